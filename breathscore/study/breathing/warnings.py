"""Warn of what a study's breathing sensors cannot show."""

from collections.abc import Sequence

import numpy as np

from breathscore.core.model import SECONDS_PER_MINUTE, Event
from breathscore.study.breathing.amplitude import Amplitude
from breathscore.study.breathing.apneas import ApneaRule, find_typed_apneas
from breathscore.study.breathing.sensors import Breathing, inside, working
from breathscore.study.findings import seconds_of, time_without
from breathscore.study.timeline import Timeline, Valid

# A sensor disagrees with the thermistor if it stays above this share of its
# baseline in most of the thermistor's pauses.
UNMOVED_SHARE = 0.6
LEAST_PAUSES = 5  # fewer say nothing about the sensors


def disagreement_warnings(breathing: Breathing, rule: ApneaRule) -> list[str]:
    """Name the sensors that show breathing in the thermistor's pauses."""
    others = [*breathing.pressure, *breathing.thermal[1:]]
    if not others:
        return []
    pauses = find_typed_apneas(Breathing(thermal=breathing.thermal[:1]), rule)
    warnings = []
    for sensor in others:
        levels = [
            np.median(inside(sensor, pause))
            for pause in pauses if working([sensor], pause)
        ]
        if len(levels) >= LEAST_PAUSES and np.median(levels) > UNMOVED_SHARE:
            warnings.append(
                f"{breathing.thermal[0].label!r} shows pauses in which "
                f"{sensor.label!r} hardly falls, so they are not counted; "
                "leave out the faulty one with --channel ROLE=none"
            )
    return warnings


def nasal_pressure_warnings(
    timeline: Timeline,
    breathing: Breathing,
    airflow: Valid,
    plain_flow: Amplitude | None,
) -> list[str]:
    """Warn if much of the scored time may be without nasal pressure.

    `plain_flow` is the airflow channel whose label gives no kind of sensor.
    """
    pressure = timeline.valid(breathing.pressure, "nasal pressure")
    when = time_without(pressure, airflow, timeline)
    if when is None:
        return []
    lab = "a lab's AHI may be well above this one"
    if not timeline.stages:
        lab += " (or below it, as events count here even in wake)"
    if plain_flow and plain_flow in breathing.thermal:
        return [
            f"{plain_flow.label!r} does not say what kind of sensor it is, "
            f"and was scored as a thermistor{when}; if it is one, {lab}; if "
            "it is nasal pressure, say so with --channel nasal_pressure=LABEL"
        ]
    # A channel whose label was not understood may still be nasal pressure.
    return [
        f"among the channels in use, there is no nasal pressure{when}; other "
        f"sensors show fewer hypopneas, so {lab}"
    ]


def stand_in_warnings(
    timeline: Timeline, with_airflow: Valid, with_stand_ins: Valid
) -> list[str]:
    """Say for how long the belts stand in for airflow."""
    scored = timeline.counted & seconds_of(with_stand_ins, timeline)
    by_belts = ~seconds_of(with_airflow, timeline)[scored]
    if not by_belts.any():
        return []
    minutes = max(1, round(by_belts.sum() / SECONDS_PER_MINUTE))
    return [
        f"the belts stand in for missing airflow for {minutes} min "
        f"({by_belts.mean():.0%} of the time scored); apneas there get no "
        "type, and as belts go on moving in an obstruction, many are scored "
        "as hypopneas, or missed if SpO2 does not fall"
    ]


def belt_sum_doubts(
    breathing: Breathing, apneas: Sequence[Event]
) -> dict[str, list[Event]]:
    """Doubt the apneas that only the sum of the belts shows to be central."""
    text = (
        "only the sum of the belts shows the effort in {count} of the "
        "central apneas; they may be obstructive, since a chest and an "
        "abdomen that move against each other cancel in it"
    )
    central = [apnea for apnea in apneas if apnea.label == "apnea_central"]
    return {text: [a for a in central if not working(breathing.belts, a)]}
