from binascii import crc_hqx
from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import apneacheck
from apneacheck import Device, Event, Signal, Span, Spans
from apneacheck_adapters.common.resmed_writer import detail_files
from apneacheck_adapters.common.resmed_writer.detail import resample
from apneacheck_adapters.simulator import Cpap, Cue, Sleeper, simulate, simulate_card, write_card

NOON = apneacheck.to_seconds(datetime(2025, 1, 6, 12))


def read(folder):
    run = apneacheck.analyze(folder, only=["breaths"])
    assert not run.notes
    assert not any(night.notes for night in run)
    return [run.load(index) for index in range(len(run))]


def checksums_hold(data):
    first, second = (int(word, 16) for word in data[8:88].split()[4:])
    header = int(data[184:192])
    return (first, second) == (crc_hqx(data[25:256], 0xFFFF), crc_hqx(data[256:header], 0xFFFF))


def test_a_night_comes_back_as_it_was_written(tmp_path):
    script = [Cue(300, 300, "periodic_breathing"), Cue(901, 100, "machine_off")]
    sleeper = Sleeper(obstructive_apneas_per_hour=20, obstructive_hypopneas_per_hour=20)
    night = simulate(sleeper, hours=0.5, script=script).card_night(Cpap(relief=2, oximeter=True))
    (back,) = read(write_card(tmp_path, [night]))
    assert (back.date, back.sessions, back.device) == (night.date, night.sessions, night.device)
    assert [replace(e, reason="") for e in back.reference.events] == list(night.reference.events)
    assert back.reference.ahi == pytest.approx(night.reference.ahi)
    times = night.sessions[0].start + np.arange(0, 900, 2)
    steps = {"flow": 0.12, "mask_pressure": 0.02, "epap": 0.02, "leak": 1.2, "spo2": 0}
    for role, step in steps.items():
        error = back.signals[role].at(times) - night.signals[role].at(times)
        assert np.abs(error).max() <= 0.51 * step
    assert all(checksums_hold(file.read_bytes()) for file in tmp_path.rglob("*.edf"))


@pytest.mark.parametrize(
    ("device", "mode"),
    [
        (Device(maker="ResMed", mode="VAuto", settings={"Min EPAP": 5, "PS": 4}), "VAuto"),
        (Device(maker="ResMed", mode="CPAP", settings={"EPR (ramp only)": 2}), "CPAP"),
        (Device(maker="Philips", settings={"Min pressure": 6, "Max pressure": 9.5}), "AutoSet"),
        (Device(maker="Philips", mode="PC", settings={"EPAP": 6, "IPAP": 9}), "Bilevel S"),
        (Device(maker="Other", mode="CPAP"), ""),
    ],
)
def test_settings_go_under_the_nearest_mode(tmp_path, device, mode):
    night = replace(simulate(hours=0.05).card_night(), device=device)
    (back,) = read(write_card(tmp_path, [night]))
    assert (back.device.mode, back.device.settings) == (mode, device.settings)


def test_a_longer_card_repeats_its_week_and_leaves_old_files_alone(tmp_path):
    simulate_card(tmp_path, 8, hours=0.1)
    before = {file: file.stat().st_mtime_ns for file in (tmp_path / "DATALOG").rglob("*.edf")}
    nights = read(simulate_card(tmp_path, 9, hours=0.1))
    assert all(file.stat().st_mtime_ns == stamp for file, stamp in before.items())
    assert [night.date for night in nights] == [date(2025, 1, day) for day in range(6, 15)]
    flows = [night.signals["flow"].segments[0].samples for night in nights]
    assert np.array_equal(flows[1], flows[8])
    assert not np.array_equal(flows[1], flows[2])


def test_a_real_card_is_never_written_to(tmp_path):
    (tmp_path / "STR.edf").write_bytes(b"someone's own")
    with pytest.raises(ValueError, match="real card"):
        simulate_card(tmp_path, 1, hours=0.1)
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize("rate", [1, 5, 25, 32, 200])
def test_any_rate_is_resampled_in_place_with_its_gaps(rate):
    times = np.arange(60 * rate) / rate
    wave = np.where((times >= 20) & (times < 30), np.nan, np.sin(times / 2))
    values = resample(Signal.from_samples(NOON, rate, wave), Span(NOON + 10, NOON + 50), 25)
    assert np.isnan(values[250:500]).all()
    assert values[500:] == pytest.approx(np.sin((30 + np.arange(500) / 25) / 2), abs=0.04)


@given(st.integers(1, 130), st.floats(0, 1), st.floats(0, 9000))
def test_any_session_length_and_event_fit_whole_records(length_s, share, duration):
    signal = Signal.from_samples(NOON, 1, np.full(200, 10))
    event = Event(NOON + (0.01 + 0.98 * share) * length_s - duration, duration, "obstructive_apnea")
    signals = {"flow": signal, "leak": signal}
    files = {f.kind: f for f in detail_files(Spans.of([(NOON, NOON + length_s)]), signals, [event])}
    assert files["BRP"].records * files["BRP"].record_s == length_s
    assert files["EVE"].records == 2
    for file in files.values():
        assert len(file.data) == 2 * file.records * sum(width for _, width in file.channels)
