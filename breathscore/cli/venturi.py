"""The command that scores venturi logs."""

from argparse import Namespace

from breathscore.batch.sources import TABLES, find_files
from breathscore.cli.score import checked_settings, output_folder, score
from breathscore.formats.text.reading import is_unrelated


def run(args: Namespace) -> bool:
    """Score every log; tell whether all were done."""
    options = {"settings": checked_settings(args)}
    inputs = find_files(
        args.inputs, TABLES, output_folder(args), is_unrelated=is_unrelated
    )
    return score(args, inputs, options)
