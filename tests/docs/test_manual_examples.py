"""Every command and example of the manual runs, in a folder with the files that it names."""

import csv
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from datetime import datetime, timedelta
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest

import apneacheck
from manual import PAGES, ROOT, blocks, prose

SAMPLES = ROOT / "sample_sessions"
ONLY_NAMES = ("apneacheck results", "apneacheck analyze")  # A folder, and a command as such.
# These install things or run this very test, so a script under .ci runs them instead.
LEFT_TO_CI = {
    ".ci/run": ("run", "#!/usr/bin/env bash"),
    "python run.py test": ("run", "python3 run.py test"),
    "pip install .": ("installation", 'install --no-compile "git+file://$checkout"'),
    "pip install ./docs/example-plugin": ("installation", "install --no-compile ./example-plugin"),
    "pytest docs/example-plugin": ("installation", "-p no:cacheprovider example-plugin"),
    "python scripts/build_windows_zip.py": ("windows", "scripts/build_windows_zip.py"),
}


def commands(text):
    lines = [line.partition("#")[0] for code in blocks(text, "sh") for line in code.splitlines()]
    inline = re.findall(r"`((?:apneacheck|python3?|pip|pytest|uv) [^`]+)`", prose(text))
    return [line.strip() for line in lines + inline if line not in ONLY_NAMES]


def examples(language):
    return [
        pytest.param(code, id=f"{page}-{number}")
        for page, text in PAGES.items()
        for number, code in enumerate(blocks(text, language), 1)
    ]


def write_table(name, header, rows):
    with open(name, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *rows])


def write_tables():
    start = datetime(2025, 1, 6, 23, 10)
    readings = [(start + timedelta(seconds=s), 95 + s // 60 % 2) for s in range(0, 3600, 4)]
    write_table("oximeter.csv", ["time", "SpO2"], readings)
    Path("rater2.csv").write_text(*blocks(PAGES["docs/usage/sleep-studies.md"], "csv"))

    rng = np.random.default_rng(0)
    Path("pairs.csv").write_text(
        blocks(PAGES["docs/methods/residual-central-events.md"], "csv")[0]
        + "".join(f"{rng.uniform(0, 30)},{rng.uniform(0, 6)},{cai}\n" for cai in [1, 15] * 12)
    )
    rows = [[label, *rng.normal(mean, 1, 11)] for label, mean in [("o", 9), ("c", 0)] * 20]
    write_table("labelled.csv", ["label", *(f"f{n}" for n in range(1, 12))], rows)


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    """Scripts are copied too, since they write beside themselves."""
    monkeypatch.chdir(tmp_path)
    for folder in ("docs", "scripts", "sample_sessions"):
        shutil.copytree(ROOT / folder, folder)
    shutil.copytree(SAMPLES / "resmed-card", "my-card")
    shutil.copytree(SAMPLES / "sleep-study", "studies")
    shutil.copy(SAMPLES / "sleep-study" / "simulated-study.edf", "study.edf")
    write_tables()


def run_python(*arguments):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout + done.stderr


def run_through_run_py(arguments, monkeypatch):
    """This Python stands in for the one that run.py would set up."""
    main = runpy.run_path(str(ROOT / "run.py"))["main"]
    main.__globals__.update(set_up=lambda extras: None, PYTHON=sys.executable)
    monkeypatch.setattr(sys, "argv", ["run.py", *arguments])
    assert main() == 0


def open_app(arguments):
    home = dict.fromkeys(("HOME", "USERPROFILE", "XDG_CONFIG_HOME"), os.getcwd())
    command = [sys.executable, "-m", "apneacheck", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ | home) as app:
        try:
            address = urlsplit(app.stdout.readline().split()[-1])
            connection = HTTPConnection(address.hostname, address.port)
            connection.request("GET", address.path)
            assert b"Check my nights" in connection.getresponse().read()
            connection.close()
        finally:
            app.terminate()


@pytest.mark.parametrize("page", [page for page, text in PAGES.items() if commands(text)])
def test_the_commands_of_a_page_run_in_order(page, run_cli, need_tool, monkeypatch):
    for command in commands(PAGES[page]):
        match shlex.split(command):
            case _ if command in LEFT_TO_CI:
                script, line = LEFT_TO_CI[command]
                assert line in (ROOT / ".ci" / script).read_text("utf-8"), command
            case ["apneacheck", "app", *options]:
                open_app(["app", *options])
            case ["apneacheck", *arguments]:
                done = run_cli(*arguments)
                assert done.exit_code == 0, f"{command}\n{done.output}"
            case ["python", "run.py", *arguments]:
                run_through_run_py(arguments, monkeypatch)
            case ["python", "docs/images/make.py" as script]:
                need_tool("chromium")
                run_python(script)
            case ["python", *arguments]:
                run_python(*arguments)
            case _:
                pytest.fail(f"Nothing runs {command}")


@pytest.mark.parametrize("code", examples("python"))
def test_a_python_example_runs(code):
    Path("example.py").write_text(code, encoding="utf-8")
    run_python("example.py")


@pytest.mark.parametrize("code", examples("toml"))
def test_example_settings_are_accepted(code):
    Path("settings.toml").write_text(code, encoding="utf-8")
    run = apneacheck.analyze("my-card", config="settings.toml", only=["breaths"])
    assert not run.failures
