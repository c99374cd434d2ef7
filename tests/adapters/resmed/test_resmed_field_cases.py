"""Cards as they are found in the field."""

import gzip
import shutil
import time
from datetime import date, datetime, timedelta

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import apneacheck
from apneacheck import InputError, to_seconds
from spec_cards import EVENING, SERIAL, add_session, brp, eve, make_card, put

RECORD_BYTES = 6002


def tables(*paths, **options):
    run = apneacheck.analyze(*paths, only=["device_rule"], **options)
    assert not run.failures
    return run.nights.drop(columns="notes"), run.events


def assert_same(left, right):
    for pair in zip(left, right, strict=True):
        pd.testing.assert_frame_equal(*pair)


def notes_of(run):
    return " ".join(note.text for notes in (run.notes, *(n.notes for n in run)) for note in notes)


def read(*paths, **options):
    return apneacheck.analyze(*paths, only=["device_rule"], **options)


@pytest.fixture
def card(tmp_path):
    return make_card(tmp_path / "card")


@pytest.fixture
def flow_file(card):
    return next(card.rglob("*BRP.edf"))


@pytest.mark.parametrize("empty", [b"", eve(EVENING)[:768], eve(EVENING)])
def test_several_flag_files_the_first_one_empty(card, flow_file, empty):
    folder, earlier, later = (
        flow_file.parent,
        EVENING - timedelta(hours=1),
        EVENING + timedelta(minutes=5),
    )
    put(folder, earlier, "EVE", empty)
    put(folder, later, "EVE", eve(later, [(60, 0, "Hypopnea")]))
    [night] = read(card)
    assert [event.end - to_seconds(EVENING) for event in night.reference.events] == [220, 360]
    assert night.reference.ahi == pytest.approx(12)


def test_a_mask_fitting_and_a_break_pool_into_one_night(card):
    (card / "STR.edf").unlink()
    add_session(card, EVENING - timedelta(hours=2), minutes=2, pauses=())
    add_session(card, EVENING + timedelta(minutes=11), minutes=18, pauses=())
    [night] = read(card)
    assert (len(night.sessions), night.hours, night.reference.ahi) == (3, 0.5, 2)
    assert sum(event.in_ahi for event in night.outcomes["device_rule"].events) == 1


def test_two_machines_on_one_day_stay_apart(card):
    add_session(card, EVENING + timedelta(hours=1), minutes=30, pauses=(), serial="999")
    add_session(card, EVENING + timedelta(hours=2), minutes=20, pauses=(), serial="998")
    assert {(n.recording, round(n.hours * 60), n.reference.ahi) for n in read(card)} == {
        ("ResMed AirSense 10 AutoSet", 10, 6),
        ("ResMed", 20, 0),
        ("ResMed (2)", 30, 0),
    }


def test_a_day_sleeper_is_split_at_noon_unless_the_hour_is_changed(tmp_path):
    add_session(tmp_path, datetime(2026, 3, 8, 4))
    add_session(tmp_path, datetime(2026, 3, 8, 13, 50))
    assert [night.date for night in read(tmp_path)] == [date(2026, 3, 7), date(2026, 3, 8)]
    [night] = read(tmp_path, day_start_hour=18)
    assert (night.date, len(night.reference.events)) == (date(2026, 3, 7), 2)


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("part", [".", "DATALOG", "DATALOG/20260307"])
def test_any_folder_of_a_card_or_a_zip_of_it(card, tmp_path, part, zipped):
    path = shutil.make_archive(tmp_path / "my card", "zip", card / part) if zipped else card / part
    nights, events = tables(path)
    assert (list(nights.device_ahi), list(nights.device_rule_ahi.notna())) == ([6], [True])
    assert list(events.start) == list(tables(card)[1].start)


def test_one_flow_file_brings_its_flags_and_settings_only(card, flow_file):
    alone = tables(card)
    add_session(card, EVENING + timedelta(hours=1))
    assert_same(tables(flow_file), alone)


def test_a_gzipped_backup_with_strays_equals_the_card(card, tmp_path):
    backup = tmp_path / "Données de Zoë" / "Profiles" / "me" / f"ResMed_{SERIAL}" / "Backup"
    (backup / "datalog" / "2026").mkdir(parents=True)
    for file in card.rglob("*.edf"):
        folder = backup if file.name == "STR.edf" else backup / "datalog" / "2026"
        (folder / f"{file.name.swapcase()}.GZ").write_bytes(gzip.compress(file.read_bytes()))
        (folder / f"._{file.name}").write_bytes(b"\0\5\26\7" * 999)
        (folder / ".DS_Store").write_bytes(b"Bud1")
    shutil.copy(card / "Identification.tgt", backup / "IDENTIFICATION.TGT")
    assert_same(tables(tmp_path / "Données de Zoë"), tables(card))
    assert_same(tables(backup, card), tables(card))


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the zone of a process is fixed here")
def test_the_computers_zone_and_daylight_saving_change_nothing(card, monkeypatch):
    add_session(card, datetime(2026, 3, 8, 1, 55))  # New York's clocks skip from 02:00 to 03:00.
    expected = tables(card)
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "America/New_York")
        time.tzset()
        found = tables(card, tz="Australia/Sydney")
    time.tzset()
    assert_same(found, expected)


