import io
import json
from itertools import groupby

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from breathscore.infant.engine import Engine
from breathscore.infant.score import monitor_infant, score_infant
from breathscore.infant.settings import InfantSettings
from cpap_measurements import InputError
from tools.accuracy import infant as benchmark
from tools.accuracy.infant import first_time, listen
from tools.infant_clips import list_clips
from tools.simulate.infant import Studio, to_pcm, write_samples, write_wav


@pytest.fixture
def studio():
    return Studio()


@pytest.fixture
def score(tmp_path):
    def score(*parts, rate_hz=8000, **options):
        write_wav(tmp_path / "sound.wav", np.concatenate(parts), rate_hz)
        return score_infant(tmp_path / "sound.wav", **options)

    return score


def live(*parts, **options):
    return listen(np.concatenate(parts), 8000, **options)


def alerts(lines):
    return [level for level, _ in groupby(line["alert"] for line in lines)]


def test_the_sample(sample_data):
    result = score_infant(sample_data / "infant.wav")
    summary = result.summary
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary
    assert summary["breath_rate_bpm"] == pytest.approx(42, abs=1)
    assert summary["cry"]["pitch_hz"] == pytest.approx(450, abs=10)
    assert [summary[key] for key in ("state", "pattern", "alert")] == [
        "breathing",
        "regular",
        "normal",
    ]
    assert sum(summary["seconds_by_state"].values()) == 40
    assert "experimental" not in summary
    (cry,) = result.events
    assert (cry.label, round(cry.onset_s)) == ("cry", 22)
    assert cry.channel in [trace.label for trace in result.signals]
    assert {trace.duration_s for trace in result.signals} == {40}
    again = score_infant(
        sample_data / "infant.wav", settings=summary["settings"]
    )
    assert again.summary == summary


def test_the_sample_with_a_pause(sample_data):
    result = score_infant(sample_data / "infant_pause.wav")
    (pause,) = result.events
    assert (pause.onset_s, pause.end_s) == pytest.approx((15, 40), abs=1.5)
    assert [change["alert"] for change in result.summary["alerts"]] == [
        "check_sensor", "normal", "watch", "emergency", "normal"
    ]
    assert result.summary["alert"] == "emergency"


def test_the_simulator_makes_the_samples(sample_data, tmp_path):
    write_samples(tmp_path)
    for name in "infant.wav", "infant_pause.wav":
        made, kept = (
            soundfile.read(f / name)[0] for f in (tmp_path, sample_data)
        )
        np.testing.assert_allclose(made, kept, atol=1e-4)


@pytest.mark.parametrize(
    "rate_hz, rate_bpm, alert",
    [
        (4000, 45, "normal"),
        (11025, 25, "warning"),
        (16000, 70, "warning"),
        (44100, 100, "critical"),
    ],
)
def test_nine_seconds_are_enough(score, rate_hz, rate_bpm, alert):
    sound = Studio(rate_hz).breathing(9, rate_bpm)
    summary = score(sound, rate_hz=rate_hz).summary
    assert summary["breath_rate_bpm"] == pytest.approx(rate_bpm, rel=0.05)
    assert summary["alert"] == alert
    assert bool(summary["warnings"]) == (rate_hz < 8000)


def test_a_file_and_a_stream_give_the_same_readings(score, studio):
    parts = studio.breathing(15), studio.cry(4), studio.hiss(22)
    result, lines = score(*parts), live(*parts)
    assert [line["time_s"] for line in lines] == list(range(1, 42))
    rates = [line["breath_rate_bpm"] or np.nan for line in lines]
    np.testing.assert_allclose(result.signals[-1].samples, rates, atol=0.06)
    changes = [change["alert"] for change in result.summary["alerts"]]
    assert (
        changes
        == alerts(lines)
        == ["check_sensor", "normal", "watch", "emergency"]
    )
    assert json.loads(json.dumps(lines, allow_nan=False)) == lines


def test_a_line_comes_before_more_sound_is_read(studio):
    stream = io.BytesIO(to_pcm(studio.breathing(2.5)))
    lines = monitor_infant(stream, 8000)
    assert (next(lines)["time_s"], stream.tell()) == (1, 16000)
    assert [line["time_s"] for line in lines] == [2]


@pytest.mark.parametrize("before_s", [12, 12.3, 12.6, 12.9])
def test_a_pause_of_exactly_20_s_is_an_emergency(studio, before_s):
    lines = live(
        studio.breathing(before_s), studio.hiss(20), studio.breathing(16)
    )
    assert abs(first_time(lines, "emergency", before_s + 20)) <= 2
    assert lines[-1]["alert"] == "normal"
    assert all(line["breath_rate_bpm"] != 0 for line in lines)


