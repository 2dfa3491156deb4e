import numpy as np
import plain_projection
import pytest
import toy
import xarray as xr
from replay import assert_replays

import ceattle_py as ct
from ceattle_py.inference import curvature
from ceattle_py.processes.growth import von_bertalanffy_weight
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.projector import Projector
from ceattle_py.projection.stock_recruit import fit_curve
from ceattle_py.timeline.future import Future

GROWTH = {"assimilation": 9.0, "energy_loss": 0.5, "t0": -0.2, "d": 0.68, "d_slope": 0.01}


def forcing(**temperatures):
    years = np.arange(2021, 2081)
    values = [np.broadcast_to(value, years.size) * 1.0 for value in temperatures.values()]
    return xr.Dataset({"temperature": (("scenario", "year"), values)}, {"scenario": list(temperatures), "year": years})


@pytest.mark.portable
def test_the_kernel_replays_a_hindcast(multi, single):
    assert_replays(Hindcast.of(multi))
    assert_replays(Hindcast.of(single))


@pytest.mark.parametrize("food", ["recomputed", "frozen"])
@pytest.mark.parametrize("recruitment", ["mean", "ricker", "beverton_holt"])
@pytest.mark.portable
def test_the_kernel_equals_plain_numpy(multi, food, recruitment):
    fit = multi.set({"projection.food": food, "projection.recruitment": recruitment})
    ssb, catch = plain_projection.project(Projector(Hindcast.of(fit), Future(fit.model)), [0.3, 0.2])
    result = ct.project(fit, f={"herring": 0.3, "cod": 0.2}).isel(scenario=0)
    np.testing.assert_allclose(result["ssb"].T, ssb, rtol=1e-9)
    np.testing.assert_allclose(result["catch"].T, catch, rtol=1e-9)


def test_temperature_drives_ration_and_growth(multi):
    fit = multi.set({"species.cod.projected_growth": {"form": "von_bertalanffy", **GROWTH}})
    result = ct.project(fit, f=0.2, forcing=forcing(cold=2, warm=6), at_age=True)
    m2 = result["m2"].sel(species="herring", sex="both", age=1, year=2021)
    assert m2.sel(scenario="warm") > 1.3 * m2.sel(scenario="cold")
    cod = result.sel(species="cod", scenario="warm", sex="both")
    weight = von_bertalanffy_weight(np.arange(1, 9), 6.0, **GROWTH)
    np.testing.assert_allclose(cod["biomass"], weight @ cod["numbers"].values)


def test_p11_no_fishing_needs_no_tiny_number(multi):
    by_f = ct.project(multi, f=0, draws=20)
    by_catch = ct.project(multi, catch=0, draws=20)
    xr.testing.assert_equal(by_f, by_catch)
    assert not by_f["catch"].any() and np.isfinite(by_f["ssb"].quantile([0.05, 0.95], "draw")).all()
    closed = ct.project(multi, f=0.3, catch={"cod": {2023: 0}})["catch"].sel(species="cod").squeeze()
    assert closed.sel(year=2023) == 0 and (closed.drop_sel(year=2023) > 0).all()


def test_p11_a_year_without_catch_in_the_fit(single):
    catch = single.ecosystem.table("catch")
    fit = ct.fit(
        single.ecosystem.with_tables(catch=catch.assign(catch=catch["catch"].mask(catch["year"].isin([1995, 2020]), 0)))
    )
    assert fit.converged and not fit.f.sel(year=[1995, 2020]).any()
    assert np.isfinite(ct.advise(fit).summary()).all(axis=None)


def test_p14_a_given_catch_is_taken(multi):
    wanted = {"herring": [2e5, 3e5, 1e5], "cod": [1e4, 5e3, 2e4]}
    result = ct.project(multi, f=0.1, catch=wanted, draws=5).sel(year=slice(2021, 2023))
    np.testing.assert_allclose(
        result["catch"], np.broadcast_to(list(wanted.values()), result["catch"].shape), rtol=1e-9
    )
    assert not result["shortfall"].any()


def test_p14_a_shortfall_is_reported_by_year_and_draw(multi):
    wanted = 1.6 * float(ct.project(multi, f=0.6)["catch"].sel(species="cod").isel(year=-1).squeeze())
    result = ct.project(multi, f=0.1, catch={"cod": [wanted] * 8}, end_year=2028, draws=60, at_age=True)
    cod = result.sel(species="cod")
    short = (cod["shortfall"] > 0).any("year")
    assert short.any() and not short.all()
    np.testing.assert_allclose(cod["catch"] + cod["shortfall"], wanted, rtol=1e-9)
    assert (result["numbers"] >= 0).all() and "cod cannot supply its catch" in result.attrs["warnings"]


