"""How each maker places its flags, and which dips its published rule passes over."""

from typing import NamedTuple

from apneacheck import Span


class Habits(NamedTuple):
    stamp_reach_s: Span
    passed_over: str


_KNOWN = {
    "ResMed": Habits(
        Span(-25, 2),  # The stamp comes as breathing returns.
        "ResMed's published rule passes over a dip unless airflow falls by half and a breath in "
        "it looks obstructed.",
    ),
    "Philips": Habits(
        Span(-15, 12),  # The stamp lies within the fall.
        "Philips' published rule passes over a dip unless airflow falls by 40% and then recovers; "
        "a sleep lab counts from 30%.",
    ),
}
_OTHER = Habits(
    Span(-25, 25),
    "We do not know this maker's rule, but most machines need a deeper dip than a sleep lab does.",
)


def habits_of(maker: str) -> Habits:
    return _KNOWN.get(maker, _OTHER)
