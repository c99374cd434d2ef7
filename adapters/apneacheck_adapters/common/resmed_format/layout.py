"""Which files make up a card, going by their names."""

import re
from datetime import datetime
from pathlib import Path

from apneacheck import to_seconds
from apneacheck_adapters.common.files import children

# A file manager's copy, such as "STR (1).edf" or "STR - Kopie.edf", is still the card's file.
_ENDING = r"(?: ?\(\d+\)| - \w+(?: \(\d+\))?| copy(?: \d+)?| \d)?\.edf(?:\.gz)?"
_DETAIL = re.compile(r"(\d{8})_(\d{6})_(BRP|PLD|SAD|SA2|EVE|CSL|AEV)" + _ENDING, re.IGNORECASE)
_SUMMARY = re.compile(r"STR(-\d{6,8})?" + _ENDING, re.IGNORECASE)


def kind_of(file: Path) -> str | None:
    if detail := _DETAIL.fullmatch(file.name):
        return detail[3].upper()
    return "STR" if _SUMMARY.fullmatch(file.name) else None


def is_card_file(file: Path) -> bool:
    return kind_of(file) is not None


def time_in_name(file: Path) -> float | None:
    detail = _DETAIL.fullmatch(file.name)
    try:
        return to_seconds(datetime.fromisoformat(f"{detail[1]}T{detail[2]}")) if detail else None
    except ValueError:
        return None


def card_root(folder: Path) -> Path:
    """The folder above DATALOG or STR_Backup, or else the folder itself."""
    inside = (f for f in (folder, folder.parent) if f.name.lower() in ("datalog", "str_backup"))
    return next((f.parent for f in inside), folder)


def card_in(folder: Path) -> str | None:
    """A card or a folder of one. A stray file among someone's downloads makes no card."""
    names = children(folder)
    is_marked = folder.name.isdecimal() or any(name.startswith("identification.") for name in names)
    is_part = is_marked and any(map(is_card_file, names.values()))
    return "a ResMed card" if is_part or "datalog" in (*names, folder.name.lower()) else None
