"""What the paper's text says of the observables in time. Each function takes the variant of `bse`."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.signal import find_peaks

from hpc_tpsc.arrays import Real

from .claims import TEMPERATURE_TOLERANCE, VALUE_TOLERANCE, Claim, listed, near
from .data import Data
from .plan import MAIN_METHODS

# A rise, a dip or a hump of D counts from this size, which is ten times the error of the time steps.
_VISIBLE = 1e-4


def _halfway(series: xr.DataArray, initial: float) -> float:
    """The time at which half of the change from the initial state has happened."""
    progress = (series.values - initial) / (series.values[-1] - initial)
    after = int(np.argmax(progress >= 0.5))
    pair = [max(after - 1, 0), after]
    return float(np.interp(0.5, progress[pair], series["t"].values[pair]))


def _dip(D: xr.DataArray) -> float:
    """How far D rises again from its first minimum, within half a unit of time; 0 without one before t = 1.6."""
    values = D.sel(t=slice(0.7, 1.6))
    bottom = values.isel(t=int(values.values.argmin()))
    later = D.sel(t=slice(float(bottom["t"]), float(bottom["t"]) + 0.5))
    return float(later.max() - bottom) if bottom["t"] < values["t"][-1] else 0.0


def _gap(first: xr.DataArray, second: xr.DataArray) -> float:
    return float(abs(first / second - 1).max())


def weak_ramp(data: Data, bse: str) -> Iterator[Claim]:
    runs = {m: data.series("weak_ramp", m, bse) for m in ("sigma2", "dmft", "og-tpsc", *MAIN_METHODS)}
    D = {method: series["D_lat"] for method, series in runs.items()}
    gap, dips = _gap(D["dmft"], D["sigma2"]), [_dip(D["dmft"]), _dip(D["sigma2"])]
    yield Claim(
        "DMFT and Σ⁽²⁾ give nearly the same D, with a dip as the ramp ends",
        f"within {gap:.1%}; dips {listed(dips, '.4f')}",
        gap < VALUE_TOLERANCE and min(dips) > _VISIBLE,
    )
    gap = max(_gap(D["dmft+tpsc"], D[method]) for method in ("dmft", "sigma2"))
    yield Claim("DMFT+TPSC follows both", f"within {gap:.1%}", gap < VALUE_TOLERANCE)
    rise = float(D["og-tpsc"].max() - D["og-tpsc"][0])
    yield Claim("OG TPSC: D rises at first", f"largest rise {rise:.5f}", rise > _VISIBLE)
    yield Claim("OG TPSC: no dip", f"dip {_dip(D['og-tpsc']):.4f}", _dip(D["og-tpsc"]) < _VISIBLE)
    ends = [float(D[method][-1]) for method in ("og-tpsc", "sigma2", "dmft", "dmft+tpsc")]
    yield Claim("OG TPSC ends below Σ⁽²⁾, DMFT and DMFT+TPSC", listed(ends, ".4f"), ends[0] < min(ends[1:]))
    ansatz = [runs[method]["D"] for method in ("tpsc", "tpsc+gg")]
    rises, dips = [float(each.max()) - 0.25 for each in ansatz], [_dip(each) for each in ansatz]
    yield Claim("TPSC and TPSC+GG: no early rise", f"largest rise {max(*rises, 0):.5f}", max(rises) < _VISIBLE)
    yield Claim("TPSC and TPSC+GG: no dip", f"dips {listed(dips, '.4f')}", max(dips) < _VISIBLE)
    shifts = [_halfway(each, 0.25) - _halfway(D["sigma2"], 0.25) for each in ansatz]
    yield Claim(
        "Their response is shifted in time",
        f"halfway point {listed(shifts, '+.2f')} from Σ⁽²⁾",
        min(map(abs, shifts)) > 0.1,
    )
    gap = _gap(D["dmft+tpsc"], runs["dmft+tpsc"]["D_imp"])
    yield Claim("DMFT+TPSC: D_imp and D_lat differ by about 1%", f"at most {gap:.1%}", 0.005 < gap < 0.015)


def strong_ramp(data: Data, bse: str) -> Iterator[Claim]:
    runs = {method: data.series("strong_ramp", method, bse) for method in ("dmft+tpsc", "tpsc+gg")}
    stated = {
        "dmft+tpsc": {"Γ_ch": 6.10, "Γ_sp": 2.05, "D_imp": 0.177, "D_lat": 0.174},
        "tpsc+gg": {"Γ_ch": 6.01, "Γ_sp": 2.05, "D": 0.172},
    }
    for method, values in stated.items():
        for symbol, value in values.items():
            ours = float(runs[method][symbol.replace("Γ", "gamma")][-1])
            yield Claim(
                f"{method.upper()}: {symbol} ends at {value:#.3g}",
                f"{ours:#.4g} ({ours / value - 1:+.1%})",
                near(ours, value, VALUE_TOLERANCE),
            )
    series = runs["dmft+tpsc"]
    gap = _gap(series["D_lat"], series["D_imp"])
    yield Claim("DMFT+TPSC: D_imp and D_lat nearly coincide", f"within {gap:.1%}", gap < VALUE_TOLERANCE)
    dips = [float(each["D"][-1] - each["D"].min()) for each in runs.values()]
    share = max(dip / float(np.ptp(each["D"].values)) for dip, each in zip(dips, runs.values(), strict=True))
    yield Claim("No transient dip in D", f"at most {share:.1%} of its change", share < VALUE_TOLERANCE)
    delays = []
    for method, series in runs.items():
        initial = data.run("strong_ramp", method, bse).equilibrium
        charge, spin = (_halfway(series[name], float(initial[name])) for name in ("gamma_ch", "gamma_sp"))
        delays.append(charge - spin)
    yield Claim("Γ_ch lags Γ_sp (DMFT+TPSC, TPSC+GG)", f"halfway by {listed(delays, '+.2f')}", min(delays) > 0)


def _temperature(paper: str, value: float, matches: list[float]) -> Claim:
    return Claim(f"{paper} {value}", listed(matches), any(near(T, value, TEMPERATURE_TOLERANCE) for T in matches))


def _agreeing(data: Data, ramp: str, method: str, bse: str, names: tuple[str, ...]) -> tuple[str, bool]:
    """The matches that lie closest together, one for each quantity that has any, and whether they agree."""
    matches = [data.matches(ramp, method, bse, name) or [np.nan] for name in names]
    choices = np.stack(np.meshgrid(*matches), axis=-1).reshape(-1, len(names))
    known = choices[:, ~np.isnan(choices[0])]
    if known.shape[1] < 2:
        return listed(choices[0]), False
    spreads = known.max(axis=1) / known.min(axis=1)
    return listed(choices[spreads.argmin()]), near(spreads.min(), 1, TEMPERATURE_TOLERANCE)


def thermalisation(data: Data, bse: str) -> Iterator[Claim]:
    for name, value in (("E_tot", 0.32), ("E_kin", 0.28), ("E_pot", 0.93)):
        matches = data.matches("strong_ramp", "dmft+tpsc", bse, name)
        yield _temperature(f"DMFT+TPSC, U → 3: T({name}) =", value, matches)
    for ramp, method, paper, thermal in (
        ("strong_ramp", "dmft+tpsc", "DMFT+TPSC, U → 3: the state is not thermal", False),
        ("weak_ramp", "dmft+tpsc", "DMFT+TPSC, U → 1: it nearly is", True),
        ("strong_ramp", "tpsc+gg", "TPSC+GG, U → 3: it nearly is", True),
        ("weak_ramp", "tpsc+gg", "TPSC+GG, U → 1: it nearly is", True),
    ):
        states, end = data.thermal_states(ramp, method, bse), data.series(ramp, method, bse).isel(t=-1)
        matches = data.matches(ramp, method, bse, "E_tot")
        miss = float(end["E_pot"]) / np.interp(float(end["E_tot"]), states["E_tot"], states["E_pot"]) - 1
        ours = (
            f"E_pot is {abs(miss):.3%} from its value at T = {listed(matches)}"
            if matches
            else "E_tot has no temperature"
        )
        yield Claim(paper, ours, (bool(matches) and abs(miss) < 0.005) == thermal)
    heated = [data.matches("strong_ramp", method, bse, "E_tot") for method in ("tpsc", "tpsc+gg")]
    yield Claim(
        "A ramp of U heats TPSC+GG much more than TPSC",
        f"T(E_tot): TPSC {listed(heated[0])}; TPSC+GG {listed(heated[1])}",
        all(heated) and heated[1][-1] > 1.5 * heated[0][-1],
    )


def _maxima(series: xr.DataArray, least: float) -> Real:
    """The times of the maxima before t = 2.5 that stand out by `least`."""
    times = series["t"].values[find_peaks(series.values, prominence=least)[0]]
    return times[times < 2.5]


def _settled(series: xr.DataArray) -> float:
    """The last time at which it is further from its final value than a tenth of its range."""
    return float(series["t"][abs(series - series[-1]) > 0.1 * np.ptp(series.values)][-1])


def crossover(data: Data, bse: str) -> Iterator[Claim]:
    runs = {method: data.series("crossover", method, bse) for method in MAIN_METHODS}
    change = {m: {name: float(s[name][-1] - s[name][0]) for name in ("gamma_ch", "gamma_sp", "D")}
              for m, s in runs.items()}  # fmt: skip
    for method, (charge, spin, pairs) in ((method, each.values()) for method, each in change.items()):
        yield Claim(
            f"{method.upper()}: Γ_ch falls, Γ_sp and D rise",
            f"by {charge:+.3f}, {spin:+.3f}, {pairs:+.4f}",
            charge < 0 < min(spin, pairs),
        )
    sizes = [change[method]["D"] for method in MAIN_METHODS]
    yield Claim("D changes most in TPSC", listed(sizes, "+.4f"), sizes[0] > max(sizes[1:]))
    times = [_settled(runs[method]["D"]) for method in MAIN_METHODS]
    yield Claim("TPSC settles first", f"D at t = {listed(times)}", times[0] < min(times[1:]))
    # Nothing damps the free propagator of TPSC, so past a quarter of the mesh's side it shows recurrences.
    early = runs["tpsc"].sel(t=slice(None, min(data.inputs["crossover"].model.mesh) / 4))
    times = [_settled(early[name]) for name in ("alpha", "D")]
    yield Claim("TPSC: α relaxes slowly", f"α and D settle at t = {listed(times)}", times[0] > 2 * times[1])
    kinetic, potential = (float(np.ptp(early[name].sel(t=slice(2, None)).values)) for name in ("E_kin", "E_pot"))
    yield Claim(
        "TPSC: after the ramp E_kin drifts more than E_pot",
        f"by {kinetic:.4f} and {potential:.4f} from t = 2 to {float(early['t'][-1]):g}",
        kinetic > potential,
    )
    for method in MAIN_METHODS:
        names = ("gamma_ch", "gamma_sp", "D_imp" if method == "dmft+tpsc" else "D_ansatz")
        ours, agree = _agreeing(data, "crossover", method, bse, names)
        expected = method != "dmft+tpsc"
        paper = f"{method.upper()}: Γ_ch, Γ_sp and D give {'one temperature' if expected else 'different temperatures'}"
        yield Claim(paper, ours, agree == expected)
    for method, value in (("tpsc", 0.204), ("tpsc+gg", 1.06)):
        yield _temperature(f"{method.upper()}: T(D) =", value, data.matches("crossover", method, bse, "D_ansatz"))
    series = runs["dmft+tpsc"]
    loss = float(series["D_lat"][0] - series["D_lat"].min())
    yield Claim("DMFT+TPSC: D_lat drops for a while", f"by {loss:.4f}", loss > _VISIBLE)
    humps = _maxima(series["D"], _VISIBLE)
    yield Claim(
        "DMFT+TPSC: humps near t = 0.7 and 1.7",
        f"maxima of D_imp at t = {listed(humps)}",
        len(humps) == 2 and bool(np.all(abs(humps - [0.7, 1.7]) < 0.3)),
    )
    troughs, crests = (
        _maxima(sign * series[name], 100 * _VISIBLE) for sign, name in ((-1, "gamma_ch"), (1, "gamma_sp"))
    )
    yield Claim(
        "Minima of Γ_ch go with maxima of Γ_sp",
        f"at t = {listed(troughs)} and {listed(crests)}",
        0 < len(troughs) == len(crests) and bool(np.all(abs(troughs - crests) < 0.3)),
    )
