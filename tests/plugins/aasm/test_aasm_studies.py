from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from airflow import START, breathing, events, kinds, oxygen, scored, signal, study
from apneacheck import AHI_KINDS, Event, Signal, Span, Spans, match_events
from apneacheck_adapters.simulator import Lab, Sleeper, simulate

DIP, PAUSE = (400, 20, 0.5), (400, 24, 0)
ROLES = ("nasal_pressure", "thermistor", "thorax", "abdomen", "spo2", "snore")


def sensors(**changes):
    return {role: signal(breathing(*each)) for role, each in changes.items()}


def periods(*triples):
    return tuple(Event(START + at, length, kind) for at, length, kind in triples)


def test_apneas_come_from_the_thermistor_and_hypopneas_from_nasal_pressure():
    mouth_breathing = sensors(nasal_pressure=[PAUSE], thermistor=[(400, 24, 0.8), (600, 20, 0.5)])
    (event,) = events(study(mouth_breathing | {"spo2": oxygen((440, 4), (640, 4))}))
    assert (event.kind, event.details["sensor"]) == ("hypopnea", "nasal_pressure")
    (event,) = events(study(sensors(nasal_pressure=[PAUSE], thermistor=[PAUSE])))
    assert (event.kind, event.details["sensor"]) == ("apnea", "thermistor")


def test_the_other_sensor_takes_over_in_a_dropout():
    found = scored(study(sensors(nasal_pressure=[PAUSE], thermistor=[(250, 400, 0)])))
    (event,) = found.findings["aasm"].events
    assert (event.kind, event.details["sensor"]) == ("apnea", "nasal_pressure")
    assert found.result.metric("aasm", "hours") == 0.25


def test_two_belts_stand_in_for_airflow_and_one_does_not():
    found = scored(study(sensors(thorax=[PAUSE], abdomen=[PAUSE]))).findings["aasm"]
    assert [event.kind for event in found.events] == ["central_apnea"]
    assert any("belts stood in" in note for note in found.notes)
    assert (
        scored(study(sensors(thorax=[]))).result.outcomes["aasm"].why
        == "needs airflow or two working belts"
    )


@pytest.mark.parametrize(
    ("thorax", "abdomen", "expected"),
    [
        ([(400, 24, 0.3)], [(400, 24, -0.3)], "obstructive_apnea"),
        ([PAUSE], [(400, 24, 0.3)], "obstructive_apnea"),
        ([PAUSE], [PAUSE], "central_apnea"),
        ([(400, 12, 0)], [(400, 12, 0)], "mixed_apnea"),
        ([(200, 500, 0)], [], "obstructive_apnea"),
        ([(200, 500, 0)], [(200, 500, 0)], "apnea"),
    ],
)
def test_the_belts_type_an_apnea(thorax, abdomen, expected):
    assert kinds(study(sensors(thermistor=[PAUSE], thorax=thorax, abdomen=abdomen))) == [expected]


def test_a_settling_belt_is_no_effort():
    time = np.arange(900 * 25) / 25
    belt = signal(breathing(PAUSE) - 60 * np.exp(-np.abs(time - 398) / 10))
    assert kinds(study(sensors(thermistor=[PAUSE]) | {"thorax": belt})) == ["central_apnea"]


def snoring():
    time = np.arange(900 * 200) / 200
    loud = (time >= 400) & (time < 420) & (time % 4 < 2)
    return signal(np.random.default_rng(0).normal(0, np.where(loud, 10, 1)), 200)


@pytest.mark.parametrize(
    ("other", "expected", "words"),
    [
        ({}, "central_hypopnea", "no sign of obstruction"),
        ({"abdomen": signal(-breathing(DIP))}, "central_hypopnea", "no sign of obstruction"),
        (sensors(abdomen=[(400, 20, -0.5)]), "obstructive_hypopnea", "against each other"),
        ({"snore": snoring()}, "obstructive_hypopnea", "snoring"),
        (
            {"nasal_pressure": signal(breathing(DIP, flat=[(400, 20)]))},
            "obstructive_hypopnea",
            "flattened",
        ),
        ({"abdomen": Signal()}, "hypopnea", "oxygen then fell 4 points"),
    ],
)
def test_hypopneas_are_typed_by_snoring_flattening_and_paradox(other, expected, words):
    signals = sensors(nasal_pressure=[DIP], thorax=[DIP], abdomen=[DIP])
    (event,) = events(study(signals | {"spo2": oxygen((440, 4))} | other))
    assert event.kind == expected
    assert words in event.reason


