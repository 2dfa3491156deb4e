"""Long-run stocks and yields at constant F in a constant environment."""

from typing import NamedTuple

import numpy as np

from ceattle_py.advice import kernel
from ceattle_py.advice.projector import Harvest, Projector
from ceattle_py.processes.mortality import catch_at_age, spawning_biomass, survivorship

YEARS, AVERAGED = 300, 100


class Steady(NamedTuple):
    """(species,) spawning biomass and catch [t], and recruits [thousands]."""

    ssb: np.ndarray
    catch: np.ndarray
    recruitment: np.ndarray


class Equilibrium:
    """The equilibrium under one scenario's mean schedules over some of its `years`, by default the last.

    Without predation it follows from per-recruit sums. With predation, or with a user's recruitment function, it is
    the mean over the end of a long projection. With `mean_recruitment`, recruits are the mean of the estimates, so
    the ratio of fished to unfished spawning biomass is the spawning potential ratio.
    """

    def __init__(
        self, projector: Projector, mean_recruitment: bool = False, case: int = 0, years: slice = slice(-1, None)
    ) -> None:
        length = max(YEARS, 4 * int(projector.groups.age.max()))
        constant = projector.hindcast.mean_recruitment() if mean_recruitment else None
        self.projector = projector.held(case, years, length, constant)
        self.by_projection = bool(projector.plan.predators) or kernel.SUPPLIED in self.projector.structure.curve

    def __call__(self, f: np.ndarray) -> Steady:
        if self.by_projection:
            paths = self.projector.run(Harvest(f))
            return Steady(
                *(series[0, -AVERAGED:].mean(axis=0) for series in (paths.ssb, paths.catch, paths.recruitment))
            )
        x, s, groups = self.projector.schedules, self.projector.structure, self.projector.groups
        fishing = f[groups.species] * x.selectivity[0, 0]
        z = x.m1[0, 0] + fishing
        per_recruit = np.concatenate(
            [
                (survivorship(groups.of(z, name)) * groups.of(s.recruit_share, name)[:, :1]).ravel()
                for name in groups.names
            ]
        )
        phi = (
            spawning_biomass(per_recruit, z, x.spawning_weight[0, 0], 12 * s.spawning_time[groups.species])
            @ groups.membership
        )
        recruits = np.array(
            [_replacing(*curve) for curve in zip(s.curve, x.curve_a[0, 0], x.curve_b[0, 0], phi, strict=True)]
        )
        return Steady(
            phi * recruits,
            (catch_at_age(per_recruit, fishing, z) * x.catch_weight[0, 0]) @ groups.membership * recruits,
            recruits,
        )


def _replacing(curve: int, a: float, b: float, phi: float) -> float:
    """The recruitment that replaces itself at `phi` tonnes of spawners per thousand recruits."""
    if curve == kernel.CONSTANT:
        return a
    if curve == kernel.POWER:
        return (a * phi**b) ** (1 / (1 - b)) if b < 1 else np.nan
    if b <= 0:
        return np.nan
    return (np.log(a * phi) if curve == kernel.RICKER else a * phi - 1) / (b * phi) if a * phi > 1 else 0.0
