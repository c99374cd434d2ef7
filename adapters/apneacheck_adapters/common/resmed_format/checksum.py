"""The CRC-16 in the last two bytes of each of ResMed's records."""

from binascii import crc_hqx

import numpy as np
from numpy.typing import NDArray

SHIFTS = (4, 11, 16)  # From the leading term of x^16 + x^12 + x^5 + 1 to each other one.
BLOCKS = (128, 32, 8)


def checksums_hold(records: NDArray[np.uint8]) -> NDArray[np.bool_]:
    """For each row of bytes."""
    stored = records[:, -2:].copy().view("<u2")[:, 0]
    rest = records[:, :-2].copy()
    if rest.shape[1] < 2:
        return np.asarray(stored == crc_hqx(b"", 0xFFFF))
    rest[:, :2] ^= 0xFF  # The same as starting the CRC at 0xFFFF.
    return np.asarray(stored == [crc_hqx(row.data, 0) for row in _folded(rest)])


def _folded(rows: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Short rows with the same CRC, since taking it byte by byte is a tenth of a night's work.

    The polynomial divides itself in any power of two of x, so its long division can go by blocks.
    """
    for block in BLOCKS:
        step = SHIFTS[0] * block
        while rows.shape[1] >= SHIFTS[-1] * block + step:
            head = rows[:, :step].copy()
            for shift in SHIFTS:
                rows[:, shift * block : shift * block + step] ^= head
            rows = rows[:, step:]
    return rows
