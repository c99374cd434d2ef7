"""Progress, notes and failures, all on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from apneacheck.cli.terminal.style import console_for, name_of
from apneacheck.model.problems import Note
from apneacheck.results.run import Run

MAX_NOTES = 12


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    from rich.progress import Progress

    console = console_for(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Looking for nights", total=None)
        yield lambda done, total: bar.update(
            task,
            completed=done,
            total=total + 1,
            description=f"Night {done + 1} of {total}" if done < total else "Writing the results",
        )


def print_notes(run: Run) -> bool:
    """Print every failure, then the first notes. Returns whether anything failed."""
    nights: dict[Note, list[str]] = {note: [] for note in run.notes}
    for result in run:
        failures = (Note(text, failed=True) for text in result.failures)
        for note in dict.fromkeys([*result.notes, *failures]):
            nights.setdefault(note, []).append(name_of(result))
    console = console_for(stderr=True)
    ordered = sorted(nights.items(), key=lambda item: not item[0].failed)
    shown = MAX_NOTES + sum(note.failed for note in nights)
    for note, dates in ordered[:shown]:
        when = f" ({dates[0] if len(dates) == 1 else f'{len(dates)} nights'})" if dates else ""
        label, style = ("Failed", "red") if note.failed else ("Note", "")
        console.print(f"{label}{when}: {note.text}", style=style, soft_wrap=True)
    if len(ordered) > shown:
        console.print(f"And {len(ordered) - shown} more notes: see the report or nights.csv.")
    return any(note.failed for note in nights)
