"""The fishing rates at which a model takes its observed catches."""

import numpy as np

from ceattle_py.arrays import safe_ratio
from ceattle_py.assessment.data import Totals
from ceattle_py.assessment.model import Model
from ceattle_py.timeline.fishing import fishery_rates

MOST_PASSES = 200


def catch_factors(
    model: Model, full: np.ndarray, movable: dict[str, np.ndarray], tolerance: float
) -> dict[str, np.ndarray]:
    """(year,) factors on the F of some fisheries, in their `movable` years, with which each takes its scored catch.

    No factor takes a rate above `projection.max_f`. `tolerance` is on the log of the catch.
    """
    years, most = model.plan.settings.years.size, model.plan.settings.projection.max_f
    rates = fishery_rates(model.values(model.parameters.split(full)))

    def by_year(rows: Totals, catch: np.ndarray) -> np.ndarray:
        return np.bincount(rows.year, catch * rows.scored, years)

    factors = {name: np.ones(years) for name in movable}
    for _ in range(MOST_PASSES):
        report, largest = scaled(model, factors).report(full), 0.0
        for name, factor in factors.items():
            rows = model.data.catch[name]
            ratio = safe_ratio(by_year(rows, np.exp(rows.log_observed)), by_year(rows, report.catch[name].predicted))
            room = safe_ratio(most, rates[name] * factor)
            step = np.where(movable[name] & (ratio > 0), np.minimum(ratio, room), 1.0)
            factor *= step
            largest = max(largest, np.abs(np.log(step)).max())
        if largest < tolerance:
            break
    return factors


def scaled(model: Model, factors: dict[str, np.ndarray]) -> Model:
    """A copy with the F of some fisheries multiplied by (year,) factors, however that F is written."""
    active = {name: by_year * factors.get(name, 1.0) for name, by_year in model.inputs.active.items()}
    return model.with_data(inputs=model.inputs._replace(active=active))
