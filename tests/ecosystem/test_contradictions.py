"""Settings that contradict one another open, and are refused by name where they would act."""

import pytest
import toy

import ceattle_py as ct
from ceattle_py.advice.readiness import check
from ceattle_py.assessment.model import Model
from ceattle_py.ecosystem.checks.contradictions import in_the_fit

CURVE, RECRUITS = "fleets.seine.selectivity", "species.herring.recruitment"
SIGMOID = {"form": "double_sigmoid", "intercept": 0.04, "exponent": -0.15, "multiplier": 365.0, "cold_effect": 0.1}
SIGMOID |= {"cold": 0.0, "plateau_start": 12.0, "plateau_end": 8.0, "warm": 20.0, "warm_effect": 0.1}
BLOCKS = {"form": "blocks", "blocks": [[2000, 2001]]}
IN_THE_FIT = [
    ({"species.cod.ration": SIGMOID}, "ration: 'plateau_start' must be below 'plateau_end'"),
    ({f"{RECRUITS}.deviations.years": [2010, 2000]}, "deviations.years: the first"),
    ({f"{RECRUITS}.curve.form": "ricker", f"{RECRUITS}.curve_years": [2010, 2000]}, "curve_years: the first"),
    ({f"{RECRUITS}.curve.form": "ricker", f"{RECRUITS}.curve_years": [1950, 1960]}, "outside the fitted years"),
    ({f"{RECRUITS}.deviations.estimate": False, f"{RECRUITS}.deviations.random_effects": True}, "'random_effects'"),
    ({"species.cod.mortality.m1": {"estimate": True, "by": ["age"], "ages": [5, 2]}}, "m1.ages: the first"),
    ({"species.cod.mortality": {"estimate": "fixed", "m1": {"estimate": True}}}, "but m1 is estimated"),
    ({f"{CURVE}.slope": {"upper": 2.0, "prior": {"form": "lognormal", "median": 5.0, "sd": 0.2}}}, "slope: its prior"),
    ({f"{CURVE}.slope": {"value": 2.0, "prior": {"form": "beta", "mean": 0.5, "sd": 0.1}}}, "slope: its beta prior"),
    ({f"{CURVE}.slope.deviations": BLOCKS | {"fixed_years": [2001]}}, "2001 is in both"),
    ({f"{CURVE}.slope.deviations": BLOCKS | {"years": [2005, 2020]}}, "'years' begins in 2005"),
    ({CURVE: {"first_selected": 3, "normalise": 2}}, "'normalise' is below 'first_selected'"),
    (
        {CURVE: {"form": "double_logistic", "inflection": {"lower": 5.0}, "descending_inflection": 3.0}},
        "'inflection' must be below 'descending_inflection'",
    ),
]
AFTERWARDS = [
    ({"harvest.rule": {"form": "tier3", "limit": 0.5}}, "harvest.rule: 'limit'"),
    ({"species.fish.harvest": {"form": "sloped", "cutoff": 0.5}}, "species.fish.harvest: 'cutoff'"),
    ({"harvest.rule": {"form": "forty_ten", "sigma": 3.0, "sigma_growth": 0.1}}, "harvest.rule: 'sigma'"),
    ({"harvest.catch.fish.2020": 1.0}, "harvest.catch.fish: a catch is planned for 2020"),
    ({"harvest.ofl.fsh.2020": 1.0}, "harvest.ofl: there is no species 'fsh'"),
    ({"harvest.recent_years": 31}, "harvest.recent_years"),
    ({"projection.year_classes": [2010, 2000]}, "year_classes: the first"),
    ({"projection.year_classes": [2020, 2030]}, "outside the year classes of fish, 1990-2019"),
    ({"projection.year_classes": [2000, 2010], "projection.recruitment_years": [2000, 2010]}, "Remove one"),
]


@pytest.mark.parametrize(("changes", "message"), IN_THE_FIT)
def test_the_fit_refuses_what_would_act_in_it(changes, message):
    ecosystem = toy.predator_prey_template().set(changes)
    Model(ecosystem, "multi")
    for call in (check, ct.fit):
        with pytest.raises(ct.InputError, match=message):
            call(ecosystem)


def test_a_ration_does_not_act_without_predation():
    settings = toy.predator_prey_template().set({"species.cod.ration.optimum": 25.0}).settings
    assert "'optimum' must be below 'maximum'" in next(in_the_fit(settings, feeding=True))
    assert not list(in_the_fit(settings, feeding=False))


def test_a_half_normal_prior_is_no_contradiction():
    slope = {"lower": 0.01, "prior": {"form": "normal", "mean": 0.0, "sd": 1.0}}
    assert check(toy.predator_prey_template().set({f"{CURVE}.slope": slope}))


@pytest.mark.parametrize(("changes", "message"), AFTERWARDS)
def test_projections_refuse_the_rest(single, changes, message):
    fit = single.set(changes)
    assert not list(in_the_fit(fit.ecosystem.settings, feeding=False))
    for call in (ct.advise, ct.project, ct.tier3_scenarios, ct.reference_points, ct.mse, lambda f: check(f.ecosystem)):
        with pytest.raises(ct.InputError, match=message):
            call(fit)


def test_a_stored_fit_opens_and_takes_another_rule(single, tmp_path):
    ct.save_fit(single.set({"harvest.rule": {"form": "tier3", "cutoff": 0.5}}), tmp_path / "fit.nc")
    fit = ct.load_fit(tmp_path / "fit.nc")
    assert ct.project(fit, rule="tier3")["catch"].all()
    with pytest.raises(ct.InputError, match=r"^rule: 'limit'"):
        ct.project(fit, rule={"form": "tier3", "target": 0.3})


def test_the_ofl_is_not_given_as_the_abc(single):
    with pytest.raises(ct.InputError, match=r"harvest\.rule\.level"):
        ct.advise(single.set({"advice.abc": "harvest_rule", "harvest.rule": {"form": "tier3", "level": "ofl"}}))


@pytest.mark.parametrize(
    ("strategy", "message"),
    [
        ({"data_lag": 3}, "a.data_lag"),
        ({"cap": 10.0, "set": {"harvest.cap": 20.0}}, "a.cap"),
        ({"mode": "single", "set": {"mode": "multi"}}, "a.mode"),
        ({"rule": {"form": "tier3", "cutoff": 0.5}}, "a: rule: 'cutoff'"),
    ],
)
def test_a_closed_loop_refuses_a_strategy_at_odds_with_itself(single, strategy, message):
    with pytest.raises(ct.InputError, match=f"strategies.{message}"):
        ct.mse(single, {"a": strategy}, years=3, replicates=1)
