"""Simulate CPAP therapy whose breaths and events are known."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from breathscore.core.model import SECONDS_PER_MINUTE, Event, Floats
from breathscore.core.series import covered
from tools.simulate.night_files import (
    DIGITAL_MAX, RECORD_S, SERIAL, Channel, DayRecord, write_notes,
    write_signals, write_summary,
)

RATE_HZ = 25
TREND_STEP = 50  # flow samples to one of the 2 s channels
FIRST_NIGHT = datetime(2026, 1, 5, 22, 41, 7)
NOON_MIN, DAY_MIN = 720, 1440
PERIOD_S, PERIOD_SPREAD_S = 4.0, 0.25
TIDAL_L, TIDAL_SPREAD_L = 0.5, 0.04
INHALE_SHARE = 0.4
NOISE_L_S = 0.006
QUIET_EDGE_S = 150.0  # of plain breathing at each end
EVENT_SPACING_S = (200.0, 900.0)
EVENT_LENGTH_S = (14.0, 30.0)
SHALLOW, FLAT_TOP, RECOVERY = 0.33, 0.3, 1.4
PRESSURE_CMH2O, DRIFT_CMH2O, DRIFT_S = 9.0, 1.0, 5400.0
PROBE_HZ, PROBE_CMH2O, PROBE_DELAY_S = 25 / 6, 0.35, 4.0
PROBE_L_S = {"apnea_central": 0.056, "apnea_obstructive": 0.01}
HEART_HZ, HEART_L_S = 1.1, 0.02
LEAK_L_S, LARGE_LEAK_L_S, LARGE_LEAK_SHARES = 0.05, 0.55, (0.6, 0.63)
SPO2_PCT, DIP_PCT, DIP_LAG_S = 96.0, 5.0, 15.0
RELIEF_FLOWS_L_S = (0.1, 0.2)  # of exhalation: from no relief to all of it
PULSE_BPM, PULSE_PER_PCT = 58.0, 2.0  # it rises as the oxygen falls
FLOW_LIMITATION, SNORE = 0.4, 0.3  # during a hypopnea
HYPOPNEA_LAG_S = 7.0
DEVICE_TEXTS = {
    "apnea_obstructive": "Obstructive Apnea",
    "apnea_central": "Central Apnea",
    "hypopnea": "Hypopnea",
}
INDEX_STEP = 0.1
INDEX_TEXTS = {
    "AHI": ("Obstructive Apnea", "Central Apnea", "Hypopnea"),
    "AI": ("Obstructive Apnea", "Central Apnea"),
    "OAI": ("Obstructive Apnea",),
    "CAI": ("Central Apnea",),
    "HI": ("Hypopnea",),
    "RIN": ("Arousal",),
}


class Session(NamedTuple):
    """One mask-on period, with its truth.

    Attributes
    ----------
    other_events : tuple
        The machine's notes that are not among the true `events`.
    """

    flow_l_s: Floats
    pressure_cmh2o: Floats
    leak_l_s: Floats
    spo2_pct: Floats
    breaths: int
    events: list[Event]
    relief_cmh2o: float = 0.0
    other_events: tuple[tuple[float, float, str], ...] = ()


def _add_breath(
    flow: Floats, onset_s: float, period_s: float, tidal_l: float, flat: bool
) -> None:
    """Write one inhalation and its exhalation into `flow`."""
    for share, sign in ((INHALE_SHARE, 1), (1 - INHALE_SHARE, -1)):
        start = round(onset_s * RATE_HZ)
        onset_s += share * period_s
        size = round(onset_s * RATE_HZ) - start
        shape = np.sin(math.pi * np.arange(size) / size)
        shape **= FLAT_TOP if flat and sign > 0 else 1
        scaled = sign * shape * tidal_l * RATE_HZ / shape.sum()
        flow[start:start + size] = scaled[:len(flow[start:start + size])]


def _breathe(
    seconds: float, rng: np.random.Generator, spacing_s: tuple[float, float]
) -> tuple[Floats, int, list[Event]]:
    """Return clean flow, its number of breaths, and its events."""
    flow = np.zeros(round(seconds * RATE_HZ))
    events: list[Event] = []
    now, breaths, next_event_s, depth = 0.0, 0, QUIET_EDGE_S, 1.0
    while now < seconds - PERIOD_S:
        if next_event_s < now < seconds - QUIET_EDGE_S:
            label = list(DEVICE_TEXTS)[rng.integers(len(DEVICE_TEXTS))]
            count = round(rng.uniform(*EVENT_LENGTH_S) / PERIOD_S)
            events.append(Event(now, count * PERIOD_S, label))
            for _ in range(count):
                if label == "hypopnea":
                    _add_breath(flow, now, PERIOD_S, SHALLOW * TIDAL_L, True)
                    breaths += 1
                now += PERIOD_S
            next_event_s, depth = now + rng.uniform(*spacing_s), RECOVERY
        period_s = rng.normal(PERIOD_S, PERIOD_SPREAD_S)
        tidal_l = depth * rng.normal(TIDAL_L, TIDAL_SPREAD_L)
        _add_breath(flow, now, period_s, tidal_l, False)
        now, breaths, depth = now + period_s, breaths + 1, math.sqrt(depth)
    return flow, breaths, events


def simulate_session(
    hours: float,
    seed: int = 0,
    spacing_s: tuple[float, float] = EVENT_SPACING_S,
) -> Session:
    """Simulate whole minutes of therapy, with events `spacing_s` apart."""
    rng = np.random.default_rng(seed)
    seconds = max(1, round(hours * SECONDS_PER_MINUTE)) * RECORD_S
    flow, breaths, events = _breathe(seconds, rng, spacing_s)
    time_s = np.arange(len(flow)) / RATE_HZ
    turn = 2 * math.pi * time_s
    pressure = PRESSURE_CMH2O + DRIFT_CMH2O * np.sin(turn / DRIFT_S)
    spo2 = np.full(seconds, SPO2_PCT)
    for event in events:
        if event.label in PROBE_L_S:
            edges_s = event.onset_s + PROBE_DELAY_S, event.end_s
            part = slice(*np.searchsorted(time_s, edges_s))
            probe = np.sin(PROBE_HZ * turn[part])
            pressure[part] += PROBE_CMH2O * probe
            flow[part] += PROBE_L_S[event.label] * probe
            if event.label == "apnea_central":
                flow[part] += HEART_L_S * np.sin(HEART_HZ * turn[part])
        corners_s = event.onset_s, event.end_s, event.end_s + DIP_LAG_S
        spo2 -= np.interp(
            np.arange(seconds) - DIP_LAG_S, corners_s, (0, DIP_PCT, 0)
        )
    share = time_s[::TREND_STEP] / seconds
    slipped = np.searchsorted(LARGE_LEAK_SHARES, share) == 1
    leak = np.where(slipped, LARGE_LEAK_L_S, LEAK_L_S)
    flow += rng.normal(0, NOISE_L_S, len(flow))
    return Session(flow, pressure, leak, spo2.round(), breaths, events)


def write_session(
    card: Path, start: datetime, session: Session, serial: str = SERIAL
) -> None:
    """Write a period's flow, trend, oximetry and event files."""
    day = start - timedelta(days=1) / 2
    folder = card / "DATALOG" / f"{day:%Y%m%d}"
    folder.mkdir(parents=True, exist_ok=True)
    stem = f"{start:%Y%m%d_%H%M%S}"
    exhaling = np.interp(-session.flow_l_s, RELIEF_FLOWS_L_S, (0, 1))
    pressure = session.pressure_cmh2o - session.relief_cmh2o * exhaling
    mean, target = (
        values.reshape(-1, TREND_STEP).mean(axis=1)
        for values in (pressure, session.pressure_cmh2o)
    )
    target = target.round(1)
    limited = _during(session, "hypopnea")
    pulse = PULSE_BPM + PULSE_PER_PCT * (SPO2_PCT - session.spo2_pct)
    hz = RATE_HZ / TREND_STEP
    for kind, channels in {
        "BRP": [
            Channel("Flow.40ms", "L/s", session.flow_l_s, 3, RATE_HZ),
            Channel("Press.40ms", "cmH2O", pressure, 40, RATE_HZ),
        ],
        "PLD": [
            Channel("MaskPress.2s", "cmH2O", mean, 40, hz),
            Channel("Press.2s", "cmH2O", target, 40, hz),
            Channel(
                "EprPress.2s", "cmH2O", target - session.relief_cmh2o, 40, hz
            ),
            Channel("Leak.2s", "L/s", session.leak_l_s, 2, hz),
            Channel("Snore.2s", "", SNORE * limited, 5, hz),
            Channel("FlowLim.2s", "", FLOW_LIMITATION * limited, 1, hz),
        ],
        "SAD": [
            Channel("Pulse.1s", "bpm", pulse, DIGITAL_MAX, 1),
            Channel("SpO2.1s", "%", session.spo2_pct, DIGITAL_MAX, 1),
        ],
    }.items():
        write_signals(folder / f"{stem}_{kind}.edf", start, channels, serial)
    events = _machine_events(session)
    write_notes(folder / f"{stem}_EVE.edf", start, events, serial)


