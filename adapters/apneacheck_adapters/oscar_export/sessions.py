"""Sessions for which OSCAR, dividing its flags by their length, arrives at our AHI."""

import math
from collections.abc import Sequence

from apneacheck import Event, Spans
from apneacheck_adapters.common.days import DAY_S

MOST_BRIDGED_H = 0.5


def sessions_for(scored: Spans, flags: Sequence[Event], bedtime: float) -> Spans:
    """The scored time in whole seconds, stretched where OSCAR needs it and cut to make up.

    OSCAR drops a flag that ends outside every session, as an apnea that ends in waking does, and
    it moves a session that begins after noon to the next day.
    """
    sessions = Spans.of((round(start), round(end)) for start, end in scored)
    held = sessions.contains([flag.end for flag in flags])
    outside = (flag for flag, inside in zip(flags, held, strict=True) if not inside)
    sessions |= Spans.of((_before(flag), math.ceil(flag.end)) for flag in outside)
    if sessions:
        bridged = sessions | Spans.of([(_next_noon(bedtime) - 1, sessions[-1].end)])
        if bridged.hours - sessions.hours <= MOST_BRIDGED_H:
            cut = _cut_to(scored.hours, bridged, flags)
            if cut.hours <= scored.hours + 1 / 3600:
                return cut
    return _cut_to(scored.hours, sessions, flags)


def _cut_to(hours: float, sessions: Spans, flags: Sequence[Event]) -> Spans:
    """Take what is too much from the edges of sessions, where they have no flag."""
    excess = round((sessions.hours - hours) * 3600)
    kept = []
    for start, end in sessions:
        own = [flag for flag in flags if start <= flag.end <= end]
        latest_start = min(end, _next_noon(start) - 1, *map(_before, own))
        head = max(min(excess, round(latest_start - start)), 0)
        earliest_end = max([start + head, *(math.ceil(flag.end) for flag in own)])
        tail = max(min(excess - head, round(end - earliest_end)), 0)
        kept.append((start + head, end - tail))
        excess -= head + tail
    return Spans.of(kept)


def _before(flag: Event) -> int:
    return math.ceil(flag.start) - 1


def _next_noon(time: float) -> float:
    return (math.floor(time / DAY_S + 0.5) + 0.5) * DAY_S
