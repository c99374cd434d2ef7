"""What turns a dip into a hypopnea, and limited breaths into a RERA."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from apneacheck import Event, Spans
from apneacheck_plugins.aasm.falls import Fall
from apneacheck_plugins.aasm.limitation import recovery_after
from apneacheck_plugins.aasm.settings import Settings

NADIR_WITHIN_S = 50  # Of the event's end: the way from lung to finger, and the oximeter's average.
EARLY_S = 15  # A fall in oxygen that began longer before an event has another cause.
AROUSAL_WITHIN_S = 8
DEEP = 0.5


class Proof(NamedTuple):
    by: Literal["desaturation", "arousal", "periodic_breathing", "recovery_breath", "deep_fall"]
    size: float = 0

    @property
    def details(self) -> dict[str, float | str]:
        if self.by == "recovery_breath":
            return {"confirmed_by": self.by, "recovery_size": round(self.size, 2)}
        return {"confirmed_by": self.by}

    @property
    def words(self) -> str:
        if self.by == "desaturation":
            return f"oxygen then fell {self.size:.0f} points"
        if self.by == "arousal":
            return "a scored arousal ended it"
        if self.by == "periodic_breathing":
            return "it is one of a regular run of dips (periodic breathing)"
        if self.by == "deep_fall":
            return "so deep a fall stands in for an arousal"
        return f"a breath {self.size:.1f} times as large ended it (a stand-in for an arousal)"


@dataclass(frozen=True)
class Witnesses:
    """`oximetry` is when an oximeter was reading; `arousals` is None where nobody scored them."""

    desaturations: Sequence[Event]
    oximetry: Spans
    arousals: Sequence[Event] | None
    has_stages: bool
    is_study: bool

    def saw_oxygen(self, fall: Fall) -> bool:
        times = np.linspace(fall.start, fall.end + NADIR_WITHIN_S / 2, 5)
        return bool(self.oximetry) and bool(self.oximetry.contains(times).all())

    def arousal_ends(self, fall: Fall) -> bool:
        earliest, latest = (fall.start + fall.end) / 2, fall.end + AROUSAL_WITHIN_S
        return any(earliest <= arousal.start <= latest for arousal in self.arousals or ())

    def takes_stand_in(self, dip: Fall, settings: Settings) -> bool:
        """Whether periodic breathing or a recovery breath may confirm this dip.

        On a card they stand in for the arousal, oximeter or not, so that adding an oximeter loses
        no event. A study without arousals follows the manual's rule for home studies.
        """
        if settings.desaturation == 3 and self.arousals is not None:
            return False
        oxygen_decides = settings.desaturation == 4 or self.is_study
        return not (oxygen_decides and self.saw_oxygen(dip))

    def confirm(
        self, dip: Fall, drop: float | None, periodic: Spans, settings: Settings
    ) -> Proof | None:
        if drop is not None and drop >= settings.desaturation:
            return Proof("desaturation", drop)
        if settings.desaturation == 3 and self.arousal_ends(dip):
            return Proof("arousal")
        if self.takes_stand_in(dip, settings):
            if periodic.contains((dip.start + dip.end) / 2):
                return Proof("periodic_breathing")
            if size := recovery_after(dip, settings):
                return Proof("recovery_breath", size)
        # A lab that scores stages also counts the dips that end in an arousal.
        if self.has_stages and self.arousals is None and settings.desaturation == 3:
            return Proof("deep_fall") if dip.depth >= DEEP and dip.with_belts else None
        return None

    def lacking(self, dip: Fall, settings: Settings) -> str:
        """What was looked for in vain."""
        sought = {
            f"fall in oxygen of {settings.desaturation} points": self.saw_oxygen(dip),
            "scored arousal": settings.desaturation == 3 and self.arousals is not None,
            "recovery breath": self.takes_stand_in(dip, settings),
        }
        return "no " + " or ".join(name for name, looked in sought.items() if looked) + " followed"


def link_desaturations(falls: Sequence[Fall], desaturations: Sequence[Event]) -> list[float | None]:
    """The depth of each fall's desaturation. Each serves one fall, the first that it fits."""
    if not desaturations:
        return [None] * len(falls)
    onset = np.array([event.start for event in desaturations])
    depth, nadir = (
        np.array([event.details[name] for event in desaturations], dtype=float)
        for name in ("depth", "nadir_s")
    )
    nadir += onset
    free = np.ones(len(onset), dtype=bool)
    drops: list[float | None] = []
    for fall in falls:
        earliest, latest = max(fall.start + 10, fall.end - 30), fall.end + NADIR_WITHIN_S
        fits = free & (onset >= fall.start - EARLY_S) & (nadir >= earliest) & (nadir <= latest)
        chosen = int(fits.argmax())
        drops.append(float(depth[chosen]) if fits[chosen] else None)
        free[chosen] &= not fits[chosen]
    return drops
