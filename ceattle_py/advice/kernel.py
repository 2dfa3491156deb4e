"""The year step of a projection, compiled. It follows the order of events in `assessment.dynamics`.

A *case* is one scenario's schedules, and a *run* is one trajectory. An input axis of length 1 applies to all.
Numbers are thousands, weights kg, biomass and catch t, and rates 1/yr.
"""

import math
from typing import NamedTuple

import numpy as np

from ceattle_py.advice.jit import entry, inner

CONSTANT, RICKER, BEVERTON_HOLT, POWER, SUPPLIED = range(5)
"""Recruitment: a; a S exp(-b S); a S / (1 + b S); a S^b; or already in the output."""
GIVEN_F, GIVEN_CATCH, SLOPED_F, SLOPED_CATCH = range(4)
"""Harvest: as given, or an F that falls with spawning biomass so that F, or catch, is linear in it."""
TOLERANCE = 1e-12
MOST_STEPS = 200


class Structure(NamedTuple):
    bounds: np.ndarray  # (species + 1,) where each species' groups begin
    moves_up: np.ndarray  # (group,) 1 if the group before it ages into it
    stays: np.ndarray  # (group,) 1 for a plus group
    recruit_share: np.ndarray  # (group,)
    spawning_time: np.ndarray  # (species,) share of the year
    first_age: np.ndarray  # (species,)
    curve: np.ndarray  # (species,) a recruitment code
    predators: np.ndarray  # the groups that eat
    frozen_food: np.ndarray  # (group,), or empty if food is recomputed
    type_3: bool
    max_f: float
    max_m2: float


class Schedules(NamedTuple):
    """(case, year, group) unless noted."""

    weight: np.ndarray
    spawning_weight: np.ndarray
    m1: np.ndarray
    ration: np.ndarray
    other_food: np.ndarray  # already times its suitability
    selectivity: np.ndarray
    catch_weight: np.ndarray
    given: np.ndarray  # numbers that are given, and 0 for other species
    suitability: np.ndarray  # (case or 1, year or 1, predator, prey)
    curve_a: np.ndarray  # (case, year, species)
    curve_b: np.ndarray


class Controls(NamedTuple):
    """(run or 1, year, species) unless noted."""

    case: np.ndarray  # (run,)
    multiplier: np.ndarray  # on expected recruitment
    kind: np.ndarray  # (year, species) a harvest code
    amount: np.ndarray  # F or catch; for a sloped rule, the F at and above the reference
    reference: np.ndarray  # the spawning biomass at which a slope begins
    slope: np.ndarray  # (species, 3): where it reaches 0 and is cut off, as shares of the reference; the lag in years
    cap: np.ndarray  # (year,) on the total catch


class Paths(NamedTuple):
    """Outputs, (run, year, species) unless noted. `survivors` and the first years of `ssb` are inputs too."""

    survivors: np.ndarray  # (run, group) numbers before the next recruits arrive
    ssb: np.ndarray  # begins with enough hindcast years for the longest lag
    biomass: np.ndarray
    recruitment: np.ndarray
    f: np.ndarray
    catch: np.ndarray
    shortfall: np.ndarray
    residual: np.ndarray  # (run, year) what was left of the change within the year; inf if M2 met its guard
    numbers: np.ndarray  # (run or 0, year, group)
    m2: np.ndarray  # (run or 0, year, group)


@inner
def _recruits(curve: int, a: float, b: float, ssb: float) -> float:
    if curve == CONSTANT:
        return a
    if curve == RICKER:
        return a * ssb * math.exp(-b * ssb)
    return a * ssb / (1 + b * ssb) if curve == BEVERTON_HOLT else a * max(ssb, 1e-300) ** b


@inner
def _sloped(kind: int, status: float, zero_at: float, cutoff: float) -> float:
    """The share of the full F at this ratio of spawning biomass to its reference."""
    if status < cutoff or status <= zero_at:
        return 0.0
    share = min((status - zero_at) / (1 - zero_at), 1.0)
    return share / min(status, 1.0) if kind == SLOPED_CATCH else share


