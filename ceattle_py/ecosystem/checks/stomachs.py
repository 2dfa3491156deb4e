"""Checks of stomachs by length, and of the keys that turn prey at age into prey at length."""

from collections.abc import Iterator

import numpy as np

from ceattle_py.ecosystem import stomachs
from ceattle_py.ecosystem.checks.faulty_parts import Doubts, sound_species
from ceattle_py.ecosystem.grids import Tables
from ceattle_py.ecosystem.settings import Settings
from ceattle_py.ecosystem.table import Table

ROUNDING = 0.02
"""By how much shares may sum to more than 1."""


def _samples(settings: Settings, tables: Tables, doubts: Doubts) -> Iterator[str]:
    for name in stomachs.length_predators(settings, tables):
        species, rows = sound_species(name, settings, doubts, "suitability"), stomachs.cells_of(settings, tables, name)
        if name in tables["diet"]["predator"]:
            yield f"{tables['stomachs'].source}: {name} has rows in the diet table too. Keep one or the other."
        if species.suitability.form == "diet":
            yield (
                f"{tables['stomachs'].source}: stomachs by length need a size preference. Set "
                f"species.{name}.suitability.form, as to 'lognormal' or 'flat'."
            )
        if name in tables["overlap"]["predator"]:
            yield f"{tables['overlap'].source}: {name} has stomachs by length. Give species.{name}.suitability.overlap."
        if settings.predation.response == "type_3":
            yield f"predation.response: 'type_3' cannot be fitted to stomachs by length, which {name} has."
        if settings.seasons.count > 1:
            yield from rows.faults(rows.blank("season"), "season", "needs a value in a model with seasons.")
        fish = ~rows.blank("prey")
        for column in ("prey_length", "prey_weight"):
            yield from rows.faults(fish & rows.blank(column), column, "needs a value, unless 'prey' is blank.")
        yield from rows.faults(~fish & ~rows.blank("prey_length"), "prey", "needs a value beside a prey_length.")
        yield from rows.faults(fish & (rows["proportion"] == 0), "proportion", "has no Dirichlet density. Remove it.")
        yield from _within_samples(rows)


def _settings_that_need_them(settings: Settings, tables: Tables, doubts: Doubts) -> Iterator[str]:
    for name in (name for name in settings.species if not doubts.touch(f"species.{name}")):
        species, by_length = settings.species[name], name in tables["stomachs"]["predator"]
        if not by_length and getattr(species.suitability, "window", None) == "observed":
            yield f"species.{name}.suitability.window: 'observed' needs rows for {name} in the stomachs table."
        idle = "stomachs" if by_length else "length_stomachs"
        if getattr(species, idle).model_fields_set:
            yield f"species.{name}.{idle}: does not act, as {name} has {'' if by_length else 'no '}stomachs by length."


def _within_samples(rows: Table) -> Iterator[str]:
    first, sample = rows.groups(*stomachs.SAMPLE)
    heads = np.isin(np.arange(len(rows)), first)
    for column in ("predator_weight", "sample_size", "concentration", "fit"):
        differs = np.nan_to_num(rows[column], nan=-1) != np.nan_to_num(rows[column], nan=-1)[first][sample]
        yield from rows.faults(differs, column, "differs within one sample.")
    without_other = (np.bincount(sample, rows.blank("prey"), first.size) == 0)[sample]
    remedy = "names a sample with no row for other food. Add one with 'prey' blank, even if its proportion is 0."
    yield from rows.faults(heads & without_other, "predator_length", remedy)
    total = np.bincount(sample, rows["proportion"], first.size)[sample]
    yield from rows.faults(heads & (total > 1 + ROUNDING), "predator_length", "names a sample that sums to over 1.")
    if not stomachs.has_concentrations(rows):
        unsized = heads & (rows["fit"] == 1) & ~(rows["sample_size"] > 0)
        remedy = "must be above 0, unless every sample of this predator has a concentration."
        yield from rows.faults(unsized, "sample_size", remedy)


def _keys(settings: Settings, tables: Tables, doubts: Doubts) -> Iterator[str]:
    rows = tables["stomach_keys"]
    first, key = rows.groups("species", "year", "season", "age")
    over = np.isin(np.arange(len(rows)), first[np.bincount(key, rows["probability"], first.size) > 1 + ROUNDING])
    yield from rows.faults(over, "age", "has probabilities that sum to more than 1.")
    cells = tables["stomachs"]
    cells = cells.take(np.isin(cells["year"], settings.years) & (cells["fit"] == 1) & ~cells.blank("prey_length"))
    for prey in (prey for prey in settings.species if prey in cells["prey"]):
        sound_species(prey, settings, doubts)
        eaten = cells.where(prey=prey)
        keyless = np.isnan(stomachs.length_keys(settings, tables, eaten, prey)).any(axis=1)
        yield from eaten.faults(keyless, "prey", "has no rows in the stomach_keys table for this year and season.")


STOMACH_CHECKS = _samples, _settings_that_need_them, _keys
