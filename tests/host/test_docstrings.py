"""The docstrings are the reference of the public API."""

import dataclasses
import doctest
import inspect
import re
from functools import cached_property

import numpy as np
import pytest

import apneacheck
from apneacheck_adapters import simulator
from apneacheck_plugins import toolkit

HOMES = (apneacheck, simulator, toolkit)
PUBLIC = {name: getattr(home, name) for home in HOMES for name in home.__all__}
PROPERTIES = (property, cached_property)


def members():
    for name, item in PUBLIC.items():
        if inspect.isclass(item) or inspect.isfunction(item):
            yield name, item
        for part, value in vars(item).items() if inspect.isclass(item) else ():
            value = getattr(value, "__func__", value)
            is_method = inspect.isfunction(value) or isinstance(value, PROPERTIES)
            # A field's default can be a function too.
            if is_method and not part.startswith("_") and part not in parameters(item):
                yield f"{name}.{part}", value


def parameters(item):
    if dataclasses.is_dataclass(item):
        names = [field.name for field in dataclasses.fields(item)]
    elif isinstance(item, PROPERTIES) or (inspect.isclass(item) and issubclass(item, Exception)):
        names = []
    else:
        names = inspect.signature(item).parameters
    return [name for name in names if name not in ("self", "cls") and not name.startswith("_")]


def described(doc):
    sections = re.findall(r"^(?:Args|Attributes):\n((?: .*\n?)+)", doc, re.MULTILINE)
    return re.findall(r"^    \**(\w+): \S", "".join(sections), re.MULTILINE)


MEMBERS = dict(members())
WITH_EXAMPLE = [name for name, item in MEMBERS.items() if ">>>" in (item.__doc__ or "")]


@pytest.mark.parametrize("name", MEMBERS)
def test_each_parameter_field_and_result_is_described(name):
    item = MEMBERS[name]
    doc = inspect.cleandoc(item.__doc__ or "")
    assert doc
    assert not doc.startswith(f"{name}("), "this is the docstring that Python makes up"
    assert described(doc) == parameters(item)
    if inspect.isfunction(item) and item.__annotations__["return"] is not None:
        assert re.search(r"^(Returns|Yields):$", doc, re.MULTILINE)


@pytest.mark.parametrize("name", WITH_EXAMPLE)
def test_each_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {**PUBLIC, "np": np}
    example = doctest.DocTestParser().get_doctest(MEMBERS[name].__doc__, names, name, None, 0)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0
