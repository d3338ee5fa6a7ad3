"""Make the index of CPAP nights."""

from collections.abc import Iterable, Sequence
from typing import Any
from urllib.parse import quote

from breathscore.night.card.spans import SAME_H
from breathscore.night.caveats import MIN_COVERAGE
from breathscore.night.report import REPORT, totals
from breathscore.night.report.changes import (
    comfort_text, settings_runs, therapy_text,
)
from breathscore.night.report.history import MASK_ON, RECOUNTED, DayRow
from breathscore.night.report.history_tables import BESIDE_OURS, nights_lines
from breathscore.night.report.person import OVERLAP_WARNINGS, History
from breathscore.night.report.sentences import (
    RULE, RULE_CAVEAT, owner_sentences, recent_title,
)
from breathscore.output.pages.html import render
from breathscore.output.overview import Column, Outcome

PHONE_COLUMNS = (
    Column("usage_h", "Usage", "h"),
    Column("device_ahi", "Machine's AHI", "/h"),
    Column("leak_p95_l_min", "95% leak", "L/min"),
)
WIDE_COLUMNS = (
    Column("set_pressure_p95_cmh2o", "95% IPAP", "cmH2O"),
    Column("epap_p95_cmh2o", "95% EPAP", "cmH2O"),
    Column("scored_h", "Scored", "h of flow"),
    Column("ahi", "Our AHI", "in those hours"),
    Column(BESIDE_OURS, "Machine's, recounted", "in those hours"),
    Column("flow_limitation_p95", "95% flow limitation", "0 to 1", decimals=2),
    Column("odi3", "Oxygen dips", "/h, from any peak"),
    Column("odi3_baseline", "Oxygen dips", "/h, from baseline"),
)
# What the page's script needs of each day, and of each day under a setting.
DAY_KEYS = (
    "date", MASK_ON, RECOUNTED, *totals.HOURS_OF, *totals.HOURS_OF.values(),
)
RUN_KEYS = ("date", "usage_h", "device_ahi", "device_ahi_h", "leak_p95_l_min")


def night_index(
    histories: Sequence[History],
    tables: Sequence[str],
    warnings: Sequence[str] = (),
    failures: Sequence[Outcome] = (),
) -> bytes:
    """Return the page of trends, settings and nights for each history.

    Parameters
    ----------
    histories : sequence of History
        All that the output folder holds.
    tables : sequence of str
        The file names of the CSV files to link to.
    warnings, failures : sequence
        What the latest run passed over, and what failed in it.
    """
    return render(
        "nights/index.html",
        REPORT,
        shared_script=True,
        title=REPORT.index_title,
        tables=tables,
        warnings=warnings,
        failures=failures,
        link=_link,
        sections=[_section(history) for history in histories],
        data={
            "adherent_h": totals.ADHERENT_H,
            "ahi_limit": totals.AHI_LIMIT,
            "leak_limit_l_min": totals.LEAK_LIMIT_L_MIN,
            "rule": {
                "days": totals.RULE_DAYS,
                "nights": totals.RULE_NIGHTS,
                "name": RULE,
                "caveat": RULE_CAVEAT,
            },
            "hours_of": totals.HOURS_OF,
            "same_h": SAME_H,
            "min_coverage": MIN_COVERAGE,
            "histories": [
                {"rows": _days(history), "runs": _runs(history)}
                for history in histories
            ],
        },
    )


def _link(page: str) -> str:
    """Return the address of a night's page."""
    return quote(page, errors="surrogateescape")


def _section(history: History) -> dict[str, Any]:
    """Gather a history's sentences, and its table of nights."""
    lines = nights_lines(history.rows)
    wide = [
        column for column in WIDE_COLUMNS
        if any(line.row.get(column.key) is not None for line in lines)
    ]
    return {
        "history": history,
        "recent_title": recent_title(totals.last_30_days(history.rows)),
        "sentences": owner_sentences(history.rows),
        "lines": lines,
        "columns": [*PHONE_COLUMNS, *wide],
        "wide": wide,
    }


def _picked(row: DayRow, keys: Iterable[str]) -> DayRow:
    """Return a row with only some keys, and without empty values."""
    return {key: row[key] for key in keys if row.get(key) is not None}


def _days(history: History) -> list[DayRow]:
    """Return each day's figures, and the link to its page."""
    days = []
    for row in history.rows:
        day = _picked(row, DAY_KEYS) | {"link": _link(row.get("page", ""))}
        if any(text in OVERLAP_WARNINGS for text in row["warnings"]):
            day["overlap"] = True
        days.append(day)
    return days


def _runs(history: History) -> list[dict[str, Any]]:
    """Return each machine's runs of the same settings, by first date."""
    runs = []
    for place, machine in enumerate(history.machines, start=1):
        name = ""
        if len(history.machines) > 1:
            name = f"{machine.model or 'Machine'} (no. {place})"
        for run in settings_runs(machine.rows):
            runs.append({
                "machine": name,
                "change": run.change,
                "settings": therapy_text(run.rows[-1]),
                "rows": [
                    _picked(row, RUN_KEYS) | {"comfort": comfort_text(row)}
                    for row in run.rows
                ],
            })
    return sorted(runs, key=lambda run: run["rows"][0]["date"])
