"""The table of nights, and the answer."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from rich.table import Table

from apneacheck.cli.terminal.style import console_for, name_of, new_table, number
from apneacheck.comparison.answer import BANDS, Answer, pool_answers
from apneacheck.comparison.nights import Pooled, pool
from apneacheck.comparison.verdict import WELL_CHECKED
from apneacheck.results.night import NightResult, Outcome
from apneacheck.results.run import Run
from apneacheck.results.verdict import partial_share, verdict_of

MAX_NIGHTS = 31
HEADLINES = {
    "leaves out events": "Your machine's AHI leaves out events.",
    "counts too many": "Your machine's AHI counts too many events.",
    "cannot tell": "We cannot tell whether your machine's AHI is right.",
}
# A difference from a scorer may be our own error, so these words blame nobody.
AGAINST_SCORER = {
    "machine may under-count": "we count more",
    "machine may over-count": "we count fewer",
}


def print_nights(run: Run) -> None:
    recordings: dict[str, list[int]] = defaultdict(list)
    answers: dict[str, list[Answer]] = defaultdict(list)
    studies, with_flow, too_low = pool(()), set(), set()
    for index, result in enumerate(run):
        machine = result.recording if result.device else ""
        recordings[machine].append(index)
        with_flow |= {index} if result.flow_hours else set()
        if machine:
            answers[machine].append(replace(result.answer, events=()))
            too_low |= {machine} if _is_too_low(result) else set()
        else:
            studies += pool([result.comparison])
    for machine, indices in recordings.items():
        shown = indices
        if machine and len(indices) > MAX_NIGHTS:
            shown = [index for index in indices if index in with_flow] or indices
        results = [run[index] for index in shown[-MAX_NIGHTS:]]
        lines: list[Table | str] = []
        if scored := list(filter(_has_ahi, results)):
            lines.append(_nights_table(machine, scored))
        lines += [*_without_ahi(results), *_caveats(results)]
        if len(indices) > len(results):
            bare = len(set(indices) - with_flow) if machine else 0
            rest = f", including the {bare} with no airflow to check" if bare else ""
            part = f"{len(results)} of {len(indices)} {'nights' if machine else 'studies'}"
            lines.append(f"The table shows {part}. nights.csv has them all{rest}.")
        if machine:
            lines += ["", *_answer(answers[machine], is_too_low=machine in too_low)]
        elif studies.nights:
            lines.append(_against_scorer(studies))
        console_for().print(*lines, "", sep="\n")
    console_for().print("AHI: apneas and hypopneas per hour. apneacheck is not a medical device.")


def _has_ahi(result: NightResult) -> bool:
    ours = (result.metric(name, "ahi") for name in result.outcomes)
    return bool(result.device or result.flow_hours or result.reference) or any(
        ahi is not None for ahi in ours
    )


def _nights_table(machine: str, results: list[NightResult]) -> Table:
    titles = _titles(results)
    table = new_table(
        *("Night" if machine else "Study", "Hours", "Hours\nchecked"),
        "Machine\nAHI" if machine else "Scorer\nAHI",
        *(f"{title} AHI".replace(" ", "\n", 1) for title in titles.values()),
        "Answer" if machine else "Verdict",
        numbers=slice(1, -1),
        title=machine or None,
    )
    for result in results:
        checked = (outcome.scored.hours for outcome in _outcomes(result, titles) if outcome.scored)
        table.add_row(
            name_of(result),
            number(result.hours),
            number(max(checked, default=0.0)),
            number(result.reference.ahi if result.reference else None),
            *(_our_ahi(result, name) for name in titles),
            _word(result) if machine else _verdict(result),
        )
    return table


def _titles(results: list[NightResult]) -> dict[str, str]:
    """Of the detectors that gave an AHI, less the one that only imitates the machine."""
    imitations = {
        result.comparison.detector
        for result in results
        if result.comparison
        and result.audit
        and result.audit.detector != result.comparison.detector
    }
    return {
        name: outcome.title
        for result in results
        for name, outcome in result.outcomes.items()
        if "ahi" in outcome.headlines and outcome.status == "done" and name not in imitations
    }


def _outcomes(result: NightResult, names: Iterable[str]) -> list[Outcome]:
    return [result.outcomes[name] for name in names if name in result.outcomes]


def _our_ahi(result: NightResult, name: str) -> str:
    ahi = result.metric(name, "ahi")
    if not isinstance(ahi, float | int) or "too low" not in result.outcomes[name].caveats:
        return number(ahi)
    scorers = result.reference.ahi if result.reference and not result.device else None
    is_above = scorers is not None and ahi > scorers
    return f"{number(ahi)} ({'may still be' if is_above else 'probably'} too low)"


def _is_too_low(result: NightResult) -> bool:
    return result.audit is not None and "too low" in result.outcomes[result.audit.detector].caveats


def _word(result: NightResult) -> str:
    answer = result.answer
    if not result.flow_hours:
        return "no airflow to check"
    in_part = answer.answer != "cannot tell" and _is_part(answer)
    word = f"{answer.answer} (in part)" if in_part else answer.answer
    return f"{word}, but is not low" if _holds_but_high(answer) else word


def _is_part(answer: Answer) -> bool:
    return answer.hours < WELL_CHECKED * answer.hours_used


def _is_high(ahi: float | None) -> bool:
    return round(ahi or 0, 1) >= BANDS[0]


def _holds_but_high(answer: Answer) -> bool:
    return answer.answer == "holds" and _is_high(answer.machine_ahi)


def _verdict(result: NightResult) -> str:
    if not result.comparison:
        return verdict_of(result)[1].partition(":")[0]
    answer = result.comparison.verdict.answer
    return AGAINST_SCORER.get(answer, answer) + " (in part)" * (partial_share(result) is not None)


def _without_ahi(results: list[NightResult]) -> Iterator[str]:
    """What there is to tell of a recording without airflow, such as an oximeter's or an ECG."""
    for result in results:
        figures = "; ".join(
            f"{metric.label or metric.name} {number(metric.value)}{metric.unit}"
            for outcome in result.outcomes.values()
            for metric in outcome.metrics
            if metric.name in outcome.headlines and metric.value is not None
        )
        if not _has_ahi(result) or (figures and not result.flow_hours):
            yield f"{name_of(result)}: {figures or 'nothing could be measured'}"


