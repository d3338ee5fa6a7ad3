"""The flags of every command. Nothing heavy is imported here."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from breathscore.cli.arguments import (
    compare, flow, infant, night, study, venturi,
)
from breathscore.cli.arguments.shared import EPILOG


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
    for subject in (night, study, venturi, flow, infant, compare):
        subject.add_to(commands)
    return parser


class _Version(argparse.Action):
    """Prints the version. Looking it up imports numpy, so that waits too."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:
        from breathscore.cli.console import say
        from breathscore.core.errors import InputError
        from breathscore.core.version import __version__

        try:
            say(f"{parser.prog} {__version__}")
        except InputError as error:
            parser.exit(1, f"error: {error}\n")
        parser.exit()
