"""Suitability, available food and predation mortality (M2).

A group is one species, sex and age. Arrays are (group,) or (year, group). Suitability and diet are
(predator group, prey group), with a leading year axis if they vary.
"""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import Field

from ceattle_py.arrays import Array, namespace, safe_ratio
from ceattle_py.processes.parameter import UNSET, Parameter, Slot, Spec
from ceattle_py.processes.process import Custom, Process

MOST_M2 = 20.0
"""A guard [1/yr] that keeps the objective finite at poor parameter values."""
LEAST_PREY = 1e-6
"""Prey scarcer than this [t] count as this much in suitability, which divides by their biomass."""
LEAST_OTHER_FOOD = 1e-6
"""Stands for none [t]. Stomachs that hold other food then give the limit as it runs out, and not 0 / 0."""


def over_prey(matrix: Array, by_prey: Array) -> Array:
    """For each predator, the sum over prey of matrix x by_prey."""
    return by_prey @ matrix.T if matrix.ndim == 2 else (matrix * by_prey[..., None, :]).sum(axis=-1)


def over_predators(matrix: Array, by_predator: Array) -> Array:
    """For each prey, the sum over predators of matrix x by_predator."""
    return by_predator @ matrix if matrix.ndim == 2 else (matrix * by_predator[..., None]).sum(axis=-2)


def diet_suitability(diet: Array, prey: Array, other_food: Array, year_weights: Array) -> Array:
    """The (predator, prey) suitability that explains a diet. What a row lacks of 1 belongs to other food.

    Parameters
    ----------
    diet : share by weight of each prey in each predator's stomach
    prey : (year, group) prey biomass [t]
    other_food : biomass of each predator's unmodelled prey [t]
    year_weights : (year,) or (year, predator) weights of the mean over years, summing to 1

    References
    ----------
    Holsman and others 2021, Eq. T2.2, normalised in each year as the assessment program does.
    """
    xp = namespace(diet, prey, other_food)
    scarcity = 1 / xp.maximum(prey, LEAST_PREY)
    total = over_prey(diet, scarcity) + safe_ratio(1 - diet.sum(axis=-1), other_food)
    share = safe_ratio(year_weights.reshape(len(year_weights), -1), total)
    if diet.ndim == 2:
        return diet * (share.T @ scarcity)
    return (diet * share[:, :, None] * scarcity[:, None, :]).sum(axis=0)


def diet_shares(suitability: Array, prey: Array, food: Array) -> Array:
    """(year, predator, prey) shares of the diet by weight, from (year, group) prey biomass and available food [t]."""
    return suitability * prey[:, None, :] * safe_ratio(1.0, food)[:, :, None]


def available_food(prey: Array, suitability: Array, other_food: Array, other_suitability: Array = None) -> Array:
    """Food [t] open to each predator. Unless given, other food's suitability is what the prey's lacks of 1."""
    if other_suitability is None:
        other_suitability = 1 - suitability.sum(axis=-1)
    return over_prey(suitability, prey) + other_food * other_suitability


def predation_mortality(numbers: Array, ration: Array, suitability: Array, food: Array) -> Array:
    """M2 [1/yr] on each prey group.

    Parameters
    ----------
    numbers : mean abundance of predators over the year [thousands]
    ration : food eaten [kg/fish/yr]
    food : from `available_food` [t]. Predators with none eat nothing

    References
    ----------
    Holsman and others 2021, Eq. T2.1.
    """
    return over_predators(suitability, safe_ratio(numbers * ration, food))


def other_food_at_size(other_food: Array, weight: Array, reference_weight: float, exponent: Array) -> Array:
    """Other food [t] for a predator of this `weight` [kg], given that for one of the reference weight."""
    xp = namespace(weight, exponent)
    return other_food * xp.exp(exponent * xp.log(xp.where(weight > 0, weight / reference_weight, 1.0)))


def normal_preference(size: Array, mean: Array, sd: Array) -> Array:
    """Preference, from 0 to 1, for prey of a positive relative `size`."""
    xp = namespace(size, mean, sd)
    return xp.where(size > 0, xp.exp(-0.5 * ((size - mean) / sd) ** 2), 0.0)


def gamma_preference(size: Array, shape: Array, scale: Array) -> Array:
    """Preference, from 0 to 1, for prey of a positive relative `size`. It peaks at (shape - 1) scale."""
    xp = namespace(size, shape, scale)
    mode, positive = (shape - 1) * scale, xp.where(size > 0, size, 1.0)
    return xp.where(size > 0, xp.exp((shape - 1) * xp.log(positive / mode) - (positive - mode) / scale), 0.0)


