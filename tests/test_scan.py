"""Scans: the grid, the table, warm starts, failures and parts."""

import csv
import itertools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hpc_tpsc
from hpc_tpsc.cli import main
from hpc_tpsc.driver import scan as scanning
from hpc_tpsc.driver.scan_grid import parse_over, select_part
from hpc_tpsc.inputs import METHOD_NAMES
from tests import running
from tests.solving import table

SQUARE = {"model": {"mesh": [4, 4], "temperature": 0.5, "U": 2}}


@pytest.fixture
def command(tmp_path):
    """Runs `hpc-tpsc scan` on SQUARE, into tmp_path/out."""
    (tmp_path / "square.toml").write_text("[model]\nmesh = [4, 4]\ntemperature = 0.5\nU = 2\n")
    return lambda *options: main(["scan", str(tmp_path / "square.toml"), "-o", str(tmp_path / "out"), *options])


def read(directory):
    with open(directory / "out" / "scan.csv", newline="") as file:
        return list(csv.DictReader(file))


def test_the_table_holds_what_single_runs_give(command, tmp_path):
    methods = ",".join(METHOD_NAMES).upper()
    assert command("--over", "model.beta=1:2:2", "--over", f"method.name={methods}", "--set", "model.filling=0.9") == 0
    rows = read(tmp_path)
    assert list(rows[0])[:3] == ["model.beta", "method.name", "status"]
    assert list(rows[0])[-1] == "message"
    for row, (beta, name) in zip(rows, itertools.product([1.0, 2.0], METHOD_NAMES), strict=True):
        assert (float(row.pop("model.beta")), row.pop("method.name"), row.pop("status")) == (beta, name, "ok")
        single = table(SQUARE, f"model.beta={beta}", f"method.name={name}", "model.filling=0.9")
        found = {column: float(cell) for column, cell in row.items() if cell and column != "message"}
        assert found == pytest.approx({column: values[0] for column, values in single.items()}, abs=1e-8)


def test_an_input_with_times_gives_its_final_values_and_its_warnings(command, tmp_path):
    ramp = ['model.U={shape="quench", initial=1, final=2}', "time.t_max=1.2", "time.dt=0.05", "model.mesh=[4, 4, 2]"]
    assert command("--over", "model.U.final=1.5,3", *(f"--set={setting}" for setting in ramp)) == 0
    row = read(tmp_path)[1]
    for column, values in table(SQUARE, *ramp, "model.U.final=3").items():
        assert float(row[column]) == pytest.approx(values[-1], abs=1e-6)
    assert "round the mesh" in row["message"]


def test_points_start_from_the_nearest_solution_of_their_own_method(monkeypatch):
    starts, solve = [], scanning.solve_equilibrium

    def spy(problem, guess):
        memory, solution = solve(problem, guess)
        starts.append((guess, solution, memory.series["sweeps"][0, 0]))
        return memory, solution

    monkeypatch.setattr(scanning, "solve_equilibrium", spy)
    over = {"model.U": np.array([3, 3.001, 3.002]), "method.name": ["second-born", "dmft"]}
    hpc_tpsc.scan(SQUARE, over)
    assert starts[0][0] is None and starts[1][0] is None
    for (_, solution, _), (guess, _, _) in zip(starts, starts[2:], strict=False):
        assert guess is solution
    assert starts[2][2] < starts[0][2]
    hpc_tpsc.scan(SQUARE, over, warm=False)
    assert [guess for guess, _, _ in starts[6:]] == [None] * 6


def test_warm_starts_show_both_branches_of_the_mott_transition():
    bethe = {"model": {"lattice": "bethe", "mesh": [128], "temperature": 0.02, "U": 1}, "method": {"name": "dmft"}}
    interactions = [4.6, 5.0, 5.4, 5.7]
    metal = hpc_tpsc.scan(bethe, {"model.U": interactions})
    insulator = hpc_tpsc.scan(bethe, {"model.U": [7.5, 7.0, 6.5, 6.0, 5.7]})
    assert metal[-1]["D_imp"] > 1.5 * insulator[-1]["D_imp"] > 0


def test_a_failed_point_is_marked_and_the_others_go_on(command, tmp_path, capsys):
    assert command("--over", "equilibrium.max_iterations=2,100") == 1
    failed, solved = read(tmp_path)
    assert (failed["status"], failed["D_lat"], solved["status"]) == ("failed", "", "ok")
    assert "did not converge" in failed["message"]
    assert "1 of 2 points failed" in capsys.readouterr().err


