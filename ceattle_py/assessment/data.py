"""An Ecosystem's tables as the named arrays that the model reads.

Rows and years that are left out keep their place and get a weight of 0, so leaving data out needs no new compilation.
"""

from functools import partial
from typing import Any

import numpy as np

from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.checks import tables as checks
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.ecosystem.groups import Groups, diet_matrix, suitability_window
from ceattle_py.ecosystem.samples import Samples, pooling, scoring
from ceattle_py.ecosystem.schemas import SCHEMAS
from ceattle_py.ecosystem.settings import Composition, Settings
from ceattle_py.ecosystem.table import Table
from ceattle_py.inference.densities import multinomial_coefficient
from ceattle_py.processes.growth import IN_LENGTH

Data = dict[Any, np.ndarray]
BY_YEAR = {"weight", "foraging", "numbers", "selectivity"}
"""Inputs that a projection must carry forward."""


def biological_inputs(ecosystem: Ecosystem, predators: tuple[str, ...], last_year: int, lead: int) -> Data:
    """What the schedules need."""
    settings, tables = ecosystem.settings, dict(ecosystem.tables)
    data: Data = {"fitted_years": (settings.years <= last_year).astype(float)}
    for name, species in settings.species.items():
        female = grids.biology(settings, tables, name, "female_fraction")
        if species.maturity is None:
            maturity = grids.biology(settings, tables, name, "maturity")
        else:
            # Length decides who is mature, except that recruits cannot be their own parents.
            maturity = (species.ages > species.first_age - species.lag)[None, None] * 1.0
        data["female_fraction", name] = female
        data["spawning_share", name] = maturity * (female if species.sexes == 1 else np.array([[1.0], [0.0]]))
        data["recruit_share", name] = (
            np.ones((1, 1)) if species.sexes == 1 else np.array([[female[0, 0, 0]], [1 - female[0, 0, 0]]])
        )
        for series in grids.weight_series(settings, name):
            data["weight", name, series] = grids.by_year(settings, tables, "weight", name, series=series)
        if species.numbers == "given":
            data["numbers", name] = grids.by_year(settings, tables, "numbers", name)
        if name in predators and name in tables["foraging"]["species"]:
            data["foraging", name] = grids.by_year(settings, tables, "foraging", name)
    for name, fleet in settings.fleets.items():
        if fleet.selectivity.form == "given":
            data["selectivity", name] = grids.given_selectivity(settings, tables, name)
    return data | _covariates(ecosystem, last_year, lead)


def _covariates(ecosystem: Ecosystem, last_year: int, lead: int) -> Data:
    settings, rows = ecosystem.settings, ecosystem.tables["covariates"]
    rows = rows if last_year == settings.last_year else rows.take(rows["year"] <= last_year)
    years = np.arange(settings.first_year - lead, settings.last_year + 1)
    data: Data = {}
    for name in grids.covariate_lags(settings).keys() - settings.latent.keys():
        # Any gap that is read was refused on loading, unless the user chose a rule. The rest only need to be finite.
        rule = "nearest" if settings.covariates.fill == "error" else settings.covariates.fill
        if name in rows.columns and not rows.blank(name).all():
            data["covariate", name] = grids.fill_gaps(
                grids.series(rows, name, years), years, rows, name, rule, rows.source
            )
    for name, latent in settings.latent.items():
        observed = grids.series(rows, latent.observed, years)
        data["latent", name], data["latent_scored", name] = np.nan_to_num(observed), np.isfinite(observed).astype(float)
    return dict(sorted(data.items()))


def predation_inputs(ecosystem: Ecosystem, last_year: int) -> Data:
    checks.require_diets_by_age(ecosystem.settings, ecosystem.tables)
    settings, window = ecosystem.settings, suitability_window(ecosystem.settings, last_year)
    data: Data = {
        "diet": diet_matrix(settings, ecosystem.tables),
        "window": window / window.sum(),
        "appetite": np.ones(()),
        "solver": np.array([settings.predation.tolerance, settings.predation.max_passes]),
    }
    if (ecosystem.tables["overlap"]["overlap"] != 1).any():
        data["overlap"] = grids.overlap(settings, ecosystem.tables, settings.years)
    for name in ecosystem.predators:
        if settings.species[name].suitability.form != "diet":
            data |= stomach_inputs(settings, name, stomach_rows(ecosystem, name), last_year)
    return data


