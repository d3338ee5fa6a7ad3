"""The mode and settings that a day's record in STR.edf holds.

The mode numbers, and the labels in the S9's languages, are those that the
OSCAR project has collected from users' cards.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

Settings = dict[str, float | str]
# Gives the value of the first channel whose label fits a pattern.
Lookup = Callable[[str], float | None]

MODE = "mode?|modus|funktion|模式"


class Mode(NamedTuple):
    """A mode's name, and the pattern of the label of each of its numbers.

    Attributes
    ----------
    timing : str or None
        For a bilevel mode, what series 11 puts into the labels of the
        settings that time a breath.
    """

    name: str
    numbers: Mapping[str, str] = {}
    has_relief: bool = False
    timing: str | None = None


CPAP = Mode("CPAP", {
    "pressure_cmh2o": "S.C.Press|Set Pres.*|Eingest. Druck|Ingestelde druk"
    "|Pres. prescrite|Inställt tryck|Basıncı Ayar.*|设定压力",
}, has_relief=True)
APAP = Mode("APAP (AutoSet)", {
    "min_pressure_cmh2o": "S.AS?.MinPress|Min.? (Pres|Dru|tryck|Bas).*"
    "|Pression min.*|最小压力",
    "max_pressure_cmh2o": "S.AS?.MaxPress|Max.? (Pres|Dru|tryck).*"
    "|Pression max.*|Azami Bas.*|最大压力",
}, has_relief=True)
FOR_HER = Mode("APAP (AutoSet for Her)", {
    "min_pressure_cmh2o": "S.AFH.MinPress",
    "max_pressure_cmh2o": "S.AFH.MaxPress",
}, has_relief=True)
BILEVEL = Mode("Bilevel (S)", {
    "ipap_cmh2o": "(S.(BL|S).)?IPAP", "epap_cmh2o": "(S.(BL|S).)?EPAP",
}, timing="S")
VAUTO = Mode("Bilevel (VAuto)", {
    "max_ipap_cmh2o": "S.VA.MaxIPAP|Max IPAP",
    "min_epap_cmh2o": "S.VA.MinEPAP|Min EPAP",
    "support_cmh2o": "(S.VA.)?PS",
}, timing="VA")
ASV = Mode("ASV", {
    "epap_cmh2o": "(S.AV.)?EPAP",
    "min_support_cmh2o": "S.AV.MinPS|Min PS",
    "max_support_cmh2o": "S.AV.MaxPS|Max PS",
})
ASV_AUTO = Mode("ASVAuto", {
    "min_epap_cmh2o": "S.AA.MinEPAP|Min EPAP",
    "max_epap_cmh2o": "S.AA.MaxEPAP|Max EPAP",
    "min_support_cmh2o": "S.AA.MinPS|Min PS #2",
    "max_support_cmh2o": "S.AA.MaxPS|Max PS #2",
})
IVAPS = Mode("iVAPS", {
    "min_support_cmh2o": "S.i.MinPS", "max_support_cmh2o": "S.i.MaxPS",
})
# By series; the S9 numbers its modes as series 10 does. Which of the timed
# bilevel modes 2, 4 and 5 is which is not established.
MODES = {
    10: {
        0: CPAP, 1: APAP, 3: BILEVEL, 6: VAUTO, 7: ASV, 8: ASV_AUTO, 9: IVAPS,
        11: FOR_HER,
        **{n: Mode(f"Bilevel (mode {n})", BILEVEL.numbers) for n in (2, 4, 5)},
    },
    11: {
        1: APAP, 2: FOR_HER, 3: CPAP, 4: BILEVEL, 6: ASV, 7: ASV_AUTO,
        8: VAUTO,
    },
}
# The number of the first choice in a menu, by series.
FIRST_CHOICE, FIRST_MASK = {10: 0, 11: 1}, {10: 0, 11: 2}
SWITCH = ("off", "on")
SENSITIVITIES = ("very low", "low", "medium", "high", "very high")
MASKS = ("pillows", "full face", "nasal")
RELIEF_LEVEL = "S.EPR.Level|EPR[ -](Level|Stufe|niv.*|Düzeyi|水平)|Niveau EPR"
# What each setting is called. Its limits, such as min_epap_cmh2o, share the
# name. A change of one of these is a change of therapy.
THERAPY_NAMES = {
    "pressure_cmh2o": "Pressure",
    "ipap_cmh2o": "IPAP",
    "epap_cmh2o": "EPAP",
    "support_cmh2o": "Pressure support",
    "epr_cmh2o": "EPR",
    "ramp_epr_cmh2o": "EPR in the ramp only",
    "response": "Response",
    "trigger": "Trigger",
    "cycle": "Cycle",
    "inhale_s": "Inhalation",
}
COMFORT_NAMES = {"ramp": "Ramp", "mask": "Mask", "humidity": "Humidity"}
UNITS = {"cmh2o": " cmH2O", "s": " s"}


def read_therapy(
    value: Lookup, series: int | None
) -> tuple[str | None, Settings]:
    """Return the name of a day's mode, and the settings that apply in it.

    Parameters
    ----------
    value : callable
        Looks up a number in the day's record.
    series : int or None
        10 or 11, which number their modes and menus differently.

    Returns
    -------
    tuple
        A mode that is not known is named by its number, and has no
        settings: the record also holds those of every other mode.
    """
    number = value(MODE)
    if number is None:
        return None, {}
    if series is None or round(number) not in MODES[series]:
        return str(round(number)), {}
    mode = MODES[series][round(number)]
    found = {
        **{key: value(label) for key, label in mode.numbers.items()},
        **dict(_menu_settings(value, mode, series)),
    }
    return mode.name, {k: v for k, v in found.items() if v is not None}


def describe(
    settings: Mapping[str, float | str], names: Mapping[str, str]
) -> list[tuple[str, str]]:
    """Put the settings that have one of some names into words.

    Examples
    --------
    >>> describe({"min_epap_cmh2o": 5.0, "max_epap_cmh2o": 9.4}, THERAPY_NAMES)
    [('EPAP', '5 to 9.4 cmH2O')]
    """
    lines = []
    for key, name in names.items():
        exact, low, high = (
            f"{value:g}" if isinstance(value, float) else value
            for value in (settings.get(a + key) for a in ("", "min_", "max_"))
        )
        if low and high:
            exact = f"{low} to {high}"
        elif low or high:
            exact = f"from {low}" if low else f"up to {high}"
        if exact == "0":
            lines.append((name, "off"))
        elif exact:
            lines.append((name, exact + UNITS.get(key.split("_")[-1], "")))
    return lines


def _menu_settings(
    value: Lookup, mode: Mode, series: int
) -> Iterator[tuple[str, float | str | None]]:
    """Yield the settings that are chosen from a menu, or depend on one."""
    def choice(
        label: str, words: tuple[str, ...], first: int = FIRST_CHOICE[series]
    ) -> str | None:
        number = value(label)
        if number is None:
            return None
        return dict(enumerate(words, first)).get(round(number))

    if mode.has_relief:
        states = (
            choice("S.EPR.ClinEnable", SWITCH),
            choice("S.EPR.EPREnable", SWITCH),
            choice("S.EPR.EPRType", ("ramp", "on")),
            choice("EPR|呼气释压.*", ("off", "ramp", "on")),  # the S9's
        )
        if "off" in states:
            yield "epr_cmh2o", 0.0
        else:
            key = "ramp_epr_cmh2o" if "ramp" in states else "epr_cmh2o"
            yield key, value(RELIEF_LEVEL)
    if mode is APAP:
        yield "response", choice("S.AS.Comfort", ("standard", "soft"))
    if mode.timing:
        prefix = f"S.({mode.timing}.)?"
        yield "trigger", choice(f"{prefix}Trigger", SENSITIVITIES)
        yield "cycle", choice(f"{prefix}Cycle", SENSITIVITIES)
        yield "min_inhale_s", value(f"{prefix}TiMin")
        yield "max_inhale_s", value(f"{prefix}TiMax")
    minutes = value("S.RampTime")
    timed = "on" if minutes is None else f"{minutes:g} min"
    yield "ramp", choice("S.RampEnable", ("off", timed, "auto"))
    yield "mask", choice("S.Mask", MASKS, FIRST_MASK[series])
    dry = choice("S.HumEnable", SWITCH) == "off"
    yield "humidity", 0.0 if dry else value("S.HumLevel")
