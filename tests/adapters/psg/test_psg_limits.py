"""Files that claim or unpack to too much, and a large real-sized one, in a capped process."""

import gzip
import json
import os
import subprocess
import sys

import numpy as np
import pytest

from adapters.psg.study_files import Trace, edf, heartbeats, recording, snores, volume, write

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")

CAPPED = """
import json, resource, sys
from pathlib import Path
resource.setrlimit(resource.RLIMIT_AS, (500 * 2**20,) * 2)
from adapters.psg.study_files import read
from apneacheck import InputError
said = {}
for path in map(Path, sys.argv[1:]):
    try:
        found = read(path)
        roles = " ".join(role for night in found.nights for role in night.signals)
        said[path.name] = found.failures or f"{found.notes} Signals: {roles}"
    except InputError as error:
        said[path.name] = str(error)
print(json.dumps(said))
"""
LAUGHS = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))


def read_capped(paths):
    environment = {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", CAPPED, *map(str, paths)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert not done.stderr
    return json.loads(done.stdout)


def header(samples, label="PTAF", **fields):
    data = edf([Trace(label, volume(1))], **fields)
    return data[:472] + b"%-8d" % samples + data[480:512]


def test_oversized_files_are_refused(tmp_path):
    zeros = gzip.compress(bytes(2**24)) * 60
    cases = {
        "records.edf": (recording(records=99999999), "600 whole records were kept"),
        "channels.edf": (recording(channels=9999), "impossible sizes"),
        "more-channels.edf": (recording(1, channels=1000), "cut short within its header"),
        "samples.edf": (header(99999999) + bytes(99), "impossible sizes"),
        "large-record.edf": (header(30000000, "C3") + bytes(99), "no data"),
        "long.edf": (header(3600, duration=3600) + bytes(7200 * 80), "over 72 hours"),
        "far.edf": (recording(2, onsets=[0, 1e11]), "over 72 hours"),
        "gaps.edf": (recording(6000, onsets=np.arange(6000) * 2), "over 5000 gaps"),
        "bomb.edf.gz": (gzip.compress(header(1000, "C3")) + zeros, "once unpacked"),
        "flow-bomb.edf.gz": (gzip.compress(header(1000)) + zeros, "far more data"),
        "prime-bomb.edf.gz": (
            gzip.compress(header(30000001, duration=99)) + zeros,
            "far more data",
        ),
        "notes.edf": (
            header(10**6, "EDF Annotations") + b"+1\x14" + b"A\x14" * 999998 + b"\0",
            "far more annotations",
        ),
        "laughs.xml": (
            f'<!DOCTYPE a [<!ENTITY e0 "ha">{LAUGHS}]><PSGAnnotation>&e9;</PSGAnnotation>',
            "defines XML entities",
        ),
        "external.xml": (
            '<!DOCTYPE a [<!ENTITY e SYSTEM "own.txt">]><PSGAnnotation>&e;</PSGAnnotation>',
            "defines XML entities",
        ),
        "deep.xml": ("<PSGAnnotation>" + "<a>" * 10**6, "32 levels"),
        "wide.xml": ("<PSGAnnotation>" + "<a/>" * 10**6, "500,000 elements"),
        "big-nsrr.xml": (" " * 9 * 2**20, "over 8 MB"),
        "lines-hypnogram.txt": ("W\n" * 10**6, "200,000 lines"),
        "words-hypnogram.txt": ("W " * 10**6, "200,000 epochs"),
        "labels-scoring.csv": (
            "start,event\n" + "".join(f"1,label {n}\n" for n in range(30000)),
            "20,000 different labels",
        ),
        "cells-scoring.csv": ("start,event" + "," * 10**6 + "\n1,OA\n", "over 1000 columns"),
    }
    write(tmp_path, {name: content for name, (content, _) in cases.items()})
    said = read_capped(tmp_path / name for name in cases)
    for name, (_, expected) in cases.items():
        assert name in said[name]
        assert expected in said[name]


@pytest.mark.parametrize("bdf", [False, True])
def test_a_gigabyte_of_forty_channels_fits(tmp_path, bdf):
    labels = ["PTAF", "Therm", "Chest", "ABD", "Snore", "ECG", "Pes"]
    labels += [f"EEG {n}" for n in range(40 - len(labels))]
    traces = [
        Trace(n, {"Snore": snores, "ECG": heartbeats}.get(n, volume)(4, 512), 512) for n in labels
    ]
    data = edf(traces, record_s=4, bdf=bdf)
    head, record = data[: 41 * 256], data[41 * 256 :]
    with (tmp_path / "large.edf").open("wb") as file:
        file.write(head)
        for _ in range(2**30 // len(record) + 1):
            file.write(record[: len(record) * 7 // 40])
            file.seek(len(record) * 33 // 40, os.SEEK_CUR)  # The EEG takes no room on the disk.
        file.truncate()
    said = read_capped([tmp_path / "large.edf"])["large.edf"]
    (tmp_path / "large.edf").unlink()
    assert len(said.partition("Signals: ")[2].split()) == 7
