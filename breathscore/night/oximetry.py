"""Line up oximeters' files with nights, and measure a night's oxygen."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from breathscore.core.clocks.align import (
    Alignment, Entry, Trust, align, settled,
)
from breathscore.core.clocks.clock import Clock, Timebase, Times, is_dated
from breathscore.core.clocks.fit import hours_apart
from breathscore.core.errors import InputError
from breathscore.core.model import Event, FilePath, Floats, Recording, Signal
from breathscore.core.oxygen import (
    LEAST_RATE_HZ, ODI_DROPS_PCT, at_least, clean_spo2, find_desaturations,
    measure_oximetry,
)
from breathscore.core.oxygen.baseline_dips import find_baseline_dips
from breathscore.core.series import covered
from breathscore.core.summary import Unmeasured
from breathscore.night.card.nights import CardSurvey, Night, OximeterFile
from breathscore.night.card.signals import PULSE, SPO2, CpapNight
from breathscore.night.card.spans import Span, whole_day
from breathscore.night.caveats import MIN_COVERAGE
from breathscore.night.settings import NightSettings

NO_PROBE = Unmeasured("no oximeter was worn, or its file was not given")
NO_PULSE = Unmeasured("the oximeter gave no pulse")
OFF_THERAPY = Unmeasured("the oximeter gave no reading with the mask on")
SEVERAL_MACHINES = (
    "several machines ran while it recorded; name one card, or add "
    "--one-person"
)
CLOCK_REMEDY = (
    "if the machine's clock is wrong, correct it with --clock-offset"
)
KEYS = (
    "oximetry_h", "odi3", "odi4", "spo2_mean_pct", "spo2_nadir_pct",
    "spo2_below_90_min", "desaturation_count", "odi3_mask_on",
    "odi3_baseline", "odi4_baseline", "baseline_desaturation_count",
    "pulse_bpm",
)


class Oxygen(NamedTuple):
    """A night's oximetry: JSON figures, desaturations, traces, warnings."""

    figures: dict[str, Any]
    events: list[Event]
    traces: list[Signal]
    warnings: list[str]


def with_oximeters(
    found: CardSurvey, paths: Iterable[FilePath], one_person: bool = False
) -> CardSurvey:
    """Add each oximeter file to the nights whose flow it overlaps.

    A file that cannot be read is a failure, and one that meets no night
    gets a warning. Unless the machines are `one_person`'s, a file that meets
    two of them on one date is a failure too.
    """
    nights = found.nights
    warnings, failures = list(found.warnings), list(found.failures)
    added: dict[int, list[OximeterFile]] = defaultdict(list)
    for path in dict.fromkeys(Path(path).absolute() for path in paths):
        try:
            span = _span_of(path, nights)
        except InputError as error:
            failures.append((path, str(error)))
            continue
        met = [n for n in nights if any(map(span.meets, n.spans("flow")))]
        if len({night.date for night in met}) < len(met) and not one_person:
            failures.append((path, SEVERAL_MACHINES))
            continue
        for night in met:
            added[id(night)].append(OximeterFile(path, span))
        if not met:
            warnings.append(
                f"{path.name} was passed over: it runs from "
                f"{span.start:%Y-%m-%d %H:%M} to {span.end:%Y-%m-%d %H:%M}, "
                f"when no flow was recorded; {CLOCK_REMEDY}"
            )
    machines = [
        machine._replace(nights=[
            replace(night, oximeters=tuple(added[id(night)]))
            for night in machine.nights
        ])
        for machine in found.machines
    ]
    return CardSurvey(machines, warnings, failures)


def measure_oxygen(
    night: Night, data: CpapNight, worn: Sequence[Event], rules: NightSettings
) -> Oxygen:
    """Measure the oximeter files of a night, or else the machine's probe."""
    signals, alignment, warnings = oxygen_signals(night, data)
    pieces = [signal for signal in signals if signal.label == SPO2]
    spo2 = _joined(pieces)
    unmeasured = {**dict.fromkeys(KEYS, NO_PROBE), "alignment": alignment}
    nothing = Oxygen(unmeasured, [], [], warnings)
    if spo2 is None:
        return nothing
    rule, (three, four) = rules.desaturation, ODI_DROPS_PCT
    clean = clean_spo2(spo2, rule)
    warnings += _caveats(clean, sum(piece.duration_s for piece in pieces))
    least_pct = min(three, rule.min_drop_pct)
    falls = find_desaturations(clean, replace(rule, min_drop_pct=least_pct))
    whole = measure_oximetry(clean, falls, rule)
    if whole is None:
        return nothing
    treated = measure_oximetry(clean, falls, rule, partial(covered, worn))
    dips = find_baseline_dips(clean, three, rules.baseline_dip)
    pulse = _joined([signal for signal in signals if signal.label == PULSE])
    beats = pulse.samples[pulse.samples > 0] if pulse else np.zeros(0)
    figures = {
        "oximetry_h": whole.valid_h,
        "odi3": whole.odi3,
        "odi4": whole.odi4,
        "spo2_mean_pct": whole.mean_pct,
        "spo2_nadir_pct": whole.nadir_pct,
        "spo2_below_90_min": whole.below_90_min,
        "desaturation_count": len(at_least(falls, three)),
        "odi3_mask_on": treated.odi3 if treated else OFF_THERAPY,
        "odi3_baseline": len(dips) / whole.valid_h,
        "odi4_baseline": len(at_least(dips, four)) / whole.valid_h,
        "baseline_desaturation_count": len(dips),
        "pulse_bpm": np.median(beats) if len(beats) else NO_PULSE,
        "alignment": alignment,
    }
    traces = [clean, pulse] if pulse else [clean]
    return Oxygen(
        figures, at_least(falls, rule.min_drop_pct), traces, warnings
    )


