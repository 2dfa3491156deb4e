"""Tidy tables as arrays. Values are matched by year, sex and age, never by position, and gaps are errors."""

import itertools
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from ceattle_py.ecosystem.options import HINDCAST_MEAN
from ceattle_py.ecosystem.schemas import SCHEMAS
from ceattle_py.ecosystem.settings import CatchScale, Settings, Species, walk
from ceattle_py.ecosystem.table import Table
from ceattle_py.errors import InputError, choices, spans
from ceattle_py.processes.growth import IN_LENGTH, CohortLengthGrowth, IncrementGrowth, ObservedWeight
from ceattle_py.processes.parameter import Link
from ceattle_py.processes.process import Process

Tables: TypeAlias = Mapping[str, Table]
SEASONAL_TABLES = tuple(name for name, schema in SCHEMAS.items() if "season" in schema.columns)
RATES = ("m1", "m_single", "foraging", "share")
"""The columns in which a row for one season holds that season's amount, and one for none the year's."""


def at_age(rows: Table, column: str, species: Species, years: np.ndarray) -> np.ndarray:
    """A (year, sex, age) array, NaN where no row applies. A dated row beats an undated one, and one sex beats both."""
    grid = np.full((years.size, *species.shape), np.nan)
    values, age = rows[column], rows["age"].astype(int) - species.first_age
    year = rows["year"] - years[0]
    for dated in (False, True):
        usable = ~np.isnan(values) & ((year >= 0) & (year < grid.shape[0]) if dated else np.isnan(year))
        for label, sexes in (("both", range(species.sexes)), ("female", [0]), ("male", [1])):
            chosen = usable & (rows["sex"] == label)
            for sex in sexes if chosen.any() else ():
                grid[year[chosen].astype(int) if dated else slice(None), sex, age[chosen]] = values[chosen]
    return grid


def by_season(rows: Table, column: str, species: Species, years: np.ndarray, seasons: int) -> np.ndarray:
    """A (year, season, sex, age) array, NaN where no row applies. A table with no sexes or ages has one of each.

    A dated row beats an undated one; then a row for one season beats one for all; then one age beats all ages.
    A season's own value of one of the RATES becomes a rate per year.
    """
    one_sex, one_age = "sex" not in rows.columns, "age" not in rows.columns
    filled: dict[str, object] = {"sex": "both"} if one_sex else {}
    filled |= {"age": float(species.first_age)} if one_age else {}
    scale = np.where(rows.blank("season") | (column not in RATES), 1.0, seasons)
    rows = rows.with_columns(**filled, **{column: rows[column] * scale})
    all_ages = rows.take(rows.blank("age"))
    each_age = Table.stack([all_ages.with_columns(age=float(age)) for age in species.ages])
    grid = np.full((years.size, seasons, *species.shape), np.nan)
    for dated, season, by_age in itertools.product((False, True), (0, *range(1, seasons + 1)), (False, True)):
        part = rows.take(~rows.blank("age")) if by_age else each_age
        part = part.take((part.blank("year") != dated) & (np.nan_to_num(part["season"]) == season))
        if len(part):
            layer, when = (
                at_age(part, column, species, years)[:, None],
                slice(season - 1, season) if season else slice(None),
            )
            grid[:, when] = np.where(np.isnan(layer), grid[:, when], layer)
    return grid[:, :, : 1 if one_sex else None, : 1 if one_age else None]


def over_years(settings: Settings, rows: Table, column: str, species: Species, years: np.ndarray) -> np.ndarray:
    """As `at_age`, but with a season axis after the year's if any value is for one season."""
    if "season" in rows.columns and (~rows.blank("season") & ~rows.blank(column)).any():
        return by_season(rows, column, species, years, settings.seasons.count)
    if "age" not in rows.columns:
        return in_years(rows, column, years)[:, None, None]
    return at_age(rows, column, species, years)


def present(settings: Settings, species: Species) -> np.ndarray:
    """(season, age): whether there are such fish. Recruits are not there before their season."""
    seasons = 1 + np.arange(settings.seasons.count)[:, None]
    return (species.ages > species.first_age) | (seasons >= species.recruit_season)


def once_recruited(settings: Settings, species: Species, grid: np.ndarray) -> np.ndarray:
    """A grid by season with 0 in its gaps before the recruits arrive, for which no one need give a value."""
    if grid.ndim < 4 or grid.shape[-1] != species.ages.size:
        return grid
    return np.where(np.isnan(grid) & ~present(settings, species)[:, None, :], 0.0, grid)


