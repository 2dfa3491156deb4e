"""What a projection needs from the fitted years."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ceattle_py.assessment import schedules
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.plan import SERIES
from ceattle_py.assessment.result import Fit
from ceattle_py.assessment.values import Values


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
    suitability: np.ndarray
    food: np.ndarray

    @classmethod
    def of(cls, fit: Fit) -> "Hindcast":
        """At the estimates. This needs no JAX."""
        size, multi = fit.model.plan.groups.size, fit.mode == "multi"
        by_group = [fit.by_group(name) for name in ("numbers", "m2", "f")]
        predation = (
            (fit.suitability.values, fit.by_group("food")) if multi else (np.zeros((size, size)), np.zeros((1, size)))
        )
        return cls(
            fit.model,
            fit.blocks,
            by_group[0],
            by_group[1],
            by_group[2],
            fit.ssb.values.T,
            fit.recruitment.values.T,
            *predation,
        )

    @classmethod
    def at(cls, model: Model, full: np.ndarray) -> "Hindcast":
        """At any full parameter vector."""
        report, size = model.report(full), model.plan.groups.size
        fitted = slice(model.last_year - model.plan.settings.first_year + 1)
        numbers, f = report["numbers"][fitted], report["f"][fitted]
        m2, food = (report.get(name, np.zeros_like(f))[fitted] for name in ("m2", "food"))
        ssb, recruitment = (report["series"][SERIES.index(name), fitted] for name in ("ssb", "recruitment"))
        return cls(
            model,
            model.parameters.split(full),
            numbers,
            m2,
            f,
            ssb,
            recruitment,
            report.get("suitability", np.zeros((size, size))),
            food,
        )

    @cached_property
    def values(self) -> Values:
        return self.model.values(self.blocks)

    @cached_property
    def life(self) -> schedules.Life:
        return schedules.Life(*(schedule[: len(self.numbers)] for schedule in schedules.life(self.values)))

    @property
    def years(self) -> np.ndarray:
        return self.model.ecosystem.years[: len(self.numbers)]

    def window(self, years: tuple[int, int] | None, default: int) -> slice:
        """These first and last years as far as they were fitted, or else the last `default` years."""
        first, last = years or (self.years[-1] - default + 1, self.years[-1])
        stop = min(last - self.years[0] + 1, self.years.size)
        return slice(int(np.clip(first - self.years[0], 0, stop - 1)), int(stop))

    def survivors(self) -> np.ndarray:
        """(group,) numbers at the start of the next year, before recruits arrive."""
        groups = self.model.plan.groups
        alive = self.numbers[-1] * np.exp(-self.life.m1[-1] - self.m2[-1] - self.f[-1])
        return np.roll(alive, 1) * ~groups.youngest + alive * groups.oldest
