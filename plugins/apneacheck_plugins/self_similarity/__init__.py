"""How much of the night breathing waxes and wanes in like cycles (Oppersma et al. 2021)."""

from apneacheck import Context, Detector, Findings, hookimpl
from apneacheck_plugins.self_similarity.periodic import PeriodicRules


def _run(context: Context) -> Findings:
    from apneacheck_plugins.self_similarity.cycle_metrics import describe_night

    return describe_night(context)


@hookimpl
def apneacheck_detectors() -> list[Detector]:
    return [
        Detector(
            name="self_similarity",
            run=_run,
            title="Look-alike cycles of breathing",
            about="When the body's control of breathing overshoots, breaths swell and fade in "
            "cycles that look alike. This measures how much of the night had such cycles, and how "
            "long they were. A few minutes are common while falling asleep, and a narrowed airway "
            "can make such cycles too, with flattened breaths.",
            needs=("envelopes",),
            uses=("aasm", "device_rule"),
            headlines=("percent",),
            settings=PeriodicRules(),
        )
    ]
