"""AIC and DIC compare likelihoods of the same data, with every estimate counted and no prior or penalty."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import toy
import xarray as xr
from known_truth import fit_at, without_gradient

import ceattle_py as ct
from ceattle_py.assessment.model import Model
from ceattle_py.inference.verdict import Verdict
from ceattle_py.studies import likelihoods
from ceattle_py.studies.compare import _models
from ceattle_py.studies.criteria import data_nll

R, Q, AGES = "species.fish.recruitment", "fleets.survey.catchability", "fleets.survey.compositions"
SD = "fleets.survey.index_sd"


def reason(one, other, **options):
    return likelihoods.difference({"a": Model(one, "single"), "b": Model(other, "single")}, **options)


def changed(fit, changes):
    return fit_at(without_gradient(fit.ecosystem.set(changes)), fit.blocks)


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({f"{AGES}.weight": 0.5}, "age compositions"),
        ({f"{AGES}.offset": 1e-3}, "age compositions"),
        ({f"{AGES}.pool_ages": [1, 6]}, "age compositions"),
        ({f"{AGES}.likelihood": "multinomial_deviance"}, "age compositions"),
        ({"fleets.survey.fit": False}, "only 'a' scores indices"),
        ({"last_year": 2019}, "catches"),
        ({"likelihood.constants": False}, "likelihood.constants"),
        ({"latent.warmth": {"observed": "temperature"}}, "only 'b' scores records of hidden covariates"),
    ],
)
def test_another_way_of_scoring_is_named(single, changes, told):
    assert told in reason(single.ecosystem, single.ecosystem.set(changes))


def test_the_same_values_in_other_years_are_other_data(single):
    index = single.ecosystem.table("index")
    shuffled = single.ecosystem.with_tables(index=index.assign(index=index["index"].to_numpy()[::-1]))
    assert "indices" in reason(single.ecosystem, shuffled)


def test_an_sd_matters_only_without_constants(single):
    for constants in (True, False):
        base = single.ecosystem.set({"likelihood.constants": constants})
        assert bool(reason(base, base.set({"fleets.survey.index_sd": 0.5}))) != constants


def test_a_survey_split_in_two_is_the_same_data(single):
    tables = {name: single.ecosystem.table(name) for name in ("index", "compositions")}
    late = {name: (rows["fleet"] == "survey") & (rows["year"] > 2005) for name, rows in tables.items()}
    split = single.ecosystem.set({"fleets.late": {"species": "fish", "kind": "survey", "catchability": 1.0}})
    split = split.with_tables(
        **{name: rows.assign(fleet=rows["fleet"].mask(late[name], "late")) for name, rows in tables.items()}
    )
    assert reason(single.ecosystem, split) == ""


def test_records_of_a_hidden_covariate_in_other_units_count_for_aic_but_not_for_dic(single):
    base = single.ecosystem.with_tables(covariates=single.ecosystem.table("covariates").eval("f = 1.8 * temperature"))
    one, other = (base.set({"latent.warmth": {"observed": column}}) for column in ("temperature", "f"))
    assert "records of hidden covariates" in reason(one, other) and reason(one, other, records=False) == ""


def test_fitted_stomachs_set_the_modes_apart():
    by_diet = toy.predator_prey_template()
    assert likelihoods.difference({mode: Model(by_diet, mode) for mode in ("single", "multi")}) == ""
    by_size = by_diet.set({"species.cod.suitability": {"form": "lognormal"}})
    told = likelihoods.difference({mode: Model(by_size, mode) for mode in ("single", "multi")})
    assert "only 'multi' scores stomachs" in told


@pytest.mark.long
def test_priors_and_penalties_and_their_own_parameters_leave_aic_alone(single):
    prior = {"form": "lognormal", "median": 1.0, "sd": 5.0}
    other = changed(single, {f"{R}.mean.prior": prior, f"{R}.curve": {"form": "ricker"}, f"{R}.deviations.sd": 0.9})
    table, notes = _models({"plain": single, "held": other}, None)
    assert other.objective > single.objective + 5 and other.estimates.size == single.estimates.size + 2
    assert table["delta_aic"].tolist() == pytest.approx([0, 0], abs=1e-6) and "leaves out priors" in notes[0]


def test_an_analytical_q_or_sd_counts_as_the_estimate_that_it_stands_for(single):
    counts = [
        likelihoods.parameter_count(replace(single, ecosystem=single.ecosystem.set({Q: how, SD: how}), blocks={}))
        for how in ("analytical", {"estimate": True})
    ]
    assert counts == [single.estimates.size + 2] * 2


@pytest.mark.long
def test_a_penalty_inside_the_integral_over_random_effects_withholds_aic(single):
    prior = {f"{R}.mean.prior": {"form": "lognormal", "median": 1e4, "sd": 5.0}}
    random = changed(single, {"recruitment.random_effects": True, **prior})
    assert [term.component for term in likelihoods.penalties(random)] == ["prior"] and not likelihoods.obstacle(random)
    curved = changed(random, {f"{R}.curve": {"form": "ricker"}})
    table, notes = _models({"mean": random, "curve": curved}, None)
    assert table["aic"].isna().all() and "the stock_recruit term of fish is integrated" in notes[0]
    assert "under a penalty" in _models({"penalised": single, "random": random}, None)[1][0]


@pytest.mark.long
def test_random_effects_keep_their_constants_when_the_data_have_none(single):
    deviations = {"sd": 0.2, "random_effects": True, "years": [2001, 2010]}
    plain = changed(single, {"likelihood.constants": False, f"{Q}.deviations": deviations})
    added = likelihoods.negative_log_likelihood(plain) - plain.objective + sum(likelihoods.penalties(plain).values())
    assert added == pytest.approx(10 * np.log(0.2 * np.sqrt(2 * np.pi)))


def test_a_comparison_says_when_fits_are_one_or_all_failed(single):
    assert "changed nothing" in _models({"a": single, "b": single}, None)[1][-1]
    failed = replace(single, verdict=Verdict(1.0, ("It stalled.",)))
    table, notes = _models({"a": failed, "b": failed}, None)
    assert pd.isna(table[["aic", "weight"]]).all(axis=None) and "there is no average" in " ".join(notes)


@pytest.mark.long
def test_an_analytical_q_is_one_effective_parameter_of_dic(single):
    fit = changed(single, {Q: "analytical"})
    best = data_nll(fit.model, fit.model.report(fit.estimates.full))
    working = xr.DataArray(np.tile(fit.estimates.free, (2, 20, 1)), dims=("chain", "draw", "parameter"))
    statistics = xr.Dataset({"data_nll": (("chain", "draw"), np.random.default_rng(1).normal(best, 1e-6, (2, 20)))})
    posterior = ct.Posterior(fit, xr.Dataset(), working, statistics, pd.DataFrame(), pd.DataFrame(), 1.0)
    scores = ct.criteria(posterior).set_index("quantity")["value"]
    expected = [1, 2 * best + 2, 2 * best + 2]
    assert scores[["effective_parameters", "dic", "dic_by_variance"]].tolist() == pytest.approx(expected, abs=1e-4)
