"""What there is to check, for a program that lets the user choose before `analyze` runs."""

import datetime
import re
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from apneacheck.contracts.readers import ReadOptions
from apneacheck.engine.arguments import AnyPath
from apneacheck.inputs.discovery import find_sources, locate
from apneacheck.inputs.registry import load_plugins
from apneacheck.model.problems import CONTAINED


class ListedNight(NamedTuple):
    """`identity` tells machines and studies apart. It can hold a serial number: never show it."""

    date: datetime.date
    recording: str
    identity: str


def locate_recordings() -> dict[Path, str]:
    """Look for cards and data folders in their usual places on this computer.

    Returns:
        Each folder with what it is, such as "a ResMed card", or with "" if no reader says.
    """
    readers = load_plugins().readers
    places = dict.fromkeys(locate(readers), "")
    for place in places:
        for reader in readers:
            with suppress(*CONTAINED):
                places[place] = places[place] or reader.protects(place) or ""
    return places


def list_nights(*paths: AnyPath) -> list[ListedNight]:
    """List nights without scoring them. `collect_notes` tells what went wrong.

    Args:
        *paths: Recordings, as for `analyze`.

    Returns:
        Each night's `date`, `recording` and `identity`, in date order. The identity tells machines
        and studies apart. It can hold a serial number, so never show it.
    """
    with TemporaryDirectory(prefix="apneacheck-") as scratch:
        readers = load_plugins().readers
        sources = find_sources(list(map(Path, paths)), readers, ReadOptions(), Path(scratch))
    # A study is known by its path, and a zip is unpacked to another folder each time.
    unpacked = re.compile(re.escape(scratch) + r".\w+")
    return [ListedNight(s.date, s.recording, unpacked.sub("", s.identity)) for s in sources]
