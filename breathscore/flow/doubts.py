"""Warn of the signs that a recording's figures are wrong."""

import numpy as np

from breathscore.core.breaths import BreathTable
from breathscore.core.model import SECONDS_PER_MINUTE, Floats, Indices
from breathscore.core.sensors.uncalibrated import binned, short_gap_clock
from breathscore.core.series import blocks, bridged
from breathscore.flow.units import ARBITRARY

SMALLEST_BREATH_L = 0.1  # less does not even fill an adult's airways
LARGEST_BREATH_L = 6.0  # more than most lungs hold
LEAST_MEAN_L_S = -0.1  # nobody breathes out this much more than in
FEWEST_FOR_RHYTHM = 3  # breaths, which give two periods to compare
MAX_PERIOD_CHANGE = 0.3  # from one breath to the next, in the median
# The lowest flow counts as zero within this share of the highest.
NEAR_ZERO = 0.06
EXTREME_PERCENTILES = (0.5, 99.5)  # they pass over single spikes
# A jump is one step of this share of a breath, and this many times as large
# as the steps two samples away: a recorder that thins its samples may split a
# jump in two. A few jumps are only gaps or knocks.
JUMP_SHARE, JUMP_RATIO = 0.1, 10
JUMPS_PER_BREATH = 0.25
SLOWEST_PULSE_BPM = 45
FEWEST_HEARTBEATS = 30  # a few quick swings are only movement
HEARTBEAT_SHARE = 0.4  # of a breath's height: a heartbeat is smaller
JOLT_RATIO = 10  # times the median breath's height; a sigh is far less

# Rhythms in this range may be too fast for the breath finder. A CPAP
# machine's test oscillation, at about 250 a minute, lies above it.
FAST_BPM = (85, 215)
# In a belt, a shallow rhythm in this range is smoothed away as the heartbeat.
PANTING_BPM = (25, 215)
FAST_GRID_HZ = 20.0
FAST_BLOCK_S = 4.0
FAST_POWER_SHARE = 2 / 3  # of a block's power, for it to be a fast rhythm
# Of the larger blocks' size. A heartbeat is seldom as large.
FAST_SIZE_SHARE = 0.25
FAST_STEADY_SHARE = 0.7  # of a block's size, in each of its seconds
FAST_COUNTED_SHARE = 0.75  # with fewer of its breaths counted, some are lost
FEWEST_PANTING_BLOCKS = 2  # one is too brief to hide as an apnea

# The main job's warning of a rate under 20 or over 2,000 samples a second.
ODD_RATE = "breaths may be missed at "
LEAST_RATES_HZ = {"flow": 20, "volume": 3}  # a volume changes more smoothly
MOST_RATE_HZ = 2000


def size_doubts(volumes_l: Floats) -> list[str]:
    """Warn if the breaths' volumes point to a wrong unit."""
    typical_l = np.median(volumes_l) if len(volumes_l) else 0.0
    if SMALLEST_BREATH_L <= typical_l <= LARGEST_BREATH_L:
        return []
    return [
        "few or no breaths are of an adult's size; is the unit right? "
        "For small breaths, or a sensor without calibration, give "
        f"--unit {ARBITRARY}"
    ]


def zero_doubts(flow_l_s: Floats) -> list[str]:
    """Warn if calibrated flow lies mostly below zero."""
    if flow_l_s.mean() >= LEAST_MEAN_L_S:
        return []
    return [
        f"the mean flow is {flow_l_s.mean():.2f} L/s, which can hide "
        "breaths; check the sensor's zero, and whether --invert is "
        f"right. With --unit {ARBITRARY} any zero will do"
    ]


def sign_doubts(flow: Floats) -> list[str]:
    """Warn if flow comes down to zero, but never turns negative."""
    lowest, highest = np.percentile(flow, EXTREME_PERCENTILES)
    if not abs(lowest) < NEAR_ZERO * highest:
        return []
    return [
        "the flow comes down to zero but is never negative. If the meter "
        "reads positive both ways, each exhalation was counted as a breath, "
        "and the count, rate, volumes and leakage are all wrong; record the "
        "flow with its sign"
    ]