def test_a_point_too_large_for_the_memory_is_marked():
    (row,) = hpc_tpsc.scan({**SQUARE, "time": {"t_max": 190, "dt": 0.01}}, {"model.mesh": [(512, 512)]})
    assert row["status"] == "failed" and "memory" in row["message"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--over", "model.U=1,2,-1"], "at model.U = -1"),
        (["--over", "model.temperatur=1"], "did you mean temperature"),
        (["--over", "model.U"], "section.key=value"),
        (["--over", "model.U=1,,2"], "section.key=value"),
        (["--over", "model.U=0:4:0.5"], "whole count"),
        (["--over", "model.U=0:4"], "start:stop:count"),
        (["--over", "model.U=0:nan:3"], "start:stop:count"),
        (["--over", "model.U=1", "--over", "model.U=2"], "twice"),
        (["--over", "model.beta=1", "--over", "model.temperature=2"], "replace each other"),
        (["--over", "model.U=0:1:1000", "--over", "model.beta=1:2:1000"], "limit"),
        (["--over", "model.U=1", "--part", "2/2"], "--part 2/2"),
    ],
)
def test_bad_options_are_refused_before_any_work(command, tmp_path, capsys, options, cause):
    assert command(*options) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("over", [{}, {"model.U": 2}, {"model.U": []}, {"method.name": "dmft"}, ["model.U"]])
def test_python_refuses_what_is_not_a_list_of_values(over):
    with pytest.raises(hpc_tpsc.InputError, match="over"):
        hpc_tpsc.scan(SQUARE, over)


def test_values_are_lists_and_ranges():
    over = parse_over(["model.mesh=[4,4], [6,6]", "model.temperature = 0.5:0.1:5, 0.05"])
    assert over["model.mesh"] == ["[4,4]", "[6,6]"]
    assert [float(value) for value in over["model.temperature"]] == [0.5, 0.4, 0.3, 0.2, 0.1, 0.05]


def test_a_table_is_replaced_only_when_asked(command, tmp_path):
    assert command("--over", "model.U=1") == 0
    assert command("--over", "model.U=3") == 2
    assert command("--over", "model.U=3", "--part", "0/1") == 2
    assert read(tmp_path)[0]["U"] == "1.0"
    assert command("--over", "model.U=3", "--overwrite") == 0
    assert [row["U"] for row in read(tmp_path)] == ["3.0"]


def test_a_file_name_stays_text_in_the_table(command, tmp_path):
    (tmp_path / "=1+1.csv").write_text("0 1\n1 1\n")
    assert command("--set", 'model.U={shape="table"}', "--over", "model.U.file==1+1.csv") == 0
    assert read(tmp_path)[0]["model.U.file"] == "'=1+1.csv"


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.integers(1, 200), st.integers(1, 50))
def test_the_parts_share_out_the_points_evenly_and_in_order(count, parts):
    pieces = [select_part(range(count), index, parts) for index in range(parts)]
    assert list(itertools.chain(*pieces)) == list(range(count))
    assert max(map(len, pieces)) - min(map(len, pieces)) <= 1


def test_only_complete_parts_of_the_same_scan_are_joined(command, tmp_path):
    whole, over = tmp_path / "out" / "scan.csv", ("--over", "model.U=0:3:4")
    assert command(*over, "--part", "2/3") == 0
    assert command(*over, "--part", "1/3", "--set", "model.beta=5") == 0
    assert command(*over, "--part", "0/3") == 0
    assert not whole.exists()
    killed = tmp_path / "out" / "parts" / "0-of-3.csv"
    killed.write_text(killed.read_text()[:-9])
    assert command(*over, "--part", "1/3", "--overwrite") == 0
    assert not whole.exists()
    assert command(*over, "--part", "0/3", "--overwrite") == 0
    assert [float(row["U"]) for row in read(tmp_path)] == [0, 1, 2, 3]


@pytest.mark.mpi
def test_a_scan_does_not_depend_on_the_ranks():
    from mpi4py import MPI

    over = {"equilibrium.max_iterations": [2, 100], "model.filling": [1.0, 0.8], "method.name": ["tpsc", "dmft+tpsc"]}
    for shared, alone in zip(hpc_tpsc.scan(SQUARE, over), hpc_tpsc.scan(SQUARE, over, MPI.COMM_SELF), strict=True):
        assert shared == pytest.approx(alone, abs=1e-9)
    with pytest.raises(hpc_tpsc.InputError, match="different arguments"):
        hpc_tpsc.scan(SQUARE, {"model.U": [MPI.COMM_WORLD.rank]})


def test_the_documented_python_example_runs(capsys):
    code = (Path(__file__).parents[1] / "docs" / "scans.md").read_text().split("```python\n")[1].split("```")[0]
    exec(code, {})
    printed = capsys.readouterr().out
    assert [0.18 < float(value) < 0.2 for value in printed.strip("[]\n").split(",")] == [True] * 4


def test_two_ranks_report_a_failed_point_once(tmp_path):
    options = "--set", "time=none", "--over", "equilibrium.max_iterations=2,100", "-o", tmp_path / "out"
    ended = running.launch("scan", running.write_input(tmp_path), *options, ranks=2)
    assert (ended.returncode, ended.stderr.count("1 of 2 points failed"), ended.stdout.count("2/2")) == (1, 1, 1)
    assert [row["status"] for row in read(tmp_path)] == ["failed", "ok"]
