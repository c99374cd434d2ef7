"""Small studies and scoring files for tests. The writer can also make files that are wrong."""

import struct
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from apneacheck import Night, ReadOptions, collect_notes, to_datetime, to_seconds
from apneacheck.inputs.discovery import find_sources
from apneacheck.model.source import load_night
from apneacheck_adapters.psg import apneacheck_readers
from apneacheck_adapters.psg.settings import PsgSettings

START = to_seconds(datetime(2024, 3, 14, 23, 55))


@dataclass
class Trace:
    label: str | bytes
    samples: np.ndarray
    rate: float = 10
    unit: str = ""
    physical: tuple = (-10, 10)
    digital: tuple = (-32768, 32767)
    transducer: str = ""


def volume(seconds=600, rate=10):
    """Fifteen breaths a minute, each followed by a pause."""
    return np.sin(np.pi * np.arange(round(seconds * rate)) / rate / 4) ** 4


def airflow(seconds=600, rate=10):
    return np.gradient(volume(seconds, rate)) * rate


def heartbeats(seconds=600, rate=100):
    return np.cos(np.pi * np.arange(round(seconds * rate)) / rate) ** 1000


def snores(seconds=600, rate=100):
    return volume(seconds, rate) ** 4 * np.sin(np.arange(round(seconds * rate)) * 1.6)


def edf(traces=(), annotations=None, *, record_s=1, onsets=None, bdf=False, **fields):
    """`annotations` are (onset, duration, text); `fields` replace those of the header."""
    count = round(len(traces[0].samples) / traces[0].rate / record_s) if traces else 1
    width = 3 if bdf else 2
    rows, blocks = [], []
    for t in traces:
        size = round(t.rate * record_s)
        raw = np.zeros(count * size)
        if t.physical[0] != t.physical[1]:
            raw += t.digital[0] + np.diff(t.digital) * (
                (t.samples - t.physical[0]) / np.diff(t.physical)
            )
        raw = raw.round().clip(*t.digital).astype("<i4").view("u1").reshape(-1, 4)
        blocks.append(raw[:, :width].reshape(count, -1))
        rows.append((t.label, t.transducer, t.unit, *t.physical, *t.digital, "", size, ""))
    if annotations is not None or onsets is not None:
        stamps = np.arange(count) * record_s if onsets is None else onsets
        lists = [b"%+.2f\x14\x14\0" % stamp for stamp in stamps]
        for number, (onset, duration, text) in enumerate(annotations or ()):
            lists[number % count] += b"%+g\x15%g\x14%b\x14\0" % (onset, duration, _bytes(text))
        size = max(map(len, lists)) // width + 1
        padded = b"".join(text.ljust(size * width, b"\0") for text in lists)
        blocks.append(np.frombuffer(padded, "u1").reshape(count, -1))
        label = "BDF Annotations" if bdf else "EDF Annotations"
        rows.append((label, "", "", -1, 1, -32768, 32767, "", size, ""))
    fixed = {
        "version": b"\xffBIOSEMI" if bdf else "0",
        "patient": "X X X Jane_Roe",
        "recording": "Startdate X X X X",
        "date": "14.03.24",
        "time": "23.55.00",
        "size": 256 * (len(rows) + 1),
        "kind": "EDF+D" if onsets is not None else "" if annotations is None else "EDF+C",
        "records": count,
        "duration": record_s if traces else 0,
        "channels": len(rows),
    } | fields
    header = list(zip(fixed.values(), (8, 80, 80, 8, 8, 8, 44, 8, 8, 4), strict=True))
    for column, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        header += [(row[column], size) for row in rows]
    return (
        b"".join(_bytes(v).ljust(size)[:size] for v, size in header) + np.hstack(blocks).tobytes()
    )


def _bytes(value):
    return value if isinstance(value, bytes) else str(value).encode()


