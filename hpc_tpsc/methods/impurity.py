"""Iterated perturbation theory: the impurity self-energy to second or third order in U (n↑ − a)(n↓ − a).

With Ā(z, z′) = A(z′, z), N[A](t) = Im A^<(t, t), and f in A f ∗ B at the integration time:

    𝒢 = G_loc − (G_loc ∗ Σ + G_loc U σ^δ) ∗ 𝒢          "bold" takes G_loc for 𝒢, and g₁ = σ^δ = 0
    ν₀ = N[𝒢] − a      g₁ = 𝒢 U ν₀ ∗ 𝒢      ν₁ = N[g₁]      ν₂ = N[(g₁ U ν₀ + 𝒢 U ν₁ + 𝒢 ∗ U σ₂) ∗ 𝒢]
    σ₂ = U(z′) 𝒢² 𝒢̄      P = −i 𝒢 𝒢̄      Q = i 𝒢²
    σ₃ = U(z′) [2 𝒢 𝒢̄ g₁ + 𝒢² ḡ₁ − i 𝒢 (P U ∗ P) − i 𝒢̄ (Q U ∗ Q)]

Order 2 is σ₂ and σ^δ = ν₀ + ν₁; order 3 adds σ₃ and ν₂. With particle-hole symmetry only σ₂ is left.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Complex, Real
from ..contour import BOSON, FERMION, Slice, Space, reverse
from .propagators import half_filling_of
from .system import State, System


def start_impurity(z: Slice, system: System, G: Complex, state: State) -> Callable[[], tuple[State, Real]]:
    """Let rank 0 solve the impurity of the lattice propagator G, while the other ranks go on.

    The function returned gives all ranks the impurity's part of the new state, and d_imp[row] = D_imp − n²/4.
    """
    G_loc = system.lattice.local(G)

    def solve() -> tuple[State, Real]:
        with z.clock.phase("impurity"):
            weiss = G_loc if system.options.bold else _weiss_field(z, G_loc, state)
            third_order = system.options.ipt_order == 3 and not system.lattice.zone.particle_hole
            new = perturbation_theory(z, weiss, half_filling_of(z), third_order, system.has_hartree)
            new["sigma_imp"] = system.lattice.symmetrised(new["sigma_imp"])
            z.keep("Sigma_imp", Space.ROOT, FERMION, _times_U(z, new["sigma_imp"]))
            return new, z.equal_time(new["sigma_imp"], G_loc, FERMION)[0].imag

    pending = system.lattice.comm.start_on_root(solve)

    def finish() -> tuple[State, Real]:
        new, d = pending()
        z.record("d_imp", d)
        return new, d

    return finish


def _times_U(z: Slice, sigma: Complex) -> Complex:
    return z.at_rows("U")[:, None, None] * sigma


def _with_U(z: Slice, name: str, values: Real) -> Real:
    """Record a function of time, and return U times it at the integration times."""
    z.record(name, values, Space.ROOT)
    return z.at_columns("U") * z.at_columns(name)


def _weiss_field(z: Slice, G_loc: Complex, state: State) -> Complex:
    z.keep("Sigma_imp", Space.ROOT, FERMION, _times_U(z, state["sigma_imp"]))
    kernel = z.convolve(G_loc, "Sigma_imp")
    if "hartree" in state:
        kernel += G_loc * _with_U(z, "sigma_delta", z.equal_time_value(state["hartree"]))
    return z.volterra("weiss", Space.ROOT, FERMION, G_loc, -kernel)


def perturbation_theory(z: Slice, weiss: Complex, a: float, third_order: bool, hartree: bool) -> State:
    """σ_imp and, with `hartree`, σ^δ. The Hartree diagrams need 𝒢 to be kept as "weiss"."""
    U, backward = z.at_columns("U"), reverse(weiss)
    second = U * weiss**2 * backward
    state = {"sigma_imp": second}
    if third_order:
        state["sigma_imp"] = second + U * _ladders(z, weiss, backward)
    if not hartree:
        return state

    nu_0 = z.equal_time_value(weiss) - a
    U_nu_0 = _with_U(z, "nu_0", nu_0)
    g_1 = z.convolve(weiss * U_nu_0, "weiss")
    nu_1 = z.equal_time_value(g_1)
    shift = nu_0 + nu_1
    if third_order:
        state["sigma_imp"] += U * weiss * (2 * backward * g_1 + weiss * reverse(g_1))
        z.keep("Sigma_2", Space.ROOT, FERMION, _times_U(z, second))
        insertion = g_1 * U_nu_0 + weiss * _with_U(z, "nu_1", nu_1) + z.convolve(weiss, "Sigma_2")
        shift = shift + z.equal_time(insertion, weiss, FERMION).imag
    state["hartree"] = 1j * shift[:, :, None, None] * np.ones(weiss.shape)
    return state


def _ladders(z: Slice, weiss: Complex, backward: Complex) -> Complex:
    """−i 𝒢 (P U ∗ P) − i 𝒢̄ (Q U ∗ Q)."""

    def twice(name: str, pair: Complex) -> Complex:
        z.keep(name, Space.ROOT, BOSON, pair)
        return z.convolve(pair * z.at_columns("U"), name)

    particle_hole = twice("particle-hole pair", -1j * weiss * backward)
    particle_particle = twice("particle-particle pair", 1j * weiss**2)
    return -1j * (weiss * particle_hole + backward * particle_particle)
