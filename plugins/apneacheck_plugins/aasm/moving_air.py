"""Tell a pause from flow that is steady because air keeps moving. The thresholds are ours.

Neither has a swing. Nor does the level alone tell them apart: in real apneas, a leak and the
machine's estimate of it shift the zero line by 10 L/min and more.
"""

import numpy as np

from apneacheck import Signal
from apneacheck_plugins.aasm.falls import Fall
from apneacheck_plugins.toolkit.dsp import Floats

AROUND_S = 15
STEP_S = 0.2
STEADY_L_MIN = 20
SLOW_INSPIRATION_S = 2.2  # Among quick breaths, one that hardly goes out is an apnea.
DEEP_L = 0.7
EXHALING_L_MIN = 2.5
EVEN = 0.25  # Of the peak of the breath out. After a passive one, far less is left.
EXHALED = (0.2, 1.5)  # Of the breath in. Far more than went in is a shifted zero line.


def air_keeps_moving(pause: Fall, flow: Signal) -> bool:
    """Whether the pause is a slow breath out, or a strong flow that no leak around it explains."""
    breaths = pause.sensor.breaths
    starts = breaths.start
    last, following = starts.searchsorted((pause.start, pause.end - 1)) - (1, 0)
    if last < 0 or following == len(starts):
        return False
    # Over whole breaths, as much goes out as in, so their mean is the zero line.
    earlier, later = starts.searchsorted((starts[last] - AROUND_S, starts[following] + AROUND_S))
    sides = starts[[max(earlier - 1, 0), last]], starts[[following, min(later, len(starts) - 1)]]
    zeros = [_samples(flow, *side).mean() for side in sides if side[1] > side[0]] or [0]
    level = _samples(flow, *pause.span).mean()
    if abs(level - np.clip(level, min(zeros), max(zeros))) >= STEADY_L_MIN:
        return True
    if np.median(breaths[max(last - 2, 0) : last + 3].inspiratory_time) < SLOW_INSPIRATION_S:
        return False
    end = min(pause.end, starts[last + 1])
    return _exhales(_samples(flow, starts[last], end) - min(zeros), end - pause.start)


def _exhales(breath: Floats, still_s: float) -> bool:
    """Whether a deep breath is still going out in its last seconds, which have no swing."""
    still = breath[-max(1, round(still_s / STEP_S)) :]
    inhaled, exhaled = np.array([breath.cumsum().max(), -still.sum()]) * STEP_S / 60
    return bool(
        inhaled >= DEEP_L
        and EXHALED[0] <= exhaled / inhaled <= EXHALED[1]
        and -np.median(still) >= max(EXHALING_L_MIN, -EVEN * breath.min())
    )


def _samples(flow: Signal, start: float, end: float) -> Floats:
    return np.nan_to_num(flow.at(np.arange(start, end, STEP_S)))
