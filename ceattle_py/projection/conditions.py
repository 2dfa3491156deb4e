"""The conditions of a fitted or projected year, as one-year schedules for an equilibrium."""

import numpy as np

from ceattle_py.arrays import double_precision, safe_ratio
from ceattle_py.errors import InputError
from ceattle_py.projection import kernel
from ceattle_py.projection.dynamic_b0 import fitted_schedules
from ceattle_py.projection.kernel import Schedules
from ceattle_py.projection.projector import Projector
from ceattle_py.timeline.fishing import usual_fishing

WEIGHTS, RECRUITMENT = ("year", "average"), ("year", "average", "dynamic")
AVERAGED_YEARS = 5


class Conditions:
    """A projector's schedules, with those of the fitted years before them, in which selectivity is the usual one."""

    def __init__(self, projector: Projector) -> None:
        for name in (name for name, choice in projector.recruits.items() if choice.code == kernel.SUPPLIED):
            raise InputError(
                f"Reference points by year need a curve with a multiplier and a density dependence, but the recruits "
                f"of {name} follow {projector.recruits[name].description}. Set its projected_recruitment."
            )
        self.projector, self.fitted = projector, projector.hindcast.years.size
        with double_precision():
            usual = usual_fishing(projector.hindcast.model, projector.hindcast.values, projector.shares)
        self.past = fitted_schedules(projector.hindcast, usual)

    def of(self, case: int, years: np.ndarray, weights: str, recruitment: str) -> Schedules:
        """One scenario's conditions, with one case for each of the `years`."""
        places, schedules = years - self.projector.hindcast.years[0], self.projector.schedules
        lived = np.maximum(places[:, None] - np.arange(1 if weights == "year" else AVERAGED_YEARS), 0)
        held = Schedules._make(
            self._at(past[0], ahead[case], lived).mean(axis=1, keepdims=True)
            for past, ahead in zip(self.past, schedules, strict=True)
        )
        for position, (name, choice) in enumerate(self.projector.recruits.items()):
            shares = self._cohort_shares(held, name, recruitment)
            born = np.maximum(places[:, None] - np.arange(shares.shape[1]), 0)
            (past_a, past_b), needed = np.zeros((2, self.fitted)), np.unique(born[born < self.fitted])
            past_a[needed], past_b[needed] = choice.past(needed)
            for term, past, ahead in (
                (held.curve_a, past_a, schedules.curve_a),
                (held.curve_b, past_b, schedules.curve_b),
            ):
                term[:, 0, position] = (self._at(past, ahead[case, :, position], born) * shares).sum(axis=1)
        return held

    def _at(self, past: np.ndarray, ahead: np.ndarray, places: np.ndarray) -> np.ndarray:
        """The values at these places, counted from the first fitted year. A series of length 1 holds throughout."""
        before = (places < self.fitted).reshape(*places.shape, *[1] * (past.ndim - 1))
        return np.where(before, past.take(places, 0, mode="clip"), ahead.take(places - self.fitted, 0, mode="clip"))

    def _cohort_shares(self, held: Schedules, name: str, option: str) -> np.ndarray:
        """(case, years back) shares. Dynamic ones are each cohort's part of unfished spawning biomass (Eq. 12)."""
        if option != "dynamic":
            count = 1 if option == "year" else AVERAGED_YEARS
            return np.full((1, count), 1 / count)
        groups = self.projector.groups
        m = groups.of(held.m1[:, 0] + self.projector.hindcast.m2.mean(axis=0), name)
        spawners = (np.exp(m - m.cumsum(axis=-1)) * groups.of(held.spawning_weight[:, 0], name)).sum(axis=1)
        return safe_ratio(spawners, spawners.sum(axis=1, keepdims=True))
