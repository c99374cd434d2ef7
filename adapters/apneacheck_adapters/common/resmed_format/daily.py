"""STR.edf: each day's use, AHI, mode and pressure settings."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from apneacheck import Span, Spans, night_of
from apneacheck_adapters.common.days import DAY_S
from apneacheck_adapters.common.resmed_format.container import label_of, open_container

DAY_MINUTES = 1440
MODES = {
    **{0: "CPAP", 1: "AutoSet", 11: "AutoSet for Her", 2: "Bilevel", 3: "Bilevel S"},
    **{4: "Bilevel S/T", 5: "Bilevel", 6: "VAuto", 7: "ASV", 8: "ASVAuto", 9: "iVAPS", 10: "PAC"},
}
SERIES_11_MODES = {
    **{3: "CPAP", 1: "AutoSet", 2: "AutoSet for Her", 4: "Bilevel S"},
    **{8: "VAuto", 6: "ASV", 7: "ASVAuto"},
}

# Labels to try, in order: series 10, series 11, the S9 and its translations. "#2" is a repeat.
MODE_LABELS = "Mode|Modus|Funktion|Mod|模式"
_FIXED = "Set Pressure|Eingest. Druck|Ingestelde druk|Pres. prescrite|Inställt tryck|Basıncı Ayarl|设定压力"  # noqa: E501, RUF001
_MIN = "Min Pressure|Min. Druck|Min druk|Pression min.|Min tryck|Min Basınç|最小压力"  # noqa: RUF001
_MAX = "Max Pressure|Max. Druck|Max druk|Pression max.|Max tryck|Azami Basınç|最大压力"  # noqa: RUF001
_EPR_LEVEL = "S.EPR.Level|EPR Level|EPR-Stufe|EPR-niveau|Niveau EPR|EPR-nivå|EPR Düzeyi|EPR 水平"
_BILEVEL = {"EPAP": "S.BL.EPAP|S.S.EPAP|EPAP", "IPAP": "S.BL.IPAP|S.S.IPAP|IPAP"}
SETTINGS = {
    "CPAP": {"Pressure": f"S.C.Press|{_FIXED}"},
    "AutoSet": {
        "Min pressure": f"S.AS.MinPress|S.A.MinPress|{_MIN}",
        "Max pressure": f"S.AS.MaxPress|S.A.MaxPress|{_MAX}",
    },
    "AutoSet for Her": {"Min pressure": "S.AFH.MinPress", "Max pressure": "S.AFH.MaxPress"},
    **dict.fromkeys(("Bilevel", "Bilevel S", "Bilevel S/T", "PAC"), _BILEVEL),
    "VAuto": {
        "Min EPAP": "S.VA.MinEPAP|Min EPAP",
        "Max IPAP": "S.VA.MaxIPAP|Max IPAP",
        "PS": "S.VA.PS|PS",
    },
    "ASV": {"EPAP": "S.AV.EPAP|EPAP", "Min PS": "S.AV.MinPS|Min PS", "Max PS": "S.AV.MaxPS|Max PS"},
    "ASVAuto": {
        "Min EPAP": "S.AA.MinEPAP|Min EPAP",
        "Max EPAP": "S.AA.MaxEPAP|Max EPAP",
        "Min PS": "S.AA.MinPS|Min PS#2",
        "Max PS": "S.AA.MaxPS|Max PS#2",
    },
    "iVAPS": {"EPAP": "S.i.EPAP", "Min PS": "S.i.MinPS", "Max PS": "S.i.MaxPS"},
}
IVAPS_AUTO_EPAP = {"EPAP": "", "Min EPAP": "S.i.MinEPAP", "Max EPAP": "S.i.MaxEPAP"}


@dataclass(frozen=True)
class DaySummary:
    """`stretches` of use are in the order of recording. Only a file's last day can be stale."""

    stretches: tuple[Span, ...]
    ahi: float | None
    mode: str
    settings: Mapping[str, float]
    is_last: bool = False
    was_running: bool = False

    @cached_property
    def sessions(self) -> Spans:
        return Spans.of(self.stretches)


@dataclass(frozen=True)
class _Day:
    columns: Mapping[bytes, NDArray[np.float32]]
    index: int

    def row(self, labels: str) -> list[float]:
        found = (self.columns[key] for key in _keys(labels) if key in self.columns)
        return next((column[self.index].tolist() for column in found), [])

    def value(self, labels: str) -> float | None:
        row = self.row(labels)
        return round(row[0], 2) if row and row[0] >= 0 else None


@cache
def _keys(labels: str) -> list[bytes]:
    """Long labels are cut, and the last of their 16 bytes may be half a character."""
    return [label.encode()[:15] for label in labels.split("|")]


def read_summaries(path: Path, first_noon: float, *, is_series_11: bool) -> dict[date, DaySummary]:
    """The days on which the machine was used, and the file's last day."""
    container = open_container(path)
    columns: dict[bytes, NDArray[np.float32]] = {}
    for signal in container.edf.signals:
        key = _keys(label_of(signal))[0]
        with suppress(ValueError):
            columns[key + b"#2" if key in columns else key] = container.values(signal)
    # A copy's header may have been moved to another clock, but its days still begin at noon.
    first_noon = first_noon // DAY_S * DAY_S + DAY_S / 2
    summaries, count = {}, min(len(container.sound), 100 * 366)
    for index in range(count):
        day, noon = _Day(columns, index), first_noon + index * DAY_S
        pairs, is_last = _mask_minutes(day), index == count - 1
        is_open = bool(pairs) and math.isnan(pairs[-1][1])
        if is_open and not is_last:
            pairs[-1] = (pairs[-1][0], DAY_MINUTES)
        stretches = tuple(
            Span(noon + 60 * on, noon + 60 * off) for on, off in pairs if on < off <= DAY_MINUTES
        )
        number = day.value(MODE_LABELS)
        modes = SERIES_11_MODES if is_series_11 else MODES
        mode = "" if number is None else modes.get(round(number), "")
        if stretches or mode or is_last:
            settings, was_running = _settings(day, mode, is_series_11), is_open and is_last
            ahi = None if was_running else day.value("AHI")
            summary = DaySummary(stretches, ahi, mode, settings, is_last, was_running)
            summaries[night_of(noon)] = summary
    return summaries


def _mask_minutes(day: _Day) -> list[tuple[float, float]]:
    slots = zip(day.row("MaskOn|Mask On"), day.row("MaskOff|Mask Off"), strict=False)
    return [(on, off) for on, off in slots if 0 <= on <= DAY_MINUTES]


def _settings(day: _Day, mode: str, is_series_11: bool) -> dict[str, float]:
    on = 2 if is_series_11 else 1
    labels = SETTINGS.get(mode, {})
    if mode == "iVAPS" and day.value("S.i.EPAPAuto") == on:
        labels = labels | IVAPS_AUTO_EPAP
    values = {name: day.value(label) for name, label in labels.items()}
    if (
        mode in ("CPAP", "AutoSet", "AutoSet for Her")
        and (level := day.value(_EPR_LEVEL)) is not None
    ):
        switched_on = day.value("S.EPR.ClinEnable") == day.value("S.EPR.EPREnable") == on
        s9_type = day.value("EPR|呼气释压(EP")
        ramp_only = s9_type == 1 or day.value("S.EPR.EPRType") == on - 1
        active = switched_on or bool(s9_type)
        values["EPR (ramp only)" if active and ramp_only else "EPR"] = level if active else 0.0
    return {name: value for name, value in values.items() if value is not None}
