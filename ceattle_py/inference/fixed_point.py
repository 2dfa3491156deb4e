"""Solve x = step(x, inputs) to a tolerance, and differentiate the solution implicitly."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from ceattle_py.arrays import Array

HISTORY = 5


def iterate(step: Callable[[Array], Array], start: Array, tolerance: Array, max_steps: Array) -> tuple[Array, Array]:
    """Anderson-accelerated iteration until no element moves by more than `tolerance`.

    The history of residual differences is kept orthonormal, so the mixing weights are plain dot products (Tang and
    others 2024, Anderson acceleration with truncated Gram-Schmidt). Returns the solution and the steps taken.
    """

    def unfinished(state: tuple[Array, ...]) -> Array:
        count, _, residual, *_ = state
        return (count < max_steps) & ~(jnp.abs(residual).max() <= tolerance) & ~jnp.isnan(residual[0])

    def advance(state: tuple[Array, ...]) -> tuple[Array, ...]:
        count, x, last_residual, last_image, residuals, images = state
        image = step(x.reshape(start.shape)).ravel()
        residual = image - x
        slot = count % HISTORY
        # Restarting when the history is full forgets directions from far away, where the map was different.
        kept = (jnp.arange(HISTORY) < slot) & (count > 0)
        overlap = kept * (residuals * (residual - last_residual)).sum(axis=1)
        direction = residual - last_residual - (overlap[:, None] * residuals).sum(axis=0)
        length = jnp.sqrt((direction**2).sum())
        scale = jnp.where((count > 0) & (length > 1e-150), 1 / length, 0.0)
        residuals = residuals.at[slot].set(scale * direction)
        images = images.at[slot].set(scale * (image - last_image - (overlap[:, None] * images).sum(axis=0)))
        weights = (jnp.arange(HISTORY) <= slot) * (residuals * residual).sum(axis=1)
        return count + 1, image - (weights[:, None] * images).sum(axis=0), residual, image, residuals, images

    x, history = start.ravel(), jnp.zeros((HISTORY, start.size))
    count, _, _, image, _, _ = jax.lax.while_loop(
        unfinished, advance, (0, x, jnp.full_like(x, 1e100), x, history, history)
    )
    return image.reshape(start.shape), count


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
    size = jnp.maximum(jnp.abs(cotangent).max(), 1.0)
    adjoint, _ = iterate(lambda w: cotangent + pull_back(w)[0], cotangent, tolerance * size, max_steps)
    # Where the solver fails its result is refused anyway, but the gradient should stay finite.
    adjoint = jnp.where(jnp.isfinite(adjoint).all(), adjoint, cotangent)
    return None, pull_back(adjoint)[1], None, None


fixed_point.defvjp(_forward, _backward)
