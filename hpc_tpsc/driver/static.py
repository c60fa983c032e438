"""The static spin susceptibility of the equilibrium state, its peak and the correlation length."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Index, Real
from ..contour import BOSON, Memory
from ..contour.history import node_values
from ..lattice import Zone
from .problem import Problem


@dataclass(frozen=True)
class Peak:
    """The largest static χ_sp, at the mesh point `index`, with the Ornstein-Zernike length in lattice spacings."""

    index: Index
    height: float
    xi: float


def static_susceptibility(problem: Problem, memory: Memory, name: str) -> Real:
    """−χ_q(iν = 0), which is positive, on all momenta of χ. Collective."""
    mine = -node_values(memory.histories[name].initial) @ memory.basis[BOSON].fourier(np.zeros(1, int))[0].real
    return np.concatenate(problem.comm.allgather(mine))


def find_peak(zone: Zone, chi: Real) -> Peak:
    """Match A / ((q − Q)² + ξ⁻²) to the peak Q and its nearest neighbours in the plane: ξ² = χ(Q) ∂²(1/χ) / 2."""
    # Of peaks that are equal to rounding, the last is nearest to (π, …, π).
    point = np.flatnonzero(chi >= chi.max() * (1 - 1e-10))[-1]
    index = np.array(np.unravel_index(zone.bosons.grid_index[point], zone.grid_shape))
    squares = []
    for axis, size in enumerate(zone.mesh[:2]):
        neighbours = (index + np.outer([-1, 1], np.eye(len(index), dtype=int)[axis])) % zone.mesh
        ratio = np.mean(chi[point] / chi[zone.bosons.of_grid[zone.grid_of(neighbours)]])
        squares.append(max(ratio - 1, 0.0) * (size / (2 * np.pi)) ** 2)
    return Peak(index, float(chi[point]), float(np.sqrt(np.mean(squares))))


def static_columns(problem: Problem, memory: Memory) -> tuple[dict[str, float], Peak | None]:
    """`chi_sp_pi` and `xi` where the scheme and the mesh have them, and the peak. Collective."""
    if not problem.scheme.two_particle:
        return {}, None
    zone = problem.lattice.zone
    chi = static_susceptibility(problem, memory, "chi_sp")
    peak = find_peak(zone, chi)
    at_corner = {} if zone.corner is None else {"chi_sp_pi": float(chi[zone.corner])}
    return {**at_corner, "xi": peak.xi}, peak
