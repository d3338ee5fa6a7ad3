"""A study in memory gives what the same study gives from a file."""

import json
import subprocess
import sys
from datetime import datetime

import edfio
import mne
import numpy as np
import pandas
import pytest
from hypothesis import given, strategies as st

import breathscore
from breathscore import Event, InputError, Signal, save, score_study
from breathscore.formats.memory.opening import open_data

RATE_HZ = 16
ABOUT_THE_CLOCK = ("start", "start_time", "not_measured", "alignment")


def figures(result):
    """Return a summary without what depends on a clock time."""
    summary = result.summary
    return {key: summary[key] for key in summary if key not in ABOUT_THE_CLOCK}


def read_raw(path):
    return mne.io.read_raw_edf(path, preload=True, verbose="error")


@pytest.fixture(scope="module")
def edf(sample_data):
    return sample_data / "study.edf"


@pytest.fixture(scope="module")
def signals(edf):
    return [
        Signal(s.data, s.sampling_frequency, s.label, s.physical_dimension)
        for s in edfio.read_edf(edf).signals
    ]


@pytest.fixture(scope="module")
def arrays(signals):
    """Give four channels at one rate. Writing to them is an error."""
    by_label = {signal.label: signal.samples for signal in signals}
    made = {
        "Thermistor": by_label["Thermistor"].copy(),
        "Thorax": by_label["Thorax"].copy(),
        "Abdomen": by_label["Abdomen"].copy(),
        "SpO2": np.repeat(by_label["SpO2"], RATE_HZ),
    }
    for array in made.values():
        array.setflags(write=False)
    return made


@pytest.fixture
def frame(arrays):
    return pandas.DataFrame(arrays)


@pytest.fixture
def seconds(frame):
    return np.arange(len(frame)) / RATE_HZ


@pytest.fixture(scope="module")
def from_csv(arrays, tmp_path_factory):
    path = tmp_path_factory.mktemp("table") / "study.csv"
    pandas.DataFrame(arrays).to_csv(path, index=False)
    result = score_study(path, rate_hz=RATE_HZ)
    assert result.summary["apnea_count"] == 3
    return result


def test_a_mapping_gives_what_its_table_gives(arrays, from_csv):
    result = score_study(path=arrays, rate_hz=RATE_HZ)
    assert result.summary == from_csv.summary
    assert result.events == from_csv.events
    assert result.name == "data"


def test_lists_and_structured_arrays_are_tables_too(frame, from_csv):
    for data in frame.to_dict("list"), frame.to_records(index=False):
        assert score_study(data, rate_hz=RATE_HZ).events == from_csv.events


def moments(seconds, start="2026-03-28 23:50"):
    return pandas.Timestamp(start) + pandas.to_timedelta(seconds, unit="s")


TIMED = {
    "seconds": lambda f, t: f.assign(time=t),
    "milliseconds": lambda f, t: f.assign(time_ms=t * 1000),
    "named index": lambda f, t: f.assign(time=t).set_index("time"),
    "lengths": lambda f, t: f.set_index(pandas.to_timedelta(t, unit="s")),
    "moments": lambda f, t: f.set_index(moments(t)),
    "column of moments": lambda f, t: f.assign(when=moments(t)),
    "text": lambda f, t: f.assign(when=moments(t).astype(str)),
    "text index": lambda f, t: f.set_index(moments(t).astype(str)),
    "zone": lambda f, t: f.assign(when=moments(t).tz_localize("CET")),
    "1970": lambda f, t: f.set_index(pandas.to_datetime(t, unit="s")),
    "newest first": lambda f, t: f.assign(time=t)[::-1],
    "date and time": lambda f, t: f.assign(
        date=moments(t).normalize(), time=moments(t).time
    ),
}


@pytest.mark.parametrize("way", TIMED)
def test_a_frame_may_give_its_times_in_many_ways(
    way, frame, seconds, from_csv
):
    data = TIMED[way](frame, seconds)
    before = data.copy()
    result = score_study(data)
    assert figures(result) == figures(from_csv)
    assert result.start in (None, datetime(2026, 3, 28, 23, 50))
    pandas.testing.assert_frame_equal(data, before)


