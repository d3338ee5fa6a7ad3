"""Plain waves under known envelopes, independent of the simulator."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from breathscore.core.model import Event, Signal
from breathscore.study.breathing.amplitude import relative_amplitude
from breathscore.study.breathing.apneas import (
    find_typed_apneas, is_sensor_fault,
)
from breathscore.study.breathing.hypopneas import (
    HypopneaRule, confirm_hypopneas, find_causes, find_reductions,
)
from breathscore.study.breathing.sensors import Breathing
from breathscore.study.signal_loss import lost_events

PAUSE = (300, 320, 0.02)
FALL = [Event(320, 20, "desaturation")]


def wave(*changes, rate_hz=25, bpm=15, seconds=700):
    times_s = np.arange(seconds * rate_hz) / rate_hz
    samples = np.sin(2 * np.pi * bpm / 60 * times_s)
    for onset_s, end_s, size in changes:
        samples[(times_s >= onset_s) & (times_s < end_s)] *= size
    samples += np.random.default_rng(0).normal(0, 0.01, len(samples))
    return Signal(samples, rate_hz)


def sensor(*changes, **options):
    return [relative_amplitude(wave(*changes, **options))]


def find_hypopneas(breathing, apneas, falls, arousals=(), rule=HypopneaRule()):
    reductions = find_reductions(breathing, apneas, rule)
    causes = find_causes(falls, [*apneas, *reductions], 40).by_fall.values()
    return confirm_hypopneas(reductions, causes, arousals, rule)


def edges(events):
    return [time_s for e in events for time_s in (e.onset_s, e.end_s)]


@given(
    st.sampled_from([10, 16, 25, 100, 256]), st.floats(9, 50),
    st.floats(-6, 6), st.floats(-100, 100), st.floats(0, 2),
)
def test_apnea_whatever_the_rate_gain_and_drift(
    rate_hz, bpm, decades, offset, drift
):
    flow = wave(PAUSE, rate_hz=rate_hz, bpm=bpm)
    samples = flow.samples + offset + drift * np.sin(flow.times_s() / 15)
    ratio = relative_amplitude(Signal(samples * 10 ** decades, rate_hz))
    found = find_typed_apneas(Breathing([ratio]))
    assert edges(found) == pytest.approx([300, 320], abs=2)


@pytest.mark.parametrize("change, apneas, hypopneas", [
    ((300, 311, 0.02), 1, 0),
    ((300, 307, 0.02), 0, 0),
    ((300, 320, 0.07), 1, 0),
    ((300, 320, 0.15), 0, 1),
    ((300, 320, 0.65), 0, 1),
    ((300, 320, 0.78), 0, 0),
    ((300, 307, 0.5), 0, 0),
    ((300, 400, 0.02), 1, 0),
    ((300, 700, 0.3), 0, 0),  # the sensor moved
    ((0, 330, 0.3), 0, 0),
])
def test_depth_and_duration(change, apneas, hypopneas):
    breathing = Breathing(sensor(change))
    found = find_typed_apneas(breathing)
    assert len(found) == apneas
    assert len(find_hypopneas(breathing, found, FALL)) == hypopneas


@pytest.mark.parametrize("size, length_s", [(0.02, 50), (0.5, 30)])
def test_baseline_survives_hours_of_events(size, length_s):
    onsets_s = np.arange(120, 7000, length_s + 10)
    breathing = Breathing(sensor(
        *((t, t + length_s, size) for t in onsets_s), rate_hz=10, seconds=7200
    ))
    falls = [Event(t + 20, length_s, "desaturation") for t in onsets_s]
    apneas = find_typed_apneas(breathing)
    found = apneas or find_hypopneas(breathing, apneas, falls)
    assert [e.onset_s for e in found] == pytest.approx(onsets_s, abs=2.5)


def test_both_sensors_agree_and_the_thermistor_times():
    late = sensor((304, 324, 0.02))
    found = find_typed_apneas(Breathing(sensor(PAUSE), late))
    assert edges(found) == pytest.approx([303, 324], abs=1)  # a trough
    assert not find_typed_apneas(Breathing(sensor(PAUSE), sensor()))
    assert not find_typed_apneas(Breathing(sensor(), late))
    assert find_typed_apneas(Breathing(sensor(PAUSE), sensor((200, 500, 0))))


@pytest.mark.parametrize("efforts, label", [
    ([(300, 320, 0.4), PAUSE], "apnea_obstructive"),
    ([PAUSE, PAUSE], "apnea_central"),
    ([(300, 310, 0.02), PAUSE], "apnea_mixed"),
    ([(200, 500, 0)], "apnea"),
    ([], "apnea"),
])
def test_type_by_effort(efforts, label):
    belts = [sensor(change)[0] for change in efforts]
    (apnea,) = find_typed_apneas(Breathing(sensor(PAUSE), belts=belts))
    assert apnea.label == label


def test_what_confirms_a_hypopnea():
    breathing = Breathing(sensor((300, 320, 0.5)))
    arousal = [Event(322, 5, "arousal")]
    assert not find_hypopneas(breathing, [], [])
    for onset_s in (270, 380):
        assert not find_hypopneas(breathing, [], [Event(onset_s, 20, "")])
    (found,) = find_hypopneas(breathing, [], [], arousal)
    assert found.details["confirmed_by"] == "arousal"
    assert found.details["reduction_pct"] == pytest.approx(50, abs=3)
    strict = HypopneaRule(desaturation_pct=4)
    assert not find_hypopneas(breathing, [], [], arousal, strict)


@pytest.mark.parametrize("onset_s, count", [
    (295, 0), (305, 1), (324, 1), (327, 0), (335, 0),
])
def test_an_arousal_confirms_within_five_seconds(onset_s, count):
    breathing = Breathing(sensor((300, 320, 0.5)))
    arousal = [Event(onset_s, 5, "arousal")]
    assert len(find_hypopneas(breathing, [], [], arousal)) == count


@pytest.mark.parametrize("length_s, count", [(170, 1), (190, 0)])
def test_a_reduction_of_over_three_minutes_is_no_hypopnea(length_s, count):
    (steady,) = sensor()
    reduced = (300 <= steady.times_s()) & (steady.times_s() < 300 + length_s)
    size = replace(steady, samples=np.where(reduced, 0.5, 1))
    assert len(find_hypopneas(Breathing([size]), [], FALL)) == count


def test_one_fall_confirms_one_event():
    breathing = Breathing(sensor((275, 288, 0.6), PAUSE))
    assert not find_hypopneas(breathing, find_typed_apneas(breathing), FALL)


def test_effort_helps_a_thermistor_but_not_a_cannula():
    mild, belts = sensor((300, 320, 0.85)), sensor((300, 320, 0.5))
    assert not find_hypopneas(Breathing(thermal=mild), [], FALL)
    assert find_hypopneas(Breathing(thermal=mild, belts=belts), [], FALL)
    assert not find_hypopneas(Breathing(mild, belts=belts), [], FALL)


@pytest.mark.parametrize("length_s, spoil", [
    (30, lambda x: x * np.nan),
    (30, lambda x: x * 0),
    (60, lambda x: np.sign(x) * 1.5),
    (200, lambda x: x * 0.03),
    (200, lambda x: np.random.default_rng(1).normal(0, 0.3, len(x))),
])
def test_a_lost_sensor_is_no_apnea(length_s, spoil):
    flow = wave()
    part = slice(300 * 25, (300 + length_s) * 25)
    flow.samples[part] = spoil(flow.samples[part])
    ratio = relative_amplitude(flow)
    assert not find_typed_apneas(Breathing([ratio]))
    assert edges(lost_events(ratio)) == pytest.approx(
        [300, 300 + length_s], abs=5
    )


def test_a_channel_of_noise_is_lost_throughout():
    assert np.isnan(sensor((0, 700, 0))[0].samples).all()


def test_a_long_pause_needs_a_fall():
    steady = Signal(np.full(700, 96.0), 1)
    falling = Signal(np.interp(range(700), [320, 400], [96, 85]), 1)
    assert is_sensor_fault(Event(300, 80, "apnea"), steady)
    assert not is_sensor_fault(Event(300, 80, "apnea"), falling)
    assert not is_sensor_fault(Event(300, 30, "apnea"), steady)
