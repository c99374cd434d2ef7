from collections import Counter
from dataclasses import replace

import pytest

import apneacheck
from apneacheck_plugins.answer.flags import check_flag
from apneacheck_plugins.answer.makers import habits_of

MOVES_S = (-420, -300, -180, 180, 300, 420)


def measure(cards):
    """Whether flags with usable flow are borne out, in place and moved; and the answers."""
    in_place, moved, answers = Counter(), Counter(), []
    for card in cards:
        run = apneacheck.analyze(card, only=["breaths"], tz="UTC")
        for index in (i for i, result in enumerate(run) if result.flow_hours):
            scored = apneacheck.score_night(run.load(index), only=["answer"])
            if not scored.result.audit:
                continue
            answer = scored.result.answer
            answers += [answer] if scored.result.audit.hours >= 2 else []
            breathing = scored.findings["breaths"].products["breaths"]
            flow = scored.night.signals["flow"]
            habits = habits_of(scored.night.device.maker)
            for flag in (checked.flag for checked in scored.result.audit.flags):
                for move in (0, *(MOVES_S if (answer.machine_ahi or 0) < 5 else ())):
                    check = check_flag(
                        replace(flag, start=flag.start + move), flow, breathing, habits
                    )
                    if check.borne_out is not None or check.reason.startswith("air"):
                        (moved if move else in_place)[bool(check.borne_out)] += 1
    return in_place, moved, answers


@pytest.mark.parametrize(
    ("brand", "least", "most"), [("resmed", 0.96, 0.15), ("philips", 0.8, 0.3)]
)
def test_real_flags_are_borne_out_and_low_nights_hold(corpus, brand, least, most):
    in_place, moved, answers = measure(sorted((corpus / brand).iterdir()))
    assert in_place[True] / in_place.total() >= least
    assert moved[True] / moved.total() <= most
    low = [a.answer for a in answers if max(a.machine_ahi or 0, a.ahi) < 5]
    assert set(low) <= {"holds", "cannot tell"}
    assert low.count("holds") >= 0.85 * len(low) > 0
