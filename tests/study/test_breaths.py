"""A study's table of breaths, on waves whose timing is known."""

import csv

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from breathscore import Signal, save, score_study
from tests.study.waves import SECONDS, breathing, pauses, saturation


def airflow(rate_hz=25):
    """Breathe in for 1.5 s from each fourth second, and out as lungs do."""
    phase_s = np.arange(SECONDS * rate_hz) / rate_hz % 4
    inward = np.sin(np.pi * phase_s / 1.5) * (phase_s < 1.5)
    out_s = np.maximum(phase_s - 1.5, 0)
    outward = out_s * np.exp(-out_s / 0.35)
    return inward - outward * inward.sum() / outward.sum()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("rate_hz", [10, 128])
@pytest.mark.parametrize("label, power", [("PTAF", 2), ("Thermistor", 1)])
def test_airflow_either_way_up(label, power, rate_hz, sign):
    flow = airflow(rate_hz)
    samples = 7 + sign * 300 * np.sign(flow) * abs(flow) ** power
    result = score_study([Signal(samples, rate_hz, label)])
    table = result.breaths
    assert len(table["onset_s"]) == pytest.approx(300, abs=1)
    assert np.median(table["peak_s"] % 4) == pytest.approx(0.75, abs=0.1)
    assert np.median(table["inhale_s"]) == pytest.approx(1.5, abs=0.2)
    assert np.median(table["amplitude"]) == pytest.approx(
        np.ptp(samples), rel=0.05
    )
    assert np.isnan(table["tidal_volume_l"]).all()
    assert result.summary["breath_rate_bpm"] == pytest.approx(15, abs=0.1)


def test_a_sensor_that_moves_loses_no_breaths():
    flow = airflow() * np.repeat([1, 0.15], SECONDS * 25 // 2)
    onsets_s = score_study([Signal(flow, 25, "Flow")]).breaths["onset_s"]
    assert len(onsets_s) == pytest.approx(300, abs=2)


def test_a_belt_takes_over_from_lost_airflow():
    flow = airflow()
    volume = cumulative_trapezoid(flow, initial=0)
    flow[600 * 25:] = np.nan
    table = score_study(
        [Signal(flow, 25, "Flow"), Signal(volume, 25, "Chest")]
    ).breaths
    late = table["onset_s"] > 598
    assert set(table["channel"][~late]) == {"Flow"}
    assert set(table["channel"][late]) == {"Chest"}
    assert len(late) == pytest.approx(300, abs=2)
    assert np.diff(table["onset_s"]).min() > 3.5
    assert np.median(table["inhale_s"][late]) == pytest.approx(1.5, abs=0.15)


def test_efforts_in_an_apnea_are_no_breaths():
    against = pauses(400, size=-1)
    result = score_study(
        [breathing(label="Abdomen"), breathing(*against, label="Chest")]
    )
    peaks_s = result.breaths["peak_s"]
    assert result.summary["apnea_count"] == 1
    assert not np.any((402 < peaks_s) & (peaks_s < 418))


def test_the_rate_is_of_sleep_but_the_table_holds_wake_too(tmp_path):
    times_s = np.arange(SECONDS * 10) / 10
    flow = np.sin(2 * np.pi * times_s / np.where(times_s < 900, 3, 5))
    result = score_study(
        [Signal(flow, 10, "=Flow"), Signal(np.ones(SECONDS), 1, "Position")],
        stages=["W"] * 30 + ["R"] * 10, positions="1=left",
    )
    assert result.summary["breath_rate_bpm"] == pytest.approx(12, abs=0.1)
    (path,) = [p for p in save(result, tmp_path) if "breaths" in p.name]
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert [rows[0]["stage"], rows[-1]["stage"]] == ["W", "R"]
    assert {(r["channel"], r["position"]) for r in rows} == {
        ("'=Flow", "left")
    }


@pytest.mark.parametrize("signals", [
    [saturation()], [Signal(breathing().samples[::10], 1, "Flow")],
    [Signal(np.zeros(12000), 10, "Flow")],
])
def test_without_a_good_sensor_there_is_no_rate(signals):
    result = score_study(signals)
    assert result.summary["breath_rate_bpm"] is None
    assert len(result.breaths["onset_s"]) == 0


@pytest.mark.parametrize("path, labels", [
    ("nox/nox_a1_2min.edf", {"nasal_pressure": "none", "flow": "none"}),
    ("scored_15min/study.edf", {"flow": "none"}),
])
def test_real_airflow_breathes_in_when_the_belts_do(real_data, path, labels):
    """Both recordings have their nasal channel upside down."""
    path = real_data / "study" / path
    by_nose = score_study(path).breaths["onset_s"]
    by_belt = score_study(path, channels=labels).breaths["onset_s"]
    apart_s = abs(by_nose[:, None] - by_belt).min(axis=1)
    assert np.mean(apart_s < 1) > 0.85
