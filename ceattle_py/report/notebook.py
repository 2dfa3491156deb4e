"""Results as a notebook shows them: a short HTML view, and a main figure."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from ceattle_py.advice.assess import Assessment
from ceattle_py.advice.briefs import MODES, TERMS, briefs, modes_words, rounded
from ceattle_py.advice.result import Advice
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.errors import InputError, choices
from ceattle_py.findings import Finding
from ceattle_py.report import figures
from ceattle_py.report.ensembles import scenario_paths
from ceattle_py.report.html import template

Result = Ecosystem | Fit | Advice | Assessment


def html(result: Result) -> str:
    if isinstance(result, Ecosystem):
        return _ecosystem(result)
    if isinstance(result, Fit):
        return _fit(result)
    advices = {str(result.fit.mode): result} if isinstance(result, Advice) else result.advice
    fit = next(iter(advices.values())).fit
    title = f"{fit.ecosystem.settings.name}: advice for {fit.last_year + 1}"
    tables = [
        (
            brief.sentence,
            [f"SSB is of {brief.spawners}", *brief.modes],
            [[line.label, *line.cells] for line in brief.lines],
        )
        for brief in briefs(advices)
    ]
    remark = f"Scenario {fit.ecosystem.settings.projection.scenario}. {modes_words(list(advices))} {TERMS}"
    return _view(title, result.findings, tables, remark)


def _view(title: str, findings: Any, tables: Any = (), remark: str = "") -> str:
    return template("notebook.html").render(title=title, findings=findings, tables=tables, remark=remark)


def _ecosystem(ecosystem: Ecosystem) -> str:
    settings, rows = ecosystem.settings, []
    for name, species in settings.species.items():
        fleets = [", ".join(settings.fleets_of(name, kind)) or "none" for kind in ("fishery", "survey")]
        predator = "yes" if name in ecosystem.predators else "no"
        rows.append([name, f"{species.first_age}-{species.last_age}", str(species.sexes), predator, *fleets])
    sizes = ", ".join(f"{name} {len(table):,}" for name, table in ecosystem.tables.items() if len(table))
    return _view(
        f"{settings.name}: {settings.first_year}-{settings.last_year}, preset {settings.preset}",
        ecosystem.findings,
        [("", ["Species", "Ages", "Sexes", "Predator", "Fisheries", "Surveys"], rows)],
        f"Rows of data: {sizes}.",
    )


def _fit(fit: Fit) -> str:
    columns = {"ssb": "SSB (t)", "biomass": "Biomass (t)", "recruitment": "Recruits (thousands)", "fishing_rate": "F"}
    rows = []
    for name in fit.stocks:
        species = fit.ecosystem.species.index(name)
        rows.append([name, fit.ecosystem.spawners(name)])
        for key in columns:
            value, se = (fit.dataset[variable].values[species, -1] for variable in (key, f"{key}_se"))
            rows[-1].append(rounded(value, se) + f" ± {rounded(se, se)}" * bool(se > 0))
    return _view(
        f"{fit.ecosystem.settings.name}: {MODES[fit.mode].lower()} fit",
        fit.findings,
        [("", [f"In {fit.last_year}", "SSB is of", *columns.values()], rows)],
        f"± gives one standard error. Objective {fit.objective:,.4f}. {fit.verdict}",
    )


def projection_html(paths: xr.Dataset) -> str:
    """What stands above xarray's own view."""
    said = str(paths.attrs.get("warnings", "")).splitlines()
    findings = [Finding("warning", text) for text in said]
    if not paths.attrs.get("converged", 1):
        findings.insert(0, Finding("failure", "The fit or this projection did not converge."))
    mode = MODES.get(paths.attrs.get("mode", ""))
    return _view(f"{mode} projection" if mode else "Projection", findings)


def plot(result: Result, kind: str | None, species: Any) -> Figure:
    if isinstance(result, Ecosystem):
        if kind not in (None, "data_coverage"):
            raise InputError(f"An Ecosystem has only the figure 'data_coverage'. For '{kind}', fit it first.")
        return figures.data_coverage(result, species)
    kind = kind or ("spawning_biomass" if isinstance(result, Fit) else "projected_biomass")
    if kind not in figures.__all__:
        raise InputError(f"There is no figure '{kind}'. {choices(kind, figures.__all__)}")
    return getattr(figures, kind)(result, *([] if species is None else [species]))


def plot_projection(paths: xr.Dataset, fit: Fit | None) -> Figure:
    """Of a whole projection, or of any selection from it that still has its years, `ssb` and `catch`."""
    if "year" not in paths.dims or not {"ssb", "catch"} <= set(paths.data_vars):
        raise InputError("A projection's figure needs its years, 'ssb' and 'catch'. For less, use paths['ssb'].plot().")
    if "strategy" in paths.dims and paths.sizes.get("scenario", 1) > 1:
        paths = paths.sel(strategy="f_abc" if "f_abc" in paths["strategy"] else paths["strategy"][0])
    elif "strategy" in paths.dims:
        paths = paths.rename(strategy="harvest")
    if "harvest" in paths.dims:
        paths = paths.squeeze([axis for axis in ("scenario",) if axis in paths.dims])
    elif "scenario" not in paths.dims:
        paths = paths.expand_dims("scenario" if "harvest" not in paths.coords else "harvest")
    return scenario_paths(paths if "species" in paths.dims else paths.expand_dims("species"), fit)
