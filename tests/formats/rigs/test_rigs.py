"""Recorders' own files, written here as their makers lay them out."""

import gzip
import json
import sys
from datetime import datetime

import edfio
import numpy as np
import pytest

from breathscore import InputError, score_flow, score_study
from breathscore.cli import main
from breathscore.formats.recordings import open_signals

RATE_HZ = 25
TIME_S = np.arange(60 * RATE_HZ) / RATE_HZ
FLOW_L_S = (0.5 * np.sin(np.pi * TIME_S / 2)).round(4)
VOLUME_L = ((1 - np.cos(np.pi * TIME_S / 2)) / np.pi).round(4)
PEAKS_S = 1 + 4 * np.arange(15)
START = datetime(2026, 3, 2, 12)


def rows(*columns, separator="\t", end=""):
    return [separator.join(map(str, row)) + end for row in zip(*columns)]


@pytest.fixture
def saved(tmp_path):
    def save(lines, name="export.txt"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        content = "".join(f"{line}\r\n" for line in lines).encode()
        path.write_bytes(gzip.compress(content) if ".gz" in name else content)
        return path

    return save


def check(path, peaks_s=PEAKS_S, doubts=(), **options):
    """Check that both commands read the flow, and return flow's result."""
    result = score_flow(path, **options)
    summary = result.summary
    assert summary["breath_times"] == pytest.approx(peaks_s, abs=0.021)
    if options.get("unit") != "arbitrary":
        assert summary["tidal_volume_l"] == pytest.approx(2 / np.pi, rel=0.01)
    said = [text for text in summary["warnings"] if "leakage" not in text]
    assert len(said) == len(doubts), said
    assert all(part in text for part, text in zip(doubts, said))
    channels = {"flow": options["column"]} if "column" in options else None
    study = score_study(
        path, channels=channels, rate_hz=options.get("rate_hz")
    )
    assert np.nanmax(study.signals[0].samples) > 0
    return result


def labchart_header(days="4.6083500000000000e+04", interval="0.04 s"):
    return [
        f"Interval=\t{interval}",
        f"ExcelDateTime=\t{days}\t03/02/26 12:00:00.000",
        "TimeFormat=\tStartOfBlock",
        "DateFormat=\t",
        "ChannelTitle=\tVolume\tFlow",
        "Range=\t2.000 L\t500.0 mV",
        "UnitName=\t*\tL/s",
    ]


class TestLabChart:
    CLOCK = [f"{t // 60:.0f}:{t % 60:05.2f}" for t in TIME_S + 30]

    @pytest.mark.parametrize("before", [
        [], [TIME_S], [(TIME_S - 0.4).round(2)], [TIME_S + 432], [CLOCK],
        [TIME_S, ["3/2/2026"] * len(TIME_S)],
    ])
    @pytest.mark.parametrize("has_comments", [False, True])
    def test_any_columns_of_time(self, saved, before, has_comments):
        lines = rows(*before, VOLUME_L, FLOW_L_S)
        if has_comments:
            lines[::20] = [f"{x}\t#* dose = 5, i.v. " for x in lines[::20]]
        path = saved(labchart_header() + lines)
        assert check(path).start.date() == START.date()
        volume = score_flow(path, signal="volume").summary
        assert volume["tidal_volume_l"] == pytest.approx(2 / np.pi, rel=0.01)

    @pytest.mark.parametrize("before", [[], [TIME_S]])
    def test_a_column_of_event_markers_shifts_no_name(self, saved, before):
        lines = rows(*before, VOLUME_L, FLOW_L_S, [0] * len(TIME_S))
        check(saved(labchart_header() + lines))

    @pytest.mark.parametrize("interval, times", [
        ("40 ms", TIME_S), ("40 ms", 1000 * TIME_S), ("0.004 s", TIME_S),
    ])
    def test_times_that_differ_from_the_interval(self, saved, interval, times):
        header = labchart_header(interval=interval)
        check(saved(header + rows(times, VOLUME_L, FLOW_L_S)))

    def test_decimal_commas(self, saved):
        lines = labchart_header() + rows(TIME_S, VOLUME_L, FLOW_L_S)
        result = check(saved(line.replace(".", ",") for line in lines))
        assert result.start == START

    @pytest.mark.parametrize("before", [[], [TIME_S]])
    def test_blocks_lie_at_the_times_of_their_recording(self, saved, before):
        columns = [*before, VOLUME_L, FLOW_L_S]
        lines = labchart_header() + rows(*columns)
        lines += labchart_header(46083.5 + 600 / 86400) + rows(*columns)
        peaks_s = [*PEAKS_S, *PEAKS_S + 600]
        summary = check(saved(lines), peaks_s, ["59.96 s to 600.0 s"]).summary
        assert summary["breath_rate_bpm"] == pytest.approx(15, abs=0.02)
        assert summary["apnea_count"] == summary["skipped_lines"] == 0

    def test_blocks_without_a_start_are_set_apart(self, saved):
        block = labchart_header("") + rows(TIME_S, VOLUME_L, FLOW_L_S)
        peaks_s = [*PEAKS_S, *PEAKS_S + 64.96]
        check(saved(block * 2), peaks_s, ["put 5 s apart", "no valid data"])

    def test_rows_that_were_deleted_leave_a_gap(self, saved):
        lines = rows(TIME_S, VOLUME_L, FLOW_L_S)
        del lines[500:700]
        peaks_s = np.delete(PEAKS_S, [5, 6])
        check(saved(labchart_header() + lines), peaks_s, ["no valid data"])

    def test_a_block_in_another_unit_is_refused(self, saved):
        block = labchart_header() + rows(TIME_S, VOLUME_L, FLOW_L_S)
        other = [line.replace("L/s", "L/min") for line in block]
        with pytest.raises(InputError, match="line 1508 has other channels"):
            open_signals(saved(block + other))


class TestAcqKnowledge:
    HEADER = [
        "trial.acq", "Recording on: 2026-03-02 12:00:00.000", "40 msec/sample",
        "2 channels", "RSP, X, RSPEC-R", "", "Airflow", "Liters/sec",
    ]

    @pytest.mark.parametrize("separator", ["\t", ","])
    @pytest.mark.parametrize("name, times", [
        ("min", [f"{t / 60:.4g}" for t in TIME_S]),
        ("milliSec", TIME_S * 1000),
        (None, None),
    ])
    def test_with_and_without_times(self, saved, separator, name, times):
        columns = [["CH1", 1500, *VOLUME_L], ["CH13", 1500, *FLOW_L_S]]
        if name:
            columns.insert(0, [name, "", *times])
        lines = rows(*columns, separator=separator, end=separator)
        path = saved(self.HEADER + lines)
        assert check(path).start == START
        check(path, column="CH13")

    def test_without_a_line_of_inputs(self, saved):
        check(saved(self.HEADER + rows(VOLUME_L, FLOW_L_S)))

    def test_a_slow_channel_that_fills_only_the_first_rows(self, saved):
        header = [line.replace("40 msec", "10 msec") for line in self.HEADER]
        slow = [*FLOW_L_S, *[""] * 4500]
        lines = rows(["CH1", 6000, *[0.5] * 6000], ["CH2", 1500, *slow])
        path = saved(header + [line.rstrip() for line in lines])
        check(path, doubts=["4500 rows have no flow"])
        with pytest.raises(InputError, match="slower channels cannot be"):
            score_flow(saved(header + lines[:1200]))

    def test_a_file_that_was_cut_short_is_named(self, saved):
        lines = rows(["CH1", 1500, *VOLUME_L], ["CH2", 1500, *FLOW_L_S])
        path = saved(self.HEADER + lines[:1002])
        check(path, PEAKS_S[:10], ["it has 1000 of its 1500 rows"])


class TestOpenSignals:
    COUNTS = (512 + 600 * FLOW_L_S).round().astype(int)
    ZEROS = [0] * len(TIME_S)
    OPTIONS = {"column": "A2", "unit": "arbitrary"}

    def lines(self, *devices):
        described = json.dumps(dict(enumerate(devices)))
        opening = "# OpenSignals Text File Format. Version 1"
        return [opening, f"# {described}", "# EndOfHeader"]

    def device(self, name, sensor, position=0):
        return {
            "column": ["nSeq", "I1", name], "label": [name],
            "sensor": [sensor], "sampling rate": RATE_HZ,
            "date": "2026-3-2", "time": "12:0:0.0", "position": position,
        }

    @pytest.mark.parametrize("wrap", [16, 256, 10**9])
    def test_the_counter_may_wrap_and_shows_lost_samples(self, saved, wrap):
        header = self.lines(self.device("A2", "RAW"))
        counter = np.arange(len(TIME_S)) % wrap
        lines = rows(counter, self.ZEROS, self.COUNTS, end="\t")
        assert check(saved(header + lines), **self.OPTIONS).start == START
        del lines[252:262]
        doubts = ["10 samples were lost, first before line 256"]
        check(saved(header + lines), PEAKS_S, doubts, **self.OPTIONS)

    def test_one_wrong_count_does_not_move_the_wrap(self, saved):
        counter = np.arange(len(TIME_S)) % 16
        counter[900] += 16 * 1000
        header = self.lines(self.device("A2", "RAW"))
        lines = rows(counter, self.ZEROS, self.COUNTS)
        check(saved(header + lines), **self.OPTIONS)

    def test_devices_stand_side_by_side(self, saved):
        header = self.lines(
            self.device("A2", "RESP", position=1), self.device("A1", "ECG")
        )
        counter = range(len(TIME_S))
        columns = [counter, self.ZEROS, self.ZEROS] * 2
        path = saved(header + rows(*columns[:-1], self.COUNTS))
        assert score_flow(path, signal="volume").summary["breaths"] == 15

    @pytest.mark.parametrize("described", ["", "{", "[]", '{"a": {}}'])
    def test_a_damaged_header_is_named(self, saved, described):
        lines = ["# OpenSignals Text File Format", f"# {described}", "0\t1"]
        with pytest.raises(InputError, match="second line .* is damaged"):
            open_signals(saved(lines))


class TestVernier:
    @pytest.mark.parametrize("header", [
        '"Latest: Time (s)","Latest: Flow Rate (L/s)"',
        "Data Set 1:Time(s),Data Set 1:Flow Rate(L/s)",
    ])
    def test_the_name_of_a_lone_run_is_left_off(self, saved, header):
        path = saved([header, *rows(TIME_S, FLOW_L_S, separator=",")])
        check(path)
        check(path, column=header.split(",")[1].strip('"'))

    def test_a_column_that_a_user_has_added(self, saved):
        header = "Latest: Time (s),Latest: Flow (L/s),Subject"
        lines = rows(TIME_S, FLOW_L_S, VOLUME_L, separator=",")
        check(saved([header, *lines]))

    def test_each_run_has_its_own_times(self, saved):
        header = "Run 1: Time (s),Run 1: Flow (L/s),Run 2: Time,Run 2: Flow"
        short = [[*each[:1000], *[""] * 500] for each in (TIME_S, FLOW_L_S)]
        lines = rows(*short, TIME_S / 2, FLOW_L_S, separator=",")
        path = saved([header, *lines])
        check(path, PEAKS_S[:10], column="Run 1: Flow (L/s)")
        second = score_flow(path, column="Run 2", unit="L/s").summary
        assert second["breath_rate_bpm"] == pytest.approx(30, abs=0.1)
        with pytest.raises(InputError, match="--column"):
            score_flow(path)


class TestBids:
    NAME = "sub-01/func/sub-01_task-rest_run-1_physio.tsv.gz"
    SIDECAR = {
        "SamplingFrequency": 100, "StartTime": 0,
        "Columns": ["cardiac", "airflow"], "airflow": {"Units": "L/s"},
    }

    @pytest.fixture
    def path(self, saved):
        saved([json.dumps(self.SIDECAR)], "task-rest_physio.json")
        saved(['{"SamplingFrequency": 25}'], "sub-01/sub-01_physio.json")
        saved(['{"SamplingFrequency": 7}'], "sub-01/task-nback_physio.json")
        return saved(rows(["n/a"] * len(TIME_S), FLOW_L_S), self.NAME)

    def test_the_nearest_sidecar_that_applies_wins(self, path):
        check(path)

    def test_a_start_before_the_scan_is_named(self, saved, path):
        saved(['{"StartTime": -2.5}'], self.NAME.replace("tsv.gz", "json"))
        check(path, doubts=["StartTime, -2.5 s"])

    def test_resume_sees_a_changed_sidecar(self, saved, path, tmp_path):
        out = tmp_path / "out"
        command = ["flow", str(tmp_path), "-o", str(out), "--no-report"]
        assert main(command) == 0
        saved(['{"SamplingFrequency": 50.0}'], "sub-01/sub-01_physio.json")
        assert main([*command, "--resume"]) == 0
        (summary,) = out.glob("*.summary.json")
        assert json.loads(summary.read_text())["duration"] == 29.98

    @pytest.mark.parametrize("sidecar, cause", [
        (None, "needs its sidecar"),
        ("{", "is no JSON"),
        ('{"Columns": ["a"], "SamplingFrequency": 0}', "no usable sampling"),
        ('{"Columns": ["a"], "SamplingFrequency": 9}', "no row has the 1"),
    ])
    def test_a_wrong_sidecar_is_named(self, saved, sidecar, cause):
        if sidecar:
            saved([sidecar], "sub-01_physio.json")
        path = saved(rows(VOLUME_L, FLOW_L_S), self.NAME)
        with pytest.raises(InputError, match=cause):
            score_flow(path, unit="L/s")


class TestLibraries:
    def record(self, folder, name="rig"):
        counts = np.column_stack((VOLUME_L, FLOW_L_S)) * 10000
        counts.round().astype("<i2").tofile(folder / f"{name}.dat")
        (folder / f"{name}.hea").write_text(
            f"{name} 2 25 1500 12:00:00 02/03/2026\n"
            f"{name}.dat 16 10000/l 16 0 0 0 0 Volume\n"
            f"{name}.dat 16 10000/l/s 16 0 0 0 0 Flow\n"
        )
        return folder / f"{name}.hea"

    @pytest.mark.parametrize("suffix", [".hea", ".dat"])
    def test_a_wfdb_record_by_either_file(self, tmp_path, suffix):
        assert check(self.record(tmp_path).with_suffix(suffix)).start == START

    def test_a_wfdb_record_in_segments(self, tmp_path, saved):
        self.record(tmp_path, "one"), self.record(tmp_path, "two")
        path = saved(["all/2 2 25 3000", "one 1500", "two 1500"], "all.hea")
        check(path, 1 + 4 * np.arange(30))

    def test_a_wfdb_record_without_its_samples(self, tmp_path):
        header = self.record(tmp_path)
        header.with_suffix(".dat").unlink()
        with pytest.raises(InputError, match="cannot be read.*rig.dat"):
            score_flow(header)

    @pytest.mark.parametrize("name", ["a.hea", "a.acq"])
    def test_a_damaged_file_is_refused_in_one_line(self, saved, name, capfd):
        with pytest.raises(InputError, match="cannot be read"):
            open_signals(saved(["not a recording"], name))
        assert capfd.readouterr().err == ""

    @pytest.mark.parametrize("name, library", [
        ("a.hea", "wfdb"), ("a.acq", "bioread"),
    ])
    def test_a_missing_library_gives_the_command_that_installs_it(
        self, saved, monkeypatch, name, library
    ):
        monkeypatch.setitem(sys.modules, library, None)
        with pytest.raises(InputError, match=r'pip install "\.\[rigs\]"'):
            open_signals(saved([""], name))


def test_flow_reads_edf_and_ignores_a_rate(tmp_path):
    signal = edfio.EdfSignal(
        FLOW_L_S, RATE_HZ, label="Flow", physical_dimension="L/s"
    )
    edfio.Edf([signal]).write(tmp_path / "a.edf")
    check(tmp_path / "a.edf", doubts=["rate was ignored"], rate_hz=7)


@pytest.mark.parametrize("command", ["flow", "study"])
def test_a_folders_recordings_of_other_signals_are_passed_over(
    command, saved, tmp_path, capsys
):
    saved(["Time,Flow [L/s]", *rows(TIME_S, FLOW_L_S, separator=",")])
    sidecar = {"Columns": ["cardiac", "trigger"], "SamplingFrequency": 25}
    saved([json.dumps(sidecar)], "a_physio.json")
    saved(rows(FLOW_L_S, FLOW_L_S), "a_physio.tsv.gz")
    options = ["-o", str(tmp_path / "out"), "--no-report"]
    assert main([command, str(tmp_path), *options]) == 0
    assert "a_physio.tsv.gz was passed over" in capsys.readouterr().err


class TestNotes:
    @pytest.mark.parametrize("notes", [
        ["# Mask on, seated", "#"],
        ["# Time of day, evening"],
        ["Name,AB", "Age,54", ""],
        ["Name,AB"],
        ["Sensor,Nasal", "Gain,100", "Date,2026-03-02"],
        ["Name,Age", "AB,54", "2026-03-02,12:00"],
    ])
    @pytest.mark.parametrize("header", [
        ["Time [s],Flow [L/s]"], ["Time,Flow", "s,L/s"],
    ])
    def test_notes_above_a_header(self, saved, notes, header):
        check(saved(notes + header + rows(TIME_S, FLOW_L_S, separator=",")))

    @pytest.mark.parametrize("note", [
        "# Sampling Rate (Hz):= 25.00", "Sample rate,25", "# fs = 0.025 kHz",
    ])
    @pytest.mark.parametrize("header", ["Flow", "# Labels:= Flow"])
    def test_a_note_gives_the_rate(self, saved, note, header):
        path = saved(["# A title", note, header, *FLOW_L_S])
        check(path, unit="L/s")
        check(path, unit="L/s", rate_hz=50, doubts=["--rate was not used"])

    @pytest.mark.parametrize("header", [[], ["Flow"]])
    def test_missing_first_readings_take_their_time(self, saved, header):
        path = saved([*header, *["--"] * 100, *FLOW_L_S])
        summary = score_flow(path, unit="L/s", rate_hz=RATE_HZ).summary
        assert summary["breath_times"] == pytest.approx(PEAKS_S + 4)

    def test_an_empty_last_column_keeps_its_name(self, saved):
        file = open_signals(saved(["Pulse,SpO2", *["60,"] * 20]))
        assert [each.label for each in file.channels] == ["Pulse", "SpO2"]

    def test_a_bare_column_needs_a_rate(self, saved):
        path = saved(FLOW_L_S)
        check(path, unit="L/s", rate_hz=RATE_HZ, column="column 1")
        with pytest.raises(InputError, match="--rate"):
            score_flow(path, unit="L/s")


@pytest.mark.parametrize("name, options, fewest, most", [
    ("labchart.txt", {"column": "Flow", "unit": "L/min"}, 153, 157),
    ("opensignals.txt", {}, 12, 13),
    ("bids/sub-01/func/sub-01_task-rest_run-01_physio.tsv.gz", {}, 185, 195),
    ("wfdb/03700181.hea", {}, 190, 200),
    ("biopac.acq", {}, 7, 10),
    ("one_column.txt", {}, 14, 18),
    ("ventilator/covent_pc_1.dat", {"unit": "mL/s"}, 10, 10),
    ("ventilator/covent_pc_2.dat", {"unit": "mL/s"}, 6, 6),
    ("ventilator/covent_pc_3.dat", {"unit": "mL/s"}, 11, 11),
    # Its setpoint rises ten times, and is high already in the first row.
    ("ventilator/covent_pc_4.dat", {"unit": "mL/s"}, 11, 11),
])
def test_real_exports(real_data, name, options, fewest, most):
    options = options or {"signal": "volume"}
    summary = score_flow(real_data / "rigs" / name, **options).summary
    assert fewest <= summary["breaths"] <= most
