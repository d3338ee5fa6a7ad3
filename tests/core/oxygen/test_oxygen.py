import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from breathscore.core import oxygen
from breathscore.core.model import Signal
from breathscore.core.oxygen import DesaturationRule


def find_desaturations(spo2):
    return oxygen.find_desaturations(oxygen.clean_spo2(spo2))


def measure_oximetry(spo2, rule=DesaturationRule(), counted=None):
    clean = oxygen.clean_spo2(spo2, rule)
    falls = oxygen.find_desaturations(clean)
    return oxygen.measure_oximetry(clean, falls, rule, counted)


def trace(knots, rate_hz=1, seconds=600):
    times_s = np.arange(seconds * rate_hz) / rate_hz
    return Signal(np.interp(times_s, list(knots), [*knots.values()]), rate_hz)


def falls(spo2):
    return [
        (e.onset_s, e.end_s, e.details["drop_pct"])
        for e in find_desaturations(spo2)
    ]


@pytest.mark.parametrize("rate_hz", [1, 3, 10, 256])
def test_from_where_it_begins_to_the_nadir(rate_hz):
    spo2 = trace({100: 96, 120: 91, 125: 91, 135: 96}, rate_hz)
    assert falls(spo2) == [(100, 120, 5)]


@pytest.mark.parametrize("knots, expected", [
    ({100: 96, 115: 93, 125: 96}, [(100, 115, 3)]),
    ({100: 96, 115: 93.3, 125: 96}, []),
    ({100: 96, 101: 90, 200: 90, 201: 96}, []),  # a step
    ({0: 98, 600: 90}, []),  # a drift
    ({100: 96, 105: 94, 106: 94, 111: 92, 120: 96}, [(100, 111, 4)]),
    ({100: 97, 110: 93, 200: 93, 210: 89}, [(100, 110, 4), (200, 210, 4)]),
    ({100: 96, 110: 92, 116: 95, 126: 90}, [(100, 110, 4), (116, 126, 5)]),
])
def test_what_is_a_fall(knots, expected):
    assert falls(trace(knots)) == expected


@pytest.mark.parametrize("reading", [0, 50, 101, 127, np.nan, 70])
def test_artefacts_are_no_falls_and_no_time(reading):
    spo2 = trace({0: 96})
    spo2.samples[100:120] = reading
    figures = measure_oximetry(spo2)
    assert figures.valid_h * 3600 == pytest.approx(580)
    assert (figures.odi3, figures.nadir_pct) == (0, 96)


def test_a_fall_is_followed_across_a_blink():
    spo2 = trace({100: 96, 120: 91, 130: 96})
    spo2.samples[108:110] = 0
    assert falls(spo2) == [(100, 120, 5)]


def test_whole_points_stored_inexactly():
    whole = trace({100: 93, 115: 90, 120: 90, 130: 93}).samples.round()
    spo2 = Signal(np.round(whole * 2.56) / 2.56, 1)
    assert measure_oximetry(spo2)[1:3] == (6, 0)
    assert measure_oximetry(spo2).below_90_min == 0


def test_figures_against_geometry():
    spo2 = trace({100: 96, 120: 86, 130: 96, 300: 96, 315: 93, 330: 96}, 2)
    figures = measure_oximetry(spo2, DesaturationRule(min_drop_pct=5))
    assert (figures.odi3, figures.odi4, figures.nadir_pct) == (12, 6, 86)
    assert figures.below_90_min == pytest.approx(12 / 60, abs=0.01)
    area_pct_min = (30 * 10 + 30 * 3) / 2 / 60
    assert figures.hypoxic_burden_pct_min_h == pytest.approx(6 * area_pct_min)
    late = measure_oximetry(spo2, counted=lambda times_s: times_s >= 300)
    assert (late.odi3, late.odi4, late.nadir_pct) == (12, 0, 93)


def test_no_data_is_not_zero():
    for samples in ([], [np.nan] * 9, [-1] * 9):
        assert measure_oximetry(Signal(np.array(samples, float), 1)) is None


