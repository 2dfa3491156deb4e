"""The steps of a year. An annual model is the case of one, and every method then returns what it was given.

An array *by step* has an axis of years x seasons first, or an axis of 1 if it is the same in all steps. Rates on that
axis are still per year, and act for `Calendar.length` of one.
"""

import numpy as np

from ceattle_py.arrays import Array, namespace
from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.groups import Groups
from ceattle_py.ecosystem.settings import Settings


class Calendar:
    """When things happen within a year.

    Attributes
    ----------
    present : (season, group), 1 where there are such fish
    entry : (group,) the season, counted from 0, in which a group is first there
    spawning : (species,) the season in which it spawns
    spawning_month : (species,) months from that season's start
    """

    def __init__(self, settings: Settings, groups: Groups) -> None:
        self.count, self.length, members = settings.seasons.count, 1 / settings.seasons.count, settings.species.values()
        by_species = {name: grids.present(settings, species)[:, None, :] for name, species in settings.species.items()}
        self.present = groups.join(by_species, self.count) * 1.0
        self.entry = self.present.argmax(axis=0)
        self.spawning, self.spawning_month = map(
            np.array, zip(*(one.spawning(self.count) for one in members), strict=True)
        )

    def steps(self, by_season: Array, years: int) -> Array:
        """By step, from a (year or 1, season or 1, ...) array."""
        if by_season.shape[:2] == (1, 1):
            return by_season[0]
        whole = namespace(by_season).broadcast_to(by_season, (years, self.count, *by_season.shape[2:]))
        return whole.reshape(-1, *whole.shape[2:])

    def repeated(self, by_year: Array) -> Array:
        """By step, from a (year or 1, ...) array that holds in every season."""
        return by_year if self.count == 1 or not np.ndim(by_year) else self.steps(by_year[:, None], len(by_year))

    def only_in(self, season: Array, by_step: Array) -> Array:
        """A whole array by step, with 0 in all but one season. `season` broadcasts to the axes after the first."""
        if self.count == 1:
            return by_step
        seasons = np.arange(self.count).reshape(-1, *[1] * (by_step.ndim - 1))
        return (self.by_season(by_step) * (seasons == season)).reshape(by_step.shape)

    def once_present(self, by_step: Array) -> Array:
        """A (step, group) array with 0 for recruits before their season."""
        return by_step if self.present.all() else (self.by_season(by_step) * self.present).reshape(by_step.shape)

    def by_season(self, by_step: Array) -> Array:
        """(year, season, ...) from a whole array by step."""
        return by_step.reshape(-1, self.count, *by_step.shape[1:])

    def total(self, by_step: Array) -> Array:
        return by_step if self.count == 1 else self.by_season(by_step).sum(axis=1)

    def mean(self, by_step: Array) -> Array:
        """Each year's mean. That of a rate is the year's own rate."""
        return by_step if self.count == 1 or len(by_step) == 1 else self.by_season(by_step).mean(axis=1)

    def first(self, by_step: Array) -> Array:
        """Each year's first season."""
        return by_step if self.count == 1 else by_step[:: self.count]

    def on_entry(self, by_step: Array) -> Array:
        """(year, group): the first season, and for recruits their own."""
        return self.first(by_step) if not self.entry.any() else self.total(self.only_in(self.entry, by_step))
