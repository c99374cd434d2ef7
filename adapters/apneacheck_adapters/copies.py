"""Incomplete and doubled copies of a night, whoever made the machine. The limits are ours."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from apneacheck import Event, Reference, Span, Spans, events_per_hour, note

ROUNDING_S = 120  # A summary and a file both keep whole minutes, and each can lose one.
NEGLIGIBLE_S = 300
AHI_STEP = 0.1  # A summary's AHI is rounded down to this.
NEGLIGIBLE_FLAG_SHARE = 0.02
MAX_CLOCK_ERROR_S = 14 * 3600  # The widest time zone.
TELLING_LENGTH_S = 1800

FLAGS_LOST = "A file with the machine's flags is missing, empty or cut short."
DOUBLED = "Some sessions were found twice, with clocks that differ. Each was counted once."
_REMEDY = "Copy the whole card again."


class DailySummary(NamedTuple):
    """The machine's own account of a night. `ahi` is over all of `sessions`."""

    sessions: Spans
    ahi: float | None


def reconcile(
    recorded: Spans, flags: Sequence[Event], summary: DailySummary | None, doubt: str = ""
) -> tuple[Spans, Reference]:
    """A night's time of use and the machine's scoring, with a note on whatever is missing.

    `recorded` is the time that the night's files cover, and `flags` are all that were found, also
    outside it. `doubt` says why they may be incomplete; a summary that counts as many lifts it.
    """
    listed = _on_the_clock_of(recorded, summary.sessions) if summary else Spans()
    unlisted = _beyond(recorded, listed) if _differ(recorded, listed) else Spans()
    missing = _beyond(listed, recorded) if _differ(recorded, listed) else Spans()
    sessions = recorded | (listed - recorded) if missing else recorded
    if missing:
        note(
            f"This night is partial: its files hold {_part(recorded, sessions)} that the machine's "
            f"summary knows of. {_REMEDY}"
        )

    count = sum(flag.in_ahi for flag in flags)
    stated, is_confirmed = None, False
    if summary and summary.ahi is not None and listed:
        fewest, most = _counts_that_fit(summary.ahi, listed)
        stated = None if unlisted else summary.ahi
        is_confirmed = not unlisted and fewest <= count <= most
        slack = 1 + NEGLIGIBLE_FLAG_SHARE * count
        if count < fewest - slack or (count > most + slack and not unlisted):
            about = max(round(summary.ahi * listed.hours), fewest)
            doubt = f"The files hold {count} flags, but the machine's summary counts about {about}."
    doubt = "" if is_confirmed else doubt

    events = _within(flags, sessions)
    ahi = events_per_hour(events, sessions.hours)
    if doubt or missing or (stated is not None and not is_confirmed):
        ahi = stated
    elif stated is None and _strays(flags, sessions) > 1:
        note(
            f"This night is partial: the machine flagged events outside the {sessions.hours:.1f} "
            f"hours that its files hold, so its AHI is unknown. {_REMEDY}"
        )
        ahi = None
    return sessions, machine_scoring(events, ahi, doubt)


def machine_scoring(flags: Sequence[Event], ahi: float | None, doubt: str = "") -> Reference:
    """With a `doubt`, the flags are not held against the machine, and a note says why."""
    if doubt:
        note(f"{doubt} The flags were therefore not judged. {_REMEDY}")
    events = tuple(sorted(flags, key=lambda flag: flag.start))
    return Reference(
        source="device", events=events, ahi=ahi, complete=not doubt, why_incomplete=doubt
    )


def note_missing_flow(flow: Spans, sessions: Spans) -> None:
    """A night with no flow at all needs no note: its answer says so."""
    if flow and _beyond(sessions, flow):
        note(f"Airflow was found for only {_part(flow & sessions, sessions)} of use.")


def is_same_session(one: Span, other: Span) -> bool:
    """Whether two sources that share no bytes hold one session, going by its length."""
    lengths = (one.end - one.start, other.end - other.start)
    is_near = abs(one.start - other.start) <= MAX_CLOCK_ERROR_S
    return is_near and min(lengths) >= max(TELLING_LENGTH_S, max(lengths) - 60)


def delays_after_setback(sessions: Sequence[Span]) -> list[float]:
    """How much later to put each of these different sessions, so that none hides another.

    They come in the order of recording. Only a clock that was set back makes them overlap.
    """
    delays: list[float] = []
    delay, taken = 0.0, Spans()
    for start, end in sessions:
        if (taken & Spans.of([(start + delay, end + delay)])).hours * 3600 > ROUNDING_S:
            delay = taken[-1].end + 1 - start
        delays.append(delay)
        taken |= Spans.of([(start + delay, end + delay)])
    if delay:
        note(
            "Sessions overlap, so the machine's clock was probably set back. All hours count; "
            f"the later sessions are shown up to {delay / 60:.0f} minutes after their own times."
        )
    return delays


def _differ(one: Spans, other: Spans) -> bool:
    """Equal hours at other times are the same use, on another clock."""
    return abs(one.hours - other.hours) * 3600 > NEGLIGIBLE_S


def _beyond(these: Spans, those: Spans) -> Spans:
    """What the others lack, if it is more than rounding explains."""
    rest = Spans.of(span for span in these - those if span.end - span.start > ROUNDING_S)
    return rest if rest.hours * 3600 > NEGLIGIBLE_S else Spans()


def _on_the_clock_of(recorded: Spans, listed: Spans) -> Spans:
    """The summary's sessions, moved if only another clock makes the files fit into them."""
    return next(
        (moved for moved in _moves(recorded, listed) if not _beyond(recorded, moved)), listed
    )


def _moves(recorded: Spans, listed: Spans) -> Iterator[Spans]:
    yield listed
    offsets = (recorded[0].start - session.start for session in listed if recorded)
    for offset in sorted(offsets, key=abs):
        yield Spans.of((start + offset, end + offset) for start, end in listed)


def _counts_that_fit(ahi: float, sessions: Spans) -> tuple[int, int]:
    rounding = len(sessions) / 60
    fewest = math.ceil(ahi * max(sessions.hours - rounding, 0) - 1e-6)
    return fewest, math.floor((ahi + AHI_STEP) * (sessions.hours + rounding))


def _within(flags: Sequence[Event], sessions: Spans) -> list[Event]:
    """As in OSCAR, a flag counts if its stamp lies in a session; a span goes by its start."""
    stamps = [flag.start if flag.kind == "periodic_breathing" else flag.end for flag in flags]
    return [flag for flag, inside in zip(flags, sessions.contains(stamps), strict=True) if inside]


def _strays(flags: Sequence[Event], sessions: Spans) -> int:
    near = Spans.of((start - ROUNDING_S, end + ROUNDING_S) for start, end in sessions)
    return int((~near.contains([flag.end for flag in flags if flag.in_ahi])).sum())


def _part(found: Spans, whole: Spans) -> str:
    share = min(found.hours / whole.hours, 0.99)
    return f"{found.hours:.1f} of the {whole.hours:.1f} hours ({share:.0%})"
