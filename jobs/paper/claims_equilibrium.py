"""What the paper's text says of equilibrium."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from hpc_tpsc.arrays import Real

from .claims import TEMPERATURE_TOLERANCE, Claim, listed, near, rising
from .data import Data
from .plan import ANTINODE_METHODS, BANDWIDTH, INTERACTIONS, LENGTH_METHODS, MAIN_METHODS

# −Im Σ at the antinode and the first frequency, U = 2, T = 0.065: DiagMC of Schäfer et al., Phys. Rev. X 11, 011058,
# as read off a plot in the DGApy code. It has no error bar.
_DIAGMC = 0.104


def self_energy(data: Data) -> Iterator[Claim]:
    warm, cool, cold = ({m: -data.antinode(T, m).values for m in ANTINODE_METHODS} for T in (0.33, 0.1, 0.065))
    first = {method: values[0] for method, values in cold.items()}
    yield Claim(
        "TPSC+GG is the variant nearest to DiagMC",
        f"−Im Σ(ω₀) at T = 0.065, where DiagMC has {_DIAGMC}: " + ", ".join(f"{m} {x:.3f}" for m, x in first.items()),
        min(first, key=lambda method: abs(first[method] - _DIAGMC)) == "tpsc+gg",
    )
    ratios = np.array([warm[method] / warm["tpsc+gg"] - 1 for method in ("dmft+tpsc", "dmft+tpsc-alpha")])
    yield Claim(
        "T = 0.33: DMFT+TPSC and its α form follow TPSC+GG, but are more metallic at ω₀",
        f"off by {listed(ratios[:, 0], '+.1%')} at ω₀, and at most {listed(abs(ratios[:, 1:]).max(1), '.1%')} above it",
        bool(np.all(ratios[:, 0] < -abs(ratios[:, 1:]).max(1))),
    )
    ordered = np.array([warm[method] for method in ("tpsc+gg", "og-tpsc", "tpsc")])
    yield Claim(
        "T = 0.33: TPSC overestimates Σ, and more than OG TPSC does",
        f"−Im Σ(ω₀) of TPSC+GG, OG TPSC, TPSC: {listed(ordered[:, 0], '.4f')}",
        all(map(rising, ordered.T)),
    )
    smaller = [cool[method][0] for method in ("dmft+tpsc", "dmft+tpsc-alpha")]
    yield Claim(
        "T = 0.1: both DMFT+TPSC forms underestimate Σ",
        f"−Im Σ(ω₀) = {listed(smaller, '.4f')}, against {cool['tpsc+gg'][0]:.4f} in TPSC+GG",
        max(smaller) < cool["tpsc+gg"][0],
    )
    bend = {method: values[0] / values[1] for method, values in cool.items()}
    yield Claim(
        "T = 0.1: only OG TPSC and TPSC bend towards a pseudogap",
        "Im Σ(ω₀)/Im Σ(ω₁): " + ", ".join(f"{method} {ratio:.2f}" for method, ratio in bend.items()),
        {method for method, ratio in bend.items() if ratio > 1} == {"og-tpsc", "tpsc"},
    )
    lowest = [_lowest_solved(data, "square", method, 4) for method in MAIN_METHODS]
    yield Claim(
        "TPSC stops converging at a higher T than TPSC+GG and DMFT+TPSC",
        f"square, U = 4: solved down to T = {listed(lowest)}",
        lowest[0] > max(lowest[1:]),
    )


def _lowest_solved(data: Data, lattice: str, method: str, U: float) -> float:
    curve = data.cooling(lattice, method, U)
    return float(curve["T"][np.isfinite(curve["D_lat"])].min())


def vertices_against_U(data: Data) -> Iterator[Claim]:
    def at(share: float) -> Real:
        """Γ/W as [lattice, method, (charge, spin)] at U/W = `share`."""
        curves = [(data.scan(f"{name}_interaction", "method.name", method), width)
                  for (name, width), method in product(BANDWIDTH.items(), MAIN_METHODS)]  # fmt: skip
        values = [[np.interp(share * W, c["U"], c[name]) / W for name in ("gamma_ch", "gamma_sp")] for c, W in curves]
        return np.reshape(values, (2, 3, 2))

    square, cubic = split = -np.diff(at(0.5))[..., 0]
    yield Claim(
        "Γ_ch and Γ_sp part faster with U/W in 3D than in 2D",
        f"(Γ_ch − Γ_sp)/W at U/W = 0.5: square {listed(square)}; cubic {listed(cubic)}",
        bool(np.all(cubic > square)),
    )
    yield Claim(
        "They part more in TPSC than in TPSC+GG",
        f"by a factor of {listed(split[:, 0] / split[:, 1])} (square, cubic)",
        bool(np.all(split[:, 0] > split[:, 1])),
    )
    for share in (0.25, 0.5):
        charge, spin = at(share)[1].T
        yield Claim(
            f"Both vertices are largest in DMFT+TPSC (tried at U/W = {share})",
            f"cubic: Γ_ch/W = {listed(charge)}; Γ_sp/W = {listed(spin)}",
            bool(charge.argmax() == spin.argmax() == 2),
        )


def vertices_against_T(data: Data) -> Iterator[Claim]:
    U = 4
    T_x = {method: data.crossover_temperature("cubic", method, U) for method in MAIN_METHODS}

    def change(method: str, name: str, hot: float, cold: float) -> float:
        curve = data.cooling("cubic", method, U)
        before, after = np.interp([hot, cold], curve["T"][::-1], curve[name][::-1])
        return float(after / before - 1)

    def past_crossover(name: str) -> list[float]:
        return [change(method, name, T_x[method], 0.7 * T_x[method]) for method in MAIN_METHODS]

    flat = [change("tpsc+gg", name, 0.8, 0.3) for name in ("gamma_ch", "gamma_sp")]
    yield Claim(
        "Cubic: the vertices of TPSC+GG hardly depend on T at intermediate T",
        f"U = 4, from T = 0.8 to 0.3: Γ_ch, Γ_sp change by {listed(flat, '+.1%')}",
        max(map(abs, flat)) < 0.05,
    )
    charge, spin = past_crossover("gamma_ch"), past_crossover("gamma_sp")
    yield Claim(
        "Near T_x, Γ_ch shoots up in TPSC, barely rises in TPSC+GG, and does not in DMFT+TPSC",
        f"U = 4, from T_x to 0.7 T_x: {listed(charge, '+.1%')}",
        charge[0] > 5 * charge[1] > 0 > charge[2],
    )
    yield Claim(
        "There Γ_sp drops in TPSC and DMFT+TPSC",
        f"likewise: {listed(spin, '+.1%')}",
        max(spin[0], spin[2]) < -0.05,
    )
    pairs = change("dmft+tpsc", "D_imp", T_x["dmft+tpsc"], 0.7 * T_x["dmft+tpsc"]), past_crossover("D_lat")[2]
    yield Claim("In DMFT+TPSC, D drops with it", f"likewise, D_imp and D_lat: {listed(pairs, '+.1%')}", max(pairs) < 0)
    curve = data.cooling("cubic", "tpsc", U)
    cool = curve["T"] < 0.6
    turn = curve["T"][cool][np.nanargmin(curve["gamma_ch"][cool])]
    yield Claim(
        "In TPSC, Γ_ch turns up where χ_sp does",
        f"U = 4: Γ_ch is least at T = {turn:.3g}, and T_x = {T_x['tpsc']:.3g}",
        near(turn, T_x["tpsc"], 2 * TEMPERATURE_TOLERANCE),
    )
    hot = [np.interp(-0.8, -(curve := data.cooling("cubic", m, U))["T"], curve["gamma_ch"]) for m in MAIN_METHODS]
    fall = change("dmft+tpsc", "gamma_ch", 0.8, 0.3)
    yield Claim(
        "In DMFT+TPSC, Γ_ch starts higher and falls on cooling",
        f"U = 4: Γ_ch = {listed(hot)} at T = 0.8; that of DMFT+TPSC changes by {fall:+.0%} to T = 0.3",
        bool(hot[2] > max(hot[:2])) and fall < -0.05,
    )
    lowest, end = _lowest_solved(data, "cubic", "dmft+tpsc", 5), curve["T"].min()
    yield Claim("DMFT+TPSC does not converge at U = 5 and low T", f"solved down to T = {lowest:.3g}", lowest > end)


def susceptibility(data: Data) -> Iterator[Claim]:
    square, cubic = T_x = np.array(
        [[[data.crossover_temperature(lattice, m, U) for U in INTERACTIONS["cubic"]] for m in MAIN_METHODS]
         for lattice in BANDWIDTH]
    )  # fmt: skip
    for lattice, values in zip(BANDWIDTH, T_x, strict=True):
        yield Claim(
            f"{lattice.capitalize()}: T_x rises with U, and is lower in TPSC+GG and DMFT+TPSC than in TPSC",
            "U = 2, 3, 4, 5: " + "; ".join(f"{m} {listed(row)}" for m, row in zip(MAIN_METHODS, values, strict=True)),
            all(map(rising, values)) and bool(np.all(values[1:] < values[0])),
        )
    ratio = cubic[0] / square[0]
    yield Claim(
        "T_x is lower in 3D than in 2D, except for U ≥ 4",
        f"TPSC, cubic over square: {listed(ratio, '.2f')}",
        bool(np.all(ratio[:2] < 1) and np.all(ratio[2:] >= 1)),
    )
    likeness = T_x[:, 1, 1] / T_x[:, 0, 1]
    yield Claim(
        "TPSC+GG is more like TPSC in 3D than in 2D",
        f"ratio of their T_x at U = 3: square, cubic {listed(likeness, '.2f')}",
        rising(likeness),
    )
    steps = cubic[2, 1:] / cubic[2, :-1]
    yield Claim(
        "In DMFT+TPSC the relative change of T_x is larger at smaller U",
        f"cubic, T_x(U + 1)/T_x(U) for U = 2, 3, 4: {listed(steps, '.2f')}",
        rising(-steps),
    )
    curves = [data.scan("correlation_length", "method.name", method) for method in LENGTH_METHODS]
    xi = [float(curve["xi"][curve["model.beta"] == 12][0]) for curve in curves]
    yield Claim(
        "Square, U = 2: ξ grows far faster in OG TPSC",
        f"ξ of OG TPSC, TPSC+GG, DMFT+TPSC at β = 12: {listed(xi)}",
        xi[0] > 2 * max(xi[1:]),
    )
    gaps = (curves[2]["xi"] / curves[1]["xi"] - 1)[np.isin(curves[1]["model.beta"], (4, 8, 12))]
    yield Claim(
        "TPSC+GG and DMFT+TPSC have a similar ξ up to β ≈ 12",
        f"DMFT+TPSC is off by {listed(gaps, '+.0%')} at β = 4, 8, 12",
        bool(abs(gaps).max() < 0.1),
    )


def double_occupancy(data: Data) -> Iterator[Claim]:
    def gaps(lattice: str) -> list[Real]:
        """|D_lat/D_imp − 1| for each U, from hot down to T_x."""
        found = []
        for U in INTERACTIONS["cubic"]:
            curve = data.cooling(lattice, "dmft+tpsc", U)
            above = ~(curve["T"] < data.crossover_temperature(lattice, "dmft+tpsc", U))
            found.append(abs(curve["D_lat"] / curve["D_imp"] - 1)[above])
        return found

    square, cubic = ([float(np.nanmax(gap)) for gap in gaps(lattice)] for lattice in BANDWIDTH)
    yield Claim(
        "Cubic: D_imp and D_lat differ by less than 3%",
        f"largest difference above T_x, U = 2, 3, 4, 5: {listed(cubic, '.1%')}",
        max(cubic) < 0.03,
    )
    cooling = [gap[-1] / gap[0] for gap in gaps("cubic")]
    yield Claim(
        "The difference grows with U and on cooling",
        f"from T = 2 to T_x by a factor of {listed(cooling)}",
        rising(cubic) and min(cooling) > 1,
    )
    yield Claim("It is larger in 2D", listed(square, ".1%"), bool(np.all(np.greater(square, cubic))))
    curves = [data.cooling("cubic", "dmft+tpsc", U) for U in INTERACTIONS["cubic"]]
    least = [curve["T"][np.nanargmin(curve["D_imp"])] for curve in curves]
    yield Claim("D rises again at high T", f"cubic: D_imp is least at T = {listed(least, '.2g')}", max(least) < 2)


SECTIONS = (self_energy, vertices_against_U, vertices_against_T, susceptibility, double_occupancy)
