"""Translate what scoring programs call stages and events into our labels."""

import functools
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from breathscore.core.agreement import BREATHING_EVENTS
from breathscore.formats.spelling import words

SLEEP_STAGES = ("N1", "N2", "N3", "R")
UNSCORED = "?"
LONGEST_NAME = 200
SHOWN_CHARS = 60
SHOWN_NAMES = 100

# The patterns are of squashed names, and the first that fits decides.
STAGE_WORDS = "(?:sleep|stage|stade|stadium|stadio|fase|schlaf|sommeil|sro)*"
NREM = "(?:n|s|nr|(?:nrem|nonrem)(?:sleep)?(?:stage)?n?)?"
ANY_NREM = "light|leicht|leger|core|nrem|nonrem|n1n?2"
ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
STAGE_NAMES = {
    "W": "w|wk|awa|a?wake|wakefulness|wach|wakker|eveil|veille|veglia|vigilia"
    "|s?0",
    "N1": f"{NREM}1",
    "N2": f"{NREM}2|{ANY_NREM}",
    "N3": f"{NREM}(?:3|4|34)|sws|slowwave|deep|tief|profond",
    "R": "r|rem|rapideyemovement|s?paradoxal|5",
    UNSCORED: "unscored|notscored|unstaged|no(?=stage)|uns|unknown|undefined"
    "|indetermine|mt|movementtime",
}
APNEA = "apn(?:o?ea|ee|oe|eia|eu)"
APNEA_TYPES = {
    "obstructive": "obs(?:t(?:r(?:u[ck]tiv[ea]?|uctief|uctieve)?)?)?"
    "|ostruttiva",
    "central": "[cz]en(?:t(?:rale?|raal)?)?",
    "mixed": "mix(?:ed|te|ta)?|mista|gemischte?|gemengde?",
}
ANY_TYPE = f"(?:{'|'.join(APNEA_TYPES.values())})"
AROUSAL = "arousal|microeveil|weckreaktion|microdespertar"
# Only an arousal that is seen in the EEG can confirm a hypopnea.
NOT_EEG = "autonom|cardiac|kardial|pleth|puls|pwa|ptt"
LEG = "(?:leg|limb)movements?"
BREATHING = f"(?:h[yi]popn|ipopn|{APNEA})"
EVENT_NAMES = {
    "signal_lost": "signallost",
    # A RERA covers the laboured breaths before an arousal, not the arousal.
    "rera": f"(?:rera|effortrelated).*(?:{AROUSAL}).*|reras?",
    "arousal": f"(?!(?!.*eeg).*(?:{NOT_EEG})).*(?:{AROUSAL}).*",
    "leg_movement": f"(?:isolated)?(?:(?:plm)?lm[lrb]?|{LEG})|mj|beinbewegung"
    f"|mouvementdelajambe|.*{BREATHING}.*(?:lm|{LEG})",
    "hypopnea": f"(?:{ANY_TYPE}|{APNEA}|[ocm])?h[yi]popn.*|ipopnea.*|unsure"
    f"|{ANY_TYPE}?hypo?(?:{ANY_TYPE}|[ocm])?|h{ANY_TYPE}|[oc]h",
    **{
        f"apnea_{kind}": f"(?:{said}|{kind[0]})(?:sleep)?{APNEA}.*"
        f"|{APNEA}s?(?:(?:{said}).*|{kind[0]})|ap?(?:{said})|(?:{said})ap?"
        + {"obstructive": "|oa", "central": "|ca|clearairway"}.get(kind, "")
        for kind, said in APNEA_TYPES.items()
    },
    "apnea": f"(?:unclassified|unknown)?{APNEA}(?!s).*",
    "desaturation": "(?:spo|sao|o|oxygen|relative|absolute)?"
    "(?:desat|entsattigung).*|oxygensaturationdrop|chutedelasaturation",
    "snore": "snor(?:e|ing)|ronflements?|schnarchen|ronquido"
    "|russamento(?:irreg)?",
    "leg_movement_periodic": f"plm(?:[sw]|series)?|mpj|periodic{LEG}.*"
    f"|{LEG}periodic",
    "large_leak": "largeleak",
    "periodic_breathing": "periodic(?:breathing|respiration)|cheynestokes.*"
    "|pb|cs|csr",
    "cry": "cry",
    "pause": "pause",
}
# Words that leave an event's kind as it is.
FILLERS = set(
    "resp respiratory event dur sec sro single left right both l r gauche "
    "droit droite links rechts".split()
)
# A name with one of these words is a remark, and never a scored event.
DOUBTS = set(
    "no not kein keine possible suspected artifact artefact artefakt index "
    "test rejected deleted excluded start begin end ende stop pt patient tech "
    "seen noted having some several frequent".split()
)
# Before two more words, these begin a remark: "Apneas while supine".
PLURALS = {"apneas", "apnoeas", "hypopneas", "hypopnoeas", "arousals"}
# What "Hypopnea with X" may be read as, if X is allowed to name the event.
FOLLOWERS = (None, "arousal", "leg_movement")
WITH = {"with", "without", "w", "mit", "avec", "con", "and"}
POSITION_NAMES = {
    "supine": "supine|back|dos|rucken",
    "left": "left|gauche|links",
    "right": "right|droite|rechts",
    "prone": "prone|ventre|bauch",
    "upright": "upright|up|debout|aufrecht",
}
POSITION_WORDS = "(?:body)?position(?:changeto)?"
# Annotations that bear on no figure, so that they need no warning.
ASIDES = re.compile(
    "lights?(?:on|off|out)?|licht(?:an|aus)|noevents"
    "|(?:recording|analysis)(?:start|stop|end).*|debutdelanalyse|findelanalyse"
)
# Readings that the user should know of: our label, the name, and what to say.
ASSUMPTIONS = {
    **{
        (label, f".*{BREATHING}[a-z]{{0,3}}desat.*"): "counted as apneas or "
        "hypopneas (if they are the desaturations after those, name them "
        "'Desaturation')"
        for label in BREATHING_EVENTS
    },
    ("leg_movement", f".*{BREATHING}.*"): "read as leg movements, and count "
    "in no AHI (if they are apneas or hypopneas, name them like 'Hypopnea "
    "with LM')",
    ("hypopnea", "unsure"): "read as hypopneas, as in MESA and MrOS",
    ("N2", f"{STAGE_WORDS}(?:{ANY_NREM}){STAGE_WORDS}"):
    "read as N2, though they may include other stages of non-REM sleep",
    ("arousal", f"(?:.*(?:h[yi]p|ipopn|{APNEA}).*|[ocm][ah])(?:{AROUSAL}).*"):
    "read as arousals, and count in no AHI (if they are apneas or hypopneas, "
    "name them like 'Hypopnea with arousal')",
}


