"""A study's breathing sensors by kind, and which of them to believe."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from breathscore.core.model import Event, Floats, Signal
from breathscore.core.series import during
from breathscore.study.breathing.amplitude import Amplitude
from breathscore.study.load.channels import measures_pressure


@dataclass(frozen=True)
class Breathing:
    """A recording's sensors, each as its `relative_amplitude`.

    Attributes
    ----------
    pressure : sequence of Amplitude
        Sensors that follow airflow closely, best first: nasal pressure and
        PAP flow. Each stands in while those before it are lost.
    thermal : sequence of Amplitude
        Thermistors and flow sensors of unknown kind. They may sit at the
        nose and at the mouth, so air on any of them is breathing.
    belts : sequence of Amplitude
        Thorax and abdomen.
    belt_sum : sequence of Amplitude
        Their sum, if it was recorded.
    """

    pressure: Sequence[Amplitude] = ()
    thermal: Sequence[Amplitude] = ()
    belts: Sequence[Amplitude] = ()
    belt_sum: Sequence[Amplitude] = ()


def sort_sensors(
    signals: Mapping[str, Signal], ratios: Mapping[str, Amplitude]
) -> Breathing:
    """Sort the channels' `ratios` by kind; both are given by role."""
    pressure = ["nasal_pressure", "pap_flow"]
    # Plain "flow" is a cannula by its unit, or beside a named thermistor.
    if "flow" in signals and (
        measures_pressure(signals["flow"].unit) or "thermistor" in signals
    ):
        pressure.insert(1, "flow")
    if "second_flow" in signals and signals.keys().isdisjoint(pressure) and (
        measures_pressure(signals["second_flow"].unit)
    ):
        pressure.append("second_flow")
    thermal = [
        role for role in ("thermistor", "flow", "second_flow")
        if role not in pressure
    ]
    return Breathing(*(
        [ratios[role] for role in roles if role in ratios]
        for roles in (pressure, thermal, ["thorax", "abdomen"], ["effort_sum"])
    ))


def first_valid(sensors: Sequence[Amplitude]) -> Amplitude:
    """Return, for each moment, the first of the sensors that works."""
    ratio = sensors[0].samples
    for sensor in sensors[1:]:
        ratio = np.where(np.isnan(ratio), sensor.samples, ratio)
    return dataclasses.replace(sensors[0], samples=ratio)


def largest(sensors: Sequence[Amplitude]) -> list[Amplitude]:
    """Return the largest of the sensors at each moment, if there are any."""
    return [
        dataclasses.replace(
            first, samples=np.fmax.reduce([s.samples for s in sensors])
        )
        for first in sensors[:1]
    ]


def inside(sensor: Signal, event: Event, margin_s: float = 0.0) -> Floats:
    """Return a sensor's samples during an event, less a margin at each end."""
    margin_s = min(margin_s, event.duration_s / 4)
    return during(sensor, event.onset_s + margin_s, event.end_s - margin_s)


def working(sensors: Sequence[Amplitude], event: Event) -> list[Amplitude]:
    """Return the sensors that are not lost at any time in the event."""
    return [s for s in sensors if not np.isnan(inside(s, event)).any()]


def seen_by(sensors: Sequence[Amplitude], event: Event) -> str:
    """Return the label of the first sensor that works during an event."""
    return (working(sensors, event) or sensors)[0].label
