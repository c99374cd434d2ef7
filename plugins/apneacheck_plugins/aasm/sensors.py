"""Which sensor judges which part of the night, by the manual's order of preference."""

from collections.abc import Sequence
from dataclasses import dataclass

from apneacheck import Night, Signal, Spans
from apneacheck_plugins.aasm.belts import Belt, belt_sum
from apneacheck_plugins.aasm.indirect import is_indirect
from apneacheck_plugins.toolkit.airflow.breathing import Breathing, measure_breathing
from apneacheck_plugins.toolkit.airflow.quality import lasting
from apneacheck_plugins.toolkit.airflow.sensors import Share, share_out

FOR_APNEAS = ("thermistor", "nasal_pressure", "flow", "belts")
FOR_HYPOPNEAS = ("nasal_pressure", "thermistor", "flow", "belts")
BELTS_AFTER_S = 900  # A shorter loss of airflow is mostly a spell of being up or being wired.
NAMES = {
    "flow": "CPAP flow",
    "nasal_pressure": "nasal pressure",
    "thermistor": "the thermistor",
    "belts": "the belts",
}


@dataclass(frozen=True)
class Sensors:
    apneas: Sequence[Share]
    hypopneas: Sequence[Share]
    belt_sum: Breathing | None

    @property
    def scorable(self) -> Spans:
        return Spans.of(span for _, spans in self.apneas for span in spans)


def choose_sensors(airflow: Sequence[Breathing], belts: Sequence[Belt], night: Night) -> Sensors:
    """The sum of the belts supports a thermistor, and stands in where no airflow sensor works."""
    sensors = list(airflow)
    uncovered = night.sessions - Spans.of(span for sensor in airflow for span in sensor.scorable)
    if airflow:
        uncovered = lasting(uncovered, BELTS_AFTER_S)
    summed = _sum_of(belts, night)
    if parts := Signal.of(part for span in uncovered for part in summed.between(*span)):
        sensors.append(measure_breathing(parts, "belts"))
    hypopneas = share_out(sensors, FOR_HYPOPNEAS, night.treated)
    supports = summed and any(s.role == "thermistor" and is_indirect(s) for s, _ in hypopneas)
    return Sensors(
        share_out(sensors, FOR_APNEAS, night.treated),
        hypopneas,
        measure_breathing(summed, "belts") if supports else None,
    )


def _sum_of(belts: Sequence[Belt], night: Night) -> Signal:
    """Our own sum comes first, as it knows which way round each belt is and when it works."""
    return belt_sum(belts) if len(belts) == 2 else night.signals.get("belt_sum", Signal())
