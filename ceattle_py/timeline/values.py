"""Parameter values on the natural scale, with their links and deviations, and the terms that score them."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ceattle_py.arrays import Array, namespace
from ceattle_py.inference.densities import ar1_innovations, normal_nll
from ceattle_py.inference.parameters import to_natural
from ceattle_py.processes.process import Process
from ceattle_py.timeline.plan import Plan, Series

Term = tuple[str, str, Array]
"""A part of the objective: its component, its owner and its value."""


class Onward(NamedTuple):
    """How fitted values go on into a projection that starts after `fitted` years.

    `carry` turns a series by year into its future value. `cohort_z(series, shape)` gives the (cohort, sex) deviations
    of new cohorts, in standard deviations.
    """

    fitted: int
    carry: Callable[[Array], Array]
    cohort_z: Callable[[str, tuple[int, int]], np.ndarray]


class Values:
    """A model's parameters and data over one run of years. Every value broadcasts to (year, sex, age).

    A projection passes its own `years` and `data`, whose covariates begin `plan.lead` years before it does, with its
    `onward` rules for what has a value in each fitted year.
    """

    def __init__(
        self,
        plan: Plan,
        blocks: Mapping[str, Array],
        data: Mapping[Any, Array],
        years: int | None = None,
        onward: Onward | None = None,
    ) -> None:
        self.plan, self.settings, self.blocks, self.data, self.onward = plan, plan.settings, blocks, data, onward
        self.years = years or plan.settings.years.size
        self._early = 0
        self._known: dict[str, Array] = {}

    def earlier(self, years: int) -> "Values":
        """The same values on a year axis that begins this much sooner, with no deviations before the first year."""
        longer = Values(self.plan, self.blocks, self.data, self.years + years, self.onward)
        longer._early = self._early + years
        return longer

    @property
    def _times(self) -> np.ndarray:
        """Each year's place among the fitted ones, which may be before or after them."""
        return (self.onward.fitted if self.onward else 0) - self._early + np.arange(self.years)

    def __contains__(self, name: str) -> bool:
        return name in self.plan.nodes

    def __getitem__(self, name: str) -> Array:
        if name not in self._known:
            node = self.plan.nodes[name]
            self._known[name] = self[node.same_as] if node.same_as else to_natural(self._working(name), node.scale)
        return self._known[name]

    def get(self, name: str, default: Array) -> Array:
        return self[name] if name in self.plan.nodes else default

    def _working(self, name: str) -> Array:
        node, working = self.plan.nodes[name], self._along(self.blocks[name], before=1.0)
        for link in (link for link in node.links if self.onward or not link.projection_only):
            x = self.covariate(link.covariate, link.lag) - link.centre
            term: Array = 0.0
            for weight in link.polynomial:
                term = term * x + weight
            if link.projection_only and self.onward:
                term = term * (self._times >= self.onward.fitted)[:, None, None]
            working = working + self[link.coefficient] * term
        if node.deviations is None:
            return working
        return working + (
            self._by_cohort(node.deviations, node.cohort_ages)
            if node.cohort_ages
            else self._along(self.blocks[node.deviations], before=0.0)
        )

    def _along(self, series: Array, before: float) -> Array:
        """A (fitted year, sex, age) array over these years. Earlier ones take the first's value times `before`."""
        if len(series) == 1 or not (self._early or self.onward):
            return series
        if self.onward and not self._early:
            return self.onward.carry(series)
        times = self._times[:, None, None]
        past = series[np.clip(self._times, 0, len(series) - 1)] * np.where(times < 0, before, 1.0)
        return np.where(times < self.onward.fitted, past, self.onward.carry(series)) if self.onward else past

    def _by_cohort(self, name: str, ages: int) -> Array:
        series, cohort = self.blocks[name][:, :, 0], self._times[:, None] - np.arange(ages) + ages - 1
        known = series[np.clip(cohort, 0, len(series) - 1)].swapaxes(1, 2)
        if self.onward is None:
            return known
        scored, new = self.plan.series.get(name), cohort - (self.onward.fitted + ages - 1)
        z = self.onward.cohort_z(name, (max(int(new.max()), 0) + 1, series.shape[1]))[np.maximum(new, 0)].swapaxes(1, 2)
        return np.where((new < 0)[:, None, :], known, z * marginal_variance(self, scored) ** 0.5 if scored else 0.0)

    def remembered(self, key: str, compute: Callable[[], Any]) -> Any:
        """A costly result that several schedules need."""
        if key not in self._known:
            self._known[key] = compute()
        return self._known[key]

    def scalar(self, name: str) -> Array:
        return self[name].reshape(())

    def latent(self, name: str) -> Array:
        """A hidden covariate over the lead years and the model's years."""
        return (self[f"latent.{name}.mean"] + self.blocks[f"latent.{name}.deviations"]).ravel()

    def covariate(self, name: str, lag: int = 0) -> Array:
        series = self.data["covariate", name] if ("covariate", name) in self.data else self.latent(name)
        # Years before the series begins lie in corners of the growth table that no living fish has passed through.
        places = np.maximum(self.plan.lead - lag - self._early + np.arange(self.years), 0)
        return (series[places] if self._early else series[places[0] : places[-1] + 1])[:, None, None]

    def of(self, prefix: str, process: Process) -> dict[str, Array]:
        """The keyword arguments of a process: its parameters and covariates."""
        parameters = {key.rpartition(".")[2]: self[f"{prefix}.{key}"] for key in process.slots()}
        return parameters | {key: self.covariate(name) for key, name in process.covariate_inputs().items()}

    def full(self, array: Array, shape: tuple[int, ...]) -> Array:
        """An array with every year, and this shape within a year."""
        return namespace(array).broadcast_to(array, (self.years, *shape))


