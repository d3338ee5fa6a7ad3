from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from breathscore.infant.cry import model
from breathscore.infant.cry.episodes import (
    CryFinder, CryRule, describe_cry, split_episodes,
)
from breathscore.infant.cry.features import window_features
from tools.simulate.infant import Studio, to_frames
from tools.simulate.infant_imitators import IMITATORS, imitate

RULE = CryRule()


def wails_of(sound):
    frames = to_frames(sound)
    return CryFinder(RULE).push(frames, len(frames))


@given(st.floats(215, 950), st.integers(0))
def test_pitch_over_the_range_of_real_cries(pitch_hz, seed):
    wails = wails_of(Studio(seed=seed).cry(5.5, pitch_hz, melody=0.15))
    assert len(wails) == 4
    cry = describe_cry(wails, RULE)
    assert cry.pitch_hz == pytest.approx(pitch_hz, rel=0.02)
    assert cry.band_energy.sum() == pytest.approx(1)


def test_intensity_follows_the_recorded_level():
    sound = Studio().cry(4)
    loud, soft = (describe_cry(wails_of(g * sound), RULE) for g in (1, 0.1))
    # The wail's power is 0.15 squared times the mean of half a sine.
    expected_dbfs = 10 * np.log10(0.15**2 * 2 / np.pi)
    assert loud.level_dbfs == pytest.approx(expected_dbfs, abs=0.3)
    assert loud.intensity - soft.intensity == pytest.approx(20 / 60)


@pytest.mark.parametrize(
    "quality, gain, options",
    [
        ("strong_clear", 1, {}),
        ("rich_toned", 0.3, {}),
        ("monotone_normal", 1, {"melody": 0.05}),
        ("high_pitched_shrill", 1, {"pitch_hz": 900}),
        ("weak_monotone", 0.03, {"melody": 0.05}),
        ("weak_intermittent", 0.03, {"rest_s": 1.8}),
    ],
)
def test_qualities(quality, gain, options):
    wails = wails_of(gain * Studio().cry(8, **options))
    assert describe_cry(wails, RULE).quality == quality


@pytest.mark.parametrize(
    "make",
    [
        lambda s: s.alarm(8),
        lambda s: s.engine(8),
        lambda s: s.snoring(8),
        lambda s: s.breathing(8),
        lambda s: (
            0.2 * np.sin(3000 * s.times(4) + 50 * np.sin(5 * s.times(4)))
        ),
    ],
    ids="buzzer engine snore breath whistle".split(),
)
def test_other_sounds_are_no_cries(make):
    assert wails_of(make(Studio())) == []


@pytest.mark.parametrize("kind", IMITATORS)
def test_imitators_are_seldom_cries(kind):
    random = np.random.default_rng(2024)  # not the training's seed
    sounds = (imitate(kind, random) + Studio().hiss(5) for _ in range(4))
    assert sum(bool(wails_of(sound)) for sound in sounds) <= 1


def test_a_cry_is_the_same_whole_and_second_by_second():
    studio = Studio()
    frames = to_frames(np.concatenate((studio.hiss(2), studio.cry(5.5))))
    finder = CryFinder(RULE)
    news = [finder.push(frames[:now], now) for now in (50, 100, 250, 375)]
    whole = CryFinder(RULE).push(frames, 375)
    assert news[:2] == [[], []] and len(whole) == 4
    assert [(w.start, w.stop, w.pitch_hz) for w in news[-1]] == [
        (w.start, w.stop, w.pitch_hz) for w in whole
    ]


def test_no_feature_depends_on_the_gain():
    loud, soft = (
        window_features(to_frames(gain * Studio().cry(2)).reshape(2, -1))
        for gain in (1, 1 / 16)
    )
    assert loud == pytest.approx(soft, abs=0.01)


def test_the_model_is_small_plain_data_with_its_credits():
    path = Path(model.__file__).with_name(model.FILE_NAME)
    assert path.stat().st_size < 200_000
    with np.load(path, allow_pickle=False) as arrays:
        assert "Donate-a-cry" in str(arrays["credits"])


def test_a_long_quiet_splits_episodes():
    studio = Studio()
    sound = np.concatenate((studio.cry(3), studio.hiss(6), studio.cry(4)))
    episodes = split_episodes(wails_of(sound), RULE)
    assert [len(episode) for episode in episodes] == [2, 3]
    assert episodes[1][0].start / 50 == pytest.approx(9.1, abs=0.1)
