"""A night that was found and is not yet read."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from apneacheck.model.night import Night


@dataclass(frozen=True, kw_only=True)
class Source:
    """A night that was found and is not yet read.

    Attributes:
        date: The day on which the night began. It replaces that of the loaded `Night`.
        recording: A label for the machine or study, which also replaces the night's. It is shown,
            so it holds no name or serial number.
        identity: Tells machines or studies apart, and is never shown.
        load: Reads the night. It may run in another process, so use `functools.partial` on a
            module's function, and no lambda.
        files: The files that it reads. Results are reused while these and `state` stay the same.
        state: Whatever else the night depends on, as text.
        rank: Of sources with the same identity and date, the one with the highest rank is kept.
        flow_hours: The hours of flow, if known. A source that holds clearly more than another is
            kept whatever its rank.
    """

    date: datetime.date
    recording: str
    identity: str
    load: Callable[[], Night]
    files: tuple[Path, ...] = ()
    state: str = ""
    rank: int = 0
    flow_hours: float | None = None


def load_night(source: Source) -> Night:
    return replace(source.load(), date=source.date, recording=source.recording)
