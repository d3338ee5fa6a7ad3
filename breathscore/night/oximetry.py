"""Line up oximeters' files with nights, and measure a night's oxygen."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from breathscore.core.errors import InputError
from breathscore.core.model import Event, FilePath, Signal
from breathscore.core.oxygen import (
    LEAST_RATE_HZ, ODI_DROPS_PCT, at_least, clean_spo2, find_desaturations,
    measure_oximetry,
)
from breathscore.core.oxygen_baseline import find_baseline_dips
from breathscore.core.series import covered
from breathscore.core.summary import Unmeasured
from breathscore.formats.oximeters.reader import read_oximeter
from breathscore.formats.text.clock import is_dated
from breathscore.night.card.days import DAY, Span, whole_day
from breathscore.night.card.files import CardFile
from breathscore.night.card.nights import Found, Night
from breathscore.night.card.resmed import PULSE, SPO2, CpapNight
from breathscore.night.settings import NightSettings
from breathscore.night.warnings import MIN_COVERAGE

NO_PROBE = Unmeasured("no oximeter was worn, or its file was not given")
NO_PULSE = Unmeasured("the oximeter gave no pulse")
OFF_THERAPY = Unmeasured("the oximeter gave no reading with the mask on")
KEYS = (
    "oximetry_h", "odi3", "odi4", "spo2_mean_pct", "spo2_nadir_pct",
    "spo2_below_90_min", "desaturation_count", "odi3_mask_on",
    "odi3_baseline", "odi4_baseline", "baseline_desaturation_count",
    "pulse_bpm",
)


class Oxygen(NamedTuple):
    """A night's oximetry: JSON figures, desaturations, traces and doubts."""

    figures: dict[str, Any]
    events: list[Event]
    traces: list[Signal]
    warnings: list[str]


def with_oximeters(found: Found, paths: Iterable[FilePath]) -> Found:
    """Add each oximeter file to the nights whose flow it overlaps.

    A file that cannot be read is a failure, and one that meets no night
    gets a warning.
    """
    nights = found.nights
    warnings, failures = list(found.warnings), list(found.failures)
    added: dict[int, list[CardFile]] = {id(night): [] for night in nights}
    for path in dict.fromkeys(Path(path).absolute() for path in paths):
        try:
            span = _span_of(path, nights)
        except InputError as error:
            failures.append((path, str(error)))
            continue
        met = [n for n in nights if any(map(span.meets, n.spans("flow")))]
        if len({night.date for night in met}) < len(met):
            failures.append((
                path, "several machines ran at its time; name one card only"
            ))
            continue
        for night in met:
            added[id(night)].append(CardFile(path, "oximeter", span))
        if not met:
            warnings.append(
                f"{path.name} was passed over: it runs from "
                f"{span.start:%Y-%m-%d %H:%M} to {span.end:%Y-%m-%d %H:%M}, "
                "when no flow was recorded; if the machine's clock is wrong, "
                "correct it with a clock offset"
            )
    machines = [
        machine._replace(nights=[
            replace(night, parts=(*night.parts, *added.get(id(night), ())))
            for night in machine.nights
        ])
        for machine in found.machines
    ]
    return Found(machines, warnings, failures)


def measure_oxygen(
    night: Night, data: CpapNight, worn: Sequence[Event], rules: NightSettings
) -> Oxygen:
    """Measure the oximeter files of a night, or else the machine's probe."""
    warnings: list[str] = []
    signals = list(_oximeter_signals(night, data.start, warnings))
    probe = [s for s in data.pieces(SPO2) if np.nansum(s.samples)]
    if probe and signals:
        warnings.append("the oximeter's file replaces the machine's own probe")
    elif probe:
        signals = probe + data.pieces(PULSE)
    spo2, pulse = (
        _joined([s for s in signals if s.label == x]) for x in (SPO2, PULSE)
    )
    nothing = Oxygen(dict.fromkeys(KEYS, NO_PROBE), [], [], warnings)
    if spo2 is None:
        return nothing
    rule, (three, four) = rules.desaturation, ODI_DROPS_PCT
    clean = clean_spo2(spo2, rule)
    least_pct = min(three, rule.min_drop_pct)
    falls = find_desaturations(clean, replace(rule, min_drop_pct=least_pct))
    whole = measure_oximetry(clean, falls, rule)
    worn_s = sum(s.duration_s for s in signals if s.label == SPO2)
    share = np.isfinite(clean.samples).sum() / clean.rate_hz / worn_s
    if share < MIN_COVERAGE:
        warnings.append(
            f"the oximeter's readings are usable for only {share:.0%} of its "
            "time"
        )
    if clean.rate_hz < LEAST_RATE_HZ:
        warnings.append(
            f"the oximeter reads only every {1 / clean.rate_hz:.0f} s, so its "
            "dips are undercounted"
        )
    if whole is None:
        return nothing
    treated = measure_oximetry(clean, falls, rule, partial(covered, worn))
    dips = find_baseline_dips(clean, three, rules.baseline_dip)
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
    }
    return Oxygen(
        figures, at_least(falls, rule.min_drop_pct),
        [clean, *filter(None, [pulse])], warnings,
    )


def _span_of(path: Path, nights: Sequence[Night]) -> Span:
    """Return when an oximeter ran; one night can supply a missing date."""
    starts = [night.spans("flow")[0].start for night in nights]
    recording = read_oximeter(path, starts)
    start = recording.start
    if start is None or not is_dated(start) and len(nights) != 1:
        raise InputError(
            "its date is missing, or could be read either way round; score "
            "its night alone, with the same first and last date"
        )
    if not is_dated(start):
        start += round((starts[0] - start) / DAY) * DAY
    length_s = max(signal.end_s for signal in recording.signals)
    return Span(start, start + timedelta(seconds=length_s))


def _oximeter_signals(
    night: Night, start: datetime, warnings: list[str]
) -> Iterator[Signal]:
    """Yield what a night's oximeter files hold of its noon-to-noon day."""
    day = whole_day(night.date)
    day = Span(day.start, max(day.end, night.spans("flow")[-1].end))
    for part in (part for part in night.parts if part.kind == "oximeter"):
        recording = read_oximeter(part.path)
        if not is_dated(recording.start):
            recording = read_oximeter(part.path, [part.span.start])
            warnings.append(
                f"{part.path.name}: its date is missing or could be read "
                f"either way round; it was taken as {part.span.start:%d %B %Y}"
            )
        warnings += [f"{part.path.name}: {x}" for x in recording.warnings]
        first_s, end_s = ((x - part.span.start).total_seconds() for x in day)
        offset_s = (part.span.start - start).total_seconds()
        for signal in recording.signals:
            first, stop = np.searchsorted(signal.times_s(), (first_s, end_s))
            yield replace(
                signal,
                samples=signal.samples[first:stop],
                start_s=offset_s + signal.start_s + first / signal.rate_hz,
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
