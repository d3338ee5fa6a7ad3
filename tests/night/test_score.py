import json
from datetime import timedelta

import numpy as np
import pytest

from breathscore import InputError, compare_events, score_nights
from tools.accuracy.night import measure_agreement
from tools.simulate import night as sim
from tools.simulate.night_sample import sample_nights

START = sim.FIRST_NIGHT
SESSION = sim.simulate_session(1)


def score(folder, *sessions, settings=None):
    for number, session in enumerate(sessions):
        start = START + timedelta(hours=2 * number)
        sim.write_session(folder, start, session)
    (result,) = score_nights(folder, settings=settings)
    return result


def detected(result, prefix=""):
    return [
        e for e in result.events
        if e.source == "detected" and e.label.startswith(prefix)
    ]


def test_sample_card_matches_its_truth(sample_data):
    nights = [r.summary for r in score_nights(sample_data / "card")]
    assert [n["usage_h"] for n in nights] == [4.25, 1.5, 1]
    sessions = [session for night in sample_nights() for _, session in night]
    assert sum(n["breaths"] for n in nights) == pytest.approx(
        sum(session.breaths for session in sessions), abs=2
    )
    for night in nights:
        assert night["device_confirmed_count"] / night["usage_h"] == (
            pytest.approx(night["ahi"], abs=1e-3)
        )
        assert "only the leak changed" in night["why_ahis_differ"]
        assert night["device_rera_count"] == night["mask_on_periods"]
        assert night["machine"] == "AirSense 10 AutoSet"
        assert night["warnings"] == []
        assert night["apnea_type_agreement_pct"] == 100


def test_figures_of_a_known_night(tmp_path):
    result = score(tmp_path, SESSION)
    summary = result.summary
    rows = compare_events(SESSION.events, detected(result), iou=0.7)
    assert {rows[label]["f1"] for label in sim.DEVICE_TEXTS} == {1}
    assert summary["start"] == START.isoformat()
    assert summary["ahi"] == summary["odi3"] == len(SESSION.events)
    assert summary["breath_rate_bpm"] == pytest.approx(
        SESSION.breaths / 60, abs=0.02
    )
    assert summary["tidal_volume_l"] == pytest.approx(0.5, abs=0.01)
    assert summary["leak_l_min"] == pytest.approx(3, abs=0.01)
    assert summary["large_leak_min"] == pytest.approx(1.8, abs=0.04)
    assert summary["pressure_cmh2o"] == pytest.approx(
        np.median(SESSION.pressure_cmh2o), abs=0.02
    )
    assert sim.SERIAL not in json.dumps(summary, allow_nan=False)


def test_breath_traces_are_blank_in_an_apnea(tmp_path):
    result = score(tmp_path, SESSION)
    (trace,) = (s for s in result.signals if s.label == "Breath volume")
    assert np.nanmedian(trace.samples) == pytest.approx(0.5, abs=0.01)
    for apnea in detected(result, "apnea"):
        assert np.isnan(trace.samples[round(apnea.onset_s + 8)])


def ventilation(result):
    labels = "Breathing rate", "Tidal volume", "Minute ventilation"
    return [s.samples for x in labels for s in result.signals if s.label == x]


def test_ventilation_comes_from_our_breaths_if_the_card_lacks_it(tmp_path):
    result = score(tmp_path, SESSION)
    medians = list(map(np.nanmedian, ventilation(result)))
    assert medians == pytest.approx([15, 0.5, 7.5], rel=0.02)
    assert np.nanmin(ventilation(result)[0]) < 12  # it falls in an apnea


@pytest.mark.parametrize("labels", [
    ("RespRate.2s", "TidVol.2s", "MinVent.2s"), ("RR", "Vt", "MV"),
])
def test_ventilation_is_the_machines_own_if_it_is_there(tmp_path, labels):
    sim.write_session(tmp_path, START, SESSION)
    started = np.arange(len(SESSION.leak_l_s)) >= 8
    channels = [sim.Channel("Leak.2s", "L/s", SESSION.leak_l_s, 2, 0.5)] + [
        sim.Channel(label, "", level * started, 50, 0.5)
        for label, level in zip(labels, (20, 0.3, 6))
    ]
    sim.write_signals(next(tmp_path.rglob("*PLD.edf")), START, channels)
    lowest = list(map(np.nanmin, ventilation(score(tmp_path))))
    assert lowest == pytest.approx([20, 0.3, 6], rel=0.01)


