"""The whole job: find the nights, score them, and write the results."""

import datetime
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from apneacheck.contracts.detectors import Detector, MakerRule
from apneacheck.contracts.readers import ReadOptions
from apneacheck.contracts.writers import Writer
from apneacheck.engine.arguments import (
    AnyPath,
    check_names,
    clock_offset,
    existing_path,
    nights_between,
    time_zone,
)
from apneacheck.engine.batch import Progress, score_batch
from apneacheck.engine.chain import order_chain, run_chain
from apneacheck.engine.jobs import RunChoices, prepare, render
from apneacheck.inputs.config import Config, read_config, require_known
from apneacheck.inputs.discovery import find_sources
from apneacheck.inputs.registry import load_plugins
from apneacheck.model.night import Night
from apneacheck.model.problems import InputError, Note, collect_notes, describe_error, how_to_allow
from apneacheck.model.source import Source
from apneacheck.results.night import ScoredNight
from apneacheck.results.run import Run
from apneacheck.results.tables import write_csvs
from apneacheck.storage.cache import Cache
from apneacheck.storage.output import OutputFolder, refuse_protected

if TYPE_CHECKING:
    from concurrent.futures import Executor


def analyze(
    *paths: AnyPath,
    out: AnyPath | None = None,
    report: bool = True,
    first: datetime.date | None = None,
    last: datetime.date | None = None,
    jobs: int | None = 1,
    executor: "Executor | None" = None,
    tz: str | None = None,
    day_start_hour: float = 12,
    oximeter: AnyPath | None = None,
    oximeter_offset_s: float | None = None,
    annotations: AnyPath | None = None,
    only: Sequence[str] = (),
    skip: Sequence[str] = (),
    config: AnyPath | Config | None = None,
    plugins: Iterable[AnyPath] = (),
    compare_with: str | None = None,
    writers: Sequence[Writer] | Callable[[Sequence[Source]], Sequence[Writer]] | None = None,
    progress: Progress | None = None,
) -> Run:
    """Find and score every night, as `apneacheck analyze` does.

    Args:
        *paths: Cards, OSCAR data folders, sleep studies, or zips of them.
        out: The folder for the results. Without it, no results are written.
        report: False writes the tables only.
        first: The first night to score.
        last: The last night to score.
        jobs: The number of processes; None chooses it. Unless it is 1, guard your script with `if
            __name__ == "__main__":`.
        executor: Any `concurrent.futures` executor, in place of `jobs`.
        tz: The zone for inputs stored in UTC, such as "Europe/Paris"; by default, the computer's.
        day_start_hour: The hour at which one night ends and the next begins.
        oximeter: An oximeter's file, or a folder of them.
        oximeter_offset_s: Seconds to add to the oximeter's clock; by default, an estimate.
        annotations: A sleep study's scoring file.
        only: The detectors to run, with those that they build on; by default, all.
        skip: The detectors and writers to leave out.
        config: Settings, as a TOML file or as a dict of dicts by plugin name.
        plugins: Plugins in .py files, to load besides the installed ones.
        compare_with: The detector to compare with the reference, whatever its `comparison_rank`.
        writers: Writers to run in place of the tables and reports, or a function that makes them
            from the sources that were found.
        progress: Called with the number of nights done and the number to do in all.

    Returns:
        The results. A night or a plugin that failed is named in its `failures`.

    Raises:
        InputError: Nothing is usable, an argument is wrong, or `out` cannot be written.

    Example:
        >>> from pathlib import Path
        >>> card = simulate_card(Path("my-card"), nights=2, hours=0.5)
        >>> [str(result.date) for result in analyze(card, only=["device_rule"])]
        ['2025-01-06', '2025-01-07']
    """
    from apneacheck.engine.parallel import (
        analyze_nights,  # Late, as --help does not need processes.
    )

    config_file = Path(config) if isinstance(config, str | PathLike) else None
    setup = RunChoices(
        plugin_files=tuple(Path(file).resolve() for file in plugins),
        config=read_config(Path(config)) if isinstance(config, str | PathLike) else config or {},
        config_file=config_file,
        only=tuple(only),
        skip=tuple(skip),
        compare_with=compare_with,
        writers=None if out is not None and report else (),
    )
    options = ReadOptions(
        tz=time_zone(tz),
        day_start_hour=day_start_hour,
        oximeter=existing_path(oximeter, "--oximeter"),
        oximeter_offset_s=clock_offset(oximeter_offset_s),
        annotations=existing_path(annotations, "--annotations"),
    )
    with collect_notes() as notes, TemporaryDirectory(prefix="apneacheck-") as scratch:
        tools = prepare(setup)
        notes += tools.registry.failures
        check_names(setup, tools, notes)
        if out is not None:
            refuse_protected(Path(out), tools.registry.readers)
        found = find_sources(list(map(Path, paths)), tools.registry.readers, options, Path(scratch))
        if not found:
            raise _nothing_usable(paths, notes)
        sources = nights_between(found, first, last)
        if writers is not None:
            setup = replace(
                setup, writers=tuple(writers(sources) if callable(writers) else writers)
            )
        score = partial(analyze_nights, setup=setup, jobs=jobs, executor=executor)

        def make_run(cache: Cache | None) -> Run:
            if not (nights := score_batch(sources, score, cache, progress)):
                raise _nothing_usable(paths, notes)
            return Run(nights, _headlines(tools.registry.detectors), notes)

        if out is None:
            return make_run(None)
        return _store(Path(out), make_run, setup, options, with_tables=writers is None)


