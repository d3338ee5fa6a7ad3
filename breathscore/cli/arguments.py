"""The flags of the five commands. Nothing heavy is imported here."""

import argparse
import math
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

MOST_DEFAULT_JOBS = 4  # a study can take 1 GB in each
EPILOG = (
    "Exit status: 0 done, 1 an input failed (the others are still done),"
    " 2 wrong usage. Not a medical device."
)


def _number(text: str) -> float:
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


def _positive(text: str) -> float:
    """Parse a finite number above zero."""
    if _number(text) == 0:
        raise argparse.ArgumentTypeError("it must be above 0")
    return float(text)


def _share(text: str) -> float:
    """Parse a number from 0 to 1."""
    if _number(text) > 1:
        raise argparse.ArgumentTypeError("it must be from 0 to 1")
    return float(text)


def _count(text: str) -> int:
    """Parse a whole number above zero."""
    if not _positive(text).is_integer():
        raise argparse.ArgumentTypeError("it must be a whole number")
    return int(float(text))


def _role_and_label(text: str) -> tuple[str, str]:
    """Parse ``ROLE=LABEL``."""
    role, equals, label = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not ROLE=LABEL")
    return role.strip().lower(), label.strip()


def _default_jobs() -> int:
    """Use the cores that this process may, up to a few."""
    allowed = getattr(os, "sched_getaffinity", None)
    cores = len(allowed(0)) if allowed else os.cpu_count() or 1
    return min(cores, MOST_DEFAULT_JOBS)


