from datetime import datetime

import edfio
import pytest

from breathscore.output.edf import annotations_edf


def test_detected_events_come_back_with_the_recordings_start(night):
    edf = edfio.read_edf(annotations_edf(night.events, night.start))
    assert edf.annotations == (
        (600, 15, "apnea_central"), (9000, 20, "hypopnea")
    )
    assert datetime.combine(edf.startdate, edf.starttime) == night.start


@pytest.mark.parametrize("start", [
    None, datetime(1900, 1, 1, 23), datetime(2024, 1, 1, 23, 0, 0, 250000)
])
def test_any_start_keeps_the_onsets(night, start):
    edf = edfio.read_edf(annotations_edf(night.events, start))
    assert [each.onset for each in edf.annotations] == [600, 9000]


def test_no_events_still_make_a_valid_file():
    edf = edfio.read_edf(annotations_edf([], None))
    assert [each.text for each in edf.annotations] == ["no events"]
