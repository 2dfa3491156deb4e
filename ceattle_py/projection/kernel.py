"""The year step of a projection, compiled. It follows the order of events in `assessment.dynamics`.

A *case* is one scenario's schedules, and a *run* is one trajectory. An input axis of length 1 applies to all.
Numbers are thousands, weights kg, biomass and catch t, and rates 1/yr.
"""

import math
from typing import NamedTuple

import numpy as np

from ceattle_py.projection.jit import entry, inner

CONSTANT, RICKER, BEVERTON_HOLT, POWER, SUPPLIED = range(5)
"""Recruitment: a; a S exp(-b S); a S / (1 + b S); a S^b; or already in the output."""
HELD_F, GIVEN_F, GIVEN_CATCH, SLOPED_F, SLOPED_CATCH = range(5)
"""Harvest: an F outside the cap; as given; or falling with spawning biomass, in which F or the catch is linear."""
TOLERANCE = 1e-12
MOST_STEPS = 200
TAYLOR = tuple(1 / math.factorial(n) for n in range(14, 0, -1))


class Structure(NamedTuple):
    bounds: np.ndarray  # (species + 1,) where each species' groups begin
    moves_up: np.ndarray  # (group,) 1 if the group before it ages into it
    stays: np.ndarray  # (group,) 1 for a plus group
    spawning_time: np.ndarray  # (species,) share of the year
    lag: np.ndarray  # (species,) years from spawning to recruitment
    curve: np.ndarray  # (species,) a recruitment code
    species: np.ndarray  # (group,)
    predation: bool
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
    recruit_share: np.ndarray  # of its species' recruits
    suitability: np.ndarray  # (case, year or 1, 2, group, group): predator by prey, and its transpose
    curve_a: np.ndarray  # (case, year, species)
    curve_b: np.ndarray


class Controls(NamedTuple):
    """(run or 1, year, species) unless noted."""

    case: np.ndarray  # (run,)
    multiplier: np.ndarray  # on expected recruitment
    kind: np.ndarray  # (year, species) a harvest code
    amount: np.ndarray  # F or catch; for a sloped rule, the F at and above the reference
    reference: np.ndarray  # the spawning biomass at which a slope begins
    slope: np.ndarray  # (species, 4): its zero and its cut-off, as shares of the reference; lag; buffer on the catch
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


class Scratch(NamedTuple):
    """Working arrays for one thread, (group,) unless noted. The kernel allocates nothing."""

    numbers: np.ndarray
    m: np.ndarray  # M1 + M2
    z: np.ndarray
    mean: np.ndarray
    alive: np.ndarray
    prey: np.ndarray
    pressure: np.ndarray  # ration per unit of available food
    m2: np.ndarray
    next_m2: np.ndarray
    catchable: np.ndarray  # numbers x catch weight x selectivity
    wanted: np.ndarray  # (species,) catch


@inner
def _recruits(curve: int, a: float, b: float, ssb: float) -> float:
    if curve == CONSTANT:
        return a
    if curve == RICKER:
        return a * ssb * math.exp(-b * ssb)
    return a * ssb / (1 + b * ssb) if curve == BEVERTON_HOLT else a * max(ssb, 1e-300) ** b


@inner
def _sloped(kind: int, status: float, zero_at: float, cutoff: float) -> float:
    """The share of the full F or catch at this ratio of spawning biomass to its reference."""
    if status < cutoff or status <= zero_at:
        return 0.0
    share = min((status - zero_at) / (1 - zero_at), 1.0)
    return share / min(status, 1.0) if kind == SLOPED_CATCH else share


@inner
def _survival(z: float) -> tuple[float, float]:
    """exp(-z) and (1 - exp(-z)) / z, to 1e-13, in plain arithmetic: a call to exp would stop loops from vectorising.

    A Taylor series gives both for z / 128, and seven doublings lead back to z.
    """
    x = (z if z < 64 else 64.0) / -128
    mean = 0.0
    for n in range(len(TAYLOR)):
        mean = mean * x + TAYLOR[n]
    alive = 1 + x * mean
    for _ in range(7):
        mean, alive = mean * (1 + alive) / 2, alive * alive
    return alive, mean if z < 64 else 1 / z


@inner
def _yield(f: float, low: int, high: int, selectivity: np.ndarray, w: Scratch) -> tuple[float, float]:
    """One species' catch at this F, and its derivative."""
    total = slope = 0.0
    for g in range(low, high):
        z = w.m[g] + f * selectivity[g] + 1e-300
        alive, mean = _survival(z)
        total += w.catchable[g] * mean
        slope += w.catchable[g] * selectivity[g] * (alive - mean) / z
    return f * total, total + f * slope


