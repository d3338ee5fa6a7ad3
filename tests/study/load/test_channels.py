import numpy as np
import pytest

from breathscore.core.model import Signal
from breathscore.formats.edf.reader import Channel, read_edf
from breathscore.study.load.channels import assign_roles, worth_reading
from breathscore.study.load.liveness import breathing_share
from cpap_measurements import InputError

TIMES_S = np.arange(6000) / 10
BREATHING = np.sin(2 * np.pi * TIMES_S / 4)
NOISE = np.random.default_rng(0).normal(size=len(TIMES_S))
SPELLINGS = {
    "nasal_pressure": "PFLOW,Nasal Pressure,Cannula,CannulaFlow,NASAL_PRES,"
    "PTAF,Pres,Nasal Pressure #2,Resp PTAF,nas_pres,N.Press,NasalP,Flow_DR,"
    "Pressure Flow,Pression nasale,Flow_DR_Type,PTAFlite,NAF2P,NPT",
    "thermistor": "FLOWTH,Therm,Thermistor,Nasal/Oral,Resp N,Resp oro-nasal,"
    "Nasal/Oral Therm,Flow_TH_Type,TERMISTORE,NasOr,TFlow,EEG Therm,"
    "Oronasal Thermocouple,Thermistance",
    "flow": "Flow,Airflow,NEW AIR,Débit,DÃ©bit,Resp Flow,RespFlow,nasalflow,"
    "New A/F,Flusso,Flow Patient,AIRFLOW-0,Resp FLOW-Ref,Resp (nasal),Flujo,"
    "Pneumotach",
    "pap_flow": "CFlow,CPAP Flow,C-FLOW,Flow.40ms,pap_flow",
    "thorax": "Thor,THOR RES,Chest,Ribcage,Resp C,Effort THO,RIP Thorax,"
    "RIP Thora,Resp Thoracic,TORACE,ChestDC,Tórax,THOR EFFORT,VTH,TOR,"
    "Sangle thorax,Chest Wall",
    "abdomen": "Abd,ABDO RES,Abdomen,Resp A,ABDM,ADDOME,RIP Abdom,Bauch,"
    "VAB,Banda abdominal",
    "effort_sum": "Sum,RIP Sum,Sum RIPs,XSum,Sum RIPs-Reference,Sum Effort",
    "spo2": "SpO2,SaO2,Saturation,SpO₂,Sp02,SO2,Oxygen Level,OSAT,SPO2_Type,"
    "O2 Sat,SaO2_Masimo,Sauerstoffsättigung,Blood Oxygen,Sp O2,"
    "Finger SpO2,SpO2 Averaged,Avg SpO2,Oxy,Oxygen,Oximetry,Sats,Pulse Ox,"
    "PulseOx,Pulse Oximetry,Ox Sat,Oxygenation,Saturation en oxygène,"
    "Sauerstoff,SpO2 reading,Сатурация",
    "snore": "Snore,Snoring,Mic,Sound,Pressure Snore,Snore_DR,Schnarchen",
    "left_leg": "LAT,LLeg,Leg/L,Left Leg,Tib-L,EMG LAT,Leg,Jambe gauche,"
    "lleg_r,lleg1_2,EMG LLEG+-LLEG-,EMG LLeg-RLeg,PLMl,SX1-SX2,Tib sx,"
    "LEG(L),Bein li,LAT1-LAT2,LLEGEMG,LLG,LTA,EMG TA L",
    "right_leg": "RAT,RLeg,Leg/R,Right Leg,Tib-R,EMG RAT,rleg1_2,PLMr,"
    "EMG RLEG+-RLEG-,DX1-DX2,R-Leg1-R-Leg2,Pierna der,RLG,RTA",
}


def assign(*labels, samples=(), **wanted):
    channels = [Channel(*(x + "|").split("|")[:2], 10) for x in labels]
    read = worth_reading(channels, wanted)
    signals, warnings = assign_roles([
        Signal(dict(samples).get(c.label, BREATHING), 10, c.label, c.unit)
        for c in channels if c.label in read
    ], channels, wanted)
    return {role: s.label for role, s in signals.items()}, " ".join(warnings)


def choose(*labels, **wanted):
    return assign(*labels, **wanted)[0]


@pytest.mark.parametrize("role", SPELLINGS)
def test_spellings_in_any_case_and_spacing(role):
    for name in SPELLINGS[role].split(","):
        plain = name.isascii()
        for label in (name, name.upper(), name.lower().replace(" ", "_")):
            if plain or label == name:
                assert assign(label) == ({role: label}, "")


@pytest.mark.parametrize("label", [
    "Flow Limitation", "Inductance Thora", "Left Leg (Imp)|Imp", "Chest|Ohm",
    "Jambe droite Imp", "Thorax|kΩ", "Resp Rate", "Pulse Waveform", "EMG",
    "Sound|dB", "Head Position", "C3-M2", "O2", "PAT", "EOG-L", "L Arm",
    "OX stat", "Flow_Offset", "O2 Reminder", "Oral-CO2", "Pleth",
])
def test_other_channels_are_left_alone(label):
    assert assign(label, "SpO2") == ({"spo2": "SpO2"}, "")


