"""Each file's machine and start, from its header."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from apneacheck import InputError, Span, night_of, note
from apneacheck_adapters.common.files import children
from apneacheck_adapters.common.resmed_format.container import REMEDY, EmptyFile, peek
from apneacheck_adapters.common.resmed_format.identity import read_identity
from apneacheck_adapters.common.resmed_format.layout import card_root, kind_of, time_in_name

FAR_APART_S = 6 * 3600
SAME_SESSION_S = 30


@dataclass(frozen=True, slots=True)
class CardFile:
    """`copy` numbers the cards and backups. A companion was not named, and makes no night.

    `moved_s` was added to the header's time, to put the file on the clock of another copy.
    """

    path: Path
    kind: str
    start: float
    copy: int
    records: int = 0
    duration: float = 0
    mark: int | None = None
    is_unique: bool = False
    is_companion: bool = False
    is_damaged: bool = False
    moved_s: float = 0

    @property
    def span(self) -> Span:
        return Span(self.start, self.start + self.duration)


@dataclass
class Machine:
    """Without a serial number in any file, the folder stands in for one."""

    serial: str
    is_anonymous: bool
    model: str = ""
    is_series_11: bool = False
    files: list[CardFile] = field(default_factory=list)


def take_inventory(paths: Sequence[Path]) -> list[Machine]:
    root_of, identity_in = cache(card_root), cache(read_identity)
    machines: dict[str, Machine] = {}
    serials: dict[Path, set[str]] = defaultdict(set)
    copies: dict[Path, int] = {}
    damaged: list[tuple[Path, CardFile]] = []
    named = set(paths)
    for path in (*paths, *_companions(paths)):
        root, kind = root_of(path.parent), kind_of(path) or ""
        copy = copies.setdefault(root, len(copies))
        try:
            header = None if kind == "AEV" else peek(path)
            start = _start(path, header.start) if header else 0
        except InputError as error:
            note(str(error), failed=not isinstance(error, EmptyFile))
            header = None
        if header is None:
            if kind == "EVE":
                lost = CardFile(path, kind, time_in_name(path) or 0, copy, is_damaged=True)
                damaged.append((root, lost))
            continue
        serial = header.serial or identity_in(root).serial
        key = serial or str(root)
        machine = machines.get(key) or machines.setdefault(key, Machine(key, not serial))
        machine.is_series_11 |= header.is_series_11
        content = (header.records, header.records * header.record_s, header.mark, header.is_unique)
        machine.files.append(CardFile(path, kind, start, copy, *content, path not in named))
        serials[root].add(key)

    for root, seen in serials.items():
        identity = identity_in(root)
        # Anonymised cards lose the link between the identity file and the headers.
        if machine_named := machines.get(identity.serial if len(seen) > 1 else next(iter(seen))):
            machine_named.model = identity.model or machine_named.model
            machine_named.is_series_11 |= identity.is_series_11
    for root, lost in damaged:
        for key in serials[root] or machines:
            machines[key].files.append(lost)
    return list(machines.values())


def _start(path: Path, in_header: float | None) -> float:
    in_name = time_in_name(path)
    if in_header is None:
        if in_name is None:
            raise InputError(f"{path.name}: its header has no valid date. {REMEDY}")
        note(f"{path.name} has no valid date in its header; the one in its name was used.")
        return in_name
    if in_name is not None and abs(in_name - in_header) > FAR_APART_S:
        note(
            f"{path.name} has a date in its header that is far from its name; the header was used."
        )
    return in_header


def _companions(paths: Sequence[Path]) -> Iterable[Path]:
    """For part of a card, the flags, other signals and settings that belong with it."""
    named = set(paths)
    flow_starts: dict[Path, list[float]] = defaultdict(list)
    for path in paths:
        if kind_of(path) == "BRP" and (start := time_in_name(path)):
            flow_starts[path.parent].append(start)
    found: dict[Path, None] = {}
    for folder, starts in flow_starts.items():
        days = set(map(night_of, starts))
        for path in children(folder).values():
            if path in named or not (start := time_in_name(path)):
                continue
            is_flags = kind_of(path) in ("EVE", "CSL") and night_of(start) in days
            if is_flags or any(abs(start - other) < SAME_SESSION_S for other in starts):
                found[path] = None
    for root in sorted({card_root(folder) for folder in flow_starts}):
        for path in (*children(root).values(), *children(root / "STR_Backup").values()):
            if kind_of(path) == "STR" and path not in named:
                found[path] = None
    return found
