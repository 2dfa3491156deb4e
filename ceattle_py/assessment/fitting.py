"""Fit a model by maximum likelihood, from a cold start or from an earlier fit."""

from collections.abc import Callable
from itertools import compress
from typing import TypeAlias

import numpy as np

from ceattle_py.assessment import states
from ceattle_py.assessment.held_suitability import estimate_in_rounds, holds_suitability
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.outputs import result
from ceattle_py.assessment.result import Fit
from ceattle_py.assessment.stages import has_stages, staged_start
from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.checks.contradictions import require_for_fit
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.ecosystem.options import Mode
from ceattle_py.ecosystem.table import Table
from ceattle_py.errors import InputError
from ceattle_py.inference.estimate import Estimate, approach, estimate, single_threaded_algebra
from ceattle_py.inference.optimise import Optimum
from ceattle_py.inference.parameters import ParameterSet

Progress: TypeAlias = Callable[[str], None]
STEPS_ON_THE_WAY = 25
"""Of the search at each part of the full ration. The stocks need only grow enough to bear the next."""


def quiet(_: str) -> None:
    """Progress that shows nothing."""


def fit(ecosystem: Ecosystem, mode: Mode | None = None, *, start: Fit | None = None, progress: Progress = quiet) -> Fit:
    """Fit the model. Check `converged` on the result: a fit that fails is returned with its reasons, not raised.

    Parameters
    ----------
    mode : "multi" with predation, or "single" without. By default multi if there are diet data
    start : an earlier fit whose estimates to start from
    progress : called with a few words at each stage
    """
    model = Model(ecosystem, mode or ecosystem.default_mode)
    require_for_fit(ecosystem.settings, feeding=model.mode == "multi")
    parameters, errors = model.parameters, ecosystem.settings.fitting.standard_errors
    if start is None:
        return result(model, parameters, solve(model, parameters, errors=errors, progress=progress))
    x, curvature = parameters.started_from(start.blocks).free, start.curvature(parameters.names)
    return result(model, parameters, solve(model, parameters, x, curvature, errors, progress))


def solve(
    model: Model,
    parameters: ParameterSet,
    x: np.ndarray | None = None,
    curvature: np.ndarray | None = None,
    errors: bool = True,
    progress: Progress = quiet,
) -> Estimate:
    """Estimate the free `parameters`, from x if it is given and the model can be evaluated there."""
    progress("compiling the model")
    objective = model.objective(parameters)
    with single_threaded_algebra():
        derivatives = None if holds_suitability(model, parameters) else model.derivatives(parameters)
        if x is None or not np.isfinite(objective(x).value):
            progress("finding starting values")
            x, curvature = _start(model, parameters)
        progress("fitting with predation" if model.plan.predators else "fitting")
        if holds_suitability(model, parameters):
            return estimate_in_rounds(model, parameters, x, curvature, errors, progress)
        tolerance = model.plan.settings.fitting.max_gradient
        return estimate(objective, parameters, x, curvature, tolerance, errors, progress, derivatives)


def _start(model: Model, parameters: ParameterSet) -> tuple[np.ndarray, np.ndarray | None]:
    """A point from which the search proper can succeed, and any guess at the Hessian there."""
    plan, random = model.plan, parameters.has_role("random")
    with_states = plan.settings.with_process_error
    modelled = [name for name, species in plan.settings.species.items() if species.numbers == "estimated"]
    guessed = all(name in with_states and states.starts_from_catches(plan, model.data, name) for name in modelled)
    if with_states and guessed and random.any() and not plan.predators:
        return parameters.free, None
    if not with_states:
        near = _cold_start(model, parameters)
        return near.x, None if random.any() else near.hessian
    # Numbers are many more than all else together, so the stocks find their sizes without them.
    plain = model.without_process_error()
    of_states = np.array([".process_error." in block.name for block in parameters.owners])
    rest = parameters.fixing(of_states)
    full = rest.expand(_cold_start(plain, rest).x)
    started = parameters.with_values(rest.split(full))
    return states.with_numbers(plan, started, plain.report(full).numbers).free, None


def _cold_start(model: Model, parameters: ParameterSet) -> Optimum:
    """Predation can wipe out a stock of the wrong size, so it comes in only once the sizes are about right."""
    if has_stages(model, parameters) and np.isfinite((near := staged_start(model, parameters)).here.value):
        return near
    if not model.plan.predators:
        return approach(model.objective(parameters), parameters)
    near = approach(model.objective(parameters, appetite=0.0), parameters, steps=4 * STEPS_ON_THE_WAY)
    reached, step = 0.0, 1.0
    for _ in range(30):
        appetite = min(reached + step, 1.0)
        objective = model.objective(parameters, appetite)
        report = model.report(parameters.expand(near.x), appetite)
        if not np.isfinite(objective(near.x).value) or report.m2.max() > 5:
            step /= 2
            continue
        if appetite < 1:
            near = approach(objective, parameters, near, STEPS_ON_THE_WAY)
        elif parameters.has_role("variance").any() or model.data.stomachs or model.plan.length_predators:
            near = approach(objective, parameters, near)
        if appetite == 1:
            break
        reached, step = appetite, 1.5 * step
    return near


def with_derived_mortality(multi: Fit) -> Ecosystem:
    """The fit's input, with single-species M set to its mean M1 + M2 at age wherever none was given."""
    if multi.mode != "multi":
        raise InputError("Single-species mortality can be derived only from a multispecies fit.")
    ecosystem, options = multi.ecosystem, multi.ecosystem.settings.mortality
    table, groups = ecosystem.tables["biology"], multi.model.plan.groups
    count = ecosystem.settings.seasons.count
    by_season = (
        [multi.by_group(name) for name in ("m1", "m2")]
        if count == 1
        else [multi.by_step(f"{name}_by_season") for name in ("m1", "m2")]
    )
    total = np.add(*by_season).reshape(-1, count, groups.size).mean(axis=0)
    total = total if options.derived_decimals is None else total.round(options.derived_decimals)
    derived = [name for name in ecosystem.species if not grids.has_biology(ecosystem.tables, name, "m_single")]
    rows = [dict(zip(table.columns, cells, strict=True)) for cells in zip(*table.columns.values(), strict=True)]
    for_all_years = table.blank("year") & table.blank("scenario")
    undated = {
        (row["species"], row["sex"], row["age"], np.nan_to_num(row["season"])): row
        for row in compress(rows, for_all_years)
    }
    for group in np.flatnonzero(np.isin(groups.species, [groups.names.index(name) for name in derived])):
        for place, season in enumerate(range(1, count + 1) if count > 1 else [0]):
            key = groups.names[groups.species[group]], groups.sex[group], groups.age[group], season
            if key not in undated:
                labels = dict(zip(("species", "sex", "age", "season"), (*key[:3], season or None), strict=True))
                rows.append(undated.setdefault(key, labels))
            undated[key]["m_single"] = total[place, group] + options.derived_offset / count
    fixed = {f"species.{name}.mortality": {"estimate": "fixed"} for name in derived}
    return ecosystem.with_tables(biology=Table.of(rows, table.source)).set(fixed)
