"""The nine features of Parekh et al. 2021, as the paper's Table 2 describes them.

Each gives, for every breath, 1 if it is present, 0 if absent, and NaN if it cannot be told.
"""

from collections.abc import Sequence

import numpy as np

from apneacheck import Event, Signal, Spans, find_runs
from apneacheck_plugins.pobs.model import PobsRules
from apneacheck_plugins.pobs.table import Table
from apneacheck_plugins.toolkit import dsp
from apneacheck_plugins.toolkit.belts.depth import RATE, smooth
from apneacheck_plugins.toolkit.belts.envelopes import Envelopes
from apneacheck_plugins.toolkit.dsp import Floats, Indices, Mask

NORMAL_BREATHS = 75  # About five minutes, over which "normal" is averaged.
PHASE_POINTS = 16


def flutter(table: Table, cannula: Signal, rules: PobsRules) -> Floats:
    """Snoring as a nasal cannula shows it: strong vibration, on breathing in alone."""
    inward = _vibration(cannula, table.start, table.inspiration_end)
    outward = _vibration(cannula, table.inspiration_end, table.end)
    least = np.maximum(rules.snore_ratio * outward, rules.flutter_share * table.peak)
    return _told(inward > least, np.isfinite(inward + least) & table.on_cannula & ~table.imputed)


def flow_limitation(table: Table, fluttering: Floats, rules: PobsRules) -> Floats:
    """A flat inspiration, or one that flutters, which hides its shape and is limited too."""
    flat = _told(table.flatness >= rules.limited_flatness, np.isfinite(table.flatness))
    return np.where(fluttering == 1, 1, flat)


def limited_sequence(limited: Floats) -> Floats:
    """One award for a limited breath beside another."""
    padded = np.pad(limited == 1, 1)
    return _told(padded[1:-1] & (padded[:-2] | padded[2:]), np.isfinite(limited))


def long_inspiration(table: Table, limited: Floats, rules: PobsRules) -> Floats:
    """Against breaths that are normal in shape as well as size, since limited ones are long."""
    seconds = table.inspiration_end - table.start
    normal = _of_normal_breaths(table, np.where(limited == 0, seconds, np.nan))
    return _told(seconds >= rules.long_inspiration * normal, np.isfinite(normal))


def sudden_end(table: Table, rules: PobsRules) -> Floats:
    """The next breath of nearly normal size is much larger than the one before it."""
    last = _next(table.size > rules.recovered)
    sudden = table.size[last] >= rules.sudden_rise * table.size[last - 1]
    return _told(sudden, last > np.arange(len(table)))


def crescendo(table: Table, limited: Floats, rules: PobsRules) -> Floats:
    """Successive unlimited breaths that each grow, or each shrink, and by much in all."""
    free = ~table.imputed & (limited != 1)
    marks = np.zeros(len(table) + 1)
    for direction in (1, -1):
        first, last = find_runs((direction * np.diff(table.size) > 0) & free[:-1] & free[1:])
        far = (table.size[last] / table.size[first]) ** direction >= rules.crescendo_rise
        kept = far & (last - first + 1 >= rules.crescendo_breaths)
        marks[first[kept]] += 1
        marks[last[kept] + 1] -= 1
    return (np.cumsum(marks[:-1]) > 0).astype(float)


def dip_shapes(
    table: Table, dips: Sequence[Event], measured: Spans, rules: PobsRules
) -> tuple[Floats, Floats]:
    """Whether the breath led to a symmetric, and to an asymmetric, desaturation."""
    ratio = np.full(len(table), np.nan)
    for dip in dips:
        fall_s = float(dip.details["nadir_s"] or 1)
        causes = np.searchsorted(table.start, (dip.start - rules.oxygen_lag_s, dip.start + fall_s))
        # The tail of one dip's causes is the head of the next, and belongs to that.
        ratio[slice(*causes)] = (dip.duration - fall_s) / fall_s
    known = measured.contains(table.start + rules.oxygen_lag_s)
    symmetric = (ratio > rules.symmetric_from) & (ratio < rules.symmetric_to)
    return _told(symmetric, known), _told(ratio < rules.asymmetric_below, known)


