"""Tell the path of a file from data in memory."""

import os
from collections.abc import Iterable
from typing import Any, TypeGuard

from breathscore.core.errors import InputError
from breathscore.core.model import FilePath

# pandas and MNE are not dependencies, so their types cannot be named.
PathOrData = Any
IN_MEMORY = "data"  # stands where a file's name would


def is_path(data: object) -> TypeGuard[FilePath]:
    """Tell whether an argument names a file, rather than holding data."""
    return isinstance(data, (str, os.PathLike))


def require_paths(values: Iterable[object], what: str) -> None:
    """Refuse data in memory where only files are read."""
    for value in values:
        if not isinstance(value, (str, bytes, os.PathLike)):
            raise InputError(
                f"give the path of {what}, not a {type(value).__name__}"
            )


def name_of(data: object) -> str:
    """Return what to call an input: its file's name, if it has a file."""
    return os.path.basename(data) if is_path(data) else IN_MEMORY
