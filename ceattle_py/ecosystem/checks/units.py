"""Cautions about values that are allowed, but look like a slip of unit or meaning.

Each threshold lies between what real stocks show and what the slip would give. `docs/checks.md` lists them.
"""

from collections.abc import Iterator

import numpy as np

from ceattle_py.ecosystem import samples
from ceattle_py.ecosystem.checks.covariates import given_values, temperature_columns
from ceattle_py.ecosystem.checks.diets import predators
from ceattle_py.ecosystem.checks.observations import SE_REMEDY, fleet_rows
from ceattle_py.ecosystem.grids import Tables
from ceattle_py.ecosystem.settings import Fleet, Settings
from ceattle_py.ecosystem.table import Table
from ceattle_py.errors import spans
from ceattle_py.processes.parameter import Parameter

JUMP = 200.0
"""Between neighbouring rows. A slip of 1,000 still shows where the true values differ fivefold."""
HEAVIEST = 0.01, 100.0
"""The usual range of a species' greatest weight at age [kg]."""
HEAVIEST_YEARLING = 10.0
MOST_CATCH = 2e7
"""[t/yr], half as much again as the largest fishery has taken."""
MOST_BIOMASS = 5e8
MOST_OTHER_FOOD = 1e9
HARVEST_RATES = 5e-4, 3.0
"""The usual range of a year's catch over the biomass."""
LEAST_OTHER_FOOD = 0.1
"""As a share of the predator's own biomass."""
LARGE_LOG_SD = 2.0
LARGE_RECRUITMENT_SD = 5.0
LARGE_MORTALITY = 5.0
LARGE_SELECTIVITY = 20.0
LARGE_MULTIPLIER = 20.0
WARM_SEA = 32.0
"""[deg C]. It is also the freezing point in Fahrenheit."""
MISSING_CODES = (-99, -999, -9999)
UNITS_REMEDY = "Convert the values, or declare their unit in [units]."


def slips(settings: Settings, tables: Tables) -> Iterator[str]:
    tables = {**tables, **{name: _fitted(settings, tables[name]) for name in ("catch", "index", "weight_samples")}}
    yield from _rows_in_another_unit(tables)
    for name in settings.species:
        # A species whose numbers are given may be a seal or a whale, whose yearlings outweigh any fish's.
        yield from _weights(tables, name, np.inf if settings.species[name].numbers == "given" else HEAVIEST_YEARLING)
        yield from _amounts(settings, tables, name)
        yield from _rates(settings, tables, name)
    for name in settings.fleets:
        yield from _spreads(settings, tables, name)
    yield from _repeats(settings, tables)
    rows = tables["selectivity"]
    yield from _first(
        rows, rows["selectivity"] > LARGE_SELECTIVITY, "selectivity", "looks like a percentage. Divide by 100."
    )
    for table in ("covariates", "scenarios"):
        yield from _covariates(settings, tables[table])


def _fitted(settings: Settings, rows: Table) -> Table:
    """The observations that are scored. The others may hold any placeholder."""
    scored = (rows["fit"] == 1) & np.isin(rows["year"], settings.years)
    if "fleet" in rows.columns:
        return rows.take(
            scored & np.isin(rows["fleet"], [name for name, fleet in settings.fleets.items() if fleet.fit])
        )
    return rows.take(scored & (rows["sample_size"] > 0))


def _first(rows: Table, wrong: np.ndarray, column: str, remedy: str) -> list[str]:
    """One message for all the rows marked `wrong`, because a caution is shown on every run."""
    others = np.unique(rows.rows[wrong]).size - 1
    more = f" The same holds for {others} more row{'s' * (others > 1)}." * (others > 0)
    return rows.faults(wrong & (np.cumsum(wrong) == 1), column, remedy + more)


