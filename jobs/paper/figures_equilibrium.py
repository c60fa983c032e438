"""The figures of the equilibrium results."""

from itertools import product

from matplotlib.figure import Figure

from .data import UPTURN, Data
from .drawing import LABELS, METHODS, colour_of, legend_above, mesh_limited, panels
from .plan import ANTINODE_METHODS, ANTINODE_TEMPERATURES, BANDWIDTH, INTERACTIONS, LENGTH_METHODS, MAIN_METHODS

_CHANNELS = ("ch", "sp")


def self_energy(data: Data) -> Figure:
    figure, (row,) = panels(1, len(ANTINODE_TEMPERATURES), 3.5)
    for axes, T in zip(row, ANTINODE_TEMPERATURES, strict=True):
        for method in ANTINODE_METHODS:
            sigma = data.antinode(T, method)
            axes.plot(sigma["omega_n"], sigma, marker="o", markersize=3, **METHODS[method])
        axes.set(title=f"U = 2, T = {T}", xlabel=r"$\omega_n/t_\mathrm{hop}$")
    row[0].set_ylabel(r"Im $\Sigma((0,\pi), i\omega_n)/t_\mathrm{hop}$")
    legend_above(figure, row[0])
    return figure


def vertices_against_U(data: Data) -> Figure:
    figure, (row,) = panels(1, 2, 3.6)
    for axes, channel in zip(row, _CHANNELS, strict=True):
        for method, (lattice, width) in product(MAIN_METHODS, BANDWIDTH.items()):
            curve = data.scan(f"{lattice}_interaction", "method.name", method)
            style = METHODS[method] | {"linestyle": "-" if lattice == "square" else "--"}
            style["label"] += f", {lattice}"
            mesh_limited(axes, curve["U"] / width, curve[f"gamma_{channel}"] / width, curve, **style)
        axes.set(title="T/W = 0.05", xlabel="U/W", ylabel=rf"$\Gamma_\mathrm{{{channel}}}/W$")
    row[0].legend()
    return figure


def vertices_against_T(data: Data) -> Figure:
    figure, grid = panels(2, 3, 5.5, sharex=True, sharey="row")
    for row, channel in zip(grid, _CHANNELS, strict=True):
        for (axes, method), U in product(zip(row, MAIN_METHODS, strict=True), INTERACTIONS["cubic"]):
            curve = data.cooling("cubic", method, U)
            x = curve["T"] / BANDWIDTH["cubic"]
            mesh_limited(axes, x, curve[f"gamma_{channel}"] / U, curve, color=colour_of(U), label=f"U = {U}")
            axes.axvline(
                data.crossover_temperature("cubic", method, U) / BANDWIDTH["cubic"], color=colour_of(U), ls=":", lw=1
            )
        row[0].set_ylabel(rf"$\Gamma_\mathrm{{{channel}}}/U$")
    for top, bottom, method in zip(*grid, MAIN_METHODS, strict=True):
        top.set(title=f"{METHODS[method]['label']}, cubic", ylim=(1, 5))
        bottom.set(xlabel="T/W", xlim=(0, 0.085), ylim=(0.4, 0.9))
    legend_above(figure, grid[0, 0])
    return figure


def susceptibility(data: Data) -> Figure:
    figure, grid = panels(2, 3, 5.5, sharex=True, sharey=True)
    for row, lattice in zip(grid, BANDWIDTH, strict=True):
        for axes, method in zip(row, MAIN_METHODS, strict=True):
            for U in INTERACTIONS[lattice]:
                curve = data.cooling(lattice, method, U)
                mesh_limited(axes, curve["T"], curve["chi_sp_pi"], curve, color=colour_of(U), label=f"U = {U}")
            axes.axhline(UPTURN, color="0.6", linestyle=":", linewidth=1)
            axes.set(title=f"{METHODS[method]['label']}, {lattice}", yscale="log", xlim=(0, 0.8), ylim=(0.5, 200))
        row[0].set_ylabel(r"static $\chi_\mathrm{sp}(\pi,\ldots,\pi)\,t_\mathrm{hop}$")
    for axes in grid[1]:
        axes.set_xlabel(LABELS["T"])
    legend_above(figure, grid[0, 0])
    return figure


def correlation_length(data: Data) -> Figure:
    figure, ((axes,),) = panels(1, 1, 3.5, width=5.5)
    for method in LENGTH_METHODS:
        curve = data.scan("correlation_length", "method.name", method)
        mesh_limited(axes, curve["model.beta"], curve["xi"], curve, marker="o", markersize=3, **METHODS[method])
    axes.set(title="square, U = 2", xlabel=r"$\beta\,t_\mathrm{hop}$", ylabel=r"$\xi$ (lattice spacings)", yscale="log")
    axes.legend()
    return figure


def double_occupancy(data: Data) -> Figure:
    figure, (row,) = panels(1, 2, 3.8, sharey=True)
    for axes, lattice in zip(row, BANDWIDTH, strict=True):
        for U in INTERACTIONS[lattice]:
            curve = data.cooling(lattice, "dmft+tpsc", U)
            mesh_limited(axes, curve["T"], curve["D_imp"], curve, color=colour_of(U), label=f"U = {U}")
            mesh_limited(axes, curve["T"], curve["D_lat"], curve, color=colour_of(U), linestyle="--")
        axes.set(
            title=rf"DMFT+TPSC, {lattice}: $D_\mathrm{{imp}}$ solid, $D_\mathrm{{lat}}$ dashed", xlabel=LABELS["T"]
        )
    row[0].set_ylabel("double occupancy")
    legend_above(figure, row[0])
    return figure


FIGURES = (self_energy, vertices_against_U, vertices_against_T, susceptibility, correlation_length, double_occupancy)
