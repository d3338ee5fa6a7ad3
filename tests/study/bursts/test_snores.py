"""A snore vibrates, comes with a breath, and comes in runs."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from breathscore.core.errors import InputError
from breathscore.core.model import Event, Signal
from breathscore.study.breathing.amplitude import relative_amplitude
from breathscore.study.bursts.snore_runs import breaths_until, in_runs
from breathscore.study.bursts.vibration import periodicity
from tools.accuracy import study_snores as real
from tools.measure import NO_REAL_DATA, REAL_DATA

SECONDS = 300
RUN = range(100, 140, 4)  # one snore in each of ten breaths


def flutter(times_s, pitch_hz=70):
    harmonics = [np.sin(2 * np.pi * n * pitch_hz * times_s) for n in (1, 2, 3)]
    return np.sum(harmonics, axis=0)


def hiss(times_s):
    return np.random.default_rng(1).normal(size=len(times_s))


def sound(onsets_s, make=flutter, rate_hz=2000, label="Mic", length_s=1):
    times_s = np.arange(SECONDS * rate_hz) / rate_hz
    samples = np.random.default_rng(0).normal(size=len(times_s))
    for onset_s in onsets_s:
        part = (times_s >= onset_s) & (times_s < onset_s + length_s)
        samples[part] += 30 * make(times_s[part])
    return Signal(samples, rate_hz, label)


def breathing(label="Flow", still=(0, 0), sign=1, period_s=4):
    times_s = np.arange(SECONDS * 25) / 25
    samples = sign * np.sin(2 * np.pi * times_s / period_s)
    samples[(times_s > still[0]) & (times_s < still[1])] = 0
    return Signal(samples + 0.002 * hiss(times_s), 25, label)


def snore_warnings(result):
    return [text for text in result.summary["warnings"] if "snore" in text]


@pytest.mark.parametrize("rate_hz", [1000, 2000, 8000])
@pytest.mark.parametrize("pitch_hz", [30, 70, 150])
def test_a_flutter_repeats_and_hiss_does_not(rate_hz, pitch_hz):
    times_s = np.arange(rate_hz) / rate_hz
    # A frame of 0.2 s overlaps itself by all but one period.
    overlap = 1 - 1 / pitch_hz / 0.2
    measured = periodicity(flutter(times_s, pitch_hz), rate_hz)
    assert measured == pytest.approx(overlap, abs=0.08)
    assert periodicity(hiss(times_s), rate_hz) < 0.25


def test_hum_under_a_loud_hiss_is_no_vibration():
    times_s = np.arange(8000) / 8000
    hum = 0.4 * np.sin(2 * np.pi * 70 * times_s)
    assert periodicity(hiss(times_s) + hum, 8000) < 0.25


def test_silence_has_no_periodicity():
    assert periodicity(np.zeros(500), 1000) == 0


@pytest.mark.parametrize("label", ["Flow", "Thorax"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_run_counts_on_any_sensor_either_way_up(score_signals, label, sign):
    result = score_signals(sound(RUN), breathing(label, sign=sign))
    onsets_s = [e.onset_s for e in result.events if e.label == "snore"]
    assert onsets_s == pytest.approx(list(RUN), abs=0.1)
    assert not snore_warnings(result)


@pytest.mark.parametrize("onsets_s, count", [
    ((100,), 0),
    ((100, 104), 2),
    ((100, 108), 2),  # with a quiet breath between
    ((100, 112), 0),
    ((100, 102), 0),  # in the same breath
    ((100, 106, 112, 118), 0),  # out of step with the breaths
])
def test_a_snore_returns_with_the_next_breaths(score_signals, onsets_s, count):
    result = score_signals(sound(onsets_s), breathing())
    assert result.summary["snore_count"] == count


def test_the_hiss_of_each_breath_is_no_snore(score_signals):
    result = score_signals(sound(RUN, hiss), breathing())
    assert result.summary["snore_count"] == 0


def test_a_sound_in_an_apnea_is_no_snore(score_signals):
    result = score_signals(sound(RUN), breathing(still=(110, 132)))
    onsets_s = [e.onset_s for e in result.events if e.label == "snore"]
    assert onsets_s == pytest.approx([100, 104, 108, 132, 136], abs=0.1)


def test_loud_breathing_between_snores_does_not_join_them(score_signals):
    noisy = sound(RUN)
    noisy.samples[100 * 2000:125 * 2000] += 5 * hiss(range(25 * 2000))
    assert score_signals(noisy, breathing()).summary["snore_count"] == 10


@pytest.mark.parametrize("rate_hz", [50, 100, 200, 512])
def test_a_slow_sensor_needs_no_pitch(score_signals, rate_hz):
    sensor = sound([50, *RUN], hiss, rate_hz, "Snore")
    result = score_signals(sensor, breathing())
    assert result.summary["snore_count"] == 10
    assert not snore_warnings(result)


def test_a_slow_microphone_is_scored_with_a_warning(score_signals):
    result = score_signals(sound(RUN, hiss, 200), breathing())
    assert result.summary["snore_count"] == 10
    (text,) = snore_warnings(result)
    assert "to check that a sound vibrates" in text


def test_without_breathing_runs_count_with_a_warning(score_signals):
    result = score_signals(sound([50, *RUN]))
    assert result.summary["snore_count"] == 10
    (text,) = snore_warnings(result)
    assert "no airflow or belt, so it could not be checked" in text


def test_snores_still_count_while_the_airflow_is_lost(score_signals):
    flow = breathing()
    flow.samples[90 * 25:150 * 25] = 0
    result = score_signals(sound(RUN), flow)
    assert result.summary["snore_count"] == 10
    (text,) = snore_warnings(result)
    assert "no airflow or belt for 2" in text


def test_settings_let_any_loud_burst_count(score_signals):
    signals = sound([100], hiss), breathing()
    rule = {"min_run_count": 1, "min_periodicity": 0.01}
    result = score_signals(*signals, settings={"snore": rule})
    assert result.summary["snore_count"] == 1
    with pytest.raises(InputError, match="min_periodicity"):
        score_signals(*signals, settings={"snore": {"min_periodicity": 35}})


@settings(max_examples=20, deadline=None)
@given(st.floats(2, 8), st.floats(0, 1))
def test_a_run_is_kept_at_any_pace_and_part_of_the_breath(period_s, part):
    sensor = relative_amplitude(breathing(period_s=period_s))
    onsets_s = (np.arange(5, 15) + part) * period_s
    assert np.diff(breaths_until(sensor, onsets_s)) == pytest.approx(1, 0.1)
    sounds = [Event(onset_s, 0.4, "snore") for onset_s in onsets_s]
    assert in_runs(sounds, [sensor], 10, 10) == sounds


@pytest.mark.skipif(not REAL_DATA.is_dir(), reason=NO_REAL_DATA)
def test_real_snores_count_and_other_real_sounds_do_not():
    audio, rate_hz = REAL_DATA / "audio", 2000
    flow = real.sleeping_flow(REAL_DATA / "resmed")
    kinds = real.clips_by_kind(audio)
    snores = real.snoring(kinds.pop("snoring"), flow, rate_hz)
    others = [path for paths in kinds.values() for path in paths[:3]]
    lone = real.lone_sounds(others, flow, rate_hz)
    plain = real.plain_breathing(audio, rate_hz)
    assert real.count_heard(snores, True) >= 0.9 * len(snores.placed)
    assert real.count_heard(lone, True) <= 0.1 * len(lone.placed)
    assert sum(len(real.scored_snores(s, True)) for s in plain) <= 30


def test_settings_can_merge_snores_into_episodes(score_signals):
    two_runs = [*RUN, *range(200, 240, 4)]
    episodes = {"snore": {"merge_gap_s": 4, "max_duration_s": 120}}
    result = score_signals(
        sound(two_runs, rate_hz=200, label="Snore"), breathing(),
        settings=episodes,
    )
    snores = [event for event in result.events if event.label == "snore"]
    assert [e.duration_s for e in snores] == pytest.approx([37, 37], abs=1)
    assert "min_run_count" in " ".join(snore_warnings(result))
