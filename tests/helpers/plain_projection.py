"""A projection in plain numpy, from the process equations: a check on the kernel, and its speed baseline."""

import numpy as np

from ceattle_py.processes.mortality import mean_numbers, spawning_biomass
from ceattle_py.processes.predation import predation_mortality
from ceattle_py.processes.recruitment import beverton_holt, ricker
from ceattle_py.projection import kernel

CURVES = {kernel.CONSTANT: lambda _, a, b: a, kernel.RICKER: ricker, kernel.BEVERTON_HOLT: beverton_holt}


def project(projector, f):
    """(year, species) spawning biomass and catch at constant F, for stocks that recruit at age 1 or later."""
    x, s, groups = projector.schedules, projector.structure, projector.groups
    survivors, ssb, catch = projector.survivors, list(projector.hindcast.ssb), []
    suitability, m2 = x.suitability[0, 0].T, np.zeros(groups.size)
    for t in range(projector.years.size):
        recruits = [
            CURVES[code](ssb[-s.lag[i]][i], x.curve_a[0, t, i], x.curve_b[0, t, i]) for i, code in enumerate(s.curve)
        ]
        numbers = survivors + np.array(recruits)[groups.species] * x.recruit_share[0, t]
        fishing = np.asarray(f)[groups.species] * x.selectivity[0, t]
        for _ in range(kernel.MOST_STEPS):
            z = x.m1[0, t] + m2 + fishing
            mean = mean_numbers(numbers, z)
            food = s.frozen_food if s.frozen_food.size else suitability @ (mean * x.weight[0, t]) + x.other_food[0, t]
            before, m2 = m2, predation_mortality(mean, x.ration[0, t], suitability, food)
            if np.abs(m2 - before).max() <= kernel.TOLERANCE:
                break
        month = 12 * s.spawning_time[groups.species]
        ssb.append(spawning_biomass(numbers, z, x.spawning_weight[0, t], month) @ groups.membership)
        catch.append((fishing * mean * x.catch_weight[0, t]) @ groups.membership)
        alive = numbers * np.exp(-z)
        survivors = np.roll(alive, 1) * ~groups.youngest + alive * groups.oldest
    return np.array(ssb[-len(catch) :]), np.array(catch)
