"""Open a sleep study: its channels by role, and its scored stages."""

import dataclasses
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime

import numpy as np

from breathscore.core.errors import InputError, naming
from breathscore.core.model import (
    SECONDS_PER_HOUR, SECONDS_PER_MINUTE, Event, FilePath, Recording, Signal,
)
from breathscore.core.series import overlaps_s, spans
from breathscore.formats.annotations import (
    Scoring, checked_epoch_s, interpret, is_scoring_text, read_aligned,
)
from breathscore.formats.edf.reader import Channel
from breathscore.formats.memory.marks import Marks, marks_name, read_marks
from breathscore.formats.memory.opening import open_data
from breathscore.formats.memory.paths import is_path, require_paths
from breathscore.formats.recordings import SignalFile, open_signals
from breathscore.formats.text.clock import is_dated
from breathscore.formats.unsupported import SCORING_REMEDY, foreign_format
from breathscore.study.load.channels import (
    assign_roles, nothing_to_score, with_a_role, worth_reading,
)
from breathscore.study.load.joining import LONGEST_H, joined, on_clock_of

NO_STAGES = "none"
SHORTEST_S = 10.0
# A warning is given if less than this share of the recording has a stage, or
# less than this share of the stages lies in the recording.
LEAST_SHARED = 0.8
SPARE_EPOCHS = 2  # a scorer's last epochs may run past the recording's end
LEAST_AROUSALS_PER_H = 1  # even a sound sleeper has several
LEAST_INSTANTS = 3  # fewer marks without a length are a technician's notes


@dataclasses.dataclass
class Study:
    """A recording, ready to score.

    Attributes
    ----------
    signals : dict
        The channel in each role; all cover the same time.
    stages, arousals : tuple of Event
        As scored; empty if they were not.
    start : datetime.datetime or None
        The clock time of second zero, on `clock.UNKNOWN_DAY` if undated.
    warnings : list of str
        Messages for the user.
    reras : tuple of Event
        The scored respiratory effort-related arousals. They confirm no
        hypopnea, so they are not among `arousals`.
    positions : tuple of Event
        The annotations of the body's position.
    """

    signals: dict[str, Signal]
    stages: tuple[Event, ...]
    arousals: tuple[Event, ...]
    start: datetime | None
    warnings: list[str]
    reras: tuple[Event, ...] = ()
    positions: tuple[Event, ...] = ()


def load_study(
    data: object,
    stages: Marks | None = None,
    channels: Mapping[str, str] | None = None,
    rate_hz: float | None = None,
    add: Sequence[FilePath] = (),
    epoch_s: float | None = None,
) -> Study:
    """Read the channels that can be scored, and the stages if any.

    Parameters
    ----------
    data : path, or channels in memory
        The recording, whose clock all times are on.
    stages : path, sequence or "none", optional
        Stages to use in place of the recording's own annotations.
    channels : mapping, optional
        The user's own choices of label, by role.
    rate_hz : float, optional
        Rows per second, if the recording is a table without times.
    add : sequence of path, optional
        Files with further channels, or with later parts of the same ones.
    epoch_s : float, optional
        The length of an epoch, if `stages` gives no times; 30 s by default.
    """
    checked_epoch_s(epoch_s)
    add = [add] if is_path(add) else list(add)
    require_paths(add, "each file to add")
    recording, listed = _read_files(data, add, channels or {}, rate_hz)
    signals, unused = assign_roles(recording.signals, listed, channels)
    first = next(iter(signals.values()))
    own = scoring = interpret(recording.events, first.end_s)
    warnings = [*recording.warnings, *unused]
    if isinstance(stages, str) and stages == NO_STAGES:
        scoring = Scoring()
    elif stages is not None:
        scoring = _read_stages(stages, first, recording.start, epoch_s)
        if not scoring.stages:  # the file was given for its positions
            scoring = dataclasses.replace(scoring, stages=own.stages)
    arousals, doubts = _choose_arousals(scoring, own, first.duration_s)
    warnings += doubts
    warnings += scoring.warnings
    warnings += _length_warnings(scoring, first)
    warnings += _epoch_warnings(scoring, first, epoch_s)
    return Study(
        signals, scoring.stages if _staged_s(scoring, first) else (),
        arousals, recording.start, warnings,
        reras=_scored_events(scoring, "rera") or _scored_events(own, "rera"),
        positions=scoring.positions or own.positions,
    )


def may_be_study(path: FilePath, channels: Mapping[str, str]) -> bool:
    """Tell whether a file in a folder has a channel to score.

    Raises
    ------
    InputError
        If it can be read neither as signals nor as stages or events.
    """
    try:
        return bool(with_a_role(open_signals(path).channels, channels))
    except InputError:
        with suppress(InputError):
            read_aligned(path, None)
            return False
        raise


