"""OSCAR's own data: the session files of 1.x and the database of 2, for every brand it reads."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from apneacheck import Reader, ReadOptions, Source, hookimpl, note
from apneacheck_adapters.common.days import DayRule
from apneacheck_adapters.oscar.layout import (
    ALL_DISABLED,
    ALL_MOVED,
    data_in,
    database_above,
    is_oscar_file,
)
from apneacheck_adapters.oscar.places import usual_places


@hookimpl
def apneacheck_readers() -> list[Reader]:
    return [
        Reader(
            name="oscar",
            about="an OSCAR data folder or profile",
            claims=is_oscar_file,
            claims_folder=lambda folder: database_above(folder) is not None,
            find=_find,
            extend=_without_empty_nights,
            protects=data_in,
            locate=usual_places,
            settings=DayRule(),
        )
    ]


def _find(files: Sequence[Path], options: ReadOptions) -> Iterator[Source]:
    from apneacheck_adapters.oscar.sources import find_nights

    return find_nights(files, options)


def _without_empty_nights(sources: Sequence[Source], _options: ReadOptions) -> list[Source]:
    """Such a night was listed only to displace its copy in the backup."""
    if any(source.state == ALL_DISABLED for source in sources):
        note("Nights whose sessions are all switched off in OSCAR were left out.")
    return [source for source in sources if source.state not in (ALL_DISABLED, ALL_MOVED)]
