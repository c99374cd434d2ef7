"""OSCAR 2's database, made from profiles of 1.x. No real one was at hand."""

import errno
import gc
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import tracemalloc
from contextlib import closing, contextmanager
from datetime import UTC, date, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

import apneacheck
from adapters.oscar import oscar_profiles as profiles
from adapters.oscar.oscar_databases import TABLES, change, convert
from adapters.oscar.oscar_profiles import FLOW, OBSTRUCTIVE, SERIAL, SPO2, Listed
from adapters.philips import philips_cards as cards
from adapters.philips.philips_cards import DAY, EVENING, HOUR
from adapters.philips.reading import gist, read, readers, samples
from apneacheck import InputError, ReadOptions, to_datetime

FIRST, SECOND = date(2026, 1, 10), date(2026, 1, 11)
RUNNING_OSCAR = """
import sqlite3, sys
db = sqlite3.connect(sys.argv[1])
db.executescript(sys.argv[2])
print(flush=True)
sys.stdin.read()
db.close()
"""


@pytest.fixture
def old(tmp_path):
    return tmp_path / "OSCAR_Data"


@pytest.fixture
def new(tmp_path):
    return tmp_path / "OSCAR20_Data"


@pytest.fixture
def device(old):
    folder = profiles.write_device(old)
    profiles.write_session(folder, 1)
    profiles.write_session(folder, 2, EVENING + DAY, mask_on=((0, 600), (1500, 1800)))
    return folder


@pytest.fixture
def database(old, new, device):
    return convert(old, new)


def whole(got):
    def signals(night):
        return {
            role: (s.spans, samples(night, role).tobytes()) for role, s in night.signals.items()
        }

    return [(gist(n), n.recording, n.device, n.reference.complete, signals(n)) for n in got.nights]


def contents(folder):
    files = {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}
    return files, folder.stat().st_mtime_ns  # A file that came and went would change the time.


def correct(database, machine, kind, first=FIRST, last=None, **values):
    row = {"machine_id": machine, "type": kind, "date_from": str(first), **values}
    row |= {"date_to": str(last)} if last else {}
    names = ", ".join(row)
    change(database, f"INSERT INTO device_time_corrections ({names}) VALUES {tuple(row.values())}")


def bedtimes(got):
    return [night.sessions[0].start - EVENING for night in got.nights]


def add_oximeter(old, start=EVENING):
    oximeter = profiles.write_device(old, "Viatom", serial="9", kind=2)
    lists = [Listed(SPO2, [96] * 400, step_ms=4000)]
    profiles.write_session(oximeter, 1, start, lists=lists, kind=2)


@contextmanager
def oscar_running(database, script):
    command = [sys.executable, "-c", RUNNING_OSCAR, database, script]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as oscar:
        oscar.stdout.readline()
        assert database.with_name("oscar.db-wal").stat().st_size
        yield


def test_the_same_nights_as_from_1x_and_together_each_once(old, new, device):
    profiles.write_session(device, 3, EVENING + HOUR)
    profiles.write_switches(device, {3: False})
    profiles.write_summary(device, 4, EVENING + 2 * DAY, 3 * HOUR, {OBSTRUCTIVE: 4.5})
    profiles.write_summary(profiles.write_device(old, "Journal", kind=4), 1, EVENING, HOUR)
    add_oximeter(old)
    database = convert(old, new)
    expected, got = read(old), read(new)
    assert [night.reference.ahi for night in got.nights] == [4, 8, 1.5]
    assert "spo2" in got.nights[0].signals
    assert whole(got) == whole(expected) == whole(read(database)) == whole(read(old, new))
    assert ("not checked on a real one" in got.text, got.failures) == (True, [])


def test_a_machine_without_a_serial_counts_once_too(old, new):
    folder = profiles.write_device(old, serial="")
    profiles.write_session(folder.rename(folder.with_name("Prisma_00000007")))
    assert len(read(old, convert(old, new)).nights) == 1


