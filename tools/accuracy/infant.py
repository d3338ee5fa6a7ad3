"""Measure the infant analysis on real clips and on simulated sounds.

Run ``python -m tools.accuracy.infant``. The cry model has learned from these
clips; ``python -m tools.train.cry`` gives its figures on unheard sound.
"""

import argparse
import io
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal

from breathscore import monitor_infant, score_infant
from breathscore.core.model import Floats
from breathscore.infant.cry.episodes import UNUSUAL_QUALITIES
from tools.infant_clips import Clip, list_clips
from tools.measure import NO_REAL_DATA, REAL_DATA
from tools.simulate.infant import Studio, to_pcm, write_wav
from tools.simulate.infant_nursery import background, loop
from tools.simulate.infant_rooms import Room

CHILDREN = ("breath_infant", "breath_child")
TOLERANCE_BPM = 5.0
ADULT_TOLERANCE_BPM = 2.0
ADULT_RANGE_BPM = (5.0, 40.0)
PAUSE_S = 20.0
ALARM_TOLERANCE_S = 2.0
AFTER_S = 10.0  # sound that follows a pause, or an unplugging
LOOP_S = 30.0
ROOM_S = 60.0
ROOMS = ("ambient", "music")
SLOW_AND_FAST = (0.6, 1.5, 2.2)  # speeds, which make one room into others
CLOCK_ECHOES = 3
WALL_HZ, WALL_ORDER = 300.0, 4
WORDS = 30  # in a string of them
BREATH_OVER_ROOM_DB = 15.0
SEEDS = 10
SIMULATED_S = 30.0
SIMULATED_BPM = (12, 18, 25, 35, 45, 55, 70, 90, 115)
SAMPLE_RATES_HZ = (4000, 8000, 22050, 44100)

Line = dict[str, Any]


def listen(sound: Floats, rate_hz: int, **options: Any) -> list[Line]:
    """Return the live lines for some sound."""
    return list(monitor_infant(io.BytesIO(to_pcm(sound)), rate_hz, **options))


def first_time(lines: Iterable[Line], alert: str, after_s: float) -> float:
    """Return how long after a time an alert first shows; NaN if never."""
    times_s = (line["time_s"] for line in lines if line["alert"] == alert)
    return next(times_s, np.nan) - after_s


def pause_delay_s(sound: Floats, rate_hz: int) -> float:
    """Splice a pause in after a clip; time the alarm from 20 s into it."""
    quiet = background(sound, rate_hz, PAUSE_S)
    after = sound[: round(AFTER_S * rate_hz)]
    lines = listen(np.concatenate((sound, quiet, after)), rate_hz)
    return first_time(lines, "emergency", len(sound) / rate_hz + PAUSE_S)


def unplug_is_noticed(sound: Floats, rate_hz: int, rms: float) -> bool:
    """End a clip in faint noise; it must give `check_sensor`, no alarm."""
    count = round((PAUSE_S + AFTER_S) * rate_hz)
    tail = np.random.default_rng(0).normal(0, rms, count)
    lines = listen(np.concatenate((sound, tail)), rate_hz)
    late = {line["alert"] for line in lines[-round(PAUSE_S):]}
    return late == {"check_sensor"}


def muffled(sound: Floats) -> Floats:
    """Return a sound as a wall would let it through, at the same peak."""
    wall = signal.butter(WALL_ORDER, WALL_HZ, fs=Room.rate_hz, output="sos")
    dull = signal.sosfilt(wall, sound)
    return dull * np.abs(sound).max() / np.abs(dull).max()


def ever(lines: Iterable[Line], alert: str) -> bool:
    """Tell whether any line shows an alert."""
    return any(line["alert"] == alert for line in lines)


def has_rhythm(lines: Iterable[Line]) -> bool:
    """Tell whether any line takes a sound for breathing."""
    return any(line["state"] == "breathing" for line in lines)


def share(hits: Iterable[Any]) -> str:
    """Show how many of some values are true."""
    flags = list(map(bool, hits))
    return f"{sum(flags)}/{len(flags)} ({sum(flags) / max(len(flags), 1):.0%})"


def rate_row(errors_bpm: Floats, tolerance_bpm: float) -> str:
    """Summarise errors of the rate, in which NaN is a refusal."""
    answered = np.abs(errors_bpm[~np.isnan(errors_bpm)])
    right = np.abs(errors_bpm) <= tolerance_bpm
    return (
        f"within {tolerance_bpm:g}: all {share(right)}, "
        f"answered {share(answered <= tolerance_bpm)}, "
        f"median error {np.median(answered):.1f}"
    )


