"""Describe a live stream each second, whether or not sound arrives."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from breathscore.core.summary import build_summary
from breathscore.formats.audio.pcm import Readable, read_pcm
from breathscore.infant.alerts import Finding, judge
from breathscore.infant.engine import Engine, Reading
from breathscore.infant.experimental import experimental_scores
from breathscore.infant.figures import age_figures, shared_figures
from breathscore.infant.settings import InfantSettings

FILE_ONLY_KEYS = ("warnings", "settings", "format_version", "version")

Line = dict[str, Any]


@dataclass(frozen=True)
class Monitor:
    """Turns streams into lines of strict JSON.

    Attributes
    ----------
    rules : InfantSettings
        The thresholds.
    age_months : float or None
        The age that they were chosen for.
    scored : bool
        Whether to add the experimental scores.
    """

    rules: InfantSettings
    age_months: float | None
    scored: bool

    def lines(
        self, stream: Readable, rate_hz: int | None, announce_end: bool
    ) -> Iterator[Line]:
        """Yield a line for each second of sound, or of waiting for sound."""
        engine: Engine | None = None  # until the sound shows its rate
        cry, cried_s, time_s = None, 0.0, 0.0
        for block in read_pcm(stream, rate_hz):
            if isinstance(block, float):
                if engine:
                    engine.interrupt()
                why = f"no sound has arrived for {block:.0f} s"
                yield self._line(time_s, Finding("unusable", why))
                continue
            engine = engine or Engine(len(block), self.rules)
            if reading := engine.push(block):
                finding, time_s = reading.finding, reading.time_s
                # The experimental scores need a rate, and a cry hides it. So
                # they are given the last cry for a minute afterwards.
                forgotten = time_s - cried_s > self.rules.window.slow_rhythm_s
                if finding.cry or forgotten:
                    cry, cried_s = finding.cry, time_s
                yield self._line(time_s, replace(finding, cry=cry), reading)
        if announce_end:
            ended = Finding("unusable", "the sound has ended")
            yield self._line(time_s, ended)

    def _line(
        self, time_s: float, heard: Finding, reading: Reading | None = None
    ) -> Line:
        """Describe a reading; if there is none, say why sound is missing."""
        if reading:
            shared = shared_figures(
                reading.finding, reading.alert, reading.energy, reading.levels
            )
        else:
            alert = judge(heard, self.rules.alert)
            shared = shared_figures(heard, alert, None, None)
        figures = {
            "time_s": time_s,
            **shared,
            "pause_s": heard.pause_s,
            **age_figures(self.age_months, self.rules.alert),
        }
        if self.scored:
            figures["experimental"] = experimental_scores(heard)
        line = build_summary(figures, settings=None, warnings=())
        return {key: line[key] for key in line if key not in FILE_ONLY_KEYS}
