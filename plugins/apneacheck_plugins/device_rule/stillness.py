"""Whether the air is still in a stretch of even flow. The test is ours, and serves both rules.

Even flow away from zero is either a slow breath, or a pause whose zero line a leak has shifted.
Volume tells them apart: lungs can only let out what came in, and let out again what they take in.
"""

from dataclasses import replace

import numpy as np

from apneacheck import Segment, Signal, Span, Spans
from apneacheck_plugins.device_rule.scoring import Scoring, touches
from apneacheck_plugins.device_rule.settings import PhilipsRule, ResMedRule
from apneacheck_plugins.toolkit import dsp
from apneacheck_plugins.toolkit.dsp import Floats, Mask

AROUND_S = 60.0
SMOOTH_S = 1.0  # Evens out the heartbeat and the machine's test oscillation.
TAIL_S = 3.0  # An ordinary breath trails this far into a pause, and machines count that time.
FOOT = 1 / 3  # Of a breath's peak. Lower flow before it can be a leak, and is no part of it.
LARGEST_SHIFT_L_MIN = 15.0  # Late in a pause, by when a machine has followed most of a leak.

MOVING = "air kept moving, as in a slow breath or a leak, so this is no apnea"


def without_moving_air(scoring: Scoring, flow: Signal, rule: ResMedRule | PhilipsRule) -> Scoring:
    """Each apnea cut to the time in which the air is still, and dropped if that is too short."""
    events, dropped = [], []
    for event in scoring.events:
        still = event.span
        if event.kind == "apnea":
            session = next(part for part in flow if part.end > event.start + 1)
            still = _still_part(session, event.span, rule.apnea_level)
        if still == event.span:
            events.append(event)
        elif (seconds := still.end - still.start) >= rule.min_s:
            reason = f"{event.reason}, or {seconds:.0f} s without the slow breath at its edge"
            events.append(replace(event, start=still.start, duration=seconds, reason=reason))
        else:
            dropped.append(event.span)
    moving = Spans.of(dropped)

    def explain(span: Span) -> str:
        return MOVING if touches(moving, span) else scoring.explain(span)

    return replace(scoring, events=events, explain=explain)


def _still_part(flow: Segment, pause: Span, level: float) -> Span:
    """The pause without the slow breaths at its ends; of no length if air flows throughout.

    Air is still under `level`, a share of the RMS flow around the pause.
    """
    near = flow.between(pause.start - AROUND_S, pause.end + AROUND_S)
    samples = dsp.moving_mean(near.samples, near.rate, SMOOTH_S)
    first, stop = (round((time - near.start) * near.rate) for time in pause)
    zeros = [_zero_line(side, near.rate) for side in (samples[:first], samples[stop:])]
    late = np.median(samples[(first + stop) // 2 : stop])
    is_steady_flow = min(abs(late - zero) for zero in zeros) > LARGEST_SHIFT_L_MIN
    limit = level * float(np.append(samples[:first], samples[stop:]).std())
    samples = samples - np.median([0, *zeros])  # Only a shift that both sides show.
    outward, inward = np.quantile(samples[first:stop], (0.25, 0.75))
    if is_steady_flow or min(-outward, inward) > limit:  # Or it holds whole, gentle breaths.
        return Span(pause.start, pause.start)
    out_s = _breathing_out_s(samples, near.rate, first, stop, limit)
    count = len(samples)
    # Played backwards, a slow breath in is a slow breath out.
    in_s = _breathing_out_s(-samples[::-1], near.rate, count - stop, count - first, limit)
    start = pause.start + out_s * (out_s > TAIL_S)
    return Span(start, max(start, pause.end - in_s * (in_s > TAIL_S)))


def _zero_line(samples: Floats, rate: float) -> float:
    """Over many breaths, as much air goes out as in. The taper hides those that are cut."""
    if len(samples) < AROUND_S / 2 * rate:
        return 0.0
    return float(np.average(samples, weights=np.hanning(len(samples))))


def _breathing_out_s(flow: Floats, rate: float, first: int, stop: int, limit: float) -> float:
    """For how long into `flow[first:stop]` the last breath is still on its way out."""
    first += round(SMOOTH_S * rate)  # The flow may only just have turned.
    inward = np.flatnonzero(flow[:first] > limit)
    if not len(inward):
        return 0
    backwards = flow[inward[-1] :: -1]
    begun = inward[-1] - _until(backwards < FOOT * np.maximum.accumulate(backwards))
    # Air that was held, as behind a shut airway, comes out afterwards.
    afterwards = flow[stop:][: _until(flow[stop:] > limit)].sum()
    left = flow[begun:first].sum() + np.cumsum(flow[first:stop]) + min(afterwards, 0)
    return SMOOTH_S + _until((left <= 0) | (flow[first:stop] > -limit)) / rate


def _until(reached: Mask) -> int:
    return int(np.append(reached, True).argmax())