@pytest.mark.parametrize("name", ["clock", "heartbeat", "alarm"])
def test_other_sounds_do_not_hide_a_pause(studio, name):
    lines = live(studio.breathing(15), studio.distractors()[name](23))
    assert abs(first_time(lines, "emergency", 35)) <= 2


@pytest.mark.parametrize(
    "pause_s, alert, count",
    [(7, "normal", 0), (15, "watch", 1), (25, "emergency", 1)],
)
def test_a_file_is_judged_by_its_worst_pause(
    score, studio, pause_s, alert, count
):
    result = score(
        studio.breathing(20), studio.hiss(pause_s), studio.breathing(20)
    )
    assert (result.summary["alert"], result.summary["pause_count"]) == (
        alert,
        count,
    )
    assert result.summary["breath_rate_bpm"] == pytest.approx(42, abs=1.5)
    # A pause runs from one inhalation's end to the next one's start.
    lengths_s = [event.duration_s for event in result.events]
    assert lengths_s == pytest.approx([pause_s + 1] * count, abs=1)


@pytest.mark.parametrize("before_s", [66, 67.5, 69, 70.5])
def test_a_natural_pause_between_searches_stays_normal(studio, before_s):
    parts = studio.breathing(before_s), studio.hiss(6), studio.breathing(20)
    assert alerts(live(*parts)) == ["check_sensor", "normal"]


def test_a_pause_is_rate_zero_for_the_scores_alone(score, studio):
    parts = studio.breathing(12), studio.hiss(22)
    options = {"experimental_scores": True}
    for figures in (
        score(*parts, **options).summary,
        live(*parts, **options)[-1],
    ):
        assert figures["state"] == "no_breathing_heard"
        assert figures["pattern"] == "absent"
        assert figures["breath_rate_bpm"] != 0
        assert figures["experimental"]["cyanosis"]["score"] == 1
        assert figures["experimental"]["oxygen_heuristic"] is None


@pytest.mark.parametrize(
    "fault",
    [
        lambda s: s.silence(25),
        lambda s: s.silence(25) + 0.2,
        lambda s: 0.02 * s.hiss(25),
        lambda s: 0.01 * np.sin(2 * np.pi * 50 * s.times(25)),
        lambda s: 100 * s.breathing(25),
        lambda s: s.breathing(25) + 20 * s.hiss(25),
    ],
    ids="zeros offset faint_hiss hum clipping noise".split(),
)
def test_a_fault_is_check_sensor_and_no_pause(score, studio, fault):
    result = score(studio.breathing(12), fault(studio), studio.breathing(12))
    changes = [change["alert"] for change in result.summary["alerts"]]
    assert changes == ["check_sensor", "normal"] * 2
    assert result.summary["alerts"][2]["time_s"] <= 18
    assert result.summary["alert"] == "check_sensor"
    assert [event.label for event in result.events] == ["signal_lost"]


@pytest.mark.parametrize("gain", [0.15, 5])
def test_breathing_that_changes_loudness_stays_normal(studio, gain):
    later = gain * studio.breathing(30) + studio.hiss(30)
    lines = live(studio.breathing(15), later)
    assert {"emergency", "watch"}.isdisjoint(alerts(lines))
    assert lines[-1]["alert"] == "normal"


def test_an_ordinary_cry_amid_breathing_is_no_alarm(studio):
    lines = live(studio.breathing(12), studio.cry(10), studio.breathing(12))
    assert alerts(lines) == ["check_sensor", "normal"]
    assert (lines[20]["state"], lines[-1]["state"]) == ("crying", "breathing")


def test_the_live_alert_follows_the_rate(studio):
    lines = live(*(studio.breathing(30, rate) for rate in (45, 70, 95, 45)))
    assert [line["alert"] for line in lines[::29]] == [
        "check_sensor",
        "normal",
        "warning",
        "critical",
        "normal",
    ]


def test_a_file_that_ends_critical_is_critical(score, studio):
    result = score(studio.breathing(60), studio.breathing(28, 100))
    assert result.summary["alert"] == "critical"


def test_a_cry_after_a_stall_is_not_normal(studio):
    engine = Engine(8000, InfantSettings())
    for second in studio.breathing(15).reshape(-1, 8000, 1):
        engine.push(second)
    engine.interrupt()
    *_, last = map(engine.push, studio.cry(12).reshape(-1, 8000, 1))
    assert (last.finding.state, last.alert.level) == ("crying", "watch")


