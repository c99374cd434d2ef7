"""The mode and settings of a session."""

from collections.abc import Mapping
from typing import NamedTuple


class Therapy(NamedTuple):
    mode: str
    settings: Mapping[str, float | str]
