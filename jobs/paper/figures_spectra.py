"""The figures of the lesser susceptibilities, by the forward Fourier transform without a taper."""

from itertools import product

from matplotlib import colormaps
from matplotlib.figure import Figure

from .data import SPECTRA, Data, at_corner
from .drawing import LABELS, LINES, METHODS, legend_above, panels
from .plan import MAIN_METHODS, VARIANTS

_FUNCTIONS = ("chi_ch", "chi_sp")


def corner_spectra(data: Data) -> Figure:
    figure, grid = panels(2, 3, 5.2, sharex=True, sharey="row")
    for row, function in zip(grid, _FUNCTIONS, strict=True):
        for (axes, method), bse in product(zip(row, MAIN_METHODS, strict=True), reversed(VARIANTS)):
            for index, spectrum in enumerate(at_corner(data.lesser("crossover", method, bse, function))):
                label = f"t = {float(spectrum['t']):g}" if bse == "exact" else None
                axes.plot(spectrum["omega"], spectrum, LINES[bse], color=f"C{index}", linewidth=1.1, label=label)
        row[0].set_ylabel(rf"$-$Im ${LABELS[function]}^<(\pi,\pi,\pi)\,t_\mathrm{{hop}}$")
    for top, bottom, method in zip(*grid, MAIN_METHODS, strict=True):
        top.set_title(METHODS[method]["label"])
        bottom.set(xlabel=LABELS["omega"], xlim=(-20, 8))
    for bse, line in LINES.items():
        grid[0, 0].plot([], [], line, color="black", linewidth=1.1, label=f"{bse} bse")
    legend_above(figure, grid[0, 0])
    return figure


def _differences(data: Data, ramp: str) -> Figure:
    """A row for each channel and interval, and a column for each method and equation. A channel has one scale."""
    cases, times = list(product(VARIANTS, MAIN_METHODS)), SPECTRA[ramp][0]
    figure, grid = panels(4, len(cases), 8, width=11, sharex=True, sharey=True)
    for rows, function in zip((grid[:2], grid[2:]), _FUNCTIONS, strict=True):
        changes = [data.lesser(ramp, method, bse, function).diff("t") for bse, method in cases]
        # The spin peak at (π, …, π) would hide all else.
        limit = max(float(abs(change).quantile(0.998)) for change in changes)
        for column, change in zip(rows.T, changes, strict=True):
            for axes, values in zip(column, change, strict=True):
                image = axes.pcolormesh(
                    values["k"],
                    values["omega"],
                    values.T,
                    cmap=colormaps["RdBu_r"].resampled(63),
                    vmin=-limit,
                    vmax=limit,
                )
        for axes, start, end in zip(rows[:, 0], times, times[1:], strict=False):
            axes.set_ylabel(f"from t = {start:g} to {end:g}\n{LABELS['omega']}")
        label = rf"change of $-$Im ${LABELS[function]}^<\,t_\mathrm{{hop}}$"
        figure.colorbar(image, ax=rows, label=label, extend="both")
    for axes, (bse, method) in zip(grid[0], cases, strict=True):
        axes.set_title(f"{METHODS[method]['label']}\n{bse}")
    corners = values["label"] != ""
    grid[0, 0].set_xticks(values["k"][corners], values["label"][corners].values)
    grid[0, 0].set_ylim(-20, 8)
    return figure


def crossover_spectra(data: Data) -> Figure:
    return _differences(data, "crossover")


def strong_ramp_spectra(data: Data) -> Figure:
    return _differences(data, "strong_ramp")


FIGURES = (corner_spectra, crossover_spectra, strong_ramp_spectra)
