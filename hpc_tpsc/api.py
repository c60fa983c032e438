"""Running from Python."""

import io
from pathlib import Path
from typing import Any

from .analysis.results import Results, load
from .driver.equilibrium import solve_equilibrium
from .driver.problem import set_up
from .driver.resources import limited_threads, reuse_freed_memory
from .driver.simulation import Simulation
from .driver.table import Table
from .inputs import read_config
from .parallel import connect


def run(config: Any, comm: Any = None, *, output: str | Path | None = None) -> Results:
    """Solve the problem of `config`, a TOML path or a nested dict, and return its results on every rank of `comm`."""
    ranks = connect(comm)
    problem = set_up(read_config(config), ranks)
    reuse_freed_memory()
    with limited_threads(problem.config.parallel.threads):
        simulation = Simulation(problem, solve_equilibrium(problem)[0], lambda message: None)
        table = None if output is None else Table(Path(output) / "observables.csv")
        if output is not None:
            ranks.on_root(lambda: Path(output).mkdir(parents=True, exist_ok=True))
        while True:
            simulation.check()
            ranks.on_root(lambda: table and table.update(simulation.lines))
            if simulation.finished:
                break
            simulation.advance()
        if output is None:
            buffer = io.BytesIO()
            simulation.write_results(buffer, {"status": "finished"})
            return Results(ranks.broadcast(buffer.getvalue()))
        simulation.write_results(Path(output) / "results.h5", {"status": "finished"})
        return load(output)
