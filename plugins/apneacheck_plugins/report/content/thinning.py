"""Thin a signal out for drawing."""

from apneacheck import Segment
from apneacheck_plugins.toolkit.dsp import block_means


def slowed(segment: Segment, rate: float, *, strength: bool = False) -> Segment:
    """Means of blocks of samples or, for a vibration, their spread."""
    size = min(int(segment.rate / rate + 1e-6), len(segment.samples))
    if size < 2:
        return segment
    if strength:
        whole = segment.samples[: len(segment.samples) // size * size]
        values = whole.reshape(-1, size).std(axis=1)
    else:
        values = block_means(segment.samples, size)
    return Segment(segment.start + (size - 1) / 2 / segment.rate, segment.rate / size, values)
