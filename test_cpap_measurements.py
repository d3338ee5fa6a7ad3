"""Tests of the main job. They need only the module and sample_data/.

Tests against the simulator and on real logs are in tests/test_main_job.py.
"""

import gzip
import json
import logging
import math
import os
import random
import re
import shutil
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from scipy.integrate import simpson

import cpap_measurements as cm

SAMPLE = Path(__file__).resolve().parent / "sample_data" / "patient_apneas.txt"


def test_error_check():
    assert cm.error_check("2.685,5018,1638,5039,5276,5276,1638")
    assert not cm.error_check("2.685,5018,,5039,5276,5276,1638")
    assert not cm.error_check("2.685,5018,NaN,5039,5276,5276,1638")
    assert not cm.error_check("2.685,5018,bad data,5039,5276,5276,1638")
    assert not cm.error_check("2.685,5018,1638")


def test_ADC_to_Pressure():
    row = cm.ADC_to_Pressure("7.5,1638,14745,5018,1638,1638,1638")
    assert row == pytest.approx([7.5, 0, 2490.8891, 642.3442, 0, 0, 0])


def test_Pressure_to_Flow():
    inhaling = cm.Pressure_to_Flow([1.0, 500, 510, 0, 0, 0, 0])
    exhaling = cm.Pressure_to_Flow([2.0, 500, 0, 510, 0, 0, 0])
    assert inhaling == pytest.approx((1.0, 0.00060115), rel=1e-4)
    assert exhaling == pytest.approx((2.0, -0.00060115), rel=1e-4)


def test_find_breaths():
    time = np.arange(1200) / 100
    flow = 0.0005 * np.sin(2 * np.pi * time / 4)
    assert cm.find_breaths(time, flow) == (3, [1.0, 5.0, 9.0])


def test_count_apnea():
    assert cm.count_apnea([1, 5, 9]) == 0
    assert cm.count_apnea([1, 5, 17, 21, 40]) == 2


def test_calculate_leakage():
    assert cm.calculate_leakage([0, 2, 4, 6], [0.001] * 4) == pytest.approx(6)


def test_analysis_driver(tmp_path):
    rate, apneas, time, flow = cm.analysis_driver(SAMPLE, output_dir=tmp_path)
    assert (rate, apneas, len(time), len(flow)) == (9.0, 2, 6001, 6001)
    written = json.loads((tmp_path / "patient_apneas.json").read_text())
    assert (written["duration"], written["breaths"]) == (60.0, 9)


LINE = "2.685,5018,1638,5039,5276,5276,1638"
HEADER, *ROWS = SAMPLE.read_text().splitlines()
LINES = [HEADER, *ROWS[:3001:2]]  # 30 s at 50 Hz, with one apnea
TIMES = np.arange(1501) / 50
TEXT = "\n".join(LINES) + "\n"
CELLS = [  # each # becomes a digit
    "#", "###", " # ", "#.#", "-#.##", '"#"', '"#,#"', "##########.###",
    "#.#################", "#e#", "", "x", "é", "nan", '"#', "#.#.#", "#:#",
]
KEYS = [
    "duration", "breaths", "breath_rate_bpm", "breath_times", "apnea_count",
    "leakage",
]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def analyse(content, name="p.txt"):
    """Run the command on text, lines or bytes; return the JSON."""
    if isinstance(content, list):
        content = "\n".join(content) + "\n"
    if isinstance(content, str):
        content = content.encode()
    Path(name).write_bytes(content)
    Path("cpap.log").unlink(missing_ok=True)
    assert cm.main([name]) == 0
    return json.loads(Path(name).with_suffix(".json").read_text())


def logged(level):
    lines = Path("cpap.log").read_text(encoding="utf-8").splitlines()
    return [x.split(f" {level} ", 1)[1] for x in lines if f" {level} " in x]


def spoiled(step):
    """Return the lines, with no time in every `step`-th."""
    return [
        with_time(line, "") if index and index % step == 0 else line
        for index, line in enumerate(LINES)
    ]


def with_time(line, time):
    return f"{time}," + line.partition(",")[2]


def waves(*parts, rate_hz=100):
    """Join (seconds, peak L/s) half sines into time and flow in m3/s."""
    pieces = [
        peak * np.sin(np.pi * np.arange(size) / size) / 1000
        for seconds, peak in [(1, 0), *parts, (1, 0)]
        for size in [round(seconds * rate_hz)]
    ]
    flow = np.concatenate(pieces)
    return np.arange(len(flow)) / rate_hz, flow


BREATH = [(1.5, 0.5), (2, -0.375), (0.5, 0)]


def breaths_among(parts, rate_hz, usual=BREATH):
    """Count the breaths that some half sines add to ordinary breathing."""
    parts = [*usual * 4, *parts, (2, 0), *usual * 4]
    return cm.find_breaths(*waves(*parts, rate_hz=rate_hz))[0] - 8


