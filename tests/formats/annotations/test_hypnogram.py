from datetime import datetime

import pytest

from breathscore.core.model import Event
from breathscore.formats.annotations import interpret
from cpap_measurements import InputError

RUN = [(0, 30, "Wake"), (30, 30, "N2"), (60, 30, "N2")]


def marks(*triples):
    return [Event(*triple, source="device") for triple in triples]


@pytest.mark.parametrize("notes", [
    [(20, 0, "Awake"), (1100, 0, "REM")],
    [(30, 0, "Awake"), (600, 0, "REM"), (900, 0, "Awake")],
    [(20, 30, "Awake"), (1100, 120, "REM")],
    [(17, 0, "Awake"), (415, 0, "Stage 2"), (1100, 0, "REM")],
    [(600, 30, "Sleep stage R")],
    [(0, 1140, "Awake"), (1140, 60, "REM")],
    [(415, 30, "Wake"), (445, 30, "REM")],
    [(60, 0, "Awake"), (90, 0, "Awake"), (120, 0, "REM")],
    [(0, 0, "Awake"), (900, 0, "Stage 2"), (1140, 0, "REM")],
    [(onset, 0, "S  1") for onset in range(0, 300, 7)],
])
def test_notes_are_no_hypnogram(notes):
    scoring = interpret(marks(*notes), 1200)
    assert not scoring.stages and not scoring.events
    assert f"{notes[0][2]!r} (" in scoring.warnings[0]


@pytest.mark.parametrize("note", [(41, 0, "Awake"), (200, 45, "REM")])
def test_a_note_among_epochs_changes_nothing(rows, note):
    scoring = interpret(marks(*RUN, note))
    assert rows(scoring.stages) == [(0, 30, "W"), *RUN[1:]]
    assert "notes" in scoring.warnings[0]


def test_epochs_without_durations_leave_gaps_unfilled(rows):
    onsets = (7, 37, 67, 97, 307, 337)
    scoring = interpret(
        marks(*[(s, 1, "Stage - N2") for s in onsets], (50, 0, "Awake")), 900
    )
    assert rows(scoring.stages) == [(s, 30, "N2") for s in onsets]


@pytest.mark.parametrize("names", ["W,N2,R", "Wake,Stage 2,REM"])
def test_changes_last_until_the_next_or_the_end(rows, names):
    changes = marks(*zip((0, 120, 480), (0, 0, 0), names.split(",")))
    assert rows(interpret(changes, 600).stages) == [
        (0, 120, "W"), (120, 360, "N2"), (480, 120, "R"),
    ]
    assert interpret(changes).stages[-1].duration_s == 30


def test_formal_changes_are_told_from_as_many_notes(rows):
    scoring = interpret(marks(
        (0, 0, "Sleep stage W"), (90, 0, "Sleep stage 2"), (100, 0, "Awake"),
        (210, 0, "Awake"), (300, 0, "Sleep stage R"), (311, 0, "REM"),
    ), 600)
    assert rows(scoring.stages) == [
        (0, 90, "W"), (90, 210, "N2"), (300, 300, "R"),
    ]


def test_a_lost_epoch_number_moves_no_other(read, rows):
    scoring = read("Epoch,Stage\n,W\n1,N2\n2,R\n")
    assert rows(scoring.stages) == [(30, 30, "N2"), (60, 30, "R")]
    assert "line 2" in scoring.warnings[0]


def test_a_stage_for_every_second(read):
    text = "time,stage\n" + "".join(f"{s},N2\n" for s in range(50))
    assert sum(s.duration_s for s in read(text, None, 99).stages) == 50


def test_no_time_is_staged_twice(read, rows):
    scoring = read("onset_s,duration_s,stage\n0,90,W\n0,90,W\n60,30,R\n")
    assert rows(scoring.stages) == [(0, 60, "W"), (60, 30, "R")]
    assert "overlap for 30 s" in scoring.warnings[0]


