"""The ``events.tsv`` of the Brain Imaging Data Structure (BIDS)."""

import dataclasses
import json
from collections.abc import Iterator, Sequence
from pathlib import Path

from breathscore.core.model import FilePath
from breathscore.formats.annotations.columns import find_header, read_columns
from breathscore.formats.annotations.listing import Listing
from breathscore.formats.text.reading import open_text

FOLDER_LEVELS = 4  # data type, session, subject and data set
MAX_SIDECAR_CHARS = 1_000_000


def read(lines: Sequence[str], path: FilePath) -> Listing | None:
    """Return the rows, if the first columns are ``onset`` and ``duration``.

    The ``Levels`` in a JSON sidecar say what numbers or codes stand for.
    """
    if not lines[0].startswith("onset\tduration\t"):
        return None
    header = find_header(lines[:1], {"onset"}, {"name", "stage"})
    if header is None:
        return None
    listing = read_columns(lines, header)
    legend = {
        code: meaning
        for kind in ("name", "stage") if kind in listing.headings
        for code, meaning in _levels(Path(path), listing.headings[kind])
    }
    return dataclasses.replace(
        listing, separator=",", legend=legend, keeps_unknown=True
    )


def _levels(path: Path, column: str) -> list[tuple[str, str]]:
    """Return a column's codes and meanings, from the nearest sidecar."""
    for sidecar in _sidecars(path):
        try:
            with open_text(sidecar) as file:
                described = json.loads(file.read(MAX_SIDECAR_CHARS))[column]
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


def _sidecars(path: Path) -> Iterator[Path]:
    """Yield the sidecars that apply, which may lie in a folder above."""
    parts = set(path.stem.split("_"))
    yield path.with_suffix(".json")
    for folder in path.absolute().parents[:FOLDER_LEVELS]:
        for sidecar in sorted(folder.glob("*events.json")):
            if set(sidecar.stem.split("_")) <= parts:
                yield sidecar
