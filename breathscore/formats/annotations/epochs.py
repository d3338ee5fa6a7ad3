"""Tell a run of epochs from other marks that have the names of stages."""

import dataclasses
import itertools
import re
from collections.abc import Sequence

import numpy as np

from breathscore.core.model import Event, Floats, Mask
from breathscore.formats.annotations.listing import EPOCH_S
from breathscore.formats.annotations.vocabulary import stage_label

EPOCH_LENGTHS_S = (EPOCH_S, 20.0)
SHORTEST_EPOCH_S = 15.0  # a shorter duration is only a marker's width
SLACK_S = 1.0  # times may be rounded to the second
LEAST_RUN = 3  # marks without durations that can show a grid of epochs
MOST = 0.8  # epochs make up this share of the marks, or of their time
MANY = 10  # a technician does not write so many notes in an unbroken run
FORMAL_NAME = re.compile(r"(?i)sleep.?stage|sleep[-_]|.*\|\d")
CODES = {"w", "r"}
NON_REM = ("N1", "N2", "N3")


def split_off_notes(
    marks: Sequence[Event], tabled: bool = False
) -> tuple[list[Event], list[Event]]:
    """Tell epochs from notes, among marks that have the names of stages.

    A technician's "Awake" or "REM" has the name of a stage too. Epochs differ
    in that they adjoin each other or, without durations, lie on one grid.

    Parameters
    ----------
    marks : sequence of Event
        By onset.
    tabled : bool
        Whether they are a table's rows, which are less often notes.

    Returns
    -------
    epochs, notes : list of Event
    """
    run = _adjoining_run(marks)
    if not (tabled or _is_scored(run) or _has_non_rem(run)):
        run = []
    instants = [m for m in marks if m.duration_s < SHORTEST_EPOCH_S]
    grid = _on_a_grid(_formal(instants)) or _on_a_grid(instants)
    if not _is_scored(grid):
        grid = []

    # The one with more formal names wins, or else the longer.
    epochs = max(run, grid, key=lambda each: (len(_formal(each)), len(each)))
    chosen = set(epochs)
    notes = [mark for mark in marks if mark not in chosen]
    return _as_instants(epochs) if epochs is grid else epochs, notes


def epochs_beside(marks: Sequence[Event], of_events: bool) -> list[Event]:
    """Return the epochs in a table's column of stages, beside other names.

    There are none if the column only tells in which stage each event falls.

    Parameters
    ----------
    marks : sequence of Event
        Each row's stage, with the row's times, by onset.
    of_events : bool
        Whether most rows name an event. Events may adjoin too, so the epochs
        must then fill the time.
    """
    if len(marks) < (LEAST_RUN if of_events else 2):
        return []
    timed = [m for m in marks if m.duration_s >= SHORTEST_EPOCH_S]
    # A row's duration may be its epoch's, or that of the event in it.
    runs = [list(itertools.compress(timed, _adjoining(timed)))]
    runs += [_in_step(marks, epoch_s) for epoch_s in EPOCH_LENGTHS_S]
    span_s = max(mark.end_s for mark in marks) - marks[0].onset_s
    for run in runs:
        epochs = _longest_at_each_onset(run)
        covered_s = sum(epoch.duration_s for epoch in epochs)
        has_most_rows = len(run) >= MOST * len(marks) and not of_events
        if has_most_rows or covered_s > MOST * span_s:
            return epochs
    if of_events or timed:
        return []
    return _as_instants(_on_a_grid(marks))


def _adjoining_run(marks: Sequence[Event]) -> list[Event]:
    """Return the marks with a duration that adjoin another.

    Once there is a stretch of more than one epoch, a lone mark with a formal
    name such as ``Sleep stage W`` belongs to the run too.
    """
    timed = [m for m in marks if m.duration_s >= SHORTEST_EPOCH_S]
    adjoins = _adjoining(timed)
    has_run = adjoins.any() or any(
        mark.duration_s > EPOCH_S + SLACK_S for mark in timed
    )
    return [
        mark for mark, in_run in zip(timed, adjoins)
        if in_run or has_run and FORMAL_NAME.match(mark.label)
    ]


