"""Simulate venturi logs whose breaths and leak are known.

``python -m tools.simulate.venturi`` writes sample_data/patient_*.txt and
flow.csv. The physics is written out here again, so that the tests do not
check the main job against itself.
"""

import math
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np

from breathscore.core.model import SECONDS_PER_MINUTE, Floats
from tools.measure import ROOT

HEADER = (
    "Time [s],V1 p2 [ADC],V1 p1-ins [ADC],V1 p1-exp [ADC],"
    "V2 p2 [ADC],V2 p1-ins [ADC],V2 p1-exp [ADC]"
)
ADC_ZERO = 1638
COUNTS_PER_CMH2O = (14745 - ADC_ZERO) / 25.4
TUBE_M2, THROAT_M2 = math.pi * 0.0075**2, math.pi * 0.006**2
# Bernoulli: the pressure drop in Pa for a flow of one litre a second.
DROP_PA = 1.199 / 2 * 1e-6 * (THROAT_M2**-2 - TUBE_M2**-2)
DROP_COUNTS = DROP_PA / 98.0665 * COUNTS_PER_CMH2O
MASK_CMH2O = 7.0
VENT_L_S = 0.3  # leaves through the mask's vent, on the CPAP side only
CHATTER_SHARE = 0.03  # of samples, which read one count high
INHALE_S, EXHALE_S = 1.5, 2.0
REST_S = (0.3, 0.9)
TIDAL_L = (0.4, 0.6)
APNEA_S = 12.0
BAD_VALUES = ("", "bad data", "NaN", "inf", "1,2")
BAD_LINE_STEP = 700
RIG_HZ = 25
BELT_ZERO, BELT_COUNTS_PER_L = 2000, 800


class Patient(NamedTuple):
    """A simulated recording with its truth."""

    time: Floats
    flow_l_s: Floats
    breath_times: list[float]
    apnea_count: int
    leakage_l: float


def simulate_patient(
    seconds: float = 60.0,
    rate_hz: float = 100.0,
    seed: int = 0,
    apneas_after: Collection[int] = (),
    lost_share: float = 0.0,
) -> Patient:
    """Simulate half-sine breaths of varying depth and pace.

    Parameters
    ----------
    seconds, rate_hz : float
        Length and sample rate.
    seed : int
        For the random numbers.
    apneas_after : collection of int
        The breaths, counted from 1, that a long pause follows.
    lost_share : float
        How much of each exhalation escapes past the mask.
    """
    rng = np.random.default_rng(seed)
    time = np.arange(round(seconds * rate_hz) + 1) / rate_hz
    flow = np.zeros(len(time))
    peaks: list[float] = []
    now, leakage = rng.uniform(*REST_S), 0.0
    while now + INHALE_S + EXHALE_S < seconds:
        peaks.append(now + INHALE_S / 2)
        tidal = rng.uniform(*TIDAL_L)
        leakage += tidal * lost_share
        returned = tidal * (1 - lost_share)
        for length, volume in ((INHALE_S, tidal), (EXHALE_S, -returned)):
            part = slice(*np.searchsorted(time, (now, now + length)))
            phase = math.pi * (time[part] - now) / length
            flow[part] = volume * math.pi / 2 / length * np.sin(phase)
            now += length
        now += APNEA_S if len(peaks) in apneas_after else rng.uniform(*REST_S)
    apneas = sum(number < len(peaks) for number in apneas_after)
    return Patient(time, flow, peaks, apneas, leakage)


def log_lines(time: Floats, flow_l_s: Floats, seed: int = 0) -> list[str]:
    """Return the header and data lines that the meter would write."""
    rng = np.random.default_rng(seed)
    columns = [time]
    for flow in (flow_l_s, flow_l_s + VENT_L_S):
        inlet = np.full(len(time), ADC_ZERO + MASK_CMH2O * COUNTS_PER_CMH2O)
        inlet = inlet.round()
        chatter = rng.random(len(time)) < CHATTER_SHARE
        inward = np.where(flow == 0, rng.random(len(time)) < 1 / 2, flow > 0)
        columns += [
            inlet - (DROP_COUNTS * flow**2).round() - chatter,
            np.where(inward, inlet, ADC_ZERO),
            np.where(inward, ADC_ZERO, inlet),
        ]
    rows = zip(*(column.tolist() for column in columns))
    return [HEADER, *("%.3f,%d,%d,%d,%d,%d,%d" % row for row in rows)]


def spoil_lines(lines: list[str], step: int = BAD_LINE_STEP) -> list[str]:
    """Return a copy with a bad value in every `step`-th line."""
    spoiled = list(lines)
    for count, index in enumerate(range(step, len(lines), step)):
        cells = lines[index].split(",")
        cells[count % len(cells)] = BAD_VALUES[count % len(BAD_VALUES)]
        spoiled[index] = ",".join(cells)
    return spoiled


def sample_patients() -> dict[str, Patient]:
    """Return the patients of sample_data/, by file name."""
    return {
        "patient_normal.txt": simulate_patient(seed=1),
        "patient_apneas.txt": simulate_patient(seed=2, apneas_after=(3, 7)),
        "patient_leak.txt": simulate_patient(seed=3, lost_share=0.4),
        "patient_bad_lines.txt": simulate_patient(seed=4, lost_share=0.1),
    }


def write_samples(folder: Path) -> None:
    """Write the sample patients' logs, and other rigs' flow and belt."""
    for name, patient in sample_patients().items():
        lines = log_lines(patient.time, patient.flow_l_s)
        if name == "patient_bad_lines.txt":
            lines = spoil_lines(lines)
        (folder / name).write_bytes("\n".join([*lines, ""]).encode())
    patient = simulate_patient(rate_hz=RIG_HZ, seed=5, apneas_after=(6,))
    rows = zip(patient.time, patient.flow_l_s * SECONDS_PER_MINUTE)
    lines = ["Time [s],Flow [L/min]", *("%.2f,%.2f" % row for row in rows)]
    (folder / "flow.csv").write_bytes("\n".join([*lines, ""]).encode())
    volume_l = np.cumsum(patient.flow_l_s) / RIG_HZ
    rows = zip(patient.time, BELT_ZERO + BELT_COUNTS_PER_L * volume_l)
    lines = ["Time [s],Belt", *("%.2f,%.0f" % row for row in rows)]
    (folder / "belt.csv").write_bytes("\n".join([*lines, ""]).encode())


if __name__ == "__main__":
    write_samples(ROOT / "sample_data")
