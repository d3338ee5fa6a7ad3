"""Each program's layout, written out as its documentation shows it."""

import json
from collections import Counter
from datetime import datetime

import edfio
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from breathscore.core.clocks.clock import Clock, Timebase
from breathscore.formats.annotations import is_scoring_text, read_scoring
from breathscore.formats.memory.scorings import load_scoring
from cpap_measurements import InputError

START = datetime(2021, 3, 4, 23, 59)
NIGHT = [(0, 30, "W"), (30, 30, "N2"), (60, 30, "N2"), (90, 30, "R")]
APNEA = [(55, 12, "apnea_obstructive")]
CLOCKS = ("23:59:00", "23:59:30", "00:00:00", "00:00:30")
DOMINO = "Signal ID: {}\nStart Time: 3/4/2021 11:59:00 PM\nUnit: {}\n" \
    "Signal Type: {}\n"
PROFILE = DOMINO.format("SchlafProfil\\profil", "", "Discret") + \
    "Events list: N4,N3,N2,N1,REM,Wake,Movement\nRate: 30 s\n\n"
EVENTS = DOMINO.format("FlowD\\flow", "s", "Impuls") + "\n"
REMLOGIC = "RemLogic Event Export\nPatient:\tN 3\nRecording Date:\t" \
    "04/03/2021\n\nEvents Included:\nSLEEP-S0\nSLEEP-S2\n\n"


def each(line, names="W N2 N2 R"):
    """Write a line for each of the four epochs."""
    return "".join(
        line.format(
            name=name, i=i, n=i + 1, s=30 * i, end=30 * i + 30, clock=clock,
            dots=clock.replace(":", "."), day=4 + i // 2,
        ) + "\n"
        for i, (name, clock) in enumerate(zip(names.split(), CLOCKS))
    )