def test_the_machines_figures_are_those_of_its_summary(tmp_path):
    ahi = len(SESSION.events) - 0.1
    day = sim.day_record([(START, SESSION)])
    day |= {"AHI": ahi, "Leak.95": 0.2, "TgtIPAP.95": 11, "RespRate.50": 14}
    sim.write_summary(tmp_path / "STR.edf", START.date(), [day])
    result = score(tmp_path, SESSION)
    shown = {line.label: line.value for line in result.headlines}
    labels = "Machine's AHI", "95% leak", "95% pressure in", "Breathing rate"
    assert [shown[label] for label in labels] == [ahi, 12, 11, 14]
    assert result.summary["device_ahi"] == len(SESSION.events)
    opinion = result.summary["why_ahis_differ"]
    assert f"recounted as {len(SESSION.events):.1f}, agree" in opinion
    assert f"AHI of {ahi:.1f} is for 1.0 h of use, and is rounded" in opinion


def test_without_a_summary_the_machines_figures_are_called_recounts(tmp_path):
    notes = {x.label: x.note for x in score(tmp_path, SESSION).headlines}
    assert "recounted" in notes["Machine's AHI"]
    assert "recounted" in notes["95% leak"]


def test_night_is_weighted_by_time_and_skips_the_break(tmp_path):
    short = sim.simulate_session(0.2)
    result = score(
        tmp_path, SESSION, short._replace(leak_l_s=short.leak_l_s + 1)
    )
    events = len(SESSION.events) + len(short.events)
    assert result.summary["usage_h"] == 1.2
    assert result.summary["ahi"] == pytest.approx(events / 1.2, abs=1e-3)
    assert result.summary["leak_l_min"] == pytest.approx(3, abs=0.01)
    assert result.summary["leak_p95_l_min"] == pytest.approx(63, abs=0.01)
    assert result.breaths["peak_s"][-1] > 7200
    assert np.nanmax(result.breaths["exhale_s"]) < 40


@pytest.mark.parametrize("seconds, pressure", [(60, 0.4), (600, 9)])
def test_running_without_the_mask_is_no_usage(tmp_path, seconds, pressure):
    calm = sim.simulate_session(0.04)  # too short to hold an event
    session = sim.simulate_session(0.5)._replace(events=[])
    session.flow_l_s[:] = np.resize(calm.flow_l_s, len(session.flow_l_s))
    off = slice(600 * 25, (600 + seconds) * 25)
    session.flow_l_s[off], session.pressure_cmh2o[off] = 0, pressure
    result = score(tmp_path, session)
    assert result.summary["usage_h"] * 3600 == pytest.approx(
        1800 - seconds, abs=10
    )
    assert result.summary["ahi"] == 0
    assert len(detected(result, "signal_lost")) == 1


def test_night_without_a_breath_has_no_ahi(tmp_path):
    session = sim.simulate_session(0.1)
    session.flow_l_s[:] = 0
    summary = score(tmp_path, session).summary
    assert (summary["usage_h"], summary["breaths"]) == (0, 0)
    assert summary["ahi"] is summary["breath_rate_bpm"] is None
    assert "nobody" in summary["not_measured"]["ahi"]


def test_flow_alone_gives_the_same_events_and_honest_nulls(tmp_path):
    whole = score(tmp_path, SESSION).summary
    for path in tmp_path.rglob("*.edf"):
        if "BRP" not in path.name:
            path.unlink()
    alone = score(tmp_path).summary
    assert alone["ahi"] == whole["ahi"]
    assert alone["pressure_cmh2o"] == pytest.approx(
        whole["pressure_cmh2o"], abs=0.02
    )
    for key in ("device_ahi", "leak_l_min", "large_leak_min", "odi3"):
        assert alone[key] is None and alone["not_measured"][key]


def test_device_ahi_covers_only_the_time_that_it_lists(tmp_path):
    score(tmp_path, SESSION, SESSION)
    min(tmp_path.rglob("*EVE.edf")).unlink()
    summary = score(tmp_path).summary
    assert summary["device_ahi"] == len(SESSION.events)
    assert "miss" in summary["warnings"][0]


def test_settings_are_used_and_checked(tmp_path):
    strict = {"events": {"min_duration_s": 60}}
    summary = score(tmp_path, SESSION, settings=strict).summary
    assert summary["ahi"] == 0
    assert score(tmp_path, settings=summary["settings"]).summary == summary
    with pytest.raises(InputError, match="apnea_fraction"):
        score_nights(tmp_path, settings={"events": {"apnea_fraction": 0.9}})


