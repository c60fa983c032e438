"""Two-time functions for the results, taken from the ranks' histories one momentum at a time."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Complex, Index, Real
from ..contour import History, Memory
from .problem import Problem

Components = dict[str, Complex]
"""`greater` and, for fermions, `lesser` [n(n + 1)/2 + j]; `mixed` [n, τ]; `matsubara` [τ]. τ ascends from 0 to β."""


def two_time_functions(problem: Problem, memory: Memory, rows: int) -> Iterator[tuple[str, int, int, Components]]:
    """Yield (name, momentum, number of momenta, components); the components are filled on rank 0. Collective."""
    lattice, zone, comm = problem.lattice, problem.lattice.zone, problem.comm
    places = zone.grid_of(problem.chosen)

    def at_point(history: History | None, weights: Real, image: bool = False) -> Components:
        """One rank has the point, and sends it."""
        mine = _parts(history, weights, rows) if history is not None and weights.any() else None
        found = [parts for parts in comm.gather(mine) if parts is not None]
        return _components(*(_image(part) if image else part for part in found[0])) if found else {}

    def mean(history: History, weights: Real, with_image: bool = False) -> Components:
        parts = [comm.sum_on_root(part) for part in _parts(history, weights, rows)]
        return _components(*((part + _image(part)) / 2 if with_image else part for part in parts))

    G = memory.histories["G"]
    yield "G_local", 0, 1, mean(G, lattice.fermion_weights, with_image=zone.particle_hole)
    for index, place in enumerate(places):
        weights = _one_hot(_numbers(lattice.my_fermions), zone.fermions.of_grid[place])
        yield "G", index, len(places), at_point(G, weights, image=zone.mirrored[place])
    if problem.scheme.impurity:
        yield "Sigma_imp", 0, 1, at_point(memory.histories.get("Sigma_imp"), np.ones(1))

    for name in ("chi_sp", "chi_ch") if problem.scheme.two_particle else ():
        if problem.system.options.exact_bse:
            yield f"{name}_local", 0, 1, mean(memory.histories[name], lattice.boson_weights)
            chi, points = memory.histories[name], _numbers(lattice.my_bosons)
        else:
            yield f"{name}_local", 0, 1, at_point(memory.histories.get(f"{name} local"), np.ones(1))
            chi, points = memory.histories[f"{name} chosen"], problem.my_chosen_bosons
        for index, place in enumerate(places):
            yield name, index, len(places), at_point(chi, _one_hot(points, zone.bosons.of_grid[place]))


def _image(part: Complex) -> Complex:
    """The particle-hole image, at k + (π, …, π)."""
    return part[::-1].conj()


def _numbers(share: slice) -> Index:
    return np.arange(share.start, share.stop)


def _one_hot(points: Index, wanted: int) -> Real:
    return (points == wanted).astype(float)


def _parts(history: History, weights: Real, rows: int) -> tuple[Complex, Complex, Complex]:
    return *history.combination(weights, rows), np.tensordot(weights, history.initial[:, 0], axes=1)


def _components(triangle: Complex, mixed: Complex, initial: Complex) -> Components:
    """Functions with two halves are fermionic here, and those with one are susceptibilities."""
    if len(triangle) == 2:
        xi, real_times = -1, {"greater": triangle[0], "lesser": triangle[1]}
    else:
        xi, real_times = 1, {"greater": triangle[0]}
        mixed, initial = np.stack([mixed[0], -mixed[0].conj()]), np.stack([initial[0], initial[0]])
    return {
        **real_times,
        "mixed": np.concatenate([mixed[1], xi * mixed[0, :, ::-1]], axis=1),
        "matsubara": np.concatenate([initial[0], xi * initial[1, ::-1]]).imag,
    }
