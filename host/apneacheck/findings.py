"""What a detector returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from apneacheck.audit import Audit
from apneacheck.events import Event, Value, plain_value
from apneacheck.spans import Span, Spans

Numbers = NDArray[np.floating[Any]]
Caveat = Literal["proxy", "uncalibrated", "adaptation", "simulated", "too low"]


@dataclass(frozen=True)
class Metric:
    """One figure of a night; None is unknown. `note` names a proxy, a threshold or a limit."""

    name: str
    value: Value
    unit: str = ""
    _: KW_ONLY
    label: str = ""
    note: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "value", plain_value(self.value))


@dataclass(frozen=True, eq=False)
class Series:
    """Values at ascending `x`, which is a time unless a figure says otherwise. NaN is a gap.

    With `over`, a signal's role, it is drawn on that signal's graph and shares its unit.
    """

    label: str
    x: Numbers
    y: Numbers
    unit: str = ""
    _: KW_ONLY
    style: Literal["line", "steps", "points", "bars"] = "line"
    over: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "x", np.asarray(self.x, dtype=float))
        object.__setattr__(self, "y", np.asarray(self.y, dtype=float))
        if self.x.ndim != 1 or self.x.shape != self.y.shape:
            raise ValueError(f"series {self.label!r} needs as many x as y values")


@dataclass(frozen=True, eq=False)
class Heatmap:
    """`values[row, column]` at the cell centres `y[row]` and `x[column]`. NaN is a gap."""

    label: str
    x: Numbers
    y: Numbers
    values: Numbers

    def __post_init__(self) -> None:
        for name in ("x", "y", "values"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=float))
        if np.shape(self.values) != (len(self.y), len(self.x)):
            raise ValueError(f"heatmap {self.label!r} needs a row for each y, a column for each x")


@dataclass(frozen=True, kw_only=True, eq=False)
class Figure:
    """A picture, given as data for a writer to draw. Without `x_label`, x is the time."""

    title: str
    caption: str
    layers: Sequence[Series | Heatmap]
    x_label: str = ""
    y_label: str = ""


@dataclass(frozen=True, kw_only=True, eq=False)
class Findings:
    """`products` are for later detectors, under the names that the detector `provides`.

    A detector of apneas gives `scored`, the time that it could judge, and `explain`, which says
    in plain words why it scored nothing in a span. `caveats` limit its headline figures; if they
    are not given, its notes are searched for such words. A detector that reads the reference can
    give the `audit` on which the answer rests.
    """

    events: Sequence[Event] = ()
    metrics: Sequence[Metric] = ()
    series: Sequence[Series] = ()
    figures: Sequence[Figure] = ()
    notes: Sequence[str] = ()
    products: Mapping[str, object] = field(default_factory=dict)
    scored: Spans | None = None
    explain: Callable[[Span], str] | None = None
    caveats: Sequence[Caveat] | None = None
    audit: Audit | None = None