def test_unread_stages_are_counted_and_keep_their_place(read, rows):
    scoring = read("W\nQS\nQS\nDeep\nLight\n?\nR\n")
    assert rows(scoring.stages) == [
        (0, 30, "W"), (90, 30, "N3"), (120, 30, "N2"), (180, 30, "R"),
    ]
    unread, assumed = scoring.warnings
    assert unread.endswith("'QS' (2), '?' (1)") and "'Light' (1)" in assumed


def test_an_empty_line_in_a_list_is_reported(read):
    assert "empty lines" in read("W\nW\n\nN2\nN2\n").warnings[0]


def test_our_csv_keeps_its_numbers_and_says_so(read, rows):
    scoring = read("onset_s,stage\n0,0\n60,4\n90,?\n120,5.0\n")
    assert rows(scoring.stages) == [
        (0, 60, "W"), (60, 30, "N3"), (120, 30, "R"),
    ]
    assert "0=W 4=N3 5=R" in scoring.warnings[0]


@pytest.mark.parametrize("text", [
    "0\n0\n2\n3\n1\n", "0\n2\n3\n4\n5\n1\n", "0\n2\n5\n", "W\n2\n4\n",
    "0.000000000000000000e+00\n2.000000000000000000e+00\n",
    "Epoch,Stage\n0,0\n1,2\n2,4\n", "Stage\n0\n1\n2\n", "1\t0\n2\t2\n3\t5\n",
    "onset_s,duration_s,stage\n0,30,4\n", "onset_s,stage\n0,5\n30,7\n",
    "onset,stage\n0,5\n30,3\n60,4\n", "start,stage\n0,5\n30,0\n60,4\n",
])
def test_numbers_of_an_unknown_scheme_are_refused(read, text):
    with pytest.raises(InputError, match="write the stages as W"):
        read(text)


def test_a_series_of_leg_movements_passes_to_its_members():
    scoring = interpret(marks(
        (10, 60, "PLM"), (10, 1, "PLM-LM"), (40, 1, "PLM-LM"), (99, 1, "LM")
    ))
    assert [e.label for e in scoring.events] == [
        "leg_movement_periodic", "leg_movement_periodic", "leg_movement",
    ]


@pytest.mark.parametrize("name", ["Sleep stage N2", "N2", "Stage 2"])
def test_timed_notes_do_not_displace_a_hypnogram(rows, name):
    epochs = [(30 * n, 0, name) for n in range(20)]
    scoring = interpret(marks(*epochs, (415, 30, "Awake"), (445, 30, "REM")))
    assert rows(scoring.stages) == [(30 * n, 30, "N2") for n in range(20)]


def test_numbers_under_other_headings_need_a_likely_night(read):
    for text in ("onset,stage\n0,0\n30,5\n", "onset_s,stage\n0,2\n30,5\n"):
        assert read(text).stages[-1].label == "R"


@pytest.mark.parametrize("text", [
    "Stage,Duration\nW,60\nN2,120\nW,30\n",
    "Stage;Duration (min)\nW;1\nN2;2\nW;0,5\n",
    "Stage,Duration (epochs)\nW,2\nN2,4\nW,1\n",
    "Stage,End\nW,60\nN2,180\nW,210\n",
    "Epoch,Stage\n1,W\n3,N2\n7,W\n",
    "Start Epoch,End Epoch,Stage\n1,2,W\n3,6,N2\n7,7,W\n",
    "Start Epoch\tEnd Epoch\tStage\n0\t2\tW\n2\t6\tN2\n6\t7\tW\n",
    "onset,duration,type,stage\n0,60,,W\n60,120,Lights off,N2\n180,30,,W\n",
    "onset,stage,description\n0,W,\n60,N2,Supine\n180,W,\n",
])
def test_a_row_may_be_a_run_of_epochs(read, rows, text):
    scoring = read(text, None, 210)
    assert rows(scoring.stages) == [
        (0, 60, "W"), (60, 120, "N2"), (180, 30, "W"),
    ]
    assert not scoring.warnings


