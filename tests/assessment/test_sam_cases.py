"""Five real stocks, from SAM's own files, against SAM's results."""

import numpy as np
import pytest
from reference import needs_shared
from sam_cases import CASES, fitted, on_our_scale, path_of, places, reference

from ceattle_py.inference.laplace import Marginal

pytestmark = [needs_shared, pytest.mark.parametrize("case", CASES)]


def test_the_objective_and_the_size_of_the_model(case):
    fit, expected = fitted(case), reference(case)
    assert fit.converged and not fit.verdict.cautions
    assert fit.objective == pytest.approx(expected["marginal_nll"], abs=1e-3)
    random = fit.estimates.has_role("random")
    assert (random.sum(), (~random).sum()) == (expected["n_states"], expected["n_fixed"])
    assert sum(fit.ecosystem.table(name)["fit"].sum() for name in ("catch", "index")) == expected["n_observations"]


@pytest.mark.parametrize("series", ["ssb", "fbar", "recruitment"])
def test_the_series_and_their_errors(case, series):
    dataset, expected = fitted(case).dataset, reference(case)[series]
    estimate = dataset[series].values[0]
    np.testing.assert_allclose(estimate, expected["estimate"], rtol=1e-3)
    np.testing.assert_allclose(dataset[f"{series}_se"].values[0] / estimate, expected["log_se"], rtol=1e-2)


def test_the_fixed_effects_and_their_errors(case):
    fit, expected = fitted(case), reference(case)["fixed_effects"]
    where, errors = places(path_of(case), fit.model), np.sqrt(np.diag(fit.covariance))
    assert where.keys() == expected.keys()
    for group, indices in where.items():
        estimate, slope = on_our_scale(group, expected[group]["estimate"])
        np.testing.assert_allclose(fit.estimates.free[indices], estimate, atol=2e-3, err_msg=group)
        np.testing.assert_allclose(errors[indices] / abs(slope), expected[group]["se"], rtol=1e-2, err_msg=group)


def test_the_value_and_gradient_away_from_the_optimum(case):
    fit, expected = fitted(case), reference(case)["off_optimum"]
    where, random, x = places(path_of(case), fit.model), fit.estimates.has_role("random"), fit.estimates.free
    slopes = {}
    for group, indices in where.items():
        x[indices], slopes[group] = on_our_scale(group, expected["fixed_effects"][group])
    here = Marginal(fit.model.objective(), fit.model.derivatives(), x, random)(x[~random])
    assert here.value == pytest.approx(expected["marginal_nll"], abs=1e-5)
    gradient = np.zeros(x.size)
    gradient[~random] = here.gradient
    for group, indices in where.items():
        found = gradient[indices] * slopes[group]
        np.testing.assert_allclose(found, expected["gradient"][group], rtol=1e-5, atol=1e-5, err_msg=group)
