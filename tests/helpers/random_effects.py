"""Any JAX function of named blocks as a problem for the Laplace approximation."""

import jax.numpy as jnp
import numpy as np

from ceattle_py.inference.compiled import compile_objective
from ceattle_py.inference.curvature import Evaluation
from ceattle_py.inference.derivatives import ExactDerivatives, Problem
from ceattle_py.inference.laplace import Marginal
from ceattle_py.inference.parameters import ParameterSet


def compiled(nll, blocks, derived=lambda values: jnp.zeros(0)):
    """The joint objective, its higher derivatives and its parameters."""
    parameters, key = ParameterSet(blocks), f"test {id(nll)}"
    active, random = tuple(parameters.blocks), tuple(block.name for block in blocks if block.role == "random")

    def function(values, _):
        return nll(values), {"derived": derived(values)}

    evaluate = compile_objective(function, parameters.split(), active, {}, key, [nll]).bind({})

    def joint(x):
        value, gradient, report = evaluate(parameters.expand(x))
        return Evaluation(value, parameters.reduce(gradient), report)

    places = np.zeros(joint(parameters.free).derived.size, dtype=int)
    problem = Problem(function, parameters, active, random, {}, lambda report: report["derived"], places, key, [nll])
    return joint, ExactDerivatives(problem), parameters


def marginal(nll, blocks):
    joint, derivatives, parameters = compiled(nll, blocks)
    return Marginal(joint, derivatives, parameters.free, parameters.has_role("random"))
