"""All that a script can rely on, one line each. To record a release: python interface.py > FILE"""

import dataclasses
import inspect
from pathlib import Path

import click

import apneacheck
from apneacheck.cli import main
from apneacheck_adapters import simulator
from apneacheck_plugins import toolkit

SAMPLES = Path(__file__).parents[2] / "sample_sessions"


def call_forms(name, function):
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return
    for position, parameter in enumerate(parameters):
        yield f"{name} takes {parameter.name}"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name} takes {parameter.name} at {position}"
        if parameter.default is not parameter.empty:
            yield f"{name} can do without {parameter.name}"


def names_in(module):
    for name in module.__all__:
        thing, path = getattr(module, name), f"{module.__name__}.{name}"
        yield path
        yield from call_forms(path, thing)
        members = dict(vars(thing)) if inspect.isclass(thing) else {}
        if dataclasses.is_dataclass(thing):
            members |= dict.fromkeys(field.name for field in dataclasses.fields(thing))
        for member in (member for member in members if not member.startswith("_")):
            yield f"{path}.{member}"
            if inspect.isroutine(method := getattr(thing, member, None)):
                yield from call_forms(f"{path}.{member}", method)


def options():
    context = click.Context(main)
    for name in main.list_commands(context):
        for parameter in main.get_command(context, name).params:
            yield from (f"command {name} {spelling}" for spelling in parameter.opts)


def tables():
    run = apneacheck.analyze(SAMPLES / "resmed-card", SAMPLES / "sleep-study")
    for table in ("nights", "events", "metrics", "disagreements", "confusion"):
        yield from (f"column {table}.{column}" for column in getattr(run, table).columns)
    yield from (f"metric {row.plugin}.{row.metric}" for row in run.metrics.itertuples())


def interface():
    return {*names_in(apneacheck), *names_in(simulator), *names_in(toolkit), *options(), *tables()}


if __name__ == "__main__":
    print(*sorted(interface()), sep="\n")
