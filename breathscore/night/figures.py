"""Sum up a CPAP night as the figures of its JSON."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from breathscore.core.breaths import BreathTable
from breathscore.core.model import (
    APNEAS, SECONDS_PER_HOUR, SECONDS_PER_MINUTE, Event, Floats, Signal,
)
from breathscore.core.series import covered, overlaps_s, spans, thinned
from breathscore.core.summary import Unmeasured
from breathscore.night.card import signals
from breathscore.night.card.nights import Night
from breathscore.night.card.signals import CpapNight
from breathscore.night.card.summary_file import Day
from breathscore.night.detect.breath_size import PERCENT
from breathscore.night.detect.second_opinion import Review, why_ahis_differ

Figures = dict[str, Any]
Series = tuple[Floats, Floats]  # values, and the seconds that each stands for

HIGH_PERCENTILE = 95
# Pressures are ranked by the minute, which is what matches STR.edf where
# they change from breath to breath.
PRESSURE_HZ = 1 / SECONDS_PER_MINUTE
TYPED = ("apnea_obstructive", "apnea_central")
KINDS = {
    "apnea": APNEAS,
    "obstructive_apnea": ("apnea_obstructive",),
    "central_apnea": ("apnea_central",),
    "hypopnea": ("hypopnea",),
}
DEVICE_KINDS = {**KINDS, "rera": ("arousal",)}
OPTIONAL_KINDS = ("obstructive_apnea", "central_apnea", "rera")
AGREEMENT_KEYS = (
    "device_confirmed_count", "apnea_types_compared",
    "apnea_type_agreement_pct", "why_ahis_differ",
)
NOT_WORN = Unmeasured("nobody was breathing through the mask")
NO_EVENT_FILE = Unmeasured("the night has no event (EVE) file")
NOT_MARKED = Unmeasured("this machine does not mark them")
NO_LEAK = Unmeasured("the night has no leak (PLD) file for its mask-on time")
NO_PRESSURE = Unmeasured("the night has no pressure for its mask-on time")
NO_CHANNEL = Unmeasured("the night has no PLD file with this channel")
NO_PAIRS = Unmeasured("no apnea was typed by both the device and breathscore")
NO_IDENTITY = Unmeasured("no Identification file on the card names it")
NO_DAY = Unmeasured("STR.edf is missing, or does not give it for this night")


def with_labels(events: Sequence[Event], *labels: str) -> list[Event]:
    """Return the events that have any of some labels."""
    return [event for event in events if event.label in labels]


def total_s(events: Sequence[Event]) -> float:
    """Return the summed length of some events."""
    return sum((event.duration_s for event in events), 0.0)


def breath_figures(breaths: BreathTable, usage_s: float) -> Figures:
    """Return the rate and ventilation over the usage, and median shapes."""
    count, minutes = len(breaths["peak_s"]), usage_s / SECONDS_PER_MINUTE
    tidal_l = breaths["tidal_volume_l"]
    if not count:
        return {"breaths": 0} | dict.fromkeys((
            "breath_rate_bpm", "tidal_volume_l", "minute_ventilation_l_min",
            "flattening_index",
        ), NOT_WORN)
    return {
        "breaths": count,
        "breath_rate_bpm": count / minutes,
        "tidal_volume_l": np.median(tidal_l),
        "minute_ventilation_l_min": tidal_l.sum() / minutes,
        "flattening_index": np.median(breaths["flattening_index"]),
    }


def event_figures(events: Sequence[Event], usage_s: float) -> Figures:
    """Return our AHI, and the count and the rate of each kind of event."""
    periodic_s = total_s(with_labels(events, "periodic_breathing"))
    figures = {
        **_rates(events, KINDS, usage_s),
        "periodic_breathing_min": periodic_s / SECONDS_PER_MINUTE,
    }
    return figures if usage_s else dict.fromkeys(figures, NOT_WORN)


def device_figures(
    marks: Sequence[Event], usage_s: float | None, day: Day | None
) -> Figures:
    """Return the device's AHI, counts and rates over the time that it lists.

    Parameters
    ----------
    marks : sequence of Event
        The device's events.
    usage_s : float or None
        The usage that its event files cover; None without one.
    day : Day or None
        The day's record, which has no rate for a kind of event that this
        model cannot tell.
    """
    rates = _rates(marks, DEVICE_KINDS, usage_s or 0.0)
    figures = {f"device_{key}": value for key, value in rates.items()}
    if usage_s is None:
        return dict.fromkeys(figures, NO_EVENT_FILE)
    for kind in OPTIONAL_KINDS if day and day.figures else ():
        count, index = f"device_{kind}_count", f"device_{kind}_index"
        if day and index not in day.figures and not figures[count]:
            figures[count] = figures[index] = NOT_MARKED
    return figures


def listed_s(
    periods: Sequence[Event], events_from_s: float | None
) -> float | None:
    """Return how much of some periods the device's event files cover."""
    if events_from_s is None:
        return None
    return float(overlaps_s(spans(periods), events_from_s, np.inf).sum())


