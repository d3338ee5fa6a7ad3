from dataclasses import replace
from itertools import groupby

import pytest
from hypothesis import given
from hypothesis import strategies as st

from breathscore.infant.alerts import AlertRule, Finding, SteadyAlert, judge
from breathscore.infant.cry.episodes import Cry

RULE = AlertRule()
UNKNOWN = Finding("no_breathing_heard", "nothing heard")
DEAD = Finding("unusable", "no signal")
SHORT_PAUSE = Finding("no_breathing_heard", "12 s", pause_s=12)
PAUSE = Finding("no_breathing_heard", "20 s", pattern="absent", pause_s=20)


def breathing(rate_bpm, pattern="regular", in_range=True, established=True):
    return Finding(
        "breathing", "outside", rate_bpm, 0.8, pattern, in_range,
        established=established,
    )


def crying(quality, established=True):
    cry = Cry(450, 3, -20, 0.6, None, quality)
    return Finding("crying", cry=cry, established=established)


def shown(findings):
    steady = SteadyAlert(RULE)
    return [steady.update(finding).level for finding in findings]


@pytest.mark.parametrize(
    "finding, level",
    [
        (breathing(19), "critical"),
        (breathing(20), "warning"),
        (breathing(29), "warning"),
        (breathing(30), "normal"),
        (breathing(60), "normal"),
        (breathing(61), "warning"),
        (breathing(80), "warning"),
        (breathing(81), "critical"),
        (breathing(45, "irregular"), "watch"),
        (breathing(70, "irregular"), "warning"),
        (breathing(6, in_range=False), "critical"),
        (breathing(45, in_range=False), "check_sensor"),
        (crying("strong_clear"), "normal"),
        (crying("high_pitched_shrill"), "watch"),
        (crying("weak_monotone"), "watch"),
        (crying("strong_clear", established=False), "watch"),
        (breathing(45, established=False), "check_sensor"),
        (breathing(12, established=False), "check_sensor"),
        (SHORT_PAUSE, "watch"),
        (PAUSE, "emergency"),
        (UNKNOWN, "check_sensor"),
        (DEAD, "check_sensor"),
    ],
)
def test_each_alert_comes_with_a_reason(finding, level):
    alert = judge(finding, RULE)
    assert alert.level == level
    assert alert.reason


@given(st.lists(st.floats(29, 30.4), min_size=1, max_size=200))
def test_a_rate_that_hovers_at_a_limit_changes_the_alert_once(rates_bpm):
    assert len(list(groupby(shown(map(breathing, rates_bpm))))) <= 2


def test_a_change_must_last_and_clears_more_slowly_than_it_rises():
    rates_bpm = [45] * 2 + [90] * 2 + [45] * 2 + [90] * 4 + [45] * 7
    assert shown(map(breathing, rates_bpm)) == (
        ["normal"] * 8 + ["critical"] * 7 + ["normal"] * 2
    )


@pytest.mark.parametrize("rate_bpm", [15, 25, 45])
def test_an_emergency_is_never_delayed(rate_bpm):
    assert shown([breathing(rate_bpm), PAUSE])[-1] == "emergency"


def test_a_rate_at_the_limit_does_not_clear_an_alert():
    assert shown(map(breathing, [25] + [30] * 9))[-1] == "warning"
    assert shown(map(breathing, [25] + [31] * 9))[-1] == "normal"


def test_check_sensor_does_not_blink():
    levels = shown([breathing(45), UNKNOWN] + [breathing(45)] * 6)
    assert levels == ["normal"] + ["check_sensor"] * 6 + ["normal"]


@given(
    st.lists(
        st.sampled_from(
            [UNKNOWN, DEAD, SHORT_PAUSE, PAUSE, crying("rich_toned")]
            + [breathing(rate_bpm) for rate_bpm in (15, 25, 45, 45, 45)]
            + [crying("rich_toned", False), breathing(45, established=False)]
        ),
        max_size=100,
    )
)
def test_steadying_never_hides_a_pause_a_fault_or_the_unknown(findings):
    for finding, level in zip(findings, shown(findings)):
        assert level == "emergency" or finding is not PAUSE
        assert level == "check_sensor" or finding is not DEAD
        assert level != "normal" or finding.established


@given(
    st.lists(
        st.builds(
            replace,
            st.builds(breathing, st.floats(25, 65))
            | st.sampled_from([crying("rich_toned"), UNKNOWN, SHORT_PAUSE]),
            unheard=st.booleans(),
            sure_cry=st.booleans(),
        ),
        max_size=60,
    )
)
def test_normal_needs_breathing_within_the_length_of_a_pause(findings):
    settled = [breathing(45)] * 3
    for finding, level in zip(findings, shown(settled + findings)[3:]):
        if finding.unheard:
            assert "normal" not in (level, judge(finding, RULE).level)
