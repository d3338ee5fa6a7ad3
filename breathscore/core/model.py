"""The values that readers, detectors, analyses and writers exchange."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from breathscore.core.clocks.clock import Clock

SECONDS_PER_MINUTE = 60.0
SECONDS_PER_HOUR = 3600.0
LITRES_PER_M3 = 1000.0
UNIX_ZERO = datetime(1970, 1, 1)
NOT_MEASURED = "not measured"
APNEAS = ("apnea", "apnea_obstructive", "apnea_central", "apnea_mixed")
EVENT_COLUMNS = ("onset_s", "duration_s", "label", "channel", "source")

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
FilePath = str | os.PathLike[str]
Columns = dict[str, list[Any]]  # a table, as pandas.DataFrame takes it


@dataclass(frozen=True, eq=False)
class Signal:
    """One evenly sampled channel.

    Attributes
    ----------
    samples : numpy.ndarray
        The values in `unit`; NaN where nothing was recorded.
    rate_hz : float
        Samples per second.
    label : str
        The channel's name.
    unit : str
        The physical unit, or an empty string where it is arbitrary.
    start_s : float
        Time of the first sample, in seconds from the recording's start.
    """

    samples: Floats
    rate_hz: float
    label: str = ""
    unit: str = ""
    start_s: float = 0.0

    @property
    def duration_s(self) -> float:
        """Length in seconds."""
        return len(self.samples) / self.rate_hz

    @property
    def end_s(self) -> float:
        """Time at which the last sample's period ends."""
        return self.start_s + self.duration_s

    def times_s(self) -> Floats:
        """Return the time of every sample."""
        return self.start_s + np.arange(len(self.samples)) / self.rate_hz


@dataclass(frozen=True)
class Event:
    """Something that happened during a stretch of a recording.

    Attributes
    ----------
    onset_s, duration_s : float
        Its start, in seconds from the recording's start, and its length.
    label : str
        What it is, such as ``apnea_central`` or ``snore``.
    channel : str
        The label of the signal that shows it.
    source : str
        ``detected`` for our own events, ``device`` for the recorder's.
    details : mapping
        Further columns for the events table.
    """

    onset_s: float
    duration_s: float
    label: str
    channel: str = ""
    source: str = "detected"
    details: Mapping[str, float | str | None] = field(
        default_factory=dict, hash=False
    )

    @property
    def end_s(self) -> float:
        """Time at which the event ends."""
        return self.onset_s + self.duration_s


def as_columns(
    first: Sequence[str], records: Sequence[Mapping[str, Any]]
) -> Columns:
    """Turn rows into the columns `first`, and then any others in use.

    Examples
    --------
    >>> as_columns(["a"], [{"b": 1}, {"a": 2}])
    {'a': [None, 2], 'b': [1, None]}
    """
    used = (key for record in records for key in record)
    names = dict.fromkeys([*first, *used])
    return {name: [record.get(name) for record in records] for name in names}


def event_columns(events: Iterable[Event]) -> Columns:
    """Return the events table, with a column for each kind of detail."""
    records = [
        {**event.details, **{k: getattr(event, k) for k in EVENT_COLUMNS}}
        for event in events
    ]
    return as_columns(EVENT_COLUMNS, records)


@dataclass(frozen=True)
class Recording:
    """What a reader found in a file.

    Attributes
    ----------
    signals : tuple of Signal
        The channels that were asked for.
    events : tuple of Event
        The file's own annotations.
    clock : Clock
        What the file says about its times.
    warnings : tuple of str
        What was wrong with the file, and what was done about it.
    """

    signals: tuple[Signal, ...]
    events: tuple[Event, ...] = ()
    clock: Clock = Clock()
    warnings: tuple[str, ...] = ()

    @property
    def start(self) -> datetime | None:
        """The local clock time of second zero, where known."""
        return self.clock.shown_start


@dataclass(frozen=True)
class Headline:
    """One figure in plain words, for the terminal and the top of a page.

    Attributes
    ----------
    label : str
        What the figure is.
    value : float, str or None
        The figure, rounded for reading; None where it was not measured.
    unit : str
        Its unit.
    note : str
        A short explanation, or the reason why `value` is None.
    """

    label: str
    value: float | str | None
    unit: str = ""
    note: str = ""

    @property
    def figure(self) -> str:
        """The value with its unit, as it is read out."""
        if self.value is None:
            return NOT_MEASURED
        space = "" if self.unit in ("", "%") else " "
        return f"{self.value}{space}{self.unit}"


@dataclass(frozen=True, eq=False)
class Result:
    """Everything that one analysis found in one input.

    Attributes
    ----------
    kind : str
        The command: ``venturi``, ``flow``, ``night``, ``study`` or ``infant``.
    name : str
        The input file's name, the night's date, or ``data`` for data that
        was in memory.
    summary : dict
        The content of the JSON file.
    events : tuple of Event
        The rows of the events table, by onset.
    breaths : mapping or None
        The columns of the breaths table, where the analysis has one.
    signals : tuple of Signal
        The traces to draw, top to bottom. Signals that share a label are
        pieces of one trace.
    headlines : tuple of Headline
        The main figures, most important first.
    start : datetime.datetime or None
        The local clock time of second zero, where known.
    candidates : tuple of Event
        What a study's scorer with more channels might also count.
    page_data : mapping
        What only the page shows; not part of the public interface.
    """

    kind: str
    name: str
    summary: dict[str, Any]
    events: tuple[Event, ...] = ()
    breaths: Mapping[str, NDArray[Any]] | None = None
    signals: tuple[Signal, ...] = ()
    headlines: tuple[Headline, ...] = ()
    start: datetime | None = None
    candidates: tuple[Event, ...] = ()
    page_data: Mapping[str, Any] = field(default_factory=dict)

    @property
    def event_table(self) -> Columns:
        """The columns of the events CSV, by name; an empty cell is None."""
        return event_columns(self.events)

    def __repr__(self) -> str:
        """Show the headlines, and how many warnings there are to read."""
        lines = [f"Result of {self.kind}: {self.name}"]
        for headline in self.headlines:
            line = f"  {headline.label}: {headline.figure}"
            if headline.note:
                line += f" ({headline.note})"
            lines.append(line)
        if warnings := self.summary.get("warnings"):
            count = len(warnings)
            lines.append(f"  Warnings: {count} (see .summary['warnings'])")
        return "\n".join(lines)
