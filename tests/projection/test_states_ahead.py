"""Projections of state-space models, against plain loops and analytic variances."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import seasonal
import state_space
import toy
from known_truth import fit_at, without_gradient
from replay import assert_replays
from state_space import AGES, F_BEFORE, M_BEFORE, MATURITY, WEIGHT, M

import ceattle_py as ct
from ceattle_py.assessment.model import Model
from ceattle_py.projection import kernel, recruits
from ceattle_py.projection.dynamic_b0 import never_fished
from ceattle_py.projection.equilibrium import Equilibrium
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.projector import Harvest, Projector
from ceattle_py.timeline.future import Future
from ceattle_py.timeline.parameters import Draw, process_errors
from ceattle_py.timeline.timeline import Timeline

pytestmark = pytest.mark.long
WALK, RECRUITS = "fleets.fishery.selectivity.coefficients.deviations", "species.cod.recruitment"
MEMORY = {"projection.recruitment_memory": True}


@pytest.fixture(scope="module")
def fit():
    return state_space.fitted()


def scattered(ecosystem, mode="single"):
    """A Fit near the starting values, with states that are off their expectations."""
    model = without_gradient(ecosystem, mode)
    start = model.parameters
    return fit_at(model, start.split(start.expand(start.free + np.random.default_rng(1).normal(0, 0.1, start.size))))


def projector_of(fit, years=6, **options):
    return Projector(Hindcast.of(fit), Future(fit.model, end_year=fit.last_year + years), **options)


def aged(numbers, f):
    alive = numbers * np.exp(-M - f)
    return np.array([0.0, *alive[:-2], alive[-2:].sum()])


def by_hand(survivors, born, f, errors, f_before=F_BEFORE):
    """(year,) spawning biomass."""
    ssb = []
    for year, share in enumerate(np.broadcast_to(f_before, len(f))):
        numbers = survivors * np.exp(errors[year]) + born[year] * (AGES == 1)
        ssb.append(numbers * np.exp(-share * f[year] - M_BEFORE * M) @ (MATURITY * WEIGHT))
        survivors = aged(numbers, f[year])
    return np.array(ssb)


def test_known_errors_and_future_shares_act_as_in_a_plain_loop(fit):
    later = pd.DataFrame({"species": "cod", "age": AGES, "year": fit.last_year + 3, "f_before_spawning": 0.4})
    biology = pd.concat([fit.ecosystem.table("biology"), later, later.assign(scenario="late", f_before_spawning=0.9)])
    fit = replace(fit, ecosystem=fit.ecosystem.with_tables(biology=biology))
    future = Future(fit.model, None, ["hindcast_mean", "late"], fit.last_year + 6)
    past, errors = Hindcast.of(fit), np.random.default_rng(2).normal(0, 0.3, (6, AGES.size))
    ssb = Projector(past, future).run(Harvest(0.5), errors=errors).ssb[..., 0]
    f, born = np.tile(0.5 * past.f[-1] / past.f[-1, 1:4].mean(), (6, 1)), np.full(6, past.recruitment[-10:].mean())
    for projected, share in zip(ssb, (0.4, 0.9), strict=True):
        expected = by_hand(aged(past.numbers[-1], past.f[-1]), born, f, errors, [F_BEFORE] * 2 + [share] * 4)
        np.testing.assert_allclose(projected, expected, rtol=1e-10)


def test_the_equilibrium_is_where_a_projection_ends(fit):
    projector = projector_of(fit, 150)
    steady, paths = Equilibrium(projector)(np.array([0.4])), projector.run(Harvest(0.4))
    np.testing.assert_allclose([steady.ssb, steady.catch], [paths.ssb[0, -1], paths.catch[0, -1]], rtol=1e-9)


def test_a_rule_reads_the_spawners_that_its_own_f_leaves(fit):
    projector = projector_of(fit, 1)
    unfished, fished = (projector.run(Harvest(f)).ssb.item() for f in (0.0, 1.0))
    sloped = Harvest(1.0, kernel.SLOPED_F, 2 * unfished, [0.0, 0.0, 0.0, 1.0])
    paths = projector.run(sloped)
    assert fished < paths.ssb.item() < unfished
    assert paths.f.item() == pytest.approx(paths.ssb.item() / (2 * unfished), rel=1e-9)
    shut = projector.run(sloped._replace(slope=[0.0, 0.499, 0.0, 1.0]))
    assert shut.f.item() == 0 and shut.residual.item() < 1e-9


def test_dynamic_b0_meets_the_fitted_errors_and_then_those_of_its_draw(fit):
    past, projector = Hindcast.of(fit), projector_of(fit, cohorts=(1, 0))
    assert_replays(past)
    errors = np.concatenate([fit.model.report(fit.estimates.full).process_errors, projector.process_errors[0, 0]])
    born = np.append(past.recruitment, np.full(6, past.recruitment[-10:].mean()))
    expected = by_hand(past.numbers[0] * (AGES > 1), born, 0 * errors, errors)
    np.testing.assert_allclose(ct.dynamic_b0(fit).values[0], expected[:-6], rtol=1e-9)
    np.testing.assert_allclose(never_fished(projector, None).ravel(), expected[-6:], rtol=1e-9)


def eaten_by_season():
    return scattered(seasonal.template().set({"species.herring.process_error": {}}), "multi")


@cache
def eaten_from_opening_numbers():
    template = toy.predator_prey_template()
    biology = template.table("biology").assign(f_before_spawning=0.3, m_before_spawning=0.6)
    changes = {"predation.abundance": "start", "species.herring.process_error": {}, "projection.recruitment": "mean"}
    return scattered(template.with_tables(biology=biology).set(changes), "multi")


@pytest.mark.parametrize("which", [eaten_by_season, eaten_from_opening_numbers])
def test_the_kernel_replays_process_errors_under_predation(which):
    past = Hindcast.of(which())
    assert np.abs(past.process_errors()).max() > 0.1 and past.m2.max() > 1e-3
    assert_replays(past)


def test_a_draw_has_the_same_errors_in_a_batch_alone_and_beside_another_scenario():
    fit = eaten_from_opening_numbers()
    warm = toy.grid(scenario="warm", year=fit.last_year + np.arange(1, 7), temperature=5.0)
    fit = replace(fit, ecosystem=fit.ecosystem.with_tables(scenarios=warm))
    batch = ct.project(fit, f=0.2, draws=260, scenarios=["warm", "hindcast_mean"], end_year=fit.last_year + 3)
    future = Future(fit.model, None, ["hindcast_mean"], fit.last_year + 6)
    alone = Projector(Hindcast.of(fit), future, cohorts=(1, 258))
    ssb = alone.run(Harvest(0.2), recruits.multipliers(alone.recruits, 6, [258], 1)).ssb[0, :3].T
    assert alone.process_errors.any()
    np.testing.assert_allclose(batch["ssb"].sel(scenario="hindcast_mean", draw=258), ssb, rtol=1e-10)


def test_drawn_errors_have_the_sd_of_their_sex_and_age():
    model = Model(toy.stock_template(sexes=2).set({"species.fish.process_error.sd.by": ["sex", "age"]}), "single")
    sd = np.linspace(0.05, 0.5, 2 * (toy.AGES - 1)).reshape(1, 2, -1)
    blocks = model.parameters.split() | {"species.fish.process_error.sd": np.log(sd)}
    ahead = Timeline(model, blocks, Future(model, end_year=model.last_year + 900)).ahead
    errors = model.plan.groups.of(process_errors(ahead, Draw(1, 0)), "fish")
    np.testing.assert_allclose(errors.std(axis=0), np.pad(sd[0], ((0, 0), (1, 0))), rtol=0.1)
    assert not process_errors(ahead, 0.9).any()


@cache
def drawn(draw_states):
    fit = state_space.fitted().set({"projection.draw_states": draw_states})
    return ct.project(fit, f=0.3, draws=600, end_year=fit.last_year + 2, at_age=True).squeeze(drop=True)


def test_draws_have_the_variance_of_the_last_states_and_of_a_years_error(fit):
    """Fish of age 3 next year are those of age 2 in the last, less their deaths."""

    def log_survivors(free):
        return np.log(Hindcast.at(fit.model, fit.estimates.expand(free)).survivors()[2])

    free, sd = fit.estimates.free, np.exp(fit.blocks["species.cod.process_error.sd"]).item()
    slopes = np.array([log_survivors(free + step) - log_survivors(free) for step in 1e-6 * np.eye(free.size)]) / 1e-6
    of_states = slopes @ fit.covariance.to_numpy() @ slopes
    assert of_states > sd**2 / 2
    for draw_states, variance in ((False, sd**2), (True, sd**2 + of_states)):
        logs = np.log(drawn(draw_states)["numbers"].sel(age=3).isel(year=0))
        assert float(logs.std()) == pytest.approx(variance**0.5, rel=0.09)
        assert float(logs.mean()) == pytest.approx(log_survivors(free), abs=0.03)


def test_the_pattern_of_f_wanders_while_its_level_is_the_control(fit):
    projector, values = projector_of(fit, 9), fit.model.values(fit.blocks)
    patterns = np.array([projector.in_draw(Draw(1, draw)).schedules.selectivity[0] for draw in range(600)])
    np.testing.assert_allclose(patterns[..., 1:4].mean(axis=-1), 1.0)
    sd, correlation = values[f"{WALK}.sd"].item(), values[f"{WALK}.age_correlation"].item()
    expected = sd * np.sqrt(2 * (1 - correlation**2) * np.arange(1, 10))
    np.testing.assert_allclose(np.log(patterns[..., 0] / patterns[..., 2]).std(axis=0), expected, rtol=0.1)
    whole = projector_of(fit, 9, cohorts=(1, 5))
    np.testing.assert_array_equal(whole.run(Harvest(0.3)).ssb, projector.in_draw(Draw(1, 5)).run(Harvest(0.3)).ssb)


def test_a_draw_is_unmoved_by_the_horizon_and_by_the_other_draws(fit):
    longer = ct.project(fit, f=0.3, draws=3, end_year=fit.last_year + 7)["ssb"].squeeze(drop=True)
    np.testing.assert_allclose(longer.isel(year=slice(2)), drawn(True)["ssb"].isel(draw=slice(3)), rtol=1e-10)


def test_parameter_draws_hold_the_states_so_that_none_are_drawn_twice(fit):
    at_estimates = fit.estimates.free[None]
    paths = ct.project(fit, f=0.3, draws=3, parameter_draws=at_estimates, end_year=fit.last_year + 2, at_age=True)
    older = {"year": 0, "age": slice(1, None), "draw": slice(3)}
    np.testing.assert_allclose(paths["numbers"].squeeze(drop=True)[older], drawn(False)["numbers"][older], rtol=1e-9)


def test_without_a_covariance_a_warning_says_that_states_are_not_drawn(fit):
    paths = ct.project(replace(fit, covariance=None), f=0.3, draws=2, end_year=fit.last_year + 1)
    assert "every draw starts from the estimates" in paths.attrs["warnings"]


@pytest.mark.parametrize("memory", [False, True])
@pytest.mark.parametrize("form", ["mean", "ricker", "beverton_holt"])
def test_nothing_depends_on_the_anchor_of_walking_recruits(fit, form, memory):
    fit = fit.set({"projection.recruitment": form, "projection.recruitment_memory": memory})
    shifts = {f"{RECRUITS}.mean": 3.0, f"{RECRUITS}.deviations": -3.0}
    moved = replace(fit, blocks={name: block + shifts.get(name, 0.0) for name, block in fit.blocks.items()})
    one, other = (
        projector.run(Harvest(0.3), recruits.multipliers(projector.recruits, 6, range(2), 1)).ssb
        for projector in map(projector_of, (fit, moved))
    )
    np.testing.assert_allclose(one, other, rtol=1e-9)


def test_remembered_recruits_walk_on_from_a_drawn_last_year(fit):
    fit, last = fit.set(MEMORY), fit.recruitment.values[0, -1]
    np.testing.assert_allclose(ct.project(fit, f=0.3, end_year=fit.last_year + 3)["recruitment"], last)
    logs = np.log(ct.project(fit, f=0.3, draws=500, end_year=fit.last_year + 2)["recruitment"].values[0, :, 0])
    step, error = np.exp(fit.blocks[f"{RECRUITS}.deviations.sd"]).item(), fit.recruitment_se.values[0, -1] / last
    np.testing.assert_allclose(logs.std(axis=0), np.sqrt(error**2 + step**2 * np.array([1, 2])), rtol=0.09)


@cache
def two_fisheries_and_a_curve():
    settings, tables = state_space.settings(30), dict(state_space.stock().tables)
    curve = {"curve": {"form": "ricker"}, "curve_sd": {"value": 0.4}, "early_spawners": "first_year"}
    settings["species"]["cod"]["recruitment"] = {"form": "mean", "deviations": {"form": "free", "random_effects": True}}
    settings["species"]["cod"]["recruitment"] |= curve
    settings["fleets"]["line"] = {"species": "cod", "kind": "fishery", "measure": "numbers"}
    settings["fleets"]["line"] |= {"selectivity": {"form": "f_at_age"}, "catch_sd": {"value": 0.2}}
    catch = state_space.stock().table("catch")
    tables["catch"] = pd.concat([catch, catch.assign(fleet="line", catch=catch["catch"] * catch["age"] / 6)])
    return scattered(ct.Ecosystem(settings, tables))


def test_free_recruits_scatter_about_their_curve_and_forget_their_anchor():
    fit = two_fisheries_and_a_curve()
    values, paths = fit.model.values(fit.blocks), ct.project(fit, f=0.3, draws=500, end_year=fit.last_year + 1)
    alpha, beta, sd = (values[f"{RECRUITS}.{key}"].item() for key in ("curve.alpha", "curve.beta", "curve_sd"))
    ssb, logs = fit.ssb.values[0, -1], np.log(paths["recruitment"].values)
    assert logs.mean() == pytest.approx(np.log(alpha * ssb) - beta * ssb, abs=0.06)
    assert logs.std() == pytest.approx(sd, rel=0.1)
    ahead = projector_of(fit).timelines[0].whole.blocks[f"{RECRUITS}.deviations"][-1]
    assert ahead.item() == pytest.approx(fit.blocks[f"{RECRUITS}.deviations"].mean())


@pytest.mark.parametrize("which", [state_space.fitted, two_fisheries_and_a_curve])
def test_f_is_fbar_and_recent_f_is_the_mean_f_at_age(which):
    past, projector = Hindcast.of(which()), projector_of(which())
    np.testing.assert_allclose(past.fishing_rate[-1] * projector.schedules.selectivity[0, 0], past.f[-1])
    assert projector.schedules.selectivity[0, 0, 1:4].mean() == pytest.approx(1)
    recent = past.recent_f() * projector.selectivity(Harvest(past.recent_f(), recent=np.array([True])))[0, 0]
    np.testing.assert_allclose(recent, past.f[-5:].mean(axis=0), rtol=1e-9)
