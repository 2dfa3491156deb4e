"""The rows that future years add to a model's input. Their values are placeholders until the year is simulated."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ceattle_py.assessment.model import Model
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem import grids, keys, samples, stomachs
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.ecosystem.schemas import SCHEMAS
from ceattle_py.ecosystem.settings import Settings
from ceattle_py.ecosystem.table import Table, conform
from ceattle_py.errors import InputError, choices
from ceattle_py.studies.mse import fisheries
from ceattle_py.studies.mse.plan import Sampling
from ceattle_py.timeline.continuation import Continuation, continuation, longer_tables
from ceattle_py.timeline.future import Future

RECENT = 5
"""A source goes on if it has data in this many last years, at the median interval of this many last samples."""
OWNERS = {"catch": "fleet", "index": "fleet", "compositions": "fleet", "weight_samples": "species"}
OWNERS |= {"diet": "predator", "stomachs": "predator"}


class Design(NamedTuple):
    """A model over the whole study. `start` is its fit to the real data, and `ecosystem` runs on from there."""

    start: Fit
    ecosystem: Ecosystem
    continuation: Continuation

    @classmethod
    def of(cls, start: Fit, future: Future, observations: Mapping[str, Table]) -> "Design":
        continued = fisheries.with_true_effort(continuation(start.model, future), future)
        return cls(start, extended(continued, future, observations), continued)

    def model(self, last_year: int | None = None, like: Model | None = None) -> Model:
        return Model(self.ecosystem, self.start.mode, last_year, like, self.continuation)


def future_observations(truth: Fit, years: np.ndarray, sampling: Sampling) -> dict[str, Table]:
    """Each source's latest sample, repeated in the `years` in which it falls due."""
    ecosystem = truth.ecosystem
    for name in sampling.intervals.keys() - ecosystem.settings.fleets.keys():
        raise InputError(f"sampling.intervals: there is no fleet '{name}'. {choices(name, ecosystem.settings.fleets)}")
    observations = {}
    for table, owner in OWNERS.items():
        parts = [ecosystem.tables[table].take(np.zeros(0, dtype=int))]
        # An operating model without predation has no diets to draw from.
        for rows in _sources(ecosystem, table) if truth.mode == "multi" or owner != "predator" else ():
            interval = 1 if table == "catch" else sampling.intervals.get(rows[owner][0]) if owner == "fleet" else None
            latest = _latest_catch(rows) if table == "catch" else rows.where(year=rows["year"].max())
            parts += [latest.with_columns(year=year * 1.0) for year in _due(np.unique(rows["year"]), years, interval)]
        rows = Table.stack(parts, f"future {table}")
        if table in ("catch", "index"):
            observations[table] = rows.with_columns(**{table: 1.0}, log_sd=rows["log_sd"] * sampling.noise)
        else:
            precision = rows.columns.keys() & {"sample_size", "concentration"}
            observations[table] = rows.with_columns(**{key: rows[key] / sampling.noise**2 for key in precision})
    real, planned = real_openings(ecosystem), observations["index"]
    replaced = opening(ecosystem.settings, planned, truth.last_year) & np.isin(planned["fleet"], real["fleet"])
    return observations | {"index": Table.stack([planned.take(~replaced), real])}


def opening(settings: Settings, index: Table, year: int) -> np.ndarray:
    """Marks the index rows that open the year after this one, and that a fit which ends in it can score."""
    ending = settings.model_copy(update={"last_year": year})
    return grids.observed_rows(ending, {"index": index}, "index") & (index["year"] > year)


def real_openings(ecosystem: Ecosystem) -> Table:
    """The index rows of a study's first year that are real data already."""
    index = ecosystem.tables["index"]
    return index.take(opening(ecosystem.settings, index, ecosystem.settings.last_year))


def _sources(ecosystem: Ecosystem, table: str) -> Iterator[Table]:
    """The rows that were fitted, for each fleet, kind of composition, species or predator."""
    rows, species = ecosystem.tables[table], ecosystem.settings.species
    used = np.isin(rows["year"], ecosystem.years)
    if table == "diet":
        used &= np.isin(rows["predator"], [name for name in species if species[name].suitability.form != "diet"])
    elif table == "catch":
        fleet_year = rows.groups("fleet", "year")[1]
        used &= np.bincount(fleet_year, rows["catch"])[fleet_year] > 0
    else:
        used &= rows["fit"] > 0
    rows = rows.take(used)
    kinds = samples.kinds(rows) if table == "compositions" else ""
    first, source = rows.with_columns(kind=kinds).groups(OWNERS[table], "kind")
    return (rows.take(source == number) for number in range(first.size))


