"""The PDF's pictures of single events."""

from collections.abc import Sequence

import numpy as np

from apneacheck import Event
from apneacheck_plugins.report.content.excerpts import Excerpt
from apneacheck_plugins.report.content.kinds import look_of
from apneacheck_plugins.report.content.phrasing import sentences
from apneacheck_plugins.report.pdf.page import INK, INNER, MARGIN, QUIET, RULE, Page, Scale

LABEL_WIDTH = 44
FLOW_HEIGHT = 42
EXCERPT_HEIGHT = 116


def draw_excerpt(page: Page, excerpt: Excerpt) -> None:
    page.write(excerpt.heading, 9, bold=True, most_lines=1, after=0)
    page.write(sentences([excerpt.when, excerpt.reason]), 7.5, colour=QUIET, most_lines=2, after=2)
    start, end = excerpt.window
    left = MARGIN + LABEL_WIDTH
    across = Scale(start, end, left, MARGIN + INNER)
    for who, events in excerpt.lanes.items():
        page.label(left - 4, page.y + 6, who, align="right")
        _draw_lane(page, events, across)
    middle = page.y + FLOW_HEIGHT / 2 + 1
    for span in excerpt.shaded:
        page.line(across(np.clip(span, start, end)), [middle] * 2, "#fff3cd", FLOW_HEIGHT)
    page.label(left - 4, middle, excerpt.signal, align="right")
    up = Scale(*excerpt.limits, page.y + FLOW_HEIGHT, page.y + 2)
    for part in excerpt.flow:
        page.line(across(part.times), up(part.samples), INK, 0.6)
    page.y += FLOW_HEIGHT + 7
    for second in range(0, int(end - start) - 5, 30 * (1 + int(end - start) // 200)):
        page.label(across(start + second), page.y, f"{second} s", 7, align="center")
    page.y += 9


def _draw_lane(page: Page, events: Sequence[Event], across: Scale) -> None:
    y = page.y + 6
    page.line([across.near, across.far], [y, y], RULE)
    for event in events:
        look, edges = look_of(event.kind), np.clip(across(event.extent), across.near, across.far)
        page.line(edges, [y, y], look.colour, 10)
        ink = INK if event.kind == "obstructive_apnea" else "white"
        if np.ptp(edges) > 14:
            page.label(edges.mean(), y, look.letters, align="center", colour=ink, bold=True)
    if not events:
        middle = (across.near + across.far) / 2
        page.label(middle, y, "counted nothing here", align="center", backed=True)
    page.y += 12
