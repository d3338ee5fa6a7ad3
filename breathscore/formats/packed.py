"""Open a file that may be gzipped, or lie inside a zip, without unpacking.

A zip's member is named by a path through the archive, as in
``card.zip/DATALOG/x.edf``.
"""

import functools
import gzip
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO, cast

from breathscore.core.errors import InputError
from breathscore.core.model import FilePath

GZIP_MAGIC = b"\x1f\x8b"
GZIP_SIZE_BYTES = 4  # a gzip file ends with its unpacked size
MAX_UNPACKED_GB = 4  # the most that those bytes can state
BYTES_PER_GB = 10**9
CHUNK_BYTES = 1 << 20
DAMAGE = (
    EOFError, gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, lzma.LZMAError,
)


@contextmanager
def opened(path: FilePath) -> Iterator[BinaryIO]:
    """Open a file's unpacked bytes; read them a bounded amount at a time.

    Raises
    ------
    InputError
        If it is missing, unreadable, damaged, encrypted or too large.
    """
    with _stored(path) as (file, _), ExitStack() as stack:
        if _is_gzip(file):
            file = cast(BinaryIO, stack.enter_context(gzip.open(file)))
        yield file


def size_bytes(path: FilePath, expected: float = 0) -> int:
    """Return how many bytes `opened` gives.

    A gzip file is unpacked to count them, unless it states the `expected`
    size. One that is cut short counts as far as it goes.
    """
    with _stored(path) as (file, size):
        if not _is_gzip(file):
            return size
        file.seek(max(0, size - GZIP_SIZE_BYTES))
        if int.from_bytes(file.read(GZIP_SIZE_BYTES), "little") == expected:
            return _within_limit(int(expected))
        file.seek(0)
        size = 0
        with gzip.open(file) as unpacked, suppress(EOFError):
            while chunk := unpacked.read1(CHUNK_BYTES):
                size = _within_limit(size + len(chunk))
        return size


def member_name(info: zipfile.ZipInfo) -> str:
    """Return the name by which `opened` finds a zip's member."""
    plain = info.filename.replace("\\", "/").lstrip("/")
    return PurePosixPath(plain).as_posix()  # without ./


def _is_gzip(file: BinaryIO) -> bool:
    """Look at a file's first bytes, and go back to its start."""
    magic = file.read(len(GZIP_MAGIC))
    file.seek(0)
    return magic == GZIP_MAGIC


def _within_limit(size: int) -> int:
    """Return an unpacked size, unless it is too large."""
    if size > MAX_UNPACKED_GB * BYTES_PER_GB:
        raise InputError(
            f"unpacked, the file is over the limit of {MAX_UNPACKED_GB} GB"
        )
    return size


@contextmanager
def _stored(path: FilePath) -> Iterator[tuple[BinaryIO, int]]:
    """Open a file or a zip's member, and give its size."""
    path = Path(path)
    try:
        if path.is_file():
            file, size = cast(BinaryIO, path.open("rb")), path.stat().st_size
        elif archive := next((p for p in path.parents if p.is_file()), None):
            file, size = _member(archive, path.relative_to(archive).as_posix())
        else:
            path.stat()  # raises the system's own reason, if it has one
            raise InputError("this is a folder or a device, not a file")
        with file:
            yield file, size
    except DAMAGE as error:
        raise InputError(f"the packed file is damaged: {error}") from None
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"cannot read the file: {cause}") from None


def _member(path: Path, name: str) -> tuple[BinaryIO, int]:
    """Open a file in a zip, and give its size."""
    status = path.stat()
    archive, members = _archive(
        path.absolute(), status.st_size, status.st_mtime_ns
    )
    if name not in members:
        raise InputError(f"{path.name} holds no file {name!r}")
    size = _within_limit(members[name].file_size)
    try:
        return cast(BinaryIO, archive.open(members[name])), size
    except RuntimeError:
        raise InputError(
            f"{path.name} is encrypted, or packed in an unusual way; "
            "unpack it first"
        ) from None


@functools.lru_cache(maxsize=4)
def _archive(
    path: Path, *version: int
) -> tuple[zipfile.ZipFile, dict[str, zipfile.ZipInfo]]:
    """Read a zip's list of files once, since a card has thousands."""
    archive = zipfile.ZipFile(_Reopening(path))
    return archive, {member_name(info): info for info in archive.infolist()}


class _Reopening(io.RawIOBase):
    """A file that is open only during a read, so that it can be cached."""

    def __init__(self, path: Path) -> None:
        self._path, self._position = path, 0

    def seekable(self) -> bool:
        """Say that it can seek."""
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        """Move to another place."""
        if whence == os.SEEK_END:
            offset += self._path.stat().st_size
        elif whence == os.SEEK_CUR:
            offset += self._position
        if offset < 0:
            raise OSError("the zip file is damaged")
        self._position = offset
        return offset

    def readinto(self, buffer: Any) -> int:
        """Fill a buffer from the current place."""
        with self._path.open("rb") as file:
            file.seek(self._position)
            count = file.readinto(buffer)
        self._position += count
        return count