def fleet_rows(ecosystem: Ecosystem, table: str, fleet: str) -> Table:
    """A fleet's catch or index rows within the model's years, in order of year, whatever their order in the file."""
    rows = ecosystem.tables[table].where(fleet=fleet)
    rows = rows.take(np.isin(rows["year"], ecosystem.years))
    return rows.take(rows.groups(*SCHEMAS[table].key)[0])


def weight_cells(ecosystem: Ecosystem, name: str) -> tuple[Table, tuple[np.ndarray, ...]]:
    """A species' weight samples within the model's years, and the (year, sex, age) place of each."""
    rows, first_age = ecosystem.tables["weight_samples"].where(species=name), ecosystem.settings.species[name].first_age
    rows = rows.take(np.isin(rows["year"], ecosystem.years))
    return rows, tuple(
        x.astype(int) for x in (rows["year"] - ecosystem.years[0], rows["sex"] == "male", rows["age"] - first_age)
    )


def stomach_rows(ecosystem: Ecosystem, predator: str) -> Table:
    rows = ecosystem.tables["diet"].where(predator=predator)
    return rows.take(rows.blank("year") | np.isin(rows["year"], ecosystem.years))


def stomachs_of(rows: Table) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each stomach, and each row's stomach."""
    return rows.groups("predator_sex", "predator_age", "year", "average")


def observation_inputs(ecosystem: Ecosystem, sets: list[Samples], last_year: int) -> Data:
    settings = ecosystem.settings
    data: Data = {}
    for name, fleet in settings.fleets.items():
        for table in ("catch", "index"):
            rows = fleet_rows(ecosystem, table, name)
            if len(rows):
                data |= _timing((table, name), rows, settings, fleet.fit, last_year)
                data["scored", table, name] *= rows[table] > 0
                data["log_observed", table, name] = np.log(np.where(rows[table] > 0, rows[table], 1.0))
                if not rows.blank("age").all():
                    ages = rows["age"][:, None]
                    data["ages", table, name] = (np.isnan(ages) | (ages == settings.species[fleet.species].ages)) * 1.0
                data["log_sd", table, name] = np.where(rows["log_sd"] > 0, rows["log_sd"], 1.0)
        if fleet.kind == "fishery":
            rows = fleet_rows(ecosystem, "catch", name)
            data["open", name] = (
                ~np.isin(settings.years, grids.closed_years(rows)) & (settings.years <= last_year)
            ) * 1.0
    for name, species in settings.species.items():
        rows = ecosystem.tables["weight_samples"].where(species=name)
        if len(rows):
            grid = partial(
                grids.at_age,
                rows.with_columns(sample_size=rows["sample_size"] * rows["fit"] * (rows["year"] <= last_year)),
                species=species,
                years=settings.years,
            )
            data["log_observed", "weight_samples", name] = np.nan_to_num(np.log(grid(column="weight")))
            data["size", "weight_samples", name] = np.nan_to_num(grid(column="sample_size"))
    for found in sets:
        fleet = settings.fleets[found.fleet]
        data |= _timing(found.key, found.heads, settings, fleet.fit, last_year)
        data |= composition_inputs(settings, found, data["scored", *found.key])
        if (
            found.kind != "length"
            and (error := grids.ageing_error(settings, ecosystem.tables, fleet.species)) is not None
        ):
            data["ageing_error", fleet.species] = error
        if found.kind != "age" and settings.species[fleet.species].growth.form not in IN_LENGTH:
            key = grids.age_length_key(settings, ecosystem.tables, fleet.species, fleet.length_key)
            if found.kind == "length" and settings.likelihood.ageing_error_on_lengths:
                error = grids.ageing_error(settings, ecosystem.tables, fleet.species)
                key = key if error is None else error @ key
            data["length_key", *found.key] = key
    return data


