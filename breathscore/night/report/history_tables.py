"""Lay out the history of CPAP nights as a CSV file, as text and as links."""

import json
from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

from breathscore.core.model import Headline
from breathscore.output.overview import Column
from breathscore.output.tables import records_csv
from breathscore.output.terminal import aligned, headline_lines
from breathscore.output.wording import figure, plural

Row = dict[str, Any]

LINKS_NAME = "breathscore-nights.js"
ADHERENT_H = 4.0  # the nightly use that insurers and trials count
MOST_LINES = 31  # of nights in the terminal
CSV_COLUMNS = (
    "date", "usage_h", "scored_h", "device_ahi", "ahi", "mode",
    "leak_l_min", "leak_p95_l_min",
    "set_pressure_cmh2o", "set_pressure_p95_cmh2o",
    "epap_cmh2o", "epap_p95_cmh2o", "pressure_cmh2o", "pressure_p95_cmh2o",
    "settings", "comfort",
    "device_apnea_index", "device_obstructive_apnea_index",
    "device_central_apnea_index", "device_hypopnea_index", "device_rera_index",
    "flow_limitation_p95", "snore_p95", "odi3", "odi3_baseline",
    "machine", "card", "name", "page", "clock_offset_s", "warnings",
)
COLUMNS = (
    Column("usage_h", "Usage", "h"),
    Column("scored_h", "Scored", "h"),
    Column("device_ahi", "Machine's AHI", "/h"),
    Column("ahi", "Our AHI", "/h"),
    Column("leak_p95_l_min", "95% leak", "L/min"),
    Column("set_pressure_p95_cmh2o", "95% IPAP", "cmH2O"),
    Column("epap_p95_cmh2o", "95% EPAP", "cmH2O"),
)


class History(NamedTuple):
    """One machine's card, its model if known, and its days in order."""

    card: str
    model: str | None
    rows: list[Row]

    @property
    def title(self) -> str:
        """The machine in words."""
        return f"{self.model} ({self.card})" if self.model else self.card


def history_csv(histories: Sequence[History]) -> bytes:
    """Return a line for each day of each machine."""
    return records_csv(CSV_COLUMNS, [
        {
            **row,
            "machine": history.model,
            "card": history.card,
            "warnings": " | ".join(row["warnings"]),
        }
        for history in histories
        for row in history.rows
    ])


def history_lines(histories: Sequence[History]) -> list[str]:
    """Tabulate each machine's latest nights, and sum up all of them."""
    lines = []
    for history in histories:
        used = [row for row in history.rows if row["usage_h"]]
        lines += [history.title, *_table(used[-MOST_LINES:])]
        if len(used) > MOST_LINES:
            lines.append(f"(the last {MOST_LINES} of {len(used)} nights used)")
        first, last = (history.rows[end]["date"] for end in (0, -1))
        days = (date.fromisoformat(last) - date.fromisoformat(first)).days + 1
        totals = headline_lines(_totals(history.rows, days))
        lines += [f"From {first} to {last}", *totals, ""]
    if len(histories) > 1:
        rows = [row for history in histories for row in history.rows]
        lines += ["All cards", *headline_lines(_totals(rows, len(rows)))]
    return lines


def links_script(histories: Sequence[History]) -> bytes:
    """Return the script in which each page looks up its neighbours.

    It stands apart from the pages so that a later night can be linked to
    without writing the earlier ones again.
    """
    links = {}
    for history in histories:
        pages = [row["page"] for row in history.rows if "page" in row]
        padded = [None, *pages, None]
        for before, page, after in zip(padded, pages, padded[2:]):
            links[page] = {"previous": before, "next": after}
    return f"window.NIGHT_LINKS = {json.dumps(links)};\n".encode()


def _table(rows: Sequence[Row]) -> list[str]:
    """Give each night a line of its main figures."""
    return aligned([
        ["Night", *(column.title for column in COLUMNS)],
        ["", *(column.unit for column in COLUMNS)],
        *(
            [row["date"], *(figure(row.get(c.key), 1) for c in COLUMNS)]
            for row in rows
        ),
    ])


def _totals(rows: Sequence[Row], calendar_days: int) -> list[Headline]:
    """Sum up usage and AHI over the days that have a record."""
    hours = [row["usage_h"] for row in rows if row["usage_h"]]
    scored = [row for row in rows if row.get("ahi") is not None]
    adherent = sum(used_h >= ADHERENT_H for used_h in hours)
    note = f"{adherent} of {plural(len(rows), 'night')} on record"
    if calendar_days > len(rows):
        note += (
            f"; {adherent / calendar_days:.0%} of all {calendar_days} nights "
            "from the first to the last"
        )
    totals = [
        Headline(
            f"Nights used {ADHERENT_H:g} hours or more",
            round(100 * adherent / len(rows)), "%", note,
        ),
        Headline(
            "Average usage", round(sum(hours) / (len(hours) or 1), 1), "h",
            f"over {plural(len(hours), 'night')} used",
        ),
        _mean_ahi(rows, "device_ahi", "usage_h", "Machine's AHI"),
        _mean_ahi(rows, "ahi", "scored_h", "Our AHI"),
        _mean_ahi(scored, "device_ahi", "usage_h", "Machine's, on those"),
    ]
    return totals if 0 < len(scored) < len(hours) else totals[:-1]


def _mean_ahi(
    rows: Sequence[Row], key: str, hours: str, label: str
) -> Headline:
    """Average an hourly index over the hours of the nights that have it."""
    rows = [row for row in rows if row.get(key) is not None and row[hours]]
    if not rows:
        return Headline(label, None, note="no night has this figure")
    events = sum(row[key] * row[hours] for row in rows)
    mean = events / sum(row[hours] for row in rows)
    note = f"over {plural(len(rows), 'night')}"
    return Headline(label, round(mean, 1), "per hour", note)
