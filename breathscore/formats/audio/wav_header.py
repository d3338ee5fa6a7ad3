"""Read the WAV header that a recorder may put before live sound.

A stream cannot be rewound, and its header's lengths are guesses, so only the
format of the samples is taken from it.
"""

import struct
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from breathscore.core.errors import InputError
from breathscore.core.model import Floats
from breathscore.formats.audio.files import MAX_AMPLITUDE, checked_rate

START_BYTES = 12  # which tell a header from raw samples
WAV_STARTS = (b"RIFF", b"RF64")
OTHER_STARTS = {
    b"RIFX": "big-endian WAV", b"fLaC": "FLAC", b"OggS": "Ogg", b"ID3": "MP3",
    b"FORM": "AIFF", b".snd": "AU", b"caff": "CAF", b"#!AMR": "AMR",
    b"\x1a\x45\xdf\xa3": "WebM", b"riff": "Wave64",
}
CONVERT = "convert it with ffmpeg -i - -f wav -"
CHUNK = struct.Struct("<4sI")
FORMAT = struct.Struct("<HHI4xH")  # coding, channels, rate, bytes to a frame
INTEGERS, FLOATS, EXTENSIBLE = 1, 3, 0xFFFE
TRUE_CODING = slice(24, 26)  # of an extensible format chunk
WIDTHS = {INTEGERS: (1, 2, 3, 4), FLOATS: (4, 8)}  # in bytes
MAX_CHANNELS = 32
MAX_HEADER_BYTES = 2**24  # room for tags with a picture


class SampleFormat(NamedTuple):
    """How little-endian samples are laid out; by default, as raw ones are.

    Attributes
    ----------
    rate_hz, channels : int
        Samples a second in each channel, and how many channels take turns.
    width : int
        Bytes to a sample.
    coding : int
        `INTEGERS` or `FLOATS`.
    """

    rate_hz: int
    channels: int = 1
    width: int = 2
    coding: int = INTEGERS

    @property
    def bytes_per_second(self) -> int:
        """The size of a second of sound."""
        return self.rate_hz * self.channels * self.width

    def decode(self, data: bytes) -> Floats:
        """Return a column for each channel, with full scale at 1."""
        if self.coding == FLOATS:
            samples = np.frombuffer(data, f"<f{self.width}")
            samples = np.where(np.abs(samples) < MAX_AMPLITUDE, samples, 0)
        elif self.width == 1:  # the only width that WAV stores unsigned
            samples = np.frombuffer(data, np.uint8) / 2**7 - 1
        elif self.width == 3:  # which numpy lacks: add a low byte to each
            octets = np.frombuffer(data, np.uint8).reshape(-1, 3)
            samples = np.pad(octets, ((0, 0), (1, 0))).view("<i4") / 2**31
        else:
            full_scale = 2 ** (8 * self.width - 1)
            samples = np.frombuffer(data, f"<i{self.width}") / full_scale
        return samples.reshape(-1, self.channels)


def is_wav(start: bytes) -> bool:
    """Tell by its first `START_BYTES` whether a stream has a WAV header.

    Raises
    ------
    InputError
        If it has another format's, whose bytes would pass for loud noise.
    """
    names = [v for mark, v in OTHER_STARTS.items() if start.startswith(mark)]
    if start[4:].startswith(b"ftyp"):
        names.append("MP4")
    if names:
        raise InputError(
            f"the stream has the header of {names[0]}, but live sound must "
            f"be WAV or raw samples; {CONVERT}"
        )
    return start.startswith(WAV_STARTS) and start.endswith(b"WAVE")


def read_sample_format(read: Callable[[int], bytes]) -> SampleFormat:
    """Read from the end of the `START_BYTES` to the first sample.

    Raises
    ------
    InputError
        If the header is damaged, or the samples are compressed.
    """
    description, total = b"", 0
    while len(head := read(CHUNK.size)) == CHUNK.size:
        name, size = CHUNK.unpack(head)
        if name == b"data" and len(description) >= FORMAT.size:
            return _sample_format(description)
        total += CHUNK.size + size
        if name == b"data" or total > MAX_HEADER_BYTES:
            break
        content = read(size + size % 2)  # chunks are padded to an even size
        if name == b"fmt ":
            description = content
    raise InputError("the stream's WAV header is damaged or cut short")


def _sample_format(description: bytes) -> SampleFormat:
    """Interpret the content of a format chunk."""
    coding, channels, rate_hz, frame_bytes = FORMAT.unpack_from(description)
    if coding == EXTENSIBLE:
        coding = int.from_bytes(description[TRUE_CODING], "little")
    if not 1 <= channels <= MAX_CHANNELS:
        raise InputError(
            f"the stream's WAV header gives {channels} channels; it must "
            f"have 1 to {MAX_CHANNELS}"
        )
    width, spare = divmod(frame_bytes, channels)
    if spare or width not in WIDTHS.get(coding, ()):
        raise InputError(
            "the stream's WAV header says that its samples are compressed; "
            + CONVERT
        )
    return SampleFormat(checked_rate(rate_hz), channels, width, coding)
