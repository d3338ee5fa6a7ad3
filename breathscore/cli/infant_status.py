"""Show live infant audio as one line on a terminal, redrawn in place."""

import os
import shutil
import textwrap
from datetime import timedelta
from typing import TextIO

from breathscore.infant.live import Line
from breathscore.infant.score import NOTICE

# The terminal's codes for each alert's letters and background.
COLOURS = {
    "normal": "30;42",
    "watch": "30;46",
    "warning": "30;43",
    "check_sensor": "97;44",
    "critical": "97;45",
    "emergency": "1;97;41",
}
BADGE_WIDTH = max(map(len, COLOURS)) + 2
NO_ROOM_FOR_SCORES = (
    "The experimental scores are only in the JSON lines: send the output to "
    "a file or a pipe."
)


class StatusLine:
    """The latest alert in colour and in words, under the notice."""

    def __init__(self, terminal: TextIO) -> None:
        """Wait for the first line."""
        self._terminal = terminal
        self._last: Line | None = None
        self._coloured = not (
            os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb"
        )

    def show(self, line: Line) -> None:
        """Replace what is on show."""
        # A line that wrapped could not be redrawn.
        width = shutil.get_terminal_size().columns - 1
        if self._last is None:
            texts = [NOTICE, f"{line['limits'].capitalize()}."]
            if "experimental" in line:
                texts.append(NO_ROOM_FOR_SCORES)
            for text in texts:
                print(textwrap.fill(text, width), file=self._terminal)
        self._last = line
        badge = line["alert"].replace("_", " ").upper().center(BADGE_WIDTH)
        if self._coloured:
            badge = f"\x1b[{COLOURS[line['alert']]}m{badge}\x1b[0m"
        room = max(width - BADGE_WIDTH, 0)
        text = f"\r{badge}{_words(line)[:room]:{room}}"
        print(text, end="", file=self._terminal, flush=True)

    def close(self) -> None:
        """Leave no reassurance on show once nobody listens."""
        if self._last:
            if self._last["state"] != "unusable":
                self.show({
                    **self._last,
                    "alert": "check_sensor",
                    "alert_reason": "no longer listening",
                    "breath_rate_bpm": None,
                })
            print(file=self._terminal)


def _words(line: Line) -> str:
    """Give the time, the rate and the reason, most important first."""
    rate_bpm = line["breath_rate_bpm"]
    parts = (
        timedelta(seconds=round(line["time_s"])),
        f"{rate_bpm:.0f}/min" if rate_bpm else "--/min",
        line["alert_reason"],
        line.get("dropouts") and f"({line['dropouts']} dropouts)",
    )
    return "".join(f"  {part}" for part in parts if part)
