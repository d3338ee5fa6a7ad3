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
from breathscore.night.card.signals import IN_AHI, SLACK_S, CpapNight
from breathscore.night.card.spans import SAME_H, whole_day
from breathscore.night.card.therapy import (
    follows_flow_limitation, types_apneas,
)
from breathscore.night.detect.breath_size import PERCENT
from breathscore.night.detect.second_opinion import (
    SecondOpinion, why_ahis_differ,
)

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
DEVICE_KINDS = {**KINDS, "unknown_apnea": ("apnea",), "rera": ("arousal",)}
APNEA_KINDS = ("obstructive_apnea", "central_apnea")
AGREEMENT_KEYS = (
    "device_confirmed_count", "apnea_types_compared",
    "apnea_type_agreement_pct", "why_ahis_differ", "compared_ahi",
)
NOT_WORN = Unmeasured("nobody was breathing through the mask")
NO_EVENT_FILE = Unmeasured("the night has no event (EVE) file")
NOT_RECORDED = Unmeasured("this machine does not record them")
NOT_TYPED = Unmeasured("no apnea could be typed as obstructive or central")
MODE_DOES_NOT_TYPE = Unmeasured("this mode does not tell the type of an apnea")
FLAT = Unmeasured(
    "the channel is zero throughout, as in a mode that does not measure it"
)
NO_CSL_FILE = Unmeasured("the night has no Cheyne-Stokes (CSL) file")
NO_LEAK = Unmeasured("the night has no leak (PLD) file for its mask-on time")
NO_PRESSURE = Unmeasured("the night has no pressure for its mask-on time")
NO_CHANNEL = Unmeasured("the night has no PLD file with this channel")
NO_PAIRS = Unmeasured("no apnea was typed by both the device and breathscore")
NO_IDENTITY = Unmeasured("no Identification file on the card names it")
NO_DAY = Unmeasured("STR.edf is missing, or does not give it for this night")
NO_OWN_DAY = Unmeasured("STR.edf has no record of exactly this sleep")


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


def event_figures(
    events: Sequence[Event], usage_s: float, mode: str | None
) -> Figures:
    """Return our AHI, and the count and the rate of each kind of event."""
    periodic_s = total_s(with_labels(events, "periodic_breathing"))
    figures = {
        **_rates(events, KINDS, usage_s, mode),
        "periodic_breathing_min": periodic_s / SECONDS_PER_MINUTE,
    }
    return figures if usage_s else dict.fromkeys(figures, NOT_WORN)


def device_figures(
    events: Sequence[Event], listed_s: float | None, night: Night
) -> Figures:
    """Count the machine's events, and give its AHI and rates from them.

    Parameters
    ----------
    events : sequence of Event
        The device's events.
    listed_s : float or None
        The usage that its event files cover; None without one.
    night : Night
        Its record in STR.edf has no rate for a kind of event that this
        model cannot tell.
    """
    rates = _rates(events, DEVICE_KINDS, listed_s or 0.0, night.mode)
    figures = {f"device_{key}": value for key, value in rates.items()}
    if listed_s is None:
        return dict.fromkeys(figures, NO_EVENT_FILE)
    stated = night.day.figures if night.day else {}
    for kind in (*APNEA_KINDS, "rera"):
        count, index = f"device_{kind}_count", f"device_{kind}_index"
        if stated and index not in stated and figures[count] == 0:
            figures[count] = figures[index] = NOT_RECORDED
    return figures


def shared_time(
    periods: Sequence[Event], others: Sequence[Event]
) -> list[Event]:
    """Return the parts of some periods that lie within any of the others."""
    edges_s = (
        (max(a.onset_s, b.onset_s), min(a.end_s, b.end_s))
        for a in periods for b in others
    )
    return [Event(a, b - a, "shared") for a, b in edges_s if a < b]


def compared_time(data: CpapNight, worn: Sequence[Event]) -> list[Event]:
    """Return the time with the mask on that the event files cover too."""
    if data.listed == data.running:
        return list(worn) if data.listed else []
    # The log's times are rounded to minutes, and the flow's are not.
    whole = [each for each in worn if _is_within(each, data.listed)]
    rest = [each for each in worn if each not in whole]
    return whole + shared_time(rest, data.listed)


