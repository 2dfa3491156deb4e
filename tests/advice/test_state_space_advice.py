"""Advice from a state-space fit."""

import numpy as np
import pytest
import state_space
from state_space import F_BEFORE, M_BEFORE, MATURITY, WEIGHT, M

import ceattle_py as ct
from ceattle_py.advice import intervals
from ceattle_py.advice.briefs import briefs
from ceattle_py.advice.directions import Directions, parted
from ceattle_py.advice.overfishing import overfishing
from ceattle_py.advice.solved_points import References
from ceattle_py.advice.solved_rows import advice_rows
from ceattle_py.advice.uncertainty import covariance_root
from ceattle_py.projection.hindcast import Hindcast

pytestmark = pytest.mark.long
DYNAMIC = {"advice.abc": "harvest_rule", "harvest.rule": {"form": "sloped", "b0": "dynamic", "target": 0.9}}


@pytest.fixture(scope="module")
def advice():
    return ct.advise(state_space.fitted())


def spawners_per_recruit(f):
    alive = np.append(1.0, np.exp(-np.cumsum(M + f))[:-1])
    alive[-1] /= 1 - np.exp(-M[-1] - f[-1])
    return alive * np.exp(-F_BEFORE * f - M_BEFORE * M) @ (MATURITY * WEIGHT)


def test_b0_and_ftarget_are_those_of_the_sums_per_recruit_in_fbar(advice):
    rows, past = advice.table.set_index("quantity"), Hindcast.of(advice.fit)
    unfished, pattern = spawners_per_recruit(0 * M), past.f[-1] / past.f[-1, 1:4].mean()
    assert advice.converged
    assert rows.loc["b0", "value"] == pytest.approx(unfished * past.recruitment[-10:].mean(), rel=1e-5)
    assert spawners_per_recruit(rows.loc["f_target", "value"] * pattern) / unfished == pytest.approx(0.4, rel=1e-5)
    assert rows.loc["f_last", "se"] == pytest.approx(advice.fit.fbar_se.values[0, -1])


@pytest.mark.parametrize("changes", [{"projection.recruitment": "ricker"}, DYNAMIC], ids=["curve", "dynamic"])
def test_few_directions_give_the_errors_of_all(changes, monkeypatch):
    fit = state_space.fitted().set(changes | {"projection.end_year": state_space.fitted().last_year + 20})
    references, root = References(Hindcast.of(fit)), covariance_root(fit)
    stocks = intervals._Stocks(references, references.targets)
    here = intervals._smooth(stocks, stocks.rates, advice_rows)
    assert len(parted(fit, references.hindcast, root, 4000).idle) > root.shape[1] / 3
    few = intervals._fit_slopes(fit, here, references, advice_rows)[0].values
    if changes is DYNAMIC:  # It reads every state, and that is noticed.
        assert len(few) == root.shape[1]
        return
    monkeypatch.setattr(intervals, "parted", lambda *_: Directions(root.T, root.T[:0]))
    every = intervals._fit_slopes(fit, here, references, advice_rows)[0].values
    assert len(few) < len(every)
    np.testing.assert_allclose(np.linalg.norm(few, axis=0), np.linalg.norm(every, axis=0), rtol=2e-3, atol=1e-6)


def test_overfishing_is_judged_on_the_reported_numbers_of_the_last_year_that_has_any():
    fit = state_space.fitted()
    year, catch = fit.last_year - 1, fit.ecosystem.table("catch")
    reported = catch[catch["year"] == year].sort_values("age")["catch"].to_numpy() @ WEIGHT
    test = overfishing(fit.set({"harvest.ofl": {"cod": {year: 0.99 * reported, year + 1: 1e9}}}), "cod")
    assert (test.year, test.occurred) == (year, 1) and test.catch == pytest.approx(reported)


def test_a_last_year_without_catch_is_said_to_be_modelled(advice):
    year, labels = advice.fit.last_year, [line.label for line in briefs({"single": advice})[0].lines]
    assert {f"Catch in {year}, as modelled (t)", f"Mean F of ages 2-4 in {year} (per year)"} <= set(labels)
    assert any("is the model's" in finding.text for finding in advice.findings)


def test_assumptions_give_the_pattern_of_f_and_the_sd_of_process_error(advice):
    table, f = ct.assumptions(advice.fit), Hindcast.of(advice.fit).f[-1]
    later = table[table["year"] == advice.fit.last_year + 5].set_index("owner")
    np.testing.assert_allclose(later.loc["fleets.fishery.selectivity", "value"], f / f[1:4].mean())
    sd = np.exp(advice.fit.blocks["species.cod.process_error.sd"]).item()
    assert later.loc["species.cod.process_error.sd", "value"] == pytest.approx(sd)
