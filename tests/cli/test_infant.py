import io
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import wave
from contextlib import ExitStack
from ctypes.util import find_library
from itertools import islice
from pathlib import Path
from types import SimpleNamespace

import pytest

from breathscore.cli.infant_status import COLOURS, StatusLine
from breathscore.infant.alerts import URGENCY
from tools.simulate.infant import Studio, write_wav

LIVE = "breathscore", "infant", "-", "--rate", 8000
MICROPHONE = "breathscore", "infant", "--microphone"


@pytest.fixture
def breathing(sample_data):
    """Give 12 s of the sample's breathing as raw samples at 8 kHz."""
    with wave.open(str(sample_data / "infant.wav")) as clip:
        return clip.readframes(12 * 8000)


@pytest.mark.parametrize("words, cause", [
    ("", "give a recording"),
    ("x.wav --microphone", "no other input"),
    ("x.wav --age-months 500", "0 to 216 months"),
    ("x.wav --age-months two", "not a number"),
])
def test_wrong_usage_writes_nothing(run, words, cause):
    assert cause in run("infant", *words.split(), status=2).err
    assert list(Path().iterdir()) == []


def test_the_age_or_its_absence_is_told(run, read, sample_data):
    sample = sample_data / "infant.wav"
    assert "no age was given" in run("infant", sample, "--no-report").out
    printed = run("infant", sample, "--no-report", "--age-months", 48)
    assert "15 to 29 breaths/min (at 48 months)" in printed.out
    assert read.json("infant.json")["alert"] == "critical"


def test_the_sensor_is_kept_with_the_settings(run, read, sample_data):
    sample = sample_data / "infant.wav"
    run("infant", sample, "--no-report", "--sensor", "room")
    assert read.json("infant.json")["settings"]["breath"]["sensor"] == "room"


def test_a_folder_includes_phone_recordings(run, read):
    Path("in").mkdir()
    for name in "a.m4a", "b.3GP", "c.opus":
        write_wav(Path("in", name), Studio().breathing(2), 8000)
    printed = run("infant", "in", "--no-report", "-j", 1)
    assert "30 to 60 breaths" in printed.err
    assert len(read.table("summary.csv")) == 3


def test_the_old_cry_rules_are_accepted_with_a_warning(run, sample_data):
    Path("old.toml").write_text("[cry]\nmin_cry_s = 0.6\n", encoding="utf-8")
    sample = sample_data / "infant.wav"
    printed = run("infant", sample, "--no-report", "--settings", "old.toml")
    assert "cry.min_cry_s" in printed.err


@pytest.fixture
def pipe_in(monkeypatch):
    def pipe(data):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))

    return pipe


def test_standard_input_needs_a_rate_only_without_a_header(
    run, pipe_in, sample_data, breathing
):
    pipe_in((sample_data / "infant.wav").read_bytes())
    line = run("infant", "-").out.splitlines()[15]
    assert json.loads(line)["breath_rate_bpm"] == pytest.approx(42, abs=1.5)
    pipe_in(breathing[:1000])
    assert "--rate HZ" in run("infant", "-", status=2).err


def test_evidence_for_the_old_cry_model_is_named_once(run, pipe_in, breathing):
    Path("old.toml").write_text("[cry]\nmin_evidence = 10\n", encoding="utf-8")
    write_wav(Path("a.wav"), Studio().breathing(2), 8000)
    pipe_in(breathing[:16000])
    for words in ("a.wav", "--no-report"), ("-", "--rate", 8000):
        printed = run("infant", *words, "--settings", "old.toml")
        assert printed.err.count("cry.min_evidence = 10 finds fewer") == 1


def test_a_stream_that_stalls_and_ends_says_both(launch, breathing):
    process = launch(*LIVE, stdin=subprocess.PIPE)
    process.stdin.write(breathing)
    process.stdin.flush()
    lines = map(json.loads, process.stdout)
    assert next(x for x in lines if x["time_s"] == 12)["alert"] == "normal"
    stalled = list(islice(lines, 2))
    process.stdin.close()
    *_, last = lines
    assert [(x["alert"], x["alert_reason"]) for x in (*stalled, last)] == [
        ("check_sensor", "no sound has arrived for 4 s"),
        ("check_sensor", "no sound has arrived for 5 s"),
        ("check_sensor", "the sound has ended"),
    ]
    assert (process.wait(), process.stderr.read()) == (0, b"")


@pytest.mark.skipif(os.name != "posix", reason="needs a pipe to select")
def test_a_program_can_exit_while_its_stream_is_stalled(launch):
    Path("program.py").write_text(
        "import sys, breathscore, breathscore.formats.audio.pcm as pcm\n"
        "pcm.STALL_S = 0.2\n"
        "print(next(breathscore.monitor_infant(sys.stdin.buffer, 8000)))\n",
        encoding="utf-8",
    )
    process = launch("program", stdin=subprocess.PIPE)
    assert (process.wait(), process.stderr.read()) == (0, b"")
    assert b"check_sensor" in process.stdout.read()


