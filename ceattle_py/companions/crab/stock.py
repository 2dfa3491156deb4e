"""A crab stock's settings and tables, checked against each other."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ceattle_py.companions.crab.settings import CrabSettings
from ceattle_py.companions.crab.stages import Stages
from ceattle_py.ecosystem.table import Column, Schema, Table, conform
from ceattle_py.errors import InputError, Problems, choices, spans

YEAR, NAME = Column("whole", least=0, most=9999), Column("text")
AMOUNT, COUNT = Column("number", least=0), Column("whole", least=1)
SCHEMAS = {
    "size_classes": Schema({"size_class": COUNT, "weight_kg": AMOUNT, "fecundity_kg": AMOUNT}, ("size_class",)),
    "year_settings": Schema({"year": YEAR}, ("year",), open=True),
    "catch": Schema({"year": YEAR, "fleet": NAME, "catch_t": AMOUNT}, ("year", "fleet")),
    "survey_index": Schema({"year": YEAR, "survey": NAME, "males_thousands": AMOUNT, "cv": AMOUNT}, ("year", "survey")),
    "size_comps": Schema(
        {"source": NAME, "year": YEAR, "size_class": COUNT, "proportion": AMOUNT, "n_eff": AMOUNT},
        ("source", "year", "size_class"),
    ),
    "prerecruit_stages": Schema({"stage": NAME, "mean_days": AMOUNT, "min_days": AMOUNT, "molts": COUNT}, ("stage",)),
}


def typed(data: Any, schema: Schema, name: str) -> Table:
    """The schema's columns of a table with at least one row. Other columns are the user's own business."""
    raw = Table.of(data, f"{name} table")
    if not len(raw):
        raise InputError(f"{raw.source}: has no rows. Add some, with the columns {', '.join(schema.columns)}.")
    kept = {key: cells for key, cells in raw.columns.items() if schema.open or key in schema.columns}
    if not kept:
        raise InputError(f"{raw.source}: has none of the columns {', '.join(schema.columns)}. Check its header.")
    return conform(Table(kept, raw.source, raw.rows), schema)


def pool_bins(values: np.ndarray, frequency: np.ndarray, size_class: np.ndarray) -> np.ndarray:
    """The (class,) means of (bin,) values, weighted by frequency, as in Table B.2. Classes count from 1."""
    place = np.asarray(size_class, dtype=int) - 1
    return np.bincount(place, values * frequency) / np.bincount(place, frequency)


@dataclass(frozen=True, eq=False)
class CrabStock:
    """Settings, the tables of `SCHEMAS`, and the SHA-256 of any files that they were read from."""

    settings: CrabSettings
    tables: Mapping[str, Table]
    checksums: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, settings: Mapping[str, Any] | CrabSettings, tables: Mapping[str, Any]) -> "CrabStock":
        problems, typed_tables = Problems(), {}
        for name, schema in SCHEMAS.items():
            with problems.collect():
                typed_tables[name] = typed(tables.get(name, {}), schema, name)
        problems.raise_any()
        for name, key in (("size_classes", "size_class"), ("year_settings", "year")):
            typed_tables[name] = typed_tables[name].take(np.argsort(typed_tables[name][key]))
        stock = cls(CrabSettings.of(settings), typed_tables)
        for checks in ((_check_axes, _check_stages, _check_columns), (_check_settings, _check_observations)):
            for check in checks:
                with problems.collect():
                    problems.add(*check(stock))
            problems.raise_any()
        return stock

    @property
    def years(self) -> np.ndarray:
        return self.tables["year_settings"]["year"].astype(int)

    @property
    def classes(self) -> int:
        return len(self.tables["size_classes"])

    @property
    def stages(self) -> Stages:
        return Stages.of(self.tables["prerecruit_stages"], self.settings.prerecruits)

    def column(self, name: str | None, default: float) -> np.ndarray:
        """A (year,) column of year_settings, or the default if none is named."""
        return np.full(self.years.size, default) if name is None else self.tables["year_settings"][name]

    def blocks(self, name: str | None) -> np.ndarray:
        """Each year's block, counting from 0."""
        return self.column(name, 1).astype(int) - 1

    @property
    def fishing(self) -> np.ndarray:
        """(year, fleet): whether the fleet is open and has any effort."""
        fleets = self.settings.fleets.values()
        return np.array([(self.column(fleet.open, 1) > 0) & (self.column(fleet.effort, 1) > 0) for fleet in fleets]).T

    def in_season(self, table: Table, column: str) -> np.ndarray:
        """Which rows of catches or compositions come from a survey, or from a fleet that fished in that year."""
        source = np.array([self.settings.sources.index(name) for name in table[column]])
        year = np.minimum(table["year"].astype(int) - self.years[0], self.years.size - 1)
        fleet = np.clip(source - 1, 0, len(self.settings.fleets) - 1)
        return (source >= len(self.settings.catches)) | self.fishing[year, fleet]

    @property
    def notes(self) -> list[str]:
        """What the likelihood leaves out."""
        notes = []
        for name, column, value in (("catch", "fleet", "catch_t"), ("size_comps", "source", "proportion")):
            table = self.tables[name]
            idle = table.take(~self.in_season(table, column) & (table[value] > 0))
            notes += [
                f"{table.source}: {source} is left out in {spans(idle['year'][idle[column] == source])}, when it did "
                "not fish."
                for source in np.unique(idle[column])
            ]
        return notes


