"""Write OSCAR 1.x profiles for tests."""

import gzip
import struct
import zlib
from typing import NamedTuple

import numpy as np

from adapters.philips.philips_cards import EVENING

MAGIC = 0xC73216AB
FLOW, LEAK, PRESSURE, SPO2, PULSE = 0x1100, 0x1108, 0x110C, 0x1801, 0x1800
CENTRAL, OBSTRUCTIVE, HYPOPNEA, FLOW_LIMIT, SNORE = 0x1001, 0x1002, 0x1003, 0x1005, 0x1007
SERIAL = "23000000042"


class Listed(NamedTuple):
    """Times are seconds into the session. A waveform has `step_ms`; any other list `times`."""

    channel: int
    raw: object
    times: tuple | None = None
    step_ms: float = 0
    gain: float = 1
    first: float = 0
    has_second_value: bool = False


def breathing(seed, seconds):
    """At 5 Hz. As in life, no two stretches are the same."""
    noise = np.random.default_rng(seed).integers(-20, 1, 5 * seconds)
    return np.round(250 * np.sin(np.arange(5 * seconds) * np.pi / 10)) + noise


def usual_lists(seconds, seed=0):
    flow = breathing(seed, seconds)
    return [
        Listed(0x1803, [4], (50,), has_second_value=True),
        Listed(FLOW, flow, step_ms=200, gain=0.12),
        Listed(PRESSURE, [400, 450], (0, 100), gain=0.02),
        Listed(LEAK, [0, 10], (0, 200), gain=1.2),
        Listed(OBSTRUCTIVE, [20], (120,)),
        Listed(HYPOPNEA, [-1], (200,)),
        Listed(CENTRAL, [], ()),
        Listed(FLOW_LIMIT, [0], (250,)),
        Listed(SNORE, [0], (260,)),
    ]


def header(version, kind, number, start, seconds):
    times = (round(1000 * start), round(1000 * (start + seconds)))
    return struct.pack("<IHHIIqq", MAGIC, version, kind, 7, number, *times)


def payload(lists, start):
    channels = {one.channel: [x for x in lists if x.channel == one.channel] for one in lists}
    directory, arrays = struct.pack("<h", len(channels)), b""
    for channel, its in channels.items():
        directory += struct.pack("<Ih", channel, len(its))
        for one in its:
            is_events = one.times is not None
            length_s = max(one.times, default=0) if is_events else 0
            span = (round(1000 * (start + one.first + time)) for time in (0, length_s))
            scale = (one.step_ms, one.gain, 0, 0, 0)
            directory += struct.pack("<qqib5d", *span, len(one.raw), is_events, *scale)
            directory += b"\xff" * 4 if is_events else b"\4\0\0\0" + "Lm".encode("utf-16-le")
            directory += b"\1" + bytes(16) if one.has_second_value else b"\0"
            arrays += np.array(one.raw, "<i2").tobytes() * (1 + one.has_second_value)
            arrays += (np.array(one.times or (), "<u4") * 1000).astype("<u4").tobytes()
    return directory + arrays


def detail(number, start, seconds, body, *, kind=1, compressed=False):
    fields = struct.pack("<HHiH", compressed, kind, len(body), 0)
    packed = struct.pack(">I", len(body)) + zlib.compress(body) if compressed else body
    return header(10, 1, number, start, seconds) + fields + packed


def summary(number, start, seconds, counts=None, mask_on=()):
    settings = struct.pack("<I IIBi IIBd", 3, 0x1200, 2, 0, 2, 0x1020, 135, 0, 7.0)
    settings += struct.pack("<IIBI", 0x0801, 10, 0, 2) + b"x\0"
    cached = struct.pack("<I", len(counts or {}))
    cached += b"".join(struct.pack("<Id", *pair) for pair in (counts or {}).items())
    slices = struct.pack("<I", len(mask_on))
    for on, off in mask_on:
        slices += struct.pack("<qIH", 1000 * (start + on), 1000 * (off - on), 2)
    return header(18, 0, number, start, seconds) + settings + cached + bytes(19 * 4 + 2) + slices


def write_device(data, loader="Prisma", brand="Löwenstein", serial=SERIAL, kind=1):
    """Returns the device's folder, in a profile named after its owner."""
    profile = data / "Profiles" / "Erika Mustermann"
    folder = profile / f"{loader}_{serial}"
    for name in ("Events", "Summaries"):
        (folder / name).mkdir(parents=True)
    (data / "Preferences.xml").touch()
    (profile / "Profile.xml").touch()
    listing = profile / "machines.xml"
    others = listing.read_text("utf-8") if listing.exists() else "<machines></machines>"
    entry = (
        f'<machine class="{loader}" id="7" type="{kind}"><brand>{brand}</brand>'
        f"<model>Model 20</model><serial>{serial}</serial></machine></machines>"
    )
    listing.write_text(others.replace("</machines>", entry), "utf-8")
    return folder


def write_session(folder, number=1, start=EVENING, seconds=1800, lists=None, mask_on=(), **options):
    """Returns the file of its details."""
    lists = usual_lists(seconds, number) if lists is None else lists
    body = payload(lists, start)
    file = folder / "Events" / f"{number:08x}.001"
    file.write_bytes(detail(number, start, seconds, body, **options))
    counts = {one.channel: len(one.raw) for one in lists}
    write_summary(folder, number, start, seconds, counts, mask_on)
    return file


def write_summary(folder, number, *fields):
    (folder / "Summaries" / f"{number:08x}.000").write_bytes(summary(number, *fields))


def write_switches(folder, enabled):
    entries = b"".join(struct.pack("<I?", *pair) for pair in enabled.items())
    (folder / "Sessions.info").write_bytes(
        struct.pack("<IHHI", MAGIC, 5, 2, len(enabled)) + entries
    )


def write_index(folder, enabled, spans=None):
    entries = ""
    for number, is_on in enabled.items():
        first, last = (1000 * edge for edge in (spans or {}).get(number, (0, 0)))
        entries += f'<session id="{number}" enabled="{is_on:d}" first="{first}" last="{last}"/>'
    text = f"<!DOCTYPE OSCAR_SessionIndex><sessions>{entries}</sessions>"
    (folder / "Summaries.xml.gz").write_bytes(gzip.compress(text.encode()))
