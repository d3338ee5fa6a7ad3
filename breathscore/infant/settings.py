"""The thresholds of the infant analysis."""

from dataclasses import dataclass

from breathscore.infant.alerts import AlertRule
from breathscore.infant.breathing.certainty import RoomRule
from breathscore.infant.breathing.last_minute import WindowRule
from breathscore.infant.breathing.pauses import PauseRule, SignalRule
from breathscore.infant.breathing.rhythm import RhythmRule
from breathscore.infant.cry.episodes import CryRule


@dataclass(frozen=True)
class InfantSettings:
    """Every threshold of the infant analysis, by section."""

    breath: RhythmRule = RhythmRule()
    cry: CryRule = CryRule()
    pause: PauseRule = PauseRule()
    signal: SignalRule = SignalRule()
    alert: AlertRule = AlertRule()
    window: WindowRule = WindowRule()
    room: RoomRule = RoomRule()
