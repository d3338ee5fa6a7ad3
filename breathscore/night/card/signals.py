"""Read a night's ResMed files onto one clock."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from breathscore.core.errors import InputError
from breathscore.core.model import (
    APNEAS, SECONDS_PER_MINUTE, Event, Recording, Signal,
)
from breathscore.core.series import during
from breathscore.formats.edf.reader import read_edf
from breathscore.night.card.files import RUNNING, CardFile
from breathscore.night.card.labels import channel_for
from breathscore.night.card.nights import Night
from breathscore.night.card.spans import SLACK, Span, whole_day
from breathscore.night.card.summary_file import INDEX_STEP, Day

FLOW = "Flow"
PRESSURE = "Mask pressure"
LEAK = "Leak"
MEAN_PRESSURE = "Mean mask pressure"
INSPIRATORY = "Inspiratory pressure"
EXPIRATORY = "Expiratory pressure"
FLOW_LIMITATION = "Flow limitation"
SNORE = "Snore"
RATE = "Breathing rate"
TIDAL_VOLUME = "Tidal volume"
VENTILATION = "Minute ventilation"
VENTILATION_TRACES = {RATE: "1/min", TIDAL_VOLUME: "L", VENTILATION: "L/min"}
SPO2 = "SpO2"
PULSE = "Pulse"
# By kind of file: each channel's role, our name for it, and its unit.
CHANNELS = {
    "flow": (("flow", FLOW, "L/s"), ("pressure", PRESSURE, "cmH2O")),
    "trends": (
        ("leak", LEAK, "L/min"),
        ("mask_pressure", MEAN_PRESSURE, "cmH2O"),
        ("inspiratory", INSPIRATORY, "cmH2O"),
        ("expiratory", EXPIRATORY, "cmH2O"),
        ("flow_limitation", FLOW_LIMITATION, "0 to 1"),
        ("snore", SNORE, "0 to 5"),
        ("rate", RATE, "1/min"),
        ("tidal_volume", TIDAL_VOLUME, "L"),
        ("ventilation", VENTILATION, "L/min"),
    ),
    "oximetry": (("spo2", SPO2, "%"), ("pulse", PULSE, "1/min")),
    "events": (),
    "periodic": (),
}
EVENT_LABELS = {
    "obstructive apnea": "apnea_obstructive",
    "central apnea": "apnea_central",
    "apnea": "apnea",
    "unclassified apnea": "apnea",
    "hypopnea": "hypopnea",
    "arousal": "arousal",
}
IN_AHI = (*APNEAS, "hypopnea")
COUNT_SLACK = 1  # an event at the very end of a period may be missing
CSR_START, CSR_END = "csr start", "csr end"
HARMLESS_NOTES = ("recording starts", "spo2 desaturation")
# A hypopnea is recorded 4 to 10 s after it ends, and is given no length.
HYPOPNEA_LAG_S = 7.0
HYPOPNEA_LEAST_S = 10.0
SLACK_S = SLACK.total_seconds()


class CpapNight(NamedTuple):
    """A night's signals and the device's events, in seconds from `start`.

    Attributes
    ----------
    signals : list of Signal
        Each file adds a piece to the signals of a label.
    events : list of Event
        The device's, whenever it ran.
    running : list of Event
        The periods in which it ran, with flow or without.
    listed : list of Event
        The parts of `running` that the device's event files cover.
    """

    start: datetime
    signals: list[Signal]
    events: list[Event]
    running: list[Event]
    listed: list[Event]
    warnings: list[str]

    def pieces(self, label: str) -> list[Signal]:
        """Return the pieces of one signal, in order."""
        return [s for s in self.signals if s.label == label]


def read_night(night: Night, *kinds: str) -> CpapNight:
    """Read a night's files, or those of some `kinds`.

    A file that cannot be read is passed over, with a warning.
    """
    start = (night.spans("flow") or night.spans(*RUNNING))[0].start
    signals: list[Signal] = []
    notes: list[Event] = []
    warnings: list[str] = []
    list_starts_s = []
    for part in night.parts:
        if kinds and part.kind not in kinds:
            continue
        try:
            read = _read_part(part, start)
        except InputError as error:
            warnings.append(f"{part.path.name} was passed over: {error}")
            continue
        signals += read.signals
        notes += read.events
        warnings += [f"{part.path.name}: {text}" for text in read.warnings]
        if part.kind == "events":
            list_starts_s.append(_period(part.span, start).onset_s)
    running = [_period(span, start) for span in night.running]
    recorded = [_period(span, start) for span in night.recorded]
    in_files = [*_machine_events(notes), *_periodic_spans(notes, running)]
    events = near(in_files, running + recorded)
    warnings += _unknown_notes(notes)
    warnings += _stray_events(night, start, in_files, events)
    listed = _listed(night, running, list_starts_s, events)
    return CpapNight(start, signals, events, running, listed, warnings)


def missing_events(day: Day, events: Iterable[Event]) -> int:
    """Return how many more events a day's AHI stands for than were read.

    The number is negative if too many were read, and 0 if they agree.
    """
    ahi = day.figures.get("device_ahi")
    if ahi is None:
        return 0
    count = sum(event.label in IN_AHI for event in events)
    least, most = ahi * day.usage_h, (ahi + INDEX_STEP) * day.usage_h
    if count < least - COUNT_SLACK:
        return round(least) - count
    return round(most) - count if count > most + COUNT_SLACK else 0


def near(events: Iterable[Event], periods: Sequence[Event]) -> list[Event]:
    """Keep the events in some periods, or up to a minute after one.

    The machine does not store a period's last, unfinished minute.
    """
    return [
        event
        for event in events
        if any(
            event.onset_s - SLACK_S < period.end_s
            and event.end_s > period.onset_s
            for period in periods
        )
    ]


def _listed(
    night: Night,
    running: Sequence[Event],
    list_starts_s: Sequence[float],
    events: Sequence[Event],
) -> list[Event]:
    """Return the parts of the running time that have an event file.

    Some machines start a file with each period, and others add to the
    day's first. So a later period counts as covered, unless STR.edf shows
    that events are missing and the period has neither a file nor an event.
    """
    if not list_starts_s:
        return []
    first_s = min(list_starts_s) - SLACK_S
    listed = [period for period in running if period.end_s > first_s + SLACK_S]
    if listed and listed[0].onset_s < first_s - SLACK_S:
        listed[0] = Event(first_s, listed[0].end_s - first_s, "running")
    day = night.own_day
    if not day or missing_events(day, events) <= 0:
        return listed
    signs = [*events, *(Event(s, SLACK_S, "file") for s in list_starts_s)]
    return [period for period in listed if near(signs, [period])]


def _unknown_notes(notes: Iterable[Event]) -> list[str]:
    """Return a warning if some notes have a text that is not known."""
    known = {*EVENT_LABELS, CSR_START, CSR_END, *HARMLESS_NOTES}
    unknown = sorted({note.label for note in notes} - known)
    if not unknown:
        return []
    return [
        "machine events of a kind that is not known were left out: "
        + ", ".join(map(repr, unknown))
    ]


def _stray_events(
    night: Night,
    start: datetime,
    in_files: Iterable[Event],
    kept: Iterable[Event],
) -> list[str]:
    """Return a warning if some of the day's events lie in no known period."""
    day = _period(whole_day(night.date), start)
    first_s = day.onset_s
    if night.carried_in_h:  # earlier events belong to the sleep before
        first_s = _period(night.running[0], start).onset_s
    used = set(map(id, kept))
    count = sum(
        first_s < event.onset_s < day.end_s
        for event in in_files
        if event.label in IN_AHI and id(event) not in used
    )
    if not count:
        return []
    return [
        f"machine events were left out ({count}), as the card has no "
        "record of use at their times"
    ]