def score_night(
    night: Night,
    *detectors: Detector | MakerRule,
    only: Sequence[str] = (),
    config: Config | None = None,
) -> ScoredNight:
    """Run detectors on a night in memory.

    Args:
        night: The night to score.
        *detectors: Detectors to run, with those that they build on, and makers' rules to add. A
            detector replaces an installed one of its name.
        only: The names of installed detectors to run as well. If no detector is given or named, all
            run.
        config: Settings, as a dict of dicts by plugin name.

    Returns:
        The night with its results. A detector that failed or was skipped has an outcome and no
        findings.

    Raises:
        InputError: A name or a setting is unknown.

    Example:
        >>> night = simulate(hours=0.5, script=[Cue(900, 20, "central_apnea")]).card_night()
        >>> found = score_night(night, only=["device_rule"]).findings["device_rule"]
        >>> [event.kind for event in found.events]
        ['central_apnea']
    """
    registry = load_plugins()
    given = {part.name: part for part in detectors if isinstance(part, Detector)}
    registry.detectors = [d for d in registry.detectors if d.name not in given] + [*given.values()]
    registry.rules += [part for part in detectors if isinstance(part, MakerRule)]
    require_known(only, (detector.name for detector in registry.detectors), "only")
    with collect_notes() as notes:
        registry = registry.configured(config or {})
        chain = order_chain(registry.detectors, [*only, *given])
        scored = run_chain(night, chain, rules=registry.rules)
    return replace(scored, result=replace(scored.result, notes=tuple(notes)))


def _store(
    out: Path,
    make_run: Callable[[Cache], Run],
    setup: RunChoices,
    options: ReadOptions,
    *,
    with_tables: bool,
) -> Run:
    tools = prepare(setup)
    job = "analyze" if with_tables else " ".join(writer.name for writer in tools.writers)
    # An oximeter's or scorer's files are in the keys of their own nights.
    choices = (setup, replace(options, oximeter=None, annotations=None), _local_zone())
    try:
        output = OutputFolder(out, job)
        cache = Cache(output, tools.registry, choices)
        run = make_run(cache)
        with collect_notes() as later:
            for writer in tools.writers:
                output.add(render(writer.name, writer.summary, run))
        run.notes += tuple(later)
        if with_tables:
            write_csvs(run, _headlines(tools.registry.detectors), output.place)
        output.commit()
        cache.prune()
    except OSError as error:
        refused = isinstance(error, PermissionError)
        remedy = f"If none has, permission was refused. {how_to_allow()}" if refused else ""
        raise InputError(
            f"The results could not be written to {out} ({describe_error(error)}). Earlier "
            "results are unchanged. Free some space, choose another folder with --out, or close "
            f"any program that has them open. {remedy}".strip()
        ) from error
    return run


def _headlines(detectors: Sequence[Detector]) -> list[tuple[str, str]]:
    ranked = sorted(detectors, key=lambda detector: -(detector.comparison_rank or 0))
    return [(detector.name, metric) for detector in ranked for metric in detector.headlines]


def _nothing_usable(paths: Sequence[AnyPath], notes: Sequence[Note]) -> InputError:
    lines = [note.text for note in notes]
    if not any(note.failed for note in notes):
        names = ", ".join(map(str, paths)) or "An empty list of paths"
        lines.append(f"{names} holds no recorded night. Name a card that has been used for sleep.")
    return InputError("\n".join(lines))


def _local_zone() -> list[object]:
    return [datetime.datetime(2020, month, 1).astimezone().utcoffset() for month in (1, 7)]