def fishing_seasons(settings: Settings, tables: Tables, name: str, with_effort: bool = True) -> np.ndarray:
    """(year, season, 1, age): a fishery's effort times its share of F in each season, where the tables give them."""
    species, years, product = settings.species[settings.fleets[name].species], settings.years, np.ones((1, 1, 1, 1))
    for table, column in (("effort", "effort"), ("season_shares", "share")):
        if name in tables[table]["fleet"] and (with_effort or table != "effort"):
            rows = tables[table].where(fleet=name, scenario="")
            grid = by_season(rows, column, species, years, settings.seasons.count)
            gaps = np.isnan(grid).any(axis=1) if table == "effort" else np.isnan(grid).all(axis=(1, 3))
            if missing := spans(years[gaps.reshape(years.size, -1).any(axis=1)]):
                raise InputError(
                    f"{rows.source}: {column} of {name} is missing in {missing}. Add those rows, or one with no year."
                )
            product = product * np.nan_to_num(grid)
    return np.broadcast_to(product, (years.size, settings.seasons.count, 1, species.ages.size))


def in_years(rows: Table, column: str, years: np.ndarray) -> np.ndarray:
    """The (year,) values of a table that has no ages, NaN where no row applies. A dated row beats an undated one."""
    dated, undated = series(rows, column, years), rows[column][rows.blank("year")]
    return np.where(np.isnan(dated), undated[0], dated) if undated.size else dated


def complete(grid: np.ndarray, what: str, species: Species, years: np.ndarray | None = None) -> np.ndarray:
    """The grid itself, or an error that says which cells are missing."""
    gaps = np.isnan(grid)
    year, sex, age = np.nonzero(gaps.any(axis=1) if grid.ndim == 4 else gaps)
    if year.size:
        which = f" {species.sex_labels[sex[0]]}" if species.sexes == 2 and (sex == sex[0]).all() else ""
        when = "" if years is None else f" in {spans(years[year])}"
        if grid.ndim == 4 and not (seasons := gaps.any(axis=(0, 2, 3))).all():
            when += f", in season {spans(1 + np.flatnonzero(seasons))}"
        raise InputError(f"{what} is missing for{which} ages {spans(species.ages[age])}{when}. Add those rows.")
    return grid


def biology(settings: Settings, tables: Tables, name: str, column: str) -> np.ndarray:
    """One column of the biology table as (year, sex, age), with one year for all if none of its rows is for one.

    Maturity and the female fraction have a single sex. Values by season give their mean.
    """
    species, rows = settings.species[name], tables["biology"].where(species=name, scenario="")
    dated = np.isin(rows["year"][~rows.blank(column)], settings.years).any()
    grid = once_recruited(
        settings, species, over_years(settings, rows, column, species, settings.years[: None if dated else 1])
    )
    grid = grid[..., :1, :] if column in ("maturity", "female_fraction") else grid
    if column == "female_fraction" and np.isnan(grid).all():
        return np.full_like(grid, 0.5)
    complete(grid, f"{rows.source}: {column} of {name}", species, settings.years if dated else None)
    return grid.mean(axis=1) if grid.ndim == 4 else grid


def has_biology(tables: Tables, name: str, column: str) -> bool:
    return not tables["biology"].where(species=name).blank(column).all()


def mortality_column(settings: Settings, tables: Tables, name: str, predation: bool) -> str | None:
    """The column of the biology table that gives a species' M1 in this mode, or None if its settings do."""
    mortality = settings.species[name].mortality
    if mortality.form != "at_age":
        return None
    if not predation and has_biology(tables, name, "m_single"):
        return "m_single"
    return "m1" if mortality.m1.value is None and mortality.m1.same_as is None else None


def by_year(settings: Settings, tables: Tables, table: str, name: str, **equal: str) -> np.ndarray:
    """A species' weight, foraging or numbers as (year, sex, age). Values by season give their mean."""
    species, rows = settings.species[name], tables[table].where(species=name, scenario="", **equal)
    what = f"{rows.source}: {table} of {name}" + "".join(f", {key} '{value}'," for key, value in equal.items())
    grid = once_recruited(settings, species, over_years(settings, rows, table, species, settings.years))
    complete(grid, what, species, settings.years)
    return grid.mean(axis=1) if grid.ndim == 4 else grid


def observed_series(growth: Process | None) -> list[str]:
    """The series of the weight table that a form of growth reads."""
    named = (growth.series, growth.spawning_series) if isinstance(growth, ObservedWeight) else ()
    return [label for label in named if label is not None]


def growth_series(species: Species) -> list[str]:
    return [*observed_series(species.growth), *observed_series(species.projected_growth)]


def weight_series(settings: Settings, name: str) -> list[str]:
    """The series of the weight table that a species and its fleets use."""
    of_fleets = [label for fleet in settings.fleets_of(name).values() for label in fleet.named_series]
    return list(dict.fromkeys([*of_fleets, *growth_series(settings.species[name])]))


