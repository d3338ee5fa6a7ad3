"""The flags of ``breathscore flow``."""

from typing import Any

from breathscore.cli.arguments.shared import add_analysis, positive


def add_to(commands: Any) -> None:
    """Add the ``flow`` command."""
    parser = add_analysis(
        commands, "flow", "score a flow meter's or a breathing belt's signal",
        "FILE", "a text table, an EDF file or a recorder's export (LabChart, "
        "BIOPAC, OpenSignals, Vernier, BIDS, WFDB), or a folder of them",
    )
    parser.add_argument(
        "--signal", choices=("flow", "volume"), default="flow",
        help="what was recorded; volume is a belt, an impedance trace or a "
        "spirometer's volume (default: flow)",
    )
    parser.add_argument(
        "--column", metavar="NAME",
        help="the column or channel to score, where there are several",
    )
    parser.add_argument(
        "--unit",
        help="L/s, L/min, mL/s, mL/min or m3/s for flow, L or mL for volume "
        "(default: as the header says); or arbitrary, for a sensor without "
        "calibration, which gives breaths and apneas but no volumes",
    )
    parser.add_argument(
        "--rate", type=positive, metavar="HZ",
        help="rows per second of a text table that has no time column",
    )
    parser.add_argument(
        "--invert", action="store_true",
        help="give this if the signal goes down, not up, on inhaling",
    )
