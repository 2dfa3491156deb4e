"""The model's state axis: one group for each species, sex and age, with no padding."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ceattle_py.arrays import Array, namespace
from ceattle_py.ecosystem.grids import Tables
from ceattle_py.ecosystem.settings import Settings
from ceattle_py.ecosystem.table import Table


class Groups:
    """Groups are ordered by species, then sex, then age. Each array attribute is (group,)."""

    def __init__(self, settings: Settings) -> None:
        self.names = list(settings.species)
        self.shapes = {name: species.shape for name, species in settings.species.items()}
        sizes = [sexes * ages for sexes, ages in self.shapes.values()]
        ends = np.cumsum(sizes).tolist()
        self.size = ends[-1]
        self.slices = {name: slice(end - size, end) for name, size, end in zip(self.names, sizes, ends, strict=True)}
        members = list(settings.species.values())
        self.species = np.repeat(np.arange(len(members)), sizes)
        self.age = np.concatenate([np.tile(species.ages, species.sexes) for species in members])
        self.sex = np.concatenate([np.repeat(species.sex_labels, species.shape[1]) for species in members])
        self.youngest = self.age == np.array([species.first_age for species in members])[self.species]
        self.oldest = self.age == np.array([species.last_age for species in members])[self.species]
        self.keeps_survivors = self.oldest & np.array([species.plus_group for species in members])[self.species]
        self.membership = (self.species[:, None] == np.arange(len(members))).astype(float)
        """(group, species); multiplying by it sums over sex and age."""
        first, last = np.array([species.averaged_ages for species in members]).T
        averaged = self.membership * ((self.age[:, None] >= first) & (self.age[:, None] <= last))
        self.fbar_weights = averaged / averaged.sum(axis=0)
        """(group, species); multiplying F by it gives Fbar, the plain mean over the stated ages and both sexes."""

    @cached_property
    def over_sexes(self) -> np.ndarray:
        """(group, group); multiplying by it gives each group the mean over the sexes of its species and age."""
        alike = (self.species[:, None] == self.species) & (self.age[:, None] == self.age)
        return alike / alike.sum(axis=0)

    def join(self, by_species: Mapping[str, Array], years: int) -> Array:
        """(year, group) from arrays that broadcast to (year, sex, age). Species left out get 0."""
        xp = namespace(*by_species.values())
        parts = [xp.broadcast_to(by_species.get(name, 0.0), (years, *shape)) for name, shape in self.shapes.items()]
        return xp.concatenate([part.reshape(years, -1) for part in parts], axis=1)

    def of(self, array: Array, name: str) -> Array:
        """One species' part of a (..., group) array, as (..., sex, age)."""
        return array[..., self.slices[name]].reshape(*array.shape[:-1], *self.shapes[name])

    def split(self, array: Array) -> dict[str, Array]:
        """Every species' part, as `of` gives it. One split has a much quicker derivative than many slices."""
        parts = namespace(array).split(array, [part.stop for part in self.slices.values()][:-1], axis=-1)
        return {
            name: part.reshape(*array.shape[:-1], *shape)
            for (name, shape), part in zip(self.shapes.items(), parts, strict=True)
        }

    def covered(self, rows: Table, role: str) -> np.ndarray:
        """(row, group): the groups that each diet row names as its `predator` or `prey`."""
        sex, age = (np.asarray(rows[f"{role}_{key}"])[:, None] for key in ("sex", "age"))
        species = np.array([self.names.index(name) for name in rows[role]], dtype=int)[:, None]
        right_sex = (sex == "both") | (self.sex == "both") | (sex == self.sex)
        return (species == self.species) & right_sex & (np.isnan(age) | (age == self.age))


def suitability_window(settings: Settings, last_year: int | None = None) -> np.ndarray:
    """(year,) which years suitability is averaged over."""
    first, last = settings.predation.suitability_years or (settings.first_year, settings.last_year)
    return (settings.years >= first) & (settings.years <= min(last, last_year or last))


class ExactDiets(NamedTuple):
    """The diets from which suitability comes. Matrices are (predator, prey), by year if any row is dated.

    Attributes
    ----------
    unsexed : marks the shares that were given for both sexes of a prey together
    sampled : (year, predator): whether any row speaks of that group then, even with a share of 0
    """

    shares: np.ndarray
    unsexed: np.ndarray
    sampled: np.ndarray


def exact_diets(settings: Settings, tables: Tables) -> ExactDiets:
    groups, rows = Groups(settings), tables["diet"]
    exact = [name for name, species in settings.species.items() if species.suitability.form == "diet"]
    inside = rows.blank("year") | np.isin(rows["year"], settings.years)
    rows = rows.take(np.isin(rows["predator"], exact) & ~rows.blank("predator_age") & ~rows.blank("prey_age") & inside)
    dated = ~rows.blank("year")
    shares = np.zeros((settings.years.size if dated.any() else 1, groups.size, groups.size))
    unsexed, sampled = np.zeros(shares.shape, dtype=bool), np.zeros((settings.years.size, groups.size), dtype=bool)
    predators, prey = groups.covered(rows, "predator"), groups.covered(rows, "prey")
    share = rows["proportion"] / (prey.sum(axis=1) if settings.predation.unsexed_prey == "split" else 1)
    # Rows for particular years and sexes are written last, so that they win.
    for row in np.lexsort((-predators.sum(axis=1) * prey.sum(axis=1), dated)):
        when = int(rows["year"][row]) - settings.first_year if dated[row] else slice(None)
        sampled[when, predators[row]] = True
        if dated[row] or share[row] or rows["predator_sex"][row] != "both" or rows["prey_sex"][row] != "both":
            cells = when, np.flatnonzero(predators[row])[:, None], np.flatnonzero(prey[row])
            shares[cells], unsexed[cells] = share[row], prey[row].sum() > 1
    # Where one sex has a row of its own, the other keeps its part of the row for both.
    unsexed = unsexed @ groups.over_sexes == 1
    return ExactDiets(shares, unsexed, sampled) if dated.any() else ExactDiets(shares[0], unsexed[0], sampled)


def diet_matrix(settings: Settings, tables: Tables) -> np.ndarray:
    return exact_diets(settings, tables).shares