def test_gasping_after_breathing_is_critical_even_below_the_range(studio):
    gasps = studio.breathing(60, 7, inhale_s=0.5, exhale=0)
    line = live(studio.breathing(12), gasps)[-1]
    assert (line["pattern"], line["alert"]) == ("gasping", "critical")
    assert "outside the rate range" in line["not_measured"]["breath_rate_bpm"]


@pytest.mark.parametrize(
    "rate_bpm, age_months", [(6, None), (12, 120), (18, None), (18, 120)]
)
def test_a_slow_rhythm_alone_gives_its_rate_and_check_sensor(
    score, studio, rate_bpm, age_months
):
    summary = score(
        studio.breathing(50, rate_bpm, exhale=0), studio.hiss(25),
        rate_range_bpm=(4, 60), age_months=age_months,
    ).summary
    assert summary["breath_rate_bpm"] == pytest.approx(rate_bpm, abs=0.5)
    assert {each["alert"] for each in summary["alerts"]} == {"check_sensor"}
    assert (summary["alert"], summary["pause_count"]) == ("check_sensor", None)


def test_slow_breathing_in_a_chest_is_critical(score, studio):
    muffler = signal.butter(8, 600, fs=8000, output="sos")
    sound = signal.sosfilt(muffler, studio.breathing(40, 12, exhale=0))
    assert score(sound).summary["alert"] == "critical"


def test_a_vague_rhythm_in_a_room_is_not_normal(score, studio):
    sound = 0.15 * studio.breathing(30, jitter=0.1) + studio.hiss(30)
    summary = score(sound).summary
    assert summary["breath_rate_bpm"] == pytest.approx(42, abs=2)
    assert {each["alert"] for each in summary["alerts"]} == {"check_sensor"}


def test_a_cry_alone_is_watch(score, studio):
    summary = score(studio.cry(8)).summary
    assert summary["cry"]["detected"] and summary["alert"] == "watch"
    assert alerts(live(studio.cry(8)))[-1] == "watch"


def test_a_cry_stops_being_normal_20_s_after_the_breathing(studio):
    lines = live(studio.breathing(12), studio.cry(30))
    assert alerts(lines) == ["check_sensor", "normal", "watch"]
    assert 18 <= first_time(lines, "watch", 12) <= 20


def test_a_cry_after_a_pause_does_not_bring_normal_back(studio):
    lines = live(studio.breathing(12), studio.hiss(22), studio.cry(15))
    assert alerts(lines)[-2:] == ["emergency", "watch"]


@pytest.mark.parametrize(
    "age_months, rate_bpm, alert, pattern",
    [
        (None, 27, "warning", "deep"),
        (19, 27, "normal", "regular"),
        (19, 50, "warning", "rapid_shallow"),
        (48, 45, "critical", "rapid_shallow"),
    ],
)
def test_the_age_sets_the_limits(
    score, studio, age_months, rate_bpm, alert, pattern
):
    sound = studio.breathing(15, rate_bpm)
    for figures in (
        score(sound, age_months=age_months).summary,
        live(sound, age_months=age_months)[-1],
    ):
        assert (figures["alert"], figures["pattern"]) == (alert, pattern)
        assert figures["age_months"] == age_months
        assert ("no age was given" in figures["limits"]) == (not age_months)


def test_a_rate_above_the_range_is_not_halved_into_it(score, studio):
    summary = score(studio.breathing(15, 50), rate_range_bpm=(10, 30)).summary
    assert (summary["breath_rate_bpm"], summary["alert"]) == (
        None,
        "check_sensor",
    )


@pytest.mark.parametrize("name", Studio().distractors())
def test_unknown_is_never_normal_nor_a_number(score, studio, name):
    summary = score(
        studio.distractors()[name](25), experimental_scores=True
    ).summary
    assert [change["alert"] for change in summary["alerts"]] == [
        "check_sensor"
    ]
    assert summary["alert"] == "check_sensor"
    assert summary["state"] in ("no_breathing_heard", "unusable")
    for key in "breath_rate_bpm", "confidence", "pattern", "pause_count":
        assert summary[key] is None and summary["not_measured"][key]
    assert summary["experimental"]["asphyxia"] is None
    assert "scores need a breathing rate" in summary["warnings"][-1]


@settings(max_examples=15)
@given(
    st.sampled_from([2, 50, 60, 100, 440]) | st.floats(0.3, 3999),
    st.sampled_from([1e-4, 0.01, 0.5, 50]),
    st.sampled_from([np.sin, np.sign, np.tan]),
)
def test_any_steady_tone_after_breathing_gives_strict_json(hz, gain, bend):
    studio = Studio()
    tone = gain * bend(np.sin(2 * np.pi * hz * studio.times(11)))
    lines = live(studio.breathing(9), tone)
    assert len(json.loads(json.dumps(lines, allow_nan=False))) == 20


