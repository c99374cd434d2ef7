"""How readers and detectors say that something is wrong."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

# A plugin that calls sys.exit() is contained too; only Ctrl+C gets through.
CONTAINED = (Exception, SystemExit)


class InputError(Exception):
    """Bad input. The message names the file, the cause and the remedy."""


class NotAssessable(Exception):
    """Raised by a detector that cannot judge this night. The message tells the user why."""


@dataclass(frozen=True)
class Note:
    text: str
    failed: bool = False


_notes: ContextVar[list[Note] | None] = ContextVar("notes", default=None)


def note(text: str, *, failed: bool = False) -> None:
    """Tell the user of a repair or a limit or, with `failed`, of data that was lost.

    Notes reach the report, so name a file without its folders: they can hold a name or a serial.
    """
    notes, new = _notes.get(), Note(printable(text), failed)
    if notes is not None and new not in notes:
        notes.append(new)


@contextmanager
def collect_notes() -> Iterator[list[Note]]:
    notes: list[Note] = []
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)


def describe_error(error: BaseException) -> str:
    """One line for the user, without the folders that an OSError would name."""
    return printable(_describe(error))


def how_to_allow() -> str:
    """The remedy for a refused permission."""
    if sys.platform == "darwin":
        return (
            "Allow it in System Settings, under Privacy & Security, Files and Folders, for the "
            "program that started apneacheck (usually Terminal)."
        )
    return "Allow it in the folder's permissions, or in your security program."


def printable(text: str) -> str:
    """A file name in a legacy encoding holds surrogates, which no output could store."""
    return text.encode(errors="replace").decode()


def _describe(error: BaseException) -> str:
    if isinstance(error, InputError | NotAssessable):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        name = f"{Path(str(error.filename)).name}: " if error.filename else ""
        return name + error.strerror
    return f"{type(error).__name__}: {error}"
