"""The words that pages and the terminal use for results."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple


class EventStyle(NamedTuple):
    """How a kind of event is named and drawn.

    Attributes
    ----------
    name, code : str
        Its name in words, and an abbreviation for narrow places.
    color : str
        Its shade. A name or code always goes with it, for the colour-blind.
    meaning : str
        A sentence for someone who has not met the term.
    """

    name: str
    code: str
    color: str
    meaning: str = ""


EVENT_STYLES = {
    "apnea_obstructive": EventStyle(
        "Obstructive apnea", "OA", "#c2410c",
        "Airflow stopped because the airway was closed.",
    ),
    "apnea_central": EventStyle(
        "Central apnea", "CA", "#7e22ce",
        "Airflow stopped, with no sign of a blocked airway.",
    ),
    "apnea_mixed": EventStyle(
        "Mixed apnea", "MA", "#be185d",
        "Airflow stopped, first without effort and then with it.",
    ),
    "apnea": EventStyle(
        "Apnea", "A", "#b91c1c", "Breathing stopped; the type is not known."
    ),
    "hypopnea": EventStyle(
        "Hypopnea", "H", "#0369a1", "Breathing became much shallower."
    ),
    "pause": EventStyle(
        "Pause", "P", "#b91c1c", "Breathing that was being heard stopped."
    ),
    "desaturation": EventStyle(
        "Desaturation", "D", "#0f766e", "Oxygen saturation fell."
    ),
    "arousal": EventStyle(
        "Arousal", "Ar", "#a16207", "Sleep was briefly interrupted."
    ),
    "periodic_breathing": EventStyle(
        "Periodic breathing", "PB", "#15803d",
        "Breathing waxed and waned in a steady cycle.",
    ),
    "snore": EventStyle("Snore", "Sn", "#4d7c0f", "One snoring breath."),
    "leg_movement": EventStyle(
        "Leg movement", "LM", "#92400e", "A leg moved, outside any series."
    ),
    "leg_movement_periodic": EventStyle(
        "Periodic leg movement", "PLM", "#4338ca",
        "One of a regular series of leg movements.",
    ),
    "cry": EventStyle(
        "Cry", "Cry", "#0f766e", "A sound like a baby's cry was heard."
    ),
    "large_leak": EventStyle(
        "Large leak", "LL", "#a16207",
        "So much air escaped that other events are less certain.",
    ),
    "excluded": EventStyle(
        "Excluded time", "Excl", "#57534e", "The reviewer left this time out."
    ),
    "signal_lost": EventStyle(
        "Signal lost", "Lost", "#57534e", "The signal could not be used."
    ),
}
OTHER_COLOR = "#475569"
CODE_LETTERS = 4
UNIT_ENDINGS = {
    "_cmh2o_s_l": " cmH2O·s/L", "_l_min": " L/min", "_pct": "%", "_s": " s",
    "_db": " dB", "_hz": " Hz", "_uv": " µV", "_pct_min": " %·min",
}


def event_style(label: str) -> EventStyle:
    """Return the style of a label; one that is not ours gets a plain one."""
    other = EventStyle(label, label[:CODE_LETTERS], OTHER_COLOR)
    return EVENT_STYLES.get(label, other)


def figure(value: Any, decimals: int | None = None) -> str:
    """Spell a figure for reading; a dash stands for one that is missing."""
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float) and decimals is not None:
        return f"{value:.{decimals}f}"
    return str(value)


def detail(key: str, value: Any) -> str:
    """Put an event's detail in words, as in ``reduction 95%``."""
    ending = next((end for end in UNIT_ENDINGS if key.endswith(end)), "")
    name = key.removesuffix(ending).replace("_", " ")
    text = value if isinstance(value, str) else f"{round(value, 2):.10g}"
    if text.islower():  # one of our own words, not a channel's name
        text = text.replace("_", " ")
    return f"{name} {text}{UNIT_ENDINGS.get(ending, '')}"


def in_words(phrases: Mapping[str, str], word: str) -> str:
    """Return the phrase for a word such as ``mask_off``, or else the word."""
    return phrases.get(word, word.replace("_", " "))


def flatten(data: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return the values of nested mappings by dotted path."""
    flat = {}
    for key, value in data.items():
        if isinstance(value, Mapping):
            flat.update(flatten(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def summary_figures(summary: Mapping[str, Any]) -> dict[str, Any]:
    """Return a summary's single values, without its lists and settings."""
    own = {
        key: value
        for key, value in summary.items()
        if key not in ("settings", "not_measured", "format_version", "version")
    }
    return {k: v for k, v in flatten(own).items() if not isinstance(v, list)}


def alignment_lines(entries: Iterable[Mapping[str, Any]]) -> list[str]:
    """Say how each source in a summary's ``alignment`` was lined up."""
    lines = []
    for entry in entries:
        shift_s = entry["shift_s"]
        shift = f"shifted by {shift_s:+.10g} s" if shift_s else "not shifted"
        lines.append(f"Lined up {entry['name']}: {entry['how']}; {shift}")
    return lines


def plural(count: int, noun: str) -> str:
    """Return a count with its noun, as in ``2 files``."""
    return f"{count} {noun}{'' if count == 1 else 's'}"
