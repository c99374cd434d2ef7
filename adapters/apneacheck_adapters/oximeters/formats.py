"""Which format a file has, what it holds, and when it was recorded."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from apneacheck import InputError, ReadOptions, Spans, collect_notes
from apneacheck_adapters.common.dates import AmbiguousDate
from apneacheck_adapters.oximeters import contec, table, wellue
from apneacheck_adapters.oximeters.recording import Recording

Read = Callable[[Path, ReadOptions], Recording]

FORMATS: tuple[tuple[Callable[[Path], bool], Read], ...] = (
    (lambda path: path.suffix.lower() == ".spo2", contec.read_assistant),
    (lambda path: path.suffix.lower() == ".spor", contec.read_review),
    (table.is_table, table.read_table),
    (wellue.is_pod, wellue.read_pod),
    (wellue.is_classic, wellue.read_classic),
    (wellue.is_ring_s, wellue.read_ring_s),
)
ONE_NIGHT_S = 16 * 3600
BREAK_S = 2 * 3600


def is_oximeter_file(path: Path) -> bool:
    with suppress(InputError):
        return any(claims(path) for claims, _ in FORMATS)
    return False


def read_recording(path: Path, options: ReadOptions) -> Recording:
    read = next((read for claims, read in FORMATS if claims(path)), None)
    if read is None:
        raise InputError(
            f"{path.name} is no oximeter recording that apneacheck can read. Export it again, as "
            "a CSV file with a header row that names Time and SpO2."
        )
    try:
        return read(path, options)
    except AmbiguousDate as error:
        raise InputError(
            f"{error} Or add the date to the file's name in that form, or set date_order under "
            "[oximeters] in --config."
        ) from error


def recorded_spans(path: Path, options: ReadOptions) -> Spans:
    """The stretches between long breaks. A table of one night is not read through."""
    with collect_notes():  # Repairs are for the night that uses the file to tell.
        is_text = path.suffix.lower() in table.SUFFIXES
        ends = table.glance_at_table(path, options) if is_text else None
        if ends is not None and 0 < np.ptp(ends) < ONE_NIGHT_S:
            return Spans.of([(ends[0], ends[-1])])
        recording = read_recording(path, options)
    stretches = np.split(recording.times, np.flatnonzero(np.diff(recording.times) > BREAK_S) + 1)
    return Spans.of((times[0], times[-1]) for times in stretches)
