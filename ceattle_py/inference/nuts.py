"""The No-U-Turn sampler (Hoffman and Gelman 2014), by numpyro, started and scaled from a mode and its Hessian."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from numpyro.infer.hmc import hmc

from ceattle_py.arrays import Array
from ceattle_py.errors import InputError
from ceattle_py.inference.bounds_map import BoundsMap
from ceattle_py.inference.compiled import COMPILER_OPTIONS

STATISTICS = {"diverging": "diverging", "energy": "energy", "n_steps": "num_steps", "acceptance_rate": "accept_prob"}
"""ArviZ's name for each field of numpyro's state."""
MAX_DEPTH = 10


@dataclass(frozen=True)
class Effort:
    chains: int
    draws: int
    warmup: int
    target_acceptance: float
    seed: int


def run_chains(
    potential: Callable[[Array], Array],
    mode: np.ndarray,
    hessian: np.ndarray,
    bounds: BoundsMap,
    effort: Effort,
    advance: Callable[[], None],
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """(chain, draw, parameter) draws from the density exp(-potential), and the (chain, draw) statistics of each.

    The chains share one compilation and run on threads. Each depends only on the seed and its own number.
    """
    centre, root = bounds.normal_guess(mode, hessian)

    def whitened(z: Array) -> Array:
        x, log_slope = bounds.inside(centre + root @ z)
        return potential(x) - log_slope.sum()

    initialise, transition = hmc(whitened, algo="NUTS")

    def begin(z: Array, key: Array) -> Any:
        tuning = {"target_accept_prob": effort.target_acceptance, "max_tree_depth": MAX_DEPTH, "step_size": 0.2}
        return initialise(z, effort.warmup, trajectory_length=None, rng_key=key, **tuning)

    cpu, stop = jax.devices("cpu")[0], threading.Event()
    with jax.enable_x64(), jax.default_device(cpu):
        example = centre, jax.random.PRNGKey(0)
        first = jax.jit(begin).lower(*example).compile(COMPILER_OPTIONS)
        step = jax.jit(transition).lower(first(*example)).compile(COMPILER_OPTIONS)

    def chain(number: int) -> list[tuple[np.ndarray, ...]]:
        rng, kept = np.random.default_rng([effort.seed, number]), []
        with jax.enable_x64(), jax.default_device(cpu):
            state = _start(first, rng, centre.size)
            for iteration in range(effort.warmup + effort.draws):
                if stop.is_set():
                    break
                state = jax.block_until_ready(step(state))
                if iteration >= effort.warmup:
                    kept.append(tuple(np.array(getattr(state, field)) for field in ("z", *STATISTICS.values())))
                advance()
        return kept

    with ThreadPoolExecutor(min(effort.chains, os.cpu_count() or 1)) as pool:
        try:
            chains = list(pool.map(chain, range(effort.chains)))
        finally:
            stop.set()  # Otherwise Ctrl-C would wait for every chain to end.
    z, *statistics = (np.array([[row[i] for row in own] for own in chains]) for i in range(1 + len(STATISTICS)))
    return bounds.inside(centre + z @ root.T)[0], dict(zip(STATISTICS, statistics, strict=True))


def _start(first: Callable[[Array, Array], Any], rng: np.random.Generator, size: int) -> Any:
    """A state drawn from the normal guess, so that R-hat means something; nearer the mode if that is impossible."""
    key = jax.random.PRNGKey(rng.integers(2**31))
    for spread in 0.7 ** np.arange(20):
        state = first(spread * rng.standard_normal(size), key)
        if np.isfinite(state.potential_energy) and np.isfinite(state.z_grad).all():
            return state
    raise InputError("The posterior cannot be evaluated near the estimates. Sample from a fit that has converged.")
