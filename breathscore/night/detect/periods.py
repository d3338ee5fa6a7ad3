"""Score one mask-on period of a CPAP night."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from breathscore.core.breaths import BreathTable, measure_breaths
from breathscore.core.model import Event, Signal
from breathscore.core.runs import find_runs
from breathscore.core.series import covered, event_at, overlaps_s, spans
from breathscore.night.detect.breath_size import Stretch, typical_size
from breathscore.night.detect.flow_events import find_pap_events
from breathscore.night.detect.mask import find_mask_off, type_apnea
from breathscore.night.detect.periodic import find_periodic_breathing
from breathscore.night.settings import NightSettings

NEEDS_NEXT_BREATH = (
    "exhale_s", "exhaled_volume_l", "rate_bpm", "minute_ventilation_l_min",
)


class Period(NamedTuple):
    """The breaths and events of one flow file, and when the mask was on."""

    breaths: BreathTable
    events: list[Event]
    worn: list[Event]
    stretches: list[Stretch]


def score_period(
    flow: Signal,
    pressure: Signal | None,
    large_leaks: Sequence[Event],
    rules: NightSettings,
) -> Period:
    """Find breaths and events, outside the time that the mask was off."""
    breaths = measure_breaths(
        flow.times_s(), np.nan_to_num(flow.samples.astype(float)), rules.breath
    )
    off = find_mask_off(flow, pressure, breaths["peak_s"], rules.mask)
    events = [event_at(flow, a, b, "signal_lost") for a, b in find_runs(off)]
    worn, stretches = [], []
    leak_spans = spans(large_leaks)
    for start, stop in find_runs(~off):
        worn.append(event_at(flow, start, stop, "mask_on"))
        stretch = replace(
            flow, samples=flow.samples[start:stop], start_s=worn[-1].onset_s
        )
        typical = typical_size(
            stretch, breaths["peak_s"], rules.events.typical_breath_s
        )
        stretches.append(Stretch(stretch, typical))
        obstructed = []
        for event in find_pap_events(stretch, typical, rules.events):
            if event.label == "apnea":
                leak_s = overlaps_s(leak_spans, event.onset_s, event.end_s)
                event = type_apnea(
                    event, flow, pressure, bool(leak_s.any()), rules.airway
                )
            events.append(event)
            if event.label == "apnea_obstructive":
                obstructed.append(event)
        events += find_periodic_breathing(stretch, obstructed, rules.periodic)
    return Period(_while_worn(breaths, worn), events, worn, stretches)


def _while_worn(breaths: BreathTable, worn: Sequence[Event]) -> BreathTable:
    """Drop the breaths of mask-off time.

    The last breath before it has no next one, so its length is not known.
    """
    kept = covered(worn, breaths["peak_s"])
    table = {name: column[kept] for name, column in breaths.items()}
    stretch = np.searchsorted(spans(worn)[:, 1], table["peak_s"], "right")
    is_last = np.diff(stretch, append=len(worn)) > 0
    for name in NEEDS_NEXT_BREATH:
        table[name][is_last] = np.nan
    return table