def reset_doubts(volume_l: Floats, tidal_l: Floats) -> list[str]:
    """Warn if a volume jumps with many breaths, as when it is set to zero."""
    if not len(tidal_l):
        return []
    steps_l = abs(np.diff(volume_l))
    nearby_l = np.maximum(np.roll(steps_l, 2), np.roll(steps_l, -2))
    is_large = steps_l > JUMP_SHARE * np.median(tidal_l)
    is_jump = is_large & (steps_l > JUMP_RATIO * nearby_l)
    jumps = np.count_nonzero(is_jump & ~np.roll(is_jump, 1))
    if jumps < JUMPS_PER_BREATH * len(tidal_l):
        return []
    return [
        f"the volume jumps {jumps} times, as when a recorder resets it at "
        "each breath; the volumes are then wrong, so score the flow instead"
    ]


def rhythm_doubts(onsets_s: Floats) -> list[str]:
    """Warn if what an uncalibrated sensor shows may not be breathing.

    Its size says nothing, as any size is accepted. But a breath lasts about
    as long as the one before, and the humps of a drift do not.
    """
    advice = "check on the page that the sensor shows breathing"
    if len(onsets_s) < FEWEST_FOR_RHYTHM:
        return [f"few or no breaths stand out from the noise; {advice}"]
    periods_s = np.diff(onsets_s)
    changes = abs(np.diff(periods_s)) / periods_s[:-1]
    if np.median(changes) > MAX_PERIOD_CHANGE:
        return [f"the breaths are as uneven as noise or drift; {advice}"]
    return []


def heartbeat_doubts(breaths: BreathTable) -> list[str]:
    """Warn of many breaths in a belt that are small, and as quick as a pulse.

    Where pauses fill most of a recording, the heartbeat is all there is to
    compare a breath with, and is counted.
    """
    is_quick = breaths["rate_bpm"] > SLOWEST_PULSE_BPM
    quick = breaths["amplitude"][is_quick]
    slow = breaths["amplitude"][~is_quick]
    if len(quick) < FEWEST_HEARTBEATS or not len(slow):
        return []
    if np.median(quick) > HEARTBEAT_SHARE * np.median(slow):
        return []
    return [
        f"{len(quick)} small, quick breaths may be the heartbeat, which would "
        "hide an apnea; check them on the page"
    ]


def jolt_doubts(breaths: BreathTable) -> list[str]:
    """Warn of swings in a belt that are far too high to be breaths."""
    heights = breaths["amplitude"]
    if not len(heights) or heights.max() < JOLT_RATIO * np.median(heights):
        return []
    return [
        f"the signal swings by over {JOLT_RATIO} times the median breath, "
        f"most at {breaths['peak_s'][heights.argmax()]:.0f} s, as when the "
        "wearer moves or a lead comes off; the breaths near such a swing may "
        "be false"
    ]


def speed_doubts(time_s: Floats, flow: Floats, peaks_s: Floats) -> list[str]:
    """Warn of a fast rhythm in the flow, whose breaths were not counted."""
    starts_s, rates_bpm, counted = _rhythms(time_s, flow, peaks_s, FAST_BPM)
    expected = rates_bpm * FAST_BLOCK_S / SECONDS_PER_MINUTE
    is_missed = counted < FAST_COUNTED_SHARE * expected
    if not is_missed.any():
        return []
    return [
        f"{_about_rhythm(starts_s[is_missed], rates_bpm[is_missed])}. If "
        "those are breaths, they are too fast to be counted: set smoothing_s "
        "= 0.1 and min_inhale_s = 0.1 under [breath] in a --settings file"
    ]


