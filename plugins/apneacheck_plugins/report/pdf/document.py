"""summary.pdf: two pages for each machine, with the answer, the trend and example breaths."""

from collections import deque
from collections.abc import Sequence
from contextlib import suppress

from apneacheck import Answer, InputError, Run
from apneacheck_plugins.report.content import phrasing
from apneacheck_plugins.report.content.analyses import further_figures
from apneacheck_plugins.report.content.answer import Opening
from apneacheck_plugins.report.content.cases import EVIDENCE
from apneacheck_plugins.report.content.chapters import Chapter
from apneacheck_plugins.report.content.digest import Group
from apneacheck_plugins.report.content.excerpts import HOW_TO_READ
from apneacheck_plugins.report.content.kinds import contradict
from apneacheck_plugins.report.content.meanings import TITLES, Meaning
from apneacheck_plugins.report.pdf.examples import EXCERPT_HEIGHT, draw_excerpt
from apneacheck_plugins.report.pdf.page import (
    HEIGHT,
    INNER,
    MARGIN,
    QUIET,
    Page,
    height_of,
    pdf_of,
)
from apneacheck_plugins.report.pdf.settings import write_across_nights
from apneacheck_plugins.report.pdf.study import draw_study
from apneacheck_plugins.report.pdf.trend import draw_trend

TINTS = {"agrees": "#e6f4ec", "neutral": "#e3edf7", "under": "#fdf1df", "over": "#fdf1df"}
FOOT = HEIGHT - 44
PADDING = 10


def write_pdfs(run: Run, chapters: Sequence[Chapter]) -> dict[str, bytes]:
    return {
        "summary.pdf" if number == 1 else f"summary-{number}.pdf": _summary(run, chapter)
        for number, chapter in enumerate(chapters, 1)
    }


def _summary(run: Run, chapter: Chapter) -> bytes:
    group = chapter.group
    is_incomplete = bool(group.failures) or any(note.failed for note in run.notes)
    figures = deque(further_figures(group))
    first = _first_page(chapter, is_incomplete)
    if group.rows[1:]:
        draw_trend(first, group, FOOT)
    else:
        index = group.rows[0].index
        with suppress(InputError, OSError):  # A file that has gone costs only the picture.
            draw_study(first, run.load(index), run[index], group)
        _write_figures(first, figures, FOOT)
    second = _second_page(chapter)
    _write_figures(second, figures, FOOT - 34)
    _write_rest(second, group, has_more=bool(figures))
    for number, page in enumerate((first, second), 1):
        page.y = FOOT + 8
        page.write(f"{phrasing.NOT_A_DEVICE} Page {number} of 2.", 7.5, colour=QUIET)
    return pdf_of([first, second], f"apneacheck summary: {group.title}")


def _first_page(chapter: Chapter, is_incomplete: bool) -> Page:
    group, opening, page = chapter.group, chapter.opening, Page()
    page.write(group.title, 17, bold=True, most_lines=1, after=0)
    nights = group.nights(len(group.rows))
    page.write(f"apneacheck summary  ·  {group.period}  ·  {nights}", colour=QUIET, after=8)
    top = page.y
    page.y += PADDING - 2
    x, width = MARGIN + PADDING, INNER - 2 * PADDING
    page.write(opening.headline.text, 13.5, x=x, width=width, bold=True)
    dates = ", ".join(row.name for row in opening.named_exceptions)
    which = dates and f"{opening.exceptions_intro} {dates}"
    finding = phrasing.sentences([opening.finding, which, opening.coverage])
    page.write(finding, x=x, width=width, most_lines=8)
    page.write(opening.certainty and f"How sure is that? {opening.certainty}", x=x, width=width)
    page.y += PADDING - 5
    page.box(top, TINTS.get(opening.headline.tone, "#e8edf3"))
    _draw_tiles(page, opening)
    if opening.tiles:
        page.write(phrasing.AHI_MEANING, 7.5, colour=QUIET, after=0)
    for tile in opening.tiles:
        page.write(tile.caveat and f"* {tile.caveat}", 7.5, colour=QUIET)
    page.y += 4
    if opening.meaning:
        for excerpt in chapter.excerpts[:1]:
            draw_excerpt(page, excerpt)
            page.write(HOW_TO_READ, 7.5, colour=QUIET)
        _write_meaning(page, opening.meaning)
    if is_incomplete:
        page.write("Some data could not be read or analysed: report.html says which.", bold=True)
    return page


def _write_meaning(page: Page, meaning: Meaning) -> None:
    top, bottom, width = page.y + 2, page.y, INNER / len(TITLES)
    for place, (title, text) in enumerate(zip(TITLES, meaning, strict=True)):
        page.y, x = top, MARGIN + place * width
        page.write(title, 9, x=x, bold=True, after=0)
        page.write(text, 8, x=x, width=width - 14, most_lines=None)
        bottom = max(bottom, page.y)
    page.y = bottom


