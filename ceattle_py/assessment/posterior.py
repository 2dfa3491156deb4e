"""The posterior density of a model's free parameters, on their working scales."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from ceattle_py.arrays import Array
from ceattle_py.assessment.model import UNSOLVED, Model
from ceattle_py.assessment.objective import hindcast
from ceattle_py.inference.parameters import FIXED, ParameterSet, Scale, to_natural
from ceattle_py.processes.parameter import Prior


def log_slope(prior: Prior, scale: Scale, working: Array) -> Array:
    """ln |d variable / d working|, which turns a density of the prior's own variable into one of the working value."""
    slope = jax.jvp(lambda x: prior.variable(to_natural(x, scale)), (working,), (jnp.ones_like(working),))[1]
    return jnp.log(jnp.abs(slope))


def potential(model: Model, parameters: ParameterSet) -> Callable[[Array], Array]:
    """The negative log posterior of the free vector, for JAX to trace. Random effects are part of that vector."""
    plan, owners = model.plan, np.array([block.name for block in parameters.owners])
    priors = [
        (node.prior, node.scale, np.flatnonzero(owners == name))
        for name, node in plan.nodes.items()
        if node.prior is not None and name in owners
    ]
    must_settle = bool(plan.predators) and plan.settings.predation.passes == "converged"

    def function(free: Array) -> Array:
        full = jnp.where(parameters.index == FIXED, parameters.full, free[parameters.index])
        blocks = parameters.split(full)  # type: ignore[arg-type]
        value, report = hindcast(plan, blocks, {key: jnp.asarray(array) for key, array in model.data.items()})
        value -= sum(log_slope(prior, scale, free[places]).sum() for prior, scale, places in priors)
        return jnp.where(report["residual"] <= UNSOLVED, value, jnp.inf) if must_settle else value

    return function
