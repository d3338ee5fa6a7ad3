"""The steps that score a study's apneas, hypopneas and candidates."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from breathscore.core.model import Event, Mask, Signal
from breathscore.core.series import during, same_length, spans
from breathscore.core.summary import Unmeasured
from breathscore.study.breathing.amplitude import relative_amplitude
from breathscore.study.breathing.apneas import (
    ApneaRule, contradicting, find_apneas, is_sensor_fault,
)
from breathscore.study.breathing.candidates import unconfirmed, unexplained
from breathscore.study.breathing.causes import find_causes
from breathscore.study.breathing.depth import (
    with_apnea_depth, with_reduction_depth,
)
from breathscore.study.breathing.hypopneas import (
    HypopneaRule, confirm_hypopneas, find_reductions,
)
from breathscore.study.breathing.sensors import (
    Breathing, sort_sensors, working,
)
from breathscore.study.findings import (
    NOTABLE_LOSS, Findings, Signals, drawn, fast_enough, valid_seconds,
    warning,
)
from breathscore.study.load.channels import BELT_ROLES, FLOW_ROLES
from breathscore.study.settings import StudySettings
from breathscore.study.timeline import Tally, Timeline, Valid, both

LEAST_BREATHING_HZ = 0.9


def score_breathing(
    signals: Signals,
    timeline: Timeline,
    spo2: Signal | None,
    falls: Tally,
    arousals: Sequence[Event],
    rules: StudySettings,
) -> Findings:
    """Tally ``apnea``, ``hypopnea`` and ``candidate``.

    The tally ``typed`` is the apneas again, in the time with a belt.

    Parameters
    ----------
    signals : mapping
        The study's channels by role.
    timeline : Timeline
        The study's seconds.
    spo2 : Signal or None
        The cleaned saturation.
    falls : Tally
        The desaturations that are deep enough to confirm a hypopnea.
    arousals : sequence of Event
        Scored arousals.
    rules : StudySettings
        The thresholds.
    """
    usable, found = fast_enough(
        signals, FLOW_ROLES + BELT_ROLES, LEAST_BREATHING_HZ
    )
    ratios, pauses = _measure(usable, spo2, rules)
    for role, signal in usable.items():
        found |= drawn(role, signal, ratios[role])
    breathing = sort_sensors(usable, ratios)
    flows = [*breathing.pressure, *breathing.thermal]
    belts = [*breathing.belts, *breathing.belt_sum]
    airflow = valid_seconds(timeline, signals, FLOW_ROLES, flows, "airflow")
    effort = valid_seconds(timeline, signals, BELT_ROLES, belts, "effort")
    pauses = [with_apnea_depth(pause, breathing) for pause in pauses]
    apneas = Tally(pauses, airflow)
    found |= Findings({
        "apnea": apneas,
        "typed": Tally(pauses, both(airflow, effort, np.logical_and)),
    })
    found |= _sensor_doubts(timeline, breathing, airflow, rules.apnea)
    found |= _type_doubts(breathing, apneas.kept(timeline))
    rule = rules.hypopnea
    rate_hz = max(
        (usable[r].rate_hz for r in FLOW_ROLES if r in usable), default=np.inf
    )
    if rate_hz < rule.coarse_rate_hz:
        rule = rule.coarse()
        breathing = Breathing(breathing.pressure, breathing.thermal)
        found |= warning(
            f"airflow at {rate_hz:g} Hz is too coarse for mild hypopneas; "
            f"only those down {rule.min_drop_pct:g}% for "
            f"{rule.min_duration_s:g} s are counted, so the AHI may be low"
        )
    return found | _score_hypopneas(
        timeline, breathing, apneas, falls, arousals, rule
    )


def _measure(
    signals: Signals, spo2: Signal | None, rules: StudySettings
) -> tuple[Signals, list[Event]]:
    """Return each sensor's relative amplitude, and the apneas.

    A pause that the saturation shows to be a fault becomes lost airflow.
    """
    ratios = same_length({
        role: relative_amplitude(
            signal, rules.breathing, rules.signal_lost,
            power=2 if role == "nasal_pressure" else 1,
        )
        for role, signal in signals.items()
    })
    pauses = find_apneas(sort_sensors(signals, ratios), rules.apnea)
    faults = [
        pause for pause in pauses
        if spo2 and is_sensor_fault(pause, spo2, rules.apnea)
    ]
    checked = {
        role: _blanked(ratio, faults) if role in FLOW_ROLES else ratio
        for role, ratio in ratios.items()
    }
    return checked, [pause for pause in pauses if pause not in faults]


def _blanked(ratio: Signal, faults: Sequence[Event]) -> Signal:
    """Return a copy of a sensor that has no value during some faults."""
    blanked = dataclasses.replace(ratio, samples=ratio.samples.copy())
    for fault in faults:
        during(blanked, fault.onset_s, fault.end_s)[:] = np.nan
    return blanked


def _sensor_doubts(
    timeline: Timeline, breathing: Breathing, airflow: Valid, rule: ApneaRule
) -> Findings:
    """Warn of sensors that disagree, and of time without nasal pressure."""
    warnings = [
        f"{breathing.thermal[0].label!r} shows pauses in which "
        f"{sensor.label!r} hardly falls, so they are not counted; leave out "
        "the faulty one with --channel ROLE=none"
        for sensor in contradicting(breathing, rule)
    ]
    pressure = timeline.valid(breathing.pressure, "nasal pressure")
    when = _time_without(pressure, airflow, timeline)
    if when is not None:
        warnings.append(
            f"there is no nasal pressure{when}; other sensors show fewer "
            "hypopneas, so a lab's AHI may be well above this one"
        )
    return Findings(warnings=warnings)


def _type_doubts(breathing: Breathing, apneas: Sequence[Event]) -> Findings:
    """Warn of apneas that only the sum of the belts shows to be central."""
    count = sum(
        apnea.label == "apnea_central" and not working(breathing.belts, apnea)
        for apnea in apneas
    )
    if not count:
        return Findings()
    return warning(
        f"only the sum of the belts shows the effort in {count} of the "
        "central apneas; they may be obstructive, since a chest and an "
        "abdomen that move against each other cancel in it"
    )


def _score_hypopneas(
    timeline: Timeline,
    breathing: Breathing,
    apneas: Tally,
    falls: Tally,
    arousals: Sequence[Event],
    rule: HypopneaRule,
) -> Findings:
    """Tally the hypopneas, and the candidates that are left over."""
    reductions = find_reductions(breathing, apneas.events, rule)
    causes = find_causes(
        falls.events, [*apneas.events, *reductions], rule.desaturation_lag_s
    )
    hypopneas = confirm_hypopneas(
        reductions, set(causes.by_fall.values()), arousals, rule
    )
    events = [*apneas.events, *hypopneas]
    rest = find_reductions(breathing, events, rule.unconfirmed())
    watched = timeline.holds(
        _seconds(falls.valid, timeline), spans(rest)[:, 1] + causes.delay_s
    )
    candidates = list(unconfirmed(rest, watched, bool(arousals)))
    candidates += unexplained(
        falls.events, causes, events + candidates, rule.min_duration_s
    )
    hypopneas, candidates = (
        [with_reduction_depth(e, breathing, rule.min_drop_pct) for e in some]
        for some in (hypopneas, candidates)
    )
    valid, found = _judged(
        timeline, apneas.valid, falls.valid,
        bool(arousals) and rule.takes_arousals,
    )
    return found | Findings({
        "hypopnea": Tally(hypopneas, valid),
        "candidate": Tally(candidates, valid),
    })


def _judged(
    timeline: Timeline, airflow: Valid, oximetry: Valid, by_arousal: bool
) -> tuple[Valid, Findings]:
    """Return the seconds in which a hypopnea could be confirmed."""
    if by_arousal:
        when = _time_without(oximetry, airflow, timeline)
        return airflow, warning(
            f"there is no SpO2{when}; without it, only hypopneas with a "
            "scored arousal are counted"
        ) if when is not None else Findings()
    if isinstance(oximetry, Unmeasured):
        oximetry = Unmeasured(
            f"hypopneas need SpO2 or scored arousals, and {oximetry.reason}"
        )
    return both(airflow, oximetry, np.logical_and), Findings()


def _time_without(
    sensor: Valid, airflow: Valid, timeline: Timeline
) -> str | None:
    """Say for how much of the scored time a sensor is missing, if much."""
    scored = timeline.counted & _seconds(airflow, timeline)
    missing = ~_seconds(sensor, timeline)[scored]
    if missing.sum() <= NOTABLE_LOSS * len(missing):
        return None
    return "" if missing.all() else f" for {missing.mean():.0%} of the time"


def _seconds(valid: Valid, timeline: Timeline) -> Mask:
    """Return the seconds in which a sensor works; none, if it is absent."""
    if isinstance(valid, Unmeasured):
        return np.zeros(timeline.seconds, bool)
    return valid
