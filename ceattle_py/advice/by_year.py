"""Reference points as they move with the climate (Punt and others 2021, Section 2.7 and Table 2).

Each is an equilibrium under the conditions of one year, held for ever.
"""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from ceattle_py.advice import msy, uncertainty
from ceattle_py.advice.reference_points import ECONOMIC_POINTS, POINTS
from ceattle_py.advice.roots import each_rate, solve_rates
from ceattle_py.arrays import safe_ratio
from ceattle_py.assessment.result import Fit
from ceattle_py.errors import InputError, choices, spans
from ceattle_py.projection import cases, conditions, kernel
from ceattle_py.projection.climate_recruitment import climate_curves
from ceattle_py.projection.economics import EFFORT, MONEY, Market
from ceattle_py.projection.equilibrium import Equilibrium
from ceattle_py.projection.paths import describe
from ceattle_py.projection.projector import Projector
from ceattle_py.timeline.future import Future

DESCRIPTIONS = (POINTS | ECONOMIC_POINTS) | {
    "b0": ("t", "Unfished spawning biomass in the reference scenario"),
    "f_b35": ("1/yr", "F that leaves 35% of that B0"),
    "f_b40": ("1/yr", "F that leaves 40% of that B0"),
    "curve_catch": ("t", "Equilibrium catch"),
    "curve_ssb": ("t", "Equilibrium spawning biomass"),
    "curve_effort": (EFFORT, "Fishing effort"),
    "curve_profit": (MONEY, "Equilibrium profit"),
}
Points = dict[str, np.ndarray]
TARGET_RATES = ("f35", "f40", "f_b35", "f_b40")


def reference_points_by_year(
    fit: Fit,
    years: Sequence[int] | None = None,
    *,
    forcing: xr.Dataset | None = None,
    scenarios: Sequence[str] | None = None,
    weights: str | Sequence[str] = "average",
    recruitment: str | Sequence[str] = "dynamic",
    cohort_quantile: float | Sequence[float] | None = None,
    parameter_draws: int | np.ndarray = 0,
    rates: Sequence[float] | None = None,
    seed: int = 1,
) -> xr.Dataset:
    """Reference points on (scenario, weights, recruitment, cohort_quantile, species, year), with any `draw` axis.

    A point that does not exist is NaN. Under predation, the other species are fished at that year's F40%.

    Parameters
    ----------
    years : fitted or projected years; by default the start of each decade from the last fitted year on
    weights : whether weight, M1 and appetite are those of the "year", or the "average" of it and the four before
    recruitment : the expected recruitment of the "year", that "average", or its "dynamic" mean over living cohorts
    cohort_quantile : where unborn cohorts lie among the deviations by cohort; by default as in `projection`
    parameter_draws : as in `project`
    rates : fishing rates [1/yr] at which to return yield curves too, on an `f` axis
    """
    settings = fit.ecosystem.settings
    options: dict[str, list[Any]] = {
        "weights": _chosen(weights, conditions.WEIGHTS, "weights"),
        "recruitment": _chosen(recruitment, conditions.RECRUITMENT, "recruitment"),
        "cohort_quantile": np.atleast_1d(
            settings.projection.cohort_quantile if cohort_quantile is None else cohort_quantile
        ).tolist(),
    }
    if not all(0 < quantile < 1 for quantile in options["cohort_quantile"]):
        raise InputError("cohort_quantile: must be above 0 and below 1.")
    if rates is not None and not all(0 <= rate < np.inf for rate in rates):
        raise InputError("rates: must be finite and not negative.")
    future, when = _years(fit, years, forcing, scenarios)
    estimated = msy.bounded_references(fit)
    curves, by_draw, fished = climate_curves(estimated.hindcast)[0], [], estimated.projector.fished
    for hindcast, errors in uncertainty.hindcasts(fit, parameter_draws, seed):
        projectors = [Projector(hindcast, future, curves, errors, quantile) for quantile in options["cohort_quantile"]]
        by_quantile = [conditions.Conditions(projector) for projector in projectors]
        chosen = product(range(len(future.scenarios)), options["weights"], options["recruitment"], by_quantile)
        held = cases.joined([known.of(case, when, *option) for case, *option, known in chosen])
        naive = Projector(hindcast, estimated.projector.future, None, errors, 0.5)
        b0 = Equilibrium(naive)(np.zeros(fished.size)).ssb
        by_draw.append(_points(projectors[0], held, b0, rates))

    axes: dict[str, Any] = {"scenario": future.scenarios, **options, "year": when}
    dataset = xr.Dataset(coords=axes | {"species": fit.ecosystem.species}, attrs=describe(projectors[0]))
    for key in by_draw[0]:
        values, (units, meaning) = np.array([points[key] for points in by_draw]), DESCRIPTIONS[key]
        dims = ["draw", *axes, "species", "f"][: values.ndim + len(axes) - 1]
        shaped = values.reshape(len(by_draw), *map(len, axes.values()), *values.shape[2:])
        dataset[key] = dims, shaped, {"units": units, "long_name": meaning}
    covered = np.where(when > fit.last_year, future.covered[:, np.maximum(when - fit.last_year - 1, 0)], True)
    dataset = dataset.where(xr.DataArray(covered, dims=("scenario", "year")))
    dataset = dataset.transpose("scenario", *options, "draw", "species", "year", ...)
    rate_axis = {} if rates is None else {"f": np.array(rates)}
    dataset = dataset.assign_coords({"draw": np.arange(len(by_draw))} | rate_axis)
    warnings = [*([] if fit.converged else [str(fit.verdict)]), *dict.fromkeys(future.notes)]
    if unreached := [key for key in TARGET_RATES if any(np.isnan(points[key][:, fished]).any() for points in by_draw)]:
        warnings.append(f"{', '.join(unreached)}: blank wherever no F up to projection.max_f reaches the target.")
    dataset.attrs |= {"converged": int(fit.converged), "warnings": "\n".join(warnings)}
    return dataset if uncertainty.count(parameter_draws) else dataset.squeeze("draw", drop=True)


