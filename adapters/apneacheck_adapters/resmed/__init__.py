"""ResMed S9, series 10 and series 11: cards, parts of cards, and OSCAR's backups of them."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from apneacheck import Reader, ReadOptions, Source, hookimpl
from apneacheck_adapters.common.resmed_format.layout import card_in, is_card_file


def _find(files: Sequence[Path], options: ReadOptions) -> Iterable[Source]:
    from apneacheck_adapters.resmed.card import find_nights

    return find_nights(files, options)


@hookimpl
def apneacheck_readers() -> list[Reader]:
    return [
        Reader(
            name="resmed",
            about="a ResMed card, or OSCAR's backup of one",
            claims=is_card_file,
            find=_find,
            protects=card_in,
        )
    ]
