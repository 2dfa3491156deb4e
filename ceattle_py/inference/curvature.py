"""Second derivatives from differences of the gradient, which needs no second compilation."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

T = TypeVar("T")
STEP = 1e-4
"""The step of a difference, in standard deviations."""
LEAST_CURVATURE = 0.1
"""Flatter directions are scaled as if they had this curvature, so that no step is wild."""

_threads: int | None = None
_busy = threading.local()


class Evaluation(NamedTuple):
    """An objective at one point. `value` is infinite where the model cannot be solved."""

    value: float
    gradient: np.ndarray
    derived: np.ndarray = np.zeros(0)
    """Quantities that need standard errors."""


Objective: TypeAlias = Callable[[np.ndarray], Evaluation]


def counted_in(objective: Objective, units: np.ndarray) -> Objective:
    """The same objective, of parameters that are counted in these units."""

    def rescaled(x: np.ndarray) -> Evaluation:
        here = objective(x * units)
        return here._replace(gradient=here.gradient * units)

    return rescaled


def rescaled_matrix(matrix: np.ndarray | None, units: np.ndarray) -> np.ndarray | None:
    """A Hessian in these units, or a covariance out of them."""
    return None if matrix is None else matrix * np.outer(units, units)


def cores() -> int:
    """The cores that this process may use: no more than its affinity, or a container's quota, allows."""
    import loky

    return loky.cpu_count()


def limit_threads(count: int | None) -> None:
    """Use at most this many threads for differences, as the workers of a study should. None means every core."""
    global _threads
    _threads = count


@contextmanager
def one_thread() -> Iterator[None]:
    before = _threads
    limit_threads(1)
    try:
        yield
    finally:
        limit_threads(before)


def threads() -> int:
    return _threads or cores()


@cache
def _cores_at_first() -> int:
    """Asking takes longer than a small gradient."""
    return cores()


def evaluate_all(function: Callable[[Any], T], points: Iterable[Any]) -> list[T]:
    """`function` at each point, on threads: compiled code runs without Python's lock."""
    points, count = list(points), min(_threads or _cores_at_first(), 8)
    if len(points) < 2 or count == 1 or getattr(_busy, "sharing", False) or not getattr(function, "thread_safe", True):
        return [function(point) for point in points]
    results: dict[int, T] = {}
    waiting = deque(enumerate(points))

    def work() -> None:
        _busy.sharing = True  # Every core is taken, so what this calls stays on its thread.
        try:
            while waiting:
                try:
                    place, point = waiting.popleft()
                except IndexError:
                    break
                results[place] = function(point)
        finally:
            waiting.clear()  # After an error or an interrupt, the others stop too.
            _busy.sharing = False

    others = [_helpers(os.getpid()).submit(work) for _ in range(min(count, len(points)) - 1)]
    work()
    for other in others:
        if not other.cancel():
            other.result()
    return [results[place] for place in range(len(points))]


@cache
def _helpers(process: int) -> ThreadPoolExecutor:
    """Lasting threads, because starting them takes as long as a gradient. A forked `process` needs its own."""
    return ThreadPoolExecutor(7)


def make_positive(hessian: np.ndarray) -> np.ndarray:
    """The matrix with the same eigenvectors, and eigenvalues made positive and not tiny."""
    with suppress(np.linalg.LinAlgError):
        np.linalg.cholesky(hessian - LEAST_CURVATURE * np.eye(len(hessian)))  # Far cheaper than the eigenvalues.
        return hessian
    values, vectors = np.linalg.eigh(hessian)
    return (vectors * np.maximum(np.abs(values), LEAST_CURVATURE)) @ vectors.T


def _inverse_root(positive: np.ndarray) -> np.ndarray:
    """R with R' H R the identity."""
    with suppress(np.linalg.LinAlgError):
        return np.linalg.inv(np.linalg.cholesky(positive)).T
    values, vectors = np.linalg.eigh(positive)  # Rounding can defeat Cholesky when curvatures span many orders.
    return vectors / np.sqrt(np.maximum(values, LEAST_CURVATURE))


def whitening(hessian: np.ndarray, bounded: np.ndarray) -> np.ndarray:
    """A basis B in which B' H B is close to the identity.

    Each `bounded` parameter is moved by its own column alone, and in the positive sense, so bounds stay a box.
    """
    positive, free = make_positive(hessian), ~bounded
    inner = _inverse_root(positive[np.ix_(free, free)])
    coupling = inner.T @ positive[np.ix_(free, bounded)]
    scale = 1 / np.sqrt(np.maximum(np.diag(positive)[bounded] - (coupling**2).sum(axis=0), LEAST_CURVATURE))
    basis = np.zeros_like(positive)
    basis[np.ix_(free, free)] = inner
    basis[np.ix_(free, bounded)] = -inner @ coupling * scale
    basis[np.ix_(bounded, bounded)] = np.diag(scale)
    return basis


def differentiate_in_parts(
    objective: Objective, x: np.ndarray, here: Evaluation, guess: np.ndarray, parts: np.ndarray
) -> np.ndarray:
    """The Hessian of an objective that is a sum over `parts`, which numbers each parameter's. They move together."""
    members = [np.flatnonzero(parts == part) for part in np.unique(parts)]
    bases = [whitening(guess[np.ix_(own, own)], np.zeros(own.size, dtype=bool)) for own in members]
    moves = np.zeros((max(map(len, members)), x.size))
    for own, basis in zip(members, bases, strict=True):
        moves[: own.size, own] = basis.T
    slopes = np.array([there.gradient - here.gradient for there in evaluate_all(objective, x + STEP * moves)]).T / STEP
    hessian = np.zeros((x.size, x.size))
    for own, basis in zip(members, bases, strict=True):
        hessian[np.ix_(own, own)] = _symmetric(basis, slopes[own, : own.size])
    return hessian


def _symmetric(basis: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The Hessian that has these products with the columns of a whitening basis."""
    inverse, whitened = np.linalg.inv(basis), basis.T @ slopes
    return inverse.T @ ((whitened + whitened.T) / 2) @ inverse


def differentiate(
    objective: Objective, x: np.ndarray, here: Evaluation, guess: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The Hessian, and the (derived, parameter) Jacobian of the derived quantities, by forward differences.

    Stepping along directions whitened by a `guess` of the Hessian makes flat directions as accurate as steep ones.
    """
    basis = 0.01 * np.eye(x.size) if guess is None else whitening(guess, np.zeros(x.size, dtype=bool))
    moved = evaluate_all(objective, (x + STEP * column for column in basis.T))
    slopes = np.array([there.gradient - here.gradient for there in moved]).T / STEP
    changes = np.array([there.derived - here.derived for there in moved]).T / STEP
    return _symmetric(basis, slopes), np.linalg.solve(basis.T, changes.T).T
