"""Draws of a fit's parameters, and of the stock-recruit curves fitted after it, for anything computed from them.

The two sources are taken as independent: one is error in the estimates, the other the scatter of true recruitment.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pandas as pd

from ceattle_py.advice.solved_points import References
from ceattle_py.assessment.result import Fit
from ceattle_py.errors import InputError
from ceattle_py.inference.streams import stream
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.paths import check_draws
from ceattle_py.timeline.future import Future

CURVE_TERMS = 16
"""Standard normal values for each species: one for each coefficient of a curve, and the last for its scatter."""
STATES_AT_ONCE = 100


def covariance_root(fit: Fit) -> np.ndarray:
    """R with R R' the covariance of the estimates, whose columns are independent directions of one sd."""
    if fit.covariance is None:
        raise InputError(
            "This fit has no covariance, so its parameters cannot be drawn. It needs standard errors, and must "
            "converge."
        )
    return root_of(fit.covariance.to_numpy())


def root_of(covariance: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0)))[:, values > 1e-14 * values.max(initial=0.0)]


def count(parameter_draws: int | np.ndarray) -> int:
    return len(parameter_draws) if isinstance(parameter_draws, np.ndarray) else int(parameter_draws)


def parameter_draws(
    fit: Fit, wanted: int | np.ndarray, seed: int, first: int = 0
) -> Iterator[tuple[Hindcast, np.ndarray]]:
    """Hindcasts and curve errors, for this many draws from the fit's normal approximation, or for free vectors.

    They begin at the draw with the number `first`.
    """
    estimates, given = fit.estimates, wanted if isinstance(wanted, np.ndarray) else None
    check_draws(count(wanted), seed)
    if given is not None and (given.shape[1:] != (estimates.size,) or not np.isfinite(given).all()):
        raise InputError(
            f"parameter_draws: must be finite, with a column for each of this fit's {estimates.size} parameters, but "
            f"has the shape {given.shape}. Use draws from the same fit."
        )
    root = covariance_root(fit) if given is None else np.zeros((0, 0))
    for draw in range(first, count(wanted)):
        rng = np.random.default_rng([seed, draw, 1])
        errors = rng.standard_normal((len(fit.ecosystem.species), CURVE_TERMS))
        free = estimates.free + root @ rng.standard_normal(root.shape[1]) if given is None else given[draw]
        yield Hindcast.at(fit.model, estimates.expand(np.clip(free, estimates.lower, estimates.upper))), errors


def state_draws(fit: Fit, draws: int, seed: int) -> Iterator[Hindcast]:
    """Hindcasts whose states have their joint covariance, with the part that comes from error in the parameters."""
    estimates, root = fit.estimates, covariance_root(fit)
    for first in range(0, draws, STATES_AT_ONCE):
        numbers = range(first, min(first + STATES_AT_ONCE, draws))
        normals = np.array([stream((seed, draw), "states").standard_normal(root.shape[1]) for draw in numbers])
        for free in np.clip(estimates.free + normals @ root.T, estimates.lower, estimates.upper):
            yield Hindcast.at(fit.model, estimates.expand(free))


def hindcasts(fit: Fit, wanted: int | np.ndarray, seed: int) -> Iterable[tuple[Hindcast, np.ndarray | None]]:
    """The `parameter_draws`, or the estimates alone if none is wanted."""
    return parameter_draws(fit, wanted, seed) if count(wanted) else [(Hindcast.of(fit), None)]


def by_draw(fit: Fit, wanted: int | np.ndarray, seed: int, table: Callable[[References], pd.DataFrame]) -> pd.DataFrame:
    """A table of reference points at the estimates, or for each draw under an outer `draw` index."""
    future = Future(fit.model, scenarios=[fit.ecosystem.settings.projection.scenario])
    tables = [table(References(hindcast, future, None, errors)) for hindcast, errors in hindcasts(fit, wanted, seed)]
    return pd.concat(dict(enumerate(tables)), names=["draw"]) if count(wanted) else tables[0]