@pytest.mark.parametrize("text, doubt", [
    ("\n\nW\nN2\nN2\n", "empty lines"),
    ("Stage\tTime\nW\t60\nN2\t180\n", "call the column 'end'"),
    ("Stage,Duration\nW,600\nN2,9000\nR,3000\n", "totals"),
    ("1 W\n5 N1\n11 N2\n", "read as seconds"),
])
def test_a_doubtful_layout_is_reported(read, text, doubt):
    assert doubt in read(text).warnings[0]


def test_durations_that_only_rise_may_be_ends(read):
    text = "Stage,Duration\n" + "W,30\nN1,90\nN2,300\nR,600\nW,660\n"
    with pytest.raises(InputError, match="only rises"):
        read(text)


@pytest.mark.parametrize("header, row", [
    ("Epoch,Time,Stage,Event", "{n},{s},{stage},{name}"),
    ("onset_s,duration_s,stage,description", "{s},30,{stage},{name}"),
    ("onset,stage,event,duration", "{s},{stage},{name},12"),
    ("Epoch,Stage,Event", "{n},{stage},{name}"),
])
@pytest.mark.parametrize("names", [
    ["", "", "OA", ""], ["manual", "manual", "OA", "Awake"], ["OA"] * 4,
])
def test_a_row_keeps_its_stage_and_its_event(read, header, row, names):
    stages = ["W", "N2", "N2", "R"]
    scoring = read(header + "\n" + "".join(
        row.format(n=n + 1, s=30 * n, stage=stage, name=name)
        .replace(",,12", ",,") + "\n"
        for n, (stage, name) in enumerate(zip(stages, names))
    ))
    assert [(e.onset_s, e.end_s, e.label) for e in scoring.stages] == [
        (30 * n, 30 * n + 30, stage) for n, stage in enumerate(stages)
    ]
    assert [e.onset_s for e in scoring.events] == [
        30 * n for n, name in enumerate(names) if name == "OA"
    ]


def test_the_stage_in_which_an_event_falls_is_no_hypnogram(read):
    scoring = read("onset,duration,event,stage\n" + "".join(
        f"{s},20,OA,N2\n{s + 20},25,Desaturation,N2\n"
        for s in range(0, 1500, 150)
    ))
    assert not scoring.stages and len(scoring.events) == 20


def test_wsc_stages_are_the_scorers(read, rows):
    scoring = read(
        "Epoch\tUser-Defined Stage\tCAST-Defined Stage\n"
        "1\t7\t0\n2\t0\t0\n3\t4\t0\n4\t5\t7\n"
    )
    assert rows(scoring.stages) == [
        (30, 30, "W"), (60, 30, "N3"), (90, 30, "R"),
    ]


def test_roman_numerals(read):
    scoring = read("Stage I\nStage II\nNREM III\nStadium IV\nNIV\n")
    assert [stage.label for stage in scoring.stages] == "N1 N2 N3 N3".split()


@pytest.mark.parametrize("name, doubtful", [
    ("Hypopnea Arousal", True), ("Hypopnea_Arousal", True),
    ("Obstructive Apnea Arousal", True), ("Hypopnea (arousal)", False),
    ("Arousal (Hypopnea)", False),
])
def test_a_name_of_two_events_says_how_it_is_read(name, doubtful):
    warnings = interpret(marks((5, 20, name))).warnings
    assert ["read as arousals" in text for text in warnings] == [
        True
    ] * doubtful


NIGHT = ["W"] * 4 + ["N2"] * 12 + ["R"] * 4


