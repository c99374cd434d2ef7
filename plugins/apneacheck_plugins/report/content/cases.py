"""What the two sides made of each event, in words."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

from apneacheck import Answer, Audit, Comparison, Event, NightResult, Span, match_events
from apneacheck_plugins.report.content.kinds import contradict, look_of
from apneacheck_plugins.report.content.phrasing import length, sentence
from apneacheck_plugins.report.content.rows import our_rule_among

Sort = Literal[
    "left out", "refuted", "borne out", "unjudged",  # From the audit of a machine.
    "theirs", "ours", "retyped", "both", "unchecked", "uncompared",  # From a comparison.
]  # fmt: skip
DISAGREEMENTS: tuple[Sort, ...] = ("theirs", "ours")
BEHIND: dict[str, tuple[Sort, ...]] = {
    "holds": ("borne out",),
    "leaves out events": ("left out",),
    "counts too many": ("refuted",),
    "cannot tell": ("left out", "refuted", "uncompared"),
}
EVIDENCE = {
    "apnea": "a pause in breathing",
    "oxygen": "a dip in breathing that was followed by a fall in oxygen",
    "periodic": "a dip within periodic breathing, which swells and fades in cycles",
    "recovery": "a dip known only by a proxy, the large breath that ended it (weak evidence)",
}
_FLAG_SORTS: dict[bool | None, Sort] = {True: "borne out", False: "refuted", None: "unjudged"}


class Case(NamedTuple):
    """An event of the machine or scorer (`theirs`), one of ours, or a pair of them."""

    sort: Sort
    theirs: Event | None
    ours: Event | None
    evidence: str = ""

    @property
    def event(self) -> Event:
        sides = (self.theirs,) if self.sort == "borne out" else (self.ours, self.theirs)
        return next(event for event in sides if event)

    @property
    def span(self) -> Span:
        return self.event.extent

    @property
    def reason(self) -> str:
        return sentence(self.event.reason)

    def heading(self, other: str) -> str:
        """`other` is "machine" or "scorer"."""
        what = describe(self.event)
        if self.sort == "retyped" and self.theirs:
            named = look_of(self.theirs.kind).name.lower()
            return f"Different type: {named} for the {other}, {what} for us"
        if self.evidence == "recovery":
            return f"The machine did not flag this, and our evidence is weak: {what}"
        return {
            "left out": f"The machine did not flag this: {what}",
            "refuted": f"The airflow does not bear out this flag: {what}",
            "borne out": f"The airflow bears out this flag: {what}",
            "unjudged": f"We could not judge this flag: {what}",
            "theirs": f"Only the {other} counted this: {what}",
            "ours": f"Only we counted this: {what}",
            "uncompared": f"We counted this: {what}",
            "both": f"Both counted this: {what}",
            "unchecked": f"We could not check this event of the {other}'s: {what}",
        }[self.sort]


def cases_of(comparison: Comparison | None) -> Iterator[Case]:
    if comparison is None:
        return
    matching = comparison.matching
    yield from (Case("theirs", event, None) for event in matching.reference_only)
    yield from (Case("ours", None, event) for event in matching.found_only)
    for theirs, ours in matching.pairs:
        yield Case("retyped" if contradict(theirs.kind, ours.kind) else "both", theirs, ours)
    yield from (Case("unchecked", event, None) for event in comparison.unchecked)


def audited_cases(audit: Audit | None) -> Iterator[Case]:
    if audit is None:
        return
    yield from (Case("left out", None, item.event, item.evidence) for item in audit.left_out)
    for checked in audit.flags:
        yield Case(
            _FLAG_SORTS[checked.borne_out], replace(checked.flag, reason=checked.reason), None
        )


def leading_cases(result: NightResult, answer: Answer) -> Iterator[Case]:
    """Those behind a machine's answer, or a study's comparison. Failing that, our own events."""
    if result.audit and answer.hours and answer.answer == "holds":
        twins = dict(match_events(answer.events, _our_events(result)).pairs)
        return (Case("borne out", flag, twins.get(flag)) for flag in answer.events)
    if result.audit and answer.hours:
        return (c for c in audited_cases(result.audit) if c.sort in BEHIND[answer.answer])
    if not result.device and result.comparison and result.comparison.complete:
        return cases_of(result.comparison)
    return (Case("uncompared", None, event) for event in _our_events(result))


def _our_events(result: NightResult) -> list[Event]:
    rules = [name for name, o in result.outcomes.items() if "ahi" in o.headlines]
    ours = result.outcomes.get(our_rule_among(rules))
    return [event for event in ours.events if event.in_ahi] if ours else []


def describe(event: Event) -> str:
    name = look_of(event.kind).name
    name = name[:1].lower() + name[1:]
    return f"{name}, {length(event.duration)}" if event.duration else name
