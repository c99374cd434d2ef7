import pytest
from hypothesis import given
from hypothesis import strategies as st

from apneacheck import Audit, CheckedFlag, Event, LeftOut, Reference, pool_answers
from apneacheck.comparison.answer import answer_night

EVENT = Event(0, 10, "apnea")
ALARMS = ("leaves out events", "counts too many")


def night(real=0, false=0, unjudged=0, hours=8, used=None, **left_out):
    marks = [True] * real + [False] * false + [None] * unjudged
    audit = Audit(
        detector="ours",
        hours=hours,
        ahi=(real + sum(left_out.values())) / hours,
        ahi_range=(0, 99),
        flags=tuple(CheckedFlag(EVENT, mark, "why") for mark in marks),
        left_out=tuple(LeftOut(EVENT, how) for how, n in left_out.items() for _ in range(n)),
    )
    reference = Reference(source="device", ahi=len(marks) / (used or hours))
    return answer_night(audit, reference, used or hours)


@pytest.mark.parametrize(
    ("counts", "answer"),
    [
        ({"real": 86, "periodic": 120}, "leaves out events"),
        ({"real": 16, "oxygen": 60}, "leaves out events"),
        ({"real": 44, "apnea": 70}, "leaves out events"),  # Within one band, but more than doubled.
        ({"real": 36, "apnea": 6}, "holds"),  # A small step over a band's edge.
        ({"real": 320, "periodic": 50}, "holds"),
        ({"real": 16, "recovery": 80}, "cannot tell"),
        ({"real": 6, "apnea": 6, "hours": 2}, "cannot tell"),
        ({"real": 20, "false": 60}, "counts too many"),
        ({"real": 2, "false": 20}, "cannot tell"),  # Too low for an alarm, but they do not hold.
        ({"false": 60, "apnea": 60}, "cannot tell"),  # As with flags on another clock.
        ({"apnea": 90, "hours": 1.5}, "cannot tell"),
        ({"real": 3, "unjudged": 130, "hours": 3, "used": 8}, "cannot tell"),
    ],
)
def test_an_alarm_needs_strong_evidence_beyond_chance(counts, answer):
    assert night(**counts).answer == answer


@given(*[st.integers(0, 60)] * 4, st.floats(2, 10))
def test_two_low_figures_raise_no_alarm(real, false, apnea, recovery, hours):
    answer = night(real, false, hours=hours, apnea=apnea, recovery=recovery)
    assert answer.answer not in ALARMS or max(answer.machine_ahi, answer.ahi) >= 5
    assert answer.reason.endswith(".")


def test_a_partial_night_says_how_partial():
    assert "4.0 of 9.2 hours (43%)" in night(hours=4, used=9.2).reason


def test_an_average_does_not_hide_a_bad_night():
    pooled = pool_answers([night(8)] * 13 + [night(8, periodic=120)])
    assert pooled.answer == "holds"
    assert "left out enough events to matter on 1 of the 14 nights" in pooled.reason
    assert pooled.nights == {"holds": 13, "leaves out events": 1}


def test_short_nights_add_up_to_an_answer():
    assert pool_answers([night(apnea=20, hours=1.5)] * 4).answer == "leaves out events"
    assert pool_answers([]).answer == "cannot tell"
