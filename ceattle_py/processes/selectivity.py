"""Selectivity of a fleet, over ages or lengths (the last axis)."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ceattle_py.arrays import Array, logistic, namespace
from ceattle_py.processes.parameter import UNSET, Parameter, Slot, WalkingRate
from ceattle_py.processes.process import Custom, Process


def logistic_selectivity(x: Array, inflection: Array, slope: Array) -> Array:
    """Rises from 0 to 1, and is one half at `inflection` (Holsman and others 2021, Eq. T1.14, corrected)."""
    return logistic(slope * (x - inflection))


def descending_selectivity(x: Array, descending_inflection: Array, descending_slope: Array) -> Array:
    """Falls from 1 to 0."""
    return logistic(-descending_slope * (x - descending_inflection))


def double_logistic_selectivity(
    x: Array, inflection: Array, slope: Array, descending_inflection: Array, descending_slope: Array
) -> Array:
    """A dome: a rising limb times a falling one."""
    rising = logistic_selectivity(x, inflection, slope)
    return rising * descending_selectivity(x, descending_inflection, descending_slope)


def extend_flat(coefficients: Array, size: int) -> Array:
    """Repeat the last coefficient until there are `size`."""
    xp = namespace(coefficients)
    tail = xp.repeat(coefficients[..., -1:], size - coefficients.shape[-1], axis=-1)
    return xp.concatenate([coefficients, tail], axis=-1)


def log_nonparametric_selectivity(coefficients: Array, size: int) -> Array:
    """ln selectivity from log coefficients: flat after the last, with mean 1 (Holsman and others 2021, Eq. T1.15)."""
    xp = namespace(coefficients)
    extended = extend_flat(coefficients, size)
    return extended - xp.log(xp.exp(extended).mean(axis=-1, keepdims=True))


def shape_penalty(log_selectivity: Array, decline: float, curvature: float) -> Array:
    """Weighted squares of each fall from one age to the next, and of each second difference, summed over ages."""
    xp = namespace(log_selectivity)
    steps = xp.diff(log_selectivity, axis=-1)
    return decline * (xp.minimum(steps, 0) ** 2).sum(axis=-1) + curvature * (xp.diff(steps, axis=-1) ** 2).sum(axis=-1)


class Selecting(Process):
    """What every estimated curve shares. Ages are actual ages; lengths are lower bin edges [cm]."""

    goes_on = "derived"
    dimension: Literal["age", "length"] = "age"
    """`"length"` needs growth in length. Bins are then named by their lower edges."""
    first_selected: float | None = None
    """Selectivity is 0 below this bin."""
    flat_from: float | None = None
    """Selectivity is constant from this bin up."""
    normalise: Literal["maximum"] | float | tuple[float, float] | None = None
    """Scale to 1 at the maximum, at one bin, or on average over a range of bins."""
    normalise_scope: Literal["within_sex", "across_sexes"] | None = None
    """Scale each sex alone, or both by one number. By default only a maximum is taken across sexes."""

    def selectivity(self, p: dict[str, Array], bins: np.ndarray, x: np.ndarray) -> Array:
        """(year, sex, bin) selectivity. `bins` are ages or lower edges; `x` are ages or midpoints."""
        if self.flat_from is not None:
            x = np.minimum(x, x[bins <= self.flat_from][-1])
        curve = self(x=x, **p) * np.ones((1, 1, x.size))
        if self.first_selected is not None:
            curve = curve * (bins >= self.first_selected)
        return curve if self.normalise is None else curve / self._scale(curve, bins)

    def _scale(self, curve: Array, bins: np.ndarray) -> Array:
        across = (self.normalise_scope or ("across_sexes" if self.normalise == "maximum" else "")) == "across_sexes"
        if self.normalise == "maximum":
            return curve.max(axis=(1, 2) if across else 2, keepdims=True)
        reference = np.array(self.normalise)
        chosen = np.flatnonzero((bins >= reference.min()) & (bins <= reference.max()))
        level = curve[..., chosen[0] : chosen[-1] + 1].mean(axis=(1, 2) if across else 2, keepdims=True)
        return namespace(level).maximum(level, 1e-3)


_Inflection = Annotated[Parameter, Slot(estimate=True, by=("sex",))]
_Slope = Annotated[Parameter, Slot("log", estimate=True, by=("sex",))]


class Logistic(Selecting):
    """A curve that rises to 1."""

    equation = staticmethod(logistic_selectivity)
    form: Literal["logistic"] = "logistic"
    inflection: _Inflection = UNSET
    """The age or length at which the rising limb is one half."""
    slope: _Slope = UNSET
    """The steepness of the rising limb."""


class DescendingLogistic(Selecting):
    """A curve that falls from 1."""

    equation = staticmethod(descending_selectivity)
    form: Literal["descending_logistic"] = "descending_logistic"
    descending_inflection: _Inflection = UNSET
    """The age or length at which the falling limb is one half."""
    descending_slope: _Slope = UNSET
    """The steepness of the falling limb."""


class DoubleLogistic(Selecting):
    """A rising curve times a falling one."""

    equation = staticmethod(double_logistic_selectivity)
    form: Literal["double_logistic"] = "double_logistic"
    inflection: _Inflection = UNSET
    """The age or length at which the rising limb is one half."""
    slope: _Slope = UNSET
    """The steepness of the rising limb."""
    descending_inflection: _Inflection = UNSET
    """The age or length at which the falling limb is one half."""
    descending_slope: _Slope = UNSET
    """The steepness of the falling limb."""


class ByCoefficient(Selecting):
    """Forms with a coefficient for each bin up to `flat_from`. Those below `first_selected` stay at 0."""

    coefficients: Annotated[Parameter, Slot(default=0.0, estimate=True, by=("sex", "age"))] = UNSET
    """One for each bin up to `flat_from`."""

    def coefficient_bins(self, bins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The bins that have a coefficient, and which of those can be estimated."""
        with_coefficient = bins if self.flat_from is None else bins[bins <= self.flat_from]
        first = with_coefficient[0] if self.first_selected is None else self.first_selected
        return with_coefficient, with_coefficient >= first


