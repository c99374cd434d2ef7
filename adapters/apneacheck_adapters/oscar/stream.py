"""What OSCAR's binary files share: little-endian fields, and the header of a session."""

import struct
from pathlib import Path
from typing import Any, NamedTuple

from apneacheck import InputError, Span
from apneacheck_adapters.common.days import MAX_SESSION_S

MAGIC = bytes.fromhex("ab1632c7")
REMEDY = "In OSCAR, choose Data > Rebuild CPAP Data, or give apneacheck the card."
_NO_TEXT = 0xFFFFFFFF


class Stream:
    """Reading past the end raises EOFError, whatever size the data claims."""

    def __init__(self, data: bytes) -> None:
        self._data = memoryview(data)
        self._position = 0

    def take(self, size: int) -> memoryview:
        start, self._position = self._position, self._position + size
        if size < 0 or self._position > len(self._data):
            raise EOFError
        return self._data[start : self._position]

    def read(self, fields: str) -> tuple[Any, ...]:
        return struct.unpack(f"<{fields}", self.take(struct.calcsize(f"<{fields}")))

    def count(self, limit: int, field: str = "I") -> int:
        (count,) = self.read(field)
        if not 0 <= count <= limit:
            raise ValueError("too many entries")
        return int(count)

    def table(self, fields: str, limit: int) -> list[tuple[Any, ...]]:
        rows = self.take(self.count(limit) * struct.calcsize(f"<{fields}"))
        return list(struct.iter_unpack(f"<{fields}", rows))

    def skip_text(self) -> None:
        (size,) = self.read("I")
        self.take(0 if size == _NO_TEXT else size)


class Header(NamedTuple):
    """`span` is in the Unix seconds that OSCAR stored."""

    version: int
    span: Span


def read_header(stream: Stream) -> Header:
    magic, version, first, last = stream.read("4sH10xqq")
    if magic != MAGIC:
        raise ValueError("no session")
    return Header(version, session_span(first, last))


def session_span(first_ms: int, last_ms: int) -> Span:
    start, end = first_ms / 1000, last_ms / 1000
    if not (0 <= start <= end < 2**32 and end - start <= MAX_SESSION_S):
        raise ValueError("no session")
    return Span(start, end)


def damaged(path: Path) -> InputError:
    return InputError(f"OSCAR's session file {path.name} is damaged or cut short. {REMEDY}")


def unknown_version(path: Path, version: int) -> InputError:
    return InputError(
        f"OSCAR's session file {path.name} has format {version}, which apneacheck cannot read. "
        "Open the profile in OSCAR 1.4 to 1.7, or give apneacheck the card."
    )
