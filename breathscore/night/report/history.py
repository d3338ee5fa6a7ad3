"""A row for each of a machine's days, which run from noon to noon.

A night's result describes one sleep. Where that sleep runs through noon, its
counts and hours are cut there, and each part goes to the row of its own day.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

from breathscore.core.model import SECONDS_PER_HOUR, Event
from breathscore.core.summary import DECIMALS, Unmeasured
from breathscore.night import figures
from breathscore.night.card.nights import Machine, Night
from breathscore.night.card.signals import read_night
from breathscore.night.card.spans import (
    DAY, SAME_H, Span, day_of, hours_by_day, merged, whole_day,
)
from breathscore.night.card.summary_file import (
    INDEXES, MINUTE, SUMMARY_LEVELS, Day, settle_apnea_types,
)
from breathscore.night.card.therapy import (
    COMFORT_NAMES, describe, describe_therapy,
)
from breathscore.night.caveats import (
    MIN_COVERAGE, THROUGH_NOON, event_file_caveats, spelled_time,
)
from breathscore.night.detect.mask import MaskRule
from breathscore.output.overview import Outcome

DayRow = dict[str, Any]

SETTING = "machine_settings."
# When the mask was on: a start and an end for each period, in minutes after
# noon. Days that releases 2 and 3 stored do not have it.
MASK_ON = "mask_on_min"
RECOUNTED = "recounted"  # true if the machine's AHI is not from STR.edf
TREND_LEVELS = ("flow_limitation_p95", "snore_p95")  # not in STR.edf
DIP_INDEXES = ("odi3", "odi3_baseline")
BLENDED = (
    "the clock offset splits the machine's days, so the figures from STR.edf "
    "are means over two of them"
)
LAGGING = (
    "STR.edf lacks some of this day's use, so its figures are recounted from "
    "the other files if those cover the day"
)


class SleepPart(NamedTuple):
    """The hours and the events of a scored sleep that fall in one day.

    Attributes
    ----------
    scored_h, our_count : float
        The time with flow and the mask on, and our apneas and hypopneas.
    compared_h : float
        The part of that time which the event files cover too.
    compared_count, device_count : float
        Our events in that part, and the machine's.
    """

    scored_h: float
    our_count: float
    compared_h: float
    compared_count: float
    device_count: float


def machine_rows(machine: Machine) -> list[DayRow]:
    """Return what the machine itself recorded of each day, by date.

    The figures are those of STR.edf. Where it has none, they come from the
    event files and, for a night without flow, from its PLD files. A day
    before the card's first use has the key ``before_use``.
    """
    rows = {day.date: _day_row(day) for day in machine.days}
    _add_unlogged_use(rows, machine)
    _add_mask_on_times(rows, machine)
    _add_machine_events(rows, machine.nights)
    for night in machine.nights:
        if not night.spans("flow") and night.date in rows:
            _add_night_without_flow(rows[night.date], night)
    for when, row in rows.items():
        if when < machine.first_use:
            row["before_use"] = True
        if carried_in_h := machine.past_noon_h.get(when - DAY):
            row["carried_in_h"] = round(carried_in_h, DECIMALS)
    first, last = machine.dates
    return [rows[when] for when in sorted(rows) if first <= when <= last]


def with_scores(
    rows: Iterable[DayRow], results: Iterable[Outcome]
) -> list[DayRow]:
    """Add the nights that were scored to a machine's rows.

    Parameters
    ----------
    rows : iterable of dict
        As `machine_rows` gives them.
    results : iterable of Outcome
        The nights' results, of any release. If a date has two, the one with
        more data is used; if they are equal, the later one.

    Returns
    -------
    list of dict
        New rows by date, with ``scored_h`` and the result's ``name``.
    """
    table = {date.fromisoformat(row["date"]): dict(row) for row in rows}
    parts: dict[date, list[SleepPart]] = defaultdict(list)
    ranked = sorted(results, key=_fullness)
    for result in {each.figures["date"]: each for each in ranked}.values():
        when = date.fromisoformat(result.figures["date"])
        _add_result(table.setdefault(when, _day_row(Day(when))), result)
        before_noon, after_noon = _cut_at_noon(result.figures)
        parts[when].append(before_noon)
        if after_noon.scored_h:
            parts[when + DAY].append(after_noon)
    for when, row in table.items():
        _add_scored_time(row, parts[when])
        settle_apnea_types(row, row["mode"])
    for when, row in table.items():
        _note_carried_in(row, table.get(when - DAY, {}))
    return [table[when] for when in sorted(table)]


def settings_of(row: DayRow) -> dict[str, float | str]:
    """Return a day's settings, by their keys in a night's JSON."""
    return {
        key.removeprefix(SETTING): value
        for key, value in row.items()
        if key.startswith(SETTING)
    }


def _day_row(day: Day) -> DayRow:
    """Return a day's record as plain values."""
    def words(lines: Iterable[tuple[str, str]]) -> str:
        return ", ".join(" ".join(line) for line in lines)

    row = {
        "date": day.date.isoformat(),
        "usage_h": round(day.usage_h, DECIMALS),
        "mode": day.mode,
        **day.figures,
        "settings": words(describe_therapy(day.mode, day.settings)),
        "comfort": words(describe(day.settings, COMFORT_NAMES)),
        **{SETTING + key: value for key, value in day.settings.items()},
        "warnings": [BLENDED] if day.blended else [],
    }
    if "device_ahi" in row:
        row["device_ahi_h"] = row["usage_h"]
    return row