def comparison_figures(
    night: Night,
    data: CpapNight,
    opinion: SecondOpinion,
    worn: Sequence[Event],
) -> Figures:
    """Return the device's figures, and ours, over the hours that both cover.

    The part of each count and time that falls after the next noon is given
    too, so that the history can put it on the machine's next day.
    """
    compared = compared_time(data, worn)
    ours = with_labels(opinion.ours, *IN_AHI)
    paired = {id(event) for event, _ in opinion.pairs}
    is_inside = covered(compared, spans(ours)[:, 0])
    ours_compared = [
        event for event, inside in zip(ours, is_inside)
        if inside or id(event) in paired
    ]
    compared_s = total_s(compared)
    noon_s = (whole_day(night.date).end - data.start).total_seconds()
    has_event_file = bool(compared or data.listed and not worn)
    figures = device_figures(
        opinion.theirs, compared_s if has_event_file else None, night
    )
    figures |= dict.fromkeys(AGREEMENT_KEYS, NO_EVENT_FILE)
    if has_event_file:
        figures |= _agreement(opinion, ours_compared, compared_s)
        figures["why_ahis_differ"] = _second_opinion_text(
            night, data, opinion, ours_compared, compared_s
        )
    return {
        **figures,
        "compared_h": compared_s / SECONDS_PER_HOUR,
        "compared_count": len(ours_compared),
        "past_noon_h": _hours_after(worn, noon_s),
        "past_noon": {
            "our_count": _count_after(ours, noon_s),
            "compared_h": _hours_after(compared, noon_s),
            "compared_count": _count_after(ours_compared, noon_s),
            "device_count": _count_after(opinion.theirs, noon_s),
        },
    }


def machine_figures(night: Night, data: CpapNight) -> Figures:
    """Return what the machine says of the whole sleep, flow or no flow."""
    ahi, ahi_h = _machine_ahi(night, data)
    day = night.own_day
    periodic_s = total_s(with_labels(data.events, "periodic_breathing"))
    has_csl = any(part.kind == "periodic" for part in night.parts)
    return {
        "device_usage_h": total_s(data.running) / SECONDS_PER_HOUR,
        "device_full_ahi": ahi,
        "device_full_ahi_h": ahi_h,
        "device_summary":
            {"usage_h": day.usage_h, **day.figures} if day else NO_OWN_DAY,
        "device_periodic_breathing_min":
            periodic_s / SECONDS_PER_MINUTE if has_csl else NO_CSL_FILE,
        "machine": night.model or NO_IDENTITY,
        "mode": night.mode or NO_DAY,
        "machine_settings": night.day and night.day.settings or NO_DAY,
    }


