"""The closed loop with a state-space model as the truth and as the assessment."""

from dataclasses import replace

import numpy as np
import pytest
import state_space
from known_truth import fit_at
from numpy.testing import assert_allclose

import ceattle_py as ct
from ceattle_py.assessment.simulate import draw_data
from ceattle_py.inference.compiled import compilations
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.projector import Harvest, Projector
from ceattle_py.studies.mse import design
from ceattle_py.studies.mse.monitor import Monitor
from ceattle_py.studies.mse.plan import Sampling
from ceattle_py.timeline.future import Future

pytestmark = pytest.mark.long
YEARS, RULE = 4, {"form": "constant", "f": 0.3}
SPREADS = ("fleets.fishery.catch_sd", "fleets.survey.index_sd", "fleets.eggs.index_sd")


@pytest.fixture(scope="module")
def exact():
    """The shared stock at its estimates, with data that have almost no noise."""
    fit = state_space.fitted()
    blocks = fit.blocks | {name: np.full_like(fit.blocks[name], np.log(0.002)) for name in SPREADS}
    drawn = draw_data(fit.model, fit.estimates.with_values(blocks).full, seed=1)
    return replace(fit_at(fit.model, blocks), ecosystem=drawn)


def loop(truth, **plan):
    study = ct.mse(truth, {"true model": {"rule": RULE}}, years=YEARS, replicates=1, workers=1, **plan)
    paths = study.paths.squeeze()
    assert not paths["failed"].any()
    return paths


@pytest.fixture(scope="module")
def steady(exact):
    return loop(exact, recruitment_noise=0)


def test_a_perfect_assessment_is_the_truth(exact, steady):
    projected = ct.project(exact, rule=RULE, end_year=exact.last_year + YEARS).squeeze()
    assert_allclose(steady["estimated_ssb"][:-1], steady["ssb"][:-1], rtol=0.01)
    for name in ("ssb", "catch"):
        assert_allclose(steady[name], projected[name], rtol=0.01, err_msg=name)


def test_assessments_follow_new_process_errors_on_one_compilation(exact, steady):
    before = compilations()
    paths = loop(exact)
    assert compilations() == before
    assert np.abs(np.log(paths["ssb"] / steady["ssb"])).max() > 0.05
    assert_allclose(paths["estimated_ssb"][:-1], paths["ssb"][:-1], rtol=0.01)


def test_the_monitor_sees_the_true_states_with_the_errors_that_the_model_states():
    fit, years = state_space.fitted(), 150
    future = Future(fit.model, end_year=fit.last_year + years, sampled=True)
    rows = design.future_observations(fit, future.years, Sampling(intervals={"eggs": 1}))
    truth = Projector(Hindcast.of(fit), future, cohorts=(1, 0))
    paths = truth.run(Harvest(0.0), at_age=True)
    monitor = Monitor(fit, design.Design.of(fit, future, rows).model(), truth, Sampling(), (1, 0))
    index, value = monitor.observe(paths, years).index, fit.parameters["value"]

    eggs = np.log(index["eggs"] / paths.ssb[0, :, 0] / value["fleets.eggs.catchability"])
    assert np.sqrt(np.mean(eggs**2)) == pytest.approx(value["fleets.eggs.index_sd"], rel=0.2)
    alive = paths.numbers[0] * np.exp(-state_space.M / 4)
    open_to = np.column_stack([alive[:, :3], alive[:, 3:].sum(axis=1)]) * fit.selectivity.values[1, 0, :4, -1]
    errors = np.log(index["survey"].reshape(years, 4) / open_to)
    assert_allclose(np.sqrt(np.mean(errors**2, axis=0)), value["fleets.survey.index_sd"], rtol=0.2)
    neighbours = np.diag(np.corrcoef(errors.T), 1).mean()
    assert neighbours == pytest.approx(value["fleets.survey.index_correlation"], abs=0.15)
