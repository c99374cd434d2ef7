"""Whether the airway is open, from how much air a push of pressure moves during a pause.

Philips judges its test pulses that way, and a breath that a machine times is a larger push of the
same kind. No thresholds are published: these are ours.
"""

from dataclasses import dataclass

import numpy as np

from apneacheck_plugins.toolkit.airway.evidence import ApneaType
from apneacheck_plugins.toolkit.dsp import Floats

EDGE_S = 2.0  # The pressure of the last breath is still falling, or that of the next rising.


@dataclass(frozen=True)
class Push:
    """`min_cmh2o` is the smallest push; the others are L/min of flow for each cmH2O of it."""

    min_cmh2o: float = 1.5
    closed_below: float = 1.5
    open_above: float = 4.0


DEFAULT = Push()


def type_by_push(
    flow: Floats, pressure: Floats, rate: float, test: Push = DEFAULT
) -> ApneaType | None:
    """None without a push. With one, the flow is the machine's and tells nothing else."""
    inner = slice(round(EDGE_S * rate), min(len(flow), len(pressure)) - round(EDGE_S * rate))
    if inner.stop <= inner.start:
        return None
    # A rise, since the pressure also falls when a machine gives up waiting for a breath out.
    push = float((pressure[inner] - np.minimum.accumulate(pressure[inner])).max())
    if push < test.min_cmh2o:
        return None
    response = float(np.ptp(flow[inner])) / push
    details: dict[str, float | str] = {"typed_by": "push", "flow_per_cmh2o": round(response, 2)}
    if response < test.closed_below:
        return ApneaType("obstructive_apnea", "the machine pushed, but hardly moved air", details)
    if response > test.open_above:
        return ApneaType("central_apnea", "the machine pushed, and air flowed freely", details)
    return ApneaType("apnea", "the machine's pushes did not tell its type")
