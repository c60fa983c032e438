"""Reading observables.csv, which may be growing, or may have been cut off in the middle of a line."""

import csv
from pathlib import Path

import numpy as np

from ..arrays import Real
from ..errors import InputError, StorageError

Table = dict[str, Real]
# A run resumed on other ranks repeats its last lines to rounding, which a vertex amplifies by 1/dt².
_SAME_RUN = 1e-5


def whole_lines(path: Path) -> list[str]:
    """The lines of a table, without blank ones and without a last one that has no line end yet."""
    try:
        text = path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise StorageError(f"cannot read {path}: {error.strerror}") from None
    return [line for line in text.split("\n")[:-1] if line.strip()]


def parse_table(path: Path, lines: list[str]) -> Table:
    """The columns of a header line and at least one line of numbers."""
    try:
        header, *rows = csv.reader(lines)
    except csv.Error as error:
        raise StorageError(f"{path} is damaged: {error}") from None
    if header[:2] != ["t", "U"] or "n" not in header:
        raise InputError(f"{path} is not a table of hpc_tpsc: its header lacks some of t, U and n")
    values = np.empty((len(header), len(rows)))
    for number, row in enumerate(rows):
        try:
            values[:, number] = np.array(row, float).reshape(len(header))
        except ValueError:
            raise StorageError(f"{path} is damaged: line {number + 2} is not {len(header)} numbers") from None
    if not np.all(np.diff(values[0]) > 0):
        raise StorageError(f"{path} is damaged: its times do not increase")
    return dict(zip(header, values, strict=True))


def continues(longer: Table, shorter: Table) -> bool:
    """Whether one table starts with the other."""
    if "energy_balance" not in shorter:  # A run that stopped before its first step has only its initial state.
        longer, shorter = {"n": longer["n"]}, {"n": shorter["n"]}
    return list(longer) == list(shorter) and all(
        np.allclose(longer[name][: len(values)], values, rtol=_SAME_RUN, atol=_SAME_RUN)
        for name, values in shorter.items()
    )
