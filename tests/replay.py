"""Run a fitted hindcast through the projection kernel."""

import numpy as np

from ceattle_py.advice import kernel
from ceattle_py.advice.future import Future
from ceattle_py.advice.projector import Harvest, Projector, both_ways
from ceattle_py.assessment import feeding


def replay(hindcast):
    """The kernel's paths over the fitted years, from the first year's numbers and each year's recruits and F."""
    model, life, years = hindcast.model, hindcast.life, len(hindcast.numbers)
    projector = Projector(hindcast, Future(model, end_year=model.last_year + years))
    groups, suitability, other = projector.groups, hindcast.suitability, 0.0
    if model.plan.predators:
        suitability, other = feeding.effective_suitability(suitability, feeding.appetite(hindcast.values, life))
    estimated = projector.modelled[groups.species]
    arrays = (life.weight, life.spawning_weight, life.m1, life.ration, life.other_food * other, hindcast.f, life.weight)
    arrays += (hindcast.numbers * ~estimated, both_ways(np.reshape(suitability, (-1, groups.size, groups.size))))
    arrays += (hindcast.recruitment, hindcast.recruitment)
    projector.schedules = kernel.Schedules(*(np.array(array[None], order="C") for array in arrays))
    projector.structure = projector.structure._replace(curve=np.full(len(groups.names), kernel.CONSTANT))
    projector.survivors = hindcast.numbers[0] * ~groups.youngest * estimated
    return projector.run(Harvest(1.0), at_age=True)


def assert_replays(hindcast):
    paths = replay(hindcast)
    np.testing.assert_allclose(paths.numbers[0], hindcast.numbers, rtol=1e-9)
    np.testing.assert_allclose(paths.ssb[0], hindcast.ssb, rtol=1e-9)
    np.testing.assert_allclose(paths.m2[0], hindcast.m2, rtol=1e-9, atol=1e-11)
