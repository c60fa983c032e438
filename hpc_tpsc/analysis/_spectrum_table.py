"""Spectra as one CSV table, with a line for each function, component, time, momentum and frequency."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from ._momenta import AXES
from ._output import replacing

_FIRST = ("function", "component", "window", "taper")
_LAST = ("omega", "real", "imag")


def is_spectrum_table(path: Path) -> bool:
    with path.open(encoding="utf-8", errors="replace") as file:
        header = tuple(file.readline(1000).strip().split(","))
    return header[: len(_FIRST)] == _FIRST and header[-len(_LAST) :] == _LAST


def write_spectrum_table(path: Path, spectra: Sequence[xr.DataArray]) -> None:
    """Write spectra that have a dimension t and differ only in their function and component."""
    places = [name for name in ("t", "k", *AXES) if name in spectra[0].coords]
    settings = [name for name in (*_FIRST[1:], "minus") if name in spectra[0].attrs]
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["function", *settings, *places, *_LAST])
        for spectrum in spectra:
            omega = spectrum["omega"].values.tolist()
            for index in np.ndindex(spectrum.shape[:-1]):
                line = spectrum[index]
                start = [line.name, *(line.attrs[name] for name in settings), *(float(line[name]) for name in places)]
                values = line.values.tolist()
                table.writerows([*start, w, value.real, value.imag] for w, value in zip(omega, values, strict=True))
