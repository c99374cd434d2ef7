"""Put all copies of a machine's files on one clock, so that a session found twice coincides."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import compress
from operator import attrgetter
from typing import TypeVar

from apneacheck import Span, Spans, night_of
from apneacheck_adapters.common.copies import NEGLIGIBLE_S, ROUNDING_S, is_same_session, overlap
from apneacheck_adapters.resmed.inventory import SAME_SESSION_S, CardFile, Machine

REACH_S = 20 * 3600  # Equal data a whole day apart is another night, as on a simulated card.
BREAK_S = 4 * 3600
_START = attrgetter("start")

Timed = TypeVar("Timed", CardFile, Span)
Offsets = dict[CardFile, float]  # What to add to a file's start.


def join_anonymous(machines: Sequence[Machine]) -> list[Machine]:
    """A copy that names no machine belongs to the one with which it shares a session."""
    joined = [machine for machine in machines if not machine.is_anonymous]
    for machine in (machine for machine in machines if machine.is_anonymous):
        if owner := next((m for m in joined if _to_twins(machine.files, m.files)), None):
            owner.files += machine.files
        else:
            joined.append(machine)
    return joined


def on_one_clock(files: Iterable[CardFile], listed: Sequence[Span]) -> list[CardFile]:
    """The clock is that of the copy which best fits the sorted sessions that STR has `listed`."""
    by_copy: dict[int, list[CardFile]] = defaultdict(list)
    for file in sorted(files, key=_START):
        by_copy[file.copy].append(file)
    copies = [_undoubled(copy, listed) for copy in by_copy.values()]

    def trust(copy: Sequence[CardFile]) -> tuple[float, int, int]:
        fits = [_fits(file.start, listed) for file in copy if file.kind == "BRP"]
        return round(sum(fits) / max(len(fits), 1), 1), len(copy), -copy[0].copy

    placed: list[CardFile] = []
    for copy in sorted(copies, key=trust, reverse=True):
        placed += _moved(copy, _to_twins(copy, placed)) if placed else copy
    return _into_the_listed_night(sorted(placed, key=_START), listed)


def _are_twins(one: CardFile, other: CardFile) -> bool:
    """Regular data can recur, so such sessions must also overlap."""
    if one.kind != other.kind or one is other:
        return False
    is_alike = one.mark is not None and one.mark == other.mark
    if one.kind == "EVE":
        return is_alike and one.copy != other.copy
    if one.kind == "BRP" and overlap(one.span, other.span):
        return is_alike or (one.copy == other.copy and is_same_session(one.span, other.span))
    return is_alike and one.is_unique


def _near(time: float, ordered: Sequence[Timed]) -> Sequence[Timed]:
    first = bisect_left(ordered, time - REACH_S, key=_START)
    return ordered[first : bisect_right(ordered, time + REACH_S, key=_START)]


def _twins(file: CardFile, ordered: Sequence[CardFile]) -> list[CardFile]:
    return [other for other in _near(file.start, ordered) if _are_twins(file, other)]


def _telling(files: Iterable[CardFile]) -> list[CardFile]:
    return sorted((file for file in files if file.kind in ("BRP", "PLD", "EVE")), key=_START)


def _to_twins(files: Iterable[CardFile], others: Iterable[CardFile]) -> Offsets:
    """By their bytes or, on a night that shares none, by the lengths of its sessions."""
    own, ordered = _telling(files), _telling(others)
    offsets = {
        file: min((twin.start - file.start for twin in twins), key=abs)
        for file in own
        if (twins := _twins(file, ordered))
    }
    unmatched = (run for run in _runs(own) if not any(file in offsets for file in run))
    sessions = [file.span for file in ordered if file.kind == "BRP"]
    for run in unmatched:
        offsets |= _by_length(run, sessions)
    return dict(sorted(offsets.items(), key=lambda item: item[0].start))


def _by_length(
    run: Sequence[CardFile], sessions: Sequence[Span], *, alone: bool = False
) -> Offsets:
    """Two sessions can be as long by chance: others must agree, unless they overlap or `alone`."""
    matches = [
        (file, session)
        for file in run
        if file.kind == "BRP"
        for session in _near(file.start, sessions)
        if is_same_session(file.span, session)
    ]
    offsets = [session.start - file.start for file, session in matches]
    agreeing = [
        {file: b for (file, _), b in zip(matches, offsets, strict=True) if abs(a - b) <= ROUNDING_S}
        for a in sorted(offsets, key=abs)
    ]
    best: Offsets = max(agreeing, key=lambda its: len({f.start for f in its}), default={})
    is_sure = len({file.start for file in best}) > 1 or alone
    return best if is_sure or any(abs(s) < f.duration for f, s in best.items()) else {}


def _fits(start: float, listed: Sequence[Span]) -> bool:
    """STR keeps the minute in which a session began."""
    at = bisect_right(listed, start + SAME_SESSION_S / 2, key=_START)
    return at > 0 and start - listed[at - 1].start < 60 + SAME_SESSION_S / 2


def _second_clock(files: Sequence[CardFile]) -> list[tuple[float, float]]:
    """The starts of twins in one folder, for the commonest gap between them."""
    ordered = [file for file in files if file.kind in ("BRP", "PLD")]
    pairs: dict[float, list[tuple[float, float]]] = defaultdict(list)
    for file in ordered:
        for twin in _twins(file, ordered):
            if twin.start > file.start:
                pairs[twin.start - file.start].append((file.start, twin.start))
    return max(pairs.values(), key=len, default=[])


def _undoubled(files: list[CardFile], listed: Sequence[Span]) -> list[CardFile]:
    """One folder can hold files on two clocks. Those on the clock that fits STR stay."""
    if not (pairs := _second_clock(files)):
        return files
    kept, doubled = zip(*pairs, strict=True)
    if sum(_fits(start, listed) for start in doubled) > sum(_fits(start, listed) for start in kept):
        kept, doubled = doubled, kept
    gap = doubled[0] - kept[0]
    starts = {(file.kind, file.start) for file in files}
    # Files of every kind tell which clock a session's other files are on.
    nights = Spans.of((start - REACH_S, start + REACH_S) for start in kept)
    paired = [start for kind, start in starts if (kind, start + gap) in starts]
    paired = sorted(compress(paired, nights.contains(paired)))
    copied = [start + gap for start in paired]

    def is_doubled(file: CardFile) -> bool:
        is_copy, is_original = ((file.kind, file.start + s) in starts for s in (-gap, gap))
        if is_copy != is_original:
            return is_copy and _distance(file.start, copied) == 0
        to_copied, to_kept = (_distance(file.start, side) for side in (copied, paired))
        if min(to_copied, to_kept) < SAME_SESSION_S:
            return to_copied < to_kept or (to_copied == to_kept and file.start in doubled)
        is_listed_there = _fits(file.start - gap, listed) and not _fits(file.start, listed)
        return is_listed_there and to_copied < REACH_S

    moved = sorted((_move(f, -gap) if is_doubled(f) else f for f in files), key=_START)
    # Files that have moved are set aside, so that the search for another clock ends.
    rest = _undoubled([file for file in moved if not file.moved_s], listed)
    return sorted([*rest, *(file for file in moved if file.moved_s)], key=_START)


def _distance(time: float, ordered: Sequence[float]) -> float:
    at = bisect_left(ordered, time)
    return min(abs(time - other) for other in ordered[max(at - 1, 0) : at + 1])


def _into_the_listed_night(files: list[CardFile], listed: Sequence[Span]) -> list[CardFile]:
    """A clock that differs from STR's matters only where it takes a session across noon."""
    runs = list(_runs(files))
    fitting = [[f.start for f in run if f.kind == "BRP" and _fits(f.start, listed)] for run in runs]
    taken = {bisect_right(listed, start + 60, key=_START) - 1 for its in fitting for start in its}
    # STR's minutes are rounded outward.
    free = [Span(on + 30, off - 30) for at, (on, off) in enumerate(listed) if at not in taken]
    placed: list[CardFile] = []
    for run, fits in zip(runs, fitting, strict=True):
        offset = 0 if fits else next(iter(_by_length(run, free, alone=True).values()), 0)
        crosses = abs(offset) > NEGLIGIBLE_S and any(
            night_of(file.start + offset) != night_of(file.start) for file in run
        )
        placed += [_move(file, offset) for file in run] if crosses else run
    return placed


def _moved(files: list[CardFile], offsets: Offsets) -> list[CardFile]:
    """A file without a twin moves as the twin nearest to its night does."""
    if not any(offsets.values()):
        return files
    twins = list(offsets)
    placed: list[CardFile] = []
    for run in _runs(files):
        at = bisect_left(twins, run[0].start, key=_START)
        near = [file for file in run if file in offsets] or twins[max(at - 1, 0) : at + 1]
        nearest = min(near, key=lambda twin: abs(twin.start - run[0].start))
        usual = offsets[nearest] if abs(nearest.start - run[0].start) < 2 * REACH_S else 0
        placed += (_move(file, offsets.get(file, usual)) for file in run)
    return placed


def _runs(files: Iterable[CardFile]) -> Iterator[list[CardFile]]:
    """The files of each sleep, wherever their clock puts noon."""
    run: list[CardFile] = []
    end = -math.inf
    for file in files:
        if run and file.start - end > BREAK_S:
            yield run
            run = []
        run.append(file)
        end = max(end, file.span.end)
    if run:
        yield run


def _move(file: CardFile, seconds: float) -> CardFile:
    return replace(file, start=file.start + seconds, moved_s=file.moved_s + seconds)
