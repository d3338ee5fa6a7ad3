"""Make a hypnogram of a scorer's stages."""

import dataclasses
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from breathscore.core.errors import InputError
from breathscore.core.model import Event
from breathscore.formats.annotations.epochs import SLACK_S
from breathscore.formats.annotations.listing import EPOCH_S
from breathscore.formats.annotations.vocabulary import (
    UNSCORED, stage_label, tally,
)

# Rechtschaffen and Kales's numbers; 6 is movement, and 9 or -1 unscored.
REM_IS_5 = dict(zip([*"01234569", "-1"], "W N1 N2 N3 N3 R ? ? ?".split()))
NUMBER = re.compile(r"(-?\d{1,3})(?:[.,]0*(?:e\+00)?)?")
BARE_FOUR = re.compile(r"(?i)stage[ _]?4")
SKIPPING_EPOCHS = 1.5  # a longer step between onsets leaves an epoch out
LEGEND_ENTRY = re.compile(r"(-?\d{1,3}) ?= ?([\w?]+)")
HOW_TO_NAME = (
    "write the stages as W, N1, N2, N3 and R, or begin the file with a line "
    "that gives your own numbers, such as '# 0=W 1=N1 2=N2 3=N3 4=R'"
)


def build_hypnogram(
    stages: Sequence[Event], end_s: float | None = None
) -> tuple[tuple[Event, ...], list[str]]:
    """Give stages our labels and their lengths.

    Parameters
    ----------
    stages : sequence of Event
        By onset, under the scorer's names. Where every epoch is listed, one
        without a duration lasts an epoch. Where only the changes are, it
        lasts until the next.
    end_s : float, optional
        When the recording ends, and so the last of a list of changes.

    Returns
    -------
    stages : tuple of Event
        Those that are wake or sleep.
    warnings : list of str
        What became of the others.
    """
    kept, unread = [], Counter[str]()
    for stage, length_s in zip(stages, _lengths_s(stages, end_s)):
        label = stage_label(stage.label)
        if label in (None, UNSCORED):
            unread[stage.label] += 1
        elif label and length_s > 0:
            kept.append(
                dataclasses.replace(stage, label=label, duration_s=length_s)
            )
    warnings = [
        "these stages are not known as wake or sleep, so their time is left "
        f"out: {tally(unread)}"
    ] if unread else []
    if "R" not in {stage.label for stage in kept} and any(
        BARE_FOUR.fullmatch(stage.label) for stage in stages
    ):
        warnings.append(
            "stage 4 was read as N3, and no epoch is REM; if 4 stands for "
            "REM, write it as R"
        )
    kept, doubt_s = _without_overlaps(kept)
    if doubt_s:
        warnings.append(
            f"stages overlap for {doubt_s:.0f} s; each was ended where the "
            "next begins"
        )
    return tuple(kept), warnings


def name_numbers(
    names: Iterable[str], legend: Mapping[str, str], assumed: Mapping[str, str]
) -> tuple[dict[str, str], list[str]]:
    """Say what each stage that is given as a number means.

    Parameters
    ----------
    names : iterable of str
        The stages, as written.
    legend, assumed : mapping
        The meanings that the file gives, and those to fall back on.

    Returns
    -------
    meanings : dict
        A name for each of `names` that is a number with a meaning.
    warnings : list of str

    Raises
    ------
    InputError
        If nothing tells the scheme: programs write REM as 1, 4 or 5.
    """
    distinct = set(names)
    numbers = {n: found[1] for n in distinct if (found := NUMBER.fullmatch(n))}
    used, warnings = set(numbers.values()), []
    named = {stage_label(name) for name in distinct}
    if used and not legend:
        # Beside W and R, as Compumedics writes them, numbers are non-REM.
        non_rem = "1234" if "R" in named else "123" if "W" in named else ""
        if used <= set(non_rem):
            legend = REM_IS_5
        elif "4" in used and "5" not in used:
            raise InputError(f"stage 4 could be N3 or REM; {HOW_TO_NAME}")
        elif used <= assumed.keys():
            legend = assumed
            scheme = " ".join(f"{n}={legend[n]}" for n in sorted(used))
            warnings.append(f"the stage numbers were read as {scheme}")
        else:
            raise InputError(
                "the stages are numbers, and programs differ in what those "
                f"mean; {HOW_TO_NAME}"
            )
    meanings = {k: legend[n] for k, n in numbers.items() if n in legend}
    return meanings, warnings


def find_legend(lines: Iterable[str]) -> dict[str, str]:
    """Return what a remark such as ``# 0=W 1=N1`` says that numbers mean."""
    for line in lines:
        legend = dict(LEGEND_ENTRY.findall(line)) if "#" in line[:2] else {}
        if any(map(stage_label, legend.values())):
            return legend
    return {}


def _lengths_s(stages: Sequence[Event], end_s: float | None) -> list[float]:
    """Return how long each stage lasts."""
    steps_s = np.diff([stage.onset_s for stage in stages])
    repeats = sum(a.label == b.label for a, b in zip(stages, stages[1:]))
    last_s = EPOCH_S
    if np.any(steps_s > 0) and repeats > len(steps_s) / 2:
        last_s = float(np.median(steps_s[steps_s > 0]))
        steps_s = np.where(steps_s > SKIPPING_EPOCHS * last_s, last_s, steps_s)
    elif end_s and np.any(steps_s > EPOCH_S + SLACK_S):
        last_s = max(last_s, end_s - stages[-1].onset_s)
    return [
        stage.duration_s or step_s
        for stage, step_s in zip(stages, [*steps_s.tolist(), last_s])
    ]


def _without_overlaps(stages: Sequence[Event]) -> tuple[list[Event], float]:
    """End each stage where the next begins; also return the time in doubt.

    A file may give an epoch's last second as its end, which leaves no gap.
    """
    pieces, doubt_s = [], 0.0
    for stage, following in zip(stages, stages[1:]):
        shared_s = stage.end_s - following.onset_s
        if shared_s > SLACK_S and (
            stage.label != following.label or stage.end_s > following.end_s
        ):
            doubt_s += shared_s
        if shared_s >= -SLACK_S:
            length_s = following.onset_s - stage.onset_s
            stage = dataclasses.replace(stage, duration_s=length_s)
        if stage.duration_s:
            pieces.append(stage)
    return [*pieces, *stages[-1:]], doubt_s