class TestLines:
    @pytest.mark.parametrize(
        "line", [LINE, LINE + "\r\n", LINE + ",", "1,5;2;3;4;5;6;7"]
    )
    def test_good_line_passes(self, line, caplog):
        assert cm.error_check(line) is True
        assert not caplog.records

    @pytest.mark.parametrize("line, cause", [
        ("1,2,,4,5,6,7", "value 3 is missing"),
        ("1,2,3,4,5,6,", "value 7 is missing"),
        ("x,2,3,4,5,6,7", "value 1 is not a number: 'x'"),
        ("1,2_0,3,4,5,6,7", "value 2 is not a number"),
        ("1,NaN,3,4,5,6,7", "value 2 is NaN"),
        ("1,2,3,4,5,6,-inf", "value 7 is infinite"),
        ("1,2,3,4,5,6,1e308", "absurdly large"),
        ("1,2,3,4,5,6", "has 6 values, not 7"),
        ("1,2,3,4,5,6,7,8", "has 8 values, not 7"),
        ("", "has 0 values"),
    ])
    def test_bad_line_is_logged_with_its_cause(self, line, cause, caplog):
        assert cm.error_check(line) is False
        assert [record.levelname for record in caplog.records] == ["ERROR"]
        assert cause in caplog.text

    @pytest.mark.parametrize("mark", ",;\t")
    @pytest.mark.parametrize("seed", range(4))
    def test_the_reader_keeps_the_lines_that_error_check_passes(
        self, mark, seed
    ):
        rng = random.Random(seed)
        lines = [line.replace(",", mark) for line in LINES]
        for index in rng.sample(range(5, len(lines)), 10 * 3**seed):
            time, *cells = lines[index].split(mark)
            cells[3:] = rng.choices(CELLS, k=rng.choice([2, 3, 3, 3, 3, 4]))
            odd = mark.join([time, *cells])
            lines[index] = re.sub("#", lambda _: rng.choice("123"), odd)
        Path("p.txt").write_text("\n".join([*lines, ""]), encoding="utf-8")
        *_, time, _ = cm.analysis_driver("p.txt")
        good = [cm.error_check(line) for line in lines[1:]]
        assert time == pytest.approx(TIMES[good])
        assert len(logged("ERROR")) == good.count(False) > 0

    def test_block_size_changes_nothing(self, monkeypatch):
        lines = spoiled(97)
        whole, errors = analyse(lines), logged("ERROR")
        monkeypatch.setattr(cm, "BLOCK_CHARS", 1000)
        assert (analyse(lines), logged("ERROR")) == (whole, errors)


class TestPhysics:
    def test_text_values_and_rows_agree(self):
        one = cm.ADC_to_Pressure(LINE)
        assert cm.ADC_to_Pressure(LINE.split(",")) == one
        assert cm.ADC_to_Pressure([LINE.split(",")] * 2).tolist() == [one] * 2

    @pytest.mark.parametrize("p1, sign", [
        ((110, 0), 1), ((0, 110), -1), ((110, 110), 1),
    ])
    def test_flow_obeys_bernoulli(self, p1, sign):
        time, flow = cm.Pressure_to_Flow([3, 100, *p1, 0, 0, 0])
        tube, throat = (flow / (math.pi * r**2) for r in (0.0075, 0.006))
        assert 1.199 / 2 * (throat**2 - tube**2) == pytest.approx(10)
        assert (time, np.sign(flow)) == (3, sign)

    def test_p1_below_p2_is_zero_with_one_warning(self, caplog):
        _, flow = cm.Pressure_to_Flow([[t, 9, 5, 0, 0, 0, 0] for t in (1, 2)])
        assert flow.tolist() == [0, 0]
        assert caplog.messages == [
            "p1 is below p2 in 2 samples; their flow is taken as zero"
        ]

    def test_reversals_in_a_file_give_one_warning(self, monkeypatch):
        monkeypatch.setattr(cm, "BLOCK_CHARS", 1000)
        lines = list(LINES)
        for i in (100, 900):
            lines[i] = with_time("0,5000,4990,1638,1,1,1", TIMES[i - 1])
        analyse(lines)
        (warning,) = logged("WARNING")
        assert "p1 is below p2 in 2 samples" in warning

    @pytest.mark.parametrize("change", [
        {"throat_diameter_mm": 15}, {"throat_diameter_mm": 0},
        {"air_density_kg_m3": math.nan}, {"adc_max": 1638},
    ])
    def test_impossible_meter_is_refused(self, change):
        with pytest.raises(cm.InputError):
            cm.Venturi(**change)

    def test_flag_changes_the_geometry(self):
        plain = analyse(TEXT)
        flags = ["--tube-diameter-mm", "30", "--throat-diameter-mm", "24"]
        assert cm.main(["p.txt", *flags]) == 0
        wide = json.loads(Path("p.json").read_text())
        assert wide["leakage"] == pytest.approx(4 * plain["leakage"])
        assert wide["breath_times"] == plain["breath_times"]


