"""The flags of ``breathscore compare``."""

from pathlib import Path
from typing import Any

from breathscore.cli.arguments.shared import (
    add_command, add_worker_flags, number, positive, share,
)


def add_to(commands: Any) -> None:
    """Add the ``compare`` command."""
    parser = add_command(
        commands, "compare", "measure how well two lists of events agree"
    )
    parser.add_argument(
        "reference", type=Path, metavar="REFERENCE",
        help="the events taken as true, as CSV, EDF+ or a scoring program's"
        " file; for many, a folder or a pattern such as '{stem}-nsrr.xml'",
    )
    parser.add_argument(
        "inputs", type=Path, nargs="+", metavar="FOUND",
        help="the events to judge, or a folder of STEM.events.csv files",
    )
    matching = parser.add_mutually_exclusive_group()
    matching.add_argument(
        "--iou", type=share, default=0.2, metavar="SHARE",
        help="pair two events if they overlap for this share of the time that"
        " either covers (default: %(default)s; 0 for any overlap)",
    )
    matching.add_argument(
        "--within", type=number, metavar="SECONDS",
        help="instead, pair two events if they begin this close together",
    )
    for side in ("reference", "found"):
        parser.add_argument(
            f"--{side}-source", choices=("detected", "device"),
            help=f"if {side.upper()} is our events CSV, use only the events"
            " that we detected, or only those of the CPAP machine or recorder",
        )
    parser.add_argument(
        "--epoch-s", type=positive, metavar="SECONDS",
        help="the length of an epoch, for a file that numbers epochs and"
        " gives no times (default: 30)",
    )
    parser.add_argument(
        "--json", action="store_true", help="print JSON instead of a table"
    )
    parser.add_argument(
        "-o", "--output-dir", type=Path, metavar="DIR",
        help="also write the scores to DIR/comparison.csv",
    )
    add_worker_flags(parser)
