"""Carry the uncertainty of a fit, and of the stock-recruit curves fitted after it, into anything computed from them.

The two sources are taken as independent: one is error in the estimates, the other the scatter of true recruitment.
"""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from ceattle_py.advice.hindcast import Hindcast
from ceattle_py.advice.references import References
from ceattle_py.assessment.result import Fit
from ceattle_py.errors import InputError
from ceattle_py.inference.estimate import single_threaded_algebra

STEP = 1e-3
"""Of a difference, in standard deviations."""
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


def standard_errors(fit: Fit, references: References, quantities: Callable[[References], Rows]) -> Rows:
    """Delta-method errors of the `quantities`. Roots move by the implicit function theorem, with no new search."""
    model, estimates, future = fit.model, fit.estimates, references.projector.future
    here, count = quantities(references), len(model.plan.settings.species)
    variance = {key: np.zeros(count) for key in here}

    def moved() -> Iterator[References]:
        for direction in covariance_root(fit).T:
            yield References(
                Hindcast.at(model, estimates.expand(estimates.free + STEP * direction)), future, references
            )
        for i, own in enumerate(references.projector.recruits.values()):
            for term in own.uncertain_terms:
                errors = np.zeros((count, CURVE_TERMS))
                errors[i, term] = STEP
                yield References(references.hindcast, future, references, errors)

    with single_threaded_algebra():
        for nearby in moved():
            for key, value in quantities(nearby).items():
                variance[key] += ((value - here[key]) / STEP) ** 2
    # What no estimate bears on has no standard error, which is not the same as one of 0.
    return {key: np.where(variance[key] > (1e-6 * here[key]) ** 2, np.sqrt(variance[key]), np.nan) for key in here}


def parameter_draws(fit: Fit, wanted: int | np.ndarray, seed: int) -> Iterator[tuple[Hindcast, np.ndarray]]:
    """Hindcasts and curve errors, for this many draws from the fit's normal approximation, or for free vectors."""
    estimates, count = fit.estimates, len(fit.ecosystem.species)
    root = covariance_root(fit) if isinstance(wanted, int) else np.zeros((0, 0))
    for draw in range(wanted if isinstance(wanted, int) else len(wanted)):
        rng = np.random.default_rng([seed, draw, 1])
        errors = rng.standard_normal((count, CURVE_TERMS))
        free = estimates.free + root @ rng.standard_normal(root.shape[1]) if isinstance(wanted, int) else wanted[draw]
        yield Hindcast.at(fit.model, estimates.expand(np.clip(free, estimates.lower, estimates.upper))), errors