@pytest.mark.parametrize("rate_hz", [25, 100, 400])
class TestBreathShapes:
    @pytest.mark.parametrize("parts, breaths", [
        pytest.param([(20, 0)], 0, id="silence"),
        pytest.param(BREATH, 1, id="one"),
        pytest.param([(0.44, 0.5), (0.48, -0.5)] * 30, 30, id="panting"),
        pytest.param([(0.44, 0.5), (0.48, 0)] * 30, 30, id="leaky panting"),
        pytest.param([(6, 0.2), (8, -0.15)] * 4, 4, id="slow"),
        pytest.param([(1.5, 0.5), (2, 0)] * 5, 5, id="no exhalation"),
        pytest.param(
            [(0.8, 0.4), (0.16, 0), *BREATH] * 3, 3, id="two humps"
        ),
        pytest.param(
            [*BREATH, (1, 0.13), (1, -0.13), *BREATH], 3, id="small breath"
        ),
        pytest.param([(0.24, 3), (0.84, -0.85)] * 12, 12, id="ventilator"),
        pytest.param(
            [(1.5, 0.5), (0.6, -0.4), (0.08, 5), (1.4, -0.4), *BREATH], 2,
            id="spike while exhaling",
        ),
        pytest.param([(5, 0.4), (5, 0)] * 4, 4, id="slow, no exhalation"),
        pytest.param(
            [(3, 1.5), (3, -1.5)] * 8 + [(0.44, 0.4), (0.48, -0.4)] * 9, 17,
            id="deep then panting",
        ),
    ])
    def test_count(self, parts, breaths, rate_hz):
        assert cm.find_breaths(*waves(*parts, rate_hz=rate_hz))[0] == breaths

    @pytest.mark.parametrize("litres", [0.13, 0.2, 0.3])
    @pytest.mark.parametrize("rate_bpm", [60, 90])
    @pytest.mark.parametrize("exhale_s", [0.2, 0.32])
    def test_quick_small_breaths(self, litres, rate_bpm, exhale_s, rate_hz):
        breath = [
            (0.2, litres * np.pi / 2 / 0.2),
            (exhale_s, -litres * np.pi / 2 / exhale_s),
            (60 / rate_bpm - 0.2 - exhale_s, 0),
        ]
        parts = [*BREATH * 3, *breath * 20, *BREATH * 3]
        assert cm.find_breaths(*waves(*parts, rate_hz=rate_hz))[0] == 26

    @pytest.mark.parametrize("parts", [
        pytest.param([(0.2, 0.9), (0.2, -1.3)], id="sharper but weak"),
        pytest.param([(0.2, 2.5), (0.2, -2.7)], id="strong but no sharper"),
        pytest.param(
            [(0.2, 3), (0.08, -4.5), (0.8, -0.3)], id="a valve's flick"
        ),
    ])
    def test_a_quick_exhalation_that_is_no_cough(self, parts, rate_hz):
        assert breaths_among(parts, rate_hz) == 1

    def test_pauses_show_the_leak_when_exhaling_is_long(self, rate_hz):
        parts = [(1, 1.5), (3, -0.5), (1, 0)] * 12
        time, flow = waves(*parts, rate_hz=rate_hz)
        found = cm.locate_inhalations(time, flow + 0.5 / 1000)
        assert np.median(found.leak_l_s) == pytest.approx(0.5, abs=0.03)

    def test_long_flat_inhalations_are_no_leak(self, rate_hz):
        time = np.arange(60 * rate_hz) / rate_hz
        flow = np.where((time + 3) % 4 < 2.6, 0.2, -0.37) / 1000
        assert cm.find_breaths(time, flow)[0] == 15

    @pytest.mark.parametrize("leak_l_s", [0.1, 0.4, 0.8])
    def test_breaths_ride_on_a_steady_leak(self, leak_l_s, rate_hz):
        parts = [*BREATH * 7, (15.3, 0), *BREATH * 7]
        time, flow = (x[:-2 * rate_hz] for x in waves(*parts, rate_hz=rate_hz))
        _, peaks = cm.find_breaths(time, flow + leak_l_s / 1000)
        assert peaks == cm.find_breaths(time, flow)[1]