def _chosen(given: str | Sequence[str], valid: Sequence[str], what: str) -> list[str]:
    names = [given] if isinstance(given, str) else list(given)
    for name in (name for name in names or [""] if name not in valid):
        raise InputError(f"{what}: there is no option '{name}'. {choices(name, valid)}")
    return names


def _years(
    fit: Fit, years: Sequence[int] | None, forcing: xr.Dataset | None, scenarios: Sequence[str] | None
) -> tuple[Future, np.ndarray]:
    if years is None:
        future = Future(fit.model, forcing, scenarios)
        decades = [year for year in range(fit.last_year, future.years[-1] + 1) if year % 10 == 0]
        return future, np.array(decades or [future.years[-1]])
    when, first = np.atleast_1d(years).astype(int), fit.ecosystem.settings.first_year
    if not when.size or when.min() < first:
        raise InputError(f"years: must be from {first} on, but are {spans(when) or 'none'}.")
    return Future(fit.model, forcing, scenarios, max(int(when.max()), fit.last_year + 1)), when


def _points(projector: Projector, held: kernel.Schedules, b0: np.ndarray, rates: Sequence[float] | None) -> Points:
    """Each point as (case, species), and each curve as (case, species, rate)."""
    per_recruit, equilibrium = Equilibrium(projector, True, held), Equilibrium(projector, False, held)
    market, most = Market.of(projector.settings), projector.settings.projection.max_f
    idle, fished = np.zeros((equilibrium.cases, b0.size)), np.flatnonzero(projector.fished).tolist()
    others, b100 = _joint_f40(projector, held) if projector.plan.predators else idle, per_recruit(idle).ssb

    def leaving(model: Equilibrium, ssb: np.ndarray, lowest: float) -> np.ndarray:
        return each_rate(lambda f: safe_ratio(model(f).ssb, ssb) - 1, others, fished, most, lowest)

    points = {"b0": idle + np.where(projector.modelled, b0, np.nan)}
    for percent in (35, 40):
        points[f"f{percent}"] = leaving(per_recruit, percent / 100 * b100, np.nan)
        # A climate can leave the stock below its target even unfished. The rate that comes closest is then 0.
        points[f"f_b{percent}"] = leaving(equilibrium, percent / 100 * b0 + idle, 0.0)
    points |= msy.peak_points(equilibrium, others, market)[0]
    if rates is not None:
        steady = [msy.one_at_a_time(equilibrium, others, np.where(projector.fished, f, np.nan) + idle) for f in rates]
        ssb, catch, _ = np.swapaxes(steady, 0, 1)
        f = np.reshape(rates, (-1, 1, 1)) + idle
        curves = {"curve_ssb": ssb, "curve_catch": catch}
        if market.priced.any():
            curves |= {"curve_effort": market.effort(f), "curve_profit": market.profit(f, catch)}
        points |= {key: np.moveaxis(curve, 0, -1) for key, curve in curves.items()}
    return points


def _joint_f40(projector: Projector, held: kernel.Schedules) -> np.ndarray:
    """The (case, species) rates that together leave every stock 40% of its unfished biomass at mean recruitment."""
    fished, most, by_case = np.flatnonzero(projector.fished).tolist(), projector.settings.projection.max_f, []
    f = np.zeros(projector.fished.size)
    for case in range(len(held.weight)):
        model = Equilibrium(projector, True, cases.only_case(held, case))
        b100 = model(0 * f).ssb
        f = solve_rates(lambda f: safe_ratio(model(f).ssb, b100) - 0.4, f, fished, most).f  # noqa: B023
        by_case.append(f)
    return np.array(by_case)
