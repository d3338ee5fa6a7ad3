"""Finish a study's scoring in the browser, and read back what is saved."""

import csv
from dataclasses import replace

import pytest

from breathscore import Event, compare_files, score_study
from tests.browsing import (
    PHONE, drag, go_to, point, press, reload, rows, save, sheets, texts, touch,
    view,
)

LANE = "Apneas and hypopneas"


@pytest.fixture
def page(visit, study, tmp_path):
    return visit(save(study, tmp_path))


def ahi(page):
    return page.inner_text("#live-ahi b")


def download(page):
    with page.expect_download() as saving:
        press(page, "s")
    return saving.value


def saved(page):
    """Return the onset, duration, label and review of each saved row."""
    with open(download(page).path(), newline="", encoding="utf-8") as file:
        return [
            (float(r["onset_s"]), float(r["duration_s"]), r["label"],
             r["review"])
            for r in csv.DictReader(file)
        ]


def breathing(page):
    return [row for row in saved(page) if "pnea" in row[2]]


def test_keys_accept_reject_relabel_resize_and_add(page):
    press(page, "n c q q e a x")
    assert ahi(page) == "4.0 to 8.0"
    press(page, "n a")
    assert ahi(page) == "6.0 to 8.0"
    press(page, "x")
    assert ahi(page) == "6.0"
    press(page, "1 Shift+ArrowRight i o r")
    assert texts(page, "#live div") == [
        "Apneas /h 6.0", "Hypopneas /h 2.0", "AHI in REM 12.0",
        "in non-REM 6.0", "ODI 3 2.0", "ODI 4 2.0",
    ]
    assert texts(page, ".headlines") == ["AHI 8.0 /h reviewed; 6.0 before"]
    assert "OA Obstructive apnea 1 1" in texts(page, "#counts tr")[1]
    assert breathing(page) == [
        (698, 21, "apnea_central", "changed"),
        (1100, 12, "hypopnea", "accepted_candidate"),
        (2000, 30, "apnea_central", "not_reviewed"),
        (2050, 11, "apnea_obstructive", "added"),
    ]
    assert sheets(page, "A4") == 1


def test_undo_and_redo_retrace_every_step(page):
    states = [(ahi(page), rows(page))]
    for keys in ("n h", "w", "x", "x", "i"):
        press(page, keys)
        states.append((ahi(page), rows(page)))
    page.click("#start-again")
    assert (ahi(page), rows(page)) == states[0]
    for state in reversed(states):
        press(page, "Control+z")
        assert (ahi(page), rows(page)) == state
    assert page.is_disabled("#undo")
    assert texts(page, ".headlines") == [
        "AHI 6.0 /h apneas and hypopneas per hour of sleep"
    ]
    press(page, "Shift+Z Control+y")
    assert (ahi(page), rows(page)) == states[2]
    press(page, "o")
    assert page.is_disabled("#redo")


def test_the_mouse_resizes_adds_and_relabels(page):
    press(page, "n 2")
    assert view(page) == [660, 780]
    drag(page, "Flow", 720, 726)
    drag(page, LANE, 700, 695)
    drag(page, LANE, 760, 745)
    page.click("#label-apnea_mixed")
    page.click("#draw")
    drag(page, "Flow", 665, 677)
    assert view(page) == [660, 780] and ahi(page) == "10.0 to 14.0"
    first, second, third, *_ = breathing(page)
    assert [row[2] for row in (first, second, third)] == [
        "hypopnea", "apnea_obstructive", "apnea_mixed"
    ]
    assert [*first[:2], *second[:2], *third[:2]] == pytest.approx(
        [665, 12, 695, 31, 745, 15], abs=0.3
    )
    page.mouse.click(*point(page, 750, LANE))
    page.click("#reject")
    assert ahi(page) == "8.0 to 12.0"


