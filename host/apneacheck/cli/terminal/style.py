"""The look of all terminal output."""

from rich import box
from rich.console import Console
from rich.table import Table

from apneacheck.model.events import Value
from apneacheck.results.night import NightResult


def console_for(*, stderr: bool = False) -> Console:
    # No markup: text from users' files stays text.
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 120
    return console


def new_table(*headings: str, numbers: slice = slice(0), title: str | None = None) -> Table:
    table = Table(
        *headings,
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        collapse_padding=True,
        title=title,
        title_justify="left",
    )
    for column in table.columns[numbers]:
        column.justify = "right"
    return table


def number(value: Value, form: str = ".1f") -> str:
    return "unknown" if value is None else value if isinstance(value, str) else f"{value:{form}}"


def name_of(result: NightResult) -> str:
    return str(result.date) if result.device else f"{result.recording}, {result.date}"
