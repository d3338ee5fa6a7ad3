"""Take a review to another browser, to the command, and to the printer."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from breathscore import score_study
from tests.browsing import press, reload, rows, save, sheets, texts
from tests.study.report.reviewing import ahi, download, load, printed

RELEASE_2 = Path(__file__).parents[2] / "releases" / "2"


@pytest.fixture(scope="module")
def released():
    """Score the study of which release 2 left a review."""
    folder = RELEASE_2 / "in" / "study"
    stages = folder / "study.stages.csv"
    return score_study(folder / "study.edf", stages=stages)


def test_another_browser_goes_on_where_the_first_stopped(
    visit, study, tmp_path
):
    file = save(study, tmp_path)
    first, second = visit(file), visit(file)
    first.select_option("#kind", "candidates")
    press(first, "n x")
    first.select_option("#kind", "breathing")
    press(first, "0 n c q a x i")
    table = download(first, tmp_path / "first.csv")

    assert load(second, table) == "Loaded first.csv; Undo takes that back."
    assert ahi(second) == ahi(first) == "6.0 to 8.0"
    assert rows(second) == rows(first)
    assert "0:15:00" in texts(second, "#selected")[0]  # the first undecided
    again = download(second, tmp_path / "second.csv")
    assert again.read_text("utf-8") == table.read_text("utf-8")
    press(second, "z")
    assert ahi(second) == "6.0 to 10.0"


def test_a_table_that_does_not_fit_changes_nothing(
    visit, study, released, tmp_path
):
    other = visit(save(released, tmp_path, "other.html"))
    marked = download(other, tmp_path / "marked.csv")
    broken = tmp_path / "broken.csv"
    broken.write_text("onset_s,duration_s,label,review\n1,x,snore,added\n")
    page = visit(save(study, tmp_path))
    press(page, "n x")
    for table, cause in (
        (marked, "another recording"),
        (RELEASE_2 / "review/study.reviewed.csv", "another recording"),
        (RELEASE_2 / "out/study/study.events.csv", "no saved review"),
        (broken, "line 2: the duration_s is not a number"),
    ):
        assert cause in load(page, table)
        assert ahi(page) == "4.0 to 8.0"


def test_the_sheet_holds_only_reviewed_figures(visit, score, tmp_path):
    result = score()
    warning = "the severity is uncertain: the AHI is 18.9; review them"
    summary = {**result.summary, "warnings": [warning]}
    page = visit(save(replace(result, summary=summary), tmp_path))
    page.select_option("#kind", "candidates")
    press(page, "n" + " a" * len(result.candidates))
    table = download(page, tmp_path / "review.csv")
    finished = visit(save(score(reviewed=table), tmp_path, "finished.html"))
    for each in (page, finished):
        assert sheets(each, "A4") == sheets(each, "Letter") == 1
        (words,) = printed(each)
        assert f"AHI {summary['ahi_upper']:.1f} /h" in words
        assert "Reviewed scoring: moderate" in words
        assert "Name Scorer Date" in words
        assert f"AHI {summary['ahi']:.1f}" not in words
        for outdated in ("review them", "with candidates", "before", "Found"):
            assert outdated not in words


def test_a_table_of_release_2_loads(visit, released, tmp_path):
    page = visit(save(released, tmp_path))
    status = load(page, RELEASE_2 / "review" / "study.reviewed.csv")
    assert "Taken as rejected: 1 automatic event" in status
    first, second, third = rows(page)
    assert "✓" in first and "✕" in second and third.endswith("18.5 s")


@pytest.mark.parametrize("shift_s", [0, 1.5])
def test_edits_stored_by_release_2_load(visit, released, tmp_path, shift_s):
    """They load even if the edges of their events have moved since."""
    events = [replace(e, onset_s=e.onset_s + shift_s) for e in released.events]
    page = visit(save(replace(released, events=tuple(events)), tmp_path))
    stored = (RELEASE_2 / "review" / "browser_storage.json").read_text()
    page.evaluate("(s) => Object.assign(localStorage, s)", json.loads(stored))
    reload(page)
    if "restored" not in page.inner_text("#status"):
        page.wait_for_selector("#earlier-review:has-text('All of those')")
        page.click("#carry-over")
    first, second, third = rows(page)
    assert "✓" in first and "✕" in second and "✓" not in third
