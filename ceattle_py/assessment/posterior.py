"""The posterior density of a model's free parameters, on their working scales."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ceattle_py.arrays import Array
from ceattle_py.assessment.data import Data
from ceattle_py.assessment.model import UNSOLVED, Model
from ceattle_py.assessment.objective import hindcast
from ceattle_py.assessment.priors import Carried, DerivedPriors, curve_of, derived_priors
from ceattle_py.assessment.report import Term
from ceattle_py.inference.bounds_map import BoundsMap
from ceattle_py.inference.compiled import Layout
from ceattle_py.inference.coordinates import NO_SD, Hierarchy
from ceattle_py.inference.nuts import Target
from ceattle_py.inference.parameters import FIXED, ParameterSet, Scale, to_natural, to_working
from ceattle_py.inference.trees import flatten, refill
from ceattle_py.processes.mortality import spawners_per_recruit
from ceattle_py.processes.parameter import Prior
from ceattle_py.timeline import schedules
from ceattle_py.timeline.plan import Plan
from ceattle_py.timeline.values import Values


def log_slope(prior: Prior, scale: Scale, working: Array) -> Array:
    """ln |d variable / d working|, which turns a density of the prior's own variable into one of the working value."""
    slope = jax.jvp(lambda value: prior.variable(to_natural(value, scale)), (working,), (jnp.ones_like(working),))[1]
    return jnp.log(jnp.abs(slope))


def target(model: Model, parameters: ParameterSet) -> Target:
    """The posterior of the free vector. Random effects are part of that vector."""
    model = model.with_data(bias_shares={})  # Draws have their whole scatter, with data or without.
    first = np.unique(parameters.index, return_index=True)[1]
    counted = np.isin(np.arange(parameters.index.size), first) & (parameters.index != FIXED)
    arrays = flatten(model.data)
    blocks, data = Layout.of(parameters.split()), Layout.of(arrays)
    whole = tuple(key for key, array in arrays.items() if np.asarray(array).dtype.kind == "i")
    logarithms = np.array([block.scale == "log" for block in parameters.owners])
    derived = derived_priors(model, parameters)
    return Target(
        partial(_potential, model, derived, blocks, data, whole),
        parameters.free,
        BoundsMap.of(*_support(model.plan, parameters, derived), logarithms),
        _hierarchy(model.plan, parameters),
        (parameters.full, parameters.index, counted, data.pack(arrays, float)),
        repr((model.plan.key(), blocks.shapes, data.shapes, whole, model.active, derived.mortality, derived.steepness)),
        tuple(model.plan.user_functions),
        (parameters.full, parameters.index, counted, data.pack(flatten(_for_chains(model.data)), float)),
    )


def _for_chains(data: Data) -> Data:
    """A chain needs the density to far fewer digits than a Hessian does, and its gradient only to steer by."""
    if data.diets is None:
        return data
    return data._replace(diets=data.diets._replace(tolerance=np.array(UNSOLVED / 10), slack=np.array(100.0)))


def _support(plan: Plan, parameters: ParameterSet, derived: DerivedPriors) -> tuple[np.ndarray, np.ndarray]:
    """The bounds, drawn in to where each prior has a density. A chain would take the edge of that for a divergence."""
    priors = {name: node.prior for name, node in plan.nodes.items()}
    priors |= {carried.carrier: carried.prior for carried in derived.mortality}
    ends = np.full((2, parameters.size), np.nan)
    for place, block in enumerate(parameters.owners):
        prior = priors.get(block.name)
        if prior is not None and prior.of == "value" and prior.form in ("lognormal", "beta"):
            ends[:, place] = to_working(np.array([0.0, 1.0 if prior.form == "beta" else np.inf]), block.scale)
        elif prior is not None and prior.form == "beta" and parameters.free[place] > 0:
            ends[0, place] = to_working(1.0, block.scale)
    return np.fmax(parameters.lower, ends[0]), np.fmin(parameters.upper, ends[1])


def steepness(plan: Plan, blocks: Mapping[str, Array], data: Data, species: str) -> Array:
    """What `steepness_prior` acts on, given the last fitted year's biology. There is no M2 wherever it is allowed."""
    values, (prefix, curve) = Values(plan, blocks, data.inputs), curve_of(plan, species)
    assert curve is not None
    life, last_year = schedules.life(values), data.fitted_years - jnp.pad(data.fitted_years[1:], (0, 1))
    m, weight, share = (
        plan.groups.of(last_year @ schedule, species)
        for schedule in (life.m1, life.spawning_weight, life.recruit_share)
    )
    stock = plan.settings.species[species]
    phi = spawners_per_recruit(m, share[:, :1], weight, stock.spawning_month, stock.plus_group)
    return curve.steepness(phi, values[f"{prefix}.alpha"][0, 0, 0])


def _steepness_log_slope(plan: Plan, blocks: Mapping[str, Array], data: Data, carried: Carried) -> Array:
    """ln |d variable / d carrier|. No two priors share a carrier, so the whole Jacobian is triangular."""

    def variable(step: Array) -> Array:
        moved = {**blocks, carried.carrier: blocks[carried.carrier].at[0, 0, 0].add(step)}
        return carried.prior.variable(steepness(plan, moved, data, carried.species))

    return jnp.log(jnp.abs(jax.jvp(variable, (0.0,), (1.0,))[1]))


def _potential(
    model: Model, derived: DerivedPriors, blocks: Layout, data: Layout, whole: tuple[str, ...], free: Array, given: Any
) -> Array:
    """The negative log posterior. Which elements are free is `given` with the data, so it needs no new compilation."""
    (full, index, counted, packed), plan, active = given, model.plan, model.active
    moved = jnp.where(index == FIXED, full, free[index])
    values = {name: blocks.get(moved if name in active else full, name) for name in blocks.shapes}
    arrays = {key: array.astype(jnp.int32) if key in whole else array for key, array in data.unpack(packed).items()}
    observed = refill(model.data, arrays)
    value, report = hindcast(plan, values, observed)
    for species, prior, name in derived.mortality:
        # The objective repeats this prior at every sex, age and year that shares an M1.
        scale = plan.nodes[name].scale
        once = prior.nll(to_natural(values[name], scale)) - log_slope(prior, scale, values[name])
        value += jnp.where(blocks.get(counted, name), once, 0.0).sum()
        value -= report.terms[Term("prior", f"species.{species}.mortality")]
    for carried in derived.steepness:
        value -= _steepness_log_slope(plan, values, observed, carried)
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
        # A walk with a free start holds a level, which must not stretch with the sd of its steps.
        has_level = series.form == "random_walk" and (places[name][0] != FIXED).any()
        if plan.nodes[sd].scale == "log" and places[sd].size == 1 and places[sd].item() != FIXED and not has_level:
            sd_of[estimated], multiplier[estimated] = places[sd].item(), series.sd_multiplier
    return Hierarchy(parameters.has_role("variance"), sd_of, multiplier)
