"""The size of normal breathing, against which every fall is measured."""

import numpy as np

from apneacheck_plugins.toolkit import dsp
from apneacheck_plugins.toolkit.dsp import Floats

LONGEST_BREATH_S = 10.0
REDUCED = 0.7
RECURRING = 0.7
STRIDE = 6  # The wide first pass changes slowly, so every sixth breath will do.


def rolling_baseline(start: Floats, size: Floats, window_s: float = 120) -> Floats:
    """For each breath, the median `size` over the last `window_s` of breathing outside events.

    The clock stops during pauses, gaps and reduced breaths, so that no event, however long, wears
    the baseline down. The first breaths of a recording are measured against its first window.
    """
    if not len(start):
        return np.empty(0)
    size = size.astype(np.float32)  # Sorts faster.
    length = np.minimum(np.diff(start, append=start[-1] + 1), LONGEST_BREATH_S)
    normal = size >= REDUCED * _surroundings(np.cumsum(length), size, 1.5 * window_s)
    normal[np.argmax(size)] = True
    clock = np.cumsum(length[normal])
    stop = np.maximum(np.arange(len(clock) + 1), np.searchsorted(clock, window_s, side="right"))
    stop = np.maximum(stop, 1)
    first = np.searchsorted(clock, clock[stop - 1] - window_s, side="right")
    medians = dsp.range_quantile(size[normal], first, stop, 0.5)
    return np.asarray(medians[np.cumsum(normal) - normal])


def _surroundings(clock: Floats, size: Floats, reach_s: float) -> Floats:
    """A first estimate from both sides, which tells an event from a lasting change.

    When events follow each other without rest, most breaths are small, and the large ones that
    come back every minute show what is normal. A sigh or an awakening does not come back.
    """
    at = clock[::STRIDE]

    def around(times: Floats, values: Floats, reach_s: float, quantile: float) -> Floats:
        first, stop = np.searchsorted(times, (at - reach_s, at + reach_s))
        return dsp.range_quantile(values, first, stop, quantile)

    usual = around(clock, size, reach_s, 0.6)
    recurring = around(at, around(clock, size, 35, 1), reach_s, 0.2)
    return np.asarray(np.interp(clock, at, np.maximum(usual, RECURRING * recurring)))
