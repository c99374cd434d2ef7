"""Time apneacheck on any card, or on a simulated one: python run.py benchmark [CARD] [--years]"""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import click
import edfio
import psutil
from scipy.signal import butter, sosfiltfilt

import apneacheck
from apneacheck_adapters.simulator import simulate_card

REPEATS = 7
READ_FLOW = "import sys, edfio; edfio.read_edf(sys.argv[1]).signals[0].data"

Command = Sequence[object]


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def wall_seconds(command: Command) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *map(str, command)], capture_output=True, check=True)
    return time.perf_counter() - start


def peak_megabytes(command: Command) -> float:
    """Of its largest process. Watching slows it, so this run is not timed."""
    line, peak = [sys.executable, *map(str, command)], 0
    with psutil.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, *(member.memory_info().rss for member in family))
            time.sleep(0.005)
    return peak / 2**20


def analyze(card: Path, out: Path, *options: object) -> Command:
    return ("-m", "apneacheck", "analyze", card, "--out", out, *options)


def flow_files(card: Path) -> list[Path]:
    return [file for file in card.rglob("*_BRP.edf") if file.stat().st_size > 2048]


def show(work: str, seconds: float, floor: float | None = None, megabytes: float = 0) -> None:
    ratio = f"{seconds / floor:6.1f} x the floor" if floor else ""
    memory = f"{megabytes:6.0f} MB" if megabytes else ""
    click.echo(f"{work:48}{seconds:8.3f} s {ratio}{memory}")


def time_process(work: str, commands: Iterable[Command], floor: Command) -> None:
    """Medians, with the floor in turn, since a computer's speed drifts. Takes `REPEATS` + 1."""
    each = iter(commands)
    megabytes = peak_megabytes(next(each))
    times = [(wall_seconds(command), wall_seconds(floor)) for command in each]
    seconds, floor_seconds = map(median, zip(*times, strict=True))
    show(work, seconds, floor_seconds, megabytes)


def low_pass_flow(files: list[Path], run: apneacheck.Run) -> None:
    """The floor of a night. ResMed's flow is read by edfio alone, any other by our reader."""
    if files:
        signals = (edfio.read_edf(file).signals[0] for file in files)
        parts = ((signal.data, signal.sampling_frequency) for signal in signals)
    else:
        flows = (run.load(index).signals.get("flow", ()) for index in range(len(run)))
        parts = ((part.samples, part.rate) for flow in flows for part in flow)
    for samples, rate in parts:
        if len(samples) > 100:
            sosfiltfilt(butter(4, 2, fs=rate, output="sos"), samples)


def time_each_night(card: Path, run: apneacheck.Run) -> None:
    nights = sum(night.flow_hours or 0 for night in run) / 8
    if not nights:
        raise click.ClickException(f"{card} holds no flow")
    works = partial(low_pass_flow, flow_files(card), run), partial(apneacheck.analyze, card)
    times = [[cpu_seconds(work) / nights for work in works] for _ in range(REPEATS)]
    floor, scoring = map(median, zip(*times, strict=True))
    show("floor: read 8 h of flow, one low-pass", floor)
    show("each 8 h, all plugins, no report", scoring, floor)


def time_mornings(card: Path, run: apneacheck.Run, scratch: Path, floor: Command) -> None:
    show("floor: a process that reads 8 h with edfio", median(map(wall_seconds, [floor] * REPEATS)))
    longest = max(run, key=lambda night: night.flow_hours or 0)
    period = ("--from", longest.date, "--to", longest.date)
    firsts = (analyze(card, scratch / f"one-{repeat}", *period) for repeat in range(REPEATS + 1))
    time_process(f"its longest night ({longest.flow_hours:.1f} h), with report", firsts, floor)
    show(f"all {len(run)} nights", wall_seconds(whole := analyze(card, scratch / "all")))
    time_process("the same again, with nothing new", [whole] * (REPEATS + 1), floor)


def time_years(scratch: Path, floor: Command) -> None:
    card = scratch / "years"

    def with_nights(count: int, out: str = "year") -> Command:
        simulate_card(card, count, hours=8)
        return analyze(card, scratch / out)

    show("365 simulated nights", wall_seconds(with_nights(365)))
    mornings = (with_nights(366 + day) for day in range(REPEATS + 1))
    time_process("the same again, with one new night", mornings, floor)
    megabytes = peak_megabytes(with_nights(3650, "decade"))
    click.echo(f"3,650 simulated nights take {megabytes:.0f} MB")


@click.command()
@click.argument("card", required=False, type=click.Path(exists=True, path_type=Path))
@click.option("--years", is_flag=True, help="Also 1 and 10 simulated years; needs 18 GB of disk.")
def main(card: Path | None, years: bool) -> None:
    click.echo(f"{os.cpu_count()} cores, {'a real' if card else 'a simulated'} card")
    with TemporaryDirectory() as folder:
        scratch = Path(folder)
        simulated = scratch / "card"
        simulate_card(simulated, 1 if card else 14, hours=8)
        card = card or simulated
        floor = ("-c", READ_FLOW, flow_files(simulated)[0])
        run = apneacheck.analyze(card)
        time_each_night(card, run)
        time_mornings(card, run, scratch, floor)
        if years:
            time_years(scratch, floor)


if __name__ == "__main__":
    main()
