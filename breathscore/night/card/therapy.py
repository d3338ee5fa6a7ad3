"""The mode and settings that a day's record in STR.edf holds.

ResMed does not publish the format. The mode numbers and labels are those
that open projects, OSCAR among them, have found on users' cards and in the
machines' firmware.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

TherapySettings = dict[str, float | str]
# Gives the value of the first channel whose label fits a pattern.
Lookup = Callable[[str], float | None]

MODE = "mode?|modus|funktion|模式"


class Mode(NamedTuple):
    """A mode of therapy.

    Attributes
    ----------
    name : str
        What the outputs call it.
    numbers : mapping
        For each setting that is a number, the pattern of its label.
    has_relief : bool
        Whether it offers EPR, a lower pressure for breathing out.
    menus : tuple of str
        Which of ``response``, ``trigger`` and ``rise`` it offers.
    section : str
        The part of those menus' labels that names the mode, on series 11.
    types_apneas : bool
        False if it gives breaths at a set rate, and so never probes whether
        the airway is open.
    follows_flow_limitation : bool
        Whether it adjusts the pressure by flow limitation, and so is sure
        to measure it.
    """

    name: str
    numbers: Mapping[str, str]
    has_relief: bool = False
    menus: tuple[str, ...] = ()
    section: str = ""
    types_apneas: bool = True
    follows_flow_limitation: bool = False


def _two_pressures(section: str) -> dict[str, str]:
    """Return the labels of a bilevel mode's fixed pressures."""
    prefix = f"(S.(BL|{section}).)?"
    return {"ipap_cmh2o": f"{prefix}IPAP", "epap_cmh2o": f"{prefix}EPAP"}


