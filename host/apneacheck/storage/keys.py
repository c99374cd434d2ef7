"""Keys that change whenever anything changes that a result depends on."""

import hashlib
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

from apneacheck.inputs.registry import Registry
from apneacheck.model.source import Source


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def setup_key(registry: Registry, choices: object) -> str:
    return digest(choices, _versions(registry), _settings(registry))


def night_key(setup: str, source: Source) -> str:
    night = (source.date, source.recording, source.identity, source.state)
    return digest(setup, night, stamps(source.files))


def stamps(files: Iterable[Path | str]) -> list[tuple[str, int, int]]:
    """Without folders, so that a card is recognised under another drive letter."""
    found = []
    for file in files:
        with suppress(OSError):
            stat = os.stat(file)
            found.append((os.path.basename(file), stat.st_size, stat.st_mtime_ns))
    return found


def _versions(registry: Registry) -> object:
    """With the source files, since a plugin under development keeps its version number."""
    files: list[str] = []
    names = {getattr(module, "__name__", "").partition(".")[0] for module in registry.modules}
    for name in sorted({"apneacheck", *names}):
        if file := getattr(sys.modules.get(name), "__file__", None):
            path = Path(file)
            files += sorted(_package_files(path.parent)) if path.stem == "__init__" else [file]
    return sorted(set(registry.origins.values())), stamps(files)


def _package_files(package: Path) -> Iterator[str]:
    for folder, inner, names in os.walk(package):
        inner[:] = [name for name in inner if name != "__pycache__"]
        yield from (os.path.join(folder, name) for name in names)


def _settings(registry: Registry) -> object:
    parts: list[Any] = [*registry.readers, *registry.detectors, *registry.rules]
    every = [part.settings for part in parts]
    values = [getattr(one, field.name) for one in every if one for field in fields(one)]
    return every, stamps(value for value in values if isinstance(value, Path))
