"""Long-run stocks and yields at constant F in a constant environment."""

from copy import copy
from typing import NamedTuple

import numpy as np

from ceattle_py.processes.mortality import catch_at_age, spawning_biomass, surviving_to_spawn, survivorship
from ceattle_py.projection import kernel
from ceattle_py.projection.projector import Harvest, Projector

YEARS, AVERAGED = 300, 100
DRIFT, MOST_LEGS = 1e-3, 10
"""A projection is repeated from its own end while the two halves of the averaged years differ by this share."""


class Steady(NamedTuple):
    """(..., species) spawning biomass and catch [t], and recruits [thousands]."""

    ssb: np.ndarray
    catch: np.ndarray
    recruitment: np.ndarray


class Equilibrium:
    """The equilibrium under each case of some one-year `conditions`, by default the projector's last year.

    Without predation it follows from per-recruit sums. With predation, seasons or a user's recruitment function, it is
    the mean over the end of a long projection, which goes on while the stocks drift. With `mean_recruitment`, recruits
    are the mean of the estimates, so the ratio of fished to unfished spawning biomass is the spawning potential ratio.
    """

    def __init__(
        self, projector: Projector, mean_recruitment: bool = False, conditions: kernel.Schedules | None = None
    ) -> None:
        constant = projector.hindcast.mean_recruitment() if mean_recruitment else None
        own_function = kernel.SUPPLIED in projector.structure.curve and not mean_recruitment
        self.by_projection = bool(projector.plan.predators) or own_function or projector.seasonal
        length = max(YEARS, 4 * int(projector.groups.age.max())) if self.by_projection else 1
        self.projector = projector.held(conditions or projector.last_conditions(), length, constant)
        self.cases = len(self.projector.schedules.weight)

    def __call__(self, f: np.ndarray) -> Steady:
        """At (case, species) rates; or at (species,) rates, if there is one case."""
        rates = np.broadcast_to(f, (self.cases, f.shape[-1]))
        steady = self._projected(rates) if self.by_projection else self._summed(rates)
        return Steady(*(series.reshape(f.shape) for series in steady))

    def _projected(self, f: np.ndarray) -> Steady:
        projector, means, going = copy(self.projector), np.zeros((3, *f.shape)), np.ones(self.cases, dtype=bool)
        for _ in range(MOST_LEGS if projector.settings.projection.horizon == "settled" else 1):
            paths = projector.run(Harvest(f[:, None]))
            for mean, series in zip(means, (paths.ssb, paths.catch, paths.recruitment), strict=True):
                mean[going] = series[going, -AVERAGED:].mean(axis=1)
            going &= _drifting(paths.ssb[:, -AVERAGED:], negligible(projector))
            if not going.any():
                break
            projector.survivors, projector.spawners = paths.survivors, paths.ssb
        return Steady(*means)

    def _summed(self, f: np.ndarray) -> Steady:
        schedules, structure, groups = self.projector.schedules, self.projector.structure, self.projector.groups
        f = np.where(self.projector.modelled, f, self.projector.held_f)
        fishing = f[:, groups.species] * schedules.selectivity[:, 0]
        z = schedules.m1[:, 0] + fishing
        entering = {name: groups.of(schedules.recruit_share[:, 0], name)[..., :1] for name in groups.names}
        species = self.projector.settings.species
        alive = {name: survivorship(groups.of(z, name), species[name].plus_group) for name in entering}
        per_recruit = groups.join({name: share * alive[name] for name, share in entering.items()}, self.cases)
        month, weight = 12 * structure.spawning_time[groups.species], schedules.spawning_weight[:, 0]
        if schedules.exposure.size:
            shares = schedules.exposure[:, 0].swapaxes(0, 1)
            month, weight = 0 * month, weight * surviving_to_spawn(fishing, schedules.m1[:, 0], *shares)
        phi = spawning_biomass(per_recruit, z, weight, month) @ groups.membership
        curves = zip(structure.curve, schedules.curve_a[:, 0].T, schedules.curve_b[:, 0].T, phi.T, strict=True)
        recruits = np.column_stack([replacing(*curve) for curve in curves])
        caught = (catch_at_age(per_recruit, fishing, z) * schedules.catch_weight[:, 0]) @ groups.membership
        # Numbers that are given owe nothing to recruits.
        given_ssb = spawning_biomass(schedules.given[:, 0], z, weight, month)
        given_catch = catch_at_age(schedules.given[:, 0], fishing, z) * schedules.catch_weight[:, 0]
        ssb, catch = phi * recruits + given_ssb @ groups.membership, caught * recruits + given_catch @ groups.membership
        return Steady(ssb, catch, recruits)


def negligible(projector: Projector) -> np.ndarray:
    """(species,) spawning biomass [t] under which changes are not taken as shares, for a dying stock never settles."""
    return 0.01 * projector.hindcast.ssb[-1] + 1e-300


def _drifting(ssb: np.ndarray, least: np.ndarray) -> np.ndarray:
    """(case,) whether any (case, year, species) series is still on its way. More years would not end a cycle."""
    early, late = (half.mean(axis=1) for half in np.split(ssb, 2, axis=1))
    moving = np.abs(late - early) > DRIFT * np.maximum(late, least)
    if moving.any():
        moving &= np.diff(np.diff(ssb, axis=1) > 0, axis=1).sum(axis=1) <= 2
    return moving.any(axis=1)


def replacing(curve: int, a: np.ndarray, b: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """The recruitment that replaces itself at `phi` tonnes of spawners per thousand recruits, or NaN if none does."""
    if curve == kernel.CONSTANT:
        return a
    if curve == kernel.HOCKEY_STICK:
        return np.where(a * phi > 1, a * b, 0.0)
    with np.errstate(all="ignore"):
        if curve == kernel.POWER:
            return np.where(b < 1, (a * phi**b) ** (1 / (1 - b)), np.nan)
        surplus = np.log(a * phi) if curve == kernel.RICKER else a * phi - 1
        return np.where(b > 0, np.where(surplus > 0, surplus / (b * phi), 0.0), np.nan)
