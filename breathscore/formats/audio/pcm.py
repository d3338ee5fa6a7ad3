"""Read live sound, raw or WAV, and notice when it stops arriving."""

import io
import select
import threading
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Protocol

from breathscore.core.errors import InputError
from breathscore.core.model import Floats
from breathscore.formats.audio.wav_header import (
    START_BYTES, SampleFormat, is_wav, read_sample_format,
)

STALL_S = 4.0  # recorders may hold back a few seconds in their buffers
REPEAT_S = 1.0

Answer = Floats | Exception | None  # the next second, a failure, or the end


class Readable(Protocol):
    """A pipe, a file or a microphone."""

    def read(self, size: int, /) -> bytes:
        """Wait for at most `size` bytes; give none at the end."""


class UnknownRate(InputError):
    """Raw samples came without a sample rate."""


def read_pcm(
    stream: Readable, rate_hz: int | None
) -> Iterator[Floats | float]:
    """Yield each whole second of sound, with a column for each channel.

    A stream without a WAV header holds mono, signed, little-endian 16-bit
    samples at `rate_hz`. When none have come for `STALL_S`, and then every
    `REPEAT_S`, the time waited so far is yielded instead. Nothing is read
    before it is wanted.

    Raises
    ------
    InputError
        If the stream is empty, or its format is unknown or unusable.
    """
    wanted: SimpleQueue[bool] = SimpleQueue()
    arrived: SimpleQueue[Answer] = SimpleQueue()
    # Only a thread can give up waiting for a read, on every system.
    threading.Thread(
        target=_serve,
        args=(_seconds(stream, rate_hz), wanted, arrived),
        daemon=True,
    ).start()
    try:
        while True:
            wanted.put(True)
            waited_s, patience_s = 0.0, STALL_S
            while True:
                with suppress(Empty):
                    answer = arrived.get(timeout=patience_s)
                    break
                waited_s, patience_s = waited_s + patience_s, REPEAT_S
                yield waited_s
            if isinstance(answer, Exception):
                raise answer
            if answer is None:
                return
            yield answer
    finally:
        wanted.put(False)


def _serve(
    seconds: Iterator[Floats],
    wanted: SimpleQueue[bool],
    arrived: SimpleQueue[Answer],
) -> None:
    """Read a second whenever one is wanted."""
    try:
        while wanted.get():
            arrived.put(next(seconds, None))
    except Exception as error:
        arrived.put(error)


def _seconds(stream: Readable, rate_hz: int | None) -> Iterator[Floats]:
    """Yield each whole second, however long it takes to come."""
    read = partial(_read_fully, stream)
    data = read(START_BYTES)
    if is_wav(data):
        form, data = read_sample_format(read), b""
        if rate_hz not in (None, form.rate_hz):
            warnings.warn(
                f"the stream's WAV header says {form.rate_hz} Hz, which is "
                f"used in place of {rate_hz} Hz"
            )
    elif rate_hz:
        form = SampleFormat(rate_hz)
    else:
        raise UnknownRate("the stream has no WAV header to give its rate")
    size = form.bytes_per_second
    data += read(size - len(data))
    if len(data) < form.width:
        raise InputError("the stream ended before any sound arrived")
    while len(data) == size:
        yield form.decode(data)
        data = read(size)


def _read_fully(stream: Readable, size: int) -> bytes:
    """Read `size` bytes, or to the end; a pipe delivers them in pieces."""
    data = bytearray()
    while len(data) < size and (piece := _read(stream, size - len(data))):
        data += piece
    return bytes(data)


def _read(stream: Readable, size: int) -> bytes:
    """Read some bytes.

    Python aborts if it exits while a thread waits inside a buffered file,
    such as standard input, so the waiting is done outside it.
    """
    if isinstance(stream, io.BufferedReader) and isinstance(
        stream.raw, io.FileIO
    ):
        with suppress(OSError, ValueError):  # Windows selects only sockets
            select.select([stream], [], [])
        return stream.read1(size)
    return stream.read(size)