@pytest.mark.parametrize(("at", "field"), [(0, b"\xff"), (184, b"00001024")])
def test_a_harmless_oddity_in_a_header_changes_nothing(card, flow_file, at, field):
    expected, data = tables(card), flow_file.read_bytes()
    flow_file.write_bytes(data[:at] + field + data[at + len(field) :])
    assert_same(tables(card), expected)


def test_a_header_only_file_is_passed_over_quietly(card, flow_file):
    expected, later = tables(card), EVENING + timedelta(days=1)
    header = brp(later, 1)[:1024]
    put(flow_file.parent, later, "BRP", header[:236] + b"-1      " + header[244:])
    assert_same(tables(card), expected)
    assert not notes_of(read(card))


@pytest.mark.parametrize("kind", ["BRP", "EVE"])
@pytest.mark.parametrize("count", [b"-1      ", b"0       "])
def test_a_wrong_record_count_is_repaired(card, kind, count):
    expected, file = tables(card), next(card.rglob(f"*{kind}.edf"))
    data = file.read_bytes()
    file.write_bytes(data[:236] + count + data[244:])
    assert_same(tables(card), expected)
    assert f"{file.name} has a wrong record count" in notes_of(read(card))


@pytest.mark.parametrize("pack", [bytes, lambda data: gzip.compress(data)[:-8]])
def test_a_file_cut_mid_record_keeps_its_whole_records(card, flow_file, pack):
    flow_file.write_bytes(pack(flow_file.read_bytes()[: -RECORD_BYTES - 77]))
    run = read(card)
    assert run[0].flow_hours == pytest.approx(8 / 60)
    assert f"{flow_file.name} is cut short" in notes_of(run)
    assert not run.failures


def test_a_record_that_fails_its_crc_becomes_a_gap(card, flow_file):
    data = bytearray(flow_file.read_bytes())
    data[1024 + 7 * RECORD_BYTES + 100] ^= 0x55
    flow_file.write_bytes(data)
    run = read(card)
    assert [span.end - span.start for span in run.load(0).airflow] == [420, 120]
    assert "1 of 10 records fail their CRC" in notes_of(run)


def test_the_header_date_wins_and_the_night_counts_once(card, flow_file):
    expected = tables(card)
    for file in list(flow_file.parent.iterdir()):
        shutil.copy(file, file.with_name(file.name.replace("20260307", "20190101")))
    assert_same(tables(card), expected)
    assert "the header was used" in notes_of(read(card))


@pytest.mark.parametrize("suffix", [" (1)", " - Kopie", " copy 2", " 2"])
def test_a_file_managers_copies_count_once(card, suffix):
    expected = tables(card)
    for file in list(card.rglob("*.edf")):
        shutil.copy(file, file.with_stem(file.stem + suffix))
    assert_same(tables(card), expected)


def test_an_unreadable_file_costs_only_itself(tmp_path):
    first, _ = sorted(make_card(tmp_path, nights=2).rglob("*BRP.edf"))
    first.write_bytes(b"junk" * 999)
    run = read(tmp_path)
    assert [night.flow_hours for night in run] == [None, pytest.approx(1 / 6)]
    [failure] = run.failures
    assert first.name in failure
    assert len(run[0].reference.events) == 1


def test_a_damaged_flag_file_blames_nothing_on_the_machine(card):
    folder = add_session(card, EVENING + timedelta(hours=1))
    sorted(folder.glob("*EVE.edf"))[1].write_bytes(b"junk" * 999)
    run = read(card)
    assert run[0].reference.ahi is None
    assert run.overall.nights == 0
    assert run.disagreements.empty
    assert run.nights.f1.isna().all()


def test_a_gzip_bomb_is_refused(card, flow_file):
    flow_file.write_bytes(gzip.compress(flow_file.read_bytes()) + gzip.compress(bytes(2**20)) * 999)
    [failure] = read(card).failures
    assert "holds over 64 MB" in failure


def test_no_output_carries_the_serial_number(tmp_path):
    card = make_card(tmp_path / f"ResMed_{SERIAL}", nights=2)
    next(card.rglob("*PLD.edf")).write_bytes(b"junk" * 999)
    apneacheck.analyze(card, out=tmp_path / "out")
    for file in (tmp_path / "out").rglob("*"):
        assert SERIAL not in file.name
        assert file.is_dir() or SERIAL.encode() not in file.read_bytes()


@given(
    kind=st.sampled_from(["BRP", "PLD", "EVE", "STR"]),
    edits=st.lists(
        st.tuples(
            st.integers(160, 1100), st.sampled_from([b"-1", b"0  ", b"9e9", b"nan", b"\xff"])
        ),
        min_size=1,
        max_size=4,
    ),
    length=st.none() | st.integers(0, 9000),
)
def test_any_damage_gives_results_or_a_plain_message(tmp_path_factory, kind, edits, length):
    card = make_card(tmp_path_factory.mktemp("damaged"))
    file = next(card.rglob(f"*{kind}.edf"))
    data = bytearray(file.read_bytes())
    for at, text in edits:
        data[at : at + len(text)] = text
    file.write_bytes(data[:length])
    try:
        failures = apneacheck.analyze(card, only=["breaths"]).failures
    except InputError as error:
        failures = [str(error)]
    assert all(failure.startswith(file.name) for failure in failures), failures
