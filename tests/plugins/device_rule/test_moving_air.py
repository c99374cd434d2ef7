"""Air that keeps moving is no apnea, but a pause on a shifted zero line is one."""

import numpy as np
import pytest

from airflow import START, breathing, card
from apneacheck import APNEA_KINDS, Span
from maker_rule import RATES, findings, times, with_maker

RATE = 25
pytestmark = pytest.mark.parametrize("maker", RATES)


def stroke(litres, seconds, fading=None):
    """One way of a breath in L/min: an arch, or a quick start that fades by `exp(-fading)`."""
    time = (np.arange(round(seconds * RATE)) + 0.5) / RATE
    if fading is None:
        shape = np.sin(np.pi * time / seconds)
    else:
        shape = np.minimum(time / 0.4, 1) * np.exp(-fading * time / seconds)
    return 60 * litres / seconds * shape / shape.mean()


def slow_breaths(litres, in_s, out_s, fading_in=None, fading_out=2, count=40):
    return np.concatenate(
        [
            part
            for size, pace in np.random.default_rng(3).normal(1, 0.1, (count, 2))
            for part in (
                stroke(litres * size, in_s * pace, fading_in),
                -stroke(litres * size, out_s * pace, fading_out),
            )
        ]
    )


def scored(maker, *parts):
    flow = np.concatenate(parts)[:: RATE // RATES[maker]]
    flow = flow + np.random.default_rng(0).normal(0, 0.3, len(flow))
    return findings(
        with_maker(card(flow.round() if maker == "Philips" else flow, RATES[maker]), maker)
    )


def apneas(found):
    return [event for event in found.events if event.kind in APNEA_KINDS]


def usual(seconds=300):
    return 0.75 * breathing(seconds=seconds)


@pytest.mark.parametrize("offset", [0, 12])
@pytest.mark.parametrize(
    "breath",
    [
        {"litres": 1.5, "in_s": 3.5, "out_s": 10},
        {"litres": 1.5, "in_s": 2.5, "out_s": 12, "fading_out": 1},
        {"litres": 1.5, "in_s": 3.5, "out_s": 14, "fading_out": 1.5},
        {"litres": 0.8, "in_s": 7, "out_s": 8, "fading_out": None},
        {"litres": 1.2, "in_s": 10, "out_s": 10, "fading_out": None},
        {"litres": 2.5, "in_s": 6, "out_s": 14, "fading_out": None},
        {"litres": 1.2, "in_s": 4, "out_s": 12, "fading_out": 0},
        {"litres": 2.5, "in_s": 7, "out_s": 18, "fading_out": 1},
        {"litres": 1.8, "in_s": 13, "out_s": 4, "fading_in": 0},
        {"litres": 2, "in_s": 12, "out_s": 12, "fading_in": 0, "fading_out": 0},
    ],
)
def test_slow_deep_breathing_is_no_apnea(maker, breath, offset):
    assert not apneas(
        scored(maker, usual() + offset, slow_breaths(**breath) + offset, usual() + offset)
    )


def test_slow_deep_breathing_from_the_first_breath_of_a_night_gives_no_event(maker):
    assert not scored(maker, slow_breaths(1.5, 3.5, 10, count=80), usual()).events


def test_one_long_even_expiration_is_no_apnea_and_says_why(maker):
    found = scored(maker, usual(), stroke(2, 3), -stroke(2, 16, 0), usual())
    assert not found.events
    assert "air kept moving" in found.explain(Span(START + 305, START + 317))


@pytest.mark.parametrize("seconds", [16, 40, 100])
@pytest.mark.parametrize("level", [30, -30, 20])
def test_a_steady_flow_is_no_apnea(maker, level, seconds):
    assert not apneas(scored(maker, usual(), np.full(seconds * RATE, level), usual()))


def test_a_pause_after_a_slow_breath_starts_when_the_breath_is_out(maker):
    parts = usual(), stroke(1.5, 3), -stroke(1.5, 12, 0), np.zeros(20 * RATE), usual()
    assert times(apneas(scored(maker, *parts))) == pytest.approx([315, 20], abs=2)


@pytest.mark.parametrize(
    ("before", "first", "last", "after"),
    [(0, -8, -8, 0), (0, 6, 6, 0), (0, -20, -5, 0), (25, 25, 25, 25), (0, 10, 10, 10)],
)
def test_a_pause_on_a_zero_line_that_a_leak_has_shifted_is_an_apnea(
    maker, before, first, last, after
):
    parts = usual() + before, np.linspace(first, last, 24 * RATE), usual() + after
    (apnea,) = apneas(scored(maker, *parts))
    assert times([apnea]) == pytest.approx([300, 24], abs=4.5)


def test_a_pause_amid_a_brief_leak_is_an_apnea(maker):
    parts = usual(), usual(16) + 20, np.full(24 * RATE, 20), usual(16) + 20, usual()
    (apnea,) = apneas(scored(maker, *parts))
    assert times([apnea]) == pytest.approx([316, 24], abs=4.5)


@pytest.mark.parametrize(("litres", "hold_s", "out_s"), [(1.5, 0, 12), (1, 0, 11), (1.5, 4, 12)])
def test_a_quick_deep_breath_that_goes_out_evenly_is_no_apnea(maker, litres, hold_s, out_s):
    breath = stroke(litres, 2), np.zeros(hold_s * RATE), -stroke(litres, out_s, 0.3)
    assert not apneas(scored(maker, usual(), *breath, usual()))


def test_a_deep_breath_behind_a_shut_airway_is_an_apnea_though_the_zero_line_drifts(maker):
    breath = stroke(1, 2), np.linspace(0, -4, 16 * RATE), -stroke(1, 2)
    assert len(apneas(scored(maker, usual(), *breath, usual()))) == 1
