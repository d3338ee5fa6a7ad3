"""Belts and spirometers, scored with ``signal="volume"``."""

import csv
import json

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

from breathscore import InputError, score_flow
from breathscore.cli import main
from tools.accuracy import belts

RATE_HZ = 50
TIME_S = np.arange(120 * RATE_HZ) / RATE_HZ
ANGLE = np.interp(TIME_S % 4, [0, 1.5, 4], [0, np.pi, 2 * np.pi])
VOLUME_L = 0.3 * (1 - np.cos(ANGLE))


def score(columns, **options):
    return score_flow({"Time [s]": TIME_S} | columns, **options)


@pytest.mark.parametrize("label, per_litre", [
    ("Volume [L]", 1), ("volume_ml", 1000), ("VolumeResp (L/s.s)", 1),
])
def test_a_volume_in_litres_gives_tidal_volumes(label, per_litre):
    result = score({label: per_litre * (2 + VOLUME_L)}, signal="volume")
    summary, breaths = result.summary, result.breaths
    assert summary["breath_times"] == pytest.approx(
        1.5 + 4 * np.arange(30), abs=0.05
    )
    assert summary["tidal_volume_l"] == pytest.approx(0.6, abs=0.005)
    assert summary["ie_ratio"] == pytest.approx(0.6, abs=0.03)
    assert breaths["amplitude"] == pytest.approx(0.6 * per_litre, rel=0.01)
    assert breaths["exhaled_volume_l"][:-1] == pytest.approx(0.6, rel=0.01)
    for key in ("leakage", "flattening_index"):
        assert summary[key] is None
        assert "not of volume" in summary["not_measured"][key]
    assert summary["warnings"] == []


@pytest.mark.parametrize("label", ["Belt", "Thorax L", "RESP [mV]"])
def test_a_belt_needs_no_unit_and_gives_no_volumes(label):
    columns = {"ECG": 0 * TIME_S, label: 500 - 40 * VOLUME_L}
    result = score(columns, signal="volume", invert=True)
    assert result.summary["tidal_volume_l"] is None
    assert result.headlines[1].note == f"in {label.removesuffix(' [mV]')}"
    assert result.breaths["amplitude"] == pytest.approx(24, rel=0.01)
    for column, values in result.breaths.items():
        is_unknown = "_l" in column or column == "flattening_index"
        assert np.isnan(values).all() == is_unknown


def test_a_pause_is_an_apnea_and_a_gap_is_not():
    belt = VOLUME_L * (abs(TIME_S - 30) > 10) + 0.06 * np.sin(7 * TIME_S)
    time_s = TIME_S + 1e6 * (TIME_S >= 80)
    result = score_flow({"t": time_s, "Belt": belt}, signal="volume")
    assert [event.label for event in result.events] == ["apnea", "signal_lost"]
    assert {event.channel for event in result.events} == {"Belt"}
    assert result.summary["breaths"] == 25
    assert result.summary["breath_rate_bpm"] == pytest.approx(12.5, abs=0.01)
    assert result.breaths["peak_s"][-1] == pytest.approx(1e6 + 117.5, abs=0.3)


@pytest.mark.parametrize("label", [
    "Belt", "Chest", "RESP", "Signal [mL]", "Abd", "RSP100C", "Atmung",
])
def test_a_belt_scored_as_flow_gets_a_warning(label):
    summary = score({label: 5 + VOLUME_L}, unit="arbitrary").summary
    assert "--signal volume" in summary["warnings"][0]
    with pytest.raises(InputError, match="--signal volume"):
        score({label: VOLUME_L})


@pytest.mark.parametrize("label", ["Resp Flow", "Resp nasal", "Volts"])
def test_a_flow_sensor_is_not_called_a_belt(label):
    flow = np.gradient(VOLUME_L)
    summary = score({label: flow}, unit="arbitrary", column=label).summary
    assert summary["warnings"] == []


def test_flow_scored_as_volume_gets_a_warning():
    summary = score({"Flow [L/s]": VOLUME_L}, signal="volume").summary
    assert "leave out --signal volume" in summary["warnings"][0]


@pytest.mark.parametrize("options, cause", [
    ({"signal": "belt"}, "'flow' or 'volume'"),
    ({"signal": "volume", "unit": "L/s"}, "no unit of volume"),
])
def test_wrong_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        score({"Belt": VOLUME_L}, **options)


@pytest.mark.parametrize("samples_in_jump", [1, 2])
def test_a_volume_that_is_reset_at_each_breath_gets_a_warning(samples_in_jump):
    leaking_l = VOLUME_L - 0.05 * (TIME_S % 4)
    thinned_l = uniform_filter1d(leaking_l, samples_in_jump)
    summary = score({"Volume [L]": thinned_l}, signal="volume").summary
    assert "the volume jumps 29 times" in summary["warnings"][0]


@pytest.mark.parametrize("rate_bpm", [45, 60, 132])
def test_shallow_panting_is_no_silent_apnea(rate_bpm):
    panting = 0.1 * (1 - np.cos(2 * np.pi * rate_bpm / 60 * TIME_S))
    belt = {"Belt": np.where(abs(TIME_S - 50) < 10, panting, VOLUME_L)}
    (warning,) = score(belt, signal="volume").summary["warnings"]
    assert "first at 40 s" in warning and "cutoff_hz = 3" in warning
    settings = {"volume": {"cutoff_hz": 3}}
    mended = score(belt, signal="volume", settings=settings).summary
    assert (mended["breaths"], mended["apnea_count"]) == (25 + rate_bpm / 3, 0)


def test_one_spike_hides_no_breaths_and_is_named():
    belt = VOLUME_L + 200 * (TIME_S == 60)
    summary = score({"Belt": belt}, signal="volume").summary
    assert summary["breaths"] == pytest.approx(30, abs=2)
    assert "the median breath, most at 60 s" in summary["warnings"][0]


@pytest.mark.parametrize("ripple_l", [0.02, 0.05, 0.09])
def test_a_heartbeat_in_an_endless_pause_is_not_counted_in_silence(ripple_l):
    belt = VOLUME_L * (abs(TIME_S - 60) > 52) + ripple_l * np.sin(7 * TIME_S)
    summary = score({"Belt": belt}, signal="volume").summary
    said = " ".join(summary["warnings"])
    assert summary["breaths"] == 4 or "may be the heartbeat" in said


def test_a_few_samples_are_refused():
    with pytest.raises(InputError, match="at least 10 s"):
        score_flow(VOLUME_L[:3], rate_hz=RATE_HZ, signal="volume")


def test_a_slow_belt_is_no_cause_for_a_warning():
    result = score_flow(VOLUME_L[::10], rate_hz=5, signal="volume")
    assert (result.summary["breaths"], result.summary["warnings"]) == (30, [])


def test_the_command_takes_a_signal_and_a_rate(tmp_path):
    np.savetxt(tmp_path / "belt.csv", VOLUME_L, header="Belt", comments="")
    out = tmp_path / "out"
    options = ["--signal", "volume", "--rate", "50", "-o", str(out)]
    assert main(["flow", str(tmp_path), *options]) == 0
    assert json.loads((out / "belt.summary.json").read_text())["breaths"] == 30
    with open(out / "belt.breaths.csv", encoding="utf-8-sig") as file:
        heights = [float(row["amplitude"]) for row in csv.DictReader(file)]
    assert heights == pytest.approx([0.6] * 30, rel=0.01)


def test_real_belts_agree_with_an_annotator(real_data):
    records = belts.read_records(real_data / "belts")
    f1, _, _ = belts.agreement(records, belts.our_ends_s)
    assert len(records) == 27 and f1 > 0.98
