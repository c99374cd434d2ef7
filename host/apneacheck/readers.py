"""The contract for code that turns files into nights."""

import datetime
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from apneacheck.night import Night


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The user's choices. `settings` is the reader's own, as `--config` changed it."""

    tz: datetime.tzinfo | None = None  # None is the computer's zone.
    day_start_hour: float = 12
    oximeter: Path | None = None
    oximeter_offset_s: float | None = None
    annotations: Path | None = None
    settings: Any = None


@dataclass(frozen=True, kw_only=True)
class Source:
    """A night that was found and is not yet read. `load` runs in another process: use a partial.

    `recording` is shown, so it holds no serial number; `identity` tells machines or studies apart
    and is never shown. Of sources with the same identity and date, the highest `rank` is kept,
    unless another is known to hold clearly more `flow_hours`.
    Results are reused while `files` and `state`, whatever else the night depends on, stay the same.
    """

    date: datetime.date
    recording: str
    identity: str
    load: Callable[[], Night]
    files: tuple[Path, ...] = ()
    state: str = ""
    rank: int = 0
    flow_hours: float | None = None


@dataclass(frozen=True, kw_only=True)
class Reader:
    """Each file goes to the first reader that `claims` it, and `find` gets them all at once.

    `extend` adds to every reader's sources, as an oximeter does. `protects` names what a folder
    is, such as "a ResMed card", if nothing may be written below it. `locate` gives the places to
    try when the user names none. `claims_folder` takes a folder that the user names and whose data
    lies elsewhere; `find` gets it among the files.
    """

    name: str
    about: str
    claims: Callable[[Path], bool] = lambda file: False
    claims_folder: Callable[[Path], bool] = lambda folder: False
    find: Callable[[Sequence[Path], ReadOptions], Iterable[Source]] = lambda files, options: ()
    extend: Callable[[Sequence[Source], ReadOptions], Iterable[Source]] | None = None
    protects: Callable[[Path], str | None] = lambda folder: None
    locate: Callable[[], Iterable[Path]] = tuple
    settings: Any = None
