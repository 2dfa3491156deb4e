"""Turn each assessment of a closed loop into catch limits, and those into catches."""

from typing import Any

import numpy as np

from ceattle_py.advice import summary
from ceattle_py.advice.rules import UnsolvedRule, read_rules, rule_harvest
from ceattle_py.advice.solved_points import References
from ceattle_py.assessment.simulate import stream
from ceattle_py.ecosystem.harvest import ConstantF
from ceattle_py.errors import InputError
from ceattle_py.projection import kernel
from ceattle_py.projection.controls import with_given
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.studies.mse.assessor import Assessed, Assessor, assess
from ceattle_py.studies.mse.monitor import Monitor
from ceattle_py.studies.mse.plan import Strategy
from ceattle_py.timeline.continuation import monitored
from ceattle_py.timeline.future import Future


def catch_limits(future: Future, hindcast: Hindcast, strategy: Strategy, taken: np.ndarray) -> np.ndarray:
    """(year, species) limits [t] until the next assessment, after the years whose catch is known to have been `taken`.

    Raises UnsolvedRule if a reference point that the rule needs was not found.
    """
    references, settings = References(hindcast, future), hindcast.model.plan.settings
    projector = references.projector
    rules = read_rules(settings, strategy.rule)
    if not any(rules.values()):
        if references.targets.unsolved or projector.boundless:
            raise UnsolvedRule("Ftarget was not found.")
        harvest = summary.abc_harvest(references, projector)
    else:
        harvest = rule_harvest({name: rule or ConstantF() for name, rule in rules.items()}, references, projector)
    known = {
        name: list(catches)
        for name, catches, fished in zip(settings.species, taken.T, projector.fished, strict=True)
        if fished
    }
    cap = np.where(np.arange(projector.years.size) < len(taken), np.inf, strategy.cap or settings.harvest.cap or np.inf)
    paths = projector.run(with_given(harvest, projector, None, known)._replace(cap=cap))
    return paths.catch[0, len(taken) : len(taken) + strategy.interval]


class Manager:
    """Sets the catches of one run. When an assessment fails, the last limits stand until the next one."""

    def __init__(self, strategy: Strategy, assessor: Assessor, monitor: Monitor) -> None:
        self.strategy, self.assessor, self.monitor, self.truth = strategy, assessor, monitor, monitor.projector
        self.track, self.known = assessor.first_track, monitored(assessor.start.model, self.truth.timelines[0])
        shape = self.truth.years.size, len(self.truth.recruits)
        self.limits, self.estimates = np.zeros(shape), np.full(shape, np.nan)
        self.assessed, self.failed = np.zeros((2, shape[0]), dtype=np.int8)
        self.failures: list[str] = []
        self.limits[:] = assessor.start.catch.values[:, -1]

    def decide(self, year: int, paths: kernel.Paths) -> np.ndarray:
        """The (1, species) catch of the year with this number, given the true paths before it."""
        strategy, truth = self.strategy, self.truth
        if year % strategy.interval == 0:
            self._assess(year, paths)
        z = np.array(
            [stream(self.monitor.seed, "implementation", name, year).standard_normal() for name in truth.recruits]
        )
        sd = strategy.implementation_sd
        return (self.limits[year] * truth.fished * strategy.implementation_bias * np.exp(sd * z - sd**2 / 2))[None]

    def _assess(self, year: int, paths: kernel.Paths) -> None:
        seen, assessor = max(year - self.strategy.data_lag, 0), self.assessor
        last_year = assessor.start.last_year + seen
        assessment = Assessed(self.track, Hindcast.of(assessor.start))
        if seen:
            assessment = assess(
                assessor, assessor.informed(last_year, self.known, self.monitor.observe(paths, seen)), self.track
            )
        self.track, self.assessed[year], failure = assessment.track, 1, assessment.failure
        if assessment.hindcast is not None:
            if seen:
                self.estimates[seen - 1] = assessment.hindcast.ssb[-1]
            try:
                limits = catch_limits(
                    assessor.future(last_year), assessment.hindcast, self.strategy, paths.catch[0, seen:year]
                )
            except InputError as error:
                failure = str(error)
            else:
                failure = "" if np.isfinite(limits).all() else "The catch limit was not a number."
        if failure:
            self.failed[year] = 1
            self.failures.append(failure)
        else:
            self.limits[year:] = limits[np.minimum(np.arange(len(self.limits) - year), len(limits) - 1)]

    def record(self) -> dict[str, Any]:
        by_species = {"limit": self.limits, "estimated_ssb": self.estimates}
        return {key: (("species", "year"), array.T) for key, array in by_species.items()} | {
            "assessed": ("year", self.assessed),
            "failed": ("year", self.failed),
        }
