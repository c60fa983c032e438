"""The errors from the time step and from the mesh, estimated with runs that are cheaper than the run itself.

With X(L, h) an observable on the mesh L with the step h:

    error from dt   ≈ max_t |X(L/2, 2 dt) − X(L/2, dt)| / (2⁴ − 1)      for a method of order 4 or more
    error from mesh ≲ max_t |X(3L/4, 2 dt) − X(L, 2 dt)|                that of the smaller mesh
"""

from functools import cache

import numpy as np

from ..arrays import Real
from ..errors import InputError, SolverError
from ..inputs import Config
from ..parallel import Communicator
from ..parallel.failure import FailureGuard
from .capacity import check_nodes
from .equilibrium import solve_equilibrium
from .estimates import Estimate
from .problem import set_up
from .reporting import Reporter
from .resources import limited_threads, reuse_freed_memory
from .simulation import Simulation
from .summary import describe, table_of

_ORDER = 4
_COMPARED = ("n", "D_lat", "D_imp", "D_ansatz", "gamma_sp", "gamma_ch", "E_kin", "E_tot", "S_pi", "chi_sp_pi", "xi")

Errors = dict[str, float]


def _shrunk(mesh: tuple[int, ...], factor: float) -> tuple[int, ...]:
    """A smaller mesh with the same parities, and so the same symmetry; a larger one if there is none."""
    smaller = tuple(max(size - 2 * max(1, round(size * (1 - factor) / 2)), 2 + size % 2) for size in mesh)
    return smaller if smaller != mesh else tuple(size + 2 for size in mesh)


def _solve(config: Config, comm: Communicator, reporter: Reporter) -> dict[str, Real]:
    reporter.say(f"Solving {describe(config)}")
    check_nodes(comm, Estimate(config, comm.size).memory(), config.parallel.threads, lambda _: None)
    problem = set_up(config, comm)
    try:
        simulation = Simulation(problem, solve_equilibrium(problem)[0], lambda _: None)
        simulation.check()
        while not simulation.finished:
            simulation.advance()
            simulation.check()
    except SolverError as error:
        hint = ". So dt is within a factor 2 of failing; halve it, and check again" if config.time else ""
        raise SolverError(f"the trial run ({describe(config)}) failed: {error}{hint}") from None
    lines = simulation.lines
    return {name: np.array([line[name] for line in lines]) for name in _COMPARED if name in lines[0]}


def estimate_errors(config: Config, comm: Communicator, reporter: Reporter) -> dict[str, Errors]:
    """The largest error of each observable, from "mesh" and, in real time, from "dt". Collective."""
    mesh, time = config.model.mesh, config.time
    if time and time.steps < 2:
        raise InputError("--converge needs a time.t_max of at least two steps")

    @cache
    def trial(size: tuple[int, ...], stride: int) -> dict[str, Real]:
        """The observables at every second time of the run."""
        changes = {"model.mesh": size, "output.momenta": "none"}
        step = {"time.dt": stride * time.dt} if time else {}
        columns = _solve(config.replace(changes | step), comm, reporter)
        return {name: values[:: 2 // stride][: time.steps // 2 + 1 if time else 1] for name, values in columns.items()}

    def differences(first: dict[str, Real], second: dict[str, Real], scale: float) -> Errors:
        return {name: float(np.abs(first[name] - second[name]).max()) / scale for name in first}

    errors = {}
    if time:
        small = min(_shrunk(mesh, 1 / 2), mesh)
        errors["dt"] = differences(trial(small, 2), trial(small, 1), 2**_ORDER - 1)
    errors["mesh"] = differences(trial(_shrunk(mesh, 3 / 4), 2), trial(mesh, 2), 1)
    return errors


def report_errors(config: Config, comm: Communicator, reporter: Reporter) -> None:
    reuse_freed_memory()
    reporter.place = "in a trial run"
    with FailureGuard(comm, reporter.crashed), limited_threads(config.parallel.threads):
        errors = estimate_errors(config, comm, reporter)
    entries = {"": "  ".join(f"{'from ' + source:>9}" for source in errors)}
    entries |= {name: "  ".join(f"{each[name]:9.1e}" for each in errors.values()) for name in errors["mesh"]}
    reporter.say(f"Estimated errors{', the largest at any time' if config.time else ''}:\n{table_of(entries)}")
