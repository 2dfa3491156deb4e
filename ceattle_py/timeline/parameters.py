"""How the blocks of a fitted model go on after its last year.

| A block of | Goes on as |
|---|---|
| Values by year, or independent or free deviations | The parameter's mean over the reference years in which it acted |
| A random walk, or blocks | The last value. In draws a walk goes on walking |
| AR(1) | It fades, and in draws keeps its correlation |
| Deviations of cohorts or of recruits | The same, except that independent and free ones start afresh |
| Numbers as states | They follow from survival, with the errors of `process_errors` |
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ceattle_py.inference.parameters import to_natural, to_working
from ceattle_py.inference.streams import stream
from ceattle_py.timeline.deviations import RULES, Correlations, drawn_innovations, forecast_variance, innovation_sd
from ceattle_py.timeline.past import Past, acting_years, fitted_count, joined, reference_mean, reference_years
from ceattle_py.timeline.plan import Course, Plan
from ceattle_py.timeline.recruitment import Scatter
from ceattle_py.timeline.values import Values


class Draw(NamedTuple):
    """Names one random future."""

    seed: int
    number: int


def wanders(plan: Plan, name: str) -> bool:
    """Whether a parameter differs from draw to draw."""
    series = plan.nodes[name].deviations
    if series is None or series not in plan.series or series not in plan.courses:
        return False
    return plan.courses[series].subject == "cohorts" or RULES[plan.courses[series].form].remembers


def process_errors(ahead: Values, chance: Draw | float) -> np.ndarray:
    """(year, group) errors in ln of the survivors that open each of the years `ahead`.

    They have no memory, so all are 0 except in a Draw. There each species has fresh ones, from a stream of its own.
    """
    errors = {}
    for name in ahead.settings.with_process_error if isinstance(chance, Draw) else ():
        assert isinstance(chance, Draw)
        key, (sexes, ages) = f"species.{name}.process_error", ahead.settings.species[name].shape
        errors[name] = np.zeros((ahead.years, sexes, ages))
        errors[name][:, :, 1:] = ahead[f"{key}.sd"] * stream(chance, key).standard_normal(
            (ahead.years, sexes, ages - 1)
        )
    return ahead.plan.groups.join(errors, ahead.years)


class LaterBlocks:
    """Lengthens a model's blocks by some `years`.

    `chance` is a Draw, or else the quantile at which the deviations of unborn cohorts lie, with no other noise.
    """

    def __init__(self, past: Past, blocks: Mapping[str, np.ndarray], years: int, chance: Draw | float = 0.5) -> None:
        self.past, self.plan, self.blocks, self.years, self.chance = past, past.plan, blocks, years, chance
        self.fitted = Values(past.plan, blocks, past.inputs, range(fitted_count(past)))

    def __call__(self, name: str) -> np.ndarray:
        """A block over the fitted years and the later ones. One with no year axis stays as it is."""
        block, course = self.blocks[name], self.plan.courses.get(name)
        if len(block) == 1:
            return block
        if name.endswith(".process_error.numbers"):  # Only the dynamics can give these, so the last hold their place.
            return joined(block, self.fitted.years, block[[self.fitted.years - 1]], self.years)
        if course is None:
            return joined(block, self.fitted.years, self._usual_base(name), self.years)
        count = self.past.last_year - course.first_year + 1
        return joined(block, count, self._later_deviations(name, course, count), self.years)

    def origin(self, name: str) -> str:
        """Where the later values of a block by year come from."""
        course, node = self.plan.courses.get(name), self.plan.nodes.get(name)
        return "carried" if (course and RULES[course.form].remembers) or (node and node.in_blocks) else "mean"

    def _acted(self, parameter: str) -> np.ndarray:
        """(year,) whether a parameter acted: one that serves only fleets does so when they do."""
        users = [name for name in self.plan.nodes if parameter in self.plan.parts(name)]
        fleets = {
            user: [fleet for fleet in self.plan.settings.fleets if user.startswith(f"fleets.{fleet}.")]
            for user in users
        }
        serves_only_fleets = all(fleets.values())
        return acting_years(self.past, set().union(*fleets.values()) if serves_only_fleets else ())

    def _usual(self, parameter: str, working: np.ndarray) -> np.ndarray:
        """The reference mean of a parameter with these working values. It is taken on the natural scale."""
        scale, places = self.plan.nodes[parameter].scale, reference_years(self.past, self._acted(parameter))
        if len(working) == 1 or places.size == 1:
            return reference_mean(working, places)
        return to_working(reference_mean(to_natural(working, scale), places), scale)

    def _usual_base(self, parameter: str) -> np.ndarray:
        block = self.blocks[parameter]
        if self.plan.nodes[parameter].in_blocks:
            return block[np.flatnonzero(self._acted(parameter))[-1:]]
        return self._usual(parameter, block)

    def _later_deviations(self, name: str, course: Course, count: int) -> np.ndarray:
        block, rule, parameter = self.blocks[name], RULES[course.form], name.removesuffix(".deviations")
        if course.subject == "parameter" and not rule.remembers:
            base = self.blocks[parameter]
            shift = self._usual(parameter, base + block) - self._usual(parameter, base)
            return shift.mean(axis=tuple(axis for axis in (1, 2) if block.shape[axis] == 1), keepdims=True)
        last = block[self._last_row(parameter, course, count)]
        if course.subject == "recruits":
            species = parameter.removeprefix("species.").removesuffix(".recruitment")
            # Free deviations that set the level lie about their own mean, for the base is arbitrary.
            anchored = self.plan.settings.species[species].recruitment.deviations.sets_level and not rule.holds
            level = block[:count].mean() if anchored else 0.0
            return level + Scatter.of(self.fitted, species).lingering(last.item() - level, self.years)[:, None, None]

        series, shape = self.plan.series.get(name), (self.years, *last.shape)
        correlations, sd = Correlations.of(self.fitted, series), innovation_sd(self.fitted, series) if series else 0.0
        if isinstance(self.chance, Draw):
            z = stream(self.chance, name).standard_normal(shape) * course.deviates.any(axis=0)
            return rule.onward(last, drawn_innovations(self.fitted, series, z) if series else 0 * z, correlations)
        expected = rule.onward(last, np.zeros(shape), correlations)
        if course.subject != "cohorts":
            return expected
        variance = forecast_variance(1.0 if rule.holds else correlations.year, self.years)
        return expected + ndtri(self.chance) * sd * np.sqrt(variance)[:, None, None]

    def _last_row(self, parameter: str, course: Course, count: int) -> int:
        """The row that a series goes on from. One that holds does so from the last year in which it had a say."""
        if not RULES[course.form].holds:
            return count - 1
        candidates = course.deviates[:count].any(axis=(1, 2))
        if course.subject == "parameter":
            candidates = candidates & self._acted(parameter)
        return int(np.flatnonzero(candidates)[-1]) if candidates.any() else count - 1
