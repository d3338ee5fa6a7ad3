"""Snores, from a snore sensor or a microphone.

A snore is a loud burst that vibrates, comes with a breath, and comes back
with the next ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from breathscore.core.model import Event, Floats, Mask, Signal
from breathscore.core.runs import find_runs
from breathscore.core.series import covered, during, event_at, odd, spans
from breathscore.study.breathing.amplitude import Amplitude
from breathscore.study.bursts.levels import (
    Activity, Band, check_band, least_rate_hz, measure_activity,
)
from breathscore.study.bursts.snore_runs import SHORTEST_BREATH_S, in_runs
from breathscore.study.bursts.vibration import periodicity
from breathscore.study.findings import (
    Findings, Signals, drawn, fast_enough, time_without, valid_seconds,
    warning,
)
from breathscore.study.load.channels import is_microphone
from breathscore.study.signal_loss import LossRule
from breathscore.study.timeline import Tally, Timeline, Valid

MICROPHONE_RATE_HZ = 1000.0  # no snore sensor is sampled this fast
# A slower microphone holds too few samples of a snore to tell it from hiss.
VIBRATION_RATE_HZ = 400.0
SMOOTH_S = 0.25
EDGE_SHARE = 0.2  # of the peak nearby; less is breath noise or ringing
PEAK_REACH_S = 2.0  # "nearby": half a breath to each side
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
    min_periodicity : float
        How well a snore on a microphone repeats itself at 20 to 300 Hz, from
        0 to 1; the hiss of a breath seldom passes 0.3.
    min_run_count : int
        The fewest snores in a run; with 1, a lone sound counts too. A sound of
        over 4 s is a run in itself, if `max_duration_s` allows one so long.
    max_run_gap_s : float
        The longest time from the start of a snore to the next of its run.
    """

    band_hz: Band = (10.0, 100.0)
    microphone_band_hz: Band = (20.0, 2000.0)
    min_power_db: float = 10.0
    edge_power_db: float = 6.0
    min_duration_s: float = 0.3
    max_duration_s: float = 4.0
    merge_gap_s: float = 0.25
    min_oscillations: int = 4
    min_periodicity: float = 0.35
    min_run_count: int = 2
    max_run_gap_s: float = 10.0

    def __post_init__(self) -> None:
        """Check the ranges."""
        check_band(self.band_hz)
        check_band(self.microphone_band_hz)
        if not self.edge_power_db <= self.min_power_db <= 200:
            raise ValueError("min_power_db must be from edge_power_db to 200")
        if self.min_periodicity >= 1:
            raise ValueError("min_periodicity must be under 1")


def score_snores(
    signals: Signals,
    timeline: Timeline,
    sensors: Sequence[Amplitude],
    apneas: Sequence[Event],
    rule: SnoreRule,
    loss: LossRule,
) -> Findings:
    """Tally ``snore``; `sensors` are those of airflow and effort."""
    channel = signals.get("snore")
    microphone = channel is not None and _hears_sound(channel, rule)
    band_hz = rule.microphone_band_hz if microphone else rule.band_hz
    usable, found = fast_enough(signals, ["snore"], least_rate_hz(band_hz))
    if channel is None or not usable:
        absent = valid_seconds(timeline, signals, ["snore"], [], "snore")
        return found | Findings({"snore": Tally([], absent)})

    sound = measure_sound(channel, band_hz, loss)
    bursts = _outside(find_sound_bursts(sound, rule), apneas)
    # A snore sensor lies on the skin or in the cannula, and feels little but
    # vibration. A microphone hears every breath.
    if microphone and channel.rate_hz >= VIBRATION_RATE_HZ:
        bursts = _vibrating(bursts, sound.wave, rule.min_periodicity)
    elif microphone:
        found |= _slow_microphone_warning(channel)
    if rule.merge_gap_s >= SHORTEST_BREATH_S:
        found |= _episodes_warning(rule)
    snores = in_runs(bursts, sensors, rule.min_run_count, rule.max_run_gap_s)

    valid = timeline.valid([sound.level], "snore")
    found |= _no_breathing_warning(sensors, valid, timeline)
    found |= drawn("snore", sound.level, sound.level)
    return found | Findings({"snore": Tally(snores, valid)})


def measure_sound(
    signal: Signal, band_hz: Band, loss: LossRule = LossRule()
) -> Activity:
    """Filter a snore channel for `find_sound_bursts`."""
    return measure_activity(signal, band_hz, SMOOTH_S, loss)


