"""``breathscore study --reviewed``, for one study and for a folder."""

import shutil
from pathlib import Path

import edfio
import pytest

RELEASE_2 = Path(__file__).parents[1] / "releases" / "2"
QUICK = ("--no-report", "-j", "1", "-o", "out")


@pytest.fixture
def review():
    """Make two studies; give the first's review, which rejects an event."""
    Path("in").mkdir()
    for stem in "ab":
        shutil.copy(RELEASE_2 / "in/study/study.edf", f"in/{stem}.edf")
    table = RELEASE_2 / "review/study.reviewed.csv"
    return Path(shutil.copy(table, "in/a.reviewed.csv"))


def test_every_output_follows_the_review_and_says_so(run, read, review):
    printed = run(
        "study", "in/a.edf", "--reviewed", review, "--edf-annotations",
        "-o", "out",
    )
    assert "reviewed apneas and hypopneas" in printed.out
    summary = read.json("out/a.json")
    assert summary["reviewed"] is True
    assert (summary["apnea_count"], summary["hypopnea_count"]) == (2, 0)
    labels = [row["label"] for row in read.table(review)]
    events = read.table("out/a.events.csv")
    assert [row["label"] for row in events] == labels
    assert {row["source"] for row in events} == {"reviewed"}
    edf = edfio.read_edf("out/a.annotations.edf")
    assert [note.text for note in edf.annotations] == labels
    assert edf.recording.additional == ("reviewed",)
    assert "follow a.reviewed.csv" in Path("out/a.html").read_text("utf-8")


def test_a_folder_finds_each_review_when_asked(run, read, review):
    assert "add --reviewed" in run("study", "in", *QUICK).err
    assert read.json("out/a.json")["reviewed"] is False

    printed = run("study", "in", "--reviewed", *QUICK[1:])
    assert "b.edf is scored automatically" in printed.err
    first, second = read.table("out/summary.csv")
    assert [row["reviewed"].lower() for row in (first, second)] == [
        "true", "false"
    ]
    assert float(first["ahi"]) < float(second["ahi"])
    assert "Reviewed: 1 of 2" in Path("out/index.html").read_text("utf-8")


@pytest.mark.parametrize("place", ["saved", "saved/{stem}.reviewed.csv"])
def test_reviews_in_another_folder(run, read, review, place):
    Path("saved").mkdir()
    shutil.copy(review, "saved/b.reviewed (1).csv")
    review.rename("saved/b.reviewed.csv")
    errors = run("study", "in", "--reviewed", place, *QUICK).err
    assert "b.reviewed (1).csv may have been saved later" in errors
    assert read.json("out/b.json")["reviewed"]
    assert not read.json("out/a.json")["reviewed"]


def test_resume_notices_a_new_changed_or_removed_review(run, read, review):
    def resumed():
        run("study", "in", "--reviewed", "--resume", *QUICK)
        summary = read.json("out/a.json")
        return summary["reviewed"], summary["apnea_count"]

    table = review.read_text()
    review.unlink()
    automatic = resumed()
    review.write_text(table)
    assert resumed() == (True, 2)
    review.write_text(table.replace("apnea_mixed", "hypopnea"))
    assert resumed() == (True, 1)
    review.unlink()
    assert resumed() == automatic and not automatic[0]


def test_one_study_needs_its_review(run, review):
    errors = run("study", "in/b.edf", "--reviewed", *QUICK, status=1).err
    assert "there is no" in errors and "b.reviewed.csv" in errors


def test_one_review_does_not_serve_two_studies(run, review):
    errors = run("study", "in", "--reviewed", review, status=2).err
    assert "--reviewed: one file cannot" in errors
