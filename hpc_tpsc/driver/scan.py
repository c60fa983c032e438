"""A scan: one point after another on all ranks, each starting from its nearest converged neighbour."""

import math
import os
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import InputError, SolverError
from ..inputs import read_config
from ..parallel import Communicator, connect
from ..parallel.failure import FailureGuard
from .advice import discretisation_warnings
from .capacity import check_nodes
from .equilibrium import Guess, solve_equilibrium
from .estimates import Estimate
from .observables import Line
from .problem import set_up
from .reporting import Reporter
from .resources import reuse_freed_memory, serial_blas
from .scan_grid import Point, describe, digest, distance, make_grid
from .scan_table import Row, ScanTable
from .simulation import Simulation

_GUESSES_KEPT = 32


def scan(
    config: Any,
    over: Mapping[str, Iterable[Any]],
    comm: Any = None,
    *,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    warm: bool = True,
) -> list[Row]:
    """Solve `config`, a TOML path or a nested dict, for all combinations of the values in `over`.

        rows = hpc_tpsc.scan("square.toml", over={"model.temperature": [0.5, 0.4], "method.name": ["dmft", "tpsc"]})

    Every rank of `comm` gets one dict per point: the scanned keys, `status` ("ok" or "failed"), the observables (at
    the last time, if the input has times) and `message`. With `output`, scan.csv is written there as the scan goes.
    """
    ranks = connect(comm)
    points = ranks.on_each(lambda: make_grid(over, read_config(config).replace))
    if len(set(ranks.allgather((digest(points), str(output), warm)))) > 1:
        raise InputError(
            "the ranks of one scan were given different arguments. To run one scan on each rank or group of ranks, "
            "pass comm=MPI.COMM_SELF or the group's communicator"
        )
    table = None if output is None else ScanTable(Path(output).expanduser(), points, None)
    if table:
        ranks.on_root(partial(table.begin, overwrite))
    return list(solve_points(points, ranks, table, warm))


def solve_points(points: Sequence[Point], comm: Communicator, table: ScanTable | None, warm: bool) -> Iterator[Row]:
    """Yield the row of each point, once it is in the table. Collective."""
    reuse_freed_memory()
    converged: deque[tuple[Point, Guess]] = deque(maxlen=_GUESSES_KEPT if warm else 0)
    for point in points:
        reporter = Reporter(comm)
        reporter.place = f"at {describe(point.labels)}"
        row: Row
        with FailureGuard(comm, reporter.crashed) as guard, serial_blas():
            try:
                line, guess = _solve(point, comm, _nearest(point, converged), reporter)
            except (InputError, SolverError) as error:
                guard.abort_unless_shared(error)
                row = {**point.labels, "status": "failed", "message": str(error)}
            else:
                row = {**point.labels, "status": "ok", **line, "message": " | ".join(reporter.warnings)}
                converged.appendleft((point, guess))
            if table:
                comm.on_root(partial(table.append, row))
        yield row


def _nearest(point: Point, converged: Iterable[tuple[Point, Guess]]) -> Guess | None:
    nearest = min(converged, key=lambda known: distance(point, known[0]), default=None)
    return nearest[1] if nearest and distance(point, nearest[0]) < math.inf else None


def _solve(point: Point, comm: Communicator, start: Guess | None, reporter: Reporter) -> tuple[Line, Guess]:
    """The last line of the point's table of observables, and its equilibrium state."""
    config = point.config
    check_nodes(comm, Estimate(config, comm.size).memory(), config.parallel.threads, reporter.warn_of_machine)
    problem = set_up(config, comm)
    reporter.warnings += comm.on_root(partial(discretisation_warnings, config))
    memory, guess = solve_equilibrium(problem, start)
    simulation = Simulation(problem, memory, reporter.warn)
    simulation.check()
    while not simulation.finished:
        simulation.advance()
        simulation.check()
    return simulation.lines[-1], guess