class DietSuitability(Process):
    """Suitability from the diet by predator and prey age, which is taken as exact."""

    goes_on = "as_fitted"
    form: Literal["diet"] = "diet"


class Window(Spec):
    """The ratios of predator to prey weight that are eaten: from `low` w^`low_slope` to `high` w^`high_slope`.

    w is the predator's weight [kg].
    """

    low: float = Field(gt=0)
    """The lowest ratio, for a predator of 1 kg."""
    high: float = Field(gt=0)
    """The highest ratio, likewise."""
    low_slope: float = 0.0
    """The power of w in the lowest ratio."""
    high_slope: float = 0.0
    """The power of w in the highest ratio."""


class SizePreference(Process):
    """Suitability as a prey species' share times a preference for the ratio of predator to prey weight.

    It is fitted to the diet table, or to stomachs by length.
    """

    goes_on = "derived"
    vulnerability: Mapping[str, Parameter] = Field(default_factory=dict)
    """By prey species. Each prey in the data is by default estimated from 1."""
    normalise: bool = True
    """Vulnerabilities become shares, and other food has the rest. With `false` each is a plain multiple of other
    food's."""
    largest_prey: float | None = Field(default=None, gt=0)
    """The heaviest prey, as a multiple of the predator's weight."""
    window: Literal["observed"] | Mapping[str, Window] | None = None
    """Limits on predator weight / prey weight, by prey. `"observed"` takes each prey's range from the `stomachs` table,
    unfitted rows included, and shuts out prey that it lacks."""
    overlap: Mapping[str, Mapping[int, Parameter]] = Field(default_factory=dict)
    """Multiplies suitability, by prey and season. It may exceed 1, and a season with none has 1."""
    other_food_overlap: Mapping[int, Parameter] = Field(default_factory=dict)
    """The same for other food, by season."""


class FlatPreference(SizePreference):
    """All prey within the window are liked alike."""

    form: Literal["flat"] = "flat"

    def __call__(self, **p: Array) -> Array:
        return namespace(p["weight_ratio"]).ones_like(p["weight_ratio"])


class LognormalPreference(SizePreference):
    """Prey are lighter than their predator, unless `largest_prey` says otherwise."""

    form: Literal["lognormal"] = "lognormal"
    mean: Annotated[Parameter, Slot("log", 3.0, estimate=True)] = UNSET
    """Of ln(predator weight / prey weight)."""
    sd: Annotated[Parameter, Slot("log", 1.5, estimate=True)] = UNSET
    """Of that logarithm."""

    def __call__(self, **p: Array) -> Array:
        xp = namespace(p["weight_ratio"], p["mean"], p["sd"])
        size = xp.log(p["weight_ratio"])
        if self.largest_prey is None:
            return normal_preference(size, p["mean"], p["sd"])
        return xp.exp(-0.5 * ((size - p["mean"]) / p["sd"]) ** 2)


class NormalPreference(SizePreference):
    """A normal curve on the ratio of weights itself."""

    form: Literal["normal"] = "normal"
    mean: Annotated[Parameter, Slot("log", 30.0, estimate=True)] = UNSET
    """Of predator weight / prey weight."""
    sd: Annotated[Parameter, Slot("log", 30.0, estimate=True)] = UNSET
    """Of that ratio."""

    def __call__(self, **p: Array) -> Array:
        return normal_preference(p["weight_ratio"], p["mean"], p["sd"])


class GammaPreference(SizePreference):
    """A gamma curve on ln(predator weight / prey weight)."""

    form: Literal["gamma"] = "gamma"
    shape: Annotated[Parameter, Slot("log", 5.0, estimate=True, lower=1.001)] = UNSET
    """Of the gamma density."""
    scale: Annotated[Parameter, Slot("log", 0.8, estimate=True)] = UNSET
    """Of the gamma density."""

    def __call__(self, **p: Array) -> Array:
        return gamma_preference(namespace(p["weight_ratio"]).log(p["weight_ratio"]), p["shape"], p["scale"])


class CustomPreference(Custom, SizePreference):
    """Your own function of `weight_ratio`, from 0 to 1."""


Suitability = Annotated[
    DietSuitability | FlatPreference | LognormalPreference | NormalPreference | GammaPreference | CustomPreference,
    Field(discriminator="form"),
]