def test_both_new_hypopneas_count(old, new):
    lists = [Listed(channel, [12], (channel % 900,)) for channel in (0x1003, 0x1011, 0x1012)]
    profiles.write_session(profiles.write_device(old), lists=lists)
    reference = read(convert(old, new)).night.reference
    kinds = [flag.kind for flag in reference.events]
    assert (kinds, reference.ahi) == (["hypopnea", "obstructive_hypopnea", "central_hypopnea"], 6)


def test_an_oximeter_of_another_profile_stays_there(old, new, device):
    add_oximeter(old)
    change(database := convert(old, new), "UPDATE machines SET profile_id = 2 WHERE id = 2")
    assert "spo2" not in read(database).nights[0].signals


def test_a_dreamstation_2_is_read_in_spite_of_its_encrypted_backup(old, new, device):
    folder = profiles.write_device(old, "PRS1", "Philips Respironics", "D1")
    profiles.write_session(folder)
    (home := folder / "Backup" / "P-SERIES" / "1234ABCD" / "p0").mkdir(parents=True)
    (home / "00000001.B05").write_bytes(bytes.fromhex("0d00010001002400"))
    convert(old, new)
    assert (len(read(new).nights), read(new).failures) == (3, [])
    assert read(new / folder.relative_to(old)).night.device.maker == "Philips"


def test_a_profiles_folder_gives_its_own_nights_alone(old, new, device):
    profiles.write_session(profiles.write_device(old, serial="77"), start=EVENING + 5 * DAY)
    script = "INSERT INTO profiles VALUES (2, 'Zoë', 'active'); UPDATE machines SET profile_id = id"
    change(database := convert(old, new), script)
    for name in ("Erika Mustermann", "Zoë"):
        (new / "Profiles" / name).mkdir(parents=True)
    assert bedtimes(read(new / "Profiles" / "Erika Mustermann")) == [0, DAY]
    assert bedtimes(read(new / "Profiles" / "Zoë")) == [5 * DAY]
    for paths in ([new / "Profiles"], [database, new / "Profiles" / "Zoë"]):
        assert bedtimes(read(*paths)) == [0, DAY, 5 * DAY]


@pytest.mark.parametrize(
    "name", ["Zoë 睡眠 #1 100%25 & co", *(["why?mode=rw"] if os.name == "posix" else [])]
)
def test_a_read_only_folder_of_any_name_is_left_as_it_was(tmp_path, old, new, database, name):
    folder = new.rename(tmp_path / name)
    (folder / "oscar.db").chmod(0o444)
    folder.chmod(0o555)
    before = contents(folder)
    assert whole(read(folder)) == whole(read(old))
    assert contents(folder) == before
    folder.chmod(0o755)


def test_a_running_oscars_newest_data_is_read_and_nothing_is_left(
    tmp_path, new, database, monkeypatch
):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))

    def stamps(folder):
        return {f.name: (f.stat().st_size, f.stat().st_mtime_ns) for f in folder.iterdir()}

    with oscar_running(database, "UPDATE sessions SET enabled = 0 WHERE session_id = 1"):
        before = stamps(new)
        (copied := tmp_path / "copied without the index of its log").mkdir()
        for name in ("oscar.db", "oscar.db-wal"):
            shutil.copy(new / name, copied)
        assert (read(new).night.date, read(copied).night.date) == (SECOND, SECOND)
        run = apneacheck.analyze(new, tz="UTC", only=["breaths"], jobs=2)
        assert (run[0].date, run.load(0).airflow.hours, run.failures) == (SECOND, 0.25, [])
        assert (stamps(new), len(stamps(copied))) == (before, 2)
    del run
    gc.collect()
    assert (os.listdir(new), os.listdir(scratch)) == (["oscar.db"], [])


@pytest.mark.parametrize("cause", ["No space left", "it keeps changing"])
def test_without_a_sound_copy_the_user_is_asked_to_close_oscar(new, database, monkeypatch, cause):
    def copy(source, _target):
        if cause == "No space left":
            raise OSError(errno.ENOSPC, cause)
        os.utime(source, (0, os.stat(source).st_mtime + 5))

    monkeypatch.setattr(shutil, "copyfile", copy)
    with oscar_running(database, "UPDATE sessions SET enabled = 2"):
        got = read(new)
    assert (got.nights, [f"({cause}). Close OSCAR" in text for text in got.failures]) == (
        [],
        [True],
    )


