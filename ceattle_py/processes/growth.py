"""The forms of growth, which give weight at age."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ceattle_py.arrays import Array, accumulate, namespace
from ceattle_py.processes.length import (
    floored_probabilities,
    grown,
    grown_smoothly,
    length_probabilities,
    over_lengths,
    plus_group_length,
    richards_length,
    weight_at_length,
)
from ceattle_py.processes.parameter import UNSET, Parameter, Slot
from ceattle_py.processes.process import Custom, Process


def von_bertalanffy_weight(
    age: Array, temperature: Array, assimilation: Array, energy_loss: Array, t0: Array, d: Array, d_slope: Array
) -> Array:
    """Weight [kg] from the generalised von Bertalanffy curve, with temperature acting on its exponent.

    Parameters
    ----------
    age, t0 : age, and age at zero weight [yr]
    temperature : [deg C]
    assimilation : H [g^(1-d)/yr]
    energy_loss : K [1/yr]
    d : the allometric slope of consumption at 0 deg C, below 1
    d_slope : the change in ln d [1/deg C]

    References
    ----------
    Holsman and others 2021, Eq. T1.8, which gives grams.
    """
    xp = namespace(age, temperature, assimilation, energy_loss, t0, d, d_slope)
    power = 1 - d * xp.exp(d_slope * temperature)
    return (assimilation / energy_loss * -xp.expm1(-energy_loss * power * (age - t0))) ** (1 / power) / 1000


def combine_sexes(female: Array, male: Array, female_fraction: Array) -> Array:
    """The mean over both sexes of a quantity at age (Holsman and others 2021, Eq. T1.18)."""
    return female_fraction * female + (1 - female_fraction) * male


class ObservedWeight(Process):
    """Weights from the `weight` table."""

    goes_on = "table"
    form: Literal["observed"] = "observed"
    series: str = "stock"
    """The stock's series."""
    spawning_series: str | None = None
    """The spawners' series, if it is another."""


class VonBertalanffyWeight(Process):
    """Weight from age and temperature. A one-sex species may have values by sex, mixed by `female_fraction`."""

    goes_on = "derived"
    equation = staticmethod(von_bertalanffy_weight)
    form: Literal["von_bertalanffy"] = "von_bertalanffy"
    temperature: str = "temperature"
    """The covariate that holds it."""
    assimilation: Annotated[Parameter, Slot("log")] = UNSET
    """H, for weight in grams."""
    energy_loss: Annotated[Parameter, Slot("log")] = UNSET
    """K [1/yr]."""
    t0: Annotated[Parameter, Slot()] = UNSET
    """The age at which weight is 0."""
    d: Annotated[Parameter, Slot("log")] = UNSET
    """The power of weight in assimilation, at 0 deg C."""
    d_slope: Annotated[Parameter, Slot(default=0.0)] = UNSET
    """The change in ln d for each degree."""


class LengthGrowth(Process):
    """Normal length at age about a Richards curve. It gives the age-length key, and weight [kg] = alpha length^beta."""

    goes_on = "derived"
    form: Literal["length"] = "length"
    rate: Annotated[Parameter, Slot("log", 0.3, estimate=True, by=("sex",))] = UNSET
    """The growth rate [1/yr]."""
    first_length: Annotated[Parameter, Slot("log", estimate=True, by=("sex",))] = UNSET
    """The length [cm] at the first age."""
    asymptote: Annotated[Parameter, Slot("log", estimate=True, by=("sex",))] = UNSET
    """The length [cm] that growth approaches."""
    shape: Annotated[Parameter, Slot("log", 1.0)] = UNSET
    """Of the Richards curve. With 1 it is von Bertalanffy's."""
    first_sd: Annotated[Parameter, Slot("log", estimate=True)] = UNSET
    """The sd of length [cm] at the first age."""
    last_sd: Annotated[Parameter, Slot("log", estimate=True)] = UNSET
    """The sd of length [cm] at the asymptote."""
    weight_alpha: Annotated[Parameter, Slot("log")] = UNSET
    """The weight [kg] at a length of 1 cm."""
    weight_beta: Annotated[Parameter, Slot(default=3.0)] = UNSET
    """The power of length."""

    def size(
        self, p: dict[str, Array], ages: np.ndarray, edges: np.ndarray, month: float, middles: Array = None
    ) -> tuple[Array, Array]:
        """Weight (year, sex, age) and the age-length key (year, sex, age, length), `month` months into the year."""
        xp = namespace(*p.values())
        first, last = p["first_length"], p["asymptote"]
        plus = ages == ages[-1]
        years = ages - ages[0] + np.where(plus, 0.0, month / 12)
        length = richards_length(years, first, last, p["rate"], p["shape"])
        length = xp.where(plus, plus_group_length(length, last, ages.size), length)
        sd = p["first_sd"] + (p["last_sd"] - p["first_sd"]) * xp.where(plus, 1.0, (length - first) / (last - first))
        key = length_probabilities(length, sd, edges)
        return (key * weight_at_length(p, edges, middles)).sum(axis=-1), key


