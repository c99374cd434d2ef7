"""The files of Contec CMS50 oximeters: .SpO2 from SpO2 Assistant and .spoR from SpO2 Review."""

import re
import struct
from pathlib import Path

from apneacheck import InputError, ReadOptions, note
from apneacheck_adapters.common.files import read_whole
from apneacheck_adapters.oximeters.recording import (
    MAX_BINARY_BYTES,
    Recording,
    moment,
    records,
    start_from_name,
)

# The start and the number of samples. Before them stand the wearer's details, which we skip.
HEADER = struct.Struct("<200x6II")


def read_assistant(path: Path, options: ReadOptions) -> Recording:
    data, position = _open(path, HEADER.size)
    *stamp, count = HEADER.unpack_from(data, position)
    body = data[position + HEADER.size :]
    # With four bytes to a sample, a perfusion index comes first.
    size = 4 if len(body) >= 3 * count > 0 or _has_index(body) else 2
    *_, spo2, pulse = records(body[: count * size or None], size)
    if len(spo2) < count:
        note("An oximeter file is cut short; its whole readings were kept.")
    return Recording.even(path, moment(*stamp) or start_from_name(path), 1, spo2=spo2, pulse=pulse)


def _has_index(body: bytes) -> bool:
    """For a file cut short: the high byte of an index is far below any pulse."""
    _, high_byte, _, pulse = records(body, 4)
    return bool(((high_byte < 20) & (pulse >= 20)).sum() > (high_byte == pulse).sum())


def read_review(path: Path, options: ReadOptions) -> Recording:
    data, position = _open(path, 0)
    text = data[8:position][:40].decode("utf-16-le", errors="replace")
    start = None
    if stamp := re.match(r"(\d\d)/(\d\d)/(\d\d) (\d\d):(\d\d):(\d\d)", text):
        month, day, year, *clock = map(int, stamp.groups())
        start = moment(2000 + year, month, day, *clock)
    pulse, spo2 = records(data[position:], 2)
    return Recording.even(path, start or start_from_name(path), 1, spo2=spo2, pulse=pulse)


def _open(path: Path, header_size: int) -> tuple[bytes, int]:
    """The bytes, and the position to which the first two point."""
    data = read_whole(path, MAX_BINARY_BYTES)
    position = int.from_bytes(data[:2], "little")
    if not 2 <= position <= len(data) - header_size:
        raise InputError(f"{path.name} is damaged, or is no Contec recording. Export it again.")
    return data, position
