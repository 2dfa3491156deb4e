"""Profit, maximum economic yield, reference points by year, and the scores of strategies."""

import numpy as np
import pytest
import toy
import xarray as xr

import ceattle_py as ct
from ceattle_py.advice.solved_points import References
from ceattle_py.advice.strategies import performance
from ceattle_py.projection.equilibrium import Equilibrium
from ceattle_py.projection.hindcast import Hindcast

PRICES = {"price": 1000.0, "cost": 5000.0, "days_per_f": 4000.0}
FISH = "species.fish.economics"
LINK = "species.fish.recruitment.mean.links"


def points(fit):
    return ct.reference_points(fit).set_index(["species", "quantity"])["value"]


def warming(temperature):
    years = np.arange(2021, 2081)
    return xr.Dataset({"temperature": ("year", temperature(years))}, {"year": years})


@pytest.fixture(scope="module")
def priced(single):
    return single.set({FISH: PRICES})


@pytest.fixture(scope="module")
def linked():
    template = toy.stock_template().set({LINK: [{"covariate": "temperature", "centre": 3}], FISH: PRICES})
    return ct.fit(toy.simulated(template, {f"{LINK}.0.coefficient": -0.4}).ecosystem)


def test_mey_is_the_peak_of_profit_and_what_a_long_projection_earns(priced):
    found, curve = points(priced)["fish"], ct.yield_curves(priced).squeeze()
    assert 0 < found["f_mey"] < found["f_msy"] and curve["profit"].max() <= found["mey"]
    assert found["mey"] == pytest.approx(1000 * found["catch_mey"] - 5000 * found["effort_mey"])
    earned = [ct.project(priced, f=share * found["f_mey"])["profit"][0, 0, -1].item() for share in (0.98, 1, 1.02)]
    assert earned[1] == pytest.approx(found["mey"], rel=1e-6) and earned[1] > max(earned[::2])


def test_mey_lies_between_no_fishing_and_msy_as_costs_fall(priced):
    free, dear = (points(priced.set({f"{FISH}.cost": cost}))["fish"] for cost in (0.0, 1e9))
    assert free["f_mey"] == pytest.approx(free["f_msy"], rel=1e-4) and dear["f_mey"] == dear["mey"] == 0
    fixed = points(priced.set({f"{FISH}.fixed_cost": 1e6}))["fish"]
    assert fixed["mey"] == pytest.approx(points(priced)["fish", "mey"] - 1e6)


def test_system_mey_beats_its_neighbours_and_keeps_its_floors(multi):
    with pytest.raises(ct.InputError, match=r"species\.herring\.economics"):
        ct.system_mey(multi.set({"species.cod.economics": PRICES}))
    fit = multi.set({"species.cod.economics": PRICES, "species.herring.economics": PRICES | {"cost": 5e4}})
    best, equilibrium = ct.system_mey(fit, floor=0.5), Equilibrium(References(Hindcast.of(fit)).projector)
    assert best["binds"].any() and (best["ratio"] > 0.5 - 1e-6).all()
    assert best["profit"].sum() >= ct.system_msy(fit, floor=0.5)["profit"].sum() - 1
    for f in best["f"].to_numpy() * np.random.default_rng(1).uniform(0.7, 1.3, (30, 2)):
        steady = equilibrium(f)
        profit = 1000 * steady.catch.sum() - 4000 * f @ [5e4, 5e3]
        assert profit <= best["profit"].sum() or (steady.ssb < 0.5 * equilibrium(0 * f).ssb).any()


def test_without_climate_every_year_and_option_has_the_usual_points(priced):
    options = {"weights": ["year", "average"], "recruitment": ["year", "average", "dynamic"]}
    found, usual = ct.reference_points_by_year(priced, **options), points(priced)["fish"]
    assert found["year"].values.tolist() == list(range(2020, 2081, 10))
    for key in ("f35", "f40", "f_msy", "msy", "f_mey", "mey", "effort_mey", "catch_mey"):
        np.testing.assert_allclose(found[key], usual[key], rtol=1e-4)
    np.testing.assert_allclose(found["f_b40"], usual["f40"], rtol=1e-6)
    np.testing.assert_allclose(found["b0"], usual["b100"])
    limited = ct.reference_points_by_year(priced.set({"projection.max_f": 0.01}), [2050])
    assert not found.attrs["warnings"] and limited["f40"].isnull().all() and "max_f" in limited.attrs["warnings"]


def test_under_predation_the_points_of_a_steady_future_are_the_usual_ones(multi):
    found, usual = ct.reference_points_by_year(multi, [2080]).squeeze(), points(multi).unstack().loc[["herring", "cod"]]
    np.testing.assert_allclose([found["f35"], found["f40"]], [usual["f35"], usual["f40"]], rtol=1e-5)