CPAP = Mode("CPAP", {
    "pressure_cmh2o": "S.C.Press|Set Pres.*|Eingest. Druck|Ingestelde druk"
    "|Pres. prescrite|Inställt tryck|Basıncı Ayar.*|设定压力",
}, has_relief=True)
APAP = Mode("APAP (AutoSet)", {
    "min_pressure_cmh2o": "S.AS?.MinPress|Min.? (Pres|Dru|tryck|Bas).*"
    "|Pression min.*|最小压力",
    "max_pressure_cmh2o": "S.AS?.MaxPress|Max.? (Pres|Dru|tryck).*"
    "|Pression max.*|Azami Bas.*|最大压力",
}, has_relief=True, menus=("response",), follows_flow_limitation=True)
# Series 11 keeps a range for this mode; series 10 uses AutoSet's.
FOR_HER_11 = Mode("APAP (AutoSet for Her)", {
    "min_pressure_cmh2o": "S.AFH.MinPress",
    "max_pressure_cmh2o": "S.AFH.MaxPress",
}, has_relief=True, follows_flow_limitation=True)
FOR_HER_10 = FOR_HER_11._replace(numbers=APAP.numbers)
SPONTANEOUS = Mode(
    "Bilevel (S)", _two_pressures("S"), menus=("trigger", "rise"), section="S"
)
# Series 10 stores two rates, and which of them this mode uses is not
# established. Both are given, under the card's own names.
SPONTANEOUS_TIMED = Mode("Bilevel (ST)", {
    **_two_pressures("ST"),
    "rate_bpm": "S.(BL|ST).RespRate", "backup_rate_bpm": "S.BL.BackupRate",
}, menus=("trigger", "rise"), section="ST", types_apneas=False)
TIMED = Mode("Bilevel (T)", {
    **_two_pressures("T"),
    "rate_bpm": "S.(BL|T).RespRate", "inhale_s": "S.(T.)?Ti",
}, menus=("rise",), section="T", types_apneas=False)
ASSISTED = Mode("Bilevel (PAC)", {
    **_two_pressures("PAC"), "inhale_s": "S.Ti",
}, menus=("rise",), section="PAC", types_apneas=False)
VAUTO = Mode("Bilevel (VAuto)", {
    "max_ipap_cmh2o": "S.VA.MaxIPAP|Max IPAP",
    "min_epap_cmh2o": "S.VA.MinEPAP|Min EPAP",
    "support_cmh2o": "(S.VA.)?PS",
}, menus=("trigger",), section="VA", follows_flow_limitation=True)
ASV = Mode("ASV", {
    "epap_cmh2o": "(S.AV.)?EPAP",
    "min_support_cmh2o": "S.AV.MinPS|Min PS",
    "max_support_cmh2o": "S.AV.MaxPS|Max PS",
}, types_apneas=False)
ASV_AUTO = Mode("ASVAuto", {
    "min_epap_cmh2o": "S.AA.MinEPAP|Min EPAP",
    "max_epap_cmh2o": "S.AA.MaxEPAP|Max EPAP",
    "min_support_cmh2o": "S.AA.MinPS|Min PS #2",
    "max_support_cmh2o": "S.AA.MaxPS|Max PS #2",
}, types_apneas=False, follows_flow_limitation=True)
IVAPS = Mode("iVAPS", {
    "min_support_cmh2o": "S.i.MinPS", "max_support_cmh2o": "S.i.MaxPS",
    "target_ventilation_l_min": "S.i.AlvMinVent", "rate_bpm": "S.i.RespRate",
}, menus=("trigger", "rise"), section="i", types_apneas=False)
# By series; the S9 numbers its modes as series 10 does. Sources differ on
# which mode 2 is.
MODES = {
    10: {
        0: CPAP, 1: APAP, 2: Mode("Bilevel (mode 2)", SPONTANEOUS.numbers),
        3: SPONTANEOUS, 4: SPONTANEOUS_TIMED, 5: TIMED, 6: VAUTO, 7: ASV,
        8: ASV_AUTO, 9: IVAPS, 10: ASSISTED, 11: FOR_HER_10,
    },
    11: {
        1: APAP, 2: FOR_HER_11, 3: CPAP, 4: SPONTANEOUS, 5: IVAPS, 6: ASV,
        7: ASV_AUTO, 8: VAUTO, 9: ASSISTED, 10: SPONTANEOUS_TIMED, 16: TIMED,
    },
}
MODES_BY_NAME = {m.name: m for modes in MODES.values() for m in modes.values()}
# What release 2 stored for modes that now have a name.
EARLIER_MODE_NAMES = {
    "Bilevel (mode 4)": SPONTANEOUS_TIMED.name, "Bilevel (mode 5)": TIMED.name,
}
# The number of the first choice in a menu, by series.
FIRST_CHOICE, FIRST_MASK = {10: 0, 11: 1}, {10: 0, 11: 2}
SWITCH = ("off", "on")
SENSITIVITIES = ("very low", "low", "medium", "high", "very high")
MASKS = ("pillows", "full face", "nasal")
RELIEF_LEVEL = "S.EPR.Level|EPR[ -](Level|Stufe|niv.*|Düzeyi|水平)|Niveau EPR"
# What each setting is called. A setting's limits, such as min_epap_cmh2o, go
# under its name. A change of any of THERAPY_NAMES is a change of therapy.
PRESSURE_NAMES = {
    "pressure_cmh2o": "Pressure",
    "ipap_cmh2o": "IPAP",
    "epap_cmh2o": "EPAP",
    "support_cmh2o": "Pressure support",
}
THERAPY_NAMES = {
    **PRESSURE_NAMES,
    "epr_cmh2o": "EPR",
    "ramp_epr_cmh2o": "EPR in the ramp only",
    "response": "Response",
    "target_ventilation_l_min": "Target ventilation",
    "rate_bpm": "Breathing rate",
    "backup_rate_bpm": "Backup rate",
    "trigger": "Trigger",
    "cycle": "Cycle",
    "inhale_s": "Inhalation",
    "easy_breathe": "Easy-Breathe",
    "rise_ms": "Rise time",
}
COMFORT_NAMES = {"ramp": "Ramp", "mask": "Mask", "humidity": "Humidity"}
UNITS = {
    "_cmh2o": " cmH2O", "_s": " s", "_ms": " ms", "_bpm": " a minute",
    "_l_min": " L/min",
}


class _Menus(NamedTuple):
    """Reads the choices of one day's record, as its series numbers them."""

    value: Lookup
    series: int

    def choice(
        self, label: str, words: tuple[str, ...],
        firsts: Mapping[int, int] = FIRST_CHOICE,
    ) -> str | None:
        """Return the word for a menu's number, if the record has one."""
        number = self.value(label)
        if number is None:
            return None
        return dict(enumerate(words, firsts[self.series])).get(round(number))


_Found = Iterator[tuple[str, float | str | None]]


def read_therapy(
    value: Lookup, series: int | None
) -> tuple[str | None, TherapySettings]:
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
    if mode is FOR_HER_10 and value("S.AFH.MinPress") is not None:
        mode = FOR_HER_11  # a record that has the mode's own range
    menus = _Menus(value, series)
    found: dict[str, float | str | None] = {
        key: value(label) for key, label in mode.numbers.items()
    }
    found.update(_mode_menus(menus, mode))
    found.update(_comfort(menus))
    return mode.name, {k: v for k, v in found.items() if v is not None}


def types_apneas(mode_name: str | None) -> bool:
    """Tell whether a mode can type apneas; one that is not known may."""
    mode = MODES_BY_NAME.get(mode_name or "")
    return mode is None or mode.types_apneas


def follows_flow_limitation(mode_name: str | None) -> bool:
    """Tell whether a mode is known to measure flow limitation."""
    mode = MODES_BY_NAME.get(mode_name or "")
    return mode is not None and mode.follows_flow_limitation


