"""Writing results.h5. docs/files.md describes its layout; a change to that needs a new FORMAT_VERSION."""

import json
import math
import os
import platform
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from .._version import __version__
from ..arrays import Real
from ..contour import BOSON, FERMION, Memory
from ..contour.history import node_values
from ..errors import StorageError
from .files import ShieldedFile
from .observables import Line
from .problem import Problem
from .static import Peak, static_susceptibility
from .two_time import Components, two_time_functions

FORMAT_VERSION = 1
_CHUNK_ELEMENTS = 2**18


def versions() -> dict[str, str]:
    """The versions of this package and of what it computes with."""
    found = {"hpc_tpsc": __version__, "python": platform.python_version()}
    for name in ("numpy", "scipy", "numba", "mpi4py", "h5py"):
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def write_results(
    target: Path | BinaryIO,
    problem: Problem,
    memory: Memory,
    equilibrium: Line,
    peak: Peak | None,
    lines: list[Line],
    notes: Mapping[str, Any],
) -> None:
    """Write the initial state and the real times of `lines`. A file appears whole or not at all. Collective.

    `notes` become attributes: text as it is, anything else as JSON.
    """
    writer = _Writer(problem, memory)
    scratch = target.with_name(target.name + ".partial") if isinstance(target, Path) else target
    try:
        with problem.comm.clock.phase("output"):
            writer.on_root(lambda: writer.open(scratch, notes))
            writer.write_series(lines or [equilibrium], slice(1, 1 + len(lines)) if lines else slice(0, 1))
            writer.write_equilibrium(equilibrium, peak)
            writer.write_matsubara()
            if lines:
                writer.write_two_time(len(lines))
            writer.on_root(writer.close)
            if isinstance(target, Path) and isinstance(scratch, Path):
                writer.on_root(lambda: os.replace(scratch, target))
    except StorageError as error:
        if problem.comm.is_root and isinstance(scratch, Path):
            with suppress(OSError, RuntimeError, AttributeError):
                writer.file.close()
            with suppress(OSError):
                if writer.on_disk:
                    writer.on_disk.close()
                scratch.unlink()
        raise StorageError(f"could not write {target}: {error}") from None