def _draw_tiles(page: Page, opening: Opening) -> None:
    tiles, gap = opening.tiles, 6
    top = bottom = page.y + gap
    width = (INNER + gap) / max(len(tiles), 1) - gap
    lefts = [MARGIN + place * (width + gap) for place in range(len(tiles))]
    for left, tile in zip(lefts, tiles, strict=True):
        page.y = top + 6
        x, room = left + PADDING, width - 2 * PADDING
        page.write(tile.who, 8.5, x=x, width=room, colour=QUIET, after=0)
        page.write(phrasing.tenths(tile.value), 20, x=x, width=room, bold=True, after=-2)
        unit = f"events per hour{'*' * bool(tile.caveat)}" * (tile.value is not None)
        page.write(unit, 8.5, x=x, width=room, bold=True, after=0)
        page.write(tile.warning, 8.5, x=x, width=room, colour="#a14a00", bold=True, after=0)
        page.write(f"{tile.meaning} {tile.detail}", 7.5, x=x, width=room, most_lines=5, after=7)
        bottom = max(bottom, page.y)
    page.y = bottom
    for left in lefts:
        page.box(top, "#f4f6f9", left, width)
    page.y += gap


def _second_page(chapter: Chapter) -> Page:
    group, opening, page = chapter.group, chapter.opening, Page()
    page.write(f"{group.title}  ·  {group.period}", colour=QUIET, most_lines=1, after=0)
    if group.is_machine and group.checked:
        _write_audit(page, group.answer)
    elif not group.is_machine and (counts := opening.agreement):
        page.heading("Did we count the same events?")
        same = sum(n for pair, n in opening.confusion.items() if not contradict(*pair))
        page.write(
            f"Counted by both: {counts.both:,}. Only by the {group.other}: "
            f"{counts.reference_only:,}. Only by us: {counts.found_only:,}. "
            f"We found {phrasing.percent(counts.sensitivity)} of "
            f"the {group.other}'s events (sensitivity), and the {group.other} counted "
            f"{phrasing.percent(counts.precision)} of ours (precision); F1, which joins the two, "
            f"is {phrasing.percent(counts.f1)}. The types agree in {same:,} of the "
            f"{counts.both:,}. A match is agreement, not proof that either is right."
            if counts.f1 is not None
            else "Neither side counted an event."
        )
    page.write(opening.patterns, 8.5)
    if chapter.across:
        write_across_nights(page, chapter.across)
    elif settings := group.rows[-1].settings:
        listed = ", ".join(f"{name} {value}" for name, value in settings.items())
        page.write(f"Settings: {listed}. {phrasing.explain_settings(settings)}", 8.5)
    if excerpts := chapter.excerpts[bool(opening.meaning) :]:  # A machine's first is on page 1.
        page.heading("Examples")
        how = "" if opening.meaning else HOW_TO_READ
        page.write(f"These are the clearest cases, not typical ones. {how}", 8.5, colour=QUIET)
        for excerpt in excerpts[: int((FOOT - page.y - 12) // EXCERPT_HEIGHT)]:
            draw_excerpt(page, excerpt)
    return page


def _write_audit(page: Page, answer: Answer) -> None:
    page.heading("What the answer rests on")
    page.write(
        f"The machine's flags: {answer.borne_out:,} borne out by the airflow, "
        f"{answer.not_borne_out:,} not borne out, and {answer.not_judged:,} that could not be "
        f"judged. We could check {phrasing.hours(answer.hours)}.",
        8.5,
    )
    total = sum(answer.left_out.values())
    kinds = (
        f"{n:,} of them {'was' if n == 1 else 'were each'} {EVIDENCE[kind]}"
        for kind, n in answer.left_out.items()
    )
    found = f"we found {phrasing.count(total, 'event') if total else 'no event'} without a flag"
    page.write(phrasing.sentences([found, *kinds]), 8.5)


def _write_figures(page: Page, figures: deque[tuple[str, str]], bottom: float) -> None:
    """Takes as many as fit, in two columns. A figure never appears without its whole caveat."""
    if not figures or page.y > bottom - 60:
        return
    page.heading("Other analyses")
    top, lowest, width = page.y, page.y, INNER / 2 - 8
    for x in (MARGIN, MARGIN + INNER - width):
        page.y = top
        while figures:
            text, caveat = figures[0]
            if page.y + height_of(text, 8, width) + height_of(caveat, 7, width) > bottom:
                break
            page.write(text, 8, x=x, width=width, most_lines=None, after=0)
            page.write(caveat, 7, x=x, width=width, colour=QUIET, most_lines=None, after=4)
            figures.popleft()
        lowest = max(lowest, page.y)
    page.y = lowest


def _write_rest(page: Page, group: Group, *, has_more: bool) -> None:
    skipped = phrasing.sentences(
        f"{analysis.title}: {analysis.skipped.commonest()[0].text}"
        for analysis in group.analyses.values()
        if analysis.skipped and not analysis.done and not (group.is_machine and group.rules)
    )
    more = "The full report has further figures. " if has_more else ""
    page.y += 3
    text = more + (skipped and f"Skipped: {skipped}")
    page.write(text, 7, colour=QUIET, most_lines=max(int((FOOT - page.y) / 9), 1))
