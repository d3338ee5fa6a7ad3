"""Print to a terminal or a pipe, and show the progress of many tasks."""

import errno
import os
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import TextIO

from tqdm import tqdm

from breathscore.batch.cluster import run_on_cluster
from breathscore.batch.workers import Answers, Task, run_locally
from breathscore.core.errors import InputError
from breathscore.output.writing import printable

CLOSED_PIPE = (errno.EPIPE, errno.EINVAL)  # Windows gives the second


class UsageError(Exception):
    """The command was given something that rules out all of its work."""


@contextmanager
def as_usage_error(prefix: str = "") -> Iterator[None]:
    """Raise a UsageError for a fault that concerns every input."""
    try:
        yield
    except InputError as error:
        raise UsageError(f"{prefix}{error}") from None


def say(*lines: str) -> bool:
    """Print results; return False if the reader has just gone away."""
    return _write(sys.stdout, lines)


def complain(*lines: str) -> None:
    """Print errors, warnings and notes."""
    _write(sys.stderr, lines)


def _write(stream: TextIO | None, lines: Sequence[str]) -> bool:
    """Print lines above any progress bar, less their control characters."""
    if stream is None:
        return False
    encoding = stream.encoding or "utf-8"
    text = "".join(f"{printable(line)}\n" for line in lines)
    text = text.encode(encoding, "backslashreplace").decode(encoding)
    try:
        tqdm.write(text, stream, end="", nolock=True)
        stream.flush()
    except OSError as error:
        # Python flushes once more as it exits, and must not fail then.
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        if stream is sys.stdout and error.errno not in CLOSED_PIPE:
            raise InputError(f"cannot write standard output: {error.strerror}")
        return False
    return True


def run_tasks(tasks: Sequence[Task], args: Namespace, unit: str) -> Answers:
    """Run tasks where the flags say, with a progress bar on a terminal."""
    if args.scheduler and tasks:
        answers = run_on_cluster(
            tasks, args.scheduler, args.worker_timeout, complain
        )
    else:
        answers = run_locally(tasks, args.jobs)
    hidden = len(tasks) < 2 or not (sys.stderr and sys.stderr.isatty())
    bar = tqdm(total=len(tasks), unit=unit, leave=False, disable=hidden)
    with bar, closing(answers):
        for answer in answers:
            bar.update()
            yield answer
