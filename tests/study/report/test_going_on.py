"""Take a review to another browser, to the command, and to the printer."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from breathscore import score_study
from tests.browsing import go_to, press, reload, rows, save, sheets, texts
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


def test_the_table_of_indices_fits_the_sheet(visit, study, tmp_path):
    time = study.page_data["time"]
    groups = {"supine": [[600, 900]], "non_supine": [[900, 2400]]}
    time = {**time, "groups": {**time["groups"], **groups}}
    result = replace(study, page_data={**study.page_data, "time": time})
    page = visit(save(result, tmp_path))
    assert printed(page, "#indices tr")[2] == (
        "Apnea index 4.0 (2 in 0.500 h) 6.0 (1 in 0.167 h) 3.0 (1 in 0.333 h)"
        " 12.0 (1 in 0.083 h) 2.4 (1 in 0.417 h)"
    )
    page.evaluate("document.documentElement.classList.add('paper')")
    widths = [page.locator(s).bounding_box() for s in ("#indices", "body")]
    assert widths[0]["width"] <= widths[1]["width"] + 1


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


def test_decisions_on_the_reference_outlast_load(visit, study, tmp_path):
    page = visit(save(study, tmp_path))
    page.select_option("#kind", "reference")
    press(page, "n x n a")  # the third is one that we did not find
    assert ahi(page) == "8.0 to 10.0"
    before = rows(page)
    table = download(page, tmp_path / "review.csv")
    page.click("#start-again")
    load(page, table)
    assert rows(page) == before
    page.locator("#events tbody tr").nth(2).click()
    press(page, "x")
    assert ahi(page) == "6.0 to 10.0"


def test_a_page_without_the_reference_keeps_them(visit, study, tmp_path):
    page = visit(save(study, tmp_path))
    page.select_option("#kind", "reference")
    press(page, "n x n a")
    table = download(page, tmp_path / "review.csv")
    alone = {k: v for k, v in study.page_data.items() if k != "reference"}
    page = visit(save(replace(study, page_data=alone), tmp_path))
    load(page, table)
    again = download(page, tmp_path / "again.csv")
    assert table.read_text().count(",reference,") == 3
    assert sorted(again.read_text().split()) == sorted(
        table.read_text().split()
    )


def test_a_note_of_two_lines_is_loaded(visit, study, tmp_path):
    page = visit(save(study, tmp_path))
    press(page, "n x")
    table = download(page, tmp_path / "review.csv")
    lines = table.read_text().splitlines()
    lines[0] += ",note"
    lines[1] += ',"ask AB\nabout ""this"", one"'
    lines[2] += ',"never closed'
    table.write_text("\n".join(lines))
    page.click("#start-again")
    assert load(page, table) == "Loaded review.csv; Undo takes that back."
    assert ahi(page) == "4.0 to 8.0"


def test_loading_names_the_decisions_that_it_replaces(visit, study, tmp_path):
    page = visit(save(study, tmp_path))
    press(page, "n a 0 i x 0 i")  # a removed and an added one, in one place
    older = download(page, tmp_path / "older.csv")
    assert "replaces" not in load(page, older)
    page.locator("#events tbody tr").first.click()
    press(page, "x")
    older = older.rename(tmp_path / "again.csv")
    status = load(page, older)
    assert "replaces 1 decision: 0:11:40: obstructive apnea" in status


def test_old_edits_never_undo_newer_decisions_unasked(visit, score, tmp_path):
    page = visit(save(score(), tmp_path))
    press(page, "n a a")
    table = download(page, tmp_path / "review.csv")
    page.click("#start-again")
    load(page, table)  # this touches every event, but edits two
    press(page, "x")
    # The review went on elsewhere, and rejected the first apnea.
    table.write_text(table.read_text().replace(",accepted,", ",rejected,", 1))
    result = score(reviewed=table)
    go_to(page, save(result, tmp_path, "final.html"))
    (notice,) = texts(page, "#earlier-review")
    assert "you edited 3 events" in notice and "already has 1" in notice
    assert "1 edit would replace a decision on this page 23:51:31" in notice

    def apneas():
        return page.inner_text("#indices tbody tr:nth-child(2) small")

    assert apneas().startswith("(2 in")
    page.click("#carry-over")
    assert apneas().startswith("(1 in")
    press(page, "z")
    reload(page)
    page.click("#overrule")
    assert "✓" in rows(page)[0] and "✕" in rows(page)[2]


def test_the_sheet_recounts_its_warnings(visit, score, tmp_path):
    result = score(channels={"effort_sum": "Thorax", "abdomen": "none"})
    page = visit(save(result, tmp_path))
    assert "effort in 1 of the central apneas" in printed(page)[0]
    page.select_option("#kind", "apnea_central")
    press(page, "n o")
    assert "central apneas" not in printed(page)[0]


def test_a_table_of_release_3_loads_whole(visit, tmp_path):
    release = RELEASE_2.with_name("3")
    stages = release / "in/study/study.stages.csv"
    result = score_study(release / "in/study/study.edf", stages=stages)
    page = visit(save(result, tmp_path))
    stored = (release / "review" / "browser_storage.json").read_text()
    page.evaluate("(s) => Object.assign(localStorage, s)", json.loads(stored))
    reload(page)
    if "restored" not in page.inner_text("#status"):
        page.click("#carry-over")
    from_storage = rows(page)
    page.click("#start-again")
    status = load(page, release / "review" / "study.reviewed.csv")
    assert status == "Loaded study.reviewed.csv; Undo takes that back."
    assert rows(page) == from_storage
    accepted, rejected, added, changed = from_storage
    assert "✓" in accepted and "✕" in rejected and "added" in added
    assert "was mixed apnea; resized 20.5 s" in changed
