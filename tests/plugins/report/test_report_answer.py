"""The first screen of a card, on the overview and on a night's page."""

import re
from dataclasses import replace

import pytest

from apneacheck import Findings, Metric, Reference, Spans
from apneacheck.engine.chain import run_chain
from apneacheck.model.problems import Note
from apneacheck_plugins.report.pages.night_page import write_night
from report_nights import (
    audited,
    bedtime,
    events,
    make_night,
    night_pages,
    overview,
    report_of,
    rule,
    stranger,
    summary_day,
    text_of,
)

FEW, MANY = range(10, 110, 10), range(4, 204, 2)
TICK = "\N{CHECK MARK}"


def first_screen(page):
    return text_of(page.partition(b"<section")[0])


@pytest.fixture(params=["overview", "night"])
def page_of(request):
    def page(night, detectors):
        files = report_of([night], detectors)
        return files["report.html" if request.param == "overview" else night_pages(files)[0]]

    return page


@pytest.mark.parametrize(
    ("flags", "check", "headline", "picture"),
    [
        (FEW, {"minutes": FEW}, "holds, and it is low", "bears out this flag"),
        ((), {"minutes": ()}, "holds, and it is low", "Breathing without an event"),
        (MANY, {"minutes": MANY}, "holds, but it is not low", "bears out this flag"),
        (FEW, {"minutes": MANY, "evidence": "periodic"}, "leaves out events", "did not flag this"),
        (MANY, {"minutes": (), "refuted": MANY}, "counts too many", "does not bear out this flag"),
        (FEW, {"minutes": MANY, "evidence": "recovery"}, "is right", "did not flag this"),
    ],
)
def test_the_answer_two_figures_and_a_waveform(page_of, flags, check, headline, picture):
    # The maker's rule agrees with the machine throughout, which must decide nothing.
    page = page_of(make_night(flags=flags), [rule(flags), *audited(**check)])
    text, figures = first_screen(page), [len(flags) / 4, len(check["minutes"]) / 4]
    assert f"machine's AHI {headline}" in text
    assert list(map(float, re.findall(r"(\S+) events per hour", text)[:2])) == figures
    assert picture in text
    assert page.count(b'<path d="M') == 1
    for part in ("What this means", "What it does not mean", "What to show your doctor"):
        assert part in text
    assert not re.search("Maker's rule|Sensitivity|Precision|F1", text)
    is_green = bool(re.search(rb'class="(answer|badge) agrees"', page))
    assert is_green == (TICK in text_of(page)) == (max(figures) < 5)


def test_an_ahi_that_prints_as_5_gets_no_tick(page_of):
    reference = Reference(source="device", events=events(MANY[:19]), ahi=4.96)
    text = text_of(page_of(make_night(reference=reference), audited(MANY[:19])))
    assert "Your machine said 5.0" in text
    assert TICK not in text


def test_our_imitations_miss_is_not_the_machines_error(page_of):
    text = text_of(page_of(make_night(flags=MANY), [rule([]), *audited(MANY)]))
    assert "AHI holds" in text
    assert "Maker's rule: 0 per hour" in text
    assert "may well be our miss" in text
    assert not re.search("over-count|too many", text)


def test_an_average_does_not_hide_a_night_with_an_alarm():
    nights = [make_night(day, flags=MANY[:10] if day == 2 else MANY[:40]) for day in range(20)]
    page = report_of(nights, audited(MANY[:40]))["report.html"]
    assert "holds on average, but not on every night" in first_screen(page)
    assert "See 3 Mar 2024" in first_screen(page)


def test_a_low_average_with_a_high_night_gets_no_tick():
    nights = [make_night(day, flags=MANY[: 40 if day == 2 else 1]) for day in range(4)]
    text = first_screen(report_of(nights, audited(MANY[:1]))["report.html"])
    assert "low on average" in text
    assert "highest night was 3 Mar 2024, with 10.0" in text
    assert TICK not in text


def test_a_partial_night_says_how_partial(page_of):
    night = make_night(flags=FEW, sessions=Spans.of([(bedtime(), bedtime() + 10 * 3600)]))
    text = first_screen(page_of(night, audited(FEW)))
    assert "holds in the part that we could check" in text
    assert "4.0 of 10.0 hours" in text
    assert TICK not in text


def test_incomplete_flags_are_explained_once_with_the_remedy():
    why = "The summary counts 12 events, but the files hold 0."
    reference = Reference(source="device", complete=False, why_incomplete=why)
    scored = run_chain(make_night(reference=reference), audited(MANY))
    result = replace(scored.result, notes=(Note(f"{why} Copy the card again."),))
    [page] = write_night(replace(scored, result=result)).values()
    for part in ("We cannot tell", why, "Copy the card again.", "Your machine said unknown"):
        assert part in first_screen(page)
    assert text_of(page).count(why) == 1
    assert not re.search("did not flag|counted nothing|none without a flag", text_of(page))


def test_a_count_that_is_too_low_says_so_beside_the_figure(page_of):
    found = Findings(
        metrics=[Metric("ahi", 2, note="Oxygen fell far more often.")], caveats=["too low"]
    )
    page = page_of(make_night(device=None), [stranger(found, headlines=("ahi",))])
    said = "2.0 events per hour* Our count is probably too low."
    assert said in first_screen(page)
    assert b'<p class="warning">* Oxygen fell far more often.' in page
    assert text_of(page).count("Oxygen fell") == 1


def test_a_run_without_the_check_says_so():
    assert "was left out of this run" in overview([make_night(flags=FEW)], [rule(FEW)])


def test_one_good_night_does_not_vouch_for_a_year_of_high_ones():
    nights = [*(summary_day(day, 12.0) for day in range(9)), make_night(9, flags=FEW[:8])]
    text = first_screen(report_of(nights, audited(FEW[:8]))["report.html"])
    assert "holds in the part that we could check" in text
    assert "Over all 10 nights, it said 11.0" in text
    assert TICK not in text


def test_an_answer_from_few_of_the_nights_says_so_in_its_headline():
    nights = [*(summary_day(day, 2.0) for day in range(9)), make_night(9, flags=FEW)]
    assert "holds on the 1 night that we could check" in overview(nights, audited(FEW))


def test_cannot_tell_does_not_hide_that_both_figures_are_high(page_of):
    night = make_night(flags=MANY[:24])
    text = first_screen(page_of(night, audited(range(4, 204), evidence="recovery")))
    assert "We cannot tell" in text
    assert "neither is under 5" in text


@pytest.mark.parametrize(
    ("part", "said"), [("limited", "flattened tops"), ("unlimited", "round shape")]
)
def test_periodic_breathing_is_told_with_or_without_flow_limitation(part, said):
    metrics = [Metric("periodic_minutes", 90), Metric(f"periodic_{part}_minutes", 60)]
    method = replace(stranger(Findings(metrics=metrics)), name="self_similarity")
    assert said in overview([make_night()], [*audited(MANY, evidence="periodic"), method])