def test_draws_depend_on_neither_threads_nor_their_number(multi):
    many = ct.project(multi, f=0.2, draws=80, forcing=forcing(a=3, b=3))
    curvature.limit_threads(1)
    try:
        few = ct.project(multi, f=0.2, draws=40, forcing=forcing(a=3, b=3))
    finally:
        curvature.limit_threads(None)
    xr.testing.assert_equal(many.isel(draw=slice(40)), few)
    np.testing.assert_array_equal(many["ssb"].sel(scenario="a"), many["ssb"].sel(scenario="b"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"f": {"cod": 0.1}}, "herring has no F, catch or rule for 2021-2080"),
        ({"f": {"hering": 0.1}}, "Did you mean 'herring'"),
        ({"f": [0.1, 0.2]}, "by species or by year"),
        ({"f": -1}, "not negative"),
        ({"f": 0, "catch": {"cod": {2019: 5}}}, "2019 is outside the projection"),
        ({"f": 0, "forcing": forcing(hot=25)}, "at which cod stops feeding"),
        ({"f": 0, "scenarios": ["rcp"]}, "no scenario 'rcp'"),
    ],
)
def test_bad_requests_are_refused(multi, arguments, message):
    with pytest.raises(ct.InputError, match=message):
        ct.project(multi, **arguments)


@pytest.mark.parametrize(("form", "b"), [("ricker", 2e-5), ("beverton_holt", 6e-5), ("power", 0.4)])
def test_stock_recruit_curves_recover_their_parameters(form, b):
    rng = np.random.default_rng(3)
    ssb, x = rng.uniform(5e3, 1e5, 2000), rng.normal(size=2000)
    median = 8 * {"ricker": ssb * np.exp(-b * ssb), "beverton_holt": ssb / (1 + b * ssb), "power": ssb**b}[form]
    curve = fit_curve(ssb, median * np.exp(0.3 * x + rng.normal(0, 0.4, 2000)), form, {"x": x})
    assert (np.abs(curve.coefficients - [np.log(8), b, 0.3]) < 3.5 * np.sqrt(np.diag(curve.covariance))).all()
    assert curve.sigma == pytest.approx(0.4, rel=0.05)
    np.testing.assert_allclose(curve.median(ssb), median, rtol=0.15)


@pytest.mark.parametrize("first_age", [0, 2])
@pytest.mark.long
def test_your_own_recruitment_is_fitted_and_projected_like_a_built_in(first_age, tmp_path):
    def saturating(ssb, alpha, beta):
        return alpha * ssb / (1 + beta * ssb)

    shared = {"species.fish.initial.recruitment": {}, "species.fish.spawning_month": 3}
    template = toy.stock_template(first_age).set(shared | {"species.fish.recruitment.form": "beverton_holt"})
    truth = {
        "species.fish.recruitment.alpha": 10.0,
        "species.fish.recruitment.beta": 1e-4,
        "species.fish.initial.recruitment": 6e4,
    }
    ecosystem = toy.simulated(template, truth).ecosystem.set({"species.fish.recruitment.alpha": 10.0})
    parameters = {"alpha": 10.0, "beta": ct.Parameter(value=1e-4, estimate=True, scale="log")}
    own = ecosystem.set(
        {
            "species.fish.recruitment": ct.Custom(function=saturating, parameters=parameters),
            "species.fish.recruitment.deviations.sd": 0.5,
        }
    )
    fits = ct.fit(ecosystem), ct.fit(own)
    assert fits[1].objective == pytest.approx(fits[0].objective, abs=1e-6)
    ct.save_fit(fits[1], tmp_path / "fit.nc")
    loaded = ct.load_fit(tmp_path / "fit.nc", functions={"saturating": saturating})
    xr.testing.assert_allclose(ct.project(fits[0], f=0.3, draws=3), ct.project(loaded, f=0.3, draws=3), rtol=1e-5)
    with pytest.raises(ct.InputError, match="your own function 'saturating'"):
        ct.advise(ct.load_fit(tmp_path / "fit.nc"))
