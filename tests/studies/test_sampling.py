"""NUTS against densities with known answers, and against simulated truth."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import scipy.stats
import toy
import xarray as xr
from command import ceattle

import ceattle_py as ct
from ceattle_py.arrays import double_precision
from ceattle_py.assessment.posterior import log_slope, target
from ceattle_py.inference.bounds_map import BoundsMap
from ceattle_py.inference.coordinates import NO_SD, Hierarchy
from ceattle_py.inference.nuts import Effort, Target, run_chains
from ceattle_py.inference.parameters import to_natural

LINK = "species.fish.recruitment.mean.links"


def draws_of(name, potential, start, bounds, hierarchy):
    density = Target(lambda x, _: potential(x[: start.size]), start, bounds, hierarchy, (), name, (potential,))
    draws, statistics, _ = run_chains(density, Effort(2, 2500, 300, 0.9, 1), lambda: None)
    assert statistics["diverging"].mean() < 0.01 and not np.array_equal(*draws)
    return draws.reshape(-1, start.size)


@pytest.mark.long
def test_draws_follow_normals_cut_by_every_kind_of_bound():
    lower, upper = np.array([-np.inf, 0.5, -np.inf, -1, 0.5, -np.inf]), np.array([np.inf, np.inf, 0, 2, np.inf, 1])
    bounds = BoundsMap.of(lower, upper, np.arange(6) > 3)
    draws = draws_of("cut", lambda x: (x**2).sum() / 2, np.clip(0.0, lower, upper), bounds, Hierarchy.none(6))
    exact = scipy.stats.truncnorm(lower, upper)
    np.testing.assert_allclose(draws.mean(axis=0), exact.mean(), atol=0.06)
    np.testing.assert_allclose(draws.std(axis=0), exact.std(), rtol=0.08)
    np.testing.assert_allclose(bounds.inside(bounds.outside(draws))[0], draws)


@pytest.mark.long
def test_an_sd_that_starts_in_the_neck_of_a_funnel_has_its_exact_posterior():
    """x[0] is ln sd, with a standard normal prior. The others are deviations, each seen once with its own error."""
    error = np.repeat([0.7, 3.0, 30.0], [2, 6, 12])
    seen = error * np.random.default_rng(1).standard_normal(20)

    def potential(x):
        return (
            x[0] ** 2 + (x[1:] ** 2).sum() * jnp.exp(-2 * x[0]) + (((x[1:] - seen) / error) ** 2).sum()
        ) / 2 + 20 * x[0]

    first = np.arange(21) == 0
    bounds = BoundsMap.of(np.where(first, -6, -np.inf), np.full(21, np.inf), first)
    draws = draws_of(
        "funnel", potential, -6.0 * first, bounds, Hierarchy(first, np.where(first, NO_SD, 0), np.ones(21))
    )
    grid = np.linspace(-6, 5, 2000)
    variance = np.exp(2 * grid)[:, None]
    weight = scipy.stats.norm.pdf(grid) * scipy.stats.norm.pdf(seen, 0, np.sqrt(variance + error**2)).prod(axis=1)
    weight /= weight.sum()
    assert draws[:, 0].mean() == pytest.approx(weight @ grid, abs=0.06)
    assert draws[:, 0].std() == pytest.approx(np.sqrt(weight @ (grid - weight @ grid) ** 2), rel=0.08)
    np.testing.assert_allclose(draws[:, 1:].mean(axis=0), weight @ (variance / (variance + error**2)) * seen, atol=0.08)


@pytest.mark.parametrize("scale", ["linear", "log", "logit"])
@pytest.mark.parametrize(
    "prior",
    [
        ct.Prior(form="normal", mean=0.5, sd=0.05),
        ct.Prior(form="beta", mean=0.4, sd=0.1),
        ct.Prior(form="lognormal", median=0.2, sd=0.2),
        ct.Prior(form="lognormal", median=25, sd=0.4, of="precision"),
    ],
)
def test_a_prior_integrates_to_one_on_every_working_scale(prior, scale):
    grid = np.linspace(*{"linear": (1e-3, 0.999), "log": (-7, -1e-3), "logit": (-7, 7)}[scale], 4000)
    with double_precision():
        working = jnp.asarray(grid)
        density = np.exp(log_slope(prior, scale, working) - prior.nll(to_natural(working, scale)))
    assert np.trapezoid(density, grid) == pytest.approx(1, abs=1e-3)


def test_without_priors_the_posterior_under_predation_is_the_objective(multi):
    density = target(multi.model, multi.estimates)
    with double_precision():
        value = jax.jit(density.potential)(density.start, density.given)
    assert float(value) == pytest.approx(multi.objective, rel=1e-9)


@pytest.mark.long
def test_the_posterior_finds_a_planted_climate_effect_and_no_other(tmp_path):
    rng, years = np.random.default_rng(3), toy.YEARS
    covariates = pd.DataFrame({"year": years, "warmth": rng.normal(size=30), "noise": rng.normal(size=30)})
    template = toy.stock_template().with_tables(covariates=covariates)
    template = template.set({LINK: [{"covariate": "warmth"}, {"covariate": "noise"}]})
    fit = ct.fit(toy.simulated(template, {f"{LINK}.0.coefficient": 0.6}).ecosystem)
    found = ct.sample(fit, chains=2, draws=1500, warmup=300, advice_draws=100)
    assert found.converged, found

    planted, absent = (found.summary.set_index("parameter").loc[f"{LINK}.{i}.coefficient"] for i in range(2))
    assert 0 < planted["q025"] < 0.6 < planted["q975"] and absent["q025"] < 0 < absent["q975"]
    np.testing.assert_allclose(found.draws["ssb"].std(("chain", "draw")), fit.ssb_se, rtol=0.2)
    abc = found.advice.set_index("quantity").loc["abc_next"]
    assert abc["q025"] < ct.advise(fit).abc_next.item() < abc["q975"] and abc["solved"] == 1
    assert ct.project(fit, f=0.1, parameter_draws=found.parameter_draws(5))["ssb"].std("draw").min() > 0

    ct.save_posterior(found, tmp_path / "posterior.nc")
    ct.save_fit(fit, tmp_path / "fit.nc")
    flags = "--posterior", tmp_path / "posterior.nc", "--parameter-draws", 5, "--draws", 0
    ceattle("project", tmp_path / "fit.nc", "--out", tmp_path, *flags)
    expected = ct.project(fit, parameter_draws=found.parameter_draws(5))["ssb"]
    np.testing.assert_allclose(xr.load_dataset(tmp_path / "projection.nc")["ssb"], expected)
    import arviz

    opened = arviz.from_netcdf(tmp_path / "posterior.nc")
    xr.testing.assert_equal(opened.posterior["ssb"], found.draws["ssb"])
    assert opened.sample_stats["diverging"].dtype == bool


@pytest.mark.long
@pytest.mark.portable
def test_too_short_a_run_is_written_and_fails(single, tmp_path):
    ct.save_fit(single, tmp_path / "fit.nc")
    flags = "--draws", 20, "--warmup", 50, "--advice-draws", 5
    done = ceattle("sample", tmp_path / "fit.nc", "--out", tmp_path, *flags, status=3)
    assert "Take more draws" in done.stdout and "DIC" in done.stdout and "not the Gelfand-Ghosh" in done.stdout
    assert pd.read_csv(tmp_path / "posterior_criteria.csv", index_col=0).loc[["dic", "ppl"], "value"].notna().all()
    about = xr.load_dataset(tmp_path / "posterior.nc").attrs
    assert about["seed"] == 1 and '"warmup": 50' in about["arguments"]
    assert len(pd.read_csv(tmp_path / "posterior_parameters.csv")) == single.estimates.size
    with pytest.raises(ct.InputError, match="chains: must be from 2 to 100, but is 1"):
        ct.sample(single, chains=1)
