"""The tables by year that a model takes as known, and how each goes on after the last fitted year.

All follow one rule. A year takes its scenario's own row, or else a row for all scenarios. After the last of those, that
row holds. With no future rows, a table keeps its mean over the reference years in which it acted.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ceattle_py.arrays import Array
from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.ecosystem.settings import Settings
from ceattle_py.ecosystem.table import Table
from ceattle_py.errors import spans
from ceattle_py.timeline.sizes import body_size
from ceattle_py.timeline.values import TableSeries, Values

OBSERVATIONS = ("catch", "index", "compositions", "weight_samples", "diet", "stomachs", "stomach_keys")
"""The tables by year that do not go on. A projection has no data, and a closed loop draws its own."""
COVARIATES = ("covariates", "scenarios")
"""The tables by year whose rule is in `covariates.py`."""

Readers = Callable[[Ecosystem, tuple[str, ...]], Iterable[tuple[str, ...]]]
"""(an input, the predators of its mode) -> the owner, and any label, of each series that the model reads."""


class Proxy(NamedTuple):
    """A modelled quantity that a table records. Where `leads` says so, the table's mean keeps its ratio to it."""

    value: Callable[[Values, TableSeries], Array]
    leads: Callable[[Settings, TableSeries, bool], bool]
    """(settings, a series, whether it has dated rows)."""


@dataclass(frozen=True)
class YearlyInput:
    """One column of a table by year. The schedules read it with `Values.table`, by the name it has in YEARLY_INPUTS.

    Attributes
    ----------
    owners : the columns that name one series
    read : which series a model reads
    blank : the value in a fitted year that no row covers
    females_only : whether the rows of males say nothing
    fleets : the fleets that a series serves, if it serves nothing else. It acts only in the years in which they do
    monitored : whether the assessments of a closed loop see its true values. If not, they go by their own rows
    """

    table: str
    unit: str
    owners: tuple[str, ...]
    read: Readers
    blank: float = np.nan
    females_only: bool = False
    fleets: Callable[[Settings, TableSeries], list[str]] = lambda *_: []
    monitored: bool = False
    proxy: Proxy | None = None


def _species(wanted: Callable[[Ecosystem, str, tuple[str, ...]], bool]) -> Readers:
    return lambda ecosystem, predators: [(name,) for name in ecosystem.species if wanted(ecosystem, name, predators)]


def _having(column: str) -> Readers:
    return _species(lambda ecosystem, name, _: grids.has_biology(ecosystem.tables, name, column))


def _weight_series(ecosystem: Ecosystem, _: tuple[str, ...]) -> list[tuple[str, str]]:
    return [(name, label) for name in ecosystem.species for label in grids.weight_series(ecosystem.settings, name)]


def _weighing_fleets(settings: Settings, series: TableSeries) -> list[str]:
    if series.label in grids.growth_series(settings.species[series.owner]):
        return []
    return [name for name, fleet in settings.fleets_of(series.owner).items() if series.label in fleet.named_series]


def _growth_leads(settings: Settings, series: TableSeries, dated: bool) -> bool:
    """A fleet's weights follow the growth of its stock, unless the table gives them for every year."""
    species = settings.species[series.owner]
    if species.projected_growth is not None:
        return series.label not in grids.observed_series(species.projected_growth)
    return dated and species.growth.goes_on == "derived"


def _m_by_year(column: str) -> Readers:
    """A column of M is a series of its own only if it changes. Otherwise it is just the value of a parameter."""

    def changes(ecosystem: Ecosystem, name: str, predators: tuple[str, ...]) -> bool:
        rows = ecosystem.tables["biology"].where(species=name)
        varies = ~rows.blank(column) & ~(rows.blank("year") & rows.blank("scenario") & rows.blank("season"))
        acting = grids.mortality_column(ecosystem.settings, ecosystem.tables, name, bool(predators))
        return acting == column and bool(varies.any())

    return _species(changes)


def _given_selectivities(ecosystem: Ecosystem, _: tuple[str, ...]) -> list[tuple[str]]:
    return [(name,) for name, fleet in ecosystem.settings.fleets.items() if fleet.selectivity.goes_on == "table"]


def _fisheries_in(table: str) -> Readers:
    return lambda ecosystem, _: [
        (name,) for name in ecosystem.settings.fleets if name in ecosystem.tables[table]["fleet"]
    ]


