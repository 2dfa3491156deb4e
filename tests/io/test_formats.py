"""What a release stored still opens, whole, and gives the same numbers. The stored folders must never be rewritten."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ceattle_py as ct
from ceattle_py.assessment.model import Model
from ceattle_py.ecosystem.options import BEFORE_NAMED
from ceattle_py.version import FORMAT_VERSION

pytestmark = pytest.mark.portable
FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(scope="module", params=range(1, FORMAT_VERSION + 1))
def folder(request):
    return FIXTURES / f"format-{request.param}"


@pytest.fixture(scope="module")
def fit(folder):
    return ct.load_fit(folder / "fit.nc")


def expected(folder, name):
    return pd.read_csv(folder / "expected" / f"{name}.csv")


def test_the_project_and_the_fit_open_whole(folder, fit):
    project = ct.load(folder / "project")
    assert project.set(BEFORE_NAMED).settings == fit.ecosystem.settings
    assert project.checksums == fit.ecosystem.checksums
    assert len(project.checksums) == len(list((folder / "project").iterdir()))
    for path in (folder / "project").glob("*.csv"):
        written = pd.read_csv(path)
        for ecosystem in (project, fit.ecosystem):
            table = ecosystem.table(path.stem)[written.columns]
            pd.testing.assert_frame_equal(in_order(table), in_order(written), check_dtype=False)
    xr.testing.assert_equal(fit.dataset, xr.load_dataset(folder / "fit.nc"))
    assert (fit.fbar > 0).all() and "fbar" in set(fit.series_table()["quantity"])
    assert fit.converged and fit.terms["value"].sum() == pytest.approx(fit.objective)
    assert fit.covariance.index.tolist() == fit.estimates.names
    assert set(fit.fitted) == {"catch", "index", "compositions"}


def in_order(table):
    return table.sort_values(list(table.columns), ignore_index=True)


def test_the_project_gives_the_stored_objective_at_the_stored_estimates(folder, fit):
    model = Model(ct.load(folder / "project"), "multi")
    report = model.report(model.parameters.with_values(fit.blocks).full)
    objective = float(report.objective)
    assert [fit.objective, objective] == pytest.approx([expected(folder, "objective").objective[0]] * 2, rel=1e-9)


def test_the_fit_gives_the_same_advice(folder, fit):
    stored = expected(folder, "advice")
    found = stored.merge(ct.advise(fit).table, "left", ["species", "quantity"], suffixes=("", "_now"))
    assert stored["value"].count() > 20 and (found["unit"] == found["unit_now"]).all()
    np.testing.assert_allclose(found["value_now"], found["value"], rtol=1e-6)


def test_the_forcing_gives_the_same_projection(folder, fit):
    paths = ct.project(fit, f=0.1, forcing=ct.open_forcing(folder / "forcing.nc"))
    found = paths["ssb"].sel(year=2080, drop=True).to_dataframe().reset_index()
    pd.testing.assert_frame_equal(found, expected(folder, "projection"), rtol=1e-6)


def test_a_project_of_a_newer_format_is_refused(folder, tmp_path):
    file = shutil.copytree(folder / "project", tmp_path / "project") / "project.toml"
    rest = [line for line in file.read_text().splitlines() if not line.startswith("format_version")]
    file.write_text("\n".join([f"format_version = {FORMAT_VERSION + 1}", "a_new_key = 1", *rest]))
    with pytest.raises(ct.InputError, match="Upgrade"):
        ct.load(file)
