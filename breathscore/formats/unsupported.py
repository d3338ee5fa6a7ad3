"""Name the cards and files that are not read, and say what to do instead."""

import itertools
import os
import re
from collections.abc import Iterable
from pathlib import Path

from breathscore.core.errors import InputError
from breathscore.core.model import FilePath
from breathscore.formats.packed import opened

HEAD_BYTES = 4096
MAX_NAMES = 20_000  # looked at in a folder
LOEWENSTEIN = "Löwenstein (Weinmann)"
# What each maker's machines put on a card, as lower-case paths.
CARDS = {
    "Philips Respironics": r"p-series(?:/.*)?|prop(?:erties)?\.(?:txt|bin)",
    LOEWENSTEIN: r".*\.wmedf|config\.ps?cfg|therapy\.pdat|wm_data\.tdf",
    "Fisher & Paykel": r"fphcare(?:/.*)?|.*\.fph",
    "DeVilbiss": r"dv6/.*\.bin|sl/set1",
    "BMC (React Health)": r".*\.usr",
    "Resvent or Hoffrichter": r"therapy/(?:config|record)/.*",
    "Yuwell": r".*\.bys",
    "Apex Medical": r"apdata/.*\.apc",
}
TO_EDF = "export it as EDF or CSV from the program that made it"
WMEDF = (
    f"this is a {LOEWENSTEIN} .wmedf file, which is not true EDF; of CPAP "
    "machines, only ResMed's are read"
)
JSON_START = re.compile(rb'(?:\xef\xbb\xbf)?\s*\{\s*"')
IS_JSON = (
    "this is a JSON file, which is not read; if it is a sidecar or a summary, "
    "give the recording or the table of events that it describes"
)
SCORING_REMEDY = "give it to --stages, --reference or the compare command"
# By the first bytes of a file.
CONTENTS = {
    # EDF's header with "#s" in the reserved field; samples have mixed sizes.
    rb"(?s)[01] {7}.{184}#s ": WMEDF,
    rb"(?s)PK\x03\x04.*(?:xl/|\[Content_Types\]|opendocument\.spreadsheet)"
    rb"|\xd0\xcf\x11\xe0": "this is a spreadsheet (xlsx, xls or ods) or "
    "another office file, which is not read; save the sheet as CSV",
    rb"MATLAB \d": f"this is a MATLAB file, which is not read; {TO_EDF}",
    rb"\x89HDF": f"this is an HDF5 file, which is not read; {TO_EDF}",
    rb"Embla data file": f"this is an Embla file, which is not read; {TO_EDF}",
    rb"PK\x03\x04": "this is a zip file; unpack it first",
    rb"%PDF": "this is a PDF, which holds no signals; ask for the recording "
    "as EDF",
}


def foreign_format(path: FilePath) -> str | None:
    """Say why a file or a folder is not read, if it is of a known kind.

    Ask only once it has proved unreadable, as it may be told by names alone.
    """
    path = Path(path)
    if path.is_dir():
        names = (
            Path(folder, name).relative_to(path.parent).as_posix()
            for folder, _, files in os.walk(path) for name in files
        )
        return foreign_card(itertools.islice(names, MAX_NAMES))
    try:
        with opened(path) as file:
            head = file.read(HEAD_BYTES)
    except InputError:
        return None
    if JSON_START.match(head):
        return IS_JSON
    return foreign_content(head) or foreign_card([path.absolute().as_posix()])


def foreign_content(head: bytes) -> str | None:
    """Say why a file that begins so is not read, if it is of a known kind."""
    found = (why for top, why in CONTENTS.items() if re.match(top, head))
    return next(found, None)


def foreign_card(names: Iterable[str]) -> str | None:
    """Say whose CPAP card holds files of these paths, unless ResMed's.

    Examples
    --------
    >>> "Philips" in foreign_card(["P-Series/P1234/p0/00000001.001"])
    True
    """
    paths = "\n".join(names).replace("\\", "/").lower()
    for maker, pattern in CARDS.items():
        if re.search(rf"(?m)(?:^|/)(?:{pattern})$", paths):
            return (
                f"this comes from a CPAP machine by {maker}, whose files are "
                "not read; only ResMed's are. The free program OSCAR reads "
                "most others"
            )
    return None
