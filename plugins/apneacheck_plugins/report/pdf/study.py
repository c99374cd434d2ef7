"""The PDF's picture of a single night or study, which has no trend, from start to end."""

from collections.abc import Sequence

import numpy as np

from apneacheck import Event, Night, NightResult, Signal
from apneacheck_plugins.report.content import phrasing
from apneacheck_plugins.report.content.digest import Group
from apneacheck_plugins.report.content.kinds import in_order, look_of
from apneacheck_plugins.report.pdf.page import INK, INNER, MARGIN, RULE, Page, Scale

STAGES = {
    "wake": "Wake",
    "rem": "REM (dreaming)",
    "n1": "N1 (lightest)",
    "n2": "N2",
    "n3": "N3 (deep)",
}
LEFT, RIGHT = MARGIN + 120, MARGIN + INNER
LINE = 9


def draw_study(page: Page, night: Night, result: NightResult, group: Group) -> None:
    sides = {phrasing.capital(group.other): result.reference.events if result.reference else ()}
    sides["We"] = result.outcomes[group.our_rule].events if group.our_rule else ()
    lanes = {
        f"{who}: {look_of(kind).name.lower()}": [event for event in events if event.kind == kind]
        for who, events in sides.items()
        for kind in in_order(event.kind for event in events if event.in_ahi)
    }
    if not (night.sessions and (night.stages or lanes)):
        return
    page.heading("Through the night")
    across = Scale(night.sessions[0].start, night.sessions[-1].end, LEFT, RIGHT)
    for kind, name in STAGES.items() if night.stages else ():
        _draw_lane(page, name, [stage for stage in night.stages if stage.kind == kind], across, INK)
    page.y += 4
    for name, events in lanes.items():
        _draw_lane(page, name, events, across, look_of(events[0].kind).colour)
    if "spo2" in night.signals:
        _draw_oxygen(page, night.signals["spo2"].between(across.low, across.high), across)
    for time in np.linspace(across.low, across.high, 7)[:-1]:
        page.label(across(time), page.y + 6, phrasing.clock(time)[:5], align="center")
    page.y += 12


def _draw_lane(page: Page, name: str, events: Sequence[Event], across: Scale, colour: str) -> None:
    y = page.y + LINE / 2
    page.label(LEFT - 4, y, name, 7, align="right")
    page.line([LEFT, RIGHT], [y, y], RULE)
    starts, ends = (
        across([event.start for event in events]),
        across([event.end for event in events]),
    )
    edges = np.column_stack([starts, np.maximum(ends, starts + 0.4), starts * np.nan]).ravel()
    page.line(np.clip(edges, LEFT, RIGHT), np.full(len(edges), y), colour, LINE - 3)
    page.y += LINE


def _draw_oxygen(page: Page, spo2: Signal, across: Scale) -> None:
    times = np.linspace(across.low, across.high, 10_000)
    levels = spo2.at(times)
    lowest = 10 * (np.nanmin([89, *levels]) // 10)
    up = Scale(lowest, 100, page.y + 46, page.y + 8)
    page.label(LEFT - 22, page.y + 27, "Oxygen (SpO2), %", 7, align="right")
    for level in (lowest, 90, 100):
        page.line([LEFT, RIGHT], up([level, level]), RULE)
        page.label(LEFT - 4, up(level), f"{level:.0f}", 7, align="right")
    page.line(across(times), up(levels), "#0072b2", 0.4)
    page.y += 48
