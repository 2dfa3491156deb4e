"""Retrospective peels, Mohn's rho, and the skill of each peel's forecasts of the indices."""

from typing import Literal

import numpy as np
import pandas as pd

from ceattle_py.assessment.catch_matching import catch_factors, scaled
from ceattle_py.assessment.fitted import fitted_tables
from ceattle_py.assessment.histories import about_curves, curve_errors, fishing_series, is_state_space, with_history
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.result import Fit
from ceattle_py.assessment.states import state_block
from ceattle_py.ecosystem import limits
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.errors import InputError, choices, spans
from ceattle_py.io.result_tables import of_stocks
from ceattle_py.studies.diagnostics import Diagnostics, finished, stacked, unmoved, without_unmoved
from ceattle_py.studies.refit import QUANTITIES, Refit, Run, as_fitted, refit, variant
from ceattle_py.studies.runner import Runner
from ceattle_py.timeline.parameters import LaterBlocks

HORIZON = 3
FORECAST = ["last_year", "fleet", "year", "horizon", "observed", "predicted", "naive"]


def retrospective(fit: Fit, runner: Runner, peels: int = 5) -> Diagnostics:
    """Refit with the last 1 to `peels` years removed: of the model, or by `fitting.peel` of each fleet's own table.

    Mohn's rho is the mean over peels of (peel - full) / full in the peel's last year. The table
    `retrospective_over_peel` divides by the peel instead, as O'Leary and others (2019) do. MASE is the mean absolute
    log error of forecast indices over that of repeating the last observation, so below 1 is skill.
    """
    most = fit.last_year - fit.ecosystem.settings.first_year - 4
    limits.require_count("peels", peels, 1)
    if peels > most:
        raise InputError(f"peels: must be at most {max(most, 0)}, so that each peel keeps five years, but is {peels}.")
    uneven = _uneven_ends(fit)
    tasks = {f"to {year}": year for year in range(fit.last_year - 1, fit.last_year - peels - 1, -1)}
    outcomes = runner.map("retrospective", _peel, fit, tasks)
    runs = finished(outcomes, tasks)
    series = stacked(
        (run.series.assign(last_year=year, converged=run.converged) for year, run in runs),
        ["last_year", "species", "year", *QUANTITIES, "converged"],
    )
    series, full = of_stocks(series, fit.stocks), of_stocks(as_fitted(fit), fit.stocks)
    index = fit.fitted.get("index", pd.DataFrame())
    apart = [key for key in ("age", "season") if key in index and index[key].notna().any()]
    forecast = stacked((run.more["forecast"] for _, run in runs if run.converged), [*FORECAST, *apart])
    rho, ends = mohns_rho(full, series)
    change = ends["relative_difference"]
    rho, warnings, failures = without_unmoved("retrospective", rho, ["mohns_rho"], ends, change)
    over_peel = mohns_rho(full, series, "peel")[0]
    over_peel["mohns_rho"] = over_peel["mohns_rho"].where(rho["mohns_rho"].notna() | (rho["peels"] == 0))
    if not failures and (idle := [year for (year,) in unmoved(ends, change, ["last_year"])]):
        warnings.append(
            f"retrospective: the peels to {spans(idle)} changed nothing, for lack of later data, and draw rho toward 0."
        )
    tables = {"retrospective": rho, "retrospective_peels": ends, "retrospective_series": series}
    tables |= {"retrospective_over_peel": over_peel, "forecast": forecast, "forecast_skill": _skill(forecast)}
    return Diagnostics.of(fit, "retrospective", tables, outcomes, [*warnings, *uneven], failures)


