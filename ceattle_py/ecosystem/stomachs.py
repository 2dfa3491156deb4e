"""Rows of the stomachs table, gathered into samples, and what they say about the sizes that a predator takes.

A *sample* is one predator's stomachs of one length class in one year and season. A *cell* is one row of it: a length
class of one prey species, or other food, whose `prey` is blank.
"""

import numpy as np

from ceattle_py.ecosystem.grids import Tables
from ceattle_py.ecosystem.settings import Settings
from ceattle_py.ecosystem.table import Table

SAMPLE = ("year", "season", "predator_length")
"""The columns that name one of a predator's samples."""


def length_predators(settings: Settings, tables: Tables) -> list[str]:
    return [name for name in settings.species if name in tables["stomachs"]["predator"]]


def cells_of(settings: Settings, tables: Tables, predator: str) -> Table:
    """A predator's rows within the model's years, in order of sample and prey, whatever their order in the file."""
    rows = tables["stomachs"].where(predator=predator)
    rows = rows.take(np.isin(rows["year"], settings.years))
    return rows.take(rows.groups(*SAMPLE, "prey", "prey_length")[0])


def used_cells(settings: Settings, tables: Tables, predator: str) -> Table:
    """Without the prey that are too large for the predator. Those leave both the observation and the prediction."""
    rows = cells_of(settings, tables, predator)
    largest = getattr(settings.species[predator].suitability, "largest_prey", None) or np.inf
    return rows.take(~(rows["prey_weight"] / rows["predator_weight"] > largest) | rows.blank("prey"))


def has_concentrations(cells: Table) -> bool:
    """Whether every fitted sample has a concentration of its own, so that none is estimated."""
    return bool((~cells.blank("concentration") | (cells["fit"] == 0)).all())


def length_keys(settings: Settings, tables: Tables, cells: Table, prey: str) -> np.ndarray:
    """(cell, age): the share of a prey's fish at each age that lie in the length class of each of these cells.

    A key for the cell's own year beats one for all years, and then one for its season beats one for all seasons.
    """
    species, rows = settings.species[prey], tables["stomach_keys"].where(species=prey)
    wanted, place = cells.groups("year", "season")
    lengths = np.unique(np.concatenate([rows["prey_length"], cells["prey_length"]]))
    age, length = rows["age"].astype(int) - species.first_age, np.searchsorted(lengths, rows["prey_length"])
    rank = 2 * ~rows.blank("year") + ~rows.blank("season")
    keys = np.full((wanted.size, lengths.size, species.ages.size), np.nan)
    for key, year, season in zip(keys, cells["year"][wanted], cells["season"][wanted], strict=True):
        applies = (rows.blank("year") | (rows["year"] == year)) & (rows.blank("season") | (rows["season"] == season))
        if applies.any():
            chosen = applies & (rank == rank[applies].max())
            key[:] = 0.0
            key[length[chosen], age[chosen]] = rows["probability"][chosen]
    return keys[place, np.searchsorted(lengths, cells["prey_length"])]


def observed_ratios(
    settings: Settings, tables: Tables, predator: str, last_year: int
) -> dict[str, tuple[float, float]]:
    """The least and the greatest ratio of predator to prey weight for each prey, over all samples, fitted or not."""
    rows = cells_of(settings, tables, predator)
    rows = rows.take(~rows.blank("prey") & (rows["year"] <= last_year))
    ratios = {prey: (rows["predator_weight"] / rows["prey_weight"])[rows["prey"] == prey] for prey in set(rows["prey"])}
    return {str(prey): (float(ratio.min()), float(ratio.max())) for prey, ratio in ratios.items()}