@inner
def _f_for(catch: float, most: float, low: int, high: int, selectivity: np.ndarray, w: Scratch) -> float:
    """The F that takes a catch, or `most`. Yield is concave in F, so Newton's steps from 0 never overshoot."""
    f = 0.0
    for _ in range(100):
        taken, slope = _yield(f, low, high, selectivity, w)
        if catch - taken <= 1e-13 * catch:
            break
        if slope <= 0 or f + (catch - taken) / slope >= most:
            return most
        f += (catch - taken) / slope
    return f


@inner
def _arrive(s: Structure, x: Schedules, c: Controls, out: Paths, w: Scratch, run: int, t: int, now: int) -> None:
    """Numbers at the start of the year. `now` is the year's place in `out.ssb`."""
    case, multiplier = c.case[run], c.multiplier[min(run, len(c.multiplier) - 1), t]
    for i in range(s.curve.size):
        if s.curve[i] != SUPPLIED:
            parents = out.ssb[run, now - s.lag[i], i]
            out.recruitment[run, t, i] = multiplier[i] * _recruits(
                s.curve[i], x.curve_a[case, t, i], x.curve_b[case, t, i], parents
            )
        for g in range(s.bounds[i], s.bounds[i + 1]):
            arriving = x.given[case, t, g] + out.recruitment[run, t, i] * x.recruit_share[case, t, g]
            w.numbers[g] = out.survivors[run, g] + arriving
            w.catchable[g] = w.numbers[g] * x.catch_weight[case, t, g] * x.selectivity[case, t, g]


@inner
def _set_f(
    s: Structure, selectivity: np.ndarray, c: Controls, out: Paths, w: Scratch, run: int, t: int, now: int
) -> None:
    """Each species' F from its rule or its catch, with all catches cut in proportion if they exceed the cap."""
    f, total = out.f[run, t], 0.0
    for i in range(f.size):
        f[i] = w.wanted[i] = c.amount[min(run, len(c.amount) - 1), t, i]
        kind, share = c.kind[t, i], 1.0
        if kind >= SLOPED_F:
            status = out.ssb[run, now - int(c.slope[i, 2]), i] / c.reference[min(run, len(c.reference) - 1), t, i]
            share = _sloped(kind, status, c.slope[i, 0], c.slope[i, 1])
        if kind == SLOPED_CATCH:
            w.wanted[i] = _yield(f[i], s.bounds[i], s.bounds[i + 1], selectivity, w)[0] * share * c.slope[i, 3]
        elif kind != GIVEN_CATCH:
            f[i] *= share
            w.wanted[i] = _yield(f[i], s.bounds[i], s.bounds[i + 1], selectivity, w)[0] if c.cap[t] < np.inf else 0.0
        total += w.wanted[i] if kind != HELD_F else 0.0
    cut = c.cap[t] / total if total > c.cap[t] else 1.0
    for i in range(f.size):
        w.wanted[i] *= cut
        if (cut < 1 and c.kind[t, i] != HELD_F) or c.kind[t, i] == GIVEN_CATCH or c.kind[t, i] == SLOPED_CATCH:
            f[i] = _f_for(w.wanted[i], s.max_f, s.bounds[i], s.bounds[i + 1], selectivity, w)


@inner
def _die(s: Structure, selectivity: np.ndarray, f: np.ndarray, w: Scratch) -> None:
    """Survivors and mean numbers under the year's mortality."""
    z, numbers, alive, mean = w.z, w.numbers, w.alive, w.mean
    for g in range(z.size):
        z[g] = w.m[g] + f[s.species[g]] * selectivity[g]
    for g in range(z.size):
        surviving, average = _survival(z[g])
        alive[g], mean[g] = numbers[g] * surviving, numbers[g] * average


@inner
def _product(matrix: np.ndarray, vector: np.ndarray, out: np.ndarray) -> None:
    """matrix @ vector. Rows are short, so taking four at once saves most of the cost of starting each loop."""
    size = vector.size
    for p in range(0, size, 4):
        q, r, s = min(p + 1, size - 1), min(p + 2, size - 1), min(p + 3, size - 1)
        a = b = c = d = 0.0
        for g in range(size):
            a, b = a + matrix[p, g] * vector[g], b + matrix[q, g] * vector[g]
            c, d = c + matrix[r, g] * vector[g], d + matrix[s, g] * vector[g]
        out[p], out[q], out[r], out[s] = a, b, c, d


