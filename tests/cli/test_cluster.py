"""Runs on a real Dask scheduler and workers, all on loopback."""

import os
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import distributed
import pytest

from breathscore.batch import cluster

COHORT = ("venturi", "logs", "--no-report", "-o", "out")
LOOPBACK = (
    "--host", "127.0.0.1", "--no-dashboard",
    "--dashboard-address", "127.0.0.1:0",
)
NO_PACKAGE = "raise ImportError('no breathscore here')"


def done():
    return len(list(Path("out").glob("*.summary.json")))


@pytest.fixture
def dask(launch, wait_until, read, tmp_path_factory, monkeypatch):
    """Start a scheduler that lacks the package; give a way to add workers."""
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL", "8s")

    def start(program, *words, package=None):
        folder = tmp_path_factory.mktemp("node")
        if package:  # the current folder comes first on the path
            (folder / "breathscore.py").write_text(package)
        return launch(
            f"distributed.cli.dask_{program}", *words, *LOOPBACK, cwd=folder,
            stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL,
        )

    def worker(*words, package=None):
        with distributed.Client(address, set_as_default=False) as client:
            before = set(client.nthreads())
            process = start(
                "worker", address, "--no-nanny", "--nthreads", "1",
                "--local-directory", ".", *words, package=package,
            )
            wait_until(lambda: set(client.nthreads()) - before)
        return process

    note = Path("scheduler.json").absolute()
    scheduler = start(
        "scheduler", "--port", "0", "--scheduler-file", note,
        package=NO_PACKAGE,
    )
    wait_until(lambda: note.exists() and note.read_text().endswith("}"))
    address = read.json(note)["address"]
    return SimpleNamespace(
        worker=worker, scheduler=scheduler,
        words=(*COHORT, "--scheduler", address),
    )


def test_losing_a_worker_gives_the_same_files(
    dask, read, launch, wait_until, expected
):
    workers = dask.worker(), dask.worker()
    process = launch("breathscore", *dask.words)
    wait_until(lambda: done() >= 4)
    workers[0].kill()
    assert done() < 30
    _, errors = process.communicate(timeout=90)
    assert process.returncode == 0, errors
    assert read.files("out") == expected


@pytest.mark.parametrize("lost, said", [
    ("worker", "waiting up to 1 s"), ("scheduler", "went away"),
])
def test_a_run_that_cannot_go_on_says_so_and_resumes(
    dask, run, read, launch, wait_until, expected, lost, said
):
    nodes = {"worker": dask.worker(), "scheduler": dask.scheduler}
    process = launch(
        "breathscore", *dask.words, "--worker-timeout", "1", text=True
    )
    wait_until(lambda: done() >= 3)
    nodes[lost].kill()
    _, errors = process.communicate(timeout=90)
    nodes["worker"].kill()
    assert process.returncode == 1 and "Traceback" not in errors
    assert said in errors and errors.count("--resume") == 1
    assert "Already done: 0" not in run(*COHORT, "--resume").out
    assert read.files("out") == expected


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs Unix")
@pytest.mark.parametrize("hung, said", [
    ("worker", "has left the cluster"), ("scheduler", "went away"),
])
def test_a_machine_that_hangs_is_named(
    dask, launch, wait_until, expected, hung, said
):
    nodes = {"worker": dask.worker(), "scheduler": dask.scheduler}
    process = launch(
        "breathscore", *dask.words, "--worker-timeout", "1", text=True
    )
    wait_until(lambda: done() >= 3)
    nodes[hung].send_signal(signal.SIGSTOP)
    try:
        _, errors = process.communicate(timeout=120)
    finally:
        nodes[hung].kill()
    assert process.returncode == 1 and "Traceback" not in errors
    assert said in errors and "--resume" in errors


def test_unfit_workers_are_refused_until_a_fit_one_joins(
    dask, run, launch, log
):
    log("logs/a.txt"), log("logs/b.txt")
    dask.worker(package=NO_PACKAGE)
    dask.worker(package="__version__ = '0.9'")
    errors = run(*dask.words, "--worker-timeout", "0", status=1).err
    assert "lacks the package" in errors and "has version 0.9" in errors
    process = launch("breathscore", *dask.words, text=True)
    assert any("waiting up to 60 s" in line for line in process.stderr)
    dask.worker()
    assert "2 scored, 0 failed" in process.communicate(timeout=90)[0]


@pytest.mark.parametrize("has_copy", [False, True])
def test_a_worker_that_sees_another_folder_is_a_failure(
    dask, run, log, has_copy
):
    log("logs/a.txt")
    if has_copy:
        run(*COHORT)
        shutil.copytree("out", "theirs")
        shutil.rmtree("out")
    # To this worker, the output folder's path leads somewhere else.
    Path("elsewhere.py").write_text(
        "import pathlib\n"
        "from breathscore.output.files import Outputs\n"
        f"theirs = pathlib.Path({os.path.abspath('theirs')!r})\n"
        "Outputs.folder = property(lambda self: theirs)\n"
    )
    dask.worker("--preload", os.path.abspath("elsewhere.py"))
    printed = run(*dask.words, status=1)
    assert "0 scored, 1 failed" in printed.out
    assert "did not reach" in printed.err
    assert Path("theirs").exists() == has_copy


def test_an_unreachable_scheduler_is_one_line(run, log, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        log("logs/x.txt")
        printed = run(*COHORT, "--scheduler", address, status=1)
    assert f"cannot reach the Dask scheduler at {address}" in printed.err
    assert printed.err.count("\n") == 1


def test_without_dask_the_error_gives_the_command(run, log, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    printed = run("venturi", log("x.txt"), "--scheduler", "unused", status=1)
    assert 'pip install ".[cluster]"' in printed.err
