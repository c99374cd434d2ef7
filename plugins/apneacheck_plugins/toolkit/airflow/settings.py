"""The thresholds of the detector `breaths`."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Settings:
    baseline_s: float = 120
    large_leak_l_min: float = 40
    longest_apnea_s: float = 180

    def __post_init__(self) -> None:
        if not 30 <= self.baseline_s <= 600:
            raise ValueError("baseline_s must lie between 30 and 600")
        if not self.large_leak_l_min > 0:
            raise ValueError("large_leak_l_min must be above 0")
        if not self.longest_apnea_s >= 30:
            raise ValueError("longest_apnea_s must be at least 30")
