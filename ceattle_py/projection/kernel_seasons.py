"""What the kernel does within a year that has seasons, or whose M2 comes from the numbers at its start.

The kernel takes `seasons` as None for any other model. numba then leaves these functions out, so that it pays nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from ceattle_py.projection.jit import inner
from ceattle_py.projection.kernel_records import Scratch, Structure
from ceattle_py.projection.kernel_survival import survival

M1, SELECTIVITY, CATCH_WEIGHT, PREY_WEIGHT, RATION, OTHER_FOOD, GIVEN = range(7)
"""The schedules by season. The first two are multiples of the year's own, and rates are per year."""


class Seasons(NamedTuple):
    """A model's calendar, and one thread's working arrays. Those are (season, group) unless noted."""

    entry: np.ndarray  # (group,) its first season
    refilled: np.ndarray  # (group,) whether its numbers are given for every season
    m2_acts: np.ndarray  # (group,)
    spawning_season: np.ndarray  # (species,)
    spawning_time: np.ndarray  # (species,) years from that season's start
    prey: tuple[int, int]  # the groups between which all prey lie
    from_start: bool  # whether M2 comes from numbers at the start of a season, and not from their mean
    now: np.ndarray  # (schedule, season, group) of the year in hand, with M1 and selectivity themselves
    numbers: np.ndarray
    z: np.ndarray
    mean: np.ndarray
    m2: np.ndarray
    next_m2: np.ndarray


@inner
def begin(seasons: Seasons, by_season: np.ndarray, m1: np.ndarray, selectivity: np.ndarray) -> None:
    now = seasons.now
    for schedule in range(now.shape[0]):
        for season in range(now.shape[1]):
            for group in range(now.shape[2]):
                yearly = m1[group] if schedule == M1 else selectivity[group] if schedule == SELECTIVITY else 1.0
                now[schedule, season, group] = by_season[schedule, season, group] * yearly


@inner
def catch_at(seasons: Seasons, f: float, low: int, high: int, opening: np.ndarray) -> tuple[float, float]:
    """One species' catch at this F, and its derivative, with M2 held. `opening` numbers include the recruits."""
    now, length, total, slope = seasons.now, 1 / len(seasons.z), 0.0, 0.0
    for group in range(low, high):
        numbers, log_slope = opening[group], 0.0
        for season in range(seasons.entry[group], len(seasons.z)):
            if seasons.refilled[group]:
                numbers, log_slope = now[GIVEN, season, group], 0.0
            selected = now[SELECTIVITY, season, group] * length
            natural = now[M1, season, group] + seasons.m2[season, group] * seasons.m2_acts[group]
            z = natural * length + f * selected + 1e-300
            alive, mean = survival(z)
            catchable = numbers * selected * now[CATCH_WEIGHT, season, group]
            total += catchable * mean
            slope += catchable * (mean * log_slope + selected * (alive - mean) / z)
            numbers, log_slope = numbers * alive, log_slope - selected
    return f * total, total + f * slope


@inner
def _eat(
    seasons: Seasons,
    season: int,
    abundance: np.ndarray,
    suitability: np.ndarray,
    prey: np.ndarray,
    type_3: bool,
    most: float,
) -> None:
    """One season's M2 from the numbers that predation sees, into `next_m2`. `prey` is scratch."""
    now, m2, (low, high) = seasons.now, seasons.next_m2[season], seasons.prey
    for group in range(low, high):
        prey[group] = abundance[group] * now[PREY_WEIGHT, season, group] * (abundance[group] if type_3 else 1.0)
        m2[group] = 0.0
    open_to, taken = prey[low:high], m2[low:high]
    for predator in range(abundance.size):
        eaten = abundance[predator] * now[RATION, season, predator]
        if eaten > 0:
            row, food = suitability[predator, low:high], now[OTHER_FOOD, season, predator]
            for group in range(row.size):
                food += row[group] * open_to[group]
            pressure = eaten / food if food > 0 else 0.0
            for group in range(row.size):
                taken[group] += pressure * row[group]
    for group in range(low, high):
        there = season >= seasons.entry[group]
        m2[group] = min(m2[group] * (abundance[group] if type_3 else 1.0), most) if there else 0.0


