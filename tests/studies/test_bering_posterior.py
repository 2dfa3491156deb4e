"""The three-species Bering Sea model, with temperature acting on pollock recruitment, through to a posterior ABC."""

import pytest

import ceattle_py as ct

LINK = "species.pollock.recruitment.mean.links"


@pytest.mark.slow
def test_a_linked_multispecies_model_gives_a_posterior_for_the_abc():
    link = {"covariate": "bottom_temperature", "centre": 2.5}
    fit = ct.fit(ct.load(ct.example(), {LINK: [link], "advice.standard_errors": False}), "multi")
    posterior = ct.sample(fit, chains=2, draws=2000, warmup=300, advice_draws=200)
    abc = posterior.advice.set_index(["quantity", "species"]).loc["abc_next"]
    slope = posterior.summary.set_index("parameter").loc[f"{LINK}.0.coefficient"]
    estimate = fit.parameters.loc[f"{LINK}.0.coefficient"]
    print(posterior, abc.to_string(), slope, estimate, sep="\n")

    assert fit.converged and posterior.converged, posterior
    assert slope["mean"] == pytest.approx(estimate["value"], abs=0.2 * estimate["se"])
    assert slope["sd"] == pytest.approx(estimate["se"], rel=0.15)
    point = ct.advise(fit).abc_next.values
    assert (abc["solved"] > 0.95).all() and (abc["q025"] < point).all() and (point < abc["q975"]).all()
