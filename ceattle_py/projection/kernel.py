"""The year step of a projection, compiled. It follows the order of events in `assessment.dynamics`.

`kernel_records` describes its arrays, and `kernel_seasons` a year that has seasons.
"""

import math

import numpy as np

from ceattle_py.projection import kernel_seasons
from ceattle_py.projection.jit import entry, inner, spliced
from ceattle_py.projection.kernel_records import Controls, Paths, Schedules, Scratch, Structure
from ceattle_py.projection.kernel_seasons import Seasons
from ceattle_py.projection.kernel_survival import survival

CONSTANT, RICKER, BEVERTON_HOLT, POWER, SUPPLIED, HOCKEY_STICK = range(6)
"""Recruitment: a; a S exp(-b S); a S / (1 + b S); a S^b; already in the output; or a min(S, b)."""
HELD_F, GIVEN_F, GIVEN_CATCH, SLOPED_F, SLOPED_CATCH = range(5)
"""Harvest: an F outside the cap; as given; or falling with spawning biomass, in which F or the catch is linear."""
TOLERANCE = 1e-12
MOST_STEPS = 200
__all__ = ["Controls", "Paths", "Schedules", "Scratch", "Seasons", "Structure", "advance"]


@inner
def _recruits(curve: int, a: float, b: float, ssb: float) -> float:
    if curve == CONSTANT:
        return a
    if curve == HOCKEY_STICK:
        return a * min(ssb, b)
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
def _yield(
    f: float, low: int, high: int, selectivity: np.ndarray, scratch: Scratch, seasons: Seasons | None
) -> tuple[float, float]:
    """One species' catch at this F, and its derivative."""
    if seasons is not None:
        return kernel_seasons.catch_at(seasons, f, low, high, scratch.numbers)
    total = slope = 0.0
    for group in range(low, high):
        z = scratch.m[group] + f * selectivity[group] + 1e-300
        alive, mean = survival(z)
        total += scratch.catchable[group] * mean
        slope += scratch.catchable[group] * selectivity[group] * (alive - mean) / z
    return f * total, total + f * slope


@inner
def _f_for(
    catch: float, most: float, low: int, high: int, selectivity: np.ndarray, scratch: Scratch, seasons: Seasons | None
) -> float:
    """The F that takes a catch, or `most`. Yield is concave in F as it rises, so Newton's steps from 0 close in."""
    f = 0.0
    for _ in range(100):
        taken, slope = _yield(f, low, high, selectivity, scratch, seasons)
        if abs(catch - taken) <= 1e-13 * catch:
            break
        if slope <= 0 or f + (catch - taken) / slope >= most:
            return most
        f += (catch - taken) / slope
    return f


@inner
def _arrive(
    structure: Structure,
    schedules: Schedules,
    controls: Controls,
    paths: Paths,
    scratch: Scratch,
    run: int,
    year: int,
    now: int,
) -> None:
    """Numbers at the start of the year. `now` is the year's place in `paths.ssb`."""
    case, multiplier = controls.case[run], controls.multiplier[min(run, len(controls.multiplier) - 1), year]
    numbers, catch_weight, selectivity = scratch.numbers, schedules.catch_weight, schedules.selectivity
    for species in range(structure.curve.size):
        if structure.curve[species] != SUPPLIED:
            parents = paths.ssb[run, now - structure.lag[species], species]
            a, b = schedules.curve_a[case, year, species], schedules.curve_b[case, year, species]
            expected = _recruits(structure.curve[species], a, b, parents)
            paths.recruitment[run, year, species] = multiplier[species] * expected
        for group in range(structure.bounds[species], structure.bounds[species + 1]):
            recruits = paths.recruitment[run, year, species] * schedules.recruit_share[case, year, group]
            arriving = schedules.given[case, year, group] + recruits
            numbers[group] = paths.survivors[run, group] + arriving
            scratch.catchable[group] = numbers[group] * catch_weight[case, year, group] * selectivity[case, year, group]