@inner
def live(structure: Structure, seasons: Seasons, f: np.ndarray, suitability: np.ndarray, scratch: Scratch) -> float:
    """Take the opening numbers through the seasons. Returns the most that M2 then differs from what was assumed."""
    now, alive, length, change = seasons.now, scratch.alive, 1 / len(seasons.z), 0.0
    for season in range(len(seasons.z)):
        numbers, z, mean = seasons.numbers[season], seasons.z[season], seasons.mean[season]
        for group in range(numbers.size):
            entry = seasons.entry[group]
            numbers[group] = alive[group] if season > entry else scratch.numbers[group] if season == entry else 0.0
            numbers[group] = now[GIVEN, season, group] if seasons.refilled[group] else numbers[group]
        if structure.predation and seasons.from_start:
            _eat(seasons, season, numbers, suitability[season], scratch.prey, structure.type_3, structure.max_m2)
        m2 = seasons.next_m2[season] if seasons.from_start else seasons.m2[season]
        for group in range(numbers.size):
            fishing = f[structure.species[group]] * now[SELECTIVITY, season, group]
            z[group] = now[M1, season, group] + m2[group] * seasons.m2_acts[group] + fishing
        for group in range(numbers.size):
            surviving, average = survival(z[group] * length)
            alive[group], mean[group] = numbers[group] * surviving, numbers[group] * average
        if structure.predation and not seasons.from_start:
            _eat(seasons, season, mean, suitability[season], scratch.prey, structure.type_3, structure.max_m2)
        for group in range(*seasons.prey):
            change = max(change, abs(seasons.next_m2[season, group] - seasons.m2[season, group]))
    return change


@inner
def move_m2(seasons: Seasons, step: float) -> None:
    """Take this share of the way to the M2 that `live` found."""
    for season in range(len(seasons.z)):
        for group in range(*seasons.prey):
            seasons.m2[season, group] += step * (seasons.next_m2[season, group] - seasons.m2[season, group])


@inner
def spawners(seasons: Seasons, spawning_weight: np.ndarray, species: int, low: int, high: int) -> float:
    total, season, time = 0.0, seasons.spawning_season[species], seasons.spawning_time[species]
    for group in range(low, high):
        surviving = math.exp(-seasons.z[season, group] * time) if time else 1.0
        total += seasons.numbers[season, group] * spawning_weight[group] * surviving
    return total


@inner
def catch_per_f(seasons: Seasons, low: int, high: int) -> float:
    total = 0.0
    for season in range(len(seasons.z)):
        for group in range(low, high):
            selected = seasons.mean[season, group] * seasons.now[SELECTIVITY, season, group]
            total += selected * seasons.now[CATCH_WEIGHT, season, group]
    return total / len(seasons.z)


@inner
def sum_up(seasons: Seasons, m2: np.ndarray, highest: np.ndarray) -> None:
    """Each group's M2 over the year, as far as it acts, and its highest in any season."""
    if seasons.from_start:
        move_m2(seasons, 1.0)
    for group in range(m2.size):
        m2[group] = highest[group] = 0.0
        for season in range(len(seasons.z)):
            m2[group] += seasons.m2[season, group] * seasons.m2_acts[group] / len(seasons.z)
            highest[group] = max(highest[group], seasons.next_m2[season, group] * seasons.m2_acts[group])


@inner
def write(seasons: Seasons, state: np.ndarray) -> None:
    """Numbers and Z by season, into a (2, season, group) array."""
    for season in range(len(seasons.z)):
        for group in range(seasons.entry.size):
            state[0, season, group], state[1, season, group] = seasons.numbers[season, group], seasons.z[season, group]
