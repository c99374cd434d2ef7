"""Whether the air is still in a stretch of even flow. The test is ours, and serves every rule.

Even flow away from zero is either a slow breath, or a pause whose zero line a leak has shifted.
Volume tells them apart: lungs can only let out what came in, and let out again what they take in.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from apneacheck import Segment, Signal, Span, find_runs
from apneacheck_plugins.toolkit import dsp
from apneacheck_plugins.toolkit.dsp import Floats, Mask

AROUND_S = 60.0
BESIDE_S = 16.0  # The least time whose breaths show their zero line.
SMOOTH_S = 1.0  # Evens out the heartbeat and the machine's test oscillation.
STILL = 0.25  # Of the RMS flow around the pause, as in ResMed's rule.
TAIL_S = 3.0  # An ordinary breath trails this far into a pause, and machines count that time.
FOOT = 1 / 3  # Of a breath's peak. Lower flow before it can be a leak, and is no part of it.
# A quick breath among quick ones has met a shut airway, unless it goes out for most of the pause.
SLOW_INSPIRATION_S, QUICK_BREATH_S, MOST = 2.6, 8.0, 2 / 3
LONGEST_HOLD_S = 8.0  # With its edges, a breath that is held for longer is an apnea.
DEEP_L = 0.7
PEAKED = 3  # The range of flow over that of its middle half. A sine has 1.4.
LARGEST_SHIFT_L_MIN = 15.0  # Late in a pause, by when a machine has followed most of a leak.
FAINTEST_L_MIN = 2.5  # Of a breath out that can be told from the error of the zero line.


def still_part(flow: Signal, pause: Span) -> Span:
    """Cut a stretch of even flow to the time in which no air moves.

    A slow, deep breath and a steady leak have as little swing as an apnea, and are none.

    Args:
        flow: A machine's flow in L/min, as it was recorded. Other sensors have no true zero.
        pause: The stretch that looks like an apnea, in seconds.

    Returns:
        The pause without a slow breath at either end, and of no length if air moves throughout.
        It comes back unchanged where there is too little flow to tell.

    Example:
        Two litres go in within 3 s, and take about 12 s of the stretch to come out:

        >>> usual = 30 * np.sin(2 * np.pi * np.arange(1500) / 100)
        >>> slow = np.repeat([40, -10, 0], [3 * 25, 12 * 25, 20 * 25])
        >>> flow = Signal.from_samples(0, 25, np.concatenate([usual, slow, usual]))
        >>> [round(time) for time in still_part(flow, Span(63, 95))]
        [74, 95]
    """
    for session in flow:
        if session.end > pause.start + SMOOTH_S:
            return _still_part(session.between(pause.start - AROUND_S, pause.end + AROUND_S), pause)
    return pause


def _still_part(near: Segment, pause: Span) -> Span:
    samples = dsp.moving_mean(near.samples, near.rate, SMOOTH_S)
    count = len(samples)
    first, stop = (min(max(round((time - near.start) * near.rate), 0), count) for time in pause)
    if not 2 * SMOOTH_S * near.rate < stop - first < count:
        return pause
    before, after = sides = samples[:first], samples[stop:]
    zeros = [_zero_line(side, AROUND_S / 2 * near.rate) for side in sides]
    late = dsp.quantile_of(samples[(first + stop) // 2 : stop], 0.5)
    is_steady_flow = min(abs(late - zero) for zero in zeros) > LARGEST_SHIFT_L_MIN
    if is_steady_flow:  # A brief leak shifts only the nearest breaths with the pause.
        reach = round(BESIDE_S * near.rate)
        zeros = [_zero_line(side, reach) for side in (before[-reach:], after[:reach])]
        is_steady_flow = max(abs(late - zero) for zero in zeros) > LARGEST_SHIFT_L_MIN / 2
    limit = STILL * float(np.concatenate(sides).std())
    samples = samples - np.float64(sorted([0, *zeros])[1])  # Only a shift that both sides show.
    out_s = _breathing_out_s(samples, near.rate, first, stop, limit)
    # Played backwards, a slow breath in is a slow breath out.
    in_s = _breathing_out_s(-samples[::-1], near.rate, count - stop, count - first, limit)
    during = samples[first:stop]
    goes_on = out_s > 0 and _holds_a_deep_breath(during, near.rate, limit)
    is_gentle = _holds_gentle_breaths(during, limit)
    is_slow_breathing = is_gentle and not _breathes_quickly(samples > limit, near.rate, first)
    if is_steady_flow or goes_on or is_slow_breathing:
        return Span(pause.start, pause.start)
    start = pause.start + out_s
    return Span(start, max(start, pause.end - in_s))


def _holds_gentle_breaths(flow: Floats, limit: float) -> bool:
    """Air goes both ways without a peak. A peak is a breath between two pauses, off zero."""
    outward, inward = dsp.quantile_of(flow, 0.25), dsp.quantile_of(flow, 0.75)
    return bool(min(-outward, inward) > limit and np.ptp(flow) < PEAKED * (inward - outward))


def _holds_a_deep_breath(flow: Floats, rate: float, limit: float) -> bool:
    runs = zip(*find_runs(flow > limit), strict=True)
    return any(flow[first:stop].sum() / rate / 60 > DEEP_L for first, stop in runs)


def _zero_line(samples: Floats, fewest: float) -> float:
    """Over many breaths, as much air goes out as in. The taper hides those that are cut."""
    if len(samples) < fewest:
        return 0.0
    return float(np.einsum("i,i", samples, _taper(len(samples))))


@lru_cache(maxsize=8)
def _taper(length: int) -> Floats:
    weights = np.hanning(length)
    return np.asarray(weights / weights.sum())


def _breathing_out_s(flow: Floats, rate: float, first: int, stop: int, limit: float) -> float:
    """For how long into `flow[first:stop]` the last breath is still on its way out, or 0."""
    onset = first + round(SMOOTH_S * rate)  # The flow may only just have turned.
    outward = flow[onset:stop] < -min(limit, FAINTEST_L_MIN)
    held, least = _until(outward), int((TAIL_S - SMOOTH_S) * rate)
    if held > LONGEST_HOLD_S * rate or np.count_nonzero(outward[held : held + least]) < least:
        return 0
    onset += held
    inward = flow > limit
    if (turn := onset - 1 - _until(inward[onset - 1 :: -1])) < 0:
        return 0
    backwards = flow[turn::-1]
    begun = turn - _until(backwards < FOOT * np.maximum.accumulate(backwards))
    # Air that was held, as behind a shut airway, comes out afterwards.
    afterwards = flow[stop:][: _until(inward[stop:])].sum()
    left = flow[begun:onset].sum() + np.cumsum(flow[onset:stop]) + min(afterwards, 0)
    fastest = -np.minimum.accumulate(flow[turn:stop])[onset - turn :]
    faded = np.minimum(limit, np.maximum(STILL * fastest, FAINTEST_L_MIN))
    moving = _until((left <= 0) | (flow[onset:stop] > -faded))
    is_deep = -flow[first : onset + moving].sum() / rate / 60 > DEEP_L
    if moving <= least or (held and not is_deep):
        return 0
    is_quick = turn - begun < SLOW_INSPIRATION_S * rate and _breathes_quickly(inward, rate, turn)
    if is_quick and not (is_deep and moving > MOST * (stop - onset)):
        return 0
    return SMOOTH_S + (held + moving) / rate


def _breathes_quickly(inward: Mask, rate: float, at: int) -> bool:
    """Whether most of the breaths around this one follow each other quickly."""
    starts, _ = find_runs(inward)
    own = int(starts.searchsorted(at, side="right"))
    periods = [b - a for a, b in pairwise(starts[max(own - 4, 0) : own + 4].tolist())]
    return 2 * sum(period < QUICK_BREATH_S * rate for period in periods) > len(periods)


def _until(reached: Mask) -> int:
    at = int(reached.argmax()) if len(reached) else 0
    return at if at or reached[:1].any() else len(reached)