STAGES = {
    "one a line": each("{name}"),
    "one a line, titled": "Hypnogram\n" + each('"{name}"') + "\n\n",
    "double spaced": each("{name}\n", "Wake NREM2 NREM2 REM"),
    "Compumedics": each("{name}", "W 2 2 R"),
    "numbers with a legend": "# 0=W 3=N2 1=REM\n" + each("{name}", "0 3 3 1"),
    "epoch and stage": each("{n}\t{name}"),
    "pandas": ",0\n" + each("{i},{name}"),
    "seconds and stage": each("{s} {name}"),
    "clock and stage": each("{clock};{name}"),
    "YASA": "Epoch,Stage\n" + each("{i},{name}", "WAKE N2 N2 REM"),
    "YASA, confident": ",Stage,Confidence\n" + each("{i},{name},0.9"),
    "YASA by time": "Time,Stage\n" + each("2021-03-0{day} {clock},{name}"),
    "YASA as events": "epoch,onset,duration,value,description\n"
    + each("{i},{s},30,4,{name}"),
    "YASA for EDFbrowser": "onset,label,duration\n" + each("{s},{name},30"),
    "epochs from 1": "Epoch #;Sleep Stage\n" + each("{n};{name}"),
    "BIDS": "onset\tduration\ttrial_type\tvalue\tsample\n"
    + each("{s}.000\t30\tSleep stage {name}\t{i}\tn/a"),
    "BIDS, stage apart": "onset\tduration\ttrial_type\tstage\n"
    + each("{s}\tn/a\tsleep_stage\t{name}"),
    "HMC": "Date, Time, Recording onset, Duration, Annotation, Linked channel"
    "\n" + each("01.01.01, {dots}, {s}, 30, Sleep stage {name}, ")
    + "01.01.01, 00.00.33, 93.4, 0, Lights on, EEG F4-A1\n",
    "Luna": "# N2 | Stage 2\nclass\tinstance\tchannel\tstart\tstop\tmeta\n"
    "start_hms\t23.59.00\t.\t.\t.\t.\nduration_sec\t120\t.\t.\t.\t.\n"
    + each("{name}\t.\t.\t{s}.000\t{end}.000\t."),
    "Luna by clock": each("{name} . {dots} +30"),
    "Luna by epoch": each("{name}\te:{n}\t."),
    "Luna until next": "class start stop\n" + each("{name} {s} ..."),
    "Luna by instance": each("SleepStage\t{name}\t.\t{s}\t{end}\t."),
    "RemLogic": REMLOGIC + "Sleep Stage\tPosition\tTime [hh:mm:ss]\tEvent\t"
    "Duration[s]\tLocation\n" + each(
        "W\tUnknown Position\t{clock}\tSLEEP-{name}\t30\tROC-LOC",
        "S0 S2 S2 REM",
    ),
    "RemLogic, dotted": REMLOGIC + "Time [hh:mm:ss]\tEvent\tDuration [s]\n"
    + each("{dots}\t{name}\t30"),
    "RemLogic, French": REMLOGIC + "Heure [hh:mm:ss]\tEvénement\tDurée[s]\n"
    + each("2021-03-0{day}T{clock}.000000\t{name}\t30"),
    "Domino": PROFILE + each("{clock},000; {name}", "Wake N2 N2 Rem"),
    "Domino, dated": PROFILE + each("0{day}.03.2021 {clock},000; {name}"),
}
EVENT_LISTS = {
    "Domino": EVENTS + "23:59:55,000-00:00:07,000; 12;Obstructive Apnea\n",
    "Domino, dated": EVENTS
    + "04.03.2021 23:59:55,000-00:00:07,000; 12;Obstruktive Apnoe; N2\n",
    "Domino, dashes": EVENTS
    + "04-03-2021 23:59:55,000 - 00:00:07,000; ; Obstructive Apnea\n",
    "UCD": "     Respiratory Event List\n  Respiratory Event  Desaturation\n"
    " Time       Type   PB/CS  Duration  Low    %Drop\n"
    "23:59:55  APNEA-O   PB      12       89.9    4.1     -     -\r\n\x1a",
    "RemLogic": REMLOGIC + "Sleep Stage\tTime [hh:mm:ss]\tEvent\tDuration[s]\n"
    "N2\t11:59:55 PM\tAPNEA-OBSTRUCTIVE\t12,00\n",
    "Luna": "apnea\tobstructive\tFlow\t0+00:00:55\t0+00:01:07\tdesat=3\n",
    "BIDS": "onset\tduration\ttrial_type\n55.000\t12\tObstructive Apnea\n",
    "kind and type": "Event time report\n"
    "Time,Length,Event,Type\n55,12,Respiratory,OA\n",
}


@pytest.mark.parametrize("layout", STAGES)
def test_stages(read, rows, layout):
    scoring = read(STAGES[layout], START, 120)
    assert rows(scoring.stages) == NIGHT
    assert not scoring.events and not scoring.warnings


@pytest.mark.parametrize("layout", EVENT_LISTS)
def test_events(read, rows, tmp_path, layout):
    scoring = read(EVENT_LISTS[layout], START)
    assert rows(scoring.events) == APNEA
    assert not scoring.stages and not scoring.warnings
    assert is_scoring_text(tmp_path / "marks")


@pytest.mark.parametrize("text", [
    "time,flow,stage\n0,1.5,W\n0.1,1.2,W\n", "flow\n1\n2\n0\n",
    "t,spo2\n1,9\n", "0,1\n1,2\n2,1\n", "time flow spo2\n1 2 3\n",
    DOMINO.format("SpO2", "%", "SPO2_Type") + "\nData:\n23:59:00,000; 95\n",
])
def test_signals_are_no_scoring(tmp_path, text):
    (tmp_path / "signals").write_text(text, "utf-8")
    assert not is_scoring_text(tmp_path / "signals")


def test_our_csv_from_a_spreadsheet(read, rows):
    scoring = read(
        "Night 1\n\nLabel;Onset_s;Duration_s;source\n"
        "hypopnea;1,5;12;detected\n;;;\nmy mark;0;;\n", encoding="utf-16",
    )
    assert rows(scoring.events) == [(0, 0, "my mark"), (1.5, 12, "hypopnea")]
    assert [e.source for e in scoring.events] == ["device", "detected"]
    assert "'my mark' (1)" in scoring.warnings[0]


