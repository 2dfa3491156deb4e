"""Each estimated feature recovers the truth that its data were simulated from."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import toy

import ceattle_py as ct
from ceattle_py.assessment.model import Model
from ceattle_py.inference.parameters import FIXED

pytestmark = pytest.mark.long
FISHERY, SURVEY = "fleets.fishery", "fleets.survey"
M1, R = "species.fish.mortality.m1", "species.fish.recruitment"


def recover(template, changes, values):
    """Fit simulated data from a cold start. Named values must be within 3.5 standard errors, which must be useful."""
    truth = toy.simulated(template.set(changes), values)
    fit = ct.fit(truth.ecosystem)
    assert fit.converged, fit.verdict
    se = fit.estimates.split(np.append(np.sqrt(np.diag(fit.covariance)), np.nan)[fit.estimates.index])
    for name in values:
        free = fit.estimates.blocks[name].ties != FIXED
        error = (fit.blocks[name] - truth.parameters.blocks[name].values)[free]
        assert free.any() and (np.abs(error) < 3.5 * se[name][free]).all() and np.median(se[name][free]) < 0.6, (
            name,
            error,
            se[name],
        )
    assert np.nanmax(np.abs(fit.ssb - truth.series("ssb")) / fit.ssb_se) < 4
    return fit, truth


def correlation(fit, truth, name):
    return np.corrcoef(fit.blocks[name].ravel(), truth.parameters.blocks[name].values.ravel())[0, 1]


def test_two_sexes_from_age_3_with_m_by_sex_and_estimated_errors():
    changes = {"mortality.estimate": "by_sex", f"{SURVEY}.index_sd": {}, "species.fish.spawning_month": 3}
    changes |= {f"{SURVEY}.compositions.likelihood": "dirichlet_multinomial", f"{SURVEY}.measure": "numbers"}
    values = {
        M1: [0.2, 0.35],
        f"{SURVEY}.index_sd": 0.25,
        f"{SURVEY}.compositions.dispersion": 0.3,
        f"{FISHERY}.selectivity.inflection": [5.0, 6.0],
    }
    fit, _ = recover(toy.stock_template(3, 2), changes, values)
    assert fit.numbers["age"].values.tolist() == list(range(3, 11)) and fit.numbers["sex"].values.tolist() == [
        "female",
        "male",
    ]
    advice = ct.advise(fit)
    assert advice.converged and np.isnan(advice.m_age1).all() and "no such age" in advice.notes()[0]


@pytest.mark.parametrize("first_age", [0, 3])
def test_p1_shifting_every_age_changes_only_the_labels(first_age, single):
    tables = {name: single.ecosystem.table(name) for name in ("biology", "weight", "compositions")}
    settings = single.ecosystem.given
    settings["species"]["fish"] |= {"first_age": first_age, "last_age": first_age + 7}
    shifted = {name: table.assign(age=table["age"] + first_age - 1) for name, table in tables.items()}
    fit = ct.fit(ct.Ecosystem(settings, {**single.ecosystem.tables, **shifted}))
    np.testing.assert_allclose(fit.numbers.sel(age=first_age + 2), single.numbers.sel(age=3), rtol=1e-6)
    inflection = f"{FISHERY}.selectivity.inflection"
    assert fit.parameters.loc[inflection, "value"] == pytest.approx(
        single.parameters.loc[inflection, "value"] + first_age - 1
    )
    np.testing.assert_allclose(ct.advise(fit).abc_next, ct.advise(single).abc_next, rtol=1e-5)


def test_domes_blocks_links_and_a_fished_start():
    link = [{"covariate": "temperature", "centre": 3.0}]
    changes = {
        f"{FISHERY}.selectivity": {
            "form": "double_logistic",
            "inflection": {"deviations": {"form": "blocks", "block_starts": [2006]}},
        }
    }
    changes |= {f"{SURVEY}.catchability.links": link, f"{R}.mean.links": [link[0] | {"lag": 1}], f"{M1}.links": link}
    changes |= {
        "species.fish.initial": {"form": "equilibrium", "fishing": {}},
        f"{FISHERY}.catch_sd": {"prior": {"form": "lognormal", "median": 0.05, "sd": 0.2}},
    }
    values = {f"{FISHERY}.selectivity.descending_inflection": 6.5, f"{FISHERY}.selectivity.descending_slope": 1.2}
    values |= {
        f"{FISHERY}.selectivity.inflection.deviations": np.repeat([0, 0.7], 15),
        "species.fish.initial.fishing": 0.15,
    }
    values |= {
        f"{key}.links.0.coefficient": slope
        for key, slope in ((f"{SURVEY}.catchability", 0.2), (f"{R}.mean", -0.4), (M1, 0.3))
    }
    recover(toy.stock_template(0), changes, values)


def test_m_by_age_free_start_and_stepwise_selectivity():
    changes = {M1: {"estimate": True, "by": ["age"], "ages": [4, 8]}, "species.fish.initial.form": "free"}
    changes |= {f"{FISHERY}.selectivity": {"form": "cumulative", "flat_from": 4}}
    values = {
        M1: [0.25, 0.25, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5],
        f"{FISHERY}.selectivity.coefficients": [0, 1.5, 1, 0.4],
    }
    recover(toy.stock_template(), changes, values | {"species.fish.initial.deviations": np.linspace(-0.8, 0.8, 7)})


@pytest.mark.parametrize(("form", "alpha", "beta"), [("ricker", 5.0, 3e-5), ("beverton_holt", 6.0, 6e-5)])
def test_stock_recruit_curves_in_the_fit(form, alpha, beta):
    changes = {R: {"form": form, "deviations": {"sd": 0.15}}}
    fit, _ = recover(toy.stock_template(), changes, {f"{R}.alpha": alpha, f"{R}.beta": beta})
    assert (
        not fit.warnings and f"the {form} form estimated in the fit" in ct.advise(fit).projection.attrs["recruitment"]
    )


def test_a_curve_fitted_by_penalty():
    truth = toy.simulated(
        toy.stock_template().set({R: {"form": "ricker", "deviations": {"sd": 0.15}}}),
        {f"{R}.alpha": 5.0, f"{R}.beta": 3e-5},
    )
    fit = ct.fit(
        truth.ecosystem.set({R: {"curve": {"form": "ricker"}, "curve_years": [1993, 2018], "deviations": {"sd": 0.4}}})
    )
    estimates = fit.parameters.loc[[f"{R}.curve.alpha", f"{R}.curve.beta"]]
    assert fit.converged and (np.abs(estimates["value"] - [5.0, 3e-5]) < 2 * estimates["se"]).all()


def test_p9_little_contrast_draws_a_warning_even_when_the_fit_converges():
    template = toy.stock_template().set({R: {"form": "ricker", "deviations": {"sd": 0.15}}})
    steady = {f"{R}.alpha": 5.0, f"{R}.beta": 3e-5, f"{FISHERY}.fishing_mortality.deviations": np.log(0.05)}
    fit = ct.fit(toy.simulated(template, steady).ecosystem)
    assert fit.converged and "curve of fish is not well determined" in fit.warnings[0]
    warnings = ct.advise(fit.set({"species.fish.projected_recruitment": "ricker"})).warnings
    assert any("not well determined" in line for line in warnings)


# One at a time: a shock to M at every age looks almost exactly like a step in catchability.
@pytest.mark.parametrize(
    ("key", "form", "sd"), [(f"{SURVEY}.catchability", "random_walk", 0.2), (M1, "independent", 0.6)]
)
def test_random_recruitment_with_random_catchability_or_mortality(key, form, sd):
    changes = {
        f"{R}.deviations": {"form": "ar1", "random_effects": True},
        f"{key}.deviations": {"form": form, "random_effects": True},
    }
    values = {f"{R}.deviations.sd": 0.6, f"{R}.deviations.year_correlation": 0.5, f"{key}.deviations.sd": sd}
    template = toy.stock_template()
    template = template.with_tables(
        compositions=template.table("compositions").assign(sample_size=3000),
        index=template.table("index").assign(log_sd=0.04),
    )
    fit, truth = recover(template, changes, values)
    assert correlation(fit, truth, f"{R}.deviations") > 0.9 and correlation(fit, truth, f"{key}.deviations") > 0.7


@pytest.mark.parametrize("form", ["ar1", pytest.param("cohort_ar1", marks=pytest.mark.slow)])
def test_selectivity_as_random_effects_by_year_and_age(form):
    # On the survey, whose catchability is known. In a fishery, each year's free F absorbs the level of the deviations.
    key = f"{SURVEY}.selectivity.coefficients"
    changes = {
        f"{SURVEY}.selectivity": {"form": "logit", "flat_from": 4},
        f"{key}.deviations": {"form": form, "random_effects": True},
    }
    values = {
        key: [-3.0, -2, -1, 0.5],
        f"{key}.deviations.sd": 0.4,
        f"{key}.deviations.year_correlation": 0.5,
        f"{key}.deviations.age_correlation": 0.2,
    }
    template = toy.stock_template()
    fit, truth = recover(
        template.with_tables(compositions=template.table("compositions").assign(sample_size=3000)),
        changes | {f"{key}.value": values.pop(key), f"{key}.estimate": False},
        values,
    )
    assert correlation(fit, truth, f"{key}.deviations") > 0.7


def test_a_walk_in_nonparametric_selectivity():
    key = f"{FISHERY}.selectivity.coefficients.deviations"
    curve = {"form": "nonparametric", "flat_from": 4, "decline_penalty": 0, "curvature_penalty": 0, "walk_sd": 0.15}
    drift = np.outer(np.linspace(-1, 1, 30), [0.8, 0.4, 0, -0.1]) + np.array([-2, -1, 0, 0.6])
    truth = toy.simulated(
        toy.stock_template().set(
            {f"{FISHERY}.selectivity": curve | {"coefficients": {"estimate": False, "deviations": {"form": "free"}}}}
        ),
        {key: drift},
    )
    fit = ct.fit(truth.ecosystem)
    young = np.log(
        fit.selectivity.sel(fleet="fishery", sex="both", age=1)
        / fit.selectivity.sel(fleet="fishery", sex="both", age=4)
    )
    assert fit.converged and np.abs(young - (drift[:, 0] - drift[:, 3])).mean() < 0.2


def test_a_hidden_covariate_with_gaps():
    template = toy.stock_template()
    covariates = template.table("covariates")
    template = template.with_tables(
        covariates=covariates.assign(temperature=covariates["temperature"].mask(covariates["year"] % 7 == 0))
    )
    changes = {
        "latent.climate": {"observed": "temperature", "observation_sd": 0.2},
        f"{SURVEY}.catchability.links": [{"covariate": "climate"}],
    }
    changes |= {"latent.climate.mean": 0.0}
    values = {
        "latent.climate.deviations.sd": 0.8,
        "latent.climate.deviations.year_correlation": 0.5,
        f"{SURVEY}.catchability.links.0.coefficient": 0.4,
    }
    fit, truth = recover(template, changes, values)
    assert correlation(fit, truth, "latent.climate.deviations") > 0.9


def test_growth_in_length_with_length_selectivity_and_ages_at_length():
    bins, template = np.arange(10.0, 70, 4), toy.stock_template()
    common = {"fleet": "survey", "year": toy.YEARS[::2], "month": 6.0, "value": 1.0}
    rows = [
        toy.grid(**common, length=bins, sample_size=300),
        toy.grid(**common, length=bins[2:13], age=range(1, 9), sample_size=30),
    ]
    rows.append(toy.grid(fleet="fishery", year=toy.YEARS, length=bins, value=1.0, sample_size=300))
    changes = {
        "species.fish.length_bins": bins,
        "species.fish.growth": {"form": "length", "weight_alpha": 1e-5, "shape": {"estimate": True}},
    }
    changes |= {f"{FISHERY}.selectivity.dimension": "length", f"{SURVEY}.month": 6}
    growth = {"rate": 0.3, "first_length": 18.0, "asymptote": 62.0, "shape": 1.3, "first_sd": 2.5, "last_sd": 5.0}
    values = {f"species.fish.growth.{key}": value for key, value in growth.items()}
    values |= {f"{FISHERY}.selectivity.inflection": 40.0, f"{FISHERY}.selectivity.slope": 0.3}
    fit, _ = recover(template.set(changes).with_tables(compositions=pd.concat(rows)), {}, values)
    assert ct.advise(fit).converged


@pytest.mark.parametrize(
    ("form", "curve", "likelihood"),
    [
        ("lognormal", {"mean": 4.5, "sd": 1.0}, "multinomial"),
        pytest.param("gamma", {"shape": 12.0, "scale": 0.4}, "dirichlet_multinomial", marks=pytest.mark.slow),
        pytest.param("normal", {"mean": 90.0, "sd": 50.0}, "multinomial_deviance", marks=pytest.mark.slow),
    ],
)
def test_size_preference_from_stomachs_of_a_predator_with_given_numbers(form, curve, likelihood):
    template, key = toy.predator_prey_template(), "species.cod.suitability"
    common = {"predator": "cod", "prey": "herring", "proportion": 0.01, "sample_size": 2000}
    diet = [toy.grid(**common, year=toy.YEARS[::3], predator_age=range(1, 9), prey_age=range(1, 6))]
    diet += [toy.grid(**common, predator_age=range(1, 9)), toy.grid(**common, average=["abundance", "plain"])]
    numbers = toy.grid(species="cod", year=toy.YEARS, age=range(1, 9)).assign(
        numbers=lambda t: 3e4 / t["age"] * (1.3 + np.sin(t["year"] / 3))
    )
    changes = {
        "species.cod.recruitment": None,
        "species.cod.numbers": "given",
        key: {"form": form},
        "species.cod.stomachs.likelihood": likelihood,
    }
    changes |= {
        "species.cod.numbers_multiplier.estimate": True,
        "fleets.trawl.fishing_mortality": 0.1,
        "fleets.trawl.fit": False,
    }
    values = {f"{key}.{name}": value for name, value in curve.items()} | {
        f"{key}.vulnerability.herring": 0.6,
        "species.cod.numbers_multiplier": 1.4,
    }
    fit, _ = recover(template.with_tables(diet=pd.concat(diet), numbers=numbers), changes, values)
    advice = ct.advise(fit)
    assert advice.converged and np.isfinite(advice.abc_next).values.tolist() == [True, False]

    link = {"covariate": "temperature", "projection_only": True, "coefficient": 0.1}
    ecosystem = fit.ecosystem.set({f"{key}.vulnerability.herring": {"links": [link]}})
    linked = replace(fit, ecosystem=ecosystem, blocks=Model(ecosystem, "multi").parameters.split() | fit.blocks)
    assert ct.project(linked, f=0)["ssb"][0, 0, -1] < 0.98 * ct.project(fit, f=0)["ssb"][0, 0, -1]


@pytest.mark.parametrize("sigma", [0.3, 1.0])
def test_p12_draws_average_to_what_the_reference_points_assume(sigma, single):
    changes = {f"{R}.deviations.sd": sigma, f"{R}.mean.links": [{"covariate": "temperature", "coefficient": 0.0}]}
    fit = ct.fit(single.ecosystem.set(changes))
    mean = fit.recruitment.mean().item()  # A link with no effect is no link.
    simulated = [
        toy.draw_deviations(fit.model, fit.estimates, seed).blocks[f"{R}.deviations"].values for seed in range(600)
    ]
    assert np.exp(simulated).mean() == pytest.approx(1, abs=0.03)
    assert ct.project(fit, f=0)["recruitment"].mean() == pytest.approx(mean)
    for own in (fit, *(fit.set({"species.fish.projected_recruitment": form}) for form in ("mean", "ricker"))):
        first = [ct.project(own, f=0, draws=draws, end_year=2021)["recruitment"].mean().item() for draws in (0, 20_000)]
        assert first[1] == pytest.approx(first[0], rel=0.03)
    assert ct.project(fit, f=0, draws=2000)["ssb"][..., -20:].mean() == pytest.approx(
        ct.advise(fit).b0.item(), rel=0.02
    )
