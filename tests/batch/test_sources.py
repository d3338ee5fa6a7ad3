import struct
from pathlib import Path

import pytest

from breathscore.batch.sources import find_files
from breathscore.cli.study import SUFFIXES
from breathscore.output.overview import summary_csv
from breathscore.study.load.companions import find_companion
from cpap_measurements import InputError


@pytest.fixture
def make(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def touch(*names):
        for path in map(Path, names):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()

    return touch


def found(*paths, stages=None):
    def companions(file):
        if not stages:
            return {}
        return {"stages": find_companion(stages, file.stem, file).absolute()}

    return find_files(map(Path, paths), SUFFIXES, Path.cwd(), companions)


def labels(inputs):
    return [Path(source.label).as_posix() for source in inputs.sources]


def test_a_folder_gives_its_recordings_and_none_of_our_outputs(make):
    make(
        "d/b.EDF", "d/a.csv", "d/x/c.bdf", "d/notes.pdf", "d/._b.EDF",
        "d/.trash/e.edf", "d/a.events.csv", "d/a.annotations.edf",
        "d/a.json",
    )
    Path("d/hypnogram.csv").write_text("onset_s,duration_s,stage\n0,30,W\n")
    Path("d/summary.csv").write_bytes(summary_csv([]))
    assert labels(found("d")) == ["d/a.csv", "d/b.EDF", "d/x/c.bdf"]


def test_a_link_back_up_a_folder_is_followed_once(make, symlink):
    make("d/a.edf", "d/x/c.edf")
    symlink("d/x/loop", "..")
    assert labels(found("d")) == ["d/a.edf", "d/x/c.edf"]


def test_a_file_reached_twice_counts_once(make, symlink):
    make("d/a.edf")
    symlink("link.edf", "d/a.edf")
    assert labels(found("d/a.edf", "d", "link.edf")) == ["d/a.edf"]


def test_a_folder_without_recordings_is_a_failure(make):
    make("d/notes.pdf", "a.edf")
    inputs = found("d", "a.edf")
    assert labels(inputs) == ["a.edf"]
    assert "holds no .edf" in inputs.failures[0].error


@pytest.mark.parametrize("place", ["d", "d/{stem}.hyp.csv"])
def test_stages_beside_the_studies_are_paired_and_not_scored(make, place):
    make("d/p1.edf", "d/p1.hyp.csv", "d/p10.edf", "d/p10.hyp.csv")
    inputs = found("d", stages=Path(place))
    assert [s.files[1].name for s in inputs.sources] == [
        "p1.hyp.csv", "p10.hyp.csv"
    ]
    assert labels(inputs) == ["d/p1.edf", "d/p10.edf"]
    assert inputs.failures == []


def test_a_study_may_be_its_own_stages(make):
    make("a.edf", "b.edf")
    inputs = found("a.edf", "b.edf", stages=Path("{stem}.edf"))
    assert labels(inputs) == ["a.edf", "b.edf"]


def test_stages_named_as_their_study_are_not_scored(make):
    make("d/p1.edf", "d/p1.csv")
    inputs = found("d", stages=Path("d/{stem}.csv"))
    assert labels(inputs) == ["d/p1.edf"]


@pytest.mark.parametrize("stem, cause", [
    ("a", "holds a.csv and a.xml called"), ("b", "holds no file called")
])
def test_a_companion_is_never_guessed(make, stem, cause):
    make("d/a.csv", "d/a.xml", "d/b2.xml")
    with pytest.raises(InputError, match=cause):
        find_companion(Path("d"), stem, Path("elsewhere"))


def test_a_rings_file_without_an_ending_is_found_in_a_folder(tmp_path):
    header = struct.pack("<BBHBBBBBIH25x", 3, 0, 2026, 1, 5, 23, 0, 0, 45, 4)
    (tmp_path / "20260105230000").write_bytes(header + bytes(5))
    (tmp_path / "README").write_text("notes")
    found = find_files([tmp_path], (".edf", ".vld"), tmp_path / "out")
    assert [source.stem for source in found.sources] == ["20260105230000"]