def snoring(table: Table, snore: Signal, rules: PobsRules) -> Floats:
    """Inspiration is much louder than it is once flow has resumed, which noise alone never is."""
    loudness = np.where(
        table.imputed, np.nan, _vibration(snore, table.start, table.inspiration_end)
    )
    if not (loudness > 0).any():
        return np.full(len(table), np.nan)  # A dead microphone.
    resumed = _next(table.size >= rules.small)
    # The first large breath is often a snort.
    after = np.fmin(loudness[resumed], loudness.take(resumed + 1, mode="clip"))
    return _told(loudness > rules.snore_ratio * after, np.isfinite(loudness + after))


def machine_snoring(table: Table, index: Signal, rules: PobsRules) -> Floats:
    """A machine gives one figure every few seconds, for the breath that has just passed."""
    level = np.fmax(index.at(table.inspiration_end), index.at(table.end))
    return _told(level >= rules.snore_index, np.isfinite(level))


def paradox(table: Table, found: Envelopes, rules: PobsRules) -> Floats:
    """The phase between the belts is not that of normal breaths, whichever way up they are."""
    steps = (np.arange(PHASE_POINTS) + 0.5) / PHASE_POINTS
    times = table.start[:, None] + (table.end - table.start)[:, None] * steps
    chest, abdomen = (_at(found, smooth(b.trace, 0.75), times) for b in found.belts.values())
    chest, abdomen = (rows - rows.mean(axis=1, keepdims=True) for rows in (chest, abdomen))
    scale = np.maximum(np.linalg.norm(chest, axis=1) * np.linalg.norm(abdomen, axis=1), 1e-12)
    phase = np.arccos(np.clip((chest * abdomen).sum(axis=1) / scale, -1, 1))
    change = np.abs(phase - _of_normal_breaths(table, phase))
    return _told(change >= rules.paradox_rad, np.isfinite(change))


def no_effort(table: Table, found: Envelopes, rules: PobsRules) -> Floats:
    """Neither belt keeps much of its swing in the two breaths before the pause.

    Breaths that fade into a central pause are tiny, so the reference is at least half the usual.
    """
    shares = []
    for belt in found.belts.values():
        swing = _at(found, belt.depth, (table.start + table.end) / 2)
        top = _at(found, belt.depth, table.inspiration_end)
        before = (top[table.last_real] + top[np.maximum(table.last_real - 1, 0)]) / 2
        shares.append(swing / np.maximum(before, 0.5))
    share = np.maximum(*shares)
    return _told(share <= rules.effort_share, np.isfinite(share))


def _vibration(signal: Signal, start: Floats, end: Floats) -> Floats:
    """The RMS of the second difference, which is free of any offset and of the breath itself."""
    rms = np.full(len(start), np.nan)
    for part in signal:
        edges = ((np.c_[start, end] - part.start) * part.rate).astype(np.intp)
        first, last = edges.T
        inside = (first >= 0) & (first < last) & (last < len(part.samples) - 2)
        if inside.any():
            energy = np.add.reduceat(np.diff(part.samples, 2) ** 2, edges[inside].ravel())[::2]
            rms[inside] = np.sqrt(energy / (last - first)[inside])
    return rms


def _told(present: Mask, known: Mask) -> Floats:
    return np.where(known, present, np.nan)


def _next(chosen: Mask) -> Indices:
    """For each breath, the next chosen one after it; itself if there is none."""
    index, rows = np.arange(len(chosen)), np.flatnonzero(chosen)
    return np.asarray(np.maximum(np.append(rows, 0)[np.cumsum(chosen)], index))


def _of_normal_breaths(table: Table, values: Floats) -> Floats:
    chosen = table.normal & np.isfinite(values)
    if not chosen.any():
        return np.full(len(table), np.nan)
    return np.interp(
        table.start, table.start[chosen], dsp.moving_mean(values[chosen], 1, NORMAL_BREATHS)
    )


def _at(found: Envelopes, values: Floats, times: Floats) -> Floats:
    index = np.rint((times - found.start) * RATE).astype(np.intp)
    return np.where((index >= 0) & (index < len(values)), values.take(index, mode="clip"), np.nan)
