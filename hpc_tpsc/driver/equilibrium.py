"""The initial thermal state: the fixed point of a scheme on the imaginary branch."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Complex, Real
from ..contour import FERMION, Basis, ImaginarySlice, Memory, Space
from ..contour.basis import choose_nodes
from ..contour.history import node_values
from ..errors import SolverError
from ..methods import SCHEMES, STATE_SPACES, State, Sweep
from .measurement import measure
from .mixing import Anderson
from .problem import Problem, bandwidth, frequency_cutoff

# Near magnetic order the sum rules amplify rounding, and the residual may stall above the tolerance.
_STALLED_TOLERANCE = 1e-9
_PATIENCE = 12
_RESOLUTION = 1e-9
_WIDENINGS = 3
_SLOWEST_COOLING = 1.02


@dataclass(frozen=True)
class Guess:
    """A converged state, from which a neighbouring problem can start. `momenta` tells whether its σ_k fits."""

    basis: Basis
    state: State
    momenta: tuple[object, ...]


class _Unconverged(SolverError):
    """The iteration did not reach its fixed point from where it started."""


def solve_equilibrium(
    problem: Problem, guess: Guess | None = None, report: Callable[[str], object] = lambda _: None
) -> tuple[Memory, Guess]:
    """Converge the scheme, and return the memory with its measured equilibrium state.

    A start from `guess` is tried first, then a cold start, then cooling from a high temperature. The basis widens
    until it resolves the solution.
    """
    cutoff = frequency_cutoff(problem.config)
    with problem.comm.clock.phase("equilibrium"), np.errstate(all="ignore"):
        for _ in range(_WIDENINGS + 1):
            z, sweep = _solve_from_anywhere(problem, cutoff, guess, report)
            guess = _as_guess(problem, z, sweep)
            error = _resolution_error(problem, z, sweep)
            if error < _RESOLUTION:
                for name, slab in sweep.state.items():
                    z.keep(name, STATE_SPACES[name], FERMION, slab)
                measure(problem, z, sweep)
                return z.memory, guess
            if problem.config.equilibrium.cutoff is not None:
                break
            cutoff *= 3
    raise SolverError(
        f"the imaginary-time basis resolves the solution only to {error:.1e}; "
        f"raise equilibrium.cutoff above {z.memory.basis.cutoff:.4g}"
    )


def _solve_from_anywhere(
    problem: Problem, cutoff: float, guess: Guess | None, report: Callable[[str], object]
) -> tuple[ImaginarySlice, Sweep]:
    basis = _basis(problem, problem.config.model.beta, cutoff)
    if guess is not None:
        try:
            return _iterate(problem, basis, guess)
        except _Unconverged:
            report("the warm start failed; starting cold")
    try:
        return _start_cold(problem, basis)
    except _Unconverged as failure:
        report(f"the cold start failed ({failure}); cooling from a higher temperature")
        return _cool(problem, basis, failure)


def _basis(problem: Problem, beta: float, cutoff: float) -> Basis:
    return Basis(beta, cutoff, problem.comm.on_root(lambda: choose_nodes(beta * cutoff)))


def _start_cold(problem: Problem, basis: Basis) -> tuple[ImaginarySlice, Sweep]:
    """From σ = 0. The sum rules need a sensible D_imp, so DMFT+TPSC starts from DMFT."""
    guess = None
    if problem.scheme.impurity and problem.scheme.two_particle:
        guess = _as_guess(problem, *_iterate(replace(problem, scheme=SCHEMES["dmft"]), basis, None, tolerance=1e-4))
    return _iterate(problem, basis, guess)


def _cool(problem: Problem, target: Basis, failure: SolverError) -> tuple[ImaginarySlice, Sweep]:
    """Follow the solution down in temperature, with steps that shrink where it is lost."""
    beta = min(target.beta / 2, 2 / (bandwidth(problem.config) + problem.config.model.U.initial))
    reached, ratio = "", 2.0
    try:
        z, sweep = _start_cold(problem, _basis(problem, beta, target.cutoff + 2 / beta))
    except _Unconverged:
        ratio = 1.0
    while ratio > _SLOWEST_COOLING:
        reached = f". Cooling from a high temperature reached T = {1 / beta:.4g}"
        basis = target if beta * ratio >= target.beta else _basis(problem, beta * ratio, target.cutoff + 2 / beta)
        try:
            z, sweep = _iterate(problem, basis, _as_guess(problem, z, sweep), damping=0.3)
        except _Unconverged:
            ratio = (basis.beta / beta) ** 0.5
            continue
        if basis is target:
            return z, sweep
        beta = basis.beta
    raise SolverError(f"the equilibrium state did not converge: {failure}{reached}")


def _iterate(
    problem: Problem, basis: Basis, guess: Guess | None, damping: float = 0.7, tolerance: float | None = None
) -> tuple[ImaginarySlice, Sweep]:
    """Anderson mixing, which falls back to its best iterate, with more damping, when it strays or stalls."""
    settings, comm = problem.config.equilibrium, problem.comm
    tolerance = tolerance or settings.tolerance
    z = ImaginarySlice(problem.new_memory(basis), comm.clock)
    state = _starting_state(problem, basis, guess)
    mixer = Anderson(comm, _weights(problem, state), 1.0 if problem.scheme.free_diagrams else damping)
    x = _flatten(state)
    best, best_x, since_best = np.inf, x, 0
    for z.sweeps in range(settings.max_iterations):
        try:
            sweep = problem.scheme.sweep(z, problem.system, _unflatten(x, state))
        except SolverError as error:
            if z.sweeps == 0:
                raise _Unconverged(str(error)) from None
            size = np.inf
        else:
            residual = _flatten({name: sweep.state[name] for name in state}) - x
            size = comm.max(np.abs(residual).max(initial=0.0))
        if size < tolerance or (size < _STALLED_TOLERANCE and since_best >= _PATIENCE // 2):
            return z, sweep
        best, best_x, since_best = (size, x, 0) if size < best else (best, best_x, since_best + 1)
        if size < max(1e3 * best, _STALLED_TOLERANCE) and since_best < 2 * _PATIENCE:
            x = mixer.propose(x, residual)
        elif mixer.damping > 0.05:
            mixer.forget()
            mixer.damping /= 2
            x, since_best = best_x, 0
        else:
            break
    raise _Unconverged(f"the self-energy still changes by {best:.1e} after {z.sweeps + 1} iterations")


def _momenta(problem: Problem) -> tuple[object, ...]:
    zone = problem.lattice.zone
    return zone.mesh, zone.particle_hole, tuple(problem.lattice.fermions.bounds)


def _as_guess(problem: Problem, z: ImaginarySlice, sweep: Sweep) -> Guess:
    return Guess(z.memory.basis, sweep.state, _momenta(problem))


def _starting_state(problem: Problem, basis: Basis, guess: Guess | None) -> State:
    """The guess at the same τ/β. What it lacks is zero, or σ_imp for σ_k."""
    known = dict(guess.state) if guess else {}
    if guess and guess.momenta != _momenta(problem):
        known.pop("sigma", None)
    if "sigma_imp" in known:
        known.setdefault("sigma", known["sigma_imp"])
    state = {}
    for name in problem.scheme.state_names(problem.system):
        points = len(problem.lattice.fermion_weights) if STATE_SPACES[name] == Space.FERMION else 1
        state[name] = np.zeros((points, 1, 2, basis.size), complex)
        if guess and name in known:
            state[name] += known[name][..., :1] if name == "hartree" else _resample(known[name], guess.basis, basis)
    return state


def _resample(slab: Complex, old: Basis, new: Basis) -> Complex:
    tau = old.beta * new.nodes
    matrix = np.concatenate([old[FERMION].interpolation(tau), -old[FERMION].interpolation(old.beta - tau)])
    return 1j * (node_values(slab) @ matrix.T).reshape(len(slab), 1, 2, new.size)


def _flatten(state: State) -> Real:
    return np.concatenate([slab.imag.ravel() for slab in state.values()])


def _unflatten(x: Real, like: State) -> State:
    pieces = np.split(x, np.cumsum([slab.size for slab in like.values()])[:-1])
    return {name: np.multiply(1j, piece).reshape(like[name].shape) for name, piece in zip(like, pieces, strict=True)}


def _weights(problem: Problem, state: State) -> Real:
    """Momenta count by their share of the zone, and what all ranks share counts once."""
    by_space = {Space.FERMION: problem.lattice.fermion_weights, Space.SHARED: np.array([float(problem.comm.is_root)])}
    return np.concatenate([np.repeat(by_space[STATE_SPACES[name]], 2 * slab.shape[3]) for name, slab in state.items()])


def _resolution_error(problem: Problem, z: ImaginarySlice, sweep: Sweep) -> float:
    """How much σ changes on its way to Matsubara frequencies and back. It does if it reaches past the cutoff."""
    change = z.to_slab(z.to_frequency(sweep.sigma, FERMION), FERMION) - sweep.sigma
    return problem.comm.max(np.abs(change).max(initial=0.0)) / max(1.0, z.at_rows("U")[0])
