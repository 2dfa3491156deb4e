"""Dynamic B0: the stocks as they would be had they never been fished, with the same environment and deviations."""

from copy import copy

import numpy as np
import xarray as xr

from ceattle_py.assessment.result import Fit
from ceattle_py.processes.recruitment import MeanRecruitment
from ceattle_py.projection import kernel
from ceattle_py.projection.future import Future
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.projector import Harvest, Projector, both_ways
from ceattle_py.projection.recruits import Recruits
from ceattle_py.timeline import feeding
from ceattle_py.timeline.schedules import recruitment_arguments


def fitted_schedules(projector: Projector) -> kernel.Schedules:
    """The fitted years as one case. Selectivity is F at age, and both terms of the curve are the estimated recruits."""
    hindcast, groups = projector.hindcast, projector.groups
    life, years, estimated = hindcast.life, hindcast.years.size, projector.modelled[groups.species]
    suitability, other = hindcast.suitability[None], np.zeros(())
    if projector.plan.predators:
        appetite = feeding.appetite(hindcast.values, hindcast.padded_life)
        suitability, other = feeding.effective_suitability(hindcast.suitability, appetite)
        suitability, other = suitability.reshape(-1, groups.size, groups.size)[:years], np.atleast_2d(other)[:years]
    arrays = [life.weight, life.spawning_weight, life.m1, life.ration, life.other_food * other, hindcast.f, life.weight]
    arrays += [hindcast.numbers * ~estimated, both_ways(suitability), hindcast.recruitment, hindcast.recruitment]
    return kernel.Schedules._make(np.array(array[None], order="C") for array in arrays)


def replay(projector: Projector, fishing: float) -> kernel.Paths:
    """The fitted years run through the kernel from the first year's numbers, at this multiple of the fitted F.

    Suitability stays as fitted, and M2 is recomputed. Recruits are the estimates, moved along the fit's own
    stock-recruit curve if it has one.
    """
    hindcast, groups, past = projector.hindcast, projector.groups, copy(projector)
    past.schedules, estimated = fitted_schedules(projector), projector.modelled[groups.species]
    past.recruits = {name: _as_estimated(hindcast, name, i) for i, name in enumerate(groups.names)}
    codes = np.array([own.code for own in past.recruits.values()])
    past.structure = projector.structure._replace(curve=codes, frozen_food=np.zeros(0))
    past.years, past.survivors, past.spawners = (
        hindcast.years,
        hindcast.numbers[0] * ~groups.youngest * estimated,
        hindcast.ssb[:1],
    )
    return past.run(Harvest(fishing), at_age=True)


def _as_estimated(hindcast: Hindcast, name: str, position: int) -> Recruits:
    species = hindcast.model.plan.settings.species[name]
    if isinstance(species.recruitment, MeanRecruitment):
        return Recruits("as estimated")
    own, arguments = species.recruitment, recruitment_arguments(hindcast.values, name, hindcast.life)

    def function(ssb: np.ndarray, _: np.ndarray, year: int) -> np.ndarray:
        now, fitted = (
            {key: value[year] for key, value in arguments.items()},
            hindcast.ssb[year - species.lag, position],
        )
        shift = own(ssb=ssb, **now) / own(ssb=fitted, **now) if year >= max(species.lag, 1) else np.ones_like(ssb)
        return hindcast.recruitment[year, position] * shift

    return Recruits("as estimated", code=kernel.SUPPLIED, function=function)


def never_fished(projector: Projector, multipliers: np.ndarray | None, previous: bool = False) -> np.ndarray:
    """(run, year, species) spawning biomass of a projection that carries on from an unfished history.

    With `previous`, each year has the value of the year before.
    """
    history, onward = replay(projector, 0.0), copy(projector)
    onward.survivors, onward.spawners = history.survivors[0], history.ssb[0]
    ssb = onward.run(Harvest(0.0), multipliers).ssb
    return np.insert(ssb[:, :-1], 0, history.ssb[0, -1], axis=1) if previous else ssb


def dynamic_b0(fit: Fit) -> xr.DataArray:
    """Spawning biomass [t] in each fitted year had no species been fished since the first."""
    projector = Projector(Hindcast.of(fit), Future(fit.model, scenarios=[fit.ecosystem.settings.projection.scenario]))
    unfished = fit.ssb.copy(data=replay(projector, 0.0).ssb[0].T).rename("dynamic_b0")
    return unfished.assign_attrs(long_name="spawning biomass without fishing")
