"""The flags of ``breathscore night``."""

import argparse
from datetime import date
from pathlib import Path
from typing import Any

from breathscore.cli.arguments.shared import add_analysis


def add_to(commands: Any) -> None:
    """Add the ``night`` command."""
    parser = add_analysis(
        commands, "night", "score the nights on a ResMed CPAP's SD card",
        "PATH",
        "an SD card, a folder or zip of one, its daily summaries (STR.edf),"
        " or one file of airflow (*_BRP.edf)",
    )
    parser.add_argument(
        "--open", action="store_true",
        help="open the latest night's page in the browser",
    )
    parser.add_argument(
        "--from", dest="first_date", type=_date, metavar="DATE",
        help="the first night to read, as YYYY-MM-DD",
    )
    parser.add_argument(
        "--to", dest="last_date", type=_date, metavar="DATE",
        help="the last night to read, as YYYY-MM-DD",
    )
    parser.add_argument(
        "--oximeter", action="append", default=[], type=Path, metavar="FILE",
        help="an oximeter's CSV or EDF file, or a Wellue or Viatom ring's own"
        " file, lined up by clock; repeat it for more files",
    )
    parser.add_argument(
        "--one-person", action="store_true",
        help="the cards are one person's, such as a home and a travel"
        " machine: join them into one history",
    )
    parser.add_argument(
        "--clock-offset", type=float, default=0.0, metavar="SECONDS",
        help="seconds to add to the machine's clock, such as -3600 if it is"
        " an hour ahead",
    )


def _date(text: str) -> date:
    """Parse a date whose day and month cannot be mixed up."""
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a date written as YYYY-MM-DD"
        ) from None
