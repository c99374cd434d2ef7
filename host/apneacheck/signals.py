"""Sampled signals: contiguous segments, in fixed units, that nobody can alter."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike, NDArray

from apneacheck.spans import Spans, find_runs

# Each role with its unit; "" is an uncalibrated sensor. Airflow and belts rise on breathing in.
ROLES: Mapping[str, str] = MappingProxyType(
    {
        "flow": "L/min",
        "nasal_pressure": "",
        "thermistor": "",
        "mask_pressure": "cmH2O",
        "pressure": "cmH2O",
        "epap": "cmH2O",
        "leak": "L/min",
        "snore": "",
        "snore_index": "",
        "thorax": "",
        "abdomen": "",
        "belt_sum": "",
        "esophageal_pressure": "cmH2O",
        "spo2": "%",
        "pulse": "/min",
        "motion": "",
        "ecg": "mV",
    }
)
AIRFLOW_ROLES = ("flow", "nasal_pressure", "thermistor")


@dataclass(frozen=True, eq=False)
class Segment:
    """Evenly spaced, finite samples from `start`, at `rate` per second."""

    start: float
    rate: float
    samples: NDArray[np.float32]

    def __post_init__(self) -> None:
        # Over a read-only buffer, not even setflags(write=True) can unlock the array.
        locked = np.ascontiguousarray(self.samples, dtype=np.float32).data.toreadonly()
        object.__setattr__(self, "samples", np.frombuffer(locked, dtype=np.float32))

    @property
    def end(self) -> float:
        return self.start + len(self.samples) / self.rate

    @property
    def times(self) -> NDArray[np.float64]:
        return self.start + np.arange(len(self.samples), dtype=np.float64) / self.rate

    def between(self, start: float, end: float) -> "Segment":
        first, last = self._index(start), self._index(end)
        return Segment(self.start + first / self.rate, self.rate, self.samples[first:last])

    def _index(self, time: float) -> int:
        return round(min(max(float(time - self.start) * self.rate, 0), len(self.samples)))


@dataclass(frozen=True, eq=False)
class Signal:
    """Segments in time order. What lies between them was not recorded."""

    segments: tuple[Segment, ...] = ()

    @classmethod
    def of(cls, segments: Iterable[Segment]) -> "Signal":
        """Sort the segments and trim overlaps, so that no time counts twice."""
        kept: list[Segment] = []
        for segment in sorted(segments, key=lambda segment: (segment.start, -segment.end)):
            rest = segment.between(kept[-1].end, segment.end) if kept else segment
            if len(rest.samples):
                kept.append(rest)
        return cls(tuple(kept))

    @classmethod
    def from_samples(cls, start: float, rate: float, samples: ArrayLike) -> "Signal":
        """Split the samples into segments wherever they are NaN."""
        values = np.asarray(samples, dtype=np.float32)
        runs = zip(*find_runs(np.isfinite(values)), strict=True)
        return cls(tuple(Segment(start + int(a) / rate, rate, values[a:b]) for a, b in runs))

    def __iter__(self) -> Iterator[Segment]:
        return iter(self.segments)

    def __len__(self) -> int:
        return len(self.segments)

    @property
    def spans(self) -> Spans:
        return Spans.of((segment.start, segment.end) for segment in self)

    def between(self, start: float, end: float) -> "Signal":
        return Signal.of(s.between(start, end) for s in self if s.start < end and s.end > start)

    def at(self, times: ArrayLike) -> NDArray[np.float32]:
        """The sample in force at each of these ascending times; NaN in a gap."""
        times = np.atleast_1d(np.asarray(times, dtype=float))
        values = np.full(times.shape, np.nan, dtype=np.float32)
        for segment in self:
            inside = slice(*np.searchsorted(times, (segment.start, segment.end)))
            # The thousandth of a sample absorbs rounding in times that fall exactly on a sample.
            index = ((times[inside] - segment.start) * segment.rate + 1e-3).astype(np.intp)
            values[inside] = segment.samples.take(index, mode="clip")
        return values


class Signals(Mapping[str, Signal]):
    """Signals by role. A role given as a function loads on first use, and is absent if empty."""

    def __init__(self, signals: Mapping[str, Signal | Callable[[], Signal]] | None = None) -> None:
        self._signals = dict(signals or {})
        if unknown := self._signals.keys() - ROLES.keys():
            raise ValueError(f"unknown signal roles: {sorted(unknown)}")

    def __getitem__(self, role: str) -> Signal:
        signal = self._signals[role]
        if callable(signal):
            self._signals[role] = Signal()  # A loader that raises is not tried again.
            signal = self._signals[role] = signal()
        if not signal:
            raise KeyError(role)
        return signal

    def __iter__(self) -> Iterator[str]:
        return (role for role in tuple(self._signals) if role in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __or__(self, more: Mapping[str, Signal | Callable[[], Signal]]) -> "Signals":
        return Signals({**self._signals, **more})
