"""The figures of the observables in time, and of the energy planes."""

from collections.abc import Sequence

from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from .data import Data
from .drawing import LABELS, LINES, METHODS, legend_above, panels
from .plan import MAIN_METHODS, PLAIN_METHODS, THERMAL_RANGE, VARIANTS, VERTEX_METHODS

# Shaded: from 1% to 99% of a ramp.
_EDGE = 0.01


def _in_time(data: Data, ramp: str, methods: Sequence[str], names: Sequence[str], t_max: float) -> Figure:
    """A row for each observable, and a column for each Bethe-Salpeter equation."""
    figure, grid = panels(len(names), 2, 0.9 + 1.75 * len(names), sharex=True, sharey="row")
    drive = data.series(ramp, methods[0], "exact")["t_z" if ramp == "crossover" else "U"]
    initial = float(data.run(ramp, methods[0], "exact")[f"equilibrium/{drive.name}"])
    during = drive["t"][abs((drive - initial) / (drive[-1] - initial) - 0.5) < 0.5 - _EDGE].values
    for column, bse in zip(grid.T, VARIANTS, strict=True):
        for method in methods:
            series = data.series(ramp, method, bse).sel(t=slice(None, t_max))
            for axes, name in zip(column, names, strict=True):
                if name in series:
                    axes.plot(series["t"], series[name], linewidth=1.3, **METHODS[method])
        for axes in column:
            axes.axvspan(during.min(initial=t_max), during.max(initial=0), color="0.92", zorder=0)
        column[0].set_title(f'bse = "{bse}"')
        column[-1].set(xlabel=LABELS["t"], xlim=(0, t_max))
    for axes, name in zip(grid[:, 0], names, strict=True):
        axes.set_ylabel(LABELS[name])
    legend_above(figure, grid[names.index("D_lat"), 0])
    return figure


def weak_ramp(data: Data) -> Figure:
    return _in_time(data, "weak_ramp", PLAIN_METHODS + VERTEX_METHODS, ("D_lat", "D", "energy_balance"), 4)


def strong_ramp(data: Data) -> Figure:
    names = ("gamma_ch", "gamma_sp", "D", "D_lat", "energy_balance")
    return _in_time(data, "strong_ramp", PLAIN_METHODS + VERTEX_METHODS, names, 8)


def crossover(data: Data) -> Figure:
    names = ("gamma_ch", "gamma_sp", "D", "D_lat", "alpha", "energy_balance")
    return _in_time(data, "crossover", MAIN_METHODS, names, 8)


def energy_planes(data: Data) -> Figure:
    figure, grid = panels(2, 3, 6.2, width_ratios=[1.7, 1, 1])
    colours = {"norm": LogNorm(*THERMAL_RANGE), "cmap": "viridis", "s": 10}
    for (whole, *close_ups), method in zip(grid, ("dmft+tpsc", "tpsc+gg"), strict=True):
        for U in (1, 2, 3, 4):
            curve = data.cooling("square", method, U)
            shown = (curve["T"] >= THERMAL_RANGE[0]) & (curve["resolved"] > 0)
            dots = whole.scatter(curve["E_pot"][shown], curve["E_kin"][shown], c=curve["T"][shown], **colours)
            whole.text(curve["E_pot"][0], curve["E_kin"][0] + 0.03, f"U = {U}", ha="center")
        whole.set(title=METHODS[method]["label"], xlabel=LABELS["E_pot"], ylabel=LABELS["E_kin"])
        whole.margins(0.1, 0.15)
        for axes, name in zip(close_ups, ("weak_ramp", "strong_ramp"), strict=True):
            states = data.thermal_states(name, method, "exact")
            axes.plot(states["E_pot"], states["E_kin"], color="0.75", linewidth=0.8, zorder=0)
            axes.scatter(states["E_pot"], states["E_kin"], c=states["temperature"], **colours)
            for bse, marker in zip(VARIANTS, "x+", strict=True):
                end = data.series(name, method, bse).isel(t=-1)
                for each in (whole, axes):
                    each.plot(end["E_pot"], end["E_kin"], marker, color="tab:red", markersize=10, label=f"{bse} bse")
            x, y = float(end["E_pot"]), float(end["E_kin"])
            axes.set(xlim=(x - 0.008, x + 0.008), ylim=(y - 0.05, y + 0.05), xlabel=LABELS["E_pot"])
            axes.set_title(f"after the ramp to U = {float(end['U']):.0f}")
            axes.locator_params(nbins=4)
    figure.colorbar(dots, ax=grid, label=f"equilibrium {LABELS['T']}", shrink=0.7)
    legend_above(figure, grid[0, 1])
    return figure


def ramp(data: Data) -> Figure:
    """The overview of DMFT+TPSC on the ramp U = 1 → 3."""
    figure, ((vertices, pairs, spectral),) = panels(1, 3, 3.3, width=11)
    series, results = data.series("strong_ramp", "dmft+tpsc", "exact"), data.run("strong_ramp", "dmft+tpsc", "exact")
    states = data.thermal_states("strong_ramp", "dmft+tpsc", "exact")
    thermal = abs(states["E_tot"] - float(series["E_tot"][-1])).argmin()
    vertices.plot(series["t"], series["U"], color="black", linestyle=LINES["approximate"], label="$U$")
    curves = {"gamma_ch": vertices, "gamma_sp": vertices, "D_imp": pairs, "D_lat": pairs}
    for (name, axes), colour in zip(curves.items(), ("#D55E00", "#0055A0", "#009E73", "#CC79A7"), strict=True):
        symbol, _, index = name.replace("gamma", r"\Gamma").partition("_")
        axes.plot(series["t"], series[name], color=colour, linewidth=2, label=rf"${symbol}_\mathrm{{{index}}}$")
        axes.axhline(states[name][thermal], color=colour, linestyle=":", linewidth=1)
    pairs.plot([], [], ":", color="0.3", label=f"equilibrium at T = {states['temperature'][thermal]:.3f}")
    vertices.set(title=r"DMFT+TPSC, $U = 1 \to 3$", xlabel=LABELS["t"], ylabel=r"vertex$/t_\mathrm{hop}$", xlim=(0, 8))
    pairs.set(title="double occupancy", xlabel=LABELS["t"], ylabel="$D$", xlim=(0, 8))
    vertices.legend(frameon=False, loc=(0.7, 0.5))
    pairs.legend(frameon=False)

    spin = -results.spectrum("chi_sp", "retarded", k="path", times=5.0, window=5.0, taper="hann").imag
    spin = spin.sel(omega=slice(0, 10))
    image = spectral.pcolormesh(spin["k"], spin["omega"], spin.T, cmap="magma", vmin=0, shading="gouraud")
    corners = spin["label"] != ""
    spectral.set_xticks(spin["k"][corners], spin["label"][corners].values)
    spectral.set(title="spin excitations after the ramp", xlabel="momentum", ylabel=LABELS["omega"])
    figure.colorbar(image, label=r"$-$Im $\chi^R_\mathrm{sp}\,t_\mathrm{hop}$")
    return figure


FIGURES = (weak_ramp, strong_ramp, energy_planes, crossover, ramp)
