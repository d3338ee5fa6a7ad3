"""Score a study's apneas, hypopneas and candidates."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from breathscore.core.model import Event, Signal
from breathscore.core.series import during, same_length, spans
from breathscore.core.summary import Unmeasured
from breathscore.study.breathing.amplitude import Amplitude, relative_amplitude
from breathscore.study.breathing.apneas import (
    find_typed_apneas, is_sensor_fault,
)
from breathscore.study.breathing.candidates import (
    fall_candidates, reduction_candidates, unconfirmed_reductions,
)
from breathscore.study.breathing.depth import (
    with_apnea_depth, with_reduction_depth,
)
from breathscore.study.breathing.hypopneas import (
    HypopneaRule, confirm_hypopneas, find_causes, find_reductions,
)
from breathscore.study.breathing.sensors import Breathing, sort_sensors
from breathscore.study.breathing.warnings import (
    belt_sum_doubts, disagreement_warnings, nasal_pressure_warnings,
)
from breathscore.study.findings import (
    Findings, Signals, drawn, fast_enough, seconds_of, time_without,
    valid_seconds, warning,
)
from breathscore.study.load.channels import BELT_ROLES, FLOW_ROLES
from breathscore.study.settings import StudySettings
from breathscore.study.timeline import Tally, Timeline, Valid, both

LEAST_BREATHING_HZ = 0.9  # a sample a second, on a clock that may run slow


def score_breathing(
    signals: Signals,
    timeline: Timeline,
    spo2: Signal | None,
    falls: Tally,
    arousals: Sequence[Event],
    rules: StudySettings,
) -> tuple[Findings, Breathing]:
    """Tally ``apnea``, ``hypopnea`` and ``candidate``.

    The tally ``typed`` holds the apneas again, but counts them only in the
    time when a belt works.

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

    Returns
    -------
    Findings, Breathing
        What was found, and the size of breathing on each sensor.
    """
    usable, found = fast_enough(
        signals, FLOW_ROLES + BELT_ROLES, LEAST_BREATHING_HZ
    )
    sizes, pauses = _sizes_and_apneas(usable, spo2, rules)
    for role, signal in usable.items():
        found |= drawn(role, signal, sizes[role])
    breathing = sort_sensors(usable, sizes)
    airflow = valid_seconds(
        timeline, signals, FLOW_ROLES, breathing.airflow, "airflow"
    )
    effort = valid_seconds(
        timeline, signals, BELT_ROLES, breathing.effort, "effort"
    )
    pauses = [with_apnea_depth(pause, breathing) for pause in pauses]
    apneas = Tally(pauses, airflow)
    typed = Tally(pauses, both(airflow, effort, np.logical_and))
    found |= Findings({"apnea": apneas, "typed": typed}, warnings=[
        *disagreement_warnings(breathing, rules.apnea),
        *nasal_pressure_warnings(
            timeline, breathing, airflow, sizes.get("flow")
        ),
    ], doubts=belt_sum_doubts(breathing, pauses))

    rule, sensors = rules.hypopnea, breathing
    rates_hz = [usable[role].rate_hz for role in FLOW_ROLES if role in usable]
    if rates_hz and max(rates_hz) < rule.coarse_rate_hz:
        rule = rule.coarse()
        sensors = Breathing(breathing.pressure, breathing.thermal)
        found |= warning(
            f"airflow at {max(rates_hz):g} Hz is too coarse for mild "
            f"hypopneas; only those down {rule.min_drop_pct:g}% for "
            f"{rule.min_duration_s:g} s are counted, so the AHI may be low"
        )
    found |= _score_hypopneas(timeline, sensors, apneas, falls, arousals, rule)
    return found, breathing


def _sizes_and_apneas(
    signals: Signals, spo2: Signal | None, rules: StudySettings
) -> tuple[Mapping[str, Amplitude], list[Event]]:
    """Return the size of breathing by role, and the apneas.

    A pause that SpO2 shows to be a sensor fault becomes lost airflow.
    """
    sizes = same_length({
        role: relative_amplitude(
            signal, rules.breathing, rules.signal_lost,
            power=2 if role == "nasal_pressure" else 1, spo2=spo2,
        )
        for role, signal in signals.items()
    })
    apneas, faults = [], []
    for pause in find_typed_apneas(sort_sensors(signals, sizes), rules.apnea):
        if spo2 and is_sensor_fault(pause, spo2, rules.apnea):
            faults.append(pause)
        else:
            apneas.append(pause)
    for role in sizes.keys() & FLOW_ROLES:
        sizes[role] = _blanked(sizes[role], faults)
    return sizes, apneas


def _blanked(sensor: Amplitude, faults: Sequence[Event]) -> Amplitude:
    """Return a copy of a sensor that has no value during some faults."""
    blanked = dataclasses.replace(sensor, samples=sensor.samples.copy())
    for fault in faults:
        during(blanked, fault.onset_s, fault.end_s)[:] = np.nan
    return blanked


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
    hypopneas = [
        with_reduction_depth(hypopnea, breathing, rule.min_drop_pct)
        for hypopnea in hypopneas
    ]
    events = [*apneas.events, *hypopneas]

    unconfirmed = unconfirmed_reductions(breathing, events, rule)
    nadirs_s = spans(unconfirmed)[:, 1] + causes.delay_s
    watched = timeline.holds(seconds_of(falls.valid, timeline), nadirs_s)
    candidates = [*reduction_candidates(unconfirmed, watched, bool(arousals))]
    candidates += fall_candidates(
        breathing, falls.events, causes, events + candidates, rule
    )

    by_arousal = bool(arousals) and rule.takes_arousals
    valid, found = _confirmable_time(
        timeline, apneas.valid, falls.valid, by_arousal
    )
    return found | Findings({
        "hypopnea": Tally(hypopneas, valid),
        "candidate": Tally(candidates, valid),
    })


def _confirmable_time(
    timeline: Timeline, airflow: Valid, oximetry: Valid, by_arousal: bool
) -> tuple[Valid, Findings]:
    """Return the seconds in which a hypopnea could be confirmed."""
    if by_arousal:
        when = time_without(oximetry, airflow, timeline)
        if when is None:
            return airflow, Findings()
        return airflow, warning(
            f"there is no SpO2{when}; without it, only hypopneas with a "
            "scored arousal are counted"
        )
    if isinstance(oximetry, Unmeasured):
        oximetry = Unmeasured(
            f"hypopneas need SpO2 or scored arousals, and {oximetry.reason}"
        )
    return both(airflow, oximetry, np.logical_and), Findings()
