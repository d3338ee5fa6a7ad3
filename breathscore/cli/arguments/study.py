"""The flags of ``breathscore study``."""

import argparse
from pathlib import Path
from typing import Any

from breathscore.cli.arguments.shared import add_analysis, positive

BESIDE = "{stem}.reviewed.csv"  # what --reviewed means without a file


def add_to(commands: Any) -> None:
    """Add the ``study`` command."""
    parser = add_analysis(
        commands, "study", "score a sleep study",
        "FILE", "an EDF, BDF or text table, or a folder of them",
    )
    parser.add_argument(
        "--stages", metavar="FILE",
        help="a file of sleep stages; for many studies, a folder or a pattern"
        " such as '{stem}-nsrr.xml'; 'none' ignores the recording's own",
    )
    parser.add_argument(
        "--epoch-s", type=positive, metavar="SECONDS",
        help="the length of an epoch, for a list of stages that gives no"
        " times (default: 30)",
    )
    parser.add_argument(
        "--from", dest="from_time", metavar="TIME",
        help="lights off: nothing before it counts; a time of day such as"
        " 23:15, or seconds from the recording's start",
    )
    parser.add_argument(
        "--to", dest="to_time", metavar="TIME",
        help="lights on: nothing after it counts",
    )
    parser.add_argument(
        "--add", type=Path, action="append", default=[], metavar="FILE",
        help="a further file of the same study, such as an oximeter's, joined"
        " by its clock; may be repeated, and may be a pattern",
    )
    parser.add_argument(
        "--reference", type=Path, metavar="FILE",
        help="a scorer's events, to draw beside ours and to measure the"
        " agreement; for many studies, a folder or a pattern",
    )
    parser.add_argument(
        "--reviewed", nargs="?", const=BESIDE, metavar="FILE",
        help="a review saved from the page, which all results then follow;"
        " without FILE, the STEM.reviewed.csv beside each recording; for many"
        " studies, a folder or a pattern",
    )
    parser.add_argument(
        "--channel", type=_role_and_label, action="append", default=[],
        metavar="ROLE=LABEL",
        help="use this channel in this role, as in spo2=SaO2; may be repeated",
    )
    parser.add_argument(
        "--positions", metavar="LEGEND",
        help="what the values of the position channel mean, as in"
        ' "0=supine 1=left 2=right 3=prone 4=upright"',
    )
    parser.add_argument(
        "--rate", type=positive, metavar="HZ",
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


def _role_and_label(text: str) -> tuple[str, str]:
    """Parse ``ROLE=LABEL``."""
    role, equals, label = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not ROLE=LABEL")
    return role.strip().lower(), label.strip()
