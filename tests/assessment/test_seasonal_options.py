"""Seasons and the options that came with them, in the fit and after it, against a plain loop."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from plain_seasons import BREAK, EVERYTHING, LATER, RATES, SWITCHES, WEIGHT, YEARS, Loop, Options, known_fit
from replay import assert_replays

import ceattle_py as ct
from ceattle_py.projection.hindcast import Hindcast

ALONE = {name: Options(**{name: True}) for name in (*SWITCHES, "centred", "flat")} | {
    "no plus group": Options(plus_group=False),
    "idle M2": Options(m2_acts=False),
    "survey over a period": Options(duration=5.0),
    "seasons": Options(seasons=4),
    "mid-year recruits": Options(seasons=4, recruit_season=3),
    "season effects": Options(seasons=4, season_effects=True),
    "closed season": Options(seasons=4, closed_season=2),
}
TOGETHER = {
    "as in a key run": EVERYTHING,
    "mean numbers and annual catch": replace(EVERYTHING, from_start=False, seasonal_catch=False, plus_group=True),
}
CASES = [pytest.param(options, id=name) for name, options in TOGETHER.items()]
IN_CI = ("from_start", "inside", "idle M2", "survey over a period")
"""Each of these takes an annual model off its usual path. Every case costs a compilation."""
CASES += [
    pytest.param(options, id=name, marks=pytest.mark.long if name in IN_CI else pytest.mark.slow)
    for name, options in ALONE.items()
]
FITTED, AHEAD = slice(YEARS.size), slice(YEARS.size, None)


def herring(array):
    """With the year first."""
    return array.sel(species="herring").squeeze().transpose("year", ...).values


def landed(loop):
    weights = np.outer(loop.options.growth(1 + np.arange(loop.options.seasons)), WEIGHT)
    return (loop.caught * weights).sum(axis=(1, 2))


@pytest.mark.parametrize("options", CASES)
def test_the_fit_and_its_projection_follow_the_plain_loop(options):
    fit, loop = known_fit(options), Loop(options)
    opening = np.column_stack([loop.numbers[:, options.recruit_season - 1, 0], loop.numbers[:, 0, 1:]])
    expected = {"numbers": opening, "m2": loop.m2.sum(axis=1) * options.m2_acts, "ssb": loop.ssb, "catch": landed(loop)}
    for name, by_year in (expected | {"f": loop.f.sum(axis=1)}).items():
        assert_allclose(herring(fit.dataset[name]), by_year[FITTED], rtol=1e-9, err_msg=name)
    for name in ("numbers", "f", "m2") if options.seasons > 1 else ():
        assert_allclose(herring(fit.dataset[f"{name}_by_season"]), getattr(loop, name)[FITTED], rtol=1e-9, err_msg=name)
    if not options.m2_acts:
        assert_allclose(herring(fit.dataset["m2_idle"]), loop.m2[FITTED].sum(axis=1), rtol=1e-9)
    assert_allclose(fit.fitted["catch"]["predicted"], loop.catches(), rtol=1e-9)
    assert_allclose(fit.fitted["index"]["predicted"], loop.indices(), rtol=1e-9)
    terms = fit.terms.groupby("component")["value"].sum()
    assert {name: terms[name] for name in loop.terms()} == pytest.approx(loop.terms(), rel=1e-9)

    assert_replays(Hindcast.of(fit))
    for control in ({"f": {"herring": RATES[AHEAD]}}, {"catch": {"herring": expected["catch"][AHEAD]}}):
        paths = ct.project(fit, end_year=int(YEARS[-1]) + LATER, at_age=True, **control)
        for name, by_year in (expected | {"f": RATES}).items():
            assert_allclose(herring(paths[name]), by_year[AHEAD], rtol=1e-8, err_msg=f"{name} at {control}")


@pytest.mark.parametrize("name", ALONE)
def test_each_option_matters_to_the_loop(name):
    options = ALONE[name]
    without = Options(seasons=1 if name == "seasons" else options.seasons)
    assert Loop(options).terms() != pytest.approx(Loop(without).terms(), rel=1e-4)


def test_the_loop_meets_both_limbs_of_the_hockey_stick():
    ssb = Loop(ALONE["hockey_stick"]).ssb
    assert ssb.min() < BREAK < ssb.max()
