"""A session's summary: when the mask was on, and the settings."""

from typing import NamedTuple

from apneacheck import Span, Spans
from apneacheck_adapters.common.days import MAX_SESSION_S, MAX_STRETCHES
from apneacheck_adapters.common.therapy import Therapy
from apneacheck_adapters.philips.chunks import Chunk, split_records
from apneacheck_adapters.philips.families import FAMILIES
from apneacheck_adapters.philips.settings import by_offset, by_tag, read_therapy

_SETTINGS_RECORD = {2: (0, by_offset), 3: (1, by_tag)}


class Use(NamedTuple):
    """In UTC. The blower can run while the mask is off."""

    blower: Span
    mask_on: Spans


def read_use(chunk: Chunk) -> Use:
    """Raises ValueError if the summary makes no sense."""
    timeline = FAMILIES[chunk.family].timelines.get(chunk.extension)
    if timeline is None:
        raise ValueError("this family writes no such summary")
    ends_use = (timeline.mask_off, timeline.blower_off)
    timed = (timeline.mask_on, *ends_use, *timeline.also_timed)
    now, since, stretches = chunk.start, None, []
    for code, record in split_records(chunk.body, chunk.sizes or timeline.sizes):
        if code in timed:
            now = chunk.start if timeline.counts_from_start else now
            now += int.from_bytes(record[:2], "little")
        if code == timeline.mask_on and since is None:
            since = now
        elif code in ends_use and since is not None:
            stretches.append((since, now))
            since = None
    if since is not None or now - chunk.start > MAX_SESSION_S or len(stretches) > MAX_STRETCHES:
        raise ValueError("the session does not end")
    return Use(Span(chunk.start, now), Spans.of(stretches))


def read_settings(chunk: Chunk) -> Therapy:
    """Of a summary that `read_use` accepts."""
    family = FAMILIES[chunk.family]
    wanted, places_in = _SETTINGS_RECORD[chunk.version]
    records = split_records(chunk.body, chunk.sizes or family.timelines[chunk.extension].sizes)
    record = next((record for code, record in records if code == wanted), b"")
    return read_therapy(places_in(record), family.settings, family.cmh2o_per_unit)