@inner
def _set_f(
    structure: Structure,
    selectivity: np.ndarray,
    controls: Controls,
    paths: Paths,
    scratch: Scratch,
    seasons: Seasons | None,
    run: int,
    year: int,
    now: int,
) -> None:
    """Each species' F from its rule or its catch, with all catches cut in proportion if they exceed the cap."""
    f, total = paths.f[run, year], 0.0
    wanted, lacking, slope, cap = scratch.wanted, scratch.lacking, controls.slope[year], controls.cap[year]
    for species in range(f.size):
        low, high = structure.bounds[species], structure.bounds[species + 1]
        f[species] = wanted[species] = controls.amount[min(run, len(controls.amount) - 1), year, species]
        kind, share, lacking[species] = controls.kind[year, species], 1.0, 0.0
        if kind >= SLOPED_F:
            ssb = paths.ssb[run, now - int(slope[species, 2]), species]
            status = ssb / controls.reference[min(run, len(controls.reference) - 1), year, species]
            share = _sloped(kind, status, slope[species, 0], scratch.cutoff[species])
        if kind == SLOPED_CATCH:
            wanted[species] = (
                _yield(f[species], low, high, selectivity, scratch, seasons)[0] * share * slope[species, 3]
            )
        elif kind != GIVEN_CATCH:
            f[species] *= share
            wanted[species] = _yield(f[species], low, high, selectivity, scratch, seasons)[0] if cap < np.inf else 0.0
        total += wanted[species] if kind != HELD_F else 0.0
    for species in range(f.size if total > cap else 0):  # Only what can be taken counts toward the cap.
        kind = controls.kind[year, species]
        if kind == GIVEN_CATCH or kind == SLOPED_CATCH:  # noqa: SIM109
            low, high = structure.bounds[species], structure.bounds[species + 1]
            lacking[species] = max(
                wanted[species] - _yield(structure.max_f, low, high, selectivity, scratch, seasons)[0], 0.0
            )
            total -= lacking[species]
    cut = cap / total if total > cap else 1.0
    for species in range(f.size):
        allowed = cut * (wanted[species] - lacking[species]) if cut < 1 else wanted[species]
        wanted[species] *= cut
        kind = controls.kind[year, species]
        if (cut < 1 and kind != HELD_F) or kind == GIVEN_CATCH or kind == SLOPED_CATCH:  # noqa: SIM109
            low, high = structure.bounds[species], structure.bounds[species + 1]
            f[species] = _f_for(allowed, structure.max_f, low, high, selectivity, scratch, seasons)


@inner
def _die(structure: Structure, selectivity: np.ndarray, f: np.ndarray, scratch: Scratch) -> None:
    """Survivors and mean numbers under the year's mortality."""
    z, numbers, alive, mean = scratch.z, scratch.numbers, scratch.alive, scratch.mean
    for group in range(z.size):
        z[group] = scratch.m[group] + f[structure.species[group]] * selectivity[group]
    for group in range(z.size):
        surviving, average = survival(z[group])
        alive[group], mean[group] = numbers[group] * surviving, numbers[group] * average


@inner
def _product(matrix: np.ndarray, rows: np.ndarray, vector: np.ndarray, product: np.ndarray) -> None:
    """These rows of matrix @ vector. They are short, so taking four at once saves most of the cost of each loop."""
    last = rows.size - 1
    for place in range(0, rows.size, 4):
        row0, row1 = rows[place], rows[min(place + 1, last)]
        row2, row3 = rows[min(place + 2, last)], rows[min(place + 3, last)]
        sum0 = sum1 = sum2 = sum3 = 0.0
        for group in range(vector.size):
            sum0, sum1 = sum0 + matrix[row0, group] * vector[group], sum1 + matrix[row1, group] * vector[group]
            sum2, sum3 = sum2 + matrix[row2, group] * vector[group], sum3 + matrix[row3, group] * vector[group]
        product[row0], product[row1], product[row2], product[row3] = sum0, sum1, sum2, sum3


@inner
def _predation(structure: Structure, schedules: Schedules, scratch: Scratch, case: int, year: int) -> float:
    """M2 from the mean numbers, into `next_m2`. Returns the most that it differs from `m2`."""
    suitability = schedules.suitability[case, min(year, schedules.suitability.shape[1] - 1)]
    mean, pressure, next_m2 = scratch.mean, scratch.pressure, scratch.next_m2
    weight, ration = schedules.weight[case, year], schedules.ration[case, year]
    food = structure.frozen_food if structure.frozen_food.size else schedules.other_food[case, year]
    for group in range(mean.size):
        pressure[group] = food[group]
    for place in range(0 if structure.frozen_food.size else structure.prey.size):
        prey = structure.prey[place]
        measure = mean[prey] * weight[prey] * (mean[prey] if structure.type_3 else 1.0)
        for group in range(mean.size):
            pressure[group] += suitability[prey, group] * measure
    for group in range(mean.size):
        pressure[group] = mean[group] * ration[group] / pressure[group] if pressure[group] > 0 else 0.0
    _product(suitability, structure.prey, pressure, next_m2)
    change = 0.0
    for place in range(structure.prey.size):
        prey = structure.prey[place]
        next_m2[prey] = min(next_m2[prey] * (mean[prey] if structure.type_3 else 1.0), structure.max_m2)
        change = max(change, abs(next_m2[prey] - scratch.m2[prey]))
    return change


