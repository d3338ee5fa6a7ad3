"""Run tasks on a Dask cluster whose workers see the same files."""

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError

from breathscore.batch.workers import DIED, Answers, Failure, Task, attempt
from cpap_measurements import InputError

CONNECT_TIMEOUT_S = 10.0
LOST = "the scheduler went away; run again with --resume"


def run_on_cluster(
    tasks: Sequence[Task], address: str, notify: Callable[[str], None]
) -> Answers:
    """Run picklable tasks; Dask gives those of a dead worker to another.

    Parameters
    ----------
    tasks : sequence of callable
        The work. Each may be run more than once.
    address : str
        The scheduler, such as ``tcp://host:8786``.
    notify : callable
        Is told when the cluster has no workers yet.

    Raises
    ------
    InputError
        If Dask is not installed, or the scheduler cannot be reached.
    """
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask: run pip install ".[cluster]" in the'
            " checkout"
        ) from None
    # Its log is full of tracebacks for faults that are reported here.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = Client(
            address, timeout=CONNECT_TIMEOUT_S, set_as_default=False
        )
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"cannot reach the Dask scheduler at {address}: {error}"
        ) from None
    with client:
        if not client.nthreads():
            notify(f"waiting for a worker to join {address}")
        places = {
            client.submit(attempt, task, pure=False): place
            for place, task in enumerate(tasks)
        }
        for future in as_completed(places, loop=client.loop):
            try:
                answer = future.result()
            except KilledWorker:
                answer = Failure(DIED)
            except CancelledError:
                answer = Failure(LOST)
            except Exception as error:
                answer = Failure(f"the cluster could not run it: {error!r}")
            yield places[future], answer
