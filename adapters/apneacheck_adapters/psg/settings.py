"""What `[psg]` in the `--config` file can change."""

import re
from dataclasses import dataclass, field

from apneacheck_adapters.common.days import DAY_S
from apneacheck_adapters.psg.terms import BREATHING, EPOCHS_S, MEANINGS, NAMES, POSITIONS

_CLOCK = r"([01]?[0-9]|2[0-3])(:[0-5][0-9]){1,2}"


@dataclass(frozen=True, kw_only=True)
class PsgSettings:
    """`channels` gives a role a channel's label or number, or "" for none.

    `invert` says whether a role is upside down, in place of the automatic check. `treatment_from`
    is the clock time at which CPAP began, or "start" or "never". `labels` translates a scoring
    file's labels and codes, and `position_codes` those of a position channel. `scoring_start` is
    the clock time from which a scoring file without one counts, and `scoring_shift_s` is added to
    the times of every scoring file.
    """

    channels: dict[str, str | int] = field(default_factory=dict)
    invert: dict[str, bool] = field(default_factory=dict)
    treatment_from: str = ""
    labels: dict[str, str] = field(default_factory=dict)
    position_codes: dict[str, str] = field(default_factory=dict)
    epoch_s: float = 30
    scoring_start: str = ""
    scoring_shift_s: float = 0

    def __post_init__(self) -> None:
        for given, known in (
            (self.channels.keys(), NAMES),
            (self.invert.keys(), BREATHING),
            (self.labels.values(), MEANINGS),
            (self.position_codes.values(), POSITIONS),
        ):
            if unknown := sorted(set(given) - set(known)):
                raise ValueError(f"{unknown[0]} is not one of {', '.join(known)}")
        if not re.fullmatch(f"|start|never|{_CLOCK}", self.treatment_from):
            raise ValueError('treatment_from must be a time such as "01:30", "start" or "never"')
        if not re.fullmatch(f"|{_CLOCK}", self.scoring_start):
            raise ValueError('scoring_start must be a time such as "22:45:30"')
        if not EPOCHS_S[0] <= self.epoch_s <= EPOCHS_S[1]:
            raise ValueError("epoch_s must lie between 1 and 300")
        if not abs(self.scoring_shift_s) <= DAY_S:
            raise ValueError("scoring_shift_s must be within a day")


def time_near(clock: str, near: float) -> float:
    """The moment nearest to `near` at which the clock shows this setting."""
    seconds = sum(int(part) * 60 ** (2 - n) for n, part in enumerate(clock.split(":")))
    return float(seconds + round((near - seconds) / DAY_S) * DAY_S)
