"""The whole job: find the nights, score them, and write the results."""

import datetime
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from apneacheck.arguments import (
    AnyPath,
    check_names,
    clock_offset,
    existing_path,
    nights_between,
    time_zone,
)
from apneacheck.batch import Progress, score_batch
from apneacheck.cache import Cache
from apneacheck.chain import order_chain, run_chain
from apneacheck.config import Config, read_config, require_known
from apneacheck.detectors import Detector, MakerRule
from apneacheck.discovery import find_sources
from apneacheck.jobs import Setup, prepare, render
from apneacheck.night import Night
from apneacheck.output import OutputFolder, refuse_protected
from apneacheck.problems import InputError, Note, collect_notes, describe_error, how_to_allow
from apneacheck.readers import ReadOptions, Source
from apneacheck.registry import load_plugins
from apneacheck.results import Run, ScoredNight
from apneacheck.tables import write_csvs
from apneacheck.writers import Writer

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
    """Score every night in `paths`. Files are written only with `out`.

    `jobs=None` chooses the number of processes. `writers`, or a function that makes them for the
    nights found, take the place of the tables and reports.
    `progress(done, total)` follows the nights. Raises InputError if nothing is usable.
    """
    from apneacheck.parallel import analyze_nights  # Late, as --help does not need processes.

    config_file = Path(config) if isinstance(config, str | PathLike) else None
    setup = Setup(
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
    """Run the installed detectors, or the given ones and their inputs, on a night in memory."""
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
    setup: Setup,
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
