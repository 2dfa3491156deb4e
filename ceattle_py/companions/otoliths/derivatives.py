"""Each fish's likelihood and its derivatives, compiled for batches of one size so that any number of fish share them.

A fish's *local* effects are its own two, then the year effect of each of its steps.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ceattle_py.arrays import Array, namespace
from ceattle_py.companions.otoliths.growth import Growth, expected_increments
from ceattle_py.companions.otoliths.increments import Increments
from ceattle_py.inference.compiled import Arrays, Compiled, compile_objective
from ceattle_py.inference.curvature import evaluate_all
from ceattle_py.inference.densities import normal_nll
from ceattle_py.storage.cache import source_digest

BATCH, OWN = 8, 2
FIXED = len(Growth._fields)
LOGGED = np.isin(Growth._fields, ("k_base", "w_inf_mm", "sigma_inc"))
"""The spreads are not logged. As signed multipliers of standard effects, they reach 0 as an ordinary optimum."""


def natural(fixed: Array) -> Growth:
    """The fixed effects, from the scale they are estimated on."""
    xp = namespace(fixed)
    return Growth(*(xp.exp(fixed[place]) if logged else fixed[place] for place, logged in enumerate(LOGGED)))


def working(growth: Growth) -> np.ndarray:
    return np.array([np.log(value) if logged else value for value, logged in zip(growth, LOGGED, strict=True)])


def fish_nll(fixed: Array, local: Array, fish: Arrays) -> tuple[Array, Array]:
    """The negative log likelihood of one fish's increments given its effects, and their (step,) expectation [mm]."""
    growth = natural(fixed)
    expected = expected_increments(growth, local[:OWN], local[OWN:], fish["duration"])
    return fish["measured"] @ normal_nll(fish["increment_mm"], expected, growth.sigma_inc), expected


def _curvature(blocks: Arrays, data: Arrays) -> tuple[Array, Arrays]:
    second = jax.jacfwd(jax.grad(lambda *point: fish_nll(*point)[0], (0, 1)), 1)
    nll, expected = jax.vmap(fish_nll, (None, 0, 0))(blocks["fixed"], blocks["local"], data)
    cross, hessian = jax.vmap(second, (None, 0, 0))(blocks["fixed"], blocks["local"], data)
    return nll.sum(), {"expected": expected, "cross": cross, "hessian": hessian}


def _half_trace(blocks: Arrays, data: Arrays) -> tuple[Array, Arrays]:
    return jnp.sum(_curvature(blocks, data)[1]["hessian"] * data["covariance"]) / 2, {}


class Curvature(NamedTuple):
    """The likelihood of all increments given the effects, with its derivatives."""

    nll: float
    fixed_gradient: np.ndarray
    gradient: np.ndarray
    """(fish, local)"""
    hessian: np.ndarray
    """(fish, local, local)"""
    cross: np.ndarray
    """(fish, fixed, local)"""
    expected: np.ndarray
    """(fish, step) [mm]"""


class Derivatives:
    """The compiled likelihood of one set of increments. Its arrays have `steps` steps, some of them padding."""

    def __init__(self, increments: Increments) -> None:
        self.fish, steps = increments.year_index.shape
        # Few sizes, so that similar data reuse a compilation.
        unit = 8 if steps <= 32 else 16
        self.steps = unit * math.ceil(steps / unit)
        padding = (0, 0), (0, self.steps - steps)
        self.year_index = np.pad(increments.year_index, padding, "edge")
        self.data = {
            "duration": np.pad(increments.duration, padding),
            "measured": np.pad(increments.measured.astype(float), padding),
            "increment_mm": np.pad(np.nan_to_num(increments.increment_mm), padding),
        }
        size = OWN + self.steps
        blocks = {"fixed": np.zeros(FIXED), "local": np.zeros((BATCH, size))}
        batch = {name: np.zeros((BATCH, self.steps)) for name in self.data}

        def build(function: Callable[[Arrays, Arrays], tuple[Array, Arrays]], data: Arrays) -> Compiled:
            return compile_objective(function, blocks, tuple(blocks), data, f"{function.__name__} {source_digest()}")

        self._curvature = build(_curvature, batch)
        self._half_trace = build(_half_trace, batch | {"covariance": np.zeros((BATCH, size, size))})
        self._bound = [self._curvature.bind(part) for part in _batches(self.data)]

    def curvature(self, fixed: np.ndarray, local: np.ndarray, increment_mm: np.ndarray | None = None) -> Curvature:
        """At these (fish, local) effects, for the measured increments or for others."""
        bound = self._bound
        if increment_mm is not None:
            bound = [self._curvature.bind(part) for part in _batches(self.data | {"increment_mm": increment_mm})]
        nll, fixed_gradient, gradient, reports = self._run(bound, fixed, local)
        layout = self._curvature.report
        parts = {key: np.concatenate([layout.get(one, key) for one in reports])[: self.fish] for key in layout.shapes}
        return Curvature(nll, fixed_gradient, gradient, **parts)

    def determinant_gradient(
        self, fixed: np.ndarray, local: np.ndarray, covariance: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The gradient of ln det(H) / 2 in the fixed and local effects, given each fish's part of the inverse of H."""
        bound = [self._half_trace.bind(part) for part in _batches(self.data | {"covariance": covariance})]
        return self._run(bound, fixed, local)[1:3]

    def _run(
        self, bound: list[Callable[..., tuple[float, np.ndarray, np.ndarray]]], fixed: np.ndarray, local: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray, tuple[np.ndarray, ...]]:
        points = [np.concatenate([fixed, part["local"].ravel()]) for part in _batches({"local": local})]
        by_batch = evaluate_all(lambda batch: bound[batch](points[batch]), np.arange(len(bound)))
        values, slopes, reports = zip(*by_batch, strict=True)
        gradient = np.array(slopes)
        by_fish = gradient[:, FIXED:].reshape(-1, local.shape[1])[: self.fish]
        return sum(values), gradient[:, :FIXED].sum(axis=0), by_fish, reports


def _batches(arrays: Arrays) -> Iterator[dict[str, np.ndarray]]:
    """The arrays, BATCH fish at a time. The last batch is filled with fish that have no measurements."""
    for start in range(0, len(next(iter(arrays.values()))), BATCH):
        parts = {name: values[start : start + BATCH] for name, values in arrays.items()}
        yield {
            name: part if len(part) == BATCH else np.concatenate([part, np.zeros((BATCH - len(part), *part.shape[1:]))])
            for name, part in parts.items()
        }
