"""Flow in memory gives what the same flow gives from a file."""

import mne
import numpy as np
import pandas
import pytest

from breathscore import InputError, Signal, score_flow

RATE_HZ = 25
LABEL = "Flow [L/min]"


@pytest.fixture(scope="module")
def frame(sample_data):
    return pandas.read_csv(sample_data / "flow.csv")


@pytest.fixture(scope="module")
def flow(frame):
    samples = frame[LABEL].to_numpy(copy=True)
    samples.setflags(write=False)
    return samples


@pytest.fixture(scope="module")
def from_file(sample_data):
    return score_flow(sample_data / "flow.csv")


def assert_same(result, expected):
    assert result.summary["breaths"] == expected.summary["breaths"] > 0
    for key in "duration", "breath_times", "apnea_count", "leakage":
        assert result.summary[key] == pytest.approx(expected.summary[key])
    assert result.summary["warnings"] == expected.summary["warnings"]


@pytest.mark.parametrize(
    "kind", [np.asarray, list, pandas.Series, np.atleast_2d, np.ma.array]
)
def test_one_array_gives_what_its_file_gives(kind, flow, from_file):
    result = score_flow(kind(flow), rate_hz=RATE_HZ, unit="L/min")
    assert_same(result, from_file)


def test_labelled_data_gives_its_own_times_and_unit(frame, flow, from_file):
    series = frame.set_index("Time [s]")[LABEL]
    assert_same(score_flow(frame), from_file)
    assert_same(score_flow(series), from_file)
    assert_same(score_flow(Signal(flow, RATE_HZ, unit="L/min")), from_file)


def test_a_channel_of_a_raw_may_be_chosen(flow, from_file):
    info = mne.create_info(["Mask", "Other"], RATE_HZ, "misc")
    raw = mne.io.RawArray([flow, -flow], info, verbose="error")
    assert_same(score_flow(raw, column="Mask", unit="L/min"), from_file)


def test_a_file_without_times_takes_a_rate(frame, from_file, tmp_path):
    path = tmp_path / "bare.csv"
    frame[LABEL].to_csv(path, header=["Flow"], index=False)
    assert_same(score_flow(path, rate_hz=RATE_HZ, unit="L/min"), from_file)


def test_inverting_leaves_the_array_alone(flow, from_file):
    upside_down = -flow
    result = score_flow(
        upside_down, rate_hz=RATE_HZ, unit="L/min", invert=True
    )
    assert_same(result, from_file)
    assert np.array_equal(upside_down, -flow)


def test_counts_need_no_calibration(flow, from_file):
    counts = (2048 + 20 * flow).astype(np.uint16)
    summary = score_flow(counts, rate_hz=RATE_HZ, unit="arbitrary").summary
    assert summary["breaths"] == from_file.summary["breaths"]
    assert summary["leakage"] is None


def test_missing_samples_are_counted(flow):
    holed = np.where(np.arange(len(flow)) % 500 == 9, np.nan, flow)
    summary = score_flow(holed, rate_hz=RATE_HZ, unit="L/min").summary
    assert summary["skipped_lines"] == np.isnan(holed).sum() > 0


@pytest.mark.parametrize("data, keywords, remedy", [
    (np.ones(100), {"unit": "L/s"}, "give rate_hz"),
    (np.ones(100), {"rate_hz": 25}, "unit.*arbitrary"),
    (np.ones((100, 2)), {"rate_hz": 25, "unit": "L/s"}, "shape"),
    (np.full(100, np.nan), {"rate_hz": 25, "unit": "L/s"}, "no numbers"),
    ([], {"rate_hz": 25, "unit": "L/s"}, "one sample, or none"),
    ({"time": [0, 1]}, {"unit": "L/s"}, "no column of flow"),
    (3.5, {"rate_hz": 25, "unit": "L/s"}, "not a float"),
    ({"a": [1, 2], "b": [3, 4]}, {"rate_hz": 25, "unit": "L/s"}, "column"),
])
def test_unusable_flow_is_refused_with_the_remedy(data, keywords, remedy):
    with pytest.raises(InputError, match=remedy):
        score_flow(data, **keywords)
