"""Tests of the main job. They need only the module and sample_data/.

First comes one plain test for each public function, under its name. The
classes after them try odd signals, odd files and the command. Together they
reach every branch of the module.

Tests against the simulator and on real logs are in tests/test_main_job.py.
"""

import gzip
import json
import logging
import math
import os
import random
import re
import runpy
import shutil
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from pathlib import Path
from threading import Barrier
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


def test_calculate_duration():
    assert cm.calculate_duration([2.5, 3, 62.5]) == 60
    with pytest.raises(cm.InputError, match="no samples"):
        cm.calculate_duration([])


def test_calculate_breath_rate(caplog):
    assert cm.calculate_breath_rate(30, 30) == 60
    assert not caplog.records
    assert cm.calculate_breath_rate(30, 31) == 62
    assert "above 60" in caplog.text
    with pytest.raises(cm.InputError):
        cm.calculate_breath_rate(0, 1)


def test_calculate_metrics():
    time = np.arange(1201) / 100
    flow = 0.0005 * np.sin(2 * np.pi * time / 4)
    assert cm.calculate_metrics(time, flow) == {
        "duration": 12, "breaths": 3, "breath_rate_bpm": 15,
        "breath_times": [1, 5, 9], "apnea_count": 0,
        "leakage": pytest.approx(0, abs=1e-9),
    }


def test_gather_metrics():
    metrics = cm.gather_metrics(np.arange(1501) / 50, [2, 6, 25], 1, 0.5)
    assert list(metrics.values()) == [30, 3, 6, [2, 6, 25], 1, 0.5]


def test_find_long_intervals():
    assert cm.find_long_intervals([1, 5, 17, 21, 40]).tolist() == [1, 3]


def test_find_gaps():
    assert cm.find_gaps(np.array([0, 0.1, 0.2, 5, 5.1])).tolist() == [2]


def test_find_gap_spans():
    spans = cm.find_gap_spans(np.array([0, 0.1, 0.2, 5, 5.1]))
    assert spans.tolist() == [[0.2, 5]]


def test_warn_of_gaps(caplog):
    cm.warn_of_gaps(np.array([0, 0.1, 0.2, 5, 5.1]), None)
    assert caplog.messages == [
        "no valid data from 0.2 s to 5.0 s; it is left out"
    ]


def test_tube_pressure():
    rows = np.array([[0, 1, 7, 2, 9, 9, 9], [0, 1, 2, 8, 9, 9, 9]])
    assert cm.tube_pressure(rows).tolist() == [7, 8]


def test_for_meter():
    four_times_the_area = cm.Venturi(30, 24)
    rule = cm.BreathRule(min_peak_l_s=0.1).for_meter(four_times_the_area)
    assert rule.min_peak_l_s == pytest.approx(0.4)


def test_locate_inhalations():
    humps = cm.locate_inhalations(*waves(*BREATH * 2))
    assert humps.peak.tolist() == [175, 575]
    half_sine_l = 2 / np.pi * 1.5 * 0.5
    assert humps.inhaled_l == pytest.approx([half_sine_l] * 2, rel=0.02)


def test_where():
    humps = cm.locate_inhalations(*waves(*BREATH * 2))
    assert humps.where(np.array([False, True])).peak.tolist() == [575]


def test_highest_between():
    values = np.array([1.0, 5, 2, 9, 3, 4])
    highest = cm.highest_between(values, np.array([0, 4]), np.array([3, 6]))
    assert highest.tolist() == [5, 4]


def test_read_checked_rows():
    Path("p.txt").write_text(f"{HEADER}\n{LINE}\n2.695,5018,,1,1,1,1\n")
    notes = cm.Notes()
    (rows,) = cm.read_checked_rows("p.txt", cm.Venturi(), notes)
    assert rows.tolist() == [[2.685, 5018, 1638, 5039, 5276, 5276, 1638]]
    assert notes.skipped == ["line 3 skipped: value 3 is missing"]


