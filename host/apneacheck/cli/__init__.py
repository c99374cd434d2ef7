"""The command line."""

from apneacheck.cli.program import main

__all__ = ["main"]
