"""List the real recordings that train and measure the infant analysis."""

import csv
from dataclasses import dataclass
from pathlib import Path

import soundfile
from scipy import signal

from breathscore.core.model import Floats
from breathscore.infant.sound.frames import WORK_RATE_HZ

MANIFESTS = ("manifest.csv", "more/manifest.csv")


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
    """Read the manifests of the folder of real audio."""
    clips = []
    for manifest in (folder / name for name in MANIFESTS):
        with open(manifest, encoding="utf-8", newline="") as file:
            clips += [
                Clip(
                    manifest.parent / row["file"],
                    row["kind"],
                    row["category"],
                    float(row["rate_bpm"] or "nan"),
                    row["subject"] or row["file"],
                    row["credit"],
                )
                for row in csv.DictReader(file)
            ]
    return clips
