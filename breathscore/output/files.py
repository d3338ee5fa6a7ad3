"""Name and write the files of one result."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from breathscore.core.model import Result
from breathscore.output import tables
from breathscore.output.report import (
    ANNOTATIONS, BREATHS, CANDIDATES, EVENTS, PAGE, Report,
)
from breathscore.output.writing import write_atomically


@dataclass(frozen=True)
class Outputs:
    """Which files a run writes, and where.

    Attributes
    ----------
    report : Report
        The kind of result.
    folder : pathlib.Path
        The output folder.
    page, annotations : bool
        Whether to write the HTML page and the EDF+ annotations.
    index : str
        The name of the run's index page. Pages link to it and share one
        script file; without it, a page holds its script.
    """

    report: Report
    folder: Path
    page: bool = True
    annotations: bool = False
    index: str = ""

    def suffixes(self) -> list[str]:
        """Return the endings of the files wanted for each input."""
        wanted = {PAGE: self.page, ANNOTATIONS: self.annotations}
        return [end for end in self.report.endings if wanted.get(end, True)]


def strict_json(data: Any) -> str:
    """Return indented JSON that any parser accepts."""
    return json.dumps(data, indent=2, allow_nan=False) + "\n"


def write_result(
    result: Result, name: str, outputs: Outputs
) -> dict[str, int]:
    """Write the files called `name`; return their sizes by suffix."""
    contents = {
        suffix: _content(result, suffix, outputs)
        for suffix in outputs.suffixes()
    }
    for suffix, content in contents.items():
        write_atomically(outputs.folder / (name + suffix), content)
    return {suffix: len(content) for suffix, content in contents.items()}


def _content(result: Result, suffix: str, outputs: Outputs) -> bytes:
    """Make one file, importing only the library that it needs."""
    if suffix == PAGE:
        from breathscore.output.pages.page import result_page

        return result_page(result, outputs.report, outputs.index)
    if suffix == ANNOTATIONS:
        from breathscore.output.edf import annotations_edf

        reviewed = bool(result.summary.get("reviewed"))
        return annotations_edf(result.events, result.start, reviewed)
    if suffix == EVENTS:
        return tables.events_csv(result.events)
    if suffix == CANDIDATES:
        return tables.events_csv(result.candidates)
    if suffix == BREATHS:
        assert result.breaths is not None
        return tables.breaths_csv(result.breaths)
    return strict_json(result.summary).encode()
