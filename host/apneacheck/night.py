"""One night of one machine, or one sleep study."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field

from apneacheck.events import Event, Value
from apneacheck.signals import AIRFLOW_ROLES, Signals
from apneacheck.spans import Spans

SLEEP_STAGES = ("n1", "n2", "n3", "rem")


@dataclass(frozen=True, kw_only=True)
class Device:
    """A therapy machine. `settings` has plain labels, such as "Min pressure", in cmH2O."""

    maker: str
    model: str = ""
    mode: str = ""
    settings: Mapping[str, Value] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Reference:
    """Someone else's scoring: `source` is "device" for a machine, "annotations" for a scorer.

    `complete` is false when events are missing, as on a day known only from a daily summary.
    `why_incomplete` then says, in a sentence for the user, what is missing.
    """

    source: str
    events: tuple[Event, ...] = ()
    ahi: float | None = None
    complete: bool = True
    why_incomplete: str = ""


@dataclass(frozen=True, kw_only=True, eq=False)
class Night:
    """What was recorded. A sleep study has no `device`. Detectors get it without `reference`.

    `sessions` is the time of use or of recording, and `treated` the part of it under pressure.
    `stages` have the kinds wake, n1, n2, n3 and rem; `positions` supine, left, right, prone and
    upright. `arousals` is None where nobody scored them.
    """

    date: datetime.date
    recording: str
    sessions: Spans
    signals: Signals = field(default_factory=Signals)
    treated: Spans = field(default_factory=Spans)
    device: Device | None = None
    reference: Reference | None = None
    stages: tuple[Event, ...] = ()
    arousals: tuple[Event, ...] | None = None
    positions: tuple[Event, ...] = ()

    @property
    def airflow(self) -> Spans:
        """When any kind of airflow was recorded."""
        present = (self.signals[role] for role in AIRFLOW_ROLES if role in self.signals)
        return Spans.of(span for signal in present for span in signal.spans)

    @property
    def sleep(self) -> Spans | None:
        """When the hypnogram shows sleep; None without one."""
        if not self.stages:
            return None
        return Spans.of(stage.span for stage in self.stages if stage.kind in SLEEP_STAGES)
