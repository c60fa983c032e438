"""observables.csv, written as the run goes."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ..errors import StorageError
from .observables import Line


class Table:
    """A header, then one line for each time, with the shortest digits that give back each number exactly.

    The first update replaces the file in one step, so a resumed run has no gap and no repeated line.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._written = 0

    def update(self, lines: Sequence[Line]) -> None:
        """Write those of `lines` that are not yet in the file."""
        if len(lines) == self._written:
            return
        text = "".join(",".join(repr(float(x)) for x in line.values()) + "\n" for line in lines[self._written :])
        try:
            if self._written:
                self._append(text.encode())
            else:
                scratch = self._path.with_name(self._path.name + ".partial")
                scratch.write_bytes((",".join(lines[0]) + "\n" + text).encode())
                os.replace(scratch, self._path)
        except OSError as error:
            raise StorageError(f"could not write {self._path}: {error.strerror or error}") from None
        self._written = len(lines)

    def _append(self, data: bytes) -> None:
        """A full disk must not leave half a number, which would read as a wrong one."""
        size = self._path.stat().st_size
        try:
            with open(self._path, "ab") as file:
                file.write(data)
        except OSError:
            with suppress(OSError):
                os.truncate(self._path, size)
            raise
