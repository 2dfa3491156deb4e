"""The crab model against the Bristol Bay data, their reference run, and the values of Punt and others (2014)."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from reference import SHARED, needs_shared

import ceattle_py as ct
from ceattle_py.companions.crab import design, likelihood
from ceattle_py.companions.crab.dynamics import growth_matrix, hindcast
from ceattle_py.companions.crab.equilibrium import Conditions, StockRecruit, recruitment_sd
from ceattle_py.companions.crab.fitting import CrabFit, labelled
from ceattle_py.companions.crab.reference_points import year_reached
from ceattle_py.companions.crab.stock import pool_bins
from ceattle_py.ecosystem.table import Schema
from ceattle_py.inference.verdict import Verdict
from ceattle_py.io.text import read_table, read_toml

pytestmark = [pytest.mark.long, needs_shared]
CASE = SHARED / "cases" / "king-crab"
SETTINGS = read_toml(Path(__file__).parents[2] / "examples" / "bristol_bay" / "crab.toml")
TABLE_B5 = {"ricker": (0.862, 11168, 0.6787), "beverton_holt": (0.760, 16136, 0.6729)}


def table(name):
    return read_table(CASE / f"{name}.csv", Schema({}, ()))


def series(name):
    return table("reference_series")[name].astype(float)


@cache
def stock(mating_time=0.5, retention_year=None):
    """The reference run counts mature males at mid-year."""
    projection = SETTINGS["projection"] | {"retention_year": retention_year}
    return ct.load_crab(CASE, SETTINGS | {"mating_time": mating_time, "projection": projection})


@cache
def reference_values():
    rows = table("reference_parameters")

    def by_year(quantity):
        own = rows.where(quantity=quantity)
        starts = [int(years[:4]) for years in own["years"][::5]]
        return own["value"].astype(float).reshape(-1, 5)[np.digitize(np.arange(1968, 2012), starts[1:])]

    grow, fleets = by_year("p_grow_one_class")[0], ("pot", "trawl", "tanner")
    return {
        "initial": table("reference_numbers")["males_thousands"][:5].astype(float),
        "recruitment": series("recruits_next_year_thousands"),
        "natural_mortality": series("m_per_yr"),
        "growth": growth_matrix(np.c_[1 - grow, grow]),
        "exploitation": np.stack([series(f"u_{name}") for name in fleets], axis=1),
        "selectivity": np.stack([by_year(f"selectivity_{name}")[:-1] for name in fleets], axis=1),
        "retention": by_year("retention")[0],
        "survey_selectivity": np.stack([by_year(f"q_times_selectivity_{name}") for name in ("nmfs", "bsfrf")], axis=1),
    }


@cache
def reference_fit(**options):
    own = stock(**options)
    results = labelled(own, reference_values() | hindcast(reference_values(), design.arrays(own)), {})
    return CrabFit(own, results, None, None, np.nan, Verdict(0.0))


def arrays_as_in_source(own, arrays=design.arrays):
    """The reference run put the landings' composition of 1996 in 1984."""
    data = arrays(own)
    misplaced = (data["sample_source"] == 0) & (data["sample_year"] == 1996 - 1968)
    return data | {"sample_year": np.where(misplaced, 1984 - 1968, data["sample_year"])}


def test_pooled_bins_give_table_b2():
    bins, survey = table("length_bins"), table("length_frequencies").where(source="nmfs")
    frequency = np.array([survey.where(bin_mid_mm=mid)["frequency"].astype(float).sum() for mid in bins["bin_mid_mm"]])
    weight, fecundity = (
        pool_bins(bins[name].astype(float), frequency, bins["size_class"]) for name in ("weight_kg", "fecundity_kg")
    )
    assert weight == pytest.approx([0.3265, 0.6483, 1.1795, 1.9460, 3.0429], abs=1e-4)
    assert fecundity == pytest.approx([0, 0, 0.3528, 1.9460, 3.0429], abs=1e-4)


def test_the_dynamics_replay_the_reference_run():
    results = reference_fit().results
    numbers = table("reference_numbers")["males_thousands"].astype(float).reshape(-1, 5)
    np.testing.assert_allclose(results["numbers"], numbers, rtol=1e-4)
    np.testing.assert_allclose(results["mmb"], series("mmb_t"), rtol=1e-4)
    assert float(results["mmb"].sel(year=2010)) == pytest.approx(48483, rel=1e-4)


