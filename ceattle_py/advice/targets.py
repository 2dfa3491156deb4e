"""B0 and Ftarget: the constant fishing rates that hold every stock at its share of unfished spawning biomass.

With r the ratio of fished to unfished spawning biomass year by year, Ftarget is the largest F at which the mean of r
over the last years reaches the target and r never falls below the floor. Under predation each stock's r depends on
every F, so the rates are solved together.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ceattle_py.advice import food_web
from ceattle_py.advice.roots import Root, solve_rates
from ceattle_py.arrays import safe_ratio
from ceattle_py.ecosystem.settings import Settings
from ceattle_py.projection.projector import Harvest, Projector
from ceattle_py.projection.settling import until_settled


@dataclass(frozen=True, eq=False)
class Targets:
    """The root after each stage, and the (year, species) `unfished` spawning biomass over the `projector`'s years."""

    stages: list[Root]
    unfished: np.ndarray
    projector: Projector

    @property
    def f(self) -> np.ndarray:
        return self.stages[-1].f

    @property
    def rates(self) -> list[np.ndarray]:
        """All that the targets rest on: no fishing, and the rates after each stage."""
        return [0 * self.f, *(stage.f for stage in self.stages)]

    @property
    def unsolved(self) -> dict[int, str]:
        return self.stages[-1].unsolved

    @property
    def b0(self) -> np.ndarray:
        return self.unfished[-self.projector.settings.advice.b0_years :].mean(axis=0)

    @property
    def collapse(self) -> food_web.Collapse:
        return food_web.collapse(self.projector, self.b0)


def margins(ssb: np.ndarray, unfished: np.ndarray, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """By how much each species' (year, species) spawning biomass clears the target, and the floor."""
    target, floor = np.array([settings.goal(name) for name in settings.species]).T
    with np.errstate(over="ignore"):  # The unfished stock may have all but vanished.
        ratio = safe_ratio(ssb, unfished)
    above_floor = np.where(floor > 0, ratio.min(axis=0) - floor, np.inf)
    return ratio[-settings.advice.target_years :].mean(axis=0) - target, above_floor


def stage_members(projector: Projector) -> list[list[int]]:
    """The species that join in each stage. Those in no stage join last."""
    names, stages = projector.groups.names, projector.settings.advice.stages
    rest = [name for name in names if not any(name in stage for stage in stages)]
    return [[names.index(name) for name in stage] for stage in (*stages, rest) if stage]


def _gap(projector: Projector, unfished: np.ndarray, f: np.ndarray) -> np.ndarray:
    return np.minimum(*margins(projector.run(Harvest(f)).ssb[0], unfished, projector.settings))


def solve_targets(projector: Projector, near: Targets | None = None) -> Targets:
    """Solve in the projector's first scenario, which runs on until the stocks settle if its end is open."""
    if near is not None:
        same_years = near.projector.years.size == projector.years.size
        return _solve(projector if same_years else projector.over(near.projector.future), near)
    no_fishing = np.zeros(len(projector.recruits))
    # Stocks that vanish take centuries to settle, and more years would not bring them back.
    vanishing = food_web.collapse(projector, projector.run(Harvest(no_fishing)).ssb[0, -1]).lost
    if vanishing and (targets := _solve(projector)).collapse.lost:
        return targets
    targets = _solve(until_settled(projector, [no_fishing]))
    # A fished stock can take longer to settle than an unfished one, and the rates move with the horizon.
    while (longer := until_settled(targets.projector, targets.rates[1:])) is not targets.projector:
        targets = _solve(longer)
    return targets


def withheld(root: Root, projector: Projector, collapsed: tuple[int, ...]) -> Root:
    """With the eaten stocks of a collapse unsolved, and at their recent F. No other stock's rate depends on theirs."""
    if not (eaten := [species for species in collapsed if projector.fished[species]]):
        return root
    f = root.f.copy()
    f[eaten] = projector.hindcast.recent_f()[eaten]
    solved = [species for species in root.solved if species not in eaten]
    return Root(f, solved, root.unsolved | dict.fromkeys(eaten, food_web.REASON), root.gap)


def _solve(projector: Projector, near: Targets | None = None) -> Targets:
    """A species' unfished path is taken with earlier stages fished."""
    count, skipped = len(projector.recruits), projector.boundless
    f, unfished, stages = np.zeros(count), np.full((projector.years.size, count), np.nan), list[Root]()
    members: list[int] = []
    for stage, joining in enumerate(stage_members(projector)):
        unfished[:, joining] = projector.run(Harvest(f)).ssb[0][:, joining]
        members = [*members, *(species for species in joining if projector.fished[species] and species not in skipped)]
        gap, most = partial(_gap, projector, np.nan_to_num(unfished)), projector.settings.projection.max_f
        if near is None:
            eaten = Targets(stages, unfished, projector).collapse.eaten
            root = solve_rates(gap, f, [species for species in members if species not in eaten], most)
            stages.append(withheld(root, projector, eaten))
        else:
            stages.append(solve_rates(gap, f, members, most, near.stages[stage]))
        f = stages[-1].f
    return Targets(stages, unfished, projector)
