"""The toolkit's names cost nothing until they are used."""

import subprocess
import sys

import pytest

from apneacheck_plugins import toolkit


def test_importing_the_package_imports_none_of_its_modules():
    code = f"import sys, {toolkit.__name__}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, check=True, text=True
    )
    assert [name for name in loaded.stdout.split() if "toolkit" in name] == [toolkit.__name__]


def test_a_name_that_is_not_public_cannot_be_imported():
    with pytest.raises(ImportError, match="range_quantile"):
        from apneacheck_plugins.toolkit import range_quantile  # noqa: F401
