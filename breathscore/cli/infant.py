"""The command that listens to infant audio, from files or live."""

import json
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from breathscore.batch.sources import find_files
from breathscore.cli.console import UsageError, as_usage_error, complain, say
from breathscore.cli.infant_status import StatusLine
from breathscore.cli.score import checked_settings, output_folder, score
from breathscore.core.errors import InputError, naming
from breathscore.formats.audio.files import SUFFIXES
from breathscore.formats.audio.microphone import Microphone, open_microphone
from breathscore.formats.audio.pcm import UnknownRate
from breathscore.infant.ages import age_settings
from breathscore.infant.live import Line
from breathscore.infant.score import NOTICE, monitor_infant

STANDARD_INPUT = Path("-")
RAW_NEEDS_RATE = "give --rate HZ for raw samples"


def run(args: Namespace) -> bool:
    """Score every file, or follow live audio; tell whether all was done."""
    options = _options(args)
    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = _show_warning
        if args.microphone is not None:
            return _follow_microphone(args, options)
        if args.rate or STANDARD_INPUT in args.inputs:
            return _follow_standard_input(args, options)
    if not args.inputs:
        raise UsageError("give a recording, a folder, or --microphone")
    inputs = find_files(args.inputs, SUFFIXES, output_folder(args))
    if len(inputs.sources) > 1 and args.age_months is None:
        normal_bpm = options["settings"]["alert"]["normal_bpm"]
        complain(
            "note: without --age-months, {:g} to {:g} breaths a minute is"
            " normal at any age".format(*normal_bpm)
        )
    return score(args, inputs, options)


def _options(args: Namespace) -> dict[str, Any]:
    """Check the flags, and return the analysis's keyword arguments."""
    if args.age_months is not None:
        with as_usage_error():
            age_settings(args.age_months)
    flags = {"rate_range_bpm": args.rate_range, "sensor": args.sensor}
    given = {name: value for name, value in flags.items() if value}
    return {
        "age_months": args.age_months,
        "experimental_scores": args.experimental_scores,
        "settings": checked_settings(args, {"breath": given}),
    }


def _follow_standard_input(args: Namespace, options: dict[str, Any]) -> bool:
    """Answer piped audio until it ends."""
    if args.inputs != [STANDARD_INPUT]:
        raise UsageError(
            "live audio takes - as its only input; --rate HZ is not for files,"
            " which state their own rate"
        )
    if sys.stdin is None:
        raise InputError("standard input is closed")
    if not args.rate and sys.stdin.isatty():
        raise UsageError(f"pipe WAV to standard input, or {RAW_NEEDS_RATE}")
    # Without its buffer, a stalled read does not keep Python from exiting.
    stream = getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)
    with naming("standard input"):
        lines = monitor_infant(stream, args.rate, announce_end=True, **options)
        try:
            _show(lines)
        except UnknownRate as error:
            raise UsageError(f"{error}; {RAW_NEEDS_RATE}") from None
    return True


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """Print a warning without the line of code that gave it."""
    complain(f"warning: {message}")


def _follow_microphone(args: Namespace, options: dict[str, Any]) -> bool:
    """Answer a microphone until the user stops it."""
    if args.inputs:
        raise UsageError("--microphone takes no other input")
    with open_microphone(args.microphone, args.rate) as microphone:
        lines = monitor_infant(
            microphone, microphone.rate_hz, announce_end=True, **options
        )
        complain(f"Listening to {microphone.name}; press Ctrl-C to stop.")
        if not sys.stdout.isatty():
            complain(NOTICE)
        if _show(_with_dropouts(lines, microphone)):
            raise InputError("the microphone has stopped; is it plugged in?")
    return True


def _with_dropouts(
    lines: Iterator[Line], microphone: Microphone
) -> Iterator[Line]:
    """Add to each line how often the microphone's sound has been lost."""
    return ({**line, "dropouts": microphone.dropouts} for line in lines)


def _show(lines: Iterator[Line]) -> bool:
    """Print lines while anyone reads them; tell whether all were printed."""
    if not sys.stdout.isatty():
        return all(say(json.dumps(line, allow_nan=False)) for line in lines)
    with closing(StatusLine(sys.stdout)) as status:
        for line in lines:
            status.show(line)
    return True
