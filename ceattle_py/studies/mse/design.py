"""The rows that future years add to a model's input. Their values are placeholders until the year is simulated."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ceattle_py.assessment.model import Model
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem import samples
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.ecosystem.table import Table
from ceattle_py.errors import InputError, choices
from ceattle_py.studies.mse.plan import Sampling
from ceattle_py.timeline.continuation import Continuation, continuation, longer_tables
from ceattle_py.timeline.future import Future

RECENT = 5
"""A source goes on if it has data in this many last years, at the median interval of this many last samples."""
OWNERS = {"catch": "fleet", "index": "fleet", "compositions": "fleet", "weight_samples": "species", "diet": "predator"}


class Design(NamedTuple):
    """A model over the whole study. `start` is its fit to the real data, and `ecosystem` runs on from there."""

    start: Fit
    ecosystem: Ecosystem
    continuation: Continuation

    @classmethod
    def of(cls, start: Fit, future: Future, observations: Mapping[str, Table]) -> "Design":
        return cls(start, extended(start.ecosystem, future, observations), continuation(start.model, future))

    def model(self, last_year: int | None = None, like: Model | None = None) -> Model:
        return Model(self.ecosystem, self.start.mode, last_year, like, self.continuation)


def future_observations(ecosystem: Ecosystem, years: np.ndarray, sampling: Sampling) -> dict[str, Table]:
    """Each source's latest sample, repeated in the `years` in which it falls due."""
    for name in sampling.intervals.keys() - ecosystem.settings.fleets.keys():
        raise InputError(f"sampling.intervals: there is no fleet '{name}'. {choices(name, ecosystem.settings.fleets)}")
    observations = {}
    for table, owner in OWNERS.items():
        parts = [ecosystem.tables[table].take(np.zeros(0, dtype=int))]
        for rows in _sources(ecosystem, table):
            interval = 1 if table == "catch" else sampling.intervals.get(rows[owner][0]) if owner == "fleet" else None
            latest = rows.where(year=rows["year"].max())
            parts += [latest.with_columns(year=year * 1.0) for year in _due(np.unique(rows["year"]), years, interval)]
        rows = Table.stack(parts, f"future {table}")
        if table in ("catch", "index"):
            observations[table] = rows.with_columns(**{table: 1.0}, log_sd=rows["log_sd"] * sampling.noise)
        else:
            observations[table] = rows.with_columns(sample_size=rows["sample_size"] / sampling.noise**2)
    return observations


def _sources(ecosystem: Ecosystem, table: str) -> Iterator[Table]:
    """The rows that were fitted, for each fleet, kind of composition, species or predator."""
    rows, species = ecosystem.tables[table], ecosystem.settings.species
    used = np.isin(rows["year"], ecosystem.years)
    if table == "diet":
        used &= np.isin(rows["predator"], [name for name in species if species[name].suitability.form != "diet"])
    elif table == "catch":
        used &= np.array([(rows["catch"][_same(rows, row)] > 0).any() for row in range(len(rows))], dtype=bool)
    else:
        used &= rows["fit"] > 0
    rows = rows.take(used)
    kinds = samples.kinds(rows) if table == "compositions" else ""
    first, source = rows.with_columns(kind=kinds).groups(OWNERS[table], "kind")
    return (rows.take(source == number) for number in range(first.size))


def _same(catch: Table, row: int) -> np.ndarray:
    return (catch["fleet"] == catch["fleet"][row]) & (catch["year"] == catch["year"][row])


def _due(sampled: np.ndarray, years: np.ndarray, interval: int | None) -> np.ndarray:
    if interval is None:
        usual = int(np.median(np.diff(sampled[-RECENT:]))) if sampled.size > 1 else 0
        interval = usual * bool(sampled[-1] >= years[0] - max(RECENT, usual))
    return years[(years - sampled[-1]) % interval == 0] if interval else years[:0]


def extended(ecosystem: Ecosystem, future: Future, observations: Mapping[str, Table]) -> Ecosystem:
    """An input that runs on through a future, with the `observations` of its own fleets and species."""
    settings, years, tables = ecosystem.settings, future.years, {**ecosystem.tables, **longer_tables(ecosystem, future)}
    for name in OWNERS:
        tables[name] = tables[name].take(~(tables[name]["year"] > settings.last_year))
    for name, owner in OWNERS.items():
        rows, past = observations[name], tables[name]
        if name == "diet":
            by_size = [settings.species[predator].suitability.form != "diet" for predator in past[owner]]
            past = past.take(np.array(by_size, dtype=bool))
        tables[name] = Table.stack([tables[name], rows.take(np.isin(rows[owner], past[owner]))])
    tables["catch"] = Table.stack([tables["catch"], *_closed(tables["catch"], years)])

    # Diets from before the study say nothing about suitability in its years.
    window = settings.predation.suitability_years or (settings.first_year, settings.last_year)
    given = ecosystem.given
    given["last_year"] = int(years[-1])
    given["predation"] = given.get("predation", {}) | {"suitability_years": window}
    given.get("harvest", {}).pop("catch", None)
    if given.get("projection", {}).pop("end_year", None):
        given["projection"]["horizon"] = "fixed"
    return Ecosystem(given, tables, ecosystem.source, ecosystem.notes)


def _closed(catch: Table, years: np.ndarray) -> list[Table]:
    """Zero catches for the fleets that have never fished."""
    idle = [catch.where(fleet=name) for name in np.unique(catch["fleet"])]
    idle = [rows for rows in idle if not (rows["year"] >= years[0]).any()]
    return [rows.take(np.arange(1)).with_columns(year=year * 1.0, catch=0.0) for rows in idle for year in years]