def describe(
    settings: Mapping[str, float | str], names: Mapping[str, str]
) -> list[tuple[str, str]]:
    """Put the settings that have one of some names into words.

    Examples
    --------
    >>> describe({"min_epap_cmh2o": 5.0, "max_epap_cmh2o": 9.4}, THERAPY_NAMES)
    [('EPAP', '5 to 9.4 cmH2O')]
    """
    given = {key.removeprefix("min_").removeprefix("max_") for key in settings}
    return [
        (name, _spelled(settings, key))
        for key, name in names.items()
        if key in given
    ]


def describe_therapy(
    mode_name: str | None, settings: Mapping[str, float | str]
) -> list[tuple[str, str]]:
    """Put a mode's settings into words, and say if its pressures are missing.

    Examples
    --------
    >>> describe_therapy("CPAP", {"epr_cmh2o": 0.0})
    [('Pressures', 'not on the card'), ('EPR', 'off')]
    """
    lines = describe(settings, THERAPY_NAMES)
    if mode_name is None or describe(settings, PRESSURE_NAMES):
        return lines
    if mode_name in MODES_BY_NAME:
        return [("Pressures", "not on the card"), *lines]
    return [("Pressures", "not known for this mode"), *lines]


def _spelled(settings: Mapping[str, float | str], key: str) -> str:
    """Spell a setting or its range, with its unit."""
    exact, low, high = (
        f"{value:g}" if isinstance(value, float) else value
        for value in (settings.get(a + key) for a in ("", "min_", "max_"))
    )
    unit = next((UNITS[end] for end in UNITS if key.endswith(end)), "")
    if low and high:
        return f"{low} to {high}{unit}"
    if low:
        return f"from {low}{unit}"
    if high:
        return f"up to {high}{unit}"
    if exact == "0":
        return "off"
    return f"{exact}{unit}"


def _mode_menus(menus: _Menus, mode: Mode) -> _Found:
    """Yield a mode's settings that are chosen from a menu, or follow one."""
    value, prefix = menus.value, f"S.({mode.section}.)?"
    if mode.has_relief:
        yield _relief(menus)
    if mode is IVAPS:
        yield from _ivaps_epap(menus)
    if "response" in mode.menus:
        yield "response", menus.choice("S.AS.Comfort", ("standard", "soft"))
    if "trigger" in mode.menus:
        yield "trigger", menus.choice(f"{prefix}Trigger", SENSITIVITIES)
        yield "cycle", menus.choice(f"{prefix}Cycle", SENSITIVITIES)
        yield "min_inhale_s", value(f"{prefix}TiMin")
        yield "max_inhale_s", value(f"{prefix}TiMax")
    easy_breathe = None
    if mode is SPONTANEOUS:
        easy_breathe = menus.choice(f"{prefix}EasyBreathe", SWITCH)
        yield "easy_breathe", easy_breathe
    # Easy-Breathe shapes the rise itself, and the rise time is then unused.
    if "rise" in mode.menus and easy_breathe != "on":
        is_off = menus.choice(f"{prefix}RiseEnable", SWITCH) == "off"
        yield "rise_ms", 0.0 if is_off else value(f"{prefix}RiseTime")


def _relief(menus: _Menus) -> tuple[str, float | None]:
    """Return the level of EPR, which any of several switches can turn off."""
    states = (
        menus.choice("S.EPR.ClinEnable", SWITCH),
        menus.choice("S.EPR.EPREnable", SWITCH),
        menus.choice("S.EPR.EPRType", ("ramp", "on")),
        menus.choice("EPR|呼气释压.*", ("off", "ramp", "on")),  # the S9's
    )
    if "off" in states:
        return "epr_cmh2o", 0.0
    key = "ramp_epr_cmh2o" if "ramp" in states else "epr_cmh2o"
    return key, menus.value(RELIEF_LEVEL)


def _ivaps_epap(menus: _Menus) -> _Found:
    """Yield the fixed EPAP of iVAPS or, with AutoEPAP on, its range."""
    if menus.choice("S.i.EPAPAuto", SWITCH) == "on":
        yield "min_epap_cmh2o", menus.value("S.i.MinEPAP")
        yield "max_epap_cmh2o", menus.value("S.i.MaxEPAP")
    else:
        yield "epap_cmh2o", menus.value("S.i.EPAP")


def _comfort(menus: _Menus) -> _Found:
    """Yield the settings that every mode has."""
    minutes = menus.value("S.RampTime")
    timed = "on" if minutes is None else f"{minutes:g} min"
    yield "ramp", menus.choice("S.RampEnable", ("off", timed, "auto"))
    yield "mask", menus.choice("S.Mask", MASKS, FIRST_MASK)
    is_dry = menus.choice("S.HumEnable", SWITCH) == "off"
    yield "humidity", 0.0 if is_dry else menus.value("S.HumLevel")
