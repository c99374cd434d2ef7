"""The tables of `score`."""

from apneacheck.cli.terminal.style import console_for, new_table, number
from apneacheck.comparison.matching import Agreement, match_events
from apneacheck.model.events import APNEA_KINDS, HYPOPNEA_KINDS
from apneacheck.model.problems import InputError
from apneacheck.results.run import Run


def print_agreement(run: Run, detector: str) -> None:
    overall = run.overall
    if not overall.nights:
        outcome = run[-1].outcomes.get(detector)
        why = (outcome and outcome.why) or "the recording has no flags to compare with"
        raise InputError(f"{detector} could not be measured: {why}. Try another recording.")
    rows = {"Apneas": Agreement(), "Hypopneas": Agreement(), "All": overall.agreement}
    for result in run:
        if result.comparison and result.comparison.complete:
            matching = result.comparison.matching
            flags = [*(flag for flag, _ in matching.pairs), *matching.reference_only]
            found = [*(event for _, event in matching.pairs), *matching.found_only]
            for row, kinds in (("Apneas", APNEA_KINDS), ("Hypopneas", HYPOPNEA_KINDS)):
                sides = (
                    [event for event in side if event.kind in kinds] for side in (flags, found)
                )
                rows[row] += match_events(*sides).agreement
    table = new_table(
        *("", "Both", "Flags only", f"{detector} only", "Sensitivity", "Precision", "F1"),
        numbers=slice(1, None),
        title=f"{detector} against the flags of {overall.nights} nights, {overall.hours:.1f} hours",
    )
    for row, counts in rows.items():
        ratios = (counts.sensitivity, counts.precision, counts.f1)
        table.add_row(
            row,
            *map(str, (counts.both, counts.reference_only, counts.found_only)),
            *(number(ratio, ".2f") for ratio in ratios),
        )
    types = new_table("Flagged as", "Found as", "Events", numbers=slice(2, None))
    for pair, count in overall.confusion.most_common():
        types.add_row(*pair, str(count))
    console_for().print(table, types, "Flags are an opinion: this is agreement, not accuracy.")