def oxygen_signals(
    night: Night, data: CpapNight
) -> tuple[list[Signal], list[Entry], list[str]]:
    """Return SpO2 and pulse from oximeter files, or else from the probe.

    Also return how each file was lined up, and warnings.
    """
    signals: list[Signal] = []
    alignment, warnings = [], []
    timebase = _timebase(night, data.start)
    for part in night.oximeters:
        recording = _read(part.path)
        found = _lined_up(recording, timebase)
        alignment.append(found.entry(f"oximeter file {part.path.name}"))
        signals += _of_one_day(recording, found.shift_s, night, data.start)
        said = [*recording.warnings, *found.doubts]
        if not is_dated(recording.start):
            said.append(
                "its date is missing or could be read either way round; it "
                f"was taken as {part.span.start:%d %B %Y}"
            )
        first_s, last_s = _extent_s(recording) + found.shift_s
        for doubt in hours_apart(first_s, last_s, timebase):
            said.append(f"{doubt}; {CLOCK_REMEDY}")
        warnings += [f"{part.path.name}: {text}" for text in said]

    probe = [piece for piece in data.pieces(SPO2) if np.nansum(piece.samples)]
    if probe and signals:
        warnings.append("the oximeter's file replaces the machine's own probe")
    elif probe:
        signals = probe + data.pieces(PULSE)
    return signals, alignment, warnings


def _caveats(clean: Signal, recorded_s: float) -> Iterator[str]:
    """Yield what limits the figures from a cleaned SpO2."""
    share = np.isfinite(clean.samples).sum() / clean.rate_hz / recorded_s
    if share < MIN_COVERAGE:
        yield (
            f"the oximeter's readings are usable for only {share:.0%} of its "
            "time"
        )
    if clean.rate_hz < LEAST_RATE_HZ:
        yield (
            f"the oximeter reads only every {1 / clean.rate_hz:.0f} s, so its "
            "dips are undercounted"
        )


def _read(path: Path) -> Recording:
    """Read an oximeter's file."""
    # Imported late: most runs have no such file, and need no text reader.
    from breathscore.formats.oximeters.reader import read_oximeter

    return read_oximeter(path)


def _span_of(path: Path, nights: Sequence[Night]) -> Span:
    """Return when an oximeter ran.

    A file without a date is given that of the night, if there is only one.
    """
    starts = [night.spans("flow")[0].start for night in nights]
    recording = _read(path)
    clock = settled(recording.clock, starts)
    if not is_dated(clock.start) and len(nights) != 1:
        raise InputError(
            "its date is missing, or its day and month could be swapped; "
            "choose its night with --from and --to"
        )
    start = clock.start
    if not (start and is_dated(start)):
        found = _lined_up(recording, _timebase(nights[0], starts[0]))
        start = starts[0] + timedelta(seconds=found.shift_s)
    return Span(start, start + timedelta(seconds=_extent_s(recording)[1]))


def _timebase(night: Night, zero: datetime) -> Timebase:
    """Describe the time in which a night has flow, counted from `zero`."""
    flows = night.spans("flow")
    start_s = (flows[0].start - zero).total_seconds()
    end_s = (flows[-1].end - zero).total_seconds()
    return Timebase(Clock(zero), start_s, end_s)


def _extent_s(recording: Recording) -> Floats:
    """Return the first and the last of an oximeter's own seconds."""
    return np.array([0, max(signal.end_s for signal in recording.signals)])


def _lined_up(recording: Recording, night: Timebase) -> Alignment:
    """Line up an oximeter's file, which could be of any night, by its date."""
    times = Times(_extent_s(recording), recording.clock)
    return align(times, night, Trust.ALWAYS)


def _of_one_day(
    recording: Recording, shift_s: float, night: Night, zero: datetime
) -> Iterator[Signal]:
    """Yield what an oximeter's file holds of one sleep's day, shifted."""
    day, flows = whole_day(night.date), night.spans("flow")
    # The time after noon goes to the sleep that ran through it.
    begin = flows[0].start if night.carried_in_h else day.start
    day = Span(begin, max(day.end, flows[-1].end))
    edges_s = [(edge - zero).total_seconds() - shift_s for edge in day]
    for signal in recording.signals:
        first, stop = np.searchsorted(signal.times_s(), edges_s)
        yield replace(
            signal,
            samples=signal.samples[first:stop],
            start_s=shift_s + signal.start_s + first / signal.rate_hz,
        )


def _joined(pieces: Sequence[Signal]) -> Signal | None:
    """Lay pieces on the clock of the fastest, with NaN between them."""
    if not any(len(piece.samples) for piece in pieces):
        return None
    start_s = min(piece.start_s for piece in pieces)
    end_s = max(piece.end_s for piece in pieces)
    fastest = max(pieces, key=lambda piece: piece.rate_hz)
    samples = np.full(round((end_s - start_s) * fastest.rate_hz), np.nan)
    whole = replace(fastest, samples=samples, start_s=start_s)
    times_s = whole.times_s()
    for piece in pieces:
        index = np.round((times_s - piece.start_s) * piece.rate_hz).astype(int)
        empty = (index >= 0) & (index < len(piece.samples)) & np.isnan(samples)
        samples[empty] = piece.samples[index[empty]]
    return whole
