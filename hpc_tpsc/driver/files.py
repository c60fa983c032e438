"""Writing files so that a crash or a full disk leaves the old content or the new, and never a mixture."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..errors import StorageError

PARTIAL = ".partial"


@contextmanager
def storage_errors(action: str, path: Path) -> Iterator[None]:
    """Turn a failure of the file system into a StorageError that names `path`."""
    try:
        yield
    except StorageError:
        raise
    except OSError as error:
        raise StorageError(f"could not {action} {path}: {error.strerror or error}") from None


def flush_to_disk(path: Path) -> None:
    """Wait for a file's content, or a directory's entries, to reach the disk. Some file systems cannot tell."""
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def replace_file(path: Path, text: str) -> None:
    """Give `path` this content in one atomic step."""
    scratch = path.with_name(path.name + PARTIAL)
    with storage_errors("write", path):
        try:
            with open(scratch, "wb") as file:
                file.write(text.encode())
                file.flush()
                os.fsync(file.fileno())
            os.replace(scratch, path)
        finally:
            with suppress(OSError):
                scratch.unlink()
    flush_to_disk(path.parent)


class ShieldedFile(io.FileIO):
    """A new file for HDF5 to write to, which keeps a failed write from it until `check` is called.

    HDF5 does not recover from one: it drops the error where it closes a dataset, and may crash when Python exits.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self._failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self._failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._failure = error.with_traceback(None)
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = self._failure or error.with_traceback(None)
            return size or 0

    def check(self) -> None:
        if self._failure:
            raise StorageError(self._failure.strerror)

    def finish(self) -> None:
        """Close the file once all of it is on the disk."""
        self.check()
        os.fsync(self.fileno())
        self.close()