def panting_doubts(time_s: Floats, belt: Floats, peaks_s: Floats) -> list[str]:
    """Warn of a quick rhythm in a belt that was taken for the heartbeat."""
    starts_s, rates_bpm, counted = _rhythms(time_s, belt, peaks_s, PANTING_BPM)
    is_missed = (rates_bpm > 0) & (counted == 0)
    if np.count_nonzero(is_missed) < FEWEST_PANTING_BLOCKS:
        return []
    return [
        f"{_about_rhythm(starts_s[is_missed], rates_bpm[is_missed])}, which "
        "was taken for the heartbeat. If it is shallow, fast breathing, any "
        "apnea there is false: set cutoff_hz = 3 under [volume] in a "
        "--settings file"
    ]


def _about_rhythm(starts_s: Floats, rates_bpm: Floats) -> str:
    """Say when, and how fast, the signal swings in some blocks."""
    return (
        f"for about {FAST_BLOCK_S * len(starts_s):.0f} s, first at "
        f"{starts_s[0]:.0f} s, the signal swings about "
        f"{np.median(rates_bpm):.0f} times a minute"
    )


def _rhythms(
    time_s: Floats,
    samples: Floats,
    peaks_s: Floats,
    range_bpm: tuple[float, float],
) -> tuple[Floats, Floats, Indices]:
    """Return each block's start, its fast rate, and its count of breaths."""
    clock_s = short_gap_clock(time_s, FAST_BLOCK_S)
    even = bridged(binned(clock_s, samples, FAST_GRID_HZ))
    rates_bpm = _fast_rates_bpm(even, *range_bpm)
    edges_s = FAST_BLOCK_S * np.arange(len(rates_bpm) + 1)
    edges_s = np.interp(edges_s, clock_s, time_s)
    return edges_s[:-1], rates_bpm, np.diff(np.searchsorted(peaks_s, edges_s))


def _fast_rates_bpm(
    samples: Floats, slowest_bpm: float, fastest_bpm: float
) -> Floats:
    """Return the rate of the fast rhythm in each block; 0 if it has none."""
    width = round(FAST_BLOCK_S * FAST_GRID_HZ)
    rows = blocks(samples, width)
    rows = rows - rows.mean(axis=1, keepdims=True)
    power = abs(np.fft.rfft(rows * np.hanning(width))) ** 2
    rates_bpm = np.fft.rfftfreq(width, 1 / FAST_GRID_HZ) * SECONDS_PER_MINUTE
    in_range = (slowest_bpm <= rates_bpm) & (rates_bpm <= fastest_bpm)
    fast_power = power[:, in_range].sum(axis=1)
    is_fast = fast_power > FAST_POWER_SHARE * power.sum(axis=1)
    sizes = rows.std(axis=1)
    is_large = sizes > FAST_SIZE_SHARE * np.percentile(sizes, 75)
    # A bout that fills only part of a block has fewer breaths to be found.
    by_second = rows.reshape(len(rows), -1, round(FAST_GRID_HZ)).std(axis=2)
    fills_block = by_second.min(axis=1) > FAST_STEADY_SHARE * sizes
    is_bout = is_fast & is_large & fills_block
    return np.where(is_bout, rates_bpm[power.argmax(axis=1)], 0)


def fitting_warnings(
    warnings: list[str], rate_hz: float, signal: str, is_stated: bool
) -> list[str]:
    """Fit the main job's warning of an odd sample rate to this recording.

    That warning suspects the unit of a time column. A rate that a header
    states is not in doubt, and a belt needs fewer samples than flow does.
    """
    others = [text for text in warnings if not text.startswith(ODD_RATE)]
    is_enough = round(rate_hz) >= LEAST_RATES_HZ[signal]
    if is_enough and (is_stated or rate_hz <= MOST_RATE_HZ):
        return others
    if is_stated:
        return [*others, f"{ODD_RATE}{rate_hz:.3g} samples a second"]
    return warnings
