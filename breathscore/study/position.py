"""Tell how the sleeper lay, from annotations or from a position sensor."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from breathscore.core.errors import InputError
from breathscore.core.model import Event, Floats, Signal
from breathscore.core.runs import find_runs
from breathscore.core.summary import Unmeasured
from breathscore.formats.annotations.vocabulary import (
    POSITION_NAMES, position_label,
)
from breathscore.formats.spelling import squashed
from breathscore.study.timeline import Timeline

POSITIONS = tuple(POSITION_NAMES)
POSITION_GROUPS = {"supine": POSITIONS[:1], "non_supine": POSITIONS[1:]}
NO_POSITIONS = Unmeasured("the body's position is not known")
CODES_EXAMPLE = '--positions "0=supine 1=left 2=right 3=prone 4=upright"'
ANGLES_EXAMPLE = '--positions "0=supine 90=left 180=prone 270=right"'
# Scaling in a file moves a code a little, but not this far towards the next.
CODE_TOLERANCE = 0.25
FULL_TURN_DEG = 360.0
# An angle belongs to the nearest one of the legend that is within this.
ANGLE_TOLERANCE_DEG = 45.0
NOTABLE_UNKNOWN = 0.01  # of the time that counts

# The position that each value of a channel stands for, as a mapping or as
# text such as "0=supine 1=left".
Legend = Mapping[float, str] | str


def read_legend(legend: Legend) -> dict[float, str]:
    """Return the position, by our name, that each value stands for.

    Raises
    ------
    InputError
        If an entry is not a number with a position, or a number is repeated.

    Examples
    --------
    >>> read_legend("0=back, 1=Left")
    {0.0: 'supine', 1.0: 'left'}
    """
    if isinstance(legend, Mapping):
        legend = " ".join(f"{value}={name}" for value, name in legend.items())
    entries = re.findall(r"[^\s,;]+", re.sub(r"\s*=\s*", "=", str(legend)))
    meanings: dict[float, str] = {}
    for entry in entries or [""]:
        number, _, name = entry.partition("=")
        label = position_label(name) or ""
        is_number = re.fullmatch(r"[-+]?\d*\.?\d+", number)
        if label not in POSITIONS or not is_number:
            raise InputError(
                f"{entry!r} is not a number with one of {', '.join(POSITIONS)}"
                f"; write the legend like {CODES_EXAMPLE}"
            )
        if meanings.setdefault(float(number), label) != label:
            raise InputError(f"the legend gives {number} two positions")
    return meanings


def find_positions(
    sensor: Signal | None,
    legend: Legend | None,
    annotations: Sequence[Event],
    timeline: Timeline,
) -> tuple[Sequence[Event], list[str]]:
    """Return the spells in each position, and warnings.

    Makers number positions and measure angles differently, so a `sensor` is
    used only with a `legend`. Otherwise the `annotations` give the position.
    """
    meanings = None if legend is None else read_legend(legend)
    if sensor and meanings and (sensed := _sensed(sensor, meanings, timeline)):
        return sensed, []
    annotated = _annotated(annotations, timeline.start_s + timeline.seconds)
    if meanings or (sensor and not annotated):
        return annotated, [_why_unused(sensor, has_legend=bool(meanings))]
    return annotated, []


def position_warnings(timeline: Timeline) -> list[str]:
    """Warn if the time in the known positions is short of the whole."""
    unknown = ~timeline.positioned(POSITIONS)[timeline.counted]
    if not timeline.positions:
        return []
    if unknown.sum() <= NOTABLE_UNKNOWN * len(unknown):
        return []
    return [
        f"the position is not known for {unknown.mean():.0%} of the time that "
        "counts; that time is in neither the supine nor the non-supine figures"
    ]


def _annotated(changes: Sequence[Event], end_s: float) -> list[Event]:
    """Turn annotations into spells that do not overlap.

    An annotation without a length lasts until the next, or until `end_s`.
    """
    next_onsets_s = [*(change.onset_s for change in changes[1:]), end_s]
    spells = []
    for change, next_s in zip(changes, next_onsets_s):
        until_s = min(change.end_s, next_s) if change.duration_s else next_s
        if change.label in POSITIONS and until_s > change.onset_s:
            length_s = until_s - change.onset_s
            spells.append(Event(change.onset_s, length_s, change.label))
    return spells


def _sensed(
    sensor: Signal, meanings: Mapping[float, str], timeline: Timeline
) -> list[Event]:
    """Turn a sensor's readings into spells, by the nearest legend entry."""
    values = np.array(list(meanings))
    distances: Floats = abs(timeline.each_second(sensor)[:, None] - values)
    if _is_angle(sensor):
        distances %= FULL_TURN_DEG
        distances = np.minimum(distances, FULL_TURN_DEG - distances)
        tolerance = ANGLE_TOLERANCE_DEG
    else:
        steps = np.diff(np.sort(values))
        tolerance = CODE_TOLERANCE * min(steps, default=1.0)
    nearest = distances.argmin(axis=1)
    known = distances.min(axis=1) <= tolerance
    return [
        Event(timeline.start_s + start, stop - start, label)
        for place, label in enumerate(meanings.values())
        for start, stop in find_runs(known & (nearest == place)).tolist()
    ]


def _why_unused(sensor: Signal | None, has_legend: bool) -> str:
    """Say why a sensor or a legend gave no position, and what to do."""
    if sensor is None:
        return (
            "--positions was not used, as no channel gives the position; "
            "name one with --channel position=LABEL"
        )
    unused = f"channel {sensor.label!r} was not used"
    values = sensor.samples[~np.isnan(sensor.samples)]
    if not len(values):
        return f"{unused}, as it holds no numbers"
    extent = f"its values run from {values.min():.4g} to {values.max():.4g}"
    if has_legend:
        return f"{unused}: {extent}, and none of them is in --positions"
    example = ANGLES_EXAMPLE if _is_angle(sensor) else CODES_EXAMPLE
    return (
        f"{unused}: {extent}, and makers differ in what they mean; look them "
        f"up in the recorder's manual, and give a legend such as {example}"
    )


def _is_angle(sensor: Signal) -> bool:
    """Tell whether a position sensor gives degrees, rather than codes."""
    named = "angle" in squashed(sensor.label)
    return named or sensor.unit.lower().startswith(("°", "deg"))
