"""The schedules of the timeline as the kernel's dense arrays. A case is one scenario."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ceattle_py.projection import kernel
from ceattle_py.timeline import feeding
from ceattle_py.timeline.fishing import Fishing
from ceattle_py.timeline.schedules import Life
from ceattle_py.timeline.values import Values


def dense(array: Any, *shape: int, dtype: type = float) -> np.ndarray:
    """A writable C-ordered array of this shape, so that the kernel always sees the same types."""
    filled: np.ndarray = np.empty(shape, dtype)
    filled[...] = array
    return filled


def one_case(
    values: Values, life: Life, fishing: Fishing, suitability: np.ndarray, curve_a: np.ndarray, curve_b: np.ndarray
) -> kernel.Schedules:
    """The schedules of these years, with no axis of cases. `suitability` is the part that the diets gave in the fit."""
    other_suitability = np.zeros(())
    if values.plan.predators:
        suitability, other_suitability = feeding.effective_suitability(suitability, feeding.appetite(values, life))
    by_year = suitability.reshape(-1, *suitability.shape[-2:])
    return kernel.Schedules(
        weight=life.weight,
        spawning_weight=life.spawning_weight,
        m1=life.m1,
        ration=life.ration,
        other_food=life.other_food * other_suitability,
        selectivity=fishing.selectivity,
        catch_weight=fishing.catch_weight,
        given=life.given_numbers,
        recruit_share=life.recruit_share,
        # Each (predator, prey) matrix lies beside its transpose, so that the kernel always reads along rows.
        suitability=np.stack([by_year, by_year.swapaxes(1, 2)], axis=1),
        curve_a=curve_a,
        curve_b=curve_b,
    )


def stacked(cases: Sequence[kernel.Schedules]) -> kernel.Schedules:
    return kernel.Schedules._make(np.array(arrays, dtype=float, order="C") for arrays in zip(*cases, strict=True))


def joined(parts: Sequence[kernel.Schedules]) -> kernel.Schedules:
    """The cases of several schedules, one after the other."""
    return kernel.Schedules._make(np.concatenate(arrays) for arrays in zip(*parts, strict=True))


def only_case(schedules: kernel.Schedules, case: int) -> kernel.Schedules:
    return kernel.Schedules._make(array[case : case + 1] for array in schedules)
