"""The figures that papers report, and the faults that would spoil them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from breathscore import score_flow

RATE_HZ = 100
QUICK = {"breath": {"smoothing_s": 0.1, "min_inhale_s": 0.1}}


def breathing(periods_s, inhale_share=0.4, tidal_l=0.6):
    """Return flow in L/s: a half sine in and one out, for each period."""
    parts = [np.zeros(RATE_HZ)]
    for period_s in periods_s:
        for share, sign in ((inhale_share, 1), (1 - inhale_share, -1)):
            count = round(share * period_s * RATE_HZ)
            peak_l_s = tidal_l * np.pi / 2 * RATE_HZ / count
            angles = np.pi * np.arange(count) / count
            parts.append(sign * peak_l_s * np.sin(angles))
    return np.concatenate(parts)


def score(flow, unit="L/s", **options):
    return score_flow(flow, rate_hz=RATE_HZ, unit=unit, **options)


@settings(max_examples=25)
@given(
    st.lists(st.sampled_from([3, 3.5, 4, 5]), min_size=6, max_size=20),
    st.sampled_from(["flow", "volume"]),
)
def test_variability_is_that_of_the_periods(periods_s, signal):
    flow = breathing(periods_s)
    if signal == "flow":
        summary = score(flow).summary
    else:
        summary = score(flow.cumsum() / RATE_HZ, "L", signal=signal).summary
    whole_s = np.array(periods_s[:-1])  # no onset ends the last one
    rmssd_s = np.sqrt(np.mean(np.diff(whole_s) ** 2))
    sd_s = whole_s.std(ddof=1)
    assert summary["period_sd_s"] == pytest.approx(sd_s, abs=0.06)
    assert summary["period_rmssd_s"] == pytest.approx(rmssd_s, abs=0.08)
    assert summary["ie_ratio"] == pytest.approx(0.4 / 0.6, abs=0.05)


def test_no_interval_spans_a_gap_and_a_cut_breath_does_not_count():
    slow, quick = breathing([5] * 6), breathing([3] * 6)
    cut = quick[round(1.5 * RATE_HZ):]  # it begins in mid-inhalation
    summary = score(np.r_[slow, np.full(9000, np.nan), cut]).summary
    assert summary["breaths"] == 12
    assert summary["period_rmssd_s"] == pytest.approx(0, abs=0.02)
    sd_s = np.std([5] * 5 + [3] * 4, ddof=1)
    assert summary["period_sd_s"] == pytest.approx(sd_s, abs=0.01)
    assert summary["breath_rate_bpm"] == pytest.approx(720 / 48.5, abs=0.02)


def test_a_low_hump_before_the_rise_is_not_timed_as_inhaling():
    def arch(peak_l_s, seconds):
        count = round(seconds * RATE_HZ)
        return peak_l_s * np.sin(np.pi * np.arange(count) / count)

    breath = np.r_[arch(0.18, 0.6), arch(1, 1), arch(-0.8, 1.4)]
    summary = score(np.tile(breath, 10)).summary
    assert summary["ie_ratio"] == pytest.approx(0.5, abs=0.03)
    both_l = 2 / np.pi * (0.18 * 0.6 + 1)
    assert summary["tidal_volume_l"] == pytest.approx(both_l, rel=0.02)


def test_one_breath_has_no_variability():
    summary = score(np.r_[breathing([4]), np.zeros(1000)]).summary
    for key in ("period_sd_s", "period_rmssd_s", "ie_ratio"):
        assert summary[key] is None
        assert "too few" in summary["not_measured"][key]


@pytest.mark.parametrize("unit, size", [
    ("L/s", 1), ("L/min", 60), ("arbitrary", 1e-4),
])
def test_the_amplitude_is_in_the_signals_own_unit(unit, size):
    breaths = score(size * breathing([4] * 10), unit).breaths
    swing_l_s = 0.6 * np.pi / 2 * (1 / 1.6 + 1 / 2.4)
    assert breaths["amplitude"] == pytest.approx(size * swing_l_s, rel=0.01)


def test_the_exhaled_volume_is_the_air_that_follows():
    flow = breathing([4] * 10)
    breaths = score(np.where(flow < 0, 0.9 * flow, flow)).breaths
    assert breaths["exhaled_volume_l"][:-1] == pytest.approx(0.54, rel=0.01)
    assert np.isnan(breaths["exhaled_volume_l"][-1])


@pytest.mark.parametrize("unit", ["L/s", "arbitrary"])
@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_meter_without_a_sign_is_named(unit, noise):
    flow = abs(breathing([4] * 10))
    flow += np.random.default_rng(0).normal(0, noise, len(flow))
    warnings = score(flow, unit).summary["warnings"]
    assert any("reads positive both ways" in text for text in warnings)


@pytest.mark.parametrize("unit", ["L/s", "arbitrary"])
@pytest.mark.parametrize("rate_bpm", [100, 120, 136, 150, 200])
@pytest.mark.parametrize("calm_breaths", [0, 8])
def test_fast_breaths_are_counted_or_named(unit, rate_bpm, calm_breaths):
    calm = breathing([4] * calm_breaths)
    fast = breathing([60 / rate_bpm] * 40, 0.5, tidal_l=10 / rate_bpm)
    flow = np.r_[calm, fast, calm]
    count = pytest.approx(40 + 2 * calm_breaths, abs=1)
    summary = score(flow, unit).summary
    said = " ".join(summary["warnings"])
    assert summary["breaths"] == count or "smoothing_s = 0.1" in said
    assert "noise" not in said
    mended = score(flow, unit, settings=QUICK).summary
    assert mended["breaths"] == count
    assert "too fast" not in " ".join(mended["warnings"])


@pytest.mark.parametrize("ripple_bpm, size_l_s", [(120, 0.05), (250, 0.3)])
def test_a_heartbeat_or_a_machines_buzz_is_not_fast_breathing(
    ripple_bpm, size_l_s
):
    ripple = size_l_s * np.sin(np.arange(3000) / RATE_HZ * ripple_bpm / 9.55)
    calm = breathing([4] * 10)
    summary = score(np.r_[calm, ripple, calm]).summary
    assert not [text for text in summary["warnings"] if "fast" in text]
