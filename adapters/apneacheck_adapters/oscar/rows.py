"""One session's data in OSCAR 2's database."""

import hashlib
import sqlite3
import zlib
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

from msgspec import msgpack

from apneacheck import InputError, Span, Spans
from apneacheck_adapters.common.days import MAX_SESSION_S
from apneacheck_adapters.common.files import MAX_BYTES
from apneacheck_adapters.oscar.channels import AHI_FLAGS, WANTED, Traces
from apneacheck_adapters.oscar.database import Database
from apneacheck_adapters.oscar.detail import MAX_LISTS, Entry, Trace, flow_in, make_trace, unpacked
from apneacheck_adapters.oscar.layout import DATABASE
from apneacheck_adapters.oscar.session_file import MAX_SLICES, Summary, make_summary
from apneacheck_adapters.oscar.stream import REMEDY

# SQLite keeps any type in any column, so a damaged value shows only when it is used.
BAD_VALUES = (TypeError, ValueError, OverflowError, EOFError, zlib.error)

_ARRAYS = ("data_compressed", "data_blob", "time_compressed", "time_blob")
_LISTS = f"""
    SELECT channel_id, first_time, last_time, count, event_type, rate, gain, {{arrays}}
    FROM event_lists LEFT JOIN event_data ON eventlist_id = event_lists.id
    WHERE session_id = ? AND channel_id IN {tuple(sorted(WANTED))} AND count != 0
    ORDER BY channel_id, eventlist_index LIMIT {MAX_LISTS + 1}"""
_WHOLE_LISTS = _LISTS.format(arrays=", ".join(_ARRAYS))
# A waveform stands for itself by its size: to read them all would take as long as the disk needs.
_OUTLINED_LISTS = _LISTS.format(
    arrays=", ".join(f"CASE WHEN event_type THEN {a} ELSE length({a}) END" for a in _ARRAYS)
)
_SUMMARY = (
    """SELECT channel_id, value FROM session_settings
    WHERE session_id = ? AND ifnull(data_type, '') IN ('', 'numeric')
    AND typeof(value) IN ('real', 'integer') ORDER BY 1""",
    f"""SELECT channel_id, count, cph FROM session_channels
    WHERE session_id = ? AND channel_id IN {tuple(AHI_FLAGS)} ORDER BY 1""",
    f"""SELECT start_time, end_time, status FROM session_slices
    WHERE session_id = ? ORDER BY 1 LIMIT {MAX_SLICES + 1}""",
)


class Rows(NamedTuple):
    """`state` is a digest of the rows, so the database's own date plays no part in the cache."""

    database: Database
    key: int
    span: Span
    has_details: bool
    state: str
    files: tuple[Path, ...] = ()

    def traces(self) -> Traces | None:
        if not self.has_details:
            return None
        traces: dict[int, list[Trace]] = defaultdict(list)
        room = MAX_BYTES
        try:
            with self.database.connect() as connection:
                for number, row in enumerate(connection.execute(_WHOLE_LISTS, (self.key,))):
                    entry = _entry(row)
                    room -= 6 * entry.length
                    if room < 0 or number == MAX_LISTS:
                        raise ValueError("it is larger than any session")
                    raw = _array(row[-4:-2], 2 * entry.length)
                    offsets = b"" if entry.is_waveform else _array(row[-2:], 4 * entry.length)
                    traces[entry.channel].append(make_trace(entry, raw, offsets))
        except BAD_VALUES as error:
            raise damaged() from error
        return dict(traces)

    def summary(self) -> Summary:
        with self.database.connect() as connection:
            settings, counted, slices = _summary_rows(connection, self.key)
        try:
            if len(slices) > MAX_SLICES:
                raise ValueError("too many slices")
            summary = make_summary(self.span, dict(settings), {}, slices)
            hours = summary.mask_on.hours
            # A count is rounded. Of a session without details, the index is what OSCAR was told.
            counts = {
                channel: float(cph * hours if cph and not self.has_details else count or 0)
                for channel, count, cph in counted
            }
        except BAD_VALUES as error:
            raise damaged() from error
        return summary._replace(counts=counts)


def outline_rows(
    database: Database, connection: sqlite3.Connection, key: int, span: Span, is_summary_only: bool
) -> tuple[Rows, Spans]:
    """A session's store and when it has flow, without reading its waveforms."""
    lists = connection.execute(_OUTLINED_LISTS, (key,)).fetchall()
    digest = hashlib.sha256(msgpack.encode((lists, _summary_rows(connection, key)))).hexdigest()
    rows = Rows(database, key, span, bool(lists) and not is_summary_only, digest[:24])
    longest = Spans.of([(span.start, span.start + MAX_SESSION_S)])
    try:
        return rows, flow_in(map(_entry, lists)) & longest if rows.has_details else Spans()
    except BAD_VALUES:
        return rows, Spans()  # Reading the night names the damage.


def damaged() -> InputError:
    return InputError(f"A session in {DATABASE} is damaged or incomplete. {REMEDY}")


def _summary_rows(connection: sqlite3.Connection, key: int) -> list[list[Any]]:
    return [connection.execute(query, (key,)).fetchall() for query in _SUMMARY]


def _entry(row: tuple[Any, ...]) -> Entry:
    channel, first, last, length, has_times, step_ms, gain = row[:7]
    if not (isinstance(length, int) and length > 0):
        raise ValueError("no length")
    span = Span(first / 1000, last / 1000)
    return Entry(channel, span, length, not has_times, float(step_ms or 0), float(gain), False)


def _array(columns: tuple[Any, ...], size: int) -> bytes:
    compressed, plain = columns
    data = unpacked(compressed, size) if compressed else plain
    if not isinstance(data, bytes) or len(data) != size:
        raise EOFError
    return data
