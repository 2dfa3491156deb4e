"""Seasons survive a project folder and a saved fit."""

import drawn_seasons
import pandas as pd
import pytest
import seasonal
import xarray as xr
from plain_seasons import EVERYTHING, ecosystem, known_fit

import ceattle_py as ct


def assert_same(loaded, described):
    assert loaded.settings.model_dump() == described.settings.model_dump()
    for name in described.tables:
        pd.testing.assert_frame_equal(loaded.table(name), described.table(name), obj=name)


@pytest.mark.parametrize(
    "describe",
    [seasonal.template, lambda: ecosystem(EVERYTHING), lambda: drawn_seasons.draw(68)],
    ids=["toy", "plain", "drawn"],
)
def test_a_project_with_seasons_comes_back_as_it_was(describe, tmp_path):
    described = describe()
    assert_same(ct.load(ct.save_project(described, tmp_path / "project")), described)


def test_a_saved_fit_with_seasons_projects_as_it_did(tmp_path):
    fit = known_fit(EVERYTHING)
    ct.save_fit(fit, tmp_path / "fit.nc")
    loaded = ct.load_fit(tmp_path / "fit.nc")
    assert_same(loaded.ecosystem, fit.ecosystem)
    xr.testing.assert_equal(loaded.dataset, fit.dataset)
    for name, table in fit.fitted.items():
        pd.testing.assert_frame_equal(loaded.fitted[name], table, check_dtype=False, obj=name)
    xr.testing.assert_equal(*(ct.project(either, f=0.3, end_year=2010, at_age=True) for either in (loaded, fit)))
