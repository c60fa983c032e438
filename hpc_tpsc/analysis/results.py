"""The results of a run."""

import io
import json
from pathlib import Path

import h5py

from ..arrays import Real


class Results:
    """A view of results.h5, on disk or in memory."""

    def __init__(self, source: Path | bytes) -> None:
        self._source = source

    def _open(self) -> h5py.File:
        if isinstance(self._source, bytes):
            return h5py.File(io.BytesIO(self._source), "r")
        return h5py.File(self._source, "r", locking=False)

    def __getitem__(self, name: str) -> Real:
        """A column of the table of observables, a map such as "n_k", or a path such as "equilibrium/D_lat"."""
        with self._open() as file:
            return file[name][...]

    @property
    def columns(self) -> list[str]:
        with self._open() as file:
            return list(json.loads(file.attrs["columns"]))


def load(directory: str | Path) -> Results:
    """The results in a run's directory."""
    return Results(Path(directory) / "results.h5")
