"""Dynamic B0: the stocks as they would be had they never been fished, with the same environment and deviations."""

from copy import copy

import numpy as np
import xarray as xr

from ceattle_py.arrays import double_precision
from ceattle_py.assessment.result import Fit
from ceattle_py.projection import cases, kernel
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.projector import Harvest, Projector
from ceattle_py.projection.recruits import Recruits
from ceattle_py.timeline.fishing import Fishing, fishery_rates
from ceattle_py.timeline.fishing import fishing as all_fisheries
from ceattle_py.timeline.future import Future
from ceattle_py.timeline.recruitment import fitted_curve


def fitted_schedules(hindcast: Hindcast, fishing: Fishing | None = None) -> kernel.Schedules:
    """The fitted years as one case. Both terms of the curve are the estimated recruits.

    By default selectivity is F at age.
    """
    values, recruits = hindcast.values, hindcast.recruitment
    with double_precision():
        if fishing is None:
            rates = {name: rate[:, None, None] for name, rate in fishery_rates(values).items()}
            by_step = (
                all_fisheries(values, rates).by_step
                if cases.needs_seasons(values)
                else (hindcast.f, hindcast.life.weight)
            )
            fishing = Fishing(hindcast.f, hindcast.life.weight, by_step)
        case = cases.one_case(values, hindcast.life, fishing, hindcast.suitability, recruits, recruits)
    return cases.stacked([case])


def replay(projector: Projector, fishing: float) -> kernel.Paths:
    """The fitted years run through the kernel from the first year's numbers, at this multiple of the fitted F.

    Suitability and process errors stay as fitted, and M2 is recomputed. Recruits are the estimates, moved along the
    fit's own stock-recruit curve if it has one. A species whose numbers are given keeps its F, as in a projection.
    """
    hindcast, groups, past = projector.history, projector.groups, copy(projector)
    past.years, past.schedules, past.held_f = hindcast.years, fitted_schedules(hindcast), np.ones(len(groups.names))
    past.recruits = {name: _as_estimated(hindcast, name, place) for place, name in enumerate(groups.names)}
    codes = np.array([choice.code for choice in past.recruits.values()])
    past.structure = projector.structure._replace(curve=codes, frozen_food=np.zeros(0))
    past.survivors = hindcast.numbers[0] * ~groups.youngest * projector.modelled[groups.species]
    past.spawners, past.process_errors = hindcast.ssb[:1], hindcast.process_errors()
    return past.run(Harvest(fishing), at_age=True)


def _as_estimated(hindcast: Hindcast, name: str, position: int) -> Recruits:
    lag, curve = hindcast.model.plan.settings.species[name].lag, fitted_curve(hindcast.values, name, hindcast.life)
    if curve is None:
        return Recruits("as estimated")

    def function(ssb: np.ndarray, _: np.ndarray, year: int) -> np.ndarray:
        if year < max(lag, 1):  # Their parents lived before the first year.
            return np.full(ssb.shape, hindcast.recruitment[year, position])
        return hindcast.recruitment[year, position] * curve(ssb, year) / curve(hindcast.ssb[year - lag, position], year)

    return Recruits("as estimated", code=kernel.SUPPLIED, function=function)


def never_fished(
    projector: Projector, multipliers: np.ndarray | None, previous: bool = False, errors: np.ndarray | None = None
) -> np.ndarray:
    """(run, year, species) spawning biomass of a projection that carries on from an unfished history.

    With `previous`, each year has the value of the year before. `errors` are as for `Projector.run`.
    """
    history, onward = replay(projector, 0.0), copy(projector)
    onward.survivors, onward.spawners = history.survivors[0], history.ssb[0]
    ssb = onward.run(Harvest(0.0), multipliers, errors=errors).ssb
    return np.insert(ssb[:, :-1], 0, history.ssb[0, -1], axis=1) if previous else ssb


def dynamic_b0(fit: Fit) -> xr.DataArray:
    """Spawning biomass [t] in each fitted year had no species been fished since the first."""
    projector = Projector(Hindcast.of(fit), Future(fit.model, scenarios=[fit.ecosystem.settings.projection.scenario]))
    unfished = fit.ssb.copy(data=replay(projector, 0.0).ssb[0].T).rename("dynamic_b0")
    return unfished.assign_attrs(long_name="spawning biomass without fishing")
