"""Many inputs: failures, resuming, interruptions and a full disk."""

import json
import os
import re
import signal
from pathlib import Path

import pytest

COHORT = ("venturi", "logs", "--no-report")
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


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


def test_resume_notices_a_sidecar_that_changed(run, read, sample_data):
    def rem_min(meaning):
        levels = {"1": "N2", "2": meaning}
        sidecar = json.dumps({"stage": {"Levels": levels}})
        Path("sub-1_events.json").write_text(sidecar)
        run(
            "study", sample_data / "study.edf", "--stages", "sub-1_events.tsv",
            "--no-report", "--resume",
        )
        return read.json("study.json")["sleep"]["stage_min"]["R"]

    rows = [f"{30 * epoch}\t30\t{1 + epoch // 10}" for epoch in range(14)]
    table = "\n".join(["onset\tduration\tstage", *rows])
    Path("sub-1_events.tsv").write_text(table)
    assert rem_min("N3") == 0
    assert rem_min("REM") == 2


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
        "breathscore", *COHORT, "-o", "out", "-j", "2", start_new_session=True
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
    assert 2 <= int(re.search(r"Already done: (\d+)", printed.out)[1]) < 30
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


@pytest.mark.parametrize("text", [
    "name,age\nA,30\nB,41\n",
    "id,age,sex,cm,kg,bmi,ahi\n1,54,M,180,90,27.8,12\n",
    "a,b,c,d,e,f,g,h,i\n1,2,3,4,5,6,7,8,9\n",
])
def test_a_folders_unrelated_table_is_passed_over(run, log, text):
    log("logs/a.txt")
    Path("logs/people.csv").write_text(text)
    printed = run(*COHORT)
    assert "people.csv was passed over" in printed.err
    assert "1 scored, 0 failed" in printed.out


def test_drafts_of_a_killed_run_are_removed(run, log):
    drafts = [Path(".0123456789abcdef.tmp"), Path(".mine.tmp")]
    for draft in drafts:
        draft.touch()
        os.utime(draft, (0, 0))
    run("venturi", log("x.txt"), "--no-report")
    assert [draft.exists() for draft in drafts] == [False, True]


@posix
@pytest.mark.parametrize("room_bytes", [0, 100, 1000])
def test_a_full_disk_is_named_and_costs_no_name(run, log, launch, room_bytes):
    import resource

    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, room_bytes))

    words = ("venturi", log("x.txt"), "-o", "out")
    process = launch("breathscore", *words, preexec_fn=fill_disk, text=True)
    (line,) = process.communicate()[1].splitlines()
    assert process.returncode == 1 and f"{os.sep}out{os.sep}" in line
    run("venturi", log("moved/x.txt"), "-o", "out")
    assert Path("out/x.html").exists() and not list(Path("out").glob("x-2*"))


def test_an_empty_record_holds_no_name(run, log):
    run("venturi", log("x.txt"), "-o", "out", "--no-report")
    for file in Path("out").glob("x.*"):
        file.unlink()
    (record,) = Path("out/.breathscore").iterdir()
    record.write_bytes(b"")
    run("venturi", "x.txt", "-o", "out", "--no-report")
    assert Path("out/x.summary.json").exists()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs Linux")
@pytest.mark.parametrize("words", [
    ("venturi", "x.txt", "--no-report"), ("--version",),
])
def test_standard_output_on_a_full_disk_is_one_line(launch, log, words):
    log("x.txt")
    with open("/dev/full", "w") as full:
        process = launch("breathscore", *words, stdout=full, text=True)
    (line,) = process.communicate()[1].splitlines()
    assert process.returncode == 1 and "standard output" in line