def test_nsrr_xml(read, rows):
    marks = [
        ("", "Recording Start Time", 0, 90),
        ("Stages", "Stage 2 sleep|2", 30, 60),
        ("", "Unsure|Unsure", 41.5, 11), ("Stages", "Unscored|9", 90, 30),
        ("", "SpO2 artifact|SpO2 artifact", 5, 5),
    ]
    scoring = read(
        '<?xml version="1.0" encoding="UTF-8"?><PSGAnnotation><ScoredEvents>'
        + "".join(
            f"<ScoredEvent><EventType>{kind}</EventType><EventConcept>{name}"
            f"</EventConcept><Start>{onset}</Start><Duration>{length}"
            "</Duration></ScoredEvent>"
            for kind, name, onset, length in marks
        ) + "</ScoredEvents></PSGAnnotation>"
    )
    assert rows(scoring.stages) == [(30, 60, "N2")]
    assert rows(scoring.events) == [(41.5, 11, "hypopnea")]
    unscored, unsure, unknown = scoring.warnings
    assert "'Unscored|9' (1)" in unscored and "MESA" in unsure
    assert unknown.endswith(": 'SpO2 artifact|SpO2 artifact' (1)")


def test_profusion_xml_lists_epochs(read, rows):
    scoring = read(
        "<CMPStudyConfig><EpochLength>20</EpochLength><ScoredEvents/>"
        "<SleepStages><SleepStage>9</SleepStage><SleepStage>4</SleepStage>"
        "</SleepStages></CMPStudyConfig>"
    )
    assert rows(scoring.stages) == [(20, 20, "N3")]


def rml(user, session=""):
    stages = "<{0}><NeuroRKStaging/><NeuroAdultAASMStaging>{1}" \
        "</NeuroAdultAASMStaging></{0}>"
    return (
        '<PatientStudy xmlns="http://www.respironics.com/PatientStudy.xsd">'
        f"<Acquisition><Sessions><Session>{session}</Session></Sessions>"
        '</Acquisition><ScoringData><Events><Event Family="Respiratory" '
        'Type="ObstructiveApnea" Start="55" Duration="12"/></Events>'
        "<StagingData>"
        + stages.format("MachineStaging", '<Stage Type="NonREM1" Start="0"/>')
        + stages.format("UserStaging", user)
        + "</StagingData></ScoringData></PatientStudy>"
    )


def test_alice_prefers_the_scorer_and_ends_with_the_session(read, rows):
    user = '<Stage Type="Wake" Start="0"/><Stage Type="REM" Start="30"/>'
    session = "<RecordingStart>2021-03-04T23:58:50</RecordingStart>" \
        "<Duration>900</Duration>"
    scoring = read(rml(user, session), START)
    assert rows(scoring.stages) == [(-10, 30, "W"), (20, 870, "R")]
    scoring = read(rml(user), START, 600)
    assert rows(scoring.stages) == [(0, 30, "W"), (30, 570, "R")]
    assert rows(scoring.events) == APNEA and not scoring.warnings


def test_alice_says_when_only_the_machine_staged(read):
    scoring = read(rml('<Stage Type="NotScored" Start="0"/>'))
    assert scoring.stages[0].label == "N1" and "machine" in scoring.warnings[0]


def test_bids_numbers_take_their_meaning_from_a_sidecar(tmp_path, rows):
    table = tmp_path / "sub-1/eeg/sub-1_task-sleep_events.tsv"
    table.parent.mkdir(parents=True)
    table.write_text(
        "onset\tduration\tstage_hum\tstage_ai\n"
        + each("{s}\t30\t{name}\t0", "0 2 2 4"), "utf-8",
    )
    levels = {"0": "Wake", "2": {"Description": "Non-REM 2"}, "4": "REM"}
    sidecar = json.dumps({"stage_hum": {"Levels": levels}})
    (tmp_path / "task-nap_events.json").write_text(sidecar, "utf-8")
    with pytest.raises(InputError, match="N3 or REM"):
        read_scoring(table)
    (tmp_path / "task-sleep_events.json").write_text(sidecar, "utf-8")
    scoring = read_scoring(table)
    assert rows(scoring.stages) == NIGHT
    assert "'stage_hum', not 'stage_ai'" in scoring.warnings[0]


