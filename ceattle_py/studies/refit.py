"""Fit the user's own model again with one thing changed, on the same compilation."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ceattle_py.assessment.fitting import solve
from ceattle_py.assessment.guards import guards
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.report import Term
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.inference.estimate import Estimate, single_threaded_algebra
from ceattle_py.inference.parameters import ParameterSet
from ceattle_py.timeline.plan import SERIES

QUANTITIES = {"ssb": "ssb", "biomass": "biomass", "recruitment": "recruitment", "f": "fishing_rate"}
"""The series that studies compare, and their names in a fit."""
HEADLINES = ("b0", "f_target", "abc_next")
"""The quantities of the advice that studies compare."""
UNMOVED = 1e-5
"""A relative change that is no more than the error of a search."""


class Refit(NamedTuple):
    model: Model
    parameters: ParameterSet
    estimate: Estimate

    @property
    def full(self) -> np.ndarray:
        return self.parameters.expand(self.estimate.x)

    def summary(self, **more: Any) -> "Run":
        """What a study keeps of it."""
        report, verdict = self.model.report(self.full), self.estimate.verdict
        errors, _ = report.errors(self.estimate.derived_se)
        settings, fitted = self.model.plan.settings, self.model.data.fitted_years > 0
        columns = {
            "species": np.repeat(list(settings.species), fitted.sum()),
            "year": np.tile(settings.years[fitted], len(settings.species)),
        }
        for quantity, name in QUANTITIES.items():
            for label, array in ((quantity, report.series), (f"{quantity}_se", errors)):
                columns[label] = array[SERIES.index(name), fitted].T.ravel()
        terms = {term: float(value) for term, value in report.terms.items()}
        failures = (*verdict.failures, *guards(self.model, report, self.model.values(self.parameters.split(self.full))))
        return Run(
            self.estimate.objective, not failures, (*failures, *verdict.cautions), pd.DataFrame(columns), terms, more
        )


class Run(NamedTuple):
    """One refit: its verdict, its QUANTITIES by species and year, and its objective by component and owner."""

    objective: float
    converged: bool
    messages: tuple[str, ...]
    series: pd.DataFrame
    terms: dict[Term, float]
    more: dict[str, Any]


def variant(fit: Fit, ecosystem: Ecosystem | None = None, last_year: int | None = None) -> Model:
    """The fit's model with other data or an earlier last year."""
    if ecosystem is fit.ecosystem and last_year is None:
        return fit.model
    return Model(ecosystem or fit.ecosystem, fit.mode, last_year or fit.last_year, like=fit.model)


def refit(fit: Fit, model: Model, parameters: ParameterSet | None = None, errors: bool = False) -> Refit:
    """Start from the fit's estimates and curvature. Whatever is fixed in `parameters` stays as it is there."""
    parameters = parameters or model.parameters
    with single_threaded_algebra():
        x, curvature = parameters.started_from(fit.blocks).free, fit.curvature(parameters.names)
    return Refit(model, parameters, solve(model, parameters, x, curvature, errors))


def as_fitted(fit: Fit) -> pd.DataFrame:
    """The fit's own series, laid out like a Run's."""
    series = fit.dataset[list(QUANTITIES.values())].rename({name: key for key, name in QUANTITIES.items()})
    return series.to_dataframe(["species", "year"]).reset_index()
