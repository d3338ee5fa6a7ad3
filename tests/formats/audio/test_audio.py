import io
import os
import struct
import sys
import tracemalloc

import av
import numpy as np
import pytest
import soundfile

from breathscore.formats.audio.files import open_audio
from cpap_measurements import InputError
from tools.simulate.infant import Studio

RATE_HZ = 22050
SOUND = Studio(RATE_HZ).breathing(6.5)


def read(path):
    with open_audio(path) as audio:
        return list(audio.seconds), audio


class Pipe(io.BytesIO):
    """Cannot go back to fill in a header."""

    def seekable(self):
        return False


def encode(container, codec, sound=SOUND, rate_hz=RATE_HZ, **how):
    """Return the bytes of a file, as FFmpeg writes it."""
    file = Pipe() if how.get("piped") else io.BytesIO()
    with av.open(file, "w", container) as out:
        tracks = [
            out.add_stream(codec, rate_hz, how.get("options"), layout="mono")
            for _ in range(how.get("tracks", 1))
        ]
        for track in tracks:
            frame = av.AudioFrame.from_ndarray(sound[None], "dbl", "mono")
            frame.sample_rate, frame.pts = RATE_HZ, 0
            out.mux([*track.encode(frame), *track.encode(None)])
    return file.getvalue()


@pytest.fixture
def load(tmp_path):
    """Read some bytes; give the length in seconds and the warnings."""
    def load(data):
        (tmp_path / "sound").write_bytes(data)
        blocks, audio = read(tmp_path / "sound")
        return sum(map(len, blocks)) / audio.rate_hz, audio.warnings

    return load


@pytest.mark.parametrize(
    "container, codec, rate_hz",
    [
        ("ipod", "aac", 44100),
        ("ipod", "alac", 44100),
        ("3gp", "aac", 8000),
        ("mp4", "aac", 48000),
        ("caf", "pcm_s16be", 8000),
        ("caf", "alac", 44100),
        ("ogg", "libopus", 48000),
        ("webm", "libopus", 48000),
        ("adts", "aac", 16000),
        ("aiff", "pcm_s16be", 8000),
    ],
)
def test_what_phones_record(tmp_path, capfd, container, codec, rate_hz):
    (tmp_path / "x").write_bytes(encode(container, codec, rate_hz=rate_hz))
    blocks, audio = read(tmp_path / "x")
    sound = np.concatenate(blocks)
    assert len(sound) / rate_hz == pytest.approx(6.5, abs=0.15)
    assert sound.std() == pytest.approx(SOUND.std(), rel=0.1)
    assert (audio.rate_hz, audio.warnings) == (rate_hz, [])
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("quiet_first", [False, True])
@pytest.mark.parametrize(
    "container, codec, options",
    [
        ("mp3", "mp3", {"flags": "+qscale", "global_quality": "236"}),
        ("flac", "flac", None),
        ("wav", "pcm_s16le", None),
        ("caf", "pcm_s16be", None),
    ],
)
def test_a_file_written_through_a_pipe_is_whole(
    load, container, codec, options, quiet_first
):
    parts = [SOUND, np.zeros(3 * len(SOUND))][:: -1 if quiet_first else 1]
    data = encode(
        container, codec, np.concatenate(parts), piped=True, options=options
    )
    assert load(data) == (pytest.approx(26, abs=0.1), [])


@pytest.mark.parametrize(
    "container, codec, chunk, width, order",
    [
        ("wav", "pcm_s16le", b"data", 4, "little"),
        ("aiff", "pcm_s16be", b"SSND", 4, "big"),
        ("caf", "pcm_s16be", b"data", 8, "big"),
    ],
)
@pytest.mark.parametrize("stated", [0, 44100])
def test_a_stale_header_hides_no_sound(
    load, container, codec, chunk, width, order, stated
):
    data = bytearray(encode(container, codec))
    place = data.index(chunk) + 4
    data[place: place + width] = stated.to_bytes(width, order)
    length_s, warnings = load(data)
    assert length_s == pytest.approx(6.5, abs=0.01)
    assert ["than its header" in text for text in warnings] == [True][:stated]


def test_tags_after_the_sound_are_not_sound(load):
    tags = b"LIST" + (50_000).to_bytes(4, "little") + b"x" * 50_000
    assert load(encode("wav", "pcm_s16le") + tags) == (6.5, [])


@pytest.mark.parametrize(
    "container, codec",
    [("mp3", "mp3"), ("ogg", "flac"), ("wav", "pcm_u8"), ("au", "pcm_s8")],
)
def test_two_files_joined_are_read_whole_or_named(load, container, codec):
    length_s, warnings = load(2 * encode(container, codec))
    assert length_s > 12.9 or warnings


