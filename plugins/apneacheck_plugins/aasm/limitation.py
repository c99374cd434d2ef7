"""Flow limitation and recovery breaths: what airflow alone shows of effort and arousal.

The FLOW event is that of Johnson et al. 2020 (Sleep Med 67:249), without its transition breath.
"""

from collections.abc import Iterator

import numpy as np

from apneacheck import find_runs
from apneacheck_plugins.aasm.falls import Fall
from apneacheck_plugins.aasm.settings import Settings
from apneacheck_plugins.toolkit.airflow.baseline import LONGEST_BREATH_S
from apneacheck_plugins.toolkit.airflow.breathing import Breathing

STEP_UP = 1.5
STEP_UP_OF_ANY_SHAPE = 2.0
ROUNDER = 0.3  # The loss of flatness that makes a shape clearly different.
AROUND_S = 120


def recovery_after(dip: Fall, settings: Settings) -> float | None:
    """The size of a recovery breath that ends the dip, where 1 is the usual breath around it.

    The yardstick is not the baseline, which in a train of events is itself made of such breaths.
    """
    breaths, stop = dip.sensor.breaths, dip.breaths.stop
    after = slice(stop, stop + 2)
    # A leak that seals draws a deep trough, which is no breath in.
    size = np.minimum(breaths.amplitude[after], 2.5 * breaths.peak_flow[after]).max(initial=0)
    baseline = dip.sensor.baseline_at(dip.start)
    if size < max(1, STEP_UP * (1 - dip.depth)) * baseline:
        return None
    first, last = breaths.start.searchsorted((dip.start - AROUND_S, dip.end + AROUND_S))
    ratio = float(size / min(baseline, np.median(breaths.amplitude[first:last])))
    return ratio if ratio >= settings.recovery_size else None


def find_limited_runs(sensor: Breathing, settings: Settings) -> Iterator[Fall]:
    """Two or more flattened breaths in a row, with a breath after them."""
    breaths = sensor.breaths
    limited = (breaths.flatness >= settings.limited_flatness) & (
        breaths.duration < LONGEST_BREATH_S
    )
    first, stop = find_runs(limited[:-1])
    total = np.append(0, np.cumsum(sensor.relative_amplitude))
    depth = 1 - (total[stop] - total[first]) / (stop - first)
    runs = np.column_stack((breaths.start[first], breaths.start[stop], depth))[stop - first >= 2]
    return (Fall(start, end, depth, sensor) for start, end, depth in runs.tolist())


def release_after(run: Fall) -> float | None:
    """How many times larger than a limited run the next breath is, if it is a recovery breath."""
    breaths, stop = run.sensor.breaths, run.breaths.stop
    last = slice(stop - 2, stop)
    ratio = float(breaths.peak_flow[stop] / breaths.peak_flow[last].max())
    if ratio < STEP_UP or breaths.amplitude[stop] < run.sensor.baseline[stop]:
        return None
    rounder = breaths.flatness[stop] <= breaths.flatness[last].mean() - ROUNDER
    return ratio if rounder or ratio >= STEP_UP_OF_ANY_SHAPE else None