def jumps(rows: Table, column: str, along: str, *by: str) -> np.ndarray:
    """Which rows leave the level of their series by a factor of JUMP. A series is the rows that agree on `by`."""
    series = rows.groups(*by)[1]
    order = np.lexsort((rows[along], series))
    order = order[(rows[column][order] > 0) & ~rows.blank(along)[order]]
    marked = np.zeros(len(rows), bool)
    for series_rows in np.split(order, np.flatnonzero(np.diff(series[order])) + 1):
        steps = np.diff(np.log(rows[column][series_rows]))
        if along == "age":
            steps[:1] = np.minimum(steps[:1], 0)  # Larvae may weigh next to nothing.
        large = np.abs(steps) > np.log(JUMP)
        # A series that swings widely all the time, as counts of recruits do, has no level to leave.
        if large.any() and np.median(np.abs(steps[~large]) if not large.all() else 0.0) < 1:
            level = np.concatenate([[0], np.cumsum(np.sign(steps) * large)])
            levels, counts = np.unique(level, return_counts=True)
            marked[series_rows] = level != levels[counts.argmax()]
    return marked


def _rows_in_another_unit(tables: Tables) -> Iterator[str]:
    remedy = f"differs from the rest of its series by a factor of over {JUMP:g}. Check its unit."
    for table, by in (("catch", ("fleet",)), ("index", ("fleet",)), ("numbers", ("species", "sex"))):
        rows = tables[table]
        wrong = jumps(rows, table, "year", *by, "season", "age")
        if table == "catch":  # A season's catch of one age can truly be next to nothing, so the year must jump whole.
            year = rows.groups("year", *by)[1]
            wrong &= rows.blank("season") | (np.bincount(year, wrong) > np.bincount(year, rows[table] > 0) / 2)[year]
        yield from _first(rows, wrong, table, remedy)
    for table, *owner in (("weight", "species", "sex", "series", "season"), ("weight_samples", "species", "sex")):
        rows = tables[table]
        wrong = jumps(rows, "weight", "year", "age", *owner) | jumps(rows, "weight", "age", "year", *owner)
        yield from _first(rows, wrong, "weight", remedy)


def _weights(tables: Tables, name: str, heaviest_yearling: float) -> Iterator[str]:
    species_rows = tables["weight"].where(species=name)
    parts = {
        f"series '{series}' of {name}": species_rows.where(series=series)
        for series in np.unique(species_rows["series"])
    }
    for what, rows in (parts | {name: tables["weight_samples"].where(species=name)}).items():
        # Medians by age, so that one wrong row does not condemn the table.
        usual = {age: np.median(rows["weight"][rows["age"] == age]) for age in np.unique(rows["age"])}
        if not usual:
            continue
        large, most = np.quantile([*usual.values()], 0.8, method="lower"), max(usual.values())
        if large > HEAVIEST[1] or min(usual.get(1, 0), large) > heaviest_yearling:
            yield f"{rows.source}: {what} reaches {most:,.0f} kg a fish. Is it in grams? {UNITS_REMEDY}"
        elif 0 < most < HEAVIEST[0]:
            yield f"{rows.source}: {what} reaches only {most:.2g} kg a fish. Is it in tonnes? {UNITS_REMEDY}"


def _usual_total(rows: Table, amounts: np.ndarray, *by: str) -> float:
    """The median of the positive totals of the rows that agree on `by`, or 0 if there is none."""
    totals = np.bincount(rows.groups(*by)[1], amounts)
    return float(np.median(totals[totals > 0])) if (totals > 0).any() else 0.0


def _tonnes(tables: Tables, species: str, rows: Table, thousands: np.ndarray) -> np.ndarray:
    """Rough biomass [t], from the usual weight at each row's age or over all ages. 0 if the tables have no weights."""
    weights = max((tables[table].where(species=species) for table in ("weight", "weight_samples")), key=len)
    each = np.full(len(rows), np.median(weights["weight"]) if len(weights) else 0.0)
    for age in np.intersect1d(rows["age"], weights["age"]):
        each[rows["age"] == age] = np.median(weights["weight"][weights["age"] == age])
    return thousands * each


