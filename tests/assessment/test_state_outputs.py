"""What a state-space fit reports, and that it can be stored, changed and used as a start."""

import numpy as np
import pandas as pd
import pytest
import state_space
import xarray as xr
from numpy.testing import assert_allclose

import ceattle_py as ct

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def fit():
    return state_space.fitted()


def test_process_errors_are_the_gaps_between_states_and_survivors(fit):
    numbers, error = fit.by_group("numbers"), fit.by_group("process_error")
    alive = (numbers * np.exp(-fit.by_group("f") - state_space.M))[:-1]
    expected = np.column_stack([alive[:, :-2], alive[:, -2:].sum(axis=1)])
    assert_allclose(error[1:, 1:], np.log(numbers[1:, 1:] / expected), atol=1e-10)
    assert np.isnan(error[0]).all() and np.isnan(error[:, 0]).all()


def test_errors_at_age_are_those_of_the_delta_method_through_the_whole_model(fit):
    estimates = fit.estimates

    def at_age(free):
        report = fit.model.report(estimates.expand(free))
        return np.stack([report.numbers, report.f])

    steps = 1e-5 * np.eye(estimates.size)
    slopes = np.array([at_age(estimates.free + step) - at_age(estimates.free - step) for step in steps]) / 2e-5
    variance = (slopes * np.tensordot(fit.covariance.to_numpy(), slopes, 1)).sum(axis=0)
    assert_allclose([fit.by_group("numbers_se"), fit.by_group("f_se")], np.sqrt(variance), rtol=1e-6)
    table = fit.age_table()
    assert list(table.columns[-5:]) == ["numbers", "f", "numbers_se", "f_se", "process_error"]
    assert len(table) == fit.numbers.size


def test_the_parameter_table_ends_with_the_states_and_has_no_placeholders(fit):
    random = fit.parameters["status"] == "random"
    assert random.is_monotonic_increasing and (~random).sum() < 50
    states = fit.parameters.filter(like="process_error.numbers", axis=0)
    assert_allclose(states["value"], fit.by_group("numbers")[1:, 1:].ravel())


def test_it_reads_back_whole_and_keeps_its_states_under_other_settings(fit, tmp_path):
    ct.save_fit(fit, tmp_path / "fit.nc")
    loaded = ct.load_fit(tmp_path / "fit.nc", {"advice.target": 0.45})
    xr.testing.assert_identical(loaded.dataset, fit.dataset)
    pd.testing.assert_frame_equal(loaded.parameters, fit.parameters)
    pd.testing.assert_frame_equal(loaded.covariance, fit.covariance)
    assert_allclose(loaded.estimates.full, fit.estimates.full, rtol=0)
    for change in ({"species.cod.process_error": None}, {"species.cod.process_error.sd": 0.3}):
        with pytest.raises(ct.InputError, match=r"process_error.* is part of the fit"):
            fit.set(change)


def test_it_starts_a_fit_that_ends_where_it_did(fit):
    assert np.linalg.eigvalsh(fit.curvature(fit.estimates.names)).min() > 0
    again = ct.fit(fit.ecosystem, "single", start=fit)
    assert again.converged and again.objective == pytest.approx(fit.objective, abs=1e-6)


def test_catch_options_are_in_fbar(fit):
    changes = {"advice.standard_errors": False, "advice.catch_options": {"mine": {"fbar": 0.25}}}
    options = ct.advise(fit.set(changes)).catch_options.set_index("option").dropna(subset="f")
    assert_allclose(options["fbar"], options["f"], rtol=1e-9)
    assert options.loc["mine", "f"] == pytest.approx(0.25)
    assert options.loc["recent F", "fbar"] == pytest.approx(fit.fbar[0, -5:].mean().item())
    # The last year has a survey and no catch, so the fit's estimate stands for it.
    assert options.loc["last catch", "catch"] == pytest.approx(fit.catch[0, -1].item())
