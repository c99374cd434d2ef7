"""A few minutes of airflow that show the reason for the answer, for the pages and the PDF."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from apneacheck import (
    AIRFLOW_ROLES,
    APNEA_KINDS,
    Event,
    InputError,
    NightResult,
    Segment,
    Signals,
    Span,
    Spans,
    pool,
)
from apneacheck_plugins.report.content import phrasing
from apneacheck_plugins.report.content.cases import BEHIND
from apneacheck_plugins.report.content.digest import Example, Group
from apneacheck_plugins.report.content.rows import ALARMS, TYPED_APNEAS, Row
from apneacheck_plugins.report.content.thinning import slowed

STUDY_SORTS = ("both", "ours", "theirs", "retyped", "uncompared")
SECONDS_AROUND, SECONDS_AROUND_CYCLES = 50, 140
RATE_HZ = 5  # Enough for breaths, and too slow for the machine's ripple, which would distract.
HOW_TO_READ = "Each wave is one breath: up is in, and down is out. A flat stretch is a pause."
OURS = "Our count"
BELTS = ("belt_sum", "thorax", "abdomen")

Load = Callable[[int], tuple[NightResult, Signals]]


class Excerpt(NamedTuple):
    """`lanes` has each side's events in the `window`. `start` is that of the event, if any."""

    heading: str
    reason: str
    row: Row
    start: float | None
    window: Span
    flow: Sequence[Segment]
    lanes: Mapping[str, Sequence[Event]]
    shaded: Sequence[Span]
    signal: str = "Airflow"

    @property
    def when(self) -> str:
        name = self.row.name
        where = name if name == self.row.recording else f"night of {name}"
        return f"at {phrasing.clock(self.start or self.window.start)}, {where}"

    @property
    def limits(self) -> tuple[float, float]:
        samples = np.concatenate([part.samples for part in self.flow])
        return float(samples.min()), float(samples.max())

    def place(self, span: Span) -> tuple[float, float]:
        """Its left edge and its width, in percent of the window."""
        start, end = np.interp(span, self.window, (0, 100))
        return round(float(start), 1), round(float(end - start), 1)

    @property
    def outline(self) -> str:
        """The flow as an SVG path, 2000 wide and 200 high."""
        paths, limits = [], self.limits
        for part in self.flow:
            x = np.interp(part.times, self.window, (0, 2000))
            points = np.column_stack([x, np.interp(part.samples, limits, (196, 4))])
            paths.append("M" + " ".join(map(str, points.round().astype(int).ravel().tolist())))
        return "".join(paths)


def excerpts_of(group: Group, load: Load, most: int) -> list[Excerpt]:
    """The clearest events behind the answer or, if it holds without any, ordinary breathing."""
    excerpts: list[Excerpt] = []
    with suppress(InputError, OSError):  # A file that has gone costs only the pictures.
        for example in (_machine_examples if group.is_machine else _study_examples)(group):
            start = example.case.span.start
            if not any(
                e.row is example.row and e.window.start < start < e.window.end for e in excerpts
            ):
                excerpts += _of_event(group, example, load)
            if len(excerpts) == most:
                break
        if not excerpts and group.answer.answer == "holds" and group.our_rule:
            excerpts += _of_calm(group, load)
    return excerpts


def _study_examples(group: Group) -> list[Example]:
    """One of each sort in turn, the commonest first."""
    lists = _apneas_first(group)
    match = pool(row.comparison for row in group.compared).agreement
    sizes = {"both": match.both, "ours": match.found_only, "theirs": match.reference_only}
    sorts = sorted(STUDY_SORTS, key=lambda sort: -sizes.get(sort, 0))
    return _in_turn([_in_turn([x for x in lists if x[0].case.sort == s]) for s in sorts])


