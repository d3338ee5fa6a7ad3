"""Only the time between lights off and lights on counts."""

from datetime import datetime, time

import edfio
import numpy as np
import pytest

from breathscore import InputError, Signal, score_study
from breathscore.cli import main
from tests.study.waves import SECONDS, breathing, pauses, saturation

ONSETS_S = (100, 300, 500, 700, 1000)
EARLY = np.arange(SECONDS) < 240
NIGHT = [
    breathing(*pauses(*ONSETS_S)), saturation(*ONSETS_S),
    Signal(np.where(EARLY, 70.0, 60.0), 1, "Pulse"),
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """Write a recording from 23:50 to 00:10."""
    path = tmp_path_factory.mktemp("lights") / "night.edf"
    edfio.Edf(
        [edfio.EdfSignal(s.samples, s.rate_hz, label=s.label) for s in NIGHT],
        starttime=time(23, 50),
        recording=edfio.Recording(startdate=datetime(2026, 3, 1).date()),
    ).write(path)
    return path


@pytest.mark.parametrize("off, on", [
    ("23:54", "00:04"), ("11:54 PM", "12:04:00 AM"), (240, "840"),
    (time(23, 54), datetime(2026, 3, 2, 0, 4)),
])
def test_every_figure_follows(path, off, on):
    result = score_study(path, from_time=off, to_time=on)
    summary = result.summary
    assert (summary["lights_off_s"], summary["lights_on_s"]) == (240, 840)
    assert summary["ahi"] == summary["odi4"] == 18
    assert summary["pulse_max_bpm"] == 60
    assert all(240 <= event.onset_s < 840 for event in result.events)


def test_the_time_in_bed_begins_at_lights_off():
    stages = ["W"] * 10 + ["N2"] * 30
    sleep = score_study(NIGHT, stages=stages, from_time=240).summary["sleep"]
    assert (sleep["latency_min"], sleep["efficiency_pct"]) == (1, 93.75)


def test_a_time_outside_the_recording_is_named(path):
    summary = score_study(path, from_time="22:00").summary
    assert summary["ahi"] == 15 and summary["lights_on_s"] is None
    assert (
        "--from 22:00 is at -6600 s, but the recording runs from 0 s to "
        "1200 s, so it leaves no time out"
    ) in summary["warnings"]


@pytest.mark.parametrize("times, cause", [
    ({"from_time": "00:04", "to_time": "23:54"}, "must come after"),
    ({"from_time": "01:00"}, "runs from 0 s to 1200 s"),
    ({"to_time": "dawn"}, "--to.*not a time"),
    ({"to_time": np.nan}, "--to"),
])
def test_times_that_leave_nothing_are_refused(path, times, cause):
    with pytest.raises(InputError, match=cause):
        score_study(path, **times)


def test_a_time_of_day_needs_a_clock():
    with pytest.raises(InputError, match="no clock time"):
        score_study(NIGHT, from_time="23:54")


def test_the_flags(path, tmp_path, capsys):
    flags = ["--from", "23:54", "--to", "840", "--no-report"]
    assert main(["study", str(path), *flags, "-o", str(tmp_path)]) == 0
    assert "18.0 /h" in capsys.readouterr().out


def test_the_recording_s_own_lights_are_named_if_unused(score_signals):
    notes = [(240, None, "Lights off"), (840, None, "Lights On")]
    said = " ".join(score_signals(*NIGHT, notes=notes).summary["warnings"])
    assert "'Lights off' at 240 s and 'Lights On' at 840 s" in said
    summary = score_signals(*NIGHT, notes=notes, from_time=240).summary
    assert "Lights" not in " ".join(summary["warnings"])
