"""The product "envelopes"."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from apneacheck import Event, Night, Spans
from apneacheck_plugins.toolkit.belts.cleaning import Belt
from apneacheck_plugins.toolkit.belts.depth import EnvelopeRules, overlap, starting_in
from apneacheck_plugins.toolkit.belts.similarity import Clusters
from apneacheck_plugins.toolkit.dsp import Floats

NONE = Spans()
OBSTRUCTED = ("obstructive_apnea", "mixed_apnea", "obstructive_hypopnea")


@dataclass(frozen=True, kw_only=True, eq=False)
class Envelopes:
    """Arrays are at RATE from `start`. Without `belts`, it all comes from a card's flow.

    `trace` is the sum of the belts, and `share` the depth over its baseline, on the belt that
    fell less. `judged` is the time with a good signal, in sleep if `staged`. `flattened` and
    `rounded` are the parts of the `similar` time whose breaths show that shape.

    `pauses` and `dips` are the paper's apneas and central hypopneas, which go by depth alone. In a
    study, `apneas` and `hypopneas` are those of them that are central, and `undecided` the pauses
    that may be. `obstructed` and `effortless` are the events that `aasm` types so.
    """

    start: float
    rules: EnvelopeRules
    belts: Mapping[str, Belt]
    trace: Floats
    share: Floats
    clusters: Clusters
    pauses: Spans
    dips: Spans
    similar: Spans
    similar_or_bursts: Spans
    slow_breathing: Spans
    judged: Spans
    staged: bool
    too_slow: bool = False
    flattened: Spans = NONE
    rounded: Spans = NONE
    apneas: Spans = NONE
    hypopneas: Spans = NONE
    undecided: Spans = NONE
    obstructed: Spans = NONE
    effortless: Spans = NONE

    @property
    def basis(self) -> str:
        return "sleep" if self.staged else "recording"

    def per_hour(self, events: Spans, part: Spans) -> float:
        return len(starting_in(events, part)) / (self.judged & part).hours

    def percent(self, time: Spans, part: Spans) -> float:
        return 100 * (time & part).hours / (self.judged & part).hours

    def central_indices(self, part: Spans) -> tuple[float | None, float | None]:
        """The CAI and the CAHI, each unknown where the undecided pauses outweigh it."""
        cai, doubt = self.per_hour(self.apneas, part), self.per_hour(self.undecided, part)
        return unless_outweighed(cai, doubt), unless_outweighed(
            cai + self.per_hour(self.hypopneas, part), doubt
        )

    def without_cycles_of(self, events: Spans) -> Spans:
        """The similar time, less the clusters that overlap one of these events."""
        clusters = self.clusters
        return self.similar - clusters.spans(overlap(clusters.start, clusters.end, events))


def unless_outweighed(index: float, undecided: float) -> float | None:
    return index if undecided <= max(index, 1) else None


def spans_of_kind(events: Sequence[Event], *kinds: str) -> Spans:
    return Spans.of(event.span for event in events if event.kind in kinds)


def parts_of(found: Envelopes, night: Night) -> list[tuple[str, str, Spans]]:
    """The whole night and the halves of a split night: endings for name and label, and the time."""
    parts = [("", "", found.judged)]
    untreated, treated = found.judged - night.treated, found.judged & night.treated
    if untreated and treated and not night.device:
        parts += [("_diagnostic", ", before CPAP", untreated), ("_treated", ", on CPAP", treated)]
    return parts
