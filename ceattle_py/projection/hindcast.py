"""What a projection needs from the fitted years."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ceattle_py.arrays import double_precision
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.result import Fit
from ceattle_py.timeline import schedules
from ceattle_py.timeline.plan import SERIES
from ceattle_py.timeline.values import Values

YEARLY = ("ssb", "recruitment", "fishing_rate")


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

    @classmethod
    def of(cls, fit: Fit) -> "Hindcast":
        """At the estimates. This needs no JAX."""
        size, multi = fit.model.plan.groups.size, fit.mode == "multi"
        arrays: list[Any] = [fit.by_group(name) for name in ("numbers", "m2", "f")]
        arrays += [fit.dataset[name].values.T for name in YEARLY]
        arrays += (
            [fit.suitability.values, fit.by_group("food")] if multi else [np.zeros((size, size)), np.zeros((1, size))]
        )
        return cls(fit.model, fit.blocks, *arrays)

    @classmethod
    def at(cls, model: Model, full: np.ndarray, report: Mapping[Any, np.ndarray] | None = None) -> "Hindcast":
        """At any full parameter vector, whose `report` may be at hand already."""
        report, size = report or model.report(full), model.plan.groups.size
        fitted, nothing = slice(model.last_year - model.plan.settings.first_year + 1), np.zeros_like(report["f"])
        arrays: list[Any] = [report.get(name, nothing)[fitted] for name in ("numbers", "m2", "f")]
        arrays += [report["series"][SERIES.index(name), fitted] for name in YEARLY]
        arrays += [report.get("suitability", np.zeros((size, size))), report.get("food", nothing)[fitted]]
        return cls(model, model.parameters.split(full), *arrays)

    @cached_property
    def values(self) -> Values:
        return self.model.values(self.blocks)

    @cached_property
    def padded_life(self) -> schedules.Life:
        """Over the whole year axis, which runs on past `model.last_year` when later years are masked."""
        with double_precision():
            return schedules.life(self.values)

    @cached_property
    def life(self) -> schedules.Life:
        return schedules.Life(*(schedule[: len(self.numbers)] for schedule in self.padded_life))

    @property
    def years(self) -> np.ndarray:
        return self.model.ecosystem.years[: len(self.numbers)]

    def window(self, years: tuple[int, int] | None, default: int) -> slice:
        """These first and last years as far as they were fitted, or else the last `default` years."""
        first, last = years or (self.years[-1] - default + 1, self.years[-1])
        stop = min(last - self.years[0] + 1, self.years.size)
        return slice(int(np.clip(first - self.years[0], 0, stop - 1)), int(stop))

    def recruits_averaged(self) -> np.ndarray:
        """The (year, species) recruits of `projection.recruitment_years`."""
        return self.recruitment[self.window(self.model.plan.settings.projection.recruitment_years, self.years.size)]

    def mean_recruitment(self) -> np.ndarray:
        return self.recruits_averaged().mean(axis=0)

    def survivors(self) -> np.ndarray:
        """(group,) numbers at the start of the next year, before recruits arrive."""
        groups = self.model.plan.groups
        alive = self.numbers[-1] * np.exp(-self.life.m1[-1] - self.m2[-1] - self.f[-1])
        return np.roll(alive, 1) * ~groups.youngest + alive * groups.oldest
