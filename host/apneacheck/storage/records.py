"""The cache's files. One that is missing, damaged or of another release reads as None."""

import zlib
from pathlib import Path
from typing import TypeVar

import msgspec

Record = TypeVar("Record")
CHECKSUM_BYTES = 4


def write_record(path: Path, record: object) -> None:
    content = msgspec.msgpack.encode(record)
    path.write_bytes(_checksum(content) + content)


def read_record(path: Path, kind: type[Record]) -> Record | None:
    try:
        stored = path.read_bytes()
        content = stored[CHECKSUM_BYTES:]
        is_whole = stored.startswith(_checksum(content))
        return msgspec.msgpack.decode(content, type=kind) if is_whole else None
    except (OSError, ValueError, msgspec.DecodeError):
        return None


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(CHECKSUM_BYTES)
