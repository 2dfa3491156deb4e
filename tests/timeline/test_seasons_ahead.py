"""How what is given by season goes on after the last fitted year, and stays out of a peel."""

import numpy as np
import pandas as pd
import pytest
from known_truth import fit_at, without_gradient
from numpy.testing import assert_allclose
from plain_seasons import Options, ecosystem
from toy import grid

import ceattle_py as ct
from ceattle_py.assessment.model import Model
from ceattle_py.processes.growth import von_bertalanffy_weight
from ceattle_py.projection.cases import one_case
from ceattle_py.timeline import fishing, schedules
from ceattle_py.timeline.future import Future
from ceattle_py.timeline.timeline import Timeline

SEASONAL = Options(seasons=4, recruit_season=3)


def ahead(described, blocks=()):
    """The values of 2005 and 2006."""
    model = Model(described, "multi")
    return Timeline(model, model.parameters.split() | dict(blocks), Future(model, end_year=2006)).ahead


def intensity(values):
    """(year, season) for the oldest herring."""
    return schedules.activity(values, "seine", schedules.gear(values, "seine")).intensity[:, 0, -1].reshape(-1, 4)


def test_a_parameter_in_blocks_of_years_keeps_its_last_value():
    changes = {"fleets.seine.season_effects": {"year_blocks": [2001, 2004]}, "projection.reference_years": [2001, 2004]}
    effects = np.ones((4, 4, 1))
    effects[-1, :, 0] = 2, 3, 4, 1
    values = ahead(ecosystem(SEASONAL).set(changes), {"fleets.seine.season_effects": np.log(effects)})
    assert_allclose(intensity(values), [[2, 3, 4, 1]] * 2)


@pytest.mark.parametrize(("years", "expected"), [(np.nan, [2, 0, 0, 1]), ([2001, 2002, 2003, 2004], [2, 0, 0, 0])])
def test_a_future_share_closes_only_the_seasons_that_no_row_covers(years, expected):
    usual = grid(fleet="seine", year=years, season=[1, 4], share=0.25)
    shares = pd.concat([usual, grid(fleet="seine", year=2005, season=1, share=0.5)])
    assert_allclose(intensity(ahead(ecosystem(SEASONAL).with_tables(season_shares=shares))), [expected] * 2)


def test_a_projected_weight_is_the_mean_over_the_seasons_since_recruitment():
    growth = {"assimilation": 5.0, "energy_loss": 0.9, "d": 0.6, "d_slope": 0.0, "t0": -1.0}
    warm = ecosystem(SEASONAL).with_tables(covariates=grid(year=np.arange(2001, 2005), temperature=4.0))
    warm = warm.set({"species.herring.projected_growth": growth | {"form": "von_bertalanffy"}})
    rows = warm.table("weight")
    for described in (warm, warm.with_tables(weight=rows[(rows["age"] > 0) | (rows["season"] > 2)])):
        recruits = schedules.life(ahead(described).steps).weight[2:4, 0]
        assert_allclose(recruits.mean(), von_bertalanffy_weight(0.0, 4.0, **growth))
        assert_allclose(recruits[1] / recruits[0], SEASONAL.growth(4) / SEASONAL.growth(3))


def by_warmth(weight_ratio, warmth):
    return 0.1 * warmth + 0 * weight_ratio


def test_a_preference_that_reads_a_covariate_follows_it():
    liking = {"form": "custom", "function": by_warmth, "covariates": {"warmth": "temperature"}}
    described = ecosystem(SEASONAL).with_tables(
        covariates=grid(year=np.arange(2001, 2005), temperature=4.0),
        scenarios=grid(scenario="warm", year=[2005, 2006]).assign(temperature=[4.0, 6.0]),
    )
    values = ahead(described.set({"species.cod.suitability": liking}))
    gear, nothing = fishing.fishing(values, {"seine": 1.0}), np.zeros((5, 5))
    first, second = one_case(values, schedules.life(values), gear, nothing, nothing, nothing).season_suitability
    assert first.max() > 0
    assert_allclose(second, 1.5 * first)


def test_a_peel_does_not_see_the_size_of_later_stomach_samples():
    described = ecosystem(Options(stomachs=True)).set({"species.cod.length_stomachs": {}})
    rows = described.table("stomachs")
    whole = [described.with_tables(stomachs=pd.concat([rows, rows.assign(year=2004, sample_size=n)])) for n in (2, 90)]
    few, many = (Model(one, "multi", 2003).parameters.blocks["species.cod.length_stomachs.dispersion"] for one in whole)
    assert (few.values, few.lower) == (many.values, many.lower)


def test_a_peel_estimates_no_effect_for_a_season_that_opens_later():
    effort = grid(fleet="seine", year=np.arange(2001, 2005), season=[1, 2, 3, 4], effort=1.0)
    effort.loc[(effort["season"] == 2) & (effort["year"] < 2004), "effort"] = 0.0
    described = ecosystem(SEASONAL).with_tables(effort=effort).set({"fleets.seine.season_effects": {}})
    names = (Model(described, "multi", year).parameters.names for year in (2003, 2004))
    assert [sum("season_effects" in name for name in own) for own in names] == [2, 3]


@pytest.mark.long
def test_frozen_food_is_refused_where_the_kernel_cannot_hold_it():
    fit = fit_at(without_gradient(ecosystem(Options(inside=True))), {})
    with pytest.raises(ct.InputError, match="'frozen' cannot go with seasons, M2 from opening numbers, 'inside'"):
        ct.project(fit.set({"projection.food": "frozen"}), f=0.1)
