"""Harvest rules and reference points, with and without predation."""

import numpy as np
import pytest
import scipy.stats
import xarray as xr

import ceattle_py as ct
from ceattle_py.advice.solved_points import References
from ceattle_py.projection.equilibrium import Equilibrium
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.projector import Harvest
from ceattle_py.studies.alternatives import abc_by_rule


@pytest.fixture(params=["single", "multi"])
def fit(request, assessment):
    return assessment.fits[request.param]


def points(fit):
    return (
        ct.reference_points(fit)
        .set_index(["quantity", "species"])["value"]
        .to_xarray()
        .sel(species=fit.ecosystem.species)
    )


@pytest.mark.parametrize("timing", ["current", "previous"])
def test_tier_3_follows_its_slope_in_every_draw(fit, timing):
    known = points(fit)
    paths = ct.project(fit.set({"harvest.timing": timing}), rule={"form": "tier3", "cutoff": 0.3}, draws=30)
    status = (paths["ssb"].shift(year=int(timing == "previous")) / known.sel(quantity="b40", drop=True))[..., 1:]
    expected = ((status - 0.05) / 0.95).clip(0, 1).where(status >= 0.75, 0) * known.sel(quantity="f40", drop=True)
    assert (expected == 0).any() and ((status > 0.75) & (status < 1)).any() and paths.attrs["converged"]
    np.testing.assert_allclose(paths["f"][..., 1:], expected, atol=1e-9)


def test_f40_leaves_40_percent_and_the_ofl_exceeds_the_abc(fit):
    known = points(fit)
    end = ct.project(fit, f=known.sel(quantity="f40", drop=True), end_year=2200)["ssb"][0, :, -1]
    np.testing.assert_allclose(end, known.sel(quantity="b40"), rtol=1e-6)
    assert (known.sel(quantity="tier3_ofl") > known.sel(quantity="tier3_abc")).all()
    np.testing.assert_allclose(ct.project(fit, rule="tier3")["catch"][0, :, 0], known.sel(quantity="tier3_abc"))


def test_p5_spawners_per_recruit_do_not_exist_under_predation(multi):
    row = ct.reference_points(multi).set_index("quantity").loc["spr0"]
    assert row["value"].isna().all() and row["reason"].str.contains("under predation").all()


def test_forty_ten_cuts_the_catch_at_the_proxy(single):
    rule = {"form": "forty_ten", "proxy": 0.4, "target": 0.8, "limit": 0.1, "p_star": 0.4, "sigma": 0.5}
    first = ct.project(single, rule=rule).isel(year=0).squeeze()
    ofl = ct.project(single, f=points(single).sel(quantity="f40", drop=True))["catch"][0, 0, 0]
    status = float(first["ssb"] / ct.advise(single).b0[0])
    assert 0.1 < status < 0.8
    share = np.exp(0.5 * scipy.stats.norm.ppf(0.4)) * 0.8 * (status - 0.1) / (status * 0.7)
    assert float(first["catch"]) == pytest.approx(float(ofl) * share)


def test_a_sloped_rule_on_dynamic_b0(multi):
    paths = ct.project(
        multi, rule={"form": "sloped", "f": 0.8, "target": 0.6, "alpha": 0.2, "b0": "dynamic"}, draws=5, b0="dynamic"
    )
    np.testing.assert_allclose(paths["f"], 0.8 * ((paths["ssb"] / paths["b0"] / 0.6 - 0.2) / 0.8).clip(0, 1), atol=1e-9)


@pytest.mark.parametrize("rule", ["tier3", "forty_ten", "constant", {"form": "catch", "catch": 3e4}])
def test_a_cap_cuts_every_catch_in_proportion(multi, rule):
    free, capped = (ct.project(multi, rule=rule, cap=cap, draws=3)["catch"] for cap in (None, 5e4))
    np.testing.assert_allclose(capped.sum("species"), 5e4, rtol=1e-9)
    shares = [(catch / catch.sum("species")).isel(year=0) for catch in (free, capped)]
    np.testing.assert_allclose(*shares, rtol=0.02)
    xr.testing.assert_allclose(ct.project(multi, rule=rule, cap=1e9, draws=3)["catch"], free)


def test_your_own_rule_equals_the_built_in(multi):
    def sloped(ssb, b0, f_target):
        return f_target * np.clip((ssb / (0.4 * b0) - 0.05) / 0.95, 0, 1)

    fit, planned = multi.set({"harvest.timing": "previous"}), {"cod": {2022: 1e4}}
    own, built_in = (ct.project(fit, rule=rule, catch=planned, draws=4) for rule in (sloped, "sloped"))
    xr.testing.assert_allclose(own, built_in, rtol=1e-9)
    by_catch = ct.project(
        multi, rule={"herring": {"form": "custom", "function": lambda stocks: 0.1 * stocks["cod"], "gives": "catch"}}
    )
    np.testing.assert_allclose(by_catch["catch"][0, 0, 1:], 0.1 * by_catch["ssb"][0, 1, :-1])


