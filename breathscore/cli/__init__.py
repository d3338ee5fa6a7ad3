"""The ``breathscore`` command: arguments, exit status and printed text."""

import os
from collections.abc import Sequence
from importlib import import_module

from breathscore.cli.arguments import parse_arguments

EXIT_FAILED = 1
EXIT_USAGE = 2
EXIT_INTERRUPTED = 130  # the shell's code for Ctrl-C
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command; return 0 if done, 1 if an input failed, 2 if misused."""
    try:
        return _run(argv)
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED


def _run(argv: Sequence[str] | None) -> int:
    """Parse the arguments first, so that ``--help`` waits for no library."""
    # numpy would start a thread for each core as it is imported. Our work
    # is shared out by processes, which inherit this, so those only cost time.
    for name in THREAD_VARIABLES:
        os.environ.setdefault(name, "1")
    args = parse_arguments(argv)

    from breathscore.batch.workers import exit_quickly, explain
    from breathscore.cli import console

    exit_quickly()
    try:
        command = import_module(f"breathscore.cli.{args.command}")
        return 0 if command.run(args) else EXIT_FAILED
    except console.UsageError as error:
        console.complain(f"error: {error}")
        return EXIT_USAGE
    except Exception as error:
        console.complain(f"error: {explain(error)}")
        return EXIT_FAILED
