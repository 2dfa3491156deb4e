"""Stocks that are part single-species and part multispecies, to split the difference between two fits of one input.

Nothing is refitted. Each part is taken from one fit or the other, and the fish are counted again from the first year.
Until the last part, predation is a known mortality that does not respond to the stocks.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np

from ceattle_py.advice.roots import solve_rates
from ceattle_py.advice.rules import read_rules
from ceattle_py.advice.solved_points import References
from ceattle_py.advice.targets import Targets, margins, solve_targets
from ceattle_py.errors import InputError
from ceattle_py.processes.mortality import spawning_biomass
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.projector import Harvest, Projector
from ceattle_py.timeline.future import Future

M, RECRUITMENT, PAST_F, SELECTIVITY, B0, TARGET = "M", "recruitment", "past F", "selectivity", "B0", "target"
PARTS = {
    M: "M1 + M2 at age in each fitted year. Ahead, M2 stays at its mean over those years.",
    RECRUITMENT: "Each year's recruits, the first year's numbers, and the curve or mean that gives future recruits.",
    PAST_F: "F at age in the fitted years, which takes much the same catch from a stock of another size.",
    SELECTIVITY: "The ages that are fished from next year on.",
    B0: "Whether M2 responds to the stocks in the unfished projection. Ftarget is solved for the B0 that results.",
    TARGET: "Whether M2 responds to the stocks in the fished projection, so that their Ftargets are solved together.",
}
"""What each part is, in the order in which they lead from the single-species fit to the multispecies one."""
EXACT = 1e-6


class Blend(Projector):
    """A projector without predation, with some `parts` of the multispecies one's and the rest of the single's.

    Weights, and whatever else is not named in PARTS, go with selectivity.
    """

    def __init__(self, single: Projector, multi: Projector, parts: Collection[str]) -> None:
        self._sources, self._parts = (single, multi), parts
        dying, born, fished, selected = (
            multi if part in parts else single for part in (M, RECRUITMENT, PAST_F, SELECTIVITY)
        )
        vars(self).update(vars(selected))
        self.plan, self.recruits = replace(selected.plan, predators=()), born.recruits
        self.structure = single.structure._replace(curve=born.structure.curve)
        self.schedules = selected.schedules._replace(
            m1=dying.schedules.m1 + dying.hindcast.m2.mean(axis=0),
            given=born.schedules.given,
            curve_a=born.schedules.curve_a,
            curve_b=born.schedules.curve_b,
        )
        self.hindcast = _history(dying.hindcast, born.hindcast, fished.hindcast, selected.hindcast)
        self.survivors = self.hindcast.survivors() * self.modelled[self.groups.species]
        self.spawners = self.hindcast.ssb

    def over(self, future: Future) -> "Projector":
        single, multi = (
            source.over(Future(source.hindcast.model, None, future.scenarios, int(future.years[-1])))
            for source in self._sources
        )
        return Blend(single, multi, self._parts)


class Blended(References):
    """The reference points of a Blend. With the part B0, its targets are shares of the multispecies unfished stocks."""

    def __init__(self, single: References, multi: References, parts: Collection[str]) -> None:
        self.projector = Blend(single.projector, multi.projector, parts)
        super().__init__(self.projector.hindcast)
        self._single, self._multi, self._parts = single, multi, parts

    @cached_property
    def outlook(self) -> Projector:
        return Blend(self._single.outlook, self._multi.outlook, self._parts)

    @property
    def b0(self) -> np.ndarray:
        return self._multi.b0 if B0 in self._parts else super().b0

    @cached_property
    def b100(self) -> np.ndarray:
        return self._multi.b100 if B0 in self._parts else super().b100

    @cached_property
    def targets(self) -> Targets:
        targets = solve_targets(self.projector)
        if B0 not in self._parts:
            return targets
        projector, unfished = targets.projector, self._multi.targets.unfished
        if projector.years.size < len(unfished):
            projector = projector.over(self._multi.targets.projector.future)
        # A projection is cut off only once it has settled, so its last value holds.
        unfished = np.pad(unfished, ((0, projector.years.size - len(unfished)), (0, 0)), mode="edge")

        def gap(f: np.ndarray) -> np.ndarray:
            return np.minimum(*margins(projector.run(Harvest(f)).ssb[0], unfished, self.settings))

        members = [
            species for species in np.flatnonzero(projector.fished).tolist() if species not in projector.boundless
        ]
        return Targets([solve_rates(gap, 0 * targets.f, members, self.settings.projection.max_f)], unfished, projector)


def require_parts(single: References, multi: References) -> None:
    """Raise InputError unless the PARTS hold the whole of each fit."""
    if any(getattr(rule, "b0", "") == "dynamic" for rule in read_rules(single.settings).values()):
        raise InputError("A harvest rule reads dynamic B0, which cannot be parted from the history of the stocks.")
    if single.settings.seasons.count > 1:
        raise InputError("That needs one step a year, and seasons.count is above 1.")
    for hindcast in (single.hindcast, multi.hindcast):
        if not np.allclose(_history(hindcast, hindcast, hindcast, hindcast).ssb, hindcast.ssb, rtol=EXACT, atol=0):
            raise InputError("The numbers of a fit do not follow from its recruits, M and F alone.")


def part_names(single: References, multi: References) -> dict[str, str]:
    """What to call each part. Growth is named only if the fits estimate it differently."""
    one, other = single.hindcast.life, multi.hindcast.life
    same_growth = all(np.allclose(getattr(one, key), getattr(other, key)) for key in ("weight", "spawning_weight"))
    return {part: part if same_growth or part != SELECTIVITY else f"{part} and growth" for part in PARTS}


def _history(dying: Hindcast, born: Hindcast, fished: Hindcast, selected: Hindcast) -> Hindcast:
    """The fitted years with the M of one hindcast, the recruits of another, and so on."""
    plan = selected.model.plan
    groups, members = plan.groups, list(plan.settings.species.values())
    natural, numbers = dying.life.m1 + dying.m2, born.numbers.copy()
    z = natural + fished.f
    survived = np.array([species.numbers == "estimated" for species in members])[groups.species] & ~groups.youngest
    for year in range(1, len(numbers)):
        alive = numbers[year - 1] * np.exp(-z[year - 1])
        numbers[year] = np.where(survived, np.roll(alive, 1) + alive * groups.keeps_survivors, numbers[year])
    month = np.array([species.spawning_month for species in members])[groups.species]
    ssb = spawning_biomass(numbers, z, selected.life.spawning_weight, month) @ groups.membership
    # M1 follows from the parameters, which stay those of `selected`, so m2 makes up the total.
    m2 = natural - selected.life.m1
    return replace(selected, numbers=numbers, m2=m2, f=fished.f, ssb=ssb, recruitment=born.recruitment)
