"""Checks that the tables and settings agree with each other, before anything is fitted."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ceattle_py.ecosystem import grids, rules, samples
from ceattle_py.ecosystem.grids import Tables
from ceattle_py.ecosystem.groups import Groups, diet_matrix, suitability_window
from ceattle_py.ecosystem.options import HINDCAST_MEAN
from ceattle_py.ecosystem.schemas import SCHEMAS
from ceattle_py.ecosystem.settings import Settings, Species, walk
from ceattle_py.ecosystem.table import Table
from ceattle_py.errors import Problems, choices, spans
from ceattle_py.processes.growth import IN_LENGTH
from ceattle_py.processes.parameter import Parameter
from ceattle_py.processes.ration import Bioenergetic, DomeRation, GivenRation


def predators(settings: Settings, tables: Tables) -> list[str]:
    """The species that have rows in the diet table."""
    return [name for name in settings.species if name in tables["diet"]["predator"]]


def check(settings: Settings, tables: Tables, given: Mapping[str, Any], source: str) -> tuple[str, ...]:
    """Raise every problem at once. Return cautions about things that are allowed but may be slips."""
    problems = Problems()
    problems.add(*(f"{source}: {message}" for message in rules.broken_references(settings)))
    problems.raise_any()
    problems.add(*(f"{source}: {m}" for m in rules.broken_rules(settings, predators(settings, tables), given)))
    labels = list(_unknown_labels(settings, tables))
    problems.add(*labels)
    if labels:  # Arrays cannot be built from rows that have no place in them.
        problems.raise_any()
    for name in settings.species:
        _check_species(settings, tables, name, problems)
    for name in settings.fleets:
        _check_fleet(settings, tables, name, problems)
    for part in (_check_samples, _check_diet, _check_covariates):
        with problems.collect():
            problems.add(*part(settings, tables))
    problems.raise_any()
    return tuple(_cautions(settings, tables))


def _unknown_labels(settings: Settings, tables: Tables) -> Iterator[str]:
    for table in (tables[name] for name, schema in SCHEMAS.items() if not schema.open):
        if "fleet" in table.columns:
            yield from table.unknown("fleet", settings.fleets, "a fleet of this model")
            for name, fleet in settings.fleets.items():
                yield from _unknown_bins(table.where(fleet=name), fleet.species, settings.species[fleet.species], "")
        for role, prefix in (("species", ""), ("predator", "predator_"), ("prey", "prey_")):
            if role in table.columns:
                yield from table.unknown(role, settings.species, "a species of this model")
                for name, species in settings.species.items():
                    yield from _unknown_bins(table.where(**{role: name}), name, species, prefix)
    rows = tables["compositions"]
    yield from rows.faults(rows.blank("age") & rows.blank("length"), "age", "needs a value, unless a length is given.")


def _unknown_bins(rows: Table, name: str, species: Species, prefix: str) -> Iterator[str]:
    for column in (f"{prefix}age", "read_age"):
        if column in rows.columns:
            outside = (rows[column] < species.first_age) | (rows[column] > species.last_age)
            yield from rows.faults(outside, column, f"is not an age of {name}. Choose from {spans(species.ages)}.")
    if f"{prefix}sex" in rows.columns:
        yield from rows.unknown(
            f"{prefix}sex", dict.fromkeys(["both", *species.sex_labels]), f"a sex that {name} is modelled with"
        )
    if "length" in rows.columns:
        yield from rows.unknown("length", species.length_bins, f"among the length_bins of {name}")


def _check_species(settings: Settings, tables: Tables, name: str, problems: Problems) -> None:
    species = settings.species[name]
    columns = ["maturity"] * (species.maturity is None) + ["female_fraction"]
    if species.maturity is not None and grids.has_biology(tables, name, "maturity"):
        problems.add(
            f"{tables['biology'].source}: maturity of {name} does not act beside species.{name}.maturity. Remove one."
        )
    if species.mortality.form == "at_age" and species.mortality.m1.value is None and not species.mortality.m1.same_as:
        present = [column for column in ("m1", "m_single") if grids.has_biology(tables, name, column)]
        columns += present if present and not len(tables["diet"]) else ["m1", *present]
    for column in columns:
        with problems.collect():
            values = grids.biology(settings, tables, name, column)
            if column.startswith("m") and column != "maturity" and (values <= 0).any():
                problems.add(
                    f"{tables['biology'].source}: {column} of {name} must be above 0. Use a small value such as 0.0001."
                )
            if column == "maturity" and species.lag == 0 and values[0, 0, 0] > 0:
                problems.add(
                    f"{tables['biology'].source}: recruits of {name} come from the same year, so cannot spawn. Set "
                    "that maturity to 0."
                )
    weighed = tables["weight_samples"].where(species=name)
    if len(weighed) and species.growth.form == "observed":
        problems.add(
            f"{weighed.source}: {name} has observed weights, so there is no growth to fit to these rows. Choose a "
            "growth form."
        )
    problems.add(*weighed.faults((weighed["sex"] == "both") & (species.sexes == 2), "sex", "must be female or male."))
    for series in grids.weight_series(settings, name):
        with problems.collect():
            grids.by_year(settings, tables, "weight", name, series=series)
    with problems.collect():
        grids.ageing_error(settings, tables, name)
    with problems.collect():
        if species.numbers == "given":
            grids.by_year(settings, tables, "numbers", name)
    with problems.collect():
        needs_days = isinstance(species.ration, Bioenergetic) and species.ration.multiplier.value is None
        if name in tables["foraging"]["species"] or needs_days or isinstance(species.ration, GivenRation):
            grids.by_year(settings, tables, "foraging", name)


def _check_fleet(settings: Settings, tables: Tables, name: str, problems: Problems) -> None:
    fleet = settings.fleets[name]
    catch, index = (tables[table].where(fleet=name) for table in ("catch", "index"))
    catch, index = (rows.take(np.isin(rows["year"], settings.years)) for rows in (catch, index))
    if fleet.kind == "survey":
        problems.add(
            *catch.faults(np.ones(len(catch), bool), "fleet", "is a survey, and only a fishery takes a catch.")
        )
        for rows in (index, tables["compositions"].where(fleet=name)):
            problems.add(
                *rows.faults(rows.blank("month"), "month", "needs a value for a survey: 0 is 1 January, 6 is 1 July.")
            )
    elif rules.needs_every_catch(fleet):
        informed = catch["year"][((catch["fit"] == 1) & fleet.fit) | (catch["catch"] == 0)]
        if missing := spans(np.setdiff1d(settings.years, informed)):
            problems.add(
                f"{catch.source}: {name} has no fitted catch in {missing}, so nothing determines its F there. "
                "Give each year's catch, with 0 for no fishing."
            )
    lone = (catch["catch"] == 0) & (catch["fit"] == 1) & ~np.isin(catch["year"], grids.closed_years(catch))
    problems.add(*catch.faults(lone, "catch", "cannot be lognormal in a year with other catch. Set 'fit' to false."))
    scored = (index["fit"] == 1) & fleet.fit
    problems.add(*index.faults(scored & (index["index"] == 0), "index", "cannot be lognormal. Set 'fit' to false."))
    remedy = "must be above 0: it is the standard deviation of the log, about a CV."
    if fleet.index_sd is None:
        problems.add(*index.faults(scored & ~(index["log_sd"] > 0), "log_sd", remedy))
    if fleet.catch_sd is None and fleet.fit:
        problems.add(
            *catch.faults((catch["fit"] == 1) & (catch["catch"] > 0) & ~(catch["log_sd"] > 0), "log_sd", remedy)
        )
    with problems.collect():
        if fleet.selectivity.form == "given":
            grids.given_selectivity(settings, tables, name)


def _check_samples(settings: Settings, tables: Tables) -> list[str]:
    for found in samples.gather(settings, tables):
        fleet = settings.fleets[found.fleet]
        if found.kind != "age" and settings.species[fleet.species].growth.form not in IN_LENGTH:
            grids.age_length_key(settings, tables, fleet.species, fleet.length_key)
    return []


def _check_diet(settings: Settings, tables: Tables) -> Iterator[str]:
    rows = tables["diet"]
    first, stomach = rows.groups("predator", "predator_sex", "predator_age", "year", "average")
    by_age = ~rows.blank("prey_age")
    total = np.maximum(*(np.bincount(stomach, rows["proportion"] * part, first.size) for part in (by_age, ~by_age)))
    over = np.isin(np.arange(len(rows)), first[total > 1 + 1e-6])
    yield from rows.faults(
        over, "predator", "has a diet that sums to more than 1 at this age. Give proportions by weight."
    )
    for name in predators(settings, tables):
        own = rows.where(predator=name)
        if settings.species[name].suitability.form != "diet":
            yield from own.faults(
                own.blank("sample_size"), "sample_size", "needs a value, because suitability is fitted to it."
            )
        elif (own.blank("predator_age") | own.blank("prey_age")).all():
            yield f"{rows.source}: {name} has no rows by predator and prey age. Add them, or fit a size preference."
        elif not own.blank("year").any():
            unsampled = np.setdiff1d(settings.years[suitability_window(settings)], own["year"])
            if unsampled.size == suitability_window(settings).sum():
                yield (
                    f"{rows.source}: {name} has no diet in predation.suitability_years. Change them, or leave 'year' "
                    "blank."
                )
    if len(rows) and not over.any():
        groups = Groups(settings)
        for group in np.flatnonzero(np.atleast_2d(diet_matrix(settings, tables).sum(axis=-1)).max(axis=0) > 1 + 1e-6)[
            :3
        ]:
            name = groups.names[groups.species[group]]
            yield (
                f"{rows.source}: the diet of {name} at age {groups.age[group]} sums to more than 1 over all sexes and "
                "rows."
            )


def _check_covariates(settings: Settings, tables: Tables) -> Iterator[str]:
    problems = Problems()
    fitted = tuple(species.model_copy(update={"projected_growth": None}) for species in settings.species.values())
    for name, lags in grids.covariate_lags((fitted, settings.fleets), fitted=True).items():
        with problems.collect():
            if name not in settings.latent:
                grids.covariate(settings, tables, name, np.unique([settings.years - lag for lag in lags]))
    searched = settings.recruitment_search.covariates
    named = {
        key
        for own in settings.species.values()
        if own.climate_recruitment
        for key in own.climate_recruitment.covariates
    }
    offered = list(tables["covariates"].columns)[1:]
    for name in sorted(named.union(() if searched == "all" else searched) - set(offered)):
        problems.add(
            f"{tables['covariates'].source} has no covariate '{name}' for recruitment. {choices(name, offered)}"
        )
    yield from problems.found
    for name, latent in settings.latent.items():
        if np.isnan(grids.series(tables["covariates"], latent.observed, settings.years)).all():
            yield (
                f"latent.{name}.observed: no values of '{latent.observed}'. "
                f"{choices(latent.observed, list(tables['covariates'].columns)[1:])}"
            )
    for name, species in settings.species.items():
        for rows in (tables["covariates"], tables["scenarios"]):
            yield from too_warm(name, species, rows.take(rows["year"] >= settings.first_year))
    scenarios = [HINDCAST_MEAN, *dict.fromkeys(tables["scenarios"]["scenario"])]
    rows = tables["scenarios"]
    yield from rows.faults(rows["scenario"] == HINDCAST_MEAN, "scenario", "is the name of a built-in one. Rename it.")
    if settings.projection.scenario not in scenarios:
        yield (
            f"projection.scenario: there is no '{settings.projection.scenario}'. "
            f"{choices(settings.projection.scenario, scenarios)}"
        )


def too_warm(name: str, species: Species, rows: Table) -> list[str]:
    """Messages for temperatures at which a predator's ration is undefined."""
    ration = species.ration
    if (
        not isinstance(ration, DomeRation)
        or ration.temperature not in rows.columns
        or not isinstance(ration.maximum.value, float)
    ):
        return []
    remedy = (
        f"deg C is not below the {ration.maximum.value:g} at which {name} stops feeding. Check the unit, or "
        "ration.maximum."
    )
    return rows.faults(rows[ration.temperature] >= ration.maximum.value, ration.temperature, remedy)


