"""Time whole processes and read their peak memory (Linux and macOS)."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
DATA_VARIABLE = "CPAP_MEASUREMENTS_DATA"
REAL_DATA = Path(
    os.environ.get(DATA_VARIABLE) or ROOT.parent / "shared" / "data"
).absolute()
NO_REAL_DATA = (
    f"the real recordings are absent; set {DATA_VARIABLE} to their folder"
)
RSS_UNITS_PER_MB = 1e6 if sys.platform == "darwin" else 1e6 / 1024

# A child's peak memory starts from its parent's, so a bare interpreter
# launches the command and reports on it.
LAUNCHER = """
import resource, subprocess, sys
done = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(done.returncode)
"""


class Cost(NamedTuple):
    """Wall time and peak resident memory of a process."""

    seconds: float
    megabytes: float

    def __str__(self) -> str:
        """Show both figures with their units."""
        return f"{self.seconds:6.2f} s {self.megabytes:6.0f} MB"


def measure(
    command: Sequence[str | Path], folder: Path, repeats: int = 3
) -> Cost:
    """Run `command` in `folder`; return its median time and top memory."""
    seconds, megabytes = [], []
    for _ in range(repeats):
        began = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-S", "-c", LAUNCHER, *map(str, command)],
            cwd=folder,
            env={**os.environ, "PYTHONPATH": str(ROOT)},
            capture_output=True,
            text=True,
        )
        seconds.append(time.perf_counter() - began)
        if done.returncode:
            raise SystemExit(f"a measured command failed:\n{done.stderr}")
        megabytes.append(int(done.stdout) / RSS_UNITS_PER_MB)
    return Cost(statistics.median(seconds), max(megabytes))
