"""Make a saved table the result of a study."""

import csv
import shutil
from pathlib import Path

import edfio
import pytest

from breathscore import InputError, score_study
from breathscore.study.report.review_table import (
    COUNTED_AS, MAX_TABLE_MB, trace_digests,
)

RELEASE_2 = Path(__file__).parents[2] / "releases" / "2"
COLUMNS = (
    "onset_s", "duration_s", "label", "channel", "source", "review",
    "automatic_onset_s", "automatic_duration_s", "automatic_label",
    "recording", "scored_h",
)


def row_of(result, event, review="accepted"):
    outline = event.onset_s, event.duration_s, event.label
    return dict(zip(COLUMNS, (
        *outline, event.channel, "reviewed", review, *outline,
        "r-" + trace_digests(result.signals)[0], result.summary["hours"],
    )))


def rejected(row):
    return {**row, "label": "rejected", "review": "rejected"}


def added(onset_s, duration_s, label):
    return {
        "onset_s": onset_s, "duration_s": duration_s, "label": label,
        "review": "added",
    }


def first(rows, word):
    return next(n for n, row in enumerate(rows) if word in row["label"])


@pytest.fixture(scope="module")
def score(sample_data):
    def score_sample(**options):
        options.setdefault("stages", sample_data / "study.stages.csv")
        return score_study(sample_data / "study.edf", **options)

    return score_sample


@pytest.fixture(scope="module")
def automatic(score):
    return score()


@pytest.fixture
def rows(automatic):
    """Give the table of a review that accepts every event."""
    events = [e for e in automatic.events if e.label in COUNTED_AS]
    return [row_of(automatic, event) for event in events]


