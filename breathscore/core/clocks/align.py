"""Decide how far a source's times must be shifted to meet a recording's.

The manual's "How files are lined up" (docs/time.md) has the table of cases.
"""

import enum
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from breathscore.core.clocks.clock import (
    SECONDS_PER_DAY, Basis, Clock, Timebase, Times, Zero, is_dated,
)
from breathscore.core.model import (
    SECONDS_PER_HOUR, SECONDS_PER_MINUTE, Floats,
)

NIGHT_S = 12 * SECONDS_PER_HOUR  # stands in for a length that is not known
NEAR_DAYS = 2  # a date this close to the recording's is the one that is meant
LEAST_MOVED_DAYS = 31  # a 1 January this far from the other date is false
ROUNDING_S = 2.0  # of two times that are each written in whole seconds
END_SLACK_S = 30.0  # a last epoch may run past the end of the recording
# A file's rows begin from 2 h before to 22 h after the start in its header.
# Those are the times of day that lie nearest to the middle of this length.
AFTER_HEADER_S = 20 * SECONDS_PER_HOUR
CLEAR_LEAD = 0.1  # the share of rows by which one reading must fit better
PLAUSIBLE_SHARE = 0.5  # a reading is possible if so many rows fit under it

BY_DATE = "by date and time"
BY_TIME_OF_DAY = "by time of day"
BY_HOUR = "by minutes past the hour"
FROM_START = "counted from the recording's start"
FROM_ORIGINAL = "counted from the recording's start before it was cropped"
TOGETHER = "taken to start with the recording"
NO_TIME = (
    "it or the recording has no clock time, so both are taken to count from "
    "the same moment"
)
WHOLE_MINUTES = (
    "its times are whole minutes, so each may be up to a minute early; if a "
    "spreadsheet cut off the seconds, use the original file"
)

Entry = dict[str, str | float]


class Trust(enum.Enum):
    """When two dates are believed. Otherwise the time of day decides."""

    ALWAYS = enum.auto()  # for a file that could be of any of many nights
    UNLESS_NEW_YEAR = enum.auto()  # anonymisers write 1 January
    IF_OVERLAPPING = enum.auto()  # a scoring's dates are often made up


class Alignment(NamedTuple):
    """How a source was lined up.

    Attributes
    ----------
    shift_s : float
        What to add to its times, to get the recording's seconds.
    how : str
        How the shift was found, in words.
    doubts : tuple of str
        Warnings for the user.
    """

    shift_s: float = 0.0
    how: str = FROM_START
    doubts: tuple[str, ...] = ()

    def entry(self, name: str) -> Entry:
        """Return what a summary lists under ``alignment`` for the source."""
        return {"name": name, "shift_s": self.shift_s, "how": self.how}


def align(
    source: Times, recording: Timebase, trust: Trust = Trust.IF_OVERLAPPING
) -> Alignment:
    """Line a source up with a recording.

    Examples
    --------
    >>> recording = Timebase(Clock(datetime(2026, 3, 1, 23)), 0, 600)
    >>> stages = Times(np.array([0, 600]), Clock(datetime(2026, 3, 1, 22, 58)))
    >>> align(stages, recording)
    Alignment(shift_s=-120.0, how='by date and time', doubts=())
    """
    times_s = source.seconds[~np.isnan(source.seconds)]
    clock = source.clock
    theirs, ours = clock.usable_start, recording.clock.usable_start
    if not len(times_s):
        return Alignment()
    if theirs is None or ours is None:
        shift_s, how, doubts = _without_clocks(times_s, clock, recording)
    elif clock.wraps or recording.clock.wraps:
        apart_s = (theirs - ours).total_seconds()
        shift_s, how, doubts = _by_the_hour(times_s, apart_s, recording)
    else:
        shift_s, how, doubts = _by_clock(times_s, clock, recording, trust)

    if clock.basis is not Basis.STATED:
        step = "a row" if clock.zero is Zero.OWN_START else "an epoch"
        how += f", at {clock.tick_s:g} s {step} ({clock.basis.value})"
    elif clock.tick_s >= SECONDS_PER_MINUTE:
        doubts += (WHOLE_MINUTES,)
    return Alignment(shift_s, how, doubts)


def choose_reading(readings: Sequence[Times], recording: Timebase) -> Times:
    """Choose between elapsed times and clock times, by which fit better.

    Parameters
    ----------
    readings : sequence of Times
        The one way to read a source's times, or two with the likelier first.
    recording : Timebase
        What they should fit.

    Returns
    -------
    Times
        One of them, with a warning if the other is plausible too.
    """
    if len(readings) == 1:
        return readings[0]
    likelier, other = readings
    is_confirmed = align(other, recording).how == BY_DATE
    if is_confirmed and other.clock.zero is Zero.FIRST_ROW:
        return other  # no elapsed time gives the recording's date by chance
    shares = [_share_fitting(each, recording) for each in readings]
    chosen = other if shares[1] > shares[0] + CLEAR_LEAD else likelier
    if not _is_in_doubt(readings, min(shares), recording):
        return chosen
    kind = "times of day" if chosen.clock.start else "elapsed"
    return chosen._replace(warnings=(
        *chosen.warnings,
        "the times could be elapsed ones or times of day, and were read as "
        f"{kind}; to settle it, add the real dates or call the column "
        "'elapsed'",
    ))


