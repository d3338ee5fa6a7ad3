"""The command that scores recordings of flow or volume."""

import functools
from argparse import Namespace

from breathscore.batch.sources import find_files
from breathscore.cli.score import checked_settings, output_folder, score
from breathscore.flow.load import holds_signal
from breathscore.formats.recordings import BREATHING_SUFFIXES
from breathscore.formats.text.reading import is_unrelated


def run(args: Namespace) -> bool:
    """Score every recording; tell whether all were done."""
    options = {
        "signal": args.signal,
        "rate_hz": args.rate,
        "unit": args.unit,
        "column": args.column,
        "invert": args.invert,
        "settings": checked_settings(args),
    }
    fits = functools.partial(
        holds_signal, signal=args.signal, has_rate=args.rate is not None
    )
    inputs = find_files(
        args.inputs, BREATHING_SUFFIXES, output_folder(args),
        is_unrelated=lambda file: not args.column and is_unrelated(file, fits),
        doubtful=BREATHING_SUFFIXES,
    )
    return score(args, inputs, options)
