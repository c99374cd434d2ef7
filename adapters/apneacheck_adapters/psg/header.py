"""The header of an EDF or BDF file, read leniently. The patient's fields are never kept."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import accumulate, pairwise
from pathlib import Path

from apneacheck import InputError, parse_number, to_seconds
from apneacheck_adapters.common.files import read_start

BLOCK = 256
MAX_CHANNELS = 1024
MAX_RECORD_BYTES = 64 * 2**20
MAX_HOURS = 72
REMEDY = "Export it again as EDF+."
_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


@dataclass(frozen=True, kw_only=True)
class Channel:
    """`place` is its bytes within a record. `ranges` is None if it cannot be calibrated."""

    number: int
    label: str
    transducer: str
    unit: str
    ranges: tuple[float, float, int, int] | None
    samples: int
    place: tuple[int, int]

    @property
    def holds_annotations(self) -> bool:
        return self.label.casefold() in ("edf annotations", "bdf annotations")


@dataclass(frozen=True, kw_only=True)
class Header:
    """`day` and `clock` are in seconds, and None where invalid. `records` is only a claim."""

    path: Path
    is_bdf: bool
    day: float | None
    clock: float | None
    records: int
    record_s: float
    channels: tuple[Channel, ...]

    @property
    def size(self) -> int:
        return BLOCK * (len(self.channels) + 1)

    @property
    def record_bytes(self) -> int:
        return self.channels[-1].place[1]

    @property
    def signals(self) -> list[Channel]:
        return [channel for channel in self.channels if not channel.holds_annotations]


def read_header(path: Path) -> Header:
    fixed = read_start(path, BLOCK)
    count, record_s = _whole(fixed[252:256]), parse_number(_text(fixed[244:252]))
    if count is None or record_s is None:
        raise InputError(f"{path.name} is no EDF file, or its header is damaged. {REMEDY}")
    if not (0 < count <= MAX_CHANNELS and 0 <= record_s <= MAX_HOURS * 3600):
        raise InputError(f"{path.name}: its header gives impossible sizes. {REMEDY}")
    described = read_start(path, BLOCK * (count + 1))[BLOCK:]
    if len(described) < BLOCK * count:
        raise InputError(f"{path.name} is cut short within its header. Copy it again.")
    is_bdf = fixed.startswith(b"\xff")
    header = Header(
        path=path,
        is_bdf=is_bdf,
        day=_day(fixed[168:176], _text(fixed[88:168])),
        clock=_clock(fixed[176:184]),
        records=_whole(fixed[236:244]) or 0,
        record_s=record_s,
        channels=_channels(described, 3 if is_bdf else 2, path.name),
    )
    if not 0 < header.record_bytes <= MAX_RECORD_BYTES:
        raise InputError(f"{path.name}: its header gives impossible sizes. {REMEDY}")
    return header


def _channels(described: bytes, sample_bytes: int, name: str) -> tuple[Channel, ...]:
    count = len(described) // BLOCK
    columns = [
        [described[at : at + end - start] for at in range(start * count, end * count, end - start)]
        for start, end in pairwise((0, *accumulate(_FIELD_WIDTHS)))
    ]
    channels: list[Channel] = []
    for label, transducer, unit, *ranges, _, size, _ in zip(*columns, strict=True):
        samples = _whole(size)
        if samples is None or samples < 0:
            raise InputError(f"{name}: its header gives impossible sizes. {REMEDY}")
        first = channels[-1].place[1] if channels else 0
        channels.append(
            Channel(
                number=len(channels) + 1,
                label=_text(label),
                transducer=_text(transducer),
                unit=_text(unit),
                ranges=_ranges(*ranges),
                samples=samples,
                place=(first, first + samples * sample_bytes),
            )
        )
    return tuple(channels)


def _ranges(*fields: bytes) -> tuple[float, float, int, int] | None:
    low, high = (parse_number(_text(field)) for field in fields[:2])
    raw_low, raw_high = map(_whole, fields[2:])
    if low is None or high is None or raw_low is None or raw_high is None:
        return None
    is_sound = raw_low != raw_high and abs(high - low) > 1e-15 and max(abs(low), abs(high)) < 1e12
    return (low, high, raw_low, raw_high) if is_sound else None


def decode(field: bytes) -> str:
    """The standard asks for ASCII or UTF-8; Windows-1252 is as common."""
    try:
        return field.decode()
    except UnicodeDecodeError as error:
        was_cut = error.reason == "unexpected end of data" and error.start >= 14
        return field[: error.start].decode() if was_cut else field.decode("cp1252", "replace")


def _text(field: bytes) -> str:
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", decode(field)).split())


def _whole(field: bytes) -> int | None:
    number = parse_number(_text(field))
    return int(number) if number is not None and number.is_integer() and abs(number) < 1e8 else None


def _day(field: bytes, recording: str) -> float | None:
    """Only the recording field of EDF+ has the century."""
    with suppress(ValueError):
        day, month, year = map(int, re.findall(rb"\d+", field))
        stated = re.match(rf"Startdate \d\d-\w\w\w-(19|20){year:02}\b", recording)
        century = int(stated[1]) if stated else 19 if year >= 85 else 20
        return to_seconds(datetime(100 * century + year % 100, month, day))
    return None


def _clock(field: bytes) -> float | None:
    with suppress(ValueError):
        hour, minute, second = map(int, re.findall(rb"\d+", field))
        return to_seconds(datetime(1970, 1, 1, hour, minute, second))
    return None