def _timing(key: tuple[str, str], rows: Table, settings: Settings, fit: bool, last_year: int) -> Data:
    data: Data = {
        ("year", *key): rows["year"].astype(int) - settings.first_year,
        ("scored", *key): rows["fit"] * fit * (rows["year"] <= last_year),
    }
    if "month" in rows.columns:
        data["elapsed", *key] = np.where(rows.blank("month"), -1.0, rows["month"] / 12)
    return data


def pooled_proportions(found: Samples, rule: Composition) -> tuple[np.ndarray, np.ndarray]:
    """Observed (sample, bin) proportions with the tails pooled, and the matrix that pools them."""
    pool = pooling(found.bins, rule.pool_lengths if found.kind == "length" else rule.pool_ages, found.joint)
    total = found.values.sum(axis=1, keepdims=True) + rule.total_offset
    return found.values @ pool / np.where(total > 0, total, 1.0), pool


def composition_inputs(settings: Settings, found: Samples, scored: np.ndarray) -> Data:
    _, rule = scoring(settings, found.fleet, found.kind)
    observed, _ = pooled_proportions(found, rule)
    size = found.heads["sample_size"]
    scored = scored * (size > 0) * (observed.any(axis=1) | (not settings.likelihood.renormalise))
    observed = observed + rule.offset
    observed = observed / observed.sum(axis=1, keepdims=True) if settings.likelihood.renormalise else observed
    size = np.where(size > 0, size, 1.0)
    counts = size[:, None] * observed
    if rule.likelihood == "multinomial_deviance":
        constant = (counts * np.log(observed)).sum(axis=1)
    else:
        constant = -multinomial_coefficient(counts) * settings.likelihood.constants
    data = {"scored": scored, "counts": counts, "constant": constant, "size": size, "sexes": found.sexes}
    if found.kind == "age_at_length":
        bins = settings.species[settings.fleets[found.fleet].species].length_bins
        data["length"] = (found.heads["length"][:, None] == np.array(bins)) * 1.0
    return {(name, *found.key): array for name, array in data.items()}


def stomach_inputs(settings: Settings, name: str, rows: Table, last_year: int) -> Data:
    """Each stomach is a composition of its rows and other food. Stomachs are padded to one width."""
    groups, rule = Groups(settings), settings.species[name].stomachs
    first, stomach = stomachs_of(rows)
    heads = rows.take(first)
    prey_first, prey = rows.groups("prey", "prey_sex", "prey_age")
    predator_first, predator = heads.groups("predator_sex", "predator_age", "average")
    listed, observed = np.zeros((2, first.size, prey_first.size))
    listed[stomach, prey], observed[stomach, prey] = 1.0, rows["proportion"]
    listed = np.column_stack([listed, np.ones(first.size)])
    observed = (np.column_stack([observed, 1 - np.minimum(observed.sum(axis=1), 1)]) + rule.offset) * listed
    observed /= observed.sum(axis=1, keepdims=True)
    size = np.where(heads["sample_size"] > 0, heads["sample_size"], 1.0)
    counts = size[:, None] * observed
    deviance = (counts * np.log(np.where(listed > 0, observed, 1.0))).sum(axis=1)
    data = {
        "predators": groups.covered(heads.take(predator_first), "predator")[:, groups.slices[name]] * 1.0,
        "by_abundance": (heads["average"][predator_first] == "abundance") * 1.0,
        "prey": groups.covered(rows.take(prey_first), "prey") * 1.0,
        "predator": predator,
        # Undated stomachs point one past the last year, where the mean over years is kept.
        "year": np.where(heads.blank("year"), settings.last_year + 1, heads["year"]).astype(int) - settings.first_year,
        "listed": listed,
        "counts": counts,
        "size": size,
        "constant": deviance
        if rule.likelihood == "multinomial_deviance"
        else -multinomial_coefficient(counts) * settings.likelihood.constants,
        "scored": (heads["sample_size"] > 0) * ~(heads["year"] > last_year) * 1.0,
    }
    return {(key, "stomachs", name): array for key, array in data.items()}
