"""The companions' closed forms equal the estimates they stand for, and their studies say when they have no result."""

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import xarray as xr

from ceattle_py.companions.crab.experiment import Calibration, Solution
from ceattle_py.companions.crab.likelihood import scatter
from ceattle_py.companions.growth_index.result import GrowthIndexRisk
from ceattle_py.companions.growth_index.scenarios import NO_INDEX
from ceattle_py.companions.otoliths.sample_sizes import SCORES, SampleSizes


def test_the_crab_effort_term_is_its_minimum_over_catchability():
    residuals, fishing = np.random.default_rng(1).normal(2, 1, (9, 1)), (np.arange(9) % 4 > 0)[:, None] * 1.0
    best = scipy.optimize.minimize_scalar(lambda log_q: (fishing * (residuals - log_q) ** 2).sum())
    assert scatter(residuals, fishing).item() == pytest.approx(best.fun)


@pytest.mark.parametrize(("converged", "told"), [(False, "All 3 bootstrap replicates failed"), (True, "no width")])
def test_a_bootstrap_that_failed_or_never_varied_says_so(converged, told):
    best = Solution(1.0, 2.0, 0.6, 0.1, True, False)
    calibration = Calibration("power", *best, pd.DataFrame(), pd.DataFrame([best._replace(converged=converged)] * 3))
    assert told in calibration.failures[0] and calibration.warnings == calibration.failures


def test_a_sample_size_whose_fits_all_failed_has_no_share():
    runs = pd.DataFrame({"n_fish": [20, 20, 50, 50], "converged": [False, False, True, False]})
    study = SampleSizes(runs.assign(**dict.fromkeys(SCORES, 0.9)), {})
    np.testing.assert_array_equal(study.summary["share_r2_above"], [np.nan, 0.5])
    assert "With 20 fish, 2 of 2 fits failed, so there is no result." in repr(study)


def risk(using, kept):
    rows = [
        ("strong", name, number, "msy", 1.0, estimate)
        for name, estimate in ((NO_INDEX, 1.3), ("exact", using))
        for number in range(10)
    ]
    estimates = pd.DataFrame(rows, columns=["state", "observation", "replicate", "quantity", "truth", "estimate"])
    fits = pd.DataFrame({"state": ["strong", "none"], "kept": [True, kept]})
    return GrowthIndexRisk(None, pd.DataFrame(), estimates, xr.Dataset(), fits, 0.25, ())


def test_an_index_that_changed_nothing_or_a_state_that_was_lost_gives_no_clean_answer():
    sound, idle, lost = risk(1.1, True), risk(1.3, True), risk(1.1, False)
    assert sound.converged and sound.answer.startswith("Yes") and "doubt" not in sound.answer
    assert not idle.converged and idle.answer.startswith("There is no answer")
    assert not lost.converged and "in doubt" in lost.answer
