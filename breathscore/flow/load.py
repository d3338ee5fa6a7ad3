"""Read the one channel that is to be scored, from a file or from memory."""

import re
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from breathscore.core.errors import InputError
from breathscore.core.model import FilePath, Floats
from breathscore.flow.units import choose_unit, header_unit
from breathscore.formats.edf.reader import Channel
from breathscore.formats.labels import bare_label, hints
from breathscore.formats.memory.opening import open_rows
from breathscore.formats.memory.paths import name_of
from breathscore.formats.recordings import open_signals
from breathscore.formats.spelling import squashed

# Words in a channel's name, which is matched without spaces or punctuation.
FLOW_WORDS = re.compile("flow|flux|fluss|debit|flujo")
VOLUME_WORDS = re.compile(
    "volum|^vol(?!t)|imped|resp|breath|^rsp|pzt"
    "|force"  # of Vernier's belt
)
RATE_WORDS = re.compile("rate|bpm")
# The meanings, in labels.toml, of the other words for a belt.
BELT_HINTS = {"thorax", "abdomen", "sum", "effort", "breathing"}
# These turn "resp" or "breath" into a sensor of airflow.
AIRFLOW_HINTS = {"nasal", "oral", "thermal", "cannula", "pressure"}


class LoadedSignal(NamedTuple):
    """A recording of flow or volume, as it was handed in.

    Attributes
    ----------
    name : str
        What the result is to be called.
    label : str
        The name of the channel that was read.
    was_picked : bool
        Whether that channel was one of several, and the user named none.
    time_s, samples : numpy.ndarray
        Rising times, and the reading at each.
    unit : str
        The samples' unit, as `choose_unit` spells it.
    has_stated_rate : bool
        Whether a header gave the rate, so that the times are beyond doubt.
    start : datetime.datetime or None
        The clock time of second zero, where known.
    warnings : tuple of str
        What was skipped or assumed while loading.
    skipped_lines : int
        How many lines gave no sample at all.
    """

    name: str
    label: str
    was_picked: bool
    time_s: Floats
    samples: Floats
    unit: str
    has_stated_rate: bool
    start: datetime | None
    warnings: tuple[str, ...]
    skipped_lines: int


def load_signal(
    data: object,
    signal: str,
    rate_hz: float | None,
    unit: str | None,
    column: str | None,
) -> LoadedSignal:
    """Read the times and one channel; see `score_flow` for the arguments."""
    readers = open_rows(data, rate_hz, signal.title())
    channel = _choose_channel(tuple(readers), signal, column)
    unit, unit_doubts = choose_unit(unit, channel, signal)
    rows = readers[channel]()
    warnings = [
        *unit_doubts,
        *_name_doubts(channel, signal, was_chosen=column is not None),
        *rows.warnings,
    ]
    time_s, samples = rows.times_s, rows.values[:, 0]
    is_known = np.isfinite(samples)
    if is_known.sum() < 2:
        raise InputError(f"column {channel.label!r} holds no numbers")
    if missing := int(np.count_nonzero(~is_known)):
        lacking = "flow" if signal == "flow" else "reading"
        warnings.append(f"{missing} rows have no {lacking}, and are left out")
        time_s, samples = time_s[is_known], samples[is_known]
    return LoadedSignal(
        name=name_of(data),
        label=bare_label(channel),
        was_picked=column is None and len(readers) > 1,
        time_s=time_s,
        samples=samples,
        unit=unit,
        has_stated_rate=channel.rate_hz > 0,
        start=rows.start,
        warnings=tuple(warnings),
        skipped_lines=rows.skipped + missing,
    )


def holds_signal(path: FilePath, signal: str, has_rate: bool) -> bool:
    """Tell whether a readable file has times, and a channel to score."""
    file = open_signals(path)
    is_timed = has_rate or file.timed
    return is_timed and bool(_candidates(file.channels, signal))


def _choose_channel(
    channels: Sequence[Channel], signal: str, wanted: str | None
) -> Channel:
    """Return the one channel that the user names, or that fits the signal."""
    if not channels:
        raise InputError(f"there is no column of {signal} beside the time")
    if wanted is None:
        chosen = _candidates(channels, signal)
    else:
        chosen = _called(channels, wanted)
    if len(chosen) == 1:
        return chosen[0]
    labels = ", ".join(repr(each.label) for each in chosen or channels)
    offer = "these could be it:" if chosen else "there are"
    message = f"name the {signal} with --column; {offer} {labels}"
    if signal == "flow" and not chosen and _named_for(channels, "volume"):
        message += ". For a belt or a volume, give --signal volume"
    raise InputError(message)


def _candidates(channels: Sequence[Channel], signal: str) -> list[Channel]:
    """Return the channels that could be the signal, by the surest sign."""
    if named := _named_for(channels, signal):
        return named
    if in_its_units := [x for x in channels if header_unit(x, signal)]:
        return in_its_units
    return list(channels) if len(channels) == 1 else []


def _named_for(channels: Sequence[Channel], signal: str) -> list[Channel]:
    """Return the channels whose names say that they hold the signal."""
    return [each for each in channels if _signal_by_name(each) == signal]


def _signal_by_name(channel: Channel) -> str | None:
    """Tell whether a channel is named like a flow, a volume, or neither."""
    if FLOW_WORDS.search(squashed(channel.label)):
        return "flow"
    name = f"{channel.label} {channel.transducer}"
    meanings = hints(Channel(name, "", 0))
    if meanings & AIRFLOW_HINTS or RATE_WORDS.search(squashed(name)):
        return None
    is_belt = meanings & BELT_HINTS or VOLUME_WORDS.search(squashed(name))
    return "volume" if is_belt else None


def _called(channels: Sequence[Channel], name: str) -> list[Channel]:
    """Return the channels of that name, or else those that begin with it."""
    if exact := [each for each in channels if each.label == name]:
        return exact
    if by_alias := [x for x in channels if name in (x.alias, x.transducer)]:
        return by_alias
    beginning = name.lower()
    by_label = [x for x in channels if x.label.lower().startswith(beginning)]
    return by_label or [
        each for each in channels if each.alias.lower().startswith(beginning)
    ]


def _name_doubts(channel: Channel, signal: str, was_chosen: bool) -> list[str]:
    """Warn if a channel's name or unit does not fit how it is scored."""
    named = _signal_by_name(channel)
    if header_unit(channel, "flow"):
        seems = "flow"
    else:
        seems = named or ("volume" if header_unit(channel, "volume") else "")
    if seems == "volume" and signal == "flow":
        return [
            f"{channel.label!r} was scored as flow, but is named like a belt "
            "or a volume; if it is one, give --signal volume, or each breath "
            "is timed wrongly"
        ]
    if seems == "flow" and signal == "volume":
        return [
            f"{channel.label!r} was scored as volume, but is named like a "
            "flow; if it is one, leave out --signal volume"
        ]
    if not was_chosen and named != signal:
        return [f"{channel.label!r} was taken to be the {signal}"]
    return []
