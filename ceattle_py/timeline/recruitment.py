"""Recruitment along the axis: the arguments of its equation, and how its deviations go on."""

from typing import NamedTuple

import numpy as np

from ceattle_py.arrays import Array
from ceattle_py.processes.mortality import spawners_per_recruit
from ceattle_py.processes.process import Process
from ceattle_py.processes.recruitment import MeanRecruitment, SteepnessCurve
from ceattle_py.timeline.deviations import RULES, Correlations, forecast_variance, marginal_variance
from ceattle_py.timeline.schedules import Life, first_spawning_month, sex_shares
from ceattle_py.timeline.values import Values


def recruitment_arguments(values: Values, name: str, fitted: Life) -> dict[str, Array]:
    """The (year,) arguments of a species' recruitment equation. Steepness refers to the first `fitted` year and M1."""
    species, groups = values.settings.species[name], values.plan.groups
    arguments = values.of(f"species.{name}.recruitment", species.recruitment)
    if isinstance(species.recruitment, SteepnessCurve):
        m1, weight = (groups.of(schedule[0], name) for schedule in (fitted.m1, fitted.spawning_weight))
        share = sex_shares(values.over(range(1)), name)[0]
        phi = spawners_per_recruit(m1, share, weight, first_spawning_month(values, name), species.plus_group)
        arguments = species.recruitment.coefficients(phi, **arguments)
    return {key: values.yearly(value) for key, value in arguments.items()}


class FittedCurve(NamedTuple):
    """The stock-recruit curve of a fit, and its (year,) arguments besides `ssb`.

    If it is `beside_mean`, it was fitted through a penalty, and the deviations are not about it.
    """

    process: Process
    form: str
    arguments: dict[str, Array]
    beside_mean: bool

    def __call__(self, ssb: Array, year: int) -> Array:
        return self.process(ssb=ssb, **{key: value[year] for key, value in self.arguments.items()})


def fitted_curve(values: Values, name: str, fitted: Life) -> FittedCurve | None:
    """The curve that was part of the fit, however it entered it, or None if there was only a mean."""
    process = values.settings.species[name].recruitment
    if not isinstance(process, MeanRecruitment):
        return FittedCurve(process, process.form, recruitment_arguments(values, name, fitted), False)
    if process.curve is None:
        return None
    arguments = values.of(f"species.{name}.recruitment.curve", process.curve)
    by_year = {key: values.yearly(value) for key, value in arguments.items()}
    return FittedCurve(process.curve, process.curve.form, by_year, True)


def mean_varies(values: Values, name: str) -> bool:
    """Whether a link, a series of deviations or a value for each year moves a species' mean recruitment."""
    mean = values.plan.root(f"species.{name}.recruitment.mean")
    node = values.plan.nodes[mean]
    linked = any(np.any(values[link.coefficient]) for link in node.links)
    return linked or node.deviations is not None or len(values.blocks[mean]) > 1


class Scatter(NamedTuple):
    """The deviations of ln recruits from their expectation.

    Attributes
    ----------
    sigma : the sd of one deviation, or of one step of a walk
    bias : a deviation's mean, in units of half its variance. With -1 the expectation is the mean of the draws, and
        with 0 their median
    correlation : with the year before; 1 in a walk
    holds : whether the last deviation stays for good
    """

    sigma: float = 0.0
    bias: float = 0.0
    correlation: float = 0.0
    holds: bool = False

    @classmethod
    def of(cls, values: Values, name: str) -> "Scatter":
        """As fitted. Deviations that have no distribution take the sd of their estimates."""
        key = f"species.{name}.recruitment.deviations"
        series, holds = (
            values.plan.series.get(key),
            RULES[values.settings.species[name].recruitment.deviations.form].holds,
        )
        if (own_sd := f"species.{name}.recruitment.curve_sd") in values and series is None:
            return cls(float(values.scalar(own_sd)), -1.0 * (values.settings.recruitment.bias_correction == "mean"))
        if series is None:
            return cls(float(values.during(values.blocks[key]).std()), holds=holds)
        sigma = float(marginal_variance(values, series) ** 0.5)
        return cls(sigma, 0.0, 1.0, True) if holds else cls(sigma, series.bias, Correlations.of(values, series).year)

    @property
    def remembers(self) -> bool:
        return self.holds or self.correlation != 0

    @property
    def innovation_share(self) -> float:
        """The sd of one year's innovation, as a share of `sigma`."""
        return 1.0 if self.correlation == 1 else (1 - self.correlation**2) ** 0.5

    def lingering(self, last: float, years: int) -> np.ndarray:
        """(year,) ln of the factor by which the `last` fitted deviation lives on."""
        if self.holds:
            return np.full(years, last)
        fading, centre = self.correlation ** np.arange(1, years + 1), self.bias * self.sigma**2 / 2
        return fading * (last - centre) + centre * fading**2

    def noise(self, z: np.ndarray, scale: float = 1.0) -> np.ndarray:
        """(draw, year) ln of random factors on recruitment, from standard normal values, with the sd times `scale`."""
        sd = scale * self.sigma * self.innovation_share
        path = sd * z
        for year in range(1, z.shape[1]) if self.correlation else ():
            path[:, year] += self.correlation * path[:, year - 1]
        return path + self.bias * sd**2 * forecast_variance(self.correlation, z.shape[1]) / 2
