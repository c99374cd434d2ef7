"""One known night on a card of each maker, and what uploaders and recorders do to such cards."""

import re
import shutil
import struct
from datetime import datetime, timedelta

import numpy as np

import spec_cards
from adapters.philips import philips_cards
from apneacheck import to_seconds

BEDTIME = datetime(2026, 3, 8, 6)
SESSIONS = ((0, 40), (50, 55), (115, 35))  # Minutes after bedtime, and length.
STAMPS = ((300, 1500), (200, 900, 1700, 2500, 3100), (400, 1000, 1900))  # Seconds into each.
PAUSE_S = 20
HOURS = sum(length for _, length in SESSIONS) / 60
AHI = sum(map(len, STAMPS)) / HOURS
MODEL = philips_cards.MODELS["F0V6"]


def _flow(index, rate):
    """Irregular, as real flow is, and still before each stamp."""
    flow = np.random.default_rng(index).integers(10, 60, SESSIONS[index][1] * 60 * rate)
    for stamp in STAMPS[index]:
        flow[(stamp - PAUSE_S) * rate : stamp * rate] = 0
    return flow


def flags_on_pauses(night):
    """How many flags lie on a pause in the flow, how many on breathing, and how many pauses."""
    flow = night.signals.get("flow")
    if flow is None:
        return 0, 0, 0
    under = flow.at([flag.end - PAUSE_S / 2 for flag in night.reference.events if flag.in_ahi])
    pauses = sum((part.samples == 0).sum() / part.rate for part in flow) / PAUSE_S
    return int((under == 0).sum()), int((under > 0).sum()), round(pauses)


class ResMed:
    @staticmethod
    def write(card, *, eve_each=False, minutes=SESSIONS):
        folder, flags = card / "DATALOG" / "20260307", []
        for index, (after, length) in enumerate(minutes):
            start = BEDTIME + timedelta(minutes=after, seconds=10)
            flow = (
                "Flow.40ms",
                "L/s",
                (-2, 3),
                (-1000, 1500),
                _flow(index, 25).reshape(length, -1),
            )
            spec_cards.put(folder, start, "BRP", spec_cards.edf(start, 60, [flow]))
            spec_cards.put(folder, start, "PLD", spec_cards.slow(start, length, {"Leak": (0, 1)}))
            if eve_each or not index:
                opened, flags = start - timedelta(seconds=5), []
            late = round((start - opened).total_seconds())
            flags += [(late + stamp, PAUSE_S, "Obstructive Apnea") for stamp in STAMPS[index]]
            spec_cards.put(folder, opened, "EVE", spec_cards.eve(opened, flags))
            spec_cards.put(folder, opened, "CSL", spec_cards.eve(opened))
        (card / "STR.edf").write_bytes(ResMed.summary(minutes))
        (card / "Identification.tgt").write_text(f"#SRN {spec_cards.SERIAL}\n#PNA AirSense_10\n")
        return card

    @staticmethod
    def summary(minutes):
        on = [18 * 60 + after for after, _ in minutes]
        lengths = [length for _, length in minutes]
        tenths = sum(map(len, STAMPS[: len(on)])) * 600 // max(sum(lengths), 1)
        day = {"MaskOn": on or [-0.1], "MaskOff": np.add(on, lengths).tolist() or [-0.1]}
        return spec_cards.summary(spec_cards.EVENING, [day | {"AHI": tenths / 10}])

    @staticmethod
    def files(card):
        return sorted(card.rglob("*.edf"))

    @staticmethod
    def make_stale(file, share):
        """A sound file, as it was earlier in the night."""
        if file.name.startswith("STR"):
            file.write_bytes(ResMed.summary(SESSIONS[: int(share * len(SESSIONS))]))
            return
        data = file.read_bytes()
        header, records = int(data[184:192]), int(data[236:244])
        kept = max(int(share * records), 1)
        end = header + (len(data) - header) // records * kept
        file.write_bytes(data[:236] + b"%-8d" % kept + data[244:end])

    @staticmethod
    def shift(card, seconds):
        for file in sorted(card.glob("DATALOG/*/*.edf"), reverse=seconds > 0):
            data, by = file.read_bytes(), timedelta(seconds=seconds)
            start = datetime.strptime(data[168:184].decode(), "%d.%m.%y%H.%M.%S") + by
            file.unlink()
            moved = data[:168] + f"{start:%d.%m.%y%H.%M.%S}".encode() + data[184:]
            file.with_name(f"{start:%Y%m%d_%H%M%S}{file.name[15:]}").write_bytes(moved)

    @staticmethod
    def make_anonymous(card):
        (card / "Identification.tgt").unlink()
        for file in ResMed.files(card):
            file.write_bytes(re.sub(rb"SRN=\d{11}", b" " * 15, file.read_bytes(), count=1))