def _period(span: Span, start: datetime) -> Event:
    """Return a stretch of clock time in seconds from `start`."""
    onset, length = span.start - start, span.end - span.start
    return Event(onset.total_seconds(), length.total_seconds(), "running")


def _read_part(part: CardFile, start: datetime) -> Recording:
    """Read one file, with our labels and in seconds from `start`."""
    header = part.header
    wanted = {
        label: (name, unit)
        for role, name, unit in CHANNELS[part.kind]
        if (label := channel_for(header, role))
    }
    read = read_edf(header, wanted)
    if {MEAN_PRESSURE, INSPIRATORY} & {name for name, _ in wanted.values()}:
        read = _without_blank_end(read)
    offset_s = _period(part.span, start).onset_s
    signals = []
    for signal, (name, unit) in zip(read.signals, wanted.values()):
        samples = signal.samples
        if part.kind != "flow":  # a negative number stands for no reading
            samples = np.where(samples < 0, np.nan, samples)
        if name in VENTILATION_TRACES:  # zero until it has seen a few breaths
            samples = np.where(np.cumsum(samples > 0), samples, np.nan)
        if name == LEAK and signal.unit.casefold() != "l/min":
            samples = samples * SECONDS_PER_MINUTE
        signals.append(Signal(samples, signal.rate_hz, name, unit, offset_s))
    notes = tuple(
        Event(note.onset_s + offset_s, note.duration_s, note.label.casefold())
        for note in read.events
    )
    return replace(read, signals=tuple(signals), events=notes)


