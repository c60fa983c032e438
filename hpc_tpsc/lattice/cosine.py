"""The Fourier transform of functions that are even along each axis, on the grid 0 ≤ m ≤ L/2."""

import numpy as np
import scipy.fft

from ..arrays import Complex, Real
from .zone import multiplicity

# Up to this length a matrix product beats an FFT, and its table is small.
_LONGEST_BY_MATRIX = 512


class CosineTransform:
    """f_r = ⟨e^{ikr} f_k⟩_k and its inverse, along the first axis of arrays [flattened grid, ...]."""

    def __init__(self, mesh: tuple[int, ...]) -> None:
        self._mesh = mesh
        self._to_momenta = {size: _cosines(size) for size in mesh if size <= _LONGEST_BY_MATRIX}
        self._to_sites = {size: matrix / size for size, matrix in self._to_momenta.items()}

    def to_sites(self, values: Complex) -> Complex:
        return self._apply(values, self._to_sites, "forward")

    def to_momenta(self, values: Complex) -> Complex:
        return self._apply(values, self._to_momenta, "backward")

    def _apply(self, values: Complex, matrices: dict[int, Real], norm: str) -> Complex:
        if values.size == 0:
            return values
        data = np.ascontiguousarray(values).view(float)
        before = 1
        for size in self._mesh:
            data = data.reshape(before, size // 2 + 1, -1)
            if size in matrices:
                data = matrices[size] @ data
            else:
                whole = data[:, np.minimum(np.arange(size), size - np.arange(size))]
                data = np.ascontiguousarray(scipy.fft.rfft(whole, axis=1, norm=norm).real)
            before *= size // 2 + 1
        return data.reshape(len(values), -1).view(complex).reshape(values.shape)


def _cosines(size: int) -> Real:
    m = np.arange(size // 2 + 1)
    return multiplicity(size) * np.cos(2 * np.pi * (np.outer(m, m) % size) / size)
