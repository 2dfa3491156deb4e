"""The conditions of a fitted or projected year, as one-year schedules for an equilibrium."""

from collections.abc import Sequence

import numpy as np

from ceattle_py.arrays import safe_ratio
from ceattle_py.errors import InputError
from ceattle_py.projection import kernel
from ceattle_py.projection.dynamic_b0 import fitted_schedules
from ceattle_py.projection.equilibrium import Equilibrium
from ceattle_py.projection.kernel import Schedules
from ceattle_py.projection.projector import Projector

WEIGHTS, RECRUITMENT = ("year", "average"), ("year", "average", "dynamic")
AVERAGED_YEARS = 5


class Timeline:
    """A projector's schedules, with those of the fitted years before them. Selectivity is always the projection's."""

    def __init__(self, projector: Projector) -> None:
        for name in (name for name, own in projector.recruits.items() if own.code == kernel.SUPPLIED):
            raise InputError(
                f"Reference points by year need a curve with a multiplier and a density dependence, but the recruits "
                f"of {name} follow {projector.recruits[name].description}. Set its projected_recruitment."
            )
        self.projector, self.fitted = projector, projector.hindcast.years.size
        past, ahead = fitted_schedules(projector), projector.schedules
        self.past = past._replace(
            selectivity=ahead.selectivity[:1, :1],
            catch_weight=past.weight * safe_ratio(ahead.catch_weight[0, 0], ahead.weight[0, 0]),
        )
        self.level = mean_level(projector)

    def conditions(self, case: int, years: np.ndarray, weights: str, recruitment: str) -> Schedules:
        """One scenario's conditions, with one case for each of the `years`."""
        places = years - self.projector.hindcast.years[0]
        lived = np.maximum(places[:, None] - np.arange(1 if weights == "year" else AVERAGED_YEARS), 0)
        held = Schedules._make(
            self._at(past[0], ahead[min(case, len(ahead) - 1)], lived).mean(axis=1, keepdims=True)
            for past, ahead in zip(self.past, self.projector.schedules, strict=True)
        )
        for i, (name, own) in enumerate(self.projector.recruits.items()):
            shares = self._cohort_shares(held, name, recruitment)
            born = np.maximum(places[:, None] - np.arange(shares.shape[1]), 0)
            ahead = (x[case, :, i] for x in (self.projector.schedules.curve_a, self.projector.schedules.curve_b))
            past, needed = np.zeros((2, self.fitted)), np.unique(born[born < self.fitted])
            past[0, needed], past[1, needed] = own.past(needed) if own.past else (own.a, own.b)
            a, b = ((self._at(*series, born) * shares).sum(axis=1) for series in zip(past, ahead, strict=True))
            held.curve_a[:, 0, i], held.curve_b[:, 0, i] = a * self.level[i], b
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


def mean_level(projector: Projector) -> np.ndarray:
    """The (species,) factor that brings a mean recruitment to the average of the estimates, with any links removed.

    A fitted mean is the centre of a lognormal, which the arithmetic mean of a few decades can miss by some percent.
    """
    hindcast, level = projector.hindcast, np.ones(len(projector.recruits))
    window = hindcast.window(projector.settings.projection.recruitment_years, hindcast.years.size)
    for i, (name, own) in enumerate(projector.recruits.items()):
        stationary = projector.settings.species[name].recruitment.deviations.form not in ("random_walk", "blocks")
        if projector.modelled[i] and own.code == kernel.CONSTANT and own.curve is None and (stationary or not own.past):
            expected = own.past(np.arange(window.start, window.stop))[0] if own.past else own.a
            level[i] = np.mean(hindcast.recruitment[window, i] / expected)
    return level


def unfished(projector: Projector) -> np.ndarray:
    """(species,) unfished spawning biomass [t] under the last year of the projector's first scenario."""
    last = projector.last_conditions()
    last = last._replace(curve_a=last.curve_a * mean_level(projector))
    return Equilibrium(projector, False, last)(np.zeros(len(projector.recruits))).ssb


def joined(parts: Sequence[Schedules]) -> Schedules:
    return Schedules._make(np.concatenate(field) for field in zip(*parts, strict=True))


def one_case(held: Schedules, case: int) -> Schedules:
    return Schedules._make(field[case : case + 1] for field in held)
