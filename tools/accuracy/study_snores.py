"""Measure snore detection on real sounds, laid beside real airflow.

Run ``python -m tools.accuracy.study_snores``. None of the real recordings
has scored snores, so the scenes are put together: the sounds and the breaths
are real, and their timing is ours.
"""

import argparse
import csv
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import edfio
import numpy as np
import soundfile
from scipy import ndimage, signal

from breathscore.core.breaths import measure_breaths
from breathscore.core.model import SECONDS_PER_MINUTE, Event, Floats, Signal
from breathscore.core.runs import find_runs
from breathscore.core.series import overlaps_s, spans
from breathscore.study.score import score_study
from tools.accuracy.study_breaths import real_flows
from tools.infant_clips import list_clips
from tools.measure import NO_REAL_DATA, REAL_DATA
from tools.simulate.study_sensors import cannula

RATES_HZ = (8000, 2000, 1000, 500, 200)
FLOW_RATE_HZ = 25
ASLEEP_S = 1200  # this far into a stretch of therapy, breathing has settled
RUN_BREATHS, QUIET_BREATHS = 6, 6  # in turn
RUNS_PER_CLIP = 3
LONE_EVERY_S = 20
LONE_PER_KIND = 10
LONGEST_CLIP_S = 5
LOUDER = 10.0  # a placed sound over the room's noise, in root mean square
# To cut a snore from its clip: the loudest stretch above the room's rumble.
RUMBLE_HZ, CUT_FRAME_S, CUT_SHARE, CUT_GAP_S = 100, 0.1, 0.3, 0.25


class Scene(NamedTuple):
    """A sound channel, the airflow beside it, and where sounds were put."""

    sound: Signal
    airflow: Floats
    placed: Sequence[Event] = ()


def read_sound(path: Path, rate_hz: int) -> Floats:
    """Return a clip in mono at some rate."""
    samples, own_rate_hz = soundfile.read(path, always_2d=True)
    return signal.resample_poly(samples.mean(axis=1), rate_hz, own_rate_hz)


