"""Tell a run of epochs from other annotations that are named like stages."""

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
LEAST_RUN = 3  # so many annotations without lengths can show a grid
MOST = 0.8  # epochs make up this share of the annotations, or their time
MANY = 10  # a technician does not write so many notes in an unbroken run
FORMAL_NAME = re.compile(r"(?i)sleep.?stage|sleep[-_]|.*\|\d")
CODES = {"w", "r"}
NON_REM = ("N1", "N2", "N3")


def split_off_notes(
    entries: Sequence[Event], tabled: bool = False
) -> tuple[list[Event], list[Event]]:
    """Tell epochs from notes, among annotations named like stages.

    A technician's "Awake" or "REM" has the name of a stage too. Epochs differ
    in that they adjoin each other or, without durations, lie on one grid.

    Parameters
    ----------
    entries : sequence of Event
        By onset.
    tabled : bool
        Whether they are a table's rows, which are less often notes.

    Returns
    -------
    epochs, notes : list of Event
    """
    run = _adjoining_run(entries)
    if not (tabled or _is_scored(run) or _has_non_rem(run)):
        run = []
    instants = [m for m in entries if m.duration_s < SHORTEST_EPOCH_S]
    grid = _on_a_grid(_formal(instants)) or _on_a_grid(instants)
    if not _is_scored(grid):
        grid = []

    # Of the two, take the one with more formal names, or else the longer.
    epochs = max(run, grid, key=lambda each: (len(_formal(each)), len(each)))
    chosen = set(epochs)
    notes = [entry for entry in entries if entry not in chosen]
    return _as_instants(epochs) if epochs is grid else epochs, notes


def epochs_beside(entries: Sequence[Event], of_events: bool) -> list[Event]:
    """Return the epochs in a table's column of stages, beside other names.

    There are none if the column only tells in which stage each event falls.

    Parameters
    ----------
    entries : sequence of Event
        Each row's stage, with the row's times, by onset.
    of_events : bool
        Whether most rows name an event. Events may adjoin too, so the epochs
        must then fill the time.
    """
    if len(entries) < (LEAST_RUN if of_events else 2):
        return []
    timed = [m for m in entries if m.duration_s >= SHORTEST_EPOCH_S]
    # A row's duration may be its epoch's, or that of the event in it.
    runs = [list(itertools.compress(timed, _adjoining(timed)))]
    runs += [_in_step(entries, epoch_s) for epoch_s in EPOCH_LENGTHS_S]
    span_s = max(entry.end_s for entry in entries) - entries[0].onset_s
    for run in runs:
        epochs = _longest_at_each_onset(run)
        covered_s = sum(epoch.duration_s for epoch in epochs)
        has_most_rows = len(run) >= MOST * len(entries) and not of_events
        if has_most_rows or covered_s > MOST * span_s:
            return epochs
    if of_events or timed:
        return []
    return _as_instants(_on_a_grid(entries))


def _adjoining_run(entries: Sequence[Event]) -> list[Event]:
    """Return the annotations with a duration that adjoin another.

    Once there is a stretch of more than one epoch, a lone annotation with a
    formal name such as ``Sleep stage W`` belongs to the run too.
    """
    timed = [m for m in entries if m.duration_s >= SHORTEST_EPOCH_S]
    adjoins = _adjoining(timed)
    has_run = adjoins.any() or any(
        entry.duration_s > EPOCH_S + SLACK_S for entry in timed
    )
    return [
        entry for entry, in_run in zip(timed, adjoins)
        if in_run or has_run and FORMAL_NAME.match(entry.label)
    ]


def _in_step(entries: Sequence[Event], epoch_s: float) -> list[Event]:
    """Make epochs of the annotations that begin one epoch from another."""
    onsets_s = np.array([entry.onset_s for entry in entries])
    has_next = _near_any(onsets_s + epoch_s, onsets_s)
    has_previous = _near_any(onsets_s - epoch_s, onsets_s)
    fits = _in_phase(onsets_s, epoch_s) & (has_next | has_previous)
    return [
        dataclasses.replace(entry, duration_s=epoch_s)
        for entry in itertools.compress(entries, fits)
    ]


def _longest_at_each_onset(entries: Sequence[Event]) -> list[Event]:
    """Keep one row of an epoch that has a row for each of its events."""
    by_length = sorted(entries, key=lambda entry: entry.duration_s)
    return list({entry.onset_s: entry for entry in by_length}.values())


def _formal(entries: Sequence[Event]) -> list[Event]:
    """Return the annotations with names that only a program would write."""
    return [entry for entry in entries if FORMAL_NAME.match(entry.label)]


def _is_scored(run: Sequence[Event]) -> bool:
    """Tell whether a run is long, or written in a scorer's terms."""
    names = {entry.label.lower() for entry in run}
    return len(run) >= MANY or bool(_formal(run)) or (
        "awake" not in names and (bool(names & CODES) or _has_non_rem(run))
    )


def _has_non_rem(entries: Sequence[Event]) -> bool:
    """Tell whether any is of non-REM sleep, which notes seldom name."""
    return any(stage_label(entry.label) in NON_REM for entry in entries)


def _as_instants(entries: Sequence[Event]) -> list[Event]:
    """Drop durations that are only a marker's width on the screen."""
    return [dataclasses.replace(entry, duration_s=0) for entry in entries]


def _adjoining(entries: Sequence[Event]) -> Mask:
    """Tell which annotations touch another, before or after them."""
    onsets_s = np.array([entry.onset_s for entry in entries])
    ends_s = np.array([entry.end_s for entry in entries])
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


def _on_a_grid(entries: Sequence[Event]) -> list[Event]:
    """Return the annotations that show a hypnogram by their onsets alone."""
    if len(entries) < LEAST_RUN:
        return []
    onsets_s = np.array([entry.onset_s for entry in entries])
    for epoch_s in EPOCH_LENGTHS_S:
        fits = _in_phase(onsets_s, epoch_s)
        grid = list(itertools.compress(entries, fits))
        close = np.sum(abs(np.diff(onsets_s[fits]) - epoch_s) <= SLACK_S)
        if len(grid) >= max(LEAST_RUN, MOST * len(entries)) and (
            close >= len(grid) / 2 or _has_non_rem(grid)
            or any(entry.label.isdigit() for entry in grid)
        ):
            return grid
    return []
