"""The errors and limits of the advice, across the kink where the floor takes over from the target."""

import numpy as np
import pandas as pd
import pytest

import ceattle_py as ct
from ceattle_py.advice.intervals import closing_steps
from ceattle_py.advice.solved_points import References
from ceattle_py.advice.solved_rows import advice_rows
from ceattle_py.advice.uncertainty import parameter_draws

ERRORS = {"advice.standard_errors": True}


def rows_of(advice, quantity):
    return advice.table[advice.table["quantity"] == quantity]


def test_a_step_ends_at_whichever_constraint_binds_first():
    margins = np.array([[[0.1, 0.3, np.inf]], [[0.1, 0.15, np.inf]], [[-0.2, -0.3, np.inf]]])
    slopes = np.array([[[-1.0], [-2.0], [0.0]]])
    np.testing.assert_allclose(closing_steps(margins, slopes)[:, 0], [0.1, 0.075, -0.2])


def test_steps_of_stocks_that_interact_close_every_margin():
    rng = np.random.default_rng(1)
    margins, slopes = rng.normal(0, 0.1, (200, 3, 5)), rng.uniform(-0.2, 0.2, (3, 5, 3)) - np.eye(3)[:, None]
    left = margins + np.einsum("rcs,ds->drc", slopes, closing_steps(margins, slopes))
    np.testing.assert_allclose(left.min(axis=-1), 0, atol=1e-9)


def test_a_margin_that_no_rate_can_close_has_no_step():
    steps = closing_steps(np.array([[[0.1, -0.1]], [[0.1, 0.1]]]), np.array([[[-1.0], [0.0]]]))
    np.testing.assert_allclose(steps[:, 0], [np.nan, 0.1])


def test_limits_never_change_and_are_lognormal_where_nothing_is_solved_for(single):
    advice = ct.advise(single.set(ERRORS))
    pd.testing.assert_frame_equal(advice.table, ct.advise(single.set(ERRORS)).table, check_exact=True)
    row = rows_of(advice, "b3plus_next").iloc[0]
    assert np.log([row.value / row.lower, row.upper / row.value]) == pytest.approx([1.959964 * row.se / row.value] * 2)
    assert advice.table["se"].isna().equals(advice.table["lower"].isna())
    assert rows_of(advice, "target_ratio")["se"].isna().all() and not any("draws" in w for w in advice.warnings)


def test_draws_without_a_solution_are_reported(single):
    fit = single.set(ERRORS | {"projection.recruitment": "ricker"})
    usual = rows_of(ct.advise(fit), "f_target").iloc[0]
    few, many = (
        ct.advise(fit.set({"projection.max_f": f})) for f in (usual.value + 1.3 * usual.se, 1.01 * usual.value)
    )
    assert few.converged and rows_of(few, "f_target")["se"].notna().all()
    assert any("fish has no solution in" in warning and "too narrow" in warning for warning in few.warnings)
    assert many.converged and rows_of(many, "f_target")[["se", "lower", "upper"]].isna().all(axis=None)
    assert any("left blank" in warning for warning in many.warnings) and rows_of(many, "b0")["se"].notna().all()


@pytest.mark.long
@pytest.mark.parametrize(
    ("mode", "changes"),
    [
        ("multi", {}),
        ("multi", {"advice.stages": [["cod"]], "advice.abc": "long_run_yield"}),
        ("single", {"advice.abc": "harvest_rule", "harvest.rule": {"form": "tier3"}}),
    ],
    ids=["together", "in_stages", "tier3"],
)
def test_limits_at_the_kink_match_draws_that_are_solved_in_full(request, mode, changes):
    fit = request.getfixturevalue(mode).set(changes)
    # With the floor at the lowest ratio that the target allows, either may bind in a draw.
    lowest = ct.advise(fit.set({"advice.floor": 0})).lowest_ratio
    fit = fit.set({f"species.{name}.floor": min(ratio, 0.4) for name, ratio in lowest.to_series().items()})
    advice = ct.advise(fit.set(ERRORS))
    solved = [advice_rows(References(drawn, curve_errors=errors)) for drawn, errors in parameter_draws(fit, 400, 1)]
    if mode == "multi":
        assert 0.2 < np.mean([rows["floor_binds"][0] for rows in solved]) < 0.8
    for quantity in ("b0", "f_target", "abc_next"):
        table, draws = rows_of(advice, quantity), np.array([rows[quantity] for rows in solved])
        # A 2.5% point of 400 draws has an error of 0.13 standard deviations.
        misses = (table[["lower", "upper"]].to_numpy().T - np.quantile(draws, [0.025, 0.975], axis=0)) / draws.std(0)
        assert np.abs(misses).max() < 0.5, (quantity, misses)
        np.testing.assert_allclose(table["se"], draws.std(axis=0), rtol=0.2)
