from pathlib import Path

import pytest

from breathscore.study.load.companions import find_companion
from cpap_measurements import InputError

STAGES = "W\nN2\nN2\n"
EVENTS = "onset_s,duration_s,label\n5,10,hypopnea\n"


@pytest.fixture
def find(tmp_path):
    def run(files, holding, stem="a"):
        for name, text in files.items():
            (tmp_path / name).write_text(text, "utf-8")
        found = find_companion(tmp_path, stem, Path("other"), holding=holding)
        return found.name

    return run


@pytest.mark.parametrize("stages, events", [
    ("a.stages.csv", "a.truth.csv"),
    ("a.txt", "a.events.csv"),
    ("a_stage.txt", "a_respevt.txt"),
    ("a-Hypnogram.txt", "a.annot"),
    ("Sleep profile - a.txt", "Flow Events - a.txt"),
])
def test_content_tells_stages_from_events(find, stages, events):
    files = {stages: STAGES, events: EVENTS, "a.notes.txt": "slept badly"}
    assert (find(files, "stages"), find(files, "events")) == (stages, events)


def test_refused_stages_are_still_the_stages(find):
    files = {"a_stage.txt": "0\n1\n4\n", "a.csv": EVENTS}
    assert find(files, "stages") == "a_stage.txt"


def test_a_review_comes_before_our_own_events(find):
    files = {"a.events.csv": EVENTS, "a.reviewed.csv": "onset_s,label\n"}
    assert find(files, "events") == "a.reviewed.csv"


def test_bids_names(find):
    name = "sub-1_task-sleep_events.tsv"
    assert find({name: EVENTS}, "events", "sub-1_task-sleep_eeg") == name


@pytest.mark.parametrize("names, cause", [
    (["a-2.txt", "a_b.txt", "ab.txt", "b-a.txt", "b - a.txt"], "no file"),
    (["a.mine.txt", "a.yours.txt"], "a.mine.txt and a.yours.txt"),
])
def test_nothing_is_guessed(find, names, cause):
    with pytest.raises(InputError, match=cause):
        find({x: STAGES * n for n, x in enumerate(names, 1)}, "stages")


@pytest.mark.parametrize("stem, name, other", [
    ("a-PSG", "a-Hypnogram.txt", "b-Hypnogram.txt"),
    ("SC4001E0-PSG", "SC4001EC-Hypnogram.txt", "SC4002EC-Hypnogram.txt"),
])
def test_a_psg_finds_its_hypnogram(find, stem, name, other):
    with pytest.raises(InputError, match="no file"):
        find({other: STAGES}, "stages", stem)
    assert find({name: STAGES}, "stages", stem) == name


def test_one_scoring_in_two_formats_is_no_dilemma(find):
    runs = "onset_s,duration_s,label\n0,30,W\n30,60,N2\n40,5,arousal\n"
    assert find({"a.txt": STAGES, "a.tsv": runs}, "stages") == "a.tsv"


@pytest.mark.parametrize("tail", ["", " - 30-05-2024"])
def test_a_domino_export_is_searched_only_for_its_own_channels(tmp_path, tail):
    signal = "Signal Type: SPO2_Type\nData:\n23:00:00; 96\n23:00:01; 95\n"
    files = {"SPO2": signal, "Sleep profile": STAGES, "Flow Events": EVENTS}
    for name, text in files.items():
        (tmp_path / f"{name}{tail}.txt").write_text(text, "utf-8")
    study = tmp_path / f"SPO2{tail}.txt"
    assert [
        find_companion(tmp_path, study.stem, study, holding=holding).stem
        for holding in ("stages", "events")
    ] == [f"Sleep profile{tail}", f"Flow Events{tail}"]
    (tmp_path / "other").mkdir()
    study = study.rename(tmp_path / "other" / study.name)
    with pytest.raises(InputError, match="no file"):
        find_companion(tmp_path, study.stem, study)


def test_another_recordings_stages_are_not_borrowed(tmp_path):
    for name in ("p1.edf", "p1.v2.edf"):
        (tmp_path / name).touch()
    (tmp_path / "scored").mkdir()
    (tmp_path / "scored/p1.v2.csv").write_text(STAGES)
    with pytest.raises(InputError, match="no file"):
        find_companion(tmp_path / "scored", "p1", tmp_path / "p1.edf")
