"""Most of a short command is spent on imports, so a command loads only what it uses."""

import pytest
import toy
from command import ceattle

import ceattle_py as ct

NOT_FOR_A_FIT = [
    *("matplotlib", "numba", "numpyro", "openpyxl", "xlsxwriter", "scipy.stats", "scipy.interpolate"),
    *(f"ceattle_py.{layer}" for layer in ("advice", "projection", "report", "studies", "companions")),
    *(f"ceattle_py.io.{reader}.read" for reader in ("admb", "rceattle", "sam", "sms")),
]


@pytest.mark.long
def test_fit_imports_nothing_heavy_that_it_does_not_use(tmp_path):
    project = ct.save_project(toy.stock(), tmp_path / "project")
    # Modules that load on first use are imported by a route that `-X importtime` does not list.
    done = ceattle("fit", project, "--out", tmp_path / "out", python=["-v"])
    loaded = {line.split("'")[1] for line in done.stderr.splitlines() if line.startswith("import '")}
    assert {"jax", "ceattle_py.io.fit_file"} <= loaded
    assert [name for name in NOT_FOR_A_FIT if name in loaded] == []
