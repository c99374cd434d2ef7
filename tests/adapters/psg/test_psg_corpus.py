"""Real files. The expected counts come from other tools: grep, edfio and wfdb.rdann."""

from collections import Counter

import numpy as np
import pytest

from adapters.psg.study_files import read
from apneacheck import InputError, ReadOptions, Segment, Signal
from apneacheck_adapters.common.edf_header import read_header
from apneacheck_adapters.common.resmed_format.layout import is_card_file
from apneacheck_adapters.psg.polarity import find_inverted
from apneacheck_adapters.resmed.card import find_nights

BELTS = 'chest "Resp chest", abdomen "Resp abdomen", SpO2 "SaO2", ECG "ECG"'


@pytest.mark.parametrize(
    ("name", "channels", "inverted"),
    [
        ("apnea-ecg/a01", 'thermistor "Resp N", chest "Resp C", abdomen "Resp A"', "thermistor"),
        ("apnea-ecg/b01", 'thermistor "Resp N", chest "Resp C", abdomen "Resp A"', ""),
        ("obstructive-15min", f'nasal pressure "Resp nasal", {BELTS}', "nasal pressure"),
        ("severe-20min", f'thermistor "Resp oro-nasal", {BELTS}, hypnogram "Hypnogram"', None),
        (
            "nox-a1-2min",
            'nasal pressure "Nasal Pressure", chest "Chest", abdomen "Abdomen", '
            'sum of the belts "RIP Sum", SpO2 "Saturation", pulse "Pulse", '
            'ECG "ECG"',
            "nasal pressure",
        ),
    ],
)
def test_roles_and_polarity(corpus, name, channels, inverted):
    found = read(corpus / "psg" / f"{name}.edf")
    assert f"Channels used: {channels}" in found.notes
    assert "dropped out" not in found.notes
    assert not found.night.treated
    if inverted is not None:
        assert found.notes.partition("turned over: ")[2].partition(".")[0] == inverted


def test_a_sensor_that_was_put_on_late(corpus):
    night = read(corpus / "psg/apnea-ecg/c01.edf").night
    assert night.airflow[0].start - night.sessions[0].start == pytest.approx(720, abs=30)


def test_the_shape_of_real_flow_tells_its_direction(corpus):
    nights = 0
    for card in (corpus / "resmed").iterdir():
        files = [file for file in card.rglob("*") if file.is_file() and is_card_file(file)]
        for source in find_nights(files, ReadOptions()):
            if any("BRP" in file.name for file in source.files):
                night = source.load()
                flow = night.signals["flow"]
                turned = Signal.of(Segment(s.start, s.rate, -s.samples) for s in flow)
                assert not find_inverted({"flow": flow}, night.sessions, {})
                assert find_inverted({"flow": turned}, night.sessions, {}) == {"flow"}
                nights += 1
    assert nights >= 30


def test_every_file_of_the_edf_libraries_is_read_or_lists_its_channels(corpus):
    files = [f for f in (corpus / "edf-format").rglob("*") if f.suffix.lower() in (".edf", ".bdf")]
    usable = 0
    for file in files:
        try:
            usable += len(read(file).nights)
        except InputError as error:
            assert all(c.label in str(error) for c in read_header(file).signals)  # noqa: PT017
    assert (len(files), usable) == (26, 7)


def test_a_real_recording_with_gaps(corpus):
    night = read(corpus / "edf-format/stagpoint/Discontinuous2.edf").night
    assert len(night.sessions) == 3
    assert night.sessions.hours * 3600 == pytest.approx(2748 * 4)
    start = night.sessions[0].start
    # The oximeter noted a desaturation here, after both gaps.
    during, before = (
        night.signals["spo2"].at(start + np.arange(t, t + 24)) for t in (15128, 15080)
    )
    assert during.min() <= before.max() - 4


@pytest.mark.parametrize(
    ("name", "apneas", "hypopneas", "arousals", "sleep_epochs"),
    [
        ("psg/obstructive-15min.edf", (8, 0, 0), 0, 0, 30),
        ("annotations/noxturnal/events.csv", (64, 24, 3), 38, 107, 918),
        ("annotations/edf/annotations.edf", (49, 97, 30), 50, 90, None),
        ("annotations/wfdb/tr03-0005.arousal", (9, 20, 0), 14, 0, None),
        ("annotations/edf/test_edfann.edf", None, None, 0, 703),
        ("annotations/remlogic/nfle1.txt", None, None, 0, 932),
        ("annotations/text/data_full_6hrs_100Hz_hypno_30s.txt", None, None, 0, 677),
    ],
)
def test_scoring_files(corpus, name, apneas, hypopneas, arousals, sleep_epochs):
    found = read(corpus / name)
    night = found.night
    assert not found.failures
    assert len(night.arousals or ()) == arousals
    assert sleep_epochs is None or night.sleep.hours * 120 == pytest.approx(sleep_epochs)
    if apneas is None:
        assert night.reference is None
    else:
        kinds = Counter(event.kind for event in night.reference.events)
        assert tuple(kinds[f"{k}_apnea"] for k in ("obstructive", "central", "mixed")) == apneas
        assert kinds["hypopnea"] == hypopneas


def test_a_folder_of_every_format_is_a_batch(corpus):
    found = read(corpus / "annotations")
    assert (len(found.nights), found.failures) == (20, "")
    assert '"Rapide" (551)' in found.notes
