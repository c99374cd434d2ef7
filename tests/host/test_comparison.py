from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from apneacheck import (
    Agreement,
    Detector,
    Event,
    Findings,
    Night,
    Reference,
    Signal,
    Signals,
    Spans,
    match_events,
    score_night,
)
from apneacheck.comparison.verdict import judge

events = st.lists(
    st.builds(Event, st.integers(0, 300), st.integers(1, 60), st.just("apnea")), max_size=12
)


@given(events, events)
def test_each_event_is_used_once_and_no_match_is_left_over(reference, found):
    def close(a, b):
        return a.start < b.end + 5 and b.start < a.end + 5

    matching = match_events(reference, found)
    left, right = ([pair[side] for pair in matching.pairs] for side in (0, 1))
    assert sorted(map(id, [*left, *matching.reference_only])) == sorted(map(id, reference))
    assert sorted(map(id, [*right, *matching.found_only])) == sorted(map(id, found))
    assert all(close(*pair) for pair in matching.pairs)
    assert not any(close(a, b) for a in matching.reference_only for b in matching.found_only)


def test_the_largest_overlap_wins_and_types_are_counted():
    flag, near, under = (
        Event(100, 20, "central_apnea"),
        Event(85, 12, "hypopnea"),
        Event(102, 20, "apnea"),
    )
    matching = match_events([flag], [near, under])
    assert matching.confusion == {("central_apnea", "apnea"): 1}
    counts = matching.agreement
    assert (counts.sensitivity, counts.precision, counts.f1) == (1, 0.5, pytest.approx(2 / 3))


def test_a_stamp_stands_for_the_time_before_it():
    stamp = [Event(100, 0, "hypopnea")]
    assert match_events(stamp, [Event(70, 16, "hypopnea")]).pairs
    assert not match_events(stamp, [Event(106, 16, "hypopnea")]).pairs


def test_ratios_of_nothing_are_unknown():
    counts = match_events([], []).agreement
    assert (counts.sensitivity, counts.precision, counts.f1) == (None, None, None)


@pytest.mark.parametrize(
    ("counts", "hours", "excused", "answer"),
    [
        ((0, 0, 0), 8, 0, "agrees"),
        ((2, 0, 4), 8, 0, "agrees"),
        ((200, 15, 25), 8, 0, "agrees"),
        ((5, 1, 30), 8, 0, "machine may under-count"),
        ((5, 30, 1), 8, 0, "machine may over-count"),
        ((5, 30, 1), 8, 25, "cannot tell"),
        ((1, 0, 4), 2.5, 0, "cannot tell"),
        ((0, 35, 35), 8, 0, "cannot tell"),
        ((0, 0, 50), 1, 0, "cannot tell"),
        ((900, 100, 200), 2000, 0, "agrees"),
    ],
)
def test_the_verdict_allows_for_small_counts(counts, hours, excused, answer):
    assert judge(Agreement(*counts), hours, excused).answer == answer


def test_only_flow_is_compared_and_each_disagreement_has_its_reason():
    flags = tuple(Event(start, 10, "apnea") for start in (100, 300, 700, 5000))
    night = Night(
        date=date(1970, 1, 1),
        recording="test",
        sessions=Spans.of([(0, 6000)]),
        signals=Signals({"flow": Signal.from_samples(0, 1, [0] * 1000)}),
        reference=Reference(source="device", events=(*flags, Event(400, 0, "rera"))),
    )
    findings = Findings(
        events=[
            Event(100, 10, "apnea"),
            Event(500, 10, "apnea", reason="flat"),
            Event(0, 5, "sigh"),
        ],
        scored=Spans.of([(0, 600)]),
        explain=lambda span: f"nothing at {span.start:.0f}",
    )
    detector = Detector(name="fixed", run=lambda context: findings, comparison_rank=99)
    comparison = score_night(night, detector).result.comparison
    assert comparison.matching.agreement == Agreement(1, 1, 1)
    assert comparison.matching.reference_only[0].reason == "nothing at 300"
    assert comparison.matching.found_only[0].reason == "flat"
    assert [e.reason for e in comparison.unchecked] == [
        "nothing at 700",
        "no flow was recorded here",
    ]
