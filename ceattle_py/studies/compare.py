"""Compare any set of fits, and average over them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ceattle_py.advice.advise import advise
from ceattle_py.advice.result import Advice
from ceattle_py.assessment.fitting import Progress, quiet
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.samples import scoring
from ceattle_py.errors import InputError, choices
from ceattle_py.studies.refit import QUANTITIES

AVERAGE = "average"


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Tables with one block of rows for each model. `series` and `advice` end with the weighted `average`.

    The average's error holds each model's own, and the spread between models (Buckland and others 1997).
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

    def __repr__(self) -> str:
        return "\n".join([self.models.to_string(index=False), *self.notes])


def compare(
    fits: Mapping[str, Fit | Advice], weights: Mapping[str, float] | None = None, *, progress: Progress = quiet
) -> Comparison:
    """Likelihoods, AIC, series and advice of labelled fits.

    Models are averaged with the given `weights`; or else by AIC, if all were scored on the same data in the same way;
    or else equally. A fit that did not converge gets no weight.
    """
    if not isinstance(fits, Mapping) or len(fits) < 2 or AVERAGE in fits:
        raise InputError(f"compare needs two or more fits, by label. '{AVERAGE}' cannot be a label.")
    advices = {}
    for label, fit_or_advice in fits.items():
        progress(f"advice for {label}")
        advices[str(label)] = fit_or_advice if isinstance(fit_or_advice, Advice) else advise(fit_or_advice)
    fitted = {label: advice.fit for label, advice in advices.items()}
    models, notes = _models(fitted, weights)
    share = models.set_index("model")["weight"]
    terms = _labelled({label: fit.terms for label, fit in fitted.items()})
    series = _averaged(
        _labelled({label: _series(fit) for label, fit in fitted.items()}), ["species", "year", "quantity"], share
    )
    columns = ["species", "quantity", "value", "se", "unit", "reason"]
    advice = _labelled({label: advised.table[columns] for label, advised in advices.items()})
    if len({fit.last_year for fit in fitted.values()}) == 1:
        advice = _averaged(advice, ["species", "quantity", "unit"], share).query(
            "not (model == @AVERAGE and quantity == 'floor_binds')"
        )
    else:
        notes.append("The fits end in different years, so their advice is not averaged.")
    return Comparison(
        advices, models, terms, series, advice.fillna({"reason": ""}).reset_index(drop=True), tuple(notes)
    )


def _labelled(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["model"]).reset_index("model").reset_index(drop=True)


def _series(fit: Fit) -> pd.DataFrame:
    parts = {
        key: pd.DataFrame({"value": fit.dataset[name].to_series(), "se": fit.dataset[f"{name}_se"].to_series()})
        for key, name in QUANTITIES.items()
    }
    return pd.concat(parts, names=["quantity"]).reset_index()[["species", "year", "quantity", "value", "se"]]


def _scoring(fit: Fit) -> list[object]:
    """Everything that must be equal for two objectives to be likelihoods of the same data."""
    settings, values = fit.ecosystem.settings, fit.model.values(fit.blocks)
    # Without its constants, a likelihood can be lowered at will by a larger sd.
    columns = ["observed", "sample_size"] + ["log_sd"] * (not settings.likelihood.constants)
    data = [
        np.sort(table[column][table["fit"]].to_numpy(float)).round(9).tobytes()
        for _, table in sorted(fit.fitted.items())
        for column in columns
        if column in table
    ]
    rules = [scoring(settings, batch.fleet, batch.kind) for batch in fit.model.samples]
    forms = [
        (
            rule.likelihood == "multinomial_deviance",
            rule.offset,
            rule.parameter == "weight" and float(values.scalar(f"{key}.weight")),
        )
        for key, rule in rules
    ]
    forms = [(*form[:2], form[2] or 1.0) for form in forms]
    random = {block.name for block in fit.estimates.owners if block.role == "random"}
    penalised = {block.name for block in fit.estimates.owners if block.name in fit.model.plan.series} - random
    return [
        data,
        forms,
        settings.likelihood.constants,
        settings.likelihood.renormalise,
        sorted(settings.latent),
        penalised,
    ]


def _models(fits: Mapping[str, Fit], weights: Mapping[str, float] | None) -> tuple[pd.DataFrame, list[str]]:
    rows = [
        (label, fit.mode, fit.converged, fit.objective, int(fit.dataset.attrs["parameter_count"]))
        for label, fit in fits.items()
    ]
    table, notes = pd.DataFrame(rows, columns=["model", "mode", "converged", "objective", "parameters"]), []
    signatures = [_scoring(fit) for fit in fits.values()]
    comparable = all(signature == signatures[0] for signature in signatures)
    aic = (2 * table["objective"] + 2 * table["parameters"]).where(table["converged"] & comparable)
    table = table.assign(aic=aic, delta_aic=aic - aic.min())
    if not comparable:
        notes.append(
            "There is no AIC, because the fits differ in their data, in how those are scored, or in which deviations "
            "are penalised."
        )
    elif signatures[0][-1]:
        notes.append(
            "AIC counts each penalised deviation as a parameter, and any fixed input (such as a derived M) as none, "
            "so it is only a guide."
        )
    for label in (weights or {}).keys() ^ (fits.keys() if weights else set()):
        raise InputError(
            f"weights: must name every model and no other, but '{label}' does not match. {choices(label, fits)}"
        )
    raw = table["model"].map(weights).astype(float) if weights else np.exp(-table["delta_aic"].fillna(0) / 2)
    if not (raw >= 0).all() or not 0 < raw.sum() < np.inf:
        raise InputError("weights: must not be negative, and at least one must be above 0.")
    raw = raw * table["converged"]
    notes.append(
        f"Models are averaged {'with the given weights' if weights else 'by AIC' if comparable else 'equally'}."
    )
    return table.assign(weight=raw / raw.sum() if raw.any() else np.nan), notes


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
