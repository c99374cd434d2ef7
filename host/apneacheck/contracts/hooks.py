"""Every hook. A plugin is a module that implements some of them with `@hookimpl`."""

from collections.abc import Iterable

import click
import pluggy

from apneacheck.contracts.detectors import Detector, MakerRule
from apneacheck.contracts.readers import Reader
from apneacheck.contracts.writers import Writer

hookspec = pluggy.HookspecMarker("apneacheck")
hookimpl = pluggy.HookimplMarker("apneacheck")
"""Marks a plugin's function as the hook of that name, such as `apneacheck_detectors`.

With `@hookimpl(tryfirst=True)` or `trylast=True`, its parts come before or after the others'.
"""


@hookspec
def apneacheck_readers() -> Iterable[Reader]:
    """Readers of recordings. One that claims a general format is marked `trylast=True`."""
    raise NotImplementedError


@hookspec
def apneacheck_detectors() -> Iterable[Detector]:
    """Steps of the chain. The host orders them by what they need."""
    raise NotImplementedError


@hookspec
def apneacheck_maker_rules() -> Iterable[MakerRule]:
    """Makers' published rules. A detector gets the night's own as the input "maker_rule"."""
    raise NotImplementedError


@hookspec
def apneacheck_writers() -> Iterable[Writer]:
    """Writers of reports, which `--no-report` leaves out."""
    raise NotImplementedError


@hookspec
def apneacheck_commands() -> Iterable[click.Command]:
    """Further commands of the command line."""
    raise NotImplementedError