def test_scored_arousals_replace_the_recovery_breath():
    signals = sensors(nasal_pressure=[DIP, (420, 8, 1.6)])
    aroused = study(signals, arousals=periods((421, 6, "arousal")))
    assert events(aroused)[0].details["confirmed_by"] == "arousal"
    assert kinds(study(signals, arousals=periods((500, 6, "arousal")))) == ["flow_reduction"]
    assert kinds(study(signals)) == ["hypopnea"]
    assert kinds(study(signals | {"spo2": oxygen()})) == ["flow_reduction"]


def test_under_the_4_percent_rule_a_dip_with_an_arousal_is_a_rera():
    signals = sensors(nasal_pressure=[DIP]) | {"spo2": oxygen((440, 3))}
    result = scored(study(signals, arousals=periods((421, 6, "arousal"))), desaturation=4).result
    assert [result.metric("aasm", name) for name in ("ahi", "rdi", "every_dip_ahi")] == [0, 4, 4]


def test_flattened_breaths_that_end_in_an_arousal_are_a_rera():
    signals = {"nasal_pressure": signal(breathing((400, 20, 0.85), flat=[(400, 20)]))}
    assert kinds(study(signals, arousals=periods((420, 6, "arousal")))) == ["rera"]
    assert kinds(study(signals, arousals=())) == []


def test_indices_are_per_hour_of_sleep_by_stage_and_position():
    pauses = [(at, 20, 0) for at in (200, 588, 900, 1200, 1400, 1600)]
    night = study(
        {"thermistor": signal(breathing(*pauses, seconds=1800))},
        stages=periods((0, 600, "wake"), (600, 600, "n2"), (1200, 600, "rem")),
        positions=periods((0, 1000, "left"), (1000, 800, "supine")),
    )
    found = scored(night)
    names = ("basis", "ahi", "supine_ahi", "nonsupine_ahi", "prone_ahi")
    expected = ["sleep", 15, 13.5, 18, None]
    assert [found.result.metric("aasm", name) for name in names] == pytest.approx(expected)
    assert sum(
        found.result.metric("aasm", name) for name in ("rem_ahi", "nrem_ahi")
    ) == pytest.approx(30)
    assert found.result.metric("aasm", "rem_ahi") >= 12
    assert "no sleep" in found.findings["aasm"].explain(Span(START + 200, START + 220))
    result = scored(replace(night, stages=())).result
    assert [result.metric("aasm", name) for name in names[:2]] == ["recording", 12]


def test_a_split_night_gives_both_parts():
    signals = {
        "nasal_pressure": signal(
            breathing((200, 20, 0), (400, 20, 0), (600, 600, 0), seconds=1200)
        ),
        "flow": signal(breathing((0, 600, 0), (900, 20, 0), seconds=1200)),
    }
    result = scored(study(signals, treated=Spans.of([(START + 600, START + 1200)]))).result
    parts = [result.metric("aasm", name) for name in ("diagnostic_ahi", "treatment_ahi")]
    assert parts == pytest.approx([12, 6], rel=0.05)


def test_simulated_events_get_their_true_type():
    names = ("obstructive_apneas", "central_apneas", "mixed_apneas")
    names += ("obstructive_hypopneas", "central_hypopneas")
    truth = simulate(Sleeper(**{f"{name}_per_hour": 6 for name in names}), hours=3, seed=5)
    found = [event for event in events(truth.study_night(Lab(roles=ROLES))) if event.in_ahi]
    matching = match_events([event for event in truth.events if event.in_ahi], found)
    print(matching.agreement, matching.confusion)
    assert matching.agreement.f1 >= 0.98
    for kind in {*AHI_KINDS} - {"apnea", "hypopnea"}:
        assert matching.confusion[kind, kind] >= 15


@pytest.mark.parametrize("sensor", ["nasal_pressure", "thermistor"])
@pytest.mark.parametrize("cycle_s", [60, 90])
def test_the_fading_breaths_of_cheyne_stokes_are_no_obstruction(sensor, cycle_s):
    truth = simulate(Sleeper(loop_gain=1.3, cycle_s=cycle_s), hours=0.5)
    found = kinds(truth.study_night(Lab(roles=(sensor, "thorax", "abdomen", "spo2"))))
    assert found.count("central_apnea") >= 0.9 * len(found) >= 15


