"""The fit of a model between two others: from a warm start, or with estimates that are at hand."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ceattle_py.assessment.fitting import solve
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.outputs import result
from ceattle_py.assessment.result import Fit
from ceattle_py.errors import InputError
from ceattle_py.timeline.tables import OBSERVATIONS

SAME_OPTIMUM = 1e-4
"""The relative difference in spawning biomass up to which two searches have ended in the same place."""


def warm_fit(model: Model, earlier: Sequence[Fit]) -> Fit:
    """Start each parameter at its estimate in the last of the `earlier` fits that has it.

    A small gradient does not show that the data determine every parameter. So the Hessian is checked too, wherever
    the model has other parameters or fewer data than the last fit had.
    """
    parameters = model.parameters
    places = list(zip(parameters.names, (block.scale for block in parameters.owners), strict=True))
    estimated: dict[tuple[str, str], float] = {}
    for fit in earlier:
        scales = (block.scale for block in fit.estimates.owners)
        estimated |= zip(zip(fit.estimates.names, scales, strict=True), fit.estimates.free, strict=True)
    x = np.array([estimated.get(place, start) for place, start in zip(places, parameters.free, strict=True)])

    names, last = set(parameters.names), earlier[-1]
    guides = [fit for fit in reversed(earlier) if fit.covariance is not None]
    guide = max(guides, key=lambda fit: len(names.intersection(fit.estimates.names)), default=last)
    doubtful = names != set(last.estimates.names) or (_observations(model) < _observations(last.model)).any()
    x, curvature = np.clip(x, parameters.lower, parameters.upper), guide.curvature(parameters.names)
    return result(model, parameters, solve(model, parameters, x, curvature, errors=bool(doubtful)))


def with_estimates(model: Model, fit: Fit) -> Fit:
    """The fit of a model that differs from this one's only in what acts afterwards."""
    blocks = model.parameters.split()
    for name in (name for name in blocks if ".projected_growth." not in name):
        if name not in fit.blocks or fit.blocks[name].shape != blocks[name].shape:
            raise InputError(f"Its parameter {name} is not the one that was fitted.")
        blocks[name] = fit.blocks[name]
    moved = replace(fit, ecosystem=model.ecosystem, blocks=blocks)
    moved.__dict__["model"] = model
    return moved


def same_optimum(one: Fit, other: Fit) -> bool:
    return one.ssb.shape == other.ssb.shape and np.allclose(one.ssb, other.ssb, rtol=SAME_OPTIMUM, atol=0)


def _observations(model: Model) -> np.ndarray:
    """How many rows of each table are fitted."""
    counts = []
    for rows in (model.ecosystem.tables[table] for table in OBSERVATIONS):
        within = ~((rows["year"] < model.ecosystem.years[0]) | (rows["year"] > model.last_year))
        counts.append((within * rows.columns.get("fit", 1.0)).sum())
    return np.array(counts)