def test_real_cards_agree_with_the_device(real_data):
    tallies, types, levels, _, days = measure_agreement(real_data / "resmed")
    for key, pairs in days.items():
        assert abs(np.diff(pairs)).max() < 0.25, key
    assert len(days["usage_h"]) == len(days["epap_p95_cmh2o"]) == 3
    assert tallies["breaths"].f1 >= 0.99
    assert tallies["apneas"].reference == 25
    assert tallies["apneas"].f1 >= 0.96
    assert sum(n for (a, b), n in types.items() if a == b) >= 22
    assert abs(np.diff(levels["rate_bpm"])).mean() < 0.5
    assert abs(np.diff(levels["tidal_volume_l"])).mean() < 0.03


def test_real_cards_hold_eight_nights(real_data):
    nights = [r.summary for r in score_nights(real_data / "resmed")]
    assert len(nights) == 8
    assert sum(n["usage_h"] for n in nights) == pytest.approx(50.2, abs=0.1)


def test_a_bilevel_night_shows_both_pressures(tmp_path):
    level = np.full_like(SESSION.pressure_cmh2o, 16)
    result = score(
        tmp_path, SESSION._replace(pressure_cmh2o=level, relief_cmh2o=11)
    )
    summary = result.summary
    assert summary["set_pressure_p95_cmh2o"] == pytest.approx(16, abs=0.01)
    assert summary["epap_p95_cmh2o"] == pytest.approx(5, abs=0.01)
    assert {
        "Inspiratory pressure", "Expiratory pressure", "Flow limitation",
        "Snore", "Pulse",
    } <= {signal.label for signal in result.signals}


def test_reras_have_a_rate_outside_the_ahi(tmp_path):
    marks = ((500, 0, "Arousal"), (900, 0, "Arousal"))
    summary = score(tmp_path, SESSION._replace(other_events=marks)).summary
    assert summary["device_rera_count"] == summary["device_rera_index"] == 2
    assert summary["device_ahi"] == len(SESSION.events)
    for side in ("", "device_"):
        kinds = "obstructive_apnea", "central_apnea", "hypopnea"
        rates = [summary[f"{side}{kind}_index"] for kind in kinds]
        assert sum(rates) == len(SESSION.events)


def test_what_the_machine_cannot_record_is_null_and_not_zero(tmp_path):
    day = {"Duration": 60, "AHI": len(SESSION.events)}
    sim.write_summary(tmp_path / "STR.edf", START.date(), [day])
    summary = score(tmp_path, SESSION).summary
    assert summary["device_rera_count"] is None
    assert "does not record" in summary["not_measured"]["device_rera_index"]


@pytest.mark.parametrize("ahi, warned", [(0, True), (-0.05, False), (9, True)])
def test_events_at_odds_with_the_summary_are_named(tmp_path, ahi, warned):
    day = sim.day_record([(START, SESSION)])
    stated = day["AHI"] + ahi if ahi else 0
    day["AHI"] = stated
    sim.write_summary(tmp_path / "STR.edf", START.date(), [day])
    summary = score(tmp_path, SESSION).summary
    assert ("STR.edf" in "".join(summary["warnings"])) == warned
    assert summary["device_full_ahi"] == pytest.approx(stated)


@pytest.mark.parametrize("kept", ["STR", "PLD"])
def test_a_night_whose_flow_is_partly_missing_says_so(tmp_path, kept):
    score(tmp_path, SESSION, SESSION)
    later = START + timedelta(hours=2)
    for path in tmp_path.rglob(f"*{later:%H%M%S}*"):
        if kept not in path.name and "EVE" not in path.name:
            path.unlink()
    if kept == "STR":
        day = sim.day_record([(START, SESSION), (later, SESSION)])
        sim.write_summary(tmp_path / "STR.edf", START.date(), [day])
    summary = score(tmp_path).summary
    assert (summary["usage_h"], summary["device_usage_h"]) == (1, 2)
    assert summary["device_ahi"] == summary["device_full_ahi"]
    (warning,) = summary["warnings"]
    assert "50%" in warning


def test_a_card_without_flow_gives_no_results(sample_data):
    with pytest.raises(InputError, match="no recorded flow"):
        score_nights(sample_data / "card" / "STR.edf")