@pytest.mark.parametrize("role, label", [
    ("pulse", "Pulse"), ("pulse", "PR"), ("pulse", "Heart Rate"),
    ("position", "Body Position"), ("position", "PosAngle"),
])
def test_a_pulse_or_a_position_alone_is_no_study(role, label):
    assert choose(f"{label}|bpm" if role == "pulse" else label, "SpO2") == {
        role: label, "spo2": "SpO2",
    }
    with pytest.raises(InputError, match="no channel to score"):
        assign(label)


@pytest.mark.parametrize("label", [
    "RIP Flow", "XFlow", "Resp", "Pressure", "Chest (piezo)", "oralflow",
    "Leg sensor B", "AUX", "Effort", "Trach Therm", "SaO2", "L-EMG",
])
def test_a_likely_channel_without_a_role_is_named(label):
    roles, warnings = assign("SpO2", "CFlow", label)
    assert list(roles) == ["pap_flow", "spo2"] and repr(label) in warnings


@pytest.mark.parametrize("label, role, said", [
    ("Oral Therm", "thermistor", "mouth"), ("oralflow", "flow", "mouth"),
    ("Mouth", "flow", "mouth"), ("Oral Pressure", "flow", "mouth"),
    ("RIP Flow", "flow", "flow=none"), ("XFlow", "flow", "flow=none"),
    ("Trach Therm", "thermistor", "thermistor=none"),
])
def test_the_only_airflow_is_used_whatever_it_is(label, role, said):
    roles, warnings = assign("SpO2", label)
    assert roles == {role: label, "spo2": "SpO2"} and said in warnings
    assert choose("SpO2", label, **{role: "none"}) == {"spo2": "SpO2"}


def test_a_flow_that_does_not_breathe_is_no_airflow():
    roles, warnings = assign("SpO2", "Gas Flow", samples={"Gas Flow": NOISE})
    assert roles == {"spo2": "SpO2"} and "not used: 'Gas Flow'" in warnings


@pytest.mark.parametrize("label", ["Nasal Flow", "Nasal", "Resp nasal"])
@pytest.mark.parametrize("unit, role", [
    ("cmH2O", "nasal_pressure"), ("mbar", "nasal_pressure"), ("uV", "flow"),
])
def test_the_unit_tells_a_nasal_channel_s_kind(label, unit, role):
    assert assign(f"{label}|{unit}") == ({role: label}, "")


@pytest.mark.parametrize("roles, others", [
    (  # SHHS
        dict(flow="AIRFLOW", second_flow="NEW AIR", thorax="THOR RES",
             abdomen="ABDO RES", spo2="SaO2", snore="SOUND", pulse="H.R."),
        ["EEG(sec)", "OX stat", "LIGHT"],
    ),
    (  # MESA
        dict(nasal_pressure="Pres", flow="Flow", thermistor="Therm",
             thorax="Thor", abdomen="Abdo", left_leg="Leg", spo2="SpO2",
             position="Pos"),
        ["EKG_Off", "OxStatus", "DHR"],
    ),
    (  # MrOS and CFS
        dict(nasal_pressure="Cannula Flow", flow="Airflow", left_leg="Leg L",
             right_leg="R Leg", thorax="Thoracic", effort_sum="SUM"),
        ["L Chin", "STAT", "PlethWV"],
    ),
    (  # WSC
        dict(nasal_pressure="nas_pres", second_flow="oralflow",
             flow="nasalflow", left_leg="lleg_r", effort_sum="sum",
             position="position"),
        ["cchin_l", "pap_pres"],
    ),
    (  # NCH
        dict(nasal_pressure="Resp PTAF", flow="Resp Airflow", spo2="OSAT",
             pap_flow="C-flow", left_leg="EMG LLeg-RLeg"),
        ["Resp Rate", "Capno", "Tidal Vol", "C-Pressure", "Patient Event"],
    ),
])
def test_montages_of_cohorts(roles, others):
    assert assign(*others, *roles.values()) == (roles, "")


def test_the_surer_spelling_wins_wherever_it_stands():
    assert choose("Mic", "Snore") == {"snore": "Snore"}
    assert choose("Airflow|cmH2O", "Nasal Pressure") == {
        "nasal_pressure": "Nasal Pressure"
    }


@pytest.mark.parametrize("dead", [0 * NOISE, NOISE, NOISE * np.nan])
def test_a_dead_channel_gives_way(dead):
    roles, warnings = assign(
        "AIRFLOW", "NEW AIR", "Therm", "Chest", "Thor",
        samples=dict(AIRFLOW=dead, Therm=dead, Chest=dead),
    )
    assert roles == {"flow": "NEW AIR", "thorax": "Thor"}
    assert all(f"'{x}'" in warnings for x in ("AIRFLOW", "Therm", "Chest"))
    assert choose("Flow", samples=dict(Flow=dead)) == {"flow": "Flow"}
    assert choose("A", "Flow", samples=dict(A=dead), thermistor="A") == {
        "thermistor": "A", "flow": "Flow",
    }


