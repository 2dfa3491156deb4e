"""The schedules of the timeline as the kernel's dense arrays. A case is one scenario."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ceattle_py.arrays import safe_ratio
from ceattle_py.projection import kernel
from ceattle_py.timeline import feeding, schedules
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
    plan, steps, size = values.plan, values.steps, values.plan.groups.size
    by_step = life if steps is values else schedules.life(steps)
    other_suitability = np.zeros(())
    if plan.predators:
        # Suitability is by far the largest schedule, so one year stands for all if nothing moves it.
        shown = values.over(values.span[:1]).steps if needs_seasons(values) and _feeds_alike(values, by_step) else steps
        appetite = feeding.appetite(shown, by_step if shown is steps else schedules.life(shown))
        suitability, other_suitability = feeding.effective_suitability(plan, suitability, appetite)
    by_year = suitability.reshape(-1, size, size)
    by_season, season_suitability = np.zeros((values.years, 7, 0, size)), np.zeros((1, 0, size, size))
    if needs_seasons(values):
        by_season = _by_season(values, by_step, fishing, other_suitability)
        season_suitability = np.broadcast_to(by_year, (max(len(by_year), plan.calendar.count), size, size))
        season_suitability = plan.calendar.by_season(season_suitability)
        by_year, other_suitability = np.zeros((1, 0, 0)), np.zeros(())
    exposure = schedules.exposure(values)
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
        suitability=by_year.swapaxes(1, 2),
        curve_a=curve_a,
        curve_b=curve_b,
        by_season=by_season,
        season_suitability=season_suitability,
        exposure=np.zeros((values.years, 0, size)) if exposure is None else np.stack(exposure, axis=1),
    )


def needs_seasons(values: Values) -> bool:
    """Whether the kernel must take a year through `kernel_seasons`, which alone knows of these options."""
    partly_inside = any(series.quantity == "inside" for series in values.inputs.tables)
    return values.settings.by_steps or partly_inside or not values.plan.m2_acts.all()


def _feeds_alike(values: Values, by_step: Life) -> bool:
    """Whether suitability is the same in each of these years."""
    by_year = [values.plan.calendar.by_season(by_step.weight)]
    by_year += [values[name] for name in values.plan.nodes if ".suitability." in name]
    for name in feeding.choosers(values.plan):
        by_year += map(values.covariate, values.settings.species[name].suitability.covariate_inputs().values())
    by_year += [values.table(*pair) for pair in values.inputs.usual_overlap]
    return all((array == array[:1]).all() for array in by_year)


def _by_season(values: Values, by_step: Life, fishing: Fishing, other_suitability: np.ndarray) -> np.ndarray:
    """(year, schedule, season, group), in the order of `kernel_seasons`."""
    calendar = values.plan.calendar

    def pattern(rate: np.ndarray) -> np.ndarray:
        rate = calendar.by_season(rate)
        yearly = rate.mean(axis=1, keepdims=True)
        return np.where(yearly > 0, safe_ratio(rate, yearly), calendar.present)

    if np.ndim(other_suitability) == 2 and len(other_suitability) > 1:
        other_suitability = calendar.by_season(other_suitability)
    selectivity, catch_weight = fishing.by_step
    return np.stack(
        [
            pattern(by_step.m1),
            pattern(selectivity),
            calendar.by_season(np.where(selectivity > 0, catch_weight, by_step.weight)),
            calendar.by_season(by_step.weight * by_step.inside),
            calendar.by_season(by_step.ration * by_step.inside),
            calendar.by_season(by_step.other_food) * other_suitability,
            calendar.by_season(by_step.given_numbers),
        ],
        axis=1,
    )


def seasons_of(values: Values) -> kernel.Seasons | None:
    """A model's calendar for the kernel, with fresh working arrays. None if it does not need one."""
    if not needs_seasons(values):
        return None
    plan, calendar = values.plan, values.plan.calendar
    prey, shape = np.flatnonzero(plan.prey), (calendar.count, plan.groups.size)
    return kernel.Seasons(
        dense(calendar.entry, plan.groups.size, dtype=np.int64),
        schedules.refilled(values),
        plan.m2_acts * 1.0,
        dense(calendar.spawning, len(calendar.spawning), dtype=np.int64),
        calendar.spawning_month / 12,
        (int(prey[0]), int(prey[-1]) + 1) if prey.size else (0, 0),
        plan.settings.predation.abundance == "start",
        np.zeros((7, *shape)),
        *np.zeros((5, *shape)),
    )


def stacked(cases: Sequence[kernel.Schedules]) -> kernel.Schedules:
    if len(cases) == 1:
        return kernel.Schedules._make(np.array(array[None], dtype=float, order="C") for array in cases[0])
    return kernel.Schedules._make(
        np.array(np.broadcast_arrays(*arrays), dtype=float, order="C") for arrays in zip(*cases, strict=True)
    )


def joined(parts: Sequence[kernel.Schedules]) -> kernel.Schedules:
    """The cases of several schedules, one after the other."""
    return kernel.Schedules._make(np.concatenate(arrays) for arrays in zip(*parts, strict=True))


def only_case(several: kernel.Schedules, case: int) -> kernel.Schedules:
    return kernel.Schedules._make(array[case : case + 1] for array in several)
