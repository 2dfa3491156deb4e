"""Exact second and third derivatives of a compiled objective along its random effects, for the Laplace approximation.

Directions go through the compiled code a few at a time. That keeps its arrays in the processor's cache, and lets one
compilation serve any number of them.
"""

from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse

from ceattle_py.arrays import Array
from ceattle_py.inference.compiled import Compiled, Layout, Traceable, cached, compiled_for, data_layouts, on_device
from ceattle_py.inference.curvature import evaluate_all
from ceattle_py.inference.parameters import FIXED, ParameterSet
from ceattle_py.inference.sparse import Pattern
from ceattle_py.inference.trees import flatten, refill

BATCH = 8


class Problem(NamedTuple):
    """The arguments of `compile_objective`, the blocks that are `random`, and a report's derived quantities.

    Those have `places` along the first axis of the random blocks.
    """

    function: Traceable
    parameters: ParameterSet
    active: tuple[str, ...]
    random: tuple[str, ...]
    data: Any
    derived: Callable[[Any], Array]
    places: np.ndarray
    key: str
    keep: Sequence[object]


def _products(joint: Callable[..., Any], others: Array, effects: Array, moves: Array) -> tuple[Array, ...]:
    def along(move: Array) -> tuple[Array, ...]:
        gradient = partial(jax.grad(joint, argnums=(0, 1), has_aux=True), others)
        slopes, derived = jax.jvp(gradient, (effects,), (move,))[1]
        return (*slopes, derived)

    return jax.vmap(along)(moves)


def _bends(joint: Callable[..., Any], others: Array, effects: Array, left: Array, right: Array) -> tuple[Array, ...]:
    def curvature(others: Array, effects: Array, left: Array, right: Array) -> Array:
        def slope(effects: Array) -> Array:
            return jax.jvp(lambda effects: joint(others, effects)[0], (effects,), (right,))[1]

        return jax.jvp(slope, (effects,), (left,))[1]

    def total(others: Array, effects: Array) -> Array:
        return jax.vmap(partial(curvature, others, effects))(left, right).sum()

    return jax.grad(total, argnums=(0, 1))(others, effects)


def _layouts(problem: Problem) -> tuple[Layout, Layout]:
    """Of the blocks that are estimated but not random, and of the random ones."""
    blocks, others = problem.parameters.split(), [name for name in problem.active if name not in problem.random]
    return Layout.of({name: blocks[name] for name in others}), Layout.of(
        {name: blocks[name] for name in problem.random}
    )


def _compiled(problem: Problem, derivative: Callable[..., tuple[Array, ...]], batches: int) -> Compiled:
    """Of (full vector, data, `batches` of directions). Those are arguments, for constant ones have compiled wrongly."""
    blocks, (real, whole) = Layout.of(problem.parameters.split()), data_layouts(flatten(problem.data))
    others, effects = _layouts(problem)

    def flat(full: Array, reals: Array, wholes: Array, *directions: Array) -> Array:
        values, data = blocks.unpack(full), refill(problem.data, real.unpack(reals) | whole.unpack(wholes))

        def joint(*varied: Array) -> tuple[Array, Array]:
            objective, report = problem.function(values | others.unpack(varied[0]) | effects.unpack(varied[1]), data)
            return objective, problem.derived(report)

        varied = (
            jnp.concatenate([np.zeros(0), *(values[key].ravel() for key in part.shapes)]) for part in (others, effects)
        )
        return jnp.concatenate(derivative(joint, *varied, *directions), axis=-1)

    arguments = np.zeros(blocks.size), np.zeros(real.size), np.zeros(whole.size, np.int32)
    directions = [np.zeros((BATCH, effects.size))] * batches
    identity = (
        problem.key,
        derivative.__name__,
        blocks.shapes,
        problem.active,
        problem.random,
        real.shapes,
        whole.shapes,
    )
    return cached(identity, lambda: Compiled(compiled_for(flat, *arguments, *directions), Layout({})), problem.keep)


class ExactDerivatives:
    """Those that `probing.Derivatives` asks for, in the free vector of the problem's parameters."""

    def __init__(self, problem: Problem) -> None:
        parameters, (others, effects) = problem.parameters, _layouts(problem)
        self._parameters, self._data = parameters, on_device(problem.data)
        self._bends, self._products = evaluate_all(lambda job: _compiled(problem, *job), [(_bends, 2), (_products, 1)])
        index = parameters.split(parameters.index)
        place = np.concatenate([part.pack(index, int) for part in (others, effects)])
        cells = np.flatnonzero(place != FIXED)
        self._spread = scipy.sparse.csr_array(
            (np.ones(cells.size), (cells, place[cells])), shape=(place.size, parameters.size)
        )
        """(element of the varied blocks, free parameter)"""
        self._first_effect, self._units = others.size, np.ones(parameters.size)
        self.pattern: Pattern | None = None
        first_axis = [np.indices(block.values.shape)[0].ravel() for block in parameters.blocks.values()]
        self.places = np.append(
            parameters.gather(np.concatenate(first_axis))[parameters.has_role("random")], problem.places
        ).astype(int)
        self._map_directions()

    def _map_directions(self) -> None:
        self._moved = self._spread[self._first_effect :][:, self._parameters.has_role("random")]
        self._gathered = scipy.sparse.csr_array(self._spread.T)

    def in_units(self, units: np.ndarray) -> "ExactDerivatives":
        other = copy(self)
        other._spread, other._units = self._spread @ scipy.sparse.diags_array(units), self._units * units
        other._map_directions()
        return other

    def _in_batches(self, compiled: Compiled, x: np.ndarray, *directions: np.ndarray) -> list[np.ndarray]:
        full, count = self._parameters.expand(x * self._units), len(directions[0])
        padded = np.zeros((len(directions), count + -count % BATCH, self._moved.shape[0]))
        for part, moves in zip(padded, directions, strict=True):
            part[:count] = (self._moved @ moves.T).T

        def batch(first: Any) -> np.ndarray:
            with jax.enable_x64():
                return np.asarray(compiled.executable(full, *self._data, *padded[:, first : first + BATCH]))

        return evaluate_all(batch, range(0, count, BATCH))

    def products(self, x: np.ndarray, moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        changes = np.concatenate(self._in_batches(self._products, x, moves))[: len(moves)]
        slopes, derived = np.split(changes, [self._gathered.shape[1]], axis=1)
        return (self._gathered @ slopes.T).T, derived

    def bends(self, x: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return self._gathered @ np.sum(self._in_batches(self._bends, x, left, right), axis=0)

    def scratch_bytes(self) -> int:
        """The working memory of one call of the compiled code."""
        return max(code.executable.memory_analysis().temp_size_in_bytes for code in (self._products, self._bends))