@given(
    st.lists(st.tuples(st.floats(45, 102), st.integers(1, 9)), max_size=40),
    st.sampled_from([0.2, 1, 3]),
)
def test_falls_are_deep_long_and_apart(steps, rate_hz):
    samples = np.array([value for value, n in steps for _ in range(n)])
    found = find_desaturations(Signal(samples, rate_hz))
    assert all(e.duration_s >= 3 <= e.details["drop_pct"] for e in found)
    assert all(a.end_s <= b.onset_s + 1e-9 for a, b in zip(found, found[1:]))


@given(st.sampled_from([2, 4, 5, 6]), st.floats(0.999, 1.001))
def test_a_slow_oximeter_with_a_drifting_clock(step_s, drift):
    cycle_s = np.arange(0, 3600, step_s) % 300
    dips = np.interp(cycle_s, (100, 120, 132, 150), (96, 90, 90, 96)).round()
    found = measure_oximetry(Signal(dips, drift / step_s))
    assert (found.odi3, found.valid_h) == pytest.approx((12, 1), rel=0.002)


def test_short_gaps_change_neither_the_falls_nor_the_hours():
    time_s = np.arange(3600)
    dips = np.interp(time_s % 300, (100, 120, 132, 150), (96, 90, 90, 96))
    dips[time_s % 14 > 10] = np.nan
    found = measure_oximetry(Signal(dips.round(), 1))
    assert (found.odi3, found.valid_h) == (12, 1)


@pytest.mark.parametrize("start_s", [104, 110, 118])
def test_a_gap_of_eight_seconds_neither_splits_nor_hides_a_fall(start_s):
    spo2 = trace({100: 96, 130: 81, 145: 96})
    spo2.samples[start_s:start_s + 8] = 0
    assert falls(spo2) == [(100, 130, 15)]
    assert measure_oximetry(spo2).nadir_pct == 81


@pytest.mark.parametrize("length_s", [1.5, 3, 40])
def test_a_dropout_that_a_filter_has_smeared_is_no_hypoxia(length_s):
    spo2 = trace({0: 96}, rate_hz=4)
    off = abs(spo2.times_s() - 300) < length_s / 2
    spo2.samples[:] -= 96 * lfilter([0.2], [1, -0.8], off)
    figures = measure_oximetry(spo2)
    assert (figures.odi3, figures.below_90_min) == (0, 0)
    assert figures.nadir_pct > 93


@pytest.mark.parametrize("unsteady", [
    [0, 0, 0, 98, 98, 98, 84, 84, 84, 66, 66, 93], [88] * 8,
])
def test_a_probe_that_jumps_gives_no_nadir(unsteady):
    spo2 = trace({100: 96, 120: 92, 130: 96})
    spo2.samples[300:300 + len(unsteady)] = unsteady
    assert measure_oximetry(spo2).nadir_pct == 92


def night_then(*spells, rate_hz=1):
    """Return a night whose nadir is 90, and then (reading, seconds) pairs."""
    night = trace({100: 96, 120: 90, 130: 96}, rate_hz).samples.round()
    readings, seconds = zip(*spells)
    rest = np.repeat(readings, np.multiply(seconds, rate_hz))
    return Signal(np.append(night, rest), rate_hz)


@pytest.mark.parametrize("rate_hz", [1, 4])
@pytest.mark.parametrize("spells", [
    [(0, 40), (82, 14), (0, 8), (82, 17), (0, 4), (85, 25), (0, 60)],
    [(0, 40), (83, 50), (84, 20), (0, 40), (96, 100)],
    [(0, 5), (83, 45), (0, 5), (83, 45), (0, 60)],
    [(0, 40), (83, 100)],
])
def test_frozen_readings_beside_a_dropout_are_no_hypoxia(spells, rate_hz):
    figures = measure_oximetry(night_then(*spells, rate_hz=rate_hz))
    assert (figures.nadir_pct, figures.below_90_min) == (90, 0)


@pytest.mark.parametrize("spells", [
    [(85, 200)],
    [(reading, 4) for reading in (91, 90, 88, 87, 86, 85, 86, 88, 90, 91, 92)],
])
def test_a_long_or_changing_low_spell_between_dropouts_is_real(spells):
    spo2 = night_then((0, 40), *spells, (0, 40))
    assert measure_oximetry(spo2).nadir_pct == 85


def test_a_steady_usual_reading_between_dropouts_counts_as_time():
    figures = measure_oximetry(night_then((0, 40), (96, 60), (0, 40)))
    assert figures.valid_h * 3600 == pytest.approx(660)
