"""The steps that score a study's snores and leg movements."""

from breathscore.core.model import Signal
from breathscore.core.summary import Unmeasured
from breathscore.study.bursts import legs
from breathscore.study.bursts.levels import Activity, Band, least_rate_hz
from breathscore.study.bursts.snores import (
    SnoreRule, find_snores, measure_sound,
)
from breathscore.study.findings import (
    Findings, Signals, drawn, fast_enough, valid_seconds, warning,
)
from breathscore.study.load.channels import LEG_ROLES, is_microphone
from breathscore.study.signal_loss import LossRule
from breathscore.study.timeline import Tally, Timeline

MICROPHONE_RATE_HZ = 1000.0  # no snore sensor is sampled this fast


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


def score_legs(
    signals: Signals,
    timeline: Timeline,
    apneas: Tally,
    hypopneas: Tally,
    rule: legs.LegRule,
    loss: LossRule,
) -> Findings:
    """Tally ``leg_movement``; none at a breathing event is periodic."""
    least_hz = least_rate_hz(rule.band_hz)
    usable, found = fast_enough(signals, LEG_ROLES, least_hz)
    bursts, levels = {}, []
    for role, signal in usable.items():
        emg = legs.measure_emg(signal, rule, loss)
        bursts[role] = timeline.keep(legs.find_leg_bursts(emg, rule))
        levels.append(emg.level)
        found |= drawn(role, emg.level, emg.level)
        found |= _emg_doubts(signal.label, emg, rule)
    left, right = (bursts.get(role, []) for role in LEG_ROLES)
    movements = legs.mark_periodic(
        legs.join_legs(left, right, rule),
        [*apneas.events, *hypopneas.events],
        rule,
    )
    if movements and isinstance(apneas.valid, Unmeasured):
        found |= warning(
            "without airflow, the PLM index includes any leg movements that "
            "breathing events cause"
        )
    valid = valid_seconds(timeline, signals, LEG_ROLES, levels, "leg EMG")
    return found | Findings({"leg_movement": Tally(movements, valid)})


def _snore_band(signal: Signal | None, rule: SnoreRule) -> Band:
    """Return the band for a snore sensor, or that for a microphone."""
    band_hz = rule.microphone_band_hz
    if signal and signal.rate_hz >= least_rate_hz(band_hz) and (
        is_microphone(signal.label) or signal.rate_hz >= MICROPHONE_RATE_HZ
    ):
        return band_hz
    return rule.band_hz


def _emg_doubts(label: str, emg: Activity, rule: legs.LegRule) -> Findings:
    """Warn of an EMG whose microvolts are guessed or coarse."""
    if not emg.level.unit:
        return warning(
            f"channel {label!r} has no usable unit; its resting "
            f"level was taken to be {rule.assumed_rest_uv:g} uV"
        )
    if emg.step > rule.onset_uv:
        return warning(
            f"channel {label!r} is stored in steps of "
            f"{emg.step:.0f} uV, so weak leg movements are missed"
        )
    return Findings()
