"""One test of moving air serves the sleep-lab rule and every maker's rule."""

import numpy as np
import pytest

from airflow import START, breathing, card, signal
from apneacheck import Event, Findings, MakerRule, Span, score_night
from apneacheck_plugins.toolkit import still_part
from maker_rule import times, with_maker

RATE = 25


def between_breaths(*steps):
    """From second 200 on, each step is a flow in L/min and its seconds."""
    drawn = (np.full(round(seconds * RATE), level) for level, seconds in steps)
    return np.concatenate([breathing(seconds=200), *drawn, breathing(seconds=200)])


def span(start, end):
    return Span(START + start, START + end)


def test_a_quick_breath_that_hardly_goes_out_has_met_a_shut_airway():
    flow = signal(between_breaths((60, 1.5), (-8, 5), (0, 7)))
    assert still_part(flow, span(201.5, 213.5)) == span(201.5, 213.5)


def test_a_quick_breath_that_goes_out_evenly_and_whole_is_no_pause():
    start, end = still_part(signal(between_breaths((60, 1.5), (-8, 12))), span(201.5, 213.5))
    assert end - start < 2


def test_a_slow_breath_goes_out_for_as_long_as_its_volume_lasts():
    flow = signal(between_breaths((30, 4), (-10, 12), (0, 15)))
    assert still_part(flow, span(204, 231)) == pytest.approx(span(216, 231), abs=1, rel=0)


@pytest.mark.parametrize("pause", [(-50, -30), (900, 920), (100, 100), (-10, 900)])
def test_a_pause_without_flow_in_or_around_it_comes_back_unchanged(pause):
    assert still_part(signal(between_breaths()), span(*pause)) == span(*pause)


def test_a_strangers_rule_gets_the_test_too():
    events = [Event(START + at, 20, "apnea") for at in (200, 320)]
    rule = MakerRule(name="acme_rule", maker="Acme", run=lambda _: Findings(events=events))
    flow = between_breaths((25, 20))
    flow[320 * RATE : 340 * RATE] = 0
    night = with_maker(card(flow), "Acme")
    found = score_night(night, rule, only=["device_rule"]).findings["device_rule"]
    assert times(found.events) == [320, 20]
    assert "air kept moving" in found.explain(span(202, 218))
