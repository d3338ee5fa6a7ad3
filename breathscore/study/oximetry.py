"""Score a study's oxygen saturation and pulse."""

import dataclasses

import numpy as np
from scipy import ndimage

from breathscore.core import oxygen
from breathscore.core.model import Signal
from breathscore.core.runs import find_runs
from breathscore.core.series import running_percentile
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
}
PULSE_KEYS = ("pulse_mean_bpm", "pulse_min_bpm", "pulse_max_bpm")
# Without a reading, oximeters write 0, 255, 511 or the like.
POSSIBLE_PULSE_BPM = (20.0, 250.0)
# Recorders draw a slope into each dropout, so this much beside it is unsure.
DROPOUT_EDGE_S = 3.0
# A missed or doubled beat halves or doubles a reading. A real pulse stays
# within this share of the median of the readings around it.
STRAY_SHARE = 1 / 3
STRAY_REACH_S = 5.0
# From one reading to the next, a rate seldom changes by this much. The pulse
# wave, which some recorders also call "Pulse", usually does.
WAVE_STEP_BPM = 8.0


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
        # The page needs these to find the lowest SpO2 in a reviewer's time.
        settled = find_runs(~oxygen.unsettled_readings(spo2, rule))
        settled_s = spo2.start_s + settled / spo2.rate_hz
        found |= Findings(page_data={"settled_spo2": settled_s.tolist()})
    valid = valid_seconds(timeline, signals, ["spo2"], traces, "SpO2")
    tallies = {
        name: Tally(oxygen.at_least(falls, drop_pct), valid)
        for name, drop_pct in drops_pct.items()
    }
    return found | Findings(tallies, _figures(oximetry, timeline.hours(valid)))


def score_pulse(signals: Signals, timeline: Timeline) -> Findings:
    """Give the pulse's trace, and its mean, lowest and highest."""
    traces, found = [], Findings()
    if "pulse" in signals:
        pulse = _slowed(signals["pulse"])
        if _is_a_wave(pulse):
            reason = (
                f"channel {pulse.label!r} changes too fast to be a pulse rate"
            )
            figures = dict.fromkeys(PULSE_KEYS, Unmeasured(reason))
            return Findings(figures=figures, warnings=[reason])
        traces.append(_without_dropouts(pulse))
        found = Findings(traces={"pulse": traces[0]})
    hours = timeline.hours(timeline.valid(traces, "pulse"))
    if isinstance(hours, Unmeasured):
        return found | Findings(figures=dict.fromkeys(PULSE_KEYS, hours))
    rates_bpm = timeline.each_second(traces[0])[timeline.counted]
    values = np.nanmean(rates_bpm), np.nanmin(rates_bpm), np.nanmax(rates_bpm)
    return found | Findings(figures=dict(zip(PULSE_KEYS, values)))


def _slowed(pulse: Signal) -> Signal:
    """Keep about a reading a second; a mean would mix in the dropouts."""
    step = max(1, int(pulse.rate_hz))
    return dataclasses.replace(
        pulse, samples=pulse.samples[::step].astype(float),
        rate_hz=pulse.rate_hz / step, unit="bpm",
    )


def _is_a_wave(pulse: Signal) -> bool:
    """Tell whether most readings are far from the reading before."""
    steps_bpm = abs(np.diff(pulse.samples))
    return bool(np.sum(steps_bpm > WAVE_STEP_BPM) > len(steps_bpm) / 2)


def _without_dropouts(pulse: Signal) -> Signal:
    """Return the pulse with NaN for its dropouts and stray readings."""
    lowest, highest = POSSIBLE_PULSE_BPM
    possible = (lowest <= pulse.samples) & (pulse.samples <= highest)
    edge = round(DROPOUT_EDGE_S * pulse.rate_hz)
    settled = ndimage.minimum_filter1d(possible, 2 * edge + 1)
    rates_bpm = np.where(settled, pulse.samples, np.nan)
    reach = round(STRAY_REACH_S * pulse.rate_hz)
    usual_bpm = running_percentile(rates_bpm, 50, reach, reach)
    rates_bpm[abs(rates_bpm - usual_bpm) > STRAY_SHARE * usual_bpm] = np.nan
    return dataclasses.replace(pulse, samples=rates_bpm)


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
