"""What is known of an infant at one time, and the alert that follows."""

from dataclasses import dataclass
from typing import NamedTuple

from breathscore.infant.cry.episodes import UNUSUAL_QUALITIES, Cry

URGENCY = (
    "normal",
    "watch",
    "warning",
    "check_sensor",
    "critical",
    "emergency",
)
UNPROVEN = (
    "a rhythm of {:.0f} a minute is too slow or too vague to be sure that it "
    "is breathing; move the microphone closer"
)
ONLY_A_VOICE = "no breathing is heard, only a voice that may not be a cry"


@dataclass(frozen=True)
class AlertRule:
    """The limits of each alert, and how steady live alerts are.

    Attributes
    ----------
    normal_bpm : pair of float
        The rates that are normal, by default the customary range for infants.
        If an age is given, its limits are used instead.
    warning_bpm : pair of float
        The rates beyond which a warning becomes critical. If an age is given,
        its limits are used instead.
    raise_s, clear_s : float
        How long the cause of a new alert must last before the alert is shown:
        `raise_s` if it is more urgent than the one on show, and `clear_s` if
        it is less urgent.
    margin_bpm : float
        How far inside a limit the rate must be for an alert to clear.
    sustained_s : float
        How long a live alert must last to become a whole file's alert.
    """

    normal_bpm: tuple[float, float] = (30.0, 60.0)
    warning_bpm: tuple[float, float] = (20.0, 80.0)
    raise_s: float = 3.0
    clear_s: float = 6.0
    margin_bpm: float = 1.0
    sustained_s: float = 20.0

    def __post_init__(self) -> None:
        """Refuse limits that are not nested."""
        (low, high), (lowest, highest) = self.normal_bpm, self.warning_bpm
        if not lowest <= low < high <= highest:
            raise ValueError("normal_bpm must lie inside warning_bpm")


@dataclass(frozen=True)
class Finding:
    """The state at one time, or over a whole recording.

    Attributes
    ----------
    state : str
        ``breathing``, ``crying``, ``no_breathing_heard`` or ``unusable``.
    why : str
        Why there is no rate, if there is none.
    heard_bpm, confidence, pattern
        Of the rhythm that was heard; None without one.
    in_range : bool
        Whether `heard_bpm` is inside the rate range, and so reported.
    cry : Cry or None
        The crying that was heard.
    pause_s : float
        Length of the pause under way or just ended; 0 without one.
    established : bool
        Whether the rhythm is surely breathing, or a cry followed breathing.
    unheard : bool
        Whether no breathing has been heard for the length of an emergency's
        pause. Nothing is then `normal`.
    sure_cry : bool
        Whether a cry that is surely an infant's was heard in that time.
    """

    state: str
    why: str = ""
    heard_bpm: float | None = None
    confidence: float | None = None
    pattern: str | None = None
    in_range: bool = False
    cry: Cry | None = None
    pause_s: float = 0.0
    established: bool = False
    unheard: bool = False
    sure_cry: bool = False

    @property
    def rate_bpm(self) -> float | None:
        """The rate to report."""
        return self.heard_bpm if self.in_range else None

    @property
    def vouches(self) -> bool:
        """Whether this shows that the infant breathes, at whatever rate."""
        heard = self.rate_bpm is not None or self.state == "crying"
        return heard and self.established and not self.unheard


class Alert(NamedTuple):
    """One of `URGENCY`, and its reason in plain words."""

    level: str
    reason: str

    @property
    def urgency(self) -> int:
        """Rank among the alerts; higher is more urgent."""
        return URGENCY.index(self.level)


