"""Solve for the fishing rates at which each species' gap is 0, where every gap may depend on every rate."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np
import scipy.optimize
from scipy.optimize import elementwise

SOLVED = 1e-8
MOST_SWEEPS = 60
Gap = Callable[[np.ndarray], np.ndarray]
"""(species,) rates to (species,) gaps. A species' gap falls as its own rate rises."""


@dataclass(frozen=True, eq=False)
class Root:
    """`f` is (species,). Where `unsolved` gives a reason, it is only where the search ended."""

    f: np.ndarray
    solved: list[int]
    unsolved: dict[int, str]
    gap: Gap

    @cached_property
    def _slopes(self) -> tuple[np.ndarray, np.ndarray]:
        here = self.gap(self.f)[self.solved]
        moved = [self.gap(_with(self.f, [species], self.f[species] + 1e-6))[self.solved] for species in self.solved]
        return here, (np.reshape(moved, (here.size, here.size)) - here).T / 1e-6

    def nearby(self, gap: Gap) -> "Root":
        """The root of a slightly different gap, by one Newton step. That is exact to first order."""
        here, slopes = self._slopes
        step = np.linalg.solve(slopes, gap(self.f)[self.solved] - here) if self.solved else 0.0
        return Root(_with(self.f, self.solved, self.f[self.solved] - step), self.solved, self.unsolved, gap)


def solve_rates(gap: Gap, start: np.ndarray, members: list[int], most: float, near: Root | None = None) -> Root:
    """Solve for the `members`, with other rates held at `start`. `near` is the root of almost the same problem."""
    if near is not None:
        held = [species for species in range(start.size) if species not in members]
        root = near.nearby(lambda f: gap(_with(f, held, start[held])))
        return replace(root, f=_with(root.f, held, start[held]))
    f = _solve(gap, start, members, most)
    left = gap(f)
    unsolved = {
        species: _reason(f[species], left[species], most)
        for species in members
        if not abs(left[species]) < 100 * SOLVED
    }
    return Root(f, [species for species in members if species not in unsolved], unsolved, gap)


def only(f: np.ndarray, species: int, rate: np.ndarray | float) -> np.ndarray:
    """(..., species) rates with one species' replaced."""
    return np.where(np.arange(f.shape[-1]) == species, np.asarray(rate)[..., None], f)


def of_one_species(function: Gap, others: np.ndarray, species: int) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """A function of (case, species) rates as scipy's solvers call it: at one species' rate in some cases."""

    def at_rate(rate: np.ndarray, cases: np.ndarray) -> np.ndarray:
        f = others.copy()
        f[cases.astype(int), species] = rate
        return function(f)[cases.astype(int), species]

    return at_rate


def each_rate(gap: Gap, others: np.ndarray, members: list[int], most: float, lowest: float = np.nan) -> np.ndarray:
    """The (case, species) rate that closes each member's gap, with the rest at `others`. All cases move at once.

    It is NaN where the gap is still open at `most`, and `lowest` where it is negative even at 0.
    """
    rates, cases = np.full(others.shape, np.nan), np.arange(len(others))
    for species in members:
        species_gap = of_one_species(gap, others, species)
        root = elementwise.find_root(species_gap, (0.0, most), args=(cases,), tolerances={"xatol": 1e-10})
        without_root = np.where(species_gap(np.zeros(cases.size), cases) < 0, lowest, np.nan)
        rates[:, species] = np.where(root.success, root.x, without_root)
    return rates


def _reason(f: float, gap: float, most: float) -> str:
    if f == 0 and gap < 0:
        return "it is below its target or floor even unfished, once the other stocks are fished"
    if f == most and gap > 0:
        return f"it stays above its target even at F = {most:g} (projection.max_f)"
    return (
        "the search found no rate, which happens when stocks cycle; try more advice.target_years, or mean recruitment"
    )


def _solve(gap: Gap, start: np.ndarray, members: list[int], most: float) -> np.ndarray:
    """Bracket each species' root in turn, which is safe, and finish with a joint search, which is quick."""
    f = start.copy()
    for sweep in range(MOST_SWEEPS if members else 0):
        before = f.copy()
        for species in members:
            f[species] = _bracketed(partial(_own_gap, gap, f, species), f[species], most, 1e-2 if sweep < 2 else 1e-12)
        inside = [species for species in members if 0 < f[species] < most]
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


def _own_gap(gap: Gap, f: np.ndarray, species: int, rate: float) -> float:
    return float(gap(_with(f, [species], rate))[species])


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
