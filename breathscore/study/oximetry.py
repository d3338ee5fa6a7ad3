"""Score a study's oxygen saturation."""

import dataclasses

import numpy as np

from breathscore.core import oxygen
from breathscore.core.summary import Unmeasured
from breathscore.study.findings import (
    Findings, Signals, drawn, fast_enough, valid_seconds, warning,
)
from breathscore.study.timeline import Figure, Tally, Timeline

# Each key of the summary, with its field of `oxygen.Oximetry`.
OXIMETRY_KEYS = {
    "spo2_mean_pct": "mean_pct",
    "spo2_nadir_pct": "nadir_pct",
    "spo2_below_90_min": "below_90_min",
    "spo2_below_90_pct": "below_90_pct",
    "hypoxic_burden_pct_min_h": "hypoxic_burden_pct_min_h",
}


def score_oxygen(
    signals: Signals,
    timeline: Timeline,
    rule: oxygen.DesaturationRule,
    confirming_pct: float,
) -> Findings:
    """Tally the desaturations of each depth in use, and measure SpO2.

    The tallies are ``desaturation``, ``odi3``, ``odi4`` and ``confirming``:
    the falls of `confirming_pct`, which confirm a hypopnea.
    """
    usable, found = fast_enough(signals, ["spo2"], oxygen.LEAST_RATE_HZ)
    three_pct, four_pct = oxygen.ODI_DROPS_PCT
    drops_pct = {
        "desaturation": rule.min_drop_pct,
        "confirming": confirming_pct,
        "odi3": three_pct,
        "odi4": four_pct,
    }
    traces, falls, oximetry = [], [], None
    if usable:
        spo2 = oxygen.clean_spo2(usable["spo2"], rule)
        traces.append(spo2)
        found |= drawn("spo2", spo2, spo2)
        if np.fmax.reduce(spo2.samples) == np.fmin.reduce(spo2.samples):
            found |= warning(
                f"channel {spo2.label!r} never changes; is it stuck?"
            )
        shallowest = dataclasses.replace(
            rule, min_drop_pct=min(drops_pct.values())
        )
        falls = oxygen.find_desaturations(spo2, shallowest)
        oximetry = oxygen.measure_oximetry(spo2, falls, rule, timeline.counts)
    valid = valid_seconds(timeline, signals, ["spo2"], traces, "SpO2")
    tallies = {
        name: Tally(oxygen.at_least(falls, drop_pct), valid)
        for name, drop_pct in drops_pct.items()
    }
    return found | Findings(tallies, _figures(oximetry, timeline.hours(valid)))


def _figures(
    oximetry: oxygen.Oximetry | None, hours: Figure
) -> dict[str, Figure]:
    """Return the summary's SpO2 figures, or why there are none."""
    if isinstance(hours, Unmeasured):
        return dict.fromkeys(OXIMETRY_KEYS, hours)
    return {
        key: getattr(oximetry, name, np.nan)
        for key, name in OXIMETRY_KEYS.items()
    }
