"""The arrays that the kernel reads and writes.

A *case* is one scenario's schedules, and a *run* is one trajectory. An input axis of length 1 applies to all.
Numbers are thousands, weights kg, biomass and catch t, and rates 1/yr.
"""

from typing import NamedTuple

import numpy as np


class Structure(NamedTuple):
    bounds: np.ndarray  # (species + 1,) where each species' groups begin
    moves_up: np.ndarray  # (group,) 1 if the group before it ages into it
    stays: np.ndarray  # (group,) 1 for a plus group
    spawning_time: np.ndarray  # (species,) share of the year
    lag: np.ndarray  # (species,) years from spawning to recruitment
    curve: np.ndarray  # (species,) a recruitment code
    species: np.ndarray  # (group,)
    predation: bool
    prey: np.ndarray  # the groups that can be eaten, unsigned. Most old fish never are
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
    suitability: np.ndarray  # (case, year or 1, group, group): prey by predator, so that the kernel reads along rows
    curve_a: np.ndarray  # (case, year, species)
    curve_b: np.ndarray
    # A model with no `Seasons` has none on these axes. One that has them has no `suitability` above.
    by_season: np.ndarray  # (case, year, schedule, season, group), as in `kernel_seasons`
    season_suitability: np.ndarray  # (case, year or 1, season, group, group)
    exposure: np.ndarray  # (case, year, 2 or 0, group) shares of F and of M before spawning, in place of its time


class Controls(NamedTuple):
    """(run or 1, year, species) unless noted."""

    case: np.ndarray  # (run,)
    multiplier: np.ndarray  # on expected recruitment
    kind: np.ndarray  # (year, species) a harvest code
    amount: np.ndarray  # F or catch; for a sloped rule, the F at and above the reference
    reference: np.ndarray  # the spawning biomass at which a slope begins
    slope: np.ndarray  # (year, species, 4): its zero and cut-off, as shares of the reference; lag; buffer on the catch
    cap: np.ndarray  # (year,) on the total catch
    survival: np.ndarray  # (run or 1, year, group or 0) factors on the survivors that open the year: process error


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
    by_season: np.ndarray  # (run or 0, year, 2, season or 0, group): numbers at each season's start, and Z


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
    lacking: np.ndarray  # (species,) the part of that which the stock cannot supply, where a cap needs to know
    cutoff: np.ndarray  # (species,) the one in force: 0 until it can be judged, and inf once the fishery is shut
