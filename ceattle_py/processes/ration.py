"""Bioenergetic ration: what one predator eats in a year."""

from typing import Annotated, Literal

from pydantic import Field

from ceattle_py.arrays import Array, logistic, logit, namespace
from ceattle_py.processes.parameter import UNSET, Parameter, Slot
from ceattle_py.processes.process import Custom, Process


def ration(weight: Array, temperature_effect: Array, foraging: Array, intercept: Array, exponent: Array) -> Array:
    """Food eaten [kg/fish/yr].

    Parameters
    ----------
    weight : body weight [kg]
    temperature_effect : share of the maximum rate that temperature allows
    foraging : days a year of feeding at that rate
    intercept, exponent : CA [g/g/day] and CB; the maximum daily rate is CA (weight in g)^CB

    References
    ----------
    Holsman and others 2021, the second Eq. T2.3, with weight in grams and CA per day.
    """
    xp = namespace(weight, exponent)
    fed = weight > 0
    grams = 1000 * xp.where(fed, weight, 1.0)
    return xp.where(fed, intercept * xp.exp(exponent * xp.log(grams)) * weight * temperature_effect * foraging, 0.0)


def dome_effect(temperature: Array, q10: Array, optimum: Array, maximum: Array) -> Array:
    """Appetite, from 1 at `optimum` to 0 at `maximum` [deg C], and undefined above (Holsman and others 2021, T2.5)."""
    xp = namespace(temperature, q10, optimum, maximum)
    span = maximum - optimum
    v = (maximum - temperature) / span
    x = (xp.log(q10) * span) ** 2 * (1 + xp.sqrt(1 + 40 / (xp.log(q10) * (span + 2)))) ** 2 / 400
    return v**x * xp.exp(x * (1 - v))


def exponential_effect(temperature: Array, slope: Array) -> Array:
    """Appetite relative to that at 0 deg C."""
    return namespace(temperature, slope).exp(slope * temperature)


def sigmoid_effect(temperature: Array, edge: Array, plateau: Array, edge_effect: Array) -> Array:
    """A logistic curve through `edge_effect` at `edge` and 0.98 at `plateau` [deg C] (Thornton and Lessem 1978)."""
    progress = (temperature - edge) / (plateau - edge)
    return logistic((1 - progress) * logit(edge_effect) + progress * logit(0.98))


class Bioenergetic(Process):
    """The parameters of `ration`, which the forms with an effect of temperature share."""

    goes_on = "derived"
    temperature: str = "temperature"
    """The covariate that holds it."""
    intercept: Annotated[Parameter, Slot("log")] = UNSET
    """CA, the daily ration of a fish of 1 g, before the effect of temperature [g/g/day]."""
    exponent: Annotated[Parameter, Slot()] = UNSET
    """CB, the power of weight."""
    multiplier: Annotated[Parameter, Slot("log", 1.0)] = UNSET
    """Scales the feeding days of the `foraging` table. With no such rows it is the days, and must be given."""

    def effect(self, p: dict[str, Array]) -> Array:
        raise NotImplementedError

    def __call__(self, **p: Array) -> Array:
        return ration(p["weight"], self.effect(p), p["foraging"] * p["multiplier"], p["intercept"], p["exponent"])


class DomeRation(Bioenergetic):
    """Appetite rises with temperature to an optimum, and then falls to 0."""

    form: Literal["dome"] = "dome"
    q10: Annotated[Parameter, Slot("log")] = UNSET
    """The rise in appetite over 10 degrees, well below the optimum."""
    optimum: Annotated[Parameter, Slot()] = UNSET
    """The temperature of the greatest appetite."""
    maximum: Annotated[Parameter, Slot()] = UNSET
    """The temperature at which feeding stops. One at or above it is refused."""

    def effect(self, p: dict[str, Array]) -> Array:
        return dome_effect(p["temperature"], p["q10"], p["optimum"], p["maximum"])


class ExponentialRation(Bioenergetic):
    """Appetite changes by the same factor with each degree."""

    form: Literal["exponential"] = "exponential"
    slope: Annotated[Parameter, Slot()] = UNSET
    """The change in ln ration for each degree."""

    def effect(self, p: dict[str, Array]) -> Array:
        return exponential_effect(p["temperature"], p["slope"])


class DoubleSigmoidRation(Bioenergetic):
    """Appetite rises from `cold_effect` at `cold` to a plateau, then falls to `warm_effect` at `warm`."""

    form: Literal["double_sigmoid"] = "double_sigmoid"
    cold: Annotated[Parameter, Slot()] = UNSET
    """A temperature below the plateau."""
    plateau_start: Annotated[Parameter, Slot()] = UNSET
    """The temperature at which the plateau begins."""
    plateau_end: Annotated[Parameter, Slot()] = UNSET
    """The temperature at which it ends."""
    warm: Annotated[Parameter, Slot()] = UNSET
    """A temperature above the plateau."""
    cold_effect: Annotated[Parameter, Slot("logit")] = UNSET
    """Relative appetite at `cold`, between 0 and 1."""
    warm_effect: Annotated[Parameter, Slot("logit")] = UNSET
    """Relative appetite at `warm`, between 0 and 1."""

    def effect(self, p: dict[str, Array]) -> Array:
        rising = sigmoid_effect(p["temperature"], p["cold"], p["plateau_start"], p["cold_effect"])
        return rising * sigmoid_effect(p["temperature"], p["warm"], p["plateau_end"], p["warm_effect"])


class GivenRation(Process):
    """The `foraging` table holds the ration itself [kg/fish/yr]."""

    goes_on = "table"
    form: Literal["given"] = "given"
    multiplier: Annotated[Parameter, Slot("log", 1.0)] = UNSET
    """Scales the table."""

    def __call__(self, **p: Array) -> Array:
        return p["foraging"] * p["multiplier"]


def power_ration(weight: Array, factor: Array, exponent: Array) -> Array:
    """Food eaten [kg/fish/yr] at a body `weight` [kg]. `factor` is the ration at 1 kg."""
    xp, fed = namespace(weight, exponent), weight > 0
    return xp.where(fed, factor * xp.exp(exponent * xp.log(xp.where(fed, weight, 1.0))), 0.0)


class PowerRation(Process):
    """A power of body weight, whose terms may differ by season."""

    goes_on = "derived"
    equation = staticmethod(power_ration)
    form: Literal["power"] = "power"
    factor: Annotated[Parameter, Slot(lower=0.0, seasonal=True, rate=True)] = UNSET
    """The kg that a fish of 1 kg eats in a year."""
    exponent: Annotated[Parameter, Slot(seasonal=True)] = UNSET
    """The power of weight."""


Ration = Annotated[
    DomeRation | ExponentialRation | DoubleSigmoidRation | PowerRation | GivenRation | Custom,
    Field(discriminator="form"),
]
