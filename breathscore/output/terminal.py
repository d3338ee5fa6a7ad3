"""Lay out results as lines of text."""

from collections.abc import Iterable, Sequence

from breathscore.core.model import Headline
from breathscore.output.overview import Outcome, table_columns
from breathscore.output.report import Report
from breathscore.output.wording import alignment_lines
from breathscore.output.writing import printable


def aligned(rows: Sequence[Sequence[str]], left: int = 1) -> list[str]:
    """Pad cells into columns; all but the first `left` align right."""
    rows = [[printable(text) for text in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows)]
    return [
        "  ".join(
            text.ljust(width) if place < left else text.rjust(width)
            for place, (text, width) in enumerate(zip(row, widths))
        ).rstrip()
        for row in rows
    ]


def headline_lines(headlines: Iterable[Headline]) -> list[str]:
    """Give each figure a line, with its unit and its note."""
    rows = []
    for headline in headlines:
        text = headline.figure
        if headline.note:
            text += f" ({headline.note})"
        rows.append(["", headline.label, text])
    return aligned(rows, left=3)


def channel_lines(outcomes: Sequence[Outcome]) -> list[str]:
    """Say which channel took which role, once for each different choice."""
    choices: dict[str, list[str]] = {}
    for outcome in outcomes:
        choice = ", ".join(
            f"{key.removeprefix('channels.')}={label}"
            for key, label in outcome.figures.items()
            if key.startswith("channels.") and label
        )
        if choice:
            choices.setdefault(choice, []).append(outcome.name)
    return [
        f"Channels of {', '.join(names)}: {choice}"
        if len(choices) > 1 else f"Channels: {choice}"
        for choice, names in choices.items()
    ]


def shift_lines(outcomes: Sequence[Outcome]) -> list[str]:
    """Say how sources were lined up; of many inputs, only the shifted ones."""
    return alignment_lines(
        entry for outcome in outcomes for entry in outcome.alignment
        if entry["shift_s"] or len(outcomes) == 1
    )


def overview_lines(report: Report, outcomes: Sequence[Outcome]) -> list[str]:
    """Give each scored input a row, and add the figures of the whole run."""
    columns = table_columns(report.columns, outcomes)
    rows = [
        ["Name", *(column.title for column in columns)],
        ["", *(column.unit for column in columns)],
    ]
    rows += [
        [outcome.name, *(column.spell(outcome) for column in columns)]
        for outcome in outcomes
    ]
    totals = headline_lines(report.index_parts(outcomes).headlines)
    return [*aligned(rows), *totals, ""]
