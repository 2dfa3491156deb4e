"""The posterior density of a model's free parameters, on their working scales."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ceattle_py.arrays import Array
from ceattle_py.assessment.model import UNSOLVED, Model
from ceattle_py.assessment.objective import hindcast
from ceattle_py.inference.bounds_map import BoundsMap
from ceattle_py.inference.compiled import Layout
from ceattle_py.inference.coordinates import NO_SD, Hierarchy
from ceattle_py.inference.nuts import Target
from ceattle_py.inference.parameters import FIXED, ParameterSet, Scale, to_natural
from ceattle_py.inference.trees import flatten, refill
from ceattle_py.processes.parameter import Prior
from ceattle_py.timeline.plan import Plan


def log_slope(prior: Prior, scale: Scale, working: Array) -> Array:
    """ln |d variable / d working|, which turns a density of the prior's own variable into one of the working value."""
    slope = jax.jvp(lambda value: prior.variable(to_natural(value, scale)), (working,), (jnp.ones_like(working),))[1]
    return jnp.log(jnp.abs(slope))


def target(model: Model, parameters: ParameterSet) -> Target:
    """The posterior of the free vector. Random effects are part of that vector."""
    first = np.unique(parameters.index, return_index=True)[1]
    counted = np.isin(np.arange(parameters.index.size), first) & (parameters.index != FIXED)
    arrays = flatten(model.data)
    blocks, data = Layout.of(parameters.split()), Layout.of(arrays)
    whole = tuple(key for key, array in arrays.items() if np.asarray(array).dtype.kind == "i")
    logarithms = np.array([block.scale == "log" for block in parameters.owners])
    return Target(
        partial(_potential, model, blocks, data, whole),
        parameters.free,
        BoundsMap.of(parameters.lower, parameters.upper, logarithms),
        _hierarchy(model.plan, parameters),
        (parameters.full, parameters.index, counted, data.pack(arrays, float)),
        repr((model.plan.key(), blocks.shapes, data.shapes, whole, model.active)),
        tuple(model.plan.user_functions),
    )


def _potential(model: Model, blocks: Layout, data: Layout, whole: tuple[str, ...], free: Array, given: Any) -> Array:
    """The negative log posterior. Which elements are free is `given` with the data, so it needs no new compilation."""
    (full, index, counted, packed), plan, active = given, model.plan, model.active
    moved = jnp.where(index == FIXED, full, free[index])
    values = {name: blocks.get(moved if name in active else full, name) for name in blocks.shapes}
    arrays = {key: array.astype(jnp.int32) if key in whole else array for key, array in data.unpack(packed).items()}
    value, report = hindcast(plan, values, refill(model.data, arrays))
    for name, node in plan.nodes.items():
        if node.prior is not None and name in active:
            value -= jnp.where(blocks.get(counted, name), log_slope(node.prior, node.scale, values[name]), 0.0).sum()
    if plan.must_settle and report.predation:
        return jnp.where(report.predation.residual <= UNSOLVED, value, jnp.inf)
    return value


def _hierarchy(plan: Plan, parameters: ParameterSet) -> Hierarchy:
    places = parameters.split(parameters.index)
    sd_of, multiplier = np.full(parameters.size, NO_SD), np.ones(parameters.size)
    for name, series in plan.series.items():
        sd, estimated = plan.root(series.sd), places[name][places[name] != FIXED]
        if plan.nodes[sd].scale == "log" and places[sd].item() != FIXED:
            sd_of[estimated], multiplier[estimated] = places[sd].item(), series.sd_multiplier
    return Hierarchy(parameters.has_role("variance"), sd_of, multiplier)
