"""What the terminal says of nights and notes."""

from dataclasses import replace

from apneacheck.cli.terminal.messages import print_notes
from apneacheck.cli.terminal.nights import print_nights
from apneacheck.engine.chain import run_chain
from apneacheck.model.problems import Note
from report_nights import audited, make_night, rule, run_of

MANY = range(4, 204, 2)


def printed_notes(capsys, notes):
    nights = [run_chain(make_night(day), []) for day in range(len(notes))]
    noted = zip(nights, notes, strict=True)
    failed = print_notes(
        run_of([replace(s, result=replace(s.result, notes=(n,))) for s, n in noted])
    )
    return failed, capsys.readouterr().err.splitlines()


def test_like_notes_are_said_once_across_nights(capsys):
    cut = [Note(f"night{n}.edf lacks {n} records.") for n in range(20)]
    assert printed_notes(capsys, [*cut, Note("Copy it again."), Note("Copy it again.")]) == (
        False,
        [
            "Note (2024-03-01): night0.edf lacks 0 records. (And 19 more like it.)",
            "Note (2 nights): Copy it again.",
        ],
    )


def test_every_failure_keeps_its_files_name(capsys):
    failed, lines = printed_notes(capsys, [Note(f"{n}.edf is lost.", True) for n in range(20)])
    assert failed
    assert [line.split()[2] for line in lines] == [f"{n}.edf" for n in range(20)]


def test_a_high_ahi_that_holds_is_not_passed_off_as_good(capsys):
    print_nights(run_of([run_chain(make_night(flags=MANY), audited(MANY))]))
    assert "holds, but is not low" in capsys.readouterr().out


def test_a_difference_is_not_called_the_scorers_error(capsys):
    print_nights(run_of([run_chain(make_night(device=None), [rule(MANY)])]))
    said = capsys.readouterr().out
    assert "we count more" in said
    assert "under-count" not in said
