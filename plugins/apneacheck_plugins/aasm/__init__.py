"""Apneas, hypopneas and RERAs by the rules of the AASM, on a card or in a sleep study."""

from apneacheck import AIRFLOW_ROLES, Context, Detector, Findings, hookimpl
from apneacheck_plugins.aasm.settings import Settings


def _run(context: Context) -> Findings:
    from apneacheck_plugins.aasm.night_count import score

    return score(context)


@hookimpl
def apneacheck_detectors() -> list[Detector]:
    return [
        Detector(
            name="aasm",
            run=_run,
            title="Sleep-lab rule",
            about="Counts events as a sleep lab would. An apnea is a fall in airflow of 90% for "
            "10 seconds. A fall of 30% counts as a hypopnea only if a drop in oxygen or an arousal "
            "follows; from flow alone, periodic breathing or a large recovery breath stands in "
            "for them.",
            needs=((*AIRFLOW_ROLES, "thorax", "abdomen", "belt_sum"),),
            uses=(
                "breaths",
                "airflow_sensors",
                "snore",
                "desaturations",
                "oxygen_falls",
                "spo2_readings",
            ),
            headlines=("ahi",),
            comparison_rank=10,
            settings=Settings(),
        )
    ]
