import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from breathscore.core.breaths import measure_breaths
from breathscore.core.matching import match_events
from breathscore.core.model import Event, Signal
from breathscore.night.detect import flow_events
from breathscore.night.detect.breath_size import moving_mean, typical_size
from breathscore.night.detect.periodic import find_periodic_breathing
from tools.simulate.night import simulate_session

TIME_S = np.arange(600 * 25) / 25
WAVE = 0.5 * np.sin(2 * np.pi * TIME_S / 4)


def find_pap_events(flow):
    peaks_s = measure_breaths(flow.times_s(), flow.samples)["peak_s"]
    return flow_events.find_pap_events(flow, typical_size(flow, peaks_s, 600))


def reduced(onset_s, length_s, depth, added=0.0):
    inside = (TIME_S >= onset_s) & (TIME_S < onset_s + length_s)
    return Signal(np.where(inside, depth * WAVE + added, WAVE), 25)


def test_moving_mean_is_centred_or_trailing():
    ramp = np.arange(9.0)
    assert moving_mean(ramp, 3)[1:-1].tolist() == ramp[1:-1].tolist()
    assert moving_mean(ramp, 3, centred=False)[-1] == 7


@pytest.mark.parametrize("length_s, depth, labels", [
    (8, 0, []), (10, 0, ["apnea"]), (20, 0.2, ["apnea"]),
    (110, 0.15, ["apnea"]),
    (20, 0.4, ["hypopnea"]), (80, 0.4, ["hypopnea"]), (20, 0.6, []),
    (280, 0.4, []),
])
def test_depth_and_length_decide(length_s, depth, labels):
    events = find_pap_events(reduced(300, length_s, depth))
    assert [event.label for event in events] == labels
    for event in events:
        assert event.onset_s == pytest.approx(300, abs=1)
        assert event.duration_s == pytest.approx(length_s, abs=2)
        assert event.details["reduction_pct"] == pytest.approx(
            100 * (1 - depth), abs=5
        )


NOT_BREATHING = {
    "leak offset": 0.15,
    "oscillation": 0.3 * np.sin(2 * np.pi * 4 * TIME_S),
    "heartbeat": 0.15 * np.sin(2 * np.pi * 1.2 * TIME_S),
    "slope": np.interp(TIME_S, (300, 312), (-0.35, 0.05)),
    "slow slope": np.interp(TIME_S, (300, 340), (-0.4, 0.1)),
    "recovery": -0.5 * np.exp(-abs(TIME_S - 300) / 5),
}


@pytest.mark.parametrize("length_s", [12, 40])
@pytest.mark.parametrize("added", NOT_BREATHING)
def test_what_is_not_breathing_hides_no_apnea(added, length_s):
    (event,) = find_pap_events(reduced(300, length_s, 0, NOT_BREATHING[added]))
    assert event.label == "apnea"
    assert event.duration_s == pytest.approx(length_s, rel=0.15)


@given(st.floats(3, 8), st.sampled_from([4, 16, 40]))
def test_ordinary_breaths_after_big_ones_are_no_event(gain, length_s):
    assert find_pap_events(reduced(300, length_s, gain)) == []


@given(st.floats(0.5, 4), st.floats(15, 40))
def test_a_swing_of_the_leak_estimate_is_no_event(swing_l_s, cycle_s):
    swing = swing_l_s * np.sin(2 * np.pi * (TIME_S - 300) / cycle_s)
    assert find_pap_events(reduced(300, 2 * cycle_s, 1, swing)) == []


def test_hypopneas_that_fill_most_of_the_night_are_still_found():
    depth = np.where(TIME_S % 60 < 20, 1.2, 0.35)
    found = find_pap_events(Signal(depth * WAVE, 25))
    assert [event.label for event in found] == ["hypopnea"] * 9


@pytest.mark.parametrize("onset_s", [0, 570])
def test_silence_at_an_end_is_no_event(onset_s):
    assert find_pap_events(reduced(onset_s, 30, 0)) == []


@given(st.integers(0, 999), st.sampled_from([15, 60]), st.floats(0.3, 3))
def test_back_to_back_apneas_at_any_gain(seed, spacing_s, gain):
    session = simulate_session(0.4, seed, (spacing_s, 2 * spacing_s))
    found = find_pap_events(Signal(gain * session.flow_l_s, 25))
    truth, apneas = (
        [e for e in events if e.label.startswith("apnea")]
        for events in (session.events, found)
    )
    assert len(match_events(truth, apneas, iou=0.7)) == len(truth)
    assert len(match_events(session.events, found)) == len(found)


@pytest.mark.parametrize("cycle_s", [35, 60, 90])
def test_waxing_and_waning_is_periodic(cycle_s):
    flow = Signal(WAVE * (1 + 0.9 * np.cos(2 * np.pi * TIME_S / cycle_s)), 25)
    (event,) = find_periodic_breathing(flow)
    assert event.details["cycle_s"] == pytest.approx(cycle_s, abs=1)
    assert event.duration_s > 600 - 2 * cycle_s
    blocked = [Event(0, 600, "apnea_obstructive")]
    assert find_periodic_breathing(flow, blocked) == []


def test_steady_breathing_with_brief_dips_is_not_periodic():
    assert find_periodic_breathing(Signal(WAVE, 25)) == []
    assert find_periodic_breathing(Signal(WAVE * (TIME_S % 100 > 6), 25)) == []


def test_apneas_in_a_cluster_stay_apneas():
    # Each has a fifth of the flow left, and fills the minute before the next.
    paused = (TIME_S % 60 >= 24) & (abs(TIME_S - 300) < 180)
    found = find_pap_events(Signal(np.where(paused, 0.2, 1) * WAVE, 25))
    assert [event.label for event in found] == ["apnea"] * 6


@pytest.mark.parametrize("between, count", [(0.6, 1), (1.0, 2)])
def test_only_a_recovered_breath_parts_two_hypopneas(between, count):
    flow = reduced(300, 60, np.where(abs(TIME_S - 330) < 2, between, 0.35))
    assert [e.label for e in find_pap_events(flow)] == ["hypopnea"] * count
