"""Lay out the history of CPAP nights as a CSV file, as tables and as links."""

import json
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from breathscore.core.model import Columns, as_columns
from breathscore.night.card.spans import DAY, SAME_H
from breathscore.night.report.history import MASK_ON, RECOUNTED, DayRow
from breathscore.night.report.person import History
from breathscore.night.report.totals import date_of

LINKS_NAME = "breathscore-nights.js"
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
    "device_ahi_h", "compared_h", "compared_device_ahi", "compared_ahi",
    "oximetry_h", "carried_in_h", "device_unknown_apnea_index",
    "device_breath_rate_bpm", "device_tidal_volume_l",
    "device_minute_ventilation_l_min",
)
NO_COLUMN = ("before_use", MASK_ON, RECOUNTED)
# The machine's AHI, recounted over exactly the hours of ours. This key exists
# only in the rows that `nights_lines` gives.
BESIDE_OURS = "device_ahi_beside_ours"


class NightsLine(NamedTuple):
    """A line in a table of nights: one night used, or a run of unused dates.

    Attributes
    ----------
    first, last : str
        The dates that it stands for.
    row : dict
        The night's figures; empty for a run.
    state : str
        For a run, ``not used`` or ``no record``; else empty.
    """

    first: str
    last: str
    row: DayRow
    state: str = ""


def history_columns(histories: Sequence[History]) -> Columns:
    """Return history.csv's columns: a row for each day of each history."""
    records = []
    for history in histories:
        for row in history.rows:
            record = {key: row[key] for key in row if key not in NO_COLUMN}
            record["warnings"] = " | ".join(row["warnings"])
            records.append(record)
    return as_columns(CSV_COLUMNS, records)


def nights_lines(rows: Sequence[DayRow]) -> list[NightsLine]:
    """Give each night used a line, and fold each run of other dates."""
    def state(when: str) -> str:
        if when not in by_date:
            return "no record"
        return "" if by_date[when]["usage_h"] else "not used"

    by_date = {row["date"]: row for row in rows}
    first, last = date_of(rows[0]), date_of(rows[-1])
    dates = (str(first + n * DAY) for n in range((last - first).days + 1))
    lines = []
    for why, run in groupby(dates, state):
        own = list(run)
        if why:
            lines.append(NightsLine(own[0], own[-1], {}, why))
        else:
            lines += [NightsLine(x, x, _for_table(by_date[x])) for x in own]
    return lines


def links_script(histories: Sequence[History]) -> bytes:
    """Return the script in which each page looks up its neighbours.

    It stands apart from the pages so that a later night can be linked to
    without writing the earlier ones again.
    """
    links = {}
    for history in histories:
        pages = [page for _, page in history.pages]
        padded = [None, *pages, None]
        for before, page, after in zip(padded, pages, padded[2:]):
            links[page] = {"previous": before, "next": after}
    return f"window.NIGHT_LINKS = {json.dumps(links)};\n".encode()


def _for_table(row: DayRow) -> DayRow:
    """Add the machine's recounted AHI, if it covers the hours of ours."""
    shown = {**row, "scored_h": row["scored_h"] or None}
    if "compared_h" in row and row["scored_h"] - row["compared_h"] < SAME_H:
        shown[BESIDE_OURS] = row["compared_device_ahi"]
    return shown