def shared_clock(sources: Sequence[Sequence[Times]]) -> Clock:
    """Find a clock for scorings that are compared without their recording.

    Each source is given by its readings, as for `choose_reading`.
    """
    certain = [each[0].clock for each in sources if len(each) == 1]
    for clock in certain:
        if clock.usable_start and clock.zero is Zero.ORIGINAL_START:
            return clock
    if certain and all(clock.usable_start for clock in certain):
        return certain[0]
    return Clock()  # some seconds count from a start that is not known


def from_header(rows: Times, header: Clock) -> Times:
    """Count a file's clock times from the start that its header states.

    Rows that give only the time of day get the header's date.
    """
    if not (rows.clock.start and header.usable_start):
        return rows
    first_row = Times(np.zeros(1), rows.clock)
    shift_s = align(first_row, Timebase(header, 0, AFTER_HEADER_S)).shift_s
    clock = rows.clock.moved(-shift_s)
    header_says_more = is_dated(header.start) or not clock.other_starts
    if header_says_more and not is_dated(clock.start):
        clock = replace(
            clock, start=header.start, other_starts=header.other_starts
        )
    return rows._replace(seconds=rows.seconds + shift_s, clock=clock)


def settled(clock: Clock, near: Sequence[datetime]) -> Clock:
    """Of the starts that a source could have, take the one near a recording.

    Examples
    --------
    >>> both = datetime(2021, 4, 3, 23), datetime(2021, 3, 4, 23)
    >>> unsure = Clock(datetime(1985, 1, 1, 23), other_starts=both)
    >>> settled(unsure, [datetime(2021, 3, 4, 22)]).start.month
    3
    """
    fitting = [
        start for start in (clock.start, *clock.other_starts)
        if start and is_dated(start) and any(
            abs((start.date() - moment.date()).days) <= NEAR_DAYS
            for moment in near
        )
    ]
    if len(fitting) != 1:
        return clock
    return replace(clock, start=fitting[0], other_starts=())


def _is_in_doubt(
    readings: Sequence[Times], least_share: float, recording: Timebase
) -> bool:
    """Tell whether the recording fails to settle which reading is right."""
    # Minutes and seconds alone could be of any hour of a long recording.
    if readings[1].clock.wraps and (recording.end_s or 0) > SECONDS_PER_HOUR:
        return True
    first_s, second_s = (_placed_s(each, recording) for each in readings)
    if np.allclose(first_s, second_s, equal_nan=True):
        return False
    looks_like_a_clock = any(x.ambiguous and x.clock.start for x in readings)
    cannot_be_tried = looks_like_a_clock and not recording.clock.usable_start
    return cannot_be_tried or least_share >= PLAUSIBLE_SHARE


def _placed_s(source: Times, recording: Timebase) -> Floats:
    """Return a source's times as the recording's seconds."""
    return source.seconds + align(source, recording).shift_s


def _share_fitting(source: Times, recording: Timebase) -> float:
    """Return the share of a source's times that fall within a recording."""
    if align(source, recording).how == TOGETHER:
        return 0.0  # they were made to fit, which proves nothing
    return _share_within(_placed_s(source, recording), recording)


def _without_clocks(
    times_s: Floats, clock: Clock, recording: Timebase
) -> Alignment:
    """Make both start together, since one has no clock to go by."""
    how, doubts = FROM_START, list[str]()
    if clock.zero is Zero.OWN_START:
        how, doubts = TOGETHER, [NO_TIME]
    elif clock.zero is Zero.FIRST_ROW:
        how, doubts = TOGETHER, [
            "the file gives clock times, but the recording has none; it "
            f"was taken to start at {clock.start:%H:%M:%S}, as the file does"
        ]
    doubts += _about_unused_clock(clock, recording)
    cropped_s = recording.clock.cropped_s
    if not cropped_s:
        return Alignment(0.0, how, tuple(doubts))

    # The source was made for either the whole recording or the cropped one.
    # Where it ends may tell which.
    past_end_s = float(times_s.max()) - (recording.end_s or NIGHT_S)
    is_of_whole = past_end_s > END_SLACK_S
    is_of_cropped = abs(past_end_s) <= END_SLACK_S < cropped_s / 2
    if not (is_of_whole or is_of_cropped):
        is_of_whole = clock.zero is not Zero.DATA_START
        doubts.append(
            f"the recording was cropped by {cropped_s:g} s, and these times "
            "could count from its original start or from the crop; "
            f"{'the original start' if is_of_whole else 'the crop'} was "
            "assumed. Clock times would settle it"
        )
    if is_of_whole:
        return Alignment(-cropped_s, FROM_ORIGINAL, tuple(doubts))
    return Alignment(0.0, how, tuple(doubts))