@pytest.mark.parametrize("alert", URGENCY)
def test_the_status_line_fits_and_needs_no_colour(monkeypatch, capsys, alert):
    monkeypatch.setenv("COLUMNS", "50")
    monkeypatch.setenv("NO_COLOR", "1")
    StatusLine(sys.stdout).show({
        "time_s": 65.0, "alert": alert, "alert_reason": "why " * 40,
        "breath_rate_bpm": 41.6, "limits": "some limits",
    })
    above, status = capsys.readouterr().out.split("\r")
    assert above.startswith("For research only.") and alert in COLOURS
    assert len(status) == 49
    assert status.lower().lstrip().startswith(alert.replace("_", " "))
    assert "0:01:05  42/min  why" in status


def test_a_microphone_without_its_library_says_what_to_install(
    run, monkeypatch
):
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    assert "[audio]" in run("infant", "--microphone", status=1).err


@pytest.fixture
def room(monkeypatch, wait_until, sample_data):
    """Give a private PulseAudio server, whose microphone hears the sample.

    ALSA reaches it through its pulse plug-in, as on a Linux desktop.
    """
    plugins = Path("/usr/lib").glob("*/alsa-lib/*_pcm_pulse.so")
    if not all((*map(shutil.which, ("pulseaudio", "paplay")), any(plugins))):
        pytest.skip("needs pulseaudio, paplay and libasound2-plugins")
    if not find_library("portaudio"):
        pytest.skip("needs libportaudio2")
    # A socket's path must be short, which pytest's folders are not.
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        home = Path(name)
        (home / "alsa.conf").write_text("pcm.default {type pulse}\n", "utf-8")
        for variable, value in {
            "HOME": home,
            "XDG_CONFIG_HOME": home,
            "XDG_RUNTIME_DIR": home,
            "ALSA_CONFIG_PATH": home / "alsa.conf",
            "PULSE_SERVER": f"unix:{home / 'socket'}",
            "TERM": "xterm",
            "NO_COLOR": "",
        }.items():
            monkeypatch.setenv(variable, str(value))

        def start(*command):
            process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        server = start(
            "pulseaudio", "-n", "--exit-idle-time=-1", "--use-pid-file=no",
            "--disable-shm", "--realtime=no", "--high-priority=no",
            "-L", "module-null-sink norewinds=1",
            "-L", "module-native-protocol-unix auth-anonymous=1 "
            f"socket={home / 'socket'}",
        )
        wait_until((home / "socket").exists)
        yield SimpleNamespace(
            server=server,
            play=lambda: start("paplay", sample_data / "infant.wav"),
        )


def test_a_microphone_is_heard_until_it_is_unplugged(launch, room):
    hasty = "[window]\nmin_s = 5\nconfirmations = 1\n"  # sound takes real time
    Path("hasty.toml").write_text(hasty, encoding="utf-8")
    process = launch(*MICROPHONE, "default", "--settings", "hasty.toml")
    lines = map(json.loads, process.stdout)
    assert next(lines)["alert"] == "check_sensor"
    room.play()
    heard = next(x for x in islice(lines, 40) if x["alert"] == "normal")
    assert heard["breath_rate_bpm"] == pytest.approx(42, abs=3)
    room.server.kill()
    assert next(
        x for x in islice(lines, 10) if "sound has" in x["alert_reason"]
    )["alert"] == "check_sensor"
    process.kill()
    assert b"For research only" in process.stderr.read()


def test_a_terminal_shows_one_coloured_line_under_the_notice(launch, room):
    screen, terminal = os.openpty()
    process = launch(*MICROPHONE, stdout=terminal)
    os.close(terminal)
    shown = b""
    with open(screen, "rb", 0) as file:
        while b"0:00:02" not in shown:
            shown += file.read(1000)
        process.send_signal(signal.SIGINT)
        while not shown.endswith(b"\n"):
            shown += file.read(1000)
    *above, status, _ = shown.decode().split("\r\n")
    assert above[0].startswith("For research only.")
    assert "as no age was given" in " ".join(above)
    assert len(re.findall(r"\r\x1b\[97;44m CHECK SENSOR ", status)) >= 2
    assert process.wait() == 130
    assert b"Traceback" not in process.stderr.read()


def test_an_unknown_microphone_lists_those_that_there_are(launch, room):
    process = launch(*MICROPHONE, "nursery")
    assert process.wait() == 1
    (error,) = process.stderr.read().decode().splitlines()
    assert "nursery" in error and "choose from 0 (default)" in error
