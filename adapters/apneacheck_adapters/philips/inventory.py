"""Find each machine's sessions, and put all copies of a session on one clock."""

import re
import zlib
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from apneacheck import InputError, Span, note
from apneacheck_adapters.copies import MAX_CLOCK_ERROR_S, NEGLIGIBLE_S
from apneacheck_adapters.files import children
from apneacheck_adapters.philips.chunks import REMEDY, Chunk, read_outline
from apneacheck_adapters.philips.days import MAX_SESSION_S
from apneacheck_adapters.philips.families import EVENTS, FAMILIES, SUMMARY, USAGE, WAVEFORM
from apneacheck_adapters.philips.layout import (
    ENCRYPTED_START,
    EXTENSIONS,
    Machine,
    first_bytes,
    has_encrypted_name,
    machine_of,
)
from apneacheck_adapters.philips.summary import read_use

_NUMBER = re.compile(r"^[0-9a-f]*", re.IGNORECASE)
ENCRYPTED = (
    "DreamStation 2: encrypted, not supported. Import the card into OSCAR 1.4 or a later 1.x, "
    "then give apneacheck OSCAR's data folder (OSCAR_Data, in Documents)."
)


@dataclass(slots=True)
class Session:
    """In UTC. `files` has the seconds that put each on the session's clock.

    `openings` has the time at which each kind of file begins, by the CRC of its first chunk.
    """

    number: int
    family: tuple[int, int]
    files: dict[Path, int] = field(default_factory=dict)
    openings: dict[int, int] = field(default_factory=dict)
    begins: int | None = None
    summarised: Span | None = None
    recorded: Span | None = None
    is_idle: bool = False

    def add(self, chunk: Chunk, path: Path) -> None:
        if path not in self.files:
            self.files[path] = 0
            self.openings.setdefault(zlib.crc32(chunk.body), chunk.start)
        if chunk.extension in (USAGE, SUMMARY) and self.summarised is None:
            self.begins = chunk.start
            with suppress(ValueError):  # Reading the night names the fault.
                self.summarised, mask_on = read_use(chunk)
                self.is_idle = not mask_on
        elif chunk.extension == EVENTS and self.begins is None:
            self.begins = chunk.start
        elif chunk.extension == WAVEFORM:
            self._record(Span(chunk.start, chunk.end))

    def absorb(self, other: "Session", offset: int) -> None:
        """Add another copy, whose clock is `offset` behind."""
        self.files |= dict.fromkeys(other.files, offset)
        self.openings = {crc: at + offset for crc, at in other.openings.items()} | self.openings
        if self.begins is None and other.begins is not None:
            self.begins = other.begins + offset
        if other.summarised and _length(other.summarised) > _length(self.summarised):
            self.summarised, self.is_idle = _moved(other.summarised, offset), other.is_idle
        if other.recorded:
            self._record(_moved(other.recorded, offset))

    def _record(self, span: Span) -> None:
        start, end = self.recorded or span
        wider = Span(min(start, span.start), max(end, span.end))
        self.recorded = wider if _length(wider) <= MAX_SESSION_S else self.recorded

    @property
    def span(self) -> Span | None:
        """A summary that is shorter than the flow was copied too early."""
        is_stale = _length(self.recorded) > _length(self.summarised) + NEGLIGIBLE_S
        return self.recorded if self.is_idle or is_stale else self.summarised or self.recorded

    @property
    def start(self) -> int:
        return min(self.openings.values())


Copy = dict[int, Session]  # One folder's sessions, by number.


def take_inventory(paths: Sequence[Path]) -> Iterator[tuple[Machine, list[Session]]]:
    """The sessions come in the order of their numbers."""
    machine_in = cache(machine_of)
    folders: dict[tuple[Path, str], list[Path]] = defaultdict(list)
    for path in paths:
        if has_encrypted_name(path):
            note(ENCRYPTED, failed=True)
        else:  # A file manager adds "(1)" or the like to the names of a second copy.
            folders[path.parent, _NUMBER.sub("", path.stem)].append(path)
    found = [
        (machine_in(folder), added, _read_copy(named)) for (folder, added), named in folders.items()
    ]
    found.sort(key=lambda one: (one[0].is_anonymous, one[1], -len(one[2])))
    machines: dict[str, Machine] = {}
    sessions: dict[str, dict[int, list[Session]]] = defaultdict(lambda: defaultdict(list))
    for machine, added, copy in found:
        serial = machine.serial
        if machine.is_anonymous:
            serial = next((s for s in machines if _shares_a_file(copy, sessions[s])), serial)
        known, offset = machines.setdefault(serial, machine), _merge(copy, sessions[serial])
        if machine.last_use and not added:
            machines[serial] = known._replace(
                last_use=max(known.last_use, machine.last_use + offset)
            )
    for serial, machine in machines.items():
        yield machine, [session for _, its in sorted(sessions[serial].items()) for session in its]


