"""Build the summary that every analysis writes as JSON."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from breathscore.core.model import Headline
from breathscore.core.version import __version__

FORMAT_VERSION = 1
DECIMALS = 4  # finer than any sensor read here
MIN_INDEX_H = 1.0  # in less, one event moves an index by more than a point
NOT_FINITE = "the recording holds too little valid data for this figure"


@dataclass(frozen=True)
class Unmeasured:
    """Stands in for a figure that cannot be given, and says why."""

    reason: str


def build_summary(
    figures: Mapping[str, Any], settings: Any, warnings: Iterable[str]
) -> dict[str, Any]:
    """Return strict-JSON data with the keys that all summaries share.

    Parameters
    ----------
    figures : mapping
        The analysis's own keys, nested at will. Each `Unmeasured` becomes
        None, and its reason goes under ``not_measured`` by dotted path.
    settings : dataclass instance
        Every threshold that was used.
    warnings : iterable of str
        Messages for the user; repeats are dropped.
    """
    reasons: dict[str, str] = {}
    return {
        **_plain(figures, "", reasons),
        "not_measured": reasons,
        "warnings": list(dict.fromkeys(warnings)),
        "settings": _listed(settings),
        "format_version": FORMAT_VERSION,
        "version": __version__,
    }


def headline(
    summary: Mapping[str, Any],
    path: str,
    label: str,
    unit: str = "",
    note: str = "",
    decimals: int = 1,
) -> Headline:
    """Put the figure at a dotted `path` of `summary` into plain words."""
    value: Any = summary
    keys = path.split(".")
    for depth, key in enumerate(keys, start=1):
        value = value[key]
        if value is None:
            reason = summary["not_measured"].get(".".join(keys[:depth]), "")
            return Headline(label, None, unit, reason)
    if isinstance(value, float):
        # Adding zero turns -0.0 into 0.0.
        value = round(value, decimals) + 0 if decimals else round(value)
    return Headline(label, value, unit, note)


def _listed(settings: Any) -> Any:
    """Return settings as JSON holds them, with None for the retired ones."""
    if not dataclasses.is_dataclass(settings):
        return list(settings) if isinstance(settings, tuple) else settings
    in_use = {
        field.name: _listed(getattr(settings, field.name))
        for field in dataclasses.fields(settings)
    }
    retired = dict.fromkeys(getattr(settings, "RETIRED", ()))
    return in_use | retired


def _plain(value: Any, path: str, reasons: dict[str, str]) -> Any:
    """Convert to JSON's types, noting in `reasons` why values are None."""
    if isinstance(value, (np.generic, np.ndarray)):
        value = value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        value = Unmeasured(NOT_FINITE)
    if isinstance(value, Unmeasured):
        reasons[path] = value.reason
        return None
    if isinstance(value, Mapping):
        return {
            key: _plain(item, f"{path}.{key}" if path else key, reasons)
            for key, item in value.items()
        }
    if isinstance(value, (list, tuple)):
        return [_plain(item, path, reasons) for item in value]
    return round(value, DECIMALS) if isinstance(value, float) else value
