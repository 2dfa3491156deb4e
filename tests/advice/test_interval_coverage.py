"""The 95% limits of Ftarget and ABC against the truth, over simulated assessments.

Each assessment has its own recruitment deviations and its own data, and is fitted as a user would: with deviations
about a mean, and any curve fitted afterwards. Its truth is the advice at the parameters and deviations that made those
data, projected with the recruitment that they were drawn about, which is the true curve or the true mean.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import toy
from known_truth import without_gradient

import ceattle_py as ct
from ceattle_py.advice.solved_points import References
from ceattle_py.advice.solved_rows import checked_rows
from ceattle_py.assessment.simulate import draw_data
from ceattle_py.projection.hindcast import Hindcast

CASES = {
    "single": (toy.stock_template, "fish", 1.0),
    "multi": (toy.predator_prey_template, "cod", 8.0),
}
"""The model, the species that follows a Ricker curve, and the size of its fish. Herring recruit about a mean."""


def true_advice(model, parameters):
    hindcast = Hindcast.at(model, parameters.full)
    recruitment = hindcast.recruitment.copy()
    for place, name in enumerate(model.ecosystem.species):
        if (key := f"species.{name}.recruitment.mean") in parameters.blocks:
            recruitment[:, place] = hindcast.values.scalar(key)
    rows, _, failures = checked_rows(References(replace(hindcast, recruitment=recruitment)))
    assert not failures
    return rows


def assessments(mode, replicates):
    """The rows of Ftarget and ABC from each, with the `truth` and whether the floor sets the true Ftarget."""
    make, curved, size = CASES[mode]
    key = f"species.{curved}.recruitment"
    template = make().set({"advice.standard_errors": True})
    model = without_gradient(template.set({key: {"form": "ricker", "deviations": {"sd": 0.3}}}), mode)
    template, first = template.set({f"species.{curved}.projected_recruitment": "ricker"}), None
    for seed in range(replicates):
        parameters = toy.true_parameters(model, {f"{key}.alpha": 5.0 / size, f"{key}.beta": 3e-5 / size}, seed)
        fit = ct.fit(template.with_tables(**draw_data(model, parameters.full, seed).tables), mode, start=first)
        first, truth, table = first or fit, true_advice(model, parameters), ct.advise(fit).table
        for quantity in ("f_target", "abc_next"):
            rows = table[table["quantity"] == quantity]
            yield rows.assign(truth=truth[quantity], floor=truth["floor_binds"], converged=fit.converged)


def coverage(table):
    """An assessment that gives no limits counts as a miss."""
    shares = table.assign(
        covered=table["converged"] & table["truth"].between(table["lower"], table["upper"]),
        truth_below=table["truth"] < table["lower"],
        truth_above=table["truth"] > table["upper"],
        no_limits=table["lower"].isna() | ~table["converged"],
        bias=np.log(table["value"] / table["truth"]),
        cv=table["se"] / table["value"],
    )
    columns = ["covered", "truth_below", "truth_above", "no_limits", "floor", "bias", "cv"]
    return shares.groupby(["species", "quantity"])[columns].mean()


@pytest.mark.slow
@pytest.mark.parametrize("mode", CASES)
def test_the_limits_of_ftarget_and_abc_cover_the_truth(mode):
    summary = coverage(pd.concat(assessments(mode, replicates=200)))
    print(summary.round(3).to_string())
    assert summary["covered"].between(0.88, 0.99).all(), summary
    if mode == "multi":
        assert summary["floor"].max() > 0.25, "The floor seldom binds, so this no longer tests its kink."
