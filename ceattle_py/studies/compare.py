"""Compare any set of fits, and average over them."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from ceattle_py.advice.advise import advise
from ceattle_py.advice.result import Advice
from ceattle_py.assessment.fitting import Progress, quiet
from ceattle_py.assessment.result import Fit
from ceattle_py.errors import InputError, choices
from ceattle_py.studies import likelihoods
from ceattle_py.studies.refit import QUANTITIES, UNMOVED

AVERAGE = "average"
OF_A_YEAR = {
    "abc_next": ("abc", 1),
    "abc_next2": ("abc", 2),
    "ofl_next": ("ofl", 1),
    "ofl_next2": ("ofl", 2),
    "ssb": ("ssb", 0),
    "ssb_next": ("ssb", 1),
    "ssb_next2": ("ssb", 2),
    "ssb_over_b0": ("ssb_over_b0", 0),
    "ssb_change": ("ssb_change", 0),
    "b3plus_next": ("b3plus", 1),
    "target_yield": ("target_yield", 1),
    "f_abc": ("f_abc", 1),
    "f_last": ("f", 0),
    "catch_last": ("catch", 0),
    "m_age1": ("m_age1", 0),
}
"""The quantities of the advice that belong to a calendar year: what each is, and how long after the last fitted year.

The others hold for the long run. They bear the year of the advice that rests on them.
"""


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Tables with one block of rows for each model. `series` and `advice` end with the weighted `average`.

    The average's error holds each model's own, and the spread between models (Buckland and others 1997). Models that
    end in different years have no average, and their `advice` is for different years: see its `year`, or `by_year`.
    """

    advices: Mapping[str, Advice]
    models: pd.DataFrame
    terms: pd.DataFrame
    series: pd.DataFrame
    advice: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in ("models", "terms", "series", "advice")}

    @property
    def converged(self) -> bool:
        return all(advice.converged for advice in self.advices.values())

    @property
    def same_years(self) -> bool:
        """Whether all models end in one year."""
        return self.models["last_year"].nunique() == 1

    @property
    def by_year(self) -> pd.DataFrame:
        """The advice that belongs to a calendar year, as `abc`, `ofl`, `ssb` and so on in that `year`.

        A model also has its estimate of `ssb` for any earlier year in which another has one.
        """
        rows = self.advice[self.advice["quantity"].isin(OF_A_YEAR)]
        rows = rows.assign(quantity=[OF_A_YEAR[key][0] for key in rows["quantity"]])
        shown = self.series["year"].isin(rows["year"][rows["quantity"] == "ssb"])
        estimates = self.series[shown & (self.series["quantity"] == "ssb")].assign(unit="t", reason="")
        keys = ["model", "species", "quantity", "year"]
        rows = pd.concat([rows, estimates]).drop_duplicates(keys)[[*keys, "value", "se", "unit", "reason"]]
        orders = {"species": rows["species"], "quantity": [key for key, _ in OF_A_YEAR.values()]}
        ranks = {name: {key: rank for rank, key in enumerate(dict.fromkeys(order))} for name, order in orders.items()}
        return rows.sort_values(
            ["species", "quantity", "year"],
            key=lambda column: column.map(ranks[column.name]) if column.name in ranks else column,
            ignore_index=True,
        )

    def __repr__(self) -> str:
        return "\n".join([self.models.to_string(index=False), *self.notes])


def compare(
    fits: Mapping[str, Fit | Advice], weights: Mapping[str, float] | None = None, *, progress: Progress = quiet
) -> Comparison:
    """Likelihoods, AIC, series and advice of labelled fits.

    AIC is 2 `nll` + 2 `parameters`. `nll` leaves out priors and penalties, and an analytical q or sd is a parameter.
    Models are averaged with the given `weights`; or else by AIC, if all were scored on the same data in the same way;
    or else equally. A fit that did not converge gets no weight, and no fit gets any if they end in different years.
    """
    if not isinstance(fits, Mapping) or len(fits) < 2 or AVERAGE in fits:
        raise InputError(f"compare needs two or more fits, by label. '{AVERAGE}' cannot be a label.")
    advices = {}
    for number, (label, fit_or_advice) in enumerate(fits.items(), 1):
        progress(f"advice for {label}, {number} of {len(fits)}")
        advices[str(label)] = fit_or_advice if isinstance(fit_or_advice, Advice) else advise(fit_or_advice)
    fitted = {label: advice.fit for label, advice in advices.items()}
    models, notes = _models(fitted, weights)
    share = models.set_index("model")["weight"]
    terms = _labelled({label: fit.terms for label, fit in fitted.items()})
    series = _averaged(
        _labelled({label: _series(fit) for label, fit in fitted.items()}), ["species", "year", "quantity"], share
    )
    columns = ["species", "quantity", "value", "se", "unit", "reason", "year"]
    advice = _labelled({label: _dated(advised)[columns] for label, advised in advices.items()})
    advice = _averaged(advice, ["species", "quantity", "unit", "year"], share).query(
        "not (model == @AVERAGE and quantity == 'floor_binds')"
    )
    return Comparison(
        advices, models, terms, series, advice.fillna({"reason": ""}).reset_index(drop=True), tuple(notes)
    )


def _dated(advice: Advice) -> pd.DataFrame:
    later = [OF_A_YEAR[key][1] if key in OF_A_YEAR else 1 for key in advice.table["quantity"]]
    return advice.table.assign(year=advice.fit.last_year + np.array(later))


