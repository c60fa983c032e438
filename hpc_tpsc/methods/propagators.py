"""Lattice propagators, each with a chemical potential of its own.

The Hartree term U n/2 is absorbed into μ. Each propagator gets the μ that gives it the filling in equilibrium, and
keeps it in real time; only then is equilibrium stationary.
"""

import numpy as np
from scipy.special import expit

from ..arrays import Complex
from ..contour import FERMION, ImaginarySlice, Slice
from .roots import increasing_root
from .system import System

_FARTHEST_MU = 1e9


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

    def my_occupation(mu: float) -> float:
        occupation = expit(beta * (mu - energies))
        if self_energy is not None:
            occupation += (z.dressing(energies - mu, self_energy) @ equal_time).real
        return float(weights @ occupation)

    def mismatch(mu: float, occupation: float) -> float:
        if name == "G" and system.mu is not None:
            return mu + z.at_rows("U")[0] * occupation - system.mu
        return occupation - half_filling_of(z)

    guess = float(z.memory.series_of(f"mu {name}")[0, 0])
    mu = comm.search(
        my_occupation,
        lambda total: increasing_root(lambda x: mismatch(x, total(x)), guess, 0.2, -_FARTHEST_MU, _FARTHEST_MU),
    )
    z.record(f"mu {name}", mu)
    if name == "G" and system.mu is not None:
        z.record("filling", 2 * comm.sum(np.array([my_occupation(mu)])))
