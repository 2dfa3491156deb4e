"""Does the fit depend on where the search starts, or on any one survey?"""

import numpy as np
import pandas as pd

from ceattle_py.assessment.fitting import solve
from ceattle_py.assessment.held_suitability import holds_suitability
from ceattle_py.assessment.result import Fit
from ceattle_py.assessment.simulate import stream
from ceattle_py.inference.curvature import counted_in
from ceattle_py.inference.estimate import Estimate, single_threaded_algebra
from ceattle_py.inference.optimise import Bounds, Optimum, descend
from ceattle_py.inference.parameters import ParameterSet
from ceattle_py.io.result_tables import of_stocks
from ceattle_py.studies.diagnostics import Diagnostics, finished, stacked, unmoved
from ceattle_py.studies.refit import QUANTITIES, Refit, Run, as_fitted, refit, variant
from ceattle_py.studies.runner import Runner

JITTER_SD = 0.3
"""On each parameter's working scale."""
SAME_OPTIMUM = 0.01
UNGUIDED_STEPS = 60


def jitter(fit: Fit, runner: Runner, jitters: int = 10, seed: int = 1) -> Diagnostics:
    """Search again from random points around the estimates.

    A search knows nothing of where the fit lies. Its first steps follow the gradient alone, and only then does the
    fit's curvature scale them. One that fails so is run again as a first fit would be.
    """
    # Random effects are searched for afresh at every step, so their start is no test.
    movable = _jitter_sd(fit)[~fit.estimates.has_role("random")].any()
    tasks = {str(number): (seed, number) for number in range(1, jitters + 1) if movable}
    outcomes, ssb = runner.map("jitter", _jittered, fit, tasks), fit.ssb.values.ravel()
    rows = [
        (
            number,
            run.objective,
            run.objective - fit.objective,
            run.converged,
            np.abs(run.series["ssb"] / np.where(ssb > 0, ssb, np.nan) - 1).max(),
        )
        for (_, number), run in finished(outcomes, tasks)
    ]
    table = pd.DataFrame(rows, columns=["run", "objective", "difference", "converged", "max_ssb_difference"])
    warnings = []
    if (table["difference"] < -SAME_OPTIMUM).any():
        warnings.append(
            f"jitter: a run found an objective {-table['difference'].min():.3g} lower than the fit's, which is "
            "therefore not the optimum."
        )
    idle = ["jitter: there is no estimate to move, so the study tests nothing and has no result."] * (not movable)
    return Diagnostics.of(fit, "jitter", {"jitter": table}, outcomes, warnings, idle)


def _jitter_sd(fit: Fit) -> np.ndarray:
    # A slope on an unscaled covariate can be tiny, and a step of the usual size would be absurd.
    slopes = np.array([block.name.endswith(".coefficient") for block in fit.estimates.owners], dtype=bool)
    return np.where(slopes, np.minimum(JITTER_SD, np.abs(fit.estimates.free)), JITTER_SD)


def _jittered(fit: Fit, task: tuple[int, int]) -> Run:
    estimates, sd = fit.estimates, _jitter_sd(fit)
    moved = estimates.at(
        np.clip(estimates.free + stream(task, "jitter").normal(0, sd), estimates.lower, estimates.upper)
    )
    if (estimate := _downhill(fit, moved)) is not None and estimate.verdict.converged:
        return Refit(fit.model, moved, estimate).summary()
    return Refit(fit.model, moved, solve(fit.model, moved, errors=False)).summary()


def _downhill(fit: Fit, start: ParameterSet) -> Estimate | None:
    """A search that measures no Hessian unless it stalls, for each costs more than all its steps."""
    model, units = fit.model, start.units
    if fit.covariance is None or start.has_role("random").any() or holds_suitability(model, start):
        return None
    objective, scaled = counted_in(model.objective(start), units), start.in_units()
    point = Optimum(scaled.free, objective(scaled.free))
    if not np.isfinite(point.here.value):
        return None
    with single_threaded_algebra():
        point = descend(objective, point, Bounds(scaled.lower, scaled.upper), UNGUIDED_STEPS)
        return solve(model, start, point.x * units, fit.curvature(start.names), errors=False)


def leave_out(fit: Fit, runner: Runner) -> Diagnostics:
    """Refit without each survey in turn, both its index and its compositions. A species' only survey stays."""
    settings = fit.ecosystem.settings
    scored = {fleet for table in fit.fitted.values() if "fleet" in table for fleet in table["fleet"][table["fit"]]}
    surveys = {
        name: [fleet for fleet in settings.fleets_of(name, "survey") if fleet in scored] for name in settings.species
    }
    tasks = {f"without {fleet}": fleet for fleets in surveys.values() if len(fleets) > 1 for fleet in fleets}
    outcomes = runner.map("leave-one-out", _without, fit, tasks)
    frames = (run.series.assign(left_out=fleet, converged=run.converged) for fleet, run in finished(outcomes, tasks))
    alone = ", ".join(fleets[0] for fleets in surveys.values() if len(fleets) == 1)
    warnings = [f"leave_out: not tried for {alone}, as nothing else would give the size of the stock."] * bool(alone)
    warnings += ["leave_out: no survey is fitted, so there is none to leave out."] * (not tasks and not alone)
    table = of_stocks(stacked(frames, ["left_out", "species", "year", *QUANTITIES, "converged"]), fit.stocks)
    pairs = table[table["converged"].astype(bool)].merge(as_fitted(fit), on=["species", "year"], suffixes=("", "_fit"))
    change = pairs["biomass"] / pairs["biomass_fit"].where(pairs["biomass_fit"] > 0) - 1
    idle, failures = [fleet for (fleet,) in unmoved(pairs, change, ["left_out"])], []
    if idle and len(idle) == pairs["left_out"].nunique():
        failures.append("leave_out: the refits changed nothing, so no survey that was left out bears on the stock.")
    elif idle:
        warnings.append(f"leave_out: nothing changed without {', '.join(idle)}, whose data do not bear on the stock.")
    return Diagnostics.of(fit, "leave_out", {"leave_out": table}, outcomes, warnings, failures)


def _without(fit: Fit, fleet: str) -> Run:
    tables = {name: fit.ecosystem.tables[name] for name in ("index", "compositions")}
    ecosystem = fit.ecosystem.with_tables(
        **{name: rows.with_columns(fit=rows["fit"] * (rows["fleet"] != fleet)) for name, rows in tables.items()}
    )
    return refit(fit, variant(fit, ecosystem)).summary()
