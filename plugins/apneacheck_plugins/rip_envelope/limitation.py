"""Whether periodic breathing comes with flow limitation, by the shape of its smaller breaths."""

from itertools import compress

import numpy as np

from apneacheck import Span, Spans
from apneacheck_plugins.toolkit.airflow.breathing import Breathing

REDUCED = (0.25, 0.75)  # Of the deep breaths. Fainter ones have no shape beside the noise.
ROUND, FLAT = 0.4, 0.6
FEWEST_BREATHS = 4


def by_shape(periodic: Spans, breathing: Breathing) -> tuple[Spans, Spans]:
    """The spans with flattened breaths, and those with rounded ones. Others show neither."""
    flatness = np.array([_flatness(breathing, span) for span in periodic])
    return (
        Spans(tuple(compress(periodic, flatness >= FLAT))),
        Spans(tuple(compress(periodic, flatness < ROUND))),
    )


def _flatness(breathing: Breathing, span: Span) -> float:
    inside = breathing.breaths[slice(*breathing.breaths.start.searchsorted(span))]
    if not len(inside):
        return np.nan
    size = inside.amplitude / np.percentile(inside.amplitude, 90)
    if breathing.role == "nasal_pressure":  # It goes with the square of flow.
        size = np.sqrt(size)
    shapes = inside.flatness[(size > REDUCED[0]) & (size < REDUCED[1]) & (inside.flatness >= 0)]
    return float(np.median(shapes)) if len(shapes) >= FEWEST_BREATHS else np.nan
