"""Group OSCAR's sessions into nights, on the clock that the user expects."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import chain
from pathlib import Path

from apneacheck import ReadOptions, Source, Spans
from apneacheck_adapters.common.days import MAX_SESSION_S, DayRule, group_nights, utc_offset
from apneacheck_adapters.common.philips_names import has_encrypted_name, oscar_folder_beside
from apneacheck_adapters.oscar.backup import daily_summaries
from apneacheck_adapters.oscar.layout import ALL_DISABLED, ALL_MOVED
from apneacheck_adapters.oscar.night import Plan, read_night
from apneacheck_adapters.oscar.profile import equipment_in_profiles
from apneacheck_adapters.oscar.resmed_clock import backed_up_files, recover_offset, serial_in
from apneacheck_adapters.oscar.session import Equipment, Recorder, Session, moved
from apneacheck_adapters.oscar.tables import equipment_in_databases

# The card's own copy of a night ranks 10 without flow and 30 with it. OSCAR's wins only where it
# knows more: a session switched off, a corrected clock, or what an oximeter recorded.
# OSCAR 2 ranks one above 1.x, whose folder stays behind when a user moves on.
RANK_NO_FLOW, RANK_FLOW, RANK_KNOWS_MORE = 5, 20, 40
RESMED_DAYS = DayRule(shortest_session_minutes=0, join_within_minutes=0)
DAYLIGHT_SAVING_S = 3600

Nights = dict[date, list[Session]]


def find_nights(paths: Sequence[Path], options: ReadOptions) -> Iterator[Source]:
    # An encrypted backup stands for the sessions that OSCAR made from it.
    encrypted = {path.parent: path for path in paths if has_encrypted_name(path)}
    devices = {folder for path in encrypted.values() if (folder := oscar_folder_beside(path))}
    folders = devices | set(filter(Path.is_dir, paths))
    found = chain(equipment_in_profiles(paths, devices), equipment_in_databases(paths, folders))
    for equipment in found:
        yield from _nights_of(equipment, options)


def _nights_of(equipment: Equipment, options: ReadOptions) -> Iterator[Source]:
    recorder, oximeters = equipment
    is_resmed = recorder.machine.maker == "ResMed"
    days = daily_summaries(recorder.folder) if is_resmed and recorder.folder else {}
    recorder = _on_wall_clock(recorder, options, has_daily_summaries=bool(days))
    rule = RESMED_DAYS if is_resmed else options.settings
    as_recorded = _grouped(recorder.sessions, rule, options)
    corrected = [
        _corrected(session, recorder.correction_s(night), options)
        for night, its in as_recorded.items()
        for session in its
    ]
    nights = _grouped(corrected, rule, options) if recorder.corrections else as_recorded
    oximeters = [_in_time_order(oximeter) for oximeter in oximeters]
    for night in sorted({*as_recorded, *nights}):
        its, before = nights.get(night, []), as_recorded.get(night, [])
        is_regrouped = [s.span for s in its] != [s.span for s in before]
        is_corrected = is_regrouped or bool(recorder.correction_s(night))
        enabled = tuple(session for session in its if session.is_enabled)
        is_the_machines_day = not is_regrouped and enabled == tuple(its)
        plan = Plan(
            date=night,
            machine=recorder.machine,
            sessions=enabled,
            oximetry=tuple(
                session
                for oximeter in (oximeters if its else ())
                for session in _during(night, its, recorder, oximeter, options)
            ),
            disabled=len(its) - len(enabled),
            is_corrected=is_corrected,
            is_in_database=recorder.is_in_database,
            day=days.get(night) if is_the_machines_day and options.day_start_hour == 12 else None,
        )
        source = _source(plan, Spans.of(span for s in its for span in moved(s.flow, s.offset)))
        # Under this date the card has other sessions, and to prefer them would double some.
        yield replace(source, flow_hours=None) if is_regrouped else source


def _grouped(sessions: Sequence[Session], rule: DayRule, options: ReadOptions) -> Nights:
    spans = {session: session.on_wall_clock for session in sessions}
    nights = group_nights(spans, rule, options.day_start_hour)
    for its in nights.values():
        its.sort(key=lambda session: session.span)  # The wall clock repeats an hour in autumn.
        # One offset for the whole night: a clock change neither tears nor folds it.
        offset = max(its, key=lambda session: session.is_offset_from_backup).offset
        its[:] = [s if s.is_offset_from_backup else replace(s, offset=offset) for s in its]
    return nights


def _on_wall_clock(
    recorder: Recorder, options: ReadOptions, *, has_daily_summaries: bool
) -> Recorder:
    """ResMed gets the card's serial and times, so that a night also in the backup counts once."""
    files = backed_up_files(recorder.folder) if recorder.folder else {}
    names = sorted(files)
    placed = []
    for session in (s for s in recorder.sessions if s.span.end > s.span.start):
        likely = utc_offset(session.span.start, options.tz)
        if (offset := recover_offset(session.span.start, names, likely)) is not None:
            placed.append(replace(session, offset=offset, is_offset_from_backup=True))
        # The backup has the days without details too, and with their true times.
        elif session.has_details or not has_daily_summaries:
            placed.append(replace(session, offset=likely))
    machine = recorder.machine._replace(serial=serial_in(files) or recorder.machine.serial)
    return recorder._replace(machine=machine, sessions=placed)


