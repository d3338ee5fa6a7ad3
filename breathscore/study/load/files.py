"""Read a study's channels from all its sources, on the first one's clock."""

import os
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from breathscore.core.clocks.align import Entry, Trust, align
from breathscore.core.clocks.clock import Clock, Timebase, Times
from breathscore.core.clocks.fit import fit_doubts
from breathscore.core.errors import InputError, naming
from breathscore.core.model import (
    SECONDS_PER_HOUR, FilePath, Recording, Signal,
)
from breathscore.formats.annotations import is_scoring_text
from breathscore.formats.edf.reader import Channel
from breathscore.formats.memory.frame import split_by_index
from breathscore.formats.memory.opening import open_data
from breathscore.formats.memory.paths import is_path
from breathscore.formats.recordings import SignalFile, open_signals
from breathscore.formats.unsupported import SCORING_REMEDY, foreign_format
from breathscore.study.load.channels import nothing_to_score, worth_reading
from breathscore.study.load.joining import (
    LONGEST_H, MAX_BREAK_H, joined, shifted,
)

SHORTEST_S = 10.0


class StudyFiles(NamedTuple):
    """A study's sources of channels, read as one recording.

    Attributes
    ----------
    recording : Recording
        The channels that may be scored, and all annotations and warnings.
    listed : list of Channel
        Every channel, whether or not it was read.
    alignment : list of dict
        How each source after the first was lined up.
    """

    recording: Recording
    listed: list[Channel]
    alignment: list[Entry]


def read_files(
    data: object,
    add: Sequence[FilePath],
    wanted: Mapping[str, str],
    rate_hz: float | None,
) -> StudyFiles:
    """Read the recording and what is added to it; see `load_study`."""
    data, *series = split_by_index(data)
    file = _open_main(data, rate_hz, wanted, has_additions=bool(add or series))
    added = [_open_series(each, rate_hz) for each in series]
    added += [_open_added(path, rate_hz, wanted) for path in add]
    others_are_timed = all(other.timed for _, other in added)
    if is_path(data) and file.timed and not others_are_timed:
        file = open_signals(data)  # the rate is meant for an added table
    listed = list(file.channels)
    main = file.read(worth_reading(listed, wanted) or [listed[0].label])
    _check_length(main.signals[0].duration_s)

    timebase = timebase_of(main.clock, main.signals[0])
    parts, names, alignment = [main], [], []
    warnings = [*file.warnings, *main.warnings, *main.clock.doubts]
    for name, other in added:
        listed += other.channels
        if labels := worth_reading(other.channels, wanted):
            with naming(name):
                part = other.read(labels)
            found = align(_extent(part), timebase, Trust.UNLESS_NEW_YEAR)
            parts.append(shifted(part, found.shift_s))
            names.append(name)
            alignment.append(found.entry(name))
            said = other.warnings + part.warnings + found.doubts
            warnings += [f"{name}: {text}" for text in said]

    # A later part lengthens the recording, so the fit is judged only now.
    signals = joined([part.signals for part in parts])
    warnings += _misfits(names, parts[1:], timebase_of(main.clock, signals[0]))
    events = tuple(event for part in parts for event in part.events)
    recording = Recording(signals, events, main.clock, tuple(warnings))
    return StudyFiles(recording, listed, alignment)


def timebase_of(clock: Clock, signal: Signal) -> Timebase:
    """Describe a recording by its clock and one of its signals."""
    return Timebase(clock, signal.start_s, signal.end_s)


def _open_main(
    data: object,
    rate_hz: float | None,
    wanted: Mapping[str, str],
    has_additions: bool,
) -> SignalFile:
    """Open the recording, which needs a channel to score or an added file."""
    try:
        if is_path(data):
            file = open_signals(data, rate_hz)
        else:
            file = open_data(data, rate_hz)
        _check_length(file.duration_s)
        has_clock = has_additions and file.channels
        if not (has_clock or worth_reading(file.channels, wanted)):
            raise nothing_to_score(file.channels, wanted)
    except InputError as error:
        has_remedy = SCORING_REMEDY in str(error)
        if has_remedy or not is_path(data) or not _looks_scored(data):
            raise
        raise InputError(
            f"{error}; if the file lists stages or events, {SCORING_REMEDY}"
        ) from None
    return file


def _open_added(
    path: FilePath, rate_hz: float | None, wanted: Mapping[str, str]
) -> tuple[str, SignalFile]:
    """Name and open an added file, which takes the rate if it has no times."""
    name = f"added file {os.path.basename(path)}"
    with naming(name):
        file = open_signals(path)
        if not worth_reading(file.channels, wanted):
            raise nothing_to_score(file.channels, {})
        return name, file if file.timed else open_signals(path, rate_hz)


def _open_series(
    data: object, rate_hz: float | None
) -> tuple[str, SignalFile]:
    """Name and open Series whose index differs from the first channel's."""
    file = open_data(data, rate_hz)
    labels = ", ".join(repr(channel.label) for channel in file.channels)
    return f"the index of {labels}", file


def _extent(part: Recording) -> Times:
    """Return the first and the last time of a file's signals."""
    first = part.signals[0]
    return Times(np.array([first.start_s, first.end_s]), part.clock)


def _misfits(
    names: Sequence[str], parts: Sequence[Recording], recording: Timebase
) -> list[str]:
    """Warn of each added source that fits the recording badly."""
    warnings = []
    for name, part in zip(names, parts):
        extent_s = _extent(part).seconds
        try:
            doubts = fit_doubts(extent_s, part.clock, recording)
        except InputError as error:
            break_h = (extent_s[0] - recording.end_s) / SECONDS_PER_HOUR
            if not 0 <= break_h <= MAX_BREAK_H:  # it is of another night
                raise InputError(f"{name}: {error}") from None
            doubts = [str(error)]
        warnings += [f"{name}: {text}" for text in doubts]
    return warnings


def _looks_scored(path: FilePath) -> bool:
    """Tell whether a file that is no recording may be a scorer's."""
    return not foreign_format(path) and is_scoring_text(path)


def _check_length(duration_s: float | None) -> None:
    """Refuse a recording that is too short or too long to score."""
    if duration_s is not None and duration_s < SHORTEST_S:
        raise InputError(
            f"the recording lasts {duration_s:.3g} s; "
            f"at least {SHORTEST_S:g} s are needed"
        )
    if duration_s and duration_s > LONGEST_H * SECONDS_PER_HOUR:
        raise InputError(f"the recording is over the limit of {LONGEST_H} h")
