"""Gather a night's inputs, score it, and say what the scoring rests on."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from apneacheck import Context, Event, Findings, NotAssessable, Spans, events_per_hour, note
from apneacheck_plugins.aasm.belts import working_belts
from apneacheck_plugins.aasm.caveats import find_caveats
from apneacheck_plugins.aasm.confirmation import Witnesses
from apneacheck_plugins.aasm.explain import explain
from apneacheck_plugins.aasm.indices import is_split, night_metrics
from apneacheck_plugins.aasm.scoring import Scorer
from apneacheck_plugins.aasm.sensors import NAMES, choose_sensors
from apneacheck_plugins.breaths.findings import unscorable_events
from apneacheck_plugins.breaths.sensors import Share

SLOW_BELT_HZ = 4
MANY_DIPS = 5  # An hour.


def score(context: Context) -> Findings:
    night = context.night
    if night.airflow and "breaths" not in context.inputs:
        raise NotAssessable("needs the results of Breaths")
    belts = working_belts({r: context[r] for r in ("thorax", "abdomen") if r in context.inputs})
    sensors = choose_sensors(
        context.get("airflow_sensors") or (), belts, night.sessions, night.treated
    )
    if not sensors.scorable:
        lacking = (
            "breathing that can be measured" if night.airflow else "airflow or two working belts"
        )
        raise NotAssessable(f"needs {lacking}")
    readings = context.get("spo2_readings")
    witnesses = Witnesses(
        desaturations=context.get("desaturations") or (),
        oximetry=readings.spans if readings else Spans(),
        arousals=night.arousals,
        is_study=night.device is None,
    )
    scorer = Scorer(
        night=night,
        sensors=sensors,
        belts=belts,
        snore=context.get("snore"),
        witnesses=witnesses,
        settings=context.settings,
    )
    events = scorer.score()
    scored = sensors.scorable if scorer.sleep is None else sensors.scorable & scorer.sleep
    unscorable = unscorable_events(context["breaths"]) if "breaths" in context.inputs else []
    caveats = find_caveats(scorer, events, scored)
    metrics = night_metrics(
        events,
        scored,
        night,
        oximetry=witnesses.oximetry,
        periodic=scorer.periodic,
        has_belts=bool(belts),
        ahi_note=" ".join(caveats.values()),
    )
    if witnesses.is_study:
        note(_basis({metric.name: metric.value for metric in metrics}))
    return Findings(
        events=events,
        metrics=metrics,
        notes=list(_notes(scorer, scored, events)),
        scored=scored,
        explain=partial(explain, scorer, events, unscorable),
        caveats=tuple(caveats),
    )


def _basis(values: Mapping[str, float | str | None]) -> str:
    """For the terminal, which shows one AHI."""
    before, under = values.get("diagnostic_ahi"), values.get("treatment_ahi")
    parts = ""
    if before is not None and under is not None:
        parts = f": {before:.1f} before CPAP and {under:.1f} under it"
    return f"The sleep-lab rule's AHI is per hour of {values['basis']}{parts}."


def _notes(scorer: Scorer, scored: Spans, events: Sequence[Event]) -> Iterator[str]:
    witnesses, sensors = scorer.witnesses, scorer.sensors
    if witnesses.is_study:
        apneas, hypopneas = _names(sensors.apneas), _names(sensors.hypopneas)
        others = "as were hypopneas" if apneas == hypopneas else f"and hypopneas from {hypopneas}"
        yield f"Apneas were scored from {apneas}, {others}."
    if any(sensor.role == "belts" for sensor, _ in sensors.apneas):
        yield "Where no airflow sensor worked, the belts stood in. They can miss an obstruction."
    rate = max((belt.recorded.segments[0].rate for belt in scorer.belts), default=SLOW_BELT_HZ)
    if rate < SLOW_BELT_HZ and any(e.kind in ("central_apnea", "mixed_apnea") for e in events):
        yield (
            f"The belts were recorded at only {rate:g} Hz, which hides weak efforts. Do not rely "
            "on the central and mixed types."
        )
    if sensors.scorable.hours < 0.8 * scorer.night.airflow.hours:
        share = sensors.scorable.hours / scorer.night.airflow.hours
        yield f"Only {share:.0%} of the recording could be judged. The indices describe that part."
    if is_split(scorer.night):
        yield "This is a split night: read the AHI before and under treatment, not their mixture."
    covered = (scored & witnesses.oximetry).hours / scored.hours if scored else 1
    dips = events_per_hour(events, scored.hours, ["flow_reduction"]) or 0
    if witnesses.is_study and not covered and witnesses.arousals is None and dips >= MANY_DIPS:
        yield (
            f"Without an oximeter or scored arousals, {dips:.0f} dips in breathing an hour could "
            "not be confirmed. The AHI may be far too low."
        )
    if covered < 0.9 and (covered or scorer.settings.desaturation == 4):
        yield (
            f"An oximeter was reading for {covered:.0%} of the time. In the rest, the "
            f"{scorer.settings.desaturation}% rule could not be applied."
        )


def _names(shares: Sequence[Share]) -> str:
    by_time = sorted(shares, key=lambda share: -share[1].hours)
    return " and ".join(NAMES[sensor.role] for sensor, _ in by_time)
