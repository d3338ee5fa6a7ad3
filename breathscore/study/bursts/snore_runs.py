"""Keep the sounds that come back breath after breath.

A snore returns in the same part of each breath, which a door, a voice or a
cough does not. That part is usually the inhalation, but the test does not
ask which it is: a sensor may be wired either way round, and a thermistor
lags.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from breathscore.core.model import Event, Floats, Indices, Mask
from breathscore.core.series import spans
from breathscore.study.breathing.amplitude import Amplitude

LEVEL_S = 10.0  # the wave's middle and size are averaged over a few breaths
# The wave must pass its middle by this share of its root mean square, so
# that a heartbeat in the pause between breaths is not counted as one.
TURN_SHARE = 0.3
BREATHS_APART = (1, 2)  # one breath of a run may be quiet
SLACK_BREATHS = 0.1  # a snore's place in the breath varies by this much
SHORTEST_BREATH_S = 1.5  # 40 a minute
LONGEST_SNORE_S = 4.0  # a longer sound is several snores, which were merged


def in_runs(
    sounds: Sequence[Event],
    sensors: Sequence[Amplitude],
    min_count: int,
    max_gap_s: float,
) -> list[Event]:
    """Return the sounds that belong to a run.

    Two sounds are of one run if a sensor shows them in the same part of
    neighbouring breaths. Where no sensor works, the time between them
    need only be one that breaths could have. An episode of merged snores
    is a run in itself.

    Parameters
    ----------
    sounds : sequence of Event
        In order.
    sensors : sequence of Amplitude
        Airflow and effort; there may be none.
    min_count : int
        The fewest sounds in a run.
    max_gap_s : float
        The longest time from the start of one to the start of the next.
    """
    if not sounds:
        return []
    edges_s = spans(sounds)
    earlier, later = _close_pairs(edges_s[:, 0], max_gap_s)
    checked = np.zeros(len(earlier), bool)
    in_step = np.zeros(len(earlier), bool)
    for sensor in sensors:
        breaths = breaths_until(sensor, edges_s)
        works = ~np.isnan(breaths[:, 0]) & ~np.isnan(breaths[:, 1])
        checked |= works[earlier] & works[later]
        in_step |= _same_part_of_breath(breaths[earlier], breaths[later])
    linked = in_step | ~checked
    sizes = _group_sizes(len(sounds), earlier[linked], later[linked])
    return [
        sound for sound, size in zip(sounds, sizes)
        if size >= min_count or sound.duration_s > LONGEST_SNORE_S
    ]


def breaths_until(sensor: Amplitude, times_s: Floats) -> Floats:
    """Count the breaths before each time, with the fraction of the last.

    The count is NaN where the sensor is lost.
    """
    rises_s = _rises_s(sensor)
    if len(rises_s) < 2:
        return np.full(times_s.shape, np.nan)
    # Breathing is taken to keep its pace for a breath beyond either end.
    rises_s = np.pad(rises_s, 1, "reflect", reflect_type="odd")
    breaths = np.interp(times_s, rises_s, np.arange(len(rises_s)))
    size = np.interp(times_s, sensor.times_s(), sensor.samples)
    return np.where(np.isnan(size), np.nan, breaths)


def _rises_s(sensor: Amplitude) -> Floats:
    """Return when the wave rises through its middle, as each breath does."""
    width = round(LEVEL_S * sensor.rate_hz)
    swing = sensor.wave - ndimage.uniform_filter1d(sensor.wave, width)
    power = ndimage.uniform_filter1d(swing ** 2, width)
    clear = np.flatnonzero(swing ** 2 > TURN_SHARE ** 2 * power)
    above = swing[clear] > 0
    rises = clear[1:][above[1:] & ~above[:-1]]
    return sensor.start_s + rises / sensor.rate_hz


def _close_pairs(
    onsets_s: Floats, max_gap_s: float
) -> tuple[Indices, Indices]:
    """Return the earlier and the later of each pair that a run could hold."""
    firsts = np.searchsorted(onsets_s, onsets_s + SHORTEST_BREATH_S)
    stops = np.searchsorted(onsets_s, onsets_s + max_gap_s, side="right")
    earlier, later = [], []
    for index, (first, stop) in enumerate(zip(firsts, stops)):
        for other in range(first, stop):
            earlier.append(index)
            later.append(other)
    return np.array(earlier, int), np.array(later, int)


def _same_part_of_breath(earlier: Floats, later: Floats) -> Mask:
    """Tell which sounds overlap once the earlier is moved by whole breaths.

    Each row holds a sound's onset and end, counted in breaths.
    """
    same = np.zeros(len(earlier), bool)
    for breaths in BREATHS_APART:
        moved = earlier + breaths
        last_onset = np.maximum(moved[:, 0], later[:, 0])
        first_end = np.minimum(moved[:, 1], later[:, 1])
        same |= last_onset <= first_end + SLACK_BREATHS
    return same


def _group_sizes(count: int, ones: Indices, others: Indices) -> Indices:
    """Return the size of each item's group, given the pairs that link them."""
    links = coo_array((np.ones(len(ones)), (ones, others)), (count, count))
    _, groups = connected_components(links, directed=False)
    return np.bincount(groups)[groups]
