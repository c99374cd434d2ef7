"""Statistics of AHIs with the night as the unit. The limits are our own choice.

Nightly AHIs are skewed, and a night resembles the one before it, so a week holds less evidence
than seven separate nights would. Both are allowed for: see docs/methods/answer.md.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

LEAST_NIGHTS = 5  # From fewer, an interval spans every clinical band.
# A few weeks cannot measure the likeness of neighbouring nights well, so some is always assumed.
LEAST_CORRELATION, MOST_CORRELATION = 0.35, 0.7
Z_INTERVAL = 1.96
Z_CHANGE = 2.24  # 2.5%, which leaves room for nights that are more alike than they seem.


def interval_of_mean(ahis: Sequence[float]) -> tuple[float, float] | None:
    """At 95%, for nights in date order. It reaches further up than down, and never under 0."""
    values = np.asarray(ahis, dtype=float)
    if len(values) < LEAST_NIGHTS or not values.any():
        return None
    root = math.sqrt(values.mean())
    # On the scale of square roots, as for counts.
    step = _margin([values], Z_INTERVAL) / (2 * root)
    return max(root - step, 0) ** 2, (root + step) ** 2


def exceeds_usual_difference(before: Sequence[float], after: Sequence[float]) -> bool:
    """A t-test on log(AHI + 1), which one very bad night cannot sway."""
    old, new = np.log1p(before), np.log1p(after)
    step = float(new.mean() - old.mean())
    averages_agree = step * float(np.mean(after) - np.mean(before)) > 0
    return averages_agree and abs(step) > _margin([old, new], Z_CHANGE)


def _margin(stretches: Sequence[NDArray[np.float64]], z: float) -> float:
    """Half the interval of one stretch's mean, or of the difference between two."""
    residuals = [stretch - stretch.mean() for stretch in stretches]
    squares = sum(float(part @ part) for part in residuals)
    nights = sum(map(len, stretches))
    seen = sum(float(part[1:] @ part[:-1]) for part in residuals) / squares if squares else 0
    unbiased = seen + len(stretches) * (1 + 3 * seen) / nights
    correlation = min(max(unbiased, LEAST_CORRELATION), MOST_CORRELATION)
    inflations = [(len(stretch), _inflation(len(stretch), correlation)) for stretch in stretches]
    variance = squares / sum(size - inflation for size, inflation in inflations)
    error = math.sqrt(variance * sum(inflation / size for size, inflation in inflations))
    freedom = (nights - len(stretches)) * (1 - correlation**2) / (1 + correlation**2)
    return _student(z, max(freedom, 2)) * error


def _inflation(nights: int, correlation: float) -> float:
    """How much more the mean of such nights varies than that of independent ones."""
    lags = np.arange(1, nights)
    return 1 + 2 * float((1 - lags / nights) @ correlation**lags)


def _student(z: float, freedom: float) -> float:
    """The t that matches a normal z, by Fisher's expansion, as a card's run imports no scipy."""
    first, second = (z**3 + z) / 4, (5 * z**5 + 16 * z**3 + 3 * z) / 96
    third = (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384
    return z + first / freedom + second / freedom**2 + third / freedom**3
