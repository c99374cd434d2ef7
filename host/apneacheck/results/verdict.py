"""A night's verdict in words."""

import math

from apneacheck.comparison.verdict import WELL_CHECKED
from apneacheck.results.night import NightResult


def partial_share(result: NightResult) -> float | None:
    """The share of the night that a verdict rests on, if that is too little to pass for all."""
    if not result.comparison or result.comparison.verdict.answer == "cannot tell":
        return None
    share = result.comparison.hours / (result.sleep_hours or result.hours or math.inf)
    return share if share < WELL_CHECKED else None


def verdict_of(result: NightResult) -> tuple[str, str]:
    """Word a night's `Verdict` as nights.csv does, also where nothing could be compared.

    Args:
        result: The night.

    Returns:
        The verdict and its reason.
    """
    if result.comparison and result.reference:
        verdict = result.comparison.verdict
        share = partial_share(result)
        part = "" if share is None else f"; only {share:.0%} of the night could be checked"
        return verdict.words(result.reference.source), verdict.reason + part
    if not (result.flow_hours or any(outcome.scored for outcome in result.outcomes.values())):
        return "cannot tell", "not checkable: no flow was recorded"
    if not (result.reference and result.reference.complete):
        return "cannot tell", "nothing to compare: there are no flags or scored events"
    return "cannot tell", "not checkable: the flow could not be scored"
