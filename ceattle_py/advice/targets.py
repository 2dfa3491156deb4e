"""B0 and Ftarget: the constant fishing rates that hold every stock at its share of unfished spawning biomass.

With r the ratio of fished to unfished spawning biomass year by year, Ftarget is the largest F at which the mean of r
over the last years reaches the target and r never falls below the floor. Under predation each stock's r depends on
every F, so the rates are solved together.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np
import scipy.optimize

from ceattle_py.advice.projector import Harvest, Projector
from ceattle_py.arrays import safe_ratio
from ceattle_py.ecosystem.options import AdviceOptions

SOLVED = 1e-8
MOST_SWEEPS = 60
Gap = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Targets:
    """`f` is (species,), and only where the search ended if `unsolved` says why. `unfished` is (year, species) SSB."""

    f: np.ndarray
    unfished: np.ndarray
    unsolved: dict[int, str]
    stages: list[tuple[list[int], np.ndarray]] = field(repr=False)
    """The species solved in each stage, and all the rates after it."""


def margins(ssb: np.ndarray, unfished: np.ndarray, options: AdviceOptions) -> tuple[np.ndarray, np.ndarray]:
    """By how much each species' (year, species) spawning biomass clears the target, and the floor."""
    ratio = safe_ratio(ssb, unfished)
    floor = ratio.min(axis=0) - options.floor if options.floor else np.full(ratio.shape[1], np.inf)
    return ratio[-options.target_years :].mean(axis=0) - options.target, floor


def stage_members(projector: Projector) -> list[list[int]]:
    """The species that join in each stage. Those in no stage join last."""
    names, stages = projector.groups.names, projector.settings.advice.stages
    rest = [name for name in names if not any(name in stage for stage in stages)]
    return [[names.index(name) for name in stage] for stage in (*stages, rest) if stage]


def gap_function(projector: Projector, unfished: np.ndarray) -> Gap:
    return lambda f: np.minimum(*margins(projector.run(Harvest(f)).ssb[0], unfished, projector.settings.advice))


def solve_targets(projector: Projector, skipped: Sequence[int] = ()) -> Targets:
    """Solve in the projector's first scenario. A species' unfished path is taken with earlier stages fished."""
    count, most = len(projector.recruits), projector.settings.projection.max_f
    f, unfished, stages = np.zeros(count), np.zeros((projector.years.size, count)), []
    members: list[int] = []
    unsolved: dict[int, str] = {}
    for joining in stage_members(projector):
        unfished[:, joining] = projector.run(Harvest(f)).ssb[0][:, joining]
        members = [*members, *(i for i in joining if projector.fished[i] and i not in skipped)]
        gap = gap_function(projector, unfished)
        f = _solve(gap, f, members, most)
        left = gap(f)
        unsolved = {i: _reason(f[i], left[i], most) for i in members if not abs(left[i]) < 100 * SOLVED}
        stages.append(([i for i in members if i not in unsolved], f))
    return Targets(f, unfished, unsolved, stages)


def _reason(f: float, gap: float, most: float) -> str:
    if f == 0 and gap < 0:
        return "it is below its target or floor even unfished, once the other stocks are fished"
    if f == most and gap > 0:
        return f"it stays above its target even at F = {most:g} (projection.max_f)"
    return (
        "the search did not settle, which happens when stocks cycle; try more advice.target_years, or mean recruitment"
    )


def _solve(gap: Gap, start: np.ndarray, members: list[int], most: float) -> np.ndarray:
    """Bracket each species' root in turn, which is safe, and finish with a joint search, which is quick."""
    f = start.copy()
    for sweep in range(MOST_SWEEPS if members else 0):
        before = f.copy()
        for i in members:
            f[i] = _bracketed(partial(_own_gap, gap, f, i), f[i], most, 1e-2 if sweep < 2 else 1e-12)
        inside = [i for i in members if 0 < f[i] < most]
        if inside:
            joint = scipy.optimize.root(
                lambda rates, inside=inside: gap(_with(f, inside, np.clip(rates, 0, most)))[inside],
                f[inside],
                tol=1e-11,
                options={"maxfev": 25 * len(inside), "factor": 0.5},
            )
            if np.abs(joint.fun).max() < SOLVED and (joint.x > 0).all():
                f[inside] = np.minimum(joint.x, most)
        left = gap(f)
        settled = (np.abs(left) < SOLVED) | ((f == 0) & (left < 0)) | ((f == most) & (left > 0))
        if settled[members].all() or (sweep > 2 and np.allclose(f, before, rtol=1e-11, atol=0)):
            break
    return f


def _own_gap(gap: Gap, f: np.ndarray, i: int, rate: float) -> float:
    return float(gap(_with(f, [i], rate))[i])


def _with(f: np.ndarray, chosen: list[int], rates: np.ndarray | float) -> np.ndarray:
    changed = f.copy()
    changed[chosen] = rates
    return changed


def _bracketed(gap: Callable[[float], float], guess: float, most: float, precision: float) -> float:
    """The root near `guess` of a function that falls with F, or 0 or `most` if it has none."""
    gap = cache(gap)
    low = high = min(guess or 0.2, most)
    while gap(high) > 0:
        if high == most:
            return most
        low, high = high, min(2 * high, most)
    while not gap(low) > 0:
        if low == 0:
            return 0.0
        low, high = low / 2 if low > 0.01 else 0.0, low
    return float(scipy.optimize.brentq(gap, low, high, xtol=1e-14, rtol=precision))