def rate_errors(clips: Iterable[Clip], **options: Any) -> Floats:
    """Return each clip's measured rate less its reference."""
    return np.array(
        [
            (
                score_infant(clip.path, **options).summary["breath_rate_bpm"]
                or np.nan
            )
            - clip.rate_bpm
            for clip in clips
        ]
    )


def report_rates(clips: list[Clip]) -> None:
    """Print the accuracy of the breathing rate."""
    for kinds in CHILDREN, CHILDREN[:1], CHILDREN[1:]:
        errors = rate_errors(clip for clip in clips if clip.kind in kinds)
        print(" + ".join(kinds), rate_row(errors, TOLERANCE_BPM))
    adults = [clip for clip in clips if clip.kind == "breath_adult"]
    errors = rate_errors(adults)
    print("adults, default range", rate_row(errors, ADULT_TOLERANCE_BPM))
    errors = rate_errors(adults, rate_range_bpm=ADULT_RANGE_BPM)
    print("adults, range 5 to 40", rate_row(errors, ADULT_TOLERANCE_BPM))
    poor = (clip for clip in clips if clip.kind == "poor_quality")
    rates = (score_infant(c.path).summary["breath_rate_bpm"] for c in poor)
    print("poor-quality clips given a rate", share(rates))


def report_microphone(clips: list[Clip]) -> None:
    """Print the adults' rates with an echo and a real room's sound added."""
    rooms = [clip for clip in clips if clip.category == "ambient"]
    adults = [clip for clip in clips if clip.kind == "breath_adult"]
    errors = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "room.wav")
        for seed, clip in enumerate(adults):
            room = Room(seed)
            backdrop = rooms[seed % len(rooms)].at_work_rate()
            sound = room.echo(clip.at_work_rate())
            sound = room.add_noise(sound, backdrop, BREATH_OVER_ROOM_DB)
            write_wav(path, sound / np.abs(sound).max() / 2, room.rate_hz)
            result = score_infant(path, rate_range_bpm=ADULT_RANGE_BPM)
            rate_bpm = result.summary["breath_rate_bpm"] or np.nan
            errors.append(rate_bpm - clip.rate_bpm)
    print("adults in a room", rate_row(np.array(errors), ADULT_TOLERANCE_BPM))


def report_cries(clips: list[Clip]) -> None:
    """Print how cries and everyday sounds are told apart, and judged."""
    cries, others, chests = (
        {c: score_infant(c.path).summary for c in clips if c.kind in kinds}
        for kinds in (["cry"], ["other"], CHILDREN)
    )
    true = [s["cry"] for s in cries.values() if s["cry"]["detected"]]
    false = [c.category for c, s in others.items() if s["cry"]["detected"]]
    f1 = 2 * len(true) / (len(true) + len(false) + len(cries))
    print(
        f"cry F1 {f1:.3f}: found {len(true)}/{len(cries)}, "
        f"false {len(false)}/{len(others)} {dict(Counter(false))}"
    )
    unusual = (cry["quality"] in UNUSUAL_QUALITIES for cry in true)
    print("cries called unusual", share(unusual))
    cried = (summary["cry"]["detected"] for summary in chests.values())
    print("stethoscope clips with a cry", share(cried))
    for name, group in ("cries", cries), ("other sounds", others):
        normal = (summary["alert"] == "normal" for summary in group.values())
        print(f"{name} ending normal", share(normal))


def report_rooms(clips: list[Clip]) -> None:
    """Print the alerts in a minute of a room in which nobody breathes."""
    rooms = [clip for clip in clips if clip.category in ROOMS]
    _print_false_alerts("rooms", _minutes(rooms, [1]))
    _print_false_alerts("sped or slowed rooms", _minutes(rooms, SLOW_AND_FAST))
    _print_false_alerts("muffled rooms", map(muffled, _minutes(rooms, [1])))