class IncrementGrowth(Process):
    """Each cohort grows year by year, so it remembers the conditions it has lived through.

    Length starts at `first_share` of `asymptote` and moves toward it at `rate`. Weight [kg] gains the change in
    alpha length^beta, times `increment` (Punt and others 2021, Eqs. 7 and 8). The plus group has the size of its age.
    """

    goes_on = "derived"
    form: Literal["increments"] = "increments"
    rate: Annotated[Parameter, Slot("log", 0.2, estimate=True, by=("sex",))] = UNSET
    """The growth rate [1/yr]."""
    asymptote: Annotated[Parameter, Slot("log", estimate=True, by=("sex",))] = UNSET
    """The length [cm] that growth approaches."""
    first_share: Annotated[Parameter, Slot("log", 0.2, estimate=True, by=("sex",))] = UNSET
    """The length at the first age, as a share of the asymptote."""
    increment: Annotated[Parameter, Slot("log", 1.0)] = UNSET
    """Multiplies each year's gain in weight."""
    weight_alpha: Annotated[Parameter, Slot("log")] = UNSET
    """The weight [kg] at a length of 1 cm."""
    weight_beta: Annotated[Parameter, Slot(default=3.0)] = UNSET
    """The power of length."""

    def memory(self, key: str, ages: int) -> int:
        """How many years back the size of the oldest fish reads this parameter."""
        return ages - 2 + key.startswith(("first_share", "asymptote", "weight_"))

    def size(self, p: dict[str, Array], years: int, shape: tuple[int, int]) -> tuple[Array, Array]:
        """(year, sex, age) weight and length, from parameters that reach back to the oldest cohort's first year."""
        xp, (sexes, ages) = namespace(*p.values()), shape
        age, cohorts = np.arange(ages), years + ages - 1
        lived = np.minimum(np.arange(cohorts) + age[:, None], cohorts - 1)

        def by_cohort(x: Array) -> Array:
            """As (age, cohort, sex)."""
            x = xp.broadcast_to(x, (len(x), sexes, ages))
            return x[lived, :, age[:, None]] if len(x) > 1 else x.transpose(2, 0, 1)

        of_cohort = {key: by_cohort(values) for key, values in p.items()}
        count = max(of_cohort[key].shape[1] for key in ("rate", "asymptote", "first_share"))
        first = xp.broadcast_to(of_cohort["first_share"][0] * of_cohort["asymptote"][0], (count, sexes))
        length = accumulate(grown, first, of_cohort["asymptote"][1:], of_cohort["rate"][1:])
        mass = of_cohort["weight_alpha"] * xp.exp(of_cohort["weight_beta"] * xp.log(length))
        weight = mass[:1] + xp.cumsum(xp.diff(mass, axis=0, prepend=mass[:1]) * of_cohort["increment"], axis=0)
        cohort = np.arange(years)[:, None] + ages - 1 - age

        def by_year(x: Array) -> Array:
            return (x[age, cohort] if x.shape[1] > 1 else x.swapaxes(0, 1)).swapaxes(1, 2)

        return by_year(weight), by_year(length)


