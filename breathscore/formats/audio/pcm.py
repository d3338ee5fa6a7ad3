"""Read live sound as raw samples, and notice when it stops arriving."""

import io
import select
import threading
from collections.abc import Iterator
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Protocol

import numpy as np

from breathscore.core.errors import InputError
from breathscore.core.model import Floats

PCM_TYPE = np.dtype("<i2")
PCM_FULL_SCALE = 32768.0
STALL_S = 4.0  # recorders may hold back a few seconds in their buffers
REPEAT_S = 1.0


class Readable(Protocol):
    """A pipe, a file or a microphone."""

    def read(self, size: int, /) -> bytes:
        """Wait for at most `size` bytes; give none at the end."""


def read_pcm(stream: Readable, rate_hz: int) -> Iterator[Floats | float]:
    """Yield each whole second of mono, signed, little-endian 16-bit sound.

    When none has come for `STALL_S`, and then every `REPEAT_S`, the time
    waited so far is yielded instead. Nothing is read before it is wanted.

    Raises
    ------
    InputError
        If the stream is empty.
    """
    size = rate_hz * PCM_TYPE.itemsize
    wanted: SimpleQueue[int] = SimpleQueue()
    arrived: SimpleQueue[bytes | Exception] = SimpleQueue()
    # Only a thread can give up waiting for a read, on every system.
    threading.Thread(
        target=_serve, args=(stream, wanted, arrived), daemon=True
    ).start()
    try:
        empty = True
        while True:
            wanted.put(size)
            waited_s, patience_s = 0.0, STALL_S
            while (data := _take(arrived, patience_s)) is None:
                waited_s, patience_s = waited_s + patience_s, REPEAT_S
                yield waited_s
            empty &= len(data) < PCM_TYPE.itemsize
            if len(data) < size:
                break
            yield np.frombuffer(data, PCM_TYPE)[:, None] / PCM_FULL_SCALE
        if empty:
            raise InputError("the stream ended before any sound arrived")
    finally:
        wanted.put(0)


def _take(
    arrived: SimpleQueue[bytes | Exception], patience_s: float
) -> bytes | None:
    """Return what was read, or None if it takes too long."""
    try:
        answer = arrived.get(timeout=patience_s)
    except Empty:
        return None
    if isinstance(answer, Exception):
        raise answer
    return answer


def _serve(
    stream: Readable,
    wanted: SimpleQueue[int],
    arrived: SimpleQueue[bytes | Exception],
) -> None:
    """Read each size that is wanted; pipes may deliver it in pieces."""
    try:
        while size := wanted.get():
            data = bytearray()
            while size and (piece := _read(stream, size)):
                data += piece
                size -= len(piece)
            arrived.put(bytes(data))
    except Exception as error:
        arrived.put(error)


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
