"""What the detector `esophageal` shows."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from apneacheck import (
    HYPOPNEA_KINDS,
    Context,
    Event,
    Figure,
    Findings,
    Metric,
    NotAssessable,
    Series,
    Signal,
)
from apneacheck_plugins.esophageal import classifiers
from apneacheck_plugins.esophageal.resistance import normalised_resistance
from apneacheck_plugins.esophageal.swings import RATE, SwingRules, filtered, hypopnea_features
from apneacheck_plugins.toolkit import dsp
from apneacheck_plugins.toolkit.airflow.breathing import Breathing
from apneacheck_plugins.toolkit.dsp import Floats, Mask
from apneacheck_plugins.toolkit.learning import share

SLOWEST_HZ = 4
NARROWED_PERCENT = 140  # Unchanged effort gives this when the flow falls by 30%.
FEWEST_TYPED = 5


def describe_night(context: Context) -> Findings:
    rules: SwingRules = context.settings
    recorded: Signal = context["esophageal_pressure"]
    if recorded.segments[0].rate < SLOWEST_HZ:
        raise NotAssessable(f"needs esophageal pressure at {SLOWEST_HZ} Hz or more")
    pressure = filtered(recorded)
    swings = np.concatenate([dsp.moving_range(p.samples[::8], RATE / 8, 6) for p in pressure])
    if np.percentile(swings, 75) < rules.smallest_cmh2o:
        raise NotAssessable("needs esophageal pressure that swings with breathing; this is flat")
    model = classifiers.load(rules.model)
    scored = context["aasm"].events if "aasm" in context.inputs else None
    hypopneas = [event for event in scored or () if event.kind in HYPOPNEA_KINDS]
    breathing: Breathing = context["breaths"]
    percent, small = normalised_resistance(breathing, context["airflow_sensors"], pressure)
    events = list(_typed(hypopneas, pressure, model, rules))
    if model.trained_on == "simulated":
        events = [_confirmed(e, breathing.breaths.start, percent) for e in events]
    resistance = _resistance(breathing, percent, small, pressure, rules)
    counts = _counts(events, len(hypopneas), model.origin) if scored is not None else []
    return Findings(
        events=events,
        metrics=[*counts, *resistance.metrics],
        series=resistance.series,
        figures=resistance.figures,
        notes=[f"Hypopneas are typed by a {model.origin}."],
        caveats=("simulated",) if model.trained_on == "simulated" else (),
    )


def _typed(
    hypopneas: Sequence[Event],
    pressure: Signal,
    model: classifiers.HypopneaModel,
    rules: SwingRules,
) -> Iterator[Event]:
    measured = [(event, hypopnea_features(pressure, event.span, rules)) for event in hypopneas]
    usable = [(event, features) for event, features in measured if features is not None]
    scores = model.score(np.array([features for _, features in usable]).reshape(-1, 11))
    for (event, features), score in zip(usable, scores.tolist(), strict=True):
        before, during = features[5], features[8]
        yield Event(
            event.start,
            event.duration,
            "obstructive_hypopnea" if score > 0 else "central_hypopnea",
            doubtful=event.doubtful,
            reason=f"pressure swings went from {before:.1f} to {during:.1f} cmH2O; "
            f"typed by a {model.origin}",
            details={"score": round(score, 2), "trained_on": model.trained_on},
        )


def _confirmed(event: Event, times: Floats, resistance: Floats) -> Event:
    """The model never sees the flow. In a central hypopnea the effort falls as far as that does."""
    own = resistance[slice(*np.searchsorted(times, (event.start - 1, event.end - 1)))]
    own = own[np.isfinite(own)]
    is_narrowed = not len(own) or np.median(own) > NARROWED_PERCENT  # Or too little air to measure.
    if is_narrowed == (event.kind == "obstructive_hypopnea"):
        return event
    reason = f"cannot tell, as the resistance does not confirm the type: {event.reason}"
    return replace(event, kind="hypopnea", reason=reason)


def _counts(events: Sequence[Event], hypopneas: int, origin: str) -> list[Metric]:
    kinds = Counter(event.kind for event in events)
    central, obstructive = kinds["central_hypopnea"], kinds["obstructive_hypopnea"]
    typed = central + obstructive
    note = f"By a {origin}."
    return [
        Metric("obstructive_hypopneas", obstructive, label="Obstructive hypopneas", note=note),
        Metric("central_hypopneas", central, label="Central hypopneas", note=note),
        Metric(
            "central_percent",
            share(100 * central, typed) if typed >= max(FEWEST_TYPED, hypopneas / 2) else None,
            "%",
            label="Share of central hypopneas",
            note=note,
        ),
        Metric("untyped_hypopneas", kinds["hypopnea"], label="Hypopneas whose type cannot be told"),
        Metric(
            "artefacts", hypopneas - len(events), label="Hypopneas without a usable pressure signal"
        ),
    ]


def _resistance(
    breathing: Breathing, percent: Floats, small: Mask, pressure: Signal, rules: SwingRules
) -> Findings:
    times, known = breathing.breaths.start, np.isfinite(percent)
    limit = rules.high_resistance_percent
    note = "Pressure swing over peak flow, against this night's normal breaths."
    if breathing.role != "flow":
        note += " The airflow sensor is a proxy for flow."
    return Findings(
        metrics=[
            Metric(
                "median_resistance",
                float(np.median(percent[small])) if small.any() else None,
                "%",
                label="Resistance of small breaths, median",
                note=note,
            ),
            Metric(
                "high_resistance_percent",
                share(100 * (percent[small] > limit).sum(), small.sum()),
                "%",
                label=f"Small breaths with a resistance above {limit:g}%",
                note=note,
            ),
        ],
        series=[Series("Resistance", times[known], percent[known], "%", style="points")],
        figures=[
            Figure(
                title="Resistance of each small breath",
                caption="100% is a normal breath. Above the line, much effort moved little air, "
                "so the airway was narrow. Values above 1000% are drawn at 1000%.",
                layers=[
                    Series(
                        "Small breaths",
                        times[small],
                        percent[small].clip(0, 1000),
                        "%",
                        style="points",
                    ),
                    Series(
                        f"{limit:g}%",
                        np.array([pressure.spans[0].start, pressure.spans[-1].end]),
                        np.full(2, float(limit)),
                        "%",
                    ),
                ],
                y_label="Resistance (% of normal)",
            )
        ],
    )
