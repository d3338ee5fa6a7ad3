"""Run tasks in worker processes, so that a crash costs one task alone."""

import atexit
import gc
import multiprocessing
import signal
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from typing import Any, NamedTuple

from breathscore.core.errors import InputError

Task = Callable[[], Any]
# Each task's place in the list and what it returned, as tasks finish.
Answers = Generator[tuple[int, Any], None, None]

STOP_WAIT_S = 2.0  # for a worker to remove its half-written file
DIED = "the worker that was scoring it died, perhaps for want of memory"


class Failure(NamedTuple):
    """What a task that did not finish returns."""

    cause: str


def explain(error: Exception) -> str:
    """Put an exception into one line for the user."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "there is not enough memory"
    if isinstance(error, OSError) and error.strerror:
        name = f": {error.filename}" if error.filename else ""
        return error.strerror + name
    return f"unexpected {type(error).__name__}, please report it: {error}"


def attempt(task: Task) -> Any:
    """Return what a task returns, or else a `Failure`."""
    try:
        return task()
    except Exception as error:
        return Failure(explain(error))


def exit_quickly() -> None:
    """Spare this process Python's last search for garbage as it exits.

    With numpy and scipy loaded, that search takes a tenth of a short run,
    and frees only memory that the system takes back anyway.
    """
    atexit.register(gc.freeze)


def run_locally(tasks: Sequence[Task], jobs: int) -> Answers:
    """Run picklable tasks, up to `jobs` at a time.

    The standard library's pools fail every waiting task, or hang, when a
    process dies. Here a worker holds one task and is replaced if it dies.
    A lone task has no others to protect, and runs in this process.
    """
    if len(tasks) == 1:
        yield 0, attempt(tasks[0])
        return
    waiting = deque(enumerate(tasks))
    busy: dict[Connection, _Worker] = {}
    idle: list[_Worker] = []
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                worker = idle.pop() if idle else _Worker()
                busy[worker.pipe] = worker
                worker.give(*waiting.popleft())
            ready = wait(list(busy))
            for pipe in [each for each in busy if each in ready]:
                worker = busy.pop(pipe)
                place, answer = worker.take()
                if isinstance(answer, Failure) and answer.cause == DIED:
                    worker.stop()
                else:
                    idle.append(worker)
                yield place, answer
    finally:
        for worker in [*busy.values(), *idle]:
            worker.stop()


class _Worker:
    """A process, the pipe to it, and the place of the task that it holds."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._place = 0
        self._busy = False
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(
            target=_serve, args=(far_end,), daemon=True
        )
        with far_end, _ignoring_ctrl_c():
            self._process.start()

    def give(self, place: int, task: Task) -> None:
        """Hand over a task; a death shows when the answer is taken."""
        self._place, self._busy = place, True
        with suppress(OSError):
            self.pipe.send(task)

    def take(self) -> tuple[int, Any]:
        """Return its task's place and answer, which may be that it died."""
        self._busy = False
        try:
            return self._place, self.pipe.recv()
        except (EOFError, OSError):
            return self._place, Failure(DIED)

    def stop(self) -> None:
        """End the process, at once if it is busy."""
        self.pipe.close()
        if self._busy:
            self._process.terminate()
        self._process.join(STOP_WAIT_S)
        self._process.kill()
        self._process.join()


@contextmanager
def _ignoring_ctrl_c() -> Iterator[None]:
    """Ignore Ctrl-C for a while, so that a new process inherits that."""
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _serve(pipe: Connection) -> None:
    """Answer tasks until the parent closes the pipe or is gone."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    exit_quickly()
    with pipe, suppress(EOFError, OSError):
        while True:
            pipe.send(attempt(pipe.recv()))