def test_the_start_of_summer_time_is_no_gap(frame, seconds, from_csv):
    index = moments(seconds, "2026-03-29 00:55Z").tz_convert("CET")
    result = score_study(frame.set_index(index))
    assert figures(result) == figures(from_csv)
    assert result.start == datetime(2026, 3, 29, 1, 55)


def test_an_unnamed_index_of_floats_is_seconds_and_says_so(
    frame, seconds, from_csv
):
    result = score_study(frame.set_index(seconds))
    assert result.events == from_csv.events
    assert "read as time in seconds" in result.summary["warnings"][0]


def test_missing_rows_are_lost_time_as_in_a_file(frame, seconds, tmp_path):
    table = frame.assign(time=seconds)[(seconds < 20) | (seconds > 80)]
    table.to_csv(tmp_path / "gap.csv", index=False)
    result = score_study(table)
    assert result.summary == score_study(tmp_path / "gap.csv").summary
    assert any(e.onset_s < 50 < e.end_s for e in result.events)


def test_signals_give_what_their_file_gives(edf, signals):
    expected = score_study(edf)
    assert figures(score_study(signals)) == figures(expected)
    by_label = {signal.label: signal for signal in signals}
    assert score_study(by_label).events == expected.events


def test_a_rate_that_is_not_needed_is_named(signals):
    warnings = score_study(signals, rate_hz=5).summary["warnings"]
    assert any("rate_hz was ignored" in text for text in warnings)


@pytest.mark.parametrize("kind", [list, np.array, pandas.Series, iter])
def test_stages_may_be_labels(kind, edf, sample_data):
    path = sample_data / "study.stages.csv"
    labels = kind(list(pandas.read_csv(path)["stage"]))
    result = score_study(edf, stages=labels)
    assert figures(result) == figures(score_study(edf, stages=path))
    assert result.summary["hours_basis"] == "sleep"


def test_a_reference_may_be_events(edf, sample_data):
    path = sample_data / "study.truth.csv"
    events = [Event(*row) for row in pandas.read_csv(path).values]
    summary = figures(score_study(edf, reference=events))
    assert summary == figures(score_study(edf, reference=path))
    assert summary["reference_agreement"]["recall"] == 1


def test_a_raw_gives_what_its_file_gives(edf):
    raw = read_raw(edf)
    before = raw.get_data()
    result, expected = score_study(raw), score_study(edf)
    assert result.summary == expected.summary
    assert result.start == expected.start
    assert np.array_equal(raw.get_data(), before)


def test_a_real_raw_gives_what_its_file_gives(real_data):
    folder = real_data / "study" / "scored_15min"
    scoring = folder / "scoring.edf"
    expected = score_study(folder / "study.edf", stages=scoring)
    raw = read_raw(folder / "study.edf")
    raw.set_annotations(mne.read_annotations(scoring), verbose="error")
    result = score_study(raw)
    assert figures(result) == figures(expected)
    assert result.summary["apnea_count"] == 8
    assert result.summary["hours_basis"] == "sleep"


def test_a_cropped_raw_starts_later(edf):
    raw = read_raw(edf)
    raw.set_annotations(mne.Annotations([60], [300], ["Sleep stage N2"]))
    recording = open_data(raw.crop(60), None).read(["SpO2"])
    assert recording.start.time() == datetime(2026, 1, 1, 23, 51).time()
    assert recording.events[0].onset_s == 0


def test_a_raw_made_of_arrays_is_scored(arrays, from_csv):
    info = mne.create_info(list(arrays), RATE_HZ, "misc")
    raw = mne.io.RawArray(list(arrays.values()), info, verbose="error")
    assert score_study(raw).events == from_csv.events


def test_a_bad_channel_of_a_raw_is_named_and_left_out(edf):
    raw = read_raw(edf)
    raw.info["bads"] = ["SpO2"]
    summary = score_study(raw).summary
    assert summary["odi3"] is None
    assert "info['bads']" in summary["warnings"][0]


def test_the_frame_of_a_raw_keeps_its_oxygen(edf):
    summary = score_study(read_raw(edf).to_data_frame()).summary
    expected = score_study(edf).summary
    assert summary["apnea_count"] == expected["apnea_count"]
    assert summary["odi3"] == expected["odi3"]