@pytest.mark.parametrize("header, line", [
    ("Epoch,Predicted Stage,Manual Stage", "{n},N1,{stage}"),
    ("onset,stage_ai,stage_true", "{s},N1,{stage}"),
    ("Time (h),Stage", "{hours:.3f},{stage}"),
    ("Time (min),Stage", "{minutes:.1f},{stage}"),
    ("Start,End,Stage", "{s},{last},{stage}"),
    ("From,To,Title", "{s},{end},Stage - {stage}"),
    ("Patient: X\nDate: 01/01/2024", "{stage}"),
    ("Epoch,Score", "{n},{stage}"),
    ("", "{s}.000000\t{end}.000000\t{stage}"),
    ("", "{s},30,{stage}"),
])
def test_one_night_however_it_is_written(read, header, line):
    stages = read("\n".join([header, *(
        line.format(
            n=s // 30 + 1, s=s, last=s + 29, end=s + 30, minutes=s / 60,
            hours=s / 3600, stage=stage,
        )
        for s, stage in zip(range(0, 600, 30), NIGHT)
    )])).stages
    assert [stage.label for stage in stages] == NIGHT
    assert stages[0].onset_s == 0
    assert sum(s.duration_s for s in stages) == pytest.approx(600, abs=3)


def test_a_start_in_the_title_places_the_epochs(read):
    scoring = read(
        "Start time: 23:00:00\nEpoch,Stage\n1,N3\n2,N3\n",
        datetime(2026, 1, 5, 22, 30),
    )
    assert [stage.onset_s for stage in scoring.stages] == [1800, 1830]
    assert "from 23:00:00" in scoring.warnings[0]


@pytest.mark.parametrize("text, doubt", [
    ("Start,Length,Event\n5,2,Apnea LM\n", "read as leg movements"),
    ("Stage 0\nStage 2\nStage 4\n", "if 4 stands for REM"),
    ("Start,Length,Event\n5,12,Apnea\n5,12,Apnea\n", "1 of the apneas"),
    ("Start,Length,Event\n5,12,Hypopnea Desaturation\n", "name them 'Desat"),
])
def test_a_doubtful_reading_is_named(read, text, doubt):
    (warning,) = read(text).warnings
    assert doubt in warning


@pytest.mark.parametrize("number", [6, 9, -1])
def test_an_unscored_number_in_our_csv_is_left_out(read, rows, number):
    text = f"onset_s,duration_s,stage\n0,30,0\n30,30,{number}\n60,30,5\n"
    assert rows(read(text).stages) == [(0, 30, "W"), (60, 30, "R")]


def test_a_category_gives_way_to_the_names_beside_it(read):
    scoring = read(
        "Start,Length,Type,Event\n5,12,Apnea/Hypopnea,Central Apnea\n"
        "45,12,Apnea/Hypopnea,Hypopnea\n"
    )
    assert [e.label for e in scoring.events] == ["apnea_central", "hypopnea"]


def test_onsets_within_their_epochs_are_refused(read):
    with pytest.raises(InputError, match="start of each epoch"):
        read("Epoch,Start,Length,Event\n4,21,12,Apnea\n9,3,12,Apnea\n")


def test_an_arousals_cause_is_not_the_event(read):
    scoring = read(
        "Start,Length,Event,Type\n5,4,Arousal,Central Apnea\n"
        "45,4,Arousal,Hypopnea\n"
    )
    assert [event.label for event in scoring.events] == ["arousal"] * 2


def test_unknown_first_epochs_keep_their_time(read):
    stages = read("Not Staged Yet\n" * 2 + "W\nN2\nN2\n").stages
    assert stages[0].onset_s == 60


def test_headerless_ranges_of_epochs_are_not_taken_for_seconds(read):
    with pytest.raises(InputError):
        read("1,4,W\n5,20,N2\n21,30,R\n")


@pytest.mark.parametrize("title", [
    "Start time: 23.00.00", "# Start: 11:00:00 PM, End: 06:00:00 AM",
])
def test_elapsed_times_count_from_the_titles_start(read, title):
    (event,) = read(
        f"{title}\nElapsed,Length,Event\n0:01:31,12,Apnea\n",
        datetime(2026, 1, 5, 22, 30),
    ).events
    assert event.onset_s == 1891


def test_a_series_mark_is_none_of_its_members():
    kicks = [(20 * n, 2, "PLM") for n in range(4)]
    assert len(interpret(marks((0, 62, "PLM Series"), *kicks)).events) == 4
