"""Find where a machine's settings changed, and say what changed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from breathscore.night.card.therapy import (
    COMFORT_NAMES, THERAPY_NAMES, describe,
)
from breathscore.night.report.history import DayRow, settings_of

# A new mask can change the leak and the AHI as much as a new pressure does,
# so it counts as a change. The other comfort settings do not.
MASK_NAME = {"mask": COMFORT_NAMES["mask"]}
RELIEF, RAMP_RELIEF = (
    THERAPY_NAMES[key] for key in ("epr_cmh2o", "ramp_epr_cmh2o")
)


@dataclass
class SettingsRun:
    """Consecutive nights of one machine with the same mode, settings and mask.

    Attributes
    ----------
    change : str
        How they differ from the nights before; empty for the first run.
    rows : list of dict
        The days in use, in order.
    """

    change: str
    rows: list[DayRow]


def settings_runs(rows: Iterable[DayRow]) -> list[SettingsRun]:
    """Cut a machine's days at each change of its mode, settings or mask."""
    runs: list[SettingsRun] = []
    for row in rows:
        if not row.get("mode"):
            continue
        change = _change(runs[-1].rows[-1], row) if runs else ""
        if change or not runs:
            runs.append(SettingsRun(change, []))
        runs[-1].rows.append(row)
    return runs


def therapy_text(row: DayRow) -> str:
    """Return a day's mode, settings and mask in words."""
    mask = map(" ".join, describe(settings_of(row), MASK_NAME))
    settings = ", ".join(filter(None, [row.get("settings"), *mask]))
    return ": ".join(filter(None, [_mode_name(row), settings]))


def comfort_text(row: DayRow) -> str:
    """Return the settings that `therapy_text` leaves out, such as humidity."""
    names = {k: x for k, x in COMFORT_NAMES.items() if k not in MASK_NAME}
    return ", ".join(map(" ".join, describe(settings_of(row), names)))


def _mode_name(row: DayRow) -> str:
    """Name a day's mode; one that is not known is stored as its number."""
    return f"Mode {row['mode']}" if row["mode"].isdigit() else row["mode"]


def _change(before: DayRow, after: DayRow) -> str:
    """Say what differs between two days; empty if nothing does.

    A setting that only one of them gives is no change: a day that an earlier
    release stored has fewer settings than one read from the card today.
    """
    if before["mode"] != after["mode"]:
        mode = f"{_mode_name(before)} → {_mode_name(after)}"
        therapy = ": ".join(filter(None, [mode, after.get("settings")]))
        mask = _changed_settings(before, after, MASK_NAME)
        return "; ".join(filter(None, [therapy, mask]))
    if settings_of(before) == settings_of(after):
        return ""
    return _changed_settings(before, after, THERAPY_NAMES | MASK_NAME)


def _changed_settings(
    before: DayRow, after: DayRow, names: Mapping[str, str]
) -> str:
    """Give the old and the new value of each named setting that changed."""
    old, new = _named_settings(before, names), _named_settings(after, names)
    return "; ".join(
        f"{name} {_without_shared_unit(old[name], text)} → {text}"
        for name, text in new.items()
        if old.get(name, text) != text
    )


def _named_settings(row: DayRow, names: Mapping[str, str]) -> dict[str, str]:
    """Return some of a day's settings in words, by their names."""
    named = dict(describe(settings_of(row), names))
    if RAMP_RELIEF in named:
        named[RELIEF] = f"{named.pop(RAMP_RELIEF)} in the ramp only"
    return named


def _without_shared_unit(old: str, new: str) -> str:
    """Drop the unit from an old value if the new one repeats it.

    Examples
    --------
    >>> _without_shared_unit("5 to 14 cmH2O", "8 to 14 cmH2O")
    '5 to 14'
    """
    value, _, unit = old.rpartition(" ")
    is_shared = value[-1:].isdigit() and new.endswith(f" {unit}")
    return value if is_shared else old