def _unused(settings: Settings, tables: Tables) -> Iterator[str]:
    for name, fleet in settings.fleets.items():
        if name in tables["selectivity"]["fleet"] and fleet.selectivity.form != "given":
            yield f"{tables['selectivity'].source}: rows of {name} are not used, because its form is not 'given'."
    for name, species in settings.species.items():
        if name in tables["numbers"]["species"] and species.numbers != "given":
            yield f"{tables['numbers'].source}: rows of {name} are not used, because its numbers are estimated."
        shares = [fleet.projected_share for fleet in settings.fleets_of(name, "fishery").values()]
        if any(share is not None for share in shares) and abs(sum(share or 0 for share in shares) - 1) > 1e-6:
            yield f"The projected_share of {name}'s fisheries do not sum to 1, which rescales every F in its advice."
    for name in sorted(set(tables["overlap"]["scenario"]) - {"", HINDCAST_MEAN, *tables["scenarios"]["scenario"]}):
        yield f"{tables['overlap'].source}: there is no scenario '{name}', so its rows are not used."
    for key, spec in walk(settings):
        if isinstance(spec, Parameter) and spec.prior and spec.estimate is False:
            yield f"{key} is fixed, so its prior only adds a constant to the objective."


def _cautions(settings: Settings, tables: Tables) -> Iterator[str]:
    yield from _unused(settings, tables)
    for table in ("catch", "index", "compositions"):
        outside = np.setdiff1d(tables[table]["year"], settings.years)
        if outside.size:
            yield f"{tables[table].source}: rows for {spans(outside)} lie outside the model's years and are not used."
    for name in predators(settings, tables):
        own = tables["diet"].where(predator=name)
        if settings.species[name].suitability.form != "diet":
            continue
        if (own.blank("predator_age") | own.blank("prey_age")).any():
            yield (
                f"{own.source}: rows of {name} that pool ages are not used, because its suitability comes from its "
                "diet."
            )
        unsampled = np.setdiff1d(settings.years[suitability_window(settings)], own["year"])
        if unsampled.size and not own.blank("year").any():
            yield (
                f"{own.source}: {name} has no diet in {spans(unsampled)}. Those years count as no predation in its "
                "mean suitability; narrow predation.suitability_years to avoid that."
            )
    for name, lags in grids.covariate_lags(settings, fitted=True).items():
        years = np.unique([settings.years - lag for lag in lags])
        gaps = years[np.isnan(grids.series(tables["covariates"], name, years))]
        if gaps.size and name not in settings.latent and settings.covariates.fill != "error":
            yield (
                f"The covariate '{name}' takes its {settings.covariates.fill} value in {spans(gaps)} (covariates.fill)."
            )
