"""Type a study's hypopneas by flattening, paradox and snoring.

The signs are those of Berry et al. 2012 (J Clin Sleep Med 8:597). The thresholds are ours.
"""

from collections.abc import Sequence

import numpy as np

from apneacheck import Signal, Span, Spans
from apneacheck_plugins.aasm.belts import Belt, turns_paradoxical
from apneacheck_plugins.aasm.falls import Fall
from apneacheck_plugins.toolkit.airflow.baseline import REDUCED

BEFORE_S = 120
FLAT, FLATTER = 0.5, 0.2
SNORING = 3.0  # Times the level between snores.


def type_hypopnea(dip: Fall, belts: Sequence[Belt], snore: Signal | None) -> tuple[str, str]:
    """The kind and its reason. It is central only if shape and belts could both have objected."""
    during, before = dip.span, Span(dip.start - BEFORE_S, dip.start)
    flattens, paradox = _flattens(dip), turns_paradoxical(belts, during, before)
    signs = {
        "flattened breaths": flattens,
        "chest and abdomen moving against each other": paradox,
        "snoring": _snores(dip, snore) if snore else None,
    }
    if seen := [name for name, present in signs.items() if present]:
        return "obstructive_hypopnea", f"it came with {' and '.join(seen)}"
    if flattens is None or paradox is None:
        return "hypopnea", ""
    return "central_hypopnea", "it shows no sign of obstruction"


def _flattens(dip: Fall) -> bool | None:
    breaths, inside = dip.sensor.breaths, dip.breaths
    earlier = slice(breaths.start.searchsorted(dip.start - BEFORE_S), inside.start)
    normal = breaths.amplitude[earlier] > REDUCED * dip.sensor.baseline[earlier]
    now, then = (
        x[np.isfinite(x)] for x in (breaths.flatness[inside], breaths.flatness[earlier][normal])
    )
    if not (len(now) and len(then)):
        return None
    return bool(np.median(now) >= max(FLAT, float(np.median(then)) + FLATTER))


def _snores(dip: Fall, snore: Signal) -> bool | None:
    """Whether most inspirations are much louder than the quiet moments of the event."""
    parts = snore.between(dip.start, dip.end).segments
    breaths = dip.sensor.breaths[dip.breaths]
    if len(parts) != 1 or parts[0].rate < 4 or not len(breaths):
        return None
    part, block = parts[0], max(2, round(parts[0].rate / 4))
    blocks = part.samples[: len(part.samples) // block * block].reshape(-1, block)
    if len(blocks) < 8:
        return None
    # The median is the silence of a vibration and of a loudness envelope alike.
    level = np.sqrt(np.mean(np.square(blocks - np.median(part.samples)), axis=1))
    times = part.start + (np.arange(len(level)) + 0.5) * block / part.rate
    inhaling = Spans.of(zip(breaths.start, breaths.inspiration_end, strict=True)).contains(times)
    if inhaling.all() or not inhaling.any():
        return None
    return bool(np.quantile(level[inhaling], 0.7) > SNORING * np.median(level[~inhaling]))
