"""The negative log-likelihood and penalties of Appendix B."""

from collections.abc import Mapping

from ceattle_py.arrays import Array, namespace, safe_ratio
from ceattle_py.companions.crab.design import natural
from ceattle_py.companions.crab.dynamics import hindcast

FLOOR = 1e-5
"""Added to observed and predicted proportions, so that an empty class has a logarithm."""


def log_residuals(observed: Array, predicted: Array, seen: Array) -> Array:
    xp = namespace(predicted)
    return xp.log(observed / xp.where(seen > 0, predicted, observed))


def predicted_proportions(state: Mapping[str, Array], data: Mapping[str, Array]) -> Array:
    """(sample, class) size compositions (Eqs. B.3 and B.6)."""
    xp = namespace(state["caught"])
    by_source = xp.concatenate([xp.pad(state["caught"], ((0, 1), (0, 0), (0, 0))), state["surveyed"]], axis=1)
    numbers = by_source[data["sample_year"], data["sample_source"]]
    return safe_ratio(numbers, numbers.sum(axis=1, keepdims=True))


def data_terms(state: Mapping[str, Array], data: Mapping[str, Array]) -> dict[str, Array]:
    """Before weighting, by source: `catch` (Eq. B.1), `index` (Eq. B.4) and `composition` (Eqs. B.2 and B.4)."""
    xp, observed = namespace(state["catch"]), data["proportions"]
    ratio = (predicted_proportions(state, data) + FLOOR) / (observed + FLOOR)
    by_sample = -data["sample_size"] * (observed * xp.log(ratio)).sum(axis=1)
    standardised = log_residuals(data["index"], state["index"], data["index_seen"]) / data["index_sd"]
    return {
        "catch": (log_residuals(data["catch"], state["catch"], data["catch_seen"]) ** 2).sum(axis=0),
        "index": 0.5 * (standardised**2).sum(axis=0),
        "composition": by_sample @ xp.eye(data["composition_weight"].size)[data["sample_source"]],
    }


def scatter(values: Array, fishing: Array) -> Array:
    """The (fleet,) sum of squares of (year, fleet) values about their mean, over the years of fishing."""
    mean = (values * fishing).sum(axis=0) / fishing.sum(axis=0)
    return (fishing * (values - mean) ** 2).sum(axis=0)


def penalties(blocks: Mapping[str, Array], values: Mapping[str, Array], data: Mapping[str, Array]) -> dict[str, Array]:
    """Before weighting: Eq. B.7, the departure of rates from proportion to effort, and the bends in selectivity."""
    xp, rate, fishing = namespace(values["exploitation"]), values["exploitation"], data["fishing"]
    estimated = xp.isnan(xp.concatenate([data["given_selectivity"], data["given_survey_selectivity"]])).any(axis=1)
    return {
        "recruitment": (blocks["recruitment_deviation"] ** 2).sum(),
        "rate": scatter(rate, fishing),
        "effort": scatter(log_residuals(data["effort"], rate + data["effort_offset"], fishing), fishing),
        "smoothness": (xp.diff(values["selectivity_by_period"], 2) ** 2 * estimated[:, None]).sum(),
    }


def objective(blocks: Mapping[str, Array], data: Mapping[str, Array]) -> tuple[Array, dict[str, Array]]:
    """The weighted sum of all terms, and the arrays to report."""
    values = natural(blocks, data)
    state = hindcast(values, data)
    terms = data_terms(state, data) | penalties(blocks, values, data)
    total = sum((data[f"{name}_weight"] * term).sum() for name, term in terms.items())
    return total, values | state | {f"{name}_term": term for name, term in terms.items()}
