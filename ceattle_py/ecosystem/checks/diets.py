"""Checks of the diet table: proportions sum to at most 1, and each predator has the rows its suitability needs."""

from collections.abc import Iterator

import numpy as np

from ceattle_py.ecosystem.checks.faulty_parts import Doubts, sound_species
from ceattle_py.ecosystem.grids import Tables
from ceattle_py.ecosystem.groups import Groups, diet_matrix, suitability_window
from ceattle_py.ecosystem.settings import Settings
from ceattle_py.ecosystem.table import Table
from ceattle_py.errors import Problems

FEEDING_TABLES = ("diet", "stomachs")


def predators(settings: Settings, tables: Tables) -> list[str]:
    """The species that have rows in the diet table, or stomachs by length."""
    return [name for name in settings.species if any(name in tables[table]["predator"] for table in FEEDING_TABLES)]


def _diet_totals(settings: Settings, tables: Tables, doubts: Doubts) -> Iterator[str]:
    rows = tables["diet"]
    first, stomach = rows.groups("predator", "predator_sex", "predator_age", "year", "average")
    by_age = ~rows.blank("prey_age")
    total = np.maximum(*(np.bincount(stomach, rows["proportion"] * part, first.size) for part in (by_age, ~by_age)))
    over = np.isin(np.arange(len(rows)), first[total > 1 + 1e-6])
    remedy = "has a diet that sums to more than 1 at this age. Give proportions by weight."
    yield from rows.faults(over, "predator", remedy)
    if len(rows) and not over.any():
        for name in settings.species:
            sound_species(name, settings, doubts, "suitability")
        doubts.rely_on("predation.unsexed_prey")
        groups, most = Groups(settings), np.atleast_2d(diet_matrix(settings, tables).sum(axis=-1)).max(axis=0)
        for group in np.flatnonzero(most > 1 + 1e-6)[:3]:
            yield (
                f"{rows.source}: the diet of {groups.names[groups.species[group]]} at age {groups.age[group]} sums to "
                "more than 1 over all sexes and rows."
            )


def _pools_ages(diet: Table) -> bool:
    return bool((diet.blank("predator_age") | diet.blank("prey_age")).all())


def require_diets_by_age(settings: Settings, tables: Tables) -> None:
    """What suitability from the diet needs. It is asked only of a model with predation."""
    problems = Problems()
    for name in predators(settings, tables):
        rows = tables["diet"].where(predator=name)
        if len(rows) and settings.species[name].suitability.form == "diet" and _pools_ages(rows):
            problems.add(
                f"{rows.source}: {name} has no rows by predator and prey age, which suitability from the diet needs. "
                f"Fit a size preference by setting species.{name}.suitability.form to 'lognormal', 'gamma' or "
                "'normal', or set mode to 'single'."
            )
    problems.raise_any()


def _diet_rows(settings: Settings, tables: Tables, doubts: Doubts) -> Iterator[str]:
    for name in (name for name in predators(settings, tables) if not doubts.touch(f"species.{name}.suitability")):
        rows = tables["diet"].where(predator=name)
        if settings.species[name].suitability.form != "diet":
            remedy = "needs a value, because suitability is fitted to it."
            yield from rows.faults(rows.blank("sample_size"), "sample_size", remedy)
        elif len(rows) and not (
            _pools_ages(rows) or rows.blank("year").any() or doubts.touch("predation.suitability_years")
        ):
            sampled = np.isin(settings.years[suitability_window(settings)], rows["year"])
            remedy = "Change them, or leave 'year' blank."
            if not sampled.any():
                yield f"{rows.source}: {name} has no diet in predation.suitability_years. {remedy}"


DIET_CHECKS = _diet_totals, _diet_rows
