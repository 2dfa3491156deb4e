"""Covariate links, cohort growth and data at age."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import toy
import xarray as xr
from test_options import TEMPERATURE, forward, values_of
from test_recovery import recover

import ceattle_py as ct
from ceattle_py.assessment.model import Model
from ceattle_py.timeline import schedules

Q, GROWTH = "fleets.survey.catchability", "species.fish.growth"
CURVE = {
    "form": "increments",
    "asymptote": 40.0,
    "first_share": 0.2,
    "rate": 0.15,
    "weight_alpha": 6.18e-6,
    "weight_beta": 3.1765,
}


def warm_template(temperature):
    years = np.arange(1980, 2021)
    return toy.stock_template().with_tables(covariates=pd.DataFrame({"year": years, "temperature": temperature(years)}))


def weight(changes, values=(), temperature=lambda years: 1.0):
    return schedules.life(values_of({GROWTH: CURVE} | changes, values, warm_template(temperature))).weight


def test_orthogonal_polynomials():
    def term(power):
        link = {"covariate": "temperature", "coefficient": 1.0, "power": power, "orthogonal": True}
        return np.log(values_of({f"{Q}.links": [link]})[Q].ravel())

    basis = np.array([np.ones(30) / 30**0.5, term(1), term(2), term(3)])
    np.testing.assert_allclose(basis @ basis.T, np.eye(4), atol=1e-10)
    assert np.corrcoef(basis[1], TEMPERATURE[3:])[0, 1] == pytest.approx(1) and basis[2, TEMPERATURE[3:].argmax()] > 0


def test_the_papers_worked_weights():
    link = {f"{GROWTH}.increment.links": [{"covariate": "temperature", "coefficient": 0.116}]}
    assert 1000 * weight({})[0, 7] == pytest.approx(267.20, abs=0.01)
    np.testing.assert_allclose(1000 * weight(link)[:, 7], 299.51, atol=0.01)


def test_a_cohort_keeps_one_warm_years_gain_for_life():
    link = {f"{GROWTH}.increment.links": [{"covariate": "temperature", "coefficient": np.log(2)}]}
    usual, pulsed = weight({}), weight(link, temperature=lambda years: years == 2000)
    np.testing.assert_allclose(pulsed[:9], usual[:9])
    np.testing.assert_allclose(np.diagonal(pulsed - usual, -7)[2:], usual[0, 2] - usual[0, 1])


def test_deviations_belong_to_the_cohort():
    key = f"{GROWTH}.asymptote.deviations"
    found = weight({key: {"by": ["cohort"], "sd": 0.1}}, {key: 0.1 * (np.arange(1984, 2021) == 1995)}) / weight({})
    np.testing.assert_allclose(found, np.where(np.eye(30, 8, -4), np.exp(0.31765), 1))


@pytest.mark.long
def test_growth_from_weight_samples_is_recovered_and_carries_into_projections():
    template = warm_template(lambda years: np.sin(years * 1.3))
    rows = toy.grid(species="fish", year=toy.YEARS, age=range(1, 9), weight=1.0, sample_size=25)
    curve = CURVE | {key: {"value": 1.2 * CURVE[key]} for key in ("asymptote", "first_share", "rate")}
    curve["increment"] = {"links": [{"covariate": "temperature"}]}
    curve["rate"] |= {"deviations": {"by": ["cohort"], "sd": 0.1}}
    values = {f"{GROWTH}.{key}": CURVE[key] for key in ("asymptote", "first_share", "rate")}
    values |= {f"{GROWTH}.increment.links.0.coefficient": 0.2, "species.fish.weight_sd": 0.3}
    fit, _ = recover(template.set({GROWTH: curve}).with_tables(weight_samples=rows), {}, values)

    # The projection's first years must be what a longer model with the same parameters has.
    shorter = fit.ecosystem.set({"last_year": 2020})
    forcing = xr.Dataset({"temperature": ("year", np.sin(np.arange(2021, 2024) * 1.3))}, {"year": [2021, 2022, 2023]})
    paths = ct.project(fit, f=0.1, forcing=forcing, end_year=2023, at_age=True).squeeze()
    years = np.arange(1980, 2024)
    tables = {"covariates": pd.DataFrame({"year": years, "temperature": np.sin(years * 1.3)})}
    tables["catch"] = toy.grid(fleet="fishery", year=years[11:], catch=1e4, log_sd=0.03)
    model = Model(ct.Ecosystem(shorter.given | {"last_year": 2023}, {**shorter.tables, **tables}), "single")
    blocks = model.parameters.split() | {key: block for key, block in fit.blocks.items() if key.startswith(GROWTH)}
    blocks[f"{GROWTH}.rate.deviations"] = np.pad(blocks[f"{GROWTH}.rate.deviations"], ((0, 3), (0, 0), (0, 0)))
    expected = schedules.life(model.values(blocks)).weight[-3:]
    np.testing.assert_allclose(paths["biomass"], (paths["numbers"].values.T * expected).sum(axis=1))
    fast = ct.project(fit.set({"projection.cohort_quantile": 0.95}), f=0.1)["ssb"]
    assert fast[0, 0, -1] > 1.2 * ct.project(fit, f=0.1)["ssb"][0, 0, -1]

    # Only cohorts born after the fit lie at the quantile, and draws give each cohort a deviation of its own.
    msy = ct.reference_points_by_year(fit, [2020, 2060], cohort_quantile=[0.05, 0.5, 0.95])["msy"].squeeze()
    assert np.ptp(msy.values[:, 0]) < 1e-6 and (np.diff(msy[:, 1]) > 0.1 * msy.values[1, 1]).all()
    drawn = ct.project(fit, f=0.1, draws=20, at_age=True).isel(scenario=0, species=0, year=-1)
    projected = ct.project(fit, f=0.1, at_age=True, draws=3).isel(scenario=0, species=0, year=-1)
    np.testing.assert_allclose(drawn["biomass"][:3], projected["biomass"])
    usual = schedules.life(
        model.values(blocks | {f"{GROWTH}.rate.deviations": 0 * blocks[f"{GROWTH}.rate.deviations"]})
    )
    relative = drawn["biomass"].values / (drawn["numbers"].values[:, 0] @ usual.weight.mean(axis=0))
    assert 0.02 < np.log(relative).std() < 0.15


def test_a_link_from_an_experiment_acts_only_in_projections_with_its_uncertainty(single):
    experiment = {"value": -0.3, "prior": {"form": "normal", "mean": -0.3, "sd": 0.1}}
    link = {"covariate": "temperature", "centre": 3, "projection_only": True, "coefficient": experiment}
    fit = ct.fit(single.ecosystem.set({"species.fish.recruitment.mean.links": [link]}))
    np.testing.assert_allclose(fit.ssb, single.ssb, rtol=1e-6)
    forcing = xr.Dataset({"temperature": ("year", [3.0, 5.0])}, {"year": [2021, 2022]})
    effect = np.log(ct.project(fit, f=0, forcing=forcing, end_year=2022, parameter_draws=200)["recruitment"]).diff(
        "year"
    )
    assert (effect.mean().item(), effect.std().item()) == pytest.approx((-0.6, 0.2), rel=0.15)


@pytest.mark.long
def test_catch_and_index_at_age_with_f_by_age_and_year():
    template, ages = toy.stock_template(0), range(8)
    tables = {"catch": toy.grid(fleet="fishery", year=toy.YEARS, age=ages, catch=1e3, log_sd=0.1), "compositions": {}}
    tables["index"] = toy.grid(fleet="survey", year=toy.YEARS, month=0.0, age=ages, index=1e4, log_sd=0.1)
    key, numbers = "fleets.fishery.selectivity", 2e4 * 0.7 ** np.arange(7)
    changes = {
        key: {
            "form": "at_age",
            "coefficients": {"by": ["year", "age"], "prior": {"form": "lognormal", "median": 0.3, "sd": 0.4}},
        }
    }
    changes |= {
        "fleets.fishery.fishing_mortality": 1.0,
        "fleets.*.measure": "numbers",
        "species.fish.recruitment_lag": 1,
    }
    changes |= {"species.fish.initial": {"form": "free", "numbers": {"value": 1e4, "lower": [1e3] * 7, "upper": 1e5}}}
    f = np.random.default_rng(1).lognormal(np.log(0.3), 0.4, (30, 8))
    fit, true = recover(
        template.with_tables(**tables), changes, {f"{key}.coefficients": f, "species.fish.initial.numbers": numbers}
    )
    report = forward(true.model, true.parameters)
    np.testing.assert_allclose(report.numbers[0, 1:], numbers)
    np.testing.assert_allclose(
        report.catch["fishery"].predicted, (report.numbers * f / (f + 0.25) * -np.expm1(-f - 0.25)).ravel()
    )
    assert ct.diagnose(fit, ["residuals", "retrospective"], peels=1).converged


@pytest.mark.parametrize(
    ("key", "coefficient"),
    [
        ("species.herring.mortality.m1", [0.1] * 2 + [0.0] * 6),
        ("species.herring.recruitment.mean", -0.1),
        ("species.cod.other_food", -2e5),
        ("species.cod.ration.intercept", 0.1),
        ("fleets.seine.selectivity.inflection", -0.3),
    ],
)
@pytest.mark.long
def test_each_kind_of_link_carries_into_a_multispecies_projection(multi, key, coefficient):
    link = {"covariate": "warming", "projection_only": True, "coefficient": coefficient}
    base = {"value": 2e6} if "food" in key else {"value": 0.04} if "ration" in key else {}
    covariates = multi.ecosystem.table("covariates").assign(warming=0.0)
    ecosystem = multi.ecosystem.with_tables(covariates=covariates).set({key: base | {"links": [link]}})
    linked = replace(multi, ecosystem=ecosystem, blocks=Model(ecosystem, "multi").parameters.split() | multi.blocks)
    climate = {"warming": (("scenario", "year"), np.outer([0, 1], np.ones(20))), "temperature": ("year", [3.0] * 20)}
    forcing = xr.Dataset(climate, {"scenario": ["same", "warm"], "year": np.arange(2021, 2041)})
    found, usual = (
        ct.project(fit, f=0.2, forcing=forcing, end_year=2040)["ssb"].values[:, 0, -1] for fit in (linked, multi)
    )
    assert (
        found[0] == pytest.approx(usual[0], rel=0.15 if "recruitment" in key else 1e-9) and found[1] < 0.98 * found[0]
    )
