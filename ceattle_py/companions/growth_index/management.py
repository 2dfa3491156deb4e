"""MSY under base growth, and what a constant catch does to the true stock. Other species keep their recent F."""

from typing import NamedTuple

import numpy as np

from ceattle_py.advice.msy import best_rates
from ceattle_py.advice.roots import only
from ceattle_py.companions.growth_index.design import Design
from ceattle_py.companions.growth_index.operating import Truth
from ceattle_py.projection import kernel, recruits
from ceattle_py.projection.equilibrium import Equilibrium
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.projector import Harvest, Projector


class Yield(NamedTuple):
    """The largest long-run yield at an F up to `projection.max_f`, and unfished spawning biomass [t].

    `peaked` is false if yield still rises at that F.
    """

    msy: float
    b0: float
    peaked: bool


def sustainable_yield(design: Design, hindcast: Hindcast) -> Yield:
    equilibrium, position = Equilibrium(Projector(hindcast, design.base_future)), design.position
    projector, others = equilibrium.projector, hindcast.recent_f()[None]
    projector.fished = projector.fished & (np.arange(others.size) == position)  # No other species' peak is wanted.
    # A wrong model can put a curve's top far beyond any fish, so the limit on F is that of the most selected age.
    selectivity = projector.schedules.selectivity[..., projector.groups.slices[design.species]]
    selectivity /= selectivity.max() or 1.0
    f = best_rates(equilibrium, others)[:, position]
    b0 = equilibrium(only(others, position, np.zeros(1))).ssb[0, position]
    msy = equilibrium(only(others, position, f)).catch[0, position] if np.isfinite(f[0]) else np.nan
    return Yield(float(msy), float(b0), bool(0 < f[0] < projector.settings.projection.max_f))


def final_ssb(design: Design, truth: Truth, catches: np.ndarray, replicate: int) -> np.ndarray:
    """(catch,) true spawning biomass [t] after each constant catch [t], all with the same recruitment errors."""
    projector = Projector(truth.hindcast, design.future(truth.growth_index), cohorts=(design.seed, replicate))
    is_studied = np.arange(len(projector.recruits)) == design.position
    harvest = Harvest(
        np.where(is_studied, catches[:, None, None], truth.hindcast.recent_f()),
        np.where(is_studied, kernel.GIVEN_CATCH, kernel.GIVEN_F),
    )
    errors = recruits.multipliers(projector.recruits, design.years, [replicate] * catches.size, design.seed)
    return projector.run(harvest, errors).ssb[:, -1, design.position]