def _check_axes(stock: CrabStock) -> list[str]:
    sizes, years = stock.tables["size_classes"], stock.tables["year_settings"]
    problems = [
        *sizes.faults(sizes["size_class"] != np.arange(len(sizes)) + 1, "size_class", "is out of step. Count from 1."),
        *sizes.faults(sizes["weight_kg"] == 0, "weight_kg", "must be above 0."),
        *years.faults(np.diff(stock.years, prepend=stock.years[0]) > 1, "year", "follows a gap. List every year."),
    ]
    if len(sizes) < 2 or not sizes["fecundity_kg"].any():
        problems.append(f"{sizes.source}: needs at least two classes, and a fecundity_kg above 0 in one. Add them.")
    return problems + [f"{years.source}: has fewer than 3 years. Add more."] * (len(years) < 3)


def _check_stages(stock: CrabStock) -> list[str]:
    table, prerecruits = stock.tables["prerecruit_stages"], stock.settings.prerecruits
    return [
        *table.faults(table["min_days"] == 0, "min_days", "must be above 0."),
        *table.faults(table["mean_days"] < table["min_days"], "mean_days", "must be at least min_days."),
        *table.faults(table["mean_days"] > 3650, "mean_days", "is over ten years. Give it in days."),
        *(
            f"prerecruits.{key}: {table.source} has no stage '{name}'. {choices(name, table['stage'])}"
            for key in ("tested_stages", "affected_stages")
            for name in getattr(prerecruits, key) or ()
            if name not in table["stage"]
        ),
    ]


def _check_columns(stock: CrabStock) -> list[str]:
    settings, table, problems = stock.settings, stock.tables["year_settings"], []
    fleets, surveys = settings.fleets.values(), settings.surveys.values()
    blocks = [
        settings.mortality_blocks,
        *(fleet.selectivity_blocks for fleet in fleets),
        *(name for survey in surveys for name in (survey.selectivity_blocks, survey.catchability_blocks)),
    ]
    fleet_columns = [name for fleet in fleets for name in (fleet.open, fleet.effort)]
    for name in [*blocks, settings.directed.highgrading, *fleet_columns]:
        if name is None:
            continue
        if name not in table.columns:
            problems.append(
                f"{table.source}: has no column '{name}', named in the settings. {choices(name, table.columns)}"
            )
            continue
        values = table[name]
        problems += table.faults(~(values >= 0), name, "must be a number, at least 0.")
        if name == settings.directed.highgrading:
            problems += table.faults(values >= 1, name, "must be a fraction below 1.")
        if name in blocks:
            wrong = ~np.isin(values, np.arange(np.unique(values).size) + 1)
            problems += table.faults(wrong, name, "is not a block. Number the blocks 1, 2, ... with no gaps.")
    return problems


