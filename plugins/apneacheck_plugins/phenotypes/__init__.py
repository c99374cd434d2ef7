"""The phenotypes of Thomas et al. 2017 (doi:10.1186/s41606-017-0012-9)."""

from apneacheck import Context, Detector, Findings, hookimpl
from apneacheck_plugins.phenotypes.settings import Settings


def _run(context: Context) -> Findings:
    from apneacheck_plugins.phenotypes.measures import describe

    return describe(context)


@hookimpl
def apneacheck_detectors() -> list[Detector]:
    return [
        Detector(
            name="phenotypes",
            run=_run,
            title="Sleep patterns",
            about="Says whether sleep was broken or solid, and whether the control of breathing "
            "looks unstable, by the thresholds of one research paper (Thomas et al. 2017). "
            "The patterns can occur together, and none is a diagnosis.",
            needs=(("stages", "ecg"),),
            uses=("reference", "aasm", "cpc"),
            headlines=("sleep_efficiency", "rdi"),
            settings=Settings(),
        )
    ]
