"""Turn the setting of U or t_z into a protocol."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from hpc_tpsc.errors import InputError
from hpc_tpsc.inputs._keys import key_names, validate_key, validate_keys
from hpc_tpsc.inputs._problems import Problems, show
from hpc_tpsc.inputs._table_file import read_table
from hpc_tpsc.inputs._values import FileName, Numbers, as_number, one_of, plain_copy
from hpc_tpsc.inputs.limits import MAX_TABLE_ROWS
from hpc_tpsc.inputs.protocols import Constant, Erf, Function, Interpolation, Protocol, Quench, Table


@dataclass(frozen=True)
class _TableKeys:
    file: FileName | None = None
    times: Numbers | None = None
    values: Numbers | None = None
    interpolation: Interpolation = "cubic"


_SCHEMAS: dict[str, type] = {"erf": Erf, "quench": Quench, "table": _TableKeys}
_Shape = Annotated[str, one_of("erf", "quench", "table")]


def read_protocol(setting: Any, where: str, directory: Path, problems: Problems) -> Protocol | None:
    """The protocol, or None with its faults noted. A table's file name is relative to `directory`."""
    if isinstance(setting, Protocol):
        setting = setting.function if isinstance(setting, Function) else plain_copy(setting.to_setting())
    if callable(setting):
        return Function(setting)
    try:
        if isinstance(setting, dict):
            return _shaped_protocol(setting, where, directory, problems)
        return _constant(setting)
    except InputError as error:
        problems.add(where, str(error))
        return None


def _constant(setting: Any) -> Constant:
    try:
        return Constant(as_number(setting))
    except ValueError as error:
        raise InputError(f'{error} (a protocol is written as {{ shape = "quench", initial = 1, final = 2 }})') from None


def _shaped_protocol(setting: dict[str, Any], where: str, directory: Path, problems: Problems) -> Protocol | None:
    if setting.get("shape") is None:
        shapes = "; ".join(f'"{shape}" takes {", ".join(key_names(schema))}' for shape, schema in _SCHEMAS.items())
        problems.add(f"{where}.shape", f"is required: {shapes}")
        return None
    if setting["shape"] == "function":
        raise InputError(
            f"was the Python function {show(setting.get('name'))}, which cannot be stored; "
            "pass the function again, from Python"
        )
    shape = validate_key(_Shape, setting, "shape", where, problems).get("shape")
    if shape is None:
        return None
    schema = _SCHEMAS[shape]
    keys = validate_keys(schema, setting, where, problems, skip=["shape"])
    if len(keys) < len(key_names(schema)):
        return None
    return _table(_TableKeys(**keys), directory) if shape == "table" else schema(**keys)


def _table(keys: _TableKeys, directory: Path) -> Table:
    if keys.file is not None and keys.times is None and keys.values is None:
        path = directory / os.path.expanduser(keys.file)
        times, values, line_numbers = read_table(path)
        table = Table(tuple(times), tuple(values), keys.interpolation)
        _check_rows(table, str(path), "line", line_numbers)
    elif keys.file is None and keys.times is not None and keys.values is not None:
        if len(keys.times) != len(keys.values):
            raise InputError(f"the table has {len(keys.times)} times but {len(keys.values)} values")
        table = Table(keys.times, keys.values, keys.interpolation)
        _check_rows(table, "the table", "entry", range(1, len(keys.times) + 1))
    else:
        raise InputError("a table takes either file, or both times and values")
    return table


def _check_rows(table: Table, name: str, row_word: str, row_numbers: list[int] | range) -> None:
    times = table.times
    if len(times) < 2:
        raise InputError(f"{name} needs at least two rows; for a constant, give a number")
    if len(times) > MAX_TABLE_ROWS:
        raise InputError(f"{name} has more rows than the limit of {MAX_TABLE_ROWS}")
    for row in range(1, len(times)):
        if times[row] <= times[row - 1]:
            fault = "is repeated" if times[row] == times[row - 1] else f"follows {times[row - 1]} (unsorted)"
            raise InputError(
                f"{name}, {row_word} {row_numbers[row]}: the time {times[row]} {fault}; times must increase"
            )
    if times[0] > 0:
        raise InputError(
            f"{name} starts at t = {times[0]} ({row_word} {row_numbers[0]} is the first with two numbers); "
            "it must start at t = 0 or before"
        )
    if times[-1] < 0:
        raise InputError(f"{name} ends at t = {times[-1]}, before t = 0")
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            can_interpolate = bool(np.isfinite(table([0.0, times[-1]])).all())
    except (FloatingPointError, ValueError):
        can_interpolate = False
    if not can_interpolate:
        raise InputError(f"{name} cannot be interpolated: its times are too close or its numbers too large")