def _machine_examples(group: Group) -> list[Example]:
    """One of each sort in turn, from the nights that give the same answer as the whole."""
    answer = group.answer
    counts = {str(evidence): number for evidence, number in answer.left_out.items()}
    lists = sorted(_apneas_first(group), key=lambda found: -counts.get(found[0].case.evidence, 0))
    behind = [found for found in lists if found[0].case.sort in BEHIND[answer.answer]]
    alike = [found for found in behind if found[0].row.answer.answer == answer.answer]
    exceptions = [found for found in lists if found[0].row.answer.answer in ALARMS]
    chosen = _in_turn((alike or behind) + (exceptions if answer.answer not in ALARMS else []))
    # A flag shows best that the count holds where our count has the event too.
    return sorted(chosen, key=lambda e: e.case.sort == "borne out" and not e.case.ours)


def _apneas_first(group: Group) -> list[list[Example]]:
    """A pause is plainer to the eye than a dip, and one with a type tells more."""

    def rank(found: list[Example]) -> tuple[bool, bool]:
        kind = found[0].case.event.kind
        return kind not in APNEA_KINDS, kind not in TYPED_APNEAS

    return sorted(group.examples.values(), key=rank)


def _in_turn(lists: Sequence[Sequence[Example]]) -> list[Example]:
    return [example for turn in zip_longest(*lists) for example in turn if example]


def _of_event(group: Group, example: Example, load: Load) -> Iterator[Excerpt]:
    """On the sensor that we scored it on, since another may not show it."""
    case, row = example.case, example.row
    result, signals = load(row.index)
    around = SECONDS_AROUND_CYCLES if case.evidence == "periodic" else SECONDS_AROUND
    window = Span(case.span.start - around, case.span.end + around)
    sensor = case.event.details.get("sensor")
    roles = BELTS if sensor == "belts" else sorted(AIRFLOW_ROLES, key=lambda role: role != sensor)
    if flow := _first_recorded(signals, roles, window):
        lanes = _lanes(group, result, window)
        left_out = result.audit.left_out if result.audit and case.evidence else ()
        # A flag can come after the fall, which only our event then shows.
        fall = case.ours.span if case.ours else case.span
        shaded = [item.event.span for item in left_out if item.event in lanes[OURS]] or [fall]
        texts = case.heading(group.other), case.reason
        signal = "Belts" if sensor == "belts" else "Airflow"
        yield Excerpt(*texts, row, case.span.start, window, flow, lanes, shaded, signal)


def _of_calm(group: Group, load: Load) -> Iterator[Excerpt]:
    row = max(group.checked, key=lambda row: row.answer.hours)
    result, signals = load(row.index)
    ours = result.outcomes[group.our_rule]
    events = (*ours.events, *(result.reference.events if result.reference else ()))
    free = (ours.scored or result.sessions) - Spans.of(event.extent for event in events)
    start, end = max(free, key=lambda span: span.end - span.start, default=Span(0, 0))
    middle = (start + end) / 2
    window = Span(middle - SECONDS_AROUND, middle + SECONDS_AROUND)
    if flow := _first_recorded(signals, AIRFLOW_ROLES, window):
        reason = "This is the middle of the night's longest stretch without one."
        lanes = _lanes(group, result, window)
        yield Excerpt("Breathing without an event", reason, row, None, window, flow, lanes, ())


def _first_recorded(signals: Signals, roles: Sequence[str], window: Span) -> list[Segment]:
    parts = (signals[role].between(*window) for role in roles if role in signals)
    return [slowed(part, RATE_HZ) for part in next(filter(None, parts), ())]


def _lanes(group: Group, result: NightResult, window: Span) -> dict[str, list[Event]]:
    """With the neighbours too, or a pause beside the example would look uncounted."""
    reference, ours = result.reference, result.outcomes.get(group.our_rule)
    sides = (
        {phrasing.capital(group.other): reference.events}
        if reference and reference.complete
        else {}
    )
    return {
        who: [
            e for e in events if e.in_ahi and e.end > window.start and e.extent.start < window.end
        ]
        for who, events in (sides | {OURS: ours.events if ours else ()}).items()
    }
