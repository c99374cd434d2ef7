"""The caveats of a detector's results."""

import re
from collections.abc import Sequence

from apneacheck.model.findings import Caveat, Findings

_WORDS: dict[str, Caveat] = {
    "proxy": "proxy",
    "uncalibrated": "uncalibrated",
    "adaptation": "adaptation",
    "simulat": "simulated",
}
_DENIAL = re.compile(r"\b(?:not|no|never|without)\s+(?:(?:an?|any|use|using)\s+)*\w+")


def caveats_of(found: Findings, headlines: Sequence[str]) -> tuple[Caveat, ...]:
    """As declared. Plugins that are older than the field said them in their notes."""
    if found.caveats is not None:
        return tuple(found.caveats)
    notes = [*found.notes, *(metric.note for metric in found.metrics if metric.name in headlines)]
    text = _DENIAL.sub("", ". ".join(notes).lower())
    return tuple(caveat for word, caveat in _WORDS.items() if word in text)
