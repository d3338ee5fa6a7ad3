"""Tell the unit of a signal of flow or of volume."""

import re
from typing import NamedTuple

from breathscore.core.errors import InputError
from breathscore.core.model import LITRES_PER_M3
from breathscore.formats.edf.reader import Channel
from breathscore.formats.spelling import squashed


class Unit(NamedTuple):
    """A unit of flow or of volume."""

    size: float  # in litres a second, or in litres
    spellings: str  # a pattern, without spaces or punctuation


LITRES = "(l|lit(re|er)s?)"
MILLILITRES = "(ml|cc|cm3)"
PER_SECOND = "(per|p)?(s|sec|second)1?"  # the 1 is what is left of "s-1"
PER_MINUTE = "(per|p)?(min|minute)1?"
UNITS = {
    "flow": {
        "L/s": Unit(1.0, LITRES + PER_SECOND),
        "L/min": Unit(1 / 60, f"s?{LITRES}({PER_MINUTE}|(per|p)?mn?1?)"),
        "mL/s": Unit(1e-3, MILLILITRES + PER_SECOND),
        "mL/min": Unit(1e-3 / 60, f"{MILLILITRES}{PER_MINUTE}|sccm"),
        "m3/s": Unit(LITRES_PER_M3, "m3" + PER_SECOND),
    },
    "volume": {
        # LabChart calls the integral of a flow "L/s.s".
        "L": Unit(1.0, f"{LITRES}(ss)?"),
        "mL": Unit(1e-3, f"{MILLILITRES}(ss)?"),
    },
}
ARBITRARY = "arbitrary"  # the unit of a sensor without calibration


def choose_unit(
    given: str | None, channel: Channel, signal: str
) -> tuple[str, list[str]]:
    """Return our name for a channel's unit, and a warning if two are named.

    Parameters
    ----------
    given : str or None
        The unit that the user asked for, in any spelling. It wins.
    channel : Channel
        The channel, whose header may state a unit.
    signal : str
        ``flow`` or ``volume``.
    """
    stated = header_unit(channel, signal)
    advice = (
        f"give --unit as one of {', '.join(UNITS[signal])}, or --unit "
        f"{ARBITRARY} for a sensor without calibration"
    )
    if signal == "flow":
        advice += ". For a belt or a volume, give --signal volume"
    if given is None:
        if stated:
            return stated, []
        if signal == "volume":  # few belts are calibrated
            return ARBITRARY, []
        cause = f"column {channel.label!r} names no unit of flow"
        raise InputError(f"{cause}; {advice}")
    is_arbitrary = squashed(given) == ARBITRARY
    used = ARBITRARY if is_arbitrary else _unit_named(given, signal)
    if used is None:
        raise InputError(f"{given!r} is no unit of {signal}; {advice}")
    if stated in (None, used):
        return used, []
    return used, [f"the header says {stated}, but {used} was used as asked"]


def header_unit(channel: Channel, signal: str) -> str | None:
    """Return the unit in brackets, or that the label's last words spell."""
    if channel.unit:
        return _unit_named(channel.unit, signal)
    words = re.split(r"[\s_,]+", channel.label)
    if signal == "volume" and "vol" not in channel.label.lower():
        return None  # the L of "Thorax L" is a side
    for first in range(len(words)):
        if unit := _unit_named(" ".join(words[first:]), signal):
            return unit
    return None


def _unit_named(text: str, signal: str) -> str | None:
    """Return our name for a unit of this signal, if the text spells one."""
    for name, unit in UNITS[signal].items():
        if re.fullmatch(unit.spellings, squashed(text)):
            return name
    return None