def test_split_time_unit():
    assert cm.split_time_unit("Time [ms]") == ("time", 0.001)


def test_space_evenly():
    stamps = np.array([7.0, 8, 8, 8, 8, 9, 9, 9, 9, 10, 10, 10, 10, 11, 11])
    assert cm.space_evenly(stamps) == pytest.approx(7.75 + np.arange(15) / 4)


def test_find_strays():
    time = np.array([0, 0.1, 99, 0.3, 0.4, 0.2, 0.6])
    is_stray = cm.find_strays(time, np.arange(7), cm.LOG_STRAYS)
    assert time[is_stray].tolist() == [99, 0.2]


def test_longest_rise():
    time = np.array([1, 9, 2, 2, 3])
    assert time[cm.longest_rise(time, ties=False)].tolist() == [1, 2, 3]
    assert time[cm.longest_rise(time, ties=True)].tolist() == [1, 2, 2, 3]


def test_find_layout():
    Path("p.txt").write_text("Bed 2\nt;a;b\n0,5;1;2\n1,0;3;4\n")
    assert cm.find_layout("p.txt") == (
        ";", 3, ("t", "a", "b"), 3, ("0,5", "1", "2")
    )


def test_split_cells():
    assert cm.split_cells('1, "2,5" ,3,,', ",") == ["1", "2,5", "3"]


def test_read_line_blocks():
    Path("p.txt").write_text("title\nab\n\n\n\n\ncd")
    first, last = cm.read_line_blocks("p.txt", first_line=2, block_chars=2)
    assert (first.numbers, first.lines, first.may_be_cut) == (2, ["ab"], False)
    assert (last.numbers, last.lines, last.may_be_cut) == (7, ["cd"], True)


def test_open_text():
    Path("p.txt").write_bytes("µs\r\n".encode("utf-16"))
    with cm.open_text("p.txt") as text:
        assert text.read() == "µs\n"


def test_handleError():
    log = cm._LogFile("cpap.log")
    log.stream.close()
    with pytest.raises(cm.InputError, match="cannot write the log"):
        log.handle(logging.makeLogRecord({"msg": "an entry"}))
    log.stream = None
    log.close()


def test_printable():
    assert cm.printable("é\n\x1b") == r"é\n\x1b"


def test_write_atomically():
    cm.write_atomically("out/p.json", b"old")
    cm.write_atomically("out/p.json", b"new")
    assert [file.read_bytes() for file in Path("out").iterdir()] == [b"new"]


def test_is_unrelated():
    Path("notes.txt").write_text("Recorded on Monday")
    assert cm.is_unrelated(Path("notes.txt"))
    assert not cm.is_unrelated(SAMPLE)
    assert not cm.is_unrelated(Path("gone.txt"))  # its error must be shown


def test_main(capsys):
    assert cm.main([str(SAMPLE), "-o", "out"]) == 0
    assert "apneas         2" in capsys.readouterr().out
    written = json.loads(Path("out/patient_apneas.json").read_text())
    assert list(written) == KEYS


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

    def test_a_decimal_among_whole_counts_is_not_cut(self):
        Path("p.txt").write_text(f"{LINE}\n2.695,5018.75,1638,5039,1,1,1\n")
        (rows,) = cm.read_checked_rows("p.txt", cm.Venturi(), cm.Notes())
        assert rows[:, cm.P2].tolist() == [5018, 5018.75]

    def test_block_size_changes_nothing(self, monkeypatch):
        lines = spoiled(97)
        whole, errors = analyse(lines), logged("ERROR")
        monkeypatch.setattr(cm, "BLOCK_CHARS", 1000)
        monkeypatch.setattr(cm, "BLOCK_ROWS", 100)
        assert (analyse(lines), logged("ERROR")) == (whole, errors)


