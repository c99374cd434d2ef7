"""Both writers of EDF+. pyedflib's cases skip where it is not installed."""

from importlib.util import find_spec

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.philips.philips_cards import EVENING
from adapters.philips.reading import read
from apneacheck import Event, Signal, to_seconds
from apneacheck_adapters.oscar_export import edf_plus as module


@pytest.fixture(params=["edfio", "pyedflib"])
def check(request, monkeypatch, tmp_path):
    """Writes flow and events with one writer, and requires that they read back."""
    pytest.importorskip(request.param)
    monkeypatch.setattr(module, "find_spec", lambda name: name == request.param)

    def round_trip(flow, events):
        (file := tmp_path / "night.edf").write_bytes(module.edf_plus(flow, flow.spans, events))
        edf = edfio.read_edf(file, lazy_load_data=False)
        start = to_seconds(edf.startdatetime)
        marks = [(start + a.onset, a.duration) for a in edf.annotations if a.text != "No recording"]
        expected = sorted((event.start, event.duration) for event in events)
        np.testing.assert_allclose(marks, expected, rtol=0, atol=1e-3)
        for part in flow:
            at = part.start + np.arange(int(part.end - part.start) - 1)
            written = edf.signals[0].data[np.rint(25 * (at - start)).astype(int)]
            np.testing.assert_allclose(written, flow.at(at), atol=0.02)
        if find_spec("pyedflib"):  # It opens only what keeps to the standard.
            import pyedflib

            pyedflib.EdfReader(str(file)).close()

    return round_trip


@given(st.integers(2, 12 * 3600), st.integers(0, 2**16))
def test_any_length_with_any_events(check, seconds, seed):
    random = np.random.default_rng(seed)
    flow = Signal.from_samples(EVENING, 1, random.uniform(-60, 60, seconds))
    onsets = EVENING + random.uniform(0, seconds - 1, random.integers(40))
    kinds = ("rera", "apnea", "obstructive_hypopnea")
    check(flow, [Event(onset, random.uniform(0, 90), random.choice(kinds)) for onset in onsets])


@pytest.mark.parametrize("count", [59, 600])
def test_a_crowded_night_loses_no_annotation(check, count):
    flow = Signal.from_samples(EVENING, 5, np.zeros(300))
    check(flow, [Event(EVENING + 59 * n / count, 0.5, "sigh") for n in range(count)])


def test_every_real_night(check, corpus):
    nights = [n for n in read(corpus / "resmed", corpus / "philips").nights if n.airflow]
    assert len(nights) > 30
    for night in nights:
        check(night.signals["flow"], night.reference.events)