class CohortLengthGrowth(Process):
    """Normal length at age about a mean that each cohort carries from year to year, and that never falls.

    A year's `rate` and `asymptote` act on the growth during that year (Lee 2017, Eq. 2). It gives the age-length key,
    and weight [kg] = alpha length^beta. The plus group has the size of its age.
    """

    goes_on = "derived"
    form: Literal["cohort_length"] = "cohort_length"
    rate: Annotated[Parameter, Slot("log", 0.3, estimate=True, by=("sex",))] = UNSET
    """The growth rate [1/yr]."""
    first_length: Annotated[Parameter, Slot("log", estimate=True, by=("sex",))] = UNSET
    """The length [cm] at the first age."""
    asymptote: Annotated[Parameter, Slot("log", estimate=True, by=("sex",))] = UNSET
    """The length [cm] that growth approaches."""
    first_cv: Annotated[Parameter, Slot("log", 0.1, estimate=True)] = UNSET
    """The CV of length at the first age."""
    last_cv: Annotated[Parameter, Slot("log", 0.1, estimate=True)] = UNSET
    """The CV that it approaches with age."""
    weight_alpha: Annotated[Parameter, Slot("log")] = UNSET
    """The weight [kg] at a length of 1 cm."""
    weight_beta: Annotated[Parameter, Slot(default=3.0)] = UNSET
    """The power of length."""

    def memory(self, key: str, ages: int) -> int:
        """How many years back the size of the oldest fish reads this parameter."""
        return (ages - 1) * (key in ("rate", "asymptote", "first_length"))

    def cohorts(self, p: dict[str, Array], shape: tuple[int, int]) -> tuple[Array, Array]:
        """(year, sex, age) mean length [cm] on 1 January, and the sum of the rates that the cohort has lived through.

        `p` begins in the oldest cohort's first year, and the result when that cohort reaches the last age.
        """
        xp, (sexes, ages) = namespace(*p.values()), shape
        years = max(len(p[key]) for key in ("rate", "asymptote", "first_length"))
        first, asymptote, rate = (
            xp.broadcast_to(p[key], (years, sexes, ages)).transpose(2, 1, 0)
            for key in ("first_length", "asymptote", "rate")
        )

        def older(cohort: Array, asymptote: Array, rate: Array) -> Array:
            # What rolls round from the last year to the first stays within the years that are cut off below.
            return xp.roll(xp.stack([grown_smoothly(cohort[0], asymptote, rate), cohort[1] + rate]), 1, axis=-1)

        by_age = accumulate(older, xp.stack([first[0], 0 * first[0]]), asymptote[:-1], rate[:-1])
        length, lived = (by_age[..., ages - 1 :] if years > 1 else by_age).transpose(1, 3, 2, 0)
        return length, lived

    def size(
        self, p: dict[str, Array], cohorts: tuple[Array, Array], edges: np.ndarray, month: float, middles: Array = None
    ) -> tuple[Array, Array]:
        """Weight (year, sex, age) and the age-length key (year, sex, age, length), `month` months into the year."""
        xp, (length, lived) = namespace(*p.values()), cohorts
        if month:
            rate = p["rate"] * month / 12
            length, lived = grown_smoothly(length, p["asymptote"], rate), lived + rate
        # With constant growth this is linear in length. Unlike that, it stays defined when the asymptote moves.
        cv = p["last_cv"] + (p["first_cv"] - p["last_cv"]) * xp.exp(-lived)
        key = floored_probabilities(length, cv * length, edges)
        return over_lengths(key, weight_at_length(p, edges, middles)), key


Growth = Annotated[
    ObservedWeight | VonBertalanffyWeight | LengthGrowth | IncrementGrowth | CohortLengthGrowth | Custom,
    Field(discriminator="form"),
]
IN_LENGTH = ("length", "cohort_length")
"""The forms that give an age-length key."""
