"""Each verdict on a textbook case, its opposite and its look-alikes."""

import datetime

import numpy as np
import pytest

import airflow
from apneacheck import analyze
from apneacheck_plugins.self_similarity.periodic import loop_gain
from breathing_patterns import (
    STYLES,
    USUAL,
    apneas,
    card,
    limited_waxing,
    metrics,
    shallow_waxing,
    study,
    unobstructed,
    waxing,
)


def with_cannula(pattern):
    return study(pattern, "nasal_pressure")


styles = pytest.mark.parametrize("style", STYLES, ids=["usual", "slow", "fast"])
shaped = pytest.mark.parametrize("record", [card, with_cannula])


@styles
@shaped
@pytest.mark.parametrize("pattern", [waxing, shallow_waxing])
def test_rounded_waxing_and_waning_is_cheyne_stokes(pattern, record, style):
    found = metrics(record(pattern(style)))
    assert found["cheyne_stokes"] == "met"
    assert found["cycle_s"] == pytest.approx(style.cycle_s, abs=2)
    assert found["periodic_unlimited_minutes"] > 100
    assert found["periodic_limited_minutes"] == 0
    assert (found["loop_gain"] is None) == (pattern is shallow_waxing)


@styles
@shaped
def test_flat_topped_waxing_and_waning_is_not(record, style):
    found = metrics(record(limited_waxing(style)))
    assert (found["cheyne_stokes"], found["loop_gain"]) == ("not met", None)
    assert found["periodic_limited_minutes"] > 100
    assert found["periodic_unlimited_minutes"] == 0
    assert found.get("rule") != "met"


@styles
def test_abrupt_apneas_and_steady_breathing_on_a_card_are_not(style):
    for pattern in (apneas(style), unobstructed(1, style)):
        assert metrics(card(pattern))["cheyne_stokes"] == "not met"


@pytest.mark.parametrize(("admittance", "expected"), [(0.15j, "met"), (0.04, "cannot tell")])
def test_a_closed_airway_between_rounded_breaths_decides_nothing(admittance, expected):
    assert metrics(card(waxing(USUAL._replace(rate=25)), admittance))["cheyne_stokes"] == expected


def test_without_the_shape_of_breaths_only_still_belts_decide():
    assert metrics(study(waxing()))["cheyne_stokes"] == "met"
    for pattern in (shallow_waxing(), limited_waxing(), waxing(USUAL._replace(rate=1))):
        found = metrics(study(pattern))
        assert (found["cheyne_stokes"], found["cheyne_stokes_index"]) == ("cannot tell", None)
        assert found["periodic_limited_minutes"] is None


@styles
@pytest.mark.parametrize("record", [card, study])
@pytest.mark.parametrize("duty", [0.8, 0.7, 0.6])
def test_loop_gain_is_unbiased(duty, record, style):
    found = metrics(record(waxing(style._replace(hours=0.6), duty)))
    assert found["loop_gain"] == pytest.approx(loop_gain(duty), abs=0.05)
    assert found["loop_gain_cycles"] > 15


def test_real_breaths_in_made_up_cycles(corpus):
    day = datetime.date(2025, 2, 2)
    night = analyze(corpus / "resmed/vauto", first=day, last=day, only=["oximetry"]).load(0)
    longest = max(night.signals["flow"], key=lambda part: len(part.samples))
    flow = longest.between(longest.start + 1200, longest.start + 9000).samples
    swing = np.cos(2 * np.pi * np.arange(len(flow)) / longest.rate / 62)
    waning = metrics(airflow.card(flow * np.maximum(swing - np.cos(0.7 * np.pi), 0)))
    assert waning["cheyne_stokes"] == "met"
    assert waning["loop_gain"] == pytest.approx(loop_gain(0.7), abs=0.06)
    ceiling = np.percentile(flow, 90) * (0.7 + 0.5 * swing)
    capped = metrics(airflow.card(flow.clip(-ceiling, ceiling)))
    assert capped["cheyne_stokes"] == "not met"
    assert capped["periodic_limited_minutes"] > 60


def test_a_few_cycles_give_no_loop_gain():
    style = USUAL._replace(hours=0.6)
    brief = np.abs(style.time - 15 * style.cycle_s) < 4 * style.cycle_s
    size = np.maximum(np.cos(2 * np.pi * style.phase) + 0.4, 0) / 1.4
    found = metrics(study(unobstructed(np.where(brief, size, 1), style)))
    assert 3 < found["loop_gain_cycles"] < 10
    assert found["loop_gain"] is None


def test_swells_too_brief_to_show_their_form_decide_nothing():
    assert metrics(card(waxing(USUAL._replace(cycle_s=44), 0.45)))["cheyne_stokes"] == "cannot tell"
