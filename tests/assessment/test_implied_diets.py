"""Predators eat what their stomachs show, or the fit says by how much they do not."""

import known_truth
import numpy as np
import pandas as pd
import pytest
import toy

import ceattle_py as ct
from ceattle_py.assessment.implied_diets import by_pair

TEMPLATE = toy.predator_prey_template()


def fit_of(ecosystem):
    model = known_truth.without_gradient(ecosystem)
    return known_truth.fit_at(model, toy.true_parameters(model).split())


def overlapping(overlap, **when):
    return TEMPLATE.with_tables(overlap=toy.grid(predator="cod", prey="herring", **when).assign(overlap=overlap))


@pytest.fixture(scope="module")
def plain():
    return fit_of(TEMPLATE)


def test_the_table_is_what_m2_takes_from_the_prey():
    fit = fit_of(TEMPLATE.set({"predation.suitability_years": (2000, 2000)}))
    table = fit.diet_table()
    np.testing.assert_allclose(table["implied"], table["stomachs"], rtol=1e-8)
    year = fit.dataset.sel(year=2000)
    eaten = (year["m2"] * year["mean_numbers"] * year["weight"]).sel(species="herring").sum()
    ration = (year["ration"] * year["mean_numbers"]).sel(species="cod").squeeze().to_series()
    herring = table.query("prey == 'herring'").set_index("predator_age")["stomachs"]
    assert float(eaten) == pytest.approx((herring * ration).sum(), rel=1e-8)


def test_a_constant_overlap_is_already_in_the_stomachs_and_only_a_change_acts(plain):
    np.testing.assert_allclose(fit_of(overlapping(0.5)).m2, plain.m2, rtol=1e-9)
    fit = fit_of(overlapping([0.5, 0.25], year=[np.nan, 2021]))
    m2 = [ct.project(x, f=0.1, end_year=2021, at_age=True)["m2"].sel(species="herring", age=1) for x in (fit, plain)]
    assert (m2[0] / m2[1]).item() == pytest.approx(0.5, rel=0.06)


def test_an_overlap_that_varies_warns_until_it_is_taken_as_relative(plain):
    varying = overlapping(0.4 + 0.1 * np.cos(toy.YEARS), year=toy.YEARS)
    assert any("Set predation.overlap to 'relative'" in line for line in fit_of(varying).warnings)
    relative = fit_of(varying.set({"predation.overlap": "relative"}))
    np.testing.assert_allclose(*(by_pair(fit.diet_table())["ratio"] for fit in (relative, plain)), rtol=0.05)


def test_m2_is_continuous_as_other_food_runs_out():
    little, none = (fit_of(TEMPLATE.set({"species.cod.other_food": tonnes})) for tonnes in (0.01, 0.0))
    np.testing.assert_allclose(none.m2, little.m2, rtol=1e-4)


def test_a_predator_age_takes_its_suitability_from_the_years_in_which_it_was_sampled():
    diet = pd.concat(TEMPLATE.table("diet").assign(year=year) for year in toy.YEARS)
    fit = fit_of(TEMPLATE.with_tables(diet=diet.query("predator_age < 5 or year == 2000")))
    old = fit.diet_table().query("predator_age >= 5")
    np.testing.assert_allclose(old["implied"], old["stomachs"], rtol=1e-8)


def test_sexes_that_differ_only_in_number_suffer_the_same_predation(plain):
    biology = TEMPLATE.table("biology").assign(female_fraction=0.7)
    model = known_truth.without_gradient(TEMPLATE.with_tables(biology=biology).set({"species.herring.sexes": 2}))
    blocks = {name: np.broadcast_to(plain.blocks[name], x.shape) for name, x in model.parameters.split().items()}
    m2 = known_truth.fit_at(model, blocks).m2.sel(species="herring")
    for sex in ("female", "male"):
        np.testing.assert_allclose(m2.sel(sex=sex), plain.m2.sel(species="herring", sex="both"), rtol=1e-8)


def test_an_assessment_writes_and_reports_the_diets(assessment, tmp_path):
    ct.save_assessment(assessment, tmp_path / "results")
    rows = pd.read_csv(tmp_path / "results" / "multi" / "diets.csv")
    given = assessment.fits["multi"].ecosystem.table("diet").groupby(["predator_age", "prey"])["proportion"].sum()
    np.testing.assert_allclose(rows.set_index(["predator_age", "prey"])["stomachs"].sort_index(), given)
