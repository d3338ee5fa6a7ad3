"""Decode a sound or video file with FFmpeg, through PyAV."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import chain, groupby
from typing import Any

import numpy as np

from breathscore.core.errors import InputError
from breathscore.core.model import Floats
from breathscore.formats.audio.lengths import CheckedFile

# FFmpeg's names for the containers that are read. It also knows playlists,
# which are left out because they would open other files.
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
# In these containers FFmpeg takes some compressed sound for another codec.
OLD_CONTAINERS = ("wav", "w64", "aiff", "au")
SAFE_CODECS = ("pcm_", "mp3")
GAP_S = 0.1  # between two frames; their times may waver by less


class FfmpegDecoder:
    """Decodes a file's first sound track, and notes all that is lost.

    Attributes
    ----------
    track_count : int
        How many sound tracks the file has.
    read_bytes : int
        How far into the file it has read.
    may_misread : bool
        Whether the file is of a kind that FFmpeg can decode as noise.
    """

    def __init__(self, container: Any, file: CheckedFile) -> None:
        """Choose the track."""
        tracks = container.streams.audio
        if not tracks:
            raise InputError("the file has no sound track")
        self._container, self._track = container, tracks[0]
        self._format = container.format.name.split(",")[0]
        self._damaged = self._gaps = 0
        self.track_count = len(tracks)
        self.read_bytes = 0
        codec = getattr(self._track.codec_context, "name", "")
        self.may_misread = file.is_big_endian_wav or (
            self._format in OLD_CONTAINERS
            and not codec.startswith(SAFE_CODECS)
        )

    @property
    def damaged_places(self) -> int:
        """In how many places sound was missing or could not be decoded."""
        return self._gaps or self._damaged

    @property
    def stated_s(self) -> float:
        """The length that the file states; 0 where that is only a guess."""
        from av import time_base

        if self._format not in STATE_THEIR_LENGTH:
            return 0.0
        if self._track.duration:
            return float(self._track.duration * self._track.time_base)
        return (self._container.duration or 0) / time_base

    def start(self) -> tuple[int, Iterator[Floats]] | None:
        """Return the rate and the samples in pieces; None without any.

        Only the first frame tells the true rate.
        """
        frames = self._counting_gaps(self._frames())
        first = next(frames, None)
        if first is None:
            return None
        rate_hz = first.sample_rate
        frames = chain([first], frames)
        return rate_hz, self._as_floats(frames, first.layout, rate_hz)

    def _frames(self) -> Iterator[Any]:
        """Yield the frames, stepping over those that are damaged."""
        from av import FFmpegError

        try:
            for packet in self._container.demux():
                end = (packet.pos or 0) + packet.size
                self.read_bytes = max(self.read_bytes, end)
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

        The first frame's time is not used: a video may have moved it.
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


def open_ffmpeg(file: CheckedFile, stack: ExitStack) -> FfmpegDecoder | None:
    """Open a file until `stack` closes; None if FFmpeg does not know it."""
    import av

    options: dict[str, Any] = {"container_options": OPTIONS}
    if int(av.__version__.split(".")[0]) < LENIENT_AV:
        options["metadata_errors"] = "ignore"
    try:
        with warnings.catch_warnings():  # only WAV takes "max_size"
            warnings.filterwarnings("ignore", "The demuxer did not use")
            container = av.open(file, "r", **options)
    except (av.FFmpegError, OSError):
        return None
    return FfmpegDecoder(stack.enter_context(container), file)
