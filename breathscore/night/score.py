"""Score CPAP nights from a ResMed SD card."""

import os
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime

import numpy as np

from breathscore.core.errors import InputError
from breathscore.core.model import (
    SECONDS_PER_HOUR, Event, FilePath, Result, Signal,
)
from breathscore.core.settings import Overrides, apply_settings
from breathscore.core.summary import build_summary
from breathscore.formats.memory.paths import require_paths
from breathscore.night import figures, traces
from breathscore.night.card import signals
from breathscore.night.card.nights import CardSurvey, Night, find_nights
from breathscore.night.caveats import (
    event_file_caveats, flow_caveats, noon_caveats,
)
from breathscore.night.detect.mask import find_large_leaks
from breathscore.night.detect.periods import score_period
from breathscore.night.detect.second_opinion import (
    Evidence, check_machine_events,
)
from breathscore.night.headlines import night_headlines, therapy_lines
from breathscore.night.oximetry import measure_oxygen, with_oximeters
from breathscore.night.settings import NightSettings


def score_nights(
    *paths: FilePath,
    settings: Overrides = None,
    oximeters: FilePath | Iterable[FilePath] = (),
    clock_offset_s: float = 0.0,
    first_date: date | str | None = None,
    last_date: date | str | None = None,
    one_person: bool = False,
) -> Iterator[Result]:
    """Score every night with flow on some ResMed cards, one at a time.

    Parameters
    ----------
    *paths : path-like
        Cards, folders or zips of them, or flow (BRP) files.
    settings : mapping, optional
        Thresholds to change, nested as a result's ``settings`` is.
    oximeters : path-like, or iterable of them
        Oximeters' files (CSV, EDF or a ring's own), each lined up with its
        night by clock.
    clock_offset_s : float
        Added to the machine's clock.
    first_date, last_date : datetime.date or str, optional
        The first and the last night to score; a string is YYYY-MM-DD.
    one_person : bool
        Whether all the cards are one person's. An oximeter's file then
        serves each machine that ran while it recorded.

    Returns
    -------
    iterator of Result
        By date. Only the night in hand is in memory.

    Raises
    ------
    InputError
        If a path cannot be used, no night has flow, or a setting is wrong.
    """
    apply_settings(NightSettings(), settings)
    found = survey_cards(
        paths, oximeters, clock_offset_s, first_date, last_date, one_person
    )
    if paths and not found.nights:
        causes = "".join(f"; {warning}" for warning in found.warnings)
        raise InputError(f"no recorded flow was found{causes}")
    return (
        score_night(night, settings=settings, card_warnings=found.warnings)
        for night in found.nights
    )


def survey_cards(
    paths: Sequence[FilePath],
    oximeters: FilePath | Iterable[FilePath],
    clock_offset_s: float,
    first_date: date | str | None,
    last_date: date | str | None,
    one_person: bool,
) -> CardSurvey:
    """Find the nights that the arguments of `score_nights` stand for."""
    if isinstance(oximeters, (str, os.PathLike)):
        oximeters = [oximeters]
    require_paths(paths, "a card")
    first, last = _as_date(first_date), _as_date(last_date)
    found = find_nights(paths, clock_offset_s, first, last)
    found = with_oximeters(found, oximeters, one_person)
    if found.failures:
        raise InputError("; ".join(f"{a}: {b}" for a, b in found.failures))
    return found


def _as_date(when: date | str | None) -> date | None:
    """Return the date of a date, a datetime or a string."""
    try:
        return datetime.fromisoformat(str(when)).date() if when else None
    except ValueError:
        raise InputError(
            f"{when!r} is not a date written as YYYY-MM-DD"
        ) from None


def score_night(
    night: Night,
    *,
    settings: Overrides = None,
    card_warnings: Sequence[str] = (),
) -> Result:
    """Score one of the nights with flow that `find_nights` gives."""
    rules = apply_settings(NightSettings(), settings)
    data = signals.read_night(night)
    flows = data.pieces(signals.FLOW)
    if not flows:
        raise InputError(f"no flow could be read: {'; '.join(data.warnings)}")
    recorded = [Event(flow.start_s, flow.duration_s, "flow") for flow in flows]
    ours, worn, evidence = _detect(data, rules)
    opinion = check_machine_events(
        ours, signals.near(data.events, recorded), evidence,
        rules.events, rules.upset,
    )
    oxygen = measure_oxygen(night, data, worn, rules)
    usage_s = figures.total_s(worn)
    leak_limit = rules.mask.large_leak_l_min
    summary = build_summary(
        {
            "date": night.name,
            "start": data.start.isoformat(),
            "clock_offset_s": night.clock_offset_s,
            "usage_h": usage_s / SECONDS_PER_HOUR,
            "mask_on_periods": len(worn),
            **figures.event_figures(ours, usage_s, night.mode),
            **figures.comparison_figures(night, data, opinion, worn),
            **figures.breath_figures(evidence.breaths, usage_s),
            **figures.trend_figures(data, worn, leak_limit, night.mode),
            **oxygen.figures,
            "oximeter_files": len(night.oximeters),
            **figures.machine_figures(night, data),
        },
        rules,
        [
            *card_warnings, *data.warnings, *flow_caveats(data, ours, worn),
            *event_file_caveats(night, data), *noon_caveats(night),
            *oxygen.warnings,
        ],
    )
    events = [*opinion.ours, *oxygen.events, *opinion.theirs]
    pieces = [
        *traces.therapy_traces(data, night.mode),
        *oxygen.traces,
        *traces.breath_traces(evidence.breaths, worn),
        *traces.ventilation_traces(data, evidence.breaths, worn),
    ]
    return Result(
        "night",
        night.name,
        summary,
        tuple(sorted(events, key=lambda event: event.onset_s)),
        evidence.breaths,
        tuple(piece for piece in pieces if _meets(piece, flows)),
        night_headlines(summary),
        data.start,
        page_data={
            "pairs": opinion.pairs,
            "why_ahis_differ": summary["why_ahis_differ"] or "",
            "therapy": therapy_lines(summary),
            "overlays": {"Pressure delivered": list(traces.TARGETS)},
            "has_ventilation": traces.has_ventilation(data),
            "hours": {
                "detected": summary["usage_h"],
                "device": summary["compared_h"],
            },
        },
    )


def _detect(
    data: signals.CpapNight, rules: NightSettings
) -> tuple[list[Event], list[Event], Evidence]:
    """Return our events, when the mask was on, and what they rest on."""
    leaks = data.pieces(signals.LEAK)
    pressures = {s.start_s: s for s in data.pieces(signals.PRESSURE)}
    flows = data.pieces(signals.FLOW)
    large = [
        event
        for leak in leaks
        if _meets(leak, flows)
        for event in find_large_leaks(leak, rules.mask)
    ]
    periods = [
        score_period(flow, pressures.get(flow.start_s), large, rules)
        for flow in flows
    ]
    breaths = {
        name: np.concatenate([period.breaths[name] for period in periods])
        for name in periods[0].breaths
    }
    stretches = [each for period in periods for each in period.stretches]
    return (
        large + [event for period in periods for event in period.events],
        [stretch for period in periods for stretch in period.worn],
        Evidence(stretches, breaths, leaks),
    )


def _meets(piece: Signal, flows: Sequence[Signal]) -> bool:
    """Tell whether any flow was recorded during a piece of a signal."""
    return any(
        flow.start_s < piece.end_s and piece.start_s < flow.end_s
        for flow in flows
    )