def test_domino_positions_are_no_profile(read):
    scoring = read(PROFILE + each("{clock},000; {name}", "Left Left A A"))
    assert not scoring.stages and "'A' (2)" in scoring.warnings[-1]


def test_edf_annotations(read, rows):
    scoring = read(edfio.Edf([], annotations=[
        edfio.EdfAnnotation(0, 60, "Sleep stage 1"),
        edfio.EdfAnnotation(5, 3, "EEG arousal@@C3"),
        edfio.EdfAnnotation(9, None, "2"),
    ]).to_bytes(), START)
    assert rows(scoring.stages) == [(0, 60, "N1")]
    assert rows(scoring.events) == [(5, 3, "arousal")]
    assert scoring.warnings[0].endswith("left out: '2' (1)")


def test_the_real_noxturnal_export(real_data):
    scoring = load_scoring(
        real_data / "study/nox/noxturnal_events_fr.csv",
        Timebase(Clock(datetime(2018, 7, 25, 23))),
    )
    assert scoring.stages[0].onset_s == 46 * 60
    assert Counter(e.label for e in scoring.stages) == {
        "W": 169, "N1": 38, "N2": 354, "N3": 141, "R": 146,
    }
    assert Counter(e.label for e in scoring.events) == {
        "desaturation": 191, "apnea_obstructive": 114, "hypopnea": 89,
        "arousal": 76, "leg_movement": 25, "leg_movement_periodic": 4,
        "apnea_mixed": 1,
    }
    (warning,) = scoring.warnings
    assert "'Artefact' (22), 'Notification' (2)" in warning


@pytest.mark.parametrize("content, cause", [
    ("", "empty"),
    ("a,b\n1,2\n", "no header"),
    ("onset_s,duration_s,label\n1,x,apnea\n", "line 2: the duration"),
    ("onset_s,duration_s,label\n1,-2,apnea\n", "cannot be -2"),
    ("onset_s,end_s,label\n5,2,apnea\n", "end is before"),
    ("onset_s,duration_s,label\n1,2,\n", "label is missing"),
    ("onset_s,duration_s,label\n1,5,10,apnea\n", "more values"),
    ("class\tstart\tstop\nW\t0\n", "3, 4 or 6"),
    ("Epoch,Stage\nx1,W\n", "no number"),
    ("Stage,Duration\nW,x\nN2,30\n", "line 2: the stage's length"),
    ("<a><b></a>", "damaged"),
    ("<html></html>", "no ScoredEvents"),
    ("<a><EpochLength>0</EpochLength><SleepStages/></a>", "EpochLength"),
    ('<!DOCTYPE a [<!ENTITY b "c">]><a/>', "entities"),
])
def test_errors_name_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@settings(
    max_examples=300, derandomize=True, deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.sampled_from([*STAGES.values(), *EVENT_LISTS.values()]),
    st.integers(0, 400), st.integers(0, 40),
    st.text("\t\n ,;.:-+#\"019eWN", max_size=4),
    st.sampled_from([START, None]),
)
def test_damage_gives_a_result_or_a_clear_error(
    read, text, place, cut, junk, start
):
    place %= len(text)
    try:
        scoring = read(text[:place] + junk + text[place + cut:], start)
    except InputError as error:
        assert str(error)
        return
    stages = scoring.stages
    assert all(0 <= e.duration_s < 1e10 for e in stages + scoring.events)
    assert all(a.end_s <= b.onset_s + 1e-6 for a, b in zip(stages, stages[1:]))