def test_the_rate_may_change_on_the_way(load):
    parts = (encode("adts", "aac", rate_hz=hz) for hz in (16000, 44100))
    assert load(b"".join(parts)) == (pytest.approx(13, abs=0.3), [])


@pytest.mark.parametrize(
    "container, codec", [("mp3", "mp3"), ("flac", "flac"), ("ipod", "aac")]
)
def test_sound_after_a_damaged_part_is_read(load, container, codec):
    data = bytearray(encode(container, codec))
    start = len(data) // 4
    data[start: start + 2000] = np.random.default_rng(0).bytes(2000)
    length_s, (warning,) = load(data)
    assert 5.5 < length_s < 6.6 and "damaged" in warning


def test_a_second_sound_track_is_named(load):
    _, (warning,) = load(encode("mp4", "aac", tracks=2))
    assert "first of the file's 2 sound tracks" in warning


def test_an_unfinished_phone_recording_says_so(load):
    with pytest.raises(InputError, match="interrupted"):
        load(encode("ipod", "aac")[:20_000])


def test_a_playlist_does_not_open_other_files(load, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("other.wav", SOUND, RATE_HZ)
    with pytest.raises(InputError, match="not a readable"):
        load(b"ffconcat version 1.0\nfile other.wav\n")


@pytest.mark.parametrize("subtype", ["PCM_24", "ULAW", "IMA_ADPCM", "GSM610"])
def test_the_codecs_of_voice_recorders(load, tmp_path, subtype):
    soundfile.write(tmp_path / "x.wav", SOUND, 8000, subtype)
    length_s = pytest.approx(len(SOUND) / 8000, abs=0.1)
    assert load((tmp_path / "x.wav").read_bytes()) == (length_s, [])


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="needs /dev/fd")
def test_a_file_may_come_through_a_pipe():
    reader, writer = os.pipe()
    with open(writer, "wb") as pipe:
        pipe.write(encode("flac", "flac", SOUND[:5000]))
    with open(reader, "rb"):
        (block,), audio = read(f"/dev/fd/{reader}")
    assert (len(block), audio.warnings) == (5000, [])


def test_a_long_file_is_never_held_whole(tmp_path):
    soundfile.write(tmp_path / "long.flac", np.tile(SOUND, 40), RATE_HZ)
    tracemalloc.start()
    with open_audio(tmp_path / "long.flac") as audio:
        assert sum(1 for _ in audio.seconds) == 260
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 20 * 4 * RATE_HZ


@pytest.mark.parametrize("suffix", ["wav", "flac", "ogg", "mp3"])
def test_seconds_equal_the_file_decoded_whole(tmp_path, capfd, suffix):
    path = tmp_path / f"sound.{suffix}"
    soundfile.write(path, np.column_stack((SOUND, SOUND / 2)), RATE_HZ)
    blocks, audio = read(path)
    assert [len(block) for block in blocks[:-1]] == [RATE_HZ] * 6
    whole, _ = soundfile.read(path)
    np.testing.assert_allclose(np.concatenate(blocks), whole, atol=1e-4)
    assert (audio.rate_hz, audio.warnings) == (RATE_HZ, [])
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("suffix", ["wav", "flac", "ogg", "mp3"])
def test_a_cut_file_is_read_as_far_as_it_goes(tmp_path, suffix):
    path = tmp_path / f"sound.{suffix}"
    soundfile.write(path, SOUND, RATE_HZ)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    blocks, audio = read(path)
    assert 2 <= len(blocks) <= 5
    assert "cut short" in audio.warnings[0]


def test_the_content_decides_the_format(tmp_path):
    path = tmp_path / "sound.raw"
    soundfile.write(path, SOUND, RATE_HZ, format="FLAC")
    assert sum(map(len, read(path)[0])) == len(SOUND)


def test_invalid_samples_become_silence(tmp_path):
    path = tmp_path / "sound.wav"
    soundfile.write(path, [0.5, np.nan, np.inf, 1e30], RATE_HZ, "FLOAT")
    (block,), audio = read(path)
    assert block[:, 0].tolist() == [0.5, 0, 0, 0]
    assert audio.warnings == ["3 invalid samples were read as silence"]


@pytest.mark.parametrize(
    "make, cause",
    [
        (lambda path: None, "cannot be read"),
        (lambda path: path.mkdir(), "cannot be read"),
        (lambda path: path.touch(), "not a readable"),
        (lambda path: path.write_text("a,b\n" * 99), "not a readable"),
        (lambda path: soundfile.write(path, [], 8000), "no readable sound"),
        (lambda path: soundfile.write(path, SOUND, 1000), "not 1000"),
    ],
)
def test_a_bad_file_names_its_fault(tmp_path, make, cause):
    make(tmp_path / "sound.wav")
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "sound.wav")


@pytest.mark.parametrize("module", ["av", "webrtcvad"])
def test_a_missing_extra_gives_the_install_command(monkeypatch, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=r'pip install "\.\[audio\]"'):
        read("sound.wav")