@pytest.mark.parametrize("cannula", [
    np.maximum(BREATHING, 0) ** 8, BREATHING + TIMES_S,
], ids=["spiky", "drifting"])
def test_breathing_of_any_shape_is_alive(cannula):
    assert assign("PTAF", "Therm", samples=dict(PTAF=cannula)) == (
        {"nasal_pressure": "PTAF", "thermistor": "Therm"}, ""
    )


def test_a_real_cannula_is_alive(real_data):
    path = real_data / "study/nox/nox_a1_2min.edf"
    signals = read_edf(path, ["Nasal Pressure", "Chest", "C3"]).signals
    assert [breathing_share(signal) for signal in signals] == [1, 1, 0]


def test_a_stuck_oximeter_gives_way():
    stuck = dict(SpO2=0 * NOISE)
    assert choose("SpO2", "SaO2", samples=stuck) == {"spo2": "SaO2"}


def test_a_mouth_that_seldom_breathes_is_no_second_flow():
    oral = np.where(TIMES_S < 150, BREATHING, NOISE)
    roles, warnings = assign("nasalflow", "oral", samples=dict(oral=oral))
    assert roles == {"flow": "nasalflow"} and "'oral'" in warnings


def test_two_electrodes_of_one_leg_are_subtracted():
    assert choose("LLeg1", "LLeg2", "RLeg+", "RLeg-") == {
        "left_leg": "LLeg1-LLeg2", "right_leg": "RLeg+-RLeg-",
    }
    assert choose("LAT-U", "LAT-L", "RAT-U", "RAT-L") == {
        "left_leg": "LAT-U-LAT-L", "right_leg": "RAT-U-RAT-L",
    }
    assert choose("LLeg1", "LLeg2", "lleg1_2") == {"left_leg": "lleg1_2"}
    signals, _ = assign_roles([
        Signal(np.array([3e-6]), 200, "a", "V"),
        Signal(np.array([1.0]), 200, "b", "µV"),
    ], wanted={"left_leg": "a-b"})
    leg = signals["left_leg"]
    assert (leg.label, leg.unit) == ("a-b", "uV")
    assert leg.samples == pytest.approx([2])


def test_numbered_legs_are_two_legs():
    assert choose("Leg 1", "Leg 2") == {
        "left_leg": "Leg 1", "right_leg": "Leg 2",
    }


def test_the_user_overrides():
    assert choose(
        "Flow", "Snore", "X-1", "Y",
        thermistor="flow", snore="none", left_leg="X-1-Y",
    ) == {"thermistor": "Flow", "left_leg": "X-1-Y"}


def test_a_channel_that_was_turned_down_gets_no_other_role():
    assert assign("PTAF", "Therm", "Leg", thermistor="none", left_leg="") == (
        {"nasal_pressure": "PTAF"}, ""
    )
    assert choose("Therm", "Flow", "Flow #2", second_flow="none") == {
        "thermistor": "Therm", "flow": "Flow",
    }


@pytest.mark.parametrize("scale, warned", [(1, 0), (0.01, 0), (1e6, 1)])
def test_saturation_as_a_fraction_or_as_mne_scales_it(scale, warned):
    readings = np.r_[0, 70:101]
    scaled = (readings * scale).astype(np.float32)
    signals, warnings = assign_roles([Signal(scaled, 1, "SpO2")])
    assert signals["spo2"].samples.tolist() == readings.tolist()
    assert len(warnings) == warned


@pytest.mark.parametrize("wanted, cause", [
    ({}, "no channel to score among 'EEG'"),
    ({"spo2": "Ox"}, "no channel 'Ox' among 'EEG'"),
    ({"nose": "EEG"}, "unknown role 'nose'"),
])
def test_errors_say_what_there_is(wanted, cause):
    with pytest.raises(InputError, match=cause):
        choose("EEG", **wanted)


def test_the_leg_electrodes_of_cap():
    assert choose("DX1", "DX2", "SX1", "SX2") == {
        "left_leg": "SX1-SX2", "right_leg": "DX1-DX2",
    }


@pytest.mark.parametrize("lost", [0, np.nan, 127, 96])
def test_the_fuller_oximeter_is_used(lost):
    full = 96 + BREATHING
    samples = dict(SpO2=np.where(TIMES_S < 130, full, lost), SaO2=full)
    assert choose("SpO2", "SaO2", samples=samples) == {"spo2": "SaO2"}


def test_the_mouth_stands_in_for_a_dead_nose():
    roles, warnings = assign(
        "nasalflow", "oralflow", samples=dict(nasalflow=NOISE)
    )
    assert roles == {"flow": "oralflow"} and "only 'oralflow'" in warnings
