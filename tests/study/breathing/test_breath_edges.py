"""Where events begin and end, on slow sensors and in real breathing."""

from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from breathscore.core.model import Event, Signal
from breathscore.study.breathing.amplitude import relative_amplitude
from breathscore.study.breathing.apneas import find_typed_apneas
from breathscore.study.breathing.hypopneas import (
    HypopneaRule, find_causes, find_reductions,
)
from breathscore.study.breathing.sensors import Breathing
from breathscore.study.score import score_study
from tools.accuracy import study_breaths
from tools.simulate.study_sensors import Thermistor, thermistor

RATE_HZ = 16
STEADY = [1] * 32


def breaths(sizes, period_s=4):
    """Join whole breaths; a size of 0 stands for half a second's pause."""
    one = np.sin(2 * np.pi * np.linspace(0, 1, int(period_s * RATE_HZ), False))
    pause = np.zeros(RATE_HZ // 2)
    return np.concatenate([size * one if size else pause for size in sizes])


def thermal(samples):
    noise = np.random.default_rng(0).normal(0, 0.005, len(samples))
    ratio = relative_amplitude(Signal(samples + noise, RATE_HZ))
    return Breathing(thermal=[ratio])


@given(
    bead_s=st.floats(0.3, 3), amplifier_s=st.floats(2, 10),
    period_s=st.sampled_from([3, 4, 5]), polarity=st.sampled_from([1, -1]),
)
def test_a_thermistors_tail_takes_nothing_from_a_pause(
    bead_s, amplifier_s, period_s, polarity
):
    flow = breaths([*STEADY, *[0] * 21, *STEADY, *[0] * 14, *STEADY], period_s)
    heat = thermistor(Signal(flow, RATE_HZ), Thermistor(bead_s, amplifier_s))
    (apnea,) = find_typed_apneas(thermal(polarity * heat))
    assert apnea.onset_s == pytest.approx(32 * period_s, abs=1.5)
    assert apnea.duration_s == pytest.approx(11, abs=1.2)


@pytest.mark.parametrize("size", [0.15, 0.3, 0.45, 0.6])
@pytest.mark.parametrize("recovery", [1, 1.8])
def test_from_the_last_trough_to_the_recovered_breath(size, recovery):
    flow = breaths([*STEADY, size, size, size, recovery, *STEADY])
    (found,) = find_reductions(thermal(flow))
    assert (found.onset_s, found.end_s) == pytest.approx((127, 140), abs=0.8)
    assert not find_reductions(thermal(breaths([*STEADY, size, *STEADY])))


def test_a_fading_breath_counts_on_a_thermistor_only():
    fading = thermal(breaths([*STEADY, 0.78, 0.65, 0.65, 0.78, *STEADY], 3))
    assert len(find_reductions(fading)) == 1
    assert not find_reductions(fading, rule=HypopneaRule().unconfirmed())
    assert not find_reductions(Breathing(pressure=fading.thermal))


def test_a_partial_recovery_parts_two_events():
    shallow = [0.25] * 5
    flow = breaths([*STEADY, *shallow, 0.6, 0.6, *shallow, *STEADY])
    onsets_s = [event.onset_s for event in find_reductions(thermal(flow))]
    assert onsets_s == pytest.approx([127, 155], abs=1.5)
    flow = breaths([*STEADY, *shallow, 0.35, 0.35, *shallow, *STEADY])
    assert len(find_reductions(thermal(flow))) == 1


def test_a_hypopnea_after_an_apnea_is_not_lost_in_it():
    flow = breaths([*STEADY, *[0] * 40, 0.6, 0.6, *[0.25] * 5, *STEADY])
    breathing = thermal(flow)
    (found,) = find_reductions(breathing, find_typed_apneas(breathing))
    assert found.onset_s == pytest.approx(155, abs=1.5)


def test_a_fall_goes_to_the_event_at_the_sleepers_delay():
    usual = [Event(100 * n, 15, "apnea") for n in range(1, 7)]
    early, timely = Event(970, 18, "apnea"), Event(1000, 15, "apnea")
    falls = [Event(e.onset_s + 9, 15, "") for e in (*usual, timely)]
    causes = find_causes(falls, [*usual, early, timely], 40)
    assert causes.delay_s == 9
    assert list(causes.by_fall.values()) == [*usual, timely]


def test_known_pauses_in_real_breathing(real_data, tmp_path):
    long, short = [], []
    for flow in islice(study_breaths.real_flows(real_data / "resmed"), 2):
        flow, truth = study_breaths.sensors.with_events(flow)
        study_breaths.write_study(flow, truth, tmp_path / "a.edf")
        for montage in ("slow thermistor", "cannula"):
            channels = study_breaths.UNUSED | study_breaths.MONTAGES[montage]
            result = score_study(tmp_path / "a.edf", channels=channels)
            for true, found in study_breaths.outcomes(result, truth):
                if true.duration_s >= 10.4:
                    long.append(bool(found))
                elif true.duration_s < 7.1:
                    short.append(bool(found))
    assert len(long) > 100 and np.mean(long) >= 0.98
    assert len(short) > 50 and np.mean(short) <= 0.1


def test_recovery_breaths_do_not_lift_a_cannulas_baseline():
    flow = breaths([*[1] * 9, *[0.45] * 4, 1.35, 1.35] * 8)
    ratio = relative_amplitude(Signal(flow * abs(flow), RATE_HZ), power=2)
    ordinary = np.interp(4 * 60 + 18, ratio.times_s(), ratio.samples)
    assert ordinary == pytest.approx(1 / (0.8 * 1.35) ** 2, abs=0.03)
