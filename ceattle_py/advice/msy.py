"""Yield curves, and maximum sustainable and economic yield, for one stock at a time and for the whole system."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.optimize
import xarray as xr
from scipy.optimize import elementwise

from ceattle_py.advice.roots import of_one_species, only
from ceattle_py.advice.solved_points import References
from ceattle_py.advice.uncertainty import by_draw
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.checks.contradictions import require_for_projection
from ceattle_py.errors import InputError, choices
from ceattle_py.projection.economics import EFFORT, MONEY, Market
from ceattle_py.projection.equilibrium import Equilibrium, Steady
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.paths import describe
from ceattle_py.projection.projector import BOUNDLESS

Gain = Callable[[np.ndarray, Steady], np.ndarray]
"""(rates, the equilibrium at them) -> what each species contributes."""
CURVE_POINTS = 61


class Peak(NamedTuple):
    """The rates at a maximum, and a reason for each species whose rate is not one."""

    f: np.ndarray
    unsolved: dict[int, str]


def catch_gain(_: np.ndarray, steady: Steady) -> np.ndarray:
    return steady.catch


def profit_gain(market: Market) -> Gain:
    return lambda f, steady: market.profit(f, steady.catch)


def _still_rising(most: float) -> str:
    return f"yield still rises at F = {most:g} (projection.max_f), as it can when recruitment ignores the spawners"


def best_rates(equilibrium: Equilibrium, others: np.ndarray, gain: Gain = catch_gain) -> np.ndarray:
    """Each fished species' best F while the rest are fished at `others`, in each case. Both are (case, species).

    It is `projection.max_f` where the gain still rises there, and NaN where the gain is undefined.
    """
    most, cases = equilibrium.projector.settings.projection.max_f, np.arange(len(others))
    grid = np.array([0.0, 1e-6, *np.geomspace(most / 2000, 0.999 * most, 16), most])
    rates = np.full(others.shape, np.nan)
    for species in np.flatnonzero(equilibrium.projector.fished).tolist():
        loss = of_one_species(lambda f: -gain(f, equilibrium(f)), others, species)
        losses = np.array([loss(np.full(cases.size, rate), cases) for rate in grid])
        best, defined = losses.argmin(axis=0), np.isfinite(losses).all(axis=0)
        rates[:, species] = np.where(defined, grid[best], np.nan)
        if (inside := cases[defined & (best > 0) & (best < grid.size - 1)]).size:
            bracket = tuple(grid[best[inside] + step] for step in (-1, 0, 1))
            minimum = elementwise.find_minimum(loss, bracket, args=(inside,), tolerances={"xrtol": 1e-6})
            rates[inside, species] = minimum.x
    return rates


def one_at_a_time(equilibrium: Equilibrium, others: np.ndarray, f: np.ndarray) -> Steady:
    """Each species' own equilibrium at its `f` while the rest are fished at `others`. It is NaN where `f` is."""
    outcomes = np.full((len(Steady._fields), *f.shape), np.nan)
    for species in np.flatnonzero(np.isfinite(f).any(axis=0)).tolist():
        steady = equilibrium(only(others, species, np.nan_to_num(f[:, species])))
        outcomes[..., species] = np.array(steady)[..., species]
    return Steady(*np.where(np.isfinite(f), outcomes, np.nan))


