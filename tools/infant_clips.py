"""List the real recordings that train and measure the infant analysis."""

import csv
import math
import re
from dataclasses import dataclass
from pathlib import Path

import soundfile
from scipy import signal

from breathscore.core.model import Floats
from breathscore.infant.sound.frames import WORK_RATE_HZ

MANIFESTS = ("manifest.csv", "more/manifest.csv")
NURSERY_MANIFEST = "nursery/manifest.csv"
HEARTS = "heart/*.wav"
FREESOUND_ID = re.compile(r"_\d-(\d+)-")  # in the name of a clip of ESC-50


@dataclass(frozen=True)
class Clip:
    """One row of a manifest; a clip without a subject is its own."""

    path: Path
    kind: str
    category: str
    rate_bpm: float
    subject: str
    credit: str

    def read(self) -> tuple[Floats, int]:
        """Return the mono samples and their rate."""
        samples, rate_hz = soundfile.read(self.path, always_2d=True)
        return samples.mean(axis=1), rate_hz

    def at_work_rate(self) -> Floats:
        """Return the mono samples at `WORK_RATE_HZ`."""
        sound, rate_hz = self.read()
        return signal.resample_poly(sound, WORK_RATE_HZ, rate_hz)


def list_clips(folder: Path) -> list[Clip]:
    """List the folder of real audio."""
    clips = [
        Clip(
            (folder / name).parent / row["file"],
            row["kind"],
            row["category"],
            float(row["rate_bpm"] or "nan"),
            row["subject"] or row["file"],
            row["credit"],
        )
        for name in MANIFESTS
        for row in _rows(folder / name)
    ]
    hearts = [
        Clip(path, "heart", "heart", math.nan, path.stem, "")
        for path in sorted(folder.glob(HEARTS))
    ]
    return clips + _nursery_clips(folder / NURSERY_MANIFEST) + hearts


def _nursery_clips(manifest: Path) -> list[Clip]:
    """List the sounds of a home; cuts of one recording share a subject."""
    clips = []
    for row in _rows(manifest):
        source = FREESOUND_ID.search(row["file"])
        subject = f"freesound{source[1]}" if source else row["credit"]
        path = manifest.parent / row["file"]
        clips.append(
            Clip(path, "home", row["kind"], math.nan, subject, row["credit"])
        )
    return clips


def _rows(manifest: Path) -> list[dict[str, str]]:
    """Read a manifest."""
    with open(manifest, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
