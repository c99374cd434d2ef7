"""Hold the machine's flags against the flow, and the sleep-lab events against the flags."""

from typing import Any

from apneacheck import (
    APNEA_KINDS,
    Audit,
    Context,
    Event,
    Findings,
    LeftOut,
    NotAssessable,
    match_events,
)
from apneacheck_plugins.answer.flags import check_flag
from apneacheck_plugins.answer.makers import habits_of

TOLERANCE_S = 10  # Twice the usual, so that a flag that comes late is not held against a machine.


def audit_night(context: Context) -> Findings:
    ours, reference = context["aasm"], context.get("reference")
    figures: dict[str, Any] = {metric.name: metric.value for metric in ours.metrics}
    if figures["ahi"] is None:
        raise NotAssessable("needs more airflow that can be judged")
    habits = habits_of(context["device"].maker)
    flags = [flag for flag in reference.events if flag.in_ahi] if reference else []
    counted = [event for event in ours.events if event.in_ahi]
    unflagged = match_events(flags, counted, tolerance_s=TOLERANCE_S).found_only
    audit = Audit(
        detector="aasm",
        hours=ours.scored.hours,
        ahi=figures["ahi"],
        ahi_range=(figures["apnea_index"], figures["every_dip_ahi"]),
        flags=tuple(
            check_flag(flag, context["flow"], context["breaths"], habits) for flag in flags
        ),
        left_out=tuple(map(_left_out, unflagged)) if reference and reference.complete else (),
        periodic_minutes=figures.get("periodic_minutes") or 0,
        passed_over=habits.passed_over,
    )
    return Findings(audit=audit, caveats=())


def _left_out(event: Event) -> LeftOut:
    if event.kind in APNEA_KINDS:
        return LeftOut(event, "apnea")
    match event.details.get("confirmed_by"):
        case "desaturation":
            return LeftOut(event, "oxygen")
        case "periodic_breathing":
            return LeftOut(event, "periodic")
    return LeftOut(event, "recovery")
