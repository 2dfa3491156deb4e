"""Project a fit forward under given fishing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ceattle_py.advice import kernel, recruits
from ceattle_py.advice.controls import given_harvest
from ceattle_py.advice.future import Future
from ceattle_py.advice.hindcast import Hindcast
from ceattle_py.advice.projector import Projector
from ceattle_py.assessment.outputs import VARIABLES, age_coordinates, spread_out
from ceattle_py.assessment.result import Fit
from ceattle_py.errors import InputError, spans
from ceattle_py.processes.predation import MOST_M2
from ceattle_py.version import FORMAT_VERSION, __version__

SERIES = {name: VARIABLES[name] for name in ("ssb", "biomass", "recruitment", "catch")} | {
    "f": ("1/yr", "multiplier on selectivity"),
    "shortfall": ("t", "given catch that the stock could not supply"),
}
UNSETTLED = 1e-6


def project(
    fit: Fit,
    *,
    f: Any = None,
    catch: Any = None,
    forcing: xr.Dataset | None = None,
    scenarios: Sequence[str] | None = None,
    end_year: int | None = None,
    draws: int = 0,
    seed: int = 1,
    at_age: bool = False,
) -> xr.Dataset:
    """Run a fit forward. The result is on (scenario, species, year), with a draw axis if there are `draws`.

    Parameters
    ----------
    f, catch : fishing rate [1/yr] and catch [t]. Each is a number, a DataArray on species or year, or a mapping from
        species to a number, a list by year or {year: number}. A catch holds where it is given, and F elsewhere
    forcing : covariates on (scenario, year), in place of the model's own scenarios
    scenarios : which to run; by default all of those. "hindcast_mean" may always be named
    draws : how many random recruitment series. With 0, recruitment has no noise
    at_age : also return numbers and M2 at age
    """
    if not 0 <= draws <= 1_000_000 or seed < 0:
        raise InputError("draws must be from 0 to 1,000,000, and the seed must not be negative.")
    projector = Projector(Hindcast.of(fit), Future(fit.model, forcing, scenarios, end_year))
    noise = recruits.multipliers(projector.recruits, projector.years.size, range(draws), seed) if draws else None
    paths = projector.run(given_harvest(projector, f, catch), noise, at_age)
    result = labelled(projector, paths, draws)
    result.attrs["warnings"] = "\n".join(
        [*([] if fit.converged else [str(fit.verdict)]), *projector.failures(), *cautions(projector, paths)]
    )
    return result.assign_attrs(seed=seed) if draws else result


def labelled(projector: Projector, paths: kernel.Paths, draws: int = 0) -> xr.Dataset:
    """Paths as a Dataset that says how they were made."""
    future, groups = projector.future, projector.groups
    lead = {"scenario": len(future.scenarios)} | ({"draw": draws} if draws else {})
    coordinates = {"scenario": future.scenarios, "species": groups.names, "year": future.years} | (
        {"draw": np.arange(draws)} if draws else {}
    )
    variables = {}
    for name, (units, meaning) in SERIES.items():
        series = getattr(paths, name).swapaxes(1, 2)
        series = np.where(projector.modelled[:, None], series, np.nan) if name == "recruitment" else series
        variables[name] = (
            (*lead, "species", "year"),
            series.reshape(*lead.values(), *series.shape[1:]),
            {"units": units, "long_name": meaning},
        )
    for name in ("numbers", "m2") if paths.numbers.size else ():
        grid = spread_out(groups, getattr(paths, name).reshape(*lead.values(), *paths.numbers.shape[1:]))
        variables[name] = (
            (*lead, "species", "sex", "age", "year"),
            grid,
            {"units": VARIABLES[name][0], "long_name": VARIABLES[name][1]},
        )
        coordinates |= age_coordinates(groups)
    return xr.Dataset(variables, coordinates, describe(projector))


def describe(projector: Projector) -> dict[str, Any]:
    model = projector.hindcast.model
    return {
        "mode": model.mode,
        "food": projector.settings.projection.food if model.plan.predators else "none",
        "reference_years": spans(projector.hindcast.years[projector.reference]),
        "recruitment": "; ".join(f"{name}: {own.description}" for name, own in projector.recruits.items()),
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
    }


def cautions(projector: Projector, paths: kernel.Paths) -> list[str]:
    found = list(dict.fromkeys(projector.future.notes))
    for name, short in zip(projector.groups.names, np.moveaxis(paths.shortfall > 0, -1, 0), strict=True):
        if short.any():
            when = f"{spans(projector.years[short.any(axis=0)])} in {short.any(axis=1).sum()} of {len(short)} runs"
            found.append(f"{name} cannot supply its catch in {when}, even at projection.max_f. See 'shortfall'.")
    return found + unsolved_years(projector, paths)


def unsolved_years(projector: Projector, paths: kernel.Paths) -> list[str]:
    stuck = ~(paths.residual < UNSETTLED)
    if not stuck.any():
        return []
    what = (
        f"M2 reached its guard of {MOST_M2:g} a year" if np.isinf(paths.residual).any() else "M2 and F did not settle"
    )
    when = f"{spans(projector.years[stuck.any(axis=0)])}, in {stuck.any(axis=1).sum()} of {len(stuck)} runs"
    return [f"{what} in {when} of the projection, so those years do not follow the model's equations."]