def _about_unused_clock(clock: Clock, recording: Timebase) -> list[str]:
    """Warn if clock times beside a source's seconds tell another story."""
    original = recording.clock.moved(-recording.clock.cropped_s)
    if not (clock.other_starts and recording.clock.usable_start):
        return []
    spare = Times(np.zeros(1), Clock(clock.other_starts[0]))
    late_s = align(spare, Timebase(original)).shift_s
    if abs(late_s) <= ROUNDING_S:
        return []
    return [
        "it was lined up by its seconds, but its column of clock times would "
        f"shift it by {late_s:+.0f} s; delete the column that is wrong"
    ]


def _by_the_hour(
    times_s: Floats, apart_s: float, recording: Timebase
) -> Alignment:
    """Match minutes and seconds, in the earliest hour that fits best."""
    first_s = times_s.min() + apart_s - recording.start_s
    in_first_hour_s = apart_s - first_s + first_s % SECONDS_PER_HOUR
    shift_s = max(
        (in_first_hour_s - SECONDS_PER_HOUR, in_first_hour_s),
        key=lambda shift_s: _share_within(times_s + shift_s, recording),
    )
    return Alignment(float(shift_s), BY_HOUR)


def _by_clock(
    times_s: Floats, clock: Clock, recording: Timebase, trust: Trust
) -> Alignment:
    """Match the dates if they can be believed, or else the times of day."""
    ours = recording.clock.start
    assert ours
    clock = _overlapping_start(settled(clock, [ours]), times_s, recording)
    theirs = clock.start
    assert theirs
    shift_s = (theirs - ours).total_seconds()
    our_zone_s, their_zone_s = recording.clock.utc_offset_s, clock.utc_offset_s
    if our_zone_s is not None and their_zone_s is not None:
        shift_s += our_zone_s - their_zone_s
        clock = replace(clock, utc_offset_s=None)
    if not is_dated(ours):  # then it does not matter which date is meant
        clock = replace(clock, other_starts=())
    doubts = clock.doubts

    both_dated = is_dated(ours) and is_dated(theirs)
    believed = {
        Trust.ALWAYS: True,
        Trust.UNLESS_NEW_YEAR: not _one_is_anonymised(ours, theirs),
        Trust.IF_OVERLAPPING: _share_within(times_s + shift_s, recording) > 0,
    }
    if both_dated and believed[trust]:
        return Alignment(shift_s, BY_DATE, doubts)
    days = _days_late(times_s, shift_s, recording)
    if both_dated and days:
        doubts += (
            f"it is dated another day ({theirs:%Y-%m-%d}) than the recording "
            f"({ours:%Y-%m-%d}); one date was taken to be anonymised, so they "
            "were lined up by the time of day",
        )
    if abs(shift_s) >= 1 and (recording.end_s or 0) > SECONDS_PER_DAY:
        doubts += (
            "the recording lasts over a day, and only the time of day could "
            "be used; it was taken to be of the first day",
        )
    return Alignment(shift_s - days * SECONDS_PER_DAY, BY_TIME_OF_DAY, doubts)


def _overlapping_start(
    clock: Clock, times_s: Floats, recording: Timebase
) -> Clock:
    """Take the first dated start at which a source meets the recording."""
    for start in (clock.start, *clock.other_starts):
        if start and recording.clock.start and is_dated(clock.start):
            shift_s = (start - recording.clock.start).total_seconds()
            placed_s = times_s + shift_s
            ends_after = placed_s.max() > recording.start_s
            if ends_after and placed_s.min() < (recording.end_s or NIGHT_S):
                return replace(clock, start=start)
    return clock


def _days_late(times_s: Floats, shift_s: float, recording: Timebase) -> int:
    """Count the days between a source's first night and the recording's."""
    if abs(shift_s) < 1:  # both state the very same start
        return 0
    first_night_s = times_s[times_s <= times_s.min() + NIGHT_S]
    middle_s = min(recording.end_s or NIGHT_S, SECONDS_PER_DAY) / 2
    late_s = float(np.median(first_night_s)) + shift_s - middle_s
    return round(late_s / SECONDS_PER_DAY)


def _one_is_anonymised(first: datetime, second: datetime) -> bool:
    """Tell whether one of two starts is a 1 January, far from the other."""
    days = {(start.month, start.day) for start in (first, second)}
    return (1, 1) in days and abs(second - first).days >= LEAST_MOVED_DAYS


def _share_within(times_s: Floats, recording: Timebase) -> float:
    """Return the share of some times that fall within a recording."""
    known_s = times_s[~np.isnan(times_s)]
    end_s = recording.end_s or NIGHT_S
    return float(np.mean((recording.start_s <= known_s) & (known_s <= end_s)))