def sampling_months(settings: Settings, tables: Tables, name: str, last_year: int) -> np.ndarray:
    """The month of each of a fleet's indices and compositions that names one, in the fitted years."""
    months = []
    for rows in (tables[table].where(fleet=name) for table in ("index", "compositions")):
        rows = rows.take(~rows.blank("month") & (rows["year"] >= settings.first_year) & (rows["year"] <= last_year))
        months.append(rows["month"][rows.groups("year", "month")[0]])
    return np.concatenate(months)


def size_months(settings: Settings, tables: Tables, last_year: int) -> dict[str, float]:
    """The month whose sizes each fleet meets: its own, or for a survey that names none, the usual one of its rows."""
    by_fleet = {}
    for name, fleet in settings.fleets.items():
        by_fleet[name] = fleet.month
        from_rows = fleet.kind == "survey" and "month" not in fleet.model_fields_set
        if from_rows and settings.species[fleet.species].growth.form in IN_LENGTH:
            months = sampling_months(settings, tables, name, last_year)
            if months.size and settings.lengths.survey_month == "rows":
                by_fleet[name] = float(np.median(months))
    return by_fleet


def observed_rows(settings: Settings, tables: Tables, table: str) -> np.ndarray:
    """Which rows of a table of observations the model meets.

    With `likelihood.opening_survey`, an index on 1 January after the last year is among them, but for its recruits.
    """
    rows = tables[table]
    met = np.isin(rows["year"], settings.years)
    if table == "index" and settings.likelihood.opening_survey:
        first_ages = {
            name: settings.species[fleet.species].first_age
            for name, fleet in settings.fleets.items()
            if fleet.species in settings.species
        }
        survivors = rows["age"] > np.array([first_ages.get(name, np.inf) for name in rows["fleet"]])
        met |= (rows["year"] == settings.last_year + 1) & (rows["month"] == 0) & ~(rows["duration"] > 0) & survivors
    return met


def assumed_years(settings: Settings, tables: Tables, name: str) -> np.ndarray:
    """The years in which a fishery has no catch rows, and so takes its `assumed_f`."""
    years = np.setdiff1d(settings.years, tables["catch"].where(fleet=name)["year"])
    return years[:0] if settings.fleets[name].assumed_f is None else years


def scaled_rows(scale: CatchScale, catch: Table) -> np.ndarray:
    """Which of a fishery's catch rows a scale applies to."""
    return np.isin(catch["year"], scale.years) & (np.isin(catch["age"], scale.ages) | (not scale.ages))


def closed_years(catch: Table) -> np.ndarray:
    """The years in which all of one fleet's catch rows are 0."""
    return np.setdiff1d(catch["year"], catch["year"][catch["catch"] > 0])


def unfished_years(settings: Settings, tables: Tables, name: str) -> np.ndarray:
    """The years in which a fishery's F is 0, because it has no catch or no effort."""
    idle = ~fishing_seasons(settings, tables, name).any(axis=(1, 2, 3))
    return np.union1d(closed_years(tables["catch"].where(fleet=name)), settings.years[idle])


def given_selectivity(settings: Settings, tables: Tables, name: str) -> np.ndarray:
    """A fleet's (year, sex, age) selectivity. It must cover each year in which the fleet has data; others are 0."""
    species, years = settings.species[settings.fleets[name].species], settings.years
    grid = at_age(tables["selectivity"].where(fleet=name, scenario=""), "selectivity", species, years)
    rows = [tables[table].where(fleet=name, fit=1.0) for table in ("index", "compositions")]
    catch = tables["catch"].where(fleet=name)
    fitted_years = [observed["year"] for observed in rows if settings.fleets[name].fit]
    used = np.concatenate([catch["year"][catch["catch"] > 0], *fitted_years])
    needed = np.isin(years, used)
    complete(grid[needed], f"{tables['selectivity'].source}: selectivity of {name}", species, years[needed])
    return np.nan_to_num(grid)


def ageing_error(settings: Settings, tables: Tables, name: str) -> np.ndarray | None:
    """The (true age, read age) matrix, or None if ages are read without error."""
    species, rows = settings.species[name], tables["ageing_error"].where(species=name)
    if not len(rows):
        return None
    what = f"{rows.source}: ageing error of {name}"
    return _probabilities(rows.with_columns(sex="both"), rows["read_age"], species.ages, species, what)[0]


