"""The input of a run: a TOML file or a dict becomes a validated, frozen `Config`.

This package imports nothing of the solver, so that bad input is refused before any costly start-up.
"""

from hpc_tpsc.inputs.config import METHOD_NAMES, Checkpoint, Config, Equilibrium, Method, Model, Output, Parallel, Time
from hpc_tpsc.inputs.protocols import Constant, Erf, Function, Protocol, Quench, Table
from hpc_tpsc.inputs.reader import read_config

__all__ = [
    "METHOD_NAMES",
    "Checkpoint",
    "Config",
    "Constant",
    "Equilibrium",
    "Erf",
    "Function",
    "Method",
    "Model",
    "Output",
    "Parallel",
    "Protocol",
    "Quench",
    "Table",
    "Time",
    "read_config",
]
