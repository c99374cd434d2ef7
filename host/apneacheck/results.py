"""The results of a night, and of a whole run."""

import datetime
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import msgspec

from apneacheck import tables
from apneacheck.answer import Answer, answer_night, pool_answers
from apneacheck.audit import Audit
from apneacheck.comparison import Comparison, Pooled, pool
from apneacheck.events import Event, Value
from apneacheck.findings import Caveat, Findings, Metric
from apneacheck.night import Device, Night, Reference
from apneacheck.problems import Note
from apneacheck.readers import Source
from apneacheck.spans import Spans

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What became of one detector on one night. `why` explains a skip or a failure."""

    title: str
    about: str
    status: Literal["done", "skipped", "failed"]
    why: str = ""
    events: tuple[Event, ...] = ()
    metrics: tuple[Metric, ...] = ()
    notes: tuple[str, ...] = ()
    headlines: tuple[str, ...] = ()
    scored: Spans | None = None
    caveats: tuple[Caveat, ...] = ()


@dataclass(frozen=True, kw_only=True)
class NightResult:
    """A night without its signals. `outcomes` are by detector name, in the order of the chain."""

    date: datetime.date
    recording: str
    sessions: Spans
    flow_hours: float | None
    median_leak: float | None
    device: Device | None
    reference: Reference | None
    outcomes: Mapping[str, Outcome]
    comparison: Comparison | None
    notes: tuple[Note, ...]
    audit: Audit | None = None

    @property
    def answer(self) -> Answer:
        """Whether the machine's AHI can be trusted on this night."""
        if self.audit:
            return answer_night(self.audit, self.reference, self.sessions.hours)
        if not self.device:
            reason = "This recording has no machine's AHI to check."
        elif not self.flow_hours:
            reason = "No airflow was recorded, so there is nothing to check."
        else:
            reason = "The airflow could not be scored."
        ahi = self.reference.ahi if self.device and self.reference else None
        return Answer(reason=reason, machine_ahi=ahi, nights={"cannot tell": 1})

    @property
    def hours(self) -> float | None:
        return self.sessions.hours or None

    @property
    def failures(self) -> list[str]:
        return [note.text for note in self.notes if note.failed] + [
            f"Plugin {name} failed: {outcome.why}"
            for name, outcome in self.outcomes.items()
            if outcome.status == "failed"
        ]

    def metric(self, detector: str, name: str) -> Value:
        metrics = self.outcomes[detector].metrics if detector in self.outcomes else ()
        return next((metric.value for metric in metrics if metric.name == name), None)


@dataclass(frozen=True)
class ScoredNight:
    """A night with its signals, its results, and all that each detector returned."""

    night: Night
    result: NightResult
    findings: Mapping[str, Findings]


def pack(result: NightResult) -> bytes:
    return zlib.compress(msgspec.msgpack.encode(result), 1)


def unpack(packed: bytes) -> NightResult:
    return msgspec.msgpack.decode(zlib.decompress(packed), type=NightResult)


def load_night(source: Source) -> Night:
    return replace(source.load(), date=source.date, recording=source.recording)


class Run:
    """Iterates over its NightResults in date order. They are kept packed, so that years fit."""

    def __init__(
        self,
        nights: Sequence[tuple[Source, bytes]],
        headlines: Sequence[tuple[str, str]],
        notes: Sequence[Note],
    ) -> None:
        self._nights = nights
        self._headlines = headlines
        self.notes = tuple(notes)

    def __len__(self) -> int:
        return len(self._nights)

    def __iter__(self) -> Iterator[NightResult]:
        return (unpack(packed) for _, packed in self._nights)

    def __getitem__(self, index: int) -> NightResult:
        return unpack(self._nights[index][1])

    def load(self, index: int) -> Night:
        """Read a night's signals again. Those from a zip last only while the writers run."""
        return load_night(self._nights[index][0])

    @property
    def answer(self) -> Answer:
        """Whether the machine's AHI can be trusted, over all nights."""
        return pool_answers(result.answer for result in self)

    @property
    def overall(self) -> Pooled:
        return pool(result.comparison for result in self)

    @property
    def failures(self) -> list[str]:
        """What went wrong, each thing once."""
        general = [note.text for note in self.notes if note.failed]
        return list(dict.fromkeys(general + [text for night in self for text in night.failures]))

    @property
    def nights(self) -> "pd.DataFrame":
        return tables.to_frame(tables.nights_table(self._headlines), self)

    @property
    def events(self) -> "pd.DataFrame":
        return tables.to_frame(tables.EVENTS, self)

    @property
    def metrics(self) -> "pd.DataFrame":
        return tables.to_frame(tables.METRICS, self)

    @property
    def disagreements(self) -> "pd.DataFrame":
        return tables.to_frame(tables.DISAGREEMENTS, self)

    @property
    def confusion(self) -> "pd.DataFrame":
        return tables.to_frame(tables.CONFUSION, self)
