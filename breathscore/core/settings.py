"""Lay a user's thresholds over an analysis's defaults."""

import dataclasses
import numbers
import warnings
from collections.abc import Mapping
from typing import Any, TypeVar

from breathscore.core.errors import InputError

MAX_SETTING = 1e9  # as good as no limit, and safe to count samples with

Rules = TypeVar("Rules")
Overrides = Mapping[str, Any] | None


def apply_settings(
    defaults: Rules, overrides: Overrides, section: str = ""
) -> Rules:
    """Return a copy of `defaults` with some values replaced.

    Parameters
    ----------
    defaults : dataclass instance
        Thresholds, or sections that are dataclasses themselves. A class
        checks its own ranges by raising ValueError in ``__post_init__``.
        Its ``RETIRED`` lists the names that earlier releases took: these
        are accepted, with one UserWarning for each class.
    overrides : mapping or None
        New values, nested as `defaults` is.
    section : str
        The path of `defaults` among the settings, for messages.

    Raises
    ------
    InputError
        For an unknown name, or a value of the wrong kind or range.
    """
    if overrides and not isinstance(overrides, Mapping):
        raise InputError(
            "settings must be a dict of sections, such as a summary's "
            f"'settings', not a {type(overrides).__name__}"
        )
    current: Any = defaults
    known = [field.name for field in dataclasses.fields(current)]
    changes, retired = {}, []
    for key, value in (overrides or {}).items():
        name = f"{section}.{key}" if section else str(key)
        if key in known:
            changes[key] = _checked(getattr(current, key), value, name)
        elif key in getattr(current, "RETIRED", ()):
            if value is not None:  # a summary lists retired names as None
                retired.append(name)
        else:
            raise InputError(
                f"unknown setting {name!r}; choose from {', '.join(known)}"
            )
    if retired:
        warnings.warn(
            f"these settings no longer have an effect: {', '.join(retired)}"
        )
    try:
        return dataclasses.replace(current, **changes)
    except ValueError as error:
        where = f"settings [{section}]" if section else "settings"
        raise InputError(f"{where}: {error}") from None


def _checked(default: Any, value: Any, name: str) -> Any:
    """Return `value` if it is the same kind of thing as `default`."""
    if dataclasses.is_dataclass(default):
        if isinstance(value, Mapping):
            return apply_settings(default, value, name)
        wanted = "a section"
    elif isinstance(default, tuple):
        if isinstance(value, (list, tuple)) and len(value) == len(default):
            return tuple(_checked(*pair, name) for pair in zip(default, value))
        wanted = f"a list of {len(default)} values"
    elif isinstance(default, (bool, str)):
        if type(value) is type(default):
            return value
        wanted = "true or false" if isinstance(default, bool) else "text"
    else:
        return _checked_number(default, value, name)
    raise InputError(f"setting {name!r} must be {wanted}, not {value!r}")


def _checked_number(default: float, value: Any, name: str) -> float:
    """Return a finite number; one whose default is positive stays so."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not abs(value) <= MAX_SETTING:
        wanted = f"a number of at most {MAX_SETTING:g}"
    elif isinstance(default, int) and value != int(value):
        wanted = "a whole number"
    elif default > 0 and value <= 0:
        wanted = "above zero"
    elif default == 0 and value < 0:
        wanted = "zero or more"
    else:
        return type(default)(value)
    raise InputError(f"setting {name!r} must be {wanted}, not {value!r}")
