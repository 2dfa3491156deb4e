"""What a projection needs from the fitted years."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ceattle_py.arrays import double_precision
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.report import Report
from ceattle_py.assessment.result import Fit
from ceattle_py.projection.reuse import Derived, Watched
from ceattle_py.timeline import past, schedules
from ceattle_py.timeline.plan import SERIES
from ceattle_py.timeline.values import Values

COUNCIL_RECENT_YEARS = 5, 6
"""The fewest and the most years behind the North Pacific's recent F."""


@dataclass(frozen=True, eq=False)
class Hindcast:
    """One set of parameter values and the state they give. Arrays are (year, group) or (year, species)."""

    model: Model
    blocks: Mapping[str, np.ndarray]
    numbers: np.ndarray
    m2: np.ndarray
    f: np.ndarray
    ssb: np.ndarray
    recruitment: np.ndarray
    fishing_rate: np.ndarray
    suitability: np.ndarray
    food: np.ndarray
    like: "Hindcast | None" = None
    """One of the same model, whose `life` is shared if the parameters behind it are the same."""

    @classmethod
    def of(cls, fit: Fit) -> "Hindcast":
        """At the estimates. This needs no JAX."""
        size, multi = fit.model.plan.groups.size, fit.mode == "multi"
        return cls(
            fit.model,
            fit.blocks,
            numbers=fit.by_group("numbers"),
            m2=fit.by_group("m2"),
            f=fit.by_group("f"),
            ssb=fit.ssb.values.T,
            recruitment=fit.recruitment.values.T,
            fishing_rate=fit.fishing_rate.values.T,
            suitability=fit.suitability.values if multi else np.zeros((size, size)),
            food=fit.by_group("food") if multi else np.zeros((1, size)),
        )

    @classmethod
    def at(
        cls, model: Model, full: np.ndarray, report: Report | None = None, like: "Hindcast | None" = None
    ) -> "Hindcast":
        """At any full parameter vector, whose `report` may be at hand already."""
        report, size, fitted = report or model.report(full), model.plan.groups.size, slice(past.fitted_count(model))
        series, predation = dict(zip(SERIES, report.series[:, fitted], strict=True)), report.predation
        return cls(
            model,
            model.parameters.split(full),
            numbers=report.numbers[fitted],
            m2=report.m2[fitted],
            f=report.f[fitted],
            ssb=series["ssb"],
            recruitment=series["recruitment"],
            fishing_rate=series["fishing_rate"],
            suitability=predation.suitability if predation else np.zeros((size, size)),
            food=predation.food[fitted] if predation else np.zeros((1, size)),
            like=like,
        )

    @cached_property
    def values(self) -> Values:
        return self.model.values(self.blocks).over(range(len(self.numbers)))

    @property
    def life(self) -> schedules.Life:
        return self.derived_life.value

    @cached_property
    def derived_life(self) -> Derived[schedules.Life]:
        if self.like is not None and self.like.model is self.model and self.like.derived_life.holds_for(self.blocks):
            return self.like.derived_life
        watched = Watched(self.blocks)
        with double_precision():
            return watched.behind(schedules.life(self.model.values(watched).over(self.values.span)))

    @cached_property
    def years(self) -> np.ndarray:
        return self.model.ecosystem.years[: len(self.numbers)]

    def recruitment_window(self, name: str, of_mean: bool = False) -> slice:
        """The places of `projection.recruitment_years`, or of the years in which a species' `year_classes` enter.

        With neither, they are all years, or for a mean any `recent_recruits`.
        """
        settings = self.model.plan.settings
        years, age = settings.projection.recruitment_years, settings.species[name].first_age
        if classes := settings.projection.year_classes:
            years = classes[0] + age, classes[1] + age
        return past.window(self.model, years, (of_mean and settings.projection.recent_recruits) or self.years.size)

    def recent(self, council: bool = False) -> slice:
        """The places of the years behind a recent F. The `council`'s always end the year before the last."""
        options = self.model.plan.settings.harvest
        count = int(np.clip(options.recent_years, *COUNCIL_RECENT_YEARS)) if council else options.recent_years
        stop = max(self.years.size - (council or options.recent_end == "year_before"), 1)
        return slice(max(stop - count, 0), stop)

    def recent_f(self, years: slice | None = None) -> np.ndarray:
        """(species,) [1/yr], by default over the `recent` years of the settings."""
        return self.fishing_rate[years or self.recent()].mean(axis=0)

    def mean_recruitment(self) -> np.ndarray:
        windows = [self.recruitment_window(name, of_mean=True) for name in self.model.plan.settings.species]
        return np.array([self.recruitment[window, place].mean() for place, window in enumerate(windows)])

    def spawner_mortality(self, species: int) -> float:
        """M1 + M2 in the last year [1/yr], as a mean over ages weighted by their spawning biomass."""
        spawners = self.numbers[-1] * self.life.spawning_weight[-1] * (self.model.plan.groups.species == species)
        return float(spawners @ (self.life.m1[-1] + self.m2[-1]) / spawners.sum()) if spawners.any() else np.nan

    def survivors(self) -> np.ndarray:
        """(group,) numbers at the start of the next year, before recruits arrive."""
        return self._aged(slice(-1, None))[0]

    def process_errors(self) -> np.ndarray | None:
        """(year, group) ln numbers less ln of the year before's survivors. None if no species has process error."""
        groups, names = self.model.plan.groups, self.model.plan.settings.with_process_error
        if not names:
            return None
        expected, errors = self._aged(slice(-1)), np.zeros(self.numbers.shape)
        cells = np.isin(groups.names, names)[groups.species] & ~groups.youngest & (expected > 0)
        errors[1:][cells] = np.log(self.numbers[1:][cells] / expected[cells])
        return errors

    def _aged(self, years: slice) -> np.ndarray:
        groups = self.model.plan.groups
        alive = self.numbers[years] * np.exp(-self.life.m1[years] - self.m2[years] - self.f[years])
        return np.roll(alive, 1, axis=1) * ~groups.youngest + alive * groups.keeps_survivors
