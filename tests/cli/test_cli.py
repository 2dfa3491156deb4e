import subprocess
import sys

import pandas as pd
import pytest
import toy
import xarray as xr
from command import ceattle, imported
from typer.testing import CliRunner

import ceattle_py as ct
from ceattle_py.cli import show
from ceattle_py.cli.commands import app


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return ct.save_project(toy.predator_prey(), tmp_path_factory.mktemp("cli") / "project")


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    return ct.save_project(toy.stock(), tmp_path_factory.mktemp("cli") / "stock")


@pytest.mark.portable
def test_the_help_shows_the_whole_first_line_of_every_command():
    shown = CliRunner().invoke(app, ["--help"], env={"COLUMNS": "80"}).output
    assert [
        line for own in app.registered_commands if (line := own.callback.__doc__.splitlines()[0]) not in shown
    ] == []


def test_a_small_number_is_not_printed_as_zero():
    assert [show.number(x) for x in (0.00042, 0.0, 0.25, 1234.6)] == ["0.00042", "0.000", "0.250", "1,235"]


@pytest.mark.portable
def test_assess_then_advise_give_the_same_table(project, tmp_path):
    done = ceattle("assess", project, "--out", tmp_path / "all")
    assert "OFL for 2021 (t)" in done.stdout and "fitting with predation" in done.stderr
    assert done.stdout.startswith("Warning") and all(len(line) <= 80 for line in done.stdout.splitlines()[:-3])
    table = pd.read_csv(tmp_path / "all/advice.csv")
    assert list(table.columns) == ["mode", "species", "quantity", "value", "se", "unit"]
    assert (tmp_path / "all/report.html").is_file() and (tmp_path / "all/single/fit.nc").is_file()
    ceattle("advise", tmp_path / "all/multi/fit.nc", "--out", tmp_path / "again")
    expected = table[table["mode"] == "multi"].reset_index(drop=True)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "again/advice.csv"), expected)
    assert xr.load_dataset(tmp_path / "again/projection.nc")["ssb"].attrs["units"] == "t"


@pytest.mark.long
def test_a_fit_that_fails_is_written_and_exits_with_3(stock, tmp_path):
    done = ceattle("fit", stock, "--out", tmp_path, "--set", "fitting.max_gradient=1e-30", status=3)
    assert "NOT CONVERGED" in done.stdout and "The gradient exceeds" in done.stdout
    assert xr.load_dataset(tmp_path / "fit.nc").attrs["converged"] == 0
    ceattle("advise", tmp_path / "fit.nc", "--out", tmp_path, status=3)


@pytest.mark.portable
def test_bad_input_exits_with_2_and_lists_every_problem(project, tmp_path):
    done = ceattle("check", project, "--set", "advice.target=2", "--set", "predation.pases=3", status=2)
    assert "2 problems" in done.stderr
    assert "no such file" in ceattle("assess", tmp_path / "absent", "--out", tmp_path, status=2).stderr
    assert "not a writable folder" in ceattle("fit", project, "--out", project / "catch.csv", status=2).stderr


@pytest.mark.portable
def test_light_commands_import_neither_jax_nor_numba(project, tmp_path):
    for arguments in (
        ["--help"],
        ["check", project],
        ["convert", project, tmp_path / "a"],
        ["example", tmp_path / "b"],
    ):
        loaded = imported(ceattle(*arguments, python=["-X", "importtime"]))
        assert "ceattle_py" in loaded and not loaded & {"jax", "numba"}


@pytest.mark.long
def test_a_cache_that_cannot_be_written_does_no_harm(stock, tmp_path):
    (tmp_path / "file").touch()
    ceattle("assess", stock, "--out", tmp_path / "out", CEATTLE_CACHE=str(tmp_path / "file/cache"))


def test_fitting_leaves_jax_settings_alone(stock):
    script = f"import ceattle_py as ct, jax; ct.fit(ct.load({str(stock)!r})); print(jax.numpy.ones(1).dtype)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.strip() == "float32"
