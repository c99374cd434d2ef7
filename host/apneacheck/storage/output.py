"""The output folder. New files wait aside, and replace the earlier results all at once."""

import filecmp
import json
import os
import shutil
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from apneacheck.contracts.readers import Reader
from apneacheck.contracts.writers import MANIFEST, is_inner_path
from apneacheck.model.problems import CONTAINED, InputError

WORK = ".apneacheck-cache"
FORMAT = 1
PAUSES_S = (0.05, 0.1, 0.2, 0.4, 0.8)


def refuse_protected(out: Path, readers: Iterable[Reader]) -> None:
    out = out.resolve()
    for folder in (out, *out.parents):
        if not os.path.isdir(folder) or os.path.exists(folder / MANIFEST):
            continue
        for reader in readers:
            what = None
            with suppress(*CONTAINED):
                what = reader.protects(folder)
            if what:
                raise InputError(
                    f"{out} lies in {what} ({folder}), and apneacheck never writes there. "
                    "Choose another folder with --out, such as one in your Documents."
                )


def _move(source: Path, target: Path) -> None:
    """On Windows, a virus scanner or a sync program holds a new file for a moment."""
    for pause in PAUSES_S:
        try:
            source.replace(target)
        except PermissionError:
            time.sleep(pause)
        else:
            return
    source.replace(target)


class OutputFolder:
    """Its manifest lists our files, each with a key for its content; no other file is touched."""

    def __init__(self, root: Path, job: str) -> None:
        self.root = root
        self._job = job
        self._ours = self._read_manifest()
        self.work = root / WORK
        self.work.mkdir(parents=True, exist_ok=True)
        self._new: dict[str, str] = {}
        shutil.rmtree(self._waiting("", ""), ignore_errors=True)

    def place(self, name: str, key: str = "") -> Path:
        """Where to write a file that `commit` will move to `name`."""
        path = self._waiting(name, key)
        path.parent.mkdir(parents=True, exist_ok=True)
        self._new[name] = key
        return path

    def add(self, files: Mapping[str, bytes], key: str = "") -> None:
        for name, content in files.items():
            self.place(name, key).write_bytes(content)

    def reuse(self, names: Iterable[str], key: str) -> bool:
        """Keep files that an earlier run made under this key, if all of them are still there."""
        kept = dict.fromkeys(names, key)
        if not all(self._waiting(n, key).is_file() or self._is_current(n, key) for n in kept):
            return False
        self._new |= kept
        return True

    def commit(self) -> None:
        if not self._new:
            return  # A run with nothing to show leaves the earlier results.
        moves = {
            n: path for n, key in self._new.items() if (path := self._waiting(n, key)).is_file()
        }
        for name, path in moves.items():
            self._refuse_foreign(name, path)
        outdated = [name for name in self._ours if name not in self._new]
        # Claimed first, so that after a power cut the next run still knows these files as ours.
        self._write_manifest(self._ours | dict.fromkeys([*moves, *outdated], ""))
        self._swap(moves, outdated)
        with suppress(OSError):  # The results are in place; at worst the next run repeats work.
            self._write_manifest(self._new)
        for name in ("waiting", "replaced"):
            shutil.rmtree(self.work / name, ignore_errors=True)
        for folder in sorted({p for n in outdated for p in Path(n).parents[:-1]}, reverse=True):
            with suppress(OSError):
                (self.root / folder).rmdir()

    def _swap(self, moves: Mapping[str, Path], outdated: Iterable[str]) -> None:
        aside = self.work / "replaced"
        earlier = [name for name in (*moves, *outdated) if (self.root / name).is_file()]
        steps = [(self.root / name, aside / name) for name in earlier]
        steps += [(path, self.root / name) for name, path in moves.items()]
        done = []
        try:
            for source, target in steps:
                target.parent.mkdir(parents=True, exist_ok=True)
                done.append((source, target))  # First, since Ctrl+C can come at any moment.
                _move(source, target)
        except BaseException:
            for source, target in reversed(done):
                if not source.exists():
                    _move(target, source)
            raise

    def _refuse_foreign(self, name: str, new: Path) -> None:
        target = self.root / name
        if not os.path.lexists(target):
            return
        if not (
            target.is_file() and (name in self._ours or filecmp.cmp(target, new, shallow=False))
        ):
            raise InputError(
                f"{target} was not written by apneacheck, so it is left alone. "
                "Move it away, or choose another folder with --out."
            )

    def _waiting(self, name: str, key: str) -> Path:
        return self.work / "waiting" / (key or "summary") / name

    def _is_current(self, name: str, key: str) -> bool:
        return self._ours.get(name) == key and (self.root / name).is_file()

    def _read_manifest(self) -> dict[str, str]:
        try:
            manifest = json.loads((self.root / MANIFEST).read_bytes())
            if manifest["job"] != self._job:
                raise InputError(
                    f"{self.root} holds the results of another apneacheck command, which would "
                    "be lost. Choose another folder with --out."
                )
            return {name: key for name, key in manifest["files"].items() if is_inner_path(name)}
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            return {}

    def _write_manifest(self, files: Mapping[str, str]) -> None:
        manifest = {"format": FORMAT, "job": self._job, "files": files}
        draft = self.work / "manifest"
        draft.write_text(json.dumps(manifest, indent=0), encoding="utf-8")
        _move(draft, self.root / MANIFEST)
