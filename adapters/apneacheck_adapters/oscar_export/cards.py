"""Which card each night goes on, and under which date."""

import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

from apneacheck import Source
from apneacheck_adapters.oscar_export import RE_SCORED

# Without "AirSense 10" in the name, OSCAR calls the machine an S9.
MODEL = f"{RE_SCORED} (AirSense 10 format)"
FIRST_YEAR = 2010
FOUR_YEARS = timedelta(days=4 * 365 + 1)


class Card(NamedTuple):
    number: int

    @property
    def folder(self) -> str:
        return "" if self.number == 1 else f"card-{self.number}/"

    @property
    def serial(self) -> str:
        return f"RESCORED{self.number}"


def assign_cards(sources: Sequence[Source]) -> dict[str, Card]:
    """By recording. An OSCAR day holds one machine, so those that share a date go apart."""
    dates: dict[str, set[date]] = defaultdict(set)
    for source in sources:
        # A night with neither files nor flow is known only from a summary, and is not exported.
        has_data = source.files or source.flow_hours
        own = {source.date + postponement(source.date)} if has_data else set()
        dates[source.recording] |= own
    taken: dict[int, set[date]] = defaultdict(set)
    cards = {}
    for recording in sorted(dates, key=lambda recording: -len(dates[recording])):
        number = next(n for n in range(1, len(dates) + 1) if not taken[n] & dates[recording])
        taken[number] |= dates[recording]
        cards[recording] = Card(number)
    return cards


def postponement(night: date) -> timedelta:
    """OSCAR imports no ResMed night from before 2010. Whole leap cycles keep the day and month."""
    return max(math.ceil((FIRST_YEAR - night.year) / 4), 0) * FOUR_YEARS
