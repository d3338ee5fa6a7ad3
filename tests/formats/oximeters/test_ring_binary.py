import struct
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from breathscore import InputError, score_study
from breathscore.core.clocks.align import settled
from breathscore.formats.oximeters.ring_binary import (
    is_ring_file, read_ring_file,
)

START = datetime(2026, 3, 2, 22, 30, 5)
LEVELS = [96, 95, 255, 91, 0, 100]
READ = [96, 95, np.nan, 91, np.nan, 100]


def usual(version=3, step_s=4, copies=1, mode=0):
    records = [
        bytes([level, 255, 255] if level == 255 else [level, 60 + n, 0])
        + (b"" if version == 6 else b"\7\x80")
        for n, level in enumerate(LEVELS)
    ]
    header = struct.pack(
        "<BBHBBBBBIHH", version, mode, *START.timetuple()[:6],
        40 + len(b"".join(records)), step_s * len(LEVELS), 999,
    )
    return header.ljust(40, b"\0") + b"".join(r * copies for r in records)


def ring_s():
    body = b"".join(bytes([x, 60 + n, 3]) for n, x in enumerate(LEVELS))
    clock_s = int((START - datetime(1970, 1, 1)).total_seconds())
    trailer = b"abcd\x48\x12\x5a\xda" + struct.pack("<IIB", clock_s, 6, 1)
    return b"\1\3\0\0\0\0\0\0\4\0" + body + trailer.ljust(48, b"\x55")


def read(folder, content, name="ring"):
    path = folder / name
    path.write_bytes(content)
    assert is_ring_file(path)
    return read_ring_file(path)


@pytest.mark.parametrize("content, step_s", [
    (usual(), 4), (usual(mode=1), 4), (usual(5, 2), 2), (usual(6, 1), 1),
    (usual(copies=2), 4), (ring_s(), 1),
])
def test_each_layout_gives_the_readings_on_time(tmp_path, content, step_s):
    recording = read(tmp_path, content)
    spo2, pulse = recording.signals
    np.testing.assert_array_equal(spo2.samples, READ)
    assert list(pulse.samples[:2]) == [60, 61]
    assert spo2.rate_hz == pulse.rate_hz == 1 / step_s
    assert (recording.start, recording.warnings) == (START, ())


@pytest.mark.parametrize("copies", [1, 2])
def test_a_cut_file_keeps_its_pace(tmp_path, copies):
    recording = read(tmp_path, usual(copies=copies)[:42 + 20 * copies])
    assert recording.signals[0].duration_s == 16
    assert "4 of 6" in recording.warnings[0]


def test_an_unfinished_ring_s_file_is_dated_by_its_name(tmp_path):
    recording = read(tmp_path, ring_s()[:-48], "20260302223005.dat")
    assert recording.start == START and len(recording.warnings) == 2
    assert read(tmp_path, ring_s()[:-48]).start is None


@pytest.mark.parametrize("content, cause", [
    (usual()[:40], "no readings"),
    (usual(step_s=7), "do not fit"),
    (usual() + bytes(2_000_000), "over the limit"),
], ids=range(3))
def test_damage_is_named(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


@pytest.mark.parametrize("content", [b"", b"\3\0", b"Time,SpO2\n" * 9])
def test_other_files_are_not_taken_for_a_rings(tmp_path, content):
    (tmp_path / "a.vld").write_bytes(content)
    assert not is_ring_file(tmp_path / "a.vld")


@given(st.sampled_from([usual()[:9], ring_s()[:8]]), st.binary(min_size=31))
def test_any_bytes_are_read_or_refused(tmp_path_factory, opening, rest):
    try:
        recording = read(tmp_path_factory.mktemp("ring"), opening + rest)
    except InputError:
        return
    assert not (recording.signals[0].samples > 100).any()


@pytest.mark.parametrize("stated", [bytes(7), b"\xea\7\x0d\1\0\0\0"])
def test_an_unset_or_damaged_start_comes_from_the_name(tmp_path, stated):
    content = usual()[:2] + stated + usual()[9:]
    recording = read(tmp_path, content, "O2Ring_20260302223005.vld")
    assert recording.start == START and "its name" in recording.warnings[0]
    assert read(tmp_path, content).start is None


def test_a_name_that_disagrees_is_named_and_serves_its_own_night(tmp_path):
    recording = read(tmp_path, usual(), "20260410220000")
    assert recording.start == START and "2026-04-10" in recording.warnings[0]
    named = datetime(2026, 4, 10, 22)
    assert settled(recording.clock, [named]).start == named
    assert not read(tmp_path, usual(), "20260302223005").warnings


DEEP_FALL = [*range(95, 61, -3), 255, 255, 255, *range(64, 96, 6)]


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize("fall, pulse, lowest", [
    (DEEP_FALL, 70, 60), (DEEP_FALL, 255, None), ([255] * 3, 70, 95),
])
def test_spo2_under_the_rings_range(tmp_path, as_text, fall, pulse, lowest):
    rows = [
        (level, pulse if level == 255 else 70)
        for level in [95] * 40 + fall + [95] * 40
    ]
    content = struct.pack(
        "<BBHBBBBBIH25x", 3, 0, *START.timetuple()[:6], 40 + 5 * len(rows),
        4 * len(rows),
    ) + b"".join(bytes([*row, 0, 0, 0]) for row in rows)
    if as_text:
        content = b"Time,SpO2,Pulse\n" + b"".join(
            b"%d,%d,%d\n" % (4 * n, *row) for n, row in enumerate(rows)
        )
    (tmp_path / "ring").write_bytes(content)
    summary = score_study(tmp_path / "ring").summary
    said = "for 12 s, SpO2 was below" in " ".join(summary["warnings"])
    assert said == (lowest == 60)
    assert summary["spo2_nadir_pct"] == lowest or lowest is None
