"""The flags of ``breathscore flow``."""

from typing import Any

from breathscore.cli.arguments.shared import add_analysis


def add_to(commands: Any) -> None:
    """Add the ``flow`` command."""
    parser = add_analysis(
        commands, "flow", "score any rig's table of time and flow",
        "FILE", "a text table with a header, or a folder of them",
    )
    parser.add_argument(
        "--unit",
        help="L/s, L/min, mL/s, mL/min or m3/s (default: as the header says); "
        "or arbitrary, for a sensor without calibration, which gives breaths "
        "and apneas but no volumes",
    )
    parser.add_argument(
        "--column", metavar="NAME",
        help="the column of flow, where there are several",
    )
    parser.add_argument(
        "--invert", action="store_true",
        help="the rig counts exhaled air as positive",
    )