@functools.lru_cache(maxsize=1024)
def stage_label(name: str) -> str | None:
    """Return the stage that a name means, if any.

    Stages 3 and 4 of the older rules are both N3. A bare number gives None,
    since programs differ in how they number the stages.

    Examples
    --------
    >>> stage_label("Sleep stage 4"), stage_label("REM sleep|5")
    ('N3', 'R')
    """
    parts = _name_words(name.replace(UNSCORED, "unscored"))
    text = "".join(ROMAN.get(part, part) for part in parts)
    for stage, pattern in STAGE_NAMES.items():
        if re.fullmatch(f"{STAGE_WORDS}(?:{pattern}){STAGE_WORDS}", text):
            return None if "".join(parts).isdigit() else stage
    return None


@functools.lru_cache(maxsize=1024)
def event_label(name: str) -> str | None:
    """Return our label for an event's name, if we have one.

    Examples
    --------
    >>> event_label("A. Mixte"), event_label("Lights off")
    ('apnea_mixed', None)
    >>> event_label("Hypopnea with arousal"), event_label("AROUSAL-HYPOPNEA")
    ('hypopnea', 'arousal')
    """
    name = name.replace("?", " possible ")
    parts = _name_words(re.sub(r"[(+&/,]| - ", " with ", name))
    if PLURALS.intersection(_telling(parts)[:-2]):
        return None
    label = _event_meant(parts)
    if label in FOLLOWERS and DOUBTS.intersection(parts) <= {"no"}:
        # "Hypopnea with arousal" is a hypopnea: try the words before "with".
        cuts = [place for place, word in enumerate(parts) if word in WITH]
        heads = (_event_meant(parts[:cut]) for cut in reversed(cuts))
        return next((x for x in heads if x in BREATHING_EVENTS), label)
    return label


@functools.lru_cache(maxsize=1024)
def position_label(name: str) -> str | None:
    """Return the body position that a name means, if any.

    Examples
    --------
    >>> position_label("Dos"), position_label("POSITION-UNKNOWN")
    ('supine', '?')
    """
    text = "".join(_name_words(name))
    for label, pattern in POSITION_NAMES.items():
        if re.fullmatch(f"(?:{POSITION_WORDS})?(?:{pattern})", text):
            return label
    return UNSCORED if re.match(POSITION_WORDS, text) else None


def is_aside(name: str) -> bool:
    """Tell whether an annotation such as "Lights off" needs no warning."""
    text = "".join(_name_words(name))
    return bool(ASIDES.fullmatch(text) or position_label(name))


def assumptions(names: Iterable[str]) -> list[str]:
    """Return a warning for each doubtful reading among some names."""
    counts, warnings = Counter(names), []
    for (label, pattern), reading in ASSUMPTIONS.items():
        if meant := {
            name: count for name, count in counts.items()
            if re.fullmatch(pattern, "".join(_name_words(name)))
            and label in (stage_label(name), event_label(name))
        }:
            warnings.append(f"these names were {reading}: {tally(meant)}")
    return warnings


def tally(counts: Mapping[str, int]) -> str:
    """List names with their counts, the commonest first.

    Examples
    --------
    >>> tally({"Sigh": 1, "Cough": 3})
    "'Cough' (3), 'Sigh' (1)"
    """
    shown = [
        f"{name[:SHOWN_CHARS]!r} ({count})"
        for name, count in Counter(counts).most_common(SHOWN_NAMES)
    ]
    more = len(counts) - len(shown)
    return ", ".join(shown) + (f" and {more} more names" if more else "")


def _name_words(name: str) -> list[str]:
    """Split a name, less what NSRR and EDF+ append after ``|`` or ``@@``."""
    return words(re.split(r"\||@@", name[:LONGEST_NAME])[0])


def _telling(parts: Sequence[str]) -> list[str]:
    """Return the words that bear on an event's kind."""
    return [p for p in parts if p not in FILLERS | WITH and not p.isdigit()]


def _event_meant(parts: Sequence[str]) -> str | None:
    """Return the label that some words mean."""
    if DOUBTS.intersection(parts):
        return None
    text = "".join(_telling(parts))
    return next(
        (k for k, p in EVENT_NAMES.items() if re.fullmatch(p, text)), None
    )
