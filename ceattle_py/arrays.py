"""Lets one equation serve numpy callers and JAX traces, without importing JAX for the former."""

import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = Any
"""A numpy array, a JAX array or a float."""
MOST_MULTIPLIED = 100_000
"""Picks x values, above which a matrix product costs more than a loop."""


def _any_jax(values: Sequence[object]) -> bool:
    for value in values:
        if type(value) is not np.ndarray and (jax := sys.modules.get("jax")) and isinstance(value, jax.Array):
            return True
    return False


def namespace(*values: object) -> Any:
    """`jax.numpy` if any value belongs to JAX, otherwise `numpy`."""
    return sys.modules["jax"].numpy if _any_jax(values) else np


def special(*values: object) -> Any:
    """The special functions that go with `namespace`."""
    if _any_jax(values):
        import jax.scipy.special

        return jax.scipy.special
    import scipy.special

    return scipy.special


def double_precision() -> AbstractContextManager[Any]:
    """Within this block, a user's function written with `jax.numpy` works in 64 bits."""
    return sys.modules["jax"].enable_x64() if "jax" in sys.modules else nullcontext()


def plain_array(value: Array) -> Array:
    """A JAX array as a numpy one, which keeps its 64 bits anywhere. A value that is being traced stays as it is."""
    return np.asarray(value) if _any_jax([value]) and not isinstance(value, sys.modules["jax"].core.Tracer) else value


def accumulate(step: Callable[..., Array], first: Array, *inputs: Array) -> Array:
    """`first`, and each step(previous, *inputs) along the inputs' first axis, stacked."""
    if _any_jax([first, *inputs]):
        jax = sys.modules["jax"]
        later = jax.lax.scan(lambda previous, now: (step(previous, *now),) * 2, jax.numpy.asarray(first), inputs)[1]
        return jax.numpy.concatenate([first[None], later])
    states = [first]
    for now in zip(*inputs, strict=True):
        states.append(step(states[-1], *now))
    return np.array(states)


def running_maximum(x: Array) -> Array:
    return sys.modules["jax"].lax.cummax(x) if _any_jax([x]) else np.maximum.accumulate(x)


def logistic(x: Array) -> Array:
    """1 / (1 + exp(-x)), with a finite value and derivative for any x."""
    return special(x).expit(x)


def logit(p: Array) -> Array:
    return namespace(p).log(p / (1 - p))


def soft_floor(x: Array, floor: float) -> Array:
    """x itself above `floor`; below it, a smooth curve that stays positive."""
    xp = namespace(x)
    return xp.where(x >= floor, x, floor / (2 - xp.minimum(x, floor) / floor))


def safe_ratio(numerator: Array, denominator: Array) -> Array:
    """numerator / denominator, or 0 where the denominator is not positive. The derivative is finite too."""
    xp = namespace(numerator, denominator)
    positive = denominator > 0
    return xp.where(positive, numerator / xp.where(positive, denominator, 1.0), 0.0)


def pick(array: Array, *places: Array) -> Array:
    """`array[places]` for whole numbers along the first axes, also where only the places are traced."""
    xp = namespace(array, *places)
    array = xp.asarray(array)
    rows = array.reshape(-1, *array.shape[len(places) :])
    flat = places[0]
    for size, place in zip(array.shape[1:], places[1:], strict=False):
        flat = flat * size + place % size
    if xp is np or array.dtype.kind != "f" or not 0 < np.size(flat) * array.size <= MOST_MULTIPLIED:
        return rows[flat]
    return _small_pick()(rows, xp.asarray(flat))


@cache
def _small_pick() -> Callable[[Array, Array], Array]:
    """Rows of an array, whose derivative is a matrix product. Compiled code would add them back one at a time."""
    jax = sys.modules["jax"]
    picked = jax.custom_jvp(lambda rows, places: rows[places])

    def derivative(given: tuple[Array, Array], changes: tuple[Array, Array]) -> tuple[Array, Array]:
        rows, places = given
        marks = (places % len(rows))[..., None] == np.arange(len(rows))
        return picked(rows, places), jax.numpy.tensordot(marks.astype(rows.dtype), changes[0], 1)

    picked.defjvp(derivative)
    return picked
