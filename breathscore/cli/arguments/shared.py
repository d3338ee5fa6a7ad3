"""The flags, and the kinds of value, that several commands share."""

import argparse
import math
import os
from pathlib import Path
from typing import Any

MOST_DEFAULT_JOBS = 4  # a study can take 1 GB in each
WORKER_TIMEOUT_S = 60.0
EPILOG = (
    "Exit status: 0 done, 1 an input failed (the others are still done),"
    " 2 wrong usage. Not a medical device."
)


def add_analysis(
    commands: Any, name: str, purpose: str, metavar: str, inputs: str,
    nargs: str = "+",
) -> argparse.ArgumentParser:
    """Add a command with the flags that all analyses share."""
    parser = add_command(commands, name, purpose)
    parser.add_argument(
        "inputs", nargs=nargs, type=Path, metavar=metavar, help=inputs
    )
    parser.add_argument(
        "-o", "--output-dir", type=Path, default=Path(), metavar="DIR",
        help="where to write (default: the current folder)",
    )
    parser.add_argument(
        "--no-report", action="store_true", help="write no HTML pages"
    )
    parser.add_argument(
        "--settings", type=Path, metavar="FILE",
        help="a TOML file of thresholds, named as under 'settings' in the"
        " JSON output",
    )
    add_worker_flags(parser).add_argument(
        "--resume", action="store_true",
        help="keep the results that are up to date, and score only the rest",
    )
    parser.set_defaults(edf_annotations=False)
    return parser


def add_command(
    commands: Any, name: str, purpose: str
) -> argparse.ArgumentParser:
    """Add a command, with one sentence for both of its help texts."""
    description = f"{purpose[0].upper()}{purpose[1:]}."
    return commands.add_parser(
        name, help=purpose, description=description, epilog=EPILOG
    )


def add_worker_flags(parser: argparse.ArgumentParser) -> Any:
    """Add the flags that say where work is done; return their group."""
    group = parser.add_argument_group("many inputs")
    group.add_argument(
        "-j", "--jobs", type=count, default=_default_jobs(), metavar="N",
        help="how many inputs to score at a time (default on this computer:"
        " %(default)s)",
    )
    group.add_argument(
        "--scheduler", metavar="ADDRESS",
        help="run on this Dask cluster instead; its workers must see the"
        " same files",
    )
    group.add_argument(
        "--worker-timeout", type=number, default=WORKER_TIMEOUT_S,
        metavar="SECONDS",
        help="give up when the cluster has had no usable worker for this long"
        " (default: %(default)g)",
    )
    return group


def number(text: str) -> float:
    """Parse a finite number that is not negative."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number of 0 or more"
        )
    return value


def positive(text: str) -> float:
    """Parse a finite number above zero."""
    if number(text) == 0:
        raise argparse.ArgumentTypeError("it must be above 0")
    return float(text)


def share(text: str) -> float:
    """Parse a number from 0 to 1."""
    if number(text) > 1:
        raise argparse.ArgumentTypeError("it must be from 0 to 1")
    return float(text)


def count(text: str) -> int:
    """Parse a whole number above zero."""
    if not positive(text).is_integer():
        raise argparse.ArgumentTypeError("it must be a whole number")
    return int(float(text))


def _default_jobs() -> int:
    """Use the cores that this process may, up to a few."""
    allowed = getattr(os, "sched_getaffinity", None)
    cores = len(allowed(0)) if allowed else os.cpu_count() or 1
    return min(cores, MOST_DEFAULT_JOBS)
