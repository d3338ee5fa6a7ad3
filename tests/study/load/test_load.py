from datetime import datetime, timedelta

import edfio
import mne
import numpy as np
import pytest

from breathscore.study.load.recording import load_study, may_be_study
from cpap_measurements import InputError

START = datetime(2026, 1, 5, 23, 55)
BREATHING = np.sin(2 * np.pi * np.arange(6000) / 40)


@pytest.fixture
def night(tmp_path):
    def write(name="night.edf", start=START, dated=True, notes=(), label=""):
        day = start.date() if dated else None
        edfio.Edf(
            [edfio.EdfSignal(BREATHING, 10, label=label or "Therm")],
            recording=edfio.Recording(startdate=day),
            starttime=start.time(),
            annotations=[edfio.EdfAnnotation(*note) for note in notes],
        ).write(tmp_path / name)
        return tmp_path / name

    return write


@pytest.fixture
def ring(tmp_path):
    def write(late_s, count, layout="%H:%M:%S %d/%m/%Y"):
        path = tmp_path / f"ring{late_s}.csv"
        path.write_text("Time,Oxygen Level\n" + "".join(
            f"{START + timedelta(seconds=t):{layout}},{90 + t % 7}\n"
            for t in range(late_s, late_s + count)
        ), encoding="utf-8")
        return path

    return write


@pytest.fixture
def stages(tmp_path):
    def write(count):
        rows = "".join(f"{30 * n},30,N2\n" for n in range(count))
        path = tmp_path / "stages.csv"
        path.write_text(f"onset_s,duration_s,stage\n{rows}", encoding="utf-8")
        return path

    return write


@pytest.mark.parametrize("late_s", [-20, 0, 400])
@pytest.mark.parametrize("dated, layout", [
    (True, "%H:%M:%S %d/%m/%Y"), (True, "%m/%d/%Y %X"), (True, "%H:%M:%S"),
    (False, "%Y-%m-%d %X"),
])
def test_an_added_file_is_lined_up(night, ring, late_s, dated, layout):
    study = load_study(night(dated=dated), add=[ring(late_s, 200, layout)])
    spo2 = study.signals["spo2"]
    recorded = np.flatnonzero(~np.isnan(spo2.samples))
    assert (spo2.start_s, spo2.end_s) == (0, 600) and not study.warnings
    assert recorded.tolist() == list(range(max(0, late_s), late_s + 200))
    assert np.array_equal(spo2.samples[recorded], 90 + recorded % 7)


def test_parts_of_one_channel_are_joined(night, ring):
    later = night("2.edf", START + timedelta(seconds=660))
    study = load_study(night(), add=[ring(700, 99), later, ring(0, 99)])
    flow, spo2 = study.signals.values()
    assert flow.end_s == spo2.end_s == 1260 and not study.warnings
    assert np.flatnonzero(np.isnan(flow.samples)).tolist() == [
        *range(6000, 6600)
    ]
    assert np.sum(spo2.samples > 0) == 198


def test_what_is_left_of_an_added_file_is_named(night, ring):
    study = load_study(night(), add=[ring(300, 600), ring(0, 600)])
    assert "ring300.csv: 50% of it lies outside" in study.warnings[0]
    assert "not used: 'Oxygen Level';" in study.warnings[1]
    assert study.signals["spo2"].label == "Oxygen Level #2"


def test_the_main_file_need_not_have_a_channel_to_score(night, ring):
    study = load_study(night(label="EEG"), add=[ring(0, 600)])
    assert list(study.signals) == ["spo2"]


@pytest.mark.parametrize("late_s", [-86_400, -300, 86_400])
def test_another_night_is_refused(night, ring, late_s):
    with pytest.raises(InputError, match="added file ring.*their clocks"):
        load_study(night(), add=[ring(late_s, 200, "%Y-%m-%d %X")])


def test_a_file_from_later_that_night_is_only_left_out(night, ring):
    study = load_study(night(), add=[ring(900, 200, "%Y-%m-%d %X")])
    assert "covers no part" in study.warnings[0]


def test_files_without_clocks_begin_together(night, ring):
    study = load_study(night(), add=[ring(0, 60, "%S")])
    assert "no clock time" in study.warnings[0]
    assert study.signals["spo2"].samples[0] == 90


def test_which_files_of_a_folder_are_studies(ring, stages, tmp_path):
    profile = tmp_path / "profile.txt"
    profile.write_text(
        "Start Time: 22:00:00\nSignal Type: Discret\nRate: 30 s\n\n"
        "04.03.2021 22:00:00,000; Wake\n04.03.2021 22:00:30,000; N1\n",
        encoding="utf-8",
    )
    assert may_be_study(ring(0, 9), {})
    assert not may_be_study(stages(9), {}) and not may_be_study(profile, {})
    assert may_be_study(stages(9), {"flow": "duration_s"})