def test_likelihood_terms_at_the_reference_run():
    data = design.arrays(stock())
    state = hindcast(reference_values(), data)
    terms = likelihood.data_terms(state, data)
    assert terms["catch"] == pytest.approx([0.0601, 2.2412, 0.0262, 0.6004], abs=0.001)
    assert terms["index"] == pytest.approx([34.749, 4.386], abs=0.005)
    assert terms["composition"] == pytest.approx([46.801, 345.637, 34.681, 15.464, 221.412, 0], abs=0.01)
    as_run = likelihood.data_terms(state, arrays_as_in_source(stock()))
    assert as_run["composition"][0] == pytest.approx(52.672, abs=0.01)


@pytest.mark.parametrize("curve", TABLE_B5)
@pytest.mark.parametrize("options", [{}, {"mating_time": 0.75, "retention_year": 2005}])
def test_f35_and_table_b5(curve, options):
    points = ct.crab_reference_points(reference_fit(**options), curve=curve)
    assert (float(points["f35"]), float(points["f_msy"])) == pytest.approx((0.20799, 0.20799), abs=1e-4)
    assert float(points["effort_msy"]) == pytest.approx(1362, abs=1)
    assert (points.attrs["steepness"], points.attrs["r0"]) == pytest.approx(TABLE_B5[curve][:2], rel=0.005)


@pytest.mark.parametrize("curve", TABLE_B5)
def test_sigma_r_of_table_b5(curve):
    fit, (steepness, r0, sigma) = reference_fit(), TABLE_B5[curve]
    printed = StockRecruit.from_steepness(curve, steepness, r0, Conditions.of(fit.stock, fit.results).unfished)
    assert recruitment_sd(printed, fit.stock, fit.results, lag=7) == pytest.approx(sigma, abs=0.002)


@pytest.mark.parametrize(
    ("curve", "retention_year", "survival", "expected"),
    [
        ("ricker", None, 1.0, {"msy": 7556, "mey": 78.17e6, "f_mey": 0.2024}),
        ("beverton_holt", None, 1.0, {"msy": 7556, "mey": 78.22e6, "f_mey": 0.1975}),
        ("ricker", 2005, 1.0, {"msy": 5452, "mey": 55.30e6, "f_mey": 0.2002}),
        ("ricker", None, 0.5, {"f35": 0.0567, "msy": 2520}),
        ("beverton_holt", None, 0.5, {"f35": 0.0567, "msy": 2837}),
    ],
)
def test_yield_and_profit(curve, retention_year, survival, expected):
    points = ct.crab_reference_points(reference_fit(retention_year=retention_year), survival, curve)
    assert {name: float(points[name]) for name in expected} == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize(("curve", "collapse"), [("ricker", 2090.9), ("beverton_holt", 2101.0)])
def test_the_years_in_which_fishing_ends(curve, collapse):
    survival = ct.prerecruit_survival(stock())["relative_survival"].squeeze("scenario")
    points = ct.crab_reference_points(reference_fit(), survival, curve)
    assert points.attrs["survival_f35_zero"] == pytest.approx(0.359, abs=0.001)
    for name, year in (("f35", 2075.7), ("msy", collapse)):
        assert year_reached(survival, points.attrs[f"survival_{name}_zero"]) == pytest.approx(year, abs=1)
        assert int(points["year"][points[name] == 0][0]) == pytest.approx(year, abs=1.1)


def test_random_recruitment_lowers_the_peak_of_median_yield_as_in_the_paper():
    fit = reference_fit(mating_time=0.75)
    landings = ct.project_crab(fit, np.linspace(0.17, 0.23, 4), draws=4000)["landings"].isel(year=-1)
    loss = 1 - landings.median("draw").max() / ct.crab_reference_points(fit)["msy"]
    assert float(loss) == pytest.approx(0.082, abs=0.02)


def test_a_cold_start_converges_near_table_b5():
    fit = ct.fit_crab(stock())
    assert fit.converged and (fit.results["mmb_se"] > 0).all()
    assert any("pot_retained is left out in 1994-1995" in warning for warning in fit.warnings)
    assert [int((fit.results["exploitation"][:, fleet] > 0).sum()) for fleet in range(3)] == [40, 43, 29]
    for curve, (steepness, r0, _) in TABLE_B5.items():
        found = ct.crab_reference_points(fit, curve=curve).attrs
        assert (found["steepness"], found["r0"]) == pytest.approx((steepness, r0), rel=0.01)


def test_a_cold_start_recovers_the_reference_run_from_the_data_it_had(monkeypatch):
    monkeypatch.setattr(design, "arrays", arrays_as_in_source)
    fit = ct.fit_crab(stock())
    assert fit.converged
    np.testing.assert_allclose(fit.results["mmb"], series("mmb_t"), rtol=0.005)


def test_the_redated_composition_moves_biomass_only_around_1981():
    gap = np.abs(ct.fit_crab(stock()).results["mmb"] / series("mmb_t") - 1)
    assert set(gap["year"][gap > 0.05].values) <= {1981, 1982, 1983}
