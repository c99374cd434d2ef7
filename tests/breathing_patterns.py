"""Textbook patterns of breathing, drawn from formulas and so independent of the simulator."""

from typing import NamedTuple

import numpy as np

import airflow
from apneacheck import Device, score_night

METHODS = ["rip_envelope", "self_similarity", "rec_risk"]


class Style(NamedTuple):
    """How one sleeper breathes and is recorded. `noise` is a share of a normal breath."""

    per_minute: float = 14.3
    cycle_s: float = 61
    noise: float = 0.01
    rate: float = 10
    hours: float = 2.1

    @property
    def time(self):
        return np.arange(round(self.hours * 3600 * self.rate)) / self.rate

    @property
    def phase(self):
        return self.time / self.cycle_s % 1

    @property
    def angle(self):
        """The rate wanders by a tenth, so that breaths do not lock to the cycle."""
        return 2 * np.pi * self.per_minute / 60 * (self.time + 0.9 * np.sin(self.time / 9))


USUAL = Style()
STYLES = [USUAL, Style(11, 88, 0.02, 16), Style(19, 47, 0.005, 8)]


class Pattern(NamedTuple):
    style: Style
    flow: np.ndarray
    chest: np.ndarray
    abdomen: np.ndarray


def unobstructed(size, style=USUAL):
    """The belts rest at the end of a breath out, as real ones do."""
    volume = size * (1 - np.cos(style.angle))
    return Pattern(style, size * np.sin(style.angle), volume, volume)


def waxing(style=USUAL, duty=0.65):
    size = np.maximum(np.cos(2 * np.pi * style.phase) - np.cos(np.pi * duty), 0)
    return unobstructed(size / size.max(), style)


def shallow_waxing(style=USUAL):
    return unobstructed(0.85 + 0.5 * np.cos(2 * np.pi * style.phase), style)


def limited_waxing(style=USUAL):
    """A ceiling on the inflow rises and falls, and cuts the tops off the breaths."""
    ceiling = 0.65 + 0.5 * np.cos(2 * np.pi * style.phase)
    wave, size = np.sin(style.angle), np.minimum(ceiling, 1)
    return unobstructed(size, style)._replace(
        flow=np.where(wave > 0, wave.clip(0, size), size * wave)
    )


def apneas(style=USUAL, effort=0.0, resting_s=0, every=1):
    """22 s without flow, then deep breaths. `effort` is paradoxical, and begins after a rest."""
    second = style.time % (every * style.cycle_s)
    shut = second < 22
    free = unobstructed(np.where(shut, 0, np.where(second < 34, 2.2, 1)), style)
    struggle = effort * (shut & (second >= resting_s)) * (1 - np.cos(style.angle))
    return free._replace(chest=free.chest - struggle, abdomen=free.abdomen + struggle)


def slow_breaths(style=USUAL, breath_s=14):
    """A deep breath in for 3.5 s, and a long passive one out."""
    second = (style.time + 3 * np.sin(style.time / 23)) % breath_s
    volume = 3 * np.where(second < 3.5, np.sin(second * np.pi / 7) ** 2, np.exp(1.4 - second / 2.5))
    return Pattern(style, np.gradient(volume) * style.rate, volume, volume)


def _signal(samples, style, seed, scale=1):
    noise = np.random.default_rng(seed).normal(0, style.noise, len(samples))
    return airflow.signal(scale * (samples + noise), style.rate)


def study(pattern, sensor="thermistor", **more):
    style, flow, chest, abdomen = pattern
    traces = {"thorax": chest, "abdomen": abdomen}
    if sensor:
        traces[sensor] = flow * np.abs(flow) if sensor == "nasal_pressure" else flow
    signals = {role: _signal(x, style, seed) for seed, (role, x) in enumerate(traces.items())}
    return airflow.study(signals, **more)


def card(pattern, admittance=None):
    """With `admittance`, the machine tests the airway wherever the flow has stopped."""
    style, flow = pattern.style, pattern.flow
    signals = {}
    if admittance is not None:
        probe = 0.4 * np.exp(2j * np.pi * 25 / 6 * style.time) * (flow == 0)
        flow = flow + 60 * (admittance * probe).real / airflow.PEAK
        signals["mask_pressure"] = airflow.signal(10 + probe.real, style.rate)
    signals["flow"] = _signal(flow, style, 0, airflow.PEAK)
    return airflow.study(signals, device=Device(maker="ResMed"), treated=signals["flow"].spans)


def metrics(night):
    result = score_night(night, only=METHODS).result
    assert not result.failures
    return {m.name: m.value for name in METHODS for m in result.outcomes[name].metrics}
