"""Carry the uncertainty of a fit, and of the stock-recruit curves fitted after it, into anything computed from them.

The two sources are taken as independent: one is error in the estimates, the other the scatter of true recruitment.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np
import pandas as pd
import scipy.special
import scipy.stats

from ceattle_py.advice.solved_points import References
from ceattle_py.arrays import safe_ratio
from ceattle_py.assessment.result import Fit
from ceattle_py.errors import InputError
from ceattle_py.inference.estimate import single_threaded_algebra
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.paths import check_draws
from ceattle_py.timeline.future import Future

STEP = 1e-3
"""Of a difference, in standard deviations."""
CURVE_DRAWS = 64
CURVE_TERMS = 16
"""Standard normal values for each species: one for each coefficient of a curve, and the last for its scatter."""
Rows = Mapping[str, np.ndarray]


def covariance_root(fit: Fit) -> np.ndarray:
    """R with R R' the covariance of the estimates, whose columns are independent directions of one sd."""
    if fit.covariance is None:
        raise InputError(
            "This fit has no covariance, so its parameters cannot be drawn. It needs standard errors, and must "
            "converge."
        )
    values, vectors = np.linalg.eigh(fit.covariance.to_numpy())
    return (vectors * np.sqrt(np.maximum(values, 0)))[:, values > 1e-14 * values.max(initial=0.0)]


def standard_errors(
    fit: Fit, references: References, quantities: Callable[[References], Rows], checked: Callable[[References], Rows]
) -> Rows:
    """Errors of the `quantities`. `checked` gives the same, with NaN for any that was not solved."""
    here = quantities(references)
    with single_threaded_algebra():
        parts = _from_the_fit(fit, references, quantities, here), _from_the_curves(references, checked, here)
    errors = {key: np.sqrt(parts[0][key] + parts[1][key]) for key in here}
    # What no estimate bears on, or a constraint holds, has no standard error, which is not the same as one of 0.
    return {key: np.where(error > 1e-4 * np.abs(here[key]), error, np.nan) for key, error in errors.items()}


def _from_the_fit(fit: Fit, references: References, quantities: Callable[[References], Rows], here: Rows) -> Rows:
    """Variances by the delta method. Roots move by the implicit function theorem, with no new search."""
    estimates, variance = fit.estimates, {key: np.zeros(value.size) for key, value in here.items()}
    for direction in covariance_root(fit).T:
        hindcast = Hindcast.at(fit.model, estimates.expand(estimates.free + STEP * direction))
        for key, value in quantities(References(hindcast, references.projector.future, references)).items():
            variance[key] += ((value - here[key]) / STEP) ** 2
    return variance


def _from_the_curves(references: References, checked: Callable[[References], Rows], here: Rows) -> Rows:
    """Variances over evenly spread draws of the curves, each solved afresh.

    A straight line will not do here: the curves are uncertain enough to change which constraint sets Ftarget. The
    spread is read from the 10% and 90% points, because a curve with little density dependence gives a huge B0.
    """
    used = np.zeros((len(references.projector.recruits), CURVE_TERMS), dtype=bool)
    for species, recruits in enumerate(references.projector.recruits.values()):
        used[species, list(recruits.uncertain_terms)] = True
    if not used.any():
        return dict.fromkeys(here, np.zeros(len(used)))
    errors = np.zeros((CURVE_DRAWS, *used.shape))
    errors[:, used] = scipy.special.ndtri(scipy.stats.qmc.Sobol(used.sum(), seed=1).random(CURVE_DRAWS))
    hindcast, future = references.hindcast, references.projector.future
    draws = [checked(References(hindcast, future, None, drawn_errors)) for drawn_errors in errors]
    variance = {}
    for key, centre in here.items():
        values = np.ma.masked_invalid([rows[key] for rows in draws])
        limits = np.array(
            [
                np.quantile(drawn.compressed(), [0.1, 0.9]) if drawn.count() > 0.75 * CURVE_DRAWS else [np.nan] * 2
                for drawn in values.T
            ]
        ).T
        relative = np.abs(centre) * np.log(safe_ratio(limits[1], limits[0]) + 1e-300)
        variance[key] = (np.where(limits[0] > 0, relative, limits[1] - limits[0]) / (2 * scipy.special.ndtri(0.9))) ** 2
    return variance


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


def hindcasts(fit: Fit, wanted: int | np.ndarray, seed: int) -> Iterable[tuple[Hindcast, np.ndarray | None]]:
    """The `parameter_draws`, or the estimates alone if none is wanted."""
    return parameter_draws(fit, wanted, seed) if count(wanted) else [(Hindcast.of(fit), None)]


def by_draw(fit: Fit, wanted: int | np.ndarray, seed: int, table: Callable[[References], pd.DataFrame]) -> pd.DataFrame:
    """A table of reference points at the estimates, or for each draw under an outer `draw` index."""
    future = Future(fit.model, scenarios=[fit.ecosystem.settings.projection.scenario])
    tables = [table(References(hindcast, future, None, errors)) for hindcast, errors in hindcasts(fit, wanted, seed)]
    return pd.concat(dict(enumerate(tables)), names=["draw"]) if count(wanted) else tables[0]
