"""Fit every variant to a set of increments, rank them, and take the growth index from one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ceattle_py.companions.otoliths.derivatives import Derivatives
from ceattle_py.companions.otoliths.growth import Growth, expected_increments
from ceattle_py.companions.otoliths.increments import Increments
from ceattle_py.companions.otoliths.variants import VARIANTS, YEARLY, VariantFit, estimated, fit_variant, starts
from ceattle_py.errors import InputError, choices, spans


def aicc(nll: float, fixed_effects: int, fish: int) -> float:
    """AICc with the fish as the sample. It is NaN with too few of them."""
    spare = fish - fixed_effects - 1
    return 2 * nll + 2 * fixed_effects * fish / spare if spare > 0 else np.nan


@dataclass(frozen=True, eq=False, repr=False)
class OtolithFit:
    """The fitted variants of the otolith growth model, as tables."""

    increments: Increments
    variants: Mapping[str, VariantFit]

    @property
    def converged(self) -> bool:
        return all(fit.verdict.converged for fit in self.variants.values())

    @cached_property
    def models(self) -> pd.DataFrame:
        """One row for each variant, best first. One that did not converge has no AICc, and comes last."""
        rows = []
        for name, fit in self.variants.items():
            count, converged = int(estimated(name).sum()), fit.verdict.converged
            rows.append(
                {"model": name, "nll": fit.nll}
                | {"aicc": aicc(fit.nll, count, self.increments.fish_id.size) if converged else np.nan}
                | fit.growth._asdict()
                | {"delta_aicc": np.nan, "n_fixed": count, "converged": converged}
                | {"max_gradient": fit.verdict.max_gradient}
                | {f"{key}_se": value for key, value in fit.se._asdict().items()}
            )
        table = pd.DataFrame(rows)
        table["delta_aicc"] = table["aicc"] - table["aicc"].min()
        return table.sort_values(["converged", "aicc", "nll"], ascending=[False, True, True], ignore_index=True)

    @property
    def index_model(self) -> str | None:
        """The best converged variant that has year effects."""
        return next((name for name in self.models["model"][self.models["converged"]] if name in YEARLY), None)

    @cached_property
    def year_effects(self) -> pd.DataFrame:
        """The year effects of every variant that has them, and the number of fish measured in each year."""
        data = self.increments
        rows = [
            (name, *row, fit.verdict.converged)
            for name, fit in self.variants.items()
            if name in YEARLY
            for row in zip(data.years, fit.year_effect, fit.year_effect_se, data.fish_by_year, strict=True)
        ]
        return pd.DataFrame(rows, columns=["model", "year", "year_effect", "se", "n_fish", "converged"])

    @property
    def index(self) -> pd.DataFrame:
        """The effects of `index_model` in years with increments, laid out as a project's `covariates` table."""
        effects = self.year_effects
        chosen = effects[(effects["model"] == self.index_model) & (effects["n_fish"] > 0)]
        names = {"year": "year", "year_effect": "growth_index", "se": "growth_index_se"}
        return chosen[list(names)].rename(columns=names).reset_index(drop=True)

    @property
    def fitted(self) -> pd.DataFrame:
        """Each measured increment beside its expectation [mm] under each variant."""
        data, measured = self.increments, self.increments.measured
        return pd.DataFrame(
            {
                "fish_id": data.fish_id[measured.nonzero()[0]],
                "year": data.years[data.year_index[measured]],
                "age": data.age[measured],
                "increment_mm": data.increment_mm[measured],
            }
            | {name: fit.expected[measured] for name, fit in self.variants.items()}
        )

    @property
    def warnings(self) -> list[str]:
        messages = [f"{name}: {fit.verdict}" for name, fit in self.variants.items() if not fit.verdict.converged]
        if self.models["aicc"][self.models["converged"]].isna().any():
            messages.append("There are too few fish for the AICc of the larger models, so those rank last.")
        if self.index_model is None:
            return [*messages, "No model with year effects converged, so there is no index."]
        if (best := self.models["model"][0]) not in YEARLY:
            messages.append(f"The best model, {best}, has no year effects, so the index may be only noise.")
        if _response(self.increments, self.variants[self.index_model].growth) < 0:
            messages.append("A high index means narrow increments at these ages, because beta_k outweighs beta_w.")
        years = self.index["year"]
        if gaps := set(range(years.min(), years.max())) - set(years):
            messages.append(f"The index has no value in {spans(gaps)}, for lack of increments. See covariates.fill.")
        return messages

    def __repr__(self) -> str:
        data = self.increments
        table = self.models[["model", "nll", "delta_aicc", *Growth._fields, "converged"]]
        shown = table.to_string(
            index=False, na_rep="-", float_format="{:.4g}".format, formatters={"nll": "{:.3f}".format}
        )
        return f"{data.measured.sum()} increments from {data.fish_id.size} fish.\n{shown}"


def _response(increments: Increments, growth: Growth) -> float:
    """How one year with a small positive effect changes an average fish's increment [mm], summed over the data."""
    growth = Growth(*np.nan_to_num(growth))
    ages, counts = np.unique(increments.age[increments.measured], return_counts=True)

    def increment(age: int, effect: float) -> float:
        return expected_increments(growth, np.zeros(2), np.array([0, effect]), np.array([age - 1.0, 1]))[1]

    return float(counts @ [increment(age, 0.01) - increment(age, 0) for age in ages])


def fit_otoliths(
    increments: Any, models: Sequence[str] | None = None, *, progress: Callable[[str], None] = lambda _: None
) -> OtolithFit:
    """Fit the mixed-effects otolith growth model of Lee (2017) by the Laplace approximation.

    Parameters
    ----------
    increments : from `load_increments`, or a table with `fish_id`, `year`, `increment_mm`, and `age` or `cohort`
    models : the variants to fit, by default all six

    A variant that does not converge from any start is flagged, and is never ranked or used for the index.
    """
    wanted = [models] if isinstance(models, str) else list(models or VARIANTS)
    if unknown := [name for name in wanted if name not in VARIANTS]:
        raise InputError(*(f"There is no model '{name}'. {choices(name, VARIANTS)}" for name in unknown))
    data = Increments.of(increments)
    progress("compiling")
    derivatives, fits = Derivatives(data), dict[str, VariantFit]()
    for name in (name for name in VARIANTS if name in wanted):
        progress(f"fitting {name}, {len(fits) + 1} of {len(set(wanted))}")
        nested = [fit for other, fit in fits.items() if set(VARIANTS[other]) < set(VARIANTS[name])]
        fits[name] = fit_variant(data, derivatives, name, starts(data, nested))
    return OtolithFit(data, fits)
