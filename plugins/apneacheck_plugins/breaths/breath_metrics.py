"""What the detector `breaths` shows and hands on."""

from collections.abc import Sequence

import numpy as np

from apneacheck import Context, Findings, Metric, Series
from apneacheck_plugins.toolkit.airflow.breathing import (
    Breathing,
    measure_breathing,
    unscorable_events,
)
from apneacheck_plugins.toolkit.airflow.sensors import combine

SERIES_STEP_S = 10


def describe_night(context: Context, roles: Sequence[str]) -> Findings:
    machine = {role: context.get(role) for role in ("leak", "mask_pressure")}
    sensors = tuple(
        measure_breathing(context[role], role, settings=context.settings, **machine)
        for role in roles
    )
    breathing = combine(sensors, context.night.treated)
    return Findings(
        events=unscorable_events(breathing),
        metrics=_metrics(breathing),
        series=[_baseline(sensor) for sensor in sensors if len(sensor.breaths)],
        products={"breaths": breathing, "airflow_sensors": sensors},
    )


def _metrics(breathing: Breathing) -> list[Metric]:
    scorable = breathing.scorable
    durations = breathing.breaths.duration[scorable.contains(breathing.breaths.start)]
    return [
        Metric(
            "rate",
            60 / float(np.median(durations)) if len(durations) else None,
            "/min",
            label="Usual breathing rate",
        ),
        Metric(
            "unscorable_minutes",
            60 * breathing.unscorable.hours,
            "min",
            label="Time that could not be judged",
        ),
        Metric(
            "waking_percent",
            100 * (breathing.waking & scorable).hours / scorable.hours if scorable else None,
            "%",
            label="Time that looks like waking",
            note="A proxy, from irregular breathing. Only an EEG can tell waking from sleep.",
        ),
    ]


def _baseline(sensor: Breathing) -> Series:
    """Half the amplitude, so that the line runs along the peaks of normal breaths."""
    # A point just beyond each stretch lies in the gap, and breaks the line there.
    spans = sensor.airflow.spans
    steps = (np.append(np.arange(a, b, SERIES_STEP_S), (b, b + 0.01)) for a, b in spans)
    times = np.unique(np.concatenate(list(steps)))
    height = np.where(sensor.scorable.contains(times), sensor.baseline_at(times) / 2, np.nan)
    return Series("Normal breath size", times, height, over=sensor.role)
