import numpy as np
import pytest

from adapters.psg.study_files import Trace, airflow, edf, read, volume, write
from apneacheck import InputError
from apneacheck_adapters.common.edf_header import read_header
from apneacheck_adapters.psg.roles import find_candidates
from apneacheck_adapters.psg.settings import PsgSettings


def chosen(tmp_path, *channels):
    """A channel is "label", "label;unit" or "label;unit;transducer"."""
    fields = [[*channel.split(";"), "", ""] for channel in channels]
    traces = [Trace(f[0], np.zeros(10), unit=f[1], transducer=f[2]) for f in fields]
    header = read_header(write(tmp_path, {"a.edf": edf(traces)}) / "a.edf")
    return {role: c[0].label for role, c in find_candidates(header, {}).items() if c}


@pytest.mark.parametrize(
    ("role", "labels"),
    {
        "nasal_pressure": "Nasal Pressure|PTAF|Cannula Flow|Pres|NPRE|Pressure Flow|Druck Flow"
        "|NAF2P-A1",
        "thermistor": "Therm|Thermocouple|Flow Th|Resp oro-nasal|TERMISTORE|AIRFLOW|NEW AIR|Resp N"
        "|NasOr|Naso-Buccal",
        "flow": "CFLOW|C-Flow|CPAP Flow|PAP Pt Flow|Flow CPAP|Mask Flow|xPAP Flow",
        "pressure": "CPRES|C PRESS|CPAP|IPAP|CPAP Pressure|xPAP CPAP",
        "mask_pressure": "Mask Pressure|Pmask|Press.40ms",
        "thorax": "THOR RES|Chest|Effort THO|RIP Thora|ribcage|TORACE|Resp C|Thoracic|EffortTho",
        "abdomen": "ABDO RES|ABD|Effort ABD|RIP Abdom|ADDOME|Resp A|Abdominal|RIPAbd|VAB",
        "belt_sum": "RIP Sum|Sum|XSum|Sum RIPs|Effort Sum|Summe|cRIP Sum|Thor+Abd Sum",
        "spo2": "SaO2|SpO2|SAO2|Sp02|OSAT|Saturation|Oxygen Sat|SaO2 finger|OxSpO2",
        "pulse": "Pulse|PR|H.R.|PulseRate|Heart Rate",
        "ecg": "ECG|EKG|ECG1-ECG2|ECG II|MLII|II",
        "snore": "Snore|Snoring|Schnarch|Mic|Sound",
        "esophageal_pressure": "Pes|Poes|Oesophageal|Esophageal Pres|P oes|PES1|Pesophagus",
        "position": "POSITION|BodyPos|Pos|Body|Lage",
        "hypnogram": "Hypnogram|Sleep Stage",
        None: "EEG Fpz-Cz|O2|O2-M1|OX stat|EKG_Off|ECG Impédance|Flow Limitation|RIP Flow|Flow Sum"
        "|Resp Rate|Pleth|Pulse Waveform|Temp rectal|EOG Pos8-M1|XFlow|Leg|Status|SpO2 Status",
    }.items(),
)
def test_vendors_labels(tmp_path, role, labels):
    for label in labels.split("|"):
        assert chosen(tmp_path, label) == ({role: label} if role else {})


@pytest.mark.parametrize(
    ("channels", "expected"),
    [
        (["Resp nasal;;Nasal pressure"], {"nasal_pressure": "Resp nasal"}),
        (["Flow;cmH2O"], {"nasal_pressure": "Flow"}),
        (["Flow;L/min"], {"flow": "Flow"}),
        (["Flow", "Therm"], {"nasal_pressure": "Flow", "thermistor": "Therm"}),
        (["Flow", "Airflow"], {"nasal_pressure": "Flow", "thermistor": "Airflow"}),
        (["Airflow", "PTAF"], {"nasal_pressure": "PTAF", "thermistor": "Airflow"}),
        (
            ["Nasal", "Airflow", "Thermistor"],
            {"nasal_pressure": "Nasal", "thermistor": "Thermistor"},
        ),
        (["Abdomen CaL", "Abdomen"], {"abdomen": "Abdomen"}),
        (["ECG I", "ECG II"], {"ecg": "ECG II"}),
        (["pulse;uV"], {}),
    ],
)
def test_sensor_unit_and_company_settle_a_vague_label(tmp_path, channels, expected):
    assert chosen(tmp_path, *channels) == expected


def test_the_choice_is_shown_and_can_be_overruled(tmp_path):
    traces = [Trace("Therm", airflow()), Trace("DC1", airflow()), Trace("Chest", volume())]
    write(tmp_path, {"a.edf": edf(traces)})
    assert 'Channels used: thermistor "Therm", chest "Chest".' in read(tmp_path).notes
    found = read(tmp_path, channels={"nasal_pressure": "dc1", "thermistor": "", "abdomen": 3})
    assert 'Channels used: nasal pressure "DC1", abdomen "Chest".' in found.notes
    assert set(found.night.signals) == {"nasal_pressure", "abdomen"}
    with pytest.raises(InputError, match=r'no channel "DC2".*Its channels: Therm, DC1, Chest\.'):
        read(tmp_path, channels={"flow": "DC2"})


def test_a_dead_channel_gives_way_to_the_next(tmp_path):
    traces = [Trace("AIRFLOW", np.zeros(6000)), Trace("NEW AIR", airflow())]
    found = read(write(tmp_path, {"a.edf": edf(traces)}))
    assert set(found.night.signals) == {"thermistor"}
    assert '"AIRFLOW" holds no usable thermistor signal' in found.notes


@pytest.mark.parametrize(
    "wrong",
    [
        {"channels": {"nose": "Flow"}},
        {"invert": {"spo2": True}},
        {"labels": {"X": "apnoea"}},
        {"position_codes": {"1": "n1"}},
        {"treatment_from": "25:00"},
        {"scoring_start": "late"},
        {"epoch_s": 0},
        {"scoring_shift_s": float("nan")},
    ],
)
def test_senseless_settings_are_refused(wrong):
    with pytest.raises(ValueError, match=r"must|is not one of"):
        PsgSettings(**wrong)