def judge(finding: Finding, rule: AlertRule, margin_bpm: float = 0) -> Alert:
    """Return the alert for a finding; a margin narrows the rate limits."""
    if finding.pattern == "absent":
        return Alert("emergency", finding.why)
    if finding.heard_bpm is not None:
        alert = _judge_rhythm(finding, finding.heard_bpm, rule, margin_bpm)
    elif finding.state == "crying":
        alert = _judge_cry(finding)
    else:
        level = "watch" if finding.pause_s else "check_sensor"
        alert = Alert(level, finding.why)
    if alert.level != "normal":
        return alert
    if finding.unheard:
        return Alert("watch", "no breathing has been heard lately")
    if finding.pattern == "irregular":
        return Alert("watch", "the breathing is irregular")
    if finding.cry and finding.cry.quality in UNUSUAL_QUALITIES:
        quality = finding.cry.quality.replace("_", " ")
        return Alert("watch", f"an unusual cry ({quality})")
    return alert


def _judge_rhythm(
    finding: Finding, rate_bpm: float, rule: AlertRule, margin_bpm: float
) -> Alert:
    """Judge a rhythm by its rate, if it is surely breathing."""
    if not finding.established:
        return Alert("check_sensor", UNPROVEN.format(rate_bpm))
    alert = _judge_rate(rate_bpm, rule, margin_bpm)
    if finding.in_range:
        return alert
    level = "critical" if alert.level == "critical" else "check_sensor"
    return Alert(level, finding.why)


def _judge_cry(finding: Finding) -> Alert:
    """Judge a cry, which may be a song or a cat that hides a pause."""
    if finding.unheard and not finding.sure_cry:
        return Alert("check_sensor", ONLY_A_VOICE)
    if not finding.established:
        return Alert("watch", "a cry, but no breathing was heard with it")
    return Alert("normal", "an ordinary cry")


def _judge_rate(rate_bpm: float, rule: AlertRule, margin_bpm: float) -> Alert:
    """Place a rate, as it is shown, between the limits."""
    shown = round(rate_bpm)
    said = f"{shown} breaths a minute is"
    for level, (low, high) in (
        ("critical", rule.warning_bpm),
        ("warning", rule.normal_bpm),
    ):
        if shown < low + margin_bpm:
            return Alert(level, f"{said} below {low:g}")
        if shown > high - margin_bpm:
            return Alert(level, f"{said} above {high:g}")
    return Alert("normal", f"{said} within {low:g} to {high:g}")


class SteadyAlert:
    """Keeps an alert that is judged every second from flickering.

    Only an alert that rests on breathing that is heard waits before it rises.
    So an emergency or a fault shows at once, and `normal` ends as soon as
    breathing can no longer be judged.
    """

    def __init__(self, rule: AlertRule) -> None:
        """Start as a monitor that has heard nothing."""
        self._rule = rule
        self._shown = Alert("check_sensor", "")
        self._shown_s = rule.clear_s
        self._rising_s = self._falling_s = 0

    def update(self, finding: Finding) -> Alert:
        """Take the next second's finding and return the alert to show."""
        rule, shown = self._rule, self._shown
        due = judge(finding, rule)
        # A rate that is only just inside a limit does not clear its alert.
        cautious = judge(finding, rule, rule.margin_bpm)
        at_the_limit = cautious.level == shown.level
        rising = due.urgency > shown.urgency
        falling = due.urgency < shown.urgency and not at_the_limit
        self._rising_s = self._rising_s + 1 if rising else 0
        self._falling_s = self._falling_s + 1 if falling else 0
        self._shown_s += 1
        if due.level == shown.level:
            self._shown = due
        elif self._may_change(finding, rising):
            self._shown = due
            self._shown_s = self._rising_s = self._falling_s = 0
        return self._shown

    def _may_change(self, finding: Finding, rising: bool) -> bool:
        """Tell whether the alert that is due may replace the one on show."""
        rule = self._rule
        if finding.state == "unusable" or (rising and not finding.vouches):
            return True  # a fault, a pause, or breathing that went unheard
        waiting = self._shown.level == "check_sensor"
        if waiting and self._shown_s > rule.clear_s:
            return True  # `check_sensor` was on show long enough not to blink
        risen = self._rising_s >= rule.raise_s
        return risen or self._falling_s >= rule.clear_s
