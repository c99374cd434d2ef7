"""Turn falls in airflow into events, so that no stretch counts twice."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apneacheck import Event, Night, Signal, Spans
from apneacheck_plugins.aasm.belts import Belt, type_by_belts
from apneacheck_plugins.aasm.confirmation import Proof, Witnesses, link_desaturations
from apneacheck_plugins.aasm.falls import Fall, clear_of, edges_of, find_apneas, find_dips
from apneacheck_plugins.aasm.indirect import find_indirect_dips, is_indirect
from apneacheck_plugins.aasm.limitation import find_limited_runs, release_after
from apneacheck_plugins.aasm.obstruction import type_hypopnea
from apneacheck_plugins.aasm.periodic import find_periodic
from apneacheck_plugins.aasm.sensors import Sensors
from apneacheck_plugins.aasm.settings import Settings
from apneacheck_plugins.toolkit.airflow.breathing import Breathing, breathes_on
from apneacheck_plugins.toolkit.airflow.sensors import Share
from apneacheck_plugins.toolkit.airflow.stillness import still_part
from apneacheck_plugins.toolkit.airway import ApneaType, type_apneas

EDGE_S = 2.0
AFTER_EVENT_S = 8.0  # Johnson's two breaths between a FLOW event and any other.
STAND_IN_TRUST = 0.7


@dataclass(frozen=True, kw_only=True)
class Scorer:
    night: Night
    sensors: Sensors
    belts: Sequence[Belt]
    snore: Signal | None
    witnesses: Witnesses
    settings: Settings

    @cached_property
    def sleep(self) -> Spans | None:
        return self.night.sleep

    @cached_property
    def apneas(self) -> list[Fall]:
        pauses = self._find(find_apneas, self.sensors.apneas)
        return [p for p in pauses if not (self._is_contradicted(p) or self._moves_air(p))]

    @cached_property
    def dips(self) -> list[Fall]:
        dips = self._find(self._dips_of, self.sensors.hypopneas)
        return [dip for dip in dips if not (dip.is_breathless and self._moves_air(dip))]

    @cached_property
    def periodic(self) -> Spans:
        falls = sorted([*self.apneas, *self.dips], key=lambda fall: fall.start)
        runs = (find_periodic(sensor, falls) & spans for sensor, spans in self.sensors.hypopneas)
        return Spans.of(span for spans in runs for span in spans)

    def score(self) -> list[Event]:
        apneas, dips = self.apneas, self.dips
        runs = self._find(find_limited_runs, self.sensors.hypopneas)
        runs = clear_of([*apneas, *dips], runs, AFTER_EVENT_S)
        drops = link_desaturations([*apneas, *dips], self.witnesses.desaturations)
        events = [
            *map(self._apnea, apneas, drops),
            *map(self._dip, dips, drops[len(apneas) :]),
            *self._limitations(runs),
        ]
        return sorted(events, key=lambda event: event.start)

    def _find(
        self, find: Callable[[Breathing, Settings], Iterable[Fall]], shares: Sequence[Share]
    ) -> list[Fall]:
        """Falls with a working sensor on both sides, that begin or end in sleep."""
        kept: list[Fall] = []
        for sensor, spans in shares:
            falls = list(find(sensor, self.settings))
            edges = edges_of(falls)
            starts, ends = np.transpose(spans.items)
            stretch = starts.searchsorted(edges[:, 0] - EDGE_S, side="right") - 1
            valid = (stretch >= 0) & (edges[:, 1] + EDGE_S <= ends[stretch])
            if self.sleep is not None:
                valid &= self.sleep.contains(edges).any(axis=1)
            kept += [fall for fall, keep in zip(falls, valid, strict=True) if keep]
        return sorted(kept, key=lambda fall: fall.start)

    def _dips_of(self, sensor: Breathing, settings: Settings) -> list[Fall]:
        plain = list(find_dips(sensor, settings, self.apneas))
        if not is_indirect(sensor):
            return plain
        belts = self.sensors.belt_sum if sensor.role == "thermistor" else None
        dips = clear_of(self.apneas, list(find_indirect_dips(sensor, belts, settings)))
        # Effort against a narrow airway can keep the belts' sum up through a plain dip in flow.
        return dips + clear_of(dips, plain)

    def _is_contradicted(self, apnea: Fall) -> bool:
        """A thermistor that has slipped shows no flow while the nasal pressure shows no dip."""
        return any(
            breathes_on(sensor, apnea.span, 1 - self.settings.hypopnea_fall)
            for sensor, spans in self.sensors.hypopneas
            if sensor is not apnea.sensor and spans.contains(apnea.span).all()
        )

    def _moves_air(self, pause: Fall) -> bool:
        """Only a machine's flow is in litres, and has a zero."""
        if pause.sensor.role != "flow":
            return False
        start, end = still_part(self.night.signals["flow"], pause.span)
        return end - start < self.settings.min_duration_s

    def _apnea(self, fall: Fall, drop: float | None) -> Event:
        typed = type_by_belts(fall, self.belts, self.settings)
        if typed is None and fall.sensor.role == "flow":
            typed = type_apneas(self.night, [fall.span])[0]
        typed = typed or ApneaType("apnea", "no belt tells its type")
        margin = (fall.depth - self.settings.apnea_fall) / (1 - self.settings.apnea_fall)
        reason = f"{_fell(fall)}; {typed.reason}"
        return self._event(fall, typed.kind, reason, margin, None, drop, **typed.details)

    def _dip(self, fall: Fall, drop: float | None) -> Event:
        margin = (fall.depth - self.settings.hypopnea_fall) / self.settings.hypopnea_fall
        if proof := self.witnesses.confirm(fall, drop, self.periodic, self.settings):
            kind, why = "hypopnea", ""
            if self.witnesses.is_study:
                kind, why = type_hypopnea(fall, self.belts, self.snore)
            reason = "; ".join(filter(None, (_fell(fall), proof.words, why)))
            return self._event(fall, kind, reason, margin, proof, drop)
        reason = f"{_fell(fall)}, but {self.witnesses.lacking(fall, self.settings)}"
        if self.witnesses.arousal_ends(fall):  # Under the 4% rule.
            proof = Proof("arousal")
            return self._event(fall, "rera", f"{reason}; {proof.words}", margin, proof, drop)
        return self._event(fall, "flow_reduction", reason, margin, None, drop)

    def _limitations(self, runs: Iterable[Fall]) -> Iterator[Event]:
        """A RERA lasts 10 s and ends in an arousal; a FLOW event needs only its recovery breath."""
        free_from = -np.inf
        for run in runs:
            long = run.duration >= self.settings.min_duration_s
            if long and self.witnesses.arousal_ends(run):
                kind, proof = "rera", Proof("arousal")
            elif size := release_after(run):
                kind = "rera" if long and self.witnesses.arousals is None else "flow_limitation"
                proof = Proof("recovery_breath", size)
            else:
                continue
            if run.start >= free_from:
                free_from = run.end + AFTER_EVENT_S
                reason = f"breaths were flattened for {run.duration:.0f} s; {proof.words}"
                flatness = round(float(run.sensor.breaths.flatness[run.breaths].mean()), 2)
                yield self._event(run, kind, reason, 0, proof, None, flatness=flatness)

    def _event(
        self,
        fall: Fall,
        kind: str,
        reason: str,
        margin: float,
        proof: Proof | None,
        drop: float | None,
        **more: float | str,
    ) -> Event:
        """`margin` says, from 0 to 1, how clearly the fall passed its threshold."""
        # A hypnogram overrules the proxy, and so does a fall in oxygen.
        unwitnessed = self.sleep is None and drop is None
        doubtful = unwitnessed and bool(fall.sensor.waking.contains(fall.start))
        length = fall.duration / self.settings.min_duration_s - 1
        details = {
            "fall_percent": round(100 * fall.depth),
            "sensor": fall.sensor.role,
            "desaturation": drop,
            **(proof.details if proof else {}),
            **more,
        }
        return Event(
            fall.start,
            fall.duration,
            kind,
            confidence=_confidence(margin, length, proof),
            doubtful=doubtful,
            reason=reason,
            details={name: value for name, value in details.items() if value is not None},
        )


def _confidence(depth: float, length: float, proof: Proof | None) -> float:
    """A rank, not a probability: 0.5 on both thresholds, and 1 far beyond them."""
    value = 0.5 + sum(min(max(margin, 0), 1) for margin in (depth, length)) / 4
    if proof and proof.by in ("recovery_breath", "deep_fall"):
        value *= STAND_IN_TRUST
    return round(value, 2)


def _fell(fall: Fall) -> str:
    what = "belt movement" if fall.sensor.role == "belts" else "flow"
    how = "by up to " if is_indirect(fall.sensor) else ""
    return f"{what} fell {how}{fall.depth:.0%} for {fall.duration:.0f} s"
