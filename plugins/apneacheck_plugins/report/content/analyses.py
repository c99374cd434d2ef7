"""What to show of a detector's results, without knowing the detector."""

from collections import Counter
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from apneacheck import Figure, Metric, NightResult, Outcome, ScoredNight
from apneacheck_plugins.report.content.digest import Group
from apneacheck_plugins.report.content.phrasing import (
    amount,
    is_finding,
    label_of,
    sentences,
    warning_for,
)
from apneacheck_plugins.report.content.rows import MAKERS_RULE

METRICS_IN_SIGHT = 4


class Section(NamedTuple):
    """One detector on one night. `more` are the metrics that stay folded away.

    `folded` is the reason, if any, for which the whole of it does.
    """

    name: str
    outcome: Outcome
    figures: Sequence[Figure]
    series: list[str]
    metrics: list[Metric]
    more: list[Metric]
    events: Counter[str]
    folded: str


def sections_of(scored: ScoredNight, group: Group) -> list[Section]:
    """A detector that only works for others has nothing to show, and gets no section."""
    sections = []
    for name in group.in_reading_order:
        outcome, found = scored.result.outcomes[name], scored.findings.get(name)
        if found and any((found.events, found.metrics, found.series, found.figures, found.notes)):
            # An AHI stands further up, with its caveat.
            further = (m for m in outcome.metrics if not (name in group.rules and m.name == "ahi"))
            metrics = sorted(further, key=lambda m: m.name not in outcome.headlines)
            cut = max(METRICS_IN_SIGHT, len(outcome.headlines))
            if not outcome.headlines or len(metrics) <= cut + 1:
                cut = len(metrics)
            series = list(dict.fromkeys(str(series.label) for series in found.series))
            events = Counter(event.kind for event in outcome.events)
            parts = (found.figures, series, metrics[:cut], metrics[cut:], events)
            sections.append(Section(name, outcome, *parts, why_folded(scored.result, name)))
    return sorted(sections, key=lambda section: bool(section.folded))


def why_folded(result: NightResult, name: str) -> str:
    """On a patient's page, what calls itself uncertain waits to be asked for, unless it counts."""
    outcome = result.outcomes[name]
    headlines = [metric.value for metric in outcome.metrics if metric.name in outcome.headlines]
    if result.device and name == MAKERS_RULE:
        return "our imitation of the machine"
    if headlines and not any(map(is_finding, headlines)) and "ahi" not in outcome.headlines:
        return "no result"
    is_compared = result.comparison and result.comparison.detector == name
    counts = is_compared or "ahi" in outcome.headlines
    return warning_for(outcome.caveats) if result.device and not counts else ""


def further_figures(group: Group) -> list[tuple[str, str]]:
    """For the PDF: the other detectors' leading figures, each with its caveat and its source."""
    return [
        (
            f"{label_of(metric)}: {typical(group, name, metric)}",
            sentences([*analysis.caveat(metric.name), f"from the analysis “{analysis.heading}”"]),
        )
        for name in group.in_reading_order
        if not group.is_aside(name)
        for analysis in [group.analyses[name]]
        for metric in analysis.further_metrics
        if analysis.known[metric.name]
    ]


def typical(group: Group, detector: str, metric: Metric) -> str:
    """A headline figure over all nights: the median and range, or how often each answer came."""
    key = (detector, metric.name)
    values = [row.values[key] for row in group.rows if key in row.values]
    if not (values and group.rows[1:]):
        return amount(values[0] if values else None, metric.unit)
    numbers = [value for value in values if not isinstance(value, str)]
    if not numbers or amount(min(numbers)) == amount(max(numbers)):
        answers = Counter(amount(value, metric.unit) for value in values).most_common(4)
        return ", ".join(f"{answer} ({group.nights(times)})" for answer, times in answers)
    spread = f"{amount(min(numbers))} to {amount(max(numbers))} over {group.nights(len(numbers))}"
    return f"typically {amount(median(numbers), metric.unit)} (from {spread})"
