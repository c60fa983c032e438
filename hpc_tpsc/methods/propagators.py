"""Lattice propagators, each with a chemical potential of its own.

The Hartree term U n/2 is absorbed into μ. Each propagator gets the μ that gives it the filling in equilibrium, and
keeps it in real time; only then is equilibrium stationary.
"""

import numpy as np
from scipy.special import expit, log_expit

from ..arrays import Complex, Real
from ..contour import FERMION, ImaginarySlice, Slice
from .roots import increasing_root
from .system import System

_FARTHEST_MU = 1e9
# A filling this close to that of a closed shell is taken to be it.
_SHELL_ROUNDING = 1e-13


def propagator(z: Slice, system: System, name: str, sigma: Complex | None) -> Complex:
    """Solve the Dyson equation with σ[k or 1, ...], or take the free propagator if σ is None.

    With a fixed μ it is the propagator named "G" that sets the filling, so a scheme solves that one first.
    """
    if isinstance(z, ImaginarySlice):
        _set_chemical_potential(z, system, name, sigma)
    energies = system.energies.shifted(z.memory.series[f"mu {name}"][0, 0])
    return z.free(energies) if sigma is None else z.dyson(name, energies, sigma)


def half_filling_of(z: Slice) -> float:
    """a = n/2 of the initial state."""
    return float(z.memory.series["filling"][0, 0]) / 2


def free_levels(system: System) -> Real:
    """The initial ε_k of the whole zone."""
    zone = system.lattice.zone
    return zone.in_plane + system.energies.initial_drive * zone.out_of_plane


def free_chemical_potential(system: System, beta: float, a: float) -> float:
    """The μ at which the free band holds 0 < a < 1 electrons per spin. Not collective, and not for a halved zone.

    It balances the logarithms of the electrons above the Fermi level and the holes below it. Their plain difference
    is lost to rounding in a gap of the mesh, where any μ would then do.
    """
    levels = free_levels(system)
    order = np.argsort(levels)
    levels, weights = levels[order], system.lattice.zone.fermions.weights[order]
    surplus = np.concatenate([[-a], np.cumsum(weights)[:-1] - a, [1 - a]])
    filled = int(np.abs(surplus).argmin())
    closed = 0 < filled < len(levels) and abs(surplus[filled]) < _SHELL_ROUNDING
    rest = 0.0 if closed else surplus[filled]

    def log_count(shares: Real, x: Real, more: float) -> float:
        terms = np.append(np.log(shares) + log_expit(x), np.log(more) if more > 0 else -np.inf)
        return float(terms.max() + np.log(np.exp(terms - terms.max()).sum()))

    def imbalance(mu: float) -> float:
        x = beta * (mu - levels)
        return log_count(weights[filled:], x[filled:], rest) - log_count(weights[:filled], -x[:filled], -rest)

    return increasing_root(imbalance, levels[min(filled, len(levels) - 1)], 1 / beta, -_FARTHEST_MU, _FARTHEST_MU)


def _set_chemical_potential(z: ImaginarySlice, system: System, name: str, sigma: Complex | None) -> None:
    if system.filling is not None:
        z.record("filling", system.filling)
    if system.lattice.zone.particle_hole:
        z.record("filling", 1.0)
        z.record(f"mu {name}", 0.0)
        return

    comm, weights, beta = system.lattice.comm, system.lattice.fermion_weights, z.memory.basis.beta
    energies = system.energies.initial
    self_energy = z.self_energy(sigma) if sigma is not None and sigma.any() else None
    equal_time = z.equal_time_weights(FERMION)
    sets_filling = name == "G" and system.mu is not None
    if not sets_filling and 0 < half_filling_of(z) < 1 and not comm.max(self_energy is not None):
        z.record(f"mu {name}", free_chemical_potential(system, beta, half_filling_of(z)))
        return

    def my_occupation(mu: float) -> float:
        occupation = expit(beta * (mu - energies))
        if self_energy is not None:
            occupation += (z.dressing(energies - mu, self_energy) @ equal_time).real
        return float(weights @ occupation)

    def mismatch(mu: float, occupation: float) -> float:
        if sets_filling:
            return mu + z.at_rows("U")[0] * occupation - system.mu
        return occupation - half_filling_of(z)

    guess = float(z.memory.series_of(f"mu {name}")[0, 0])
    mu = comm.search(
        my_occupation,
        lambda total: increasing_root(lambda x: mismatch(x, total(x)), guess, 0.2, -_FARTHEST_MU, _FARTHEST_MU),
    )
    z.record(f"mu {name}", mu)
    if sets_filling:
        z.record("filling", 2 * comm.sum(np.array([my_occupation(mu)])))