def recording(seconds=600, annotations=None, **fields):
    return edf([Trace("Nasal Pressure", airflow(seconds))], annotations, **fields)


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(_bytes(content))
    return folder


class Read(NamedTuple):
    nights: list[Night]
    notes: str
    failures: str

    @property
    def night(self):
        (only,) = self.nights
        return only


def read(*paths, annotations=None, **settings):
    """What the reader makes of these paths. An InputError in loading a night is raised."""
    reader = replace(apneacheck_readers()[0], settings=PsgSettings(**settings))
    with collect_notes() as notes:
        sources = find_sources(paths, [reader], ReadOptions(annotations=annotations), Path())
        nights = [load_night(source) for source in sources]
    said = ("\n".join(n.text for n in notes if n.failed == failed) for failed in (False, True))
    return Read(nights, *said)


def timeline(events, start=START):
    return [(round(e.start - start, 2), round(e.duration, 2), e.kind) for e in events]


# One scoring of the ten minutes from START, which cross midnight, in every format.
STAGES = [(0, 60, "wake"), (60, 60, "n1"), (120, 180, "n2"), (300, 120, "n3"), (420, 180, "rem")]
EVENTS = [(130, 20, "obstructive_apnea"), (290, 15, "central_apnea"), (450, 25, "hypopnea")]
AROUSALS = [(150, 5, "arousal")]
RK = "00112222223344555555"


def clock(seconds, form="%H:%M:%S"):
    return to_datetime(START + seconds).strftime(form)


def _marks(stage_labels, *event_labels):
    epochs = [(30 * n, 30, stage_labels[int(code)]) for n, code in enumerate(RK)]
    timed = zip([*EVENTS, *AROUSALS], event_labels, strict=True)
    return sorted([*epochs, *((start, length, label) for (start, length, _), label in timed)])


def _xml(root, name, marks, more=""):
    events = "".join(
        f"<ScoredEvent><{name}>{label}</{name}>"
        f"<Start>{start}.0</Start><Duration>{length}.0</Duration></ScoredEvent>\n"
        for start, length, label in marks
    )
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<{root}>\n<EpochLength>30</EpochLength>\n'
        f"<ScoredEvents>\n{events}</ScoredEvents>\n{more}</{root}>\n"
    )


def wfdb(notes, rate=10):
    data, last = b"", 0
    for seconds, text in [(0, f"## time resolution: {rate}"), *sorted(notes)]:
        step, last = round(seconds * rate) - last, round(seconds * rate)
        data += struct.pack("<3H", 59 << 10, step >> 16, step & 0xFFFF) if step else b""
        data += struct.pack("<2H", 22 << 10, 63 << 10 | len(text))
        data += text.encode() + b"\0" * (len(text) % 2)
    return data + b"\0\0"


