"""As the process variances go to 0, the fit tends to the deterministic one. The gap shrinks as their size does."""

import numpy as np
import pytest
import toy

import ceattle_py as ct

SHORT = {"first_year": 2009, "fitting.standard_errors": False, "fitting.max_gradient": 1e-4}
SEASONS = {"seasons.count": 2}
BY_SIZE = {
    "species.cod.suitability": {"form": "lognormal", "mean": 3.5, "sd": 1.2},
    "predation.abundance": "start",
    "initial.predation": False,
}
FROM_DIETS = {"predation.suitability_with_states": "joint"}
SDS = 0.004, 0.002


def gaps(fit, plain):
    """In the objective, in the estimates on their working scales, and in ln spawning biomass."""
    assert fit.converged, fit.verdict
    estimates = [(fit.blocks[name] - plain.blocks[name]).ravel() for name in sorted(plain.estimates.estimated_blocks)]
    return fit.objective - plain.objective, np.concatenate(estimates), np.log(fit.ssb / plain.ssb).values


@pytest.mark.parametrize(
    ("model", "changes"),
    [
        pytest.param(toy.stock, {}, id="annual", marks=pytest.mark.long),
        pytest.param(toy.stock, SEASONS, id="seasons", marks=pytest.mark.slow),
        pytest.param(toy.predator_prey, BY_SIZE, id="size preference", marks=pytest.mark.slow),
        pytest.param(toy.predator_prey, BY_SIZE | SEASONS, id="size preference and seasons", marks=pytest.mark.slow),
        pytest.param(toy.predator_prey, FROM_DIETS, id="diets", marks=pytest.mark.slow),
        pytest.param(toy.predator_prey, FROM_DIETS | SEASONS, id="diets and seasons", marks=pytest.mark.slow),
    ],
)
def test_the_fit_tends_to_the_deterministic_one(model, changes):
    ecosystem = model().set(SHORT | changes)
    fit = plain = ct.fit(ecosystem)
    assert plain.converged
    found = []
    for sd in SDS:
        fit = ct.fit(ecosystem.set({"species.*.process_error": {"sd": sd}}), start=None if fit is plain else fit)
        found.append(gaps(fit, plain))
    for name, wide, narrow in zip(("objective", "estimates", "ssb"), *found, strict=True):
        size = np.abs(wide).max()
        assert 1e-6 < size < (0.5 if name == "objective" else 0.02), name
        # Half the sd leaves a quarter of the gap, in each element.
        np.testing.assert_allclose(4 * narrow, wide, atol=0.1 * size, err_msg=name)