@inner
def _yield(
    f: float, low: int, high: int, catchable: np.ndarray, selectivity: np.ndarray, m: np.ndarray
) -> tuple[float, float]:
    """One species' catch at this F, and its derivative. `catchable` is numbers x catch weight x selectivity."""
    total = slope = 0.0
    for g in range(low, high):
        z = max(m[g] + f * selectivity[g], 1e-12)
        dying = -math.expm1(-z)
        total += catchable[g] * dying / z
        slope += catchable[g] * selectivity[g] * (1 - dying - dying / z) / z
    return f * total, total + f * slope


@inner
def _f_for(
    catch: float, most: float, low: int, high: int, catchable: np.ndarray, selectivity: np.ndarray, m: np.ndarray
) -> float:
    """The F that takes a catch, or `most`. Yield is concave in F, so Newton's steps from 0 never overshoot."""
    f = 0.0
    for _ in range(100):
        taken, slope = _yield(f, low, high, catchable, selectivity, m)
        if catch - taken <= 1e-14 * catch:
            break
        if slope <= 0 or f + (catch - taken) / slope >= most:
            return most
        f += (catch - taken) / slope
    return f


@inner
def _predation(
    s: Structure,
    suitability: np.ndarray,
    mean: np.ndarray,
    prey: np.ndarray,
    ration: np.ndarray,
    other_food: np.ndarray,
    m2: np.ndarray,
) -> None:
    m2[:] = 0.0
    for p in s.predators:
        row = suitability[p]
        if s.frozen_food.size:
            food = s.frozen_food[p]
        else:
            food = other_food[p]
            for g in range(row.size):
                food += row[g] * prey[g]
        if food > 0:
            pressure = mean[p] * ration[p] / food
            for g in range(row.size):
                m2[g] += pressure * row[g]