def day_record(sessions: Sequence[tuple[datetime, Session]]) -> DayRecord:
    """Return what STR.edf would say of one day's mask-on periods."""
    on = [(s.hour * 60 + s.minute - NOON_MIN) % DAY_MIN for s, _ in sessions]
    minutes = [len(x.flow_l_s) / RATE_HZ / RECORD_S for _, x in sessions]
    recorded = [
        text
        for _, session in sessions
        for *_, text in _machine_events(session)
    ]
    relief = sessions[0][1].relief_cmh2o

    def index(*texts: str) -> float:
        per_hour = sum(map(recorded.count, texts)) * 60 / sum(minutes)
        return math.floor(per_hour / INDEX_STEP) * INDEX_STEP

    record: dict[str, float | Sequence[float]] = {
        "MaskOn": on,
        "MaskOff": [start + length for start, length in zip(on, minutes)],
        "Duration": sum(minutes),
        **{label: index(*texts) for label, texts in INDEX_TEXTS.items()},
    }
    targets = np.concatenate([x.pressure_cmh2o for _, x in sessions])
    for label, values in {
        "Leak": np.concatenate([x.leak_l_s for _, x in sessions]),
        "TgtIPAP": targets,
        "TgtEPAP": targets - relief,
    }.items():
        record |= {f"{label}.{p}": np.percentile(values, p) for p in (50, 95)}
    return record


def write_card(
    folder: Path, nights: int = 3, hours: float = 8.0, seed: int = 0
) -> None:
    """Write a card of consecutive nights, each one mask-on period."""
    days = []
    for night in range(nights):
        start = FIRST_NIGHT + timedelta(days=night)
        session = simulate_session(hours, seed + night)
        write_session(folder, start, session)
        days.append(day_record([(start, session)]))
    write_summary(folder / "STR.edf", FIRST_NIGHT.date(), days)


def _machine_events(session: Session) -> list[tuple[float, float, str]]:
    """Return the notes that the machine makes, each at an event's end."""
    return sorted([*session.other_events, *(
        (e.end_s + HYPOPNEA_LAG_S, 0.0, DEVICE_TEXTS[e.label])
        if e.label == "hypopnea"
        else (e.end_s, e.duration_s, DEVICE_TEXTS[e.label])
        for e in session.events
    )])


def _during(session: Session, label: str) -> Floats:
    """Return 1 during one kind of event and else 0, at the trends' rate."""
    times_s = np.arange(len(session.leak_l_s)) * TREND_STEP / RATE_HZ
    events = [event for event in session.events if event.label == label]
    return covered(events, times_s).astype(float)
