"""Every input of a model by year and scenario, with where its value comes from."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ceattle_py.arrays import double_precision
from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.options import HINDCAST_MEAN
from ceattle_py.processes.parameter import SEXES
from ceattle_py.timeline.future import Future
from ceattle_py.timeline.past import Past, fitted_count
from ceattle_py.timeline.schedules import gear, m1_trend
from ceattle_py.timeline.tables import YEARLY_INPUTS, rows_of, species_of
from ceattle_py.timeline.timeline import Timeline

COLUMNS = ["scenario", "quantity", "owner", "series", "sex", "age", "year", "value", "unit", "origin"]


class _Assumed(NamedTuple):
    """One input in one scenario. `values` and `origin` broadcast to (year, sex, age) over the whole axis."""

    quantity: str
    owner: str
    series: str
    unit: str
    values: np.ndarray
    origin: np.ndarray
    sexes: tuple[object, ...] = ()
    ages: tuple[object, ...] = ()


def assumptions(past: Past, blocks: Mapping[str, np.ndarray], future: Future, more: Iterable[str] = ()) -> pd.DataFrame:
    """A row for each scenario, input, sex, age and year. `more` names covariates that are read outside the model."""
    settings, parts = past.plan.settings, []
    years = np.arange(settings.first_year, future.years[-1] + 1)
    with double_precision(), np.errstate(all="ignore"):
        for case, scenario in enumerate(future.scenarios):
            timeline = Timeline(past, blocks, future, case, settings.projection.cohort_quantile)
            inputs = [*_tables(timeline), *_covariates(timeline, more), *_parameters(timeline)]
            covered = np.append(np.ones(fitted_count(past), dtype=bool), future.covered[case])
            parts += [_rows(scenario, assumed, years, covered) for assumed in inputs]
    return pd.DataFrame({key: np.concatenate([part[key] for part in parts]) for key in COLUMNS})


def as_spans(table: pd.DataFrame) -> pd.DataFrame:
    """The same with one row for each run of years in which nothing changes. It holds from `year` to `until`."""
    compared = table.drop(columns="year").fillna({"age": -1})
    starts = (compared != compared.shift()).any(axis=1).to_numpy()
    spans = table[starts].reset_index(drop=True)
    spans.insert(COLUMNS.index("year") + 1, "until", table["year"].to_numpy()[np.append(starts[1:], True)])
    return spans


def _rows(scenario: str, assumed: _Assumed, years: np.ndarray, covered: np.ndarray) -> dict[str, np.ndarray]:
    shape = years.size, *assumed.values.shape[1:]
    cells = {
        "scenario": np.array(scenario, dtype=object),
        **{key: np.array(getattr(assumed, key), dtype=object) for key in ("quantity", "owner", "series", "unit")},
        "sex": np.array(assumed.sexes if shape[1] > 1 else ["both"], dtype=object)[:, None],
        "age": np.array(assumed.ages if shape[2] > 1 else [np.nan], dtype=float),
        "year": years[:, None, None],
        "value": assumed.values,
        "origin": assumed.origin.astype(object),
    }
    return {key: np.moveaxis(np.broadcast_to(cell, shape)[covered], 0, -1).ravel() for key, cell in cells.items()}


def _origins(timeline: Timeline, fitted: np.ndarray | str, ahead: np.ndarray | str) -> np.ndarray:
    cell = np.broadcast_shapes(np.shape(fitted)[1:], np.shape(ahead)[1:], (1, 1))
    parts = ((fitted, timeline.fitted.years), (ahead, timeline.ahead.years))
    return np.concatenate([np.broadcast_to(origin, (years, *cell)) for origin, years in parts])


def _tables(timeline: Timeline) -> Iterator[_Assumed]:
    settings, planned = timeline.whole.settings, timeline.future.planned[timeline.case]
    for series, values in timeline.whole.inputs.tables.items():
        species = settings.species[species_of(settings, series)]
        for_all_years = len(values) == 1
        ahead = planned[series].origin if series in planned else "data" if for_all_years else "mean"
        origin = _origins(timeline, "data", ahead)
        if not len(rows_of(timeline.past.original, series)):
            origin = np.array("default")
        unit = YEARLY_INPUTS[series.quantity].unit
        if values.ndim == 3:
            yield _Assumed(*series, unit, values, origin, species.sex_labels, tuple(species.ages))
        for season in range(values.shape[1] if values.ndim == 4 else 0):
            label = f"{series.label}, " * bool(series.label) + f"season {season + 1}"
            its = origin[:, season] if origin.ndim == 4 else origin
            yield _Assumed(*series[:2], label, unit, values[:, season], its, species.sex_labels, tuple(species.ages))


def _covariates(timeline: Timeline, more: Iterable[str]) -> Iterator[_Assumed]:
    past, settings = timeline.past, timeline.whole.settings
    years, rows = settings.years[: timeline.fitted.years], past.ecosystem.tables["covariates"]
    for name in dict.fromkeys([*timeline.future.covariates, *more]):
        outlook, observed = timeline.future.outlooks(name)[timeline.case], grids.series(rows, name, years)
        fitted = np.where(np.isnan(observed), "mean" if settings.covariates.fill == "mean" else "carried", "data")
        if name in settings.latent:
            observed, fitted = timeline.fitted.covariate(name).ravel(), np.full(years.size, "fitted")
        elif name in timeline.future.covariates and name in rows.columns:
            observed = timeline.fitted.covariate(name).ravel()
        values, origin = np.append(observed, outlook.values), np.append(fitted, outlook.origin)
        yield _Assumed("covariate", name, "", "", values[:, None, None], origin[:, None, None])


def _parameters(timeline: Timeline) -> Iterator[_Assumed]:
    """Those that vary by year, the sd of process error, and M1 unless its table varies.

    A projection sets the level of F, so F at age is given as the selectivity that follows from it.
    """
    plan, blocks = timeline.past.plan, timeline.later_blocks.blocks
    walking = {
        f"fleets.{name}.selectivity.coefficients": name
        for name, fleet in plan.settings.fleets.items()
        if fleet.selectivity.form == "f_at_age"
    }
    for name in (name for name in plan.nodes if name in timeline.future.parameters):
        node, values = plan.nodes[name], timeline.whole[name]
        by_year = [key for key in (node.deviations, name) if key and len(blocks[key]) > 1]
        steady_m1 = name.endswith(".mortality.m1") and np.ndim(m1_trend(timeline.whole, name)) == 0
        if len(values) == 1 and not (steady_m1 or name.endswith(".process_error.sd")):
            continue
        if name in walking:
            values = gear(timeline.whole, walking[name]).selectivity
        moved = timeline.future.scenarios[timeline.case] != HINDCAST_MEAN and node.links
        ahead = "scenario" if moved else timeline.later_blocks.origin(by_year[0]) if by_year else "mean"
        origin = _origins(timeline, "fitted", ahead if len(values) > 1 else "fitted")
        ages, seasonal = _bins(timeline, name)[: values.shape[2]], plan.nodes[plan.root(name)].seasonal
        parts = {f"season {place + 1}": values[:, [place]] for place in range(values.shape[1])}
        for label, part in (parts if seasonal and len(parts) > 1 else {"": values}).items():
            owner = name.removesuffix(".coefficients") if name in walking else name
            yield _Assumed("parameter", owner, label, "", part, origin, SEXES, ages)


def _bins(timeline: Timeline, parameter: str) -> tuple[float, ...]:
    """The ages, or lengths, along a parameter's last axis."""
    settings = timeline.whole.settings
    for name, fleet in settings.fleets.items():
        if parameter.startswith(f"fleets.{name}."):
            species = settings.species[fleet.species]
            return (
                species.length_bins if getattr(fleet.selectivity, "dimension", "") == "length" else tuple(species.ages)
            )
    owners = [species for name, species in settings.species.items() if parameter.startswith(f"species.{name}.")]
    return tuple(owners[0].ages[int(".process_error." in parameter) :]) if owners else ()
