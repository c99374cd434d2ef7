from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from airflow import START, breathing, card, signal, steps, study
from apneacheck import APNEA_KINDS, Span
from apneacheck_adapters.simulator import Cpap, Sleeper, simulate
from apneacheck_plugins.toolkit.airway import type_apneas

TIME = np.arange(900 * 25) / 25
APNEA = Span(START + 400, START + 420)
OPEN, CLOSED = -0.05 + 0.15j, 0.04


def probed(*stretches, hz=25 / 6, **others):
    """An apnea with the oscillation in stretches (from, to, admittance in L/s per cmH2O)."""
    flow, pressure = breathing((400, 20, 0)), np.full(len(TIME), 10.0)
    for first, last, admittance in stretches:
        wave = 0.4 * np.exp(2j * np.pi * hz * TIME) * ((first <= TIME) & (last > TIME))
        pressure += wave.real
        flow += 60 * (admittance * wave).real
    return card(flow, mask_pressure=signal(pressure), **others)


def typed(night):
    return type_apneas(night, [APNEA])[0]


@pytest.mark.parametrize("hz", [4, 25 / 6])
@pytest.mark.parametrize(
    ("stretches", "kind"),
    [
        ([(404, 420, OPEN)], "central_apnea"),
        ([(404, 420, 0.15)], "central_apnea"),
        ([(404, 420, CLOSED)], "obstructive_apnea"),
        ([(404, 411, CLOSED), (411, 420, OPEN)], "obstructive_apnea"),
        ([(404, 406, CLOSED), (406, 420, OPEN)], "central_apnea"),
    ],
)
def test_the_admittance_tells_the_type(stretches, kind, hz):
    found = typed(probed(*stretches, hz=hz))
    assert (found.kind, found.details["typed_by"]) == (kind, "oscillation")


def test_a_leak_leaves_the_type_unknown():
    found = typed(probed((404, 420, OPEN), leak=steps(35)))
    assert found.kind == "apnea"
    assert "leak" in found.reason


@pytest.mark.parametrize(
    ("l_min_per_cmh2o", "kind"), [(0.5, "obstructive_apnea"), (2.5, "apnea"), (6, "central_apnea")]
)
def test_a_push_of_pressure_tells_the_type_and_is_no_oscillation(l_min_per_cmh2o, kind):
    push = 2.0 * ((TIME >= 406) & (TIME < 408))
    flow = breathing((400, 20, 0)) + l_min_per_cmh2o * push
    found = typed(card(flow, mask_pressure=signal(10 + push)))
    assert found.kind == kind
    assert "push" in found.reason


@pytest.mark.parametrize(
    ("heartbeat", "kind"), [(2, "central_apnea"), (0.55, "apnea"), (0.15, "obstructive_apnea")]
)
def test_from_flow_alone_it_answers_only_when_sure(heartbeat, kind):
    flow = breathing((400, 20, 0)) + heartbeat * np.sin(2 * np.pi * 1.1 * TIME)
    found = typed(card(flow))
    assert found.kind == kind
    assert ("flow alone" in found.reason) == (kind != "apnea")


@pytest.mark.parametrize(("early", "late"), [(3, 0), (-2, 0), (0, 3)])
def test_the_type_from_flow_does_not_depend_on_where_a_rule_draws_the_edges(early, late):
    night = card(breathing((400, 20, 0)) + 0.15 * np.sin(2 * np.pi * 1.1 * TIME))
    (shifted,) = type_apneas(night, [Span(APNEA.start - early, APNEA.end + late)])
    assert shifted.kind == typed(night).kind == "obstructive_apnea"


@pytest.mark.parametrize("noise", [0.3, 1, 3])
@pytest.mark.parametrize("breath_s", [3, 4, 5.5])
@pytest.mark.parametrize("fade_s", [12, 25])
def test_a_gradual_fade_without_a_heartbeat_has_no_type(fade_s, breath_s, noise):
    size = np.interp(TIME, (400 - fade_s, 400, 420, 420 + fade_s), (1, 0, 0, 1))
    hiss = np.random.default_rng(1).normal(0, noise, len(TIME))
    assert typed(card(size * breathing(breath_s=breath_s) + hiss)).kind == "apnea"


@pytest.mark.parametrize("breath_s", [2.75, 3.3, 4, 5])
def test_faint_flat_topped_breaths_are_no_heartbeat(breath_s):
    ceiling = np.interp(TIME, (385, 400, 420, 435), (1, 0.07, 0.07, 1))
    wave = np.sin(2 * np.pi * TIME / breath_s)
    flow = 35 * np.where(wave > 0, np.minimum(wave, ceiling), 1.5 * ceiling * wave)
    hiss = np.random.default_rng(1).normal(0, 0.3, len(TIME))
    assert typed(card(flow + hiss)).kind != "central_apnea"


def test_blank_flow_and_a_night_without_flow_tell_nothing():
    blank = breathing()
    blank[400 * 25 : 420 * 25] = 0
    assert typed(card(blank)).kind == "apnea"
    assert typed(study({"thermistor": signal(blank)})).kind == "apnea"


@pytest.mark.parametrize(("probe", "least_answered"), [(True, 1), (False, 0.4)])
def test_simulated_apneas_never_get_the_wrong_type(probe, least_answered):
    sleeper = Sleeper(obstructive_apneas_per_hour=15, central_apneas_per_hour=15)
    truth = simulate(sleeper, hours=1, seed=0)
    apneas = [event for event in truth.events if event.kind in APNEA_KINDS]
    found = type_apneas(truth.card_night(Cpap(probe=probe)), [apnea.span for apnea in apneas])
    right = Counter(a.kind == b.kind for a, b in zip(apneas, found, strict=True) if b.details)
    assert not right[False]
    assert right[True] >= least_answered * len(apneas)


NIGHT = probed((404, 420, OPEN), leak=steps(5, rate=0.5))


@given(st.floats(-20, 920), st.floats(0, 200))
def test_any_span_gets_an_answer(start, length):
    (found,) = type_apneas(NIGHT, [Span(START + start, START + start + length)])
    assert found.kind in APNEA_KINDS
    assert found.reason
