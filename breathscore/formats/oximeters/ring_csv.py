"""Recognise a ring oximeter's CSV whose header is in another language.

The app of Wellue and Viatom rings translates the names, but keeps the order:
the time of day and the date, SpO2, pulse, motion, and perhaps two reminders.
"""

import dataclasses
import re

import numpy as np

from breathscore.formats.edf.reader import Channel
from breathscore.formats.labels import hints, rank
from breathscore.formats.text.numerals import read_numbers
from breathscore.formats.text.table import Table

WIDTHS = (4, 6)
TIME_THEN_DATE = re.compile(r"\s*\d\d?:\d\d:\d\d\D.*\d{4}")
USUAL_SPO2_PCT = (80, 100)  # the median of any night
COLUMNS = (Channel("SpO2", "%", 0), Channel("Pulse", "bpm", 0))


def as_ring(table: Table) -> tuple[Table, tuple[str, ...]]:
    """Name the columns if the table is such a file, and say so."""
    if not (
        len(table.columns) in WIDTHS
        and TIME_THEN_DATE.match(table.sample[0][0])
        and all(rank(column, "spo2") is None for column in table.columns)
        and hints(table.columns[1]) <= {"oxygen", "saturation", "level"}
    ):
        return table, ()
    values = read_numbers(table.sample[1], table.decimal)
    low, high = USUAL_SPO2_PCT
    readings = values[values <= high]
    if not (len(readings) and np.median(readings) >= low):
        return table, ()
    time, spo2, pulse, *rest = table.columns
    return dataclasses.replace(table, columns=(time, *COLUMNS, *rest)), (
        f"the table is laid out like a ring oximeter's, so {spo2.label!r} "
        f"was read as SpO2 and {pulse.label!r} as the pulse",
    )
