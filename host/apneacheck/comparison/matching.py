"""Pair two scorings of the same recording, event by event."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from operator import attrgetter

from apneacheck.model.events import Event

TOLERANCE_S = 5.0


@dataclass(frozen=True)
class Agreement:
    """How many events two scorings share. Agreements add up with `+`.

    Attributes:
        both: The pairs of events.
        reference_only: The events that only the reference has.
        found_only: The events that only the other scoring has.

    Example:
        >>> total = Agreement(2, 1, 0) + Agreement(1, 0, 0)
        >>> total.sensitivity, total.precision
        (0.75, 1.0)
    """

    both: int = 0
    reference_only: int = 0
    found_only: int = 0

    def __add__(self, other: "Agreement") -> "Agreement":
        return Agreement(
            self.both + other.both,
            self.reference_only + other.reference_only,
            self.found_only + other.found_only,
        )

    @property
    def sensitivity(self) -> float | None:
        """The share of the reference's events that were found, or None if it has none."""
        return _share(self.both, self.reference_only)

    @property
    def precision(self) -> float | None:
        """The share of the found events that the reference has, or None if none was found."""
        return _share(self.both, self.found_only)

    @property
    def f1(self) -> float | None:
        """The share of both sides' events that are paired, or None without events."""
        return _share(2 * self.both, self.reference_only + self.found_only)


@dataclass(frozen=True)
class Matching:
    """Two scorings, paired event by event by `match_events`.

    Attributes:
        pairs: Each is (reference event, found event).
        reference_only: The reference's events without a partner.
        found_only: The found events without a partner.
    """

    pairs: tuple[tuple[Event, Event], ...]
    reference_only: tuple[Event, ...]
    found_only: tuple[Event, ...]

    @property
    def agreement(self) -> Agreement:
        """The counts of pairs and of unpaired events."""
        return Agreement(len(self.pairs), len(self.reference_only), len(self.found_only))

    @property
    def confusion(self) -> Counter[tuple[str, str]]:
        """How often each (reference kind, found kind) was paired."""
        return Counter((reference.kind, found.kind) for reference, found in self.pairs)


def match_events(
    reference: Iterable[Event], found: Iterable[Event], *, tolerance_s: float = TOLERANCE_S
) -> Matching:
    """Pair the events of two scorings one to one, the largest overlap first.

    Kinds play no part, so filter the events first. A flag without a duration stands for the 10 s
    before its stamp.

    Args:
        reference: The events to compare with, such as a machine's flags.
        found: The events to be tested.
        tolerance_s: Events that do not overlap can pair if their gap is less than this.

    Returns:
        The pairs and the events left over, in time order.

    Example:
        >>> flags = [Event(100, 12, "apnea"), Event(500, 12, "apnea")]
        >>> match_events(flags, [Event(104, 15, "hypopnea")]).agreement
        Agreement(both=1, reference_only=1, found_only=0)
    """
    by_time = attrgetter("extent")
    wanted, offered = sorted(reference, key=by_time), sorted(found, key=by_time)
    partners: dict[int, int] = {}
    taken: set[int] = set()
    for _, i, j in sorted(_candidates(wanted, offered, tolerance_s)):
        if i not in partners and j not in taken:
            partners[i] = j
            taken.add(j)
    return Matching(
        tuple((wanted[i], offered[j]) for i, j in sorted(partners.items())),
        tuple(event for i, event in enumerate(wanted) if i not in partners),
        tuple(event for j, event in enumerate(offered) if j not in taken),
    )


def _candidates(
    wanted: list[Event], offered: list[Event], tolerance_s: float
) -> Iterable[tuple[float, int, int]]:
    """(gap, i, j) for all events that are close enough. An overlap is a negative gap."""
    spans = [event.extent for event in offered]
    first = 0
    for i, (start, end) in enumerate(event.extent for event in wanted):
        while first < len(spans) and spans[first].end <= start - tolerance_s:
            first += 1
        for j in range(first, len(spans)):
            if spans[j].start >= end + tolerance_s:
                break
            if (gap := max(start, spans[j].start) - min(end, spans[j].end)) < tolerance_s:
                yield gap, i, j


def _share(hits: int, misses: int) -> float | None:
    return hits / (hits + misses) if hits + misses else None
