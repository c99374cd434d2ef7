"""Results of earlier runs, by a key of all that they depend on. Deleting them loses nothing."""

import hashlib
import sys
import zlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import msgspec

from apneacheck.contracts.writers import is_inner_path
from apneacheck.inputs.registry import Registry
from apneacheck.model.source import Source
from apneacheck.results.night import PackedNight
from apneacheck.storage.output import OutputFolder


class Cache:
    def __init__(self, output: OutputFolder, registry: Registry, choices: object) -> None:
        self._output = output
        self._folder = output.work / "nights"
        self._folder.mkdir(exist_ok=True)
        self._setup = _digest(choices, _versions(registry), _settings(registry))
        self._used: set[str] = set()

    def key(self, source: Source) -> str:
        night = (source.date, source.recording, source.identity, source.state)
        key = _digest(self._setup, night, _stamps(source.files))
        self._used.add(key)
        return key

    def get(self, key: str) -> bytes | None:
        try:
            entry = (self._folder / key).read_bytes()
            names, packed = msgspec.msgpack.decode(entry, type=tuple[list[str], bytes])
            zlib.decompress(packed)  # Its checksum finds a damaged entry.
        except (OSError, ValueError, msgspec.DecodeError, zlib.error):
            return None
        return packed if all(map(is_inner_path, names)) and self._output.reuse(names, key) else None

    def put(self, key: str, done: PackedNight) -> None:
        """The entry comes after the night's files, so it never vouches for half of them."""
        entry = self._folder / key
        entry.unlink(missing_ok=True)
        self._output.add(done.files, key)
        if not done.failures:
            entry.write_bytes(msgspec.msgpack.encode((list(done.files), done.packed)))

    def prune(self) -> None:
        for entry in self._folder.iterdir():
            if entry.name not in self._used:
                with suppress(OSError):
                    entry.unlink()


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def _stamps(files: Iterable[Path]) -> list[object]:
    """Without folders, so that a card is recognised under another drive letter."""
    stamps: list[object] = []
    for file in files:
        with suppress(OSError):
            stat = file.stat()
            stamps.append((file.name, stat.st_size, stat.st_mtime_ns))
    return stamps


def _versions(registry: Registry) -> object:
    """With the source files, since a plugin under development keeps its version number."""
    files: list[Path] = []
    names = {getattr(module, "__name__", "").partition(".")[0] for module in registry.modules}
    for name in sorted({"apneacheck", *names}):
        if file := getattr(sys.modules.get(name), "__file__", None):
            path = Path(file)
            found = path.parent.rglob("*.*") if path.stem == "__init__" else [path]
            files += sorted(file for file in found if file.suffix != ".pyc")
    return sorted(set(registry.origins.values())), _stamps(files)


def _settings(registry: Registry) -> object:
    parts: list[Any] = [*registry.readers, *registry.detectors, *registry.rules]
    every = [part.settings for part in parts]
    values = [getattr(one, field.name) for one in every if one for field in fields(one)]
    return every, _stamps(value for value in values if isinstance(value, Path))
