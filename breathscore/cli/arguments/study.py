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
        "FILE", "a recording (EDF, BDF, a text table or a recorder's export),"
        " or a folder of them",
    )
    parser.add_argument(
        "--stages", metavar="FILE",
        help="a file of sleep stages, or 'none' to ignore the stages in the"
        " recording; for many studies, a folder or a pattern such as"
        " '{stem}-nsrr.xml', where {stem} is the recording's name",
    )
    parser.add_argument(
        "--epoch-s", type=positive, metavar="SECONDS",
        help="how long each stage lasts, in a list of stages that gives no"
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
        " without FILE, night.reviewed.csv is taken from beside night.edf;"
        " for many studies, a folder or a pattern",
    )
    parser.add_argument(
        "--channel", type=_role_and_label, action="append", default=[],
        metavar="ROLE=LABEL",
        help="say what a channel is for: spo2=SaO2 takes SpO2 from the channel"
        " labelled SaO2, and snore=none uses no snore channel; may be"
        " repeated",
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
        help="how many percentage points SpO2 must fall to confirm a hypopnea"
        " (default: 3)",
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
