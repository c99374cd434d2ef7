import sys
from datetime import date

import numpy as np
import pytest

from apneacheck import (
    Detector,
    Event,
    Figure,
    Findings,
    Metric,
    Night,
    NotAssessable,
    Reference,
    Series,
    Signal,
    Signals,
    Spans,
    score_night,
)

START = 1e9


@pytest.fixture
def night():
    return Night(
        date=date(2001, 9, 8),
        recording="test",
        sessions=Spans.of([(START, START + 100)]),
        signals=Signals({"flow": Signal.from_samples(START, 1, np.ones(100))}),
        reference=Reference(source="device", events=(Event(START, 10, "apnea"),)),
    )


def detector(name, run=lambda context: Findings(), **declared):
    return Detector(name=name, run=run, **declared)


def outcomes(night, *detectors):
    return score_night(night, *detectors).result.outcomes


def test_a_product_is_made_once_and_before_its_users(night):
    runs = []

    def make(context):
        runs.append("made")
        return Findings(products={"level": 7})

    def use(context):
        return Findings(metrics=[Metric("seen", context["level"])])

    result = score_night(
        night,
        detector("first", use, needs=("level",)),
        detector("second", use, uses=("level", "ecg")),
        detector("maker", make, provides=("level",)),
    ).result
    assert runs == ["made"]
    assert result.metric("first", "seen") == result.metric("second", "seen") == 7


def test_a_skip_names_its_first_cause(night):
    def refuse(context):
        raise NotAssessable("the belts are flat")

    found = outcomes(
        night,
        detector("belts", needs=("flow", ("thorax", "abdomen")), provides=("effort",)),
        detector("later", needs=("effort",)),
        detector("picky", refuse),
    )
    assert {outcome.status for outcome in found.values()} == {"skipped"}
    assert found["belts"].why == found["later"].why == "needs a chest belt or an abdominal belt"
    assert found["picky"].why == "the belts are flat"


def alter(context):
    context["flow"].segments[0].samples[:] = 0


def unlock(context):
    context["flow"].segments[0].samples.setflags(write=True)


def alter_product(context):
    context["shared"][0] = 0


@pytest.mark.parametrize(
    "run",
    [
        lambda context: 1 / 0,
        lambda context: sys.exit(3),
        lambda context: None,
        lambda context: Findings(events=[(START, 10, "sigh")]),
        lambda context: Findings(events=[Event(5, 10, "sigh")]),
        lambda context: Findings(metrics=[Metric("list", [1, 2])]),
        lambda context: Findings(metrics=[Metric(3, 1)]),
        lambda context: Findings(notes="text"),
        lambda context: Findings(scored=[(0, 1)]),
        lambda context: Findings(products={"flow": None}),
        lambda context: Findings(notes=["\udcff"]),
        lambda context: Findings(series=[Series(None, [1], [1])]),
        lambda context: Findings(figures=[Figure(title=None, caption="", layers=[])]),
        alter,
        unlock,
        alter_product,
    ],
)
def test_a_bad_plugin_is_named_and_costs_only_its_dependants(night, run):
    def total(context):
        value = context["flow"].segments[0].samples.sum() + context["shared"].sum()
        return Findings(metrics=[Metric("sum", value)])

    result = score_night(
        night,
        detector(
            "maker", lambda _: Findings(products={"shared": np.ones(3)}), provides=("shared",)
        ),
        detector("bad", run, needs=("flow", "shared")),
        detector("dependant", needs=("bad",)),
        detector("other", total, needs=("flow", "shared"), uses=("bad",)),
    ).result
    [failure] = result.failures
    assert failure.startswith("Plugin bad failed")
    assert result.outcomes["dependant"].why == "needs the results of bad, which failed"
    assert result.metric("other", "sum") == 103


def test_flags_reach_no_detector_of_events(night):
    def peek(context):
        seen = (context.night.reference, context.get("reference"), context.get("tally"))
        return Findings(metrics=[Metric("seen", sum(item is not None for item in seen))])

    def tally(context):
        return Findings(metrics=[Metric("flags", len(context["reference"].events))])

    result = score_night(
        night,
        detector("tally", tally, needs=("reference",)),
        detector("peek", peek, uses=("tally",)),
        detector("copy", lambda c: Findings(events=c["reference"].events), needs=("reference",)),
    ).result
    assert (result.metric("peek", "seen"), result.metric("tally", "flags")) == (0, 1)
    assert result.outcomes["copy"].status == "failed"


def test_plugins_that_need_each_other_are_named(night):
    result = score_night(
        night, detector("a", needs=("b",)), detector("b", needs=("a",)), detector("c")
    ).result
    assert list(result.outcomes) == ["c"]
    assert "a, b need each other" in result.failures[0]


@pytest.mark.parametrize(
    ("said", "declared", "caveats"),
    [
        ("A proxy for an arousal.", None, ("proxy",)),
        ("This is not a proxy.", None, ()),
        ("It replaces a proxy.", (), ()),
        ("", ("uncalibrated",), ("uncalibrated",)),
    ],
)
def test_caveats_are_declared_and_only_old_plugins_are_searched_for_words(said, declared, caveats):
    from airflow import breathing, card

    mine = Detector(name="mine", run=lambda context: Findings(notes=[said], caveats=declared))
    assert score_night(card(breathing()), mine).result.outcomes["mine"].caveats == caveats
