"""Choose the traces that a night's page and figure show."""

from collections.abc import Iterator, Sequence

import numpy as np

from breathscore.core.breaths import BreathTable
from breathscore.core.model import SECONDS_PER_MINUTE, Event, Signal
from breathscore.night.card import signals
from breathscore.night.card.signals import VENTILATION_TRACES, CpapNight
from breathscore.night.figures import lacks_flow_limitation

BREATH_HZ = 1.0
BREATH_HOLD_S = 6.0  # a slow breath
VENTILATION_HZ = 0.5  # as the machine stores its own
TARGETS = (signals.INSPIRATORY, signals.EXPIRATORY)
THERAPY_TRACES = (
    signals.FLOW, signals.PRESSURE, *TARGETS, signals.LEAK,
    signals.FLOW_LIMITATION, signals.SNORE,
)


def therapy_traces(data: CpapNight, mode: str | None) -> list[Signal]:
    """Return the flow, pressures, leak and so on that the machine measured."""
    labels = list(THERAPY_TRACES)
    if lacks_flow_limitation(data, mode):
        labels.remove(signals.FLOW_LIMITATION)
    return [piece for label in labels for piece in data.pieces(label)]


def breath_traces(
    breaths: BreathTable, worn: Sequence[Event]
) -> Iterator[Signal]:
    """Yield each breath's measures as traces, blank where there is none."""
    onsets_s = np.r_[-np.inf, breaths["onset_s"]]
    for column, label, unit in (
        ("tidal_volume_l", "Breath volume", "L"),
        ("flattening_index", "Flattening", "0 to 1"),
    ):
        values = np.r_[np.nan, breaths[column]]
        for stretch in worn:
            times_s = np.arange(stretch.onset_s, stretch.end_s, 1 / BREATH_HZ)
            last = np.searchsorted(onsets_s, times_s, "right") - 1
            recent = times_s - onsets_s[last] < BREATH_HOLD_S
            samples = np.where(recent, values[last], np.nan)
            yield Signal(samples, BREATH_HZ, label, unit, stretch.onset_s)


def has_ventilation(data: CpapNight) -> bool:
    """Tell whether the card holds the machine's own ventilation traces."""
    return all(
        any(np.isfinite(piece.samples).any() for piece in data.pieces(label))
        for label in VENTILATION_TRACES
    )


def ventilation_traces(
    data: CpapNight, breaths: BreathTable, worn: Sequence[Event]
) -> Iterator[Signal]:
    """Yield the breathing rate, tidal volume and minute ventilation.

    They are the machine's own, on which STR.edf's medians rest. If the card
    lacks them, they come from our breaths in the minute before each moment.
    """
    if has_ventilation(data):
        for label in VENTILATION_TRACES:
            yield from data.pieces(label)
        return
    onsets_s = breaths["onset_s"]
    if not len(onsets_s):
        return
    # Running totals, so that a breath at a minute's edge counts in part.
    counts = np.arange(len(onsets_s))
    volumes_l = np.r_[0, np.cumsum(breaths["tidal_volume_l"][:-1])]
    for stretch in worn:
        first_s = stretch.onset_s + SECONDS_PER_MINUTE
        if first_s >= stretch.end_s:
            continue
        ends_s = np.arange(first_s, stretch.end_s, 1 / VENTILATION_HZ)
        starts_s = ends_s - SECONDS_PER_MINUTE
        rate_bpm, ventilation_l_min = (
            np.interp(ends_s, onsets_s, total, right=np.nan)
            - np.interp(starts_s, onsets_s, total)
            for total in (counts, volumes_l)
        )
        tidal_l = ventilation_l_min / np.where(rate_bpm > 0, rate_bpm, np.nan)
        series = rate_bpm, tidal_l, ventilation_l_min
        for (label, unit), samples in zip(VENTILATION_TRACES.items(), series):
            yield Signal(samples, VENTILATION_HZ, label, unit, first_s)
