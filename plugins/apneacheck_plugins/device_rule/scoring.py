"""What a maker's rule finds, and the steps that the rules share."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from apneacheck import Event, Span, Spans, find_runs
from apneacheck_plugins.toolkit.dsp import Indices, Mask


@dataclass(frozen=True)
class Scoring:
    """`events` have the kinds apnea and hypopnea. `explain` says why a span is neither."""

    events: Sequence[Event]
    explain: Callable[[Span], str]


def latched(begins: Mask, lasts: Mask) -> tuple[Indices, Indices]:
    """Each run of `lasts` from its first `begins`: a threshold with hysteresis."""
    first, stop = find_runs(lasts)
    entries = np.append(np.flatnonzero(begins), len(begins))
    first = entries[np.searchsorted(entries, first)]
    return first[first < stop], stop[first < stop]


def touches(spans: Spans, span: Span) -> bool:
    following = bisect_right(spans.items, span.start, key=lambda other: other.end)
    return following < len(spans) and spans[following].start < span.end


def confidence(*margins: float) -> float:
    """0.5 where a condition is barely met, 1 where each has a margin of 1. Not a probability."""
    return round(0.5 + 0.5 * float(max(0, min(*margins, 1))), 2)


def percent_fall(level: float) -> int:
    """Rounded down, so that a fall short of a threshold never reads as reaching it."""
    return int(max(0.0, 100 * (1 - level) + 1e-6))