def _twin(session: Session, known: dict[int, list[Session]]) -> Session | None:
    """A machine that was reset uses its numbers again."""
    for other in known.get(session.number, ()):
        reach = MAX_CLOCK_ERROR_S + max(_length(session.span), _length(other.span))
        if other.family == session.family and abs(other.start - session.start) <= reach:
            return other
    return None


def _shares_a_file(copy: Copy, known: dict[int, list[Session]]) -> bool:
    twins = ((session, _twin(session, known)) for session in copy.values())
    return any(twin and twin.openings.keys() & session.openings for session, twin in twins)


def _merge(copy: Copy, known: dict[int, list[Session]]) -> int:
    """Returns the last offset. A session without one moves as the nearest number with one does."""
    twins = {number: _twin(session, known) for number, session in copy.items()}
    offsets = {
        number: offset
        for number, twin in twins.items()
        if twin and (offset := _offset(copy[number], twin)) is not None
    }
    compared = sorted(offsets)
    for number, session in copy.items():
        at = bisect_left(compared, number)
        near = min(compared[max(at - 1, 0) : at + 1], key=lambda n: abs(n - number), default=number)
        if (twin := twins[number]) is None:
            known[number].append(twin := Session(number, session.family))
        twin.absorb(session, offsets.get(near, 0))
    return offsets[compared[-1]] if compared else 0


def _offset(session: Session, twin: Session) -> int | None:
    if session.begins is not None and twin.begins is not None:
        return twin.begins - session.begins
    # Flow that goes on in the card's next folder is no copy, however alike it looks.
    one, other = (next(iter(its.files)).parent for its in (session, twin))
    goes_on = one != other and one.parent == other.parent
    shared = () if goes_on else twin.openings.keys() & session.openings
    return next((twin.openings[crc] - session.openings[crc] for crc in shared), None)


def _length(span: Span | None) -> float:
    return span.end - span.start if span else -1


def _moved(span: Span, offset: int) -> Span:
    return Span(span.start + offset, span.end + offset)


def _read_copy(named: Sequence[Path]) -> Copy:
    """The sessions in the named files, with the files of the same name that belong to them."""
    sessions: Copy = {}
    for path in named:
        for chunk in _outline(path):
            if chunk.session not in sessions:
                sessions[chunk.session] = Session(chunk.session, chunk.family)
            sessions[chunk.session].add(chunk, path)
    for path in _companions(named):
        for chunk in _outline(path):
            if chunk.session in sessions:
                sessions[chunk.session].add(chunk, path)
    return sessions


def _companions(named: Sequence[Path]) -> Iterator[Path]:
    """The named files are in one folder."""
    given = {path.name for path in named}
    wanted = {name.rpartition(".")[0] + extension for name in given for extension in EXTENSIONS}
    wanted -= given
    return (path for path in children(named[0].parent).values() if path.name in wanted)


def _outline(path: Path) -> list[Chunk]:
    try:
        chunks = read_outline(path)
    except InputError as error:
        note(
            ENCRYPTED if first_bytes(path).startswith(ENCRYPTED_START) else str(error), failed=True
        )
        return []
    if not chunks:
        note(f"{path.name} is empty. {REMEDY}")
    for family, version in sorted({chunk.family for chunk in chunks} - FAMILIES.keys()):
        note(
            f"Files of an unknown Philips machine (family {family}, version {version}) were left "
            "out. If OSCAR reads the card, give apneacheck OSCAR's data folder instead.",
            failed=True,
        )
    return [chunk for chunk in chunks if chunk.family in FAMILIES]