def _latest_catch(rows: Table) -> Table:
    """Each season goes by its own latest fitted catch, so one that was closed of late is sampled if it reopens."""
    latest = rows.where(year=rows["year"].max())
    fitted = rows.take((rows["catch"] > 0) & (rows["fit"] > 0) & ~rows.blank("season"))
    if latest.blank("season").any() or not len(fitted):
        return latest
    last_years = {season: fitted.where(season=season)["year"].max() for season in np.unique(fitted["season"])}
    return Table.stack([rows.where(season=season, year=year) for season, year in last_years.items()])


def _due(sampled: np.ndarray, years: np.ndarray, interval: int | None) -> np.ndarray:
    if interval is None:
        usual = int(np.median(np.diff(sampled[-RECENT:]))) if sampled.size > 1 else 0
        interval = usual * bool(sampled[-1] >= years[0] - max(RECENT, usual))
    return years[(years - sampled[-1]) % interval == 0] if interval else years[:0]


def extended(continued: Continuation, future: Future, observations: Mapping[str, Table]) -> Ecosystem:
    """An input that runs on through a future, with the `observations` of its own fleets and species."""
    ecosystem = continued.original
    settings, years, tables = ecosystem.settings, future.years, {**ecosystem.tables, **longer_tables(ecosystem, future)}
    tables |= fisheries.season_rows(settings, tables, continued.tables, years)
    for name in (*OWNERS, "stomach_keys"):
        tables[name] = tables[name].take(~(tables[name]["year"] > settings.last_year))
    for name, owner in OWNERS.items():
        rows, past = observations[name], tables[name]
        if name == "diet":
            by_size = [settings.species[predator].suitability.form != "diet" for predator in past[owner]]
            past = past.take(np.array(by_size, dtype=bool))
        rows = rows.take(np.isin(rows[owner], past[owner]))
        if name == "catch":
            rows = fisheries.within_open_seasons(settings, rows, continued.tables, years)
        tables[name] = Table.stack([tables[name], rows])
    tables["stomach_keys"] = Table.stack([tables["stomach_keys"], *_later_keys(settings, tables)])
    tables["catch"] = Table.stack([tables["catch"], *_closed(tables["catch"], years)])

    # Diets from before the study say nothing about suitability in its years.
    window = settings.predation.suitability_years or (settings.first_year, settings.last_year)
    given = ecosystem.given
    given["last_year"] = int(years[-1])
    given["predation"] = given.get("predation", {}) | {"suitability_years": window}
    given.get("harvest", {}).pop("catch", None)
    if given.get("projection", {}).pop("end_year", None):
        given["projection"]["horizon"] = "fixed"
    for name, species in settings.species.items():
        # Free recruits have only their curve to go by, so one that reaches the end of the real data runs on.
        recruitment, span = species.recruitment, getattr(species.recruitment, "curve_years", None)
        if span and span[1] >= settings.last_year and recruitment.deviations.form == "free":
            given = keys.assign(given, {f"species.{name}.recruitment.curve_years": (span[0], int(years[-1]))})
    return Ecosystem(given, tables, ecosystem.source, ecosystem.notes)


def _later_keys(settings: Settings, tables: grids.Tables) -> Iterator[Table]:
    """For each prey and season of the future stomachs by length, the key of its latest real sample."""
    cells = tables["stomachs"].take(~tables["stomachs"].blank("prey") & (tables["stomachs"]["fit"] > 0))
    first, group = cells.groups("prey", "season")
    for own in (cells.take(group == number) for number in range(first.size)):
        real = own["year"] <= settings.last_year
        if real.all() or not real.any():
            continue
        prey, later = str(own["prey"][0]), own.take(~real)
        later = later.take(later.groups("year", "prey_length")[0])
        key = stomachs.length_keys(settings, tables, later.with_columns(year=own["year"][real].max()), prey)
        cell, age = np.indices(key.shape).reshape(2, -1)
        columns = {name: later[name][cell] for name in ("year", "season", "prey_length")}
        columns |= {"species": later["prey"][cell], "age": settings.species[prey].ages[age], "probability": key.ravel()}
        yield conform(Table(columns), SCHEMAS["stomach_keys"])


def _closed(catch: Table, years: np.ndarray) -> list[Table]:
    """Zero catches for the fleets that have never fished."""
    idle = [catch.where(fleet=name) for name in np.unique(catch["fleet"])]
    idle = [rows for rows in idle if not (rows["year"] >= years[0]).any()]
    return [rows.take(np.arange(1)).with_columns(year=year * 1.0, catch=0.0) for rows in idle for year in years]
