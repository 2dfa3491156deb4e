"""MSY, MEY, effort and F35% as pre-recruit survival changes."""

from typing import Any

import numpy as np
import xarray as xr

from ceattle_py.companions.crab.equilibrium import Conditions, StockRecruit, market, recruitment_sd, target_rate
from ceattle_py.companions.crab.fitting import CrabFit
from ceattle_py.companions.crab.stages import recruitment_delay
from ceattle_py.errors import InputError
from ceattle_py.projection.economics import EFFORT, MONEY
from ceattle_py.version import FORMAT_VERSION

RATES = np.linspace(0, 1, 2001)
UNITS = {"f35": "1", "f_msy": "1", "f_mey": "1", "msy": "t", "mey": MONEY, "mmb_msy": "t"}
UNITS |= {"effort_msy": EFFORT, "effort_mey": EFFORT}
CHUNK = 256
"""Survivals solved at once. It bounds the memory that a large bootstrap takes."""


def conditions_of(fit: CrabFit) -> Conditions:
    if not fit.converged:
        raise InputError(f"The crab fit cannot be projected. {fit.verdict}")
    return Conditions.of(fit.stock, fit.results)


def checked_survival(survival: Any) -> xr.DataArray:
    """A number or a list as a DataArray. NaN is allowed, as in the years that a scenario lacks."""
    if isinstance(survival, xr.Dataset):
        raise InputError("survival: give one variable of the Dataset, such as ['relative_survival'].")
    if not isinstance(survival, xr.DataArray):
        values = np.asarray(survival, dtype=float)
        survival = xr.DataArray(values.ravel(), {"survival": values.ravel()}) if values.ndim else xr.DataArray(values)
    if ((survival < 0) | np.isinf(survival)).any():
        raise InputError("survival: must be finite and not negative. It is 1 without acidification.")
    return survival


def peak(values: np.ndarray) -> np.ndarray:
    """The rate at the top of each (case, rate) curve, from a parabola through its best three points."""
    best = values.argmax(axis=1)
    inner = np.clip(best, 1, RATES.size - 2)
    before, top, after = (values[np.arange(len(values)), inner + side] for side in (-1, 0, 1))
    bend = np.where(best == inner, before - 2 * top + after, -np.inf)
    return RATES[best] + (RATES[1] / 2) * (before - after) / bend


