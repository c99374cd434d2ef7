from dataclasses import replace

import pytest
from apneacheck_acme_reader import ACME, read_night
from apneacheck_acme_rule import ACME_RULE
from make_acme_card import SCRIPT, make_card

from apneacheck import Context, Device, InputError, ReadOptions, collect_notes, score_night
from apneacheck_adapters.simulator import simulate


def test_the_reader_finds_and_loads_each_night(tmp_path):
    files = sorted(filter(ACME.claims, make_card(tmp_path).iterdir()))
    sources = list(ACME.find(files, ReadOptions()))
    assert [str(source.date) for source in sources] == ["2025-01-06", "2025-01-07"]
    night = sources[0].load()
    assert set(night.signals) == {"flow", "leak"}
    assert night.sessions.hours == pytest.approx(0.5)


def test_the_reader_takes_a_spreadsheets_copy_with_an_empty_cell(tmp_path):
    file = tmp_path / "acme-20250106-230000.csv"
    file.write_text("flow;leak\n1,5;2\n;2\n-3;2\n", "utf-16")
    with collect_notes() as notes:
        flow = read_night(file, 0).signals["flow"]
    assert [list(part.samples) for part in flow] == [[1.5], [-3]]
    assert "gaps" in notes[0].text


@pytest.mark.parametrize("text", ["", "flow,leak\n", "a,b\n1,2\n", "flow,leak\n1,2\n3"])
def test_the_reader_names_a_broken_file(tmp_path, text):
    file = tmp_path / "acme-20250106-230000.csv"
    file.write_text(text)
    with pytest.raises(InputError, match=file.name):
        read_night(file, 0)


def test_the_rule_gets_leak_exclusion_typing_and_an_ahi():
    truth = simulate(hours=0.5, script=SCRIPT)
    night = replace(truth.card_night(), device=Device(maker="Acme"))
    scored = score_night(night, ACME_RULE, only=["device_rule"])
    alone = ACME_RULE.run(Context(night, ACME_RULE.settings, scored.findings["breaths"].products))
    assert [event.kind for event in alone.events] == ["apnea"] * 3

    events = scored.findings["device_rule"].events
    assert [event.start - truth.start for event in events] == pytest.approx([300, 600], abs=5)
    assert [event.kind for event in events] == ["central_apnea"] * 2
    # Two events in the 25 minutes outside the leak.
    assert scored.result.metric("device_rule", "ahi") == pytest.approx(4.8, abs=0.2)
