"""Read a TOML file of thresholds."""

import tomllib
from pathlib import Path
from typing import Any

from breathscore.core.errors import InputError
from breathscore.formats.text.reading import open_text

MAX_CHARS = 100_000  # every setting there is takes a few thousand


def read_settings(path: Path) -> dict[str, Any]:
    """Return the sections and values of a TOML file, in any encoding.

    Raises
    ------
    InputError
        If the file is unreadable, too long or not TOML.
    """
    with open_text(path) as file:
        text = file.read(MAX_CHARS + 1)
    if len(text) > MAX_CHARS:
        raise InputError(f"settings may take {MAX_CHARS} characters at most")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid TOML: {error}") from None
