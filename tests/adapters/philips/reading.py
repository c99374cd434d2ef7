"""Run readers without any detector."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from apneacheck import ReadOptions, collect_notes
from apneacheck.inputs.discovery import find_sources
from apneacheck.inputs.registry import load_plugins


class Read(NamedTuple):
    nights: list
    sources: list
    notes: list

    @property
    def night(self):
        (night,) = self.nights
        return night

    @property
    def failures(self):
        return [note.text for note in self.notes if note.failed]

    @property
    def text(self):
        return "\n".join(note.text for note in self.notes)


@cache
def readers():
    return {reader.name: reader for reader in load_plugins().readers}


def read(*paths, tz="UTC", only=("resmed", "philips", "oscar"), settings=None, **options):
    """Every night, with all its signals loaded."""
    chosen = [readers()[name] for name in only]
    chosen = [replace(reader, settings=settings or reader.settings) for reader in chosen]
    options = ReadOptions(tz=ZoneInfo(tz) if tz else None, **options)
    with collect_notes() as notes, TemporaryDirectory() as scratch:
        sources = find_sources(paths, chosen, options, Path(scratch))
        nights = [source.load() for source in sources]
        for night in nights:
            dict(night.signals)
    return Read(nights, sources, notes)


def samples(night, role):
    return np.concatenate([segment.samples for segment in night.signals[role]])


def gist(night):
    """What must be equal for two readings of one night."""
    flow = night.signals.get("flow", ())
    parts = [(part.start, part.rate, part.samples.round(3).tobytes()) for part in flow]
    ahi = night.reference.ahi and round(night.reference.ahi, 9)
    return night.date, night.sessions, set(night.reference.events), ahi, parts