def _check_settings(stock: CrabStock) -> list[str]:
    settings, projection = stock.settings, stock.settings.projection
    by_class: dict[str, Any] = {f"selectivity of {name}": fleet.selectivity for name, fleet in settings.fleets.items()}
    by_class |= {f"selectivity of {name}": survey.selectivity for name, survey in settings.surveys.items()}
    problems = [
        f"The {key} has {len(values)} values. Give one for each of the {stock.classes} size classes."
        for key, values in (by_class | {"retention": settings.directed.retention}).items()
        if values is not None and len(values) != stock.classes
    ]
    if settings.growth is not None and len(settings.growth) != stock.classes - 1:
        problems.append(f"growth: give one entry for each of the {stock.classes - 1} classes below the largest.")
    for size_class, chances in enumerate(settings.growth or (), 1):
        room = min(settings.growth_steps, stock.classes - size_class)
        if chances != "estimate" and (len(chances) > room or sum(chances) > 1 + 1e-9):
            problems.append(f"growth, class {size_class}: give at most {room} chances, which sum to at most 1.")
    for name, survey in settings.surveys.items():
        if len(survey.catchability) != (count := stock.blocks(survey.catchability_blocks).max() + 1):
            problems.append(f"surveys.{name}.catchability: give one value for each of its {count} blocks.")
    for name, fishing in zip(settings.fleets, stock.fishing.T, strict=True):
        problems += [f"The fleet {name} never fishes. Open it in some year, or remove it."] * (not fishing.any())
    for key in ("recruitment_years", "bycatch_years", "retention_year"):
        given = np.atleast_1d(getattr(projection, key) or stock.years[0])
        if not np.isin(given, stock.years).all() or given[0] > given[-1]:
            problems.append(f"projection.{key}: must lie within {spans(stock.years)}, earliest first.")
    return problems


def _check_observations(stock: CrabStock) -> list[str]:
    settings, (first, last) = stock.settings, stock.years[[0, -1]]
    catch, index, sizes = (stock.tables[name] for name in ("catch", "survey_index", "size_comps"))
    problems = [
        *catch.unknown("fleet", settings.catches, "a catch in the settings"),
        *index.unknown("survey", settings.surveys, "a survey in the settings"),
        *sizes.unknown("source", settings.sources, "a catch or survey in the settings"),
        *sizes.faults(sizes["size_class"] > stock.classes, "size_class", "is not in size_classes. Add it there."),
        *index.faults(index["males_thousands"] == 0, "males_thousands", "must be above 0."),
        *index.faults(index["cv"] == 0, "cv", "must be above 0."),
    ]
    # A survey opens the year, so it can see the numbers that the last year leaves.
    for table, end in ((catch, last), (index, last + 1), (sizes, last + np.isin(sizes["source"], [*settings.surveys]))):
        outside = (table["year"] < first) | (table["year"] > end)
        complaint = f"is outside {first}-{last}. Remove the row, or extend year_settings."
        problems += table.faults(outside, "year", complaint)
    if problems:
        return problems
    start, sample = sizes.groups("source", "year")
    empty = stock.in_season(catch, "fleet") & (catch["catch_t"] == 0)
    total = np.bincount(sample, sizes["proportion"])[sample]
    return [
        *catch.faults(empty, "catch_t", "has no logarithm. Close the fleet in that year, or remove the row."),
        *sizes.faults(np.abs(total - 1) > 0.02, "proportion", "is in a sample that does not sum to 1. Rescale it."),
        *sizes.faults(sizes["n_eff"] != sizes["n_eff"][start][sample], "n_eff", "differs within a sample. Give one."),
    ]
