import numpy as np
import pytest

from breathscore.core.model import Event, Signal
from breathscore.core.runs import find_runs
from breathscore.night.detect.mask import (
    find_large_leaks, find_mask_off, type_apnea,
)

TIME_S = np.arange(400 * 25) / 25
APNEA = Event(100, 15, "apnea")


@pytest.mark.parametrize("frequency_hz", [4, 4.17])
@pytest.mark.parametrize("impedance, leaking, label", [
    (6, False, "apnea_central"),
    (30, False, "apnea_obstructive"),
    (6, True, "apnea"),
    (30, True, "apnea_obstructive"),
])
def test_impedance_types_an_apnea(frequency_hz, impedance, leaking, label):
    turn = 2 * np.pi * frequency_hz * TIME_S
    swing = 0.3 * (TIME_S > 104)
    heart = 0.05 * np.sin(2 * np.pi * 1.2 * TIME_S)
    flow = Signal(swing / impedance * np.cos(turn) + heart, 25)
    typed = type_apnea(
        APNEA, flow, Signal(10 + swing * np.sin(turn), 25), leaking
    )
    assert typed.label == label
    if label != "apnea":
        measured = typed.details["impedance_cmh2o_s_l"]
        assert measured == pytest.approx(impedance, rel=0.03)


@pytest.mark.parametrize("pressure", [None, Signal(10 + 0 * TIME_S, 25)])
def test_without_oscillation_the_type_is_unknown(pressure):
    assert type_apnea(APNEA, Signal(0 * TIME_S, 25), pressure) == APNEA


def test_mask_is_off_without_pressure_or_breath():
    pressure = np.where((abs(TIME_S - 50) < 10) | (TIME_S == 90), 0.5, 8)
    breaths_s = np.r_[0:101:4, 160:201:4, 380:400:4]
    off = find_mask_off(Signal(TIME_S, 25), Signal(pressure, 25), breaths_s)
    edges_s = find_runs(off).ravel() / 25
    assert edges_s == pytest.approx([40, 60, 200, 380], abs=0.1)


def test_only_lasting_leaks_are_listed():
    leak = np.zeros(200)
    leak[10:12], leak[50:80], leak[100:150] = 60, 30, 24
    (event,) = find_large_leaks(Signal(leak, 0.5, start_s=7))
    assert (event.onset_s, event.duration_s) == (107, 60)
