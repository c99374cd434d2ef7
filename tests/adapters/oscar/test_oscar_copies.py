"""Missing, empty, stale and doubled sessions, in both versions of OSCAR's data."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.oscar import oscar_profiles as profiles
from adapters.oscar.oscar_databases import change, convert
from adapters.oscar.oscar_profiles import FLOW, OBSTRUCTIVE, SERIAL, SPO2, Listed
from adapters.philips.philips_cards import EVENING, HOUR
from adapters.philips.reading import read
from apneacheck import Event, to_datetime
from apneacheck_adapters.simulator import simulate, write_card

FLAG_EVERY_S = 600


def write(device, number, start, part=(0, HOUR), *, sleep=0, flags=True, summarised=True):
    """A part of an hour of sleep that began at `start`, with a flag every ten minutes."""
    first, last = part
    times = [time - first for time in range(300, HOUR, FLAG_EVERY_S) if first <= time < last]
    flow = profiles.breathing(sleep, HOUR)[5 * first : 5 * last]
    lists = [Listed(FLOW, flow, step_ms=200, gain=0.12)]
    lists += [Listed(OBSTRUCTIVE, [15] * len(times), tuple(times))] if flags else []
    file = profiles.write_session(device, number, start + first, last - first, lists)
    if not summarised:  # The summary is that of the whole hour.
        profiles.write_summary(device, number, start, HOUR, {OBSTRUCTIVE: 6})
    return file


@pytest.fixture
def device(tmp_path):
    return profiles.write_device(tmp_path / "old", "ResMed")


@pytest.fixture(params=["1.x", "2"])
def reread(request, tmp_path):
    old = tmp_path / "old"
    return lambda: read(old if request.param == "1.x" else convert(old, tmp_path / "new").parent)


def figures(night):
    return round(night.sessions.hours, 3), night.reference.ahi, night.reference.complete


def test_details_with_fewer_flags_than_their_summary(device, reread):
    write(device, 1, EVENING, flags=False, summarised=False)
    night = reread().night
    assert figures(night) == (1, 6, False)
    assert "less than OSCAR's own summary" in night.reference.why_incomplete


def test_details_that_end_early(device, reread):
    write(device, 1, EVENING, (0, 900), summarised=False)
    got = reread()
    assert figures(got.night) == (1, 6, False)
    assert "0.2 of the 1.0 hours" in got.text


def test_a_summary_older_than_its_details(tmp_path, device):
    write(device, 1, EVENING)
    profiles.write_summary(device, 1, EVENING, 600, {OBSTRUCTIVE: 1})
    assert figures(read(tmp_path).night) == (1, 6, True)


def test_a_session_without_details_among_others(device, reread):
    write(device, 1, EVENING)
    write(device, 2, EVENING + 2 * HOUR, sleep=1).unlink()
    got = reread()
    assert figures(got.night) == (2, 6, False)
    assert "1.0 of the 2.0 hours" in got.text


def test_a_session_that_only_the_index_knows(tmp_path, device):
    write(device, 1, EVENING)
    profiles.write_index(device, {2: True}, {2: (EVENING + 2 * HOUR, EVENING + 3 * HOUR)})
    got = read(tmp_path)
    assert figures(got.night) == (2, None, False)
    assert "whose files are missing" in got.text


@pytest.mark.parametrize("later", [0, 170, HOUR, -2 * HOUR])
@pytest.mark.parametrize("part", [(0, HOUR), (0, 1000), (2000, HOUR)])
def test_a_session_imported_twice_counts_once(device, reread, later, part):
    write(device, 1, EVENING)
    write(device, 2, EVENING + later, part)
    got = reread()
    assert (figures(got.night), len(got.night.reference.events)) == ((1, 6, True), 6)
    assert "found twice" in got.text


def test_two_parts_of_one_session_give_the_whole(device, reread):
    write(device, 1, EVENING, (0, 2400))
    write(device, 2, EVENING + 200, (1200, HOUR))
    night = reread().night
    assert (figures(night), round(night.airflow.hours, 3)) == ((1, 6, True), 1)


def test_a_summary_of_the_same_time_adds_nothing(device, reread):
    write(device, 1, EVENING)
    profiles.write_summary(device, 2, EVENING - 40, HOUR, {OBSTRUCTIVE: 6})
    assert figures(reread().night) == (1, 6, True)


@pytest.mark.parametrize(("later", "is_noted"), [(1800, True), (HOUR, False), (2 * HOUR, False)])
def test_different_sessions_all_count_even_after_the_clock_was_set_back(
    device, reread, later, is_noted
):
    write(device, 1, EVENING)
    write(device, 2, EVENING + later, sleep=1)
    got = reread()
    assert (figures(got.night), got.night.airflow.hours) == ((2, 6, True), 2)
    assert ("set back" in got.text) == is_noted


def test_a_half_copied_card_that_oscar_imported_is_held_against_the_machines_summary(
    tmp_path, device, reread
):
    night = simulate(hours=1, script=[], start=to_datetime(EVENING)).card_night()
    flags = tuple(Event(EVENING + time, 15, "obstructive_apnea") for time in range(300, HOUR, 600))
    night = replace(night, reference=replace(night.reference, events=flags))
    write_card(device / "Backup", [night], serial=SERIAL)
    (device / "Backup" / "STR_Backup").mkdir()  # Where OSCAR keeps days that have left STR.edf.
    (device / "Backup" / "STR.edf").rename(device / "Backup" / "STR_Backup" / "STR-20260110.edf")
    write(device, 1, EVENING, flags=False)
    oximeter = profiles.write_device(tmp_path / "old", "Viatom", kind=2)  # So OSCAR's copy wins.
    profiles.write_session(oximeter, lists=[Listed(SPO2, [96] * 99, step_ms=4000)], kind=2)
    night = reread().night
    assert (figures(night), "spo2" in night.signals) == ((1, 6, False), True)


def damage_files(device, number, start, fault):
    detail, summary = (next(device.glob(f"*/{number:08x}.{end}")) for end in ("001", "000"))
    for file, end in ((detail, "details"), (summary, "summary")):
        if fault in (f"no {end}", "no files"):
            file.unlink()
        elif fault in (f"empty {end}", "empty files"):
            file.write_bytes(b"")
        elif fault == f"cut {end}":
            file.write_bytes(file.read_bytes()[:-40])
    if fault == "stale flags":
        write(device, number, start, sleep=number, flags=False, summarised=False)
    elif fault == "stale details":
        write(device, number, start, (0, 1000), sleep=number, summarised=False)
    elif isinstance(fault, int):
        write(device, number + 10, start + fault, sleep=number)


FILE_FAULTS = [
    f"{how} {what}" for how in ("no", "empty") for what in ("details", "summary", "files")
]
FILE_FAULTS += ["cut details", "cut summary"]
SHARED_FAULTS = ["", "stale flags", "stale details", 0, 200, HOUR, -HOUR]
LISTS = "SELECT id FROM event_lists WHERE session_id = {0}"
ROW_FAULTS = [
    "DELETE FROM event_lists WHERE session_id = {0}",
    f"DELETE FROM event_lists WHERE session_id = {{0}} AND channel_id = {OBSTRUCTIVE}",
    f"DELETE FROM event_lists WHERE session_id = {{0}} AND channel_id = {FLOW}",
    f"DELETE FROM event_data WHERE eventlist_id IN ({LISTS})",
    f"UPDATE event_data SET data_blob = x'', time_blob = x'' WHERE eventlist_id IN ({LISTS})",
    "UPDATE event_data SET data_compressed = substr(data_compressed, 1, 99) "
    f"WHERE eventlist_id IN ({LISTS})",
    "DELETE FROM session_channels WHERE session_id = {0}",
    "UPDATE sessions SET end_time = start_time + 1000000 WHERE id = {0}",
]


@settings(max_examples=150)
@given(
    st.lists(st.sampled_from(SHARED_FAULTS + FILE_FAULTS), min_size=3, max_size=3)
    | st.lists(st.sampled_from(SHARED_FAULTS + ROW_FAULTS), min_size=3, max_size=3),
)
def test_a_night_is_right_or_says_what_is_wrong(faults):
    with TemporaryDirectory() as folder:
        data = Path(folder, "old")
        device = profiles.write_device(data, "ResMed")
        starts = {number: EVENING + (number - 1) * 5400 for number in (1, 2, 3)}
        for (number, start), fault in zip(starts.items(), faults, strict=True):
            write(device, number, start, sleep=number)
            damage_files(device, number, start, fault)
        spans = {number: (start, start + HOUR) for number, start in starts.items()}
        profiles.write_index(device, dict.fromkeys(starts, True), spans)
        if scripts := [f.format(n) for n, f in enumerate(faults, 1) if f in ROW_FAULTS]:
            change(data := convert(data, Path(folder, "new")), ";".join(scripts))
        got = read(data)
    if not got.nights:
        assert all(fault in ("no files", "empty files") for fault in faults)
        return
    night, reference = got.night, got.night.reference
    assert night.sessions.hours <= 3.001
    assert len(reference.events) <= 18
    if reference.complete:
        assert (figures(night), len(reference.events)) == ((3, 6, True), 18)
    else:
        assert reference.why_incomplete
        assert reference.ahi is None or reference.ahi == pytest.approx(6)
    if 0 < night.airflow.hours < 2.999:
        assert "Airflow was found for only" in got.text
