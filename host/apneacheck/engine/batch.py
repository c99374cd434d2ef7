"""Score the nights of a run, reusing the results of those that have not changed."""

from collections.abc import Callable, Iterator, Sequence

from apneacheck.model.problems import note
from apneacheck.model.source import Source
from apneacheck.results.night import PackedNight
from apneacheck.storage.cache import Cache

Progress = Callable[[int, int], None]
Scorer = Callable[[Sequence[Source]], Iterator[tuple[Source, PackedNight]]]


def score_batch(
    sources: Sequence[Source], score: Scorer, cache: Cache | None, progress: Progress | None
) -> list[tuple[Source, bytes]]:
    """Each night's packed results. These and the failures keep the order of the sources."""
    keys = {id(source): cache.key(source) for source in sources} if cache else {}
    packed = {place: cache.get(key) for place, key in keys.items()} if cache else {}
    pending = [source for source in sources if not packed.get(id(source))]
    lost: dict[int, Sequence[str]] = {}
    if progress:
        progress(0, len(pending))
    for count, (source, done) in enumerate(score(pending), 1):
        packed[id(source)] = done.packed
        if done.packed is None:
            lost[id(source)] = done.failures
        elif cache:
            cache.put(keys[id(source)], done)
        if progress:
            progress(count, len(pending))
    for source in sources:
        for failure in lost.get(id(source), ()):
            note(failure, failed=True)
    return [(source, result) for source in sources if (result := packed[id(source)])]