def test_a_finger_adds_and_resizes(visit, study, tmp_path):
    page = visit(save(study, tmp_path), **PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.tap("#next")
    page.tap("#window-120")
    page.tap("#draw")
    for times in ((735, 745, 755), (755, 762, 770)):
        touch(page, *([point(page, time, "Flow")] for time in times))
    assert breathing(page)[1][:2] == pytest.approx((735, 35), abs=1)


def test_a_desaturation_counts_by_its_measured_depth(page):
    page.select_option("#kind", "candidates")
    press(page, "n n 2")
    drag(page, "Desaturations", 1210, 1225)
    assert "drop 5%" in page.inner_text("#selected")
    assert texts(page, "#live div")[-2:] == ["ODI 3 4.0", "ODI 4 4.0"]
    drag(page, "Desaturations", 1170, 1185)  # where SpO2 is level
    assert texts(page, "#live div")[-2:] == ["ODI 3 4.0", "ODI 4 4.0"]


def test_taking_over_the_references_events_counts_each_once(page):
    page.select_option("#kind", "reference")
    press(page, "n")
    assert "not counted: awake" in page.inner_text("#selected")
    press(page, "a a a a a")
    # The candidate under the third has left the range.
    assert ahi(page) == "8.0 to 10.0"
    assert breathing(page) == [
        (100, 20, "hypopnea", "added"),
        (702, 20, "apnea_obstructive", "changed"),
        (900, 15, "hypopnea", "not_reviewed"),
        (1098, 16, "hypopnea", "added"),
        (2000, 28, "apnea_mixed", "changed"),
    ]
    press(page, "p x")
    assert ahi(page) == "6.0 to 10.0"


def test_a_reference_event_over_two_of_ours_leaves_one(visit, study, tmp_path):
    reference = (Event(690, 230, "apnea_central"),)
    extras = {**study.page_data, "reference": reference}
    page = visit(save(replace(study, page_data=extras), tmp_path))
    page.select_option("#kind", "reference")
    press(page, "n a")
    assert [row[:2] for row in breathing(page)] == [(690, 230), (2000, 30)]


def test_an_event_whose_twin_does_not_count_says_so(visit, study, tmp_path):
    extras = {**study.page_data, "reference": (Event(570, 25, "hypopnea"),)}
    ours = (Event(575, 30, "hypopnea", "Flow"),)
    result = replace(study, events=ours, page_data={**extras})
    page = visit(save(result, tmp_path))
    press(page, "n")
    assert "reference's here is not counted" in page.inner_text("#selected")


def test_dragging_an_event_leaves_a_candidate_under_it(visit, study, tmp_path):
    hidden = Event(710, 30, "hypopnea", "Flow")
    page = visit(save(replace(study, candidates=(hidden,)), tmp_path))
    press(page, "n 2")
    drag(page, LANE, 710, 715)
    drag(page, "Flow", 710, 722)  # on a trace, that zooms
    assert breathing(page)[0][:2] == pytest.approx((705, 20), abs=0.3)
    page.select_option("#kind", "candidates")
    assert rows(page)[0].endswith("30.0 s") and "resized" not in rows(page)[0]


def test_the_end_of_a_list_tells_what_is_left(page):
    page.select_option("#kind", "candidates")
    press(page, "n n x")
    assert "1 to go" in page.inner_text("#status")
    assert "0:18:20" in texts(page, "#selected")[0]
    press(page, "x x")
    assert "still holds 3 breathing events" in page.inner_text("#status")
    page.select_option("#kind", "unreviewed")
    press(page, "0 n a a a")
    assert "Every breathing event is reviewed" in page.inner_text("#status")


def test_candidates_can_be_taken_deepest_first(visit, study, tmp_path):
    candidates = tuple(
        Event(onset, 12, "hypopnea", "Flow", details={"reduction_pct": depth})
        for onset, depth in ((1000, 40), (1100, 85), (1300, 60))
    )
    page = visit(save(replace(study, candidates=candidates), tmp_path))
    page.select_option("#kind", "deepest")
    for key, depth in zip("nax", (85, 60, 40)):
        press(page, key)
        assert f"down {depth}%" in texts(page, "#selected")[0]


def test_overlapping_and_short_events_are_pointed_out(page):
    press(page, "n i e")
    assert "overlaps another event · under 10 s" in texts(page, "#selected")[0]
    assert "2 overlap" in page.inner_text("#progress")


def test_edits_and_their_undo_survive_a_reload(page):
    press(page, "n x x")
    reload(page)
    assert ahi(page) == "2.0 to 6.0"
    assert "to 2 events are restored" in page.inner_text("#status")
    press(page, "z")
    assert ahi(page) == "4.0 to 8.0"


def test_two_tabs_share_one_review(page):
    other = page.context.new_page()
    other.goto(page.url)
    other.wait_for_selector("body[data-ready]")
    press(other, "n x")
    page.wait_for_selector("#live-ahi:has-text('4.0 to 8.0')")
    press(page, "n n x")
    assert ahi(page) == "2.0 to 6.0"


def test_edits_never_reach_another_recording(page, study, tmp_path):
    press(page, "n x")
    signals = tuple(replace(s, samples=s.samples + 1) for s in study.signals)
    go_to(page, save(replace(study, signals=signals), tmp_path))
    assert ahi(page) == "6.0 to 10.0"
    assert page.is_hidden("#earlier-review")
    go_to(page, save(replace(study, name="renamed.edf"), tmp_path))
    assert ahi(page) == "4.0 to 8.0"


def test_edits_to_another_scoring_are_only_offered(page, study, tmp_path):
    press(page, "n x x")
    events = [*study.events]
    events[2] = replace(events[2], duration_s=17)
    go_to(page, save(replace(study, events=tuple(events)), tmp_path))
    assert ahi(page) == "6.0 to 10.0"
    notice = page.inner_text("#earlier-review")
    assert "edited 2 events" in notice and "All of those" in notice
    page.click("#carry-over")
    assert ahi(page) == "2.0 to 6.0"
    press(page, "z")
    go_to(page, save(study, tmp_path))
    assert ahi(page) == "2.0 to 6.0"


def test_storage_that_is_damaged_or_full_is_reported(page):
    press(page, "n x")
    page.evaluate("localStorage[localStorage.key(0)] = '{\"steps\": 1}'")
    reload(page)
    assert "could not be read" in page.inner_text("#status")
    page.evaluate("() => { Storage.prototype.setItem = () => { throw 0; }; }")
    # The address may have kept a later selection over the reload.
    page.locator("#events tbody tr").first.click()
    press(page, "x")
    assert "Save them before you leave" in page.inner_text("#status")
    assert len(breathing(page)) == 2


def test_a_channels_name_stays_text_in_the_saved_table(page):
    file = download(page)
    assert file.suggested_filename == "page.reviewed.csv"
    assert 'signal_lost,"\'=Belt, left"' in file.path().read_text("utf-8")


def test_compare_and_reference_read_a_saved_review(visit, score, tmp_path):
    result = score()
    page = visit(save(result, tmp_path))
    before, after = tmp_path / "before.csv", tmp_path / "after.csv"
    download(page).save_as(before)
    assert score(reference=before).summary["reference_agreement"]["f1"] == 1
    press(page, "n x x")
    page.select_option("#kind", "candidates")
    press(page, "0 n a")
    download(page).save_as(after)

    found = result.summary["apnea_count"] + result.summary["hypopnea_count"]
    agreement = compare_files(after, before)["all_breathing_events"]
    assert [agreement[key] for key in ("reference", "found", "matched")] == [
        found - 1, found, found - 2
    ]
    again = score(reference=after)
    assert again.summary["reference_agreement"] == agreement
    assert ahi(page).startswith(f"{again.summary['reference_ahi']:.1f}")
    go_to(page, save(again, tmp_path))
    assert "Disagreements (3)" in page.inner_text("#kind")
    assert "restored" in page.inner_text("#status")


def test_a_real_nights_review_is_read_back(visit, real_data, tmp_path):
    night = real_data / "study" / "apnea_ecg" / "a03.csv"
    result = score_study(night)
    page = visit(save(result, tmp_path))
    page.select_option("#kind", "candidates")
    press(page, "n a a a o n c x")
    page.select_option("#kind", "apnea_central")
    press(page, "n x h")
    download(page).save_as(tmp_path / "review.csv")
    summary = score_study(night, reference=tmp_path / "review.csv").summary
    assert summary["reference_ahi"] > result.summary["ahi"]
    assert ahi(page).split()[0] == f"{summary['reference_ahi']:.1f}"


def test_a_drag_to_zoom_stretches_no_other_event(page):
    press(page, "n 2 Escape n n")
    page.evaluate("location.hash = '#from=660&to=780'")
    assert view(page) == [660, 780] and "Choose an" in texts(page, "body")[0]
    drag(page, "Flow", 720, 760)  # from the very edge of the first apnea
    assert view(page) == pytest.approx([720, 760], abs=0.3)
    assert page.is_disabled("#undo")


def test_every_figure_follows_a_stretch_that_is_dragged_out(page):
    page.click("#exclude")
    drag(page, "Flow", 300, 1050)  # two events, and 450 s of 1800 s of sleep
    onset_s, duration_s, label, _ = saved(page)[0]
    hours = (2400 - round(onset_s + duration_s)) / 3600
    assert label == "excluded" and hours == pytest.approx(0.375, abs=0.002)
    assert ahi(page) == f"{1 / hours:.1f} to {3 / hours:.1f}"
    assert texts(page, "#indices td")[3] == (
        f"{1 / hours:.1f} (1 in {hours:.3f} h)"
    )
    assert "Lowest SpO2 91.0 %" in " ".join(texts(page, "#more div"))
    assert "reviewer excluded 0:0" in page.text_content("#stretches")
    assert "Hypopnea (0, and 1 not counted)" in page.inner_text("#kind")
    assert texts(page, "#progress") == ["0 of 3 breathing events reviewed."]
    press(page, "x")
    assert ahi(page) == "6.0 to 10.0" and not page.text_content("#stretches")