def peak_points(
    equilibrium: Equilibrium, others: np.ndarray, market: Market
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The (case, species) points at MSY and at any MEY, and the reason for each that is NaN."""
    most = equilibrium.projector.settings.projection.max_f
    points: dict[str, np.ndarray] = {}
    reasons: dict[str, np.ndarray] = {}
    for peak, gain in ({"msy": catch_gain} | ({"mey": profit_gain(market)} if market.priced.any() else {})).items():
        f = best_rates(equilibrium, others, gain)
        why = np.where(np.isnan(f), BOUNDLESS, np.where(f >= most, _still_rising(most), ""))
        f = np.where(f < most, f, np.nan)
        steady = one_at_a_time(equilibrium, others, f)
        at_peak = {f"f_{peak}": f, peak: gain(f, steady), f"b_{peak}": steady.ssb}
        at_peak |= {"catch_mey": steady.catch} if peak == "mey" else {}
        at_peak |= {f"effort_{peak}": market.effort(f)} if market.priced.any() else {}
        points, reasons = points | at_peak, reasons | dict.fromkeys(at_peak, why)
    return points, reasons


def system_peak(equilibrium: Equilibrium, start: np.ndarray, floors: np.ndarray, gain: Gain = catch_gain) -> Peak:
    """The rates with the largest total gain at which each stock keeps its `floors` share of unfished biomass."""
    projector = equilibrium.projector
    fished, most = np.flatnonzero(projector.fished), projector.settings.projection.max_f
    unfished, scale, known = equilibrium(0 * start).ssb, np.maximum(start[fished], 0.05), {}
    guarded = (floors > 0) & projector.modelled

    def at(x: np.ndarray) -> tuple[np.ndarray, Steady]:
        f = np.zeros(start.size)
        f[fished] = np.clip(x * scale, 0, most)
        if x.tobytes() not in known:
            known[x.tobytes()] = equilibrium(f)
        return f, known[x.tobytes()]

    size = np.abs(gain(*at(np.ones(fished.size)))).sum() or 1.0
    clear = (
        [{"type": "ineq", "fun": lambda x: at(x)[1].ssb[guarded] / unfished[guarded] - floors[guarded]}]
        if guarded.any()
        else []
    )
    settings = {
        "method": "SLSQP",
        "bounds": [(0, most / unit) for unit in scale],
        "constraints": clear,
        "options": {"ftol": 1e-11, "eps": 1e-6},
    }
    # The surface can have a second peak, where a predator is fished out.
    searches = [
        scipy.optimize.minimize(lambda x: -gain(*at(x)).sum() / size, np.full(fished.size, guess), **settings)
        for guess in (1.0, 0.3, 2.0)
    ]
    best = min((search for search in searches if search.success), key=lambda search: search.fun, default=None)
    if best is None:
        return Peak(start, dict.fromkeys(fished.tolist(), "no rates were found that keep every stock above its floor"))
    f = at(best.x)[0]
    return Peak(f, {int(species): _still_rising(most) for species in fished if f[species] > 0.999 * most})


def by_species(given: float | Mapping[str, float], names: list[str], what: str, default: float) -> np.ndarray:
    if not isinstance(given, Mapping):
        return np.full(len(names), float(given))
    for name in given.keys() - names:
        raise InputError(f"{what}: there is no species '{name}'. {choices(name, names)}")
    return np.array([given.get(name, default) for name in names], dtype=float)


def bounded_references(fit: Fit) -> References:
    require_for_projection(fit.ecosystem.settings)
    references = References(Hindcast.of(fit))
    if problems := references.projector.failures():
        raise InputError(*problems)
    return references


def system_msy(
    fit: Fit, floor: float | Mapping[str, float] | None = None, *, parameter_draws: int | np.ndarray = 0, seed: int = 1
) -> pd.DataFrame:
    """The rates that give the largest total yield while each stock keeps a `floor` share of its unfished biomass.

    `floor` is one share or a mapping by species, and by default `advice.floor`. The table has each species' `f`,
    `catch` and `ssb` [t], its `ratio` to unfished, whether its floor `binds`, and a `reason` if it has no values.
    With economics it has `effort` and `profit` too.
    """
    return _system(fit, floor, catch_gain, parameter_draws, seed)


def system_mey(
    fit: Fit, floor: float | Mapping[str, float] | None = None, *, parameter_draws: int | np.ndarray = 0, seed: int = 1
) -> pd.DataFrame:
    """The same as `system_msy`, for the largest total profit. Every fished species needs its `economics`."""
    market, fished = Market.of(fit.ecosystem.settings), bounded_references(fit).projector.fished
    if unpriced := np.array(fit.ecosystem.species)[fished & ~market.priced].tolist():
        raise InputError(*(f"species.{name}.economics: needs a price, cost and days_per_f." for name in unpriced))

    def profit(f: np.ndarray, steady: Steady) -> np.ndarray:
        return np.where(fished, market.profit(f, steady.catch), 0.0)

    return _system(fit, floor, profit, parameter_draws, seed)


def _system(
    fit: Fit, floor: float | Mapping[str, float] | None, gain: Gain, parameter_draws: int | np.ndarray, seed: int
) -> pd.DataFrame:
    names, market = bounded_references(fit).projector.groups.names, Market.of(fit.ecosystem.settings)
    floors = (
        np.array([fit.ecosystem.settings.goal(name)[1] for name in names])
        if floor is None
        else by_species(floor, names, "floor", 0.0)
    )
    if not ((floors >= 0) & (floors < 1)).all():
        raise InputError("floor: must be a share of unfished spawning biomass, from 0 to below 1.")

    def solve(references: References) -> pd.DataFrame:
        equilibrium = Equilibrium(references.projector)
        peak = system_peak(equilibrium, references.targets.f, floors, gain)
        steady, unfished = equilibrium(peak.f), equilibrium(0 * peak.f).ssb
        columns = {"f": peak.f, "catch": steady.catch, "ssb": steady.ssb}
        columns["ratio"] = steady.ssb / np.where(unfished > 0, unfished, np.nan)
        if market.priced.any():
            columns |= {"effort": market.effort(peak.f), "profit": market.profit(peak.f, steady.catch)}
        table = pd.DataFrame(columns, pd.Index(names, name="species"))
        table.iloc[list(peak.unsolved)] = np.nan
        return table.assign(
            binds=(floors > 0) & (table["ratio"] < floors + 1e-5),
            reason=[peak.unsolved.get(species, "") for species in range(len(names))],
        )

    return by_draw(fit, parameter_draws, seed, solve)


def yield_curves(fit: Fit) -> xr.Dataset:
    """Each fished species' equilibrium `catch`, `ssb` and `recruitment` against its `f`, on (species, point).

    Other species are fished at their Ftarget. One of the points is `f_msy`, which is NaN if yield has no peak. With
    economics there are `effort` and `profit` too.
    """
    references, market = bounded_references(fit), Market.of(fit.ecosystem.settings)
    equilibrium, others = Equilibrium(references.projector), references.targets.f[None]
    peak, most = best_rates(equilibrium, others)[0], fit.ecosystem.settings.projection.max_f
    rates = np.linspace(0, np.minimum(3 * np.maximum(peak, 0.02), most), CURVE_POINTS)
    rates[np.abs(rates - peak).argmin(axis=0), np.arange(peak.size)] = peak
    ssb, catch, recruits = np.concatenate([one_at_a_time(equilibrium, others, f[None]) for f in rates], axis=1)
    curves = {"f": (rates, "1/yr"), "ssb": (ssb, "t"), "catch": (catch, "t"), "recruitment": (recruits, "thousands")}
    if market.priced.any():
        curves |= {"effort": (market.effort(rates), EFFORT), "profit": (market.profit(rates, catch), MONEY)}
    variables = {key: (("species", "point"), curve.T, {"units": units}) for key, (curve, units) in curves.items()}
    dataset = xr.Dataset(variables, {"species": fit.ecosystem.species}, describe(references.projector))
    dataset["f_msy"] = "species", np.where(peak < most, peak, np.nan), {"units": "1/yr"}
    return dataset.isel(species=references.projector.fished)
