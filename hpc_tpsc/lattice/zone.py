"""The distinct momenta of a mesh.

Every function is even in each component of k, so it lives on the *grid* 0 ≤ m ≤ L/2 of k = 2πm/L. Exchanging
equivalent axes reduces the grid to the irreducible points, which are the momenta of χ. With particle-hole symmetry,
G^≷ at k + (π, …, π) is the conjugate of G^≶ at k, and G needs only one point of each such pair.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from ..arrays import Index, Real


@dataclass(frozen=True)
class Points:
    """Some momenta: the place of each on the flattened grid, and its share of the mesh."""

    grid_index: Index
    weights: Real
    of_grid: Index
    """For each place on the grid, the point that stands for it."""


@dataclass(frozen=True)
class Zone:
    """The momenta of χ (`bosons`) and G (`fermions`), with ε = in_plane + t_z out_of_plane on the latter."""

    mesh: tuple[int, ...]
    grid_shape: tuple[int, ...]
    bosons: Points
    fermions: Points
    particle_hole: bool
    mirrored: NDArray[np.bool_]
    """For each place on the grid, whether G there is the particle-hole image of its point."""
    in_plane: Real
    out_of_plane: Real

    def grid_of(self, indices: Index) -> Index:
        """The places on the flattened grid of the mesh points indices[..., axis]."""
        folded = indices if self.grid_shape == self.mesh else np.minimum(indices, self.mesh - indices)
        return np.asarray(np.ravel_multi_index(tuple(np.moveaxis(folded, -1, 0)), self.grid_shape))

    def grid_of_mesh(self) -> Index:
        """The place on the flattened grid of every mesh point, in the shape of the mesh."""
        return self.grid_of(np.moveaxis(np.indices(self.mesh), 0, -1))

    @property
    def corner(self) -> int | None:
        """The point of χ at (π, …, π), if the mesh has it."""
        return int(self.bosons.of_grid[-1]) if all(size % 2 == 0 for size in self.mesh) else None


def multiplicity(size: int) -> Real:
    """How many of the `size` momenta of an axis each place on its grid stands for."""
    m = np.arange(size // 2 + 1)
    return np.where((m == 0) | (2 * m == size), 1.0, 2.0)


def _orbits(representative: Index, grid_weights: Real) -> Points:
    grid_index, of_grid = np.unique(representative, return_inverse=True)
    return Points(grid_index, np.bincount(of_grid, grid_weights).astype(float), of_grid)


def _zone(
    mesh: tuple[int, ...], representative: Index, weights: Real, in_plane: Real, out_of_plane: Real, particle_hole: bool
) -> Zone:
    """Adding (π, …, π) to k reverses the flattened grid."""
    paired = np.minimum(representative, representative[::-1]) if particle_hole else representative
    fermions = _orbits(paired, weights.ravel())
    return Zone(
        mesh, weights.shape, _orbits(representative, weights.ravel()), fermions, particle_hole,
        paired != representative, in_plane[fermions.grid_index], out_of_plane[fermions.grid_index],
    )  # fmt: skip


def hypercubic_zone(mesh: tuple[int, ...], t: float, t_prime: float, cubic: bool, half_filled: bool) -> Zone:
    """ε = −2t (cos kx + cos ky) − 4t′ cos kx cos ky − 2t_z cos kz. `cubic` says that t_z = t at all times."""
    shape = tuple(size // 2 + 1 for size in mesh)
    places = np.indices(shape).reshape(len(mesh), -1)
    cosines = np.cos(2 * np.pi * places / np.array(mesh)[:, None])
    in_plane = -2 * t * cosines[:2].sum(axis=0) - 4 * t_prime * cosines[:2].prod(axis=0)
    out_of_plane = -2 * cosines[2:].sum(axis=0)

    exchangeable = mesh if cubic and t_prime == 0 else mesh[:2]
    for size in set(exchangeable):
        axes = [axis for axis, other in enumerate(exchangeable) if other == size]
        places[axes] = np.sort(places[axes], axis=0)
    weights = reduce(np.multiply.outer, [multiplicity(size) / size for size in mesh])
    particle_hole = half_filled and t_prime == 0 and all(size % 2 == 0 for size in mesh)
    representative = np.asarray(np.ravel_multi_index(tuple(places), shape))
    return _zone(mesh, representative, weights, in_plane, out_of_plane, particle_hole)


def bethe_zone(nodes: int, t: float, half_filled: bool) -> Zone:
    """The Gauss rule of the semicircular density of states of width 4t. Its nodes take the place of momenta."""
    angles = np.pi * np.arange(1, nodes + 1) / (nodes + 1)
    weights = 2 * np.sin(angles) ** 2 / (nodes + 1)
    return _zone((nodes,), np.arange(nodes), weights, -2 * t * np.cos(angles), np.zeros(nodes), half_filled)
