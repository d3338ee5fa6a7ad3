"""Score a study's apneas, hypopneas and candidates."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from breathscore.core.model import Event, Signal
from breathscore.core.series import during, same_length, spans
from breathscore.core.summary import Unmeasured
from breathscore.study.breathing.amplitude import Amplitude, relative_amplitude
from breathscore.study.breathing.apneas import (
    ApneaRule, find_typed_apneas, is_sensor_fault,
)
from breathscore.study.breathing.candidates import (
    reduction_candidates, unconfirmed_reductions, unexplained,
)
from breathscore.study.breathing.depth import (
    why_no_apnea, with_apnea_depth, with_reduction_depth,
)
from breathscore.study.breathing.hypopneas import (
    HypopneaRule, clear_of, confirm_hypopneas, find_causes, find_reductions,
)
from breathscore.study.breathing.sensors import (
    Breathing, sort_sensors, standing_in, summed_belts, without_airflow,
)
from breathscore.study.breathing.warnings import (
    belt_sum_doubts, disagreement_warnings, nasal_pressure_warnings,
    stand_in_warnings,
)
from breathscore.study.findings import (
    Findings, Signals, drawn, fast_enough, seconds_of, time_without,
    valid_seconds, warning,
)
from breathscore.study.load.channels import BELT_ROLES, FLOW_ROLES
from breathscore.study.settings import StudySettings
from breathscore.study.timeline import Tally, Timeline, Valid, both

LEAST_BREATHING_HZ = 0.9  # a sample a second, on a clock that may run slow
# Said only where the ODI is above the top of the AHI's range.
SECOND_DIPS = (
    "{count} of the desaturations add nothing to the AHI's range, since other "
    "events fill the time before them; a lab may score some of those as two"
)


def score_breathing(
    signals: Signals,
    timeline: Timeline,
    spo2: Signal | None,
    falls: Tally,
    arousals: Sequence[Event],
    rules: StudySettings,
) -> tuple[Findings, Breathing]:
    """Tally ``apnea``, ``hypopnea`` and ``candidate``.

    A fourth tally, ``typed``, is for the counts of obstructive, central and
    mixed apneas. It covers only the time with both airflow and a belt.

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
    recorded = sort_sensors(usable, sizes)
    airflow = valid_seconds(
        timeline, signals, FLOW_ROLES, recorded.airflow, "airflow"
    )
    effort = valid_seconds(
        timeline, signals, BELT_ROLES, recorded.effort, "effort"
    )
    found |= Findings(warnings=[
        *disagreement_warnings(recorded, rules.apnea),
        *nasal_pressure_warnings(
            timeline, recorded, airflow, sizes.get("flow")
        ),
    ], doubts=belt_sum_doubts(recorded, pauses))

    stand_ins, in_belts, traces = _stand_ins_and_apneas(recorded, spo2, rules)
    breathing = dataclasses.replace(recorded, stand_ins=stand_ins)
    scored = airflow
    if stand_ins:
        scored = timeline.valid(breathing.airflow, "airflow and belt")
    pauses += clear_of(in_belts, pauses)
    pauses = [with_apnea_depth(pause, breathing) for pause in pauses]
    apneas = Tally(pauses, scored)
    typed = Tally(pauses, both(airflow, effort, np.logical_and))
    found |= Findings(
        {"apnea": apneas, "typed": typed}, traces=traces,
        warnings=stand_in_warnings(timeline, airflow, scored),
    )

    rule = rules.hypopnea
    rate_hz = _best_rate_hz(usable)
    if rate_hz < rule.coarse_rate_hz:
        rule = rule.coarse()
        breathing = dataclasses.replace(breathing, belts=(), belt_sum=())
        found |= warning(
            f"breathing sampled at {rate_hz:g} Hz is too coarse for mild "
            f"hypopneas; only those down {rule.min_drop_pct:g}% for "
            f"{rule.min_duration_s:g} s are counted, so the AHI may be low"
        )
    found |= _score_hypopneas(
        timeline, breathing, apneas, falls, arousals, rule, rules.apnea
    )
    return found, recorded


def _best_rate_hz(signals: Signals) -> float:
    """Return the fastest sampling of airflow, or without any, of a belt."""
    airflow = [signals[role] for role in FLOW_ROLES if role in signals]
    rates_hz = [signal.rate_hz for signal in airflow or signals.values()]
    return max(rates_hz, default=np.inf)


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
    breathing = sort_sensors(signals, sizes)
    apneas, faults = _apneas_and_faults(breathing, spo2, rules.apnea)
    for role in sizes.keys() & FLOW_ROLES:
        sizes[role] = _blanked(sizes[role], faults)
    return sizes, apneas


def _stand_ins_and_apneas(
    breathing: Breathing, spo2: Signal | None, rules: StudySettings
) -> tuple[list[Amplitude], list[Event], Signals]:
    """Put the belts in the place of airflow, wherever that is missing.

    Their sum is the best stand-in, and a single belt the last resort.

    Returns
    -------
    list of Amplitude, list of Event, mapping
        The stand-ins, the apneas in them, and any new trace to draw.
    """
    needed = without_airflow(breathing, spo2) if breathing.effort else None
    if needed is None or not needed.any():
        return [], [], {}
    sums, traces = breathing.belt_sum, {}
    if not sums and len(breathing.belts) == 2:
        summed = traces["effort_sum"] = summed_belts(*breathing.belts)
        sums = [relative_amplitude(
            summed, rules.breathing, rules.signal_lost, spo2=spo2
        )]
    stand_ins = [standing_in(b, needed) for b in (*sums, *breathing.belts)]
    # Like pressure sensors, each is used only while those before it are lost.
    # No belt is given for the effort, so the apneas get no type: the belts
    # show only the still part of a mixed apnea, which would pass for central.
    as_airflow = Breathing(pressure=stand_ins)
    apneas, faults = _apneas_and_faults(as_airflow, spo2, rules.apnea)
    return [_blanked(belt, faults) for belt in stand_ins], apneas, traces


def _apneas_and_faults(
    breathing: Breathing, spo2: Signal | None, rule: ApneaRule
) -> tuple[list[Event], list[Event]]:
    """Find the pauses, and set apart those that are a sensor's fault."""
    apneas, faults = [], []
    for pause in find_typed_apneas(breathing, rule):
        if spo2 and is_sensor_fault(pause, spo2, rule):
            faults.append(pause)
        else:
            apneas.append(pause)
    return apneas, faults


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
    apnea_rule: ApneaRule,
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
    missed = unexplained(
        falls.events, causes, events + candidates, rule.min_duration_s
    )
    candidates += [
        with_reduction_depth(event, breathing, rule.min_drop_pct)
        for event in missed.values()
    ]

    doubts = {}
    if len(falls.events) > len(events) + len(candidates):
        explained = {*causes.by_fall, *missed}
        doubts[SECOND_DIPS] = [e for e in falls.events if e not in explained]

    hypopneas = [why_no_apnea(e, breathing, apnea_rule) for e in hypopneas]
    candidates = [why_no_apnea(e, breathing, apnea_rule) for e in candidates]

    by_arousal = bool(arousals) and rule.takes_arousals
    valid, found = _confirmable_time(
        timeline, apneas.valid, falls.valid, by_arousal
    )
    return found | Findings({
        "hypopnea": Tally(hypopneas, valid),
        "candidate": Tally(candidates, valid),
    }, doubts=doubts)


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
