"""Inputs that claim or unpack to too much, run through the command line with little memory."""

import gzip
import os
import struct
import subprocess
import sys
import zipfile

import pytest

from spec_cards import EVENING, brp, make_card, put

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")

CAPPED = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (500 * 2**20,) * 2)
from apneacheck.cli import main
main()
"""
GIGABYTE_OF_ZEROS = gzip.compress(bytes(2**24)) * 64


def patched(data, at, text):
    return data[:at] + text.ljust(8) + data[at + 8 :]


def test_each_oversized_input_is_refused_and_the_card_is_still_scored(tmp_path):
    card, extra = make_card(tmp_path / "card"), tmp_path / "extra"
    extra.mkdir()
    flow = [brp(EVENING.replace(day=day), 2) for day in range(10, 15)]
    damaged = [
        (gzip.compress(flow[0]) + GIGABYTE_OF_ZEROS, "holds over 64 MB"),
        (patched(flow[1], 236, b"99999999"), "its whole records were kept"),
        (patched(flow[2], 256 + 216 * 3, b"99999999"), "impossible sizes"),
        (patched(flow[3], 184, b"99999999"), "impossible sizes"),
        (patched(flow[4], 244, b"99999999"), "impossible record length"),
    ]
    expected = {
        put(card / "DATALOG", EVENING.replace(day=day), "BRP", data).name: message
        for day, (data, message) in enumerate(damaged, 10)
    }

    with zipfile.ZipFile(extra / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("20260101_220000_BRP.edf", bytes(100 * 2**20))
    bomb = (extra / "bomb.zip").read_bytes()
    (extra / "liar.zip").write_bytes(
        bomb.replace(struct.pack("<I", 100 * 2**20), struct.pack("<I", 9))
    )
    expected |= {"bomb.zip": "far more than any recording", "220000_BRP": "could not be unpacked"}

    philips, oscar = extra / "P-Series" / "1" / "P0", extra / "ResMed_1" / "Events"
    for file in (philips / "00000001.005", oscar / "61f5f33c.001", extra / "20260307230000"):
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("wb") as sparse:
            sparse.write(b"\xab\x16\x32\xc7" if file.parent == oscar else b"\3\0\xea\7\3\7")
            sparse.truncate(2**30)
        expected[file.name] = ""
    (philips.parent / "PROP.TXT").write_text("SN=1\nMN=500X110\nF=0\nFV=6\nDFV=3\n")

    arguments = ["analyze", card, extra, *extra.glob("*.zip"), "--no-report", "--jobs", "1"]
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, *arguments, "--oximeter", extra / "20260307230000"],
        cwd=tmp_path,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        check=False,
    )
    lines = done.stderr.splitlines()
    for name, message in expected.items():
        assert any(name in line and message in line for line in lines), (name, done.stderr)
    assert (done.returncode, "MemoryError" in done.stderr) == (1, False)
    assert "2026-03-07" in done.stdout