def _parted_pairs(ecosystem: Ecosystem, predators: tuple[str, ...]) -> list[tuple[str, str]]:
    rows = ecosystem.tables["overlap"]
    rows = rows.take((rows["overlap"] != 1) & np.isin(rows["predator"], predators))
    return sorted(set(zip(rows["predator"].tolist(), rows["prey"].tolist(), strict=True)))


YEARLY_INPUTS = {
    "weight": YearlyInput(
        "weight",
        "kg",
        ("species", "series"),
        _weight_series,
        fleets=_weighing_fleets,
        monitored=True,
        proxy=Proxy(lambda values, series: body_size(values, series.owner).weight, _growth_leads),
    ),
    "maturity": YearlyInput(
        "biology",
        "1",
        ("species",),
        _species(lambda ecosystem, name, _: ecosystem.settings.species[name].maturity is None),
        females_only=True,
    ),
    "female_fraction": YearlyInput("biology", "1", ("species",), _species(lambda *_: True), 0.5, females_only=True),
    "f_before_spawning": YearlyInput("biology", "1", ("species",), _having("f_before_spawning"), 0.0),
    "m_before_spawning": YearlyInput("biology", "1", ("species",), _having("m_before_spawning"), 0.0),
    "m1": YearlyInput("biology", "1/yr", ("species",), _m_by_year("m1")),
    "m_single": YearlyInput("biology", "1/yr", ("species",), _m_by_year("m_single")),
    "foraging": YearlyInput(
        "foraging",
        "days/yr, or kg/yr for a given ration",
        ("species",),
        _species(lambda ecosystem, name, hunters: name in hunters and name in ecosystem.tables["foraging"]["species"]),
    ),
    "numbers": YearlyInput(
        "numbers",
        "thousands",
        ("species",),
        _species(lambda ecosystem, name, _: ecosystem.settings.species[name].numbers == "given"),
        monitored=True,
    ),
    "selectivity": YearlyInput(
        "selectivity", "1", ("fleet",), _given_selectivities, 0.0, fleets=lambda _, series: [series.owner]
    ),
    "inside": YearlyInput(
        "biology",
        "1",
        ("species",),
        _species(
            lambda ecosystem, name, hunters: bool(hunters) and grids.has_biology(ecosystem.tables, name, "inside")
        ),
        1.0,
    ),
    "effort": YearlyInput(
        "effort", "as given", ("fleet",), _fisheries_in("effort"), fleets=lambda _, series: [series.owner]
    ),
    "share": YearlyInput(
        "season_shares",
        "1 for an even spread",
        ("fleet",),
        _fisheries_in("season_shares"),
        0.0,
        fleets=lambda _, series: [series.owner],
    ),
    "landed": YearlyInput(
        "landed", "1", ("fleet",), _fisheries_in("landed"), 1.0, fleets=lambda _, series: [series.owner]
    ),
    "overlap": YearlyInput("overlap", "1", ("predator", "prey"), _parted_pairs, 1.0, monitored=True),
}
"""By the name of the column. A new table by year needs a schema, an entry here, and a schedule that reads it."""


class Planned(NamedTuple):
    """What the rows of one series say about the (year, sex, age) cells of the future, in one scenario.

    `values` is NaN where they say nothing, and `origin` is then "mean". It may also be "scenario", "data" or "carried".
    """

    values: np.ndarray
    origin: np.ndarray
    notes: tuple[str, ...]


def fitted_tables(ecosystem: Ecosystem, predators: tuple[str, ...]) -> dict[TableSeries, np.ndarray]:
    """Every series that a model reads, over its own years. One with no dated rows among them has a single year."""
    tables = {}
    for quantity, definition in YEARLY_INPUTS.items():
        for names in definition.read(ecosystem, predators):
            series = TableSeries(quantity, *names)
            rows = rows_of(ecosystem, series).where(scenario="")
            dated = np.isin(rows["year"], ecosystem.years).any()
            years, seasonal = ecosystem.years if dated else ecosystem.years[:1], _seasonal(ecosystem, series)
            grid = _grid(ecosystem.settings, series, rows, years, seasonal)
            grid, species = np.where(np.isnan(grid), definition.blank, grid), species_of(ecosystem.settings, series)
            tables[series] = grids.once_recruited(ecosystem.settings, ecosystem.settings.species[species], grid)
    return tables


