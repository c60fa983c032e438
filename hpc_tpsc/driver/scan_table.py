"""The files of a scan: scan.csv, scan.json with its input, and the same pair for each part of a split scan."""

import csv
import io
import json
import os
import uuid
from collections.abc import Sequence
from pathlib import Path

from .._version import __version__
from ..errors import InputError
from .files import storage_errors
from .scan_grid import Point, digest, select_part

Row = dict[str, float | str]

OBSERVABLES = (
    "t", "U", "t_z", "n", "mu", "D_lat", "D_imp", "D_ansatz", "gamma_sp", "gamma_ch", "alpha",
    "E_kin", "E_pot", "E_tot", "energy_balance", "S_pi", "chi_sp_pi", "xi",
)  # fmt: skip


class ScanTable:
    """The table that one job writes: the whole scan, or the part (index, count). Not collective."""

    def __init__(self, directory: Path, points: Sequence[Point], part: tuple[int, int] | None) -> None:
        self._points = points
        self._columns = [*points[0].labels, "status", *OBSERVABLES, "message"]
        self._parts = part[1] if part else 0
        self.whole = directory / "scan.csv"
        self.path = self._path_of_part(part[0]) if part else self.whole
        self._record = _record(points)

    def _path_of_part(self, index: int) -> Path:
        return self.whole.parent / "parts" / f"{index}-of-{self._parts}.csv"

    def begin(self, overwrite: bool) -> None:
        """Write the header. An earlier table is an InputError, unless it may be overwritten."""
        with storage_errors("write", self.path):
            for path in (self.whole, self.path):
                if overwrite:
                    path.unlink(missing_ok=True)
                elif path.exists():
                    raise InputError(
                        f"{path} exists; choose another directory, or replace it with --overwrite "
                        "(overwrite=True in Python)"
                    )
            try:
                self.path.parent.mkdir(parents=True, exist_ok=True)
            except (FileExistsError, NotADirectoryError):
                raise InputError(f"the output {self.path.parent} is not a directory") from None
            with self.path.open("x", encoding="utf-8") as file:
                file.write(_line(self._columns))
            _replace(self.path.with_suffix(".json"), self._record)

    def append(self, row: Row) -> None:
        with storage_errors("write", self.path), self.path.open("a", encoding="utf-8") as file:
            file.write(_line([row.get(name, "") for name in self._columns]))

    def join_parts(self) -> list[int]:
        """Write the whole table if all parts of this very scan are complete. Return those that are not."""
        with storage_errors("write", self.whole):
            found = [self._lines_of_part(index) for index in range(self._parts)]
            missing = [index for index, lines in enumerate(found) if lines is None]
            if not missing:
                _replace(self.whole.with_suffix(".json"), self._record)
                _replace(self.whole, _line(self._columns) + "".join(line for lines in found for line in lines or ()))
        return missing

    def _lines_of_part(self, index: int) -> list[str] | None:
        path = self._path_of_part(index)
        try:
            record = path.with_suffix(".json").read_text(encoding="utf-8")
            lines = path.read_text(encoding="utf-8").splitlines(keepends=True)
        except (FileNotFoundError, UnicodeError):
            return None
        complete = len(lines) == 1 + len(select_part(self._points, index, self._parts)) and lines[-1].endswith("\n")
        return lines[1:] if complete and record == self._record else None


def _record(points: Sequence[Point]) -> str:
    """What was scanned. The digest covers every point's input, so parts of different scans are never joined."""
    over = {key: list(dict.fromkeys(point.labels[key] for point in points)) for key in points[0].labels}
    record = {"version": __version__, "over": over, "first_input": points[0].config.to_dict()}
    return json.dumps(record | {"digest": digest(points)}, indent=1) + "\n"


def _line(cells: Sequence[float | str]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerow(_as_text(c) if isinstance(c, str) else c for c in cells)
    return buffer.getvalue()


def _as_text(cell: str) -> str:
    """On one line, and with an apostrophe where a spreadsheet would see a formula."""
    cell = " ".join(cell.encode(errors="replace").decode().split())
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@")) else cell


def _replace(path: Path, text: str) -> None:
    """In one step, since two parts may finish at the same moment."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    draft.write_text(text, encoding="utf-8")
    os.replace(draft, path)
