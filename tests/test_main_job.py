"""The main job against the simulator's truth, and on the real logs."""

import ast
import csv
import inspect
import json
import os
import re
import shutil
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import image
from radon.visitors import ComplexityVisitor
from scipy.integrate import simpson

import cpap_measurements as cm
import test_cpap_measurements
from breathscore import score_flow, score_venturi
from test_cpap_measurements import LINES, TEXT, analyse, logged
from tools.simulate import venturi as sim

REAL = [f"patient_0{number}.txt" for number in range(1, 9)]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@given(
    st.integers(0, 999), st.integers(25, 250), st.floats(0, 1),
    st.sampled_from([0, -500, 1.7e9]),
)
def test_any_simulated_patient(seed, rate_hz, lost, clock):
    patient = sim.simulate_patient(60, rate_hz, seed, (4,), lost)
    found = cm.calculate_metrics(
        patient.time + clock, patient.flow_l_s / 1000
    )
    peaks = np.array(found["breath_times"]) - clock
    assert peaks == pytest.approx(patient.breath_times, abs=1 / rate_hz)
    assert found["apnea_count"] == 1
    assert found["leakage"] == pytest.approx(patient.leakage_l, abs=0.01)


@given(
    st.integers(0, 999), st.floats(0.1, 0.8), st.floats(0, 1),
    st.sampled_from([np.ones_like, np.array, np.round]),
)
def test_a_leak_changes_no_count(seed, leak_l_s, lost, course):
    patient = sim.simulate_patient(60, 50, seed, (4,), lost)
    leak = leak_l_s * course(patient.time / 60)
    found = cm.calculate_metrics(patient.time, (patient.flow_l_s + leak) / 1e3)
    assert found["breaths"] == len(patient.breath_times)
    assert found["apnea_count"] == 1


@given(st.dictionaries(
    st.integers(0, 59), st.floats(-100, 100), max_size=8
))
def test_kept_times_always_rise(strays):
    time = np.arange(60) / 100
    time[list(strays)] = list(strays.values())
    notes = cm.Notes()
    form = Mock(unit_s=1.0)
    keep = ~np.isnan(cm._check_times(time.copy(), np.arange(60), form, notes))
    skipped = notes.skipped
    assert (np.diff(time[keep]) > 0).all()
    numbers = sorted(int(message.split()[1]) for message in skipped)
    assert numbers == np.flatnonzero(~keep).tolist()
    assert len(skipped) <= 2 * len(strays)


