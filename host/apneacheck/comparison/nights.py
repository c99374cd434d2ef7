"""Compare a detector's apneas and hypopneas with the machine's or the scorer's."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress

from apneacheck.comparison.matching import Agreement, Matching, match_events
from apneacheck.comparison.verdict import Verdict, judge
from apneacheck.model.audit import Audit
from apneacheck.model.events import Event
from apneacheck.model.findings import Findings
from apneacheck.model.night import Night, Reference
from apneacheck.model.spans import Spans


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """One night's apneas and hypopneas, held against the machine's or the scorer's.

    Attributes:
        detector: The name of the detector that was compared.
        hours: The time that it could judge.
        matching: The events of both sides. Each that one side alone found has its `reason`.
        unchecked: The reference's unmatched events outside that time. They count against nobody.
        complete: False if some of the reference's events could not be read.
        excused: How many of the reference's unmatched events may be our miss: the flags that the
            flow does not refute, or all of them if the detector has the caveat "too low".
        unsure: How many of our unmatched events may be our error: all of them with that caveat,
            since the sensors then show events poorly.
    """

    detector: str
    hours: float
    matching: Matching
    unchecked: tuple[Event, ...]
    complete: bool = True
    excused: int = 0
    unsure: int = 0

    @property
    def verdict(self) -> Verdict:
        """Whether the two counts differ. It is "cannot tell" if the reference is incomplete."""
        if not self.complete:
            return Verdict("cannot tell", "some of the events to compare with could not be read")
        return pool([self]).verdict


@dataclass(frozen=True, kw_only=True)
class Pooled:
    """Several nights as one. `doubtful` counts ours among the events that we alone found."""

    nights: int
    hours: float
    agreement: Agreement
    confusion: Counter[tuple[str, str]]
    doubtful: int
    excused: int = 0
    unsure: int = 0

    def __add__(self, other: "Pooled") -> "Pooled":
        return Pooled(
            nights=self.nights + other.nights,
            hours=self.hours + other.hours,
            agreement=self.agreement + other.agreement,
            confusion=self.confusion + other.confusion,
            doubtful=self.doubtful + other.doubtful,
            excused=self.excused + other.excused,
            unsure=self.unsure + other.unsure,
        )

    @property
    def verdict(self) -> Verdict:
        return judge(self.agreement, self.hours, self.excused, self.unsure)


def pool(comparisons: Iterable[Comparison | None]) -> Pooled:
    """Add up the comparisons of several nights.

    Args:
        comparisons: The `comparison` of each night. None and incomplete ones are left out.

    Returns:
        The totals: the number of `nights`, their `hours`, an `agreement`, a `confusion` as in
        `Matching`, the counts `doubtful` (among the events that we alone found), `excused` and
        `unsure`, and a `verdict`. Totals add up with `+`.
    """
    nights = (
        Pooled(
            nights=1,
            hours=night.hours,
            agreement=night.matching.agreement,
            confusion=night.matching.confusion,
            doubtful=sum(event.doubtful for event in night.matching.found_only),
            excused=night.excused,
            unsure=night.unsure,
        )
        for night in comparisons
        if night and night.complete
    )
    return sum(
        nights, Pooled(nights=0, hours=0, agreement=Agreement(), confusion=Counter(), doubtful=0)
    )


def compare(
    night: Night, reference: Reference, detector: str, findings: Findings, audit: Audit | None
) -> Comparison:
    recorded = night.airflow or night.sessions
    scored = recorded if findings.scored is None else findings.scored
    matching = match_events(_counted(reference.events), _counted(findings.events))
    missed = matching.reference_only
    has_flow, was_scored = _touch(missed, recorded), _touch(missed, scored)

    def explained(event: Event, has_flow: bool) -> Event:
        if not has_flow:
            return replace(event, reason="no flow was recorded here")
        why = findings.explain(event.extent) if findings.explain else ""
        return replace(event, reason=why or f"{detector} found nothing here")

    unrefuted = {c.flag for c in audit.flags if c.borne_out is not False} if audit else set()
    too_low = "too low" in (findings.caveats or ())
    excused = sum(too_low or event in unrefuted for event in compress(missed, was_scored))
    missed = tuple(map(explained, missed, has_flow))
    return Comparison(
        detector=detector,
        hours=scored.hours,
        matching=Matching(
            matching.pairs,
            tuple(event for event, inside in zip(missed, was_scored, strict=True) if inside),
            tuple(
                replace(e, reason=e.reason or f"found by {detector}") for e in matching.found_only
            ),
        ),
        unchecked=tuple(e for e, inside in zip(missed, was_scored, strict=True) if not inside),
        complete=reference.complete,
        excused=excused,
        unsure=too_low * len(matching.found_only),
    )


def _counted(events: Iterable[Event]) -> list[Event]:
    return [event for event in events if event.in_ahi]


def _touch(events: Sequence[Event], spans: Spans) -> list[bool]:
    return list(map(bool, spans.contains([sum(event.extent) / 2 for event in events])))
