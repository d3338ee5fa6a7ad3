"""Breathing rate, pauses, cries and alerts from a sound file or a stream.

For research. It has not been tested on newborns' breathing or with room
microphones, and must not be relied on to watch a child.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any
from warnings import warn

from breathscore.core.errors import InputError
from breathscore.core.model import Event, Headline, Result
from breathscore.core.settings import Overrides, apply_settings
from breathscore.core.summary import Unmeasured, build_summary, headline
from breathscore.formats.audio.files import Audio, checked_rate, require_extra
from breathscore.formats.audio.pcm import Readable
from breathscore.formats.memory.paths import PathOrData, name_of
from breathscore.formats.memory.sound import open_sound
from breathscore.infant import experimental
from breathscore.infant.ages import age_settings
from breathscore.infant.cry.episodes import evidence_warnings
from breathscore.infant.engine import Engine
from breathscore.infant.figures import age_figures, shared_figures
from breathscore.infant.live import Monitor
from breathscore.infant.report.page_data import PageData
from breathscore.infant.settings import InfantSettings
from breathscore.infant.sound.frames import WORK_RATE_HZ
from breathscore.infant.whole_file import WholeFile

__all__ = ["InfantSettings", "monitor_infant", "score_infant"]

NOTICE = (
    "For research only. Not tested on newborns' breathing or with room "
    "microphones; do not rely on it to watch a child."
)
CLIPPED_WARNING_SHARE = 0.001


def score_infant(
    path: PathOrData,
    *,
    rate_hz: float | None = None,
    age_months: float | None = None,
    sensor: str | None = None,
    rate_range_bpm: Sequence[float] | None = None,
    experimental_scores: bool = False,
    settings: Overrides = None,
) -> Result:
    """Measure breathing and crying in a sound file, or in an array.

    Parameters
    ----------
    path : path, array or Signal
        A sound file of any length, or a video with sound. An array has a row
        for each sample: floats from -1 to 1, or integers such as int16.
    rate_hz : float, optional
        Samples per second, for an array.
    age_months : float, optional
        The child's age, which sets the limits of the alerts in place of
        those in `settings`. Without it, 30 to 60 breaths a minute is normal.
    sensor : {"chest", "room"}, optional
        What heard the sound: a stethoscope or other sensor on the body, or a
        microphone in the air. Without it, this is judged from the sound.
    rate_range_bpm : pair of float, optional
        The slowest and fastest rate to report; 10 to 120 by default.
    experimental_scores : bool
        Add the unvalidated rule scores under ``experimental``.
    settings : mapping, optional
        Thresholds to lay over `InfantSettings`, by section.

    Returns
    -------
    Result
        Its rate and pattern are the recording's usual ones, and its alert
        is the most urgent that the recording earned.

    Raises
    ------
    InputError
        If the sound or a setting cannot be used.
    """
    rules = _settings(settings, rate_range_bpm, age_months, sensor)
    with open_sound(path, rate_hz) as audio:
        return _score_sound(
            audio, name_of(path), rules, age_months, experimental_scores
        )


def _score_sound(
    audio: Audio,
    name: str,
    rules: InfantSettings,
    age_months: float | None,
    experimental_scores: bool,
) -> Result:
    """Score blocks of sound at a rate, wherever they come from."""
    engine = Engine(audio.rate_hz, rules)
    whole, page = WholeFile(rules), PageData(rules)
    for block in audio.seconds:
        if reading := engine.push(block):
            whole.add(reading)
            page.add(reading)
    if not whole.duration_s:
        raise InputError("the recording holds less than 0.02 s of sound")
    final = engine.finding(final=True)
    whole.close(final)
    page.keep_breaths(final.heard_bpm)
    events, levels = whole.events(), whole.levels()
    finding = whole.finding(events)
    alert = whole.alert(finding, events)
    figures = {
        **shared_figures(finding, alert, whole.energy(), levels),
        **age_figures(age_months, rules.alert),
        "duration_s": whole.duration_s,
        "sample_rate_hz": audio.rate_hz,
        "seconds_by_state": whole.shown.states,
        **_pause_figures(events, whole.heard_breathing),
        "alerts": [
            {"time_s": time_s, "alert": level, "alert_reason": reason}
            for time_s, (level, reason) in whole.alerts
        ],
        "notice": NOTICE,
    }
    cries = [event for event in events if event.label == "cry"]
    figures["cry"]["episodes"] = len(cries)
    figures["cry"]["duration_s"] = float(sum(cry.duration_s for cry in cries))
    warnings = _warnings(audio, levels.clipped_share)
    warnings += evidence_warnings(rules.cry)
    if experimental_scores:
        if alert.level == "emergency":
            finding = replace(finding, pattern="absent")
        figures["experimental"] = experimental.experimental_scores(finding)
        if why := experimental.why_unscored(finding):
            warnings.append(why)
    summary = build_summary(figures, rules, warnings)
    return Result(
        "infant",
        name,
        summary,
        tuple(events),
        signals=page.signals(),
        headlines=_headlines(summary),
        page_data=page.collect(whole, events),
    )


def monitor_infant(
    stream: Readable,
    rate_hz: float | None = None,
    *,
    age_months: float | None = None,
    sensor: str | None = None,
    rate_range_bpm: Sequence[float] | None = None,
    experimental_scores: bool = False,
    settings: Overrides = None,
    announce_end: bool = False,
) -> Iterator[dict[str, Any]]:
    """Yield one strict-JSON reading for each whole second of a stream.

    When no sound has arrived for 4 s, and every second after that, the
    reading is ``check_sensor``.

    Parameters
    ----------
    stream : binary file
        Uncompressed WAV, or else mono, signed, little-endian 16-bit samples.
    rate_hz : float, optional
        Samples per second. A WAV header's own rate takes its place.
    age_months, sensor, rate_range_bpm, experimental_scores, settings
        As for `score_infant`.
    announce_end : bool
        Add a last ``check_sensor`` reading when the stream ends.

    Raises
    ------
    InputError
        At once for a bad rate or setting; on reading, for a stream that is
        empty or in another format.
    """
    rules = _settings(settings, rate_range_bpm, age_months, sensor)
    require_extra()
    for warning in evidence_warnings(rules.cry):
        warn(warning, stacklevel=2)
    monitor = Monitor(rules, age_months, experimental_scores)
    whole_hz = None if rate_hz is None else checked_rate(rate_hz)
    return monitor.lines(stream, whole_hz, announce_end)


def _settings(
    settings: Overrides,
    rate_range_bpm: Sequence[float] | None,
    age_months: float | None,
    sensor: str | None,
) -> InfantSettings:
    """Lay the settings, and then the other keywords, over the defaults."""
    rules = apply_settings(InfantSettings(), settings)
    if sensor is not None:
        rules = apply_settings(rules, {"breath": {"sensor": sensor}})
    if rate_range_bpm is not None:
        rates = {"breath": {"rate_range_bpm": rate_range_bpm}}
        rules = apply_settings(rules, rates)
    if age_months is not None:
        rules = apply_settings(rules, age_settings(age_months))
    return rules


def _pause_figures(events: list[Event], heard: bool) -> dict[str, Any]:
    """Count the pauses, which exist only where breathing was heard."""
    lengths_s = [e.duration_s for e in events if e.label == "pause"]
    unheard = Unmeasured("no sure breathing was heard that could stop")
    return {
        "pause_count": len(lengths_s) if heard else unheard,
        "longest_pause_s": max(
            lengths_s, default=Unmeasured("no pause") if heard else unheard
        ),
    }


def _warnings(audio: Audio, clipped: float) -> list[str]:
    """Say what limits the measurements."""
    warnings = list(audio.warnings)
    if audio.rate_hz < WORK_RATE_HZ:
        warnings.append(
            f"sampled at {audio.rate_hz} Hz, the sound has nothing above "
            f"{audio.rate_hz // 2} Hz: cries may be missed, and their band "
            "energies are incomplete"
        )
    if clipped > CLIPPED_WARNING_SHARE:
        warnings.append(f"{clipped:.1%} of the samples are clipped")
    return warnings


def _headlines(summary: dict[str, Any]) -> tuple[Headline, ...]:
    """Put the main figures into plain words."""

    def words(name: str) -> str:
        return name.replace("_", " ")

    cry = summary["cry"]
    normal = "{:g} to {:g}".format(*summary["settings"]["alert"]["normal_bpm"])
    basis, _ = summary["limits"].split(":")
    pattern = headline(summary, "pattern", "Pattern")
    return (
        Headline("Alert", summary["alert"], note=summary["alert_reason"]),
        Headline("State", words(summary["state"])),
        headline(summary, "breath_rate_bpm", "Breathing rate", "breaths/min"),
        Headline("Normal rate", normal, "breaths/min", basis),
        headline(summary, "confidence", "Confidence", "of 1", decimals=2),
        replace(
            pattern, value=summary["pattern"] and words(summary["pattern"])
        ),
        headline(summary, "pause_count", "Pauses"),
        Headline("Cry", words(cry["quality"])),
        headline(summary, "cry.pitch_hz", "Cry pitch", "Hz", decimals=0),
    )
