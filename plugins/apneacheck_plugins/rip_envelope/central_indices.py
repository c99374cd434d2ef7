"""What the detector `rip_envelope` shows."""

import numpy as np

from apneacheck import Event, Figure, Findings, Metric, Night, NotAssessable, Series, Span, Spans
from apneacheck_plugins.toolkit.belts.cleaning import NAMES
from apneacheck_plugins.toolkit.belts.depth import (
    RATE,
    analytic_depth,
    baseline_of,
    envelopes,
    find_falls,
)
from apneacheck_plugins.toolkit.belts.envelopes import Envelopes, central_indices, parts_of

EXAMPLE_S = 300


def describe_night(found: Envelopes, night: Night) -> Findings:
    if not found.belts:
        raise NotAssessable("needs a chest belt and an abdominal belt, which a card lacks")
    rules = found.rules
    pause = f"both belts fell to {rules.apnea_share:.0%} of their depth or less, and show no effort"
    dip = f"both belts fell to {rules.hypopnea_share:.0%} or less, in a regular rise and fall"
    return Findings(
        events=[
            *(_event(found, span, "central_apnea", pause) for span in found.apneas),
            *(_event(found, span, "central_hypopnea", dip) for span in found.hypopneas),
        ],
        metrics=[
            *(metric for part in parts_of(found, night) for metric in _indices(found, *part)),
            *_as_published(found),
            Metric("hours", found.judged.hours, "h", label=f"Hours of {found.basis} judged"),
        ],
        figures=[_example(found)],
        scored=found.judged,
        caveats=(),
    )


def _indices(found: Envelopes, suffix: str, words: str, part: Spans) -> list[Metric]:
    note = f"Per hour of {found.basis}. An apnea with any effort in it is left out."
    if found.too_slow:
        note += " These belts were recorded too slowly to rule out weak efforts."
    if undecided := found.per_hour(found.undecided, part):
        note += f" The type of another {undecided:.1f} pauses an hour is unknown."
    cai, cahi = central_indices(found, part)
    return [
        Metric(f"cai{suffix}", cai, "/h", label=f"Central apneas (CAI){words}", note=note),
        Metric(
            f"cahi{suffix}",
            cahi,
            "/h",
            label=f"Central apneas and hypopneas (CAHI){words}",
            note=note,
        ),
    ]


def _as_published(found: Envelopes) -> list[Metric]:
    depths = (analytic_depth(belt.trace) for belt in found.belts.values())
    share = np.maximum(*(depth / baseline_of(depth, found.rules) for depth in depths))
    analytic = find_falls(share, found.rules.apnea_share, found.start, found.rules)
    pauses, dips = (found.per_hour(events, found.judged) for events in (found.pauses, found.dips))
    note = "The paper's count, by depth alone. It takes in weak efforts and mixed apneas."
    return [
        Metric("cai_by_envelope", pauses, "/h", label="Pauses of both belts", note=note),
        Metric(
            "cahi_by_envelope",
            pauses + dips,
            "/h",
            label="Pauses and periodic dips of both belts",
            note=note,
        ),
        Metric(
            "cai_analytic",
            found.per_hour(analytic, found.judged),
            "/h",
            label="Pauses of both belts, by the analytic envelope",
            note="The paper's own envelope. It misses pauses in which a belt rests off its mean.",
        ),
    ]


def _event(found: Envelopes, span: Span, kind: str, reason: str) -> Event:
    first, last = (round((time - found.start) * RATE) for time in span)
    lowest = round(100 * float(found.share[first:last].min()))
    return Event(
        span.start, span.end - span.start, kind, reason=reason, details={"lowest_percent": lowest}
    )


def _example(found: Envelopes) -> Figure:
    """The minutes that hold the most events or, without any, the longest good stretch."""
    starts = np.array([start for start, _ in found.pauses | found.dips])
    begin = max(found.judged, key=lambda span: span.end - span.start).start
    if len(starts):
        crowd = np.searchsorted(starts, starts + EXAMPLE_S - 60) - np.arange(len(starts))
        begin = starts[crowd.argmax()] - 30
    first = max(0, round((begin - found.start) * RATE))
    window = slice(first, first + int(EXAMPLE_S * RATE))
    times = found.start + np.arange(len(found.share))[window] / RATE
    layers, floor = [], 0.0
    for role, belt in reversed(list(found.belts.items())):
        trace = belt.trace[window] - np.nanmin(belt.trace[window]) + floor
        upper, lower = envelopes(trace, found.rules)
        name = NAMES[role].capitalize()
        layers += [
            Series(name, times, trace),
            Series(f"{name}, upper envelope", times, upper),
            Series(f"{name}, lower envelope", times, lower),
        ]
        floor = 1.1 * float(np.nanmax(trace))
    return Figure(
        title="The belts and their envelopes",
        caption=(
            "The five minutes with the most pauses and periodic dips. "
            if len(starts)
            else "Five minutes of the night, which had no pause of the belts. "
        )
        + "The chest is above, the abdomen below. Lines follow the tops and the bottoms of the "
        "breaths. Where they close in on both belts at once, the effort to breathe has faded.",
        layers=layers,
        y_label="Movement, in usual breaths",
    )
