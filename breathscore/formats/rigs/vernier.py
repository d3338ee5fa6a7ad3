"""Read the CSV of Vernier's Logger Pro and Graphical Analysis.

Each name begins with that of its run, as in ``Latest: Time (s)`` or ``Data
Set 1:Force(N)``. Several runs stand side by side, each with its own times.
"""

from collections.abc import Sequence
from dataclasses import replace

from numpy.typing import DTypeLike

from breathscore.core.model import Recording
from breathscore.formats.signal_file import SignalFile, from_rows
from breathscore.formats.text.rows import Rows
from breathscore.formats.text.table import Table, read_rows
from breathscore.formats.text.time_column import TimeColumns, names_time


def open_vernier(table: Table, rate_hz: float | None) -> SignalFile | None:
    """Look at a table; None unless its names are laid out as Vernier's."""
    runs, names = _runs_and_names(table)
    times = {
        run: TimeColumns((place,), False, name)
        for place, (run, name) in enumerate(zip(runs, names))
        if names_time(name)
    }
    if table.time or times.keys() != set(runs):
        return None
    columns = table.columns
    if len(times) == 1:  # the run's name would only hide what a column holds
        columns = tuple(
            replace(column, label=name, alias=column.label)
            for column, name in zip(columns, names)
        )
    times_by_label = {
        column.label: times[run]
        for place, (column, run) in enumerate(zip(columns, runs))
        if place not in times[run].places
    }
    channels = [each for each in columns if each.label in times_by_label]
    table = replace(table, columns=columns)

    def read_run(labels: Sequence[str], dtype: DTypeLike) -> Rows:
        run = replace(table, time=times_by_label[labels[0]])
        return read_rows(run, labels, rate_hz, dtype)

    file = from_rows(channels, read_run)

    def read_apart(labels: Sequence[str]) -> Recording:
        parts = [file.read([label]) for label in labels]
        signals = tuple(part.signals[0] for part in parts)
        return replace(parts[0], signals=signals)

    return file if len(times) == 1 else file._replace(read=read_apart)


def _runs_and_names(table: Table) -> tuple[list[str], list[str]]:
    """Split each column's label into the name of its run and its own."""
    parts = [column.label.partition(":") for column in table.columns]
    # A column that a user has added names no run. It goes with the first.
    runs = [run if colon else parts[0][0] for run, colon, _ in parts]
    names = [(name if colon else run).strip() for run, colon, name in parts]
    return runs, names
