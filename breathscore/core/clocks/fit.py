"""Name a source that fits its recording badly, and the likely cause."""

import numpy as np

from breathscore.core.clocks.clock import Basis, Clock, Timebase, Zero
from breathscore.core.errors import InputError
from breathscore.core.model import (
    SECONDS_PER_HOUR, SECONDS_PER_MINUTE, Floats,
)

NOTABLE_OUTSIDE = 0.1  # share of a source that lies outside the recording
LEAST_COVERED = 0.8  # share of the recording, for a source that should fill it
SPARE_S = 60.0  # a scorer's last two epochs may run past the recording's end
# Two devices on one sleeper are started, and stopped, within this long.
HANDLING_S = 10 * SECONDS_PER_MINUTE
FURTHEST_ZONE_H = 14  # from UTC
UNIT_RATIO = 20  # times that span so much more or less are in another unit
LEAST_CROWD = 3  # fewer events may all lie in the first minutes by chance
LONGEST_DAYS = 2  # a night, as fractions of a day from the midnight before it


def fit_doubts(
    spans_s: Floats, clock: Clock, recording: Timebase, fills: bool = False
) -> list[str]:
    """Warn if a source that has been lined up does not fit the recording.

    Parameters
    ----------
    spans_s : numpy.ndarray
        A row for each stage, event or channel, with its start and its end
        in the recording's seconds.
    clock : Clock
        The source's.
    recording : Timebase
        The recording.
    fills : bool
        Whether the source should last about as long as the recording.

    Raises
    ------
    InputError
        If none of the source lies within the recording.
    """
    start_s, end_s = recording.start_s, recording.end_s
    if end_s is None or not len(spans_s):
        return []
    spans_s = spans_s.reshape(-1, 2)
    first_s, last_s = float(spans_s.min()), float(spans_s.max())
    cause = _likely_cause(first_s, last_s, clock, recording)
    # An event without a length counts for a second.
    lengths_s = np.diff(spans_s).ravel().clip(min=1)
    inside_s = np.minimum(spans_s[:, 0] + lengths_s, end_s)
    inside_s = (inside_s - np.maximum(spans_s[:, 0], start_s)).clip(min=0)
    if not inside_s.any():
        raise InputError(f"it covers no part of the recording; {cause}")

    faults = []
    outside = 1 - inside_s.sum() / lengths_s.sum()
    covered = inside_s.sum() / (end_s - start_s)
    uncropped_s = start_s - recording.clock.cropped_s
    overruns = last_s > end_s + SPARE_S or first_s < uncropped_s - SPARE_S
    # Rows that were only counted must end with the recording, or the step
    # between them is wrong.
    is_counted = clock.basis is not Basis.STATED
    if overruns and (outside > NOTABLE_OUTSIDE or is_counted):
        faults.append(
            f"{outside:.0%} of it lies outside the recording, and is left out"
        )
    is_rated = is_counted and clock.zero is Zero.OWN_START
    if covered < LEAST_COVERED and (fills or is_rated):
        rest = "is left out" if fills else "lacks its channels"
        faults.append(
            f"it covers only {covered:.0%} of the recording; the rest {rest}"
        )
    if faults:
        return ["; ".join([*faults, cause])]
    doubts = hours_apart(first_s, last_s, recording)
    if clock.zero in (Zero.ORIGINAL_START, Zero.DATA_START):
        doubts += _crowded(spans_s[:, 0] - start_s, end_s - start_s)
    return doubts


def hours_apart(
    first_s: float, last_s: float, recording: Timebase
) -> list[str]:
    """Warn if a source both starts and ends whole hours off the recording."""
    late_s = np.array([
        first_s - recording.start_s, last_s - (recording.end_s or np.inf)
    ])
    hours = round(late_s[0] / SECONDS_PER_HOUR)
    rest_s = abs(late_s - hours * SECONDS_PER_HOUR).max()
    if not 0 < abs(hours) <= FURTHEST_ZONE_H or rest_s > HANDLING_S:
        return []
    return [
        f"it starts and ends about {abs(hours)} h "
        f"{'after' if hours > 0 else 'before'} the recording does; one clock "
        "may be wrong by a time zone, by summer time, or by AM and PM"
    ]


def _crowded(onsets_s: Floats, length_s: float) -> list[str]:
    """Warn of onsets that crowd at the start, as minutes or days would."""
    limit_s = length_s / SECONDS_PER_MINUTE
    if len(onsets_s) < LEAST_CROWD:
        limit_s = LONGEST_DAYS
    if not 0 < onsets_s.max() < limit_s:
        return []
    return [
        f"nothing in it begins after the first {onsets_s.max():.3g} s; if its "
        "times are not seconds, name their unit"
    ]


def _likely_cause(
    first_s: float, last_s: float, clock: Clock, recording: Timebase
) -> str:
    """Say what may be wrong with a source that runs between two times."""
    length_s = (recording.end_s or 0) - recording.start_s
    ratio = (last_s - first_s) / length_s
    if hours := hours_apart(first_s, last_s, recording):
        return hours[0]
    if clock.start is None and first_s < 0 < recording.clock.cropped_s:
        return "it was taken to be of the recording before it was cropped"
    if clock.start is None and first_s + SPARE_S < recording.start_s:
        return (
            "its times count from second 0, but the recording's own begin "
            f"at {recording.start_s:g} s"
        )
    if clock.basis is not Basis.STATED and clock.zero is Zero.OWN_START:
        fitting_hz = ratio / clock.tick_s
        return f"check its --rate ({fitting_hz:.3g} would fit)"
    if clock.basis is not Basis.STATED:
        return (
            f"if an epoch does not last {clock.tick_s:g} s, give its length "
            f"with --epoch-s ({clock.tick_s / ratio:.3g} would fit)"
        )
    where = (
        f"it runs from {first_s / SECONDS_PER_MINUTE:.0f} to "
        f"{last_s / SECONDS_PER_MINUTE:.0f} min, and the recording lasts "
        f"{length_s / SECONDS_PER_MINUTE:.0f} min"
    )
    if clock.zero is Zero.OWN_START and last_s <= recording.start_s:
        where += "; of two parts, give the earlier one first"
    if clock.start:
        return f"{where}; check their clocks, and that both are of one night"
    if not 1 / UNIT_RATIO < ratio < UNIT_RATIO:
        return f"{where}; if its times are not seconds, name their unit"
    return f"{where}; check that both are of one night"
