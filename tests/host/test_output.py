"""The output folder and its cache."""

import errno
import os
import shutil
from datetime import timedelta
from pathlib import Path

import pytest

import apneacheck
from apneacheck import InputError, Writer
from apneacheck.storage.output import WORK
from spec_cards import EVENING, add_session, make_card

PLUGIN = """
from dataclasses import dataclass
from apneacheck import *

@dataclass(frozen=True)
class Settings:
    level: int = 1

def run(context):
    return Findings(metrics=[Metric("level", context.settings.level)])

@hookimpl
def apneacheck_detectors():
    return [Detector(name="level", run=run, settings=Settings())]

@hookimpl
def apneacheck_writers():
    return [Writer(name="pages", night=lambda scored: {f"pages/{scored.night.date}.txt": b"page"})]
"""


@pytest.fixture
def card(tmp_path):
    return make_card(tmp_path / "card", nights=3)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def plugin(tmp_path):
    (tmp_path / "level.py").write_text(PLUGIN)
    return tmp_path / "level.py"


@pytest.fixture
def analyze(card, out, plugin):
    """Returns how many nights had to be scored."""
    installed = [writer.name for writer in apneacheck.inputs.registry.load_plugins().writers]

    def run(progress=lambda done, total: None, **options):
        totals = []
        apneacheck.analyze(
            card,
            out=out,
            plugins=[plugin],
            only=["level"],
            skip=installed,
            progress=lambda done, total: (totals.append(total), progress(done, total)),
            **options,
        )
        return totals[0]

    return run


def results(folder):
    files = (file for file in folder.rglob("*") if file.is_file())
    named = {file.relative_to(folder).as_posix(): file for file in files}
    return {name: file.read_bytes() for name, file in named.items() if not name.startswith(".")}


def test_only_new_nights_are_scored_again(card, out, analyze):
    assert [analyze(), analyze()] == [3, 0]
    add_session(card, EVENING + timedelta(days=3))
    assert analyze() == 1
    cached = results(out)
    shutil.rmtree(out / WORK)
    assert analyze() == 4
    assert results(out) == cached


def test_the_cache_is_keyed_on_files_settings_and_plugin_versions(card, out, plugin, analyze):
    analyze()
    os.utime(next(card.rglob("*EVE.edf")), (0, 0))
    assert analyze() == 1
    plugin.write_text(PLUGIN.replace("= 1", "= 22"))
    assert analyze() == 3
    assert analyze(config={"level": {"level": 333}}) == 3
    assert b",333," in results(out)["metrics.csv"]


def test_a_damaged_cache_or_a_deleted_page_is_made_again(out, analyze):
    analyze()
    before = results(out)
    next(out.glob("pages/*")).unlink()
    assert analyze() == 1
    for entry in (out / WORK / "nights").iterdir():
        entry.write_bytes(entry.read_bytes()[:-9] + b"123456789")
    assert analyze() == 3
    assert results(out) == before


def test_an_interrupted_run_leaves_the_results_and_is_resumed(out, analyze):
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    analyze()
    before, changed = results(out), {"level": {"level": 2}}
    with pytest.raises(KeyboardInterrupt):
        analyze(interrupt, config=changed)
    assert results(out) == before
    assert analyze(config=changed) == 1
    assert results(out).keys() == before.keys()


@pytest.mark.parametrize("method", ["write_bytes", "open", "replace"])
def test_a_full_disk_at_any_moment_leaves_the_results_whole(out, analyze, monkeypatch, method):
    real = getattr(Path, method)
    for failing_call in range(1, 99):
        analyze()
        before, calls = results(out), iter(range(1, 999))

        def full(path, *arguments, calls=calls, failing_call=failing_call, **options):
            is_reading = arguments[:1] == ("rb",) or options.get("mode") == "rb"
            if out in path.parents and not is_reading and next(calls) == failing_call:
                raise OSError(errno.ENOSPC, "No space left on device", str(path))
            return real(path, *arguments, **options)

        with monkeypatch.context() as patch:
            patch.setattr(Path, method, full)
            try:
                analyze(config={"level": {"level": 2}})
            except InputError as error:
                message = str(error)
            else:
                break
        assert "No space left" in message
        assert results(out) == before
    assert failing_call > 3
    assert b"level,2," in results(out)["metrics.csv"]


def test_files_that_are_not_ours_are_never_touched(out, analyze):
    (out / "pages").mkdir(parents=True)
    theirs = {"notes.txt": b"mine", "pages/2020-01-01.txt": b"mine", "nights.csv": b"mine"}
    for name, content in theirs.items():
        (out / name).write_bytes(content)
    with pytest.raises(InputError, match=r"nights\.csv was not written by apneacheck"):
        analyze()
    assert results(out) == theirs
    (out / "nights.csv").unlink()
    analyze()
    analyze(first=EVENING.date(), last=EVENING.date())
    assert sorted(file.stem for file in out.glob("pages/*")) == ["2020-01-01", "2026-03-07"]
    assert (out / "notes.txt").read_bytes() == b"mine"


@pytest.mark.parametrize("files", [{"../x.txt": b""}, {"/x.txt": b""}, {"x.txt": "text"}, None])
def test_a_bad_writer_is_contained(card, out, files):
    writers = [
        Writer(name="bad", summary=lambda run: files),
        Writer(name="good", summary=lambda run: {"a": b""}),
    ]
    run = apneacheck.analyze(card, out=out, only=["breaths"], writers=writers)
    assert [failure[:17] for failure in run.failures] == ["Writer bad failed"]
    assert list(results(out)) == ["a"]
    assert not (out.parent / "x.txt").exists()


def test_the_results_of_another_job_are_kept(card, out, analyze):
    analyze()
    before = results(out)
    with pytest.raises(InputError, match="results of another apneacheck command"):
        apneacheck.analyze(card, out=out, writers=lambda sources: [Writer(name="export")])
    assert results(out) == before


def test_a_run_with_nothing_to_write_keeps_the_earlier_files(card, out):
    for files in ({"a": b"1"}, {}):
        writer = Writer(name="export", summary=lambda run, files=files: files)
        apneacheck.analyze(card, out=out, only=["breaths"], writers=[writer])
    assert results(out) == {"a": b"1"}
