import numpy as np
import pytest

from breathscore.core.model import Signal
from breathscore.study.breathing.amplitude import relative_amplitude

TIME_S = np.arange(1800 * 16) / 16
NOISE = np.random.default_rng(0).normal(0, 0.01, len(TIME_S))


@pytest.mark.parametrize("length_s, gain", [(4, 6), (6, 4), (8, 5)])
def test_breathing_between_two_movements_is_not_reduced(length_s, gain):
    size = np.where(TIME_S % 100 < length_s, gain, 1)
    wave = size * np.sin(np.pi * TIME_S / 2) + NOISE
    ratio = relative_amplitude(Signal(wave, 16))
    between = abs(ratio.times_s() % 100 - 55) < 30
    assert np.median(ratio.samples[between]) == pytest.approx(1, abs=0.1)


def test_apneas_that_fill_most_of_the_time_keep_the_baseline():
    wave = (TIME_S % 96 < 8) * np.sin(np.pi * TIME_S / 2) + NOISE
    ratio = relative_amplitude(Signal(wave, 16))
    pauses = abs(ratio.times_s() % 96 - 52) < 38
    assert np.nanmax(ratio.samples[pauses][:-1000]) < 0.1