class Nonparametric(ByCoefficient):
    """exp(coefficient), scaled to a mean of 1, with penalties on its shape."""

    form: Literal["nonparametric"] = "nonparametric"
    decline_penalty: float = Field(default=20.0, ge=0)
    """The weight on falls from one bin to the next."""
    curvature_penalty: float = Field(default=12.5, ge=0)
    """The weight on second differences."""
    level_penalty: float = Field(default=2.0, gt=0)
    """It only pins the level of the coefficients, which the scaling would otherwise leave free."""
    walk_sd: Annotated[Parameter | None, Slot("log", scalar=True)] = None
    """The sd of a random walk in ln selectivity, for coefficients with free deviations by year and age."""

    def __call__(self, **p: Array) -> Array:
        return namespace(p["coefficients"]).exp(log_nonparametric_selectivity(p["coefficients"], p["x"].size))

    def penalty(self, coefficients: Array, size: int) -> Array:
        """The (year, sex) penalty on shape and level."""
        xp = namespace(coefficients)
        level = self.level_penalty * xp.log(xp.exp(coefficients).mean(axis=-1)) ** 2
        curve = log_nonparametric_selectivity(coefficients, size)
        return level + shape_penalty(curve, self.decline_penalty, self.curvature_penalty)


class Cumulative(ByCoefficient):
    """Each coefficient is the change in ln selectivity from the bin before, as in the Pacific hake assessment."""

    form: Literal["cumulative"] = "cumulative"
    normalise: Literal["maximum"] | float | tuple[float, float] | None = "maximum"
    normalise_scope: Literal["within_sex", "across_sexes"] | None = "within_sex"

    def coefficient_bins(self, bins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        with_coefficient, selected = super().coefficient_bins(bins)
        return with_coefficient, selected & (with_coefficient > with_coefficient[selected][0])

    def __call__(self, **p: Array) -> Array:
        xp = namespace(p["coefficients"])
        return xp.exp(extend_flat(xp.cumsum(p["coefficients"], axis=-1), p["x"].size))


class Logit(ByCoefficient):
    """Each coefficient is the logit of selectivity. It is meant for correlated deviations by year and age."""

    form: Literal["logit"] = "logit"

    def __call__(self, **p: Array) -> Array:
        return logistic(extend_flat(p["coefficients"], p["x"].size))


class AtAge(ByCoefficient):
    """Each coefficient is the selectivity itself. With coefficients by year and a fixed F, it is F at age."""

    form: Literal["at_age"] = "at_age"
    coefficients: Annotated[Parameter, Slot("log", 0.5, estimate=True, by=("sex", "age"))] = UNSET

    def __call__(self, **p: Array) -> Array:
        return extend_flat(p["coefficients"], p["x"].size)


class FAtAge(ByCoefficient):
    """Each coefficient is F at age [1/yr], whose logarithm walks from year to year (Nielsen and Berg 2014).

    The fishery's F is then its mean over the species' `fbar_ages`, and its selectivity is F at age over that mean.
    """

    form: Literal["f_at_age"] = "f_at_age"
    coefficients: Annotated[WalkingRate, Slot("log", 0.3, estimate=True)] = WalkingRate.model_construct()

    def coefficient_bins(self, bins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        with_coefficient, selected = super().coefficient_bins(bins)
        states = self.coefficients.deviations.age_states
        return with_coefficient, selected & (np.array(states) >= 0 if len(states) == selected.size else True)

    def __call__(self, **p: Array) -> Array:
        fished = np.array(self.coefficients.deviations.age_states or [0]) >= 0
        return extend_flat(p["coefficients"] * fished, p["x"].size)


class GivenSelectivity(Process):
    """Selectivity at age from the `selectivity` table, used as it stands."""

    goes_on = "table"
    form: Literal["given"] = "given"


class CustomSelectivity(Custom, Selecting):
    """Your own function of `x`, with the cut-off and scaling of the built-in forms."""


Selectivity = Annotated[
    Logistic
    | DescendingLogistic
    | DoubleLogistic
    | Nonparametric
    | Cumulative
    | Logit
    | AtAge
    | FAtAge
    | GivenSelectivity
    | CustomSelectivity,
    Field(discriminator="form"),
]
