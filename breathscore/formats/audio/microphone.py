"""Listen to a microphone as if it were a pipe of raw samples."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from queue import SimpleQueue
from types import ModuleType
from typing import Any

from breathscore.core.errors import InputError

BLOCK_S = 0.1
MAX_BACKLOG_S = 10.0  # older sound no longer tells how the child is now


class Microphone:
    """A source of mono 16-bit samples.

    Attributes
    ----------
    name : str
        What the system calls it.
    rate_hz : int
        Samples per second.
    dropouts : int
        How often sound was lost because it was not taken in time.
    """

    def __init__(self, name: str, rate_hz: int) -> None:
        """Start with nothing heard."""
        self.name, self.rate_hz, self.dropouts = name, rate_hz, 0
        self._blocks: SimpleQueue[bytes] = SimpleQueue()
        self._rest = b""

    def read(self, size: int) -> bytes:
        """Wait for at most `size` bytes; give none once it has stopped."""
        data = self._rest or self._blocks.get()
        self._rest = data[size:]
        return data[:size]

    def hear(self, data: Any, count: int, time: Any, status: Any) -> None:
        """Take a block from the sound system's thread."""
        behind = self._blocks.qsize() * BLOCK_S > MAX_BACKLOG_S
        self.dropouts += behind or status.input_overflow
        if not behind:
            self._blocks.put(bytes(data))

    def stop(self) -> None:
        """End the stream, as when the device is unplugged."""
        self._blocks.put(b"")


@contextmanager
def open_microphone(
    device: str = "", rate_hz: int | None = None
) -> Iterator[Microphone]:
    """Start to record.

    Parameters
    ----------
    device : str
        A device's number, or part of its name; by default, the system's.
    rate_hz : int, optional
        Samples per second; by default, the device's own.

    Raises
    ------
    InputError
        If it cannot be opened. The message lists those that there are.
    """
    system = _sound_system()
    chosen = int(device) if device.isdecimal() else device or None
    try:
        found = system.query_devices(chosen, "input")
        rate_hz = rate_hz or round(found["default_samplerate"])
        microphone = Microphone(found["name"], rate_hz)
        stream = system.RawInputStream(
            rate_hz,
            round(BLOCK_S * rate_hz),
            chosen,
            channels=1,
            dtype="int16",
            callback=microphone.hear,
            finished_callback=microphone.stop,
        )
        stream.start()
    except (system.PortAudioError, ValueError, OverflowError) as error:
        raise InputError(_refusal(system, error)) from None
    with closing(stream):
        yield microphone


def _sound_system() -> ModuleType:
    """Import sounddevice, or say what to install."""
    try:
        import sounddevice
    except ImportError:
        raise InputError(
            'a microphone needs the "audio" extra: run pip install '
            '".[audio]" in the project\'s folder'
        ) from None
    except Exception as error:
        raise InputError(
            f"the sound system cannot be used ({error}); on Debian or "
            "Ubuntu, run sudo apt install libportaudio2"
        ) from None
    return sounddevice


def _refusal(system: ModuleType, error: Exception) -> str:
    """Say why a microphone cannot be opened, and which others there are."""
    inputs = [
        f"{device['index']} ({device['name']})"
        for device in system.query_devices()
        if device["max_input_channels"]
    ]
    if not inputs:
        return "no microphone was found"
    cause = str(error).splitlines()[0].rstrip(":")
    return (
        f"the microphone cannot be opened ({cause}); choose from "
        f"{', '.join(inputs)}"
    )