WAVE = np.sin(np.arange(600) / 6)
REFUSED = [
    ({"Flow": WAVE}, None, "give rate_hz"),
    (pandas.DataFrame({"Flow": WAVE}), None, "give rate_hz"),
    ({"Flow": WAVE}, 0, "rate_hz cannot be 0"),
    ({"Flow": WAVE}, float("nan"), "rate_hz cannot be nan"),
    ({"Flow": WAVE}, "10", "one number"),
    ({"Flow": WAVE, "SpO2": WAVE[:60]}, 10, "differ in length.*Signal"),
    ({"Flow": WAVE.reshape(3, -1)}, 10, "'Flow'.*shape"),
    ({"Flow": [[1, 2], [3]]}, 10, "differ in length"),
    ({"Flow": WAVE * 1j}, 10, "real numbers"),
    ({"Flow": ["a"] * 600}, 10, "no numbers"),
    ({"Flow": WAVE, "fs": 10}, 10, "'fs'.*array"),
    ({"Flow": []}, 10, "one sample, or none"),
    ({}, 10, "no channels"),
    ({"EEG": WAVE}, 10, "EEG"),
    (WAVE, 10, "mapping.*without labels"),
    (None, 10, "not a NoneType"),
    ([Signal(WAVE, 10, "Flow"), Signal(WAVE, 1, "SpO2")], None, "in length"),
    ([Signal(WAVE, -1, "Flow")], None, "rate_hz cannot be"),
    ([Signal(WAVE[:0], 10, "Flow")], None, "lasts 0 s"),
]


@pytest.mark.parametrize("data, rate_hz, remedy", REFUSED)
def test_unusable_data_is_refused_with_the_remedy(data, rate_hz, remedy):
    with pytest.raises(InputError, match=remedy):
        score_study(data, rate_hz=rate_hz)


@pytest.mark.parametrize("keywords, remedy", [
    ({"stages": [0, 2, 4]}, "'W', 'N1'"),
    ({"stages": []}, "no sleep stages"),
    ({"stages": 5}, "not a int"),
    ({"reference": [(1, 20, "apnea")]}, "Event"),
    ({"reference": pandas.DataFrame({"onset_s": [1]})}, "no header such as"),
])
def test_unusable_marks_are_refused_with_the_remedy(keywords, remedy):
    with pytest.raises(InputError, match=remedy):
        score_study({"Flow": WAVE}, rate_hz=10, **keywords)


def test_infinite_samples_are_counted_in_a_warning():
    flow = np.where(np.arange(600) % 200 == 7, np.inf, WAVE)
    warnings = score_study({"Flow": flow}, rate_hz=10).summary["warnings"]
    assert "no finite number in 3 of" in warnings[0]


@given(
    st.lists(st.integers(0, 100), min_size=2, max_size=50),
    st.sampled_from([0.5, 1, 25, 256]),
    st.sampled_from(["int16", "uint8", "float32", "Int64", "Float64", "O"]),
)
def test_any_type_of_number_arrives_unchanged(values, rate_hz, dtype):
    column = pandas.Series(values, dtype=dtype, name="SpO2")
    (signal,) = open_data(column, rate_hz).read(["SpO2"]).signals
    assert signal.samples.tolist() == values
    assert signal.rate_hz == rate_hz


def test_a_result_from_memory_can_be_saved(arrays, from_csv, tmp_path):
    paths = save(score_study(arrays, rate_hz=RATE_HZ), tmp_path)
    assert ".html" in {path.suffix for path in paths}
    (summary,) = [path for path in paths if path.suffix == ".json"]
    assert json.loads(summary.read_text())["ahi"] == from_csv.summary["ahi"]


def test_scoring_imports_neither_pandas_nor_mne():
    program = (
        "import sys, breathscore;"
        "breathscore.score_study({'Flow': [0, 1, 0, -1] * 20}, rate_hz=4);"
        "print({'pandas', 'mne', 'matplotlib'} & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True
    )
    assert done.stdout.strip() == "set()", done.stderr


@pytest.mark.parametrize("call", [
    breathscore.score_venturi,
    breathscore.score_nights,
    lambda data: breathscore.compare_files(data, data),
    lambda data: score_study({"Flow": WAVE}, rate_hz=10, add=[data]),
])
def test_where_only_files_are_read_an_array_is_refused(call):
    with pytest.raises(InputError, match="give the path of"):
        call(WAVE)
