"""A cold fit of simulated seasonal data finds the values behind them."""

import numpy as np
import pytest
import seasonal
from replay import assert_replays

import ceattle_py as ct
from ceattle_py.projection.hindcast import Hindcast


@pytest.mark.long
def test_a_seasonal_fit_recovers_the_truth():
    truth = seasonal.truth()
    fit = ct.fit(truth.ecosystem)
    assert fit.converged, fit.verdict
    assert fit.objective < truth.model.report(truth.parameters.full).objective
    assessed = {"species": ["herring", "cod"]}
    errors = ((fit.ssb - truth.series("ssb")) / fit.ssb_se).sel(assessed)
    assert np.abs(errors).max() < 4 and (fit.ssb_se / fit.ssb).sel(assessed).median() < 0.1

    errors = (fit.estimates.free - truth.parameters.free) / np.sqrt(np.diag(fit.covariance))
    for part in ("season_effects", "catch_sd", "vulnerability", "overlap", "other_food_exponent", "dispersion"):
        chosen = [part in name for name in fit.estimates.names]
        assert any(chosen) and np.abs(errors[chosen]).max() < 4, part
    assert_replays(Hindcast.of(fit))
