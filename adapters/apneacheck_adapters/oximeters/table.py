"""CSV files of time, SpO2 and pulse: from Wellue, Contec, EMAY or anything else, however saved."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np

from apneacheck import InputError, ReadOptions, note, parse_number, read_rows, read_text
from apneacheck_adapters.common.dates import AmbiguousDate, read_times
from apneacheck_adapters.oximeters.columns import Columns, find_columns
from apneacheck_adapters.oximeters.recording import Floats, Recording, time_in_name
from apneacheck_adapters.oximeters.timeline import repair_times

SUFFIXES = (".csv", ".tsv", ".txt")
MAX_BYTES = 8 * 2**20
MAX_ROWS = 200_000  # Over two days at one reading a second.
HEAD_BYTES, TAIL_BYTES = 1024, 512
LONG_HEAD_BYTES = 16 * 1024
STRIDE = 50
# What a spreadsheet adds to a date without a time.
_FILLER = re.compile(r"[ T](0?0:00(:00)?|12:00(:00)? AM)$")

Cells = Sequence[Sequence[str]]
ReadTimes = Callable[[Sequence[str]], Floats]


def is_table(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES and any(
        _columns_within(path, size) for size in (HEAD_BYTES, LONG_HEAD_BYTES)
    )


def _columns_within(path: Path, size: int) -> Columns | None:
    try:
        return find_columns([row.cells for row in read_rows(path, first_bytes=size)])
    except InputError:
        return None


def glance_at_table(path: Path, options: ReadOptions) -> Floats | None:
    """The times of the first and last rows, if they can be told without reading the rest."""
    try:
        rows = [row.cells for row in read_rows(path, first_bytes=HEAD_BYTES, last_bytes=TAIL_BYTES)]
        if (columns := find_columns(rows)) is None or len(rows) < columns.header + 4:
            return None
        read = _reader(path, options)
        times = read(_time_cells(rows[columns.header + 1 :], columns, read))
    except InputError:
        return None
    in_order = np.isfinite(times).all() and (np.diff(times) >= 0).all()
    return times if in_order else None


def read_table(path: Path, options: ReadOptions) -> Recording:
    if path.stat().st_size > MAX_BYTES or read_text(path).count("\n") > MAX_ROWS:
        raise InputError(
            f"{path.name} has over {MAX_ROWS:,} rows or {MAX_BYTES // 2**20} MB. "
            "Export one night to a file."
        )
    rows = read_rows(path)
    columns = find_columns([row.cells for row in rows])
    if columns is None:
        raise InputError(f"{path.name} has no columns named Time and SpO2. Export it again.")
    rows = rows[columns.header + 1 :]
    cells, read = [row.cells for row in rows], _reader(path, options)
    stamps = _time_cells(cells, columns, read)
    times = _read_quickly(stamps, read)
    dated = np.isfinite(times)
    values = {role: _numbers(_column(cells, at)) for role, at in columns.roles.items()}
    lost = np.flatnonzero(~dated & np.isfinite(values["spo2"]))
    if len(lost):
        line = rows[lost[0]].line  # The cell is not quoted: it could be somebody's name.
        if len(lost) > dated.sum():
            raise InputError(
                f"{path.name}, line {line}: no time can be read there. "
                "Save the times as in 2026-03-09 22:30:00."
            )
        note(f"Oximeter rows without a time were left out: {len(lost)}, the first on line {line}.")
    if not (values["spo2"] > 1).any():
        values["spo2"] = np.round(100 * values["spo2"], 2)  # A spreadsheet keeps 95% as 0.95.
    order, times, step_s = repair_times(times[dated], path.name)
    return Recording(times, step_s, {role: v[dated][order] for role, v in values.items()})


def _reader(path: Path, options: ReadOptions) -> ReadTimes:
    near, prefer = time_in_name(path, or_date=True), options.settings.date_order
    if near is not None and time_in_name(path) is None:
        near += 22 * 3600  # A name with only a date most likely means that evening.
    return partial(read_times, file=path.name, near=near, tz=options.tz, prefer=prefer)


def _column(rows: Cells, at: int) -> list[str]:
    return [cells[at] if at < len(cells) else "" for cells in rows]


def _time_cells(rows: Cells, columns: Columns, read: ReadTimes) -> list[str]:
    """A date and a time column together or else one alone, whichever gives the most times."""

    def joined(some: Cells, chosen: Sequence[int]) -> list[str]:
        if len(chosen) == 1:
            return _column(some, chosen[0])
        first, second = (_column(some, at) for at in chosen)
        bare = {cell: _FILLER.sub("", cell) for cell in min(set(first), set(second), key=len)}
        return [f"{bare.get(a, a)} {bare.get(b, b)}" for a, b in zip(first, second, strict=True)]

    def merit(chosen: Sequence[int]) -> float:
        cells = joined(rows[:: len(rows) // 10 + 1], chosen)
        try:
            times = read(cells)
        except AmbiguousDate:
            return len(set(cells))
        except InputError:
            return 0.5
        return len(set(times[np.isfinite(times)]))

    choices = [*combinations(columns.times, 2), *combinations(columns.times, 1)]
    return joined(rows, max(choices, key=merit) if len(choices) > 1 else choices[0])


def _read_quickly(stamps: Sequence[str], read: ReadTimes) -> Floats:
    """Nearly every file ticks evenly, and then a sample of its rows tells all their times."""
    if len(stamps) > STRIDE:
        rows = np.r_[1, 0 : len(stamps) : STRIDE, len(stamps) - 1]
        sample = read([stamps[row] for row in rows])
        even = sample[1] + np.arange(len(stamps)) * (sample[0] - sample[1])
        if sample[0] > sample[1] and np.array_equal(even[rows], sample):
            return np.asarray(even)
    return read(stamps)


def _numbers(cells: Sequence[str]) -> Floats:
    plain = {cell: unicodedata.normalize("NFKC", cell[:80]).lower() for cell in set(cells)}
    known = {
        cell: parse_number(text.removesuffix("bpm").strip(" %")) for cell, text in plain.items()
    }
    return np.array([known[cell] for cell in cells], dtype=float)
