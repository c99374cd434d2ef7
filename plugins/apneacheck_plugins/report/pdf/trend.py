"""The PDF's graphs of the course over time."""

import datetime
import math
from collections.abc import Sequence

import numpy as np

from apneacheck import Series
from apneacheck_plugins.report.content import phrasing, trend
from apneacheck_plugins.report.content.digest import Group
from apneacheck_plugins.report.pdf.page import INNER, MARGIN, QUIET, RULE, Page, Scale

LABEL_WIDTH = 96
MOST_POINTS = 100
MOST_CHANGES_DRAWN = 20
LEAST_HEIGHT = 22
GAP = 12

Drawn = Sequence[tuple[trend.Line, Series]]


def draw_trend(page: Page, group: Group, bottom: float) -> None:
    room = bottom - page.y - 62
    # The first panel is three times as high as the others.
    fitting = max(int(room // (LEAST_HEIGHT + GAP)) - 2, 1)
    panels = trend.panels_of(group)[: min(fitting, 4)]
    if not panels or room < 3 * LEAST_HEIGHT:
        return
    start, end = trend.focus(group)
    across = Scale(start, end, MARGIN + LABEL_WIDTH, MARGIN + INNER)
    choices = trend.days_a_point(group)
    days = next((n for n in choices if end - start <= n * MOST_POINTS), choices[-1])
    changes = [change for change in trend.changes_of(group) if start < change.place < end]
    page.heading("Night by night" if group.is_calendar else "Study by study")
    are_drawn = 0 < len(changes) <= MOST_CHANGES_DRAWN
    keys = [
        f"each point is an average over {days} days" * (days > 1),
        "a dotted line is a change of settings" * are_drawn,
    ]
    page.write(phrasing.sentences(keys), 7.5, colour=QUIET)
    page.y += 14
    unit = min(room / (len(panels) + 2) - GAP, 55)
    top = page.y
    for panel in panels:
        drawn = [
            (line, _inside(trend.series_of(group, line, days), across)) for line in panel.lines
        ]
        drawn = [(line, series) for line, series in drawn if not np.isnan(series.y).all()]
        if panel is panels[0]:
            _draw_key(page, drawn, across.near)
        _draw_panel(
            page, panel, drawn, across, days, 3 * unit + 2 * GAP if panel is panels[0] else unit
        )
    if are_drawn:
        places = across([change.place for change in changes])
        page.uprights(places, top, page.y - GAP, trend.GREY, 0.6, dotted=True)
    _draw_dates(page, group, across)


def _inside(series: Series, across: Scale) -> Series:
    kept = (series.x > across.low) & (series.x < across.high)
    return Series(series.label, series.x[kept], series.y[kept], style=series.style)


def _draw_panel(
    page: Page, panel: trend.Panel, drawn: Drawn, across: Scale, days: int, height: float
) -> None:
    top = page.y
    page.write(panel.title, 8.5, width=LABEL_WIDTH - 16, bold=True, after=0)
    page.write(panel.hint, 7, width=LABEL_WIDTH - 26, colour=QUIET)
    page.y = top + height + GAP
    highest = max([panel.at_least, *(float(np.nanmax(series.y)) for _, series in drawn)])
    up = Scale(0, highest, top + height, top)
    for value in _ticks(highest, int(height // 20) + 1):
        page.line([across.near, across.far], up([value, value]), RULE)
        page.label(across.near - 4, up(value), f"{value:g}", align="right")
    for line, series in drawn:
        x, y = across(series.x), up(series.y)
        if line.bars:
            page.uprights(x, up(0), y, line.colour, min(0.7 * (across(days) - across(0)), 24))
        else:
            if series.style == "line":
                page.line(x, y, line.colour, 0.9)
            page.marks(x, y, line.colour, line.shape, 3.5 if len(x) < 50 else 2.2)


def _ticks(highest: float, most_steps: int) -> list[float]:
    """Round values from 0, and at least one more."""
    if highest <= 0:
        return [0]
    unit = 10.0 ** math.floor(math.log10(highest / most_steps))
    steps = [unit * factor for factor in (1, 2, 5, 10) if unit * factor <= highest]
    step = next((step for step in steps if step * most_steps >= highest), steps[-1])
    return [step * n for n in range(most_steps + 1) if step * n <= highest]


def _draw_key(page: Page, drawn: Drawn, x: float) -> None:
    for line, _ in drawn[:5]:
        page.marks([x + 3], [page.y - 11], line.colour, line.shape, 4)
        page.label(x + 9, page.y - 11, line.label[:24])
        x += 22 + 3.5 * len(line.label[:24])


def _draw_dates(page: Page, group: Group, across: Scale) -> None:
    step = math.ceil((across.high - across.low) / 6)
    for place in range(math.ceil(across.low), math.ceil(across.high - step / 5), step):
        if group.is_calendar:
            text = phrasing.day(trend.EPOCH + datetime.timedelta(place))
        else:
            text = group.name(group.rows[place])[-16:]
        page.uprights([across(place)], page.y - GAP, page.y - GAP + 3, QUIET, 0.5)
        page.label(across(place), page.y - 3, text, align="center")
    page.y += 8
