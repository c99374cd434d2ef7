"""Recover ResMed's wall-clock times.

OSCAR turns them into UTC with the offset of the day of the import, so that half of the year can
be an hour off. The names of the files in its backup still have the card's own times.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from apneacheck import InputError
from apneacheck_adapters.common.files import children
from apneacheck_adapters.common.resmed_format.container import peek
from apneacheck_adapters.common.resmed_format.labels import LABELS
from apneacheck_adapters.common.resmed_format.layout import kind_of, time_in_name

ZONE_STEP_S = 900
MAX_OFFSET_S = 14 * 3600
NAME_PRECISION_S = 2


def backed_up_files(device: Path) -> dict[float, Path]:
    """The signal files in a device's backup, by the time in their names."""
    backup = children(device).get("backup")
    datalog = children(backup).get("datalog") if backup else None
    folders = [datalog, *filter(Path.is_dir, children(datalog).values())] if datalog else []
    files = (file for folder in folders for file in children(folder).values())
    return {time: f for f in files if kind_of(f) in LABELS and (time := time_in_name(f))}


def serial_in(files: Mapping[float, Path]) -> str | None:
    """The serial by which the card's reader knows this machine. An edited card has two."""
    for time in sorted(files)[:10]:
        with suppress(InputError):
            if (header := peek(files[time])) and header.serial:
                return header.serial
    return None


def recover_offset(start: float, names: Sequence[float], likely: float) -> float | None:
    """What to add to a session's start to reach one of the sorted times in the files' names."""
    reach = MAX_OFFSET_S + NAME_PRECISION_S
    candidates = []
    for name in names[bisect_left(names, start - reach) : bisect_right(names, start + reach)]:
        offset = round((name - start) / ZONE_STEP_S) * ZONE_STEP_S
        if (misfit := abs(name - start - offset)) <= NAME_PRECISION_S:
            distance = abs(offset - likely)
            # Another session's name can fit by chance, but hardly at a daylight-saving distance.
            candidates.append((distance not in (0, 3600), misfit, distance, offset))
    return min(candidates)[-1] if candidates else None