def _without_blank_end(trends: Recording) -> Recording:
    """Cut off the zeros with which an interrupted copy is filled.

    A machine that runs has some pressure, so they cannot be readings.
    """
    end_s = max(
        len(np.trim_zeros(signal.samples, "b")) / signal.rate_hz
        for signal in trends.signals
    )
    blank_s = trends.signals[0].duration_s - end_s
    if blank_s < SLACK_S:
        return trends
    signals = (replace(s, samples=during(s, 0, end_s)) for s in trends.signals)
    return replace(trends, signals=tuple(signals), warnings=(
        *trends.warnings,
        f"its last {blank_s / SECONDS_PER_MINUTE:.0f} min are blank, as after "
        "an interrupted copy, and were left out",
    ))


def _machine_events(notes: Iterable[Event]) -> Iterator[Event]:
    """Turn the device's notes, each made at an event's end, into events."""
    for note in notes:
        noted_s, length_s = note.onset_s, note.duration_s
        if note.label == "hypopnea" and not length_s:
            yield Event(
                noted_s - HYPOPNEA_LAG_S - HYPOPNEA_LEAST_S, HYPOPNEA_LEAST_S,
                "hypopnea", FLOW, "device",
                {"timing": "estimated", "marked_s": noted_s},
            )
        elif label := EVENT_LABELS.get(note.label):
            yield Event(noted_s - length_s, length_s, label, FLOW, "device")


def _periodic_spans(
    notes: Iterable[Event], running: Sequence[Event]
) -> Iterator[Event]:
    """Yield the Cheyne-Stokes spans.

    A span whose end is not recorded is taken to last until the machine stops.
    """
    edges = sorted(
        (note.onset_s, note.label)
        for note in notes
        if note.label in (CSR_START, CSR_END)
    )
    for (onset_s, text), (next_s, next_text) in zip(
        edges, [*edges[1:], (np.inf, "")]
    ):
        ends_s = [each.end_s for each in running if each.end_s > onset_s]
        if text == CSR_START and (next_text == CSR_END or ends_s):
            ended = next_text == CSR_END
            end_s = next_s if ended else min(next_s, *ends_s)
            yield Event(
                onset_s, end_s - onset_s, "periodic_breathing", FLOW, "device",
                {} if ended else {"timing": "estimated"},
            )
