"""Efforts that look like rest beside large recovery breaths, and rest that looks like effort."""

import numpy as np
import pytest

from airflow import kinds
from breathing_patterns import USUAL, apneas, metrics, study, unobstructed

STYLE = USUAL._replace(hours=0.5)
SHUT = STYLE.time % STYLE.cycle_s < 22
sensors = pytest.mark.parametrize("sensor", ["thermistor", "nasal_pressure"])


def types(night):
    found = [kind for kind in kinds(night) if kind.endswith("apnea")]
    assert len(found) > 25
    return found


@sensors
@pytest.mark.parametrize("effort", [0.1, 0.2])
def test_a_weak_paradoxical_effort_is_obstructive(sensor, effort):
    night = study(apneas(STYLE, effort), sensor)
    assert [kind for kind in types(night) if kind != "obstructive_apnea"] in ([], ["apnea"])
    assert metrics(night)["rule"] != "met"


def test_a_weak_effort_in_step_is_not_central():
    rest, effort = apneas(STYLE), 0.1 * SHUT * (1 - np.cos(STYLE.angle))
    night = study(rest._replace(chest=rest.chest + effort, abdomen=rest.abdomen + effort))
    assert types(night).count("central_apnea") <= 3
    assert metrics(night)["rule"] != "met"


@sensors
def test_the_heartbeat_on_the_belts_is_no_effort(sensor):
    rest, beat = apneas(STYLE), 0.08 * np.sin(2 * np.pi * 0.95 * STYLE.time)
    night = study(rest._replace(chest=rest.chest + beat, abdomen=rest.abdomen - beat), sensor)
    assert set(types(night)) == {"central_apnea"}


def test_faint_breaths_that_move_air_are_no_obstruction():
    assert set(types(study(unobstructed(np.where(SHUT, 0.07, 1), STYLE)))) == {"central_apnea"}