def age_length_key(settings: Settings, tables: Tables, name: str, key: str) -> np.ndarray:
    """The (sex, age, length) chance of each length bin."""
    species, rows = settings.species[name], tables["age_length"].where(species=name, key=key)
    what = f"{rows.source}: age-length key '{key}' of {name}"
    return _probabilities(rows, rows["length"], np.array(species.length_bins), species, what)


def _probabilities(rows: Table, outcome: np.ndarray, bins: np.ndarray, species: Species, what: str) -> np.ndarray:
    grid, listed = np.zeros((*species.shape, bins.size)), np.full((1, *species.shape), np.nan)
    age, column = rows["age"].astype(int) - species.first_age, np.searchsorted(bins, outcome)
    for label, sexes in (("both", range(species.sexes)), ("female", [0]), ("male", [1])):
        chosen = rows["sex"] == label
        for sex in sexes if chosen.any() else ():
            grid[sex, age[chosen]] = listed[0, sex, age[chosen]] = 0
            grid[sex, age[chosen], column[chosen]] = rows["probability"][chosen]
    complete(listed, what, species)
    total = grid.sum(axis=-1)
    wrong = (total > 0) & (np.abs(total - 1) > 0.01)
    if wrong.any():
        ages = spans(species.ages[wrong.any(axis=0)])
        raise InputError(f"{what} sums to {total[wrong][0]:.3g}, not 1, at ages {ages}. Rescale those rows.")
    return grid


def covariate_lags(part: object, fitted: bool = False) -> dict[str, set[int]]:
    """The lags at which the processes and links in part of the settings read each covariate.

    With `fitted`, only those that act in the fitted years. Growth by cohort reads back to each one's first age.
    """
    lags: dict[str, set[int]] = {}
    specs = dict(walk(part))
    memory: dict[str, int] = {}
    for key, spec in specs.items():
        if not isinstance(spec, Species):
            continue
        for role in ("growth", "projected_growth"):
            if isinstance(growth := getattr(spec, role), IncrementGrowth | CohortLengthGrowth):
                memory |= {f"{key}.{role}.{name}.": growth.memory(name, spec.ages.size) for name in growth.slots()}
    for key, spec in specs.items():
        if isinstance(spec, Link) and not (fitted and spec.projection_only):
            back = next((years for path, years in memory.items() if key.startswith(path)), 0)
            lags.setdefault(spec.covariate, set()).update(range(spec.lag, spec.lag + back + 1))
        for name in spec.covariate_inputs().values() if isinstance(spec, Process) else ():
            lags.setdefault(name, set()).add(0)
    return lags


def series(rows: Table, name: str, years: np.ndarray) -> np.ndarray:
    """One column of a table by year, NaN where it has no value."""
    value_in = dict(zip(rows["year"], rows[name], strict=True)) if name in rows.columns else {}
    return np.array([value_in.get(year, np.nan) for year in years])


def fill_gaps(values: np.ndarray, years: np.ndarray, rows: Table, name: str, rule: str, what: str) -> np.ndarray:
    """A series with its gaps filled from all the `rows` by the user's rule, or an error that names the years."""
    gaps = np.isnan(values)
    if not gaps.any():
        return values
    known = rows.take(~rows.blank(name)) if name in rows.columns else Table({})
    if not len(known):
        others = [column for column in rows.columns if column not in ("year", "scenario", name)]
        raise InputError(f"{what} has no values of the covariate '{name}'. {choices(name, others)}")
    if rule == "error":
        raise InputError(
            f"{what}: '{name}' has no value for {spans(years[gaps])}. Add them, or set covariates.fill to 'mean' or "
            "'nearest'."
        )
    known = known.take(np.argsort(known["year"]))
    nearest = known[name][np.abs(years[:, None] - known["year"]).argmin(axis=1)]
    return np.where(gaps, known[name].mean() if rule == "mean" else nearest, values)


def covariate(settings: Settings, tables: Tables, name: str, years: np.ndarray) -> np.ndarray:
    rows = tables["covariates"]
    return fill_gaps(series(rows, name, years), years, rows, name, settings.covariates.fill, rows.source)


def scenario_names(settings: Settings, tables: Tables) -> list[str]:
    """The scenarios of the scenarios table. A model that reads no covariate also has those that other tables name."""
    names = tables["scenarios"]["scenario"].tolist()
    curves = [species.climate_recruitment for species in settings.species.values() if species.climate_recruitment]
    for_recruitment = settings.recruitment_search.covariates or any(curve.covariates for curve in curves)
    if not (covariate_lags(settings) or for_recruitment):
        for table in (name for name, schema in SCHEMAS.items() if "scenario" in schema.columns):
            names += tables[table]["scenario"].tolist()
    return [name for name in dict.fromkeys(names) if name not in ("", HINDCAST_MEAN)]
