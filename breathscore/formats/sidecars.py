"""Find the files that describe another file, or hold a part of it."""

import json
from pathlib import Path
from typing import Any

from breathscore.formats.text.reading import open_text

MAX_SIDECAR_CHARS = 1_000_000

FOLDER_LEVELS = 4  # data type, session, subject and data set


def sidecars(path: Path, kind: str) -> list[Path]:
    """List the sidecars that may apply to a file, the nearest first.

    A sidecar lies beside the file or in a folder above. It applies if the
    file's name has each part of the sidecar's name. `kind` is the last of
    those parts, such as ``events``.
    """
    plain = path.with_name(path.name.removesuffix(".gz"))
    parts = set(plain.stem.split("_"))
    found = [plain.with_suffix(".json")]
    for folder in path.absolute().parents[:FOLDER_LEVELS]:
        fitting = [
            sidecar for sidecar in sorted(folder.glob(f"*{kind}.json"))
            if set(sidecar.stem.split("_")) <= parts
        ]
        # Within a folder, the name with more parts is the more exact.
        found += sorted(fitting, key=lambda file: -file.stem.count("_"))
    return found


def other_parts(path: Path) -> list[Path]:
    """List the further files that a recording's signals may rest on."""
    if path.name.endswith(("physio.tsv", "physio.tsv.gz")):
        return sidecars(path, "physio")
    if path.suffix in (".hea", ".dat"):  # a WFDB record
        return [path.with_suffix(".hea"), path.with_suffix(".dat")]
    return []


def load_sidecar(path: Path) -> Any:
    """Return a sidecar's JSON, or raise ValueError if it holds none."""
    with open_text(path) as file:
        return json.loads(file.read(MAX_SIDECAR_CHARS))
