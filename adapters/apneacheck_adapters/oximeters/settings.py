"""What a user can change about reading oximeters. The thresholds are ours."""

from dataclasses import dataclass

from apneacheck_adapters.common.dates import ORDERS


@dataclass(frozen=True, kw_only=True)
class OximeterSettings:
    """A clock offset is believed when its match is `min_evidence` standard deviations above chance
    (`min_evidence_far` for an unlikely offset) and `min_lead` times as good as any other.
    `date_order` settles dates such as 03/04/2026.
    """

    max_offset_s: float = 3 * 3600
    min_evidence: float = 5
    min_evidence_far: float = 6
    min_lead: float = 1.25
    date_order: str = ""

    def __post_init__(self) -> None:
        least = min(self.min_evidence, self.min_evidence_far, self.min_lead)
        if not (3600 <= self.max_offset_s <= 86400 and least > 0):
            raise ValueError("max_offset_s lies between 3600 and 86400, and the rest above 0")
        if self.date_order not in ("", *ORDERS):
            raise ValueError(f"date_order must be one of {', '.join(ORDERS)}")
