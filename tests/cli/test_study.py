"""The flags of ``breathscore study`` that name further files."""

import shutil
from pathlib import Path

import edfio
import pytest


@pytest.fixture
def studies(sample_data):
    """Make two studies, each with its oximetry and events in other files."""
    for folder in ("in", "oxygen", "lab"):
        Path(folder).mkdir()
    for stem in "ab":
        for folder, dropped in (("in", [4, 5, 6, 7]), ("oxygen", range(4))):
            edf = edfio.read_edf(sample_data / "study.edf")
            edf.drop_signals(list(dropped))
            edf.set_annotations([
                edfio.EdfAnnotation(30 * n, 30, "Sleep stage N2")
                for n in range(20) if folder == "in"
            ])
            edf.write(f"{folder}/{stem}.edf")
        shutil.copy(sample_data / "study.truth.csv", f"lab/{stem}.events.csv")


@pytest.mark.parametrize("reference", ["lab", "lab/{stem}.events.csv"])
def test_many_studies_with_their_own_files(run, read, studies, reference):
    run(
        "study", "in", "--add", "oxygen/{stem}.edf", "--stages", "none",
        "--reference", reference, "--no-report", "-o", "out",
    )
    for stem in "ab":
        summary = read.json(f"out/{stem}.json")
        assert summary["hours_basis"] == "recording"
        assert summary["ahi"] == summary["reference_ahi"] == 18
        assert summary["reference_agreement"]["f1"] == 1
        rows = read.table(f"out/{stem}.candidates.csv")
        assert [row["reason"] for row in rows] == [
            "no_desaturation", "no_reduction",
        ]


def test_our_own_events_as_the_reference(run, read, studies):
    job = "study", "in/a.edf", "--add", "oxygen/a.edf", "--no-report", "-o"
    printed = run(*job, "first")
    assert "the range is 36.0 to 36.0: severe" in printed.out
    run(*job, "second", "--reference", "first/{stem}.events.csv")
    summary = read.json("second/a.json")
    assert summary["reference_ahi"] == summary["ahi"] == 36


@pytest.mark.parametrize("flag", ["--add", "--reference", "--stages"])
def test_one_file_does_not_serve_two_studies(run, studies, flag):
    printed = run("study", "in", flag, "lab/a.events.csv", status=2)
    assert f"{flag}: one file cannot" in printed.err


@pytest.mark.parametrize("flag", ["--add", "--reference"])
def test_a_missing_file_is_named(run, studies, flag):
    printed = run("study", "in/a.edf", flag, "gone.csv", status=1)
    assert "file gone.csv" in printed.err


@pytest.mark.parametrize("reference, cause", [
    ("lab", "no file"), ("lab/{stem}.events.csv", "there is no"),
    ("first", "our own scoring"),
])
def test_a_study_without_a_reference_is_scored_and_named(
    run, read, studies, reference, cause
):
    words = ("study", "in", "--no-report", "-j", "1")
    run(*words, "-o", "first")
    Path("lab/b.events.csv").unlink()
    shutil.copy("lab/a.events.csv", "first/a.reviewed.csv")
    errors = run(*words, "--reference", reference, "-o", "out").err
    assert "b.edf gets no reference" in errors and cause in errors
    assert read.json("out/a.json")["reference_ahi"] > 0
    assert read.json("out/b.json")["reference_ahi"] is None


def test_a_list_of_stages_with_short_epochs(run, read, studies):
    Path("stages.txt").write_text("W\n" * 3 + "N2\n" * 57)
    job = "study", "in/a.edf", "--stages", "stages.txt", "-o", "out"
    assert "--epoch-s (20 would fit)" in run(*job, "--no-report").err
    run(*job, "--epoch-s", "20")
    assert read.json("out/a.json")["sleep"]["total_sleep_min"] == 19
    assert '"length":20' in Path("out/a.html").read_text("utf-8")
