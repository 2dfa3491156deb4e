"""Parameters and inputs on one axis of years, which begins with the first fitted year and may run on past the last."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ceattle_py.arrays import Array, namespace
from ceattle_py.ecosystem import grids
from ceattle_py.inference.parameters import to_natural
from ceattle_py.processes.process import Process
from ceattle_py.timeline.plan import Plan
from ceattle_py.timeline.windows import SizeWindows


class TableSeries(NamedTuple):
    """One series of a table by year: a species' or a fleet's `quantity`, with a `label` if the owner has several."""

    quantity: str
    owner: str
    label: str = ""


class Inputs(NamedTuple):
    """What a model takes as known in each year of its axis.

    Attributes
    ----------
    tables : (year, sex, age) arrays, or (year, season, sex, age). One that is the same in all years has a single one
    covariates : (lead + year,) series
    active : for each fleet, (year,) 1 where it fishes or surveys and otherwise 0
    usual_overlap : for each pair's series, the overlap that its stomachs already reflect, or 0 if it acts as it stands
    windows : the sizes of prey that predators take, if any is limited
    """

    tables: Mapping[TableSeries, Array]
    covariates: Mapping[str, Array]
    active: Mapping[str, Array]
    usual_overlap: Mapping[TableSeries, Array]
    windows: SizeWindows | None = None


class Values:
    """Parameters on their natural scale, and inputs, in a `span` of years. Each broadcasts to (year, sex, age).

    Parameters
    ----------
    blocks, inputs : over the whole axis
    span : years counted from the first fitted one; by default all of the model's
    seam : the first year, counted so too, in which projected growth and projection-only links act
    """

    def __init__(
        self,
        plan: Plan,
        blocks: Mapping[str, Array],
        inputs: Inputs,
        span: range | None = None,
        seam: int | None = None,
    ) -> None:
        self.plan, self.settings, self.blocks, self.inputs = plan, plan.settings, blocks, inputs
        self.span = range(plan.settings.years.size) if span is None else span
        self.seam = plan.seam if seam is None else seam
        self.years = len(self.span)
        self._known: dict[str, Array] = {}

    def over(self, span: range) -> "Values":
        """The same values in other years. Years before the first have its values, with no deviations."""
        return Values(self.plan, self.blocks, self.inputs, span, self.seam)

    @property
    def annual(self) -> "Values":
        return self

    @cached_property
    def steps(self) -> "Values":
        """The same values with an axis of steps in place of that of years."""
        return self if self.plan.calendar.count == 1 else Steps(self)

    def earlier(self, years: int) -> "Values":
        """The same values in a span that begins this much sooner."""
        return self.over(range(self.span.start - years, self.span.stop))

    @property
    def projected(self) -> np.ndarray:
        """(year, 1, 1): whether each year lies after the real data."""
        return (np.array(self.span) >= (np.inf if self.seam is None else self.seam))[:, None, None]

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
        node, working = self.plan.nodes[name], self.during(self.blocks[name])
        for link in node.links:
            if link.projection_only and not self.projected.any():
                continue
            distance = self.covariate(link.covariate, link.lag) - link.centre
            term: Array = 0.0
            for weight in link.polynomial:
                term = term * distance + weight
            working = working + self[link.coefficient] * (term * self.projected if link.projection_only else term)
        if node.deviations is None:
            return working
        if node.cohort_ages:
            return working + self._by_cohort(self.blocks[node.deviations], node.cohort_ages)
        deviations = self.during(self.blocks[node.deviations], before=0.0)
        if node.age_states:
            deviations = deviations @ (np.arange(deviations.shape[2])[:, None] == np.array(node.age_states))
        return working + deviations

    def during(self, by_year: Array, before: float = 1.0) -> Array:
        """The span's part of an array over the whole axis. Earlier years take the first's value times `before`."""
        if len(by_year) == 1 or self.span == range(len(by_year)):
            return by_year
        if self.span.start >= 0:
            return by_year[self.span.start : self.span.stop]
        years = np.array(self.span)
        return by_year[np.maximum(years, 0)] * np.where(years < 0, before, 1.0).reshape(-1, *[1] * (by_year.ndim - 1))

    def _by_cohort(self, deviations: Array, ages: int) -> Array:
        """(year, sex, age) from (cohort, sex, 1), whose first cohort is the oldest of the first year."""
        cohort = np.array(self.span)[:, None] - np.arange(ages) + ages - 1
        return deviations[:, :, 0][np.maximum(cohort, 0)].swapaxes(1, 2)

    def table(self, quantity: str, owner: str, label: str = "", default: Array = None) -> Array:
        """One series of a table by year, or `default` if the model has none.

        One by season gives its mean. For weight, that is over the seasons in which there are such fish.
        """
        series = self.inputs.tables.get(TableSeries(quantity, owner, label))
        if series is None:
            return default
        if series.ndim == 3:
            return self.during(series)
        if quantity != "weight":
            return self.during(series).mean(axis=1)
        present = grids.present(self.settings, self.settings.species[owner])[:, None, :]
        return (self.during(series) * present).sum(axis=1) / present.sum(axis=0)

    def has_seasons(self, quantity: str, owner: str, label: str = "") -> bool:
        """Whether a series of a table is given by season."""
        return np.ndim(self.inputs.tables.get(TableSeries(quantity, owner, label), 0.0)) == 4

    def remembered(self, key: str, compute: Callable[[], Any]) -> Any:
        """A costly result that several schedules need."""
        if key not in self._known:
            self._known[key] = compute()
        return self._known[key]

    def scalar(self, name: str) -> Array:
        return self[name].reshape(())

    def latent(self, name: str) -> Array:
        """A hidden covariate over the lead years and the whole axis."""
        return (self[f"latent.{name}.mean"] + self.blocks[f"latent.{name}.deviations"]).ravel()

    def covariate(self, name: str, lag: int = 0) -> Array:
        series = self.latent(name) if name in self.settings.latent else self.inputs.covariates[name]
        first = self.plan.lead - lag + self.span.start
        if first >= 0:
            return series[first : first + self.years, None, None]
        # Years before the series begins lie in corners of the growth table that no living fish has passed through.
        return series[np.maximum(first + np.arange(self.years), 0)][:, None, None]

    def of(self, prefix: str, process: Process) -> dict[str, Array]:
        """The keyword arguments of a process: its parameters and covariates."""
        parameters = {key.rpartition(".")[2]: self[f"{prefix}.{key}"] for key in process.slots()}
        return parameters | {key: self.covariate(name) for key, name in process.covariate_inputs().items()}

    def full(self, array: Array, shape: tuple[int, ...]) -> Array:
        """An array with every year, and this shape within a year."""
        return namespace(array).broadcast_to(array, (self.years, *shape))

    def yearly(self, array: Array) -> Array:
        """The (year,) values of something that has no sex or age."""
        return self.full(array, (1, 1)).ravel()


class Steps(Values):
    """Values by step. What is not given by season holds through its year. `years` counts the steps."""

    def __init__(self, annual: Values) -> None:
        super().__init__(annual.plan, annual.blocks, annual.inputs, annual.span, annual.seam)
        self._annual, self.calendar = annual, annual.plan.calendar
        self.years = annual.years * self.calendar.count

    @property
    def annual(self) -> Values:
        return self._annual

    @cached_property
    def steps(self) -> Values:
        return self

    def __getitem__(self, name: str) -> Array:
        if name not in self._known:
            by_year, seasonal = self.annual[name], self.plan.nodes[self.plan.root(name)].seasonal
            self._known[name] = self._spread(by_year[:, :, None] if seasonal else by_year[:, None])
        return self._known[name]

    def _spread(self, by_season: Array) -> Array:
        return self.calendar.steps(by_season, self.annual.years)

    def table(self, quantity: str, owner: str, label: str = "", default: Array = None) -> Array:
        series = self.inputs.tables.get(TableSeries(quantity, owner, label))
        if series is None:
            return default
        return self._spread(self.annual.during(series if series.ndim == 4 else series[:, None]))

    def covariate(self, name: str, lag: int = 0) -> Array:
        return self._spread(self.annual.covariate(name, lag)[:, None])