def trend_figures(
    data: CpapNight,
    worn: Sequence[Event],
    large_leak_l_min: float,
    mode: str | None,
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
    limitation, why_not = series(signals.FLOW_LIMITATION), NO_CHANNEL
    if lacks_flow_limitation(data, mode):
        limitation, why_not = while_worn([], worn), FLAT
    return {
        "leak_h": seconds.sum() / SECONDS_PER_HOUR,
        **_levels("leak", "_l_min", leak, NO_LEAK),
        "large_leak_min": large_min if len(leaks) else NO_LEAK,
        **_levels("pressure", "_cmh2o", pressures(means), NO_PRESSURE),
        **_levels("set_pressure", "_cmh2o", pressures(ipap)),
        **_levels("epap", "_cmh2o", pressures(epap)),
        **_levels("flow_limitation", "", limitation, why_not),
        **_levels("snore", "", series(signals.SNORE)),
    }


def lacks_flow_limitation(data: CpapNight, mode: str | None) -> bool:
    """Tell whether the channel is there, but holds no measurement.

    A machine writes zeros in the modes that do not measure it, such as S.
    """
    pieces = data.pieces(signals.FLOW_LIMITATION)
    is_flat = not any((piece.samples > 0).any() for piece in pieces)
    return bool(pieces) and is_flat and not follows_flow_limitation(mode)


def while_worn(pieces: Sequence[Signal], worn: Sequence[Event]) -> Series:
    """Return the values with the mask on, and the seconds each stands for."""
    values: list[Floats] = [np.zeros(0)]
    seconds = [np.zeros(0)]
    for piece in pieces:
        kept = covered(worn, piece.times_s()) & np.isfinite(piece.samples)
        values.append(piece.samples[kept])
        seconds.append(np.full(kept.sum(), 1 / piece.rate_hz))
    return np.concatenate(values), np.concatenate(seconds)


def _is_within(stretch: Event, periods: Sequence[Event]) -> bool:
    """Tell whether a stretch lies within some periods, but for rounding."""
    inside_s = overlaps_s(spans(periods), stretch.onset_s, stretch.end_s).sum()
    outside_s = stretch.duration_s - inside_s
    return bool(inside_s > 0 and outside_s <= 2 * SLACK_S)


def _hours_after(periods: Sequence[Event], time_s: float) -> float:
    """Return how many hours of some periods lie after a time."""
    after_s = overlaps_s(spans(periods), time_s, np.inf).sum()
    return float(after_s) / SECONDS_PER_HOUR


def _count_after(events: Sequence[Event], time_s: float) -> int:
    """Return how many apneas and hypopneas begin after a time."""
    return sum(e.onset_s >= time_s for e in with_labels(events, *IN_AHI))


def _machine_ahi(
    night: Night, data: CpapNight
) -> tuple[float | Unmeasured, float]:
    """Return STR.edf's AHI for a sleep or else a recount, and its hours."""
    day = night.own_day
    if day and "device_ahi" in day.figures:
        return day.figures["device_ahi"], day.usage_h
    listed_s = total_s(data.listed)
    recount = device_figures(data.events, listed_s or None, night)
    return recount["device_ahi"], listed_s / SECONDS_PER_HOUR


def _agreement(
    opinion: SecondOpinion, ours_compared: Sequence[Event], compared_s: float
) -> Figures:
    """Return how far the device's events and ours are the same."""
    same_type = [
        ours.label == theirs.label
        for ours, theirs in opinion.pairs
        if ours.label in TYPED and theirs.label in TYPED
    ]
    compared_h = compared_s / SECONDS_PER_HOUR
    return {
        "device_confirmed_count": len(opinion.pairs),
        "apnea_types_compared": len(same_type),
        "apnea_type_agreement_pct":
            PERCENT * np.mean(same_type) if same_type else NO_PAIRS,
        "compared_ahi":
            len(ours_compared) / compared_h if compared_h else NOT_WORN,
    }


def _second_opinion_text(
    night: Night,
    data: CpapNight,
    opinion: SecondOpinion,
    ours_compared: Sequence[Event],
    compared_s: float,
) -> str:
    """Compare our AHI with the machine's, recounted over the same time.

    Where the recount is not the machine's own figure, both are given.
    """
    compared_h = compared_s / SECONDS_PER_HOUR
    own, own_h = _machine_ahi(night, data)
    both, why_recount_differs = "the two AHIs", ""
    if compared_h and not isinstance(own, Unmeasured):
        recount = len(with_labels(opinion.theirs, *IN_AHI)) / compared_h
        if round(recount, 1) != round(own, 1):
            both = f"our AHI and the machine's, recounted as {recount:.1f},"
            why_recount_differs = (
                f" The machine's AHI of {own:.1f} is for {own_h:.1f} h of use"
                f"{', and is rounded down' if night.own_day else ''}."
            )
    if total_s(data.running) / SECONDS_PER_HOUR - compared_h >= SAME_H:
        both = f"in the {compared_h:.1f} h that both cover, {both}"
    opening = both[0].upper() + both[1:]
    comparison = why_ahis_differ(opinion, ours_compared, opening)
    return comparison + why_recount_differs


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
    events: Sequence[Event],
    kinds: Mapping[str, Sequence[str]],
    usage_s: float,
    mode: str | None,
) -> Figures:
    """Return the AHI, and each kind's count and rate per hour."""
    def rate(count: int) -> float | Unmeasured:
        return count * SECONDS_PER_HOUR / usage_s if usage_s else NOT_WORN

    counts = {k: len(with_labels(events, *x)) for k, x in kinds.items()}
    figures: Figures = {
        "ahi": rate(counts["apnea"] + counts["hypopnea"]),
        **{f"{kind}_count": count for kind, count in counts.items()},
        **{f"{kind}_index": rate(count) for kind, count in counts.items()},
    }
    if why_not := _why_untyped(events, mode):
        for kind in APNEA_KINDS:
            figures[f"{kind}_count"] = figures[f"{kind}_index"] = why_not
    return figures


def _why_untyped(
    events: Sequence[Event], mode: str | None
) -> Unmeasured | None:
    """Say why the types of apnea cannot be counted, if they cannot."""
    if with_labels(events, *TYPED):
        return None
    if not types_apneas(mode):
        return MODE_DOES_NOT_TYPE
    return NOT_TYPED if with_labels(events, *APNEAS) else None