def _caveats(results: list[NightResult]) -> Iterator[str]:
    """For each count and set of caveats, the fullest of the nights' notes, each sentence once."""
    for name, title in _titles(results).items():
        notes = [
            (outcome.caveats, metric.note)
            for result in results
            for outcome in _outcomes(result, [name])
            for metric in outcome.metrics
            if outcome.caveats and metric.name == "ahi" and metric.value is not None and metric.note
        ]
        fullest = dict(sorted(notes, key=lambda pair: len(pair[1]))).values()
        parts = (part for note in fullest for part in re.split(r"(?<=\.) (?=[A-Z])", note))
        if notes:
            yield f"{title} AHI: {' '.join(dict.fromkeys(parts))}"


def _answer(nights: Sequence[Answer], *, is_too_low: bool) -> Iterator[str]:
    answer, checked = pool_answers(nights), sum(bool(night.hours) for night in nights)
    yield HEADLINES.get(answer.answer) or f"Your machine's AHI holds{_limit(answer, is_too_low)}."
    if answer.ahi_range:
        low, high = map(number, answer.ahi_range)
        opening = "The"
        if checked > 1:
            opening = f"On average over the {checked} nights that we could check, the"
        elif nights[1:]:
            opening = "On the one night that we could check, the"
        ends = f" (from {low} for apneas alone to {high} with every dip in breathing)"
        yield (
            f"{opening} machine reports {number(answer.machine_ahi)} "
            f"and we count {number(answer.ahi)}{ends * (low != high)}."
        )
    yield answer.reason
    if _holds_but_high(answer):
        yield "This means that the figure can be trusted. It does not mean that it is low."


def _limit(answer: Answer, is_too_low: bool) -> str:
    """What a bare "holds" would hide."""
    if answer.nights.get("leaves out events") or answer.nights.get("counts too many"):
        return " on average, but not on every night"
    part = " in the part that we could check" * _is_part(answer)
    if _is_high(answer.ahi) and not _is_high(answer.machine_ahi):
        return f"{part}, but our own count is not under {BANDS[0]}"
    return part or ", as far as we can see" * is_too_low


def _against_scorer(overall: Pooled) -> str:
    counts, verdict = overall.agreement, overall.verdict
    return (
        f"Overall: {AGAINST_SCORER.get(verdict.answer, verdict.answer)} ({verdict.reason}).\n"
        f"Events in {overall.hours:.1f} hours: both found {counts.both}, "
        f"only the scorer {counts.reference_only}, only apneacheck {counts.found_only}."
    )
