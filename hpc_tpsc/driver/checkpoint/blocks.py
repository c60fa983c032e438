"""A block: raw little-endian arrays, one after another, in a stretch of one file with a checksum."""

import os
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray

from ...errors import StorageError
from ..files import storage_errors

Spans = dict[str, list[int]]
"""For each `Space`, the points start ≤ p < stop of all ranks' points in it, as [start, stop]."""

_WRITE_BEHIND_BYTES = 2**23


class Block(TypedDict):
    file: str
    offset: int
    size: int
    crc32: int
    spans: Spans


def write_block(path: Path, offset: int, spans: Spans, arrays: Iterable[NDArray[Any]]) -> Block:
    """Write `arrays` from `offset` on, and wait until they are on the disk."""
    checksum, flushed = 0, offset
    with storage_errors("write", path), open(path, "r+b" if offset else "wb") as file:
        file.seek(offset)
        for array in arrays:
            data = np.ascontiguousarray(array, array.dtype.newbyteorder("<")).reshape(-1).view(np.uint8).data
            checksum = zlib.crc32(data, checksum)
            file.write(data)
            if file.tell() - flushed > _WRITE_BEHIND_BYTES:
                _start_flushing(file.fileno(), offset, file.tell())
                flushed = file.tell()
        file.flush()
        os.fsync(file.fileno())
        return Block(file=path.name, offset=offset, size=file.tell() - offset, crc32=checksum, spans=spans)


def _start_flushing(descriptor: int, start: int, stop: int) -> None:
    """On Linux this sets the disk to work while the next rows are prepared, and frees the cache of those written."""
    with suppress(OSError, AttributeError):
        os.posix_fadvise(descriptor, start, stop - start, os.POSIX_FADV_DONTNEED)


def discard_from(path: Path, offset: int) -> None:
    """Give back the space of a block that no manifest lists."""
    with suppress(OSError):
        if offset:
            os.truncate(path, offset)
        else:
            path.unlink()


class BlockReader:
    """Reads a block's arrays in order. None of them may be used before `verify` has passed.

    No file stays open between reads, so one rank can gather the parts of any number of others.
    """

    def __init__(self, directory: Path, block: Block) -> None:
        self.spans = block["spans"]
        self._block = block
        self._path = directory / block["file"]
        self._position = block["offset"]
        self._checksum = 0

    def read(self, shape: tuple[int, ...], dtype: str) -> NDArray[Any]:
        array = np.empty(shape, dtype)
        data = array.reshape(-1).view(np.uint8).data
        with storage_errors("read", self._path):
            if not self._path.exists():
                raise StorageError(f"{self._path} is missing")
            with open(self._path, "rb") as file:
                file.seek(self._position)
                if file.readinto(data) != array.nbytes:
                    raise StorageError(f"{self._path} is truncated")
        self._position += array.nbytes
        self._checksum = zlib.crc32(data, self._checksum)
        return array

    def verify(self) -> None:
        if (self._position - self._block["offset"], self._checksum) != (self._block["size"], self._block["crc32"]):
            raise StorageError(f"{self._path} is altered: its checksum does not match")