def test_live_scores_remember_the_last_cry_and_set_no_alert(studio):
    parts = 0.03 * studio.cry(5, melody=0.05), studio.breathing(20)
    lines = live(*parts, experimental_scores=True)
    assert lines[-1]["experimental"]["jaundice"]["level"] == "high"
    assert [x["alert"] for x in lines] == [x["alert"] for x in live(*parts)]


def test_a_clip_too_short_for_a_rate_says_so(score, studio):
    reasons = score(studio.breathing(3)).summary["not_measured"]
    assert "needs 7 s" in reasons["breath_rate_bpm"]
    with pytest.raises(InputError, match="less than 0.02 s"):
        score(np.zeros(10))


@pytest.mark.parametrize("evidence, warns", [(3, False), (5, True)])
def test_evidence_chosen_for_the_old_model_is_used_with_a_warning(
    score, studio, recwarn, evidence, warns
):
    stored = {"cry": {"min_evidence": evidence}}
    summary = score(studio.cry(3), settings=stored).summary
    assert summary["settings"]["cry"]["min_evidence"] == evidence
    live(studio.cry(1), settings=stored)
    for said in summary["warnings"], [str(w.message) for w in recwarn]:
        assert ["min_evidence = 5" in text for text in said] == [True][:warns]


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"rate_range_bpm": (60, 30)}, "must rise"),
        ({"rate_range_bpm": (10, 500)}, "end by 240"),
        ({"rate_range_bpm": (0, 30)}, "above zero"),
        ({"settings": {"pause": {"notice_s": 30}}}, "must not exceed"),
        ({"settings": {"alert": {"normal_bpm": [10, 60]}}}, "inside"),
        ({"settings": {"window": {"min_s": 30}}}, "must rise"),
        ({"settings": {"window": {"slow_rhythm_s": 1e6}}}, "to 600"),
        ({"settings": {"window": {"cry_s": 1}}}, "2 or more"),
        ({"age_months": 300}, "0 to 216 months"),
        ({"age_months": float("nan")}, "0 to 216 months"),
    ],
)
def test_bad_settings_are_refused_before_any_sound(options, cause):
    with pytest.raises(InputError, match=cause):
        monitor_infant(io.BytesIO(), 8000, **options)


@pytest.fixture(scope="module")
def clips(real_data):
    return list_clips(real_data / "audio")


def test_real_breathing_rates(clips):
    children = [clip for clip in clips if clip.kind in benchmark.CHILDREN]
    errors = np.abs(benchmark.rate_errors(children))
    assert np.mean(errors <= 5) >= 0.75
    assert np.mean(errors[~np.isnan(errors)] <= 5) >= 0.9


def test_real_cries_and_other_sounds(clips):
    short = [clip for clip in clips if clip.category not in benchmark.ROOMS]
    cries, others = (
        [score_infant(c.path).summary for c in short[::7] if c.kind == kind]
        for kind in ("cry", "other")
    )
    true, false = (
        sum(s["cry"]["detected"] for s in group) for group in (cries, others)
    )
    assert 2 * true / (true + false + len(cries)) >= 0.93
    assert not any(s["alert"] == "normal" for s in cries + others)
    assert not any(s["breath_rate_bpm"] for s in others)


def test_real_clocks_have_no_rhythm(clips):
    clocks = [clip for clip in clips if clip.category == "clock_tick"]
    loops = (benchmark.loop(c.at_work_rate(), 8000, 12) for c in clocks)
    assert clocks and not any(benchmark.has_rhythm(live(x)) for x in loops)


def test_real_empty_rooms_raise_and_reassure_nobody(clips):
    rooms = [clip for clip in clips if clip.category in benchmark.ROOMS]
    sounds = (benchmark.loop(c.at_work_rate(), 8000, 30) for c in rooms)
    shown = {line["alert"] for sound in sounds for line in live(sound)}
    assert shown - {"watch"} == {"check_sensor"}


def test_real_clocks_behind_a_wall_are_no_chest(clips):
    clocks = [clip for clip in clips if clip.category == "clock_tick"]
    loops = (benchmark.loop(c.at_work_rate(), 8000, 30) for c in clocks[1::2])
    assert not any(
        benchmark.ever(live(benchmark.muffled(x)), "normal") for x in loops
    )


def test_pauses_and_unplugging_in_real_breathing(clips):
    infants = [clip for clip in clips if clip.kind == "breath_infant"]
    for clip in infants[1::14]:
        assert abs(benchmark.pause_delay_s(*clip.read())) <= 2
        assert benchmark.unplug_is_noticed(*clip.read(), rms=1e-4)
