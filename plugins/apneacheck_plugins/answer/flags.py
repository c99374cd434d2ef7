"""Is a flag real? Look for a fall in flow under it, whatever else its maker requires.

Makers flag an apnea at a fall of 75 to 80% and a hypopnea at 40 to 50%, each for 10 s (Johnson and
Johnson 2015, Med Devices 8:425). They measure normal breathing in other ways than we do, so the
limits here, which are ours, leave them some slack.
"""

import numpy as np

from apneacheck import APNEA_KINDS, CheckedFlag, Event, Signal, Span
from apneacheck_plugins.answer.makers import Habits
from apneacheck_plugins.toolkit.airflow.breathing import Breathing
from apneacheck_plugins.toolkit.airflow.stillness import still_part
from apneacheck_plugins.toolkit.dsp import Floats, quantile_of, window_means

APNEA_FALL, HYPOPNEA_FALL = 0.7, 0.4
TOO_CLOSE = 0.1  # A fall that lacks no more than this neither bears a flag out nor refutes it.
FALL_S = 10
AROUND_S = 150
NORMAL = 0.7  # The quantile that still lies in normal breaths when events follow each other.
RETURNING = 0.75  # Of the breaths that end events, which overshoot.
RATE_HZ = 4
STEP = RATE_HZ // 2


def check_flag(flag: Event, recorded: Signal, breathing: Breathing, habits: Habits) -> CheckedFlag:
    start, end = _where_to_look(flag, habits)
    times = np.arange(start - AROUND_S, end + AROUND_S, 1 / RATE_HZ)
    smooth = breathing.smooth.at(times)
    flow = np.where(breathing.scorable.contains(times), smooth.astype(float), np.nan)
    level, power = (window_means(x, FALL_S * RATE_HZ)[::STEP] for x in (flow, flow**2))
    swing = np.sqrt(abs(power - level**2))  # About its own mean, since a leak shifts the zero line.
    begins = times[::STEP][: len(swing)]
    usable, under = np.isfinite(swing), (begins >= start) & (begins + FALL_S <= end)
    around = usable & ((begins + FALL_S <= start) | (begins >= end))

    if not (usable & under).any():
        return CheckedFlag(flag, None, _why_hidden(breathing, Span(start, end)))
    if not (around.any() and (normal := quantile_of(swing[around], NORMAL))):
        return CheckedFlag(flag, None, "there is no breathing around it to compare with")
    normal = max(normal, RETURNING * _returning(np.where(around, swing, 0)))
    calmest = np.where(usable & under, swing, np.inf).argmin()
    fall = max(0.0, 1 - float(swing[calmest] / normal))
    is_apnea = flag.kind in APNEA_KINDS
    name, needed = ("an apnea", APNEA_FALL) if is_apnea else ("a hypopnea", HYPOPNEA_FALL)
    fell = f"{int(100 * fall)}% for {FALL_S} seconds"
    if fall >= needed:
        if is_apnea and _moves_air(recorded, float(begins[calmest])):
            return CheckedFlag(flag, None, "air kept moving evenly: a long breath out, or a leak")
        return CheckedFlag(flag, True, f"airflow fell by {fell} or longer")
    if not usable[under].all():
        return CheckedFlag(flag, None, _why_hidden(breathing, Span(start, end)))
    if fall >= needed - TOO_CLOSE:
        return CheckedFlag(flag, None, f"airflow fell by {fell}, too close to the limit to judge")
    return CheckedFlag(flag, False, f"airflow fell by at most {fell}, too little for {name}")


def _returning(swing: Floats) -> float:
    """The size that is reached in each quarter of the time, even if events fill most of it."""
    return float(min(quarter.max() for quarter in np.array_split(swing, 4)))


def _moves_air(flow: Signal, start: float) -> bool:
    """For most of the fall, since a machine counts the tail of a breath as part of a pause."""
    still = still_part(flow, Span(start, start + FALL_S))
    return still.end - still.start < FALL_S / 3


def _where_to_look(flag: Event, habits: Habits) -> Span:
    """Some machines give every hypopnea the same length, so that says no more than a stamp."""
    start, end = flag.extent.start - habits.slack_s, flag.end + habits.slack_s
    if flag.duration and flag.kind in APNEA_KINDS:
        return Span(min(start, end - FALL_S - 1), end)
    before, after = habits.stamp_reach_s
    return Span(min(start, flag.end + before), flag.end + after)


def _why_hidden(breathing: Breathing, span: Span) -> str:
    times = np.arange(*span)
    if breathing.mask_off.contains(times).any():
        return "the mask seems to be off"
    if breathing.large_leak.contains(times).any():
        return "the leak is too large to measure breathing"
    return "the airflow was not recorded here"