def rows_of(ecosystem: Ecosystem, series: TableSeries) -> Table:
    definition = YEARLY_INPUTS[series.quantity]
    names = dict(zip(definition.owners, (series.owner, series.label), strict=False))
    rows = ecosystem.tables[definition.table].where(**names)
    return rows.take(~rows.blank(series.quantity))


def species_of(settings: Settings, series: TableSeries) -> str:
    """The species whose sexes and ages a series has."""
    by_fleet = YEARLY_INPUTS[series.quantity].owners[0] == "fleet"
    return settings.fleets[series.owner].species if by_fleet else series.owner


def _seasonal(ecosystem: Ecosystem, series: TableSeries) -> bool:
    """Whether any row of a series, in any year or scenario, is for one season."""
    rows = rows_of(ecosystem, series)
    return "season" in rows.columns and not rows.blank("season").all()


def _grid(settings: Settings, series: TableSeries, rows: Table, years: np.ndarray, seasonal: bool) -> np.ndarray:
    """(year, sex, age), or if `seasonal` (year, season, sex, age). It is NaN where none of these rows applies."""
    species = settings.species[species_of(settings, series)]
    if seasonal:
        grid = grids.by_season(rows, series.quantity, species, years, settings.seasons.count)
    else:
        grid = grids.over_years(settings, rows, series.quantity, species, years)
    return grid[..., :1, :] if YEARLY_INPUTS[series.quantity].females_only else grid


def planned(ecosystem: Ecosystem, series: TableSeries, scenario: str, years: np.ndarray) -> Planned | None:
    """The future rows of a series in these `years`, which follow the last fitted one. None if it has no such rows."""
    settings, rows = ecosystem.settings, rows_of(ecosystem, series)
    rows = rows.take(~(rows["year"] < years[0]))
    for_all, for_scenario = rows.where(scenario=""), rows.where(scenario=scenario)
    dated, undated = for_all.take(~for_all.blank("year")), for_all.take(for_all.blank("year"))
    if YEARLY_INPUTS[series.quantity].table in settings.projection.ignore_future_rows:
        dated = dated.take(dated.blank("year"))
    if not len(dated) and not len(for_scenario):
        return None

    # Rows past the horizon count too, so that a year's value does not depend on how far a projection runs.
    axis = np.arange(years[0], np.nanmax([years[-1], *dated["year"], *for_scenario["year"]]).astype(int) + 1)
    in_scenario, in_all, every_year = (
        _grid(settings, series, part, axis, _seasonal(ecosystem, series)) for part in (for_scenario, dated, undated)
    )
    listed = np.where(np.isnan(in_scenario), in_all, in_scenario)
    if series.quantity == "share":  # As in a fitted year, a season that no row of any kind covers is closed.
        unlisted = np.isnan(listed) & ~np.isnan(listed).all(axis=1, keepdims=True)
        listed = np.where(unlisted, np.nan_to_num(every_year), listed)
    place = np.arange(axis.size).reshape(-1, *[1] * (listed.ndim - 1))
    latest = np.maximum.accumulate(np.where(np.isnan(listed), -1, place), axis=0)
    # Until the rows end, one with no year fills their gaps, as it does in the fitted years.
    in_gap = np.isnan(listed) & (place < latest[-1]) & ~np.isnan(every_year)
    values = np.where(in_gap, every_year, np.take_along_axis(listed, np.maximum(latest, 0), axis=0))
    origin = np.select(
        [~np.isnan(in_scenario), ~np.isnan(listed) | in_gap, latest >= 0], ["scenario", "data", "carried"], "mean"
    )

    horizon, what = slice(years.size), f"{rows.source}: {describe(series)}"
    what += f" in scenario '{scenario}'" if len(for_scenario) else ""
    notes = []
    for cells, outcome in (
        (origin == "carried", "the row before holds"),
        (in_gap & (latest >= 0), "the rows with no year apply"),
        ((origin == "mean") & (latest[-1] >= 0), "the mean of the reference years holds"),
    ):
        if gaps := spans(years[cells[horizon].reshape(years.size, -1).any(axis=1)]):
            notes.append(f"{what} has no rows for {gaps}, so {outcome} there.")
    return Planned(values[horizon], origin[horizon], tuple(notes))


def describe(series: TableSeries) -> str:
    label = f", {YEARLY_INPUTS[series.quantity].owners[-1]} '{series.label}'," if series.label else ""
    return f"the {series.quantity} column of {series.owner}{label}"
