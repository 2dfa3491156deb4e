"""Plain tables. Each is shown rounded in the report, and written in full as CSV."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ceattle_py.advice.reference_points import ECONOMIC_POINTS, POINTS
from ceattle_py.advice.result import Advice
from ceattle_py.assessment.implied_diets import by_pair
from ceattle_py.assessment.result import Fit
from ceattle_py.io.results import of_stocks
from ceattle_py.report import predation
from ceattle_py.report.sources import stocks_of, unique
from ceattle_py.report.tables import BLANK, number
from ceattle_py.studies.alternatives import abc_by_rule, convention_shifts
from ceattle_py.studies.compare import Comparison

HEADINGS = {
    "meaning": "Quantity",
    "mean_pct": "Mean (%)",
    "lower_pct": "Lower (%)",
    "upper_pct": "Upper (%)",
    "q10": "10%",
    "q50": "Median",
    "q90": "90%",
    "eaten_t": "Eaten (t/yr)",
    "r2": "R²",
    "aicc": "AICc",
    "delta_aicc": "ΔAICc",
    "nll": "Negative log-likelihood",
    "aic": "AIC",
    "delta_aic": "ΔAIC",
    "sdnr": "SDNR",
    "mohns_rho": "Mohn's rho",
    "mase": "MASE",
    "mcallister_ianelli": "McAllister-Ianelli",
    "max_ssb_difference": "Largest relative SSB difference",
    "direct_pct": "Without refitting (%)",
    "shift_pct": "Shift (%)",
    "Yield at Ftarget": "Yield at Ftarget",
    "total_pct": "Refitted (%)",
}
BEST_CURVES = 5


@dataclass(frozen=True, eq=False)
class Sheet:
    """`frame` goes to NAME.csv, and the rest to the page. `wordy` marks the columns that hold text."""

    name: str
    title: str
    caption: str
    frame: pd.DataFrame
    headings: list[str]
    rows: list[list[str]]
    wordy: list[bool]


def sheet(name: str, title: str, caption: str, frame: pd.DataFrame, shown: pd.DataFrame | None = None) -> Sheet:
    """A table as it is, or as the part of it that is `shown`."""
    shown = frame if shown is None else shown
    units = ["%" if key.endswith("_pct") else "" for key in shown]
    rows = [list(map(_text, row, units)) for row in shown.itertuples(index=False)]
    wordy = [any(isinstance(cell, str | tuple) for cell in shown[key]) for key in shown]
    return Sheet(name, title, caption, frame, [_heading(key) for key in shown], rows, wordy)


def side_by_side(name: str, title: str, caption: str, frame: pd.DataFrame, keys: list[str], values: pd.Series) -> Sheet:
    """A long table shown with one column of `values` for each model."""
    models, cells = unique(frame["model"]), dict[tuple[Any, ...], dict[str, str]]()
    for key, model, value in zip(frame[keys].itertuples(index=False), frame["model"], values, strict=True):
        cells.setdefault(tuple(key), {})[model] = _text(value)
    rows = [
        [*map(_text, key), *(model_cells.get(model, BLANK) for model in models)] for key, model_cells in cells.items()
    ]
    return Sheet(
        name, title, caption, frame, [*map(_heading, keys), *models], rows, [True] * len(keys) + [False] * len(models)
    )


def by_model(tables: Mapping[str, pd.DataFrame | None]) -> pd.DataFrame:
    """Some tables stacked, under a first column with their labels."""
    filled = {label: table for label, table in tables.items() if table is not None and len(table)}
    return pd.concat(filled, names=["model"]).reset_index("model").reset_index(drop=True) if filled else pd.DataFrame()


def outlook_sheet(advices: Mapping[str, Advice]) -> Sheet:
    outlook = by_model({label: of_stocks(advice.outlook, advice.fit.stocks) for label, advice in advices.items()})
    return sheet(
        "outlook",
        "Two-year outlook",
        "Spawning biomass at the ABC, as a percentage of the last year's. The limits are the mean over scenarios "
        "± 1.96 of their standard deviation (spread sd) or standard error (se). They hold no estimation error.",
        outlook,
    )


def recruitment_sheets(advices: Mapping[str, Advice]) -> Iterator[Sheet]:
    yield from _forecast_sheets(advices)
    if len(curves := by_model({label: advice.recruitment_models for label, advice in advices.items()})):
        curves["covariates"] = [" + ".join(covariates) or "none" for covariates in curves["covariates"]]
        best = curves.groupby(["model", "species"], sort=False).head(BEST_CURVES)
        yield sheet(
            "recruitment_models",
            "Recruitment models",
            f"The best {BEST_CURVES} curves of the search. The file has them all.",
            curves,
            best,
        )


def _forecast_sheets(advices: Mapping[str, Advice]) -> Iterator[Sheet]:
    frame = by_model(
        {label: advice.recruitment_forecast.rename(columns={"model": "basis"}) for label, advice in advices.items()}
    )
    if len(frame):
        bases = {basis: mark for mark, basis in enumerate(unique(frame["basis"]), 1)}
        caption = "Next year's recruits: the mean and quantiles of random draws."
        caption += "".join(f" Basis {mark} is {basis}." for basis, mark in bases.items())
        yield sheet(
            "recruitment_forecast",
            "Recruitment forecast",
            caption,
            frame,
            frame.assign(basis=frame["basis"].map(bases)),
        )


def reference_sheet(advices: Mapping[str, Advice]) -> Sheet:
    frame = by_model(
        {label: of_stocks(advice.reference_points, advice.fit.stocks) for label, advice in advices.items()}
    )
    reasons = unique(filter(None, frame["reason"]))
    values = [
        f"missing ({reasons.index(row.reason) + 1})" if row.reason else _text(row.value, row.unit)
        for row in frame.itertuples()
    ]
    caption = "Per-recruit, Tier 3 and MSY reference points. They set the advice only through a harvest rule."
    caption += "".join(f" ({mark}) Missing because {reason}." for mark, reason in enumerate(reasons, 1))
    described = frame.assign(meaning=[(POINTS | ECONOMIC_POINTS)[key][1] for key in frame["quantity"]])
    return side_by_side(
        "reference_points", "Reference points", caption, described, ["species", "meaning", "unit"], pd.Series(values)
    )


def alternative_sheets(advices: Mapping[str, Advice]) -> Iterator[Sheet]:
    if len(shifts := by_model({label: convention_shifts(advice) for label, advice in advices.items()})):
        yield sheet(
            "conventions",
            "How far legacy conventions move the advice",
            "Each change is made alone: predation.passes = converged, with a new fit, or projection.food = recomputed. "
            "A blank value was not found.",
            of_stocks(shifts, stocks_of(advices)),
        )
    yield sheet(
        "abc_by_rule",
        "Next year's ABC under each rule",
        "Every species follows the same rule, with its defaults. Any planned catches and cap act on the last three. A "
        "value is blank if the fit failed or the rule's reference point was not found.",
        of_stocks(by_model({label: abc_by_rule(advice) for label, advice in advices.items()}), stocks_of(advices)),
    )


def correlation_sheets(tables: Mapping[str, pd.DataFrame | None]) -> Iterator[Sheet]:
    if len(frame := by_model(tables)):
        caption = "Pearson's r of observed with predicted: over years for an index, or the mean over a fleet's samples."
        yield side_by_side(
            "correlations",
            "Correlations with the data",
            caption,
            frame,
            ["species", "fleet", "kind"],
            frame["correlation"],
        )


def likelihood_sheet(fits: Mapping[str, Fit]) -> Sheet:
    frame = by_model({label: fit.terms for label, fit in fits.items()})
    caption = "The negative log likelihood and penalties, by component and by the fleet or parameter that owns each."
    if any((fit.parameters["status"] == "random").any() for fit in fits.values()):
        caption += " They are at the mode of the random effects, so they do not sum to the marginal objective."
    return side_by_side(
        "likelihood", "Likelihood", caption, frame, ["component", "owner"], frame["value"].map("{:,.2f}".format)
    )


def consumption_sheets(fits: Mapping[str, Fit]) -> Iterator[Sheet]:
    if predation.predators(fits):
        frame = predation.consumption(predation.predation_fit(fits))
        yield sheet("consumption", "Consumption", "Means over the fitted years.", frame, frame[frame["eaten_t"] > 0])
        diets = predation.predation_fit(fits).diet_table()
        caption = (
            "Each prey's share by weight of a predator's stomachs, and of what it eats in the model, over the sampled "
            "years. Where the ratio is far from 1, M2 is not what the stomachs show. The file has each predator age."
        )
        yield sheet("diets", "Implied diets beside stomachs", caption, diets, by_pair(diets))


def model_sheet(comparison: Comparison) -> Sheet:
    shown = comparison.models.copy()
    for key in ("objective", "aic", "delta_aic", "nll"):
        shown[key] = shown[key].map("{:,.2f}".format, na_action="ignore")
    made = sheet("models", "AIC and weights", " ".join(comparison.notes), comparison.models, shown)
    return replace(made, wordy=[key in ("model", "mode") for key in shown])


def _heading(key: str) -> str:
    return HEADINGS.get(key, key.replace("_", " ").capitalize())


def _text(cell: Any, unit: str = "") -> str:
    if isinstance(cell, bool | np.bool_):
        return "yes" if cell else "no"
    if isinstance(cell, float):
        return number(cell, unit) if np.isfinite(cell) else BLANK
    return BLANK if cell is None else str(cell)