class _Version(argparse.Action):
    """Prints the version, which takes numpy to look up, only when asked."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:
        from cpap_measurements import __version__

        print(parser.prog, __version__)
        parser.exit()


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    """Parse a command line, in which inputs may also follow the flags."""
    parser = _parser()
    if "" in (sys.argv[1:] if argv is None else argv):
        # Such as an unset variable, which would mean the current folder.
        parser.error("an argument is empty")
    args, rest = parser.parse_known_args(argv)
    if unknown := [word for word in rest if word.startswith("-")]:
        parser.error(f"unrecognized arguments: {' '.join(unknown)}")
    args.inputs += map(Path, rest)
    return args


def _parser() -> argparse.ArgumentParser:
    """Describe the whole command line."""
    parser = argparse.ArgumentParser(
        prog="breathscore",
        description="Score breathing recordings, and write pages on which"
        " to check the results.",
        epilog=EPILOG,
    )
    parser.add_argument(
        "--version", action=_Version, nargs=0, help="show the version and exit"
    )
    commands = parser.add_subparsers(
        dest="command", required=True, metavar="COMMAND"
    )
    _add_analysis(
        commands, "night", "score the nights on a ResMed CPAP's SD card",
        "PATH", "a card, any folder of it, or one BRP file",
    )
    _add_study_flags(_add_analysis(
        commands, "study", "score a sleep study",
        "FILE", "an EDF, BDF or text table, or a folder of them",
    ))
    _add_analysis(
        commands, "venturi", "score a venturi pressure log",
        "FILE", "a log, or a folder of them",
    )
    _add_infant_flags(_add_analysis(
        commands, "infant",
        "find an infant's breathing and cries in audio (research only: never"
        " rely on it to watch a child)",
        "FILE", "a WAV, FLAC, OGG or MP3 file, a folder of them, or - for"
        " live audio on standard input",
    ))
    _add_compare(commands)
    return parser


def _add_command(
    commands: Any, name: str, purpose: str
) -> argparse.ArgumentParser:
    """Add a command, with one sentence for both of its help texts."""
    description = f"{purpose[0].upper()}{purpose[1:]}."
    return commands.add_parser(
        name, help=purpose, description=description, epilog=EPILOG
    )


def _add_analysis(
    commands: Any, name: str, purpose: str, metavar: str, inputs: str
) -> argparse.ArgumentParser:
    """Add a command with the flags that all analyses share."""
    parser = _add_command(commands, name, purpose)
    parser.add_argument(
        "inputs", nargs="+", type=Path, metavar=metavar, help=inputs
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
    _add_worker_flags(parser).add_argument(
        "--resume", action="store_true",
        help="redo only what is missing, or whose input or settings changed",
    )
    parser.set_defaults(stages=None, edf_annotations=False)
    return parser


def _add_worker_flags(parser: argparse.ArgumentParser) -> Any:
    """Add the flags that say where work is done; return their group."""
    group = parser.add_argument_group("many inputs")
    group.add_argument(
        "-j", "--jobs", type=_count, default=_default_jobs(), metavar="N",
        help="processes to use (default here: %(default)s)",
    )
    group.add_argument(
        "--scheduler", metavar="ADDRESS",
        help="run on this Dask cluster instead; its workers must see the"
        " same files",
    )
    return group


def _add_study_flags(parser: argparse.ArgumentParser) -> None:
    """Add what only ``study`` takes."""
    parser.add_argument(
        "--stages", type=Path, metavar="FILE",
        help="sleep stages as CSV, EDF+, NSRR XML or a Noxturnal export; for"
        " many studies, a folder or a pattern such as '{stem}-nsrr.xml'",
    )
    parser.add_argument(
        "--channel", type=_role_and_label, action="append", default=[],
        metavar="ROLE=LABEL",
        help="use this channel in this role, as in spo2=SaO2; may be repeated",
    )
    parser.add_argument(
        "--rate", type=_positive, metavar="HZ",
        help="rows per second of a text table that has no time column",
    )
    parser.add_argument(
        "--hypopnea-desaturation", type=int, choices=(3, 4),
        help="points of desaturation that confirm a hypopnea (default: 3)",
    )
    parser.add_argument(
        "--edf-annotations", action="store_true",
        help="also write the events as EDF+, to STEM.annotations.edf",
    )


def _add_infant_flags(parser: argparse.ArgumentParser) -> None:
    """Add what only ``infant`` takes."""
    parser.add_argument(
        "--rate", type=_count, metavar="HZ",
        help="samples per second of live audio: raw mono 16-bit little-endian"
        " PCM, answered with one JSON line a second",
    )
    parser.add_argument(
        "--rate-range", type=_positive, nargs=2, metavar=("LOW", "HIGH"),
        help="breaths a minute to look for (default: 10 120)",
    )
    parser.add_argument(
        "--experimental-scores", action="store_true",
        help="add rule scores that are unvalidated heuristics",
    )


def _add_compare(commands: Any) -> None:
    """Add the ``compare`` command."""
    parser = _add_command(
        commands, "compare", "measure how well two lists of events agree"
    )
    parser.add_argument(
        "reference", type=Path, metavar="REFERENCE",
        help="the events taken as true, as CSV, EDF+, NSRR XML or a Noxturnal"
        " export; for many, a folder or a pattern such as '{stem}-nsrr.xml'",
    )
    parser.add_argument(
        "inputs", type=Path, nargs="+", metavar="FOUND",
        help="the events to judge, or a folder of STEM.events.csv files",
    )
    matching = parser.add_mutually_exclusive_group()
    matching.add_argument(
        "--iou", type=_share, default=0.2, metavar="SHARE",
        help="least overlap, as intersection over union (default:"
        " %(default)s; 0 for any)",
    )
    matching.add_argument(
        "--within", type=_number, metavar="SECONDS",
        help="match by onsets this close instead",
    )
    for side in ("reference", "found"):
        parser.add_argument(
            f"--{side}-source", choices=("detected", "device"),
            help=f"use only these rows of {side.upper()}",
        )
    parser.add_argument(
        "--json", action="store_true", help="print JSON instead of a table"
    )
    parser.add_argument(
        "-o", "--output-dir", type=Path, metavar="DIR",
        help="also write comparison.csv there",
    )
    _add_worker_flags(parser)
