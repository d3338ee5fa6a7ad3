"""Open a sleep study: its channels by role, and its scored stages."""

import dataclasses
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime

from breathscore.core.clocks.align import Entry
from breathscore.core.clocks.clock import Basis, Clock, Timebase
from breathscore.core.clocks.fit import fit_doubts
from breathscore.core.errors import InputError, naming
from breathscore.core.model import SECONDS_PER_HOUR, Event, FilePath, Signal
from breathscore.core.series import spans
from breathscore.formats.annotations import (
    Scoring, checked_epoch_s, interpret, read_scoring,
)
from breathscore.formats.memory.scorings import (
    ScoringInput, load_scoring, scoring_name,
)
from breathscore.formats.memory.paths import is_path, require_paths
from breathscore.formats.recordings import open_signals
from breathscore.study.load.channels import assign_roles, with_a_role
from breathscore.study.load.files import read_files, timebase_of

NO_STAGES = "none"
EPOCH_UNUSED = (
    "--epoch-s was not used: it is for a file of stages that gives no times "
    "of its own"
)
LEAST_AROUSALS_PER_H = 1  # even a sound sleeper has several
LEAST_INSTANTS = 3  # fewer arousals without a length are only notes


@dataclasses.dataclass
class Study:
    """A recording, ready to score.

    Attributes
    ----------
    signals : dict
        The channel in each role; all cover the same time.
    stages, arousals : tuple of Event
        As scored; empty if they were not.
    clock : Clock
        What the recording says about its times.
    warnings : list of str
        Messages for the user.
    reras : tuple of Event
        The scored respiratory effort-related arousals. They confirm no
        hypopnea, so they are not among `arousals`.
    positions : tuple of Event
        The annotations of the body's position.
    annotations : tuple of Event
        The recording's own, as written.
    alignment : tuple
        The name of each further source, and how it was lined up.
    """

    signals: dict[str, Signal]
    stages: tuple[Event, ...]
    arousals: tuple[Event, ...]
    clock: Clock
    warnings: list[str]
    reras: tuple[Event, ...] = ()
    positions: tuple[Event, ...] = ()
    annotations: tuple[Event, ...] = ()
    alignment: tuple[Entry, ...] = ()

    @property
    def start(self) -> datetime | None:
        """The clock time of second zero, on `UNKNOWN_DAY` if undated."""
        return self.clock.shown_start

    @property
    def timebase(self) -> Timebase:
        """What further sources are lined up with."""
        return timebase_of(self.clock, next(iter(self.signals.values())))


def load_study(
    data: object,
    stages: ScoringInput | None = None,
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
    recording, listed, alignment = read_files(
        data, add, channels or {}, rate_hz
    )
    signals, unused = assign_roles(recording.signals, listed, channels)
    first = next(iter(signals.values()))
    timebase = timebase_of(recording.clock, first)
    own = scoring = interpret(recording.events, first.end_s)
    if isinstance(stages, str) and stages == NO_STAGES:
        scoring = Scoring()
    elif stages is None:
        scoring = _with_own_stages(own, own, timebase)
    else:
        scoring = _read_stages(stages, timebase, epoch_s)
        name = scoring_name("stages", stages)
        alignment.append(scoring.alignment.entry(name))
        if not scoring.stages:  # the file was given for its positions
            scoring = _with_own_stages(scoring, own, timebase)
    arousals, doubts = _choose_arousals(scoring, own, first.duration_s)
    warnings = [*recording.warnings, *unused, *doubts, *scoring.warnings]
    if epoch_s is not None and scoring.clock.basis is Basis.STATED:
        warnings.append(EPOCH_UNUSED)
    return Study(
        signals, scoring.stages, arousals, recording.clock, warnings,
        reras=_scored_events(scoring, "rera") or _scored_events(own, "rera"),
        positions=scoring.positions or own.positions,
        annotations=recording.events,
        alignment=tuple(alignment),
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
            read_scoring(path)
            return False
        raise


def _read_stages(
    stages: ScoringInput, recording: Timebase, epoch_s: float | None
) -> Scoring:
    """Read the stages, and put them on the recording's clock."""
    name = scoring_name("stages", stages)
    with naming(name):
        scoring = load_scoring(stages, recording, epoch_s)
        doubts = fit_doubts(
            spans(scoring.stages), scoring.clock, recording, fills=True
        )
    said = (*scoring.warnings, *doubts)
    warnings = tuple(f"{name}: {text}" for text in said)
    no_stages = f"{name} holds no sleep stages"
    if not scoring.stages and scoring.positions:
        warnings += (f"{no_stages}; its positions are used",)
    elif not scoring.stages:
        raise InputError("; ".join([no_stages, *scoring.warnings]))
    return dataclasses.replace(scoring, warnings=warnings)


def _with_own_stages(
    scoring: Scoring, own: Scoring, recording: Timebase
) -> Scoring:
    """Give a scoring the stages among the recording's own annotations."""
    stages = own.stages
    try:
        doubts = fit_doubts(spans(stages), own.clock, recording, fills=True)
    except InputError as error:
        stages, doubts = (), [str(error)]
    warnings = tuple(f"the recording's own staging: {x}" for x in doubts)
    return dataclasses.replace(
        scoring, stages=stages, warnings=scoring.warnings + warnings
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
            f"the annotations of arousals ({len(arousals)}) are too few to be "
            "a scoring of them, and were not used"
        )
        return (), warnings
    return arousals, warnings


def _are_scored(arousals: Sequence[Event], duration_s: float) -> bool:
    """Tell a scoring of a night's arousals from a few notes about them."""
    hours = duration_s // SECONDS_PER_HOUR
    return len(arousals) >= LEAST_AROUSALS_PER_H * hours and (
        len(arousals) >= LEAST_INSTANTS or any(a.duration_s for a in arousals)
    )
