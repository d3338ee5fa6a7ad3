"""A row for every day that a machine recorded, with flow or without."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

from breathscore.core.summary import DECIMALS, Unmeasured
from breathscore.night import figures
from breathscore.night.card.nights import Machine, Night
from breathscore.night.card.signals import read_night
from breathscore.night.card.spans import DAY, hours_by_day
from breathscore.night.card.summary_file import FIGURES, Day
from breathscore.night.card.therapy import (
    COMFORT_NAMES, THERAPY_NAMES, describe,
)
from breathscore.night.caveats import mark_caveats
from breathscore.night.detect.mask import MaskRule

Row = dict[str, Any]

SETTING = "machine_settings."
# What a row takes from a night's own files, where STR.edf does not give it.
FROM_FILES = (
    *FIGURES, "ahi", "flow_limitation_p95", "snore_p95", "odi3",
    "odi3_baseline",
)
BLENDED = (
    "the clock offset splits the machine's days, so the figures from STR.edf "
    "are means over two of them"
)


def machine_rows(machine: Machine) -> list[Row]:
    """Return what the machine itself recorded of each day, by date.

    The figures are those of STR.edf. Nights without flow add what their
    PLD and EVE files hold. Nights with flow are left to `with_scores`.
    """
    rows = {day.date: _day_row(day) for day in machine.days}
    hours: dict[date, float] = defaultdict(float)
    for night in machine.nights:
        for span in night.running:
            for when, part_h in hours_by_day(span):
                hours[when] += part_h
    for when, usage_h in hours.items():
        row = rows.setdefault(when, _day_row(Day(when)))
        # STR.edf is written last, so it can lag behind the other files.
        if not row["usage_h"] or when == max(hours):
            row["usage_h"] = max(row["usage_h"], round(usage_h, DECIMALS))
    for night in machine.nights:
        if not night.spans("flow") and night.date in rows:
            _add(rows[night.date], *_without_flow(night))
    return [rows[when] for when in sorted(rows) if when <= machine.last_date]


def with_scores(
    rows: Iterable[Row],
    scored: Iterable[tuple[str, Mapping[str, Any], Sequence[str]]],
) -> list[Row]:
    """Add the nights that were scored to a machine's rows.

    Parameters
    ----------
    rows : iterable of dict
        As `machine_rows` gives them.
    scored : iterable of tuple
        Each result's name, figures and warnings. Of two for one date, the
        longer is used, or else the later.

    Returns
    -------
    list of dict
        New rows by date, with ``scored_h`` and the result's ``name``.
    """
    table = {row["date"]: {**row, "scored_h": 0.0} for row in rows}

    def row_of(when: date) -> Row:
        blank = {**_day_row(Day(when)), "scored_h": 0.0}
        return table.setdefault(when.isoformat(), blank)

    ranked = sorted(scored, key=lambda result: result[1]["usage_h"])
    for name, found, warnings in {x[1]["date"]: x for x in ranked}.values():
        when = date.fromisoformat(found["date"])
        late_h = found.get("past_noon_h", 0.0)
        row = row_of(when)
        row["name"] = name
        row["scored_h"] += found["usage_h"] - late_h
        _add(row, found, warnings)
        if late_h and (when + DAY).isoformat() in table:
            row_of(when + DAY)["scored_h"] += late_h
    for row in table.values():
        row["usage_h"] = row["usage_h"] or row["scored_h"]
    return [table[when] for when in sorted(table)]


def _day_row(day: Day) -> Row:
    """Return a day's record as plain values."""
    def words(names: Mapping[str, str]) -> list[str]:
        return [" ".join(line) for line in describe(day.settings, names)]

    return {
        "date": day.date.isoformat(),
        "usage_h": round(day.usage_h, DECIMALS),
        "mode": day.mode,
        **day.figures,
        "settings": ", ".join(words(THERAPY_NAMES)),
        "comfort": ", ".join(words(COMFORT_NAMES)),
        **{SETTING + key: value for key, value in day.settings.items()},
        "warnings": [BLENDED] if day.blended else [],
    }


def _without_flow(night: Night) -> tuple[dict[str, Any], list[str]]:
    """Return the figures and the warnings of a night that has no flow."""
    data = read_night(night)
    listed_s = figures.listed_s(data.running, data.events_from_s)
    found = {
        **figures.device_figures(data.events, listed_s, night.day),
        **figures.trend_figures(
            data, data.running, MaskRule().large_leak_l_min
        ),
    }
    measured = {
        key: round(float(value), DECIMALS)
        for key, value in found.items()
        if not isinstance(value, Unmeasured)
    }
    return measured, [*data.warnings, *mark_caveats(night, data)]


def _add(row: Row, found: Mapping[str, Any], warnings: Sequence[str]) -> None:
    """Fill a row's gaps, and replace what it has only as a mean."""
    whole_ahi = found.get("device_full_ahi", found.get("device_ahi"))
    found = {**found, "device_ahi": whole_ahi}
    exact = {k: found[k] for k in FROM_FILES if found.get(k) is not None}
    blended = BLENDED in row["warnings"]
    row.update({k: v for k, v in exact.items() if blended or k not in row})
    own = [] if blended and whole_ahi is not None else row["warnings"]
    row["warnings"] = [*own, *warnings]
