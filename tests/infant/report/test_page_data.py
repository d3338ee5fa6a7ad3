import numpy as np
import pytest

from breathscore.formats.audio.files import open_audio
from breathscore.infant.report import clips, page_data
from breathscore.infant.score import score_infant
from tools.simulate.infant import Studio, write_wav


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """Give a file with a cry at 20 s, a pause at 40 s and a cry at 80 s."""
    studio, path = Studio(), tmp_path_factory.mktemp("night") / "night.wav"
    parts = (
        studio.breathing(20, 40, jitter=0), studio.cry(4),
        studio.breathing(16, 40), studio.hiss(25), studio.breathing(15, 40),
        studio.cry(4),
    )
    write_wav(path, np.concatenate(parts), 8000)
    return path


@pytest.fixture(scope="module")
def result(night):
    return score_infant(night)


def test_each_breath_is_kept_once_and_none_in_a_pause(result):
    times_s = result.page_data["breath_times_s"]
    first_s = times_s[times_s < 19.5]
    assert len(first_s) in (12, 13)
    assert np.diff(first_s) == pytest.approx(1.5, abs=0.15)
    assert np.all(np.diff(times_s) > 0)
    assert not np.any((times_s > 40.2) & (times_s < 65))
    assert np.sum(times_s > 65) == pytest.approx(10, abs=1)


def test_the_alerts_tile_the_recording(result):
    spans = result.page_data["alert_spans"]
    ends_s = [span["onset_s"] + span["duration_s"] for span in spans]
    assert [span["onset_s"] for span in spans] + [84] == [0] + ends_s
    assert [(span["level"], span["reason"]) for span in spans] == [
        (each["alert"], each["alert_reason"])
        for each in result.summary["alerts"]
    ]


def test_each_pause_and_cry_has_a_clip_of_its_own_sound(result, tmp_path):
    made = result.page_data["clips"]
    assert [result.events[clip["event"]].label for clip in made] == [
        "cry", "pause", "cry"
    ]
    assert [clip["onset_s"] for clip in made] == pytest.approx(
        [19.6, 36, 79.6], abs=1.2
    )
    (tmp_path / "clip").write_bytes(made[1]["data"])
    with open_audio(tmp_path / "clip") as audio:
        seconds = list(audio.seconds)
    # Some versions of the codec pad the end by a frame.
    length_s = sum(map(len, seconds)) / audio.rate_hz
    assert made[1]["duration_s"] == 12 == pytest.approx(length_s, abs=0.2)
    levels = np.array([second.std() for second in seconds[:12]])
    assert levels[:4].mean() > 3 * levels[6:].max()


def test_pauses_keep_their_clips_when_the_page_is_full(night, monkeypatch):
    monkeypatch.setattr(clips, "MAX_BYTES", 30_000)
    result = score_infant(night)
    (clip,) = result.page_data["clips"]
    assert result.events[clip["event"]].label == "pause"
    assert len(clip["data"]) <= 30_000
    note = result.page_data["clips_note"]
    assert "at most 0.04 MB" in note and "leaves 2 of" in note


@pytest.mark.parametrize("block", [1, 7, 50])
def test_a_trace_stays_small_and_keeps_peaks_in_time(monkeypatch, block):
    monkeypatch.setattr(page_data, "MAX_TRACE_POINTS", 100)
    values = np.zeros(7000)
    values[5000], values[:300] = 1, np.nan
    trace = page_data.Trace("level", "dB", 50)
    for piece in values.reshape(-1, block):
        trace.extend(piece)
    signal = trace.signal()
    step_s = 1 / signal.rate_hz
    assert len(signal.samples) <= 102
    assert signal.duration_s == pytest.approx(140, abs=step_s)
    assert 0 <= 100 - signal.times_s()[np.nanargmax(signal.samples)] < step_s
    assert np.isnan(signal.samples[0])
