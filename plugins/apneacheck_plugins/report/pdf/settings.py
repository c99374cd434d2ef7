"""The PDF's table of the nights by their settings."""

from apneacheck_plugins.report.content import phrasing
from apneacheck_plugins.report.content.across_nights import HEADINGS, HOW_TO_READ, AcrossNights
from apneacheck_plugins.report.pdf.page import INK, INNER, MARGIN, QUIET, RULE, Page

MOST_ROWS = 4
COLUMN_WIDTH = 60


def write_across_nights(page: Page, across: AcrossNights) -> None:
    page.heading(across.headline or "We saw no change of settings")
    page.write(across.finding, 8.5)
    width = INNER - len(HEADINGS) * COLUMN_WIDTH
    rights = [MARGIN + width + COLUMN_WIDTH * (place + 1) for place in range(len(HEADINGS))]
    for right, heading in zip(rights, HEADINGS, strict=True):
        page.label(right, page.y + 4, heading, 6.5, align="right")
    page.y += 10
    rows = across.rows[:MOST_ROWS]
    for row in rows:
        page.line([MARGIN, MARGIN + INNER], [page.y] * 2, RULE)
        page.y += 2
        for right, cell in zip(rights, row.cells, strict=True):
            page.label(right, page.y + 5, cell.figure, 8, align="right", colour=INK, bold=True)
            page.label(right, page.y + 14, cell.detail, 6.5, align="right")
        page.write(row.settings, 7.5, width=width + 20, most_lines=2, after=0)
        page.write(row.period, 7, colour=QUIET, after=2)
    more = "The full report has the earlier settings." if across.rows[MOST_ROWS:] else ""
    terms = phrasing.explain_settings(row.settings for row in rows)
    page.write(f"{HOW_TO_READ} {terms} {more}", 7, colour=QUIET)
