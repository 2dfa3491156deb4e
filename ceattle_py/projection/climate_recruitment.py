"""Recruitment curves with climate covariates: choosing among them, and forecasting next year's recruits."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.options import CurveChoice, RecruitmentSearch
from ceattle_py.errors import InputError
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.projector import Harvest, Projector
from ceattle_py.projection.recruits import curve_data, multipliers
from ceattle_py.projection.stock_recruit import fit_curve
from ceattle_py.timeline.future import Future

MOST_SETS = 50_000
COLUMNS = ["species", "form", "covariates", "r2", "aicc", "delta_aicc", "sigma", "usable"]


def rank_recruitment(fit: Fit, sets: Sequence[Sequence[str]] | None = None) -> pd.DataFrame:
    """Candidate recruitment curves for each species, best first, as `recruitment_search` describes them.

    `sets` lists the sets of covariates to try, in place of every allowed combination of the candidates. A curve
    with no density dependence is not `usable` in a projection.
    """
    return ranking(Hindcast.of(fit), fit.ecosystem.species, sets)


def _sets(search: RecruitmentSearch, values: dict[str, np.ndarray]) -> Iterator[tuple[str, ...]]:
    """The empty set, and every set of candidates in which no two are too closely correlated."""
    names = [name for name, series in values.items() if np.ptp(series) > 0]
    if (count := sum(math.comb(len(names), size) for size in range(search.max_covariates + 1))) > MOST_SETS:
        raise InputError(
            f"recruitment_search: {count:,} sets of covariates are too many. Name fewer, or lower max_covariates."
        )
    close = (
        np.atleast_2d(np.abs(np.corrcoef([values[name] for name in names])) >= search.max_correlation)
        if names
        else np.zeros(0)
    )
    for size in range(search.max_covariates + 1):
        for chosen in combinations(range(len(names)), size):
            if not any(close[pair] for pair in combinations(chosen, 2)):
                yield tuple(names[place] for place in chosen)


def ranking(hindcast: Hindcast, species: Sequence[str], sets: Sequence[Sequence[str]] | None = None) -> pd.DataFrame:
    ecosystem, tables = hindcast.model.ecosystem, []
    search = ecosystem.settings.recruitment_search
    candidates = list(ecosystem.tables["covariates"].columns)[1:] if search.covariates == "all" else search.covariates
    for name in (name for name in species if ecosystem.settings.species[name].numbers == "estimated"):
        needed = candidates if sets is None else list(dict.fromkeys(key for chosen in sets for key in chosen))
        _, ssb, recruits, values = curve_data(hindcast, name, needed, search.lag)
        rows = []
        for chosen in _sets(search, values) if sets is None else map(tuple, sets):
            for form in search.forms:
                curve = fit_curve(ssb, recruits, form, {key: values[key] for key in chosen})
                rows.append((name, form, chosen, curve.r2, curve.aicc, 0.0, curve.sigma, curve.failure(name) is None))
        table = pd.DataFrame(rows, columns=COLUMNS)
        table["delta_aicc"] = table["aicc"] - table["aicc"].min()
        tables.append(table.sort_values(search.criterion, ascending=search.criterion == "aicc", kind="stable"))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=COLUMNS)


def climate_curves(hindcast: Hindcast) -> tuple[dict[str, CurveChoice], pd.DataFrame | None]:
    """Each species' own `climate_recruitment`, or else the best usable curve of the search, with the search's table."""
    settings = hindcast.model.plan.settings
    curves = {
        name: species.climate_recruitment for name, species in settings.species.items() if species.climate_recruitment
    }
    if not settings.recruitment_search.covariates:
        return curves, None
    searched = [
        name for name, species in settings.species.items() if name not in curves and not species.projected_recruitment
    ]
    table = ranking(hindcast, searched)
    for row in table[table["usable"].astype(bool)].drop_duplicates("species").itertuples():
        curves[row.species] = CurveChoice(form=row.form, covariates=row.covariates, lag=settings.recruitment_search.lag)
    return curves, table


def forecast_recruitment(fit: Fit, draws: int = 1000, seed: int = 1) -> pd.DataFrame:
    """Next year's recruits [thousands]: the mean, and the 10%, 50% and 90% quantiles of random draws."""
    hindcast = Hindcast.of(fit)
    return forecast(hindcast, climate_curves(hindcast)[0], draws, seed)


def forecast(hindcast: Hindcast, curves: dict[str, CurveChoice], draws: int = 1000, seed: int = 1) -> pd.DataFrame:
    """Draws hold the scatter about each curve and the error in its coefficients. Covariates keep their fitted lag."""
    model, settings = hindcast.model, hindcast.model.plan.settings
    future = Future(model, scenarios=[settings.projection.scenario], end_year=model.last_year + 1)
    projector = Projector(hindcast, future, curves)
    paths = projector.run(
        Harvest(hindcast.fishing_rate[-1] * projector.fished), multipliers(projector.recruits, 1, range(draws), seed)
    )
    rows = []
    for species, (name, process) in enumerate(projector.recruits.items()):
        recruits, age = paths.recruitment[:, 0, species], settings.species[name].lag
        if process.curve is not None:
            ssb = hindcast.ssb[-age, species] if age else paths.ssb[:, 0, species].mean()
            lag = curves[name].lag if name in curves else 0
            now = {key: series[0, 0] for key, series in future.series(process.curve.covariates, lag).items()}
            curve_error = np.sqrt(process.curve.log_variance(ssb, now))
            recruits = recruits * np.exp(curve_error * np.random.default_rng([seed, species, 2]).standard_normal(draws))
        if projector.modelled[species]:
            rows.append(
                (
                    name,
                    model.last_year + 1,
                    recruits.mean(),
                    *np.quantile(recruits, [0.1, 0.5, 0.9]),
                    "thousands",
                    process.description,
                )
            )
    return pd.DataFrame(rows, columns=["species", "year", "mean", "q10", "q50", "q90", "unit", "model"])
