"""Checks that the tables and settings agree with each other, before anything is fitted.

Each check yields or raises its problems. It ends at the first table or setting it needs that is in doubt, so a check
reads as little as it can.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from ceattle_py.ecosystem import grids, limits, samples
from ceattle_py.ecosystem.checks import combinations as rules
from ceattle_py.ecosystem.checks.faulty_parts import Doubts, bins_of
from ceattle_py.ecosystem.grids import Tables
from ceattle_py.ecosystem.groups import Groups, diet_matrix, suitability_window
from ceattle_py.ecosystem.options import HINDCAST_MEAN
from ceattle_py.ecosystem.settings import Settings, Species, walk
from ceattle_py.ecosystem.table import Table
from ceattle_py.errors import Problems, choices, spans
from ceattle_py.processes.growth import IN_LENGTH
from ceattle_py.processes.parameter import Parameter
from ceattle_py.processes.process import Custom, Process
from ceattle_py.processes.ration import Bioenergetic, DomeRation, GivenRation

Check = Callable[[Settings, Tables, Doubts], Iterable[str]]
MOST_LOG_SD = 20.0
"""A factor of 500 million for one standard deviation, which no one means."""
LIQUID_WATER = -50.0, 100.0
"""[deg C], with room below for anomalies."""
SE_REMEDY = (
    "Give the standard deviation of the log, about a CV: divide a standard error by its estimate, or a percentage by "
    "100."
)


def predators(settings: Settings, tables: Tables) -> list[str]:
    """The species that have rows in the diet table."""
    return [name for name in settings.species if name in tables["diet"]["predator"]]


def oversize(settings: Settings, tables: Tables) -> Iterator[str]:
    """The limits that a model passes. No array may be built until there is none."""
    years, groups = settings.years.size, sum(own.shape[0] * own.shape[1] for own in settings.species.values())
    yield from limits.excess(limits.SPECIES, "Model fewer together.", species=len(settings.species))
    yield from limits.excess(limits.FLEETS, "Pool some.", fleets=len(settings.fleets))
    yield from limits.excess(limits.YEARS, "Check first_year and last_year.", years=years)
    fewer = "A group is one species, sex and age. Lower last_age."
    yield from limits.excess(limits.GROUPS, fewer, groups=groups)
    scenarios = np.unique(tables["scenarios"]["scenario"]).size
    yield from limits.excess(limits.SCENARIOS, "Split the scenarios table.", scenarios=scenarios)
    for name, own in settings.species.items():
        bins, remedy = len(own.length_bins), f"Widen species.{name}.length_bins."
        yield from limits.excess(limits.LENGTH_BINS, remedy, length_bins=bins)
        if own.growth.form in IN_LENGTH:
            yield from limits.excess(limits.CELLS, remedy, years=years, groups=own.sexes * own.ages.size, bins=bins)
    by_size = any(own.suitability.form != "diet" for own in settings.species.values())
    if by_size or len(tables["overlap"]) or not tables["diet"].blank("year").all():
        remedy = f"Predation that varies by year needs that many values. {fewer}"
        yield from limits.excess(limits.CELLS, remedy, years=years, predator_groups=groups, prey_groups=groups)


def every_check(settings: Settings) -> Iterator[Check]:
    for name in settings.species:
        for own in (_maturity, _mortality, _sex_ratio, _weight_samples, _weights, _ageing, _numbers, _foraging):
            yield partial(own, name)
    for name in (name for name, fleet in settings.fleets.items() if fleet.species in settings.species):
        for own in (_catch, _index, _compositions, _selectivity):
            yield partial(own, name)
    yield from (_diet_totals, _diet_rows, _covariates, _scenarios)
    yield from (partial(_temperatures, table) for table in ("covariates", "scenarios"))


def _species(name: str, settings: Settings, doubts: Doubts, *keys: str) -> Species:
    """A species, for a check that relies on its bins and these of its keys."""
    doubts.rely_on(*bins_of(name), *(f"species.{name}.{key}" for key in keys))
    return settings.species[name]


def _maturity(name: str, settings: Settings, tables: Tables, doubts: Doubts) -> Iterator[str]:
    species, source = _species(name, settings, doubts, "maturity", "recruitment_lag"), tables["biology"].source
    if species.maturity is not None:
        if grids.has_biology(tables, name, "maturity"):
            yield f"{source}: maturity of {name} does not act beside species.{name}.maturity. Remove one."
    elif grids.biology(settings, tables, name, "maturity")[:, 0, 0].any() and species.lag == 0:
        yield f"{source}: recruits of {name} come from the same year, so cannot spawn. Set that maturity to 0."


def _mortality(name: str, settings: Settings, tables: Tables, doubts: Doubts) -> Iterator[str]:
    mortality = _species(name, settings, doubts, "mortality").mortality
    if mortality.form != "at_age" or mortality.m1.value is not None or mortality.m1.same_as:
        return
    present = [column for column in ("m1", "m_single") if grids.has_biology(tables, name, column)]
    for column in ["m1", *present] if not present or (present == ["m_single"] and len(tables["diet"])) else present:
        if (grids.biology(settings, tables, name, column) <= 0).any():
            yield f"{tables['biology'].source}: {column} of {name} must be above 0. Use a small value such as 0.0001."


def _sex_ratio(name: str, settings: Settings, tables: Tables, doubts: Doubts) -> list[str]:
    _species(name, settings, doubts)
    grids.biology(settings, tables, name, "female_fraction")
    return []


def _weight_samples(name: str, settings: Settings, tables: Tables, doubts: Doubts) -> Iterator[str]:
    species, rows = _species(name, settings, doubts, "growth"), tables["weight_samples"].where(species=name)
    if len(rows) and species.growth.form == "observed":
        yield (
            f"{rows.source}: {name} has observed weights, so there is no growth to fit to these rows. Choose a growth "
            "form."
        )
    yield from rows.faults((rows["sex"] == "both") & (species.sexes == 2), "sex", "must be female or male.")


def _weights(name: str, settings: Settings, tables: Tables, doubts: Doubts) -> list[str]:
    _species(name, settings, doubts, "growth")
    problems = Problems()
    for series in grids.weight_series(settings, name):
        with problems.collect():
            grids.by_year(settings, tables, "weight", name, series=series)
    return problems.found


def _ageing(name: str, settings: Settings, tables: Tables, doubts: Doubts) -> list[str]:
    _species(name, settings, doubts)
    grids.ageing_error(settings, tables, name)
    return []


def _numbers(name: str, settings: Settings, tables: Tables, doubts: Doubts) -> list[str]:
    if _species(name, settings, doubts).numbers == "given":
        grids.by_year(settings, tables, "numbers", name)
    return []


def _foraging(name: str, settings: Settings, tables: Tables, doubts: Doubts) -> list[str]:
    ration = _species(name, settings, doubts).ration
    needs_days = isinstance(ration, Bioenergetic) and ration.multiplier.value is None
    if name in tables["foraging"]["species"] or needs_days or isinstance(ration, GivenRation):
        grids.by_year(settings, tables, "foraging", name)
    return []


def fleet_rows(settings: Settings, table: Table, name: str) -> Table:
    """A fleet's rows within the model's years."""
    return table.take((table["fleet"] == name) & np.isin(table["year"], settings.years))


def _catch(name: str, settings: Settings, tables: Tables, doubts: Doubts) -> Iterator[str]:
    doubts.rely_on(*(f"fleets.{name}.{key}" for key in ("kind", "fit", "fishing_mortality", "catch_sd")))
    fleet, rows = settings.fleets[name], fleet_rows(settings, tables["catch"], name)
    if fleet.kind == "survey":
        yield from rows.faults(np.ones(len(rows), bool), "fleet", "is a survey, and only a fishery takes a catch.")
        return
    scored, nothing = (rows["fit"] == 1) & fleet.fit, rows["catch"] == 0
    if rules.needs_every_catch(fleet) and (gaps := spans(np.setdiff1d(settings.years, rows["year"][scored | nothing]))):
        yield (
            f"{rows.source}: {name} has no fitted catch in {gaps}, so nothing determines its F there. Give each year's "
            "catch, with 0 for no fishing."
        )
    lone = nothing & (rows["fit"] == 1) & ~np.isin(rows["year"], grids.closed_years(rows))
    yield from rows.faults(lone, "catch", "cannot be lognormal in a year with other catch. Set 'fit' to false.")
    if fleet.catch_sd is None:
        yield from _log_sds(rows.take(scored & ~nothing))


def _index(name: str, settings: Settings, tables: Tables, doubts: Doubts) -> Iterator[str]:
    doubts.rely_on(*(f"fleets.{name}.{key}" for key in ("kind", "fit", "index_sd")))
    fleet, rows = settings.fleets[name], fleet_rows(settings, tables["index"], name)
    if fleet.kind == "survey":
        yield from _months(rows)
    scored = rows.take((rows["fit"] == 1) & fleet.fit)
    yield from scored.faults(scored["index"] == 0, "index", "cannot be lognormal. Set 'fit' to false.")
    if fleet.index_sd is None:
        yield from _log_sds(scored)


def _months(rows: Table) -> list[str]:
    return rows.faults(rows.blank("month"), "month", "needs a value for a survey: 0 is 1 January, 6 is 1 July.")


def _log_sds(rows: Table) -> Iterator[str]:
    remedy = "must be above 0: it is the standard deviation of the log, about a CV."
    yield from rows.faults(~(rows["log_sd"] > 0), "log_sd", remedy)
    yield from rows.faults(rows["log_sd"] > MOST_LOG_SD, "log_sd", f"is far too large. {SE_REMEDY}")


def _compositions(name: str, settings: Settings, tables: Tables, doubts: Doubts) -> Iterator[str]:
    doubts.rely_on(*(f"fleets.{name}.{key}" for key in ("kind", "length_key")))
    fleet, rows = settings.fleets[name], tables["compositions"].where(fleet=name)
    if fleet.kind == "survey":
        yield from _months(rows)
    unplaced = rows.blank("age") & rows.blank("length")
    yield from rows.faults(unplaced, "age", "needs a value, unless a length is given.")
    species = _species(fleet.species, settings, doubts, "growth")
    found = samples.gather(settings, {"compositions": rows.take(~unplaced)})
    if any(own.kind != "age" for own in found) and species.growth.form not in IN_LENGTH:
        grids.age_length_key(settings, tables, fleet.species, fleet.length_key)


def _selectivity(name: str, settings: Settings, tables: Tables, doubts: Doubts) -> list[str]:
    if settings.fleets[name].selectivity.form == "given":
        doubts.rely_on(f"fleets.{name}.fit", *bins_of(settings.fleets[name].species))
        grids.given_selectivity(settings, tables, name)
    return []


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
            _species(name, settings, doubts, "suitability")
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
        if settings.species[name].suitability.form == "diet" and _pools_ages(rows):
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
        elif not (_pools_ages(rows) or rows.blank("year").any() or doubts.touch("predation.suitability_years")):
            sampled = np.isin(settings.years[suitability_window(settings)], rows["year"])
            remedy = "Change them, or leave 'year' blank."
            if not sampled.any():
                yield f"{rows.source}: {name} has no diet in predation.suitability_years. {remedy}"


def _covariates(settings: Settings, tables: Tables, doubts: Doubts) -> list[str]:
    doubts.rely_on("latent", "covariates.fill")
    problems, rows = Problems(), tables["covariates"]
    fitted = tuple(species.model_copy(update={"projected_growth": None}) for species in settings.species.values())
    for name, lags in grids.covariate_lags((fitted, settings.fleets), fitted=True).items():
        with problems.collect():
            if name not in settings.latent:
                grids.covariate(settings, tables, name, np.unique([settings.years - lag for lag in lags]))
    searched, offered = settings.recruitment_search.covariates, list(rows.columns)[1:]
    curves = [own.climate_recruitment for own in settings.species.values() if own.climate_recruitment]
    named = {name for curve in curves for name in curve.covariates}.union(() if searched == "all" else searched)
    for name in sorted(named - set(offered)):
        problems.add(f"{rows.source} has no covariate '{name}' for recruitment. {choices(name, offered)}")
    for name, latent in settings.latent.items():
        if np.isnan(grids.series(rows, latent.observed, settings.years)).all():
            problems.add(
                f"latent.{name}.observed: no values of '{latent.observed}'. {choices(latent.observed, offered)}"
            )
    return problems.found


def _scenarios(settings: Settings, tables: Tables, doubts: Doubts) -> Iterator[str]:
    rows, chosen = tables["scenarios"], settings.projection.scenario
    yield from rows.faults(rows["scenario"] == HINDCAST_MEAN, "scenario", "is the name of a built-in one. Rename it.")
    if chosen not in (scenarios := [HINDCAST_MEAN, *grids.scenario_names(settings, tables)]):
        yield f"projection.scenario: there is no '{chosen}'. {choices(chosen, scenarios)}"


def temperature_columns(settings: Settings, rows: Table) -> list[str]:
    """The columns that a built-in process reads as deg C."""
    processes = (spec for _, spec in walk(settings) if isinstance(spec, Process) and not isinstance(spec, Custom))
    named = {process.covariate_inputs().get("temperature") for process in processes}
    return [column for column in rows.columns if column in named]


def _temperatures(table: str, settings: Settings, tables: Tables, doubts: Doubts) -> Iterator[str]:
    rows = tables[table].take(tables[table]["year"] >= settings.first_year)
    for column in temperature_columns(settings, rows):
        feeding = [
            (_warmest(own), name)
            for name, own in settings.species.items()
            if isinstance(own.ration, DomeRation) and own.ration.temperature == column
        ]
        # Every row that is too warm for one predator is so for the one with the lowest maximum.
        warmest, name = min(feeding, default=(np.inf, ""))
        if warmest <= LIQUID_WATER[1]:
            yield from too_warm(name, settings.species[name], rows)
        else:
            remedy = "is not a water temperature in deg C. If it is in kelvin, subtract 273.15."
            yield from rows.faults(rows[column] > LIQUID_WATER[1], column, remedy)
        remedy = "is not a water temperature in deg C. Leave a missing value blank."
        yield from rows.faults(rows[column] < LIQUID_WATER[0], column, remedy)


def given_values(parameter: Parameter) -> np.ndarray:
    """The values that a user gave a parameter, for every sex and age."""
    parts = parameter.value.values() if isinstance(parameter.value, dict) else [parameter.value]
    return np.concatenate([np.ravel(() if part is None else part) for part in parts] or [np.zeros(0)])


def _warmest(species: Species) -> float:
    """The temperature [deg C] at which the first of a predator's sexes and ages stops feeding."""
    ration = species.ration
    return given_values(ration.maximum).min(initial=np.inf) if isinstance(ration, DomeRation) else np.inf


def too_warm(name: str, species: Species, rows: Table) -> list[str]:
    """Messages for temperatures at which a predator's ration is undefined."""
    if not isinstance(species.ration, DomeRation) or (column := species.ration.temperature) not in rows.columns:
        return []
    remedy = (
        f"deg C is not below the {_warmest(species):g} at which {name} stops feeding. Convert kelvin or Fahrenheit to "
        "deg C, or check ration.maximum."
    )
    return rows.faults(rows[column] >= _warmest(species), column, remedy)