def test_rules_targets_and_catches_from_the_settings(multi):
    changes = {
        "harvest.rule.form": "tier3",
        "species.cod.harvest": {"form": "constant", "f": "recent"},
        "advice.abc": "harvest_rule",
    }
    changes |= {"harvest.catch.herring.2021": 1e5, "species.cod.target": 0.6, "species.herring.floor": 0}
    advice = ct.advise(multi.set(changes))
    assert advice.projection["catch"].sel(strategy="f_abc", species="herring")[0, 0] == pytest.approx(1e5)
    assert advice.f_abc.sel(species="cod") == pytest.approx(multi.fishing_rate[1, -5:].mean().item())
    np.testing.assert_allclose(advice.target_ratio, [0.4, 0.6], atol=1e-3)


def test_the_abc_under_each_rule_is_its_first_projected_catch(assessment):
    advice = assessment.advice["multi"]
    table = abc_by_rule(advice)
    np.testing.assert_allclose(table["Yield at Ftarget"], advice.target_yield)
    long_run = ct.advise(advice.fit.set({"advice.abc": "long_run_yield"}))
    np.testing.assert_allclose(table["Long-run yield"], long_run.abc_next)
    for label, rule in (("Sloped", "sloped"), ("Tier 3", "tier3"), ("40-10", "forty_ten")):
        np.testing.assert_allclose(table[label], ct.project(advice.fit, rule=rule)["catch"][0, :, 0], rtol=1e-6)


def test_a_rule_without_its_reference_point_is_refused(single):
    with pytest.raises(ct.InputError, match="needs F40%, which was not found"):
        ct.project(single.set({"projection.max_f": 0.05}), rule="tier3")
    with pytest.raises(ct.InputError, match="tier4"):
        ct.project(single, rule="tier4")


def test_the_seven_scenarios(fit):
    paths = ct.tier3_scenarios(fit, fraction=0.5, draws=40)
    f, end = paths["f"], paths["ssb"].isel(year=-1).mean("draw").sum("species")
    assert paths.sizes["harvest"] == 7 and not f.sel(harvest="unfished").any()
    np.testing.assert_allclose(f.sel(harvest="abc_then_ofl")[..., :2], f.sel(harvest="max_abc")[..., :2])
    np.testing.assert_allclose(f.sel(harvest="author")[..., 0], 0.5 * f.sel(harvest="max_abc")[..., 0])
    assert end.sel(harvest="ofl") < end.sel(harvest="max_abc") < end.sel(harvest="f60") < end.sel(harvest="unfished")
    assert not paths["overfished"].any()


def test_per_recruit_equilibrium_equals_a_long_projection(assessment):
    for form in ("mean", "ricker", "beverton_holt"):
        equilibrium = Equilibrium(
            References(Hindcast.of(assessment.fits["single"].set({"projection.recruitment": form}))).projector
        )
        projector, f = equilibrium.projector, np.array([0.4, 0.3])
        paths = projector.held(projector.last_conditions(), 300).run(Harvest(f))
        np.testing.assert_allclose(
            [x[0, -1] for x in (paths.ssb, paths.catch, paths.recruitment)], equilibrium(f), rtol=1e-4
        )


def test_p13_the_yield_curve_peaks_at_fmsy_in_the_stated_years(single):
    weight = (
        single.ecosystem.table("weight")
        .drop(columns="year")
        .merge(single.ecosystem.table("catch")[["year"]], how="cross")
    )
    weight["weight"] *= np.where(weight["age"] < 4, 1 + 0.02 * (weight["year"] - 1991), 1)
    fit, found = ct.fit(single.ecosystem.with_tables(weight=weight).set({"projection.recruitment": "ricker"})), []
    for years in ([1991, 1995], [2016, 2020]):
        own = fit.set({"projection.reference_years": years})
        curve, table = ct.yield_curves(own).squeeze(), ct.reference_points(own).set_index("quantity")
        assert curve.attrs["reference_years"] == table.loc["msy", "reference_years"] == f"{years[0]}-{years[1]}"
        peak = curve.isel(point=curve["catch"].values.argmax())
        assert (peak["f"].item(), peak["catch"].item()) == pytest.approx(tuple(table.loc[["f_msy", "msy"], "value"]))
        found.append(peak["catch"].item())
    assert found[1] > 1.05 * found[0]


def test_p5_yield_without_a_peak_gives_no_msy(single):
    row = ct.reference_points(single.set({"projection.max_f": 0.3})).set_index("quantity").loc["f_msy"]
    assert np.isnan(row["value"]) and "still rises" in row["reason"]


def test_system_msy_beats_its_neighbours_and_keeps_its_floors(assessment):
    single, multi = (fit.set({"projection.recruitment": "ricker"}) for fit in assessment.fits.values())
    np.testing.assert_allclose(ct.system_msy(single, floor=0)["f"], points(single).sel(quantity="f_msy"), rtol=2e-2)
    best, equilibrium = ct.system_msy(multi, floor=0.45), Equilibrium(References(Hindcast.of(multi)).projector)
    assert best["binds"].any() and (best["ratio"] > 0.45 - 1e-6).all()
    for f in best["f"].to_numpy() * np.random.default_rng(1).uniform(0.7, 1.3, (40, 2)):
        steady = equilibrium(f)
        assert steady.catch.sum() <= best["catch"].sum() or (steady.ssb < 0.45 * equilibrium(0 * f).ssb).any()
