"""Use the unpacked Windows zip, with a card in drive E:. Run by .ci/windows: FOLDER CARD."""

import csv
import json
import math
import os
import re
import subprocess
import sys
import time
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

FOLDER, CARD = Path(sys.argv[1]), Path(sys.argv[2]).resolve()
DRIVE_C = Path(os.environ["WINEPREFIX"], "drive_c")
ON_WINDOWS = "C:\\" + "\\".join(FOLDER.relative_to(DRIVE_C).parts)
APNEACHECK = f'"{ON_WINDOWS}\\python\\python.exe" -m apneacheck'
HOLD_A_TABLE = """
import _winapi, os, sys, threading
from apneacheck.cli import main
held = _winapi.CreateFile("Ночь/nights.csv", _winapi.GENERIC_READ, 1, 0, 3, 0, 0)
replace = os.replace
def watched(*paths):
    try:
        replace(*paths)
    except PermissionError:
        print("It was held.")
        threading.Timer(0.2, release).start()
        raise
def release(once=[held]):
    if once:
        _winapi.CloseHandle(once.pop())
os.replace = watched
main(["analyze", "E:/", "--out", "Ночь", "--no-report"])
"""


def start(line):
    """Through a batch file, so that Windows gets the line exactly as a user would type it."""
    (DRIVE_C / "line.bat").write_text(f"@{line}\r\n", encoding="ascii")
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return subprocess.Popen(["wine", "cmd", "/c", "line.bat"], cwd=DRIVE_C, **streams)


def finish(process):
    said = process.communicate(timeout=400)[0].decode()
    assert process.returncode == 0, said
    return said


def script(code):
    (DRIVE_C / "script.py").write_text(code, encoding="utf-8")
    return finish(start(f'"{ON_WINDOWS}\\python\\python.exe" script.py'))


def same_cell(ours, theirs):
    """The last printed digit can differ between two builds of numpy."""
    parts = [re.split(r"(?<![\d:.-])(-?\d+\.\d+(?:e-\d+)?)", cell) for cell in (ours, theirs)]
    return len(parts[0]) == len(parts[1]) and all(
        a == b or (place % 2 and math.isclose(float(a), float(b), rel_tol=1e-3, abs_tol=2e-4))
        for place, (a, b) in enumerate(zip(*parts, strict=True))
    )


def check_tables(folder):
    for name in ("nights.csv", "events.csv", "metrics.csv", "disagreements.csv", "confusion.csv"):
        ours, theirs = (
            list(csv.reader((place / name).read_text("utf-8").splitlines()))
            for place in (folder, Path("on-linux"))
        )
        assert len(ours) == len(theirs), name
        for row, other in zip(ours, theirs, strict=True):
            assert all(same_cell(*pair) for pair in zip(row, other, strict=True)), (row, other)


def use_the_app():
    launcher = start(f'call "{ON_WINDOWS}\\Start on Windows.bat" --no-browser')
    lines = (line.decode() for line in launcher.stdout)
    address = next(m[0] for line in lines if (m := re.search(r"http://127\.0\.0\.1:\S+/", line)))

    def ask(path, data=None):
        body = None if data is None else json.dumps(data).encode()
        request = Request(address + path, body, {"Content-Type": "application/json"})
        return build_opener(ProxyHandler({})).open(request, timeout=120).read()

    def wait():
        for _ in range(600):
            if (status := json.loads(ask("api/status")))["stage"] != "running":
                assert status["stage"] == "done", status
                return status
            time.sleep(0.5)
        raise TimeoutError(status)

    found = json.loads(ask("api/places"))
    assert found["suggested"]["path"] == "E:\\", found
    ask("api/check", {"place": found["suggested"], "period": "all"})
    wait()
    [report] = DRIVE_C.glob("users/*/Documents/**/report.html")
    check_tables(report.parent)
    ask("api/quit", {})
    finish(launcher)


command = [sys.executable, "-m", "apneacheck", "analyze", CARD, "--out", "on-linux", "--no-report"]
subprocess.run(command, check=True, stdout=subprocess.DEVNULL)

finish(start(f'{APNEACHECK} analyze "E:\\" --from 2020-01-01 --jobs 2 --out "My results\\"'))
check_tables(DRIVE_C / "My results")
assert (DRIVE_C / "My results" / "summary.pdf").stat().st_size
print("analyze under Wine gives the same tables")

finish(start(f'{APNEACHECK} export-oscar "E:\\" --out "My export\\"'))
assert list((DRIVE_C / "My export").rglob("*_EVE.edf"))
print("export-oscar works under Wine")

(DRIVE_C / "My results").rename(DRIVE_C / "Ночь")
said = script(HOLD_A_TABLE)
assert "It was held." in said, said
assert "Ночь" in said, said
print("a file that is held for a moment is waited for, and a Cyrillic path is printed")

use_the_app()
print("the launcher and the app work under Wine")
