"""Say when the count rests on a proxy, and when it is probably too low."""

from collections.abc import Sequence
from typing import Literal

from apneacheck import Event, Spans
from apneacheck_plugins.aasm.scoring import Scorer

Caveat = Literal["proxy", "too low"]
STAND_INS = {"periodic_breathing": "periodic breathing", "recovery_breath": "a recovery breath"}


def find_caveats(scorer: Scorer, events: Sequence[Event], scored: Spans) -> dict[Caveat, str]:
    """Each caveat that applies, with its reason in a sentence."""
    reasons: dict[Caveat, str] = {"proxy": _proxies(events)}
    return {caveat: reason for caveat, reason in reasons.items() if reason}


def _proxies(events: Sequence[Event]) -> str:
    used = {event.details.get("confirmed_by") for event in events if event.in_ahi}
    names = " or ".join(words for name, words in STAND_INS.items() if name in used)
    return names and (
        f"Includes dips confirmed only by {names}, a proxy for a fall in oxygen or an arousal."
    )
