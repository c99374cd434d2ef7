"""Textbook cases, their opposites and look-alikes, drawn without the simulator."""

from collections import Counter

import numpy as np
import pytest

from drawn_studies import clock, cycles, noisy_study, results, wave

TIME = clock(30)
BREATH = wave(TIME)
CYCLE_S = 160
RISING = np.minimum((TIME + 28) % CYCLE_S / 24, 1)


def typed(effort, usual_cmh2o=8):
    """In each hypopnea the flow falls to 45%, and the pressure swings to `effort`."""
    flow = cycles(TIME, 0.45, after=1.8, cycle_s=CYCLE_S) * BREATH
    pull = cycles(TIME, effort, after=1.8, cycle_s=CYCLE_S) * np.maximum(BREATH, 0)
    night = noisy_study(flow=30 * flow, esophageal_pressure=-usual_cmh2o * pull)
    figures, found = results(night, "esophageal")
    assert len(found.events) >= 10
    return figures, Counter(event.kind for event in found.events)


@pytest.mark.parametrize("usual_cmh2o", [4, 8, 25])
def test_effort_that_grows_is_obstructive(usual_cmh2o):
    figures, kinds = typed(1 + 1.5 * RISING, usual_cmh2o)
    assert set(kinds) == {"obstructive_hypopnea"}
    assert figures["central_percent"] == 0
    assert figures["high_resistance_percent"] > 90


@pytest.mark.parametrize("usual_cmh2o", [4, 8, 25])
def test_effort_that_falls_with_the_flow_is_central(usual_cmh2o):
    figures, kinds = typed(0.45, usual_cmh2o)
    assert set(kinds) == {"central_hypopnea"}
    assert (figures["central_percent"], figures["high_resistance_percent"]) == (100, 0)


@pytest.mark.parametrize("effort", [0.85, 0.5 + 0.8 * RISING], ids=["steady", "from a low start"])
def test_effort_that_falls_far_less_than_the_flow_is_not_central(effort):
    figures, kinds = typed(effort)
    assert not kinds["central_hypopnea"]
    assert figures["untyped_hypopneas"] == kinds["hypopnea"] > 0
    assert not figures["central_percent"]
