"""A study's breathing sensors by kind, and which of them to believe."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from breathscore.core.model import Event, Floats, Mask, Signal
from breathscore.core.series import during, lasting, odd, spread
from breathscore.study.breathing.amplitude import Amplitude
from breathscore.study.load.channels import measures_pressure

# A shorter loss of airflow has too little room for an event and its recovery.
SHORTEST_STAND_IN_S = 60.0
REDUCED_SHARE = 0.8  # of the baseline; smaller breaths may be part of an event
HANDOVER_S = 4.0  # an event is scored only with a breath on each side of it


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
    stand_ins : sequence of Amplitude
        The belts in the place of airflow, best first. Each has a value only
        while all the sensors of airflow are lost.
    """

    pressure: Sequence[Amplitude] = ()
    thermal: Sequence[Amplitude] = ()
    belts: Sequence[Amplitude] = ()
    belt_sum: Sequence[Amplitude] = ()
    stand_ins: Sequence[Amplitude] = ()

    @property
    def airflow(self) -> list[Amplitude]:
        """The sensors of airflow, best first, and then their stand-ins."""
        return [*self.pressure, *self.thermal, *self.stand_ins]

    @property
    def effort(self) -> list[Amplitude]:
        """The belts, and then their sum."""
        return [*self.belts, *self.belt_sum]

    def each(self, change: Callable[[Amplitude], Amplitude]) -> "Breathing":
        """Return the sensors, with the same change made to each."""
        kinds = vars(self).values()
        return Breathing(*(list(map(change, sensors)) for sensors in kinds))


def sort_sensors(
    signals: Mapping[str, Signal], sizes: Mapping[str, Amplitude]
) -> Breathing:
    """Sort the channels' `sizes` by kind; both are given by role."""

    def in_roles(*roles: str) -> list[Amplitude]:
        return [sizes[role] for role in roles if role in sizes]

    pressure = _pressure_roles(signals)
    thermal = [
        role for role in ("thermistor", "flow", "second_flow")
        if role not in pressure
    ]
    return Breathing(
        pressure=in_roles(*pressure),
        thermal=in_roles(*thermal),
        belts=in_roles("thorax", "abdomen"),
        belt_sum=in_roles("effort_sum"),
    )


def _pressure_roles(signals: Mapping[str, Signal]) -> list[str]:
    """Return the roles whose channels follow airflow closely, best first."""
    in_pressure_units = {
        role for role, signal in signals.items()
        if measures_pressure(signal.unit)
    }
    # A plain "flow" beside a named thermistor is the other sensor: a cannula.
    if "flow" in in_pressure_units or "thermistor" in signals:
        roles = ["nasal_pressure", "flow", "pap_flow"]
    else:
        roles = ["nasal_pressure", "pap_flow"]
    present = [role for role in roles if role in signals]
    if not present and "second_flow" in in_pressure_units:
        return ["second_flow"]
    return present


def without_airflow(breathing: Breathing, spo2: Signal | None) -> Mask:
    """Tell at which samples the belts are to stand in for airflow.

    While the airflow sensor and the oximeter are both off, the sleeper is
    being wired up or has taken the recorder off. The belts then show no
    breathing either.
    """
    belt = breathing.effort[0]
    lost = np.ones(len(belt.samples), bool)
    shortest = min(SHORTEST_STAND_IN_S * belt.rate_hz, len(lost))
    for sensor in breathing.airflow:
        lost &= np.isnan(sensor.samples)
    if breathing.airflow and spo2 and not np.isnan(spo2.samples).all():
        readings = np.interp(belt.times_s(), spo2.times_s(), spo2.samples)
        lost &= ~lasting(np.isnan(readings), shortest)
    return lasting(lost, shortest)


def summed_belts(chest: Amplitude, abdomen: Amplitude) -> Signal:
    """Add two belts, so that the sum follows the volume of the lungs.

    Belts are not calibrated, so each is scaled to its usual breath. The sum
    is NaN where either is lost.
    """
    first, second = map(_in_usual_breaths, (chest, abdomen))
    # While air flows, both swell together, unless one is wired the other way
    # round. Clipping keeps the body's movements from deciding this.
    together = np.nansum(first.clip(-1, 1) * second.clip(-1, 1)) >= 0
    return Signal(
        first + second if together else first - second, chest.rate_hz,
        f"{chest.label}+{abdomen.label}", start_s=chest.start_s,
    )


def _in_usual_breaths(belt: Amplitude) -> Floats:
    """Return a belt's wave in units of its usual breath; NaN where lost."""
    works = ~np.isnan(belt.samples)
    if not works.any():
        return belt.samples
    usual = np.median(belt.baseline[:len(works)][works])
    return np.where(works, belt.wave[:len(works)] / usual, np.nan)


def standing_in(belt: Amplitude, needed: Mask) -> Amplitude:
    """Return a belt that has values only where it is `needed`.

    An event may be under way when airflow is lost, or when it comes back.
    So the belt goes on for as long as it is reduced, and a little longer.
    """
    width = odd(round(2 * HANDOVER_S * belt.rate_hz))
    near = ndimage.maximum_filter1d(needed, width)
    with_events = spread(near, through=belt.samples < REDUCED_SHARE)
    wanted = ndimage.maximum_filter1d(with_events, width)
    samples = np.where(wanted, belt.samples, np.nan)
    return dataclasses.replace(belt, samples=samples)


def first_valid(sensors: Sequence[Amplitude]) -> Amplitude:
    """Return, for each moment, the first of the sensors that works."""
    size = sensors[0].samples
    for sensor in sensors[1:]:
        size = np.where(np.isnan(size), sensor.samples, size)
    return dataclasses.replace(sensors[0], samples=size)


def largest(sensors: Sequence[Amplitude]) -> list[Amplitude]:
    """Return the largest size at each moment, as a list of one or none."""
    if not sensors:
        return []
    sizes = np.fmax.reduce([sensor.samples for sensor in sensors])
    return [dataclasses.replace(sensors[0], samples=sizes)]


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
