"""Whether the airway is open, from the 4 Hz pressure oscillation that ResMed adds to a pause.

The admittance, flow over pressure at that frequency, is a complex number (US patent 9028423). A
closed airway leaves only that of the mask, so the distance from it is the airway's own. The
patent gives no thresholds: these are ours.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from apneacheck import find_runs
from apneacheck_plugins.toolkit.airway.evidence import ApneaType
from apneacheck_plugins.toolkit.dsp import Floats, quantile_of


@dataclass(frozen=True)
class Oscillation:
    """Admittances are in L/s per cmH2O, and `min_amplitude` in cmH2O."""

    frequency_hz: float = 25 / 6
    window_s: float = 1.2
    min_amplitude: float = 0.12
    min_s: float = 2.0
    mask_admittance: float = 0.04
    open_above: float = 0.06
    closed_s: float = 4.0


DEFAULT = Oscillation()


def type_by_oscillation(
    flow: Floats, pressure: Floats, rate: float, test: Oscillation = DEFAULT
) -> ApneaType | None:
    """Obstructive if closed for `closed_s` or for half of the test; None without oscillation."""
    admittance = airway_admittance(flow, pressure, rate, test)
    if not len(admittance):
        return None
    closed_s = int(np.count_nonzero(admittance < test.open_above)) / rate
    details: dict[str, float | str] = {
        "typed_by": "oscillation",
        "admittance": round(quantile_of(admittance, 0.5), 3),
        "closed_s": round(closed_s, 1),
    }
    if closed_s >= min(test.closed_s, len(admittance) / rate / 2):
        reason = "the machine's test oscillation met a closed airway"
        return ApneaType("obstructive_apnea", reason, details)
    return ApneaType("central_apnea", "the machine's test oscillation met an open airway", details)


def airway_admittance(
    flow: Floats, pressure: Floats, rate: float, test: Oscillation = DEFAULT
) -> Floats:
    """Its size at each sample of a sustained oscillation."""
    count = min(len(flow), len(pressure))
    if rate < 3 * test.frequency_hz or count < (test.window_s + test.min_s) * rate:
        return np.empty(0)
    probe = _probe(rate, test)
    flow_wave, pressure_wave = (
        np.convolve(x[:count] - x.mean(), probe, "valid") for x in (flow / 60, pressure)
    )
    # A step in pressure rings at every frequency, but only for the length of the window.
    sustained = np.zeros(len(pressure_wave), dtype=bool)
    for first, last in zip(*find_runs(np.abs(pressure_wave) > test.min_amplitude), strict=True):
        sustained[first:last] = last - first >= test.min_s * rate
    ratio = flow_wave[sustained] / pressure_wave[sustained]
    return np.asarray(np.abs(ratio - test.mask_admittance), dtype=float)


@cache
def _probe(rate: float, test: Oscillation) -> NDArray[np.complex128]:
    """The filter that gives the oscillation's amplitude and phase."""
    taper = np.hanning(round(test.window_s * rate) + 2)[1:-1]
    wave = np.exp(2j * np.pi * test.frequency_hz * np.arange(len(taper)) / rate)
    return np.asarray(2 * taper * wave / taper.sum())
