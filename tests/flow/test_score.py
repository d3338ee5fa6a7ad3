import csv
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from breathscore import InputError, score_flow, score_venturi
from breathscore.cli import main
from cpap_measurements import analysis_driver
from tools.simulate.venturi import simulate_patient

TIME_S = np.arange(1501) / 50
FLOW_L_S = 0.5 * np.sin(np.pi * TIME_S / 2) * (abs(TIME_S - 16) > 8)
TIDAL_L = 0.5 * 4 / np.pi


@pytest.fixture
def table(tmp_path):
    def write(header, *columns, name="rig.csv"):
        np.savetxt(
            tmp_path / name, np.column_stack(columns), "%.9f", ",",
            header=header, comments="", encoding="utf-8",
        )
        return tmp_path / name

    return write


def check(summary):
    assert summary["breath_times"] == pytest.approx([1, 5, 25, 29])
    assert summary["apnea_count"] == 1
    assert summary["tidal_volume_l"] == pytest.approx(TIDAL_L, abs=0.002)


@pytest.mark.parametrize("label, per_l_s", [
    ("Flow [L/s]", 1), ("flow_l_s", 1), ("Flow (l/sec)", 1),
    ("Flow LPM", 60), ("Débit (L/min)", 60), ("flow_slm", 60),
    ("Flow [mL/s]", 1e3), ("flow_ml_min", 6e4), ("Flow [m³/s]", 1e-3),
])
def test_the_unit_comes_from_the_header(table, label, per_l_s):
    path = table(f"Time [ms],{label}", TIME_S * 1e3, FLOW_L_S * per_l_s)
    check(score_flow(path).summary)


@pytest.mark.parametrize("label", ["Flow", "Flow [V]", "Flow (L)"])
def test_a_unit_is_never_guessed(table, label):
    path = table(f"t,{label}", TIME_S, FLOW_L_S * 60)
    with pytest.raises(InputError, match="give --unit .* --unit arbitrary"):
        score_flow(path)
    check(score_flow(path, unit="l/min").summary)


def test_a_unit_against_the_header_or_the_signal_is_named(table):
    path = table("t,Flow [L/min]", TIME_S, FLOW_L_S * 60)
    conflict, size = score_flow(path, unit="L/s").summary["warnings"][:2]
    assert "header says L/min" in conflict and "is the unit right" in size


def test_one_of_several_columns_is_chosen_by_name(table):
    header = "t,Flow in [L/s],Flow out [L/s]"
    path = table(header, TIME_S, 0 * FLOW_L_S, -FLOW_L_S)
    with pytest.raises(InputError, match="--column"):
        score_flow(path)
    check(score_flow(path, column="flow out", invert=True).summary)


def test_rows_without_flow_are_missing_data(table):
    flow = np.where(abs(TIME_S - 16) < 7, np.nan, FLOW_L_S)
    result = score_flow(table("t,Flow [L/s]", TIME_S, flow))
    assert [event.label for event in result.events] == ["signal_lost"]
    assert result.summary["skipped_lines"] == np.isnan(flow).sum()


def test_a_leak_is_not_part_of_the_tidal_volume(table):
    summary = score_flow(table("t,Flow [L/s]", TIME_S, FLOW_L_S + 0.4)).summary
    assert summary["tidal_volume_l"] == pytest.approx(TIDAL_L, rel=0.1)
    assert summary["leakage"] == pytest.approx(0.4 * 30 + TIDAL_L, abs=0.01)


def test_a_venturis_flow_gives_the_same_figures(table, sample_data, tmp_path):
    log = sample_data / "patient_apneas.txt"
    *_, time, flow = analysis_driver(log, output_dir=tmp_path, log_file=None)
    ours = score_flow(table("t,flow [L/min]", time, flow * 6e4)).summary
    theirs = score_venturi(log).summary
    for key in ours.keys() - {"settings", "not_measured"}:
        assert ours[key] == pytest.approx(theirs[key], abs=1e-4)


def test_the_command_passes_over_other_tables(table, tmp_path, capsys):
    table("t,Flow [L/s]", TIME_S, FLOW_L_S)
    table("age,height,weight", TIME_S, TIME_S, TIME_S, name="people.csv")
    out = tmp_path / "out"
    assert main(["flow", str(tmp_path), "-o", str(out)]) == 0
    assert "people.csv was passed over" in capsys.readouterr().err
    check(json.loads((out / "rig.summary.json").read_text()))
    assert (out / "rig.html").exists() and (out / "rig.breaths.csv").exists()


def test_flow_that_rests_below_zero_gets_a_warning(table):
    path = table("millis,Flow [L/s]", TIME_S * 1e3, FLOW_L_S - 0.3)
    assert "the sensor's zero" in score_flow(path).summary["warnings"][0]


@pytest.mark.parametrize("size", [0.02, 0.19])
def test_breaths_too_small_for_an_adult_point_to_arbitrary(table, size):
    time_s = np.arange(3000) / 50
    path = table("t,Flow [L/s]", time_s, size * np.sin(1.6 * np.pi * time_s))
    assert "--unit arbitrary" in score_flow(path).summary["warnings"][0]
    assert score_flow(path, unit="arbitrary").summary["breaths"] == 48


