"""The first screen: the answer, the machine's or the scorer's AHI, and ours."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from apneacheck import Agreement, Answer, Verdict, pool
from apneacheck_plugins.report.content.digest import Group
from apneacheck_plugins.report.content.meanings import Meaning, meaning_of
from apneacheck_plugins.report.content.patterns import patterns_of
from apneacheck_plugins.report.content.phrasing import (
    count,
    hours,
    period,
    sentences,
    tenths,
)
from apneacheck_plugins.report.content.rows import (
    AGAINST_SCORER,
    ALARMS,
    TONES,
    WHOLE_NIGHT_HOURS,
    Badge,
    Row,
    is_low,
    is_part,
)
from apneacheck_plugins.report.content.tiles import (
    NEARLY_ALL,
    Tile,
    bad_night,
    machine_average,
    rule_tile,
    two_figures,
)

MACHINE_HEADLINES = {
    "leaves out events": "Your machine's AHI leaves out events",
    "counts too many": "Your machine's AHI counts too many events",
    "cannot tell": "We cannot tell whether your machine's AHI is right",
}
SCORER_HEADLINES = {
    "agrees": "Our count agrees with the scorer's",
    "under": "We found more events than the scorer",
    "over": "We found fewer events than the scorer",
    "unsure": "We cannot tell whether our count agrees with the scorer's",
}
LEAST_GAP_HOURS = 0.25
MANY_EVENTS = 20
MOST_NAMED = 5


@dataclass(frozen=True, kw_only=True)
class Opening:
    """`exceptions` are nights with an alarm. The fields from `other_counts` on are details."""

    headline: Badge
    finding: str
    certainty: str
    coverage: str
    exceptions: Sequence[Row]
    tiles: Sequence[Tile]
    meaning: Meaning | None
    other_counts: Sequence[Tile]
    patterns: str
    agreement: Agreement | None
    confusion: Counter[tuple[str, str]]

    @property
    def exceptions_intro(self) -> str:
        """The words before the dates of `named_exceptions`."""
        if self.exceptions[MOST_NAMED:]:
            return "The latest were the nights of"
        return "Those were the nights of" if self.exceptions[1:] else "That was the night of"

    @property
    def named_exceptions(self) -> Sequence[Row]:
        return self.exceptions[-MOST_NAMED:]


def opening_of(group: Group) -> Opening:
    pooled = pool(row.comparison for row in group.compared)
    tiles = two_figures(group)
    exceptions = [row for row in group.rows if group.checked[1:] and row.answer.answer in ALARMS]
    meaning, certainty = None, ""
    if group.is_machine:
        headline, finding = _machine_headline(group, exceptions), _machine_finding(group)
        has_exceptions = bool(exceptions) and group.answer.answer not in ALARMS
        meaning = meaning_of(
            group.answer,
            has_flow=any(row.flow_hours for row in group.rows),
            has_exceptions=has_exceptions,
            is_too_low=_is_too_low(group),
        )
    elif group.compared:
        tone = TONES.get(pooled.verdict.answer, "unsure")
        is_high = tone == "agrees" and not is_low(*(tile.value for tile in tiles))
        headline = Badge(SCORER_HEADLINES[tone], "neutral" if is_high else tone)
        finding = _study_finding(group, pooled.agreement, pooled.hours, headline.tone)
        certainty = _certainty(pooled.verdict, is_pooled=bool(group.compared[1:]))
    else:
        headline, finding = _without_scorer(group)
    return Opening(
        headline=headline,
        finding=finding,
        certainty=certainty,
        coverage=sentences([_coverage(group), _hours_checked(group)]),
        exceptions=exceptions,
        tiles=tiles,
        meaning=meaning,
        other_counts=[rule_tile(group, rule) for rule in group.rules if rule != group.our_rule],
        patterns=patterns_of(group),
        agreement=pooled.agreement if pooled.hours else None,
        confusion=pooled.confusion,
    )


def _machine_headline(group: Group, exceptions: Sequence[Row]) -> Badge:
    answer, holds = group.answer, "Your machine's AHI holds"
    if answer.answer != "holds":
        return Badge(MACHINE_HEADLINES[answer.answer], ALARMS.get(answer.answer, "unsure"))
    if exceptions:
        return Badge(f"{holds} on average, but not on every night", "neutral")
    are_others_high = is_low(answer.machine_ahi) and not is_low(machine_average(group.rows))
    if are_others_high or is_part(answer.hours, answer.hours_used):
        return Badge(f"{holds} in the part that we could check{_if_not_low(answer)}", "neutral")
    if 2 * len(group.checked) < len(group.rows):
        nights = group.nights(len(group.checked)) if group.checked[1:] else "one night"
        holds += f" on the {nights} that we could check"
    if not_low := _if_not_low(answer):
        return Badge(holds + not_low, "neutral")
    if _is_too_low(group):
        return Badge(f"{holds}, as far as we can see", "neutral")
    if bad_night(group):
        return Badge(f"{holds}, and it is low on average", "neutral")
    return Badge(f"{holds}, and it is low", "agrees")


def _is_too_low(group: Group) -> bool:
    return any(group.our_rule in row.too_low for row in group.basis)


def _if_not_low(answer: Answer) -> str:
    if not is_low(answer.machine_ahi):
        return ", but it is not low"
    return "" if is_low(answer.ahi) else ", but our own count is not under 5"


def _machine_finding(group: Group) -> str:
    has_run = any(row.answer.ahi is not None for row in group.rows)
    if not has_run and any(map(group.is_scored, group.rows)):
        return "The check of the machine's flags was left out of this run, or could not be made."
    if not any(row.flow_hours for row in group.rows):
        nights = "these nights" if group.rows[1:] else "this night"
        return f"The files hold no recording of the airflow on {nights}, so we cannot check it."
    # A reader's note on incomplete flags has the same reason, and may add a remedy.
    why = "" if group.rows[1:] else group.why_incomplete
    notes = (remark.text for remark in group.notes.values() if why and why in remark.text)
    return next(notes, group.answer.reason)


def _study_finding(group: Group, counts: Agreement, checked: float, tone: str) -> str:
    theirs, ours = counts.both + counts.reference_only, counts.both + counts.found_only
    is_sleep = all(row.values.get((group.our_rule, "basis")) == "sleep" for row in group.compared)
    where = f"In the {hours(checked)}{' of sleep' * is_sleep} that we could check"
    if not checked:
        return "The airflow was too poor, or too short, to check any of it."
    if not theirs + ours:
        return f"{where}, neither the scorer nor we found an event."
    parts = [
        f"{where}, the scorer counted {count(theirs, 'event')} and we counted {ours:,}, "
        f"with {counts.both:,} in common"
    ]
    # Agreement must not promise more than that two totals are close.
    is_close = tone in ("agrees", "neutral")
    if is_close and 2 * counts.both < min(theirs, ours) and theirs + ours >= MANY_EVENTS:
        parts.append("so the totals are close, but the two often pick different moments")
    if tone == "neutral":
        parts.append("agreeing on the count does not mean that it is low")
    return sentences(parts)


def _certainty(verdict: Verdict, *, is_pooled: bool) -> str:
    """Pooled hours weigh a long study more than the two figures do, so their gap can differ."""
    size = ""
    if verdict.difference is not None and verdict.margin is not None:
        more = "more" if verdict.difference > 0 else "fewer"
        gap = f"we count {tenths(abs(verdict.difference))} {more} per hour"
        if abs(verdict.difference) < 0.05:
            gap = "the difference is 0.0 per hour"
        over = "with all their hours taken together, " * is_pooled
        size = f"{over}{gap}, give or take {tenths(max(verdict.margin, 0.1))}"
    return sentences([verdict.reason, size])


def _without_scorer(group: Group) -> tuple[Badge, str]:
    if any(map(group.is_scored, group.rows)):
        if any(row.comparison for row in group.rows):
            why = sentences(["some of the scorer's events could not be read", group.why_incomplete])
        else:
            why = "No scorer's apneas and hypopneas came with the recording."
        return Badge("Here is our count, with nothing to compare it with", "none"), why
    if any(row.flow_hours for row in group.rows):
        why = "Airflow was recorded, but it could not be scored."
    else:
        why = "Counting apneas needs a recording of the airflow, and there is none."
    if any(analysis.done for analysis in group.analyses.values()):
        why += " The analyses below give what could be measured."
    return Badge("We made no count of apneas", "none"), why


def _coverage(group: Group) -> str:
    """Which nights stand behind the figures, and which of them tell another story."""
    basis, rest = group.basis, len(group.rows) - len(group.basis)
    if not group.rows[1:] or not (group.is_scored(basis[0]) or basis[0].reference_ahi is not None):
        return ""
    used = group.nights(len(basis))
    if rest and group.is_machine:
        used += f" ({period(basis[0].date, basis[-1].date)})"
    elif not basis[1:]:
        used += f" ({basis[0].name})"
    parts = [f"the figures are {'averages over' if basis[1:] else 'those of'} {used}"]
    if basis[1:] and not group.rules:
        parts = [f"the figure is an average over {used}"]
    elif basis[1:] and not group.is_machine:
        parts[0] += " that count equally"
    if rest and group.is_machine and group.is_scored(basis[0]):
        bare = sum(not row.flow_hours for row in group.rows)
        lacks = {"no recorded airflow": bare, "incomplete flags or poor airflow": rest - bare}
        left = [
            f"{group.nights(number)} with {lack}" for lack, number in lacks.items() if number > 0
        ]
        parts.append(f"they do not include {' or '.join(left)}")
    elif rest:
        lack = "that we could not compare" if group.compared else "that could not be scored"
        parts[0] += f", without {rest:,} {lack if group.is_scored(basis[0]) else 'with no AHI'}"
    tones = Counter(row.badge.tone for row in group.compared if basis[1:] and not group.is_machine)
    for tone, words in AGAINST_SCORER.items():
        if tones[tone]:
            parts.append(f"in {group.nights(tones[tone])} {words} events than the scorer")
    return sentences(parts)


def _hours_checked(group: Group) -> str:
    """Our count knows nothing of the other hours, in which the machine's events may lie."""
    checked = sum(row.scored_hours or 0 for row in group.basis if group.is_scored(row))
    used = sum(row.hours or 0 for row in group.basis)
    is_in_reason = group.answer.hours >= WHOLE_NIGHT_HOURS and is_part(checked, used)
    # Where flags were lost with their files, even a short gap can hold most of the events.
    enough = NEARLY_ALL * used if group.checked else used - LEAST_GAP_HOURS
    if not group.is_machine or is_in_reason or not 0 < checked < enough:
        return ""
    return f"our count covers {tenths(checked)} of the {tenths(used)} hours of use"
