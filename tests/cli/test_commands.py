"""Each command on the samples, with its own flags."""

import json
import os
import subprocess
import sys
import wave
from pathlib import Path

import edfio
import pytest

from cpap_measurements import __version__

SHARED_KEYS = {"format_version", "version", "settings", "warnings"}
ANALYSES = ["venturi", "flow", "night", "study", "infant"]
HEADER = "onset_s,duration_s,label\n"


def test_help_and_version_work_without_heavy_libraries(run):
    command = [sys.executable, "-X", "importtime", "-m", "breathscore"]
    done = subprocess.run([*command, "study", "-h"], capture_output=True)
    assert b"--stages" in done.stdout and b"numpy" not in done.stderr
    assert run("--version").out == f"breathscore {__version__}\n"


@pytest.mark.parametrize("words, cause", [
    ("", "COMMAND"),
    ("night", "PATH"),
    ("night x --fast", "unrecognized arguments: --fast"),
    ("night x --jobs 0", "above 0"),
    ("night x --jobs 1.5", "whole number"),
    ("night x --settings none.toml", "none.toml: cannot read"),
    ("study x --rate nan", "not a number"),
    ("study x --channel spo2", "ROLE=LABEL"),
    ("study x --channel oxygen=SpO2", "choose from"),
    ("study x y --stages s.csv", "several studies"),
    ("venturi ", "empty"),
    ("infant - x.wav --rate 8000", "only input"),
    ("infant x.wav --rate-range 60 30", "range must rise"),
    ("compare a b --iou 2", "from 0 to 1"),
    ("compare a b --iou 0.5 --within 1", "not allowed"),
])
def test_wrong_usage_exits_2_and_writes_nothing(run, words, cause):
    assert cause in run(*words.split(" "), status=2).err
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize("command", ANALYSES)
def test_settings_are_checked_once_before_any_work(run, command):
    Path("rules.toml").write_text("[apnoea]\nmin_duration_s = 5\n")
    printed = run(command, "a", "b", "--settings", "rules.toml", status=2)
    assert printed.err.startswith("error: rules.toml: unknown setting 'apno")
    assert printed.err.count("\n") == 1


@pytest.mark.parametrize("command", ANALYSES)
def test_a_missing_input_is_one_line(run, command):
    printed = run(command, "missing.edf", status=1)
    assert printed.err.startswith("error: missing.edf: ")
    assert printed.err.count("\n") == 1 and printed.out == ""


def test_venturi_leaves_the_main_jobs_json_alone(run, log, read):
    Path("x.json").write_text("{}")
    assert "Wrote x.html" in run("venturi", log("x.txt", "apneas")).out
    summary = read.json("x.summary.json")
    assert SHARED_KEYS <= summary.keys() and read.json("x.json") == {}
    assert len(read.table("x.breaths.csv")) == summary["breaths"]
    labels = [row["label"] for row in read.table("x.events.csv")]
    assert labels.count("apnea") == summary["apnea_count"] > 0


def test_night_writes_each_night_and_their_table(run, read, sample_data):
    printed = run("night", sample_data / "card", "-o", "out")
    rows = read.table("out/nights.csv")
    assert "Nights used 4 hours or more" in printed.out and len(rows) > 1
    endings = (".json", ".events.csv", ".breaths.csv", ".html")
    assert read.files("out").keys() == {
        "nights.csv", "index.html", "breathscore-plotly.js", "history.csv",
        "breathscore-nights.js",
        *(row["date"] + ending for row in rows for ending in endings),
    }
    for row in rows:
        assert float(row["ahi"]) == read.json(f"out/{row['date']}.json")["ahi"]
        assert row["date"] in printed.out


def test_study_takes_its_flags(run, read, sample_data):
    study = sample_data / "study.edf"
    Path("stages.csv").write_text("onset_s,duration_s,stage\n0,540,N2\n")
    Path("rules.toml").write_text("[apnea]\nmin_duration_s = 11\n")
    labels = edfio.read_edf(study).labels
    belt = next(label for label in labels if "abd" in label.lower())
    printed = run(
        "study", study, "--stages", "stages.csv", "--settings", "rules.toml",
        "--channel", f"Thorax={belt}", "--hypopnea-desaturation", "4",
        "--edf-annotations", "--no-report",
    )
    summary = read.json("study.json")
    assert f"thorax={belt}" in printed.out
    assert summary["hours_basis"] == "sleep" and summary["hours"] <= 0.15
    assert summary["settings"]["hypopnea"]["desaturation_pct"] == 4
    assert summary["settings"]["apnea"]["min_duration_s"] == 11
    pair = ("study.annotations.edf", "study.events.csv")
    scores = json.loads(run("compare", *pair, "--iou", "0.99", "--json").out)
    assert {row["f1"] for row in scores.values()} == {1}


