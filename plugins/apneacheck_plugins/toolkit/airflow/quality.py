"""Stretches where the airflow cannot be judged. The thresholds are ours."""

from collections.abc import Iterable

import numpy as np

from apneacheck import Segment, Signal, Span, Spans, find_runs
from apneacheck_plugins.toolkit import dsp
from apneacheck_plugins.toolkit.airflow.finder import block_rms
from apneacheck_plugins.toolkit.airflow.settings import Settings
from apneacheck_plugins.toolkit.dsp import Mask

SILENT = 0.08  # Of the RMS of the night's strong breathing.
FAINT = 0.2
FAINT_L_MIN = 4.0  # RMS. Quiet sleep has three times as much.
NOISE = 0.7  # Breathing keeps more of its RMS than this when it is smoothed.
LEAK_L_MIN = 24.0  # What ResMed calls a high leak.
OPEN_MASK_L_MIN = 80.0  # A mask that is off lets more than this through.
LEAKING_PAUSE_S = 40.0
LEAK_LAG_S = 6.0  # Machines report a leak some seconds after it begins.
NO_PRESSURE = 2.0  # cmH2O. No machine can be set below 4.


def spans_where(parts: Iterable[tuple[Segment, Mask]]) -> Spans:
    """The time that the true samples of each segment cover."""
    return Spans.of(
        (segment.start + first / segment.rate, segment.start + stop / segment.rate)
        for segment, mask in parts
        for first, stop in zip(*find_runs(mask), strict=True)
    )


def lasting(spans: Spans, seconds: float) -> Spans:
    return Spans(tuple(span for span in spans if span.end - span.start >= seconds))


def silent(airflow: Signal, smoothed: Signal, settings: Settings) -> Spans:
    """Nothing but noise, for longer than any apnea."""
    sizes = [block_rms(part) for part in smoothed]
    floor = SILENT * _strong(sizes)
    dead = spans_where(
        (size, size.samples <= np.maximum(floor, NOISE * block_rms(part).samples))
        for size, part in zip(sizes, airflow, strict=True)
    )
    sessions = airflow.spans
    whole_sessions = Spans.of(set(sessions) & set(sessions & dead))
    return _widened(lasting(dead, settings.longest_apnea_s)) | whole_sessions


def leaking(leak: Signal, limit: float) -> Spans:
    over = spans_where((part, part.samples > limit) for part in leak)
    return Spans.of(((start - LEAK_LAG_S, end) for start, end in over), bridge_s=10)


def leak_in(flow: Signal) -> Signal:
    """Where no leak was recorded: how far the mean flow lies above its usual level."""
    means = [_block_means(part, 20) for part in flow]
    usual = np.median(np.concatenate([part.samples for part in means]))
    return Signal(tuple(Segment(part.start, part.rate, part.samples - usual) for part in means))


def blowing_freely(smoothed: Signal, leak: Signal) -> Spans:
    """Air escapes, and for a long time next to no breathing reaches the machine."""
    escaping = leaking(leak, LEAK_L_MIN)
    if not escaping:
        return escaping
    sizes = [block_rms(part) for part in smoothed]
    limit = max(FAINT * _strong(sizes), FAINT_L_MIN)
    faint = spans_where((size, size.samples < limit) for size in sizes)
    return _widened(lasting(faint & escaping, LEAKING_PAUSE_S))


def unpressurised(mask_pressure: Signal) -> Spans:
    """The mask holds no pressure. A sensor that never shows any is ignored."""
    means = [_block_means(part, 5) for part in mask_pressure]
    if not any(part.samples.max() > 2 * NO_PRESSURE for part in means):
        return Spans()
    return lasting(spans_where((part, part.samples < NO_PRESSURE) for part in means), 9)


def with_fringes(mask_off: Spans, large_leak: Spans) -> Spans:
    """The moments of leak as the mask comes off and goes back on belong to its being off."""
    rest = large_leak - mask_off
    brief = rest - lasting(rest, 20)
    return mask_off | Spans(tuple(span for span in brief if mask_off.contains(span).any()))


def still_worn(lost: Spans, leak: Signal, mask_pressure: Signal) -> Spans:
    """Those stretches in which a leak hides the breathing, though the mask holds its pressure."""

    def worn(span: Span) -> bool:
        leaks = [part.samples.max() for part in leak.between(*span)]
        held = [_block_means(part, 5).samples.min() for part in mask_pressure.between(*span)]
        leaky = LEAK_L_MIN < max(leaks, default=0) < OPEN_MASK_L_MIN
        return bool(leaky and min(held, default=0) > 2 * NO_PRESSURE)

    return Spans(tuple(filter(worn, lost)))


def _strong(sizes: Iterable[Segment]) -> float:
    return float(np.quantile(np.concatenate([size.samples for size in sizes]), 0.8))


def _widened(spans: Spans) -> Spans:
    """By one block, since the blocks on either side are partly affected too."""
    return Spans.of((start - 10, end + 10) for start, end in spans)


def _block_means(segment: Segment, seconds: float) -> Segment:
    block = min(max(1, round(seconds * segment.rate)), len(segment.samples))
    return Segment(segment.start, segment.rate / block, dsp.block_means(segment.samples, block))
