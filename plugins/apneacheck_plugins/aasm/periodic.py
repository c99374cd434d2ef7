"""Find periodic breathing: dips or pauses that follow each other at a steady pace.

The manual asks for three cycles of Cheyne-Stokes breathing. Irregular breathing gives that many by
chance, so we ask for more. The thresholds are ours.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from apneacheck import Segment, Span, Spans, find_runs
from apneacheck_plugins.aasm.falls import Fall, edges_of
from apneacheck_plugins.toolkit import dsp
from apneacheck_plugins.toolkit.airflow.baseline import REDUCED
from apneacheck_plugins.toolkit.airflow.breathing import Breathing
from apneacheck_plugins.toolkit.dsp import Floats

CYCLE_S = (20, 120)
CYCLES = 5
FALLS = 3  # The other cycles may be too shallow or too short for an event.
STEADY = 1.4  # How many times longer a cycle may be than its neighbour.
ALIKE = 0.7  # A correlation.
WAXING, WANING = 1.05, 0.85  # Of the mean size of breathing.
BREATH_S = 5
FULL_BREATHS = 1.25  # For each fall.


def find_periodic(sensor: Breathing, falls: Sequence[Fall]) -> Spans:
    """The time in runs of like cycles, of which several hold one of these falls."""
    middles = edges_of(falls).mean(axis=1)
    if len(middles) < FALLS:
        return Spans()
    runs = (run for part in sensor.smooth for run in _runs(_size(part)))
    full = sensor.breaths.start[sensor.relative_amplitude > REDUCED]

    def waxes_and_wanes(run: Span) -> bool:
        """One large breath in each cycle may be a sigh amid normal ones."""
        dips, breaths = (np.ptp(times.searchsorted(run)) for times in (middles, full))
        return bool(dips >= FALLS and breaths > FULL_BREATHS * dips)

    return Spans.of(run for run in runs if waxes_and_wanes(run))


def _size(smooth: Segment) -> Segment:
    """The size of breathing about each second, where 1 is its mean over the longest cycle."""
    step = max(1, round(smooth.rate))
    rate = smooth.rate / step
    swing = dsp.moving_range(smooth.samples, smooth.rate, BREATH_S)[::step]
    size = dsp.moving_mean(swing, rate, 2 * BREATH_S)
    mean = dsp.moving_mean(size, rate, CYCLE_S[1])
    return Segment(smooth.start, rate, np.divide(size, np.maximum(mean, 1e-30), dtype=np.float32))


def _runs(size: Segment) -> Iterator[Span]:
    troughs = _troughs(size.samples)
    lengths = np.diff(troughs)
    fits = (lengths >= CYCLE_S[0] * size.rate) & (lengths <= CYCLE_S[1] * size.rate)
    steady = fits[1:] & fits[:-1] & (np.abs(np.diff(np.log(lengths))) <= np.log(STEADY))
    for first, stop in zip(*find_runs(steady), strict=True):
        run = troughs[first : stop + 2]
        if len(run) >= CYCLES and _likeness(size.samples, run) >= ALIKE:
            start, end = run[0] - lengths[first] / 2, run[-1] + lengths[stop] / 2
            yield Span(size.start + start / size.rate, size.start + end / size.rate)


def _troughs(size: Floats) -> Floats:
    """The middle of each waning, in samples. Breathing must wax between one and the next."""
    clear = np.flatnonzero((size < WANING) | (size > WAXING))
    first, stop = find_runs(size[clear] < WANING)
    return np.asarray((clear[first] + clear[stop - 1]) / 2)


def _likeness(size: Floats, troughs: Floats) -> float:
    """How well each cycle foretells the next, when both are stretched to one length."""
    points = 16
    cycles = np.arange((len(troughs) - 1) * points) / points
    shape = size[np.interp(cycles, np.arange(len(troughs)), troughs).astype(np.intp)]
    return float(np.corrcoef(shape[points:], shape[:-points])[0, 1])