@inner
def _spawners(
    structure: Structure,
    schedules: Schedules,
    scratch: Scratch,
    seasons: Seasons | None,
    case: int,
    year: int,
    species: int,
    f: float,
) -> float:
    spawning_weight, exposure = schedules.spawning_weight[case, year], schedules.exposure[case, year]
    total, low, high = 0.0, structure.bounds[species], structure.bounds[species + 1]
    if len(exposure):  # Only a year of one step has any.
        for group in range(low, high):
            z, fishing = scratch.z[group], f * schedules.selectivity[case, year, group]
            if seasons is not None:
                z = seasons.z[0, group]
            surviving = math.exp(-exposure[0, group] * fishing - exposure[1, group] * (z - fishing))
            total += scratch.numbers[group] * spawning_weight[group] * surviving
        return total
    if seasons is not None:
        return kernel_seasons.spawners(seasons, spawning_weight, species, low, high)
    spawning_time = structure.spawning_time[species]
    for group in range(low, high):
        surviving = math.exp(-scratch.z[group] * spawning_time) if spawning_time else 1.0
        total += scratch.numbers[group] * spawning_weight[group] * surviving
    return total


@spliced
def _settle(
    structure: Structure,
    schedules: Schedules,
    controls: Controls,
    paths: Paths,
    scratch: Scratch,
    seasons: Seasons | None,
    run: int,
    year: int,
    now: int,
) -> float:
    """Iterate until the year's M2, F, recruits and spawning biomass agree. Returns the change that is left."""
    case, ssb, m2 = controls.case[run], paths.ssb[run, now], scratch.m2
    selectivity, m1 = schedules.selectivity[case, year], schedules.m1[case, year]
    circular = False  # Does this year's spawning biomass feed back into this year's recruits or F?
    for species in range(ssb.size):
        circular |= structure.lag[species] == 0 and structure.curve[species] != CONSTANT
        circular |= controls.kind[year, species] >= SLOPED_F and controls.slope[year, species, 2] == 0
    by_catch = controls.cap[year] < np.inf  # Does F depend on M2?
    for species in range(ssb.size):
        by_catch |= controls.kind[year, species] == GIVEN_CATCH or controls.kind[year, species] == SLOPED_CATCH
    change, step = np.inf, 1.0
    for count in range(MOST_STEPS):
        if circular or count == 0:
            _arrive(structure, schedules, controls, paths, scratch, run, year, now)
        for group in range(m2.size):
            scratch.m[group] = m1[group] + m2[group]
        _set_f(structure, selectivity, controls, paths, scratch, seasons, run, year, now)
        before = change
        if seasons is None:
            _die(structure, selectivity, paths.f[run, year], scratch)
            change = _predation(structure, schedules, scratch, case, year) if structure.predation else 0.0
        else:
            suitability = schedules.season_suitability[case, min(year, schedules.season_suitability.shape[1] - 1)]
            change = kernel_seasons.live(structure, seasons, paths.f[run, year], suitability, scratch)
            change = change if by_catch or not seasons.from_start else 0.0
        for species in range(ssb.size if circular else 0):
            f = paths.f[run, year, species]
            gap = _spawners(structure, schedules, scratch, seasons, case, year, species, f) - ssb[species]
            change = max(change, abs(gap) / (ssb[species] + 1e-300))
            ssb[species] += step * gap
        if change <= TOLERANCE:
            break
        # Strong feedback makes plain iteration swing about the solution; shorter steps settle it.
        step = max(step / 2, 0.1) if change > 0.9 * before else step
        if seasons is not None:
            kernel_seasons.move_m2(seasons, step)
        for group in range(m2.size):
            m2[group] += step * (scratch.next_m2[group] - m2[group])
    return change


@inner
def _open(
    structure: Structure,
    schedules: Schedules,
    controls: Controls,
    paths: Paths,
    scratch: Scratch,
    seasons: Seasons | None,
    run: int,
    year: int,
    now: int,
) -> None:
    """Start a year. A cut-off on spawners that the year's own fishing lowers is left to `_shut_one`."""
    for group in range(controls.survival.shape[2]):
        paths.survivors[run, group] *= controls.survival[min(run, len(controls.survival) - 1), year, group]
    for species in range(structure.curve.size):
        paths.ssb[run, now, species] = paths.ssb[run, now - 1, species]
        spawns_later = structure.spawning_time[species] > 0 or schedules.exposure.shape[2] > 0
        waits = spawns_later and controls.slope[year, species, 2] == 0
        scratch.cutoff[species] = 0.0 if waits else controls.slope[year, species, 1]
    if seasons is not None:
        case = controls.case[run]
        by_season, spawning_weight = schedules.by_season[case, year], schedules.spawning_weight[case, year]
        kernel_seasons.begin(seasons, by_season, schedules.m1[case, year], schedules.selectivity[case, year])
        for species in range(structure.curve.size):  # Those that spawn at once are known, which spares a pass.
            if structure.spawning_time[species] == 0:
                known = 0.0
                for group in range(structure.bounds[species], structure.bounds[species + 1]):
                    known += (paths.survivors[run, group] + schedules.given[case, year, group]) * spawning_weight[group]
                paths.ssb[run, now, species] = known


