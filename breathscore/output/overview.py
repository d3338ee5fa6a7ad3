"""Sum up a run over many inputs: its CSV and its index page."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from breathscore.core.model import Headline
from breathscore.output.tables import records_csv
from breathscore.output.wording import figure

FIRST_COLUMNS = ("name", "input", "status", "error")
# How our own overview files begin, to tell them from a user's.
OPENINGS = {
    ".csv": (
        ",".join(FIRST_COLUMNS).encode(),
        b"date,usage_h,scored_h,device_ahi,ahi,mode",  # a table of days
    ),
    ".html": (b"<!DOCTYPE html><!-- breathscore index -->",),
}


@dataclass(frozen=True)
class Outcome:
    """What is kept of one input once its files are written.

    Attributes
    ----------
    input : str
        The input as the user gave it; for a part of a card, the card.
    name : str
        What its output files are called, less their endings.
    error : str
        Why it failed, or an empty string.
    figures : dict
        The summary's single values by dotted path.
    headlines : tuple of Headline
        The main figures in plain words.
    warnings : tuple of str
        The summary's warnings.
    note : str
        What became of the input's earlier result, if that is worth telling.
    alignment : list of dict
        How each further source was lined up, as the summary lists it.
    kept : bool
        Whether the earlier result was kept in place of this run's.
    """

    input: str
    name: str = ""
    error: str = ""
    figures: dict[str, Any] = field(default_factory=dict)
    headlines: tuple[Headline, ...] = ()
    warnings: tuple[str, ...] = ()
    note: str = ""
    alignment: list[dict[str, Any]] = field(default_factory=list)
    kept: bool = False


class Column(NamedTuple):
    """A figure in a run's table; those that share a `chart` are plotted.

    A column with a `low_key` shows the range from that figure to its own.
    An `optional` one is left out where no input has the figure.
    A chart draws a dashed line at the `guide`.
    """

    key: str
    title: str
    unit: str = ""
    chart: str = ""
    decimals: int = 1
    low_key: str = ""
    optional: bool = False
    guide: float | None = None

    def spell(self, outcome: Outcome) -> str:
        """Return this column's cell for an input."""
        low, value = map(outcome.figures.get, (self.low_key, self.key))
        text = figure(value, self.decimals)
        if low is None or value is None:
            return text
        return f"{figure(low, self.decimals)} to {text}"


RATE = Column("breath_rate_bpm", "Breathing rate", "/min", "Breathing rate")
# The main job's figures, which any log of flow has.
FLOW_LOG_COLUMNS = (
    Column("duration", "Duration", "s"),
    Column("breaths", "Breaths"),
    RATE,
    Column("apnea_count", "Apneas", "", "Apneas"),
    Column("leakage", "Leakage", "L", "Leakage", 2, optional=True),
)


def table_columns(
    columns: Sequence[Column], outcomes: Sequence[Outcome]
) -> list[Column]:
    """Return those of a subject's columns that a run's table shows."""
    return [
        column for column in columns
        if not column.optional
        or any(each.figures.get(column.key) is not None for each in outcomes)
    ]


def is_overview(path: Path) -> bool:
    """Tell whether `path` is a summary CSV or an index page of ours."""
    openings = OPENINGS.get(path.suffix)
    if openings is None or not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            return file.read(max(map(len, openings))).startswith(openings)
    except OSError:
        return False


def summary_csv(outcomes: Sequence[Outcome]) -> bytes:
    """Return a row for each input, failed ones included."""
    used = dict.fromkeys(key for each in outcomes for key in each.figures)
    # A section that is null for one input needs no column beside its parts.
    sections = {key.rpartition(".")[0] for key in used}
    keys = [key for key in used if key not in sections]
    records = [
        {
            **{key: outcome.figures.get(key) for key in keys},
            "name": outcome.name,
            "input": outcome.input,
            "status": "failed" if outcome.error else "ok",
            "error": outcome.error,
            "warnings": " | ".join(outcome.warnings),
        }
        for outcome in outcomes
    ]
    return records_csv(FIRST_COLUMNS, records)