def test_memory_does_not_grow_with_the_waveforms_of_other_nights(old, new):
    device, lists = (
        profiles.write_device(old),
        [Listed(FLOW, profiles.breathing(0, 4 * HOUR), None, 200)],
    )
    for night in range(60):
        profiles.write_session(device, night, EVENING + night * DAY, 4 * HOUR, lists)
    database, reader = convert(old, new), readers()["oscar"]
    options = ReadOptions(tz=UTC, settings=reader.settings)
    reader.find([], options)  # It imports the reader.
    tracemalloc.start()
    sources = list(reader.find([database], options))
    hours = sources[30].load().airflow.hours
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (len(sources), hours) == (60, 4)
    assert peak < database.stat().st_size / 3


@pytest.mark.parametrize(
    "script",
    [
        "UPDATE event_data SET time_blob = x'10270000' WHERE eventlist_id IN "
        f"(SELECT id FROM event_lists WHERE session_id = 1 AND channel_id = {OBSTRUCTIVE})",
        f"UPDATE event_lists SET gain = 0.2 WHERE session_id = 1 AND channel_id = {FLOW}",
        "UPDATE session_settings SET value = 6 WHERE session_id = 1",
        "UPDATE session_channels SET count = 6 WHERE session_id = 1",
        "UPDATE sessions SET end_time = end_time - 60000 WHERE id = 1",
        "INSERT INTO device_time_corrections (machine_id, date_from, date_to, offset_ms) "
        "VALUES (1, '2026-01-10', '2026-01-10', 5000)",
    ],
    ids=["flag", "flow", "setting", "count", "length", "clock"],
)
def test_only_a_changed_night_is_scored_again(tmp_path, new, database, script):
    def scored():
        totals = []
        options = {"out": tmp_path / "out", "tz": "UTC", "only": ["breaths"], "report": False}
        apneacheck.analyze(new, progress=lambda _, total: totals.append(total), **options)
        return totals[0]

    assert scored() == 2
    change(database, "UPDATE profiles SET status = 'archived'")
    assert scored() == 0
    change(database, script)
    assert scored() == 1


def test_corrections_in_force_add_up(database):
    noon_ms = 1000 * datetime(2026, 1, 11, 12, tzinfo=UTC).timestamp()
    correct(database, 1, "offset", offset_ms=60_000)
    correct(database, 1, "travel", last=FIRST, offset_ms=-3_600_000)
    correct(database, 1, "offset", offset_ms=7000, undone_at="2026-02-01")
    correct(database, 2, "offset", offset_ms=9000)
    for rate in (1e-5, 1 + 1e-5):
        correct(database, 1, "drift", SECOND, c0_ms=round(10_000 - 1e-5 * noon_ms), c1=rate)
    correct(database, 1, "offset", "yesterday", offset_ms=5000)
    got = read(database)
    assert bedtimes(got) == pytest.approx([60 - HOUR, DAY + 40], abs=0.01)
    assert got.nights[0].reference.events[0].start == EVENING + 160 - HOUR
    assert got.nights[0].airflow == got.nights[0].sessions
    assert "A clock correction in oscar.db could not be read" in got.text


def test_an_oximeter_has_its_own_correction(old, new, device):
    add_oximeter(old, EVENING + 5 * HOUR)
    database = convert(old, new)
    correct(database, 1, "offset", offset_ms=10_000)
    correct(database, 2, "timezone", offset_ms=-5 * HOUR * 1000)
    assert read(database).nights[0].signals["spo2"].spans[0].start == EVENING


def test_a_night_corrected_onto_another_date_does_not_stay_in_the_backup_or_in_1x(old, new):
    model, serial = cards.MODELS["F0V4"], "P1234567890AB"
    folder = profiles.write_device(old, "PRS1", "Philips Respironics", serial)
    cards.write_session(cards.write_machine(folder / "Backup", model, serial), model, 1, EVENING)
    profiles.write_session(folder)
    correct(convert(old, new), 1, "reset", offset_ms=3 * DAY * 1000)
    assert bedtimes(read(old, new)) == [3 * DAY]


