"""The linked pre- and post-recruit models run forward at constant exploitation rates (Eqs. 6 and 11, Section 2.4)."""

from typing import Any

import numpy as np
import xarray as xr

from ceattle_py.companions.crab.equilibrium import Conditions, StockRecruit, market
from ceattle_py.companions.crab.fitting import CrabFit
from ceattle_py.companions.crab.reference_points import checked_rates, checked_survival, conditions_of, sigma_r
from ceattle_py.companions.crab.stages import recruitment_delay
from ceattle_py.errors import InputError, spans
from ceattle_py.projection.economics import MONEY
from ceattle_py.version import FORMAT_VERSION

MOST_VALUES = 50_000_000


def run_forward(
    conditions: Conditions,
    curve: StockRecruit,
    rates: np.ndarray,
    numbers: np.ndarray,
    past_mmb: np.ndarray,
    delay: np.ndarray,
    factor: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """(year, rate, draw) landings and mature male biomass [t].

    Parameters
    ----------
    numbers : (class,) at the start of the first year [thousands]
    past_mmb : (past,) in the years before it [t], as far back as `delay` reaches
    delay : (lag,) from `recruitment_delay`
    factor : (past + year, draw) relative survival times the random factor, by spawning year
    """
    crab, past = conditions.per_crab(rates), past_mmb.size
    spawned = np.empty((len(factor), rates.size, factor.shape[1]))
    spawned[:past] = (curve.recruits(past_mmb)[:, None] * factor[:past])[:, None]
    landings, mmb = np.empty((2, *spawned[past:].shape))
    state, step = (
        np.tile(numbers[:, None], (rates.size, 1, factor.shape[1])),
        conditions.growth * crab.survival[:, None],
    )
    for year, now in enumerate(range(past, len(factor))):
        landings[year], mmb[year] = ((each[:, None] @ state)[:, 0] for each in (crab.landings, crab.mmb))
        spawned[now] = curve.recruits(mmb[year]) * factor[now]
        state = step @ state
        state[:, 0] += sum(delay[lag] * spawned[now + 1 - lag] for lag in np.flatnonzero(delay))
    return landings, mmb


def project_crab(
    fit: CrabFit,
    rates: Any,
    survival: Any = 1.0,
    curve: str = "ricker",
    *,
    years: int = 100,
    draws: int = 0,
    seed: int = 1,
) -> xr.Dataset:
    """Landings, mature male biomass and profit on (year, rate), with a draw axis if recruitment is random.

    Parameters
    ----------
    rates : constant directed exploitation rates. All share the same draws
    survival : relative pre-recruit survival: a number, or one scenario's series by spawning year. It must reach back
        to the spawning of the first recruits
    draws : of lognormal recruitment, with the curve as its mean and the fit's sigma_R
    """
    conditions, rates = conditions_of(fit), checked_rates(rates)
    if not (years >= 1 and draws >= 0 and seed >= 0 and years * rates.size * max(draws, 1) <= MOST_VALUES):
        raise InputError(f"Give at least 1 year, no negative draws or seed, and at most {MOST_VALUES:,} values in all.")
    relation, stock = StockRecruit.with_msy_at_target(curve, conditions), fit.stock
    delay = recruitment_delay(stock.stages, stock.settings.mating_time)
    past, first = max(delay.size - 2, 0), stock.years[-1] + 1
    spawning = np.arange(first - past, first + years)
    # The last years' embryos recruit after the end, so their survival is not needed.
    needed = spawning[spawning + np.flatnonzero(delay)[0] < first + years]
    factor = np.ones((spawning.size, max(draws, 1)))
    factor[: needed.size] = _by_year(checked_survival(survival), needed)[:, None]
    sigma = sigma_r(fit, relation) if draws else 0.0
    if np.isnan(sigma):
        raise InputError("Too few recruits have a spawning year in the fit to give sigma_R. Use draws=0.")
    factor *= np.exp(sigma * np.random.default_rng(seed).standard_normal(factor.shape) - sigma**2 / 2)
    past_mmb = fit.results["mmb"].values[np.maximum(spawning[:past] - stock.years[0], 0)]
    landings, mmb = run_forward(conditions, relation, rates, fit.results["numbers"].values[-1], past_mmb, delay, factor)
    profit, axes = market(stock.settings.economics).profit(rates[:, None], landings), ("year", "rate", "draw")
    series = {"landings": (landings, "t"), "mmb": (mmb, "t"), "profit": (profit, MONEY)}
    projected = xr.Dataset(
        {name: (axes, values, {"units": unit}) for name, (values, unit) in series.items()},
        {"year": spawning[past:], "rate": rates},
        {"curve": curve, "sigma_r": sigma, "format_version": FORMAT_VERSION},
    )
    return projected if draws else projected.isel(draw=0)


def _by_year(survival: xr.DataArray, years: np.ndarray) -> np.ndarray:
    if any(size > 1 for axis, size in survival.sizes.items() if axis != "year"):
        raise InputError("survival: give a number, or one series by year. Choose a scenario with .sel(scenario=...).")
    if "year" in survival.dims:
        survival = survival.reindex(year=years)
    values = np.broadcast_to(survival.values.ravel(), years.shape)
    if np.isnan(values).any():
        raise InputError(
            f"survival: has no value for {spans(years[np.isnan(values)])}. Add them, or project fewer years."
        )
    return values
