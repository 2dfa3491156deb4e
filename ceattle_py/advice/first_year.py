"""What the first year of a projection does to the fish, in the terms of a fit: Fbar, landings and discards."""

from functools import cached_property

import numpy as np

from ceattle_py.arrays import double_precision
from ceattle_py.processes.mortality import mean_numbers, share_of_deaths_f
from ceattle_py.processes.predation import available_food, predation_mortality
from ceattle_py.projection.projector import Harvest, Projector
from ceattle_py.timeline import feeding, fishing, landings, schedules


class FirstYear:
    """Of the first scenario under a harvest.

    Attributes
    ----------
    catch, rate : (species,) the catch [t], and the multiplier on selectivity that took it [1/yr]
    numbers, f, m1, z : (season, group) numbers at each season's start, and its rates [1/yr]
    """

    def __init__(self, projector: Projector, harvest: Harvest) -> None:
        self.projector, self.harvest, self.plan = projector, harvest, projector.plan
        ahead, paths = projector.timelines[0].ahead, projector.run(harvest, at_age=True, only=1)
        self.values, self.catch, self.rate = ahead.over(ahead.span[:1]), paths.catch[0, 0], paths.f[0, 0]
        self.f = (self.rate[projector.groups.species] * projector.selectivity(harvest)[0, 0])[None]
        self.m1 = projector.schedules.m1[0, :1]
        self.numbers, self.z = paths.numbers[0, :1], self.f + self.m1 + paths.m2[0, :1]
        if projector.seasonal:
            m1_pattern, f_pattern = projector.schedules.by_season[0, 0, :2]
            self.f, self.m1 = self.f * f_pattern, self.m1 * m1_pattern
            self.numbers, self.z = paths.by_season[0, 0]

    @cached_property
    def _mean(self) -> np.ndarray:
        return mean_numbers(self.numbers, self.z * self.plan.calendar.length)

    @property
    def fbar(self) -> np.ndarray:
        """(species,) [1/yr], by the rule of `seasons.fbar`."""
        if self.plan.settings.seasons.fbar == "sum":
            return self.f.mean(axis=0) @ self.plan.groups.fbar_weights
        in_season = (rate[None] * self.plan.calendar.length for rate in (self.f, self.m1, self._m2(), self.z))
        return share_of_deaths_f(self.numbers[None], *in_season)[0] @ self.plan.groups.fbar_weights

    def _m2(self) -> np.ndarray:
        """As in a fit, it includes any that does not act. The kernel keeps no record of that part."""
        plan, acting = self.plan, self.z - self.f - self.m1
        if plan.m2_acts.all() or not plan.predators:
            return acting
        abundance = self.numbers if plan.settings.predation.abundance == "start" else self._mean
        with double_precision():
            appetite = feeding.appetite(self.values.steps, schedules.life(self.values.steps))
            suitability, other = feeding.effective_suitability(plan, self.projector.hindcast.suitability, appetite)
            prey = feeding.prey_measure(plan, abundance, appetite.weight)
            food = available_food(prey, suitability, appetite.other_food, other)
            m2 = predation_mortality(abundance, appetite.ration, suitability, food)
        return np.where(plan.m2_acts, acting, m2 * (abundance if plan.settings.predation.response == "type_3" else 1.0))

    def landings_and_discards(self) -> dict[str, np.ndarray]:
        """Each as (species,) [t]. Empty if the model has no `landed` table."""
        if not landings.with_landings(self.values).any():
            return {}
        hindcast, harvest, plan = self.projector.hindcast, self.harvest, self.plan
        as_of_late = np.logical_and(harvest.recent, np.logical_not(harvest.preset))
        as_of_late = np.broadcast_to(as_of_late, (self.projector.years.size, len(self.rate)))[0]
        with double_precision():
            recent = fishing.recent_selectivity(hindcast.values, harvest.recent_years or hindcast.recent())
            held = {
                name: selectivity
                for name, selectivity in recent.items()
                if as_of_late[plan.groups.names.index(plan.settings.fleets[name].species)]
            }
            caught = self.f * self._mean * plan.calendar.length
            parts = landings.landings_and_discards(self.values, caught, self.projector.shares, held)
        return {part: tonnes[0] for part, tonnes in parts.items()}
