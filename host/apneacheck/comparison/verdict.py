"""Turn counts into a plain verdict that allows for chance. The limits are our own choice."""

import math
from dataclasses import dataclass
from typing import Literal

from apneacheck.comparison.matching import Agreement

MIN_HOURS = 2.0
WELL_CHECKED = 0.75
"""A result that rests on a smaller share of a night says so."""
Z_95 = 1.96
# A difference below the larger of these two is too small to matter; twice as much is too large.
NEGLIGIBLE_PER_HOUR = 1.0
NEGLIGIBLE_SHARE = 0.15

Answer = Literal["agrees", "machine may under-count", "machine may over-count", "cannot tell"]


@dataclass(frozen=True)
class Verdict:
    """Whether our count differs from the reference's by more than chance, and enough to matter.

    It is a detail for experts: `Answer` says whether the machine's AHI can be trusted.

    Attributes:
        answer: "agrees", "machine may under-count", "machine may over-count" or "cannot tell".
        reason: Why, in a clause.
        difference: Our events per hour minus the reference's; None if too little could be compared.
        margin: Half the width of the difference's 95% interval, per hour, or None.
    """

    answer: Answer
    reason: str
    difference: float | None = None
    margin: float | None = None

    def words(self, source: str) -> str:
        """Word the answer for a machine or for a scorer.

        Args:
            source: The `Reference.source`.

        Returns:
            The answer, with "scorer" for "machine" unless the source is "device".
        """
        return self.answer if source == "device" else self.answer.replace("machine", "scorer")


def judge(counts: Agreement, hours: float, excused: int = 0, unsure: int = 0) -> Verdict:
    """McNemar's test on the events that one side alone found, less those that may be our error."""
    if hours < MIN_HOURS:
        return Verdict("cannot tell", f"less than {MIN_HOURS:g} hours could be checked")
    unmatched = counts.found_only + counts.reference_only
    difference = (counts.found_only - counts.reference_only) / hours
    margin = (Z_95 * math.sqrt(unmatched) + 1) / hours
    rate = (counts.both + unmatched / 2) / hours
    negligible = max(NEGLIGIBLE_PER_HOUR, NEGLIGIBLE_SHARE * rate)
    clear = max(margin, negligible)

    answer: Answer
    if difference - unsure / hours > clear:
        answer, reason = "machine may under-count", "we found more events than chance explains"
    elif -difference - excused / hours > clear:
        answer, reason = "machine may over-count", "we found fewer events than chance explains"
    elif abs(difference) + margin <= 2 * negligible:
        answer, reason = "agrees", "the counts are close, even allowing for chance"
    elif difference > clear:
        answer, reason = "cannot tell", "we found more events, but that may be our own error"
    elif -difference > clear:
        answer, reason = "cannot tell", "we found fewer events, but that may be our own miss"
    else:
        answer, reason = "cannot tell", "the difference could be chance, or large enough to matter"
    return Verdict(answer, reason, difference, margin)
