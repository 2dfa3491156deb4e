"""The model's state axis: one group for each species, sex and age, with no padding."""

from collections.abc import Mapping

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
        self.membership = (self.species[:, None] == np.arange(len(members))).astype(float)
        """(group, species); multiplying by it sums over sex and age."""

    def join(self, by_species: Mapping[str, Array], years: int) -> Array:
        """(year, group) from arrays that broadcast to (year, sex, age). Species left out get 0."""
        xp = namespace(*by_species.values())
        parts = [xp.broadcast_to(by_species.get(name, 0.0), (years, *shape)) for name, shape in self.shapes.items()]
        return xp.concatenate([part.reshape(years, -1) for part in parts], axis=1)

    def of(self, array: Array, name: str) -> Array:
        """One species' part of a (..., group) array, as (..., sex, age)."""
        return array[..., self.slices[name]].reshape(*array.shape[:-1], *self.shapes[name])

    def covered(self, rows: Table, role: str) -> np.ndarray:
        """(row, group): the groups that each diet row names as its `predator` or `prey`."""
        sex, age = rows[f"{role}_sex"][:, None], rows[f"{role}_age"][:, None]
        species = np.array([self.names.index(name) for name in rows[role]], dtype=int)[:, None]
        right_sex = (sex == "both") | (self.sex == "both") | (sex == self.sex)
        return (species == self.species) & right_sex & (np.isnan(age) | (age == self.age))


def suitability_window(settings: Settings, last_year: int | None = None) -> np.ndarray:
    """(year,) which years suitability is averaged over."""
    first, last = settings.predation.suitability_years or (settings.first_year, settings.last_year)
    return (settings.years >= first) & (settings.years <= min(last, last_year or last))


def diet_matrix(settings: Settings, tables: Tables) -> np.ndarray:
    """Diet shares of the predators whose suitability comes from them: (predator, prey), by year if any row is dated."""
    groups, rows = Groups(settings), tables["diet"]
    exact = [name for name, species in settings.species.items() if species.suitability.form == "diet"]
    inside = rows.blank("year") | np.isin(rows["year"], settings.years)
    rows = rows.take(np.isin(rows["predator"], exact) & ~rows.blank("predator_age") & ~rows.blank("prey_age") & inside)
    dated = ~rows.blank("year")
    diet = np.zeros((settings.years.size if dated.any() else 1, groups.size, groups.size))
    predators, prey = groups.covered(rows, "predator"), groups.covered(rows, "prey")
    share = rows["proportion"] / (prey.sum(axis=1) if settings.predation.unsexed_prey == "split" else 1)
    # Rows for particular years and sexes are written last, so that they win.
    for row in np.lexsort((-predators.sum(axis=1) * prey.sum(axis=1), dated)):
        when = int(rows["year"][row]) - settings.first_year if dated[row] else slice(None)
        if dated[row] or share[row] or rows["predator_sex"][row] != "both" or rows["prey_sex"][row] != "both":
            diet[when, np.flatnonzero(predators[row])[:, None], np.flatnonzero(prey[row])] = share[row]
    return diet if dated.any() else diet[0]
