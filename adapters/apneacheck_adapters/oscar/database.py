"""Open OSCAR 2's database without touching it or its folder.

Even a read-only connection makes files beside the database. An immutable one does not, but it
ignores the log in which a running OSCAR keeps its newest data. Such a database is read from a copy.
"""

import os
import shutil
import sqlite3
import weakref
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import mkdtemp
from urllib.parse import quote

from apneacheck import InputError, note
from apneacheck_adapters.common.files import MAX_BYTES
from apneacheck_adapters.oscar.layout import DATABASE

KNOWN_SCHEMAS = range(12, 20)
CORRECTIONS, CORRECTIONS_FROM_SCHEMA = "device_time_corrections", 17
COLUMNS = {
    "profiles": "id username",
    "machines": "id profile_id machine_id loader_name machine_type brand model model_number "
    "serial_number",
    "sessions": "id session_id machine_id start_time end_time enabled summary_only",
    "session_slices": "session_id start_time end_time status",
    "session_settings": "session_id channel_id value data_type",
    "session_channels": "session_id channel_id count cph",
    "event_lists": "id session_id channel_id eventlist_index event_type first_time last_time "
    "count rate gain",
    "event_data": "eventlist_id data_blob data_compressed time_blob time_compressed",
    CORRECTIONS: "machine_id date_from date_to type offset_ms c0_ms c1 undone_at",
}
LOGS = ("-wal", "-journal")
COPY_ATTEMPTS = 3
_OTHERWISE = "or give apneacheck the card."


@dataclass(frozen=True)
class Database:
    """`file` may be a temporary copy, which lasts for as long as this object does."""

    file: Path

    @contextmanager
    def connect(self) -> Iterator[sqlite3.Connection]:
        # With its separators escaped too, a path cannot be taken for a server's name.
        uri = f"file:{quote(os.fsencode(self.file), safe='')}?mode=ro&immutable=1"
        try:
            with closing(sqlite3.connect(uri, uri=True)) as connection:
                connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, MAX_BYTES)
                connection.text_factory = lambda text: text.decode(errors="replace")
                yield connection
        except (sqlite3.Error, UnicodeError) as error:
            raise _unreadable(error) from error


def open_database(file: Path) -> Database:
    file = Path(os.path.realpath(file))  # The logs lie beside the file, not beside a link to it.
    if len(_stamps(file)) < 2:
        return Database(file)
    copy = Database(Path(mkdtemp(prefix="apneacheck-"), DATABASE))
    remove = weakref.finalize(copy, shutil.rmtree, copy.file.parent, ignore_errors=True)
    try:
        _copy_with_logs(file, copy.file)
    except BaseException:
        remove()
        raise
    note("OSCAR seems to be open, so its data was read from a copy. Closing it first is faster.")
    return copy


def check_schema(connection: sqlite3.Connection) -> set[str]:
    """Returns the names of the tables. A schema that we do not know is named."""
    listing = connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
    tables = {name for (name,) in listing}
    if "schema_version" not in tables:
        raise InputError(
            f"{DATABASE} is empty, or no database of OSCAR 2. Copy it again, {_OTHERWISE}"
        )
    query = "SELECT ifnull(max(CAST(version AS INTEGER)), 0) FROM schema_version"
    (version,) = connection.execute(query).fetchone()
    for table, needed in COLUMNS.items():
        if table == CORRECTIONS and table not in tables and version < CORRECTIONS_FROM_SCHEMA:
            continue
        rows = connection.execute(f"PRAGMA table_info({table})") if table in tables else ()
        if missing := set(needed.split()) - {row[1] for row in rows}:
            remedy = "Open it once in OSCAR" if version < KNOWN_SCHEMAS[0] else "Update apneacheck"
            raise InputError(
                f"{DATABASE} has schema {version}, which apneacheck cannot read: "
                f"{table}.{min(missing)} is missing. {remedy}, {_OTHERWISE}"
            )
    if version not in KNOWN_SCHEMAS:
        note(
            f"{DATABASE} has schema {version}, and apneacheck knows {KNOWN_SCHEMAS[0]} to "
            f"{KNOWN_SCHEMAS[-1]}. It has every column that is needed, so it was read."
        )
    return tables


def _stamps(file: Path) -> dict[str, tuple[int, int]]:
    """Of the database and those of its logs that hold something, by the ending of the name."""
    stamps = {}
    for ending in ("", *LOGS):
        with suppress(OSError):
            if (stat := os.stat(f"{file}{ending}")).st_size:
                stamps[ending] = (stat.st_size, stat.st_mtime_ns)
    return stamps


def _copy_with_logs(file: Path, copy: Path) -> None:
    """Leaves the copy with its logs merged. One made while OSCAR wrote could be torn."""
    try:
        for _ in range(COPY_ATTEMPTS):
            for earlier in list(copy.parent.iterdir()):
                earlier.unlink()
            before = _stamps(file)
            for ending in before:
                with suppress(FileNotFoundError):  # OSCAR has closed; the stamps will differ.
                    shutil.copyfile(f"{file}{ending}", f"{copy}{ending}")
            if _stamps(file) == before:
                with closing(sqlite3.connect(copy)) as connection:
                    connection.execute("PRAGMA journal_mode = DELETE")
                return
        cause = "it keeps changing"
    except OSError as error:
        cause = error.strerror or "an error of the disk"
    except sqlite3.Error as error:
        raise _unreadable(error) from error
    raise InputError(
        f"OSCAR seems to be open, and no copy of {DATABASE} could be made ({cause}). "
        "Close OSCAR, and try again."
    )


def _unreadable(error: Exception) -> InputError:
    """Without SQLite's own words, which can quote the database's content."""
    is_shut = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_CANTOPEN
    cause = "cannot be opened" if is_shut else "is damaged or cut short"
    return InputError(f"{DATABASE} {cause}. Close OSCAR and try again, {_OTHERWISE}")