@inner
def _predation(s: Structure, x: Schedules, w: Scratch, case: int, t: int) -> float:
    """M2 from the mean numbers, into `next_m2`. Returns the most that it differs from `m2`."""
    suitability = x.suitability[case, min(t, x.suitability.shape[1] - 1)]
    mean, prey, pressure, next_m2 = w.mean, w.prey, w.pressure, w.next_m2
    weight, ration, other_food = x.weight[case, t], x.ration[case, t], x.other_food[case, t]
    for g in range(mean.size):
        prey[g] = mean[g] * weight[g] * (mean[g] if s.type_3 else 1.0)
    if not s.frozen_food.size:
        _product(suitability[0], prey, pressure)
    for g in range(mean.size):
        food = s.frozen_food[g] if s.frozen_food.size else pressure[g] + other_food[g]
        pressure[g] = mean[g] * ration[g] / food if food > 0 else 0.0
    _product(suitability[1], pressure, next_m2)
    change = 0.0
    for g in range(mean.size):
        next_m2[g] = min(next_m2[g] * (mean[g] if s.type_3 else 1.0), s.max_m2)
        change = max(change, abs(next_m2[g] - w.m2[g]))
    return change


@inner
def _spawners(s: Structure, spawning_weight: np.ndarray, w: Scratch, i: int) -> float:
    total = 0.0
    for g in range(s.bounds[i], s.bounds[i + 1]):
        total += (
            w.numbers[g] * spawning_weight[g] * (math.exp(-w.z[g] * s.spawning_time[i]) if s.spawning_time[i] else 1.0)
        )
    return total


@inner
def _settle(s: Structure, x: Schedules, c: Controls, out: Paths, w: Scratch, run: int, t: int, now: int) -> float:
    """Iterate until the year's M2, F, recruits and spawning biomass agree. Returns the change that is left."""
    case, ssb, m2 = c.case[run], out.ssb[run, now], w.m2
    selectivity, m1 = x.selectivity[case, t], x.m1[case, t]
    circular = False  # Does this year's spawning biomass feed back into this year's recruits or F?
    for i in range(ssb.size):
        ssb[i] = out.ssb[run, now - 1, i]
        circular |= (s.lag[i] == 0 and s.curve[i] != CONSTANT) or (c.kind[t, i] >= SLOPED_F and c.slope[i, 2] == 0)
    change, step = np.inf, 1.0
    for count in range(MOST_STEPS):
        if circular or count == 0:
            _arrive(s, x, c, out, w, run, t, now)
        for g in range(m2.size):
            w.m[g] = m1[g] + m2[g]
        _set_f(s, selectivity, c, out, w, run, t, now)
        _die(s, selectivity, out.f[run, t], w)
        before, change = change, _predation(s, x, w, case, t) if s.predation else 0.0
        for i in range(ssb.size if circular else 0):
            gap = _spawners(s, x.spawning_weight[case, t], w, i) - ssb[i]
            change = max(change, abs(gap) / (ssb[i] + 1e-300))
            ssb[i] += step * gap
        if change <= TOLERANCE:
            break
        # Strong feedback makes plain iteration swing about the solution; shorter steps settle it.
        step = max(step / 2, 0.1) if change > 0.9 * before else step
        for g in range(m2.size):
            m2[g] += step * (w.next_m2[g] - m2[g])
    return change


@inner
def _record(s: Structure, x: Schedules, c: Controls, out: Paths, w: Scratch, run: int, t: int, now: int) -> None:
    """Write the year's results, and age the survivors."""
    case = c.case[run]
    for i in range(s.curve.size):
        biomass = caught = 0.0
        for g in range(s.bounds[i], s.bounds[i + 1]):
            biomass += w.numbers[g] * x.weight[case, t, g]
            caught += out.f[run, t, i] * w.mean[g] * x.selectivity[case, t, g] * x.catch_weight[case, t, g]
        out.biomass[run, t, i], out.catch[run, t, i] = biomass, caught
        out.ssb[run, now, i] = _spawners(s, x.spawning_weight[case, t], w, i)
        short = c.kind[t, i] == GIVEN_CATCH and out.f[run, t, i] >= s.max_f
        out.shortfall[run, t, i] = max(w.wanted[i] - caught, 0.0) if short else 0.0
    for g in range(s.stays.size):
        out.survivors[run, g] = w.alive[g] * s.stays[g] + (w.alive[g - 1] * s.moves_up[g] if g else 0.0)
        if w.next_m2[g] >= s.max_m2:
            out.residual[run, t] = np.inf
        if out.numbers.size:
            out.numbers[run, t, g], out.m2[run, t, g] = w.numbers[g], w.m2[g]


@entry
def advance(
    s: Structure, x: Schedules, c: Controls, out: Paths, w: Scratch, runs: tuple[int, int], years: tuple[int, int]
) -> None:
    """Take these runs through these years, writing to `out`."""
    past = out.ssb.shape[1] - out.catch.shape[1]
    for run in range(*runs):
        for g in range(w.m2.size):
            w.m2[g] = 0.0
        for t in range(*years):
            out.residual[run, t] = _settle(s, x, c, out, w, run, t, past + t)
            _record(s, x, c, out, w, run, t, past + t)
