"""What the detector `pobs` shows: per breath, per event and per night."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from apneacheck import APNEA_KINDS, Context, Event, Figure, Findings, Metric, Night, Series
from apneacheck_plugins.pobs.estimate import Obstruction, estimate
from apneacheck_plugins.pobs.model import CENTRAL, MIXED, OBSTRUCTIVE, PobsRules, leaning
from apneacheck_plugins.toolkit.dsp import Floats

BINS = np.linspace(0, 1, 11)
CANNOT_TELL = "cannot tell"
FEWEST_EVENTS = 5  # In all, and an hour. With fewer, the small breaths are those of normal sleep.
SLOW_BELT_HZ = 4  # Slower belts hide weak efforts.
NEEDS = "It needs effort belts, and the shape of the breaths from nasal pressure or CPAP flow."


def describe_night(context: Context) -> Findings:
    rules: PobsRules = context.settings
    found = estimate(context)
    # Belts judge a pause even where nothing shows the shape of a breath.
    shown = np.isfinite(found.probability) & (found.breaths.imputed | found.can_tell)
    times, chances = found.breaths.start[shown], found.probability[shown]
    scored = context["aasm"].events if "aasm" in context.inputs else ()
    events = list(_per_event(scored, times, chances, rules, slow=_has_slow_belts(context.night)))
    if not found.can_tell or len(chances) < rules.fewest_breaths:
        metrics = [*_headlines(None, None, NEEDS), *_counts(found)]
        return Findings(events=events, metrics=metrics, products={"obstruction": found}, caveats=())
    missing = ", ".join(found.missing)
    caveat = f"Uncalibrated: the recording does not show {missing}." if missing else ""
    middle = float(np.median(chances))
    verdict = _night_class(leaning(middle, rules), events, context["breaths"].scorable.hours)
    return Findings(
        events=events,
        metrics=[*_headlines(middle, verdict, caveat), *_counts(found)],
        series=[Series("Probability of obstruction", times, chances, style="points")],
        figures=[_histogram(chances, rules)],
        products={"obstruction": found},
        caveats=("proxy", "uncalibrated") if caveat else ("proxy",),
    )


def _has_slow_belts(night: Night) -> bool:
    belts = (night.signals[role] for role in ("thorax", "abdomen") if role in night.signals)
    return any(part.rate < SLOW_BELT_HZ for belt in belts for part in belt)


def _per_event(
    events: Sequence[Event], times: Floats, chances: Floats, rules: PobsRules, *, slow: bool
) -> Iterator[Event]:
    for event in (event for event in events if event.in_ahi):
        own = chances[slice(*np.searchsorted(times, (event.start - 1, event.end - 1)))]
        if len(own):
            chance, what = float(np.median(own)), event.kind.rpartition("_")[2]
            label = leaning(chance, rules)
            if label == MIXED or (slow and label == CENTRAL) or _is_contradicted(label, event.kind):
                label = CANNOT_TELL
            yield Event(
                event.start,
                event.duration,
                "obstruction_estimate",
                reason=f"{label}, from the breaths in this {what}",
                details={"probability": round(chance, 3), "breaths": len(own), "class": label},
            )


def _is_contradicted(label: str, kind: str) -> bool:
    """Weak efforts after large breaths read as none, so a central apnea must be one by both."""
    if label == CENTRAL and kind in APNEA_KINDS:
        return kind != "central_apnea"
    return (label, kind.partition("_")[0]) in {(CENTRAL, "obstructive"), (OBSTRUCTIVE, "central")}


def _night_class(of_breaths: str, events: Sequence[Event], hours: float) -> str:
    """Harmless small breaths can outnumber those of the events, so most events must agree."""
    if len(events) < FEWEST_EVENTS * max(hours, 1):
        return CANNOT_TELL
    counts = Counter(event.details["class"] for event in events)
    if min(counts[CENTRAL], counts[OBSTRUCTIVE]) >= len(events) / 3:
        return MIXED
    return of_breaths if counts[of_breaths] > len(events) / 2 else CANNOT_TELL


def _headlines(median: float | None, verdict: str | None, limit: str) -> list[Metric]:
    return [
        Metric(
            "median",
            median,
            label="Probability of obstruction, median",
            note=limit or "Over small breaths and pauses. A proxy for the airway's resistance.",
        ),
        Metric(
            "class",
            verdict,
            label="What the apneas and hypopneas look like",
            note=f"It is no diagnosis. It needs {FEWEST_EVENTS} events an hour that mostly "
            "agree with the median, or a third of each kind."
            if verdict
            else "",
        ),
    ]


def _counts(found: Obstruction) -> list[Metric]:
    table = found.breaths
    return [
        Metric("features", ", ".join(found.available), label="Signs that could be judged"),
        Metric("small_breaths", table.small.sum(), label="Small breaths"),
        Metric("normal_breaths", table.normal.sum(), label="Normal breaths"),
        Metric("imputed_breaths", table.imputed.sum(), label="Breaths missed in pauses"),
    ]


def _histogram(chances: Floats, rules: PobsRules) -> Figure:
    counts = np.histogram(chances, BINS)[0].astype(float)
    return Figure(
        title="How obstructed the small breaths look",
        caption=f"Breaths below {rules.mixed_from:g} look like a lack of effort (central), those "
        f"above {rules.mixed_to:g} like a narrowed airway (obstructive). "
        "The small breaths of healthy sleep look central too.",
        layers=[Series("Breaths", (BINS[:-1] + BINS[1:]) / 2, counts, style="bars")],
        x_label="Probability of obstruction",
        y_label="Breaths",
    )