def test_resmeds_hour_is_not_mended_twice(old, new):
    # 23:30 on a January night in Paris, imported in summer: OSCAR shows 22:30.
    stored = int(datetime(2026, 1, 10, 21, 30, tzinfo=UTC).timestamp())
    folder = profiles.write_device(old, "ResMed")
    profiles.write_session(folder, start=stored)
    (folder / "Backup" / "DATALOG").mkdir(parents=True)
    (folder / "Backup" / "DATALOG" / "20260110_233000_PLD.edf.gz").touch()
    database = convert(old, new)
    for offset_ms in (0, 3_600_000):
        correct(database, 1, "dst", offset_ms=offset_ms)
        start = read(database, tz="Europe/Paris").night.sessions[0].start
        assert to_datetime(start) == datetime(2026, 1, 10, 23, 30)


@pytest.mark.parametrize(
    ("script", "nights", "words"),
    [
        ("UPDATE schema_version SET version = 31", 2, "has schema 31, and apneacheck knows 12"),
        ("UPDATE schema_version SET version = 16; DROP TABLE device_time_corrections", 2, ""),
        (
            "ALTER TABLE event_lists DROP rate",
            0,
            "schema 17, which apneacheck cannot read: event_l",
        ),
        ("UPDATE schema_version SET version = 7; DROP TABLE event_data", 0, "Open it once in"),
        ("DROP TABLE schema_version", 0, "no database of OSCAR 2"),
    ],
)
def test_a_schema_is_checked_and_named(database, script, nights, words):
    change(database, script)
    got = read(database)
    assert (len(got.nights), bool(got.failures), words in got.text) == (nights, not nights, True)


@pytest.mark.parametrize("kept", [0, 16, 5000, -5000])
def test_a_cut_database_is_named_and_its_backups_are_still_read(new, database, kept):
    cards.write_card(new / "Profiles" / "Erika" / "PRS1_P1234567890AB" / "Backup")
    database.write_bytes(database.read_bytes()[:kept])
    got = read(new)
    assert (got.night.reference.ahi, [text[:11] for text in got.failures]) == (10, ["oscar.db is"])


CELLS = [(table, name) for table, names in TABLES.items() for name in names.split(", ")]
ODD_VALUES = [None, "", "Ã(", b"", b"\0\0\0\4x\x9c", -1, 0, 0.5, 2**62, 1e308, float("inf")]


@given(st.lists(st.tuples(st.sampled_from(CELLS), st.sampled_from(ODD_VALUES)), max_size=4))
def test_no_value_in_any_column_breaks_the_reader(tmp_path, database, edits):
    with tempfile.TemporaryDirectory() as folder:
        file = tmp_path / shutil.copy(database, folder)
        correct(file, 1, "drift", c0_ms=5, c1=0)
        with closing(sqlite3.connect(file)) as db, db:
            for (table, column), value in edits:
                db.execute(f"UPDATE {table} SET {column} = ? WHERE id % 2", (value,))
        try:
            text = read(file).text
        except InputError as error:
            text = str(error)
    assert "Reader oscar failed" not in text


def test_nobody_is_named_and_the_folder_is_protected(tmp_path, new, database, run_cli):
    change(database, f"UPDATE machines SET model = 'Model 20 {SERIAL}'")
    change(database, "DELETE FROM event_data WHERE id % 11 = 0")
    done = run_cli("analyze", new, "--tz", "UTC", "--out", tmp_path / "out", "--only", "answer")
    assert (done.exit_code, "A session in oscar.db is damaged" in done.output) == (1, True)
    written = b"".join(contents(tmp_path / "out")[0].values()) + done.output.encode()
    assert not any(secret.encode() in written for secret in (SERIAL, "Mustermann"))
    refused = run_cli("analyze", new, "--out", new / "results")
    assert (refused.exit_code, os.listdir(new)) == (2, ["oscar.db"])


def test_two_machines_of_one_day_are_exported_apart(tmp_path, old, new, device, run_cli):
    profiles.write_session(profiles.write_device(old, serial="77"))
    done = run_cli("export-oscar", convert(old, new), "--out", tmp_path / "out", "--only", "aasm")
    assert ("Exported 3 nights" in done.output, "card-2" in done.output) == (True, True)
