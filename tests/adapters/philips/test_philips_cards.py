"""Cards as users have them: in parts, copied, shared by two machines, across clock changes."""

import os
import shutil
import time
from dataclasses import replace
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import pytest

from adapters.philips import philips_cards as cards
from adapters.philips.philips_cards import DAY, EVENING, HOUR, MODELS
from adapters.philips.reading import gist, read, readers
from apneacheck import to_datetime
from apneacheck_adapters.common.days import DayRule

MODEL = MODELS["F0V4"]
QUIET = replace(MODEL, has_flow=False)
ENCRYPTED = bytes.fromhex("0d00010001002400") + bytes(60)


def utc(*moment):
    return int(datetime(*moment, tzinfo=UTC).timestamp())


def write_sessions(card, *sessions):
    """From (start, seconds)."""
    folder = cards.write_machine(card, QUIET)
    for number, (start, seconds) in enumerate(sessions):
        cards.write_session(folder, QUIET, number, start, ((0, seconds),), flags=())
    return folder


@pytest.fixture
def stem(tmp_path):
    return cards.write_card(tmp_path / "card", MODEL)


def test_any_folder_or_file_of_a_card_and_a_zip_give_the_night(tmp_path, stem):
    clean = gist(read(tmp_path / "card").night)
    zipped = shutil.make_archive(tmp_path / "card", "zip", tmp_path / "card")
    loose = shutil.copytree(stem.parent, tmp_path / "from a friend")
    parts = [*stem.parents[:3], *stem.parent.iterdir(), tmp_path / zipped, loose]
    assert [gist(read(part).night) for part in parts] == [clean] * 8


def test_one_file_gives_only_its_own_session(stem):
    cards.write_session(stem.parent, MODEL, 28, EVENING + DAY)
    assert len(read(stem.parent).nights) == 2
    assert read(stem.with_suffix(".005")).night.date == date(2026, 1, 10)


@pytest.mark.parametrize("recase", [str.lower, str.upper])
def test_letter_case_strays_and_cleared_data_change_nothing(tmp_path, stem, recase):
    clean = read(tmp_path / "card")
    copy = tmp_path / "Zoë's card 1"
    for file in (tmp_path / "card").rglob("*.*"):
        target = copy / recase(str(file.relative_to(tmp_path / "card")))
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, target)
        for stray in (f"._{target.name}", ".DS_Store", "Thumbs.db"):
            (target.parent / stray).write_bytes(b"\0\5\26\7")
    for name in ("C0", "Clear0"):
        cleared = next(copy.glob("*/*/")) / name
        cleared.mkdir()
        cards.write_session(cleared, MODEL, 5, EVENING - 9 * DAY)
    (copy / "photos.001").write_bytes(b"7z\xbc\xaf\x27\x1c\0\4")
    got = read(copy)
    assert (gist(got.night), got.notes) == (gist(clean.night), clean.notes)
    assert got.sources[0].identity == clean.sources[0].identity


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_card_and_its_copy_count_once_however_the_properties_are_saved(tmp_path, stem, encoding):
    properties = next(shutil.copytree(tmp_path / "card", tmp_path / "copy").rglob("*.txt"))
    properties.write_text(properties.read_text("ascii").replace("=", " = "), encoding)
    assert gist(read(tmp_path).night) == gist(read(tmp_path / "card").night)


def test_an_empty_properties_file_gives_way_to_its_backup(tmp_path):
    home = cards.write_card(tmp_path).parents[1]
    (home / "PROP.TXT").rename(home / "PROP.BAK")
    (home / "PROP.TXT").touch()
    assert read(tmp_path).sources[0].identity == "philips P1234567890AB"


def test_two_machines_on_one_day_stay_apart_and_no_output_names_them(tmp_path, run_cli):
    card = tmp_path / "card"
    cards.write_session(cards.write_machine(card, MODEL, "PAAAAAAA1"), MODEL)
    other = cards.write_session(cards.write_machine(card, MODEL, "PBBBBBBB2"), MODEL, flags=())
    with other.with_suffix(".005").open("ab") as file:
        file.write(b"cut")
    assert [night.reference.ahi for night in read(card).nights] == [10, 0]
    result = run_cli("analyze", card, "--tz", "UTC", "--out", tmp_path / "out", "--no-report")
    assert result.exit_code == 0
    written = "".join(file.read_text("utf-8") for file in (tmp_path / "out").glob("*.csv"))
    assert "60 series (2)" in written
    assert not any(serial in written + result.output for serial in ("PAAAAAAA", "PBBBBBBB"))


def test_sessions_are_grouped_by_their_headers_and_count_once(tmp_path, stem):
    second = cards.write_session(stem.parent, MODEL, 28, EVENING + DAY)
    clean = list(map(gist, read(tmp_path).nights))
    for suffix in (".001", ".002", ".005"):
        both = stem.with_suffix(suffix).read_bytes() + second.with_suffix(suffix).read_bytes()
        stem.with_suffix(suffix).write_bytes(both)
    second.with_suffix(".005").unlink()
    assert list(map(gist, read(tmp_path).nights)) == clean


def test_a_waveform_continues_in_the_next_folder(tmp_path, stem):
    clean = gist(read(tmp_path).night)
    chunks = cards.waveform_chunks(MODEL, 27, EVENING)
    stem.with_suffix(".005").write_bytes(b"".join(chunks[:7]))
    (stem.parents[1] / "p1").mkdir()
    (stem.parents[1] / "p1" / f"{stem.name}.005").write_bytes(b"".join(chunks[6:]))
    assert gist(read(tmp_path).night) == clean


