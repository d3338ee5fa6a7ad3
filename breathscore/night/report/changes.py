"""Find where a machine's settings changed, and say what changed."""

from collections.abc import Iterable
from dataclasses import dataclass

from breathscore.night.card.therapy import THERAPY_NAMES, describe
from breathscore.night.report.history import DayRow, settings_of

RELIEF, RAMP_RELIEF = (
    THERAPY_NAMES[key] for key in ("epr_cmh2o", "ramp_epr_cmh2o")
)


@dataclass
class SettingsRun:
    """Consecutive nights of one machine with the same mode and settings.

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
    """Cut a machine's days at each change of its mode or settings."""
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
    """Return a day's mode and settings in words."""
    return ": ".join(filter(None, [_mode_name(row), row.get("settings")]))


def _mode_name(row: DayRow) -> str:
    """Name a day's mode; one that is not known is stored as its number."""
    return f"Mode {row['mode']}" if row["mode"].isdigit() else row["mode"]


def _change(before: DayRow, after: DayRow) -> str:
    """Say what differs between two days; empty if nothing does.

    A setting that only one of them gives is no change: a day that an earlier
    release stored has fewer settings than one read from the card today.
    """
    if before["mode"] != after["mode"]:
        return f"{_mode_name(before)} → {therapy_text(after)}"
    if settings_of(before) == settings_of(after):
        return ""
    old, new = _named_settings(before), _named_settings(after)
    return "; ".join(
        f"{name} {_without_shared_unit(old[name], text)} → {text}"
        for name, text in new.items()
        if old.get(name, text) != text
    )


def _named_settings(row: DayRow) -> dict[str, str]:
    """Return each setting of therapy in words, by its name."""
    named = dict(describe(settings_of(row), THERAPY_NAMES))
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
