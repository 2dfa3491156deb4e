"""Solve x = step(x, inputs) to a tolerance, and differentiate the solution implicitly."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from ceattle_py.arrays import Array

HISTORY = 16


def iterate(step: Callable[[Array], Array], start: Array, tolerance: Array, max_steps: Array) -> tuple[Array, Array]:
    """Anderson-accelerated iteration until no element moves by more than `tolerance`.

    The history of residual differences is kept orthonormal, so the mixing weights are plain dot products (Tang and
    others 2024, Anderson acceleration with truncated Gram-Schmidt). Returns the solution and the steps taken.
    """

    def unfinished(state: tuple[Array, ...]) -> Array:
        count, change, *_ = state
        return (count < max_steps) & (change > tolerance)

    def advance(state: tuple[Array, ...]) -> tuple[Array, ...]:
        count, _, x, last_residual, last_image, residuals, images = state
        image = step(x.reshape(start.shape)).ravel()
        residual = image - x
        # Restarting when the history is full forgets directions from far away, where the map was different.
        slot = jax.lax.rem(count, HISTORY)
        overlap = (jnp.arange(HISTORY) < slot) * (residuals @ (residual - last_residual))
        direction = residual - last_residual - overlap @ residuals
        square, change = jax.lax.reduce((direction**2, jnp.abs(residual)), (0.0, 0.0), _sum_and_largest, (0,))
        scale = jnp.where((count > 0) & (square > 1e-300), jax.lax.rsqrt(square), 0.0)
        residuals = jax.lax.dynamic_update_index_in_dim(residuals, scale * direction, slot, 0)
        images = jax.lax.dynamic_update_index_in_dim(images, scale * (image - last_image - overlap @ images), slot, 0)
        weights = (jnp.arange(HISTORY) <= slot) * (residuals @ residual)
        return count + 1, change, image - weights @ images, residual, image, residuals, images

    x, history = start.ravel(), jnp.zeros((HISTORY, start.size))
    count, _, _, _, image, _, _ = jax.lax.while_loop(unfinished, advance, (0, jnp.inf, x, x, x, history, history))
    return image.reshape(start.shape), count


def _sum_and_largest(one: tuple[Array, Array], other: tuple[Array, Array]) -> tuple[Array, Array]:
    """Two reductions in one sweep, which is quicker than each alone."""
    return one[0] + other[0], jnp.maximum(one[1], other[1])


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def fixed_point(
    step: Callable[[Array, Any], Array], start: Array, inputs: Any, tolerance: Array, slack: Array, max_steps: Array
) -> tuple[Array, Array]:
    """The x with step(x, inputs) = x, and the steps taken. The caller must check the residual.

    Derivatives are solved to `slack` times the tolerance. They reach `inputs` only, so `step` must not close over
    anything that is differentiated.
    """
    x, count = iterate(lambda x: step(x, inputs), start, tolerance, max_steps)
    return x, count.astype(float)


@fixed_point.defjvp
def _tangent(step: Callable[[Array, Any], Array], primals: Any, tangents: Any) -> Any:
    """The change d solves d = step_x d + step_inputs (their change). JAX can transpose and differentiate that again."""
    _, inputs, tolerance, slack, max_steps = primals
    x, count = fixed_point(step, *primals)
    _, onward = jax.linearize(lambda x: step(x, inputs), x)
    _, push = jax.jvp(lambda inputs: step(x, inputs), (inputs,), (tangents[1],))
    tolerance, max_steps = jax.lax.stop_gradient((slack * tolerance, max_steps))

    def solve(operator: Callable[[Array], Array], right: Array) -> Array:
        size = jnp.maximum(jnp.abs(right).max(), 1.0)
        solution, _ = iterate(lambda guess: right + guess - operator(guess), right, tolerance * size, max_steps)
        # Where the solver fails its result is refused anyway, but the gradient should stay finite.
        return jnp.where(jnp.isfinite(solution).all(), solution, right)

    change = jax.lax.custom_linear_solve(lambda change: change - onward(change), push, solve, solve)
    return (x, count), (change, jnp.zeros_like(count))