def innovation_sd(values: Values, series: Series) -> Array:
    return values.scalar(series.sd) * series.sd_multiplier


def marginal_variance(values: Values, series: Series) -> Array:
    """The variance of one deviation of a stationary series."""
    variance = innovation_sd(values, series) ** 2
    for _, name in series.correlations if series.form == "ar1" else ():
        variance = variance / (1 - values.scalar(name) ** 2)
    return variance


def deviation_nll(values: Values, name: str) -> Array:
    """The negative log density of one series, cell by cell, each given those before it."""
    series, x = values.plan.series[name], values.blocks[name]
    xp, log_slope = namespace(x), 0.0
    rho = {axis: values.scalar(key) for axis, key in series.correlations}
    if series.form == "random_walk":
        x = xp.diff(x, axis=0, prepend=x[:1])
    else:
        x = x - series.bias * marginal_variance(values, series) / 2
    if series.form == "ar1":
        for axis, correlation in rho.items():
            x, slope = ar1_innovations(x, correlation, 0 if axis == "year" else 2)
            log_slope = log_slope + slope
    elif series.form == "cohort_ar1":
        padded = xp.pad(x, ((1, 0), (0, 0), (1, 0)))
        before = {"year": padded[:-1, :, 1:], "age": padded[1:, :, :-1], "cohort": padded[:-1, :, :-1]}
        x = x - sum(correlation * before[axis] for axis, correlation in rho.items())
    return normal_nll(x, 0.0, innovation_sd(values, series), values.settings.likelihood.constants) - log_slope


def parameter_terms(values: Values) -> Iterator[Term]:
    """Priors, the densities of deviations, and the records of hidden covariates."""
    for name, node in values.plan.nodes.items():
        if node.prior is not None:
            nll = node.prior.nll(to_natural(values.blocks[name], node.scale)).sum(axis=(1, 2))
            yield "prior", name, nll[0] if len(nll) == 1 else nll @ values.data["fitted_years"]
    for name in values.plan.series:
        yield (
            "deviations",
            name.removesuffix(".deviations"),
            (values.data["scored", name] * deviation_nll(values, name)).sum(),
        )
    for name in values.settings.latent:
        nll = normal_nll(
            values.data["latent", name], values.latent(name), values.scalar(f"latent.{name}.observation_sd")
        )
        yield "covariate", name, (values.data["latent_scored", name] * nll).sum()
