"""Run tasks on a Dask cluster whose workers see the same files."""

import logging
import pickle
import pkgutil
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any, NamedTuple

from breathscore.batch.workers import DIED, Answers, Failure, Task, attempt
from breathscore.core.errors import InputError
from breathscore.core.version import __version__

CONNECT_TIMEOUT_S = 10.0
POLL_S = 1.0
TASKS_PER_THREAD = 2  # one at work and one in hand
RESUME = "run again with --resume to do the rest"

Notify = Callable[[str], None]


def run_on_cluster(
    tasks: Sequence[Task], address: str, patience_s: float, notify: Notify
) -> Answers:
    """Run picklable tasks; Dask gives those of a dead worker to another.

    Parameters
    ----------
    tasks : sequence of callable
        The work. Each may be run more than once.
    address : str
        The scheduler, such as ``tcp://host:8786``.
    patience_s : float
        How long to wait while there is no worker of this version.
    notify : callable
        Is told of each worker that is refused, and when none is left.

    Raises
    ------
    InputError
        If Dask is not installed, the scheduler cannot be reached or goes
        away, or no usable worker comes in time.
    """
    with _connect(address) as client:
        try:
            yield from _dispatch(
                client, tasks, _Roster(client, patience_s, notify)
            )
        except Exception as error:
            # Dask has many errors for this, and some are a bare Exception.
            lost = isinstance(error, (OSError, CancelledError))
            if lost or client.status != "running":
                raise InputError(
                    f"the scheduler at {address} went away; {RESUME}"
                ) from None
            raise


def _connect(address: str) -> Any:
    """Return a Dask client that prints nothing by itself."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask: run pip install ".[cluster]" in the'
            " checkout"
        ) from None
    # Their logs are full of tracebacks for faults that are reported here.
    for name in ("distributed", "distributed.client", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"cannot reach the Dask scheduler at {address}: {error}"
        ) from None


class _Sent(NamedTuple):
    """A task's place in the list, and the workers that may run it."""

    place: int
    workers: set[str]


def _dispatch(
    client: Any, tasks: Sequence[Task], roster: "_Roster"
) -> Answers:
    """Hand tasks out a few at a time, so that late workers get a share."""
    from distributed import wait

    waiting = deque(range(len(tasks)))
    running: dict[Any, _Sent] = {}
    while waiting or running:
        threads = roster.usable()
        for future, sent in list(running.items()):
            # Every worker that was allowed to run it has gone.
            stranded = threads and sent.workers.isdisjoint(threads)
            if stranded and future.status != "error":
                waiting.appendleft(running.pop(future).place)
                future.cancel()
        room = TASKS_PER_THREAD * sum(threads.values())
        while waiting and len(running) < room:
            place = waiting.popleft()
            # As bytes, so that the scheduler needs none of this package.
            future = client.submit(
                pickle.loads, pickle.dumps(_Sealed(tasks[place])),
                workers=list(threads), pure=False,
            )
            running[future] = _Sent(place, set(threads))
        if not running:
            time.sleep(POLL_S)
            continue
        with suppress(TimeoutError), client.as_current():
            wait(list(running), POLL_S, "FIRST_COMPLETED")
        for future in [each for each in running if each.done()]:
            with suppress(TimeoutError):  # its worker died with the answer
                answer = _answer(client, future)
                yield running.pop(future).place, answer


def _answer(client: Any, future: Any) -> Any:
    """Return what a finished task gave, or a `Failure`."""
    from distributed import KilledWorker

    if future.status == "error":
        error = future.exception()
        if isinstance(error, KilledWorker):
            return Failure(DIED)
        return Failure(f"the cluster could not run it: {error}")
    # Future.result's own timeout does not cover fetching the answer.
    return client.sync(
        lambda: client.gather(future, asynchronous=True),
        callback_timeout=CONNECT_TIMEOUT_S,
    )


class _Sealed:
    """Wraps a task so that unpickling it runs it, and gives its answer."""

    def __init__(self, task: Task) -> None:
        self._task = task

    def __reduce__(self) -> tuple[Any, ...]:
        return attempt, (self._task,)


class _Roster:
    """Knows which workers have this version, and for how long none had."""

    def __init__(self, client: Any, patience_s: float, notify: Notify) -> None:
        self._client, self._notify = client, notify
        self._patience_s = patience_s
        self._fit: dict[str, bool] = {}
        self._deadline: float | None = None

    def usable(self) -> dict[str, int]:
        """Return the threads of each worker that may be given tasks."""
        present = self._present()
        self._check([each for each in present if each not in self._fit])
        usable = {w: n for w, n in present.items() if self._fit.get(w)}
        if usable:
            self._deadline = None
        elif self._deadline is None:
            self._deadline = time.monotonic() + self._patience_s
            self._notify(
                "note: the cluster has no usable worker; waiting up to "
                f"{self._patience_s:g} s for one"
            )
        elif time.monotonic() > self._deadline:
            raise InputError(
                f"no usable worker came in {self._patience_s:g} s; start one "
                f"with cpap-measurements {__version__}, and {RESUME}"
            )
        return usable

    def _present(self) -> dict[str, int]:
        """Return the threads of each worker, and name those that have left.

        The scheduler itself drops a worker whose heartbeats have stopped.
        """
        workers = self._client.sync(
            self._client.scheduler.identity, callback_timeout=CONNECT_TIMEOUT_S
        )["workers"]
        for worker in sorted(self._fit.keys() - workers.keys()):
            del self._fit[worker]
            self._notify(f"warning: worker {worker} has left the cluster")
        return {name: state["nthreads"] for name, state in workers.items()}

    def _check(self, workers: list[str]) -> None:
        """Ask some workers for their version, and name those that differ."""
        if not workers:
            return
        versions = self._client.run(
            pkgutil.resolve_name, "breathscore:__version__",
            workers=workers, on_error="return",
        )
        for worker, version in versions.items():
            if isinstance(version, OSError):
                continue  # it is leaving, or will be asked again
            self._fit[worker] = version == __version__
            if not self._fit[worker]:
                fault = (
                    f"has version {version}, not {__version__}"
                    if isinstance(version, str)
                    else f"lacks the package cpap-measurements ({version})"
                )
                self._notify(f"warning: refused worker {worker}: it {fault}")