def _chunks(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The whole shape, with its leading axes cut into nearly equal parts if it is large."""
    chunks = list(shape)
    for axis, size in enumerate(shape):
        parts = math.ceil(math.prod(chunks) / _CHUNK_ELEMENTS)
        chunks[axis] = math.ceil(size / parts)
    return tuple(chunks)


class _Writer:
    """All ranks collect the data, and rank 0 writes it."""

    file: h5py.File
    on_disk: ShieldedFile | None = None

    def __init__(self, problem: Problem, memory: Memory) -> None:
        self._problem = problem
        self._memory = memory
        self._comm = problem.comm
        self._zone = problem.lattice.zone
        self._bethe = problem.config.model.lattice == "bethe"
        self._axes = ["energy"] if self._bethe else ["kx", "ky", "kz"][: len(self._zone.mesh)]

    def on_root(self, task: Callable[[], object]) -> None:
        def guarded() -> None:
            try:
                task()
            except (OSError, RuntimeError) as error:
                raise StorageError(str(error)) from None
            finally:
                if self.on_disk:
                    self.on_disk.check()

        self._comm.on_root(guarded)

    def open(self, target: Path | BinaryIO, notes: Mapping[str, Any]) -> None:
        self.on_disk = ShieldedFile(target) if isinstance(target, Path) else None
        # The layout of HDF5 1.10 has checksums on its headers, and every later library reads it.
        self.file = h5py.File(self.on_disk or target, "w", libver=("v110", "v110"))
        self.file.attrs.update(format="hpc_tpsc results", format_version=FORMAT_VERSION, ranks=self._comm.size)
        for name, value in {"input": self._problem.config.to_dict(), "versions": versions(), **notes}.items():
            self.file.attrs[name] = value if isinstance(value, str) else json.dumps(value)

    def close(self) -> None:
        self.file.close()
        if self.on_disk:
            self.on_disk.finish()

    def _scale(self, group: str, name: str, values: Any) -> None:
        self._dataset(group, name, [], data=values).make_scale(name)

    def _scalar(self, path: str, value: float) -> h5py.Dataset:
        """Stored in its header, which has a checksum."""
        compact = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        compact.set_layout(h5py.h5d.COMPACT)
        return self.file.create_dataset(path, data=value, dcpl=compact)

    def _mesh_scales(self, group: str) -> None:
        for name, size in zip(self._axes, self._zone.mesh, strict=True):
            energies = -2 * self._problem.config.model.t * np.cos(np.pi * np.arange(1, size + 1) / (size + 1))
            self._scale(group, name, energies if self._bethe else 2 * np.arange(size) / size)
            if not self._bethe:
                self.file[group][name].attrs["units"] = "pi"

    def _dataset(self, group: str, name: str, axes: list[str], **options: Any) -> h5py.Dataset:
        """With checksums. One made from its `shape` is then filled along its first axis, a whole chunk at a time."""
        parent = self.file.require_group(group)
        shape = np.shape(options["data"]) if "data" in options else (1, *options["shape"][1:])
        if all(shape):
            options |= {"chunks": _chunks(shape), "fletcher32": True}
        dataset = parent.create_dataset(name, **options)
        for dimension, axis in zip(dataset.dims, axes, strict=False):
            dimension.attach_scale(parent[axis])
        return dataset

    def _maps(self, entries: slice) -> dict[str, Real]:
        """n_k and the structure factors as [time, flattened grid], on rank 0."""
        names = ["n_k", "S_sp", "S_ch"] if self._problem.scheme.two_particle else ["n_k"]
        found = {name: self._comm.collect(self._memory.series[name][:, entries]).T for name in names}
        if not self._comm.is_root:
            return {}
        n_k = found.pop("n_k")[:, self._zone.fermions.of_grid]
        on_grid = {name: values[:, self._zone.bosons.of_grid] for name, values in found.items()}
        return {"n_k": np.where(self._zone.mirrored, 1 - n_k, n_k), **on_grid}

    def write_series(self, lines: list[Line], entries: slice) -> None:
        maps = self._maps(entries)

        def write() -> None:
            self._scale("/", "t", [line["t"] for line in lines])
            self._mesh_scales("/")
            self.file.attrs["columns"] = json.dumps(list(lines[0]))
            for name in list(lines[0])[1:]:
                self._dataset("/", name, ["t"], data=[line[name] for line in lines])
            if "sum_rule_residual" in self._memory.series:
                self._dataset(
                    "/", "sum_rule_residual", ["t"], data=self._memory.series["sum_rule_residual"][0, entries]
                )
            mesh = self._zone.grid_of_mesh()
            # Not compressed: on a large job that would take rank 0 longer than all ranks take for the physics.
            for name, values in maps.items():
                shape = (len(lines), *mesh.shape)
                dataset = self._dataset("/", name, ["t", *self._axes], shape=shape, dtype=float)
                for n, on_grid in enumerate(values):
                    dataset[n] = on_grid[mesh]

        self.on_root(write)

    def write_equilibrium(self, line: Line, peak: Peak | None) -> None:
        maps = {name: values[0] for name, values in self._maps(slice(0, 1)).items()}
        for name in ("chi_sp", "chi_ch") if peak else ():
            maps[f"{name}_static"] = static_susceptibility(self._problem, self._memory, name)[self._zone.bosons.of_grid]

        def write() -> None:
            self._mesh_scales("equilibrium")
            for name, value in line.items():
                if name != "t":
                    self._scalar(f"equilibrium/{name}", value)
            for name, on_grid in maps.items():
                self._dataset("equilibrium", name, self._axes, data=on_grid[self._zone.grid_of_mesh()])
            if peak:
                self._scalar("equilibrium/chi_sp_peak", peak.height)
                for axis, index, size in zip(self._axes, peak.index, self._zone.mesh, strict=True):
                    self._scalar(f"equilibrium/peak_{axis}", 2 * index / size).attrs["units"] = "pi"

        self.on_root(write)

    def write_matsubara(self) -> None:
        memory, zone, problem = self._memory, self._zone, self._problem
        indices = np.arange(problem.config.output.matsubara)
        at_nodes = {
            name: self._comm.collect(node_values(memory.histories[name].initial))
            for name in ("sigma", "chi_sp", "chi_ch")
            if name in memory.histories
        }

        def write() -> None:
            omega, U = memory.basis[FERMION].matsubara(indices), problem.drives["U"][0]
            fourier = memory.basis[FERMION].fourier(indices).T
            self._mesh_scales("matsubara")
            self._scale("matsubara", "omega_n", omega)
            self._scale("matsubara", "point", np.arange(len(zone.bosons.weights)))
            self._dataset("matsubara", "point_of", self._axes, data=zone.bosons.of_grid[zone.grid_of_mesh()])
            self._dataset("matsubara", "weight", ["point"], data=zone.bosons.weights)

            # G and Σ are kept on one point of each particle-hole pair.
            source, image = zone.fermions.of_grid[zone.bosons.grid_index], zone.mirrored[zone.bosons.grid_index]
            if problem.scheme.impurity:
                Sigma = U * node_values(memory.histories["sigma_imp"].initial) @ fourier
                self._dataset("matsubara", "Sigma_imp", ["omega_n"], data=Sigma[0])
            if "sigma" in at_nodes:
                Sigma = (U * at_nodes["sigma"] @ fourier)[source]
                Sigma.real[image] *= -1
            energies = (zone.in_plane + problem.system.energies.initial_drive * zone.out_of_plane)[source]
            G = 1 / (1j * omega + memory.series["mu G"][0, 0] - np.where(image, -energies, energies)[:, None] - Sigma)
            self._dataset("matsubara", "Sigma", ["point", "omega_n"], data=np.broadcast_to(Sigma, G.shape))
            self._dataset("matsubara", "G", ["point", "omega_n"], data=G)
            if problem.scheme.two_particle:
                self._scale("matsubara", "nu_n", memory.basis[BOSON].matsubara(indices))
                cosine = memory.basis[BOSON].fourier(indices).real.T
                for name in ("chi_sp", "chi_ch"):
                    self._dataset("matsubara", name, ["point", "nu_n"], data=-at_nodes[name] @ cosine)

        self.on_root(write)

    def write_two_time(self, rows: int) -> None:
        basis = self._memory.basis

        def begin() -> None:
            group = self.file.create_group("two_time")
            group.attrs.update(beta=basis.beta, cutoff=basis.cutoff, nodes=basis.nodes)
            group.attrs["particle_hole"] = int(self._zone.particle_hole)
            self._scale("two_time", "stored", np.arange(len(chosen)))
            self._scale("two_time", "axis", np.arange(chosen.shape[1]))
            self._dataset("two_time", "mesh_index", ["stored", "axis"], data=chosen)

        def write(name: str, momentum: int, momenta: int, components: Components) -> None:
            group = f"two_time/{name}"
            if momentum == 0:
                self._scale(group, "momentum", np.arange(momenta))
                self._scale(group, "t", self.file["t"][...])
                self._scale(group, "pair", np.arange(rows * (rows + 1) // 2, dtype=np.int32))
                self._scale(group, "tau", np.concatenate([basis.tau, basis.beta - basis.tau[::-1]]))
                for part, values in components.items():
                    axes = {"mixed": ["t", "tau"], "matsubara": ["tau"]}.get(part, ["pair"])
                    self._dataset(group, part, ["momentum", *axes], shape=(momenta, *values.shape), dtype=values.dtype)
            for part, values in components.items():
                self.file[group][part][momentum] = values

        chosen = self._problem.chosen
        self.on_root(begin)
        for function in two_time_functions(self._problem, self._memory, rows):
            self.on_root(partial(write, *function))
