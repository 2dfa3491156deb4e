"""The No-U-Turn sampler (Hoffman and Gelman 2014), by numpyro, compiled once for each structure of model."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo

from ceattle_py.arrays import Array
from ceattle_py.errors import InputError
from ceattle_py.inference.bounds_map import BoundsMap
from ceattle_py.inference.compiled import Compiled, Layout, accepted_options, cached
from ceattle_py.inference.coordinates import Coordinates, Hierarchy, Warp, approximate
from ceattle_py.inference.curvature import Evaluation, threads

STATISTICS = {"diverging": "diverging", "energy": "energy", "n_steps": "num_steps", "acceptance_rate": "accept_prob"}
"""ArviZ's name for each field of numpyro's state."""
MAX_DEPTH = 10
WIDTH = 25
"""Idle standard normals fill the dimension up to a multiple of this, so that similar models share a compilation."""
MARGIN = 0.02
"""How far inside its bounds, in spans, the search for the mode starts."""
PILOT = 100
"""The most steps spent finding where the variances lie, before the coordinates are settled."""


@dataclass(frozen=True)
class Effort:
    chains: int
    draws: int
    warmup: int
    target_acceptance: float
    seed: int


class Target(NamedTuple):
    """The density exp(-potential(x, given)), and a `start` near its mode. x may be longer than `start`.

    `key` must determine everything that `potential` does apart from its arguments. It may name objects by their
    address if they are listed in `keep`.
    """

    potential: Callable[[Array, Any], Array]
    start: np.ndarray
    bounds: BoundsMap
    hierarchy: Hierarchy
    given: Any
    key: str
    keep: tuple[object, ...] = ()
    quickly_given: Any = None
    """If there is one, a `given` with which the potential is cheaper, and still exact enough for the chains."""


def run_chains(
    target: Target, effort: Effort, advance: Callable[[], None]
) -> tuple[np.ndarray, dict[str, np.ndarray], float]:
    """(chain, draw, parameter) draws, the (chain, draw) statistics of each, and the processor seconds they took.

    The chains run on threads. Each depends only on the seed and its own number.
    """
    sampler, stop, began = _Sampler(target, effort), threading.Event(), time.process_time()
    coordinates = sampler.approximate(sampler.bounds.outside(sampler.start, MARGIN))
    if target.hierarchy.variances.any():
        # A fit may leave an sd on its bound, and the shape of the posterior there is no guide to its bulk.
        steps = min(PILOT, effort.warmup)
        pilot = islice(sampler.states(coordinates, np.random.default_rng(effort.seed)), steps // 2, steps)
        middle = coordinates.unbounded(np.mean([np.asarray(state.z) for state in pilot], axis=0))
        coordinates = sampler.approximate(middle)

    def chain(number: int) -> list[tuple[np.ndarray, ...]]:
        states, kept = sampler.states(coordinates, np.random.default_rng([effort.seed, number + 1])), []
        for iteration, state in enumerate(islice(states, effort.warmup + effort.draws)):
            if stop.is_set():
                break
            if iteration >= effort.warmup:
                kept.append(tuple(np.array(getattr(state, field)) for field in ("z", *STATISTICS.values())))
            advance()
        return kept

    with ThreadPoolExecutor(min(effort.chains, threads())) as pool:
        try:
            chains = list(pool.map(chain, range(effort.chains)))
        finally:
            stop.set()  # Otherwise Ctrl-C would wait for every chain to end.
    by_field = []
    for place in range(1 + len(STATISTICS)):
        by_field.append(np.array([[draw[place] for draw in chain_draws] for chain_draws in chains]))
    z, *statistics = by_field
    draws = coordinates.warp(coordinates.centre + z @ coordinates.root.T)[0][..., : target.start.size]
    return draws, dict(zip(STATISTICS, statistics, strict=True)), time.process_time() - began


class _Sampler:
    """A target filled up with idle dimensions, and its compiled gradient, first state and step."""

    def __init__(self, target: Target, effort: Effort) -> None:
        spare = -target.start.size % WIDTH
        self.start, self.cpu = np.pad(target.start, (0, spare)), jax.devices("cpu")[0]
        unbounded = BoundsMap.of(np.full(spare, -np.inf), np.full(spare, np.inf))
        self.bounds = BoundsMap(*map(np.append, target.bounds, unbounded))
        self.hierarchy = Hierarchy(*map(np.append, target.hierarchy, Hierarchy.none(spare)))
        idle = np.arange(self.start.size) >= target.start.size
        self.given = self._put((target.given, idle))
        self._quickly_given = self._put((target.quickly_given or target.given, idle))

        def potential(unbounded: Array, warp: Warp, given: Any) -> Array:
            (x, log_slope), (target_given, idle) = warp(unbounded), given
            return target.potential(x, target_given) - log_slope + (jnp.where(idle, unbounded, 0.0) ** 2).sum() / 2

        def whitened(coordinates: Coordinates, given: Any) -> Callable[[Array], Array]:
            return lambda z: potential(coordinates.unbounded(z), coordinates.warp, given)

        initialise, transition = hmc(potential_fn_gen=whitened, algo="NUTS")
        tuning = {"target_accept_prob": effort.target_acceptance, "max_tree_depth": MAX_DEPTH, "step_size": 0.2}

        def begin(point: ParamInfo, key: Array, *rest: Any) -> Any:
            return initialise(point, effort.warmup, trajectory_length=None, rng_key=key, model_args=rest, **tuning)

        def step(state: Any, *rest: Any) -> Any:
            return transition(state, model_args=rest)

        def compiled(function: Callable[..., Any], example: Callable[[], tuple[Any, ...]], *about: object) -> Any:
            def build() -> Compiled:
                return Compiled(jax.jit(function).lower(*example()).compile(accepted_options()), Layout({}))

            return cached((target.key, self.start.size, numpyro.__version__, *about), build, target.keep).executable

        z = self.start
        warp = Warp(self.bounds, self.hierarchy.sd_of, z, z)
        rest = Coordinates(z, np.eye(z.size), warp), self.given
        first = ParamInfo(z, np.zeros(()), z), np.zeros(2, np.uint32), *rest
        self._slope = compiled(jax.value_and_grad(potential), lambda: (z, warp, self.given), "slope")
        self._begin = compiled(begin, lambda: first, "begin", effort.warmup, tuning)
        # Tracing `begin` is also what hands the tuning to numpyro's transition.
        self._step = compiled(step, lambda: (jax.eval_shape(begin, *first), *rest), "step", effort.warmup, tuning)

    def _put(self, arrays: Any) -> Any:
        with jax.enable_x64():
            return jax.device_put(arrays, self.cpu)

    def evaluate(self, unbounded: np.ndarray, warp: Warp) -> Evaluation:
        with jax.enable_x64():
            value, gradient = map(np.asarray, self._slope(unbounded, warp, self.given))
        return Evaluation(float(value) if np.isfinite(value + gradient.sum()) else np.inf, gradient)

    def approximate(self, start: np.ndarray) -> Coordinates:
        return approximate(self.evaluate, start, self.bounds, self.hierarchy)

    def states(self, coordinates: Coordinates, rng: np.random.Generator) -> Iterator[Any]:
        """A chain without end, tuned in its first `warmup` steps."""
        rest, point = (self._put(coordinates), self._quickly_given), self._scattered(coordinates, rng)
        with jax.enable_x64():
            state = self._begin(point, rng.integers(2**32, size=2, dtype=np.uint32), *rest)
        while True:
            with jax.enable_x64():
                state = jax.block_until_ready(self._step(state, *rest))
            yield state

    def _scattered(self, coordinates: Coordinates, rng: np.random.Generator) -> ParamInfo:
        """A point drawn from the normal guess, so that R-hat means something; nearer the mode if that is impossible."""
        for spread in 0.7 ** np.arange(20):
            z = spread * rng.standard_normal(self.start.size)
            here = self.evaluate(coordinates.unbounded(z), coordinates.warp)
            if np.isfinite(here.value):
                return ParamInfo(z, np.array(here.value), here.gradient @ coordinates.root)
        raise InputError("The posterior cannot be evaluated near the estimates. Sample from a fit that has converged.")