def _in_step(marks: Sequence[Event], epoch_s: float) -> list[Event]:
    """Make epochs of the marks that begin just one epoch from another."""
    onsets_s = np.array([mark.onset_s for mark in marks])
    has_next = _near_any(onsets_s + epoch_s, onsets_s)
    has_previous = _near_any(onsets_s - epoch_s, onsets_s)
    fits = _in_phase(onsets_s, epoch_s) & (has_next | has_previous)
    return [
        dataclasses.replace(mark, duration_s=epoch_s)
        for mark in itertools.compress(marks, fits)
    ]


def _longest_at_each_onset(marks: Sequence[Event]) -> list[Event]:
    """Keep one mark of an epoch that has a row for each of its events."""
    by_length = sorted(marks, key=lambda mark: mark.duration_s)
    return list({mark.onset_s: mark for mark in by_length}.values())


def _formal(marks: Sequence[Event]) -> list[Event]:
    """Return the marks that are named as only a scoring program would."""
    return [mark for mark in marks if FORMAL_NAME.match(mark.label)]


def _is_scored(run: Sequence[Event]) -> bool:
    """Tell whether a run is long, or written in a scorer's terms."""
    names = {mark.label.lower() for mark in run}
    return len(run) >= MANY or bool(_formal(run)) or (
        "awake" not in names and (bool(names & CODES) or _has_non_rem(run))
    )


def _has_non_rem(marks: Sequence[Event]) -> bool:
    """Tell whether any mark is of non-REM sleep, which notes seldom name."""
    return any(stage_label(mark.label) in NON_REM for mark in marks)


def _as_instants(marks: Sequence[Event]) -> list[Event]:
    """Drop durations that are only a marker's width on the screen."""
    return [dataclasses.replace(mark, duration_s=0) for mark in marks]


def _adjoining(marks: Sequence[Event]) -> Mask:
    """Tell which marks begin where another ends, or end where one begins."""
    onsets_s = np.array([mark.onset_s for mark in marks])
    ends_s = np.array([mark.end_s for mark in marks])
    return _near_any(onsets_s, ends_s) | _near_any(ends_s, onsets_s)


def _near_any(times_s: Floats, others_s: Floats) -> Mask:
    """Tell which times are the same as one of the others."""
    others_s = np.sort(others_s)
    return np.searchsorted(others_s, times_s - SLACK_S) < np.searchsorted(
        others_s, times_s + SLACK_S, "right"
    )


def _in_phase(onsets_s: Floats, epoch_s: float) -> Mask:
    """Tell which onsets lie on the grid of epochs that fits the most."""
    phase_s = np.bincount((onsets_s % epoch_s).astype(int)).argmax()
    off_s = (onsets_s - phase_s + epoch_s / 2) % epoch_s - epoch_s / 2
    return np.asarray(abs(off_s) <= SLACK_S)


def _on_a_grid(marks: Sequence[Event]) -> list[Event]:
    """Return the marks that show a hypnogram by their onsets alone."""
    if len(marks) < LEAST_RUN:
        return []
    onsets_s = np.array([mark.onset_s for mark in marks])
    for epoch_s in EPOCH_LENGTHS_S:
        fits = _in_phase(onsets_s, epoch_s)
        grid = list(itertools.compress(marks, fits))
        close = np.sum(abs(np.diff(onsets_s[fits]) - epoch_s) <= SLACK_S)
        if len(grid) >= max(LEAST_RUN, MOST * len(marks)) and (
            close >= len(grid) / 2 or _has_non_rem(grid)
            or any(mark.label.isdigit() for mark in grid)
        ):
            return grid
    return []
