"""What the figures share. Energies are in units of the hopping, and times in its inverse."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpc_tpsc.arrays import Real

from .data import Curve

METHODS: dict[str, dict[str, Any]] = {
    "sigma2": {"label": r"$\Sigma^{(2)}$", "color": "black"},
    "second-born": {"label": "second Born", "color": "#999999"},
    "dmft": {"label": "DMFT", "color": "#CC79A7"},
    "og-tpsc": {"label": "OG TPSC", "color": "#56B4E9"},
    "tpsc": {"label": "TPSC", "color": "#D55E00"},
    "tpsc+gg": {"label": "TPSC+GG", "color": "#009E73"},
    "dmft+tpsc": {"label": "DMFT+TPSC", "color": "#0055A0"},
    "dmft+tpsc-alpha": {"label": r"DMFT+TPSC$\alpha$", "color": "#E69F00"},
}
LABELS = {
    "t": r"time $(1/t_\mathrm{hop})$",
    "T": r"$T/t_\mathrm{hop}$",
    "omega": r"$\omega/t_\mathrm{hop}$",
    "U": r"$U/t_\mathrm{hop}$",
    "t_z": r"$t_z/t_\mathrm{hop}$",
    "gamma_sp": r"$\Gamma_\mathrm{sp}/t_\mathrm{hop}$",
    "gamma_ch": r"$\Gamma_\mathrm{ch}/t_\mathrm{hop}$",
    "D": r"$D_\mathrm{imp}$ or $D_\mathrm{ansatz}$",
    "D_lat": r"$D_\mathrm{lat}$",
    "alpha": r"$\alpha$",
    "E_kin": r"$E_\mathrm{kin}/t_\mathrm{hop}$",
    "E_pot": r"$E_\mathrm{pot}/t_\mathrm{hop}$",
    "energy_balance": r"energy balance$/t_\mathrm{hop}$",
    "chi_sp": r"\chi_\mathrm{sp}",
    "chi_ch": r"\chi_\mathrm{ch}",
}
LINES = {"approximate": "--", "exact": "-"}


def panels(rows: int, columns: int, height: float, width: float = 10.0, **options: Any) -> tuple[Figure, Any]:
    """A figure and its axes[row, column]."""
    figure = Figure(figsize=(width, height), dpi=100, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def colour_of(U: float) -> str:
    return f"C{round(U) - 1}"


def mesh_limited(axes: Axes, x: Real, y: Real, curve: Curve, **style: Any) -> None:
    """A curve that is faint where the correlation length outgrows the mesh."""
    axes.plot(x, y, **style)[0].set(alpha=0.3, label="_faint")
    axes.plot(x, np.where(curve["resolved"], y, np.nan), **style)


def legend_above(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels), frameon=False, columnspacing=1.2)