@entry
def advance(s: Structure, x: Schedules, c: Controls, out: Paths, runs: tuple[int, int], years: tuple[int, int]) -> None:
    """Take these runs through these years, writing to `out`."""
    groups, species = s.stays.size, s.curve.size
    past = out.ssb.shape[1] - out.catch.shape[1]
    numbers, mean, prey, alive = np.zeros(groups), np.zeros(groups), np.zeros(groups), np.zeros(groups)
    m, m2, eaten, catchable = np.zeros(groups), np.zeros(groups), np.zeros(groups), np.zeros(groups)
    wanted = np.zeros(species)
    for run in range(*runs):
        case, survivors = c.case[run], out.survivors[run]
        multiplier, amount = c.multiplier[min(run, len(c.multiplier) - 1)], c.amount[min(run, len(c.amount) - 1)]
        reference, suitabilities = (
            c.reference[min(run, len(c.reference) - 1)],
            x.suitability[min(case, len(x.suitability) - 1)],
        )
        m2[:] = 0.0
        for t in range(*years):
            weight, selectivity, catch_weight = x.weight[case, t], x.selectivity[case, t], x.catch_weight[case, t]
            m1, given, spawning_weight = x.m1[case, t], x.given[case, t], x.spawning_weight[case, t]
            ssb, recruits, f = out.ssb[run, past + t], out.recruitment[run, t], out.f[run, t]
            capped = c.cap[t] < np.inf
            # Whether this year's spawning biomass feeds back into this year's recruits or F.
            circular = False
            for i in range(species):
                ssb[i] = out.ssb[run, past + t - 1, i]
                circular |= (s.first_age[i] == 0 and s.curve[i] != CONSTANT) or (
                    c.kind[t, i] >= SLOPED_F and c.slope[i, 2] == 0
                )
            change, step = np.inf, 1.0
            for count in range(MOST_STEPS):
                total = 0.0
                for i in range(species):
                    low, high, kind = s.bounds[i], s.bounds[i + 1], c.kind[t, i]
                    if s.curve[i] != SUPPLIED:
                        parents = out.ssb[run, past + t - s.first_age[i], i]
                        recruits[i] = (
                            _recruits(s.curve[i], x.curve_a[case, t, i], x.curve_b[case, t, i], parents)
                            * multiplier[t, i]
                        )
                    for g in range(low, high):
                        numbers[g] = survivors[g] + given[g] + recruits[i] * s.recruit_share[g]
                        m[g] = m1[g] + m2[g]
                        catchable[g] = numbers[g] * catch_weight[g] * selectivity[g]
                    f[i] = wanted[i] = amount[t, i]
                    if kind >= SLOPED_F:
                        status = out.ssb[run, past + t - int(c.slope[i, 2]), i] / reference[t, i]
                        f[i] *= _sloped(kind, status, c.slope[i, 0], c.slope[i, 1])
                    if capped and kind != GIVEN_CATCH:
                        wanted[i] = _yield(f[i], low, high, catchable, selectivity, m)[0]
                    total += wanted[i]
                cut = c.cap[t] / total if capped and total > c.cap[t] else 1.0
                for i in range(species):
                    low, high = s.bounds[i], s.bounds[i + 1]
                    wanted[i] *= cut
                    if cut < 1 or c.kind[t, i] == GIVEN_CATCH:
                        f[i] = _f_for(wanted[i], s.max_f, low, high, catchable, selectivity, m)
                    for g in range(low, high):
                        z = max(m[g] + f[i] * selectivity[g], 1e-12)
                        survival = math.exp(-z)
                        alive[g] = numbers[g] * survival
                        mean[g] = numbers[g] * ((1 - survival) / z if z > 1e-5 else 1 - z / 2)
                before, change = change, 0.0
                if s.predators.size:
                    for g in range(groups):
                        prey[g] = mean[g] * weight[g] * (mean[g] if s.type_3 else 1.0)
                    suitability = suitabilities[min(t, len(suitabilities) - 1)]
                    _predation(s, suitability, mean, prey, x.ration[case, t], x.other_food[case, t], eaten)
                    for g in range(groups):
                        eaten[g] = min(eaten[g] * (mean[g] if s.type_3 else 1.0), s.max_m2)
                        change = max(change, abs(eaten[g] - m2[g]))
                if circular or change <= TOLERANCE or count == MOST_STEPS - 1:
                    for i in range(species):
                        spawners = 0.0
                        for g in range(s.bounds[i], s.bounds[i + 1]):
                            early = (m[g] + f[i] * selectivity[g]) * s.spawning_time[i]
                            spawners += numbers[g] * spawning_weight[g] * (math.exp(-early) if early > 0 else 1.0)
                        if circular:
                            change = max(change, abs(spawners - ssb[i]) / max(spawners, 1e-300))
                        ssb[i] += (step if circular else 1.0) * (spawners - ssb[i])
                if change <= TOLERANCE:
                    break
                # Strong predation makes plain iteration swing about the solution; shorter steps settle it.
                step = max(step / 2, 0.1) if change > 0.9 * before else step
                for g in range(groups):
                    m2[g] += step * (eaten[g] - m2[g])
            out.residual[run, t] = np.inf if eaten.max() >= s.max_m2 else change
            for i in range(species):
                biomass = caught = 0.0
                for g in range(s.bounds[i], s.bounds[i + 1]):
                    biomass += numbers[g] * weight[g]
                    caught += mean[g] * selectivity[g] * catch_weight[g]
                out.biomass[run, t, i], out.catch[run, t, i] = biomass, f[i] * caught
                short = c.kind[t, i] == GIVEN_CATCH and f[i] >= s.max_f
                out.shortfall[run, t, i] = max(wanted[i] - f[i] * caught, 0.0) if short else 0.0
            for g in range(groups):
                survivors[g] = alive[g] * s.stays[g] + (alive[g - 1] * s.moves_up[g] if g else 0.0)
                if out.numbers.size:
                    out.numbers[run, t, g], out.m2[run, t, g] = numbers[g], m2[g]