def test_a_tag_that_is_no_utf8_does_no_harm(tmp_path):
    def chunk(name, content):
        return name + len(content).to_bytes(4, "little") + content

    form = struct.pack("<HHIIHH", 1, 1, 8000, 16000, 2, 16)
    tags = b"INFO" + chunk(b"INAM", "Bébé!\0".encode("latin-1"))
    parts = (b"fmt ", form), (b"LIST", tags), (b"data", bytes(16000))
    path = tmp_path / "a.wav"
    path.write_bytes(
        chunk(b"RIFF", b"WAVE" + b"".join(chunk(*part) for part in parts))
    )
    with open_audio(path) as audio:
        assert audio.rate_hz == 8000


def video(container, codec):
    """Return the bytes of a film of noise, with sound."""
    file, random = io.BytesIO(), np.random.default_rng(0)
    with av.open(file, "w", container) as out:
        film = out.add_stream(
            "mjpeg", 4, width=64, height=64, pix_fmt="yuvj420p"
        )
        track = out.add_stream(codec, 48000, layout="mono")
        frame = av.AudioFrame.from_ndarray(SOUND[None], "dbl", "mono")
        frame.sample_rate, frame.pts = RATE_HZ, 0
        packets = [*track.encode(frame), *track.encode(None)]
        for _ in range(26):
            pixels = random.integers(0, 255, (64, 64, 3), np.uint8)
            packets += film.encode(av.VideoFrame.from_ndarray(pixels))
        out.mux(packets)
    return file.getvalue()


def test_a_video_is_whole_or_its_loss_is_named(load):
    matroska, mp4 = video("matroska", "libopus"), video("mp4", "aac")
    for whole in matroska, mp4:
        assert load(whole) == (pytest.approx(6.5, abs=0.1), [])
    assert "cut short" in load(matroska[:len(matroska) // 2])[1][0]
    assert "was not read" in load(2 * mp4)[1][0]


def test_a_cut_rf64_file_says_so(load, tmp_path):
    soundfile.write(tmp_path / "x.rf64", SOUND, RATE_HZ)
    data = (tmp_path / "x.rf64").read_bytes()
    assert load(data) == (6.5, [])
    assert "cut short" in load(data[:len(data) // 2])[1][0]


def kinds_that_libsndfile_writes():
    """List each container, codec and byte order, less the lossy ones."""
    return [
        (container, subtype, endian)
        for container in soundfile.available_formats()
        # RAW has no header, and SD2 keeps its own in a second file.
        if container not in ("RAW", "SD2", "OGG", "MP3")
        for subtype in soundfile.available_subtypes(container)
        for endian in ("FILE", "LITTLE", "BIG")
        if soundfile.check_format(container, subtype, endian)
    ]


def test_whatever_libsndfile_writes_is_read_as_it_reads_it(tmp_path):
    path = tmp_path / "sound"
    tone = 0.3 * np.sin(2 * np.pi * 300 * np.arange(4000) / 8000)
    tested = []
    for kind in kinds_that_libsndfile_writes():
        container, subtype, endian = kind
        try:
            soundfile.write(path, tone, 8000, subtype, endian, container)
            with soundfile.SoundFile(path) as file:
                expected, rate_hz = file.read(len(tone)), file.samplerate
        except soundfile.SoundFileError:
            continue  # it lists a few kinds that it cannot write or read
        blocks, audio = read(path)
        sound = np.concatenate(blocks)[:, 0]
        assert (audio.rate_hz, audio.warnings) == (rate_hz, []), kind
        # Codecs differ in how they end their last block.
        assert len(sound) == pytest.approx(len(tone), abs=800), kind
        assert np.allclose(sound[:3500], expected[:3500], atol=0.01), kind
        tested.append(kind)
    assert {
        ("WAV", "PCM_16", "BIG"), ("WAV", "NMS_ADPCM_16", "FILE"),
        ("NIST", "PCM_16", "FILE"), ("AU", "G721_32", "FILE"),
    } <= set(tested)


@pytest.mark.parametrize("container, subtype, endian", [
    ("WAV", "PCM_16", "BIG"), ("WAV", "NMS_ADPCM_32", "FILE"),
    ("NIST", "PCM_16", "FILE"), ("NIST", "ULAW", "FILE"),
    ("AU", "PCM_16", "LITTLE"),
])
def test_a_cut_file_of_a_rare_kind_says_so(load, container, subtype, endian):
    file = io.BytesIO()
    soundfile.write(file, SOUND, RATE_HZ, subtype, endian, container)
    data = file.getvalue()
    length_s, (warning,) = load(data[:len(data) // 2])
    assert length_s == pytest.approx(3.25, abs=0.1) and "cut short" in warning
