"""The size of fish at each age, in any year, from whichever form of growth acts in it."""

from typing import NamedTuple

import numpy as np

from ceattle_py.arrays import Array, namespace, safe_ratio
from ceattle_py.ecosystem.settings import Settings
from ceattle_py.errors import InputError
from ceattle_py.processes.growth import (
    IN_LENGTH,
    CohortLengthGrowth,
    IncrementGrowth,
    LengthGrowth,
    ObservedWeight,
    combine_sexes,
)
from ceattle_py.processes.length import bin_midpoints, weight_at_length
from ceattle_py.timeline.values import Values


class Size(NamedTuple):
    """(year, sex, age) `weight` [kg]. Growth in length adds the age-length `key`, and the weight in each length bin."""

    weight: Array
    key: Array | None = None
    bin_weight: Array | None = None


def mid_lengths(settings: Settings, name: str) -> np.ndarray:
    """The length [cm] that stands for each of a species' bins."""
    edges = np.array(settings.species[name].length_bins)
    return bin_midpoints(edges) if settings.lengths.midpoints == "own_width" else edges + (edges[1] - edges[0]) / 2


def at_every_age(values: Values, array: Array, name: str, role: str) -> Array:
    """What the process in one of a species' roles gave, as (year, sex, age)."""
    shape = values.settings.species[name].shape
    try:
        return values.full(array, shape)
    except ValueError:
        raise InputError(
            f"species.{name}.{role}: gave an array of shape {np.shape(array)}, which does not broadcast to "
            f"(year, sex, age) = {(values.years, *shape)}."
        ) from None


def body_size(values: Values, name: str, month: float = 0.0, spawners: bool = False) -> Size:
    """A species' size, `month` months into the year. Any `projected_growth` takes over after the real data."""
    if values is not values.annual:
        return _by_step(values, name, month, spawners)
    species, projected = values.settings.species[name], values.projected
    if species.projected_growth is None or not projected.any():
        return _size(values, name, "growth", month, spawners)
    later = _size(values, name, "projected_growth", month, spawners)
    if projected.all() and species.growth.form not in IN_LENGTH:
        return Size(later.weight)
    if projected.all() and later.key is not None:
        return later
    fitted = _size(values, name, "growth", month, spawners)
    xp = namespace(fitted.weight, later.weight)
    weight = xp.where(projected, later.weight, fitted.weight)
    if fitted.key is None:
        return Size(weight)
    if later.key is None:
        # Only weight is projected, so fish keep their fitted lengths and each bin gains or loses alike.
        return Size(weight, fitted.key, fitted.bin_weight * (weight / fitted.weight)[..., None])
    by_length = projected[..., None]
    return Size(
        weight, xp.where(by_length, later.key, fitted.key), xp.where(by_length, later.bin_weight, fitted.bin_weight)
    )


def _by_step(values: Values, name: str, month: float, spawners: bool) -> Size:
    """Only observed weights change within a year. A projected weight is the year's mean, and keeps their pattern."""
    species, calendar = values.settings.species[name], values.plan.calendar
    size = Size._make(
        part if part is None else calendar.repeated(part) for part in body_size(values.annual, name, month, spawners)
    )
    observed = [growth for growth in (species.growth, species.projected_growth) if isinstance(growth, ObservedWeight)]
    labels = [(spawners and growth.spawning_series) or growth.series for growth in observed]
    if not any(values.has_seasons("weight", name, label) for label in labels):
        return size
    if species.projected_growth is None:
        return Size(at_every_age(values, values.table("weight", name, labels[0]), name, "growth"))
    first, last = (
        safe_ratio(values.table("weight", name, label), calendar.repeated(values.annual.table("weight", name, label)))
        for label in (labels[0], labels[-1])
    )
    first = first if isinstance(species.growth, ObservedWeight) else 1.0
    later = calendar.repeated(values.annual.projected)
    return size._replace(weight=size.weight * namespace(first, last).where(later, last, first))


def _size(values: Values, name: str, role: str, month: float, spawners: bool) -> Size:
    species, prefix = values.settings.species[name], f"species.{name}.{role}"
    growth, edges = getattr(species, role), np.array(species.length_bins)

    def since_oldest_recruited() -> dict[str, Array]:
        return values.earlier(species.ages.size - 1).of(prefix, growth)

    key, middles = None, mid_lengths(values.settings, name) if growth.form in IN_LENGTH else None
    if isinstance(growth, ObservedWeight):
        weight = values.table("weight", name, (spawners and growth.spawning_series) or growth.series)
    elif isinstance(growth, LengthGrowth):
        weight, key = growth.size(values.of(prefix, growth), species.ages, edges, month, middles)
    elif isinstance(growth, CohortLengthGrowth):
        cohorts = values.remembered(prefix, lambda: growth.cohorts(since_oldest_recruited(), species.shape))
        weight, key = values.remembered(
            f"{prefix} in month {month:g}",
            lambda: growth.size(values.of(prefix, growth), cohorts, edges, month, middles),
        )
    elif isinstance(growth, IncrementGrowth):
        weight, _ = values.remembered(
            prefix, lambda: growth.size(since_oldest_recruited(), values.years, species.shape)
        )
    else:
        weight = growth(age=species.ages[None, None, :] * 1.0, **values.of(prefix, growth))
        if species.sexes == 1 and np.ndim(weight) == 3 and weight.shape[1] == 2:
            weight = combine_sexes(weight[:, :1], weight[:, 1:], values.table("female_fraction", name))
    weight = at_every_age(values, weight, name, role)
    return (
        Size(weight) if key is None else Size(weight, key, weight_at_length(values.of(prefix, growth), edges, middles))
    )
