"""What differs on Windows and macOS, as far as any system shows it. .ci/windows does the rest."""

import os
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import apneacheck
from apneacheck.inputs.windows import split_plainly

ROOT = Path(__file__).parents[2]
CARD = ROOT / "sample_sessions" / "resmed-card"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (r'analyze "E:\" --from 2026-03-09', ["analyze", "E:\\", "--from", "2026-03-09"]),
        (r'"E:\"  --out "My  export\" -h', ["E:\\", "--out", "My  export\\", "-h"]),
        (r'--out="a b\" "" c', ["--out=a b\\", "", "c"]),
    ],
)
def test_a_backslash_escapes_no_quote(line, words):
    assert split_plainly(line) == words


def test_a_file_that_is_held_for_a_moment_is_waited_for(tmp_path, monkeypatch):
    apneacheck.analyze(CARD, out=tmp_path, report=False, only=["breaths"])
    refusals, move = [PermissionError(13, "in use")] * 3, Path.replace

    def held(source, target):
        if source.name == "nights.csv" and refusals:
            raise refusals.pop()
        return move(source, target)

    monkeypatch.setattr(Path, "replace", held)
    apneacheck.analyze(CARD, out=tmp_path, report=False, only=["aasm"])
    assert not refusals
    assert ",aasm," in (tmp_path / "events.csv").read_text("utf-8")


@pytest.mark.parametrize(("system", "remedy"), [("darwin", "Privacy"), ("win32", "permissions")])
def test_a_refused_permission_is_named(monkeypatch, system, remedy):
    def refuse(path):
        raise PermissionError(1, "Operation not permitted")

    from apneacheck.inputs.walking import list_files

    monkeypatch.setattr(os, "scandir", refuse)
    monkeypatch.setattr(sys, "platform", system)
    with pytest.raises(apneacheck.InputError, match=f"Permission to read .* refused.*{remedy}"):
        list_files(CARD, CARD)


def test_redirected_output_keeps_any_letters(tmp_path):
    legacy = "import sys, apneacheck.cli as c; sys.stderr.reconfigure(encoding='cp1252'); c.main()"
    command = [sys.executable, "-c", legacy, "analyze", tmp_path / "Ночь"]
    assert "Ночь" in subprocess.run(command, capture_output=True).stderr.decode()


@pytest.mark.parametrize(
    ("said", "remedy"),
    [
        ("Retrying after NewConnectionError\nNo matching distribution found", "connection"),
        ("No matching distribution found for numpy", "not ready for this version"),
        ("No space left on device", "free space"),
    ],
)
def test_a_failed_set_up_names_its_own_cause(said, remedy):
    assert remedy in runpy.run_path(str(ROOT / "run.py"))["remedy"](said)


@pytest.mark.skipif(os.name == "nt", reason="needs a POSIX shell")
def test_the_mac_launcher_starts_the_app_from_its_own_folder(tmp_path):
    folder = tmp_path / "my folder"
    folder.mkdir()
    launcher = folder / "start.command"
    launcher.write_bytes((ROOT / "Start on macOS.command").read_bytes())
    (folder / "run.py").write_text("import sys; print(*sys.argv)")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.defpath])
    done = subprocess.run(["/bin/sh", launcher], capture_output=True, env={"PATH": path})
    assert done.stdout == b"run.py app\n"
