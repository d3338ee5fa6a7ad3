"""Snores and leg movements, on plain bursts in noise."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from breathscore.core.model import Event, Signal
from breathscore.study.bursts import legs
from breathscore.study.bursts import snores as snore
from breathscore.study.bursts.levels import find_hum
from breathscore.study.signal_loss import lost_events

BURSTS = st.lists(st.tuples(st.integers(0, 40), st.floats(0.5, 10)))


def channel(*bursts, rate_hz=256, hum_hz=0, unit="uV", gain=1, heart=0):
    times_s = np.arange(300 * rate_hz) / rate_hz
    samples = np.random.default_rng(0).normal(500, 1, len(times_s))
    for onset_s, length_s, size, *pitch_hz in bursts:
        part = (times_s >= onset_s) & (times_s < onset_s + length_s)
        cycles = (*pitch_hz, 33)[0] * times_s[part]
        samples[part] += size * 2 ** 0.5 * np.sin(2 * np.pi * cycles)
    samples += 200 * np.sin(2 * np.pi * hum_hz * times_s)
    samples += heart * np.exp(-((times_s % 0.9 - 0.4) / 0.015) ** 2)
    return Signal(samples * gain, rate_hz, "x", unit)


def snores(signal, band_hz=(10, 100)):
    return snore.find_sound_bursts(snore.measure_sound(signal, band_hz))


def kicks(signal):
    return legs.find_leg_bursts(legs.measure_emg(signal))


def moves(*onsets_s, leg="left"):
    return [Event(onset_s, 1, "leg_movement", leg) for onset_s in onsets_s]


@pytest.mark.parametrize("rate_hz, hum_hz, seen", [
    (256, 0, []), (256, 50, [50]), (200, 59.9, [60]), (100, 60, [40]),
])
def test_hum_is_found_and_removed(rate_hz, hum_hz, seen):
    signal = channel((100, 1, 20), rate_hz=rate_hz, hum_hz=hum_hz)
    assert find_hum(signal) == seen
    for (event,) in (snores(signal), kicks(signal)):
        assert event.onset_s == pytest.approx(100, abs=0.1)
        assert event.duration_s == pytest.approx(1, abs=0.25)


def test_snoring_at_mains_pitch_is_not_hum():
    signal = channel(*((t, 1, 20, 50) for t in range(4, 300, 4)))
    assert len(snores(signal)) == 74


@pytest.mark.parametrize("burst", [
    (100, 0.02, 3000), (100, 1, 1.5), (100, 8, 20), (100, 1, 20, 2),
])
def test_clicks_whispers_drones_and_sway_are_no_snores(burst):
    assert not snores(channel(burst))


def test_a_microphone_hears_higher():
    signal = channel((100, 1, 20, 400), rate_hz=2000)
    assert not snores(signal)
    assert len(snores(signal, snore.SnoreRule().microphone_band_hz)) == 1


@pytest.mark.parametrize("length_s, size, count", [
    (2, 10, 1), (2, 7.5, 0), (0.6, 30, 1), (0.3, 200, 0), (9.5, 30, 1),
    (10.5, 30, 0),
])
def test_leg_size_and_length(length_s, size, count):
    assert len(kicks(channel((100, length_s, size)))) == count


def test_a_movement_ends_after_half_a_second_of_rest():
    (tailed,) = kicks(channel((100, 1, 30), (101, 2, 5)))
    assert tailed.duration_s == pytest.approx(3, abs=0.2)
    assert len(kicks(channel((100, 1, 30), (101.3, 1, 30)))) == 1
    assert len(kicks(channel((100, 1, 30), (101.9, 1, 30)))) == 2


def test_heartbeats_are_no_movements():
    assert len(kicks(channel((100, 2, 20), heart=150))) == 1


@pytest.mark.parametrize("unit, gain", [("", 1e-3), ("uV", 1e-6), ("uV", 1e6)])
def test_without_a_believable_unit_rest_gives_the_scale(unit, gain):
    (kick,) = kicks(channel((100, 2, 20), (200, 2, 2), unit=unit, gain=gain))
    assert kick.details["peak_uv"] is None


def test_a_coarse_converter_flickering_is_no_movement():
    signal = channel()
    wander = signal.samples + 40 * np.sin(signal.times_s() / 9)
    assert not kicks(Signal(np.round(wander / 31) * 31, 256, unit="uV"))


def test_a_flat_electrode_is_lost_without_false_movements():
    signal = channel(hum_hz=50)
    signal.samples[100 * 256:160 * 256] = 0
    emg = legs.measure_emg(signal)
    (lost,) = lost_events(emg.level)
    assert (lost.onset_s, lost.end_s) == pytest.approx((100, 160), abs=3)
    assert not legs.find_leg_bursts(emg)


def test_close_onsets_are_one_movement_of_the_left_leg():
    joined = legs.join_legs(moves(14, 40), moves(10, 45, 47, leg="right"))
    assert [(e.onset_s, e.end_s, e.channel) for e in joined] == [
        (10, 15, "left"), (40, 41, "left"), (45, 46, "right"),
        (47, 48, "right"),
    ]


def test_a_train_of_bursts_is_neither_one_movement_nor_a_series():
    train = legs.join_legs(moves(*range(0, 40, 4)), [])
    assert legs.mark_periodic(train) == moves(*range(0, 40, 4))


def test_bursts_of_alternating_legs_do_not_chain():
    joined = legs.join_legs(moves(0, 6, 12), moves(3, 9, 15, leg="right"))
    assert [(e.onset_s, e.end_s) for e in joined] == [
        (0, 4), (6, 10), (12, 16),
    ]


@given(BURSTS, BURSTS)
def test_no_movement_outlasts_the_limit(left, right):
    left, right = (
        [Event(*burst, "leg_movement", leg) for burst in bursts]
        for leg, bursts in (("left", left), ("right", right))
    )
    joined = legs.join_legs(left, right)
    assert all(0.5 <= e.duration_s <= 10 for e in joined)
    for burst in left + right:
        assert any(0 <= burst.onset_s - e.onset_s < 5 for e in joined)


@pytest.mark.parametrize("onsets_s, apnea_end_s, periodic", [
    ((0, 20, 40, 130), -9, 4),
    ((0, 20, 40, 131), -9, 0),
    ((0, 20, 40, 60), -0.4, 0),
    ((0, 20, 40, 60), -0.6, 4),
    ((0, 20, 40, 60, 80), -0.4, 4),
    ((0, 20, 24, 40), -9, 0),
    ((0, 20, 24, 40, 45), -9, 4),
    ((), 0, 0),
])
def test_series(onsets_s, apnea_end_s, periodic):
    apnea = Event(apnea_end_s - 10, 10, "apnea")
    marked = legs.mark_periodic(moves(*onsets_s), [apnea])
    assert len(marked) == len(onsets_s)
    assert sum(e.label == "leg_movement_periodic" for e in marked) == periodic


@pytest.mark.parametrize("note, periodic", [("RERA", 0), ("Snore", 6)])
def test_a_movement_at_a_scored_rera_is_not_periodic(
    score_signals, note, periodic
):
    onsets_s = range(50, 230, 30)
    emg = channel(*((onset_s, 2, 30) for onset_s in onsets_s))
    result = score_signals(
        replace(emg, label="Left Leg"),
        Signal(np.sin(np.arange(3000) / 6), 10, "Flow"),
        notes=[(onset_s - 12, 13, note) for onset_s in onsets_s],
    )
    assert result.summary["leg_movement_count"] == 6
    assert result.summary["plm_index"] == periodic * 12


@pytest.mark.parametrize("rate_hz, warned", [(50, True), (100, False)])
def test_a_slow_emg_is_named_in_a_warning(score_signals, rate_hz, warned):
    emg = replace(channel(rate_hz=rate_hz), label="Left Leg")
    said = " ".join(score_signals(emg).summary["warnings"])
    assert ("'Left Leg' has 50 samples a second" in said) == warned
    assert ("leg movements may be missed" in said) == warned
