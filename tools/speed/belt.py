"""Measure eight hours of a belt, beside NeuroKit2's ``rsp_process``.

Run ``python -m tools.speed.belt``. Each program is a whole process that loads
the same simulated samples. NeuroKit2 comes with the extra ``peers``.
"""

import argparse
import importlib.util
import sys
import tempfile
from pathlib import Path

import numpy as np

from breathscore.core.model import SECONDS_PER_HOUR, Floats
from tools.measure import measure

RATES_HZ = (25, 100)
PERIODS_S = (3.0, 5.0)  # the shortest and the longest breath
PULSE_HZ = 1.2
CALLS = {
    "breathscore": "score_flow(samples, rate_hz={rate}, signal='volume')",
    "neurokit2": "rsp_process(samples, sampling_rate={rate})",
}


def simulate_belt(hours: float, rate_hz: float) -> Floats:
    """Return uneven breaths on a drift, with a heartbeat and noise."""
    random = np.random.default_rng(0)
    time_s = np.arange(round(hours * SECONDS_PER_HOUR * rate_hz)) / rate_hz
    most_breaths = int(time_s[-1] / PERIODS_S[0]) + 2
    onsets_s = np.cumsum(random.uniform(*PERIODS_S, most_breaths))
    cycles = np.interp(time_s, onsets_s - onsets_s[0], range(most_breaths))
    heartbeat = 0.05 * np.sin(2 * np.pi * PULSE_HZ * time_s)
    drift = time_s / SECONDS_PER_HOUR
    noise = random.normal(0, 0.02, len(time_s))
    return -np.cos(2 * np.pi * cycles) + heartbeat + drift + noise


def main() -> None:
    """Print each program's cost at each sample rate."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=8.0)
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for rate_hz in RATES_HZ:
            samples = simulate_belt(args.hours, rate_hz)
            np.save(Path(folder, "belt.npy"), samples)
            for package, call in CALLS.items():
                if not importlib.util.find_spec(package):
                    print(f"{package} is not installed")
                    continue
                code = (
                    f"import numpy, {package}\n"
                    "samples = numpy.load('belt.npy')\n"
                    f"{package}.{call.format(rate=rate_hz)}"
                )
                command = [sys.executable, "-c", code]
                cost = measure(command, Path(folder), args.repeats)
                print(f"{rate_hz:4} Hz  {package:12} {cost}")


if __name__ == "__main__":
    main()