def _fleet_total(settings: Settings, tables: Tables, table: str, name: str) -> float:
    """A fleet's usual catch or index [t]."""
    fleet, rows = settings.fleets[name], fleet_rows(settings, tables[table], name)
    amounts = rows[table] if fleet.measure != "numbers" else _tonnes(tables, fleet.species, rows, rows[table])
    return _usual_total(rows, amounts, "year", *(("season", "month", "sample") if table == "index" else ()))


def _known_catchability(fleet: Fleet) -> float:
    """The catchability that the user fixed or gave a prior, or 0 if the index does not measure the stock's size."""
    catchability, has_own_scale = fleet.catchability, fleet.selectivity.form in ("given", "at_age", "f_at_age")
    if not isinstance(catchability, Parameter) or not fleet.fit or has_own_scale:
        return 0.0
    if catchability.estimate is False:
        return float(given_values(catchability).max(initial=0.0))
    prior = catchability.prior
    return max(prior.median or prior.mean or 0.0, 0.0) if prior and prior.of == "value" else 0.0


def _biomasses(settings: Settings, tables: Tables, name: str) -> dict[str, float]:
    """Each measure of a species' usual biomass [t], by where it comes from."""
    biomasses = {}
    for fleet_name, fleet in settings.fleets_of(name).items():
        if catchability := _known_catchability(fleet):
            place = f"{fleet_name} in {tables['index'].source}, with its catchability,"
            biomasses[place] = _fleet_total(settings, tables, "index", fleet_name) / catchability
    species = settings.species[name]
    if species.numbers == "given" and not species.numbers_multiplier.model_fields_set:
        rows = tables["numbers"].where(species=name)
        biomasses[rows.source] = _usual_total(rows, _tonnes(tables, name, rows, rows["numbers"]), "year", "season")
    return {place: biomass for place, biomass in biomasses.items() if biomass > 0}


def _amounts(settings: Settings, tables: Tables, name: str) -> Iterator[str]:
    """Whole series in the wrong unit show against each other, or against the size of the world's stocks."""
    catch = sum(_fleet_total(settings, tables, "catch", fleet) for fleet in settings.fleets_of(name, "fishery"))
    biomasses, source = _biomasses(settings, tables, name), tables["catch"].source
    remedy = f"Amounts are read as tonnes, not kg or kt, and numbers as thousands of fish. {UNITS_REMEDY}"
    messages = []
    if catch > MOST_CATCH:
        messages.append(f"{source}: the catch of {name} is about {catch:.2g} t a year, more than any fishery takes.")
    for place, biomass in biomasses.items():
        if biomass > MOST_BIOMASS:
            messages.append(f"{place} puts {name} at about {biomass:.2g} t, more than any stock weighs.")
        elif 0 < catch <= MOST_CATCH and not HARVEST_RATES[0] < catch / biomass < HARVEST_RATES[1]:
            messages.append(
                f"{source}: the catch of {name} is about {catch:.2g} t a year, but {place} puts the stock at about "
                f"{biomass:.2g} t."
            )
    yield from (f"{message} {remedy}" for message in messages)
    food = given_values(settings.species[name].other_food).max(initial=0.0)
    least = 0.0 if messages else max(catch, LEAST_OTHER_FOOD * min(biomasses.values(), default=0.0))
    if name in predators(settings, tables) and (food > MOST_OTHER_FOOD or 0 < food < least):
        size = (
            "more than a sea holds. Is it in kg?" if food > MOST_OTHER_FOOD else "little for this stock. Is it in kt?"
        )
        yield f"species.{name}.other_food: {food:.3g} t is {size} {UNITS_REMEDY}"


