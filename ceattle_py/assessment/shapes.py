"""A user's values, bounds and groups, laid out on the (year, sex, age) axes of a block."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ceattle_py.errors import InputError
from ceattle_py.inference.parameters import FIXED, Block, Scale, to_working
from ceattle_py.processes.parameter import SEXES, Deviations, Parameter, Slot


class Axes(NamedTuple):
    """The labels along which a parameter may vary."""

    years: np.ndarray
    sexes: tuple[str, ...] = ("both",)
    ages: np.ndarray = np.zeros(1)

    def labels(self, by: set[str]) -> tuple[tuple[object, ...], ...]:
        named = {"year": self.years.tolist(), "sex": self.sexes, "age": [f"{age:g}" for age in self.ages]}
        return tuple(tuple(values) if axis in by and values[0] != "both" else () for axis, values in named.items())

    def shape(self, by: set[str]) -> tuple[int, ...]:
        return tuple(max(1, len(labels)) for labels in self.labels(by))


def shaped(name: str, value: Any, axes: Axes) -> np.ndarray:
    """A user's number, list by age or table by sex, as (1, sex, age)."""
    if isinstance(value, dict) and (len(axes.sexes) != 2 or len(value) != 2):
        raise InputError(f"{name}: values by sex need both 'female' and 'male', and a species with two sexes.")
    rows = [np.atleast_1d(value[sex]) for sex in SEXES] if isinstance(value, dict) else [np.atleast_1d(value)]
    if any(row.size not in (1, axes.ages.size) for row in rows):
        raise InputError(f"{name}: needs one value, or {axes.ages.size} for {axes.ages[0]:g} to {axes.ages[-1]:g}.")
    return np.stack(np.broadcast_arrays(*rows))[None]


def working_bound(name: str, bound: Any, scale: Scale, axes: Axes, none: float) -> Any:
    """A bound on the working scale. One at the end of the scale's own range, such as 0 on a log scale, is no bound."""
    working = np.nan if bound is None else to_working(shaped(name, bound, axes), scale)
    working = np.where(np.isfinite(working), working, none)
    return working if working.size > 1 else working.item()


def tie_blocks(block: Block, spec: Deviations, years: np.ndarray) -> Block:
    """Make all years of a block one parameter, and fix the years outside any."""
    number = np.searchsorted(sorted(spec.block_starts), years, side="right") - 1
    for count, members in enumerate(spec.blocks):
        number[np.isin(years, members)] = count
    cells = block.values[0].size
    ties = number[:, None, None] * cells + np.arange(cells).reshape(block.values.shape[1:])
    return replace(block, ties=np.where((block.ties != FIXED) & (number[:, None, None] >= 0), ties, FIXED))


def group_numbers(starts: tuple[float, ...], labels: np.ndarray) -> np.ndarray:
    """The group of each age or year, given the first of each group. Those before the first form a group too."""
    return np.searchsorted(starts, labels, side="right") if starts else np.arange(labels.size)


def tie_groups(block: Block, spec: Parameter, axes: Axes, last_year: int) -> Block:
    """Make each block of years and group of ages one parameter. It is estimated if any of its cells could be."""
    years, middle, ages = block.values.shape
    if not np.isin(spec.age_groups, axes.ages).all():
        raise InputError(f"{block.name}.age_groups: must be among its ages, {axes.ages[0]:g} to {axes.ages[-1]:g}.")
    by_year, by_age = (
        group_numbers(spec.year_blocks, axes.years[:years]),
        group_numbers(spec.age_groups, axes.ages[:ages]),
    )
    ties = (by_year[:, None, None] * middle + np.arange(middle)[:, None]) * (ages + 1) + by_age
    free = np.isin(ties, ties[block.ties != FIXED]) & (axes.years[:years] <= last_year)[:, None, None]
    return replace(block, ties=np.where(free, ties, FIXED))


def tie_labels(block: Block, labels: tuple[str, ...], axes: Axes) -> Block:
    """Give each age its label. A label is estimated if any of its ages could be."""
    if len(labels) not in (1, axes.ages.size):
        first, last = axes.ages[0], axes.ages[-1]
        raise InputError(f"{block.name}.shared_as: needs one label, or {axes.ages.size} for {first:g} to {last:g}.")
    shared = np.broadcast_to(np.array(labels), block.values.shape)
    free = np.isin(shared, shared[block.ties != FIXED]) & (shared != "")
    number = np.unique(shared, return_inverse=True)[1].reshape(shared.shape)
    return replace(block, ties=np.where(free, number, FIXED), shared=shared)


def leading_ages(name: str, age_states: tuple[int, ...], axes: Axes) -> np.ndarray:
    """For each series of deviations, the place of the youngest age that follows it."""
    if age_states and len(age_states) != axes.ages.size:
        first, last = axes.ages[0], axes.ages[-1]
        raise InputError(f"{name}.age_states: needs {axes.ages.size} numbers, for {first:g} to {last:g}.")
    states = list(age_states or range(axes.ages.size))
    return np.array([states.index(state) for state in range(max(states) + 1)])


def seasons_as_sexes(name: str, spec: Parameter, slot: Slot) -> tuple[Parameter, Slot]:
    """A parameter that may vary by season has that axis in the place of sex."""
    by = {*(spec.by or ()), *((spec.deviations and spec.deviations.by) or ())}
    if not slot.seasonal:
        if "season" in by or spec.by_season:
            raise InputError(f"{name}: cannot vary by season.")
        return spec, slot
    if "sex" in by or isinstance(spec.value, dict):
        raise InputError(f"{name}: cannot vary by sex.")

    def renamed(axes: Any) -> Any:
        return axes and tuple("sex" if axis == "season" else axis for axis in axes)

    return spec.model_copy(update={"by": renamed(spec.by)}), replace(slot, by=renamed(slot.by))