def _read_files(
    data: object,
    add: Sequence[FilePath],
    wanted: Mapping[str, str],
    rate_hz: float | None,
) -> tuple[Recording, list[Channel]]:
    """Read what may be scored from all files, and list all their channels."""
    file = _open_main(data, rate_hz, wanted, has_additions=bool(add))
    listed = list(file.channels)
    labels = worth_reading(listed, wanted)
    main = file.read(labels or [listed[0].label])
    _check_length(main.signals[0].duration_s)
    parts, warnings = [main], [*file.warnings, *main.warnings]
    for other in add:
        name = f"added file {os.path.basename(other)}"
        with naming(name):
            near = main.start if is_dated(main.start) else None
            file = open_signals(other, near=near)
            labels = worth_reading(file.channels, wanted)
            if not labels:
                raise nothing_to_score(file.channels, {})
            if not file.timed:
                raise InputError("the table has no time column")
            parts.append(on_clock_of(main, file.read(labels)))
        listed += file.channels
        for warning in file.warnings + parts[-1].warnings:
            warnings.append(f"{name}: {warning}")
    signals, left_out = joined([part.signals for part in parts])
    events = tuple(event for part in parts for event in part.events)
    warnings += left_out
    return Recording(signals, events, main.start, tuple(warnings)), listed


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


def _read_stages(
    stages: Marks,
    signal: Signal,
    start: datetime | None,
    epoch_s: float | None,
) -> Scoring:
    """Read the stages, and put them on the recording's clock."""
    name = marks_name("stages", stages)
    with naming(name):
        scoring = read_marks(stages, start, signal.end_s, epoch_s)
    warnings = tuple(f"{name}: {warning}" for warning in scoring.warnings)
    no_stages = f"{name} holds no sleep stages"
    if not scoring.stages and scoring.positions:
        warnings += (f"{no_stages}; its positions are used",)
    elif not scoring.stages:
        raise InputError("; ".join([no_stages, *scoring.warnings]))
    elif not _staged_s(scoring, signal):
        raise InputError(f"{name} covers no part of the recording")
    return dataclasses.replace(scoring, warnings=warnings)


def _staged_s(scoring: Scoring, signal: Signal) -> float:
    """Return how much of a signal's time has a stage."""
    edges_s = spans(scoring.stages)
    return float(overlaps_s(edges_s, signal.start_s, signal.end_s).sum())


def _length_warnings(scoring: Scoring, signal: Signal) -> Iterator[str]:
    """Warn where the stages are much shorter or longer than the recording."""
    shared_s = _staged_s(scoring, signal)
    stages_s = float(np.diff(spans(scoring.stages)).sum())
    if shared_s < LEAST_SHARED * signal.duration_s and stages_s:
        yield (
            f"the stages cover only {shared_s / signal.duration_s:.0%} of the "
            f"recording; {'the rest is' if shared_s else 'they are'} left out"
        )
    if 0 < shared_s < LEAST_SHARED * stages_s:
        yield (
            f"{1 - shared_s / stages_s:.0%} of the stages lie outside the "
            "recording; check that they are of this night"
        )


def _epoch_warnings(
    scoring: Scoring, signal: Signal, given_s: float | None
) -> Iterator[str]:
    """Point to --epoch-s where a list of epochs does not fit the recording.

    Scorers often stop before the recording ends, but hardly go on after it.
    """
    if scoring.counted_s is None:
        if given_s is not None:
            yield (
                "--epoch-s was not used: it is for a file of stages that "
                "gives no times of its own"
            )
        return
    epoch_s = checked_epoch_s(given_s)
    too_long = scoring.counted_s > signal.end_s + SPARE_EPOCHS * epoch_s
    too_short = scoring.counted_s < LEAST_SHARED * signal.end_s
    if too_long or too_short:
        fitting_s = epoch_s * signal.end_s / scoring.counted_s
        yield (
            f"at {epoch_s:g} s an epoch, the stages last "
            f"{scoring.counted_s / SECONDS_PER_MINUTE:.0f} min, but the "
            f"recording lasts {signal.end_s / SECONDS_PER_MINUTE:.0f} min; if "
            "the epochs have another length, give it with --epoch-s "
            f"({fitting_s:.3g} would fit)"
        )


def _scored_events(scoring: Scoring, label: str) -> tuple[Event, ...]:
    """Return the scored events of one kind."""
    return tuple(
        Event(event.onset_s, event.duration_s, label, source="device")
        for event in scoring.events if event.label == label
    )


def _choose_arousals(
    scoring: Scoring, own: Scoring, duration_s: float
) -> tuple[tuple[Event, ...], list[str]]:
    """Take the arousals beside the stages, or else the recording's own.

    Also return warnings.
    """
    arousals, warnings = _scored_events(scoring, "arousal"), list[str]()
    if not arousals and (arousals := _scored_events(own, "arousal")):
        warnings += own.warnings  # its annotations are used after all
    if arousals and not _are_scored(arousals, duration_s):
        warnings.append(
            f"the marks of arousals ({len(arousals)}) are too few to be a "
            "scoring of them, and were not used"
        )
        return (), warnings
    return arousals, warnings


def _are_scored(arousals: Sequence[Event], duration_s: float) -> bool:
    """Tell a scoring of a night's arousals from a few notes about them."""
    hours = duration_s // SECONDS_PER_HOUR
    return len(arousals) >= LEAST_AROUSALS_PER_H * hours and (
        len(arousals) >= LEAST_INSTANTS or any(a.duration_s for a in arousals)
    )
