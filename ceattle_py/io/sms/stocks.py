"""The assessed species of an SMS run: their biology, recruitment and numbers in the first year."""

from typing import Any

import numpy as np

from ceattle_py.io.draft import Draft
from ceattle_py.io.sms.control import GEOMETRIC_MEAN, MOST_SD, RICKER, Control, Stock
from ceattle_py.io.sms.files import Field
from ceattle_py.io.sms.rows import add_at_age, at_ages
from ceattle_py.processes.cohorts import Guess, cohort_analysis


def estimated(value: Any, lower: Any, upper: Any, **more: Any) -> dict[str, Any]:
    """A parameter within SMS's bounds."""
    return {"value": np.clip(value, lower, upper).tolist(), "estimate": True, "lower": lower, "upper": upper, **more}


def rounded(starts: np.ndarray) -> list[float]:
    """Starting values, short enough to read in a converted project."""
    return [float(f"{value:.3g}") for value in starts]


def estimated_sd(least: float, **more: Any) -> dict[str, Any]:
    return estimated(0.7, least, MOST_SD, **more)


def stock_weights(control: Control) -> Field:
    """(species, year, season, age) [kg]."""
    return control.by_step("west.in", "weight at age", len(control.names), _forecast_years(control))


def _forecast_years(control: Control) -> int:
    return 2 * any(stock.by_effort for stock in control.stocks)


def usual_recruits(control: Control, stock: Stock, catch: Field) -> float:
    """SMS's scale of a stock's numbers [thousands]: e times its mean yearly catch. The bounds are relative to it."""
    counted = catch.values[stock.place, :, :, : stock.last_age + 1].clip(0)
    total = float((counted if stock.annual_catch else counted * control.present(stock.last_age)).sum())
    catch[stock.place, 0, 0, 0].refuse(not 0 < total < 1e100, f"begins catches of {stock.name} that sum to {total:g}.")
    return float(np.e * total / control.years.size)


def add_stocks(draft: Draft, control: Control, weight: Field, catch: Field) -> list[Guess]:
    """Returns a first guess at each stock, from which its fleets start too."""
    count, folder, guesses = len(control.stocks), control.folder, []
    maturity = control.by_step("propmat.in", "maturity", count, _forecast_years(control))
    natural = control.by_step("natmor.in", "natural mortality", count)
    counted = folder.array("recruitment_years.in", "years of the curve", count, control.years.size).whole(0, 1).values
    if folder.find(name := "proportion_M_and_F_before_spawning.in"):
        folder.array(name, "shares of M and F before spawning", count, 2).only([0], "mortality before spawning")
    if control.feeding:
        residual = control.by_step("natmor1.in", "M1", count)
        inside = control.by_step("n_proportion_m2.in", "share inside the area", count)
    for stock in control.stocks:
        place, last_age, scale = stock.place, stock.last_age, usual_recruits(control, stock, catch)
        m = at_ages(control, natural[place], last_age)
        caught = catch.values[place, :, :, : last_age + 1].clip(0)
        guess = cohort_analysis(caught.sum(axis=1).mean(axis=0), m.sum(axis=1).mean(axis=0), stock.plus_group)
        guesses.append(guess._replace(numbers=guess.numbers.clip(scale * np.exp(-14), scale * np.exp(9))))
        draft.settings["species"][stock.name] = {
            "first_age": 0,
            "last_age": last_age,
            "plus_group": stock.plus_group,
            "recruit_season": control.recruit_season,
            "fbar_ages": stock.fbar_ages,
            "recruitment": _recruitment(control, stock, guesses[-1], scale, counted[place] == 1),
            "initial": {"form": "free", "numbers": _first_numbers(guesses[-1], scale)},
        }
        mature = maturity[place, :, :1, : last_age + 1]
        mature[..., 1:].within(0, 1.01)
        biology = {"maturity": mature.values * (stock.ages > 0), "m1": m}
        biology["female_fraction"] = np.ones((1, 1, last_age + 1))
        if control.feeding and stock.is_prey:
            biology |= {"m_single": biology["m1"], "m1": at_ages(control, residual[place], last_age)}
        if (
            control.feeding
            and ((share := at_ages(control, inside[place], last_age)) != control.present(last_age)).any()
        ):
            inside[place, :, :, : last_age + 1].refuse(share > 1, "is over 1. Correct it.")
            biology["inside"] = share
        add_at_age(draft, control, "biology", natural[place], biology, species=stock.name)
        size = {"weight": at_ages(control, weight[stock.number], last_age)}
        add_at_age(draft, control, "weight", weight[stock.number], size, species=stock.name, series="stock")
    return guesses


def _first_numbers(guess: Guess, scale: float) -> dict[str, Any]:
    return estimated(rounded(guess.numbers[1:]), scale * float(np.exp(-20)), scale * float(np.exp(10)))


def _recruitment(control: Control, stock: Stock, guess: Guess, scale: float, counted: np.ndarray) -> dict[str, Any]:
    """Recruits are free, and the curve is only a penalty on them."""
    mean = rounded(guess.numbers)[0]
    shift = float(np.log(scale / mean))
    free = {"form": "mean", "mean": mean, "deviations": {"form": "free", "lower": shift - 15, "upper": shift + 10}}
    first, last = stock.curve_years
    in_range = (control.years >= first) & (control.years <= last)
    if not (stock.curve_weight and (in_range & counted).any()):
        return free
    # SMS keeps the logarithm of the last two alphas above 0.
    curve: dict[str, Any] = {"form": "hockey_stick", "alpha": {"lower": 1.0}, "beta": stock.curve}
    if stock.curve == GEOMETRIC_MEAN:
        curve = {"form": "constant", "alpha": {"lower": 1.0}}
    elif stock.curve == RICKER:
        beta = {"lower": 1e-5 / stock.ricker_scale, "upper": 1e5 / stock.ricker_scale}
        curve = {"form": "ricker", "alpha": {"upper": 1e4}, "beta": beta}
    penalty = {"curve": curve, "curve_sd": estimated_sd(control.least_recruit_sd), "curve_weight": stock.curve_weight}
    penalty |= {} if in_range.all() else {"curve_years": [first, last]}
    skipped = control.years[in_range & ~counted].tolist()
    return free | penalty | ({"skipped_years": skipped} if skipped else {})