@pytest.mark.parametrize("rate_hz", [25, 100, 400])
class TestWhatIsNoBreath:
    def test_a_ripple_between_deep_breaths(self, rate_hz):
        ripple = [(1, 0.18), (1, -0.18)]
        deep = [(1.5, 1.5), (2, -1.125), (0.5, 0)]
        assert breaths_among(ripple, rate_hz, deep) == 0
        assert breaths_among(ripple, rate_hz, BREATH) == 1

    def test_a_heartbeat(self, rate_hz):
        assert breaths_among([(0.32, 0.14), (0.48, -0.1)] * 5, rate_hz) == 0

    def test_a_sip_with_no_exhalation(self, rate_hz):
        assert breaths_among([(1, 0.13)], rate_hz) == 0

    @pytest.mark.parametrize("parts", [
        pytest.param([(0.08, 5)], id="thin"),
        pytest.param([(0.08, 5), (1, -0.4)], id="thin, with an exhalation"),
        pytest.param([(0.2, 2)], id="no exhalation"),
    ])
    def test_a_spike(self, parts, rate_hz):
        assert breaths_among(parts, rate_hz) == 0

    def test_a_twitch(self, rate_hz):
        assert breaths_among([(0.2, 0.5), (0.4, -0.25)], rate_hz) == 0

    @pytest.mark.parametrize("parts", [
        [(0.2, 2), (0.2, -3)],
        [(0.24, 3), (0.2, -5)],
        [(0.2, 1.2), (0.32, -2)],
        [(0.2, 2), (0.2, 0), (0.12, -4)],
    ])
    def test_a_cough(self, parts, rate_hz):
        assert breaths_among(parts, rate_hz) == 0

    def test_the_pause_in_which_a_leaky_log_ends(self, rate_hz):
        parts = [(1, 1), (3, -1 / 3), (0.5, 0)] * 10
        time, flow = (x[:-rate_hz] for x in waves(*parts, rate_hz=rate_hz))
        assert cm.find_breaths(time, flow + 0.3 / 1000)[0] == 10

    @pytest.mark.parametrize("counts", [(0, 1), (-1, 0, 1), (0, 1, 1, 1)])
    @pytest.mark.parametrize("hold", [1, 40])
    def test_chatter_of_a_single_count(self, counts, hold, rate_hz):
        rng = np.random.default_rng(0)
        flow = rng.choice(counts, 60 * rate_hz // hold).repeat(hold) * 8.29e-5
        assert cm.find_breaths(np.arange(len(flow)) / rate_hz, flow) == (0, [])

    @pytest.mark.parametrize("length_s", [3.5, 5, 8, 10, 12, 99])
    @pytest.mark.parametrize("edge_s", [0.001, 0.5, 2])
    @pytest.mark.parametrize("step_l_s", [0.25, 0.8])
    def test_a_plateau_of_leak_in_a_breath_hold(
        self, length_s, edge_s, step_l_s, rate_hz
    ):
        parts = [*BREATH * 4, (22, 0), *BREATH * 4]
        time, flow = waves(*parts, rate_hz=rate_hz)
        corners_s = np.cumsum([20, edge_s, length_s, edge_s])
        leak = 0.3 + np.interp(time, corners_s, [0, step_l_s, step_l_s, 0])
        _, peaks = cm.find_breaths(time, flow + leak / 1000)
        assert peaks == pytest.approx(cm.find_breaths(time, flow)[1], abs=0.1)


class TestMetrics:
    def test_breath_time_is_the_earliest_highest_sample(self):
        time, flow = waves(*BREATH)
        flow[[150, 200]] = 0.0006
        assert cm.find_breaths(time, flow) == (1, [1.5])

    @pytest.mark.parametrize("size", [0, 1, 2])
    def test_tiny_signal_has_no_breaths(self, size):
        assert cm.find_breaths(range(size), [0.0] * size) == (0, [])

    @pytest.mark.parametrize("time, flow", [
        ([0, 1], [0]), ([0, 1], [0, math.nan]), ([1, 0], [0, 0]),
    ])
    def test_broken_series_is_refused(self, time, flow):
        with pytest.raises(cm.InputError):
            cm.find_breaths(time, flow)

    def test_duration_and_rate(self, caplog):
        assert cm.calculate_duration([2.5, 3, 62.5]) == 60
        assert cm.calculate_breath_rate(30, 30) == 60
        assert not caplog.records
        assert cm.calculate_breath_rate(30, 31) == 62
        assert "above 60" in caplog.text
        with pytest.raises(cm.InputError):
            cm.calculate_breath_rate(0, 1)

    @pytest.mark.parametrize("times, apneas", [
        ([], 0), ([4], 0), ([6.1, 16.1], 0), ([0, 10.01], 1), ([0, 30, 45], 2),
    ])
    def test_apnea_is_more_than_ten_seconds(self, times, apneas):
        assert cm.count_apnea(times) == apneas

    @pytest.mark.parametrize("size", [1001, 70000, 2 * cm.SIMPSON_STEPS + 1])
    def test_leakage_is_simpsons_rule(self, size):
        rng = np.random.default_rng(1)
        time = np.cumsum(rng.choice([0.01, 0.02], size))
        flow = rng.random(size) / 1000
        assert cm.calculate_leakage(time, flow) == pytest.approx(
            1000 * simpson(flow, x=time), rel=1e-10
        )

    @pytest.mark.parametrize("kept", [100, 101, 199])
    def test_dropout_does_not_amplify_chatter(self, kept):
        time = np.arange(200) / 100
        time[kept:] += 0.9
        flow = np.zeros(200)
        flow[kept - 2] = 8e-5
        assert abs(cm.calculate_leakage(time, flow)) < 0.002

    def test_negative_leakage_warns(self, caplog):
        leakage = cm.calculate_leakage([0, 0.5, 1], [-0.001] * 3)
        assert leakage == pytest.approx(-1)
        assert [record.levelname for record in caplog.records] == ["WARNING"]

    def test_missing_data_is_neither_apnea_nor_leak(self):
        time, flow = waves(*BREATH * 6)
        time[1000:] += 300  # in the middle of an inhalation
        found = cm.calculate_metrics(time, flow)
        assert found["apnea_count"] == 0
        assert found["leakage"] == pytest.approx(0, abs=0.01)

    def test_a_gap_is_far_longer_than_the_usual_step(self, caplog):
        assert cm.calculate_leakage([0, 2, 4, 7], [0.001] * 4) > 6.99
        assert not caplog.records
        time = [0, 2, 4, 100, 102]
        assert cm.calculate_leakage(time, [0.001] * 5) == pytest.approx(6)
        assert [record.levelname for record in caplog.records] == ["WARNING"]
        assert "from 4.0 s to 100.0 s" in caplog.text

    def test_apnea_beside_missing_data_still_counts(self):
        assert cm.count_apnea([0, 20], [(12, 17)]) == 1

    @pytest.mark.parametrize("parts, breaths", [([], 0), (BREATH, 1)])
    def test_zero_or_one_breath_is_a_result(self, parts, breaths):
        found = cm.calculate_metrics(*waves(*parts, (15, 0)))
        assert (found["breaths"], found["apnea_count"]) == (breaths, 0)


def each_line(change):
    return "".join(change(line) + "\n" for line in LINES)


def quoted(line):
    return '"' + line.replace(",", '","') + '"'


SAVED_AS = {
    "bom": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 without bom": TEXT.encode("utf-16-be"),
    "cp1252": ("Température µ\n" + TEXT).encode("cp1252"),
    "cp1251": ("Пациент\n" + TEXT).encode("cp1251"),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "semicolons": TEXT.replace(",", ";").replace(".", ","),
    "tabs": TEXT.replace(",", "\t"),
    "spaces": TEXT.replace(",", "  "),
    "padded": TEXT.replace(",", ", "),
    "quoted": each_line(quoted),
    "quoted decimal commas": each_line(quoted).replace(".", ","),
    "trailing separator": TEXT.replace("\n", ",\n"),
    "decimal counts": TEXT.replace(",1638", ",1638.0"),
    "blank lines": "\n" + TEXT.replace("\n", "\n\n") + " \n,,,,,,\n",
    "titles": "Patient 7, bed 2\n2026-01-05\nRate,100\n\n" + TEXT,
    "padded titles": "Export,,,,,,\n,,,,,,\n" + TEXT,
    "no header": TEXT.partition("\n")[2],
    "no header, bom": TEXT.partition("\n")[2].encode("utf-8-sig"),
    "title, no header": "Patient 7\n" + TEXT.partition("\n")[2],
    "no last newline": TEXT.rstrip(),
}


def retimed(name, spell):
    """Return the lines with another name for time, and another spelling."""
    rows = map(with_time, LINES[1:], map(spell, TIMES.tolist()))
    return [with_time(HEADER, name), *rows]


def clock(form, start=datetime(2026, 1, 5, 23, 59, 50)):
    return lambda time: (start + timedelta(seconds=time)).strftime(form)


def indexed(name, lines=LINES):
    return [name + lines[0], *(f"{i},{x}" for i, x in enumerate(lines[1:]))]


def across_a_clock_change(time):
    hour, offset = (2, "+02:00") if time < 10 else (1, "+01:00")
    start = datetime(2026, 10, 25, hour, 59, 50)
    return clock("%Y-%m-%dT%H:%M:%S.%f" + offset, start)(time)


HEADED = {
    "ms": retimed("Time [ms]", lambda t: round(t * 1e3)),
    "ms in snake case": retimed("time_ms", lambda t: round(t * 1e3)),
    "ms in camel case": retimed("elapsedMillis", lambda t: round(t * 1e3)),
    "us": retimed("t (µs)", lambda t: round(t * 1e6)),
    "minutes": retimed("Time [min]", lambda t: t / 60),
    "hours": retimed("Time in hours", lambda t: t / 3600),
    "clock over midnight": retimed("Time [h:m:s]", clock("%H:%M:%S.%f")),
    "twelve-hour clock": retimed("Time", clock("%I:%M:%S.%f %p")),
    "local date": retimed("Time", clock("%d/%m/%Y %H:%M:%S.%f")),
    "minutes and seconds": retimed("Time", lambda t: f"00:{t:05.2f}"),
    "iso": retimed("Time", clock("%Y-%m-%d %H:%M:%S.%f")),
    "iso with offsets": retimed("Time", across_a_clock_change),
    "pandas index": indexed(","),
    "named index": indexed("Sample,"),
    "R row names": indexed(""),
    "index without header": indexed("")[1:],
    "index and millis": indexed("n,", retimed("millis", lambda t: t * 1e3)),
    "index and elapsed": indexed(",", retimed("Elapsed [s]", float)),
    "index and clock": indexed("n,", retimed("Time", clock("%H:%M:%S.%f"))),
}


class TestHeader:
    @pytest.mark.parametrize("name, stem, unit_s", [
        ("Time [s] (every 10 ms)", "time", 1),
        ("Time (s, 10 ms steps)", "time", 1),
        ("time_s (10 ms)", "time", 1),
        ("Time [min] (day 1)", "time", 60),
        ("Time (ms since start)", "time", 1e-3),
        ("Time ms since boot", "time", 1e-3),
        ("Time (mSec)", "time", 1e-3),
        ("timestampms", "timestamp", 1e-3),
        ("UTCMillis", "utc", 1e-3),
        ("milliSeconds", "", 1e-3),
        ("seconds of day", "secondsofday", 1),
        ("Time (US/Eastern)", "timeuseastern", None),
        ("Start (Day 1)", "startday1", None),
        ("Time [hh:mm:ss.ms]", "time", None),
        ("cmH2O", "cmh2o", None),
    ])
    def test_the_unit_in_a_name(self, name, stem, unit_s):
        assert cm.split_time_unit(name) == (stem, unit_s)

    @pytest.mark.parametrize("form", HEADED)
    def test_same_json_as_the_clean_file(self, form):
        assert analyse(TEXT) == analyse(HEADED[form])
        assert not logged("ERROR") and not logged("WARNING")

    @pytest.mark.parametrize("before, after, cells", [
        ("", ",Marker", ",0"), ("", ",Marker,Note", ",1,asleep"),
        ("", ",Note", ","), ("", ",Note", ""), ("Bed,", ",SpO2 [%]", ",97"),
    ])
    @pytest.mark.parametrize("header", [HEADER, "Time,a,b,c,d,e,f"])
    def test_further_columns_are_named(self, header, before, after, cells):
        lead = "7," if before else ""
        rows = [lead + line + cells for line in LINES[1:]]
        assert analyse(TEXT) == analyse([before + header + after, *rows])
        (warning,) = logged("WARNING")
        for name in (before + after).replace(",,", ",").strip(",").split(","):
            assert repr(name) in warning
        assert not logged("ERROR")

    def test_a_further_column_may_stand_among_the_counts(self):
        header = HEADER.replace(",", ",Temperature,", 1)
        rows = [line.replace(",", ",21.5,", 1) for line in LINES[1:]]
        assert analyse(TEXT) == analyse([header, *rows])
        assert "'Temperature'" in logged("WARNING")[0]

    def test_a_further_column_hides_no_lost_count(self):
        lines = [HEADER + ",Marker", *(line + ",0" for line in LINES[1:])]
        lines[700] = lines[700].replace(",1638", "", 1)
        analyse(lines)
        assert logged("ERROR") == ["line 701 skipped: has 6 values, not 7"]

    @pytest.mark.parametrize("form", ["iso", "clock over midnight"])
    def test_a_bad_clock_time_costs_that_line(self, form):
        lines = list(HEADED[form])
        for index in (1, 700):
            lines[index] = with_time(lines[index], "noon")
        assert analyse(lines)["duration"] == 29.98
        assert logged("ERROR") == [
            f"line {number} skipped: value 1 is not a number: 'noon'"
            for number in (2, 701)
        ]

    @pytest.mark.parametrize("header, warns", [
        ("t,V2 p2,V2 p1-ins,V2 p1-exp,V1 p2,V1 p1-ins,V1 p1-exp", True),
        ("t,V1 p2,V1 p1-exp,V1 p1-ins,V2 p2,V2 p1-ins,V2 p1-exp", True),
        ("t,cpap_p2,cpap_p1_in,cpap_p1_ex,mask_p2,mask_in,mask_ex", True),
        ("t,CPAP mask p2,CPAP mask p1 in,CPAP mask p1 out,d,e,f", False),
        ("Time [ticks],a,b,c,d,e,f", True),
        ("t,V1-P2,V1-P1-Ins,V1-P1-Exp,V2-P2,V2-P1-Ins,V2-P1-Ins", False),
        ("time,a,b,c,d,e,f", False),
    ])
    def test_a_doubtful_header_is_named(self, header, warns):
        assert analyse(TEXT) == analyse([header, *LINES[1:]])
        assert ["header" in x for x in logged("WARNING")] == [True] * warns


class TestSavedFiles:
    @pytest.mark.parametrize("form", SAVED_AS)
    def test_same_json_as_the_clean_file(self, form):
        assert analyse(TEXT) == analyse(SAVED_AS[form])
        assert not logged("ERROR")

    @pytest.mark.parametrize(
        "tail", ["30.020,50", "30.020,5018,1638,5039,5276,5276,16", "\0" * 99]
    )
    def test_cut_off_last_line_is_logged(self, tail):
        assert analyse(TEXT) == analyse(TEXT + tail)
        (error,) = logged("ERROR")
        assert error.startswith(f"line {len(LINES) + 1} skipped")

    @pytest.mark.parametrize("bad", ["junk", "a,b,c,d,e,f,g", "NaN," * 7])
    def test_bad_line_just_under_the_header_is_logged(self, bad):
        assert analyse(TEXT) == analyse([LINES[0], bad, *LINES[1:]])
        assert [error[:7] for error in logged("ERROR")] == ["line 2 "]

    def test_endless_line_costs_that_line(self):
        endless = "9" * (3 * cm.BLOCK_CHARS)
        assert analyse(TEXT) == analyse([*LINES[:-9], endless, *LINES[-9:]])
        assert len(logged("ERROR")) == 1

    @pytest.mark.parametrize("index, time", [
        (700, "13.960"), (700, "3"), (700, "9999"), (700, "14.5"),
        (1, "9999"), (1, "-9999"), (2, "-5"), (2, "9999"),
        (-1, "9999"), (-1, "0"), (-2, "9999"), (-2, "0"),
    ])
    def test_stray_time_costs_that_line_alone(self, index, time):
        lines, without = list(LINES), list(LINES)
        lines[index] = with_time(lines[index], time)
        del without[index]
        assert analyse(without) == analyse(lines)
        (error,) = logged("ERROR")
        assert error.startswith(f"line {index % len(LINES) + 1} skipped")

    def test_neighbouring_stray_times_cost_those_lines_alone(self):
        strays = [with_time(LINE, time) for time in ("20", "3", "4")]
        lines = [*LINES[:700], *strays, *LINES[700:]]
        assert analyse(TEXT) == analyse(lines)
        assert len(logged("ERROR")) == 3

    def test_epoch_times(self):
        plain = analyse(TEXT)
        epoch = analyse([
            with_time(line, f"{time + 1.7e9:.3f}")
            for line, time in zip(LINES[1:], TIMES)
        ])
        for key in ("duration", "breaths", "apnea_count", "leakage"):
            assert epoch[key] == pytest.approx(plain[key], abs=1e-4)

    def test_gap_is_logged(self):
        assert analyse(LINES[:500] + LINES[900:])["apnea_count"] == 0
        assert "from 9.96 s to 17.98 s" in logged("WARNING")[0]


class TestCommand:
    @pytest.mark.parametrize("content, cause", [
        (b"", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0", "binary"),
        (b"Dear Sam,\nhello\n", "no rows of numbers"),
        (LINES[0].encode(), "no rows of numbers"),
        (b"a,b\n1,2\n3,4\n", "use 'breathscore flow'"),
        (gzip.compress(TEXT.encode()), "gzip"),
        (b"PK\3\4\x14\0", "xlsx"),
        *(
            (re.sub(r",(\d)(\d{3})", form, TEXT).encode(), "thousands")
            for form in (r',"\1,\2"', r",\1.\2", r",\1 \2", r",\1,\2")
        ),
        (
            "\n".join(retimed("Time", lambda t: 46027 + t / 86400)).encode(),
            "serial dates",
        ),
        (b"1,2,3,4,5,6,x\n" * 5, "no line holds seven"),
        (b"".join(b"%d,0,1,0,0,1,0\n" % i for i in range(99)), "range"),
        ("\n".join(LINES[:400]).encode(), "at least 10 s"),
        (TEXT.replace(".", "").encode(), "is time in seconds?"),
        ((TEXT * 2).encode(), f"backwards at line {len(LINES) + 2}"),
        (None, "No such file"),
    ], ids=lambda value: value if isinstance(value, str) else "")
    def test_bad_file_gives_one_line(self, content, cause, capsys):
        if content is not None:
            Path("p.txt").write_bytes(content)
        Path("p.json").write_text("earlier")
        assert cm.main(["p.txt"]) == 1
        (line,) = capsys.readouterr().err.splitlines()
        assert "p.txt" in line and cause in line
        assert Path("p.json").read_text() == "earlier"

    def test_oversized_file_is_refused(self, monkeypatch, capsys):
        Path("p.txt").write_text(TEXT)
        monkeypatch.setattr(cm, "MAX_FILE_GB", 1e-7)
        assert cm.main(["p.txt"]) == 1
        assert "over the limit" in capsys.readouterr().err

    @pytest.mark.parametrize("arguments", [
        ["p.json"],
        ["p.txt", "--log", "p.txt"],
        ["p.txt", "p.json"],
        ["p.txt", "-o", "p.json"],
        ["p.txt", "--log", "nowhere/cpap.log"],
    ])
    def test_inputs_are_never_written(self, arguments, capsys):
        for name in ("p.txt", "p.json"):
            Path(name).write_text(TEXT)
        assert cm.main(arguments) == 1
        assert capsys.readouterr().err.startswith("error: ")
        assert Path("p.txt").read_text() == Path("p.json").read_text() == TEXT

    @pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs Linux")
    def test_full_disk_under_the_log_is_one_line(self, capsys):
        Path("p.txt").write_text(TEXT)
        assert cm.main(["p.txt", "--log", "/dev/full"]) == 1
        (line,) = capsys.readouterr().err.splitlines()
        assert "cannot write the log" in line

    @pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs Linux")
    def test_full_disk_under_standard_output_is_one_line(self):
        with open("/dev/full", "w") as full:
            done = subprocess.run(
                [sys.executable, cm.__file__, SAMPLE, "-o", "."],
                stdout=full, stderr=subprocess.PIPE, text=True,
            )
        (line,) = done.stderr.splitlines()
        assert done.returncode == 1 and "standard output" in line

    def test_plot_is_written_beside_the_same_json(self):
        image = pytest.importorskip("matplotlib.image")
        plain = analyse(LINES[:300] + LINES[400:], "$\u60a3^.txt")
        assert cm.main(["$\u60a3^.txt", "--plot", "-o", "out"]) == 0
        assert json.loads(Path("out/$\u60a3^.json").read_text()) == plain
        red, _, blue, _ = image.imread("out/$\u60a3^.png").T
        assert 0.2 < np.mean(red > blue + 0.1) < 0.5  # the shaded apnea

    def test_plot_without_matplotlib_says_so(self, monkeypatch, capsys):
        monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
        assert cm.main([str(SAMPLE), "--plot", "-o", "."]) == 1
        assert "pip install matplotlib" in capsys.readouterr().err

    def test_the_driver_calls_all_six_steps(self, monkeypatch):
        steps = {
            "error_check", "ADC_to_Pressure", "Pressure_to_Flow",
            "find_breaths", "count_apnea", "calculate_leakage",
        }
        spies = [Mock(wraps=getattr(cm, name)) for name in steps]
        for name, spy in zip(steps, spies):
            monkeypatch.setattr(cm, name, spy)
        analyse(spoiled(700))
        assert all(spy.called for spy in spies)

    def test_json_never_replaces_the_log(self):
        Path("p.txt").write_text(TEXT)
        assert cm.main(["p.txt", "--log", "p.json"]) == 1
        assert "breaths" not in Path("p.json").read_text()

    def test_failed_write_leaves_nothing_behind(self):
        Path("p.txt").write_text(TEXT)
        Path("p.json").mkdir()
        assert cm.main(["p.txt"]) == 1
        assert sorted(os.listdir()) == ["cpap.log", "p.json", "p.txt"]

    @pytest.mark.parametrize("arguments, cause", [
        (["p.txt", "--throat-diameter-mm", "15"], "narrower"), ([""], "empty"),
    ])
    def test_wrong_usage(self, arguments, cause, capsys):
        with pytest.raises(SystemExit) as stop:
            cm.main(arguments)
        assert stop.value.code == 2
        assert cause in capsys.readouterr().err

    def test_many_inputs_with_one_name(self):
        for folder in "ab":
            Path(folder).mkdir()
            Path(folder, "p.txt").write_text(TEXT)
        assert cm.main(["a/p.txt", "gone.txt", "b", "-o", "out"]) == 1
        assert sorted(os.listdir("out")) == ["p-2.json", "p.json"]

    def test_a_folders_other_files_are_passed_over(self, capsys):
        Path("logs").mkdir()
        Path("logs/p.txt").write_text(TEXT)
        Path("logs/notes.txt").write_text("Recorded on Monday")
        Path("logs/results.csv").write_text("file,a,b,c,d,e,f\np,1,2,3,4,5,6")
        assert cm.main(["logs"]) == 0
        notes = capsys.readouterr().err.splitlines()
        assert "notes.txt" in notes[0] and "results.csv" in notes[1]
        assert cm.main(["logs/results.csv"]) == 1

    def test_summary_and_log(self, capsys):
        assert list(analyse(spoiled(700))) == KEYS
        shown = " ".join(capsys.readouterr().out.split())
        assert "duration 30.00 s" in shown and "skipped lines 2" in shown
        assert "p.json" in shown
        cm.main(["p.txt"])
        assert logged("INFO") == ["Analysing p.txt"] * 2
        assert logged("ERROR")[0] == "line 701 skipped: value 1 is missing"

    @pytest.mark.skipif(os.name != "posix", reason="no such file name")
    def test_file_name_cannot_forge_a_log_entry(self):
        cm.main(["a\n2026-01-01 ERROR forged\x1b.txt"])
        assert len(Path("cpap.log").read_text().splitlines()) == 2

    def test_driver_returns_writes_and_tidies_up(self):
        Path("p.txt").write_text(TEXT)
        rate, apneas, time, flow = cm.analysis_driver("p.txt")
        written = json.loads(Path("p.json").read_text())
        assert written == cm.calculate_metrics(time, flow)
        assert (rate, apneas) == (written["breath_rate_bpm"], 1)
        assert logged("INFO") == ["Analysing p.txt"]
        assert cm.logger.level == logging.NOTSET

    def test_module_stands_alone_and_import_is_silent(self):
        shutil.copy(cm.__file__, ".")
        Path("p.txt").write_text(TEXT)
        check = (
            "import logging, os, sys, cpap_measurements as cm\n"
            "assert not logging.root.handlers and not cm.logger.handlers\n"
            "assert not os.path.exists('cpap.log')\n"
            "assert cm.main(['p.txt']) == 0\n"
            "assert not {'scipy.signal', 'breathscore'} & set(sys.modules)"
        )
        subprocess.run([sys.executable, "-c", check], check=True)
        assert list(json.loads(Path("p.json").read_text())) == KEYS
