"""A device: what it is, which sessions it has, and which are switched off."""

import re
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from apneacheck import InputError, Span, note
from apneacheck_adapters.common.files import children, read_whole
from apneacheck_adapters.oscar.stream import MAGIC, Stream, session_span

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

MAKERS = {"resmed": "ResMed", "prs1": "Philips"}
UNKNOWN_MAKER = "Unknown maker"
MAX_INDEX_BYTES = 32 * 2**20  # About 90,000 sessions.
MAX_LIST_BYTES = 2**20
MAX_TAGS = 1_000_000
MAX_SESSIONS = 200_000
# These keep only counts. OSCAR spreads their flags evenly over each 2 minutes.
_COUNTING_MODELS = re.compile(r"1061|1160P")


class Machine(NamedTuple):
    """`kind` is None where the profile's list of devices is missing."""

    maker: str
    serial: str
    model: str = ""
    kind: int | None = None
    has_flag_times: bool = True


class Index(NamedTuple):
    """OSCAR's own list of a device's sessions, by their IDs."""

    spans: dict[int, Span]
    disabled: set[int]


def describe_machine(
    loader: str, serial: str, brand: str, model: str, model_number: str, kind: int
) -> Machine:
    maker, serial = MAKERS.get(loader.lower()), _tidy(serial)
    counts_only = maker == "Philips" and _COUNTING_MODELS.match(_tidy(model_number))
    return Machine(
        maker=maker or _tidy(brand) or UNKNOWN_MAKER,
        serial=serial,
        model=_tidy(model.replace(serial, "")),
        kind=kind,
        has_flag_times=not counts_only,
    )


def read_machine(folder: Path) -> Machine:
    """The folder is named <loader>_<serial>, or after the device's ID if it has no serial."""
    loader, _, serial = folder.name.partition("_")
    listing = children(folder.parent).get("machines.xml")
    for entry in _elements(listing, "machine", MAX_LIST_BYTES):
        its_serial, its_id = _tidy(entry.findtext("serial", "")), _number(entry.get("id"))
        names = (f"{entry.get('class')}_{end}".lower() for end in (its_serial, f"{its_id:08x}"))
        if folder.name.lower() in names:
            brand, model, code = (entry.findtext(t, "") for t in ("brand", "model", "modelnumber"))
            kind = _number(entry.get("type"))
            return describe_machine(loader, its_serial or serial, brand, model, code, kind)
    maker = MAKERS.get(loader.lower())
    return Machine(maker, serial) if maker else Machine(UNKNOWN_MAKER, str(folder))


def read_index(folder: Path) -> Index:
    """OSCAR records the switches in two files, and not always at once. The later one counts."""
    files = children(folder)
    switches, listing = files.get("sessions.info"), files.get("summaries.xml.gz")
    spans, disabled = {}, set()
    for entry in _elements(listing, "session", MAX_INDEX_BYTES):
        number, first, last = (_number(entry.get(name)) for name in ("id", "first", "last"))
        if entry.get("enabled") == "0":
            disabled.add(number)
        if first < last:
            with suppress(ValueError):
                spans[number] = session_span(first, last)
    with suppress(OSError, InputError, EOFError, ValueError):
        if switches and not (listing and listing.stat().st_mtime > switches.stat().st_mtime):
            stream = Stream(read_whole(switches, MAX_LIST_BYTES))
            if stream.read("4sHH") == (MAGIC, 5, 2):
                disabled = {number for number, on in stream.table("I?", MAX_SESSIONS) if not on}
    return Index(spans, disabled)


def _elements(path: Path | None, tag: str, limit: int) -> list["Element"]:
    if path is None:
        return []
    from defusedxml import ElementTree

    try:
        data = read_whole(path, limit)
        if data.count(b"<") > MAX_TAGS:
            raise ValueError("too many tags")
        return list(ElementTree.fromstring(data).findall(tag))
    except (InputError, ValueError, LookupError, SyntaxError):
        note(f"OSCAR's {path.name} is damaged or too large, and was ignored.")
        return []


def _tidy(text: str) -> str:
    return " ".join(text.split())[:80]


def _number(text: str | None) -> int:
    return int(text) if text and text.isdecimal() and len(text) < 20 else 0
