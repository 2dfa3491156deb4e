"""Retrospective peels, Mohn's rho, and the skill of each peel's forecasts of the indices."""

from typing import Literal

import numpy as np
import pandas as pd

from ceattle_py.assessment.catch_matching import catch_factors, scaled
from ceattle_py.assessment.fitted import fitted_tables
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem import limits
from ceattle_py.errors import InputError, choices, spans
from ceattle_py.io.results import of_stocks
from ceattle_py.studies.diagnostics import Diagnostics, finished, stacked, unmoved, without_unmoved
from ceattle_py.studies.refit import QUANTITIES, Refit, Run, as_fitted, refit, variant
from ceattle_py.studies.runner import Runner
from ceattle_py.timeline.parameters import LaterBlocks

HORIZON = 3
FORECAST = ["last_year", "fleet", "year", "horizon", "observed", "predicted", "naive"]


def retrospective(fit: Fit, runner: Runner, peels: int = 5) -> Diagnostics:
    """Refit with the last 1 to `peels` years removed.

    Mohn's rho is the mean over peels of (peel - full) / full in the peel's last year. The table
    `retrospective_over_peel` divides by the peel instead, as O'Leary and others (2019) do. MASE is the mean absolute
    log error of forecast indices over that of repeating the last observation, so below 1 is skill.
    """
    most = fit.last_year - fit.ecosystem.settings.first_year - 4
    limits.require_count("peels", peels, 1)
    if peels > most:
        raise InputError(f"peels: must be at most {max(most, 0)}, so that each peel keeps five years, but is {peels}.")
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
    return Diagnostics.of(fit, "retrospective", tables, outcomes, warnings, failures)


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


def _peel(fit: Fit, last_year: int) -> Run:
    peel = refit(fit, variant(fit, last_year=last_year))
    return peel.summary(forecast=_forecast(fit, peel) if peel.estimate.verdict.converged else None)


def _forecast(fit: Fit, peel: Refit) -> pd.DataFrame:
    """The peel run on under the real catches, tables and covariates. Its parameters go on as in a projection."""
    whole, last, settings = fit.model, peel.model.last_year, fit.ecosystem.settings
    later = LaterBlocks(peel.model, peel.parameters.split(peel.full), settings.last_year - last)
    full = np.concatenate([later(name).ravel() for name in peel.parameters.blocks])
    model = peel.model.with_data(inputs=whole.inputs, catch=whole.data.catch)
    model = scaled(model, catch_factors(model, full, dict.fromkeys(whole.data.catch, settings.years > last), 1e-6))
    predicted = fitted_tables(model, model.report(full)).get("index")
    if predicted is None:
        return pd.DataFrame(columns=FORECAST)
    rows = predicted[fit.fitted["index"]["fit"]]
    series = [rows[key] for key in ("fleet", "age", "season") if key in rows]
    naive = rows["observed"].where(rows["year"] <= last).groupby(series, dropna=False).ffill()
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
