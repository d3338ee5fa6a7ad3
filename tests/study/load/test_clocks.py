"""Each source of a study keeps its own times, and the user sees the shift."""

import json
from datetime import datetime

import edfio
import mne
import numpy as np
import pandas
import pytest

from breathscore import score_flow, score_study
from breathscore.cli import main
from breathscore.study.load.recording import load_study

START = datetime(2026, 3, 1, 23)
TIMES_S = np.arange(6000) / 10
FLOW = np.sin(TIMES_S * np.pi / 2) * np.where(abs(TIMES_S - 410) < 10, 0.02, 1)
STAGES = ["W"] * 12 + ["N2"] * 8


def moments(first_s, count, step="s", **options):
    first = pandas.Timestamp(START) + pandas.Timedelta(seconds=first_s)
    return pandas.date_range(first, periods=count, freq=step, **options)


@pytest.fixture
def edf(tmp_path):
    edfio.Edf(
        [edfio.EdfSignal(FLOW, 10, label="Therm")], starttime=START.time(),
        recording=edfio.Recording(startdate=START.date()),
    ).write(tmp_path / "night.edf")
    return tmp_path / "night.edf"


@pytest.mark.parametrize("index", [
    moments(-120, 20, "30s"),
    moments(-120, 20, "30s", tz="CET"),
    moments(-120, 20, "30s").strftime("%H:%M:%S"),
    pandas.to_timedelta(np.arange(-4, 16) * 30, unit="s"),
    pandas.Index(np.arange(-4, 16) * 30.0),
    pandas.Index(np.arange(-4, 16) * 30_000, name="time_ms"),
], ids=["moments", "zone", "text", "lengths", "floats", "named"])
@pytest.mark.parametrize("as_frame", [False, True])
def test_stages_keep_the_times_of_their_index(edf, index, as_frame):
    stages = pandas.Series(STAGES, index, name="Stage")
    study = load_study(edf, stages.to_frame() if as_frame else stages)
    assert min(s.onset_s for s in study.stages if s.label == "N2") == 240


@pytest.mark.parametrize("first, said", [(0, False), (1, False), (4, True)])
def test_an_index_that_is_not_used_is_named(edf, first, said):
    stages = pandas.Series(STAGES, range(first, first + 20))
    assert ("its index" in "".join(load_study(edf, stages).warnings)) == said


def test_each_series_of_a_mapping_keeps_its_times_and_its_rate():
    data = {
        "Therm": pandas.Series(FLOW, moments(0, 6000, "100ms")),
        "SpO2": pandas.Series(96.0, moments(60, 500)),
        "EEG": pandas.Series(0.0, moments(5, 99)),
    }
    study = load_study(data)
    recorded = np.flatnonzero(study.signals["spo2"].samples > 0)
    assert recorded.tolist() == list(range(60, 560)) and study.start == START
    assert [entry["shift_s"] for entry in study.alignment] == [60]
    flow_last = dict(reversed(data.items()))
    result = score_flow(flow_last, column="Therm", unit="L/s")
    assert result.summary["duration"] == pytest.approx(599.9)


def test_a_frame_in_utc_says_so_as_its_file_would():
    frame = pandas.DataFrame({"SpO2": 96}, moments(0, 99, tz="UTC"))
    assert "UTC" in load_study(frame).warnings[0]


@pytest.mark.parametrize("rate_hz, said", [(1, ""), (10, "1 would fit")])
def test_an_added_table_without_times_takes_the_rate(
    edf, tmp_path, rate_hz, said
):
    (tmp_path / "ring.csv").write_text("SpO2\n" + "96\n" * 600)
    study = load_study(edf, rate_hz=rate_hz, add=[tmp_path / "ring.csv"])
    assert study.signals["spo2"].rate_hz == rate_hz
    assert "no clock time" in study.warnings[0] and said in study.warnings[-1]
    assert len(study.warnings) == 1 + bool(said)


def test_files_of_the_whole_night_serve_a_cropped_raw(edf, tmp_path):
    (tmp_path / "stages").write_text("\n".join(STAGES))
    (tmp_path / "review").write_text(
        "onset_s,duration_s,label,review\n400,20,apnea,accepted\n"
        "560,20,apnea,added\n"
    )
    raw = mne.io.read_raw_edf(edf, verbose="error").crop(120)
    result = score_study(
        raw, stages=tmp_path / "stages", reviewed=tmp_path / "review"
    )
    shifts_s = [each["shift_s"] for each in result.summary["alignment"]]
    apneas_s = [e.onset_s for e in result.events if e.label == "apnea"]
    assert (shifts_s, apneas_s) == ([-120, -120], [280, 440])
    assert result.summary["sleep"]["latency_min"] == 4


def test_the_terminal_the_page_and_the_json_give_the_shift(
    edf, tmp_path, capsys
):
    stages, out = tmp_path / "a&b.csv", tmp_path / "out"
    table = {"time": moments(-30, 20, "30s"), "stage": STAGES}
    pandas.DataFrame(table).to_csv(stages, index=False)
    assert not main(["study", f"{edf}", f"--stages={stages}", f"-o{out}"])
    line = "Lined up stages file a&b.csv: by date and time; shifted by -30 s"
    assert line in capsys.readouterr().out
    page = (out / "night.html").read_text(encoding="utf-8")
    assert line.replace("&", "&amp;") in page
    (entry,) = json.loads((out / "night.json").read_text())["alignment"]
    assert entry == {
        "name": "stages file a&b.csv", "shift_s": -30,
        "how": "by date and time",
    }