class TestPhysics:
    def test_a_row_of_another_width_is_refused(self):
        with pytest.raises(cm.InputError, match="7 values"):
            cm.ADC_to_Pressure([1, 2, 3])

    def test_a_count_out_of_range_is_named(self):
        lines = list(LINES)
        lines[100] = with_time("0,70000,70000,1638,1,1,1", TIMES[99])
        analyse(lines)
        (warning,) = logged("WARNING")
        assert warning.startswith("1 samples lie outside the sensors' range")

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
        monkeypatch.setattr(cm, "BLOCK_ROWS", 100)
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

    @pytest.mark.parametrize("parts, pauses", [
        ([(15, 0)], ["the whole recording"]),
        ([*BREATH * 3, (50, 0)], ["the last 54.2 s"]),
        ([(20, 0), *BREATH, (9, 0)], ["the first 21.8 s", "the last 13.2 s"]),
        ([(8, 0), *BREATH, (5, 0)], []),
    ])
    def test_a_pause_at_either_end_is_named(self, parts, pauses, caplog):
        time, flow = waves(*parts)
        assert cm.calculate_metrics(time, flow + 1e-6)["apnea_count"] == 0
        assert [text.partition(";")[0] for text in caplog.messages] == [
            f"no breath was found in {pause}" for pause in pauses
        ]

    def test_missing_data_at_the_end_is_no_pause(self, caplog):
        time, flow = waves(*BREATH * 3)
        time[-50:] += 300
        cm.calculate_metrics(time, flow)
        assert "no valid data" in caplog.text
        assert "no breath" not in caplog.text

    @pytest.mark.parametrize("seed", range(3))
    def test_breath_times_are_sample_times_however_uneven(self, seed):
        rng = np.random.default_rng(seed)
        time = np.cumsum(rng.choice([0.01, 0.9], 60))
        _, peaks = cm.find_breaths(time, rng.normal(0, 5e-4, 60))
        assert peaks and peaks == sorted(set(peaks) & set(time))

    def test_a_slow_sample_rate_is_named(self, caplog):
        assert cm.calculate_metrics(*waves(*BREATH * 3, rate_hz=10))
        assert "breaths may be missed at 10 samples a second" in caplog.text


def each_line(change):
    return "".join(change(line) + "\n" for line in LINES)


def quoted(line):
    return '"' + line.replace(",", '","') + '"'


