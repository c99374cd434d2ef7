"""Did a change of settings help? Each set of settings, and a test of the latest change."""

from collections.abc import Sequence
from itertools import groupby
from statistics import fmean, median
from typing import NamedTuple

from apneacheck_plugins.report.content import phrasing
from apneacheck_plugins.report.content.digest import Group
from apneacheck_plugins.report.content.night_statistics import (
    LEAST_NIGHTS,
    exceeds_usual_difference,
    interval_of_mean,
)
from apneacheck_plugins.report.content.rows import (
    NORMAL_BELOW,
    WHOLE_NIGHT_HOURS,
    Apneas,
    Row,
    describe_change,
)

NIGHTS_EACH_SIDE = 60  # Nights further from the change differ for too many other reasons.
HOW_TO_READ = (
    "In this table every night of 2 hours or more has the same weight, so its averages can differ "
    f"from the two main figures. With {LEAST_NIGHTS} nights or more, the range under an AHI says "
    "where its long-term average probably lies (a 95% interval). The central share is the part of "
    "our apneas in which the airway was open. Only the settings that are listed are compared."
)


class Cell(NamedTuple):
    figure: str
    detail: str = ""


class SettingsRow(NamedTuple):
    settings: str
    period: str
    cells: Sequence[Cell]


class AcrossNights(NamedTuple):
    """`rows` has the latest settings first. Without a change, `headline` is empty."""

    headline: str
    finding: str
    rows: Sequence[SettingsRow]


HEADINGS = ("Nights", "Machine's AHI", "Our AHI", "Central share", "Periodic breathing", "Leak")
_NOTHING = Cell("\N{EN DASH}")


def across_nights(group: Group) -> AcrossNights | None:
    known = [row for row in group.rows if row.settings]
    stretches = [list(rows) for _, rows in groupby(known, key=lambda row: row.settings)]
    if not stretches[1:] and len(known) < LEAST_NIGHTS:  # It would only repeat the two figures.
        return None
    sets: dict[frozenset[tuple[str, str]], list[Row]] = {}
    for row in known:
        sets.setdefault(frozenset(row.settings.items()), []).append(row)
    latest_first = sorted(sets.values(), key=lambda rows: rows[-1].date, reverse=True)
    change = _latest_change(group, *stretches[-2:]) if stretches[1:] else ("", "")
    return AcrossNights(*change, [_settings_row(group, rows) for rows in latest_first])


def _settings_row(group: Group, rows: Sequence[Row]) -> SettingsRow:
    checked = [row for row in rows if (row.scored_hours or 0) >= WHOLE_NIGHT_HOURS]
    central = sum(row.our_apneas.central for row in rows)
    typed = sum(row.our_apneas.typed for row in rows)
    share = Apneas(central, typed).central_percent
    periodic = [row.answer.periodic_minutes for row in checked if row.answer.ahi is not None]
    leaks = [row.leak for row in rows if row.leak is not None]
    cells = [
        Cell(f"{len(rows):,}", f"{len(checked):,} checked" if len(checked) < len(rows) else ""),
        _ahi_cell(_machines(rows)),
        _ahi_cell(_ours(group, rows)),
        _NOTHING if share is None else Cell(f"{share:.0f}%", f"of {typed:,} apneas"),
        Cell(f"{fmean(periodic):.0f}", "minutes a night") if periodic else _NOTHING,
        Cell(phrasing.tenths(median(leaks)), "L/min") if leaks else _NOTHING,
    ]
    settings = ", ".join(f"{name} {value}" for name, value in rows[0].settings.items())
    return SettingsRow(settings, phrasing.period(rows[0].date, rows[-1].date), cells)


def _ahi_cell(ahis: Sequence[float]) -> Cell:
    if not ahis:
        return _NOTHING
    ends = interval_of_mean(ahis) or ()
    return Cell(phrasing.tenths(fmean(ahis)), " to ".join(map(phrasing.tenths, ends)))


def _machines(rows: Sequence[Row]) -> list[float]:
    whole = (row for row in rows if (row.hours or 0) >= WHOLE_NIGHT_HOURS)
    return [row.reference_ahi for row in whole if row.reference_ahi is not None]


def _ours(group: Group, rows: Sequence[Row]) -> list[float]:
    whole = (row for row in rows if (row.scored_hours or 0) >= WHOLE_NIGHT_HOURS)
    return [ahi for row in whole if (ahi := row.number(group.our_rule)) is not None]


def _latest_change(group: Group, before: Sequence[Row], after: Sequence[Row]) -> tuple[str, str]:
    """Only one AHI is tested, as two tests would have two chances to claim a change."""
    what = describe_change(before[-1].settings, after[0].settings)
    when = f"The latest change was on {phrasing.day(after[0].date)}: {what}."
    sides = before[-NIGHTS_EACH_SIDE:], after[:NIGHTS_EACH_SIDE]
    whose, (old, new) = "Our AHI", (_ours(group, rows) for rows in sides)
    if min(len(old), len(new)) < LEAST_NIGHTS:
        whose, (old, new) = "The machine's own AHI", map(_machines, sides)
    if min(len(old), len(new)) < LEAST_NIGHTS:
        return (
            "There are too few nights to judge the latest change of settings",
            f"{when} Judging it takes {LEAST_NIGHTS} nights before it and {LEAST_NIGHTS} "
            f"after it, each of {WHOLE_NIGHT_HOURS} hours or more, with no other change. "
            f"We have {len(old)} before and {len(new)} after.",
        )
    was, now = fmean(old), fmean(new)
    figures = (
        f"{when} {whose} averaged {phrasing.tenths(was)} in the {len(old)} nights before it, and "
        f"{phrasing.tenths(now)} in the {len(new)} nights after it."
    )
    if not exceeds_usual_difference(old, new):
        return (
            "The latest change of settings shows no clear effect on the AHI",
            f"{figures} Your nights differ that much anyway, so a small effect could go unseen.",
        )
    direction = "lower" if now < was else "higher"
    low = f"Both averages are under {NORMAL_BELOW}. " if max(was, now) < NORMAL_BELOW else ""
    return (
        f"The AHI has been {direction} since the latest change of settings",
        f"{figures} That is more than the usual difference between your nights. {low}"
        "Something else that changed at the same time could also be the cause.",
    )
