"""When the fisheries of a closed loop are open, and the effort that their catches took."""

from collections.abc import Mapping

import numpy as np

from ceattle_py.arrays import safe_ratio
from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.schemas import SCHEMAS
from ceattle_py.ecosystem.settings import Settings
from ceattle_py.ecosystem.table import Table, conform
from ceattle_py.errors import InputError, spans
from ceattle_py.timeline.continuation import Continuation
from ceattle_py.timeline.future import Future
from ceattle_py.timeline.past import fitted_count, joined
from ceattle_py.timeline.schedules import fishing_rate
from ceattle_py.timeline.tables import YEARLY_INPUTS
from ceattle_py.timeline.values import TableSeries, Values

Series = Mapping[TableSeries, np.ndarray]


def with_true_effort(continued: Continuation, future: Future) -> Continuation:
    """A model's inputs with the seasons of effort of the operating model, whose `future` this is.

    Effort has a place for every year, and a mean of 1 in the later ones until their catch has been taken.
    """
    tables, true = dict(continued.tables), future.inputs(future.model, 0).tables
    years, count = future.years.size, fitted_count(future.model)
    for series in (series for series in tables if series.quantity == "effort"):
        tables[series] = joined(tables[series], count, _pattern(true[series][-years:]), years)
    return continued._replace(tables=tables)


def _pattern(effort: np.ndarray) -> np.ndarray:
    """Each season's effort over its year's mean. A projection reads no more of it than that."""
    if effort.ndim == 3 or effort.shape[1] == 1:
        return np.ones(effort.shape)
    return safe_ratio(effort, effort.mean(axis=1, keepdims=True))


def realised_effort(whole: Values, rates: Mapping[str, np.ndarray], count: int) -> dict[TableSeries, np.ndarray]:
    """Each effort over the whole axis. After the `count` fitted years, it is what gives that fleet's (year,) F."""
    tables = {}
    for series in (series for series in whole.inputs.tables if series.quantity == "effort"):
        effort, rate = whole.inputs.tables[series], rates[series.owner]
        at_unit_effort = whole.inputs._replace(tables={**whole.inputs.tables, series: np.ones((1, 1, 1))})
        per_effort = Values(whole.plan, whole.blocks, at_unit_effort, whole.span, whole.seam)
        mean = rate / fishing_rate(per_effort, series.owner)[count:]
        later = _pattern(effort[-rate.size :]) * mean.reshape(-1, *[1] * (effort.ndim - 1))
        tables[series] = joined(effort, count, later, rate.size)
    return tables


def season_rows(settings: Settings, tables: grids.Tables, inputs: Series, years: np.ndarray) -> dict[str, Table]:
    """The tables of effort and season shares, with rows for these `years` that say which seasons are open then."""
    longer = {}
    for quantity in ("effort", "share"):
        name = YEARLY_INPUTS[quantity].table
        parts = [tables[name].take(~(tables[name]["year"] >= years[0]) | ~tables[name].blank("scenario"))]
        for series in (series for series in inputs if series.quantity == quantity and len(inputs[series]) > 1):
            later = _by_season(settings, inputs[series], years)
            year, season, age = np.indices(later.shape).reshape(3, -1)
            columns = {"fleet": np.full(year.size, series.owner), "year": years[year], "season": season + 1}
            first_age = settings.species[settings.fleets[series.owner].species].first_age
            columns |= {"age": age + first_age} if quantity == "share" else {}
            parts.append(conform(Table(columns | {quantity: later.ravel()}), SCHEMAS[name]))
        longer[name] = Table.stack(parts)
    return longer


def _by_season(settings: Settings, series: np.ndarray, years: np.ndarray) -> np.ndarray:
    """(year, season, age or 1) in these last years."""
    later = series[-years.size :] if series.ndim == 4 else series[-years.size :, None]
    return np.broadcast_to(later[:, :, 0], (years.size, settings.seasons.count, series.shape[-1]))


def within_open_seasons(settings: Settings, catch: Table, inputs: Series, years: np.ndarray) -> Table:
    """The catch rows of these `years`, with those unfitted that lie where the model has no fishing."""
    fitted, amount, problems = catch["fit"].copy(), catch["catch"].copy(), []
    for name in np.unique(catch["fleet"]):
        species, own = settings.species[settings.fleets[name].species], catch["fleet"] == name
        fished = np.ones((years.size, 1, 1)) * grids.present(settings, species)
        for series in inputs.keys() & {TableSeries("effort", name), TableSeries("share", name)}:
            fished = fished * _by_season(settings, inputs[series], years)
        rows = catch.take(own)
        year = rows["year"].astype(int) - years[0]
        seasons = rows.blank("season")[:, None] | (rows["season"][:, None] == 1 + np.arange(settings.seasons.count))
        ages = rows.blank("age")[:, None] | (rows["age"][:, None] == species.ages)
        is_open = fished.any(axis=(1, 2))
        fitted[own] *= np.einsum("rsa,rs,ra->r", fished[year], seasons, ages) > 0
        amount[own] *= is_open[year]
        unseen = is_open & (np.bincount(year, fitted[own], years.size) == 0)
        if rows["fit"].any() and unseen.any():
            problems.append(
                f"{name} fishes in {spans(years[unseen])} only in seasons or at ages for which it has no fitted catch, "
                "so no assessment would see that catch. Change its future effort or season_shares."
            )
    if problems:
        raise InputError(*problems)
    return catch.with_columns(fit=fitted, catch=amount)
