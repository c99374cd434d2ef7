"""The pauses in which the machine tested the airway, which show whether its flags stop too early.

Some seconds into a pause, a machine adds an oscillation of about 4 Hz to its pressure. If that goes
on, a flag nearly always follows. The limits are ours.
"""

import numpy as np

from apneacheck import Segment, Signal, find_runs

RATE_HZ = 25
CYCLE = 6  # Samples.
BLOCK = 4 * CYCLE
AMPLITUDE = 0.12  # cmH2O
SHORTEST_S = 8


def count_airway_tests(mask_pressure: Signal) -> int:
    """How often the oscillation went on for long enough to earn a flag."""
    return sum(_count(part) for part in mask_pressure if part.rate == RATE_HZ)


def _count(pressure: Segment) -> int:
    blocks = pressure.samples[: len(pressure.samples) // BLOCK * BLOCK].reshape(-1, BLOCK)
    taper, phase = np.hanning(BLOCK + 1)[:-1], 2 * np.pi * np.arange(BLOCK) / CYCLE
    waves = (2 * taper / taper.sum() * wave(phase) for wave in (np.sin, np.cos))
    amplitude = np.hypot(*(np.einsum("bs,s->b", blocks, wave) for wave in waves))
    first, stop = find_runs(amplitude > AMPLITUDE)
    return int(np.count_nonzero((stop - first) * BLOCK >= SHORTEST_S * RATE_HZ))
