"""Fit the post-recruit model, and label its results."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ceattle_py.companions.crab import design, likelihood
from ceattle_py.companions.crab.stock import CrabStock
from ceattle_py.inference.compiled import Layout, compile_objective
from ceattle_py.inference.curvature import Evaluation
from ceattle_py.inference.estimate import approach, estimate, single_threaded_algebra
from ceattle_py.inference.verdict import Verdict
from ceattle_py.storage.cache import source_digest
from ceattle_py.version import FORMAT_VERSION, __version__

VARIABLES = {
    "mmb": (("year",), "t"),
    "recruitment": (("year",), "thousands"),
    "natural_mortality": (("year",), "1/yr"),
    "numbers": (("survey_year", "size_class"), "thousands"),
    "exploitation": (("year", "fleet"), "1"),
    "selectivity": (("year", "fleet", "size_class"), "1"),
    "survey_selectivity": (("survey_year", "survey", "size_class"), "1"),
    "retention": (("size_class",), "1"),
    "growth": (("next_class", "size_class"), "1"),
    "catch": (("year", "source"), "t"),
    "index": (("survey_year", "survey"), "thousands"),
}


@dataclass(frozen=True, eq=False, repr=False)
class CrabFit:
    """`results` holds each of `VARIABLES` and its `_se`. A year's `recruitment` enters at the start of the next."""

    stock: CrabStock
    results: xr.Dataset
    parameters: pd.DataFrame
    terms: pd.DataFrame
    objective: float
    verdict: Verdict

    @property
    def converged(self) -> bool:
        return self.verdict.converged

    @property
    def warnings(self) -> list[str]:
        return [*self.stock.notes, *self.verdict.failures, *self.verdict.cautions]

    def __repr__(self) -> str:
        size = len(self.parameters)
        return f"{self.stock.settings.name}: {size} parameters, objective {self.objective:.3f}. {self.verdict}"


def fit_crab(stock: CrabStock) -> CrabFit:
    """Fit the size-structured model of Punt and others (2014) from a cold start, with delta-method standard errors."""
    data = design.arrays(stock)
    start = design.parameters(stock, data)
    key = source_digest("companions/crab", "arrays.py", "inference/compiled.py")
    compiled = compile_objective(likelihood.objective, start.split(), tuple(start.blocks), data, key)
    evaluate = compiled.bind(data)
    derived = Layout({name: compiled.report.shapes[name] for name in VARIABLES})
    places = derived.pack(compiled.report.unpack(np.arange(compiled.report.size)), int)

    def objective(x: np.ndarray) -> Evaluation:
        value, gradient, report = evaluate(start.expand(x))
        return Evaluation(value, start.reduce(gradient), report[places])

    with single_threaded_algebra():
        near = approach(objective, start)
        optimum = estimate(objective, start, near.x, near.hessian)
    report = compiled.report.unpack(evaluate(start.expand(optimum.x))[2])
    errors = derived.unpack(np.full(derived.size, np.nan) if optimum.derived_se is None else optimum.derived_se)
    se = np.nan if optimum.covariance is None else np.sqrt(np.diag(optimum.covariance))
    table = {"parameter": start.names, "scale": [block.scale for block in start.owners], "value": optimum.x, "se": se}
    about = {"objective": optimum.objective, "max_gradient": optimum.verdict.max_gradient}
    results = labelled(stock, report, errors).assign_attrs(about, converged=int(optimum.verdict.converged))
    return CrabFit(stock, results, pd.DataFrame(table), _terms(stock, report, data), optimum.objective, optimum.verdict)


def labelled(stock: CrabStock, report: Mapping[str, np.ndarray], errors: Mapping[str, np.ndarray]) -> xr.Dataset:
    settings, classes = stock.settings, np.arange(stock.classes) + 1
    variables = {
        name + suffix: (axes, quantities[name], {"units": unit})
        for suffix, quantities in (("", report), ("_se", errors))
        for name, (axes, unit) in VARIABLES.items()
        if name in quantities
    }
    coordinates = {"year": stock.years, "survey_year": np.append(stock.years, stock.years[-1] + 1)}
    coordinates |= {"size_class": classes, "next_class": classes, "source": np.array(settings.catches)}
    coordinates |= {"fleet": np.array([*settings.fleets]), "survey": np.array([*settings.surveys])}
    about = {"name": settings.name, "format_version": FORMAT_VERSION, "package_version": __version__}
    return xr.Dataset(variables, coordinates, about)


def _terms(stock: CrabStock, report: Mapping[str, np.ndarray], data: Mapping[str, np.ndarray]) -> pd.DataFrame:
    settings = stock.settings
    sources = {"catch": settings.catches, "index": [*settings.surveys], "composition": settings.sources}
    sources |= {"rate": [*settings.fleets], "effort": [*settings.fleets], "recruitment": [""], "smoothness": [""]}
    rows = [
        (term, *row)
        for term, names in sources.items()
        for row in zip(names, report[f"{term}_term"].ravel(), data[f"{term}_weight"].ravel(), strict=True)
    ]
    return pd.DataFrame(rows, columns=["term", "source", "unweighted", "weight"])