SAVED_AS = {
    "bom": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 without bom": TEXT.encode("utf-16-be"),
    "the same, low byte first": TEXT.encode("utf-16-le"),
    "cp1252": ("Température µ\n" + TEXT).encode("cp1252"),
    "cp1251": ("Пациент\n" + TEXT).encode("cp1251"),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "semicolons": TEXT.replace(",", ";").replace(".", ","),
    "tabs": TEXT.replace(",", "\t"),
    "spaces": TEXT.replace(",", "  "),
    "comma and tab": TEXT.replace(",", ",\t"),
    "tab and semicolon": TEXT.replace(",", "\t;").replace(".", ","),
    "quoted, comma and tab": each_line(quoted).replace(",", ",\t"),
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
    "unset date": retimed("Time", clock("0000-00-00 %H:%M:%S.%f")),
    "iso and PM": retimed("Time", clock("%Y-%m-%d %I:%M:%S.%f %p")),
    "time before date": retimed("Time", clock("%H:%M:%S.%f %b %d %Y")),
    "iso with offsets": retimed("Time", across_a_clock_change),
    "header split at blanks": [
        "# time p2 p1i p1e p2 p1i p1e",
        *(line.replace(",", " ") for line in LINES[1:]),
    ],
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

    def test_the_counts_follow_the_last_time_that_has_room(self):
        lines = ["Time,a,b,c,d,e,f,Saved time"]
        lines += [line + ",0" for line in LINES[1:]]
        assert analyse(TEXT) == analyse(lines)
        assert "'Saved time'" in logged("WARNING")[0]

    @pytest.mark.parametrize("index", [1, 700])
    def test_a_further_column_hides_no_lost_count(self, index):
        lines = [HEADER + ",Marker", *(line + ",0" for line in LINES[1:])]
        lines[index] = lines[index].replace(",1638", "", 1)
        analyse(lines)
        (error,) = logged("ERROR")
        assert error == f"line {index + 1} skipped: has 7 values, not 8"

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

    def test_many_stray_times_apart_cost_those_lines_alone(self):
        lines = list(LINES)
        for index in range(100, 1500, 100):
            lines.insert(index, with_time(LINE, "0"))
        assert analyse(TEXT) == analyse(lines)
        assert len(logged("ERROR")) == 14

    def test_neighbouring_stray_times_cost_those_lines_alone(self):
        strays = [with_time(LINE, time) for time in ("20", "3", "4")]
        lines = [*LINES[:700], *strays, *LINES[700:]]
        assert analyse(TEXT) == analyse(lines)
        assert len(logged("ERROR")) == 3

    def test_an_error_quotes_the_value_as_it_stands(self):
        lines = SAVED_AS["semicolons"].splitlines()
        lines[700] = lines[700].replace("1638", "1,6,38", 1)
        analyse(lines)
        assert logged("ERROR")[0].endswith("is not a number: '1,6,38'")

    @pytest.mark.parametrize("spell", [
        math.floor, clock("%H:%M:%S"), clock("%Y-%m-%d %I:%M:%S %p"),
        lambda time: math.floor(round(time * 10, 6)) / 10,
    ])
    def test_coarse_stamps_are_spaced_out(self, spell, capsys):
        assert analyse(TEXT) == analyse(retimed("Time", spell))
        assert not logged("ERROR")
        assert "were spaced evenly" in capsys.readouterr().out

    def test_coarse_stamps_that_begin_mid_second_and_hold_a_stray(self):
        lines = retimed("Time", math.floor)
        lines[700] = with_time(lines[700], 3)
        found = analyse([lines[0], *lines[21:]])
        (error,) = logged("ERROR")
        assert "time 3.0 s is out of sequence" in error
        assert found["duration"] == 29.6
        plain = analyse(TEXT)["breath_times"]
        assert found["breath_times"] == pytest.approx(plain, abs=0.021)

    def test_a_result_from_few_of_the_lines_says_so(self, capsys):
        analyse(spoiled(2))
        assert "rests on only 751 of 1501 lines" in capsys.readouterr().out
        analyse(spoiled(20))
        assert "rests on" not in capsys.readouterr().out

    def test_many_gaps_hide_no_other_warning(self, capsys):
        time, _ = waves((30, 0))
        time += 5 * (np.arange(len(time)) // 400)
        analyse([with_time("0,5000,5000,1638,1,1,1", t) for t in time])
        shown = capsys.readouterr().out
        assert shown.count("no valid data") == 5
        assert "all 7 gaps" in shown and "no breath was found" in shown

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
        *(
            ("\n".join(retimed("Time", spell)).encode(), "most lines repeat")
            for spell in (
                lambda time: 0,
                lambda time: time // 10 * 10,
                lambda time: f"1/5/2026 23:{time // 2:02.0f}",
            )
        ),
        (b"5,2,3,4,5,6,7,8\n" * 2, "its lines have 8 values"),
        (b"a,b,c,d,e,f,g,h\n1,2,3,4,5,6,7,8\n", "Further columns need"),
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

    def test_plot_draws_the_breaths_apneas_and_gaps(self, monkeypatch):
        # A stand-in, since requirements.txt has no matplotlib. The real
        # picture is tested in tests/test_main_job.py.
        library = Mock()
        monkeypatch.setitem(sys.modules, "matplotlib.figure", library)
        found = analyse(LINES[:300] + LINES[400:])
        assert cm.main(["p.txt", "--plot"]) == 0
        axes = library.Figure().subplots()
        _, dots = axes.plot.call_args_list
        apneas, gaps = axes.broken_barh.call_args_list
        assert dots.args[0] == found["breath_times"]
        assert apneas.args[0] == [pytest.approx((9.64, 15.5), abs=0.02)]
        assert gaps.args[0] == [pytest.approx((5.96, 2.02))]
        assert Path("p.png").exists()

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

    @pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
    @pytest.mark.parametrize("mode", [0o600, 0o664])
    def test_a_rewritten_json_keeps_its_permissions(self, mode):
        Path("p.json").touch()
        Path("p.json").chmod(mode)
        assert analyse(TEXT)["breaths"] == 5
        assert stat.S_IMODE(Path("p.json").stat().st_mode) == mode

    def test_a_read_only_json_is_kept(self, monkeypatch):
        Path("p.json").write_text("earlier")
        monkeypatch.setattr(os, "access", Mock(return_value=False))
        with pytest.raises(cm.InputError, match="read-only"):
            cm.write_atomically("p.json", b"later")
        assert Path("p.json").read_text() == "earlier"

    def test_two_threads_keep_their_own_logs(self, monkeypatch):
        both_logs_are_open = Barrier(2, timeout=60)
        find_layout = cm.find_layout

        def wait_then_read(path):
            both_logs_are_open.wait()
            return find_layout(path)

        def job(name, step):
            Path(f"{name}.txt").write_text("\n".join(spoiled(step)))
            cm.analysis_driver(f"{name}.txt", log_file=f"{name}.log")

        monkeypatch.setattr(cm, "find_layout", wait_then_read)
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(job, "ab", (700, 400)))
        for name, errors in ("a", 2), ("b", 3):
            first, *rest = Path(f"{name}.log").read_text().splitlines()
            assert first.endswith(f"Analysing {name}.txt")
            assert len(rest) == errors

    def test_without_a_log_file_entries_reach_the_caller(self, caplog):
        Path("p.txt").write_text("\n".join(spoiled(1000)))
        cm.analysis_driver("p.txt", log_file=None)
        assert caplog.messages == ["line 1001 skipped: value 1 is missing"]
        assert sorted(os.listdir()) == ["p.json", "p.txt"]

    @pytest.mark.parametrize("fault, status, said", [
        (MemoryError, 1, "error: p.txt: out of memory\n"),
        (KeyboardInterrupt, 130, ""),
    ])
    def test_no_traceback(self, fault, status, said, monkeypatch, capsys):
        monkeypatch.setattr(cm, "find_layout", Mock(side_effect=fault))
        assert cm.main(["p.txt"]) == status
        assert capsys.readouterr().err == said

    @pytest.mark.parametrize("fault, status", [
        (BrokenPipeError(), 0), (OSError(28, "No space left"), 1),
    ])
    def test_lost_standard_output(self, fault, status, monkeypatch, capsys):
        with open("terminal", "w") as file:
            stream = Mock(encoding="ascii", fileno=file.fileno)
            stream.write.side_effect = fault
            monkeypatch.setattr(sys, "stdout", stream)
            assert cm.main([str(SAMPLE), "-o", "."]) == status
        assert ("No space left" in capsys.readouterr().err) == bool(status)

    def test_run_as_a_script(self, monkeypatch):
        monkeypatch.setattr(sys, "argv", [cm.__file__, str(SAMPLE), "-o", "."])
        with pytest.raises(SystemExit) as stop:
            runpy.run_path(cm.__file__, run_name="__main__")
        assert stop.value.code == 0 and Path("patient_apneas.json").exists()

    def test_a_folder_without_logs_is_named(self, capsys):
        Path("empty").mkdir()
        assert cm.main(["empty"]) == 1
        assert "a folder" in capsys.readouterr().err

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
        Path("logs/q.txt").write_text("\n".join(["t,a,b,c,d,e,f", *ROWS]))
        Path("logs/p.png").write_bytes(b"\x89PNG")
        Path("logs/notes.txt").write_text("Recorded on Monday\n1,2")
        Path("logs/results.csv").write_text("file,a,b,c,d,e,f\np,1,2,3,4,5,6")
        assert cm.main(["logs"]) == 0
        notes = capsys.readouterr().err.splitlines()
        assert "notes.txt" in notes[0] and "results.csv" in notes[1]
        assert len(list(Path("logs").glob("*.json"))) == 2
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
