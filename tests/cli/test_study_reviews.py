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
    assert "b.edf gets no review" in printed.err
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
    assert resumed() == resumed() == (True, 1)
    Path("out/a.json").unlink()
    assert resumed() == automatic and not automatic[0]


def test_a_run_without_the_review_keeps_the_final_result(run, read, review):
    run("study", "in/a.edf", "--reviewed", "--edf-annotations", *QUICK)
    final = read.files("out")
    for resume in ((), ("--resume",)):
        printed = run("study", "in/a.edf", *resume, *QUICK)
        assert "the reviewed result is kept" in printed.err
        assert "Wrote" not in printed.out
        assert read.files("out") == final


def test_a_final_result_never_stands_for_a_new_recording(
    run, read, review, sample_data
):
    run("study", "in/a.edf", "--reviewed", *QUICK)
    final = read.files("out")
    shutil.copy(sample_data / "study.edf", "in/a.edf")
    printed = run("study", "in/a.edf", *QUICK, status=1)
    assert "another start or length" in printed.err
    assert "AHI" not in printed.out and read.files("out") == final


def test_deleting_outdated_annotations_is_told(run, review):
    run("study", "in/a.edf", "--reviewed", "--edf-annotations", *QUICK)
    review.write_text(review.read_text().replace("apnea_mixed", "hypopnea"))
    errors = run("study", "in/a.edf", "--reviewed", *QUICK).err
    assert "a.annotations.edf held the earlier result" in errors
    assert not Path("out/a.annotations.edf").exists()


def test_making_one_study_final_updates_its_folder(run, read, review):
    Path("in/b.edf").rename("in/=b.edf")
    Path("in/damaged.edf").write_text("0")
    run("study", "in", *QUICK[1:], status=1)
    before = {row["input"]: row for row in read.table("out/summary.csv")}
    printed = run("study", "in/a.edf", "--reviewed", *QUICK[1:])
    assert "Updated" in printed.out
    after = {row["input"]: row for row in read.table("out/summary.csv")}
    assert list(after) == list(before) and len(after) == 3
    (final,) = [after[key] for key in after if after[key] != before[key]]
    assert float(final["ahi"]) == read.json("out/a.json")["ahi"]
    assert "Reviewed: 1 of 2" in Path("out/index.html").read_text("utf-8")


def test_a_study_that_the_summary_lacks_leaves_it_alone(run, review):
    run("study", "in", *QUICK)
    before = Path("out/summary.csv").read_bytes()
    run("study", shutil.copy("in/a.edf", "c.edf"), *QUICK)
    assert Path("out/summary.csv").read_bytes() == before


def test_one_study_needs_its_review(run, review):
    errors = run("study", "in/b.edf", "--reviewed", *QUICK, status=1).err
    assert "there is no" in errors and "b.reviewed.csv" in errors


def test_one_review_does_not_serve_two_studies(run, review):
    errors = run("study", "in", "--reviewed", review, status=2).err
    assert "--reviewed: one file cannot" in errors