class TestArbitrary:
    LONG_S = np.arange(15000) / 50

    def score(self, table, time_s, samples, **options):
        path = table("t,Sensor", time_s, samples)
        return score_flow(path, unit="arbitrary", column="Sensor", **options)

    @given(
        st.integers(0, 999), st.integers(10, 250), st.floats(0, 1),
        st.integers(-12, 12), st.floats(-1e4, 1e4), st.floats(-0.5, 0.5),
    )
    def test_any_zero_size_and_drift(
        self, seed, rate_hz, lost, power, zero, drift
    ):
        patient = simulate_patient(60, rate_hz, seed, (4,), lost)
        readings = patient.flow_l_s + zero + drift * patient.time / 60
        data = {"Time [s]": patient.time, "Flow": readings * 10.0**power}
        summary = score_flow(data, unit="arbitrary").summary
        peaks_s = summary["breath_times"]
        assert peaks_s == pytest.approx(patient.breath_times, abs=0.11)
        assert summary["apnea_count"] == 1

    @pytest.mark.parametrize("sign", [1, -1])
    def test_timings_are_given_and_volumes_are_not(self, table, sign):
        patient = simulate_patient(120, seed=1)
        volts = 2.5 + sign * patient.flow_l_s / 100
        result = self.score(table, patient.time, volts, invert=sign < 0)
        summary, breaths = result.summary, result.breaths
        assert breaths["inhale_s"] == pytest.approx(1.5, abs=0.06)
        assert breaths["peak_s"] == pytest.approx(
            patient.breath_times, abs=0.02
        )
        for key in ("leakage", "tidal_volume_l"):
            assert summary[key] is None
            assert "not calibrated" in summary["not_measured"][key]
        for column in breaths:
            assert np.isnan(breaths[column]).all() == ("_l" in column)
        assert summary["warnings"] == []
        assert result.signals[0].unit == "arbitrary"

    @pytest.mark.parametrize("period_s", [0.8, 4, 9])
    def test_a_sine_inhales_for_half_its_period(self, table, period_s):
        counts = 512 + 40 * np.sin(2 * np.pi * self.LONG_S / period_s)
        inhale_s = self.score(table, self.LONG_S, counts).breaths["inhale_s"]
        assert np.median(inhale_s) == pytest.approx(period_s / 2, abs=0.1)

    @pytest.mark.parametrize("noise", [0, 0.02, 0.15])
    def test_noise_in_a_long_pause_is_no_breath(self, table, noise):
        time_s = self.LONG_S
        flow = np.sin(np.pi * time_s / 2) * (abs(time_s - 150) > 130)
        flow += np.random.default_rng(0).normal(0, noise, len(time_s))
        summary = self.score(table, time_s, 512 + 40 * flow).summary
        assert (summary["breaths"], summary["apnea_count"]) == (10, 1)

    @pytest.mark.parametrize("shape", [np.zeros_like, np.array, np.round])
    def test_a_dead_sensor_has_no_breaths(self, table, shape):
        noise = np.random.default_rng(0).normal(0, 0.3, len(self.LONG_S))
        summary = self.score(table, self.LONG_S, 512 + shape(noise)).summary
        assert summary["breaths"] == 0
        assert "stand out from the noise" in summary["warnings"][0]

    @pytest.mark.parametrize("seed", range(3))
    def test_a_wandering_sensor_gets_a_warning(self, table, seed):
        steps = np.random.default_rng(seed).normal(size=len(self.LONG_S))
        summary = self.score(table, self.LONG_S, steps.cumsum()).summary
        assert "noise or drift" in summary["warnings"][0]

    def test_a_gap_is_named_and_is_no_apnea(self, table):
        time_s = self.LONG_S + 1e6 * (self.LONG_S >= 100)
        counts = 512 + 40 * np.sin(np.pi * self.LONG_S / 2)
        summary = self.score(table, time_s, counts).summary
        assert (summary["breaths"], summary["apnea_count"]) == (75, 0)
        (warning,) = summary["warnings"]
        assert "no valid data from 99.98 s" in warning

    @pytest.mark.parametrize("rows", [2, 3, 100])
    def test_a_short_table_is_refused(self, table, rows):
        with pytest.raises(InputError, match="at least 10 s"):
            self.score(table, TIME_S[:rows], FLOW_L_S[:rows])

    def test_the_command_leaves_volumes_empty(self, table, tmp_path):
        path = table("t,Flow [V]", TIME_S, 2.5 + FLOW_L_S / 100)
        out = tmp_path / "out"
        command = ["flow", str(path), "--unit", "arbitrary", "-o", str(out)]
        assert main(command) == 0
        summary = json.loads((out / "rig.summary.json").read_text())
        assert (summary["breaths"], summary["apnea_count"]) == (4, 1)
        with open(out / "rig.breaths.csv", encoding="utf-8-sig") as file:
            volumes = [row["tidal_volume_l"] for row in csv.DictReader(file)]
        assert volumes == [""] * 4

    @pytest.mark.parametrize("number", range(1, 9))
    def test_real_logs_without_their_calibration(
        self, table, real_data, number, tmp_path
    ):
        log = real_data / "venturi" / f"patient_0{number}.txt"
        *_, time, flow = analysis_driver(
            log, output_dir=tmp_path, log_file=None
        )
        known = score_venturi(log).summary
        summary = self.score(table, time, 512 + flow * 3e5).summary
        # One real breath is hardly above the mean of a leaky recording.
        assert known["breaths"] - summary["breaths"] == (number == 1)
        assert summary["apnea_count"] == known["apnea_count"]
        assert summary["warnings"] == []
