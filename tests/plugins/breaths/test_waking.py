import csv

import numpy as np
import pytest

from adapters.psg.study_files import read
from apneacheck import Signal, Spans
from apneacheck_plugins.toolkit.airflow.breathing import measure_breathing
from apneacheck_plugins.toolkit.airflow.waking import LIKELY, signs_of_waking

RATE = 10


def breathe(minutes, length_s=4, spread=0.03):
    sizes = np.exp(np.random.default_rng(0).normal(0, spread, (2, round(minutes * 60 / length_s))))
    turns = (np.linspace(0, 2 * np.pi, round(RATE * length_s * s), False) for s in sizes[0])
    return np.concatenate([30 * size * np.sin(t) for size, t in zip(sizes[1], turns, strict=True)])


def waking_minutes(*parts):
    breathing = measure_breathing(Signal.from_samples(0, RATE, np.concatenate(parts)), "flow")
    return [time / 60 for span in breathing.waking for time in span]


def test_the_first_minutes_of_each_session_look_awake():
    gap = np.full(20 * 60 * RATE, np.nan)
    assert waking_minutes(breathe(40), gap, breathe(40)) == pytest.approx([0, 7, 60, 67], abs=1.5)


def test_quick_irregular_breathing_looks_awake():
    found = waking_minutes(breathe(40), breathe(15, 3.2, 0.25), breathe(40))
    assert found[2:] == pytest.approx([40, 55], abs=3)


def test_a_train_of_apneas_does_not():
    cycle = np.concatenate([np.zeros(25 * RATE), 1.5 * breathe(0.6)])
    assert len(waking_minutes(breathe(40), np.tile(cycle, 30), breathe(40))) == 2


def staged_nights(corpus):
    """The breathing, the times of epochs, which are waking, and whether the night is whole."""
    for night in read(corpus / "psg" / "deepmedico").nights:
        times = np.arange(night.sessions[0].start + 15, night.sessions[-1].end, 30)
        times = times[Spans.of(stage.span for stage in night.stages).contains(times)]
        breathing = measure_breathing(night.signals["thermistor"], "thermistor")
        yield breathing, times, ~night.sleep.contains(times), True
    flow = np.loadtxt(corpus / "psg/slp60/signals-2hz.txt", comments="%")[:, 1]
    with (corpus / "psg/slp60/epochs.csv").open() as file:
        epochs = [(float(row["t_s"]) + 15, row["stage"] == "W") for row in csv.DictReader(file)]
    breathing = measure_breathing(Signal.from_samples(0, 2, flow), "thermistor")
    yield breathing, *map(np.array, zip(*epochs, strict=True)), False


def test_waking_with_one_real_night_left_out(corpus):
    linear_model = pytest.importorskip("sklearn.linear_model")
    signs, awake = [], []
    for breathing, times, is_awake, is_whole in staged_nights(corpus):
        judged, breaths = breathing.scorable.contains(times), breathing.breaths
        at = breaths.start.searchsorted(times[judged]).clip(max=len(breaths) - 1)
        scale = [10, 10, is_whole, is_whole]
        signs.append(signs_of_waking(breaths, breathing.baseline).T[at] * scale)
        awake.append(is_awake[judged])
    found = []
    for out, held in enumerate(signs):
        x, y = (np.concatenate(part[:out] + part[out + 1 :]) for part in (signs, awake))
        model = linear_model.LogisticRegression().fit(x, y, sample_weight=np.full(len(y), 3.0))
        found.append(model.predict_proba(held)[:, 1])
    marked, truth = np.concatenate(found) > LIKELY, np.concatenate(awake)
    assert truth[marked].mean() > 0.7
    assert marked[truth].mean() > 0.08
