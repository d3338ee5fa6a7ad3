"""Decode the rarer kinds of sound file with libsndfile, through soundfile.

FFmpeg refuses many formats of research programs, such as NIST's, and turns
big-endian WAV files and some ADPCM codecs into noise.
"""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from typing import Any

from breathscore.core.errors import InputError
from breathscore.core.model import Floats
from breathscore.formats.audio.lengths import CheckedFile

PIECE_SAMPLES = 2**15  # read at a time
NEEDS_EXTRA = (
    'audio needs the "audio" extra: run pip install ".[audio]" in the '
    "project's folder"
)
# libsndfile reads a cut file without an error, but notes it in its log.
CUT_IN_LOG = re.compile(r"(?i)(?:data|size) +: \d+ \(should be")


class SndfileDecoder:
    """Decodes a file as far as its first damaged part.

    It has the attributes of `ffmpeg.FfmpegDecoder`.
    """

    track_count = 1
    damaged_places = 0

    def __init__(self, sound: Any, file: CheckedFile) -> None:
        """Note what the header states."""
        self._sound = sound
        self.stated_s = float(sound.frames / sound.samplerate)
        self.read_bytes = file.size  # `stated_s` shows an early end

    def start(self) -> tuple[int, Iterator[Floats]] | None:
        """Return the rate and the samples in pieces; None without any."""
        pieces = self._pieces()
        first = next(pieces, None)
        if first is None:
            return None
        return self._sound.samplerate, chain([first], pieces)

    def _pieces(self) -> Iterator[Floats]:
        """Yield samples until the file ends, or cannot be decoded."""
        while True:
            try:
                piece = self._sound.read(PIECE_SAMPLES, "float32", True)
            except RuntimeError:
                return
            if not len(piece):
                return
            yield piece


def open_sndfile(file: CheckedFile, stack: ExitStack) -> SndfileDecoder | None:
    """Open a file until `stack` closes; None if libsndfile cannot."""
    try:
        import soundfile
    except (ImportError, OSError):
        raise InputError(NEEDS_EXTRA) from None

    file.seek(0)
    try:
        sound = stack.enter_context(soundfile.SoundFile(file, "r"))
    except soundfile.SoundFileError:
        return None
    file.cut |= bool(CUT_IN_LOG.search(sound.extra_info))
    return SndfileDecoder(sound, file)
