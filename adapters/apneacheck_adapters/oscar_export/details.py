"""Our events in the shape of OSCAR's Details export."""

from collections.abc import Iterable, Iterator

from apneacheck import to_datetime
from apneacheck_adapters.common.resmed_writer import FLAG_TEXTS
from apneacheck_adapters.oscar_export.rescored import Rescored

# OSCAR's code for each of ResMed's texts, in the order of its export.
CODES = {
    "Central Apnea": "ClearAirway",
    "Obstructive Apnea": "Obstructive",
    "Hypopnea": "Hypopnea",
    "Apnea": "Apnea",
    "Arousal": "RERA",
}


def details_csv(nights: Iterable[Rescored]) -> bytes:
    """As OSCAR exports a ResMed card: by session and code, each event at its END."""
    rows = ("".join(_detail_rows(night)).encode() for night in nights)
    return b"".join([b"DateTime,Session,Event,Data/Duration\n", *rows])


def _detail_rows(night: Rescored) -> Iterator[str]:
    for start, end in night.sessions:
        inside = [flag for flag in night.flags if start <= flag.end <= end]
        for text, code in CODES.items():
            for flag in (flag for flag in inside if FLAG_TEXTS[flag.kind] == text):
                stamp = to_datetime(round(flag.end, 3)).isoformat(timespec="seconds")
                yield f"{stamp},{start:.0f},{code},{flag.duration:.2f}\n"