def test_rounded_clocks_are_joined_but_real_gaps_stay(tmp_path, stem):
    flow = [cards.breathing(120).reshape(-1, 5)]
    chunks = (cards.sample_chunk(MODEL, 5, 27, EVENING + t, flow) for t in (1, 122, 241, 400))
    stem.with_suffix(".005").write_bytes(b"".join(chunks))
    spans = read(tmp_path).night.airflow
    assert [(start - EVENING, end - EVENING) for start, end in spans] == [(1, 361), (400, 520)]


@pytest.mark.parametrize("missing", [(".002",), (".001", ".002")])
def test_waveforms_without_event_files_still_score(tmp_path, stem, run_cli, missing):
    for suffix in missing:
        stem.with_suffix(suffix).unlink()
    night = read(tmp_path).night
    assert (night.sessions.hours, night.airflow.hours) == (0.5, 0.5)
    assert (night.reference.ahi, night.reference.complete) == (None, False)
    result = run_cli("analyze", stem.parent, "--out", tmp_path / "out", "--only", "breaths")
    assert result.exit_code == 0
    assert "a leak can raise our count" in result.output


def test_a_night_recorded_with_the_card_out_has_the_machines_ahi(tmp_path, stem):
    stem.with_suffix(".005").unlink()
    night = read(tmp_path).night
    assert (night.reference.ahi, night.airflow.hours) == (10, 0)


def test_the_zone_moves_everything_alike(tmp_path, stem):
    night = read(tmp_path, tz="Asia/Kolkata").night
    assert to_datetime(night.sessions[0].start) == datetime(2026, 1, 11, 3, 30, 1)
    assert night.airflow == night.signals["leak"].spans == night.sessions
    assert night.reference.events[0].start == night.sessions[0].start + 99


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the system's zone cannot be set")
def test_the_default_zone_is_the_computers(tmp_path, stem, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(os.environ, "TZ", "EST5")
        time.tzset()
        night = read(tmp_path, tz=None).night
    time.tzset()
    assert to_datetime(night.sessions[0].start).hour == 17


@pytest.mark.parametrize("change", [utc(2026, 3, 29, 1), utc(2026, 10, 25, 1)])
def test_a_daylight_saving_night_neither_tears_nor_overlaps(tmp_path, change):
    write_sessions(tmp_path, (change - 1800, 1740), (change + 60, 3 * HOUR))
    first, second = read(tmp_path, tz="Europe/Paris").night.sessions
    clock = datetime.fromtimestamp(change - 1800, ZoneInfo("Europe/Paris"))
    assert to_datetime(first.start) == clock.replace(tzinfo=None)
    assert (second.start - first.end, second.end - first.start) == (120, 3 * HOUR + 1860)


def test_a_day_sleeper_follows_oscars_rule_which_can_be_changed(tmp_path):
    write_sessions(tmp_path, (utc(2026, 1, 11, 4), 8 * HOUR), (utc(2026, 1, 11, 12, 10), HOUR))
    assert read(tmp_path).night.date == date(2026, 1, 10)
    strict = DayRule(join_within_minutes=0)
    assert len(read(tmp_path, settings=strict).nights) == 2
    assert read(tmp_path, settings=strict, day_start_hour=18).night.sessions.hours == 9


def test_a_mask_fitting_pools_with_its_night_unless_oscars_limit_is_set(tmp_path):
    folder = write_sessions(tmp_path, (EVENING - HOUR, 120), (EVENING, HOUR))
    as_in_oscar = DayRule(shortest_session_minutes=5)
    assert len(read(tmp_path).night.sessions) == 2
    assert read(tmp_path, settings=as_in_oscar).night.sessions.hours == 1
    assert len(read(folder / "0000000000.001", settings=as_in_oscar).night.sessions) == 1
    with pytest.raises(ValueError, match="between 0 and 120"):
        DayRule(shortest_session_minutes=-1)


def test_a_later_night_leaves_the_earlier_source_unchanged(tmp_path, stem):
    (before,) = read(tmp_path).sources
    cards.write_session(stem.parent, MODEL, 28, EVENING + DAY)
    after, _ = read(tmp_path).sources
    assert (after.files, after.state) == (before.files, before.state)
    assert read(tmp_path, tz="Etc/GMT-1").sources[0].state != before.state


@pytest.mark.parametrize("names", [("PROP.BIN", "p0/00000001.B01"), ("p0/00000001.001",)])
def test_dreamstation_2_points_to_oscar(tmp_path, run_cli, names):
    for name in names:
        file = tmp_path / "card" / "P-SERIES" / "1234ABCD" / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(ENCRYPTED)
    result = run_cli("analyze", tmp_path / "card", "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert "DreamStation 2: encrypted, not supported" in result.output
    assert "OSCAR_Data" in result.output


def test_an_unknown_family_is_named_and_costs_no_other_machine(tmp_path, stem):
    model = replace(MODEL, family=(0, 9))
    cards.write_session(cards.write_machine(tmp_path / "card", model, "PNEWMODEL"), model)
    got = read(tmp_path)
    assert len(got.nights) == 1
    assert "family 0, version 9" in got.failures[0]


def test_nothing_is_written_to_a_card(tmp_path, stem, run_cli):
    for folder in (tmp_path / "card", stem.parent):
        result = run_cli("analyze", tmp_path / "card", "--out", folder / "results")
        assert (result.exit_code, (folder / "results").exists()) == (2, False)
        assert "a Philips card" in result.output
    assert readers()["philips"].protects(tmp_path) is None
