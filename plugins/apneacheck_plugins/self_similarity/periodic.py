"""Periodic breathing, the Cheyne-Stokes rule, and loop gain from the duty ratio.

Berry et al., J Clin Sleep Med 2012;8:597, and Sands et al. 2011, PMID 21816941.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress
from statistics import median

import numpy as np

from apneacheck import Event, Span, Spans, find_runs
from apneacheck_plugins.toolkit.belts.depth import RATE, analytic_depth
from apneacheck_plugins.toolkit.belts.envelopes import OBSTRUCTED, Envelopes, spans_of_kind
from apneacheck_plugins.toolkit.dsp import Floats, Mask

FAINT = 0.15  # Of a cycle's deep breaths.
GAIN_CYCLES = 10
GRADUAL = 0.25  # Of a swell's width at half height. A half sine ramps for 0.35 of it.


@dataclass(frozen=True)
class PeriodicRules:
    """The AASM's, but for `min_ramp_s`: our limit for the geometric mean of rise and fall time."""

    min_cycles: int = 3
    cheyne_stokes_cycle_s: float = 40
    cheyne_stokes_per_hour: float = 5
    cheyne_stokes_hours: float = 2
    min_ramp_s: float = 5

    def __post_init__(self) -> None:
        if self.min_cycles < 2 or not all(value >= 0 for value in vars(self).values()):
            raise ValueError("min_cycles must be 2 or more, and no value can be negative")


@dataclass(frozen=True)
class Episode:
    """Successive similar cycles.

    `central_events` counts those that the Cheyne-Stokes rule does, and `possible_events` adds those
    whose type or form is undecided. `duty_ratios` are of the cycles with a central pause.
    """

    span: Span
    cycles: int
    cycle_s: float
    similarity: float
    flow_limited: bool | None
    central_events: int
    possible_events: int
    duty_ratios: Sequence[float]


def loop_gain(duty_ratio: float) -> float:
    """From the share of a cycle that is spent breathing. It is 1 when there is no pause."""
    angle = 2 * math.pi * duty_ratio
    return 2 * math.pi / (angle - math.sin(angle))


def typical_gain(duty_ratios: Sequence[float]) -> float | None:
    return loop_gain(median(duty_ratios)) if len(duty_ratios) >= GAIN_CYCLES else None


def duty_ratio(depth: Floats) -> float:
    """The share of one cycle that is spent breathing, with the breaths too faint to see.

    The formula's ventilation is a sinusoid cut off at zero. The cosine of the share spent above a
    level is then linear in the level, so two levels give the share above zero.
    """
    level = FAINT * np.percentile(depth, 90)
    low, high = (math.cos(math.pi * np.mean(depth > times * level)) for times in (1, 2))
    return math.acos(max(2 * low - high, -1)) / math.pi


def find_episodes(
    found: Envelopes, typed: Sequence[Event], rules: PeriodicRules
) -> Iterator[Episode]:
    """`typed` are the scorers' events, whose kinds tell an open airway from a closed one."""
    clusters = found.clusters
    start, end, ramp_s = clusters.start, clusters.end, np.sqrt(clusters.rise_s * clusters.fall_s)
    middles, swell_s = (start + end) / 2, clusters.width * (end - start)
    open_airway = found.apneas if found.belts else spans_of_kind(typed, "central_apnea")
    signs = found.pauses, found.dips, open_airway, spans_of_kind(typed, *OBSTRUCTED)
    for span in found.similar:
        first, last = middles.searchsorted(span).tolist()
        if last - first < rules.min_cycles:
            continue
        own = slice(first, last)
        cycle_s = median((end[own] - start[own]).tolist())
        # A cluster's peak lies near its middle, so each event lies between two middles.
        peaks = np.r_[start[first] - cycle_s / 2, middles[own], end[last - 1] + cycle_s / 2]
        paused, dipped, is_open, is_closed = (_between(events, peaks) for events in signs)
        flattened, rounded = found.flattened.contains(peaks[2]), found.rounded.contains(peaks[2])
        limited = bool(flattened) if flattened or rounded else None
        central, possible = _types(is_open, is_closed, limited, by_effort=bool(found.belts))
        counted = (paused | dipped) & (cycle_s >= rules.cheyne_stokes_cycle_s)
        # A brief swell has too few breaths to show whether it is gradual.
        ramp = median(ramp_s[own].tolist())
        counted &= ramp >= min(rules.min_ramp_s, GRADUAL * median(swell_s[own].tolist()))
        yield Episode(
            span=span,
            cycles=last - first,
            cycle_s=cycle_s,
            similarity=median(clusters.similarity[own].tolist()),
            flow_limited=limited,
            central_events=_in_a_row(counted & central & (ramp >= rules.min_ramp_s), rules),
            possible_events=_in_a_row(counted & possible, rules),
            duty_ratios=_duty_ratios(found, middles[own], (paused & central)[1:-1]),
        )


def cheyne_stokes(least: float, most: float, hours: float, rules: PeriodicRules) -> str | None:
    """From the range of central events an hour. Unknown on a recording too short for the rule."""
    if hours < rules.cheyne_stokes_hours:
        return None
    if least >= rules.cheyne_stokes_per_hour:
        return "met"
    return "cannot tell" if most >= rules.cheyne_stokes_per_hour else "not met"


def _types(
    is_open: Mask, is_closed: Mask, limited: bool | None, *, by_effort: bool
) -> tuple[Mask, Mask]:
    """The cycles that are central, and those that may be, by the airway and the breaths' shape.

    Where the two disagree, nothing is decided: an airway can also close during a central pause.
    Only effort against it settles the matter.
    """
    rounded, flat = limited is False, limited is True
    central = ~is_closed & (rounded | (is_open & (not flat)))
    obstructive = (is_closed & (by_effort or not rounded)) | (~is_open & flat)
    return central, ~obstructive


def _between(events: Spans, peaks: Floats) -> Mask:
    return np.asarray(np.histogram(np.reshape(events.items, (-1, 2)).mean(axis=1), peaks)[0] > 0)


def _in_a_row(has_event: Mask, rules: PeriodicRules) -> int:
    first, last = find_runs(has_event)
    return int((last - first)[last - first >= rules.min_cycles].sum())


def _duty_ratios(found: Envelopes, peaks: Floats, paused: Mask) -> list[float]:
    """The formula presumes a central pause, so most cycles must have one.

    The usual envelopes step from breath to breath, which would lengthen each pause by one.
    """
    if paused.mean() < 0.5:
        return []
    edges = np.rint((peaks - found.start) * RATE).astype(int)
    depth = analytic_depth(found.trace[edges[0] : edges[-1]], breaths_only=True)
    ratios = map(duty_ratio, compress(np.split(depth, edges[1:-1] - edges[0]), paused))
    return [ratio for ratio in ratios if 0 < ratio < 1]
