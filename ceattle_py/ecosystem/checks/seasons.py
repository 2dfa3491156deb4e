"""Checks of what names a season or a part of the year, in the settings and in the tables."""

from collections.abc import Iterator

import numpy as np

from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.checks.faulty_parts import Doubts, sound_species
from ceattle_py.ecosystem.grids import Tables
from ceattle_py.ecosystem.settings import Fleet, Settings, Species
from ceattle_py.ecosystem.table import Table
from ceattle_py.errors import spans
from ceattle_py.processes.parameter import Parameter
from ceattle_py.processes.predation import SizePreference


def season_rules(settings: Settings) -> Iterator[tuple[str, str]]:
    """Each broken rule among the settings, after the key of the part that breaks it."""
    count, predation = settings.seasons.count, settings.predation
    if settings.by_steps and predation.passes != "converged" and predation.scheme == "year_by_year":
        yield "predation.scheme", "predation.scheme: 'year_by_year' is for annual models with mean numbers. Remove it."
    for name, species in settings.species.items():
        yield from ((f"species.{name}", f"species.{name}.{message}") for message in _species_rules(species, count))
    for name, fleet in settings.fleets.items():
        yield from ((f"fleets.{name}", f"fleets.{name}.{message}") for message in _fleet_rules(fleet, settings))


def _species_rules(species: Species, count: int) -> Iterator[str]:
    if species.recruit_season > count:
        yield f"recruit_season: is {species.recruit_season}, but seasons.count is {count}."
    elif species.numbers == "given" and species.recruit_season > 1:
        yield "recruit_season: does not act when numbers are given. Give the numbers by season."
    elif (
        species.lag == 0 and species.recruitment.form != "mean" and species.spawning(count)[0] >= species.recruit_season
    ):
        yield "recruit_season: comes before the spawning of the same year, on which these recruits depend. Move one."
    if isinstance(preference := species.suitability, SizePreference):
        by_prey = {f"overlap.{prey}": seasons for prey, seasons in preference.overlap.items()}
        for key, seasons in (by_prey | {"other_food_overlap": preference.other_food_overlap}).items():
            if unknown := spans(season for season in seasons if not 1 <= season <= count):
                yield f"suitability.{key}: has the season {unknown}, but seasons.count is {count}."


def _fleet_rules(fleet: Fleet, settings: Settings) -> Iterator[str]:
    if fleet.season_effects is not None and (fleet.kind == "survey" or settings.seasons.count == 1):
        yield "season_effects: acts only on a fishery in a model with seasons. Remove it."
    sd = fleet.catch_sd
    if settings.likelihood.catch_sd == "centred" and sd is not None and (sd.links or sd.deviations or sd.same_as):
        yield "catch_sd: can have only its groups and a 'lower' bound while likelihood.catch_sd is 'centred'."
    for key in ("catchability", "index_sd"):
        spread = fleet.index_sd
        grouped = isinstance(spread, Parameter) and (
            spread.by or spread.age_groups or spread.year_blocks or len(spread.shared_as) > 1
        )
        if getattr(fleet, key) == "analytical" and grouped:
            yield f"{key}: cannot be 'analytical' with an index_sd by group. Estimate it."


def _seasons_exist(settings: Settings, tables: Tables, doubts: Doubts) -> Iterator[str]:
    doubts.rely_on("seasons")
    count = settings.seasons.count
    for name in (name for name in grids.SEASONAL_TABLES if not doubts.touch(f"tables.{name}")):
        remedy = f"is not a season of this model, which has {count}. Set seasons.count, or leave it blank."
        yield from tables[name].faults(tables[name]["season"] > count, "season", remedy)


def _timing(settings: Settings, tables: Tables, doubts: Doubts) -> Iterator[str]:
    doubts.rely_on("seasons")
    rows, months = tables["index"], 12 / settings.seasons.count
    yield from rows.faults(
        (rows["duration"] > 0) & rows.blank("month"), "duration", "needs the month that it starts in."
    )
    late = rows["month"] + rows["duration"] > 12 + 1e-9
    yield from rows.faults(late, "duration", "runs past the end of the year. It is in months.")
    for rows in (tables["index"], tables["compositions"]):
        outside = (rows["month"] < (rows["season"] - 1) * months - 1e-9) | (
            rows["month"] > rows["season"] * months + 1e-9
        )
        yield from rows.faults(outside, "month", "is not in this row's season. Give one or the other.")
    rows = tables["biology"]
    by_season = ~rows.blank("season") & ~rows.blank("female_fraction")
    yield from rows.faults(by_season, "female_fraction", "cannot vary by season. Give it in a row with no season.")


def fishing_seasons(name: str, settings: Settings, tables: Tables, doubts: Doubts) -> Iterator[str]:
    """A fleet's effort and season shares, and that no fitted row lies where there is nothing to see."""
    doubts.rely_on("seasons", f"fleets.{name}.kind")
    fleet = settings.fleets[name]
    species = sound_species(fleet.species, settings, doubts, "recruit_season")
    present = grids.present(settings, species)[None, :, None, :] * np.ones((settings.years.size, 1, 1, 1))
    if species.recruit_season > 1:
        rows = _fitted(settings, tables["index"], name)
        ends = rows["month"] + np.nan_to_num(rows["duration"]) + np.where(rows["duration"] > 0, -1e-9, 1e-9)
        last = np.where(rows.blank("month"), rows["season"], np.ceil(ends * settings.seasons.count / 12))
        early = (rows["age"] == species.first_age) & (last < species.recruit_season)
        yield from rows.faults(early, "age", "has not recruited by then. Set 'fit' to false, or move recruit_season.")
    for table in ("effort", "season_shares"):
        rows = tables[table].where(fleet=name)
        if fleet.kind == "survey":
            yield from rows.faults(np.ones(len(rows), bool), "fleet", f"is a survey, and only a fishery has {table}.")
    if fleet.kind == "survey":
        return
    fished = (present * grids.fishing_seasons(settings, tables, name) > 0)[:, :, 0]
    rows = _fitted(settings, tables["catch"], name)
    rows = rows.take((rows["catch"] > 0) & ~(rows["season"] > settings.seasons.count))
    cells = fished[rows["year"].astype(int) - settings.first_year]
    cells = (
        cells & (rows.blank("season")[:, None] | (rows["season"][:, None] == 1 + np.arange(cells.shape[1])))[..., None]
    )
    cells = cells & (rows.blank("age")[:, None] | (rows["age"][:, None] == species.ages))[:, None, :]
    remedy = "is taken where effort or the season's share is 0, or before recruitment. Set 'fit' to false."
    yield from rows.faults(~cells.any(axis=(1, 2)), "catch", remedy)


def _fitted(settings: Settings, rows: Table, fleet: str) -> Table:
    return rows.take((rows["fleet"] == fleet) & np.isin(rows["year"], settings.years) & (rows["fit"] == 1))


SEASON_CHECKS = _seasons_exist, _timing
