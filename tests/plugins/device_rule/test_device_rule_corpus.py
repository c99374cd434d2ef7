"""Floors a little under the measured agreement with real machines' flags."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import apneacheck
from apneacheck import AHI_KINDS, APNEA_KINDS, HYPOPNEA_KINDS, Agreement, Signals, match_events
from apneacheck_plugins.toolkit import dsp
from apneacheck_plugins.toolkit.airway import type_apneas
from maker_rule import findings

TYPED = ("obstructive_apnea", "central_apnea")


def scored_nights(*cards):
    """Each night with flow, with the flags under that flow and our events."""
    nights = []
    for card in cards:
        run = apneacheck.analyze(card, only=["device_rule"], tz="UTC", jobs=1)
        for index, result in enumerate(run):
            if result.flow_hours:
                night = run.load(index)
                flags = [e for e in night.reference.events if night.airflow.contains(e.end)]
                nights.append((night, flags, result.outcomes["device_rule"].events))
    return nights


@pytest.fixture(scope="module")
def resmed(corpus):
    return scored_nights(*sorted((corpus / "resmed").iterdir()))


def matchings(nights, kinds):
    for night, *sides in nights:
        yield night, match_events(*([e for e in side if e.kind in kinds] for side in sides))


def f1(nights, kinds):
    return sum((found.agreement for _, found in matchings(nights, kinds)), Agreement()).f1


@pytest.mark.parametrize(
    ("kinds", "floor"), [(APNEA_KINDS, 0.94), (HYPOPNEA_KINDS, 0.73), (AHI_KINDS, 0.885)]
)
def test_resmed_events(resmed, kinds, floor):
    assert f1(resmed, kinds) >= floor


def test_resmed_hypopneas_outside_asv(resmed):
    assert f1([x for x in resmed if "ASV" not in x[0].device.mode], HYPOPNEA_KINDS) >= 0.45


def test_resmed_nightly_ahi(resmed):
    errors = [
        abs(len(found.found_only) - len(found.reference_only)) / night.airflow.hours
        for night, found in matchings(resmed, AHI_KINDS)
        if night.airflow.hours >= 2
    ]
    assert np.mean(errors) <= 0.24


def test_resmed_types(resmed):
    counts = sum((found.confusion for _, found in matchings(resmed, APNEA_KINDS)), Counter())
    recalls = [counts[t, t] / sum(counts[t, kind] for kind in APNEA_KINDS) for t in TYPED]
    assert np.mean(recalls) >= 0.97


def test_types_from_flow_alone_are_right_three_times_in_four(resmed):
    counts = Counter()
    for night, found in matchings(resmed, APNEA_KINDS):
        parts = night.signals["flow"]
        flow = (replace(p, samples=dsp.low_pass(p.samples, p.rate, 2.5)) for p in parts)
        unprobed = replace(night, signals=Signals({"flow": apneacheck.Signal.of(flow)}))
        types = type_apneas(unprobed, [event.span for _, event in found.pairs])
        counts.update((a.kind, b.kind) for (a, _), b in zip(found.pairs, types, strict=True))
    shares = np.array([[counts[t, kind] for kind in (*TYPED, "apnea")] for t in TYPED], float)
    shares /= shares.sum(axis=1, keepdims=True)
    assert (shares.diagonal() / shares[:, :2].sum(axis=0)).min() >= 0.85
    assert shares[:, 2].max() <= 0.6  # Without a breath cut short, flow cannot show a shut airway.


def test_a_further_resmed_sleeper(corpus):
    nights = scored_nights(corpus / "oscar-profile")
    assert f1(nights, APNEA_KINDS) >= 0.9
    assert f1(nights, AHI_KINDS) >= 0.83


def test_philips_events_from_the_waveforms_alone(corpus):
    nights = []
    for night, flags, _ in scored_nights(corpus / "philips" / "dreamstation-asv"):
        waves = Signals({role: night.signals[role] for role in ("flow", "mask_pressure")})
        nights.append((night, flags, findings(replace(night, signals=waves)).events))
    assert f1(nights, AHI_KINDS) >= 0.555
