"""The list of plugins. It is plain text, as importing rich would add a tenth to the wait."""

import shutil
import textwrap

import click

from apneacheck.contracts.detectors import Detector, MakerRule, alternatives
from apneacheck.contracts.readers import Reader
from apneacheck.contracts.writers import Writer
from apneacheck.inputs.registry import Registry

NARROWEST = 24


def print_plugins(registry: Registry) -> None:
    origins = registry.origins
    rows = [
        ("Name", "Kind", "Origin", "Needs"),
        *((r.name, "reader", origins[Reader, r.name], r.about) for r in registry.readers),
        *((d.name, "detector", origins[Detector, d.name], _needs(d)) for d in registry.detectors),
        *((r.name, "rule", origins[MakerRule, r.name], f"{r.maker} flow") for r in registry.rules),
        *((w.name, "writer", origins[Writer, w.name], "results") for w in registry.writers),
    ]
    widths = [max(len(row[column]) for row in rows) + 2 for column in range(3)]
    room = max(shutil.get_terminal_size((160, 0)).columns - sum(widths), NARROWEST)
    for *cells, needs in rows:
        wrapped = ("\n" + " " * sum(widths)).join(textwrap.wrap(needs, room))
        click.echo("".join(map(str.ljust, cells, widths)) + wrapped)
    for failure in registry.failures:
        click.secho(failure.text, fg="red", err=True)


def _needs(detector: Detector) -> str:
    return ", ".join(" or ".join(names) for names in alternatives(detector) or [detector.uses])
