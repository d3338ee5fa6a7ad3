"""Many inputs: failures, resuming, interruptions and a Dask cluster."""

import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from breathscore.batch import cluster

COHORT = ("venturi", "logs", "--no-report")
SIZE = 30
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@pytest.fixture
def expected(run, log, read):
    """Make a cohort, and give the files of an undisturbed run."""
    for number in range(SIZE):
        log(f"logs/{number:02}.txt", ("normal", "apneas", "leak")[number % 3])
    run(*COHORT, "-o", "expected", "-j", "1")
    return read.files("expected")


def done():
    return len(list(Path("out").glob("*.summary.json")))


def test_a_bad_file_costs_that_input_alone(run, log, read):
    log("logs/a.txt"), log("logs/c.txt")
    Path("logs/b.txt").write_bytes(b"\0\0\0\1")
    printed = run(*COHORT, "missing.txt", "-j", "2", status=1)
    assert "2 scored, 2 failed" in printed.out
    rows = read.table("summary.csv")
    assert [row["status"] for row in rows] == ["ok", "failed"] * 2
    for row, cause in ((rows[1], "binary"), (rows[3], "No such file")):
        assert cause in row["error"] and row["breaths"] == ""
        assert f"error: {row['input']}: {row['error']}\n" in printed.err


def test_resume_redoes_only_what_is_missing_or_changed(run, log, read):
    def redone(*flags):
        for summary in Path("out").glob("*.json"):
            os.utime(summary, (0, 0))
        run(*COHORT, "-o", "out", "-j", "1", "--resume", *flags)
        summaries = sorted(Path("out").glob("*.json"))
        return "".join(p.name[0] for p in summaries if p.stat().st_mtime)

    for name in "abcd":
        log(f"logs/{name}.txt")
    assert redone() == "abcd"
    first = read.files("out")
    assert redone() == ""
    assert read.files("out") == first
    Path("out/a.events.csv").unlink()
    Path("out/b.breaths.csv").write_text("cut")
    log("logs/c.txt", "apneas")
    assert redone() == "abc"
    Path("rules.toml").write_text("[venturi]\nair_density_kg_m3 = 1.1\n")
    assert redone("--settings", "rules.toml") == "abcd"


def test_a_run_without_pages_leaves_no_outdated_index(run, log):
    run("venturi", log("logs/x.txt").parent)
    assert Path("index.html").exists()
    run("venturi", log("logs/x.txt", "apneas").parent, "--no-report")
    assert not list(Path().glob("*.html"))


def test_resume_adds_the_pages_that_were_not_asked_for(run, log):
    run("venturi", log("x.txt"), "--no-report")
    assert "Already done: 0" in run("venturi", "x.txt", "--resume").out
    assert Path("x.html").exists()


@posix
@pytest.mark.parametrize("how", ["Ctrl-C", "kill"])
def test_a_stopped_run_resumes(run, read, launch, wait_until, expected, how):
    process = launch(
        "breathscore", *COHORT, "-o", "out", "-j", "2", start_new_session=True,
        # Tests started in the background inherit an ignored Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_until(lambda: done() >= 4)
    if how == "Ctrl-C":
        os.killpg(process.pid, signal.SIGINT)
    else:
        process.kill()
    _, errors = process.communicate(timeout=60)  # ends once the workers do
    assert b"Traceback" not in errors
    if how == "Ctrl-C":
        assert process.returncode == 130 and b"--resume" in errors
    printed = run(*COHORT, "-o", "out", "--resume")
    assert 2 <= int(re.search(r"Already done: (\d+)", printed.out)[1]) < SIZE
    assert read.files("out") == expected


@posix
def test_progress_shows_on_a_terminal_only(launch, log):
    import pty
    import termios

    log("logs/a.txt"), log("logs/b.txt")
    assert b"0/2" not in launch("breathscore", *COHORT).communicate()[1]
    screen, terminal = pty.openpty()
    with open(screen, "rb", buffering=0) as shown, open(terminal, "wb"):
        termios.tcsetwinsize(terminal, (24, 80))
        assert launch("breathscore", *COHORT, stderr=terminal).wait() == 0
        assert b"0/2" in shown.read(4096)


def test_a_cluster_that_loses_a_worker_gives_the_same_files(
    read, launch, wait_until, expected
):
    distributed = pytest.importorskip("distributed")
    Path("elsewhere").mkdir()
    quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
    loopback = (
        "--host", "127.0.0.1", "--no-dashboard",
        "--dashboard-address", "127.0.0.1:0",
    )
    note = Path("scheduler.json").absolute()
    launch(
        "distributed.cli.dask_scheduler", *loopback, "--port", "0",
        "--scheduler-file", note, **quiet,
    )
    wait_until(lambda: note.exists() and note.read_text().endswith("}"))
    address = read.json(note)["address"]
    workers = [
        launch(
            "distributed.cli.dask_worker", address, *loopback, "--no-nanny",
            "--nthreads", "1", "--local-directory", ".", cwd="elsewhere",
            **quiet,
        )
        for _ in range(2)
    ]
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=60)
    process = launch(
        "breathscore", *COHORT, "-o", "out", "--scheduler", address
    )
    wait_until(lambda: done() >= 4)
    workers[0].kill()
    assert done() < SIZE
    _, errors = process.communicate(timeout=90)
    assert process.returncode == 0, errors
    assert read.files("out") == expected


def test_an_unreachable_scheduler_is_one_line(run, log, monkeypatch):
    pytest.importorskip("distributed")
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
