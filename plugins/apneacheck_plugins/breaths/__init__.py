"""Breaths, their normal size, and the time that cannot be judged."""

from apneacheck import Context, Detector, Findings, hookimpl
from apneacheck_plugins.toolkit.airflow.settings import Settings

AIRFLOW = ("flow", "nasal_pressure", "thermistor")


def _run(context: Context) -> Findings:
    from apneacheck_plugins.breaths.breath_metrics import describe_night

    return describe_night(context, [role for role in AIRFLOW if role in context.inputs])


@hookimpl
def apneacheck_detectors() -> list[Detector]:
    return [
        Detector(
            name="breaths",
            run=_run,
            title="Breaths",
            about="Finds each breath and the normal size of breathing, and sets aside the time "
            "when the mask was off, leaked heavily, or a sensor gave no signal.",
            needs=(AIRFLOW,),
            uses=("leak", "mask_pressure"),
            provides=("breaths", "airflow_sensors"),
            settings=Settings(),
        )
    ]
