"""Workbooks in public use, and those one edit away from a known model. Their folder's README describes them."""

from functools import cache

import numpy as np
import openpyxl
import pytest
from reference import SHARED, needs_shared

import ceattle_py as ct

pytestmark = needs_shared
FOLDER = SHARED / "rceattle/more"


def load(name, settings=None):
    return ct.load(FOLDER / f"{name}.xlsx", settings)


@pytest.mark.parametrize(
    ("name", "sheet", "cell"),
    [("formula_without_value", "index_data", "H12"), ("formula_stored_as_zero", "catch_data", "G12")],
)
def test_an_uncalculated_formula_is_refused(name, sheet, cell):
    with pytest.raises(ct.InputError, match=f"sheet {sheet}, .* cell {cell} holds a formula that was never calculated"):
        load(name)


def test_selectivity_headed_from_age_zero():
    rows = load("hake_age_zero").table("selectivity").query("fleet == 'Hake_survey' and year == 1988 and age <= 3")
    np.testing.assert_allclose(rows.sort_values("age")["selectivity"], [0, 0, 0.350819, 0.647871], atol=1e-6)


def test_a_length_key_with_negative_shares_from_rounding():
    rockfish = load("northern_rockfish")
    assert any("age_trans_matrix" in note and "just below 0" in note for note in rockfish.notes)
    np.testing.assert_allclose(rockfish.table("age_length").groupby(["key", "sex", "age"])["probability"].sum(), 1)


@pytest.fixture(scope="module")
def georges_bank(tmp_path_factory):
    book = openpyxl.load_workbook(FOLDER / "v5_no_pooling.xlsx")
    for heading, *cells in book["fleet_control"].columns:
        for cell in cells if heading.value == "Comp_accum_old" else ():
            cell.value = None
    book.save(path := tmp_path_factory.mktemp("georges_bank") / "base.xlsx")
    return ct.load(path)


@pytest.mark.parametrize("name", ["v5_no_pooling", "v5_shape_defaults", "v5_start_year", "v5_after_a_fit"])
def test_defaults_and_outputs_of_version_5_change_nothing(georges_bank, name):
    edited = load(name, {"name": georges_bank.settings.name})
    assert edited.settings == georges_bank.settings
    assert all(edited.table(table).equals(georges_bank.table(table)) for table in edited.tables)


def test_diets_without_prey_ages_name_the_setting_that_predation_needs():
    with pytest.raises(ct.InputError, match=r"(?s)species\.ATF\.suitability\.form.*species\.Sablefish\.suitability"):
        ct.fit(load("hake_three_species"), "multi")


@cache
def single(name):
    return ct.fit(load(name), "single")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hake_age_zero", "hake_three_species", "northern_rockfish"])
def test_single_species_fits_converge(name):
    assert single(name).converged


@pytest.mark.slow
def test_georges_bank_has_its_known_optimum():
    fit = single("v5_after_a_fit")
    assert fit.converged and fit.objective == pytest.approx(3344.7974, abs=1e-3)
    assert float(fit.ssb.sel(species="Cod", year=2007)) == pytest.approx(11_652, abs=1)


@pytest.mark.slow
def test_a_dispersion_with_no_finite_optimum_gives_the_multinomial_fit():
    fit = single("hake_dirichlet")
    assert fit.converged and any("Hake_survey.compositions.dispersion" in line for line in fit.verdict.cautions)
    multinomial = ct.fit(fit.ecosystem.set({"fleets.Hake_survey.compositions": {}}), "single", start=fit)
    np.testing.assert_allclose(fit.ssb, multinomial.ssb, rtol=1e-3)


@pytest.mark.slow
def test_diets_without_prey_ages_fit_under_a_size_preference():
    # Such diets say little about the size of prey, so only the vulnerabilities are estimated.
    curve = {"form": "lognormal", "mean": 3.0, "sd": 1.5}
    preferences = {f"species.{name}.suitability": curve for name in ("ATF", "Sablefish")}
    assert ct.fit(load("hake_three_species", preferences), "multi").converged
