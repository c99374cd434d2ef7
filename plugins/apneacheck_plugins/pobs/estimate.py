"""The probability of obstruction of each breath, from whatever a night recorded."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from apneacheck import Context, NotAssessable, Signal
from apneacheck_plugins.pobs import features
from apneacheck_plugins.pobs.model import FEATURES, probability, scores
from apneacheck_plugins.pobs.table import Table, tabulate
from apneacheck_plugins.toolkit.airflow.sensors import taken_from
from apneacheck_plugins.toolkit.dsp import Floats

FLUTTER_RATE_HZ = 50
KNOWN_SHARE = 0.25  # Of the breaths, for a feature to count as available.


@dataclass(frozen=True, kw_only=True, eq=False)
class Obstruction:
    """The product "obstruction". Only small and imputed `breaths` have values; the rest are NaN."""

    breaths: Table
    features: Mapping[str, Floats]
    obstructive_score: Floats
    central_score: Floats
    probability: Floats
    available: tuple[str, ...]

    @property
    def has_shape(self) -> bool:
        """Without flow limitation, its weightiest sign, even an obstructed breath reads central."""
        return FEATURES["flow_limitation"].words in self.available

    @property
    def can_tell(self) -> bool:
        """The formula reads a lack of signs as central, so it needs both shape and effort."""
        return self.has_shape and FEATURES["no_effort"].words in self.available

    @property
    def missing(self) -> list[str]:
        every = dict.fromkeys(feature.words for feature in FEATURES.values())
        return [words for words in every if words not in self.available]


def estimate(context: Context) -> Obstruction:
    breathing = context["breaths"]
    on_cannula = taken_from("nasal_pressure", breathing, context["airflow_sensors"])
    table = tabulate(breathing, on_cannula, context.settings)
    if len(table) < (fewest := context.settings.fewest_breaths):
        raise NotAssessable(f"needs at least {fewest} breaths that can be judged")
    told = _features(table, context)
    applied = {
        name: np.where(table.imputed if name == "no_effort" else table.small, values, np.nan)
        for name, values in told.items()
    }
    obstructive, central = scores(applied)
    usable = [name for name in FEATURES if name in told and _often_known(told[name])]
    return Obstruction(
        breaths=table,
        features=applied,
        obstructive_score=obstructive,
        central_score=central,
        probability=probability(obstructive, central),
        available=tuple(dict.fromkeys(FEATURES[name].words for name in usable)),
    )


def _features(table: Table, context: Context) -> dict[str, Floats]:
    rules = context.settings
    cannula = context.get("nasal_pressure") or ()
    fast = Signal(tuple(part for part in cannula if part.rate >= FLUTTER_RATE_HZ))
    flutter = features.flutter(table, fast, rules)
    limited = features.flow_limitation(table, flutter, rules)
    told = {
        "sudden_end": features.sudden_end(table, rules),
        "crescendo": features.crescendo(table, limited, rules),
    }
    if np.isfinite(limited).any():  # A thermistor, or a slow channel, shows no breath's shape.
        told["flow_limitation"] = limited
        told["limited_sequence"] = features.limited_sequence(limited)
        told["long_inspiration"] = features.long_inspiration(table, limited, rules)
    if readings := context.get("spo2_readings"):
        dips = context.inputs.get("desaturations", ())
        shapes = features.dip_shapes(table, dips, readings.spans, rules)
        told["symmetric_dip"], told["asymmetric_dip"] = shapes
    if snore := context.get("snore"):
        told["snoring"] = features.snoring(table, snore, rules)
    elif fast:
        told["snoring"] = flutter
    elif index := context.get("snore_index"):
        told["snoring"] = features.machine_snoring(table, index, rules)
    if (found := context.get("envelopes")) and found.belts:
        told["paradox"] = features.paradox(table, found, rules)
        told["no_effort"] = features.no_effort(table, found, rules)
    return told


def _often_known(values: Floats) -> bool:
    return bool(np.isfinite(values).mean() >= KNOWN_SHARE)