@inner
def _shut_one(controls: Controls, paths: Paths, scratch: Scratch, run: int, year: int, now: int) -> bool:
    """Shut the fishery that leaves its stock furthest under its cut-off, if there is one.

    It stays shut for the year, even if that lifts the stock back over. No F would agree with the rule there.
    """
    worst, lowest = -1, 1.0
    for species in range(paths.f.shape[2]):
        cutoff = controls.slope[year, species, 1]
        if controls.kind[year, species] >= SLOPED_F and scratch.cutoff[species] < cutoff:
            least = cutoff * controls.reference[min(run, len(controls.reference) - 1), year, species]
            if paths.ssb[run, now, species] < lowest * least:
                worst, lowest = species, paths.ssb[run, now, species] / least
    if worst >= 0:
        scratch.cutoff[worst] = np.inf
    return worst >= 0


@inner
def _record(
    structure: Structure,
    schedules: Schedules,
    controls: Controls,
    paths: Paths,
    scratch: Scratch,
    seasons: Seasons | None,
    run: int,
    year: int,
    now: int,
) -> None:
    """Write the year's results, and age the survivors."""
    case, f, alive = controls.case[run], paths.f, scratch.alive
    selectivity, catch_weight = schedules.selectivity, schedules.catch_weight
    for species in range(structure.curve.size):
        biomass = caught = 0.0
        low, high = structure.bounds[species], structure.bounds[species + 1]
        if seasons is None:
            for group in range(low, high):
                biomass += scratch.numbers[group] * schedules.weight[case, year, group]
                taken = f[run, year, species] * scratch.mean[group] * selectivity[case, year, group]
                caught += taken * catch_weight[case, year, group]
        else:
            for group in range(low, high):
                biomass += seasons.numbers[0, group] * schedules.weight[case, year, group]
            caught = f[run, year, species] * kernel_seasons.catch_per_f(seasons, low, high)
        paths.biomass[run, year, species], paths.catch[run, year, species] = biomass, caught
        paths.ssb[run, now, species] = _spawners(
            structure, schedules, scratch, seasons, case, year, species, f[run, year, species]
        )
        exhausted = f[run, year, species] >= structure.max_f or scratch.lacking[species] > 0
        short = controls.kind[year, species] == GIVEN_CATCH and exhausted
        paths.shortfall[run, year, species] = max(scratch.wanted[species] - caught, 0.0) if short else 0.0
    if seasons is not None:
        kernel_seasons.sum_up(seasons, scratch.m2, scratch.next_m2)
        if paths.numbers.size:
            kernel_seasons.write(seasons, paths.by_season[run, year])
    for group in range(structure.stays.size):
        moving_up = alive[group - 1] * structure.moves_up[group] if group else 0.0
        paths.survivors[run, group] = alive[group] * structure.stays[group] + moving_up
        if scratch.next_m2[group] >= structure.max_m2:
            paths.residual[run, year] = np.inf
        if paths.numbers.size:
            paths.numbers[run, year, group], paths.m2[run, year, group] = scratch.numbers[group], scratch.m2[group]


@entry
def advance(
    structure: Structure,
    schedules: Schedules,
    controls: Controls,
    paths: Paths,
    scratch: Scratch,
    seasons: Seasons | None,
    runs: tuple[int, int],
    years: tuple[int, int],
) -> None:
    """Take these runs through these years, writing to `paths`."""
    past = paths.ssb.shape[1] - paths.catch.shape[1]
    for run in range(*runs):
        for group in range(scratch.m2.size):
            scratch.m2[group] = 0.0
        if seasons is not None:
            seasons.m2[:] = 0.0
        for year in range(*years):
            now = past + year
            _open(structure, schedules, controls, paths, scratch, seasons, run, year, now)
            while True:
                paths.residual[run, year] = _settle(
                    structure, schedules, controls, paths, scratch, seasons, run, year, now
                )
                if not _shut_one(controls, paths, scratch, run, year, now):
                    break
            _record(structure, schedules, controls, paths, scratch, seasons, run, year, now)