def clips_by_kind(audio: Path) -> dict[str, list[Path]]:
    """Return the snores and the sounds that are not breathing, by kind."""
    kinds: dict[str, list[Path]] = {}
    with open(audio / "nursery/manifest.csv", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            path = audio / "nursery" / row["file"]
            kinds.setdefault(row["kind"], []).append(path)
    for clip in list_clips(audio):
        if clip.kind == "other" and clip.category not in ("ambient", "music"):
            kinds.setdefault(clip.category, []).append(clip.path)
    return kinds


def one_snore(path: Path, rate_hz: int) -> Floats:
    """Return the loudest snore of a clip."""
    full_hz = max(RATES_HZ)
    sound = read_sound(path, full_hz)
    high_pass = signal.butter(4, RUMBLE_HZ, "high", fs=full_hz, output="sos")
    power = ndimage.uniform_filter1d(
        signal.sosfilt(high_pass, sound) ** 2, round(CUT_FRAME_S * full_hz)
    )
    loud = power > CUT_SHARE ** 2 * power.max()
    start, stop = max(
        find_runs(loud, max_gap=CUT_GAP_S * full_hz),
        key=lambda run: power[run[0]:run[1]].sum(),
    )
    return signal.resample_poly(sound[start:stop], rate_hz, full_hz)


def in_a_room(
    sounds: Sequence[tuple[float, Floats]], flow: Signal, rate_hz: int
) -> Scene:
    """Put each sound at its onset into a room's noise, beside the flow."""
    seconds = round(sounds[-1][0]) + LONE_EVERY_S
    room = np.random.default_rng(0).normal(size=seconds * rate_hz)
    placed = []
    for onset_s, sound in sounds:
        start = round(onset_s * rate_hz)
        room[start:start + len(sound)] += LOUDER * sound / sound.std()
        placed.append(Event(onset_s, len(sound) / rate_hz, "sound"))
    airflow = cannula(flow)[:seconds * FLOW_RATE_HZ]
    return Scene(Signal(room, rate_hz), airflow, placed)


def snoring(paths: Sequence[Path], flow: Signal, rate_hz: int) -> Scene:
    """Return runs of snores, each at the start of an inhalation."""
    onsets_s = measure_breaths(flow.times_s(), flow.samples)["onset_s"]
    snores = [one_snore(path, rate_hz) for path in paths] * RUNS_PER_CLIP
    sounds = []
    for number, snore in enumerate(snores):
        first = QUIET_BREATHS + number * (RUN_BREATHS + QUIET_BREATHS)
        sounds += [(at_s, snore) for at_s in onsets_s[first:][:RUN_BREATHS]]
    return in_a_room(sounds, flow, rate_hz)


def lone_sounds(paths: Sequence[Path], flow: Signal, rate_hz: int) -> Scene:
    """Return the start of each clip, well apart."""
    sounds = []
    for number, path in enumerate(paths, 1):
        sound = read_sound(path, rate_hz)[:LONGEST_CLIP_S * rate_hz]
        sounds.append((float(number * LONE_EVERY_S), sound))
    return in_a_room(sounds, flow, rate_hz)


def plain_breathing(audio: Path, rate_hz: int) -> Iterator[Scene]:
    """Yield adults' paced breathing, beside airflow at the same pace."""
    for clip in list_clips(audio):
        if clip.kind == "breath_adult":
            sound = read_sound(clip.path, rate_hz)
            seconds = len(sound) // rate_hz
            times_s = np.arange(seconds * FLOW_RATE_HZ) / FLOW_RATE_HZ
            breaths = times_s * clip.rate_bpm / SECONDS_PER_MINUTE
            yield Scene(
                Signal(sound[:seconds * rate_hz], rate_hz),
                np.sin(2 * np.pi * breaths),
            )


def scored_snores(scene: Scene, with_airflow: bool) -> list[Event]:
    """Score a scene as a study."""
    sound = scene.sound.samples.astype(float)
    channels = [edfio.EdfSignal(sound, scene.sound.rate_hz, label="Mic")]
    if with_airflow:
        channels.append(edfio.EdfSignal(
            scene.airflow.astype(float), FLOW_RATE_HZ, label="Nasal Pressure"
        ))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.edf")
        edfio.Edf(channels).write(path)
        return [e for e in score_study(path).events if e.label == "snore"]


def count_heard(scene: Scene, with_airflow: bool) -> int:
    """Count the placed sounds in which a snore is scored."""
    found_s = spans(scored_snores(scene, with_airflow))
    return sum(
        any(overlaps_s(found_s, sound.onset_s, sound.end_s))
        for sound in scene.placed
    )


def sleeping_flow(cards: Path) -> Signal:
    """Return the longest stretch of real flow, from when it has settled."""
    flow = max(real_flows(cards), key=lambda flow: flow.duration_s)
    return Signal(flow.samples[ASLEEP_S * FLOW_RATE_HZ:], FLOW_RATE_HZ)


def main() -> None:
    """Print a row for each sampling rate, with airflow and without."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rates", type=int, nargs="+", default=RATES_HZ)
    rates_hz = parser.parse_args().rates
    audio = REAL_DATA / "audio"
    if not audio.is_dir():
        raise SystemExit(NO_REAL_DATA)
    flow = sleeping_flow(REAL_DATA / "resmed")
    kinds = clips_by_kind(audio)
    snore_clips = kinds.pop("snoring")
    others = [path for kind in kinds.values() for path in kind[:LONE_PER_KIND]]
    print("   Hz  airflow  snores found  other sounds  in plain breathing")
    for rate_hz in rates_hz:
        snores = snoring(snore_clips, flow, rate_hz)
        lone = lone_sounds(others, flow, rate_hz)
        plain = list(plain_breathing(audio, rate_hz))
        plain_s = sum(scene.sound.duration_s for scene in plain)
        for with_airflow in (True, False):
            found = count_heard(snores, with_airflow)
            mistaken = count_heard(lone, with_airflow)
            breaths = sum(len(scored_snores(s, with_airflow)) for s in plain)
            print(
                f"{rate_hz:5}  {'yes' if with_airflow else 'no':7}",
                f"{found:6} of {len(snores.placed)}",
                f"{mistaken:6} of {len(lone.placed)}",
                f"{breaths:9} in {plain_s / SECONDS_PER_MINUTE:.0f} min",
            )


if __name__ == "__main__":
    main()
