"""Read the sound of a file, in any common format, a second at a time."""

import shutil
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from itertools import chain, groupby
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np

from breathscore.core.errors import InputError
from breathscore.core.model import Floats
from breathscore.formats.audio.lengths import CheckedFile

MIN_RATE_HZ = 2000  # the breath-sound band ends at half of this
MAX_RATE_HZ = 768_000
MAX_AMPLITUDE = 1e10  # no sound, even as unscaled 32-bit integers
SUFFIXES = (
    ".wav", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".m4a", ".aac", ".3gp",
    ".3gpp", ".3ga", ".amr", ".caf", ".mp4", ".mov", ".webm", ".aif", ".aiff",
    ".wma",
)
# FFmpeg's names. It also knows playlists, which would open other files.
STATE_THEIR_LENGTH = ("flac", "ogg", "mov", "matroska", "asf", "w64")
CONTAINERS = (
    *STATE_THEIR_LENGTH, "wav", "aiff", "caf", "au", "mp3", "aac", "amr",
)
LENIENT_AV = 19  # earlier versions must be told to bear tags that are no UTF-8
OPTIONS = {
    "format_whitelist": ",".join(CONTAINERS),
    "max_size": str(2**16),  # bytes of a WAV file to take at a time
    "max_probe_packets": "1",  # in which to look for a codec disguised as WAV
}
NOT_SOUND = (
    "not a readable sound file (WAV, FLAC, OGG, Opus, MP3, M4A, MP4, 3GP or "
    "CAF)"
)
UNFINISHED = (
    "this MP4 file has no readable index; the recording or its copying was "
    "probably interrupted"
)
MISSING_S = 1.0  # codecs pad and trim less than this
GAP_S = 0.1  # between two frames; their times may waver by less
UNREAD_SHARE = 0.1  # of a file; an index or tags at its end take less
UNREAD_BYTES = 2**15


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
    import av

    with ExitStack() as stack:
        try:
            file = CheckedFile(stack.enter_context(_open_seekable(path)))
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None
        options: dict[str, Any] = {"container_options": OPTIONS}
        if int(av.__version__.split(".")[0]) < LENIENT_AV:
            options["metadata_errors"] = "ignore"
        try:
            with warnings.catch_warnings():  # only WAV takes "max_size"
                warnings.filterwarnings("ignore", "The demuxer did not use")
                container = av.open(file, "r", **options)
        except (av.FFmpegError, OSError):
            cause = UNFINISHED if file.is_mp4 else NOT_SOUND
            raise InputError(cause) from None
        yield _Decoder(stack.enter_context(container), file).audio()


def require_extra() -> None:
    """Stop with the install command unless the audio libraries load."""
    try:
        import av  # noqa: F401
        import webrtcvad  # noqa: F401
    except ImportError:
        raise InputError(
            'audio needs the "audio" extra: run pip install ".[audio]" in '
            "the project's folder"
        ) from None


def checked_rate(rate_hz: float) -> int:
    """Return the sample rate as a whole number, if it can be used."""
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"the sample rate must be from {MIN_RATE_HZ} to {MAX_RATE_HZ} "
            f"Hz, not {rate_hz:g}"
        )
    return round(rate_hz)


def _open_seekable(path: str | Path) -> BinaryIO:
    """Open a file; of a pipe, which cannot go back, a temporary copy."""
    file = open(path, "rb")
    if file.seekable():
        return file
    with file:
        copy = tempfile.TemporaryFile()
        shutil.copyfileobj(file, copy)
    return cast(BinaryIO, copy)


