"""Decide whether a night's new result may replace its earlier one.

A copy of a card may lack a file or hold a damaged one, and an oximeter's
file is often given only once. Whatever the cause, a loss of data shows
when the figures of the two results are compared.
"""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

from breathscore.batch.jobs import Replacement
from breathscore.night.settings import NightSettings
from breathscore.output.wording import flatten

NightSummary = Mapping[str, Any]

LEAST_H = 0.01  # less than the minute in which the machine stores a signal
# Another release may reject a few more of an oximeter's readings.
RELEASE_SHARE = 0.1
MODEL = "the machine's model"
OXIMETRY = "oximetry"
EVENTS = "the machine's events"
# Maps each key that gives hours to the kind of data that those hours are of.
HOURS = {
    "usage_h": "flow",
    "leak_h": "leak and pressures",
    "compared_h": EVENTS,
    "oximetry_h": OXIMETRY,
    "device_usage_h": "the record of use",
}
# Maps a key to the kind of data that is missing if the key is null.
PRESENT = {
    "leak_l_min": HOURS["leak_h"],
    "device_ahi": EVENTS,
    "device_periodic_breathing_min": "the machine's Cheyne-Stokes spans",
    "mode": "the settings in STR.edf",
    "machine": MODEL,
}


def judge_replacement(earlier: NightSummary, new: NightSummary) -> Replacement:
    """Keep the earlier result if the new one lacks any of its data.

    If the user changed a setting or the clock offset, the new result is taken
    all the same, and the note says which data it lacks.
    """
    lost, gained = _lacking(new, earlier), _lacking(earlier, new)
    if not lost:
        return Replacement()
    what = ", ".join(lost)
    if _is_scored_differently(earlier, new):
        return Replacement(note=(
            "scored again because the settings or the clock offset changed; "
            f"the new result lacks some data of the earlier one ({what})"
        ))
    if lost == [MODEL] and gained:  # a name is worth less than a measurement
        return Replacement(note=f"the new result lacks {MODEL}")
    note = f"the earlier result is kept, as this run has less data ({what})"
    if gained:
        note += f", although it also has more ({', '.join(gained)})"
    return Replacement(False, f"{note}; to replace it, delete its JSON file")


def _lacking(result: NightSummary, other: NightSummary) -> list[str]:
    """Name the kinds of data of which a result has less than the other."""
    lacking = list(_fewer_hours(result, other))
    # An earlier release may lack a key altogether; that is no loss of data.
    lacking += [
        name for key, name in PRESENT.items()
        if result.get(key, "") is None and other.get(key) is not None
    ]
    if _machine_event_count(result) < _machine_event_count(other):
        lacking.append(EVENTS)
    if other.get("oximeter_files") and not result.get("oximeter_files"):
        lacking.append(OXIMETRY)
    return list(dict.fromkeys(lacking))


def _fewer_hours(result: NightSummary, other: NightSummary) -> Iterator[str]:
    """Yield the kinds of data that cover less time in a result."""
    # An oximeter's file replaces the machine's probe, however long that ran.
    replaces_probe = (
        result.get("oximeter_files") and not other.get("oximeter_files")
    )
    for key, name in HOURS.items():
        if key not in result or name == OXIMETRY and replaces_probe:
            continue
        other_h = other.get(key) or 0.0
        slack_h = LEAST_H
        if name == OXIMETRY and not _is_one_release(result, other):
            slack_h += RELEASE_SHARE * other_h
        if (result[key] or 0.0) < other_h - slack_h:
            yield name


def _is_one_release(result: NightSummary, other: NightSummary) -> bool:
    """Tell whether the same code wrote two results."""
    has_same_keys = result.keys() == other.keys()
    return has_same_keys and result["version"] == other["version"]


def _machine_event_count(result: NightSummary) -> int:
    """Return how many apneas and hypopneas the machine recorded."""
    keys = "device_apnea_count", "device_hypopnea_count"
    return sum(result.get(key) or 0 for key in keys)


def _is_scored_differently(earlier: NightSummary, new: NightSummary) -> bool:
    """Tell whether the user changed a setting, or the clock offset."""
    offset_s = new["clock_offset_s"]
    if "clock_offset_s" not in earlier:  # releases 1 and 2 did not store it
        if offset_s and earlier.get("start") != new["start"]:
            return True
    elif earlier["clock_offset_s"] != offset_s:
        return True
    then, now = flatten(earlier.get("settings", {})), flatten(new["settings"])
    changed = [
        key for key, value in now.items()
        if value is not None and then.get(key) not in (None, value)
    ]
    if _is_one_release(earlier, new):
        return bool(changed)
    # A default that changed between releases is not the user's doing.
    defaults = flatten(asdict(NightSettings()))
    return any(now[key] != defaults[key] for key in changed)