def _labelled(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["model"]).reset_index("model").reset_index(drop=True)


def _series(fit: Fit) -> pd.DataFrame:
    parts = {
        key: pd.DataFrame({"value": fit.dataset[name].to_series(), "se": fit.dataset[f"{name}_se"].to_series()})
        for key, name in QUANTITIES.items()
    }
    return pd.concat(parts, names=["quantity"]).reset_index()[["species", "year", "quantity", "value", "se"]]


def _why_no_aic(fits: Mapping[str, Fit]) -> str:
    if reason := likelihoods.difference({label: fit.model for label, fit in fits.items()}):
        return reason
    for one, other in combinations(fits, 2):
        if series := likelihoods.penalised_series(fits[one]) ^ likelihoods.penalised_series(fits[other]):
            return f"only one of '{one}' and '{other}' estimates {min(series)} under a penalty"
        first, second = (likelihoods.flat_effects(fits[label]) for label in (one, other))
        if first != second:
            return (
                f"'{one}' has {first} random effects with a flat prior and '{other}' has {second}, and each adds an "
                "arbitrary constant to the likelihood"
            )
    for label, fit in fits.items():
        if fit.converged and (reason := likelihoods.obstacle(fit)):
            return f"in '{label}' {reason}, so its objective holds no likelihood that can be set apart"
    return ""


def _aic_notes(fits: Mapping[str, Fit]) -> list[str]:
    notes = []
    if any(map(likelihoods.penalties, fits.values())):
        notes.append("AIC leaves out priors and penalties, so a looser one improves it at no cost.")
    if any(map(likelihoods.penalised_series, fits.values())):
        notes.append(
            "AIC counts each penalised deviation as a parameter, and any fixed input (such as a derived M) as none, "
            "so it is only a guide."
        )
    return notes


def _twins(fits: Mapping[str, Fit]) -> list[str]:
    return [
        f"'{one}' and '{other}' have the same objective and SSB, so whatever sets them apart changed nothing in the "
        "fit. The average counts that fit twice."
        for (one, first), (other, second) in combinations(fits.items(), 2)
        if abs(first.objective - second.objective) < UNMOVED
        and first.ssb.shape == second.ssb.shape
        and np.allclose(first.ssb, second.ssb, rtol=UNMOVED, atol=0)
    ]


def _models(fits: Mapping[str, Fit], weights: Mapping[str, float] | None) -> tuple[pd.DataFrame, list[str]]:
    rows = [
        (label, fit.mode, fit.converged, fit.objective, likelihoods.parameter_count(fit)) for label, fit in fits.items()
    ]
    table = pd.DataFrame(rows, columns=["model", "mode", "converged", "objective", "parameters"])
    reason = _why_no_aic(fits)
    nll = pd.Series(map(likelihoods.negative_log_likelihood, fits.values())).where(table["converged"] & (not reason))
    aic = 2 * nll + 2 * table["parameters"]
    table = table.assign(aic=aic, delta_aic=aic - aic.min())
    notes = [f"There is no AIC, because {reason}."] if reason else _aic_notes(fits)
    for label in (weights or {}).keys() ^ (fits.keys() if weights else set()):
        raise InputError(
            f"weights: must name every model and no other, but '{label}' does not match. {choices(label, fits)}"
        )
    raw = table["model"].map(weights).astype(float) if weights else np.exp(-table["delta_aic"].fillna(0) / 2)
    if not (raw >= 0).all() or not 0 < raw.sum() < np.inf:
        raise InputError("weights: must not be negative, and at least one must be above 0.")
    raw = raw * table["converged"]
    if failed := table["model"][~table["converged"]].tolist():
        notes.append(f"These did not converge, and have no AIC or weight: {', '.join(failed)}.")
    last_years = [fit.last_year for fit in fits.values()]
    if len(set(last_years)) > 1:
        raw = 0 * raw
        notes.append(_why_no_average(fits) + " The given weights are not used." * bool(weights))
    else:
        how = "with the given weights" if weights else "equally" if reason else "by AIC"
        notes.append(f"Models are averaged {how}." if raw.any() else "No model has any weight, so there is no average.")
    table = table.assign(weight=raw / raw.sum() if raw.any() else np.nan, nll=nll, last_year=last_years)
    return table, [*notes, *_twins(fits)]


def _why_no_average(fits: Mapping[str, Fit]) -> str:
    ends = ", ".join(f"'{label}' in {fit.last_year}" for label, fit in fits.items())
    return (
        f"The fits end in different years ({ends}), so they are not averaged: their advice is for different years, and "
        "a later fit has seen data that an earlier one has not. `ceattle bridge` shows why two of them differ."
    )


def _averaged(table: pd.DataFrame, keys: list[str], share: pd.Series) -> pd.DataFrame:
    """The table with rows for the average, wherever every model with weight has a value."""
    weight = share[share > 0]
    if weight.empty:
        return table
    order = pd.MultiIndex.from_frame(table[keys].drop_duplicates())
    value, se = (
        table.pivot(index=keys, columns="model", values=column).reindex(order)[weight.index]
        for column in ("value", "se")
    )
    mean = value @ weight
    error = np.sqrt(se**2 + value.sub(mean, axis=0) ** 2) @ weight
    average = pd.DataFrame({"model": AVERAGE, "value": mean, "se": error}).dropna(subset="value").reset_index()
    return pd.concat([table, average], ignore_index=True)
