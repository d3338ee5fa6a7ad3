"""Tell a ResMed file's channels by their labels, in any language."""

import re

from breathscore.formats.edf.reader import EdfHeader

MIN_FLOW_RATE_HZ = 10.0
# The S9 writes some labels in its own language, and cuts them short.
LEAK = r"(leak|leck|fuite|fuga|lek|läck|sızıntı|漏气)\w*"
USAGE, MASK_ON, MASK_OFF = "Duration|Mask Dur.*", "Mask ?On", "Mask ?Off"
# Patterns of a label less its ending, such as ".40ms".
ROLES = {
    "flow": "flow",
    "pressure": "press|mask pres.*",
    "leak": LEAK,
    "mask_pressure": "maskpress|mask pres.*",
    "inspiratory": "press|therapy pres.*|insp pres.*|ipap",
    "expiratory": "eprpress|exp pres.*|epap",
    "flow_limitation": "flowlim|ffl index",
    "snore": "snore.*",
    "rate": "resprate|rr|af|fr",
    "tidal_volume": "tidvol|vt|vc",
    "ventilation": "minvent|mv|vm",
    "usage": f"{USAGE}|{MASK_ON}",
    "spo2": "spo2",
    "pulse": "pulse?|pouls|pols|nab[iı]z",
}
# In a language not listed, these are known by their unit, and by whether
# they are sampled as fast as the flow.
UNITS = {
    "flow": ("l/s", True), "pressure": ("cmh2o", True), "leak": ("l/s", False)
}
CARD_FILE = re.compile(r"^STR\b|_(BRP|PLD|SAD|SA2|EVE|CSL)", re.IGNORECASE)


def channel_for(header: EdfHeader, role: str) -> str | None:
    """Return the label of the channel that has one of the `ROLES`."""
    for label in header.labels:
        name = label.partition(".")[0].strip()
        if re.fullmatch(ROLES[role], name, re.IGNORECASE):
            return label
    if CARD_FILE.search(header.path.name):
        for channel in header.channels:
            is_fast = channel.rate_hz >= MIN_FLOW_RATE_HZ
            if (channel.unit.casefold(), is_fast) == UNITS.get(role):
                return channel.label
    return None
