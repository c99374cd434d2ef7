"""Results that stay in the CSV files, because a patient would take them for findings."""

from dataclasses import replace

from apneacheck import NightResult

# Breathing alone tells waking from sleep too poorly.
WAKING_METRICS = ("waking_percent", "ahi_without_doubtful")
# A card lacks the signs by which this method tells the types of breath apart.
OFF_CARDS = ("pobs",)


def without_withheld(result: NightResult) -> NightResult:
    outcomes = {
        name: replace(o, metrics=tuple(m for m in o.metrics if m.name not in WAKING_METRICS))
        for name, o in result.outcomes.items()
        if not (result.device and name in OFF_CARDS and o.status != "failed")
    }
    return replace(result, outcomes=outcomes)
