"""The initial thermal state: the fixed point of a scheme on the imaginary branch."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Complex, Real
from ..contour import BOSON, FERMION, Basis, ImaginarySlice, Memory, Space
from ..contour.basis import choose_nodes
from ..contour.history import node_values
from ..errors import SolverError
from ..methods import SCHEMES, STATE_SPACES, State, Sweep
from ..methods.channels import CHARGE
from ..methods.roots import increasing_root
from ..methods.vertex_equilibrium import EmptyBand
from .diagnostics import ACAUSAL, acausality
from .measurement import measure
from .mixing import Anderson
from .problem import Problem, automatic_cutoff, bandwidth, frequency_cutoff

# Near magnetic order the sum rules amplify rounding, and the residual may stall above the tolerance.
_STALLED_TOLERANCE = 1e-9
_PATIENCE = 12
_RESOLUTION = 1e-9
_AGREEMENT_OF_BASES = 1e-8
_CHARGE_TAIL = 0.2
_WIDENINGS = 5
_SLOWEST_COOLING = 1.02
_LEAST_FILLING = 1e-8
_MU_TOLERANCE = 1e-7
_ACAUSAL_BRANCH = "the iteration ended on an acausal self-energy"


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
            if _is_resolved(problem, z, sweep) and _meets_automatic_basis(problem, z, sweep, guess):
                for name, slab in sweep.state.items():
                    z.keep(name, STATE_SPACES[name], FERMION, slab)
                measure(problem, z, sweep)
                return z.memory, guess
            if problem.config.equilibrium.cutoff is not None:
                break
            cutoff *= 3
    raise SolverError(
        "the solution reaches past the cutoff of the imaginary-time basis; "
        f"raise equilibrium.cutoff above {z.memory.basis.cutoff:.4g}"
    )


def _solve_from_anywhere(
    problem: Problem, cutoff: float, guess: Guess | None, report: Callable[[str], object]
) -> tuple[ImaginarySlice, Sweep]:
    """Mixing can end on an acausal branch. Such a state is kept only if cooling leads to no other."""
    basis = _basis(problem, problem.config.model.beta, cutoff)
    acausal, cause = None, ""
    for start in [guess, None] if guess else [None]:
        try:
            z, sweep = _iterate(problem, basis, start) if start else _start_cold(problem, basis)
        except SolverError as failure:
            if start is None and not isinstance(failure, _Unconverged):
                raise
            cause = str(failure)
        else:
            if "sigma_imp" not in sweep.state or acausality(problem.comm, sweep.state["sigma_imp"]) < ACAUSAL:
                return z, sweep
            acausal, cause = (z, sweep), _ACAUSAL_BRANCH
        report(
            "the warm start failed; starting cold"
            if start
            else f"the cold start failed ({cause}); cooling from a higher temperature"
        )
    try:
        return _cool(problem, basis)
    except _Unconverged as failure:
        if acausal:
            return acausal
        if problem.system.mu is not None and problem.scheme.free_diagrams:
            report("cooling failed; searching for the filling that gives mu")
            with suppress(SolverError):
                return _search_filling(problem, basis, problem.system.mu)
        raise SolverError(f"the equilibrium state did not converge: {cause}; {failure}{_advice(problem)}") from None


def _advice(problem: Problem) -> str:
    if problem.scheme.impurity and problem.system.has_hartree:
        return '. Without particle-hole symmetry the bare impurity solver may have no solution; try ipt = "bold"'
    if problem.system.mu is not None:
        return ". A fixed filling is easier to converge than a fixed mu"
    return ""


def _basis(problem: Problem, beta: float, cutoff: float) -> Basis:
    return Basis(beta, cutoff, problem.comm.on_root(lambda: choose_nodes(beta * cutoff)))


def _start_cold(problem: Problem, basis: Basis) -> tuple[ImaginarySlice, Sweep]:
    """From σ = 0. The sum rules need a sensible D_imp, so DMFT+TPSC starts from DMFT."""
    guess = None
    if problem.scheme.impurity and problem.scheme.two_particle:
        guess = _as_guess(problem, *_iterate(replace(problem, scheme=SCHEMES["dmft"]), basis, None, tolerance=1e-4))
    return _iterate(problem, basis, guess)


def _cool(problem: Problem, target: Basis) -> tuple[ImaginarySlice, Sweep]:
    """Follow the solution down in temperature, with steps that shrink where it is lost."""
    beta = min(target.beta / 2, 2 / (bandwidth(problem.config) + problem.config.model.U.initial))
    ratio = 2.0
    try:
        z, sweep = _start_cold(problem, _basis(problem, beta, target.cutoff + 2 / beta))
    except _Unconverged:
        raise _Unconverged(f"nor did it converge at T = {1 / beta:.4g}") from None
    while ratio > _SLOWEST_COOLING:
        basis = target if beta * ratio >= target.beta else _basis(problem, beta * ratio, target.cutoff + 2 / beta)
        try:
            z, sweep = _iterate(problem, basis, _as_guess(problem, z, sweep), damping=0.3)
        except _Unconverged:
            ratio = (basis.beta / beta) ** 0.5
            continue
        if basis is target:
            return z, sweep
        beta = basis.beta
    raise _Unconverged(f"cooling from a high temperature reached T = {1 / beta:.4g}")


def _search_filling(problem: Problem, basis: Basis, mu: float) -> tuple[ImaginarySlice, Sweep]:
    """Near a closed shell the free g depends too steeply on the filling for mixing, but not for a bracket."""

    def solve(filling: float) -> tuple[ImaginarySlice, Sweep]:
        return _start_cold(replace(problem, system=replace(problem.system, filling=filling, mu=None)), basis)

    def excess(z: ImaginarySlice) -> float:
        return float(z.at_rows("mu G")[0] + z.at_rows("U")[0] * z.at_rows("filling")[0] / 2 - mu)

    z, sweep = solve(
        increasing_root(lambda filling: excess(solve(filling)[0]), 1.0, 0.1, _LEAST_FILLING, 2 - _LEAST_FILLING)
    )
    if abs(excess(z)) > _MU_TOLERANCE:
        raise _Unconverged("mu jumps across its wanted value")
    return z, sweep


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
        except EmptyBand:
            if z.sweeps == 0:
                raise
            size = np.inf
        except SolverError as error:
            if z.sweeps == 0:
                raise _Unconverged(str(error)) from None
            size = np.inf
        else:
            residual = _flatten({name: sweep.state[name] for name in state}) - x
            size = comm.max(np.abs(residual).max(initial=0.0))
        if size < tolerance or (size < _STALLED_TOLERANCE and since_best >= _PATIENCE // 2):
            wrong_sign = _has_causal_solution(problem) and acausality(comm, sweep.sigma) > ACAUSAL
            if wrong_sign and _is_resolved(problem, z, sweep):
                raise _Unconverged(_ACAUSAL_BRANCH)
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


def _has_causal_solution(problem: Problem) -> bool:
    """Whether a sweep turns every causal σ into a causal one. Third order and the difference in DMFT+TPSC need not."""
    third_order = problem.system.options.ipt_order == 3 and not problem.lattice.zone.particle_hole
    return not (problem.scheme.impurity and (problem.scheme.two_particle or third_order))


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


def _is_resolved(problem: Problem, z: ImaginarySlice, sweep: Sweep) -> bool:
    """A σ that reaches past the cutoff changes on its way to Matsubara frequencies and back."""
    change = z.to_slab(z.to_frequency(sweep.sigma, FERMION), FERMION) - sweep.sigma
    if problem.comm.max(np.abs(change).max(initial=0.0)) > _RESOLUTION * max(1.0, z.at_rows("U")[0]):
        return False
    return not problem.scheme.two_particle or _holds_charge_mode(problem, z, sweep)


def _meets_automatic_basis(problem: Problem, z: ImaginarySlice, sweep: Sweep, guess: Guess) -> bool:
    """A basis that is far too narrow still fits any values at its own nodes. Only a wider one shows its error."""
    basis, cutoff = z.memory.basis, automatic_cutoff(problem.config)
    if basis.cutoff >= cutoff:
        return True
    wide, expected = _solve_from_anywhere(problem, cutoff, guess, lambda _: None)
    change = max(
        np.abs(_resample(found, basis, wide.memory.basis) - wanted).max(initial=0.0)
        for found, wanted in ((sweep.sigma, expected.sigma), (sweep.G, expected.G))
    )
    allowed = max(_AGREEMENT_OF_BASES, 10 * problem.config.equilibrium.tolerance)
    return problem.comm.max(change) < allowed * max(1.0, z.at_rows("U")[0])


def _holds_charge_mode(problem: Problem, z: ImaginarySlice, sweep: Sweep) -> bool:
    """As D → 0 the charge mode rises far above U. A mode at ω has χ(iν)/χ(0) = ω²/(ω² + ν²)."""
    n, d = z.at_rows("filling")[0], z.at_rows("d_sum_rule")[0]
    if n - n**2 / 2 + 2 * d <= 0:
        return True  # No basis would help: the sum rule asks for a negative variance, and is reported as unmet.
    # Far past the cutoff χ⁰ is noise, and the search for the vertex may have ended on a pole.
    excess = problem.lattice.mean_over_q(z.memory.series[CHARGE.structure][:, 0] - z.memory.series["S_0"][:, 0])
    if abs(excess - 2 * d) > _RESOLUTION:
        return False
    basis = z.memory.basis
    indices = np.array([0, int(np.ceil(basis.beta * basis.cutoff / (2 * np.pi)))])
    local = problem.lattice.mean_over_q(node_values(sweep.susceptibilities[CHARGE.chi]))
    static, at_cutoff = -basis[BOSON].fourier(indices).real @ local
    return bool(problem.comm.broadcast(abs(at_cutoff) < _CHARGE_TAIL * static))
