"""Process error under predation whose suitability comes from diets.

That suitability is a mean over the numbers of many years, so it would join every state to every other. It is held
while the rest is estimated and then worked out again, until the two agree, as in MSVPA (Magnusson 1995).
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ceattle_py.assessment.model import Model
from ceattle_py.inference.estimate import Estimate, estimate
from ceattle_py.inference.parameters import ParameterSet
from ceattle_py.timeline.feeding import choosers

AGREED = 1e-4
"""The most that ln suitability may differ from what the estimates imply."""
MOST_ROUNDS, REMEMBERED = 40, 6


def holds_suitability(model: Model, parameters: ParameterSet) -> bool:
    plan, diets = model.plan, model.data.diets
    from_diets = diets is not None and len(choosers(plan)) < len(plan.predators) and bool(diets.shares.any())
    wanted = plan.settings.with_process_error and plan.settings.predation.suitability_with_states == "held"
    return bool(from_diets and wanted and parameters.has_role("random").any())


def _implied(model: Model, parameters: ParameterSet, x: np.ndarray) -> np.ndarray:
    predation = model.report(parameters.expand(x)).predation
    assert predation is not None
    return np.array(predation.suitability)


def _extrapolated(tried: list[np.ndarray], implied: list[np.ndarray]) -> np.ndarray:
    """Anderson's (1965) next guess at a fixed point, from the guesses so far and what each led to."""
    images = np.array(implied[-REMEMBERED:])
    gaps = images - np.array(tried[-REMEMBERED:])
    weights = np.linalg.lstsq(np.diff(gaps, axis=0).T, gaps[-1], rcond=1e-6)[0]
    return images[-1] - np.clip(weights @ np.diff(images, axis=0), -0.5, 0.5)


def estimate_in_rounds(
    model: Model,
    parameters: ParameterSet,
    x: np.ndarray,
    curvature: np.ndarray | None,
    errors: bool,
    progress: Callable[[str], None],
) -> Estimate:
    """As `estimate`. The standard errors take the last suitability as known."""
    assert model.data.diets is not None
    suitability, tolerance = _implied(model, parameters, x), model.plan.settings.fitting.max_gradient
    eaten, pattern, gap = suitability > 0, None, np.inf
    tried, implied = [np.log(suitability[eaten])], []
    for count in range(MOST_ROUNDS):
        progress(f"fitting with suitability held, round {count + 1}")
        suitability[eaten] = np.exp(tried[-1])
        model_now = model.with_data(diets=model.data.diets._replace(held=suitability.copy()))
        derivatives, last = model_now.derivatives(parameters), gap < AGREED
        assert derivatives is not None
        derivatives.pattern = pattern
        # An early round need be no more exact than the suitability that it holds.
        enough = tolerance if last else max(tolerance, min(100 * gap, 10.0))
        found = estimate(
            model_now.objective(parameters), parameters, x, curvature, enough, errors and last, derivatives=derivatives
        )
        if last or not np.isfinite(found.objective):
            return found
        x, curvature, pattern = found.x, found.curvature, derivatives.pattern
        implied.append(np.log(_implied(model, parameters, x)[eaten]))
        gap = np.abs(implied[-1] - tried[-1]).max()
        tried.append(_extrapolated(tried, implied))
    failure = (
        f"Suitability still changed by {gap:.1%} after {MOST_ROUNDS} rounds of fitting. Give the predators a size "
        "preference, or set predation.suitability_with_states to 'joint'."
    )
    return replace(found, verdict=replace(found.verdict, failures=(*found.verdict.failures, failure)))
