"""Write sample_data/card: ``python -m tools.simulate.night_sample``.

As on a real card, the summary goes back further than the flow. A higher
minimum pressure half way through lowers the AHI.
"""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from breathscore.core.model import SECONDS_PER_MINUTE
from tools.measure import ROOT
from tools.simulate import night as sim
from tools.simulate.night_files import SERIAL, DayRecord, write_summary

PERIODS_H = ((1.75, 2.5), (1.5,), (1.0,))  # short, to keep the files small
BREAK = timedelta(minutes=14)
EARLIER_NIGHTS, CHANGED_AT = 42, 20
UNUSED_NIGHTS = (4, 11, 12, 30)
RELIEF_CMH2O = 2.0
SWING_L_S, SWING_S, RECOVERY_S = 0.4, 8.0, 3.0
CALM_S = 200.0  # the least time between two events that has room for more
IDENTITY = f"#SRN {SERIAL}\n#PNA AirSense_10_AutoSet\n#PCD 37028\n"
SETTINGS = {
    "Mode": 1, "S.AS.MinPress": 8, "S.AS.MaxPress": 14, "S.EPR.ClinEnable": 1,
    "S.EPR.EPREnable": 1, "S.EPR.EPRType": 1, "S.EPR.Level": RELIEF_CMH2O,
    "S.RampEnable": 0, "S.Mask": 0, "S.HumEnable": 1, "S.HumLevel": 4,
}
# Before the change and after it.
MIN_PRESSURE_CMH2O, AHI, PRESSURE_CMH2O = (5, 8), (12.0, 6.0), (7.0, 9.0)
USAGE_MIN, USAGE_SPREAD_MIN = (280, 390), 60
ON_MIN = 640  # after noon
SHARES = {"AHI": 1, "AI": 0.6, "OAI": 0.4, "CAI": 0.2, "HI": 0.4, "RIN": 0.1}
SPREAD = 0.2  # of the logarithm of a night's AHI and leak
PERIOD_SPREAD_S = 0.05  # of a breath's median length, from night to night


def write_sample(card: Path) -> None:
    """Write three nights with flow, and a summary of six weeks more."""
    rng = np.random.default_rng(0)
    days = [_earlier_day(night, rng) for night in range(EARLIER_NIGHTS)]
    for sessions in sample_nights():
        for start, session in sessions:
            sim.write_session(card, start, session)
        days.append({**sim.day_record(sessions), **SETTINGS})
    days = [day and {**day, **_breathing(rng)} for day in days]
    first = sim.FIRST_NIGHT.date() - timedelta(days=EARLIER_NIGHTS)
    write_summary(card / "STR.edf", first, days)
    (card / "Identification.tgt").write_bytes(IDENTITY.encode())


def sample_nights() -> list[list[tuple[datetime, sim.Session]]]:
    """Return the mask-on periods of each night that has flow."""
    nights: list[list[tuple[datetime, sim.Session]]] = []
    for night, periods_h in enumerate(PERIODS_H):
        start = sim.FIRST_NIGHT + timedelta(days=night)
        nights.append([])
        for hours in periods_h:
            session = sim.simulate_session(hours, sum(map(len, nights)))
            nights[-1].append((start, _with_other_events(session)))
            start += timedelta(hours=hours) + BREAK
    return nights


def _with_other_events(session: sim.Session) -> sim.Session:
    """Add an arousal, and a swing of leak that is taken for a hypopnea."""
    swing_s, arousal_s, *_ = (
        (before.end_s + after.onset_s) / 2
        for before, after in zip(session.events, session.events[1:])
        if after.onset_s - before.end_s > CALM_S
    )
    since_s = np.arange(len(session.flow_l_s)) / sim.RATE_HZ - swing_s
    # The leak comes and goes at once, and the machine's estimate follows.
    lag = [
        np.where(s > 0, np.exp(-abs(s) / RECOVERY_S), 0)
        for s in (since_s, since_s - SWING_S)
    ]
    error = SWING_L_S * (lag[0] - lag[1])
    leak = SWING_L_S * ((since_s > 0) & (since_s <= SWING_S)) - error
    return session._replace(
        flow_l_s=session.flow_l_s + error,
        leak_l_s=session.leak_l_s + leak[::sim.TREND_STEP],
        relief_cmh2o=RELIEF_CMH2O,
        other_events=(
            (swing_s + 4 * SWING_S, 0.0, "Hypopnea"),
            (arousal_s, 0.0, "Arousal"),
        ),
    )


def _breathing(rng: np.random.Generator) -> DayRecord:
    """Invent a night's median rate, tidal volume and minute ventilation."""
    rate_bpm = SECONDS_PER_MINUTE / rng.normal(sim.PERIOD_S, PERIOD_SPREAD_S)
    return {
        "RespRate.50": rate_bpm, "TidVol.50": sim.TIDAL_L,
        "MinVent.50": rate_bpm * sim.TIDAL_L,
    }


def _earlier_day(night: int, rng: np.random.Generator) -> DayRecord:
    """Invent the summary of a night whose flow the card no longer holds."""
    if night in UNUSED_NIGHTS:
        return {}
    changed = night >= CHANGED_AT
    minutes = round(rng.normal(USAGE_MIN[changed], USAGE_SPREAD_MIN))
    ahi = AHI[changed] * rng.lognormal(0, SPREAD)
    leak = sim.LEAK_L_S * rng.lognormal(0, SPREAD)
    usual = PRESSURE_CMH2O[changed]
    high = usual + sim.DRIFT_CMH2O * rng.lognormal(0, SPREAD)
    return {
        "MaskOn": [ON_MIN], "MaskOff": [ON_MIN + minutes], "Duration": minutes,
        **{label: round(ahi * share, 1) for label, share in SHARES.items()},
        "Leak.50": leak, "Leak.95": 2 * leak,
        "TgtIPAP.50": usual, "TgtEPAP.50": usual - RELIEF_CMH2O,
        "TgtIPAP.95": high, "TgtEPAP.95": high - RELIEF_CMH2O,
        **SETTINGS, "S.AS.MinPress": MIN_PRESSURE_CMH2O[changed],
    }


if __name__ == "__main__":
    write_sample(ROOT / "sample_data" / "card")
