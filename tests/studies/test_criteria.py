"""DIC, the posterior predictive loss, their ranks, and the warning of draws piled on a bound."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import xarray as xr

import ceattle_py as ct
from ceattle_py.studies.criteria import data_nll, ranked
from ceattle_py.studies.posterior import summarise

Q = "fleets.survey.catchability"
# Most parameters here do not vary, so they have no R-hat.
pytestmark = [pytest.mark.portable, pytest.mark.filterwarnings("ignore:invalid value encountered:RuntimeWarning:arviz")]


def posterior_of(fit, free):
    """A Posterior of given (chain, draw, parameter) values, which needs no sampler."""
    working = xr.DataArray(free, {"parameter": fit.estimates.names}, ("chain", "draw", "parameter"))
    nll = [[data_nll(fit.model, fit.model.report(fit.estimates.expand(x))) for x in chain] for chain in free]
    record = xr.Dataset({"data_nll": (("chain", "draw"), nll), "diverging": xr.zeros_like(working[..., 0], bool)})
    return ct.Posterior(fit, xr.Dataset(), working, record, summarise(working), pd.DataFrame(), 1.0)


@pytest.fixture(scope="module")
def narrow(single):
    """Normal draws of the one mean recruitment, with everything else at its estimate."""
    place = single.estimates.names.index("species.fish.recruitment.mean")
    sd = single.curvature(single.estimates.names)[place, place] ** -0.5
    z = scipy.stats.norm.ppf(np.random.default_rng(1).permutation(400).reshape(2, 200, 1) / 400 + 1 / 800)
    return posterior_of(single, single.estimates.free + sd * z * np.eye(single.estimates.size)[place])


def test_the_likelihood_is_that_of_the_data_themselves_without_penalties(single):
    rows = pd.concat([single.fitted["catch"], single.fitted["index"]])
    median = rows["predicted"] * np.exp(-(rows["log_sd"] ** 2) / 2)
    expected = -scipy.stats.lognorm.logpdf(rows["observed"], rows["log_sd"], scale=median).sum()
    expected += single.terms.query("component == 'compositions'")["value"].sum()
    assert data_nll(single.model, single.model.report(single.estimates.full)) == pytest.approx(expected)


def test_one_normal_parameter_is_one_effective_parameter(single, narrow):
    table = ct.criteria(narrow).set_index("quantity")
    found, best = table["value"], data_nll(single.model, single.model.report(single.estimates.full))
    assert found["effective_parameters"] == pytest.approx(1, abs=0.02)
    assert (found["ppl"], found["dic"]) == pytest.approx((best + 0.5, 2 * best + 2), abs=0.03)
    assert found["dic_by_variance"] == pytest.approx(found["dic"], abs=0.1)
    assert found["ppl_se"] == pytest.approx((0.5 / 400) ** 0.5, rel=0.3)
    assert "not the Gelfand-Ghosh loss" in table.loc["ppl", "meaning"]


def test_ties_take_the_lower_rank():
    table = ranked(pd.DataFrame({"model": list("abcd"), "ppl": [4.0, 1, 2, 3], "dic": [9.0, 7, 7, 5]}))
    assert table["model"].tolist() == list("bcda") and table["dic_rank"].tolist() == [2, 2, 1, 4]
    assert table["mean_rank"].tolist() == [1.5, 2, 2, 4] and table["delta_dic"].tolist() == [2, 2, 0, 4]


def test_the_worse_posterior_ranks_last_and_other_data_are_refused(single, narrow):
    table = ct.rank_posteriors({"off": posterior_of(single, narrow.working.values + 0.05), "best": narrow})
    assert table["model"].tolist() == ["best", "off"] and table["mean_rank"].tolist() == [1, 2]
    assert not table["converged"].any()
    fewer = single.ecosystem.with_tables(index=single.ecosystem.table("index").iloc[1:])
    for other in (fewer, single.ecosystem.set({"fleets.survey.compositions.weight": 0.5})):
        with pytest.raises(ct.InputError, match="do not score the same data"):
            ct.rank_posteriors({"one": narrow, "other": replace(narrow, fit=replace(single, ecosystem=other))})
    with pytest.raises(ct.InputError, match="nothing to rank"):
        ct.rank_posteriors({})


@pytest.mark.parametrize(
    ("shares", "side"),
    [((1, 1), None), ((5, 5), None), ((1, 12), "lower bound of 0.1"), ((12, 1), "upper bound of 3")],
)
def test_draws_piled_on_a_bound_are_named_and_a_flat_prior_is_not(single, narrow, shares, side):
    q = {"value": 1.0, "estimate": True, "lower": 0.1, "upper": 3.0, "prior": {"form": "uniform"}}
    fit = replace(single, ecosystem=single.ecosystem.set({Q: q}))
    free = np.zeros((2, 500, fit.estimates.size))
    free[..., fit.estimates.names.index(Q)] = np.log(0.1 + 2.9 * np.random.default_rng(1).beta(*shares, (2, 500)))
    found = replace(narrow, fit=fit, working=xr.DataArray(free)).warnings
    assert [text.split(". ")[0] for text in found] == [f"The draws of {Q} pile up on its {side}"] * bool(side)


def test_a_negative_number_of_parameters_wins_no_rank():
    scores = {"ppl": [50, 50], "dic": [110, 60], "effective_parameters": [10, -40], "dic_by_variance": [112, 130]}
    table = ranked(pd.DataFrame({"model": ["sound", "skewed"], **scores}))
    assert table["model"].tolist() == ["sound", "skewed"] and table["delta_dic"].tolist() == [0, 18]
