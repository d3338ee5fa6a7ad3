"""Snores, from a snore sensor or a microphone."""

from dataclasses import dataclass

import numpy as np

from breathscore.core.model import Event, Floats, Signal
from breathscore.core.runs import find_runs
from breathscore.core.series import during, event_at
from breathscore.study.bursts.levels import (
    Activity, Band, check_band, least_rate_hz, measure_activity,
)
from breathscore.study.findings import (
    Findings, Signals, drawn, fast_enough, valid_seconds,
)
from breathscore.study.load.channels import is_microphone
from breathscore.study.signal_loss import LossRule
from breathscore.study.timeline import Tally, Timeline

MICROPHONE_RATE_HZ = 1000.0  # no snore sensor is sampled this fast
SMOOTH_S = 0.25
EDGE_SHARE = 0.1  # of a burst's peak level; less is breath noise or ringing
SWING_SHARE = 0.25  # of the largest swing, for another to be counted


@dataclass(frozen=True)
class SnoreRule:
    """What counts as a snore.

    Attributes
    ----------
    band_hz, microphone_band_hz : tuple of float
        The frequencies that are kept of a snore sensor, and of a microphone.
    min_power_db : float
        How far a snore's peak must rise above the level between bursts.
    edge_power_db : float
        A snore begins and ends this far above that level.
    min_duration_s, max_duration_s : float
        How long a snore lasts; no breath is drawn for longer.
    merge_gap_s : float
        Bursts closer than this are a rattle within one breath.
    min_oscillations : int
        The fewest swings in a snore; a click has one or two.
    """

    band_hz: Band = (10.0, 100.0)
    microphone_band_hz: Band = (20.0, 2000.0)
    min_power_db: float = 10.0
    edge_power_db: float = 6.0
    min_duration_s: float = 0.3
    max_duration_s: float = 4.0
    merge_gap_s: float = 0.25
    min_oscillations: int = 4

    def __post_init__(self) -> None:
        """Check the ranges."""
        check_band(self.band_hz)
        check_band(self.microphone_band_hz)
        if not self.edge_power_db <= self.min_power_db <= 200:
            raise ValueError("min_power_db must be from edge_power_db to 200")


def score_snores(
    signals: Signals, timeline: Timeline, rule: SnoreRule, loss: LossRule
) -> Findings:
    """Tally ``snore``."""
    band_hz = _snore_band(signals.get("snore"), rule)
    usable, found = fast_enough(signals, ["snore"], least_rate_hz(band_hz))
    events, levels = [], []
    for signal in usable.values():
        sound = measure_sound(signal, band_hz, loss)
        events += find_snores(sound, rule)
        levels.append(sound.level)
        found |= drawn("snore", sound.level, sound.level)
    valid = valid_seconds(timeline, signals, ["snore"], levels, "snore")
    return found | Findings({"snore": Tally(events, valid)})


def measure_sound(
    signal: Signal, band_hz: Band, loss: LossRule = LossRule()
) -> Activity:
    """Filter a snore channel for `find_snores`."""
    return measure_activity(signal, band_hz, SMOOTH_S, loss)


def find_snores(sound: Activity, rule: SnoreRule = SnoreRule()) -> list[Event]:
    """Find bursts that are loud enough, a breath long, and oscillate.

    Each event has the detail ``power_db``: its peak over the resting level.
    """
    rate_hz = sound.level.rate_hz
    loudness = sound.level.samples / np.maximum(
        sound.rest, np.finfo(np.float32).tiny
    )
    edge = 10 ** (rule.edge_power_db / 20)
    snores = []
    for start, stop in find_runs(
        loudness > edge, rule.min_duration_s * rate_hz,
        rule.merge_gap_s * rate_hz,
    ):
        peak = np.nanmax(loudness[start:stop])
        loud = start + np.flatnonzero(
            loudness[start:stop] > max(edge, EDGE_SHARE * peak)
        )
        power_db = 20 * float(np.log10(peak))
        event = event_at(
            sound.level, loud[0], loud[-1] + 1, "snore",
            power_db=round(power_db, 1),
        )
        if (
            power_db >= rule.min_power_db
            and len(loud) >= rule.min_duration_s * rate_hz
            and event.duration_s <= rule.max_duration_s
            and _oscillations(during(sound.wave, event.onset_s, event.end_s))
            >= rule.min_oscillations
        ):
            snores.append(event)
    return snores


def _oscillations(wave: Floats) -> int:
    """Count the full swings of a size comparable with the largest."""
    signs = np.sign(wave[abs(wave) > SWING_SHARE * abs(wave).max()])
    return int(np.count_nonzero(np.diff(signs)) + 1) // 2


def _snore_band(signal: Signal | None, rule: SnoreRule) -> Band:
    """Return the band for a snore sensor, or that for a microphone."""
    band_hz = rule.microphone_band_hz
    if signal and signal.rate_hz >= least_rate_hz(band_hz) and (
        is_microphone(signal.label) or signal.rate_hz >= MICROPHONE_RATE_HZ
    ):
        return band_hz
    return rule.band_hz