def test_the_modules_own_tests_need_nothing_else(sample_data):
    for name in ("cpap_measurements.py", "test_cpap_measurements.py"):
        shutil.copy(sample_data.parent / name, ".")
    Path("sample_data").mkdir()
    shutil.copy(sample_data / "patient_apneas.txt", "sample_data")
    for name in ("tools", "breathscore"):
        Path(f"{name}.py").write_text("raise ImportError")
    command = [sys.executable, "-m", "pytest", "-k", "analysis_driver"]
    no_plugins = {**os.environ, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    done = subprocess.run(command, capture_output=True, env=no_plugins)
    assert done.returncode == 0


def test_plot_is_written_beside_the_same_json():
    plain = analyse(LINES[:300] + LINES[400:], "$\u60a3^.txt")
    assert cm.main(["$\u60a3^.txt", "--plot", "-o", "out"]) == 0
    assert json.loads(Path("out/$\u60a3^.json").read_text()) == plain
    red, _, blue, _ = image.imread("out/$\u60a3^.png").T
    assert 0.2 < np.mean(red > blue + 0.1) < 0.5  # the shaded apnea


# An @ stands for the milliseconds.
TIME_SPELLINGS = [
    "%H:%M:%S.@", "%H:%M:%S,@", "%H:%M:%S:@", "%H:%M:%S", "%I:%M:%S.@ %p",
    "%I:%M:%S.@%p", "%I:%M:%S.@\u202f%p", "%Y-%m-%d %H:%M:%S.@",
    "%Y-%m-%d %I:%M:%S.@ %p", "%Y-%m-%d %I:%M:%S %p", "%Y-%m-%dT%H:%M:%S.@Z",
    "%Y-%m-%dT%H:%M:%S.@+05:30", "%Y-%m-%d %H:%M:%S.@ -0400",
    "%Y-%m-%d %H:%M:%S.@ UTC", "%Y/%m/%d %H:%M:%S.@", "%d/%m/%Y %H:%M:%S.@",
    "%m/%d/%Y %I:%M:%S.@ %p", "%d.%m.%Y %H:%M:%S,@", "%d-%b-%y %H:%M:%S.@",
    "%H:%M:%S.@ %b %d %Y", "%I:%M:%S.@%p %B %d, %Y", "%H:%M:%S,%d/%m/%Y",
    "%a, %d %b %Y %H:%M:%S.@ +0100",
    "%Y%m%dT%H%M%S.@", "%d.%m.%y %H.%M.%S,@", "%Y_%m_%d_%H_%M_%S.@",
]


@pytest.mark.parametrize("hour", [11, 23], ids=["noon", "midnight"])
@pytest.mark.parametrize("spelling", TIME_SPELLINGS)
def test_both_readers_agree_on_each_spelling_of_time(spelling, hour):
    Path("plain.txt").write_text(TEXT)
    *_, time, flow = cm.analysis_driver("plain.txt")
    start = datetime(2026, 1, 25, hour, 59, 50)
    log, table = [LINES[0].replace(",", ";")], ["Time;Flow [m3/s]"]
    for seconds, line, flow_m3_s in zip(time, LINES[1:], flow):
        moment = start + timedelta(seconds=seconds)
        form = spelling.replace("@", f"{moment.microsecond // 1000:03}")
        log.append(";".join([f"{moment:{form}}", *line.split(",")[1:]]))
        table.append(f"{moment:{form}};{flow_m3_s:.9f}")
    Path("flow.csv").write_text("\n".join(table), encoding="utf-8")
    expected = cm.calculate_metrics(time, flow)
    results = [score_flow("flow.csv").summary]
    if ":" in spelling:
        results.append(analyse(log))
    else:  # the main job knows a clock by its colons
        Path("p.txt").write_text("\n".join(log))
        with pytest.raises(cm.InputError, match="value 1 is not a number"):
            cm.analysis_driver("p.txt")
    for found in results:
        for key, value in expected.items():
            assert found[key] == pytest.approx(value, abs=1e-3), key


def test_every_command_names_breathing_that_stops():
    patient = sim.simulate_patient(60, 50)
    flow_l_s = np.where(patient.time < 12, patient.flow_l_s, 0)
    Path("p.txt").write_text("\n".join(sim.log_lines(patient.time, flow_l_s)))
    for result in (
        score_venturi("p.txt"), score_flow(flow_l_s, rate_hz=50, unit="L/s")
    ):
        assert result.summary["apnea_count"] == 0
        warnings = " ".join(result.summary["warnings"])
        assert "no breath was found in the last" in warnings


class TestPlainCode:
    """Limits that keep the module readable from top to bottom."""

    SOURCE = Path(cm.__file__).read_text(encoding="utf-8")
    NODES = list(ast.walk(ast.parse(SOURCE)))
    FUNCTIONS = [node for node in NODES if isinstance(node, ast.FunctionDef)]

    def test_no_body_is_over_35_lines(self):
        for function in self.FUNCTIONS:
            docstring = function.body[0]
            assert ast.get_docstring(function), function.name
            lines = function.end_lineno - docstring.end_lineno
            assert lines <= 35, function.name

    def test_no_complexity_is_over_10(self):
        for block in ComplexityVisitor.from_code(self.SOURCE).blocks:
            assert block.complexity <= 10, block.name

    def test_no_function_is_nested(self):
        for function in self.FUNCTIONS:
            _, *inner = ast.walk(function)
            kinds = {type(node) for node in inner}
            assert not kinds & {ast.FunctionDef, ast.Lambda}, function.name

    def test_no_state_is_hidden(self):
        assert not any(isinstance(node, ast.Global) for node in self.NODES)
        for name in ("contextvars", "threading", "length_hint", "json.load"):
            assert name not in self.SOURCE

    def test_each_public_function_has_a_test_of_its_name(self):
        names = [each.name for each in self.FUNCTIONS if each.name[0] != "_"]
        assert len(names) > len(cm.__all__)
        for name in names:
            assert hasattr(test_cpap_measurements, f"test_{name}"), name

    def test_the_driver_itself_calls_the_steps_in_order(self):
        steps = [
            "read_checked_rows", "ADC_to_Pressure", "Pressure_to_Flow",
            "find_breaths", "count_apnea", "calculate_leakage",
        ]
        source = inspect.getsource(cm.analysis_driver)
        assert re.findall(rf"({'|'.join(steps)})\(", source) == steps


class TestSamples:
    @pytest.mark.parametrize("name, truth", sim.sample_patients().items())
    def test_sample_matches_its_truth(self, name, truth, sample_data):
        found = analyse((sample_data / name).read_bytes())
        peaks = found["breath_times"]
        assert peaks == pytest.approx(truth.breath_times, abs=0.15)
        assert found["apnea_count"] == truth.apnea_count
        # Whole counts round small flows away.
        assert found["leakage"] == pytest.approx(truth.leakage_l, abs=0.1)
        assert len(logged("ERROR")) == (8 if "bad" in name else 0)

    def test_samples_are_the_simulators(self, sample_data, tmp_path):
        sim.write_samples(tmp_path)
        for name in [*sim.sample_patients(), "flow.csv"]:
            assert Path(name).read_bytes() == (sample_data / name).read_bytes()


@pytest.mark.parametrize("name", REAL)
class TestRealFiles:
    @pytest.fixture
    def lines(self, name, real_data):
        return (real_data / "venturi" / name).read_text().splitlines()

    @pytest.fixture
    def expected(self, name, real_data):
        table = (real_data / "venturi" / "expected.csv").read_text()
        rows = {row.pop("file"): row for row in csv.DictReader(table.split())}
        return {key: float(value) for key, value in rows[name].items()}

    @staticmethod
    def counts(metrics):
        return metrics["breaths"], metrics["apnea_count"]

    def test_matches_expected(self, lines, expected):
        found = analyse(lines)
        assert self.counts(found) == self.counts(expected)
        assert found["duration"] == pytest.approx(expected["duration"])
        assert found["leakage"] == pytest.approx(expected["leakage"], abs=0.02)
        assert len(logged("ERROR")) == expected["bad_lines"]

    @pytest.mark.parametrize("rate_hz", [25, 50, 200])
    def test_counts_survive_resampling(self, lines, expected, rate_hz):
        rows = np.array(
            [line.split(",") for line in lines if cm.error_check(line)], float
        )
        time, flow = cm.Pressure_to_Flow(cm.ADC_to_Pressure(rows))
        for phase_s in (0, 0.01, 0.02, 0.03, 0.004):
            new = np.arange(time[0] + phase_s, time[-1], 1 / rate_hz)
            counts = [np.interp(new, time, column) for column in rows.T]
            _, from_counts = cm.Pressure_to_Flow(
                cm.ADC_to_Pressure(np.column_stack(counts).round())
            )
            for resampled in (np.interp(new, time, flow), from_counts):
                found = cm.calculate_metrics(new, resampled)
                assert found["breaths"] == expected["breaths"]
                # One real interval is 10.01 s: a coarser clock reads 10.00.
                ties = np.isclose(np.diff(found["breath_times"]), 10).sum()
                missed = expected["apnea_count"] - found["apnea_count"]
                assert missed == (ties if expected["bad_lines"] else 0)

    def test_counts_survive_lost_lines(self, lines, expected):
        analyse(lines)
        *_, time, flow = cm.analysis_driver("p.txt")
        for seed in range(20):
            kept = np.random.default_rng(seed).random(len(time)) > 0.05
            found = cm.calculate_metrics(time[kept], flow[kept])
            assert self.counts(found) == self.counts(expected)

    @pytest.mark.parametrize("leak_l_s", [0.1, 0.2, 0.3, 0.5, 0.8])
    @pytest.mark.parametrize("course", [
        pytest.param(np.ones_like, id="steady"),
        pytest.param(np.array, id="growing"),
        pytest.param(np.round, id="from half way"),
    ])
    def test_counts_survive_a_leak(
        self, name, real_data, expected, leak_l_s, course
    ):
        path = real_data / "venturi" / name
        *_, time, flow = cm.analysis_driver(path, output_dir=".")
        flow += course(np.linspace(0, 1, len(time))) * leak_l_s / 1000
        count = cm.Pressure_to_Flow(cm.ADC_to_Pressure("0,0,1,0,0,0,0"))[1]
        # The meter rounds the square of the flow to whole counts.
        metered = np.sign(flow) * count * np.sqrt(np.round((flow / count)**2))
        for leaky in (flow, metered):
            found = cm.calculate_metrics(time, leaky)
            assert self.counts(found) == self.counts(expected)


def test_a_late_tick_does_not_rule_out_a_log_at_one_hertz():
    time = np.r_[np.arange(60), 60.01]
    assert cm.gather_metrics(time, [], 0, 0.0)["duration"] == 60.01


@pytest.mark.parametrize("count", [2, 3, 4, 5, 1000, 1001, 70_000])
@pytest.mark.parametrize("longest_s", [0.01, 0.05])
def test_leakage_is_scipys_simpson(count, longest_s):
    random = np.random.default_rng(count)
    time = np.cumsum(random.uniform(0.01, longest_s, count))
    flow = random.uniform(0, 1e-3, count)
    litres = simpson(flow, x=time) * 1000
    assert cm.calculate_leakage(time, flow) == pytest.approx(litres, rel=1e-9)
