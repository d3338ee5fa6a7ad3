"""Measure whether a nursery's other sounds hide a pause, or pass for a baby.

Run ``python -m tools.accuracy.infant_nursery``. The breathing, the hearts and
the sounds of a home are real. The pauses are spliced in, the noise is
synthetic, and the lullabies are real spoken words set to a tune.
"""

import argparse
from collections import Counter
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from numpy.random import Generator

from breathscore import score_infant
from breathscore.core.model import Floats
from tools.accuracy.infant import listen, share
from tools.infant_clips import Clip, list_clips
from tools.measure import NO_REAL_DATA, REAL_DATA
from tools.simulate.infant_nursery import (
    BREATHING_S, fan, overlay, scene, white_noise,
)
from tools.simulate.infant_rooms import Room
from tools.simulate.infant_voices import find_vowel, sing

JUDGED_AFTER_S = 30  # of the pause
OVERDUE_S = 21  # of the pause; from then on nothing may be normal
SONG_FROM_S = 27.0  # just before the pause
SONG_S = 20.0
SONGS = 18
WORDS, SYLLABLES = 60, 6  # to choose from, and in one song
NOISES_UNDER_DB = (20, 10)
HEART_UNDER_DB = 6
SEED = 5


def pause_alerts(sound: Floats, **options: Any) -> list[str]:
    """Return a scene's alert at each second of its pause, from second 0."""
    lines = listen(sound, Room.rate_hz, **options)
    return [line["alert"] for line in lines if line["time_s"] >= BREATHING_S]


def lullabies(
    clips: list[Clip], random: Generator, count: int = SONGS
) -> list[Floats]:
    """Return songs made of real words, each in a room of its own."""
    spoken = [clip for clip in clips if clip.category == "speech"][:WORDS]
    vowels = [v for clip in spoken if (v := find_vowel(clip.at_work_rate()))]
    songs = []
    for seed in range(count):
        chosen = random.integers(len(vowels), size=SYLLABLES)
        song = sing([vowels[place] for place in chosen], SONG_S, random)
        songs.append(Room(seed).echo(song))
    return songs


def report_hidden_pauses(clips: list[Clip], sensor: str | None) -> None:
    """Print the alerts in a pause over which something else is heard."""
    random = np.random.default_rng(SEED)
    infants = [c.at_work_rate() for c in clips if c.kind == "breath_infant"]
    alone = [
        sound
        for sound in map(scene, infants)
        if pause_alerts(sound)[JUDGED_AFTER_S] == "emergency"
    ]
    print(f"alone: emergency {len(alone)}/{len(infants)}; the rows use those")

    def row(
        title: str, others: Sequence[Floats], under_db: float, from_s: float
    ) -> None:
        runs = [
            pause_alerts(overlay(base, other, under_db, from_s), sensor=sensor)
            for base, other in zip(alone, cycle(others))
        ]
        _print_row(title, runs)

    songs = lullabies(clips, random)
    row("lullaby throughout", songs, 0, 0)
    row("lullaby from just before the pause", songs, 0, SONG_FROM_S)
    hearts = [clip.at_work_rate() for clip in clips if clip.kind == "heart"]
    row("heart throughout", hearts, HEART_UNDER_DB, 0)
    row("heart in the pause", hearts, HEART_UNDER_DB, BREATHING_S)
    for under_db in NOISES_UNDER_DB:
        for name, make in ("white noise", white_noise), ("fan", fan):
            noises = [make(random) for _ in alone]
            row(f"{name}, {under_db} dB below", noises, under_db, 0)


def _print_row(title: str, runs: list[list[str]]) -> None:
    """Print the alerts of some pauses."""
    judged = [alerts[JUDGED_AFTER_S] for alerts in runs]
    emergency = share(alert == "emergency" for alert in judged)
    noticed = share(alert in ("emergency", "check_sensor") for alert in judged)
    normal = sum("normal" in alerts[OVERDUE_S:] for alerts in runs)
    print(
        f"{title}: emergency {emergency}, that or check_sensor {noticed}, "
        f"ever normal after {OVERDUE_S} s {normal}"
    )


def report_false_alarms(clips: list[Clip], sensor: str | None) -> None:
    """Print how often a lullaby over unbroken breathing is an emergency."""
    songs = lullabies(clips, np.random.default_rng(SEED))
    infants = [c.at_work_rate() for c in clips if c.kind == "breath_infant"]
    sounds = (
        overlay(scene(breathing, pause=False), song, 0, SONG_FROM_S)
        for breathing, song in zip(infants, cycle(songs))
    )
    alarms = ("emergency" in pause_alerts(s, sensor=sensor) for s in sounds)
    print("lullaby without a pause: false emergency", share(alarms))


def report_hearts(clips: list[Clip], sensor: str | None) -> None:
    """Print what hearts pass for when nobody breathes."""
    summaries = [
        score_infant(clip.path, sensor=sensor).summary
        for clip in clips
        if clip.kind == "heart"
    ]
    rates = share(summary["breath_rate_bpm"] for summary in summaries)
    alerts = share(summary["alert"] != "check_sensor" for summary in summaries)
    print(f"hearts alone: a rate {rates}, other than check_sensor {alerts}")


def report_home(clips: list[Clip]) -> None:
    """Print which sounds of a home are cries to a model trained on them."""
    home = [clip for clip in clips if clip.kind == "home"]
    cries = Counter(
        clip.category
        for clip in home
        if score_infant(clip.path).summary["cry"]["detected"]
    )
    print(f"sounds of a home taken for a cry: {dict(cries)} of {len(home)}")


def main() -> None:
    """Print every report."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sensor", choices=("chest", "room"))
    sensor = parser.parse_args().sensor
    if not REAL_DATA.is_dir():
        raise SystemExit(NO_REAL_DATA)
    clips = list_clips(REAL_DATA / "audio")
    report_hidden_pauses(clips, sensor)
    report_false_alarms(clips, sensor)
    report_hearts(clips, sensor)
    report_home(clips)


if __name__ == "__main__":
    main()
