"""What the true predators of a closed loop eat, as each kind of stomach data sees it."""

from functools import cached_property

import numpy as np

from ceattle_py.assessment import length_stomachs
from ceattle_py.assessment.length_stomachs import LengthSamples
from ceattle_py.assessment.report import Scored
from ceattle_py.processes.predation import available_food, diet_shares
from ceattle_py.timeline import feeding, schedules
from ceattle_py.timeline.values import Values


class TrueDiets:
    """Over the whole timeline of `values`. `from_diets` is the part of suitability that exact diets gave in the fit.

    Each method takes the (step, group) `abundance` that predation sees.
    """

    def __init__(self, values: Values, from_diets: np.ndarray) -> None:
        self.plan, self.steps, self.from_diets = values.plan, values.steps, from_diets

    @cached_property
    def life(self) -> schedules.Life:
        return schedules.life(self.steps)

    @cached_property
    def appetite(self) -> feeding.Appetite:
        return feeding.appetite(self.steps, self.life)

    def _food(self, abundance: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By step: suitability, what attracts predators, and the food that is open to each."""
        suitability, other = feeding.effective_suitability(self.plan, self.from_diets, self.appetite)
        prey = feeding.prey_measure(self.plan, abundance, self.appetite.weight)
        suitability = np.broadcast_to(suitability, (len(prey), *self.from_diets.shape))
        return suitability, prey, available_food(prey, suitability, self.appetite.other_food, other)

    def by_age(self, abundance: np.ndarray) -> np.ndarray:
        """(year, predator, prey) shares of all that is eaten in each year, to which stomachs by age are fitted."""
        appetite = self.appetite._replace(ration=self.life.ration)
        shares = feeding.yearly_diets(self.plan, self.from_diets, appetite, abundance, self._food(abundance)[2])
        return feeding.of_prey(self.plan, shares)

    def exact(self, abundance: np.ndarray) -> np.ndarray:
        """(year, predator, group) shares of each year's mean food, against which the fit sets an exact diet."""
        return diet_shares(*map(self.plan.calendar.mean, self._food(abundance)))

    def by_length(self, abundance: np.ndarray, samples: LengthSamples) -> Scored:
        """Each category's share, and in `log_sd` each sample's concentration."""
        assert self.appetite.preference is not None
        inside = abundance * self.life.inside
        shares = length_stomachs.predicted_shares(self.steps, samples, self.appetite.preference, inside)
        return Scored(shares, 0.0, length_stomachs.concentrations(self.steps, samples))