@given(st.integers(0, 2**32), st.sampled_from([0.1, 1, 5, 32]), st.sampled_from([3, 40, 700]))
def test_broken_signals_never_fail_the_plugin(seed, rate, seconds):
    random = np.random.default_rng(seed)

    def broken():
        changes = [(random.uniform(0, seconds), random.uniform(5, 60), size) for size in (0, 0.4)]
        wave = breathing(*changes, seconds=seconds, rate=rate) * random.choice([0, 1e-6, 1, 1, 1e5])
        wave[random.random(len(wave)) * len(wave) < random.choice([0, 0, 3, 20])] = np.nan
        return signal(wave, rate)

    roles = random.choice(
        ["flow", *ROLES[:4], "belt_sum", "snore"], random.integers(1, 6), replace=False
    )
    night = study({str(role): broken() for role in roles}, arousals=periods((60, 5, "arousal")))
    assert scored(night).result.outcomes["aasm"].status in ("done", "skipped")


def test_a_slipped_thermistor_is_no_apnea_while_the_nose_breathes_on():
    assert kinds(study(sensors(thermistor=[PAUSE], nasal_pressure=[]))) == []
    assert kinds(study(sensors(thermistor=[PAUSE], nasal_pressure=[(400, 24, 0.4)]))) == ["apnea"]


def test_a_belt_at_the_end_of_its_range_shows_no_central_apnea():
    belt = signal(np.minimum(breathing((400, 24, 0.3)), -12))
    (event,) = events(study(sensors(thermistor=[PAUSE]) | {"thorax": belt}))
    assert event.kind == "apnea"
    assert "end of its range" in event.reason


def test_faint_breaths_in_a_waning_cycle_are_no_effort_on_nasal_pressure():
    time = np.arange(900 * 25) / 25
    size = 0.15 + 1.35 * np.sin(np.pi * time / 60) ** 2
    flow, belt = (size * np.sin(np.pi * (time - lag) / 2) for lag in (0, 1))
    traces = {"nasal_pressure": flow * abs(flow), "thorax": belt, "abdomen": belt}
    found = kinds(study({role: signal(trace) for role, trace in traces.items()}))
    assert found == ["central_apnea"] * 14


@pytest.mark.parametrize(("rate", "warned"), [(1, True), (25, False)])
def test_slow_belts_show_no_central_apnea(rate, warned):
    belt = signal(breathing(PAUSE, rate=rate), rate)
    found = scored(study(sensors(thermistor=[PAUSE]) | {"thorax": belt})).findings["aasm"]
    assert [event.kind for event in found.events] == ["apnea" if warned else "central_apnea"]
    assert any("hides weak efforts" in note for note in found.notes) == warned


def test_many_dips_that_nothing_could_confirm_are_named():
    flow = sensors(nasal_pressure=[(at, 20, 0.5) for at in (300, 500, 700)])
    for more, warned in (({}, True), ({"spo2": oxygen()}, False)):
        found = scored(study(flow | more)).findings["aasm"]
        assert ("too low" in found.caveats) == warned
        assert ("could not be confirmed" in found.metrics[0].note) == warned


def test_a_dip_that_runs_into_a_dropout_is_explained_by_it():
    found = scored(study(sensors(thermistor=[(260, 60, 0.3), (320, 240, 0)]))).findings["aasm"]
    assert "no breathing signal" in found.explain(Span(START + 270, START + 285))


def test_the_terminal_is_told_the_basis_and_both_parts_of_a_split_night():
    night = study(sensors(thermistor=[PAUSE]), treated=Spans.of([(START + 450, START + 900)]))
    notes = [note.text for note in scored(night).result.notes]
    assert "per hour of recording: 8.0 before CPAP and 0.0 under it" in notes[0]


@pytest.mark.parametrize("drifts", [False, True])
def test_belts_of_noise_give_neither_types_nor_events(drifts):
    noise = np.random.default_rng(0).normal(size=(2, 900))
    traces = zip(("thorax", "abdomen"), noise.cumsum(axis=1) if drifts else noise, strict=True)
    belts = {role: signal(trace, 1) for role, trace in traces}
    assert kinds(study(sensors(thermistor=[PAUSE]) | belts)) == ["apnea"]
    assert scored(study(belts)).result.outcomes["aasm"].status == "skipped"
