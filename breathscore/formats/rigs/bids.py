"""Read a ``physio.tsv.gz`` of the Brain Imaging Data Structure (BIDS).

The table has no header. Its names, units and rate are in JSON sidecars.
"""

import functools
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from numpy.typing import DTypeLike

from breathscore.core.clocks.clock import Clock
from breathscore.core.errors import InputError
from breathscore.core.model import FilePath
from breathscore.formats import packed
from breathscore.formats.edf.reader import Channel
from breathscore.formats.rigs.text import (
    stated_rate_hz, stated_table, with_distinct_labels,
)
from breathscore.formats.sidecars import load_sidecar, sidecars
from breathscore.formats.signal_file import SignalFile, from_rows
from breathscore.formats.text.cells import Grid
from breathscore.formats.text.rows import Rows
from breathscore.formats.text.table import read_rows

ENDINGS = (".tsv.gz", ".tsv")
KIND = "physio"
LONGEST_LEAD_S = 1e6


def open_bids(path: FilePath) -> SignalFile | None:
    """Look at a file; None unless it is a table with such a sidecar."""
    path = Path(path)
    if not path.name.lower().endswith(ENDINGS):
        return None
    is_named_so = path.name.endswith(f"_{KIND}.tsv.gz")
    fields: dict[str, Any] = {}
    for sidecar in sidecars(path, KIND):  # a nearer one overrides a farther
        if sidecar.is_file():
            fields = _read_sidecar(sidecar, must_be_sound=is_named_so) | fields
    names = fields.get("Columns", [])
    has_names = isinstance(names, list) and len(names) > 0
    if not (has_names and "SamplingFrequency" in fields):
        if not is_named_so:
            return None
        raise InputError(
            "this BIDS table needs its sidecar: a _physio.json file, beside "
            "it or in a folder above, with Columns and SamplingFrequency"
        )
    rate_hz = stated_rate_hz(fields["SamplingFrequency"])
    channels = with_distinct_labels([
        Channel(name, _unit(fields.get(name)), rate_hz)
        for name in map(str, names)
    ])
    lead_s = fields.get("StartTime")
    if not (isinstance(lead_s, (int, float)) and abs(lead_s) < LONGEST_LEAD_S):
        lead_s = 0
    read = functools.partial(_read, path, channels, lead_s)
    return from_rows(channels, read)


def _read_sidecar(path: Path, must_be_sound: bool) -> dict[str, Any]:
    """Return what a sidecar says."""
    try:
        return dict(load_sidecar(path))
    except (ValueError, TypeError, RecursionError):
        if must_be_sound:
            raise InputError(f"the sidecar {path.name} is no JSON") from None
        return {}


def _unit(described: object) -> str:
    """Return the unit in a sidecar's description of a column."""
    if isinstance(described, dict):
        return str(described.get("Units", ""))
    return ""


def _read(
    path: Path,
    channels: Sequence[Channel],
    lead_s: float,
    labels: Sequence[str],
    dtype: DTypeLike,
) -> Rows:
    """Read some columns, whose first row is `lead_s` after the scan began."""
    packed.size_bytes(path)  # it refuses a file that unpacks to too much
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "table.tsv")
        with packed.opened(path) as source, plain.open("wb") as copy:
            shutil.copyfileobj(source, copy)
        grid = Grid("\t", 1, len(channels), len(channels))
        table = stated_table(plain, grid, channels)
        rows = read_rows(table, labels, channels[0].rate_hz, dtype)
    # BIDS counts the times of events from the start of the scan.
    rows = rows._replace(clock=Clock(cropped_s=lead_s))
    if not lead_s:
        return rows
    return rows.warning(
        "times count from the first row; add the sidecar's StartTime, "
        f"{lead_s:g} s, to count from the start of the scan"
    )
