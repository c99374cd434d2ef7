"""What the detector `self_similarity` shows."""

from collections.abc import Sequence

import numpy as np

from apneacheck import Context, Event, Figure, Findings, Metric, Series, Spans
from apneacheck_plugins.self_similarity.periodic import (
    GAIN_CYCLES,
    Episode,
    PeriodicRules,
    cheyne_stokes,
    find_episodes,
    typical_gain,
)
from apneacheck_plugins.toolkit.belts.depth import RATE
from apneacheck_plugins.toolkit.belts.envelopes import Envelopes, parts_of, unless_outweighed

ADAPTATION = "An adaptation: the method was made for effort belts, and here it reads CPAP flow."
YES_NO = {True: "yes", False: "no", None: None}


def describe_night(context: Context) -> Findings:
    found: Envelopes = context["envelopes"]
    scorers = filter(None, map(context.get, ("aasm", "device_rule")))
    typed = [event for scorer in scorers for event in scorer.events]
    episodes = list(find_episodes(found, typed, context.settings))
    source = "" if found.belts else f" {ADAPTATION}"
    percents = [
        Metric(
            f"percent{suffix}",
            found.percent(found.similar, part),
            "%",
            label=f"Time in cycles that look alike (similarity){words}",
            note=f"The share of the {found.basis} in which a swell of breathing resembles its "
            f"neighbours, by over {found.rules.high_similarity:g} on a scale up to 1.{source}",
        )
        for suffix, words, part in parts_of(found, context.night)
    ]
    with_bursts = Metric(
        "percent_with_bursts",
        found.percent(found.similar_or_bursts, found.judged),
        "%",
        label="The same, if abrupt or brief bursts of breathing count too",
        note=f"This is the published measure. It includes regular obstructive apneas.{source}",
    )
    periodic = [
        *_periodic_time(episodes, context.settings, source),
        *_cheyne_stokes(episodes, found, context.settings, source),
        *_loop_gain(episodes, source),
    ]
    return Findings(
        events=[_event(episode, adapted=not found.belts) for episode in episodes],
        metrics=[*percents, with_bursts, *periodic],
        figures=[_figure(found, source)],
        notes=[ADAPTATION] if source else [],
        caveats=("adaptation",) if source else (),
    )


def _event(episode: Episode, *, adapted: bool) -> Event:
    start, end = episode.span
    gain = typical_gain(episode.duty_ratios)
    shape = {True: " with flattened breaths", False: " with rounded breaths", None: ""}
    pattern = "cannot tell" if episode.possible_events else "no"
    return Event(
        start,
        end - start,
        "periodic_breathing",
        reason=f"{episode.cycles} similar cycles of about {episode.cycle_s:.0f} s"
        + shape[episode.flow_limited]
        + (", judged from flow in place of effort belts" if adapted else ""),
        details={
            "cycles": episode.cycles,
            "cycle_s": round(episode.cycle_s, 1),
            "similarity": round(episode.similarity, 2),
            "flow_limited": YES_NO[episode.flow_limited],
            "cheyne_stokes": "yes" if episode.central_events else pattern,
            "loop_gain": None if gain is None else round(gain, 2),
        },
    )


def _periodic_time(episodes: Sequence[Episode], rules: PeriodicRules, source: str) -> list[Metric]:
    def minutes(*shapes: bool | None) -> float:
        return 60 * Spans.of(e.span for e in episodes if e.flow_limited in shapes).hours

    lengths = [e.cycle_s for e in episodes for _ in range(e.cycles)]
    shape_unknown = minutes(None) > minutes(True, False)
    note = "A proxy, from the shape of the smaller breaths. Unclear spans count in neither."
    return [
        Metric(
            "periodic_minutes",
            minutes(True, False, None),
            "min",
            label="Time in unbroken runs of such cycles",
            note=f"A run has {rules.min_cycles} or more cycles that look alike. The sleep-lab rule "
            f"finds periodic breathing from its dips instead, so its minutes can differ.{source}",
        ),
        *(
            Metric(
                f"periodic_{name}_minutes",
                None if shape_unknown else minutes(limited),
                "min",
                label=f"Of that, time {word} flattened breaths (flow limitation)",
                note=note,
            )
            for name, word, limited in (("limited", "with", True), ("unlimited", "without", False))
        ),
        Metric("cycle_s", np.median(lengths) if lengths else None, "s", label="Length of a cycle"),
    ]


def _cheyne_stokes(
    episodes: Sequence[Episode], found: Envelopes, rules: PeriodicRules, source: str
) -> list[Metric]:
    least = sum(episode.central_events for episode in episodes) / found.judged.hours
    most = sum(episode.possible_events for episode in episodes) / found.judged.hours
    recorded = np.count_nonzero(np.isfinite(found.share)) / RATE / 3600
    doubt = f" With those of unknown type it would be {most:.1f}." if most > least else ""
    return [
        Metric(
            "cheyne_stokes_index",
            unless_outweighed(least, most - least),
            "/h",
            label="Central events in long, gradual cycles",
            note=f"Per hour of {found.basis}; {rules.min_cycles} or more in a row, in cycles of "
            f"{rules.cheyne_stokes_cycle_s:g} s or longer.{doubt}{source}",
        ),
        Metric(
            "cheyne_stokes",
            cheyne_stokes(least, most, recorded, rules),
            label="Sleep-lab rule for a Cheyne-Stokes pattern",
            note=f"It asks for {rules.cheyne_stokes_per_hour:g} such events an hour over at least "
            f"{rules.cheyne_stokes_hours:g} hours. A pattern, not a diagnosis.{source}",
        ),
    ]


def _loop_gain(episodes: Sequence[Episode], source: str) -> list[Metric]:
    ratios = [ratio for episode in episodes for ratio in episode.duty_ratios]
    return [
        Metric(
            "loop_gain",
            typical_gain(ratios),
            label="Overshoot of breathing control (loop gain)",
            note="An estimate from the share of a cycle that is spent breathing, and always above "
            f"1. It needs {GAIN_CYCLES} cycles with a central pause, and this night has "
            f"{len(ratios)}.{source}",
        ),
        Metric("loop_gain_cycles", len(ratios), label="Cycles with a central pause"),
    ]


def _figure(found: Envelopes, source: str) -> Figure:
    clusters, limit = found.clusters, found.rules.high_similarity
    middles = (clusters.start + clusters.end) / 2
    counted = found.similar.contains(middles)
    ends = np.array([found.judged[0].start, found.judged[-1].end])
    return Figure(
        title="How alike the cycles of breathing are",
        caption="Each point is one swell of breathing, compared with the time before and after "
        f"it. Rows of points above {limit:g} are periodic breathing, unless each swell is abrupt "
        f"or brief. Steady breathing has no "
        f"swells, and so no points.{source}",
        layers=[
            Series(
                "Similar cycles", middles[counted], clusters.similarity[counted], style="points"
            ),
            Series("Others", middles[~counted], clusters.similarity[~counted], style="points"),
            Series("Threshold", ends, np.full(2, limit)),
        ],
        y_label="Similarity",
    )