def _corrected(session: Session, correction_s: float, options: ReadOptions) -> Session:
    """A large correction was made to the times that OSCAR shows, so it covers their error too."""
    is_large = abs(correction_s) > DAYLIGHT_SAVING_S / 2
    base = _shown_offset(session, options) if is_large else session.offset
    return replace(session, offset=base + correction_s)


def _shown_offset(session: Session, options: ReadOptions) -> float:
    """The offset with which OSCAR shows this session, before any correction."""
    offset = utc_offset(session.span.start, options.tz)
    ran_in_another_zone = abs(offset - session.offset) > DAYLIGHT_SAVING_S
    return session.offset if ran_in_another_zone else offset


def _in_time_order(oximeter: Recorder) -> Recorder:
    enabled = (session for session in oximeter.sessions if session.is_enabled)
    return oximeter._replace(sessions=sorted(enabled, key=lambda session: session.span))


def _during(
    night: date, its: Sequence[Session], machine: Recorder, oximeter: Recorder, options: ReadOptions
) -> list[Session]:
    """The oximeter's sessions in this night."""
    start, end = its[0].on_wall_clock.start, max(s.on_wall_clock.end for s in its)
    uncorrected = replace(its[0], offset=its[0].offset - machine.correction_s(night))
    correction_s = oximeter.correction_s(night)
    is_aligned_by_eye = abs(correction_s) > DAYLIGHT_SAVING_S / 2
    offset = uncorrected.offset if is_aligned_by_eye else _shown_offset(uncorrected, options)
    offset += correction_s + (options.oximeter_offset_s or 0)
    first, last = (
        bisect_left(oximeter.sessions, time - offset, key=lambda session: session.span.start)
        for time in (start - MAX_SESSION_S, end)
    )
    near = oximeter.sessions[first:last]
    return [replace(s, offset=offset) for s in near if s.span.end + offset > start]


def _source(plan: Plan, flow: Spans) -> Source:
    """`flow` includes that of the sessions that are switched off, as the card's does."""
    every = (*plan.sessions, *plan.oximetry)
    facts = [(s.span, s.offset, s.is_offset_from_backup, s.store.state) for s in every]
    state = repr((plan._replace(sessions=(), oximetry=()), len(plan.sessions), facts))
    knows_more = plan.disabled or plan.is_corrected or (flow and plan.oximetry)
    rank = RANK_KNOWS_MORE if knows_more else RANK_FLOW if flow else RANK_NO_FLOW
    return Source(
        date=plan.date,
        recording=plan.recording,
        identity=f"{plan.machine.maker.lower()} {plan.machine.serial}",
        load=partial(read_night, plan),
        files=tuple(file for session in every for file in session.store.files),
        state=state if plan.sessions else ALL_DISABLED if plan.disabled else ALL_MOVED,
        rank=rank + plan.is_in_database,
        flow_hours=flow.hours,
    )
