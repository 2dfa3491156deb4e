"""Solve x = step(x, inputs) to a tolerance, and differentiate the solution implicitly."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from ceattle_py.arrays import Array

HISTORY = 16
ADJOINT_SLACK = 10.0
"""An error in the solution reaches the gradient through the curvature, so it counts for more than the adjoint's."""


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


@partial(jax.custom_vjp, nondiff_argnums=(0,))
def fixed_point(
    step: Callable[[Array, Any], Array], start: Array, inputs: Any, tolerance: Array, max_steps: Array
) -> tuple[Array, Array]:
    """The x with step(x, inputs) = x, and the steps taken. The caller must check the residual.

    Derivatives reach `inputs` only, so `step` must not close over anything that is differentiated.
    """
    x, count = iterate(lambda x: step(x, inputs), start, tolerance, max_steps)
    return x, count.astype(float)


def _forward(step: Callable[[Array, Any], Array], start: Array, inputs: Any, tolerance: Array, max_steps: Array) -> Any:
    x, count = fixed_point(step, start, inputs, tolerance, max_steps)
    return (x, count), (x, inputs, tolerance, max_steps)


def _backward(step: Callable[[Array, Any], Array], saved: Any, cotangents: Any) -> Any:
    x, inputs, tolerance, max_steps = saved
    cotangent = cotangents[0]
    _, pull_back = jax.vjp(step, x, inputs)
    size = ADJOINT_SLACK * jnp.maximum(jnp.abs(cotangent).max(), 1.0)
    adjoint, _ = iterate(lambda guess: cotangent + pull_back(guess)[0], cotangent, tolerance * size, max_steps)
    # Where the solver fails its result is refused anyway, but the gradient should stay finite.
    adjoint = jnp.where(jnp.isfinite(adjoint).all(), adjoint, cotangent)
    return None, pull_back(adjoint)[1], None, None


fixed_point.defvjp(_forward, _backward)
