"""The ``events.tsv`` of the Brain Imaging Data Structure (BIDS)."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

from breathscore.core.model import FilePath
from breathscore.formats.annotations.listing import Listing
from breathscore.formats.annotations.table import table_listing
from breathscore.formats.sidecars import load_sidecar, sidecars


def has_header(line: str) -> bool:
    """Tell whether a first line begins with the columns that BIDS demands."""
    return line.startswith("onset\tduration\t")


def bids_listing(lines: Sequence[str], path: FilePath) -> Listing | None:
    """Return the rows, if the first columns are ``onset`` and ``duration``.

    It is a table like any other, except that the ``Levels`` in a JSON
    sidecar may say what its numbers or codes stand for.
    """
    listing = table_listing(lines) if has_header(lines[0]) else None
    if listing is None:
        return None
    legend: dict[str, str] = {}
    for kind in ("name", "stage"):
        if kind in listing.headings:
            legend.update(_sidecar_levels(Path(path), listing.headings[kind]))
    # BIDS prescribes a decimal point, but a spreadsheet may have saved it.
    has_commas = any("," in row.onset + row.duration for row in listing.rows)
    return dataclasses.replace(
        listing, separator="\t" if has_commas else ",", legend=legend
    )


def _sidecar_levels(path: Path, column: str) -> list[tuple[str, str]]:
    """Return a column's codes and meanings, from the nearest sidecar."""
    for sidecar in sidecars(path, "events"):
        try:
            described = load_sidecar(sidecar)[column]
            return [
                (code, str(
                    level["Description"] if isinstance(level, dict) else level
                ))
                for code, level in described["Levels"].items()
            ]
        except (
            ValueError, LookupError, TypeError, AttributeError, RecursionError
        ):
            continue  # numbers without a meaning are refused later
    return []
