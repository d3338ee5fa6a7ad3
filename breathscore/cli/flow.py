"""The command that scores tables of time and flow."""

from argparse import Namespace

from breathscore.batch.sources import TABLES, find_files
from breathscore.cli.score import checked_settings, output_folder, score
from breathscore.flow import holds_flow
from breathscore.formats.text.reading import is_unrelated


def run(args: Namespace) -> bool:
    """Score every table; tell whether all were done."""
    options = {
        "unit": args.unit,
        "column": args.column,
        "invert": args.invert,
        "settings": checked_settings(args),
    }
    inputs = find_files(
        args.inputs, TABLES, output_folder(args),
        is_unrelated=lambda file: not args.column
        and is_unrelated(file, holds_flow),
    )
    return score(args, inputs, options)
