import pytest

from breathscore.compare import compare_events, compare_files
from breathscore.core import matching
from breathscore.core.agreement import agreement, pooled_scores
from breathscore.core.model import Event
from cpap_measurements import InputError

HEADER = "onset_s,duration_s,label,channel,source\n"


def test_labels_apart_and_breathing_events_together():
    scores = compare_events(
        [Event(0, 20, "apnea"), Event(60, 20, "hypopnea"),
         Event(120, 20, "hypopnea")],
        [Event(2, 20, "apnea_central"), Event(61, 9, "hypopnea")],
    )
    assert scores["hypopnea"] == {
        "precision": 1, "recall": 0.5, "f1": 0.6667,
        "reference": 2, "found": 1, "matched": 1,
    }
    assert (scores["apnea"]["precision"], scores["apnea"]["f1"]) == (None, 0)
    assert scores["all_apneas"]["f1"] == 1
    assert scores["all_breathing_events"]["f1"] == 0.8


def test_nothing_against_nothing_is_undefined():
    assert compare_events([], [])["all_breathing_events"]["f1"] is None


def test_sources_of_one_file(tmp_path):
    path = tmp_path / "night.events.csv"
    path.write_text(
        HEADER + "0,10,apnea,,device\n4,10,apnea,,detected\n"
        "90,10,apnea,,detected\n"
    )
    assert compare_files(path, path)["apnea"]["reference"] == 2
    row = compare_files(path, path, reference_source="device")["apnea"]
    assert (row["precision"], row["recall"]) == (0.5, 1)
    strict = compare_files(path, path, reference_source="device", within_s=3)
    assert strict["apnea"]["matched"] == 0


@pytest.mark.parametrize("summary", [
    '{"start": "2024-01-01T23:50:00"}',
    '{"start": null, "start_time": "23:50:00", "recording_h": 8}',
])
def test_clock_times_meet_the_start_in_our_summary(tmp_path, summary):
    export, ours = tmp_path / "nox.csv", tmp_path / "a.events.csv"
    export.write_text("Start Time,Event,Duration\n23:59:00,Hypopnea,20\n")
    ours.write_text(HEADER + "540,20,hypopnea,,detected\n")
    with pytest.warns(UserWarning, match="nox.csv: .* clock times"):
        assert compare_files(export, ours)["hypopnea"]["f1"] == 0
    (tmp_path / "a.json").write_text(summary)
    assert compare_files(export, ours)["hypopnea"]["f1"] == 1
    assert compare_files(ours, export)["hypopnea"]["f1"] == 1


def test_an_error_names_the_file(tmp_path, sample_data):
    with pytest.raises(InputError, match="gone.csv: cannot read"):
        compare_files(tmp_path / "gone.csv", sample_data / "study.truth.csv")


def test_two_exports_meet_across_midnight(tmp_path):
    first, second = tmp_path / "a.csv", tmp_path / "b.csv"
    top = "Start Time,Event,Duration\n"
    first.write_text(top + "00:10:00,Hypopnea,20\n")
    second.write_text(top + "23:10:00,Hypopnea,20\n00:10:02,Hypopnea,20\n")
    with pytest.warns(UserWarning, match="read as times of day"):
        assert compare_files(first, second)["hypopnea"]["matched"] == 1


def test_the_second_night_is_found_by_its_date(tmp_path):
    export, ours = tmp_path / "lab.csv", tmp_path / "a.reviewed.csv"
    export.write_text("start,length_s,event\n2024-01-02 23:00:10,20,OA\n")
    ours.write_text(HEADER + "86410,20,apnea_obstructive,,reviewed\n")
    (tmp_path / "a.json").write_text(
        '{"start": "2024-01-01T23:00:00", "recording_h": 33}'
    )
    assert compare_files(export, ours)["all_breathing_events"]["f1"] == 1


def test_pooling_sums_counts_and_fills_in_families():
    one = compare_events([Event(0, 9, "apnea")], [Event(0, 9, "apnea")])
    two = compare_events(
        [Event(0, 9, "apnea"), Event(50, 9, "apnea")],
        [Event(0, 9, "apnea_central")],
    )
    pooled = pooled_scores([one, two])
    assert list(pooled) == [
        "apnea", "apnea_central", "all_apneas", "all_breathing_events",
    ]
    assert pooled["all_apneas"] == agreement(3, 2, 2)
    assert pooled["apnea"] == agreement(3, 1, 1)


def test_epochs_of_another_length(tmp_path):
    theirs, ours = tmp_path / "theirs.csv", tmp_path / "ours.csv"
    theirs.write_text("Epoch,Stage,Event\n1,W,\n2,N2,\n3,N2,Apnea\n")
    ours.write_text(HEADER + "40,20,apnea,,detected\n")
    with pytest.warns(UserWarning, match="those of their epochs"):
        assert compare_files(theirs, ours)["apnea"]["matched"] == 0
        assert compare_files(theirs, ours, epoch_s=20)["apnea"]["matched"] == 1
    with pytest.warns(UserWarning, match="--epoch-s was not used"):
        compare_files(ours, ours, epoch_s=20)


@pytest.mark.parametrize("labels", [["apnea"], ["apnea", "snore", "cough"]])
@pytest.mark.parametrize("within_s", [None, 60])
def test_the_limit_counts_every_pair_once(monkeypatch, labels, within_s):
    events = [Event(t, 100, label) for t in range(10) for label in labels]
    pair_count = 10 * 10 * len(labels)
    monkeypatch.setattr(matching, "MAX_PAIRS", pair_count)
    scores = compare_events(events, events, within_s=within_s)
    assert scores["apnea"]["matched"] == 10
    monkeypatch.setattr(matching, "MAX_PAIRS", pair_count - 1)
    with pytest.raises(InputError, match=f"{pair_count} pairs of events"):
        compare_events(events, events, within_s=within_s)


def test_over_five_million_overlapping_pairs_are_refused():
    events = [Event(t, 5000, "apnea") for t in range(2237)]
    with pytest.raises(InputError, match="limit is 5,000,000"):
        compare_events(events, events)


def test_events_outside_the_recording_are_named(tmp_path):
    export, ours = tmp_path / "lab.csv", tmp_path / "a.events.csv"
    export.write_text("Start Time,Event,Duration\n11:59:00 AM,Hypopnea,20\n")
    ours.write_text(HEADER + "540,20,hypopnea,,detected\n")
    (tmp_path / "a.json").write_text(
        '{"start": "2024-01-01T23:50:00", "recording_h": 8}'
    )
    with pytest.warns(UserWarning, match="lab.csv: it covers no part"):
        assert compare_files(export, ours)["hypopnea"]["f1"] == 0
