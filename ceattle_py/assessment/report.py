"""What one evaluation of the hindcast says, besides its objective."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ceattle_py.arrays import Array, namespace
from ceattle_py.ecosystem.samples import SampleSet
from ceattle_py.timeline.plan import SERIES

DERIVED = ("series", "fbar")
"""The parts of a Report that get standard errors."""


def derived_years(years: int, species: int) -> np.ndarray:
    """The year, counted from the first, of each element of a Report's `derived`."""
    return np.tile(np.repeat(np.arange(years), species), len(SERIES) + 1)


class Scored(NamedTuple):
    """A set of predictions, the objective's term for them, and for catch and indices the log sd and catchability."""

    predicted: Array
    nll: Array
    log_sd: Array = None
    catchability: Array = None


class Predation(NamedTuple):
    """`m2` is what acted on the numbers. `residual` is the most that one more pass would change it."""

    m2: Array
    mean_numbers: Array
    food: Array
    suitability: Array
    """The part that comes from diet data, without overlap."""
    residual: Array
    passes: Array


class Stepwise(NamedTuple):
    """(step, group) numbers at each step's start and rates [1/yr]. `m2` includes any that does not act.

    `abundance` is the numbers from which M2 came, and `food` what predators then had. Without predation they are None.
    """

    numbers: Array
    f: Array
    m2: Array
    abundance: Array = None
    food: Array = None


class Term(NamedTuple):
    """Names a part of the objective: its component, and the fleet, species or parameter that owns it."""

    component: str
    owner: str


@dataclass(frozen=True, eq=False)
class Report:
    """What one evaluation of a model gives. Mappings are named as in `Data`.

    Attributes
    ----------
    numbers, f : (year, group). Recruits are counted in their own season
    series : (quantity, year, species), in the order of `plan.SERIES`
    fbar : (year, species)
    predation : None in single-species mode
    steps : the same by step, or None if the years say it all
    process_errors : (year, group) ln numbers less ln of those expected from the year before. None with no such states
    objective, gradient : added by `Model.report`. The gradient is in the full parameter vector
    """

    numbers: Array
    f: Array
    series: Array
    fbar: Array
    predation: Predation | None
    catch: Mapping[str, Scored]
    index: Mapping[str, Scored]
    compositions: Mapping[SampleSet, Scored]
    stomachs: Mapping[str, Scored]
    weight_samples: Mapping[str, Scored]
    terms: Mapping[Term, Array]
    steps: Stepwise | None = None
    length_stomachs: Scored | None = None
    process_errors: Array = None
    objective: Array = None
    gradient: Array = None

    @property
    def m2(self) -> Array:
        return 0 * self.f if self.predation is None else self.predation.m2

    @property
    def by_step(self) -> Stepwise:
        eating = (self.predation.mean_numbers, self.predation.food) if self.predation else ()
        return self.steps or Stepwise(self.numbers, self.f, self.m2, *eating)

    @property
    def derived(self) -> Array:
        """The DERIVED parts as one vector."""
        return namespace(self.series).concatenate([getattr(self, part).ravel() for part in DERIVED])

    def errors(self, derived_se: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """The standard errors of `series` and of `fbar`, from those of a fit's DERIVED vector."""
        errors = np.full(self.series.size + self.fbar.size, np.nan) if derived_se is None else derived_se
        of_series, of_fbar = np.split(errors, [self.series.size])
        return of_series.reshape(self.series.shape), of_fbar.reshape(self.fbar.shape)

    def totals(self, table: str) -> Mapping[str, Scored]:
        return self.catch if table == "catch" else self.index

    def __getitem__(self, key: str | tuple[str, str, str]) -> Array:
        """As the examples of release 0.1 read a report: "numbers", or ("predicted", "index", fleet)."""
        if isinstance(key, str):
            return getattr(self.predation if key in Predation._fields and self.predation else self, key)
        part, source, owner = key
        return getattr(getattr(self, source)[owner], part)
