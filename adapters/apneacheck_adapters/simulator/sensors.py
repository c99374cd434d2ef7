"""What a sleep laboratory's sensors record of a body."""

from dataclasses import dataclass

import numpy as np

from apneacheck_adapters.simulator.body import HEART_HZ, Body, lag, shapes
from apneacheck_adapters.simulator.breathing import Floats
from apneacheck_adapters.simulator.machine import Channels
from apneacheck_adapters.simulator.scenario import Lab

CHEST_LOAD, ABDOMEN_LOAD = -0.55, 0.35
# P, Q, R, S and T: seconds after the R peak, width in seconds, height in mV.
ECG_WAVES = (
    (-0.17, 0.025, 0.12),
    (-0.028, 0.008, -0.12),
    (0.0, 0.011, 1.1),
    (0.03, 0.009, -0.25),
    (0.24, 0.045, 0.28),
)
ECG_BEAT_S = (-0.26, 0.4)


@dataclass(frozen=True, eq=False)
class Sensors:
    body: Body
    lab: Lab

    def channels(self) -> Channels:
        rate = self.lab.breathing_hz
        known: Channels = {
            "nasal_pressure": (rate, self.nasal_pressure),
            "thermistor": (rate, self.thermistor),
            "thorax": (rate, lambda: self.belt("thorax", CHEST_LOAD)),
            "abdomen": (rate, lambda: self.belt("abdomen", ABDOMEN_LOAD)),
            "esophageal_pressure": (rate, self.esophageal_pressure),
            "spo2": (1, self.body.spo2),
            "pulse": (1, self.body.pulse),
            "snore": (self.lab.snore_hz, self.snore),
            "ecg": (self.lab.ecg_hz, self.ecg),
        }
        if unknown := set(self.lab.roles) - known.keys():
            raise ValueError(f"the lab has no {sorted(unknown)}; choose from {', '.join(known)}")
        return {role: known[role] for role in self.lab.roles}

    def nasal_pressure(self) -> Floats:
        """A cannula's pressure goes with the square of flow, except at the very lowest flows."""
        flow = self._airflow()
        return flow * (np.abs(flow) + 0.1) / 1.1 + 0.3 * self._noise("nasal pressure")

    def thermistor(self) -> Floats:
        """It is slow, and makes too much of small breaths."""
        warmth = lag(np.tanh(self._airflow()), self.lab.breathing_hz, 0.4)
        return warmth + 0.5 * self._noise("thermistor")

    def belt(self, name: str, load_share: float) -> Floats:
        """Its amplifier takes out the mean over some seconds."""
        body, rate = self.body, self.lab.breathing_hz
        level = lag(body.belt(load_share, HEART_HZ), HEART_HZ, 8)
        stretch = body.belt(load_share, rate)
        stretch -= np.interp(body.times(rate), body.times(HEART_HZ), level)
        return stretch + 0.01 * body.heartbeat(rate) + 0.5 * self._noise(name)

    def esophageal_pressure(self) -> Floats:
        body, rate = self.body, self.lab.breathing_hz
        swing = body.wave(shapes().pull, body.breaths.effort, rate) + self._noise("esophagus")
        return -4 - 7 * swing + 0.3 * body.heartbeat(rate) + 0.3 * body.wander("tone", rate, 60)

    def snore(self) -> Floats:
        rate = self.lab.snore_hz
        return (self.body.snoring(rate) + self.lab.noise) * self.body.noise("snore", rate)

    def ecg(self) -> Floats:
        """The heart turns with each breath, which changes the height of its waves."""
        body, rate = self.body, self.lab.ecg_hz
        beats, breathing = body.beats, body.belt(ABDOMEN_LOAD, HEART_HZ) + 0.4 * body.fullness
        heights = 1 + 0.15 * (np.interp(beats, body.times(HEART_HZ), breathing) - 0.5)
        heights += body.random("QRS").normal(0, self.lab.noise, len(beats))
        ecg = 0.05 * body.wander("electrode", rate, 3) + self.lab.noise * body.noise("ecg", rate)
        nearest = np.round(beats * rate).astype(np.intp)
        for offset in range(round(ECG_BEAT_S[0] * rate), round(ECG_BEAT_S[1] * rate)):
            since = (nearest + offset) / rate - beats
            wave = sum(
                height * np.exp(-0.5 * ((since - at) / width) ** 2)
                for at, width, height in ECG_WAVES
                if abs(offset / rate - at) < 4 * width + 1 / rate
            )
            ecg[(nearest + offset).clip(0, len(ecg) - 1)] += heights * wave
        return ecg

    def _airflow(self) -> Floats:
        rate = self.lab.breathing_hz
        worn = 1 - self.body.during("mask_off", rate)
        return worn * self.body.airflow(rate) / self.body.peak_flow

    def _noise(self, purpose: str) -> Floats:
        return self.lab.noise * self.body.noise(purpose, self.lab.breathing_hz).astype(np.float64)
