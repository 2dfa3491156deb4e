"""The sparse derivatives of a gradient and of derived quantities in the random effects, from few products.

Effects and quantities have places along one axis, such as time, and most meet only their neighbours there. Effects that
are far enough apart can then be moved together. Whether they were is checked, and if not they are taken further apart.
"""

from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse

from ceattle_py.inference.sparse import Pattern

FIRST_PERIOD, MOVES_AT_ONCE = 7, 256


class Derivatives(Protocol):
    """Higher derivatives of a joint objective of x, along (direction, effect) moves of its random effects."""

    pattern: Pattern | None
    """That of the Hessian in the effects, once a search has found it."""
    places: np.ndarray
    """Of each effect and then of each derived quantity."""

    def in_units(self, units: np.ndarray) -> "Derivatives":
        """The same, of parameters that are counted in these units."""

    def products(self, x: np.ndarray, moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (direction, x) change in the gradient, and the (direction, quantity) change in what is derived."""

    def bends(self, x: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """The gradient in x of the sum over directions of left' H right."""


class Slopes(NamedTuple):
    """The (effect, effect) Hessian and the (quantity, effect) Jacobian."""

    hessian: scipy.sparse.csr_array
    jacobian: scipy.sparse.csr_array


def slopes_in_effects(derivatives: Derivatives, x: np.ndarray, random: np.ndarray) -> Slopes:
    size, period = int(random.sum()), FIRST_PERIOD
    trial = np.random.default_rng(0).uniform(0.5, 1, size)
    expected = _changes(derivatives, x, random, trial[None])[0]
    while True:
        every_one = 2 * period > derivatives.places[:size].max()
        slopes = _probed(derivatives, x, random, None if every_one else period)
        if every_one or (np.abs(slopes @ trial - expected) <= 1e-9 * (abs(slopes) @ trial)).all():
            return Slopes(slopes[:size], slopes[size:])
        period = 2 * period + 1


def _changes(derivatives: Derivatives, x: np.ndarray, random: np.ndarray, moves: np.ndarray) -> np.ndarray:
    gradient, derived = derivatives.products(x, moves)
    return np.nan_to_num(np.hstack([gradient[:, random], derived]), nan=1.0)


def _probed(derivatives: Derivatives, x: np.ndarray, random: np.ndarray, period: int | None) -> scipy.sparse.csr_array:
    """Move effects together that are `period` places apart, or else singly. Each change is put down to the nearest."""
    size, places = int(random.sum()), derivatives.places
    own, effects = places[:size], np.arange(size)
    order = np.argsort(own, kind="stable")
    rank = np.empty(size, dtype=int)
    rank[order] = effects - np.searchsorted(own[order], own[order])
    group = effects if period is None else np.unique(rank * period + own % period, return_inverse=True)[1]
    rows, columns, entries = [], [], []
    for first in range(0, group.max() + 1, MOVES_AT_ONCE):
        moves = np.arange(first, min(first + MOVES_AT_ONCE, group.max() + 1))[:, None] == group
        for moved, changes in zip(moves, _changes(derivatives, x, random, moves * 1.0), strict=True):
            members, changed = order[moved[order]], np.flatnonzero(changes)
            rows.append(changed)
            columns.append(members[np.searchsorted((own[members[1:]] + own[members[:-1]]) / 2, places[changed])])
            entries.append(changes[changed])
    cells = np.concatenate(rows), np.concatenate(columns)
    return scipy.sparse.csr_array((np.concatenate(entries), cells), shape=(places.size, size))