def agreement_figures(
    reviewed: Review, events_from_s: float | None
) -> Figures:
    """Return how far the device's events and ours are the same."""
    if events_from_s is None:
        return dict.fromkeys(AGREEMENT_KEYS, NO_EVENT_FILE)
    typed = [
        ours.label == theirs.label
        for ours, theirs in reviewed.pairs
        if ours.label in TYPED and theirs.label in TYPED
    ]
    return {
        "device_confirmed_count": len(reviewed.pairs),
        "apnea_types_compared": len(typed),
        "apnea_type_agreement_pct": PERCENT * sum(typed) / len(typed)
        if typed else NO_PAIRS,
        "why_ahis_differ": why_ahis_differ(reviewed, events_from_s <= 0),
    }


def machine_figures(night: Night, data: CpapNight) -> Figures:
    """Return what the machine says of the whole night, flow or no flow."""
    day, usage_s = night.day, total_s(data.running)
    marked = device_figures(
        data.events, listed_s(data.running, data.events_from_s), day
    )
    stated = day.figures if day and not day.blended else {}
    return {
        "device_usage_h": usage_s / SECONDS_PER_HOUR,
        "device_full_ahi": stated.get("device_ahi", marked["device_ahi"]),
        "machine": night.model or NO_IDENTITY,
        "mode": day and day.mode or NO_DAY,
        "machine_settings": day and day.settings or NO_DAY,
    }


def trend_figures(
    data: CpapNight, worn: Sequence[Event], large_leak_l_min: float
) -> Figures:
    """Return the levels of the machine's own channels with the mask on."""
    def series(label: str) -> Series:
        return while_worn(data.pieces(label), worn)

    def pressures(pieces: Sequence[Signal]) -> Series:
        return while_worn([thinned(p, PRESSURE_HZ) for p in pieces], worn)

    means = data.pieces(signals.MEAN_PRESSURE)
    means += [
        piece
        for piece in data.pieces(signals.PRESSURE)
        if not any(
            abs(mean.start_s - piece.start_s) < signals.SLACK_S
            for mean in means
        )
    ]
    ipap, epap = map(data.pieces, (signals.INSPIRATORY, signals.EXPIRATORY))
    leaks, seconds = leak = series(signals.LEAK)
    large_min = seconds[leaks > large_leak_l_min].sum() / SECONDS_PER_MINUTE
    return {
        **_levels("leak", "_l_min", leak, NO_LEAK),
        "large_leak_min": large_min if len(leaks) else NO_LEAK,
        **_levels("pressure", "_cmh2o", pressures(means), NO_PRESSURE),
        **_levels("set_pressure", "_cmh2o", pressures(ipap)),
        **_levels("epap", "_cmh2o", pressures(epap)),
        **_levels("flow_limitation", "", series(signals.FLOW_LIMITATION)),
        **_levels("snore", "", series(signals.SNORE)),
    }


def while_worn(pieces: Sequence[Signal], worn: Sequence[Event]) -> Series:
    """Return the values with the mask on, and the seconds each stands for."""
    values: list[Floats] = [np.zeros(0)]
    seconds = [np.zeros(0)]
    for piece in pieces:
        kept = covered(worn, piece.times_s()) & np.isfinite(piece.samples)
        values.append(piece.samples[kept])
        seconds.append(np.full(kept.sum(), 1 / piece.rate_hz))
    return np.concatenate(values), np.concatenate(seconds)


def _levels(
    name: str, unit: str, series: Series, missing: Unmeasured = NO_CHANNEL
) -> Figures:
    """Return a series' median and 95th percentile, weighted by time."""
    values, seconds = series
    keys = f"{name}{unit}", f"{name}_p{HIGH_PERCENTILE}{unit}"
    if not len(values):
        return dict.fromkeys(keys, missing)
    levels = np.percentile(
        values, (PERCENT / 2, HIGH_PERCENTILE),
        weights=seconds, method="inverted_cdf",
    )
    return dict(zip(keys, levels))


def _rates(
    events: Sequence[Event], kinds: Mapping[str, Sequence[str]], usage_s: float
) -> Figures:
    """Return the AHI, and each kind's count and rate per hour."""
    def rate(count: int) -> float | Unmeasured:
        return count * SECONDS_PER_HOUR / usage_s if usage_s else NOT_WORN

    counts = {k: len(with_labels(events, *x)) for k, x in kinds.items()}
    return {
        "ahi": rate(counts["apnea"] + counts["hypopnea"]),
        **{f"{kind}_count": count for kind, count in counts.items()},
        **{f"{kind}_index": rate(count) for kind, count in counts.items()},
    }