def mohns_rho(
    full: pd.DataFrame, peels: pd.DataFrame, divisor: Literal["full", "peel"] = "full"
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Rho by species and quantity, and the comparison of each converged peel that it is the mean of."""
    if divisor not in ("full", "peel"):
        raise InputError(f"Mohn's rho has no divisor '{divisor}'. {choices(divisor, ['full', 'peel'])}")
    last = peels[(peels["year"] == peels["last_year"]) & peels["converged"].astype(bool)]
    ends = last.melt(["species", "year"], list(QUANTITIES), "quantity", "peel")
    ends = ends.merge(full.melt(["species", "year"], list(QUANTITIES), "quantity", "full")).rename(
        columns={"year": "last_year"}
    )
    ends["relative_difference"] = (ends["peel"] - ends["full"]) / ends[divisor].where(ends[divisor] > 0)
    every = pd.MultiIndex.from_product([full["species"].unique(), list(QUANTITIES)], names=["species", "quantity"])
    rho = (
        ends.groupby(["species", "quantity"])["relative_difference"].agg(mohns_rho="mean", peels="count").reindex(every)
    )
    return rho.fillna({"peels": 0}).astype({"peels": int}).reset_index(), ends


def _uneven_ends(fit: Fit) -> list[str]:
    """A warning if the catch ends early and the peels' does not. Peels that would leave an F unknown are refused."""
    settings, catch, warnings = fit.ecosystem.settings, fit.ecosystem.tables["catch"], []
    for series, name in fishing_series(fit.model.plan).items():
        years = catch.where(fleet=name)["year"]
        if not years.size or years.max() >= fit.last_year:
            continue
        if settings.fitting.peel == "each_fleet" and series not in fit.model.plan.series:
            raise InputError(
                f"fitting.peel: 'each_fleet' would leave {name} with a year of free F and no catch, because its catch "
                f"ends in {years.max():.0f}. Set it to 'year'."
            )
        if settings.fitting.peel == "year" and settings.has_states:
            warnings.append(
                f"retrospective: the catch of {name} ends in {years.max():.0f}, before the fit does, but a peel keeps "
                "any catch of its last year. It then knows more than that year's assessment did. Set fitting.peel to "
                "'each_fleet' to keep the gap."
            )
    return warnings


def _peeled(fit: Fit, count: int) -> Ecosystem:
    """The input with the last `count` years of each fleet's rows in each table switched off, fitted or not."""
    tables = {}
    for table in ("catch", "index", "compositions"):
        rows = fit.ecosystem.tables[table]
        year = pd.Series(np.minimum(rows["year"], fit.last_year))
        kept = year <= year.groupby(rows["fleet"]).transform("max") - count
        tables[table] = rows.with_columns(fit=rows["fit"] * kept.to_numpy())
    return fit.ecosystem.with_tables(**tables)


def _peel(fit: Fit, last_year: int) -> Run:
    by_fleet = fit.ecosystem.settings.fitting.peel == "each_fleet"
    peel = refit(fit, variant(fit, _peeled(fit, fit.last_year - last_year) if by_fleet else None, last_year))
    return peel.summary(forecast=_forecast(fit, peel) if peel.estimate.verdict.converged else None)


def _run_on(fit: Fit, peel: Refit) -> tuple[Model, np.ndarray]:
    """The peel under the real catches, tables and covariates, and its full vector. That goes on as in a projection."""
    whole, last, settings = fit.model, peel.model.last_year, fit.ecosystem.settings
    blocks, ahead = peel.parameters.split(peel.full), settings.years > last
    later = LaterBlocks(peel.model, blocks, settings.last_year - last)
    states = [state_block(name) for name in settings.with_process_error]
    parameters = peel.parameters.with_values({name: blocks[name] if name in states else later(name) for name in blocks})
    model = peel.model.with_data(inputs=whole.inputs, catch=whole.data.catch)
    movable = dict.fromkeys(whole.data.catch, ahead)
    if not is_state_space(settings):
        return scaled(model, catch_factors(model, parameters.full, movable, 1e-6)), parameters.full

    # No later state has an error. Each round gives one more year the numbers that its catch is then taken from.
    report, values, fished = peel.model.report(peel.full), peel.model.values(blocks), model
    in_numbers = np.where(ahead[:, None], 0.0, report.process_errors) if states else 0.0
    in_recruits = {
        name: np.where(ahead, 0.0, curve_errors(values, report, name).errors)
        for name in about_curves(model.plan)
        if settings.species[name].recruitment.deviations.sets_level
    }
    for _ in range(min(HORIZON, ahead.sum())):
        parameters = with_history(fished, parameters, in_numbers, in_recruits, run_on=True)
        fished = scaled(model, catch_factors(model, parameters.full, movable, 1e-6))
    return fished, parameters.full


def _forecast(fit: Fit, peel: Refit) -> pd.DataFrame:
    last, settings = peel.model.last_year, fit.ecosystem.settings
    model, full = _run_on(fit, peel)
    predicted = fitted_tables(model, model.report(full)).get("index")
    if predicted is None:
        return pd.DataFrame(columns=FORECAST)
    rows = predicted[fit.fitted["index"]["fit"]]
    series = [rows[key] for key in ("fleet", "age", "season") if key in rows]
    seen = np.concatenate([totals.scored > 0 for totals in peel.model.data.index.values()])[rows.index]
    naive = rows["observed"].where(seen & (rows["year"] <= last)).groupby(series, dropna=False).ffill()
    rows = rows[rows["year"].between(last + 1, min(last + HORIZON, settings.last_year))]
    return rows.assign(last_year=last, horizon=rows["year"] - last, naive=naive.loc[rows.index]).dropna(subset="naive")


def _skill(forecast: pd.DataFrame) -> pd.DataFrame:
    errors = {
        key: np.abs(np.log((forecast[key] / forecast["observed"]).astype(float))) for key in ("predicted", "naive")
    }
    means = (
        forecast.assign(**errors)
        .groupby(["fleet", "horizon"], sort=False)
        .agg(model=("predicted", "mean"), naive=("naive", "mean"), forecasts=("year", "count"))
    )
    return means.assign(mase=means["model"] / means["naive"])[["mase", "forecasts"]].reset_index()
