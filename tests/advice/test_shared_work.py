"""The shortcuts behind the errors of the advice give what the long way round does."""

import numpy as np
import pytest

from ceattle_py.advice import intervals
from ceattle_py.advice.solved_points import References
from ceattle_py.advice.solved_rows import advice_rows
from ceattle_py.advice.uncertainty import covariance_root
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.projector import Harvest, Projector
from ceattle_py.timeline.future import Future

CAPPED = {"advice.abc": "harvest_rule", "harvest.rule": {"form": "constant", "f": 0.3}, "harvest.cap": 10.0}


def moved(fit, block, like=None):
    blocks = fit.blocks | {block: fit.blocks[block] + 0.05}
    return Hindcast.at(fit.model, fit.estimates.with_values(blocks).full, like=like)


def test_a_projector_like_another_is_the_same_whichever_parameter_moves(multi):
    future = Future(multi.model, end_year=multi.last_year + 5)
    centre, shared = Projector(Hindcast.of(multi), future), {}
    for block in multi.blocks:
        alone = Projector(moved(multi, block), future)
        beside = Projector(moved(multi, block, centre.hindcast), future, like=centre)
        for ours, theirs in zip(beside.schedules, alone.schedules, strict=True):
            np.testing.assert_array_equal(ours, theirs, err_msg=block)
        np.testing.assert_array_equal(beside.survivors, alone.survivors, err_msg=block)
        shared[block] = beside.surroundings is centre.surroundings
    assert shared["species.cod.recruitment.deviations"] and not shared["species.cod.mortality.m1"]


def test_nothing_is_shared_with_another_future_or_with_a_draw(multi):
    hindcast, future = Hindcast.of(multi), Future(multi.model)
    centre, drawn = Projector(hindcast, future), Projector(hindcast, future, cohorts=(1, 0))
    assert Projector(hindcast, Future(multi.model), like=centre).surroundings is not centre.surroundings
    assert Projector(hindcast, future, cohorts=(1, 0), like=centre).surroundings is not centre.surroundings
    assert Projector(hindcast, future, like=drawn).surroundings is not drawn.surroundings


def test_a_run_that_ends_early_is_the_start_of_the_whole(multi):
    projector = Projector(Hindcast.of(multi), Future(multi.model))
    whole, start = (projector.run(Harvest(0.3), at_age=True, only=years) for years in (None, 2))
    for short, long in zip(start[1:], whole[1:], strict=True):
        np.testing.assert_array_equal(short, long[:, :2])


@pytest.mark.parametrize(
    ("mode", "changes", "side_by_side"),
    [("multi", {}, False), ("single", {}, True), ("single", CAPPED, False)],
    ids=["predation", "independent", "capped"],
)
def test_turned_directions_give_the_draws_of_the_plain_ones(assessment, mode, changes, side_by_side):
    fit = assessment.fits[mode].set(changes)
    references, directions, calls = References(Hindcast.of(fit)), covariance_root(fit).T, []

    def counted(stocks):
        calls.append(stocks)
        return advice_rows(stocks)

    stocks = intervals._Stocks(references, references.targets)
    here = intervals._smooth(stocks, stocks.rates, advice_rows)
    turned = intervals._fit_slopes(fit, here, references, counted)[0]
    plain = here.slopes(list(intervals._along_the_fit(fit, directions, references, advice_rows)), intervals.FIT_STEP)
    assert (len(calls) < len(directions)) == side_by_side
    ours, theirs = (
        next(intervals._shifts(slopes._replace(values=slopes.values / np.where(here.values, here.values, 1)), 1)).values
        for slopes in (turned, plain)
    )
    assert (np.abs(ours - theirs) <= 0.05 * theirs.std(axis=0) + 1e-5).all()