def _add_unlogged_use(rows: dict[date, DayRow], machine: Machine) -> None:
    """Take the usage from the nights' files where STR.edf lacks it."""
    hours: dict[date, float] = defaultdict(float)
    for night in machine.nights:
        for span in night.running:
            for when, part_h in hours_by_day(span):
                hours[when] += part_h
    used = {day.date: day for day in machine.days if day.usage_h}
    for when, running_h in hours.items():
        row = rows.setdefault(when, _day_row(Day(when)))
        if when in used and not used[when].misses_use(running_h):
            continue
        row["usage_h"] = round(running_h, DECIMALS)
        if when in used:
            row["warnings"].append(LAGGING)


def _add_mask_on_times(rows: Mapping[date, DayRow], machine: Machine) -> None:
    """Give each day in use its mask-on periods, cut at each noon."""
    periods = [period for day in machine.days for period in day.periods]
    periods += [period for night in machine.nights for period in night.running]
    for period in merged(periods):
        for when, _ in hours_by_day(period):
            if when in rows:
                noon, next_noon = whole_day(when)
                edges = max(period.start, noon), min(period.end, next_noon)
                minutes = [round((edge - noon) / MINUTE) for edge in edges]
                rows[when].setdefault(MASK_ON, []).append(minutes)


def _add_machine_events(
    rows: Mapping[date, DayRow], nights: Sequence[Night]
) -> None:
    """Count the events in the EVE files, for days that STR.edf lacks."""
    wanted = {when for when, row in rows.items() if _lacks_indexes(row)}
    events: dict[date, list[Event]] = defaultdict(list)
    hours: dict[date, float] = defaultdict(float)
    night_of = {}
    for night in nights:
        if wanted.isdisjoint(_days_of(night)):
            continue
        data = read_night(night, "events")
        for event in data.events:
            onset = data.start + timedelta(seconds=event.onset_s)
            events[day_of(onset)].append(event)
        for period in data.listed:
            start = data.start + timedelta(seconds=period.onset_s)
            span = Span(start, start + timedelta(seconds=period.duration_s))
            for when, part_h in hours_by_day(span):
                hours[when] += part_h
                night_of[when] = night
    for when in wanted.intersection(hours):
        listed_s = hours[when] * SECONDS_PER_HOUR
        found = figures.device_figures(events[when], listed_s, night_of[when])
        _offer_indexes(rows[when], _measured(found), hours[when])


def _days_of(night: Night) -> Iterator[date]:
    """Yield the machine's days in which a sleep lies."""
    yield night.date
    if night.past_noon_h:
        yield night.date + DAY


def _lacks_indexes(row: DayRow) -> bool:
    """Tell whether STR.edf gives no AHI for exactly this day."""
    return "device_ahi" not in row or _is_rough(row)


def _is_rough(row: DayRow) -> bool:
    """Tell whether a day's record in STR.edf covers other hours than it."""
    return BLENDED in row["warnings"] or LAGGING in row["warnings"]


def _offer_indexes(
    row: DayRow, found: Mapping[str, Any], hours: float
) -> None:
    """Give a row indexes counted from events, unless it has better ones."""
    covers_day = hours > row["usage_h"] - SAME_H
    if "device_ahi" in row and not (covers_day and _lacks_indexes(row)):
        return
    for key in INDEXES:
        row.pop(key, None)
    row |= {key: found[key] for key in INDEXES if found.get(key) is not None}
    row["device_ahi_h"] = round(hours, DECIMALS)
    row[RECOUNTED] = True


def _offer_levels(row: DayRow, found: Mapping[str, Any], hours: float) -> None:
    """Give a row the levels that it lacks, or has only roughly."""
    levels = {
        key: found[key] for key in (*SUMMARY_LEVELS, *TREND_LEVELS)
        if found.get(key) is not None
    }
    covers_day = hours >= MIN_COVERAGE * row["usage_h"]
    if _is_rough(row) and covers_day:
        row |= levels
    else:
        row |= {key: levels[key] for key in levels if key not in row}


