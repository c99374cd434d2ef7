"""All that later detectors need to know about the airflow of a night."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from apneacheck import Event, Signal, Span, Spans
from apneacheck_plugins.toolkit import dsp
from apneacheck_plugins.toolkit.airflow import quality
from apneacheck_plugins.toolkit.airflow.baseline import rolling_baseline
from apneacheck_plugins.toolkit.airflow.finder import OFFSET_S, Breaths, clean, find_breaths, smooth
from apneacheck_plugins.toolkit.airflow.settings import Settings
from apneacheck_plugins.toolkit.airflow.waking import waking
from apneacheck_plugins.toolkit.dsp import Floats

DRIFT_S = 8.0  # Thermistors and belts wander within a few breaths, and have no shape to spoil.


@dataclass(frozen=True, kw_only=True, eq=False)
class Breathing:
    """The product "breaths", from the signal `role`.

    `airflow` is at about 6 Hz, without leak offset or probe ripple; `smooth` has the same samples
    without cardiac ripple too. `baseline` is the normal `amplitude` at each of the `breaths`.
    `mask_off`, `large_leak` and `dropout` do not overlap. `waking` is a proxy, from irregularity.
    """

    role: str
    airflow: Signal
    smooth: Signal
    breaths: Breaths
    baseline: Floats
    mask_off: Spans
    large_leak: Spans
    dropout: Spans
    waking: Spans

    @cached_property
    def unscorable(self) -> Spans:
        return self.mask_off | self.large_leak | self.dropout

    @cached_property
    def scorable(self) -> Spans:
        return self.airflow.spans - self.unscorable

    @property
    def relative_amplitude(self) -> Floats:
        """The size of each breath, where 1 is normal."""
        return self.breaths.amplitude / self.baseline

    def baseline_at(self, times: Floats | float) -> Floats:
        """The normal amplitude at any time; NaN on a night without breaths."""
        if not len(self.breaths):
            return np.full(np.shape(times), np.nan)
        latest = self.breaths.start.searchsorted(times, side="right") - 1
        return np.asarray(self.baseline[np.maximum(latest, 0)])


def measure_breathing(
    signal: Signal,
    role: str,
    settings: Settings | None = None,
    leak: Signal | None = None,
    mask_pressure: Signal | None = None,
) -> Breathing:
    """Measure one airflow sensor, or a belt. Leak and pressure matter to the role `flow` alone."""
    settings = settings or Settings()
    follows_flow = role in ("flow", "nasal_pressure")
    airflow = Signal(tuple(clean(part, OFFSET_S if follows_flow else DRIFT_S) for part in signal))
    smoothed = Signal(tuple(map(smooth, airflow)))
    recorded = signal.spans
    lost = quality.silent(airflow, smoothed, settings) & recorded
    large_leak = Spans()
    if role == "flow":
        leak = leak or quality.leak_in(signal)
        lost |= quality.blowing_freely(smoothed, leak)
        lost |= quality.unpressurised(mask_pressure or Signal())
        large_leak = quality.leaking(leak, settings.large_leak_l_min) & recorded
        lost = quality.with_fringes(lost, large_leak) & recorded
        large_leak -= lost
    breaths = Breaths.join([find_breaths(*pair) for pair in zip(airflow, smoothed, strict=True)])
    breaths = breaths[~lost.contains(breaths.start) & (breaths.amplitude > 0)]
    if not follows_flow:
        breaths = replace(breaths, flatness=np.full(len(breaths), np.nan))
    if role == "flow" and leak and mask_pressure:
        worn = quality.still_worn(lost, leak, mask_pressure)
        lost, large_leak = lost - worn, large_leak | worn
    if not len(breaths):
        lost, large_leak = recorded, Spans()
    # Nasal pressure goes with the square of flow, which would let recovery breaths set the norm.
    power = 2 if role == "nasal_pressure" else 1
    size = breaths.amplitude ** (1 / power)
    baseline = rolling_baseline(breaths.start, size, settings.baseline_s) ** power
    return Breathing(
        role=role,
        airflow=airflow,
        smooth=smoothed,
        breaths=breaths,
        baseline=baseline,
        mask_off=lost if role == "flow" else Spans(),
        large_leak=large_leak,
        dropout=Spans() if role == "flow" else lost,
        waking=waking(breaths, baseline) & (recorded - lost),
    )


def unscorable_events(breathing: Breathing) -> list[Event]:
    causes = {
        "mask_off": (breathing.mask_off, "the mask seems to be off"),
        "large_leak": (breathing.large_leak, "the leak is too large to measure breathing"),
        "dropout": (breathing.dropout, "the airflow sensor shows no breathing signal"),
    }
    return [
        Event(start, end - start, "unscorable", reason=reason, details={"cause": cause})
        for cause, (spans, reason) in causes.items()
        for start, end in spans
    ]


SWING_S = 4.0  # Long enough to hold the peak and the trough of a breath.


def breathes_on(sensor: Breathing, span: Span, share: float) -> bool:
    """Whether the swing of flow stays above this share of its baseline for most of the span."""
    swing = dsp.moving_range(sensor.smooth.at(np.arange(*span, 0.25)), 4, SWING_S)
    return bool(np.mean(swing > share * sensor.baseline_at(span.start)) > 0.75)
