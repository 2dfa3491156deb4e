"""Harvest strategies crossed with models, and how they score (Punt and others 2021, Section 2.8)."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ceattle_py.advice.ensemble import Ensemble, Strategy
from ceattle_py.advice.outlook import require_share
from ceattle_py.assessment.result import Fit
from ceattle_py.errors import InputError, spans
from ceattle_py.projection.economics import MONEY

PERIOD_YEARS = 10
Period = tuple[int, int]
Score = tuple[Period, str, str, xr.DataArray]
"""A period, a metric, its unit, and its value on (draw, scenario, species)."""


def compare_strategies(
    models: Mapping[str, Fit],
    strategies: Mapping[str, Any],
    *,
    periods: Sequence[Period] | None = None,
    forcing: xr.Dataset | None = None,
    scenarios: Sequence[str] | None = None,
    end_year: int | None = None,
    parameter_draws: int | Mapping[str, int | np.ndarray] = 0,
    draws: int = 200,
    overfished: float = 0.175,
    seed: int = 1,
) -> pd.DataFrame:
    """Project each model under each harvest rule, with the same random draws, and score it as `performance` does.

    Parameters
    ----------
    strategies : rules by name, each as `project` takes it
    periods : first and last years; by default the first and the last ten of the projection
    parameter_draws : as in `project`, for all models or for each by name. Each set gets `draws` series of recruits
    overfished : a share of B0
    """
    if not (models and strategies):
        raise InputError("There must be at least one model and one strategy.")
    by_model = parameter_draws if isinstance(parameter_draws, Mapping) else dict.fromkeys(models, parameter_draws)
    if by_model.keys() != models.keys():
        raise InputError(f"parameter_draws: must name exactly the models {', '.join(map(str, models))}.")
    tables, warnings = {}, []
    for model, fit in models.items():
        plans = [Strategy(rule=rule) for rule in strategies.values()]
        ensemble = Ensemble(fit, plans, forcing, scenarios, end_year, draws, by_model[model], seed, "naive")
        ensemble.check_size(ensemble.total)
        last_catch, scored = fit.catch.isel(year=-1, drop=True), []
        # Only each draw's few scores are kept, which take a hundredth of the room of its paths.
        for batch in ensemble.batches(ensemble.batch_size):
            scored.append([list(scores(_by_draw(paths), last_catch, periods, overfished)) for paths in batch])
        for strategy, parts, verdict in zip(strategies, zip(*scored, strict=True), ensemble.verdicts(), strict=True):
            tables[model, strategy] = summarised(map(_joined, zip(*parts, strict=True)))
            warnings += [f"{model}: {line}" for line in verdict["warnings"].splitlines()]
    table = pd.concat(tables, names=["model", "strategy"]).reset_index(["model", "strategy"]).reset_index(drop=True)
    table.attrs["warnings"] = list(dict.fromkeys(warnings))
    return table


def performance(
    paths: xr.Dataset, last_catch: xr.DataArray, periods: Sequence[Period] | None, overfished: float
) -> pd.DataFrame:
    """Scores by scenario, species and period. A `value` is a chance, or a median over draws within `q05` to `q95`.

    | `metric` | Meaning |
    |---|---|
    | p_overfished | The chance that spawning biomass is below the `overfished` share of B0 at any time in the period |
    | p_loss | The chance that a year's profit is negative |
    | catch, profit | The mean over the period |
    | catch_variation | Changes in catch from year to year as a share of the catch, over all years (Eq. 14) |
    """
    return summarised(scores(_by_draw(paths), last_catch, periods, overfished))


def _by_draw(paths: xr.Dataset) -> xr.Dataset:
    return paths if "draw" in paths.dims else paths.expand_dims("draw")


def _joined(batches: Sequence[Score]) -> Score:
    period, metric, unit, _ = batches[0]
    return period, metric, unit, xr.concat([by_draw for *_, by_draw in batches], "draw")


def summarised(metrics: Iterable[Score]) -> pd.DataFrame:
    rows = []
    for (first, last), metric, unit, by_draw in metrics:
        by_draw = by_draw.transpose("draw", "scenario", "species")
        if metric.startswith("p_"):
            columns = [by_draw.values.mean(axis=0), *np.full((2, *by_draw.shape[1:]), np.nan)]
        else:
            columns = list(np.quantile(by_draw.values, [0.5, 0.05, 0.95], axis=0))
        rows += [
            (scenario, species, f"{first}-{last}", metric, *(column[row, place] for column in columns), unit)
            for row, scenario in enumerate(by_draw["scenario"].values.tolist())
            for place, species in enumerate(by_draw["species"].values.tolist())
        ]
    return pd.DataFrame(rows, columns=["scenario", "species", "period", "metric", "value", "q05", "q95", "unit"])


def checked_periods(paths: xr.Dataset, periods: Sequence[Period] | None) -> list[Period]:
    """These periods, or else the first and last ten years."""
    start, end = (int(year) for year in paths["year"].values[[0, -1]])
    default = (start, min(start + PERIOD_YEARS - 1, end)), (max(end - PERIOD_YEARS + 1, start), end)
    for first, last in (period for period in periods or () if not start <= period[0] <= period[1] <= end):
        raise InputError(f"periods: {first}-{last} is not within the projection, {spans(paths['year'].values)}.")
    return list(periods or dict.fromkeys(default))


def scores(
    paths: xr.Dataset, last_catch: xr.DataArray, periods: Sequence[Period] | None, overfished: float
) -> Iterator[Score]:
    require_share("overfished", overfished)
    start, end = (int(year) for year in paths["year"].values[[0, -1]])
    for first, last in checked_periods(paths, periods):
        within, period = paths.sel(year=slice(first, last)), (first, last)
        lowest = (within["ssb"] / within["b0"]).min("year", skipna=False)
        yield period, "p_overfished", "1", (lowest < overfished).where(lowest.notnull())
        yield period, "catch", "t", within["catch"].mean("year", skipna=False)
        if "profit" in within:
            profit = within["profit"]
            yield period, "p_loss", "1", (profit < 0).where(profit.notnull()).mean("year", skipna=False)
            yield period, "profit", MONEY, profit.mean("year", skipna=False)
    catch = paths["catch"]
    before = catch.shift(year=1).where(catch["year"] > start, last_catch)
    total = before.sum("year", skipna=False)
    yield (start, end), "catch_variation", "1", abs(catch - before).sum("year", skipna=False) / total.where(total > 0)
