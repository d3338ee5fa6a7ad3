"""Tell whether a folder lies on a CPAP machine's SD card."""

import os
from collections.abc import Collection
from pathlib import Path

DATA_FOLDER = "datalog"
CARD_FILES = {"str.edf", "identification.tgt", "identification.json"}


def card_holding(folder: Path, being_read: Collection[Path]) -> Path | None:
    """Return the top of the card that a folder is on, if it is on one.

    A folder that is `being_read` is a card even if it holds only DATALOG.
    """
    read = {Path(os.path.realpath(card)) for card in being_read}
    for parent in (folder, *folder.parents):
        try:
            names = {name.casefold() for name in os.listdir(parent)}
        except OSError:  # not made yet, or not ours to read
            continue
        if DATA_FOLDER in names and (parent in read or names & CARD_FILES):
            return parent
    return None
