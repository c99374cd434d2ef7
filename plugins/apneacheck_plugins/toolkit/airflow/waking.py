"""Stretches that look like waking. A proxy: only an EEG can tell.

The signs follow Ayappa et al. 2009 (Sleep 32:99) in using irregular breathing. The model and its
coefficients are our own, fitted to four staged nights without CPAP. It finds little of the waking,
and so must not decide whether an event counts.
"""

import numpy as np

from apneacheck import Spans, find_runs
from apneacheck_plugins.toolkit import dsp
from apneacheck_plugins.toolkit.airflow.baseline import LONGEST_BREATH_S, REDUCED
from apneacheck_plugins.toolkit.airflow.finder import Breaths
from apneacheck_plugins.toolkit.dsp import Floats

WINDOW_BREATHS, SMOOTHING_BREATHS = 21, 61
MOST = 0.3  # Beyond this, neither sign of breathing says more.
BREAK_S = 600  # Without a breath for this long, the mask was off.
SETTLING_S, RISING_S = 300, 180
WEIGHTS, INTERCEPT = (7.1, 3.8, 6.8, 0.3), -1.1
LIKELY = 0.7


def waking(breaths: Breaths, baseline: Floats) -> Spans:
    if len(breaths) < WINDOW_BREATHS:
        return Spans()
    log_odds = INTERCEPT + np.einsum("s,sb->b", WEIGHTS, signs_of_waking(breaths, baseline))
    first, stop = find_runs(log_odds > np.log(LIKELY / (1 - LIKELY)))
    return Spans.of(zip(breaths.start[first], breaths.end[stop - 1], strict=True), bridge_s=30)


def signs_of_waking(breaths: Breaths, baseline: Floats) -> Floats:
    """For each breath: irregularity, haste, and nearness to the mask's going on and coming off.

    Small breaths and pauses count as regular, or a train of apneas would look like waking.
    """
    sizes = np.log([breaths.duration, breaths.amplitude])
    change = np.abs(np.diff(sizes, prepend=sizes[:, :1])).mean(axis=0)
    full = (breaths.amplitude > REDUCED * baseline) & (breaths.duration < LONGEST_BREATH_S)
    irregularity = _smoothed(change * (full & np.roll(full, 1)), 0.6)
    length = _smoothed(sizes[0], 0.5)
    is_first = np.diff(breaths.start, prepend=-np.inf) > BREAK_S
    stretch = np.cumsum(is_first) - 1
    on, off = breaths.start[is_first][stretch], breaths.start[np.roll(is_first, -1)][stretch]
    return np.array(
        [
            np.minimum(irregularity, MOST),
            np.clip(np.median(length) - length, -MOST, MOST),
            np.exp((on - breaths.start) / SETTLING_S),
            np.exp((breaths.start - off) / RISING_S),
        ]
    )


def _smoothed(values: Floats, quantile: float) -> Floats:
    usual = dsp.moving_quantile(values.astype(np.float32), 1, WINDOW_BREATHS, quantile)
    return dsp.moving_mean(usual, 1, SMOOTHING_BREATHS)