def test_study_reads_a_table_at_a_given_rate(run, read):
    Path("oximeter.csv").write_text("SpO2\n" + "96\n97\n" * 1800)
    run("study", "oximeter.csv", "--rate", "2", "--no-report")
    assert read.json("oximeter.json")["hours"] == pytest.approx(0.5)


def test_infant_takes_its_flags(run, read, sample_data):
    run(
        "infant", sample_data / "infant.wav", "--rate-range", "15", "90",
        "--experimental-scores",
    )
    summary = read.json("infant.json")
    assert summary["settings"]["breath"]["rate_range_bpm"] == [15, 90]
    assert "experimental" in summary
    assert len(read.files(".")) == 3


def test_live_audio_is_answered_as_it_comes(launch, sample_data):
    with wave.open(str(sample_data / "infant.wav")) as clip:
        rate_hz = clip.getframerate()
        seconds = clip.readframes(2 * rate_hz)
    process = launch(
        "breathscore", "infant", "-", "--rate", rate_hz,
        stdin=subprocess.PIPE, bufsize=0,
    )
    process.stdin.write(seconds)
    assert "alert" in json.loads(process.stdout.readline())
    process.stdout.close()
    _, errors = process.communicate(seconds)
    assert (process.returncode, errors) == (0, b"")
    assert list(Path().iterdir()) == []


def test_a_closed_pipe_does_not_stop_the_files(launch, log):
    process = launch("breathscore", "venturi", log("x.txt"), "--resume")
    process.stdout.close()
    assert process.wait() == 0
    assert b"Error" not in process.stderr.read()
    assert Path("x.html").exists()


def test_compare_prints_a_table_or_json(run):
    Path("a.csv").write_text(HEADER + "10,10,apnea\n50,10,apnea\n")
    Path("b.csv").write_text(HEADER + "12,10,apnea\n90,10,snore\n")
    lines = run("compare", "a.csv", "b.csv").out.splitlines()
    assert [line.split() for line in lines[:3]] == [
        "label reference found matched precision recall f1".split(),
        "apnea 2 1 1 1.000 0.500 0.667".split(),
        "snore 0 1 0 - - - (not in the reference)".split(),
    ]
    printed = run("compare", "a.csv", "b.csv", "--within", "1", "--json")
    assert json.loads(printed.out)["apnea"]["f1"] == 0
    assert run("compare", "no.csv", "b.csv", status=1).err.count("no.csv") == 1


def test_compare_sets_our_events_against_the_devices(run):
    Path("n.csv").write_text(
        "onset_s,duration_s,label,channel,source\n10,10,apnea,,device\n"
        "11,10,apnea,,detected\n50,10,apnea,,detected\n"
    )
    flags = ("--reference-source", "device", "--found-source", "detected")
    printed = run("compare", "n.csv", "n.csv", *flags, "--json")
    assert json.loads(printed.out)["apnea"]["precision"] == 0.5


@pytest.mark.parametrize("reference", ["truth", "truth/{stem}.scored.csv"])
def test_compare_pairs_the_files_of_two_folders(run, read, reference):
    Path("truth").mkdir(), Path("out").mkdir()
    for name, onset in (("a", 10), ("b", 90), ("c", 10)):
        Path(f"out/{name}.events.csv").write_text(f"{HEADER}{onset},9,apnea\n")
    for name in "ab":
        Path(f"truth/{name}.scored.csv").write_text(f"{HEADER}10,9,apnea\n")
    printed = run("compare", reference, "out", "--json", "-o", "out", status=1)
    scores = json.loads(printed.out)
    assert [each["apnea"]["f1"] for each in scores.values()] == [1, 0]
    rows = read.table("out/comparison.csv")
    assert [(row["name"], row["status"], row["apnea.f1"]) for row in rows] == [
        ("a", "ok", "1.0"), ("b", "ok", "0.0"), ("c", "failed", "")
    ]


def test_real_cards_give_pages_within_the_size_limit(run, read, real_data):
    run("night", real_data / "resmed", "-o", "out")
    files = read.files("out")
    rows = read.table("out/nights.csv")
    assert len(rows) == 8 and max(float(r["usage_h"]) for r in rows) > 8
    for row in rows:
        page = files[row["name"] + ".html"]
        assert len(page) + len(files["breathscore-plotly.js"]) < 10e6


@pytest.mark.parametrize("chosen, used", [(None, "1"), ("3", "3")])
def test_numpy_gets_one_thread_unless_the_user_chose(
    run, log, monkeypatch, chosen, used
):
    environment = {"OPENBLAS_NUM_THREADS": chosen} if chosen else {}
    monkeypatch.setattr(os, "environ", environment)
    run("venturi", log("x.txt"), "--no-report")
    assert environment["OPENBLAS_NUM_THREADS"] == used