def find_sound_bursts(
    sound: Activity, rule: SnoreRule = SnoreRule()
) -> list[Event]:
    """Find bursts that are loud enough, a breath long, and oscillate.

    Each event has the detail ``power_db``: its peak over the resting level.
    """
    rate_hz = sound.level.rate_hz
    rest = np.maximum(sound.rest, np.finfo(np.float32).tiny)
    loudness = np.nan_to_num(sound.level.samples / rest)
    loud = _stands_out(loudness, rate_hz, rule.edge_power_db)
    shortest = rule.min_duration_s * rate_hz
    bursts = []
    for start, stop in find_runs(loud, shortest, rule.merge_gap_s * rate_hz):
        power_db = 20 * float(np.log10(loudness[start:stop].max()))
        burst = event_at(
            sound.level, start, stop, "snore", power_db=round(power_db, 1)
        )
        wave = during(sound.wave, burst.onset_s, burst.end_s)
        if (
            power_db >= rule.min_power_db
            and np.count_nonzero(loud[start:stop]) >= shortest
            and burst.duration_s <= rule.max_duration_s
            and _oscillations(wave) >= rule.min_oscillations
        ):
            bursts.append(burst)
    return bursts


def _stands_out(loudness: Floats, rate_hz: float, edge_db: float) -> Mask:
    """Tell which frames are above rest, and near the loudest around them.

    A loud snorer is heard between the snores too, which must not join them
    into one long sound.
    """
    width = odd(round(2 * PEAK_REACH_S * rate_hz))
    nearby_peak = ndimage.maximum_filter1d(loudness, width)
    above_rest = loudness > 10 ** (edge_db / 20)
    return above_rest & (loudness > EDGE_SHARE * nearby_peak)


def _oscillations(wave: Floats) -> int:
    """Count the full swings of a size comparable with the largest."""
    signs = np.sign(wave[abs(wave) > SWING_SHARE * abs(wave).max()])
    return int(np.count_nonzero(np.diff(signs)) + 1) // 2


def _outside(bursts: Sequence[Event], apneas: Sequence[Event]) -> list[Event]:
    """Leave out the bursts that lie wholly in an apnea, where no air moves."""
    onsets_s, ends_s = spans(bursts).T
    airless = covered(apneas, onsets_s) & covered(apneas, ends_s)
    return [burst for burst, drop in zip(bursts, airless) if not drop]


def _vibrating(
    bursts: Sequence[Event], wave: Signal, least: float
) -> list[Event]:
    """Return the bursts whose `periodicity` is at least `least`."""
    return [
        burst for burst in bursts
        if periodicity(during(wave, burst.onset_s, burst.end_s), wave.rate_hz)
        >= least
    ]


def _hears_sound(channel: Signal, rule: SnoreRule) -> bool:
    """Tell whether a channel is a microphone that shows its band."""
    if channel.rate_hz < least_rate_hz(rule.microphone_band_hz):
        return False
    too_fast_for_a_sensor = channel.rate_hz >= MICROPHONE_RATE_HZ
    return too_fast_for_a_sensor or is_microphone(channel.label)


def _slow_microphone_warning(channel: Signal) -> Findings:
    """Say that a microphone's sounds were not tested for vibration."""
    return warning(
        f"channel {channel.label!r} has {channel.rate_hz:g} samples a second, "
        f"and {VIBRATION_RATE_HZ:g} are needed to check that a sound "
        "vibrates; loud breaths may be counted as snores"
    )


def _episodes_warning(rule: SnoreRule) -> Findings:
    """Say what is counted when the settings merge successive snores."""
    return warning(
        f"with snore.merge_gap_s = {rule.merge_gap_s:g}, an episode of "
        "snoring counts as one snore; a lone sound counts only with "
        "snore.min_run_count = 1"
    )


def _no_breathing_warning(
    sensors: Sequence[Amplitude], heard: Valid, timeline: Timeline
) -> Findings:
    """Warn if much of the time has sound, but no sensor of breathing."""
    when = time_without(timeline.valid(sensors, "breathing"), heard, timeline)
    if when is None:
        return Findings()
    return warning(
        f"there is no airflow or belt{when}, so it could not be checked that "
        "each snore comes with a breath; other repeated sounds, such as "
        "speech, may be counted as snores"
    )