class Philips:
    @staticmethod
    def write(card, *, minutes=SESSIONS, **_):
        folder = philips_cards.write_machine(card, MODEL)
        for index, (after, length) in enumerate(minutes):
            number, start = 27 + index, int(to_seconds(BEDTIME)) + 60 * after
            flags = [(stamp, "obstructive_apnea") for stamp in STAMPS[index]]
            mask_on = ((0, 60 * length),)
            stem = philips_cards.write_session(folder, MODEL, number, start, mask_on, flags)
            chunks = (
                philips_cards.sample_chunk(MODEL, 5, number, start + 60 * minute, [rows])
                for minute, rows in enumerate(_flow(index, 5).reshape(length, 60, 5))
            )
            stem.with_suffix(".005").write_bytes(b"".join(chunks))
        with (folder.parent / "PROP.TXT").open("a") as properties:
            properties.write(f"LD={start + 60 * length}\n")
        return card

    @staticmethod
    def files(card):
        return sorted(card.rglob("*.00?"))

    @staticmethod
    def _chunks(file):
        data = file.read_bytes()
        while data:
            size = int.from_bytes(data[1:3], "little")
            yield bytearray(data[:size])
            data = data[size:]

    @staticmethod
    def make_stale(file, share):
        chunks = list(Philips._chunks(file))
        number, start = struct.unpack_from("<II", chunks[0], 7)
        seconds = max(int(share * SESSIONS[number - 27][1]), 2) * 60
        flags = [(at, "obstructive_apnea") for at in STAMPS[number - 27] if at < seconds - 60]
        earlier = {
            ".001": philips_cards.summary(MODEL, number, start, ((0, seconds),)),
            ".002": philips_cards.events(MODEL, number, start, ((0, seconds),), flags),
            ".005": b"".join(chunks[: seconds // 60]),
        }
        file.write_bytes(earlier[file.suffix])

    @staticmethod
    def shift(card, seconds):
        for file in Philips.files(card):
            chunks = list(Philips._chunks(file))
            for chunk in chunks:
                end = 24 if chunk[3] else 16 + 2 * chunk[15]
                struct.pack_into("<I", chunk, 11, struct.unpack_from("<I", chunk, 11)[0] + seconds)
                chunk[end] = sum(chunk[:end]) % 256
            file.write_bytes(b"".join(chunks))

    @staticmethod
    def make_anonymous(card):
        next(card.rglob("PROP.TXT")).unlink()


def damage(maker, card, random, most):
    """Returns what was done, by file name."""
    done = {}
    for file in random.sample(maker.files(card), random.randint(0, most)):
        done[file.name] = fault = random.choice(["drop", "empty", "cut", "stale", "twice"])
        if fault == "drop":
            file.unlink()
        elif fault == "stale":
            maker.make_stale(file, random.random())
        elif fault == "twice":
            shutil.copy(file, file.with_stem(f"{file.stem} (1)"))
        else:
            kept = int(file.stat().st_size * random.random()) if fault == "cut" else 0
            file.write_bytes(file.read_bytes()[:kept])
    return done


def pour_into(card, other):
    """As a file manager merges two folders, keeping both of two files with one name."""
    for file in sorted(filter(lambda path: path.is_file(), other.rglob("*"))):
        target = card / file.relative_to(other)
        shutil.move(file, target.with_stem(f"{target.stem} (2)") if target.exists() else target)
