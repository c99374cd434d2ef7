"""Cross-check the AHI that a CPAP machine reports. These names are the whole public API."""

from apneacheck.answer import Answer, pool_answers
from apneacheck.audit import Audit, CheckedFlag, LeftOut
from apneacheck.clock import night_of, to_datetime, to_seconds
from apneacheck.commands import analysis_options, analyze_in_terminal
from apneacheck.comparison import Comparison, pool
from apneacheck.detectors import Context, Detector, MakerRule
from apneacheck.events import AHI_KINDS, APNEA_KINDS, HYPOPNEA_KINDS, Event, events_per_hour
from apneacheck.findings import Figure, Findings, Heatmap, Metric, Series
from apneacheck.hooks import hookimpl
from apneacheck.matching import Agreement, Matching, match_events
from apneacheck.night import Device, Night, Reference
from apneacheck.pipeline import analyze, score_night
from apneacheck.problems import InputError, NotAssessable, collect_notes, note
from apneacheck.readers import Reader, ReadOptions, Source
from apneacheck.results import NightResult, Outcome, Run, ScoredNight
from apneacheck.signals import ROLES, Segment, Signal, Signals
from apneacheck.spans import Span, Spans, find_runs
from apneacheck.survey import list_nights, locate_recordings
from apneacheck.tables import verdict_of
from apneacheck.text import parse_number, read_rows, read_text
from apneacheck.verdict import Verdict
from apneacheck.writers import Writer

__all__ = [
    "AHI_KINDS",
    "APNEA_KINDS",
    "HYPOPNEA_KINDS",
    "ROLES",
    "Agreement",
    "Answer",
    "Audit",
    "CheckedFlag",
    "Comparison",
    "Context",
    "Detector",
    "Device",
    "Event",
    "Figure",
    "Findings",
    "Heatmap",
    "InputError",
    "LeftOut",
    "MakerRule",
    "Matching",
    "Metric",
    "Night",
    "NightResult",
    "NotAssessable",
    "Outcome",
    "ReadOptions",
    "Reader",
    "Reference",
    "Run",
    "ScoredNight",
    "Segment",
    "Series",
    "Signal",
    "Signals",
    "Source",
    "Span",
    "Spans",
    "Verdict",
    "Writer",
    "analysis_options",
    "analyze",
    "analyze_in_terminal",
    "collect_notes",
    "events_per_hour",
    "find_runs",
    "hookimpl",
    "list_nights",
    "locate_recordings",
    "match_events",
    "night_of",
    "note",
    "parse_number",
    "pool",
    "pool_answers",
    "read_rows",
    "read_text",
    "score_night",
    "to_datetime",
    "to_seconds",
    "verdict_of",
]
