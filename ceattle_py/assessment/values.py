"""Parameter values on the natural scale, with their links and deviations, and the terms that score them."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ceattle_py.arrays import Array, namespace
from ceattle_py.assessment.plan import Plan, Series
from ceattle_py.inference.densities import ar1_innovations, normal_nll
from ceattle_py.inference.parameters import to_natural
from ceattle_py.processes.process import Process

Term = tuple[str, str, Array]
"""A part of the objective: its component, its owner and its value."""


class Values:
    """A model's parameters and data over one run of years. Every value broadcasts to (year, sex, age).

    A projection passes its own `years` and `data`, and a `carry` that turns fitted deviations into future ones.
    """

    def __init__(
        self,
        plan: Plan,
        blocks: Mapping[str, Array],
        data: Mapping[Any, Array],
        years: int | None = None,
        carry: Callable[[Array], Array] = lambda series: series,
    ) -> None:
        self.plan, self.settings, self.blocks, self.data, self.carry = plan, plan.settings, blocks, data, carry
        self.years = years or plan.settings.years.size
        self._known: dict[str, Array] = {}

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
        node, working = self.plan.nodes[name], self.blocks[name]
        for link in node.links:
            working = (
                working
                + self[link.coefficient] * (self.covariate(link.covariate, link.lag) - link.centre) ** link.power
            )
        return working + self.carry(self.blocks[node.deviations]) if node.deviations else working

    def scalar(self, name: str) -> Array:
        return self[name].reshape(())

    def latent(self, name: str) -> Array:
        """A hidden covariate over the lead years and the model's years."""
        return (self[f"latent.{name}.mean"] + self.blocks[f"latent.{name}.deviations"]).ravel()

    def covariate(self, name: str, lag: int = 0) -> Array:
        series = self.data["covariate", name] if ("covariate", name) in self.data else self.latent(name)
        return series[self.plan.lead - lag : self.plan.lead - lag + self.years, None, None]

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
            yield "prior", name, node.prior.nll(to_natural(values.blocks[name], node.scale)).sum()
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
