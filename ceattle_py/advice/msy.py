"""Yield curves and maximum sustainable yield, for one stock at a time and for the whole system."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.optimize
import xarray as xr

from ceattle_py.advice.equilibrium import Equilibrium, Steady
from ceattle_py.advice.hindcast import Hindcast
from ceattle_py.advice.projection import describe
from ceattle_py.advice.references import References
from ceattle_py.assessment.result import Fit
from ceattle_py.errors import InputError, choices

Gain = Callable[[np.ndarray, Steady], np.ndarray]
"""(rates, the equilibrium at them) -> what each species contributes."""
CURVE_POINTS = 61


class Peak(NamedTuple):
    """The rates at a maximum, and a reason for each species whose rate is not one."""

    f: np.ndarray
    unsolved: dict[int, str]


def catch_gain(_: np.ndarray, steady: Steady) -> np.ndarray:
    return steady.catch


def _still_rising(most: float) -> str:
    return f"yield still rises at F = {most:g} (projection.max_f), as it can when recruitment ignores the spawners"


def only(f: np.ndarray, i: int, rate: float) -> np.ndarray:
    return np.where(np.arange(f.size) == i, rate, f)


def stock_peaks(equilibrium: Equilibrium, others: np.ndarray, gain: Gain = catch_gain) -> Peak:
    """Each species' best F while the rest are fished at `others`."""
    projector, f, unsolved = equilibrium.projector, np.zeros(others.size), {}
    most = projector.settings.projection.max_f
    grid = np.append(0.0, np.geomspace(0.005, most, 24))

    def loss(rate: float, i: int) -> float:
        return -float(gain(rates := only(others, i, rate), equilibrium(rates))[i])

    for i in np.flatnonzero(projector.fished).tolist():
        losses = np.array([loss(rate, i) for rate in grid])
        best = int(np.argmin(losses))
        f[i] = scipy.optimize.minimize_scalar(
            loss, bounds=grid[[max(best - 1, 0), min(best + 1, grid.size - 1)]], args=(i,), options={"xatol": 1e-7}
        ).x
        if not np.isfinite(losses).all():
            unsolved[i] = "its stock-recruit curve has no density dependence"
        elif f[i] > most * 0.999:
            unsolved[i] = _still_rising(most)
        elif not loss(f[i], i) < 0:
            f[i] = 0.0
    return Peak(f, unsolved)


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
        "bounds": [(0, most / own) for own in scale],
        "constraints": clear,
        "options": {"ftol": 1e-11, "eps": 1e-6},
    }
    # The surface can have a second peak, where a predator is fished out.
    found = [
        scipy.optimize.minimize(lambda x: -gain(*at(x)).sum() / size, np.full(fished.size, x), **settings)
        for x in (1.0, 0.3, 2.0)
    ]
    best = min((result for result in found if result.success), key=lambda result: result.fun, default=None)
    if best is None:
        return Peak(start, dict.fromkeys(fished.tolist(), "no rates were found that keep every stock above its floor"))
    f = at(best.x)[0]
    return Peak(f, {int(i): _still_rising(most) for i in fished if f[i] > 0.999 * most})


def by_species(given: float | Mapping[str, float], names: list[str], what: str, default: float) -> np.ndarray:
    if not isinstance(given, Mapping):
        return np.full(len(names), float(given))
    for name in given.keys() - names:
        raise InputError(f"{what}: there is no species '{name}'. {choices(name, names)}")
    return np.array([given.get(name, default) for name in names], dtype=float)


def bounded_references(fit: Fit) -> References:
    references = References(Hindcast.of(fit))
    if problems := references.projector.failures():
        raise InputError(*problems)
    return references


def system_msy(fit: Fit, floor: float | Mapping[str, float] | None = None) -> pd.DataFrame:
    """The rates that give the largest total yield while each stock keeps a `floor` share of its unfished biomass.

    `floor` is one share or a mapping by species, and by default `advice.floor`. The table has each species' `f`,
    `catch` and `ssb` [t], its `ratio` to unfished, whether its floor `binds`, and a `reason` if it has no values.
    """
    references, names = bounded_references(fit), fit.ecosystem.species
    floors = (
        np.array([fit.ecosystem.settings.goal(name)[1] for name in names])
        if floor is None
        else by_species(floor, names, "floor", 0.0)
    )
    if not ((floors >= 0) & (floors < 1)).all():
        raise InputError("floor: must be a share of unfished spawning biomass, from 0 to below 1.")
    equilibrium = Equilibrium(references.projector)
    peak = system_peak(equilibrium, references.targets.f, floors)
    steady, unfished = equilibrium(peak.f), equilibrium(0 * peak.f).ssb
    ratio = steady.ssb / np.where(unfished > 0, unfished, np.nan)
    table = pd.DataFrame(
        {"f": peak.f, "catch": steady.catch, "ssb": steady.ssb, "ratio": ratio}, pd.Index(names, name="species")
    )
    table.iloc[list(peak.unsolved)] = np.nan
    return table.assign(
        binds=(floors > 0) & (table["ratio"] < floors + 1e-5),
        reason=[peak.unsolved.get(i, "") for i in range(len(names))],
    )


def yield_curves(fit: Fit) -> xr.Dataset:
    """Each fished species' equilibrium `catch`, `ssb` and `recruitment` against its `f`, on (species, point).

    Other species are fished at their Ftarget. One of the points is `f_msy`, which is NaN if yield has no peak.
    """
    references = bounded_references(fit)
    equilibrium, others = Equilibrium(references.projector), references.targets.f
    peak, fished = stock_peaks(equilibrium, others), np.flatnonzero(references.projector.fished)
    most = fit.ecosystem.settings.projection.max_f
    rates = np.array([np.linspace(0, min(3 * max(peak.f[i], 0.02), most), CURVE_POINTS) for i in fished]).reshape(
        -1, CURVE_POINTS
    )
    rates[np.arange(fished.size), np.abs(rates - peak.f[fished, None]).argmin(axis=1)] = peak.f[fished]
    steady = np.array(
        [
            [np.array(equilibrium(only(others, int(i), rate)))[:, i] for rate in own]
            for i, own in zip(fished, rates, strict=True)
        ]
    )
    steady, axes = steady.reshape(fished.size, CURVE_POINTS, 3), ("species", "point")
    variables = {
        key: (axes, steady[..., n], {"units": "thousands" if key == "recruitment" else "t"})
        for n, key in enumerate(Steady._fields)
    }
    f_msy = [np.nan if i in peak.unsolved else peak.f[i] for i in fished]
    dataset = xr.Dataset(
        variables, {"species": [fit.ecosystem.species[i] for i in fished]}, describe(references.projector)
    )
    return dataset.assign(f=(axes, rates, {"units": "1/yr"}), f_msy=("species", f_msy, {"units": "1/yr"}))
