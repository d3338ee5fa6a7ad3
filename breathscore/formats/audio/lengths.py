"""Check the length that a sound file states against the bytes it has.

FFmpeg stops in silence where a header says that the sound ends, and also
where a file does. Both would hide the rest of a night.
"""

import math
import os
import re
import struct
from typing import BinaryIO, NamedTuple

ID_BYTES = 4
PROBE_BYTES = 2**16  # holds the longest Ogg page
STRAY_BYTES = 1024  # so few after the sound are only padding or an old tag
# Programs that write to a pipe state about 2 or 4 GB, or nothing.
UNKNOWN_SIZE = 0x7FF00000
CHUNK_ID = re.compile(rb"(?!RIF[FX]|FORM)[ -~]{4}")
RF64_SIZE = (28, 8)  # where the size of its sound stands, and how wide
OGG_PAGE = b"OggS\0"
OGG_HEADER_BYTES = 27
OGG_LAST_PAGE = 4
NIST_HEADER_BYTES = 1024
NIST_SIZE_FIELD = re.compile(
    rb"\n(?:channel_count|sample_count|sample_n_bytes) -\w+ (\d+)"
)
ID3_HEADER_BYTES = 10
MP3_FRAME_BYTES = 200  # as far into the first frame as its summary reaches
MP3_SUMMARY = re.compile(rb"(?:Xing|Info)\0\0\0[\3\7\13\17].{4}(.{4})", re.S)


class Chunks(NamedTuple):
    """How a format strings its chunks together, and names its sound's."""

    first: int
    size: struct.Struct
    sound_id: bytes
    alignment: int


CHUNKED = {
    b"RIFF": Chunks(12, struct.Struct("<I"), b"data", 2),
    b"RIFX": Chunks(12, struct.Struct(">I"), b"data", 2),
    b"FORM": Chunks(12, struct.Struct(">I"), b"SSND", 2),
    b"caff": Chunks(8, struct.Struct(">Q"), b"data", 1),
}


class CheckedFile:
    """A file to decode, in which a stale length reads as the true one.

    It has no name, so that the format is told by the content alone.

    Attributes
    ----------
    size : int
        Its length in bytes.
    tag_bytes : int
        How many of them are tags or padding after the sound.
    cut : bool
        Whether it ends before the sound that it promises.
    stale : bool
        Whether the sound goes on past the end that its header gives.
    is_mp4 : bool
        Whether it begins as MP4, M4A and 3GP files do.
    is_big_endian_wav : bool
        Whether it begins as such a file does.
    """

    def __init__(self, file: BinaryIO) -> None:
        """Look at the file's two ends."""
        self._file = file
        self.tell = file.tell
        self.size = file.seek(0, os.SEEK_END)
        self.cut = self.stale = False
        self.tag_bytes = 0
        self._patch_at, self._patch = 0, b""
        magic = self._bytes(0, ID_BYTES)
        self.is_mp4 = self._bytes(ID_BYTES, ID_BYTES) == b"ftyp"
        self.is_big_endian_wav = magic == b"RIFX"
        if magic in CHUNKED:
            self._check_chunks(CHUNKED[magic])
        elif magic == b"RF64":  # a WAV file that may pass 4 GB
            stated = int.from_bytes(self._bytes(*RF64_SIZE), "little")
            self.cut = stated > self.size
        elif magic == b"NIST":
            self.cut = self._stated_nist_bytes() > self.size
        elif OGG_PAGE.startswith(magic):
            self.cut = not self._ends_with_last_page()
        else:
            self.cut = self._stated_mp3_bytes() > self.size + STRAY_BYTES
        file.seek(0)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        """Move to another place; return -1 if that place cannot exist."""
        try:
            return self._file.seek(offset, whence)
        except (OSError, OverflowError):
            return -1

    def read(self, count: int) -> bytes:
        """Read on, with the corrected length in place of the stale one."""
        start = self.tell()
        data = bytearray(self._file.read(count))
        for place, byte in enumerate(self._patch, self._patch_at - start):
            if 0 <= place < len(data):
                data[place] = byte
        return bytes(data)

    def _bytes(self, start: int, count: int) -> bytes:
        """Return some bytes as they are stored."""
        self.seek(min(start, self.size))
        return self._file.read(count)

    def _chunk(self, start: int, chunks: Chunks) -> tuple[bytes, int, int]:
        """Return a chunk's name, or none, and its content's start and size."""
        count = ID_BYTES + chunks.size.size
        header = self._bytes(start, count)
        if len(header) < count or not CHUNK_ID.match(header):
            return b"", start, 0
        (size,) = chunks.size.unpack(header[ID_BYTES:])
        return header[:ID_BYTES], start + count, size

    def _check_chunks(self, chunks: Chunks) -> None:
        """Compare the sound's chunk with what follows its header."""
        name, end = b"", chunks.first
        while name != chunks.sound_id:
            name, start, size = self._chunk(end, chunks)
            if not name:
                return
            end = start + size + size % chunks.alignment
        if start + size > self.size:
            self.cut = size < UNKNOWN_SIZE
        elif self.size - end <= STRAY_BYTES or self._is_tag(end, chunks):
            self.tag_bytes = self.size - end
        else:
            self.stale = size > 0
            self._patch_at = start - chunks.size.size
            largest = 256**chunks.size.size - 1
            self._patch = chunks.size.pack(min(self.size - start, largest))

    def _is_tag(self, start: int, chunks: Chunks) -> bool:
        """Tell whether a whole chunk or an ID3 tag begins at `start`."""
        name, content, size = self._chunk(start, chunks)
        whole = bool(name) and content + size <= self.size
        return whole or self._bytes(start, ID_BYTES).startswith(b"ID3")

    def _ends_with_last_page(self) -> bool:
        """Tell whether the last Ogg page is whole, and marked as the last."""
        tail = self._bytes(max(self.size - PROBE_BYTES, 0), PROBE_BYTES)
        page = tail[tail.rfind(OGG_PAGE):]
        if len(page) < OGG_HEADER_BYTES:
            return False
        sizes = page[OGG_HEADER_BYTES:][: page[OGG_HEADER_BYTES - 1]]
        whole = len(page) >= OGG_HEADER_BYTES + len(sizes) + sum(sizes)
        return whole and bool(page[len(OGG_PAGE)] & OGG_LAST_PAGE)

    def _stated_nist_bytes(self) -> int:
        """Return the size that the fields of a NIST header add up to."""
        fields = NIST_SIZE_FIELD.findall(self._bytes(0, NIST_HEADER_BYTES))
        return NIST_HEADER_BYTES + math.prod(map(int, fields))

    def _stated_mp3_bytes(self) -> int:
        """Return the size in an MP3 file's summary frame; 0 without one."""
        tag, start = self._bytes(0, ID3_HEADER_BYTES), 0
        if tag.startswith(b"ID3"):
            for byte in tag[-ID_BYTES:]:  # its size, in 7 bits of each
                start = start << 7 | byte
        found = MP3_SUMMARY.search(self._bytes(start, MP3_FRAME_BYTES))
        return start + int.from_bytes(found[1]) if found else 0
