"""What a CPAP machine's pressure and leak say of the mask and airway."""

from dataclasses import dataclass, replace

import numpy as np

from breathscore.core.model import Event, Floats, Mask, Signal
from breathscore.core.runs import find_runs
from breathscore.core.series import during, event_at, lasting


@dataclass(frozen=True)
class MaskRule:
    """When the mask is off, or leaks badly.

    Attributes
    ----------
    min_pressure_cmh2o : float
        Under this pressure the mask is off; no therapy is set below 4.
    min_off_s : float
        The pressure must stay low for this long, since a gasp drops it
        briefly.
    max_silence_s : float
        With no breath for this long, nobody is wearing the mask.
    large_leak_l_min : float
        A leak above this is large. It is the maker's limit for a good seal.
    min_leak_s : float
        A briefer large leak adds to the minutes, but is not listed as an
        event.
    """

    min_pressure_cmh2o: float = 2.0
    min_off_s: float = 5.0
    max_silence_s: float = 120.0
    large_leak_l_min: float = 24.0
    min_leak_s: float = 10.0


@dataclass(frozen=True)
class AirwayRule:
    """How the machine's pressure oscillation tells an apnea's type.

    Attributes
    ----------
    frequency_hz : float
        The frequency of the oscillation: nominally 4, and 4.17 in recordings.
    window_s : float
        The oscillation is measured over this long, to filter out the
        heartbeat.
    min_swing_cmh2o : float
        A smaller swing of pressure is no oscillation; machines drive 0.25 to
        0.5.
    min_duration_s : float
        The oscillation must last this long for the apnea to be typed.
    closed_cmh2o_s_l : float
        The airway is closed if the oscillation's pressure divided by its flow
        is above this. An open airway gives 5 to 10.
    """

    frequency_hz: float = 4.1
    window_s: float = 2.0
    min_swing_cmh2o: float = 0.1
    min_duration_s: float = 2.0
    closed_cmh2o_s_l: float = 12.0


def find_mask_off(
    flow: Signal,
    pressure: Signal | None,
    breath_times_s: Floats,
    rule: MaskRule = MaskRule(),
) -> Mask:
    """Tell, for each sample of `flow`, whether the mask was off.

    Parameters
    ----------
    flow : Signal
        One file's flow.
    pressure : Signal or None
        The mask pressure over the same time.
    breath_times_s : numpy.ndarray
        The times of the breaths in `flow`.
    rule : MaskRule
        The thresholds.
    """
    times_s, least = flow.times_s(), rule.min_off_s * flow.rate_hz
    silent = np.ones(len(times_s), dtype=bool)
    silent[np.searchsorted(times_s[:-1], breath_times_s)] = False
    off = lasting(silent, min(rule.max_silence_s * flow.rate_hz, len(silent)))
    if pressure is not None:
        level = np.interp(times_s, pressure.times_s(), pressure.samples)
        off |= lasting(level < rule.min_pressure_cmh2o, least)
    return lasting(off | np.isnan(flow.samples), 0, least)


def find_large_leaks(leak: Signal, rule: MaskRule = MaskRule()) -> list[Event]:
    """Find the stretches in which a leak, in L/min, passes the limit."""
    least = rule.min_leak_s * leak.rate_hz
    large = leak.samples > rule.large_leak_l_min
    return [
        event_at(
            leak, start, stop, "large_leak",
            peak_leak_l_min=float(np.nanmax(leak.samples[start:stop])),
        )
        for start, stop in find_runs(large, least, least)
    ]


def _swing(signal: Signal, during_event: Event, rule: AirwayRule) -> Floats:
    """Return the amplitude of the oscillation through an event."""
    samples = during(signal, during_event.onset_s, during_event.end_s)
    window = np.hanning(round(rule.window_s * signal.rate_hz) + 2)[1:-1]
    if len(samples) < len(window) or not len(window):
        return np.zeros(0)
    turns = rule.frequency_hz * np.arange(len(window)) / signal.rate_hz
    probe = 2 * window / window.sum() * np.exp(2j * np.pi * turns)
    return abs(np.convolve(samples - samples.mean(), probe, "valid"))


def type_apnea(
    apnea: Event,
    flow: Signal,
    pressure: Signal | None,
    leaking: bool = False,
    rule: AirwayRule = AirwayRule(),
) -> Event:
    """Call an apnea central or obstructive, if the machine probed it.

    The ratio of the oscillation's pressure to the flow that it drives is
    the airway's impedance: low if open, high if closed.

    Parameters
    ----------
    apnea : Event
        An apnea of unknown type.
    flow, pressure : Signal
        In L/s and cmH2O, at one rate; `pressure` may be None.
    leaking : bool
        A large leak passes the oscillation as an open airway does, so
        with one only a closed airway can be told.
    rule : AirwayRule
        The thresholds.

    Returns
    -------
    Event
        Relabelled, with the detail ``impedance_cmh2o_s_l``; or `apnea`.
    """
    if pressure is None:
        return apnea
    push, driven = _swing(pressure, apnea, rule), _swing(flow, apnea, rule)
    probed = push > rule.min_swing_cmh2o
    too_brief = probed.sum() < rule.min_duration_s * pressure.rate_hz
    if too_brief or push.shape != driven.shape:
        return apnea
    admittance = float(np.median(driven[probed] / push[probed]))
    closed = admittance * rule.closed_cmh2o_s_l < 1
    if leaking and not closed:
        return apnea
    impedance = round(1 / admittance, 1) if admittance else None
    return replace(
        apnea,
        label="apnea_obstructive" if closed else "apnea_central",
        details={**apnea.details, "impedance_cmh2o_s_l": impedance},
    )