class _Decoder:
    """Decodes a file's first sound track, and notes all that is lost."""

    def __init__(self, container: Any, file: CheckedFile) -> None:
        """Choose the track."""
        self._container, self._file = container, file
        if not (tracks := container.streams.audio):
            raise InputError("the file has no sound track")
        self._track = tracks[0]
        self._warnings = [
            f"only the first of the file's {len(tracks)} sound tracks is used"
        ][: len(tracks) - 1]
        self._damaged = self._gaps = self._invalid = self._read_bytes = 0

    def audio(self) -> Audio:
        """Start to decode; only the first frame tells the true rate."""
        frames = self._counting_gaps(self._frames())
        if (first := next(frames, None)) is None:
            raise InputError("the file holds no readable sound")
        rate_hz = checked_rate(first.sample_rate)
        pieces = self._as_floats(chain([first], frames), first.layout, rate_hz)
        return Audio(rate_hz, self._seconds(pieces, rate_hz), self._warnings)

    def _frames(self) -> Iterator[Any]:
        """Yield the frames, stepping over those that are damaged."""
        from av import FFmpegError

        try:
            for packet in self._container.demux():
                end = (packet.pos or 0) + packet.size
                self._read_bytes = max(self._read_bytes, end)
                if packet.stream.index != self._track.index:
                    continue
                try:
                    yield from packet.decode()
                except FFmpegError:
                    self._damaged += 1
        except FFmpegError:
            self._damaged += 1

    def _counting_gaps(self, frames: Iterable[Any]) -> Iterator[Any]:
        """Pass frames on, and count the jumps in their times.

        The first one's is passed over, as a video may move it to its start.
        """
        due_s = np.inf
        for index, frame in enumerate(frames):
            if index and frame.time is not None:
                self._gaps += frame.time - due_s > GAP_S
                due_s = frame.time
            due_s += frame.samples / frame.sample_rate
            yield frame

    def _as_floats(
        self, frames: Iterable[Any], layout: Any, rate_hz: int
    ) -> Iterator[Floats]:
        """Convert frames, whose format may change on the way, to one."""
        from av import AudioResampler, FFmpegError

        for _, alike in groupby(
            frames, lambda f: (f.sample_rate, f.format.name, f.layout.name)
        ):
            resampler = AudioResampler("flt", layout, rate_hz, rate_hz)
            try:
                for frame in chain(alike, [None]):
                    for out in resampler.resample(frame):
                        samples = np.asarray(out.to_ndarray(), np.float32)
                        yield samples.reshape(out.samples, -1)
            except FFmpegError:  # damage that decoded as an impossible format
                self._damaged += 1

    def _seconds(
        self, pieces: Iterable[Floats], rate_hz: int
    ) -> Iterator[Floats]:
        """Yield valid samples in whole seconds, then add the warnings."""
        count = 0
        for block in _in_blocks(pieces, rate_hz):
            invalid = ~(np.abs(block) < MAX_AMPLITUDE)
            self._invalid += int(np.count_nonzero(invalid))
            count += len(block)
            yield np.where(invalid, 0, block) if invalid.any() else block
        self._warnings.extend(self._losses(count / rate_hz))

    def _losses(self, read_s: float) -> Iterator[str]:
        """Say how the sound that was read differs from the file's claims."""
        file = self._file
        if self._invalid:
            yield f"{self._invalid} invalid samples were read as silence"
        if file.stale:
            yield (
                "the file holds more sound than its header says, as when a "
                f"recorder is interrupted; {read_s:.0f} s were read"
            )
        if file.cut or self._stated_s() - read_s > MISSING_S:
            yield (
                f"the file is cut short or damaged; only {read_s:.0f} s of "
                "it could be read"
            )
        elif places := self._gaps or self._damaged:
            yield (
                f"sound is missing or damaged in {places} place(s); times "
                "after them may read early"
            )
        unread = file.size - file.tag_bytes - self._read_bytes
        if unread > max(UNREAD_SHARE * file.size, UNREAD_BYTES):
            yield (
                f"the last {unread / file.size:.0%} of the file was not "
                f"read; the results cover only its first {read_s:.0f} s"
            )

    def _stated_s(self) -> float:
        """Return the length that the file states; 0 if it is a guess."""
        from av import time_base

        container, track = self._container, self._track
        if container.format.name.split(",")[0] not in STATE_THEIR_LENGTH:
            return 0.0
        if track.duration:
            return float(track.duration * track.time_base)
        return (container.duration or 0) / time_base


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
