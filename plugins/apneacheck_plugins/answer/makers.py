"""How each maker places its flags, and which dips its published rule passes over."""

from typing import NamedTuple

from apneacheck import Span


class Habits(NamedTuple):
    """An event lies within `slack_s` of its flag or, counted from a stamp, in `stamp_reach_s`."""

    stamp_reach_s: Span
    passed_over: str
    slack_s: float = 5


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
    slack_s=25,
)


def habits_of(maker: str) -> Habits:
    return _KNOWN.get(maker, _OTHER)
