"""Find the false low readings of a probe that has slipped. The limits are our own.

Blood gives up oxygen by a few points a second at most, and a fall gathers speed gradually. A probe
that slips reads low at once, and is wrong until it is back at the level that it left.
"""

import numpy as np
from numpy.typing import NDArray

Readings = NDArray[np.float32]
Seconds = NDArray[np.intp]

SUDDEN_FALL = 4  # Points in a second, out of a steady level. A fall under way may be twice as fast.
SUDDEN_RISE = 12  # The first breaths after an apnea raise it much faster than it fell.
POINTS_PER_S = 2  # What each further second between two readings adds to these limits.
SLOWEST_UPDATE_S = 4
RECENT = 9
LONGEST_S = 600


def find_false_lows(spo2: Readings, seconds: Seconds, step_s: float) -> NDArray[np.bool_]:
    """For readings at these whole seconds, from an oximeter that stored one each `step_s`."""
    step_s = max(step_s, _update_s(spo2, seconds))
    under_way = spo2[np.maximum(np.arange(len(spo2) - 1) - 3, 0)] - spo2[:-1]
    limits = SUDDEN_FALL + np.clip(under_way, 0, SUDDEN_FALL) + _slack(seconds, step_s)
    false = _after_falls(spo2, seconds, limits)
    # Seen backwards, a probe that finds the pulse again is one that loses it.
    kept = np.flatnonzero(~false)[::-1]
    limits = SUDDEN_RISE + 2 * _slack(-seconds[kept], step_s)
    false[kept] = _after_falls(spo2[kept], -seconds[kept], limits)
    return false


def _slack(seconds: Seconds, step_s: float) -> NDArray[np.float64]:
    return np.asarray(POINTS_PER_S * (np.maximum(np.diff(seconds), step_s) - 1), dtype=float)


def _update_s(spo2: Readings, seconds: Seconds) -> float:
    """A recorder repeats the reading of an oximeter that is slower than itself."""
    held = np.diff(seconds[1:][np.diff(spo2) != 0])
    briefest = float(np.percentile(held, 5)) if len(held) > RECENT else 1
    return briefest if briefest <= SLOWEST_UPDATE_S else 1


def _after_falls(
    spo2: Readings, seconds: Seconds, limits: NDArray[np.float64]
) -> NDArray[np.bool_]:
    false = np.zeros(len(spo2), bool)
    for first in np.flatnonzero(-np.diff(spo2) > limits) + 1:
        if false[first]:
            continue
        recent = slice(max(0, first - RECENT), first)
        # The end of a spike is no fall.
        level = min(spo2[first - 1], np.median(spo2[recent][~false[recent]]))
        is_back = spo2[first:] >= level - SUDDEN_FALL / 2
        last = first + is_back.argmax() if is_back.any() else len(spo2)
        # A level that lasts is the true one, unless it ends with a jump too.
        jumps_back = is_back.any() and spo2[last] - spo2[last - 1] > limits[first - 1]
        if jumps_back or seconds[last - 1] - seconds[first] < LONGEST_S:
            false[first:last] = True
    return false
