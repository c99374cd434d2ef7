"""The contract for code that turns results into files."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import PurePosixPath

from apneacheck.results.night import ScoredNight
from apneacheck.results.run import Run


@dataclass(frozen=True, kw_only=True)
class Writer:
    """Turns results into files. Offer it in the hook `apneacheck_writers`.

    Both functions return bytes by relative path, such as "nights/a.html". The host stores them.

    Attributes:
        name: Names it in `apneacheck plugins` and in `--skip`.
        about: What it writes, in a sentence.
        night: Runs for each night while the signals are loaded, perhaps in another process. Its
            files are reused with the night's results, so they must not depend on other nights.
        summary: Runs once, at the end.
        reusable: Promises that `summary` depends on the run alone, and only returns files. If all
            writers do, a run in which nothing has changed keeps their files and calls none.

    Example:
        >>> count = Writer(name="count", summary=lambda run: {"count.txt": b"%d" % len(run)})
    """

    name: str
    about: str = ""
    night: Callable[[ScoredNight], Mapping[str, bytes]] | None = None
    summary: Callable[[Run], Mapping[str, bytes]] | None = None
    reusable: bool = False


MANIFEST = ".apneacheck-files.json"


def is_inner_path(name: str) -> bool:
    path = PurePosixPath(name)
    hidden = any(part.startswith(".") for part in path.parts)
    return bool(path.parts) and not (hidden or path.is_absolute() or "\\" in name or ":" in name)