def _measured(found: Mapping[str, Any]) -> dict[str, float]:
    """Return the figures that have a value, as plain numbers."""
    return {
        key: round(float(value), DECIMALS)
        for key, value in found.items()
        if not isinstance(value, Unmeasured)
    }


def _add_night_without_flow(row: DayRow, night: Night) -> None:
    """Add the levels and the warnings of a night that cannot be scored."""
    data = read_night(night)
    found = figures.trend_figures(
        data, data.running, MaskRule().large_leak_l_min, night.mode
    )
    _offer_levels(row, _measured(found), found["leak_h"])
    row["warnings"] += [*data.warnings, *event_file_caveats(night, data)]


def _fullness(result: Outcome) -> tuple[float, float]:
    """Rank a result by its hours of flow, and then of oximetry."""
    return result.figures["usage_h"], result.figures.get("oximetry_h") or 0.0


def _add_result(row: DayRow, result: Outcome) -> None:
    """Add a night's name, levels, oxygen and warnings to its row."""
    found = result.figures
    row["name"] = result.name
    _offer_levels(row, found, found["usage_h"])
    for key in (*DIP_INDEXES, "oximetry_h"):
        if found.get(key) is not None:
            row[key] = found[key]
    # Once a card is gone, only its results still hold the machine's events.
    compared_h = _whole_sleep(found).compared_h
    is_one_day = not found.get("past_noon_h") and "carried_in_h" not in row
    if compared_h and is_one_day and "device_ahi" not in row:
        _offer_indexes(row, found, compared_h)
    row["warnings"] = [*row["warnings"], *result.warnings]


def _whole_sleep(found: Mapping[str, Any]) -> SleepPart:
    """Return a result's hours and counts.

    Releases 1 and 2 stored no compared hours; their machine's AHI was taken
    over the scored time.
    """
    def count(prefix: str) -> int:
        kinds = ("apnea", "hypopnea")
        return sum(found.get(f"{prefix}{kind}_count") or 0 for kind in kinds)

    scored_h, ours = found["usage_h"], count("")
    if found.get("device_ahi") is None:
        return SleepPart(scored_h, ours, 0.0, 0, 0)
    return SleepPart(
        scored_h, ours, found.get("compared_h", scored_h),
        found.get("compared_count", ours), count("device_"),
    )


def _cut_at_noon(found: Mapping[str, Any]) -> tuple[SleepPart, SleepPart]:
    """Return the parts of a scored sleep before the next noon and after it.

    Release 2 stored only the hours after noon, so its counts are shared out
    in proportion to them.
    """
    whole = _whole_sleep(found)
    late_h = found.get("past_noon_h", 0.0)
    share = late_h / whole.scored_h if late_h else 0.0
    late = SleepPart(*(
        found.get(f"past_noon.{name}", share * value)
        for name, value in whole._asdict().items()
    ))
    early = SleepPart(*(all_ - after for all_, after in zip(whole, late)))
    return early, late


def _add_scored_time(row: DayRow, parts: Sequence[SleepPart]) -> None:
    """Give a row our AHI, and both AHIs over the hours that both cover."""
    row["scored_h"] = 0.0
    if not parts:
        return
    total = SleepPart(*(round(sum(each), DECIMALS) for each in zip(*parts)))
    row["scored_h"] = total.scored_h
    if total.scored_h:
        row["ahi"] = round(total.our_count / total.scored_h, DECIMALS)
    if hours := total.compared_h:
        device_ahi = round(total.device_count / hours, DECIMALS)
        row["compared_h"] = hours
        row["compared_ahi"] = round(total.compared_count / hours, DECIMALS)
        row["compared_device_ahi"] = device_ahi
        if "device_ahi" not in row:
            _offer_indexes(row, {"device_ahi": device_ahi}, hours)
    if not row["usage_h"]:
        row["usage_h"] = total.scored_h
    elif total.scored_h > row["usage_h"] + SAME_H:
        row["warnings"] = [*row["warnings"], (
            f"STR.edf gives {row['usage_h']:.1f} h of use, but the flow shows "
            f"breathing for {total.scored_h:.1f} h, which is taken instead"
        )]
        row["usage_h"] = total.scored_h


def _note_carried_in(row: DayRow, day_before: DayRow) -> None:
    """Warn if a row includes the end of the previous date's sleep."""
    is_said = any("of the sleep before" in text for text in row["warnings"])
    if "carried_in_h" in row and "name" in day_before and not is_said:
        row["warnings"] = [*row["warnings"], (
            f"{THROUGH_NOON}: this date's row holds "
            f"{spelled_time(row['carried_in_h'])} of the sleep before"
        )]
