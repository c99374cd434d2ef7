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
    """What became of one detector on one night.

    Attributes:
        title: The detector's title, or else its name.
        about: What it does, for a patient.
        status: "done", "skipped" or "failed".
        why: The reason for a skip or a failure.
        events: What it found, in time order.
        metrics: Its figures.
        notes: Its sentences for the user.
        headlines: The names of its main metrics.
        scored: The time that it could judge, if it says.
        caveats: What limits its headline figures: see `Findings`.
    """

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
    """The results of a night, without its signals.

    Attributes:
        date: The day on which the night began.
        recording: The label of the machine or study.
        sessions: The time of use, or of recording.
        flow_hours: The hours with any kind of airflow; None without any.
        median_leak: In L/min; None without a leak signal.
        device: The machine; None in a sleep study.
        reference: The machine's or scorer's events, if any.
        outcomes: By detector name, in the order of the chain.
        comparison: None without a reference, or without a detector to compare with it.
        notes: What `note` was told on this night. Each has its `text`, and `failed`.
        audit: The evidence behind `answer`, if the machine could be checked.
    """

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
        """The hours of use or of recording, or None if they are unknown."""
        return self.sessions.hours or None

    @property
    def failures(self) -> list[str]:
        """A message for each loss of data and each plugin that failed on this night."""
        return [note.text for note in self.notes if note.failed] + [
            f"Plugin {name} failed: {outcome.why}"
            for name, outcome in self.outcomes.items()
            if outcome.status == "failed"
        ]

    def metric(self, detector: str, name: str) -> Value:
        """Look up one figure.

        Args:
            detector: The detector's name, such as "aasm".
            name: The metric's name, such as "ahi".

        Returns:
            Its value, or None if it is unknown or was not computed.
        """
        metrics = self.outcomes[detector].metrics if detector in self.outcomes else ()
        return next((metric.value for metric in metrics if metric.name == name), None)


@dataclass(frozen=True)
class ScoredNight:
    """A night with all that is known of it, as `score_night` returns it and a `Writer` gets it.

    Attributes:
        night: The recording, with its signals and its reference.
        result: The results that are kept.
        findings: All that each detector returned, by name. Skipped and failed ones are absent.
    """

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
    """The results of `analyze`: a `NightResult` for each night, in date order.

    It has a length, and can be iterated and indexed. Nights are kept packed, so that years fit in
    memory, and each access unpacks them anew. Only `analyze` makes one.

    Args:
        nights: Each night's source and packed result.
        headlines: The (detector, metric) pairs that get a column in the table of nights.
        notes: The notes on the whole run, kept as `notes`. Each has its `text`, and `failed`.
    """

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
        """Read a night's signals again. Those from a zip last only while the writers run.

        Args:
            index: The night's place in the run.

        Returns:
            The night, with its reference.
        """
        return load_night(self._nights[index][0])

    @property
    def answer(self) -> Answer:
        """Whether the machine's AHI can be trusted, over all nights."""
        return pool_answers(result.answer for result in self)

    @property
    def overall(self) -> Pooled:
        """The comparisons of all nights, as `pool` adds them up."""
        return pool(result.comparison for result in self)

    @property
    def failures(self) -> list[str]:
        """What went wrong, each thing once."""
        general = [note.text for note in self.notes if note.failed]
        return list(dict.fromkeys(general + [text for night in self for text in night.failures]))

    @property
    def nights(self) -> "pd.DataFrame":
        """A table with a row for each night, as in nights.csv."""
        return tables.to_frame(tables.nights_table(self._headlines), self)

    @property
    def events(self) -> "pd.DataFrame":
        """A table of every detector's and the reference's events, as in events.csv."""
        return tables.to_frame(tables.EVENTS, self)

    @property
    def metrics(self) -> "pd.DataFrame":
        """A table with a row for each metric of each night, as in metrics.csv."""
        return tables.to_frame(tables.METRICS, self)

    @property
    def disagreements(self) -> "pd.DataFrame":
        """A table of the events that one side of the comparison alone found, with the reasons."""
        return tables.to_frame(tables.DISAGREEMENTS, self)

    @property
    def confusion(self) -> "pd.DataFrame":
        """A table of how often each of the reference's kinds was paired with each of ours."""
        return tables.to_frame(tables.CONFUSION, self)