def optima(conditions: Conditions, curve: StockRecruit, survival: np.ndarray) -> dict[str, np.ndarray]:
    """Each of `UNITS` at (case,) relative survivals. A stock that cannot pay, or cannot persist, is not fished."""
    prices, (landings, mmb) = market(conditions.settings.economics), conditions.per_recruit(RATES)

    def at(rate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        landed, biomass = conditions.per_recruit(rate)
        recruits = curve.equilibrium(biomass, survival)
        return recruits * landed, recruits * biomass

    yields = landings * curve.equilibrium(mmb, survival[:, None])
    f_msy, f_mey = peak(yields), peak(prices.profit(RATES, yields))
    msy, mmb_msy = at(f_msy)
    wanted = conditions.settings.projection.target * conditions.unfished / np.maximum(survival, 1e-300)
    return {
        "f35": np.interp(wanted, mmb[::-1], RATES[::-1], left=np.nan),
        "f_msy": f_msy,
        "f_mey": f_mey,
        "msy": msy,
        "mey": prices.profit(f_mey, at(f_mey)[0]),
        "mmb_msy": mmb_msy,
        "effort_msy": prices.effort(f_msy),
        "effort_mey": prices.effort(f_mey),
    }


def thresholds(conditions: Conditions, curve: StockRecruit) -> dict[str, float]:
    """The relative survivals below which F35% is zero, and below which the stock has no yield."""
    mmb = float(conditions.per_recruit(0.0)[1])
    return {
        "survival_f35_zero": conditions.settings.projection.target * conditions.unfished / mmb,
        "survival_msy_zero": 1 / (curve.alpha * mmb),
    }


def year_reached(survival: xr.DataArray, threshold: float) -> float:
    """When a (year,) series first falls to the threshold, between its years. NaN if it never does."""
    survival = survival.dropna("year")
    below = np.flatnonzero(survival.values <= threshold)
    if not below.size:
        return np.nan
    pair = survival.isel(year=[below[0], max(below[0] - 1, 0)])
    return float(np.interp(threshold, pair.values, pair["year"].values))


def yield_curves(conditions: Conditions, curve: StockRecruit, survival: xr.DataArray, rates: Any) -> xr.Dataset:
    """Equilibrium landings, biomass and money on the axes of `survival` and `rate`."""
    prices, rate = market(conditions.settings.economics), xr.DataArray(rates, {"rate": rates})
    landings, mmb = (rate.copy(data=values) for values in conditions.per_recruit(rates))
    recruits = xr.apply_ufunc(lambda share, per_recruit: curve.equilibrium(per_recruit, share), survival, mmb)
    curves = {
        "landings": (recruits * landings, "t"),
        "mmb": (recruits * mmb, "t"),
        "revenue": (prices.price * recruits * landings, MONEY),
        "cost": (prices.cost * prices.effort(rate), MONEY),
        "profit": (prices.profit(rate, recruits * landings), MONEY),
        "effort": (prices.effort(rate), EFFORT),
    }
    return xr.Dataset({name: values.drop_attrs().assign_attrs(units=unit) for name, (values, unit) in curves.items()})


def sigma_r(fit: CrabFit, curve: StockRecruit) -> float:
    lag = int(recruitment_delay(fit.stock.stages, fit.stock.settings.mating_time).argmax())
    return recruitment_sd(curve, fit.stock, fit.results, lag)


def checked_rates(rates: Any) -> np.ndarray:
    values = np.asarray(rates, dtype=float).ravel()
    if not (values.size and ((values >= 0) & (values <= 1)).all()):
        raise InputError("rates: give one or more exploitation rates, each from 0 to 1.")
    return values


def crab_reference_points(fit: CrabFit, survival: Any = 1.0, curve: str = "ricker", *, rates: Any = None) -> xr.Dataset:
    """Deterministic MSY, MEY, their rates and efforts, and F35%, on the axes of `survival`.

    Parameters
    ----------
    survival : relative pre-recruit survival: a number, a list, or a variable from `prerecruit_survival`
    curve : `ricker` or `beverton_holt`, with the steepness and R0 that put MSY at F35% without acidification
    rates : directed exploitation rates at which to add the curves of yield, biomass and profit

    `solved` is false where survival is missing, where no rate gives F35%, or where yield still rises at a rate of 1.
    """
    conditions, survival = conditions_of(fit), checked_survival(survival)
    relation, known = StockRecruit.with_msy_at_target(curve, conditions), survival.notnull()
    flat = survival.fillna(0.0).values.ravel()
    parts = [optima(conditions, relation, part) for part in np.array_split(flat, flat.size // CHUNK + 1)]
    points = xr.Dataset({"relative_survival": survival.drop_attrs().assign_attrs(units="1")})
    for name, unit in UNITS.items():
        values = np.concatenate([part[name] for part in parts]).reshape(survival.shape)
        points[name] = survival.dims, np.where(known, values, np.nan), {"units": unit}
    points["solved"] = points["f35"].notnull() & (points["f_msy"] < 1)
    if rates is not None:
        points = points.assign(yield_curves(conditions, relation, survival, checked_rates(rates)))
    if abs(optima(conditions, relation, np.ones(1))["f_msy"][0] - target_rate(conditions)) > RATES[1]:
        raise InputError(f"The {curve} yield curve has a higher peak away from the target rate. Try the other curve.")
    r0 = float(relation.equilibrium(conditions.unfished))
    about = {"curve": curve, "steepness": relation.steepness(conditions.unfished), "r0": r0}
    about |= {"mmb0": r0 * conditions.unfished, "sigma_r": sigma_r(fit, relation), "format_version": FORMAT_VERSION}
    return points.assign_attrs(about | thresholds(conditions, relation))
