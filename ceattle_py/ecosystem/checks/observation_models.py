"""Checks of how a fleet's rows are predicted and scored: indices of SSB, plus ages, correlations and catch scales."""

from collections.abc import Iterator

import numpy as np

from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.checks.faulty_parts import Doubts, bins_of
from ceattle_py.ecosystem.grids import Tables
from ceattle_py.ecosystem.settings import Fleet, Settings
from ceattle_py.errors import spans

TOTALS = ("catch", "index")
NOT_OF_SSB = (
    *("selectivity", "compositions", "age_at_length", "catchability_power", "plus_age", "index_correlation"),
    *("weight_series", "length_key", "month"),
)


def observation_rules(settings: Settings, doubts: Doubts) -> Iterator[tuple[str, str]]:
    """Each broken rule among the settings, after the key of the fleet that breaks it."""
    for name, fleet in settings.fleets.items():
        key = f"fleets.{name}"
        if fleet.species in settings.species and not doubts.touch(key, "first_year", *bins_of(fleet.species)):
            for rule in (_measure, _correlations, _scales):
                yield from ((key, f"{key}.{message}") for message in rule(fleet, settings))


def _measure(fleet: Fleet, settings: Settings) -> Iterator[str]:
    ages = settings.species[fleet.species].ages
    if fleet.measure == "ssb" and fleet.kind != "survey":
        yield "measure: 'ssb' is for a survey. A fishery's catch is in 'weight' or 'numbers'."
    elif fleet.measure == "ssb":
        for key in (key for key in NOT_OF_SSB if key in fleet.model_fields_set):
            yield f"{key}: does not act on an index of spawning biomass. Remove it."
    elif fleet.plus_age is not None and fleet.plus_age not in ages:
        yield f"plus_age: {fleet.plus_age} is not an age of {fleet.species}. Choose from {spans(ages)}."


def _correlations(fleet: Fleet, settings: Settings) -> Iterator[str]:
    for key in (f"{table}_correlation" for table in TOTALS):
        if (correlation := getattr(fleet, key)) is None:
            continue
        if correlation.scale not in (None, "logit"):
            yield f"{key}.scale: must be 'logit', which keeps it between 0 and 1. Remove it."
        if correlation.same_as and not correlation.same_as.endswith((".catch_correlation", ".index_correlation")):
            yield f"{key}.same_as: must name the catch_correlation or index_correlation of a fleet."
    for key in ("catchability", "index_sd") if fleet.index_correlation is not None else ():
        if getattr(fleet, key) == "analytical":
            yield f"{key}: cannot be 'analytical' with index_correlation, which it would ignore. Set it to {{}}."
    if settings.likelihood.catch_sd == "centred" and fleet.catch_sd is not None:
        if fleet.catch_correlation is not None:
            yield "catch_correlation: needs likelihood.catch_sd = 'estimated', as a centred sd ignores it."
        if fleet.catch_sd.shared_as:
            yield "catch_sd.shared_as: does not act while likelihood.catch_sd is 'centred'. Use age_groups."


def _scales(fleet: Fleet, settings: Settings) -> Iterator[str]:
    ages = settings.species[fleet.species].ages
    for label, scale in fleet.catch_scales.items():
        if "." in label or not label:
            yield f"catch_scales: the label '{label}' is part of a parameter's name. Give one that has no dot."
        if not np.isin(scale.years, settings.years).any():
            yield f"catch_scales.{label}.years: none is within {settings.first_year}-{settings.last_year}."
        if unknown := spans(np.setdiff1d(scale.ages, ages).astype(int)):
            yield f"catch_scales.{label}.ages: {unknown} is not an age of {fleet.species}. Choose from {spans(ages)}."


def observed_ages(name: str, settings: Settings, tables: Tables, doubts: Doubts) -> Iterator[str]:
    """Rows must have the ages that a fleet's settings speak of."""
    doubts.rely_on(f"fleets.{name}")
    fleet = settings.fleets[name]
    if fleet.measure == "ssb":
        rows, remedy = tables["index"].where(fleet=name), f"{name} is an index of spawning biomass"
        yield from rows.faults(~rows.blank("age"), "age", f"must be blank, as {remedy}.")
        rows = tables["compositions"].where(fleet=name)
        yield from rows.faults(np.ones(len(rows), bool), "fleet", f"can have no compositions, as {remedy}.")
        return
    for table in TOTALS:
        rows, key = tables[table].where(fleet=name), f"fleets.{name}.{table}_correlation"
        if fleet.plus_age is not None:
            remedy = f"is above fleets.{name}.plus_age, whose row counts these fish too. Add it to that row."
            yield from rows.faults(rows["age"] > fleet.plus_age, "age", remedy)
        if getattr(fleet, f"{table}_correlation") is None or (table, fleet.kind) == ("catch", "survey"):
            continue
        rows = rows.take(np.isin(rows["year"], settings.years))
        if rows.blank("age").all():
            yield f"{rows.source}: {name} has no rows by age, so {key} does not act. Remove it."
        else:
            unaged = rows.blank("age") & (rows["fit"] == 1) & (rows[table] > 0)
            yield from rows.faults(unaged, "age", f"needs a value, as {key} is across ages.")


def observation_cautions(settings: Settings, tables: Tables) -> Iterator[str]:
    for name, fleet in settings.fleets.items():
        catch, index = (tables[table].where(fleet=name) for table in TOTALS)
        if fleet.measure == "ssb" and not all(index.blank(key).all() for key in ("month", "season", "duration")):
            yield (
                f"{index.source}: the month, season and duration of {name} are not used, because spawning biomass is "
                "counted at spawning."
            )
        if fleet.plus_age is not None and fleet.plus_age not in [*catch["age"], *index["age"]]:
            yield (
                f"fleets.{name}.plus_age is not used, because no row of its catch or index has that age. For "
                "compositions, set pool_ages."
            )
        caught = catch.take((catch["catch"] > 0) & np.isin(catch["year"], settings.years))
        for label, scale in fleet.catch_scales.items():
            if idle := spans(np.setdiff1d(scale.years, caught["year"][grids.scaled_rows(scale, caught)])):
                at_ages = " at its ages" * bool(scale.ages)
                yield f"fleets.{name}.catch_scales.{label} is not used in {idle}, where there is no catch{at_ages}."