@pytest.fixture
def write(tmp_path):
    def write_table(rows, **dialect):
        path = tmp_path / "study.reviewed.csv"
        with open(path, "w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, COLUMNS, **dialect)
            writer.writeheader()
            writer.writerows(rows)
        return path

    return write_table


def test_accepting_everything_changes_no_figure(score, automatic, rows, write):
    result = score(reviewed=write(rows))
    assert result.summary["reviewed"] and not automatic.summary["reviewed"]
    about_the_review = {"reviewed", "warnings", "alignment"}
    for key in automatic.summary.keys() - about_the_review:
        assert result.summary[key] == automatic.summary[key], key
    breathing = [e for e in result.events if "pnea" in e.label]
    assert {event.source for event in breathing} == {"reviewed"}


def test_the_indices_follow_each_kind_of_edit(score, automatic, rows, write):
    apnea, fall = first(rows, "apnea_"), first(rows, "desaturation")
    rows[apnea] |= {"label": "hypopnea", "review": "changed"}
    rows[fall] = rejected(rows[fall])
    taken, *others = automatic.candidates
    rows.append(row_of(automatic, taken, "accepted_candidate"))
    rows += [rejected(row_of(automatic, event)) for event in others]
    result = score(reviewed=write(rows))

    before, after = automatic.summary, result.summary
    one = 1 / before["hours"]
    assert after["apnea_count"] == before["apnea_count"] - 1
    assert after["hypopnea_count"] == before["hypopnea_count"] + 2
    assert after["ahi"] == pytest.approx(before["ahi"] + one, abs=0.01)
    assert after["odi3"] == pytest.approx(before["odi3"] - one, abs=0.01)
    assert after["ahi_upper"] == after["ahi"] and not result.candidates
    burden = "hypoxic_burden_pct_min_h"
    assert 0 < after[burden] < before[burden]


def test_an_added_desaturation_has_no_area(score, rows, write):
    fall = rows.pop(first(rows, "desaturation"))
    rows.append(added(fall["onset_s"], fall["duration_s"], "desaturation"))
    summary = score(reviewed=write(rows)).summary
    assert summary["hypoxic_burden_pct_min_h"] is None
    assert "area" in summary["not_measured"]["hypoxic_burden_pct_min_h"]


def test_what_is_unseen_doubled_or_uncounted_is_named(score, rows, write):
    apnea = rows[first(rows, "apnea_")]
    apnea["review"] = "not_reviewed"
    rows.append(added(apnea["onset_s"] + 2, 12, "hypopnea"))
    rows.append(added(90000, 12, "hypopnea"))
    del rows[first(rows, "desaturation")]
    warnings = " ".join(score(reviewed=write(rows)).summary["warnings"])
    for words in (
        "not yet reviewed: 1 of", "overlap in 1 place", "not counted: 1 event",
        "taken as rejected: 1 automatic event",
    ):
        assert words in warnings


def test_a_review_made_with_other_stages_says_so(score, rows, write):
    summary = score(reviewed=write(rows), stages="none").summary
    assert "give the same --stages" in " ".join(summary["warnings"])


def test_a_table_that_a_spreadsheet_saved_again(score, rows, write):
    expected = score(reviewed=write(rows)).events
    for row in rows:
        for key in ("onset_s", "duration_s", "scored_h"):
            row[key] = str(row[key]).replace(".", ",")
    assert score(reviewed=write(rows, delimiter=";")).events == expected


def test_a_review_of_another_recording_is_refused(rows, write):
    other = RELEASE_2 / "in" / "study" / "study.edf"
    with pytest.raises(InputError, match="saved from another recording"):
        score_study(other, reviewed=write(rows))


def test_an_unmarked_table_of_another_night_is_refused(score, rows, write):
    for row in rows:
        later_s = row["onset_s"] + 13
        row.update(onset_s=later_s, automatic_onset_s=later_s, recording="")
    with pytest.raises(InputError, match="another recording.* only . of its"):
        score(reviewed=write(rows))


def test_a_review_fits_a_copy_under_any_name(
    sample_data, tmp_path, rows, write
):
    copy = shutil.copy(sample_data / "study.edf", tmp_path / "other.edf")
    edf = edfio.read_edf(copy, lazy_load_data=False)
    edf.anonymize()
    edf.write(copy)
    stages = sample_data / "study.stages.csv"
    summary = score_study(copy, stages=stages, reviewed=write(rows)).summary
    assert not [text for text in summary["warnings"] if "recording" in text]


@pytest.mark.parametrize("cells, cause", [
    ({"onset_s": "soon"}, "line 2: the onset_s"),
    ({"onset_s": "nan"}, "line 2: the onset_s"),
    ({"duration_s": -1}, "line 2: the duration_s is negative"),
    ({"label": "yawn"}, "line 2: the label is 'yawn'"),
    ({"review": ""}, "line 2: the review is ''"),
])
def test_a_row_that_cannot_be_read_is_refused(
    score, rows, write, cells, cause
):
    rows[0] |= cells
    with pytest.raises(InputError, match=cause):
        score(reviewed=write(rows))


def test_files_that_are_no_review_are_refused(score, sample_data, tmp_path):
    with pytest.raises(InputError, match="--reference"):
        score(reviewed=sample_data / "study.truth.csv")
    large = tmp_path / "large.csv"
    large.write_text("1,2\n" * (MAX_TABLE_MB * 250_001))
    with pytest.raises(InputError, match="over the limit"):
        score(reviewed=large)


def test_a_table_of_release_2_becomes_the_result():
    table = RELEASE_2 / "review" / "study.reviewed.csv"
    result = score_study(
        RELEASE_2 / "in" / "study" / "study.edf", reviewed=table,
        stages=RELEASE_2 / "in" / "study" / "study.stages.csv",
    )
    with open(table, newline="") as file:
        saved = [
            (float(row["onset_s"]), row["label"])
            for row in csv.DictReader(file)
        ]
    assert [(round(e.onset_s, 3), e.label) for e in result.events] == saved
    assert result.summary["apnea_count"] == 2
    assert result.summary["hypopnea_count"] == 0


def test_a_note_may_have_two_lines_or_an_open_quote(score, rows, write):
    table = write(rows)
    expected = score(reviewed=table).events
    lines = table.read_text().splitlines()
    for note in ('"ask AB\nabout ""this"", one"', '"never closed'):
        noted = [f"{lines[0]},note", f"{lines[1]},{note}", *lines[2:]]
        table.write_text("\n".join(noted))
        assert score(reviewed=table).events == expected


def test_an_excluded_stretch_counts_as_lights_on_would(score, rows, write):
    table = write([*rows, added(0, 300, "excluded")])
    result = score(reviewed=table)
    reviewed, later = result.summary, score(from_time=300).summary
    differing = {key for key in later if later[key] != reviewed[key]}
    assert differing == {
        "reviewed", "excluded_min", "lights_off_s", "alignment",
        "not_measured", "warnings",
    }
    assert reviewed["excluded_min"] == 4  # the first minute is wake anyway
    assert not any("not counted" in text for text in reviewed["warnings"])
    assert result.events[0].label == "excluded"


def test_a_resized_candidate_stays_a_candidate(score, automatic, rows, write):
    candidate = automatic.candidates[0]
    resized = {"duration_s": 33, "label": "hypopnea"}
    rows.append(row_of(automatic, candidate, "undecided_candidate") | resized)
    result = score(reviewed=write(rows))
    assert result.candidates[0].duration_s == 33
    for key in ("ahi", "ahi_upper"):
        assert result.summary[key] == automatic.summary[key]


def test_warnings_count_only_the_events_that_stand(score, write):
    channels = {"effort_sum": "Thorax", "abdomen": "none"}
    found = score(channels=channels)
    rows = [row_of(found, e) for e in found.events if e.label in COUNTED_AS]

    def warnings():
        summary = score(channels=channels, reviewed=write(rows)).summary
        return " ".join(summary["warnings"])

    assert "effort in 1 of the central apneas" in warnings()
    rows[first(rows, "apnea_central")]["label"] = "apnea_obstructive"
    assert "central" not in warnings()