def _rates(settings: Settings, tables: Tables, name: str) -> Iterator[str]:
    species, rows = settings.species[name], tables["biology"].where(species=name)
    remedy = "a year leaves almost no survivors. Give an instantaneous rate, not a percentage."
    for column in ("m1", "m_single"):
        if (high := rows[column] > LARGE_MORTALITY).any():
            ages = spans(rows["age"][high])
            yield f"{rows.source}: {column} of {name} at ages {ages}: {rows[column][high].max():g} {remedy}"
    mortality = species.mortality
    if mortality.form == "at_age" and (m1 := given_values(mortality.m1).max(initial=0.0)) > LARGE_MORTALITY:
        yield f"species.{name}.mortality.m1: {m1:g} {remedy}"
    if (sd := given_values(species.recruitment.deviations.sd).max(initial=0.0)) > LARGE_RECRUITMENT_SD:
        yield f"species.{name}.recruitment.deviations.sd: {sd:g} is very large. {SE_REMEDY}"
    if species.process_error and (sd := given_values(species.process_error.sd).max(initial=0.0)) > LARGE_LOG_SD:
        yield f"species.{name}.process_error.sd: {sd:g} is very large. {SE_REMEDY}"


def _spreads(settings: Settings, tables: Tables, name: str) -> Iterator[str]:
    fleet = settings.fleets[name]
    for label, scale in fleet.catch_scales.items():
        if (value := given_values(scale.multiplier).max(initial=0.0)) > LARGE_MULTIPLIER:
            yield f"fleets.{name}.catch_scales.{label}.multiplier: {value:g} looks like a percentage. Divide by 100."
    for table, sd in (("catch", fleet.catch_sd), ("index", fleet.index_sd)):
        if isinstance(sd, Parameter) and (value := given_values(sd).max(initial=0.0)) > LARGE_LOG_SD:
            yield f"fleets.{name}.{table}_sd: {value:g} is very large. {SE_REMEDY}"
        rows = fleet_rows(settings, tables[table], name)
        rows = rows.take((rows[table] > 0) & (sd is None))
        if (large := rows["log_sd"] > LARGE_LOG_SD).any():
            yield from _first(rows, large, "log_sd", f"is very large for {name}. {SE_REMEDY}")
        elif _in_proportion(rows[table], rows["log_sd"]):
            yield f"{rows.source}: log_sd of {name} rises with its {table}, as a standard error does. {SE_REMEDY}"


def _in_proportion(values: np.ndarray, spreads: np.ndarray) -> bool:
    """Whether the spreads vary far less once they are divided by their values."""
    if values.size < 8:
        return False
    return bool(np.log(spreads / values).std() < 0.5 * np.log(spreads).std() > 0.05)


def _repeats(settings: Settings, tables: Tables) -> Iterator[str]:
    """Rows pasted twice under different `sample` numbers, which is how a workbook's repeats are read."""
    remedy = "has the same values twice, so they count double. Remove one."
    rows = tables["index"]
    first, group = rows.groups("fleet", "year", "season", "month", "age", "index")
    yield from _first(rows, first[group] != np.arange(len(rows)), "year", remedy)
    for batch in samples.gather(settings, tables):
        heads = batch.heads.with_columns(values=np.unique(batch.values, axis=0, return_inverse=True)[1].ravel())
        heads = heads.take((heads["fit"] * heads["sample_size"] > 0) & batch.values.any(axis=1))
        first, group = heads.groups("year", "season", "month", "sex", "length", "sample_size", "values")
        yield from _first(heads, first[group] != np.arange(len(heads)), "year", remedy)


def _covariates(settings: Settings, rows: Table) -> Iterator[str]:
    for column in temperature_columns(settings, rows):
        remedy = "deg C is warmer than almost any sea. If it is in Fahrenheit, convert it."
        yield from _first(rows, rows[column] > WARM_SEA, column, remedy)
    for column in (column for column in rows.columns if column not in ("scenario", "year")):
        remedy = "is read as a value. If it marks a missing one, leave the cell blank."
        yield from _first(rows, np.isin(rows[column], MISSING_CODES), column, remedy)