def test_each_recruitment_option_remembers_a_step_in_climate_for_its_own_time(linked):
    step = warming(lambda years: np.where(years < 2050, 3.0, 4.0))
    options = {"forcing": step, "recruitment": ["year", "average", "dynamic"], "rates": [0.0, 0.2]}
    found = ct.reference_points_by_year(linked, [2049, 2051, 2080], **options).squeeze()
    drop, change = np.exp(linked.blocks[f"{LINK}.0.coefficient"].item()), found["msy"] / found["msy"][:, 0]
    spawners = linked.ecosystem.table("biology")["maturity"] * linked.weight[0, 0, :, 0] * np.exp(-0.25 * np.arange(8))
    shares = np.array([1, 0.4, spawners[:2].sum() / spawners.sum()])
    np.testing.assert_allclose(change[:, 1], 1 + shares * (drop - 1), rtol=1e-6)
    np.testing.assert_allclose(change[:, 2], drop, rtol=1e-6)
    # Fewer recruits leave the per-recruit rate alone, but the fixed target needs a lower F.
    np.testing.assert_allclose(found["f40"], found["f40"][0, 0].item(), rtol=1e-6)
    assert found["f_b40"][0, 2] < 0.8 * found["f40"][0, 2] and found["f_mey"][0, 2] < found["f_mey"][0, 0]
    at_target = ct.reference_points_by_year(linked, [2080], forcing=step, rates=[found["f_b40"][0, 2].item()])
    assert (at_target["curve_ssb"] / at_target["b0"]).item() == pytest.approx(0.4)
    assert found["curve_catch"].sel(f=0).max() == 0 and (found["curve_profit"].sel(f=0.2) <= found["mey"]).all()


def test_expected_recruitment_averages_to_the_estimates_and_a_collapse_leaves_no_fishing(linked):
    past = ct.reference_points_by_year(linked, toy.YEARS, recruitment="year", rates=[0.0]).squeeze()
    expected = past["curve_ssb"] / points(linked)["fish", "spr0"]
    assert (linked.recruitment.squeeze() / expected).mean() == pytest.approx(1)
    hot = ct.reference_points_by_year(linked, [2080], forcing=warming(lambda years: 0 * years + 9.0))
    assert hot["f_b40"].item() == hot["f_mey"].item() == 0


def test_draws_reach_every_kind_of_reference_point(priced):
    draws = priced.estimates.free + np.outer([0, 1], np.char.endswith(priced.estimates.names, "inflection"))
    table = ct.reference_points(priced, parameter_draws=draws).set_index(["draw", "quantity"])["value"]
    by_year = ct.reference_points_by_year(priced, [2050], parameter_draws=draws).squeeze()
    np.testing.assert_allclose(by_year["f40"], table[:, "f40"], rtol=1e-6)
    np.testing.assert_allclose(by_year["mey"], table[:, "mey"], rtol=1e-6)
    np.testing.assert_allclose(ct.system_mey(priced, 0, parameter_draws=draws)["f"], table[:, "f_mey"], rtol=1e-3)
    assert table[1, "f40"] > 1.2 * table[0, "f40"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weights": "dynamic"}, "weights: there is no option"),
        ({"years": [1980]}, "from 1991 on"),
        ({"cohort_quantile": 1}, "cohort_quantile"),
        ({"rates": [-1]}, "rates"),
        ({"parameter_draws": np.zeros((2, 3))}, "draws from the same fit"),
    ],
)
def test_bad_options_are_refused(single, arguments, message):
    with pytest.raises(ct.InputError, match=message):
        ct.reference_points_by_year(single, **arguments)


def test_the_five_metrics_by_hand():
    def series(*rows):
        return ("scenario", "draw", "species", "year"), np.array(rows, dtype=float)[None, :, None]

    variables = {"ssb": series([50, 10, 50], [50, 50, 50]), "catch": series([10, 0, 20], [10, 10, 10])}
    variables |= {"profit": series([1, -4, 0], [3, 3, 3]), "b0": 100.0}
    paths = xr.Dataset(variables, {"scenario": ["s"], "species": ["fish"], "year": [2021, 2022, 2023]})
    table = performance(paths, xr.DataArray(10.0), None, 0.175).set_index("metric")
    expected = {"p_overfished": 0.5, "catch": 10, "p_loss": 1 / 6, "profit": 1, "catch_variation": 0.75}
    assert table["value"].to_dict() == pytest.approx(expected)
    assert table.loc["profit", ["q05", "q95"]].tolist() == pytest.approx([-0.8, 2.8])


def test_strategies_are_crossed_with_models_on_shared_draws(priced, linked):
    strategies = {"constant": {"form": "constant", "f": 0.9}, "sloped": {"form": "sloped", "f": 0.9}}
    strategies["never slopes"] = {"form": "sloped", "f": 0.9, "b0": 1.0}
    table = ct.compare_strategies({"plain": priced, "linked": linked}, strategies, parameter_draws=4, draws=10)
    scores = table.set_index(["model", "period", "metric", "strategy"])["value"].unstack()
    assert len(scores) == 2 * 9
    np.testing.assert_allclose(scores["constant"], scores["never slopes"])
    late = scores.loc["plain", "2071-2080", "p_overfished"]
    assert late["sloped"] < late["constant"]
    alone = ct.project(linked, f=0.9, parameter_draws=4, draws=10)["profit"].sel(year=slice(2071, None))
    assert scores.loc[("linked", "2071-2080", "profit"), "constant"] == pytest.approx(alone.mean("year").median())
