"""The commands and the code of the tutorial and of the page on analysis run as they are printed."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from hpc_tpsc.cli import main

DOCS = Path(__file__).parents[1] / "docs"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", (DOCS / page).read_text(encoding="utf-8"), re.S | re.M)


def output_of(command, directory):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(command, cwd=directory, env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """A directory in which the tutorial's commands have run. Those that install are how the tests themselves start."""
    directory = tmp_path_factory.mktemp("tutorial")
    install, *commands = blocks("tutorial.md", "sh")
    assert install.startswith("scripts/with-env hpc-tpsc --version\n")
    output_of(["sh", "-e", "-c", install.split("\n")[0].removeprefix("scripts/with-env ")], directory)
    output_of(["sh", "-e", "-c", "".join(commands)], directory)
    return directory


def test_tutorial(checkout):
    (code,), (printed,) = blocks("tutorial.md", "python"), blocks("tutorial.md", "text")
    assert output_of([sys.executable, "-c", code], checkout) == printed
    made = {path.name for path in (checkout / "runs/tutorial").iterdir()}
    assert made >= {"observables.csv", "results.h5", "overview.png", "spectra.csv", "chi_sp_lesser.png", "bands.pdf"}


def test_page_on_analysis(checkout, monkeypatch):
    monkeypatch.chdir(checkout)
    for line in "".join(blocks("analysis.md", "sh")).replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line)
        assert (program, main(arguments)) == ("hpc-tpsc", 0)
    exec("".join(blocks("analysis.md", "python")), {})
    made = {path.name for path in (checkout / "runs/tutorial").iterdir()}
    assert made >= {"change.csv", "energy.pdf", "S_sp.png", "G_retarded.png", "change.png", "nessi.h5", "antinode.h5"}
