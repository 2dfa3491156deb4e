"""Saved fits and advice."""

import netCDF4
import pandas as pd
import pytest
import xarray as xr

import ceattle_py as ct
from ceattle_py.files import atomic


@pytest.fixture
def saved(multi, tmp_path):
    ct.save_fit(multi, tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def test_a_fit_opens_with_xarray_alone(saved, multi):
    dataset = xr.load_dataset(saved)
    assert all(dataset[name].dims == ("species", "year") for name in ("ssb", "ssb_se", "biomass", "recruitment"))
    assert all(dataset[name].dims == ("species", "sex", "age", "year") for name in ("numbers", "f", "m1", "m2"))
    assert all("units" in variable.attrs for variable in dataset.data_vars.values())
    assert (dataset.attrs["objective"], dataset.attrs["converged"], dataset.attrs["format_version"]) == (
        multi.objective,
        1,
        1,
    )
    with xr.open_datatree(saved) as tree:
        assert tree["options"].attrs["predation.passes"] == "converged"
        assert tree["inputs/catch"]["fleet"].values[0] == "seine"


def test_a_fit_reads_back_whole(saved, assessment, multi):
    loaded = ct.load_fit(saved)
    xr.testing.assert_identical(loaded.dataset, multi.dataset)
    for name in ("parameters", "covariance", "terms"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(multi, name))
    for name, table in multi.fitted.items():
        pd.testing.assert_frame_equal(loaded.fitted[name], table)
    assert (loaded.verdict, loaded.ecosystem.settings) == (multi.verdict, multi.ecosystem.settings)
    pd.testing.assert_frame_equal(ct.advise(loaded).table, assessment.advice["multi"].table, check_exact=True)


def test_damaged_and_newer_files_are_refused(saved):
    whole = saved.read_bytes()
    with netCDF4.Dataset(saved, "a") as file:
        file.format_version = 2
    with pytest.raises(ct.InputError, match="Upgrade"):
        ct.load_fit(saved)
    saved.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(ct.InputError, match="not a whole ceattle fit"):
        ct.load_fit(saved)


def test_a_failed_write_leaves_the_earlier_file(tmp_path):
    (tmp_path / "advice.csv").write_text("earlier")
    with pytest.raises(ct.InputError, match="cannot be written"), atomic(tmp_path / "advice.csv") as scratch:
        scratch.write_text("half")
        raise OSError(28, "No space left on device")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("advice.csv", "earlier")]
