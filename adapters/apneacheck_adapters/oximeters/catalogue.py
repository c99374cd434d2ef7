"""List oximeter files with the times that they cover."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from apneacheck import InputError, ReadOptions, Span, files_below, note
from apneacheck_adapters.oximeters.formats import is_oximeter_file, recorded_spans
from apneacheck_adapters.oximeters.table import SUFFIXES

SPREADSHEETS = (".xls", ".xlsx", ".ods", ".numbers")


class Stretch(NamedTuple):
    """One sitting in a file, on the oximeter's own clock. Most files hold one."""

    path: Path
    span: Span


def catalogue(files: Iterable[Path], options: ReadOptions) -> list[Stretch]:
    stretches: list[Stretch] = []
    for file in files:
        try:
            stretches += (Stretch(file, span) for span in recorded_spans(file, options))
        except InputError as error:
            note(str(error), failed=True)
    return stretches


def oximeter_files(path: Path) -> list[Path]:
    """The file that the user named, or the recordings below their folder."""
    if not path.is_dir():
        return [path]
    recordings: list[Path] = []
    strangers = 0
    for file in files_below(path):
        if is_oximeter_file(file):
            recordings.append(file)
        elif file.suffix.lower() in SUFFIXES + SPREADSHEETS:
            strangers += 1
    if strangers:
        note(
            f"Of the tables in the oximeter's folder, {strangers} could not be used: "
            "apneacheck reads CSV files with columns named Time and SpO2."
        )
    if not recordings:
        note(
            "The folder after --oximeter holds no oximeter recording that apneacheck can read. "
            "Export the nights as CSV files into it.",
            failed=True,
        )
    return recordings