_ENGLISH = ("Obstructive Apnea", "Central Apnea", "Hypopnea", "Arousal (ASDA)")
_PLAIN = _marks(["W", "N1", "N2", "N3", "N3", "REM"], *_ENGLISH)
_NSRR = _marks(
    ["Wake|0", *(f"Stage {n} sleep|{n}" for n in range(1, 5)), "REM sleep|5"],
    *(f"{label.capitalize()}|{label}" for label in _ENGLISH),
)
_REMLOGIC = _marks(
    [*(f"SLEEP-S{n}" for n in range(5)), "SLEEP-REM"],
    *("APNEA-OBSTRUCTIVE", "APNEA-CENTRAL", "HYPOPNEA", "AROUSAL-APNEA"),
)
_NOX = _marks(
    ["Éveil", "N1", "N2", "N3", "N3", "REM"],
    *("A. Obstructive", "A. Centrale", "Hypopnée", "Micro-éveil"),
)
EDF_MARKS = _marks(
    [f"Sleep stage {name}" for name in "W1234R"], *(f"{label}@@Resp nasal" for label in _ENGLISH)
)
_CINC = _marks(
    ["W", "N1", "N2", "N3", "N3", "R"],
    *("resp_obstructiveapnea", "resp_centralapnea", "resp_hypopnea", "arousal_spontaneous"),
)
_DAY = "%d/%m/%Y %H:%M:%S"
SCORINGS = {
    "study.scoring.edf": edf(annotations=EDF_MARKS),
    "study-nsrr.xml": _xml(
        "PSGAnnotation", "EventConcept", [(0, 600, "Recording Start Time"), *_NSRR]
    ),
    "study.edf.XML": _xml(
        "CMPStudyConfig",
        "Name",
        [mark for mark in _PLAIN if mark[2] in _ENGLISH],
        f"<SleepStages>{''.join(f'<SleepStage>{c}</SleepStage>' for c in RK)}</SleepStages>",
    ),
    "study.txt": "RemLogic Event Export\nPatient:\tJane Roe\nRecording Date:\t14/03/2024\n\n"
    "Events Included:\nHYPOPNEA\nSLEEP-S0\n\n"
    "Sleep Stage\tPosition\tTime [hh:mm:ss]\tEvent\tDuration[s]\tLocation\n"
    + "".join(f"N/A\tSupine\t{clock(a)}\t{label}\t{d}\tC3\n" for a, d, label in _REMLOGIC),
    "study events.csv": (
        "Heure de début,Heure de fin,Événement,Durée,\r\n[],[],[],[s],\r\n"
        + "".join(f"{clock(a, _DAY)},{clock(a + d, _DAY)},{label},{d},\r\n" for a, d, label in _NOX)
    ).encode("utf-16"),
    "study.csv": "start,duration,event\n" + "".join(f"{a},{d},{x}\n" for a, d, x in _PLAIN),
    "study.tsv": "Type\tBegin\tEnd\n"
    + "".join(f"{label}\t{clock(a)}\t{clock(a + d)}\n" for a, d, label in _PLAIN),
    "study.arousal": wfdb(
        [(a, label) for a, _, label in _CINC if len(label) < 3]
        + [(a, f"({label}") for a, _, label in _CINC if len(label) > 2]
        + [(a + d, f"{label})") for a, d, label in _CINC if len(label) > 2]
    ),
}
UCDDB = {
    "study_stage.txt": "".join(f"{'023451'[int(code)]}\n" for code in RK),
    "study_respevt.txt": "   Respiratory Event List\n Time   Type   PB/CS  Duration  Low  %Drop\n"
    f"{clock(130)}  APNEA-O        20   89.9   4.1   -   +\n"
    f"{clock(290)}  APNEA-C   CS   15                -   -\n"
    f"{clock(450)}  HYP-M          25   92     3     +   -\n\x1a",
}


def domino(header_form="%d-%m-%Y %H:%M:%S", row_form="%d.%m.%Y %H:%M:%S", shift=0):
    """The texts of the events, the stages and the arousals."""

    def export(name, kind, rows, more=""):
        start = clock(shift, header_form)
        head = f"Signal ID: {name}\r\nStart Time: {start}\r\nUnit: s\r\nSignal Type: {kind}\r\n"
        return f"{head}{more}\r\n" + "\r\n".join(rows)

    def impulses(arousals):
        return [
            f"{clock(shift + a, row_form)},000-{clock(shift + a + d)},000; {d};{label}; N2"
            for a, d, label in _PLAIN
            if label in _ENGLISH and ("Arousal" in label) == arousals
        ]

    stages = [
        f"{clock(shift + a, row_form)},000; {'Wake' if label == 'W' else label}"
        for a, _, label in _PLAIN
        if label not in _ENGLISH
    ]
    return (
        export("FlowD\\flow", "Impuls", impulses(False)),
        export("SchlafProfil\\profil", "Discret", stages, "Rate: 30 s\r\n"),
        export("KorrelationMA\\MAK", "Impuls", impulses(True)),
    )
