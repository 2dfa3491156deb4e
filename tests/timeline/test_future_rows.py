"""Tables by year after the fit, and what `assumptions` says of them."""

import known_truth
import numpy as np
import pandas as pd
import pytest
import toy

import ceattle_py as ct

AGES = np.arange(1, 9)


def fit_of(template):
    model = known_truth.without_gradient(template)
    return known_truth.fit_at(model, toy.true_parameters(model).split())


def assumed(fit, quantity, scenario="hindcast_mean", years=range(2020, 2026)):
    """At age 3, or for all ages."""
    rows = ct.assumptions(fit).query("quantity == @quantity and scenario == @scenario and year in @years")
    rows = rows[rows["age"].isna() | (rows["age"] == 3)]
    return rows["value"].round(6).tolist(), rows["origin"].tolist()


def weights(by_year, **more):
    rows = toy.grid(species="fish", year=list(by_year), age=AGES, **more)
    return rows.assign(weight=rows["year"].map(by_year))


FITTED = weights(dict(zip(toy.YEARS, np.linspace(1.0, 3.9, 30), strict=True)))


def test_with_no_future_rows_the_mean_of_the_reference_years_goes_on():
    fit = fit_of(toy.stock_template().with_tables(weight=FITTED)).set({"projection.reference_years": (2016, 2018)})
    assert assumed(fit, "weight") == ([3.9, *[3.6] * 5], ["data", *["mean"] * 5])


def test_a_scenarios_rows_come_first_and_the_last_row_holds_with_a_note():
    rows = pd.concat([FITTED, weights({2021: 5.0, 2022: 6.0, 2023: 7.0}), weights({2022: 2.0}, scenario="lean")])
    fit = fit_of(toy.stock_template().with_tables(weight=rows))
    origins = ["data", "data", "scenario", "data", "carried", "carried"]
    assert assumed(fit, "weight", "lean") == ([3.9, 5, 2, 7, 7, 7], origins)
    assert assumed(fit, "weight")[0] == [3.9, 5, 6, 7, 7, 7]
    paths = ct.project(fit, f=0.1, scenarios=["lean"], end_year=2025, at_age=True).squeeze()
    np.testing.assert_allclose(paths["biomass"] / paths["numbers"].sum("age"), [5, 2, 7, 7, 7])
    assert "has no rows for 2024-2025, so the row before holds" in paths.attrs["warnings"]


def test_a_legacy_preset_ignores_later_weights_as_its_program_does_and_says_so():
    fit = fit_of(toy.stock_template().with_tables(weight=pd.concat([FITTED, weights({2021: 5.0})])))
    legacy = fit.set({"preset": "rceattle-4"})
    assert assumed(legacy, "weight", years=[2021])[0] == [3.9]
    assert any("rows for 2021 are not used" in line for line in legacy.ecosystem.cautions)
    assert assumed(legacy.set({"projection.ignore_future_rows": []}), "weight", years=[2021])[0] == [5]


def test_m_and_maturity_by_year_act_in_the_fit_and_after_it():
    template, years = toy.stock_template(), np.arange(1991, 2023)
    rows = toy.grid(species="fish", year=years, age=AGES)
    rows["m1"] = 0.2 + 0.01 * (rows["year"] - 1991) + 0.1 / rows["age"]
    rows["maturity"] = np.where(rows["age"] > 1, 0.5 + 0.01 * (rows["year"] - 1991), 0.0)
    fit = fit_of(template.with_tables(biology=rows))
    m1, maturity = (rows.pivot(index="age", columns="year", values=key).to_numpy() for key in ("m1", "maturity"))
    np.testing.assert_allclose(fit.m1.squeeze(), m1[:, :30])
    np.testing.assert_allclose(fit.ssb[0], ((fit.numbers * fit.weight).squeeze() * maturity[:, :30] / 2).sum("age"))

    paths = ct.project(fit, f=0.0, end_year=2024, at_age=True).squeeze()
    numbers, weight = paths["numbers"].values, fit.weight.values[0, 0, :, :1]
    np.testing.assert_allclose(np.log(numbers[2, :-1] / numbers[3, 1:]), m1[2, [30, 31, 31]])
    np.testing.assert_allclose(paths["ssb"], (numbers * weight * maturity[:, [30, 31, 31, 31]] / 2).sum(axis=0))


def test_a_closed_year_says_nothing_about_selectivity():
    template = toy.stock_template()
    rows = toy.grid(fleet="fishery", year=toy.YEARS[:-1], age=AGES)
    rows["selectivity"] = np.where(rows["year"] == 2019, 0.8, 0.4)
    catch, sampled = template.table("catch"), template.table("compositions")
    closed = template.with_tables(
        selectivity=rows,
        catch=catch.assign(catch=catch["catch"].where(catch["year"] < 2020, 0.0)),
        compositions=sampled.query("year < 2020 or fleet == 'survey'"),
    )
    fit = fit_of(closed.set({"fleets.fishery.selectivity": {"form": "given"}}))
    assert assumed(fit, "selectivity", years=[2021])[0] == [0.8]
    assert assumed(fit.set({"projection.reference_years": (2018, 2020)}), "selectivity", years=[2021])[0] == [0.6]


def test_a_fleets_weights_keep_their_ratio_to_projected_growth():
    template = toy.stock_template()
    landed = template.table("weight").assign(series="landed", weight=lambda rows: 1.3 * rows["weight"])
    template = template.with_tables(weight=pd.concat([template.table("weight"), landed]))
    growth = {"form": "von_bertalanffy", "assimilation": 20.0, "energy_loss": 0.9, "t0": -0.4, "d": 0.6}
    plain = fit_of(template.set({"species.fish.projected_growth": growth}))
    heavier = fit_of(plain.ecosystem.set({"fleets.fishery.weight_series": "landed"}))
    catches = [ct.project(fit, f=0.2, end_year=2025)["catch"] for fit in (plain, heavier)]
    np.testing.assert_allclose(catches[1], 1.3 * catches[0])


def test_an_assessment_writes_what_it_assumed(assessment, tmp_path):
    ct.save_assessment(assessment, tmp_path / "results")
    rows = pd.read_csv(tmp_path / "results" / "assumptions.csv").query("mode == 'multi' and owner == 'temperature'")
    assert rows["origin"].tolist() == ["data"] * 30 + ["mean"] and rows["until"].iloc[-1] == 2080
    assert rows["value"].iloc[-1] == pytest.approx(rows["value"][:-1].mean())
