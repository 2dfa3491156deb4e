"""The fixed structure of a model: all that compiled code may depend on besides parameters and data."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from ceattle_py.ecosystem.groups import Groups
from ceattle_py.ecosystem.samples import SampleSet
from ceattle_py.ecosystem.settings import Settings, after_the_fit, walk
from ceattle_py.inference.parameters import Scale
from ceattle_py.processes.parameter import Parameter, Prior, Spec
from ceattle_py.processes.process import Custom
from ceattle_py.storage.cache import source_digest
from ceattle_py.timeline.calendar import Calendar

SERIES = ("ssb", "biomass", "recruitment", "fishing_rate", "m_youngest")
"""The (year, species) series that get standard errors, in the order of the report's `series`."""
NOT_TRACED = ("mode", "fitting", "mortality")
"""Settings that tracing never reads, besides those that act after the fit."""
Subject: TypeAlias = Literal["parameter", "cohorts", "recruits", "covariate"]
"""What a series of deviations belongs to."""


class Effect(NamedTuple):
    """A covariate link. Its term is the `polynomial`, highest power first, in (covariate - centre)."""

    covariate: str
    lag: int
    polynomial: tuple[float, ...]
    centre: float
    coefficient: str
    projection_only: bool


class Node(NamedTuple):
    """How one parameter's value is put together from blocks."""

    scale: Scale = "linear"
    same_as: str | None = None
    prior: Prior | None = None
    links: tuple[Effect, ...] = ()
    deviations: str | None = None
    cohort_ages: int = 0
    """The number of ages, if the deviations are by cohort."""
    seasonal: bool = False
    """Whether its middle axis is the season's, and not sex."""
    in_blocks: bool = False
    """Whether its years share values in blocks."""
    age_states: tuple[int, ...] = ()
    """If ages share deviations, the series that each follows, or -1 for none."""


class Series(NamedTuple):
    """How a block of deviations is scored. Its mean is `bias` times half its variance."""

    form: str
    sd: str
    sd_multiplier: float
    correlations: tuple[tuple[str, str], ...]
    bias: float
    across_ages: str = "independent"
    sd_ages: tuple[int, ...] = ()
    """If ages share deviations, the place of the age whose sd each series has."""


class Course(NamedTuple):
    """How a block of deviations lies in time, which decides how it goes on. Tracing never reads it."""

    form: str
    subject: Subject
    first_year: int
    """Of the block's first row."""
    deviates: np.ndarray
    """(year, sex, age): the cells that belong to the series. The rest only hold a place."""


@dataclass(frozen=True, eq=False)
class Plan:
    """Tracing reads a Parameter only through `nodes` and `series`, so values and bounds can change without it.

    Attributes
    ----------
    predators : empty in single-species mode
    lead : how many years before the first the covariates begin
    months : for each fleet, the month whose sizes it meets
    prey : for each group, whether predation is worked out for it
    seam : in a model that runs on past its real data, how many years those cover. Projected growth and
        projection-only links act in the later ones
    length_predators : those of the predators whose stomachs are by length
    """

    settings: Settings
    predators: tuple[str, ...]
    nodes: Mapping[str, Node]
    series: Mapping[str, Series]
    courses: Mapping[str, Course]
    samples: tuple[SampleSet, ...]
    lead: int
    months: Mapping[str, float]
    prey: tuple[bool, ...] = ()
    seam: int | None = None
    length_predators: tuple[str, ...] = ()

    @cached_property
    def groups(self) -> Groups:
        return Groups(self.settings)

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar(self.settings, self.groups)

    @cached_property
    def m2_acts(self) -> np.ndarray:
        """(group,) whether predation is part of its mortality."""
        return np.array([species.m2_acts for species in self.settings.species.values()])[self.groups.species]

    @property
    def user_functions(self) -> list[Any]:
        return [spec.function for _, spec in walk(self.settings) if isinstance(spec, Custom)]

    @property
    def must_settle(self) -> bool:
        """Whether predation is solved to a tolerance, so that a point where it is not is impossible."""
        return bool(self.predators) and self.settings.predation.passes == "converged"

    def root(self, name: str) -> str:
        """The parameter that this one is, after following `same_as`."""
        other = self.nodes[name].same_as
        return self.root(other) if other else name

    def parts(self, name: str) -> list[str]:
        """The parameters that this one is made of: its root, and the coefficients of its links."""
        root = self.root(name)
        return [root, *(part for link in self.nodes[root].links for part in self.parts(link.coefficient))]

    def key(self) -> str:
        structure = [_structure(self.settings, "", self.settings), self.months, self.length_predators]
        if self.seam is not None:
            later = {name: species.projected_growth for name, species in self.settings.species.items()}
            structure += [self.seam, _structure(later, "later.", self.settings)]
        source = source_digest("assessment", "timeline", "ecosystem", "processes", "inference", "arrays.py")
        return repr((structure, self.predators, self.nodes, self.series, self.samples, self.lead, self.prey, source))


def _structure(item: object, path: str, settings: Settings) -> object:
    if isinstance(item, Parameter):
        return "parameter"
    if not isinstance(item, Spec | Mapping):
        return item
    parts = {f"{path}{key}": part for key, part in (item.items() if isinstance(item, Mapping) else item)}
    # Only fields are left out: a species or fleet may have any name.
    unread = [key for key in parts if isinstance(item, Spec) and (key in NOT_TRACED or after_the_fit(key, settings))]
    return {key: _structure(part, f"{key}.", settings) for key, part in parts.items() if key not in unread}
