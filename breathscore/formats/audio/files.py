"""Read the sound of a file, in any common format, a second at a time."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, cast

import numpy as np

from breathscore.core.errors import InputError
from breathscore.core.model import Floats
from breathscore.formats.audio import ffmpeg, sndfile
from breathscore.formats.audio.lengths import CheckedFile

MIN_RATE_HZ = 2000  # the breath-sound band ends at half of this
MAX_RATE_HZ = 768_000
MAX_AMPLITUDE = 1e10  # above any real sample, even an unscaled 32-bit one
SUFFIXES = (
    ".wav", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".m4a", ".aac", ".3gp",
    ".3gpp", ".3ga", ".amr", ".caf", ".mp4", ".mov", ".webm", ".aif", ".aiff",
    ".wma", ".au", ".sph", ".w64", ".rf64",
)
NOT_SOUND = (
    "not a readable sound file (WAV, FLAC, OGG, Opus, MP3, M4A, MP4, 3GP or "
    "CAF)"
)
UNFINISHED = (
    "this MP4 file has no readable index; the recording or its copying was "
    "probably interrupted"
)
MISSING_S = 1.0  # codecs pad and trim less than this
UNREAD_SHARE = 0.1  # of a file; an index or tags at its end take less
UNREAD_BYTES = 2**15

Decoder = ffmpeg.FfmpegDecoder | sndfile.SndfileDecoder


@dataclass
class Audio:
    """Sound that is read as it is used.

    Attributes
    ----------
    rate_hz : int
        Samples per second.
    seconds : iterator of numpy.ndarray
        Blocks of shape ``(rate_hz, channels)`` with full scale at 1. Only
        the last may be shorter.
    warnings : list of str
        What was wrong with the sound; complete once `seconds` has ended.
    """

    rate_hz: int
    seconds: Iterator[Floats]
    warnings: list[str] = field(default_factory=list)


@contextmanager
def open_audio(path: str | Path) -> Iterator[Audio]:
    """Open a sound or video file, whatever its name ends in.

    Raises
    ------
    InputError
        If the file is missing, is not sound or holds no samples.
    """
    require_extra()
    with ExitStack() as stack:
        try:
            file = CheckedFile(stack.enter_context(_open_seekable(path)))
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None
        decoder = _choose_decoder(file, stack)
        started = decoder.start()
        if started is None:
            raise InputError("the file holds no readable sound")
        rate_hz, pieces = started
        audio = Audio(checked_rate(rate_hz), pieces)
        audio.seconds = _checked_seconds(pieces, decoder, file, audio)
        if decoder.track_count > 1:
            audio.warnings.append(
                f"only the first of the file's {decoder.track_count} sound "
                "tracks is used"
            )
        yield audio


def require_extra() -> None:
    """Stop with the install command unless the audio libraries load."""
    try:
        import av  # noqa: F401
        import webrtcvad  # noqa: F401
    except ImportError:
        raise InputError(sndfile.NEEDS_EXTRA) from None


def checked_rate(rate_hz: float) -> int:
    """Return the sample rate as a whole number, if it can be used."""
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"the sample rate must be from {MIN_RATE_HZ} to {MAX_RATE_HZ} "
            f"Hz, not {rate_hz:g}"
        )
    return round(rate_hz)


def _open_seekable(path: str | Path) -> BinaryIO:
    """Open a file. A pipe cannot seek, so it is copied to a temporary one."""
    file = open(path, "rb")
    if file.seekable():
        return file
    with file:
        copy = tempfile.TemporaryFile()
        shutil.copyfileobj(file, copy)
    return cast(BinaryIO, copy)


def _choose_decoder(file: CheckedFile, stack: ExitStack) -> Decoder:
    """Choose FFmpeg, or libsndfile for what FFmpeg refuses or misreads."""
    decoder = ffmpeg.open_ffmpeg(file, stack)
    if decoder is None or decoder.may_misread:
        place = file.tell()
        if other := sndfile.open_sndfile(file, stack):
            return other
        file.seek(place)
    if decoder is None:
        raise InputError(UNFINISHED if file.is_mp4 else NOT_SOUND)
    return decoder


def _checked_seconds(
    pieces: Iterable[Floats], decoder: Decoder, file: CheckedFile,
    audio: Audio,
) -> Iterator[Floats]:
    """Yield valid samples in whole seconds, then add to the warnings."""
    count = invalid_count = 0
    for block in _in_blocks(pieces, audio.rate_hz):
        invalid = ~(np.abs(block) < MAX_AMPLITUDE)
        invalid_count += int(np.count_nonzero(invalid))
        count += len(block)
        yield np.where(invalid, 0, block) if invalid.any() else block

    read_s = count / audio.rate_hz
    if invalid_count:
        audio.warnings.append(
            f"{invalid_count} invalid samples were read as silence"
        )
    audio.warnings.extend(_losses(decoder, file, read_s))


def _losses(
    decoder: Decoder, file: CheckedFile, read_s: float
) -> Iterator[str]:
    """Say how the sound that was read differs from what the file states."""
    if file.stale:
        yield (
            "the file holds more sound than its header says, as when a "
            f"recorder is interrupted; {read_s:.0f} s were read"
        )
    if file.cut or decoder.stated_s - read_s > MISSING_S:
        yield (
            f"the file is cut short or damaged; only {read_s:.0f} s of "
            "it could be read"
        )
    elif decoder.damaged_places:
        yield (
            f"sound is missing or damaged in {decoder.damaged_places} "
            "place(s); times after them may read early"
        )
    unread = file.size - file.tag_bytes - decoder.read_bytes
    if unread > max(UNREAD_SHARE * file.size, UNREAD_BYTES):
        yield (
            f"the last {unread / file.size:.0%} of the file was not "
            f"read; the results cover only its first {read_s:.0f} s"
        )


def _in_blocks(pieces: Iterable[Floats], size: int) -> Iterator[Floats]:
    """Cut and join pieces into blocks of `size` rows, and a last one."""
    rest: Floats = np.zeros(0)
    for piece in pieces:
        rest = np.concatenate((rest, piece)) if len(rest) else piece
        while len(rest) >= size:
            yield rest[:size]
            rest = rest[size:]
    if len(rest):
        yield rest
