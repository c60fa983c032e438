"""Each warning appears where its scheme fails, once, and none appears on ordinary inputs."""

import pytest

from hpc_tpsc.inputs import METHOD_NAMES
from tests.solving import erf, simulate

QUENCH = {"shape": "quench", "initial": 0, "final": 4}


def warnings_of(name, t_max=None, options=(), **model):
    source = {"model": {"mesh": [8, 8], "temperature": 0.5, "U": 4, **model}, "method": {"name": name, **dict(options)}}
    return simulate(source | {"time": t_max and {"t_max": t_max, "dt": 0.05}}).diagnostics.warnings


@pytest.mark.parametrize(
    ("words", "name", "changes"),
    [
        ("density has drifted", "dmft", {"U": QUENCH, "filling": 0.8, "t_max": 1}),
        ("density has drifted", "og-tpsc", {"U": erf(1, 3, 3, 3), "filling": 0.8, "t_max": 3}),
        ("D_imp = -", "dmft", {"filling": 0.1}),
        ("D_imp = -", "dmft", {"filling": 1e-5}),
        ("negative D of the holes in equilibrium: the scheme fails", "sigma2", {"filling": 1.9}),
        ("is negative at step", "sigma2", {"U": QUENCH | {"final": 6}, "filling": 0.3, "t_max": 1}),
        ("impurity self-energy is acausal", "dmft", {"filling": 0.15, "options": {"ipt_order": 3}}),
        ("lattice self-energy is acausal", "dmft+tpsc", {"temperature": 0.1}),
        ("is far from 1", "tpsc", {"U": 100}),
        ("alpha can diverge", "tpsc", {"U": erf(0, 1, 3.5, 3), "t_max": 0.3, "options": {"bse": "approximate"}}),
        ("outgrows the mesh", "og-tpsc", {"temperature": 0.15}),
        ("odd mesh misses", "tpsc", {"mesh": [7, 7]}),
        ("odd mesh misses", "tpsc", {"mesh": [8, 7]}),
        ("charge mode", "dmft+tpsc", {"U": 6, "t_max": 0.3, "options": {"bse": "approximate"}}),
        ("closes a shell", "second-born", {"mesh": [4, 4], "filling": 0.625, "temperature": 0.02}),
        ("bare impurity solver breaks down", "dmft", {"U": 20, "filling": 0.8}),
        ("bare impurity solver breaks down", "dmft", {"U": QUENCH | {"final": 7}, "filling": 0.9, "t_max": 0.3}),
    ],
)
def test_a_failing_scheme_warns_once(words, name, changes):
    assert sum(words in warning for warning in warnings_of(name, **changes)) == 1


@pytest.mark.parametrize("name", METHOD_NAMES)
@pytest.mark.parametrize(
    "model",
    [
        {"U": 0},
        {"U": 3, "temperature": 0.33},
        {"mesh": [16, 16], "temperature": 0.25, "filling": 0.875},
        {"U": 2, "mesh": [16, 16], "temperature": 0.125, "filling": 0.6, "t_prime": -0.2},
        {"mesh": [6, 6, 6]},
        {"U": 2, "mesh": [7, 7], "filling": 0.3},
    ],
)
def test_ordinary_equilibrium_states_draw_no_warning(name, model):
    assert warnings_of(name, **model) == []


@pytest.mark.parametrize("name", [name for name in METHOD_NAMES if name != "dmft+tpsc-alpha"])
def test_the_ordinary_ramp_draws_no_warning(name):
    assert warnings_of(name, t_max=2, U=erf(1, 3, 1.5, 0.675), temperature=0.33) == []


@pytest.mark.parametrize("name", ["tpsc+gg", "second-born", "dmft"])
def test_conserving_schemes_keep_a_doped_density(name):
    assert warnings_of(name, t_max=2, options={"ipt": "bold"}, U=erf(1, 3, 3, 3), filling=0.8) == []


def test_a_late_time_with_a_wild_alpha_and_an_impossible_occupation_draws_both_warnings():
    model = {"mesh": [4, 4], "temperature": 1, "U": 1}
    simulation = simulate({"model": model, "method": {"name": "tpsc"}, "time": {"t_max": 0.3, "dt": 0.05}})
    simulation.memory.series["n_k"][0, 1 + 6] = 1.01
    simulation.diagnostics.check_time(6, simulation.lines[6] | {"alpha": -40.0})
    alpha, occupation = simulation.diagnostics.warnings
    assert "alpha = -40 at step 6" in alpha
    assert "1.0e-02 outside [0, 1] at step 6" in occupation