def report_loops(clips: list[Clip]) -> None:
    """Print what clocks, and other short sounds, pass for when looped."""
    room = Room(0)
    clocks, others = (
        [
            loop(clip.at_work_rate(), room.rate_hz, LOOP_S)
            for clip in clips
            if clip.kind == "other"
            and clip.category not in (*ROOMS, "speech")
            and (clip.category == "clock_tick") == wanted
        ]
        for wanted in (True, False)
    )
    _print_false_alerts("clocks", clocks)
    echoing = (room.colour(room.echo(s)) for s in clocks * CLOCK_ECHOES)
    _print_false_alerts("clocks in echoing rooms", echoing)
    _print_false_alerts("muffled clocks", map(muffled, clocks))
    _print_false_alerts("other looped sounds", others)
    words = [c.at_work_rate() for c in clips if c.category == "speech"]
    talk = np.array_split(np.concatenate(words), len(words) // WORDS)
    _print_false_alerts("strings of spoken words", talk)


def _minutes(rooms: list[Clip], speeds: Iterable[float]) -> Iterator[Floats]:
    """Yield each minute of some recordings, looping the shorter ones."""
    for speed in speeds:
        for clip in rooms:
            sound = Room.play(clip.at_work_rate(), speed)
            count = max(round(len(sound) / Room.rate_hz / ROOM_S), 1)
            for part in np.array_split(sound, count):
                yield loop(part, Room.rate_hz, ROOM_S)


def _print_false_alerts(title: str, sounds: Iterable[Floats]) -> None:
    """Print how many sounds without breathing ever show each claim."""
    runs = [listen(sound, Room.rate_hz) for sound in sounds]
    claims = (
        f"{alert} {sum(ever(lines, alert) for lines in runs)}"
        for alert in ("normal", "warning", "critical", "emergency")
    )
    rhythms = sum(map(has_rhythm, runs))
    cries = sum(any(x["cry"]["detected"] for x in lines) for lines in runs)
    print(
        f"{len(runs)} {title}, ever: a rhythm {rhythms}, a cry {cries},",
        ", ".join(claims),
    )


def report_pauses(clips: list[Clip]) -> None:
    """Print how spliced pauses and unplugged microphones are met."""
    sounds = [clip.read() for clip in clips if clip.kind in CHILDREN]
    heard = [pair for pair in sounds if listen(*pair)[-1]["breath_rate_bpm"]]
    print("clips with a live rate at their end", f"{len(heard)}/{len(sounds)}")
    delays_s = np.array([pause_delay_s(*pair) for pair in heard])
    print(
        f"pause: emergency {share(~np.isnan(delays_s))}, on time "
        f"{share(abs(delays_s) <= ALARM_TOLERANCE_S)}, from "
        f"{np.nanmin(delays_s):+.1f} to {np.nanmax(delays_s):+.1f} s"
    )
    for name, rms in ("silence", 0.0), ("hiss at -80 dBFS", 1e-4):
        noticed = (unplug_is_noticed(*pair, rms) for pair in heard)
        print(f"unplugged to {name}: check_sensor", share(noticed))
    thrice = (listen(np.tile(sound, 3), rate_hz) for sound, rate_hz in sounds)
    alarms = (first_time(lines, "emergency", 0) > 0 for lines in thrice)
    print("played three times, false emergency", share(alarms))


def report_simulated(_: list[Clip]) -> None:
    """Print the results on simulated breathing and its imitators."""
    errors = []
    for seed, rate_hz in enumerate(SAMPLE_RATES_HZ):
        for rate_bpm in SIMULATED_BPM:
            studio = Studio(rate_hz, seed)
            sound = studio.breathing(SIMULATED_S, rate_bpm)
            lines = listen(sound + studio.heartbeat(SIMULATED_S), rate_hz)
            errors.append((lines[-1]["breath_rate_bpm"] or np.nan) - rate_bpm)
    print("breathing", rate_row(np.array(errors), ADULT_TOLERANCE_BPM))
    studios = [Studio(seed=seed) for seed in range(SEEDS)]
    for name in studios[0].distractors():
        runs = [
            listen(studio.distractors()[name](SIMULATED_S), studio.rate_hz)
            for studio in studios
        ]
        cried = (any(x["cry"]["detected"] for x in lines) for lines in runs)
        print(
            f"{name}: ever a rate {share(map(has_rhythm, runs))},",
            f"a cry {share(cried)}",
        )


REPORTS: dict[str, Callable[[list[Clip]], None]] = {
    "rates": report_rates,
    "microphone": report_microphone,
    "cries": report_cries,
    "rooms": report_rooms,
    "loops": report_loops,
    "pauses": report_pauses,
    "simulated": report_simulated,
}


def main() -> None:
    """Print the reports that the command line asks for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=REPORTS, nargs="+", default=REPORTS)
    names = parser.parse_args().only
    clips = []
    if REAL_DATA.is_dir():
        clips = list_clips(REAL_DATA / "audio")
    else:
        print(NO_REAL_DATA)
    for name in names:
        if clips or name == "simulated":
            print(f"\n== {name}")
            REPORTS[name](clips)


if __name__ == "__main__":
    main()
