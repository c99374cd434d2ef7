"""The probability that a small breath was obstructed (Parekh et al. 2021)."""

from apneacheck import Context, Detector, Findings, hookimpl
from apneacheck_plugins.pobs.model import PobsRules


def _run(context: Context) -> Findings:
    from apneacheck_plugins.pobs.event_classes import describe_night

    return describe_night(context)


@hookimpl
def apneacheck_detectors() -> list[Detector]:
    return [
        Detector(
            name="pobs",
            run=_run,
            title="Probability of obstruction",
            about="A breath can be small because the airway is narrow (obstructive) or because "
            "the body made little effort (central). This weighs up to nine signs for each small "
            "breath, such as a flat top or snoring. It needs the belts of a sleep study: from a "
            "CPAP card it cannot tell the two apart.",
            needs=("breaths",),
            uses=(
                *("airflow_sensors", "nasal_pressure", "envelopes", "snore", "snore_index"),
                *("desaturations", "spo2_readings", "aasm"),
            ),
            provides=("obstruction",),
            headlines=("median",),
            settings=PobsRules(),
        )
    ]