def test_no_stages_keeps_the_arousals(night):
    notes = [(30 * n, 30, "Sleep stage N2") for n in range(20)]
    path = night(notes=[*notes, (100, 5, "Arousal")])
    assert len(load_study(path).stages) == 20
    study = load_study(path, "none")
    assert not study.stages and len(study.arousals) == 1


def test_stray_notes_are_no_stages(night):
    study = load_study(night(notes=[(5, None, "Awake"), (400, None, "REM")]))
    assert not study.stages and study.warnings


@pytest.mark.parametrize("count, warning", [
    (10, "covers only 50%"), (40, "50% of it lies outside"), (21, ""),
])
def test_stages_of_another_length(night, stages, count, warning):
    warnings = load_study(night(), stages(count)).warnings
    assert warning in "".join(warnings) and len(warnings) == bool(warning)


@pytest.mark.parametrize("year", [2000, 2001])
def test_new_years_day_is_an_anonymised_date(night, ring, year):
    path = night(start=START.replace(year, 1, 1))
    study = load_study(path, add=[ring(60, 200, "%Y-%m-%d %X")])
    assert np.argmax(study.signals["spo2"].samples > 0) == 60
    assert "anonymised" in study.warnings[0]


@pytest.mark.parametrize("marks, used", [(1, 0), (3, 3)])
def test_a_note_of_an_arousal_is_no_scoring(night, marks, used):
    notes = [(100 * n, None, "brief arousal") for n in range(marks)]
    study = load_study(night(notes=notes))
    assert len(study.arousals) == used
    assert any("too few" in text for text in study.warnings) == (not used)


@pytest.mark.parametrize("count, epoch_s, said", [
    (20, None, ""), (21, None, ""), (30, 20, ""),
    (30, None, "--epoch-s (20 would fit)"),
    (10, None, "--epoch-s (60 would fit)"),
    (20, 20, "--epoch-s (30 would fit)"),
])
def test_a_list_of_stages_that_does_not_fit_names_the_flag(
    night, tmp_path, count, epoch_s, said
):
    (tmp_path / "list").write_text("N2\n" * count)
    study = load_study(night(), tmp_path / "list", epoch_s=epoch_s)
    assert study.stages[-1].end_s == count * (epoch_s or 30)
    assert said in " ".join(study.warnings)
    assert bool(study.warnings) == bool(said)


def test_an_epoch_length_without_effect_is_named(night, stages):
    study = load_study(night(), stages(20), epoch_s=20)
    assert study.stages[-1].end_s == 600
    assert "--epoch-s was not used" in study.warnings[0]


@pytest.mark.parametrize("text, remedy", [
    ("onset_s,duration_s,label\n0,30,W\n30,30,N2\n", "--stages"),
    ("W\nN2\nN2\n", "--stages"),
    ('{\n  "onset": {"Units": "s"}\n}\n', "JSON file"),
    ("time,value\n0,1\n1,2\n", "--channel"),
])
def test_another_file_for_the_recording_gets_a_remedy(tmp_path, text, remedy):
    (tmp_path / "file").write_text(text)
    with pytest.raises(InputError, match=remedy):
        load_study(tmp_path / "file")


@pytest.mark.parametrize("time_format", [None, "timedelta", "datetime"])
@pytest.mark.parametrize("index", [False, True])
def test_the_table_that_mne_makes_of_an_edf_file(tmp_path, time_format, index):
    readings = 90.0 + np.arange(6000) // 100 % 8
    edfio.Edf([
        edfio.EdfSignal(BREATHING, 10, label="Therm", physical_dimension="uV"),
        edfio.EdfSignal(readings, 10, label="SpO2", physical_dimension="%"),
    ], recording=edfio.Recording(startdate=START.date())).write(
        tmp_path / "night.edf"
    )
    raw = mne.io.read_raw_edf(tmp_path / "night.edf", verbose="error")
    frame = raw.to_data_frame(time_format=time_format)
    frame.to_csv(tmp_path / "night.csv", index=index)
    study = load_study(tmp_path / "night.csv")
    spo2 = study.signals["spo2"]
    assert spo2.samples == pytest.approx(readings, abs=0.01)
    assert spo2.rate_hz == pytest.approx(10)
    assert "divided by a million" in " ".join(study.warnings)
