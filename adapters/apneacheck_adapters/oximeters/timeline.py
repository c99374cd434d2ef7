"""Mend the times in a table, as sorting, spreadsheets and daylight saving leave them."""

import numpy as np
from numpy.typing import NDArray

from apneacheck import InputError, note
from apneacheck_adapters.common.days import DAY_S
from apneacheck_adapters.oximeters.recording import Floats

MAX_STEP_S = 10
HOUR_S = 3600


def repair_times(times: Floats, file: str) -> tuple[NDArray[np.intp], Floats, float]:
    """The order of the rows, their times in that order, and the usual step between them."""
    if len(times) < 2 or np.ptp(times) == 0:
        raise InputError(f"{file} holds no readings over time. Export it again, or remove it.")
    order = np.arange(len(times))
    if np.sign(np.diff(times)).sum() < 0:
        order = order[::-1]
    times = times[order]
    if not (times % 60).any():
        times = _restore_seconds(times, file)
    times = _undo_clock_change(times)
    times, firsts = np.unique(times, return_index=True)
    step_s = max(round(float(np.median(np.diff(times, append=times[-1] + 1)))), 1)
    if step_s > MAX_STEP_S:
        raise InputError(
            f"{file} has a reading only every {step_s} s, too few to show falls in oxygen. "
            "Export it with every reading."
        )
    return order[firsts], times, step_s


def _restore_seconds(times: Floats, file: str) -> Floats:
    """Spread each minute's rows over it. The first minute is seldom whole, so its rows end it."""
    firsts = np.flatnonzero(np.diff(times, prepend=np.inf))
    counts = np.diff(firsts, append=len(times))
    per_minute = np.median(counts)
    if per_minute > 1 and np.median(np.diff(times[firsts])) != 60:
        raise InputError(
            f"{file} gives many rows the same time. Save its times with their seconds."
        )
    place = np.arange(len(times), dtype=float) - np.repeat(firsts, counts)
    place[: counts[0]] += max(per_minute - counts[0], 0)
    note("The oximeter's times have lost their seconds, so each minute's rows were spread evenly.")
    return np.asarray(times + place * 60 / np.repeat(np.maximum(counts, per_minute), counts))


def _undo_clock_change(times: Floats) -> Floats:
    """A CPAP machine's clock runs on through a daylight-saving change, so this one must too."""
    steps = np.diff(times)
    jumps = steps - np.median(steps)
    on_a_small_hour = (times[1:] % HOUR_S < MAX_STEP_S) & (times[1:] % DAY_S < 5 * HOUR_S)
    changes = on_a_small_hour & (np.abs(np.abs(jumps) - HOUR_S) < 1)
    if changes.any():
        note("The oximeter's clock jumps by an hour, as for daylight saving. The jump was removed.")
    return np.asarray(times - np.r_[0, np.cumsum(jumps * changes)])
