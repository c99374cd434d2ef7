"""The binary files of Wellue and Viatom oximeters: O2Ring, SleepU, Checkme O2, O2Ring S, POD-2."""

import math
import re
import struct
from pathlib import Path

import numpy as np

from apneacheck import InputError, ReadOptions, note
from apneacheck_adapters.common.dates import from_utc
from apneacheck_adapters.common.files import read_start, read_whole
from apneacheck_adapters.oximeters.recording import (
    MAX_BINARY_BYTES,
    Recording,
    moment,
    records,
    start_from_name,
    time_in_name,
)

# Version, start, file size and duration; the rest is the oximeter's own summary.
HEADER = struct.Struct("<HH5BII23x")
RING_S_HEADER, RING_S_COUNT_FROM_END, RING_S_MAX_TRAILER = 10, 36, 256
STEPS_S = (1, 2, 4)


def is_classic(path: Path) -> bool:
    start = _first_bytes(path)
    if len(start) < 9 or start[:2] not in (b"\3\0", b"\5\0"):
        return False
    return bool(time_in_name(path) or moment(*struct.unpack_from("<H5B", start, 2)))


def is_ring_s(path: Path) -> bool:
    return time_in_name(path) is not None and _first_bytes(path).startswith(b"\1\3")


def is_pod(path: Path) -> bool:
    in_place = [part.lower() for part in path.parts[-3:-1]] == ["28", "host"]
    return in_place and re.fullmatch(r"[0-9]{13}", path.stem) is not None


def _first_bytes(path: Path) -> bytes:
    """Other files stay unopened, as a card holds thousands."""
    plain = path.suffix.lower() in ("", ".dat", ".bin", ".vld")
    return (
        read_start(path, 9) if plain or re.search(r"20\d{12}|20\d\d-\d\d-\d\d", path.name) else b""
    )


def read_classic(path: Path, options: ReadOptions) -> Recording:
    data = read_whole(path, MAX_BINARY_BYTES)
    if len(data) < HEADER.size + 5:
        raise InputError(f"{path.name} holds no readings. Export it again, or remove it.")
    _, *stamp, size, duration_s = HEADER.unpack_from(data)
    spo2, pulse, invalid, motion, _ = fields = records(data[HEADER.size :], 5)
    declared = max((size - HEADER.size) // 5, 1)
    # Some firmware writes each record twice, and counts it once.
    pairs = fields[:, : len(spo2) // 2 * 2]
    if len(spo2) not in (declared, 1) and np.array_equal(pairs[:, ::2], pairs[:, 1::2]):
        declared *= 2
    step_s = _step(path, duration_s, declared, len(spo2))
    if len(spo2) * step_s < duration_s - 60 or len(spo2) < declared:
        note("An oximeter file is cut short; its whole readings were kept.")
    start = time_in_name(path) or moment(*stamp) or start_from_name(path)
    if start != moment(*stamp):
        note("An oximeter file's name and header give different starts. The name was used.")
    spo2, pulse = np.where(invalid == 0xFF, 0, [spo2, pulse])
    return Recording.even(path, start, step_s, spo2=spo2, pulse=pulse, motion=motion)


def _step(path: Path, duration_s: int, *counts: int) -> int:
    for count in counts:
        for step_s in STEPS_S:
            if math.isclose(count * step_s, duration_s, rel_tol=0.02):
                return step_s
    raise InputError(f"{path.name}: its length and its header disagree. Export it again.")


def read_ring_s(path: Path, options: ReadOptions) -> Recording:
    body = read_whole(path, MAX_BINARY_BYTES)[RING_S_HEADER:]
    count = int.from_bytes(body[-RING_S_COUNT_FROM_END:][:2], "little")
    if RING_S_COUNT_FROM_END <= len(body) - 3 * count <= RING_S_MAX_TRAILER:
        body = body[: 3 * count]
    else:
        body = body[:-RING_S_MAX_TRAILER]
        note("An oximeter file is cut short; its readings were kept, all but the last 90 s.")
    spo2, pulse, motion = records(body, 3)
    return Recording.even(path, start_from_name(path), 1, spo2=spo2, pulse=pulse, motion=motion)


def read_pod(path: Path, options: ReadOptions) -> Recording:
    spo2, pulse, *_ = records(read_whole(path, MAX_BINARY_BYTES), 6)
    start = from_utc(int(path.stem) // 1000, options.tz)
    if math.isnan(start):
        raise InputError(f"{path.name}: its name gives no time. Export it again.")
    return Recording.even(path, start, 1, spo2=spo2, pulse=pulse)
