"""No other sound may hide a pause, or pass for breathing."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from breathscore import score_infant
from breathscore.infant.breathing.certainty import RoomRule, proves_breathing
from breathscore.infant.breathing.rhythm import RhythmRule, find_rhythm
from breathscore.infant.cry.song import held_share
from breathscore.infant.sound.envelope import breath_envelope
from breathscore.infant.sound.sensor import judge_origin
from cpap_measurements import InputError
from tools.accuracy.infant import listen
from tools.accuracy.infant_nursery import lullabies, pause_alerts
from tools.infant_clips import list_clips
from tools.simulate.infant import Studio, to_frames
from tools.simulate.infant_nursery import fan, overlay, scene, white_noise

NEVER_SURE = {"cry": {"sure_evidence": 1e6}}


@pytest.fixture
def studio():
    return Studio()


@pytest.fixture(scope="module")
def clips(real_data):
    return list_clips(real_data / "audio")


def alerts(*parts, **options):
    lines = listen(np.concatenate(parts), 8000, **options)
    return [line["alert"] for line in lines]


def summary(*parts, **options):
    return score_infant(np.concatenate(parts), rate_hz=8000, **options).summary


def through_a_chest(sound):
    return signal.sosfilt(signal.butter(8, 500, fs=8000, output="sos"), sound)


def tune(studio, duration_s, pitches_hz=(392, 440, 494, 440)):
    """Sing notes of 0.7 s, as high as a cry."""
    times_s = studio.times(duration_s)
    pitch_hz = np.take(pitches_hz, (times_s // 0.7).astype(int), mode="wrap")
    phase = 2 * np.pi * np.cumsum(pitch_hz) / 8000
    voice = sum(np.sin(order * phase) / order for order in range(1, 7))
    return 0.05 * (times_s % 0.7 < 0.6) * voice + studio.hiss(duration_s)


def murmur(studio, duration_s, rate_bpm):
    """Give two thumps to a beat, and a rush of blood between them."""
    age_s = studio.times(duration_s) % (60 / rate_bpm)
    thumps = sum(np.exp(-(((age_s - s) / 0.015) ** 2)) for s in (0.04, 0.38))
    rush = 0.5 * np.exp(-(((age_s - 0.21) / 0.1) ** 4))
    heart = 0.1 * (thumps + rush) * studio.noise(duration_s, 60, 600)
    return heart + studio.hiss(duration_s)


OTHER_SOUNDS = {
    "cry": Studio.cry,
    "tune": tune,
    "murmur": lambda studio, duration_s: murmur(studio, duration_s, 58),
    "clock": Studio.clock,
    "alarm": Studio.alarm,
    "quiet": Studio.hiss,
}


@settings(max_examples=12)
@given(
    st.lists(st.sampled_from(sorted(OTHER_SOUNDS)), min_size=3, max_size=3),
    st.integers(0, 1000),
)
def test_nothing_but_breathing_keeps_normal_on_show(names, seed):
    studio = Studio(seed=seed)
    others = [OTHER_SOUNDS[name](studio, 8) for name in names]
    shown = alerts(studio.breathing(11), *others)
    assert shown[10] == "normal" and "normal" not in shown[11 + 20:]


@pytest.mark.parametrize("murmur_s, rate_bpm", [(3, 58), (6, 100), (9, 45)])
def test_a_murmur_before_a_cry_does_not_lengthen_normal(
    studio, murmur_s, rate_bpm
):
    heart = murmur(studio, murmur_s, rate_bpm)
    shown = alerts(studio.breathing(12), heart, studio.cry(22 - murmur_s))
    assert shown[12 + 15] == "normal" and "normal" not in shown[12 + 20:]


def test_a_file_with_a_long_cry_is_not_normal(studio):
    parts = studio.breathing(40), studio.cry(25), studio.breathing(20)
    assert summary(*parts)["alert"] == "watch"


def test_a_doubtful_cry_that_hides_the_breathing_is_check_sensor(studio):
    parts = studio.breathing(12), studio.cry(30)
    assert set(alerts(*parts)[33:]) == {"watch"}
    assert set(alerts(*parts, settings=NEVER_SURE)[33:]) == {"check_sensor"}
    assert summary(*parts, settings=NEVER_SURE)["pause_count"] == 0


@pytest.mark.parametrize("quiet_s", [13, 22])
def test_a_doubtful_cry_does_not_end_a_pause(studio, quiet_s):
    parts = studio.breathing(12), studio.hiss(quiet_s), studio.cry(15)
    assert set(alerts(*parts, settings=NEVER_SURE)[33:]) == {"emergency"}


def test_a_pause_under_a_song_is_an_emergency_once_the_song_ends(studio):
    shown = alerts(studio.breathing(12), tune(studio, 25), studio.hiss(6))
    assert (shown[35], shown[-1]) == ("check_sensor", "emergency")


def test_a_song_with_words_over_unbroken_breathing_is_no_emergency(studio):
    age_s = studio.times(24) % 0.7
    vowels = (age_s < 0.4) * tune(studio, 24, (196, 220, 247, 220))
    consonants = (abs(age_s - 0.5) < 0.1) * studio.noise(24, 150, 3000)
    song = 2 * vowels + 0.06 * consonants
    assert np.mean(to_frames(song)["voicing"] > 0.33) < 0.6
    shown = alerts(studio.breathing(12), 0.3 * studio.breathing(24) + song)
    assert set(shown[12:]) == {"normal", "check_sensor"}
    assert shown[-1] == "check_sensor"


def test_a_steady_hum_is_no_song_and_hides_no_pause(studio):
    sound = np.append(studio.breathing(15), studio.hiss(22))
    phase = 2 * np.pi * 120 * studio.times(37)
    hum = 0.007 * sum(np.sin(order * phase) for order in range(1, 7))
    assert np.median(to_frames(sound + hum)["voicing"][-500:]) > 0.4
    assert alerts(sound + hum)[-1] == "emergency"


def test_a_song_holds_its_notes_and_a_cry_does_not(studio):
    assert held_share(to_frames(tune(studio, 5))) > 0.3
    assert held_share(to_frames(studio.cry(5))) < 0.1
    assert held_share(to_frames(studio.hiss(0.1))) == 0


def test_music_that_swells_like_breathing_proves_nothing(studio):
    times_s = studio.times(20)
    swell = np.sin(np.pi * times_s * 40 / 60) ** 4
    note = sum(np.sin(2 * np.pi * 150 * n * times_s) for n in range(1, 7))
    air = studio.noise(20, 150, 900)
    proofs = []
    for sound in air, air + 1.1 * note:
        frames = to_frames(0.03 * swell * sound + studio.hiss(20))
        rhythm = find_rhythm(frames, breath_envelope(frames), RhythmRule())
        proofs.append(proves_breathing(frames, rhythm, RoomRule()))
    assert proofs == [True, False]


@pytest.mark.parametrize("rate_bpm", [45, 58, 76, 100])
@pytest.mark.parametrize("sensor", [None, "chest"])
def test_a_heart_with_a_murmur_is_not_breathing(studio, rate_bpm, sensor):
    figures = summary(murmur(studio, 20, rate_bpm), sensor=sensor)
    assert figures["breath_rate_bpm"] is None
    assert figures["alert"] == "check_sensor"


@pytest.mark.parametrize("noise", [white_noise, fan])
@pytest.mark.parametrize("chest", [False, True])
def test_noise_10_db_below_leaves_the_alerts_on(studio, noise, chest):
    breathing = studio.breathing(30, jitter=0.1)
    sound = scene(through_a_chest(breathing) if chest else breathing)
    sound = overlay(sound, noise(studio.random), under_db=10)
    assert judge_origin(to_frames(sound)[:1000], "auto").chest == chest
    shown = pause_alerts(sound[: 52 * 8000])
    assert (shown[0], shown[22]) == ("normal", "emergency")


def test_a_named_sensor_overrules_the_sound(studio):
    slow = studio.breathing(40, 12, exhale=0)
    dull = through_a_chest(slow)
    assert summary(slow)["alert"] == "check_sensor"
    assert summary(slow, sensor="chest")["alert"] == "critical"
    assert summary(dull)["alert"] == "critical"
    assert summary(dull, sensor="room")["alert"] == "check_sensor"
    with pytest.raises(InputError, match="auto, chest, room"):
        summary(slow, sensor="ear")


def test_real_hearts_get_no_rate(clips):
    hearts = [score_infant(c.path).summary for c in clips if c.kind == "heart"]
    assert len(hearts) > 20
    assert {(s["breath_rate_bpm"], s["alert"]) for s in hearts} == {
        (None, "check_sensor")
    }


def test_other_sounds_do_not_hide_a_pause_in_real_breathing(clips):
    random = np.random.default_rng(0)
    infants = [clip for clip in clips if clip.kind == "breath_infant"][1::14]
    hearts = [clip.at_work_rate() for clip in clips if clip.kind == "heart"]
    songs, judged = lullabies(clips, random, len(infants)), []

    def in_the_pause(sound):
        """Play the scene from 15 s before its pause to 24 s into it."""
        return alerts(sound[15 * 8000: 54 * 8000])[14:]

    for clip, heart, song in zip(infants, hearts[::4], songs):
        sound = scene(clip.at_work_rate())
        for mixed in overlay(sound, heart, 6), overlay(sound, song, 0, 27):
            shown = in_the_pause(mixed)
            assert "normal" not in shown[21:]
            judged.append(shown[-1])
        hissing = overlay(sound, white_noise(random), 20)
        assert in_the_pause(hissing)[-1] == "emergency"
    assert np.isin(judged, ("emergency", "check_sensor")).mean() >= 0.8
