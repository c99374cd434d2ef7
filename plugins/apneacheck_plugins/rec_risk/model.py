"""Residual central events on CPAP (REC), after Oppersma et al., Sleep 2021;44(4):zsaa215."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, ClassVar, Literal

import msgspec

from apneacheck_plugins.toolkit.learning import ModelFile, Number

COMMAND = "fit-rec-risk"
Predictor = Literal["similarity", "cai", "cahi"]
Counts = Literal["pauses", "central apneas"]


@dataclass(frozen=True, kw_only=True)
class RecRules:
    """The paper's cut-offs. `model` names a file that the command fit-rec-risk wrote."""

    similarity_percent: float = 17
    diagnostic_cai: float = 3
    residual_above: float = 10
    success_below: float = 5
    model: Path | None = None

    def __post_init__(self) -> None:
        if not (0 < self.similarity_percent <= 100 and 0 < self.diagnostic_cai < math.inf):
            raise ValueError("similarity_percent lies from 0 to 100, and diagnostic_cai above 0")
        if not 0 < self.success_below <= self.residual_above < math.inf:
            raise ValueError("success_below must lie between 0 and residual_above")

    def marks_risk(self, similarity: float, cai: float) -> bool:
        return similarity >= self.similarity_percent or cai >= self.diagnostic_cai

    def observed_class(self, cai: float) -> str:
        if cai > self.residual_above:
            return f"above {self.residual_above:g}"
        if cai < self.success_below:
            return f"under {self.success_below:g}"
        return f"between {self.success_below:g} and {self.residual_above:g}"


class PpvPoint(msgspec.Struct, frozen=True):
    """Of the `pairs` at or above `cutoff`, the share `ppv` had REC."""

    cutoff: float
    ppv: float
    pairs: int


class Validation(msgspec.Struct, frozen=True, kw_only=True):
    """On held-out folds. A likelihood ratio is None where its denominator is 0."""

    auc: float
    auc_sd: float
    sensitivity: float
    specificity: float
    positive_likelihood_ratio: float | None
    negative_likelihood_ratio: float | None
    ppv_curves: dict[str, list[PpvPoint]]


class RecModel(ModelFile, frozen=True, kw_only=True, tag="apneacheck rec_risk model"):
    """A logistic model. `cutoff` is the probability with the highest Youden index.

    `counts` is what its CAI counted. Version 1 lacks it: the CAI then was every pause of the belts.
    """

    newest: ClassVar[int] = 2

    intercept: Number
    coefficients: Annotated[dict[Predictor, Number], msgspec.Meta(min_length=1)]
    cutoff: Annotated[float, msgspec.Meta(ge=0, le=1)]
    with_rec: int
    without_rec: int
    validation: Validation
    counts: Counts = "pauses"

    def probability(self, values: Mapping[str, float | None]) -> float | None:
        """None if a predictor is unknown."""
        logit = self.intercept
        for name, slope in self.coefficients.items():
            if (value := values[name]) is None:
                return None
            logit += slope * value
        return (1 + math.tanh(logit / 2)) / 2
