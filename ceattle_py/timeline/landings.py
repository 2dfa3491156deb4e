"""How a catch divides into landings and discards. Neither enters the likelihood."""

from collections.abc import Mapping

import numpy as np

from ceattle_py.arrays import safe_ratio
from ceattle_py.timeline import schedules
from ceattle_py.timeline.values import Values

PARTS = ("landings", "discards")


def with_landings(values: Values) -> np.ndarray:
    """(species,) whether the `landed` table has rows for any of its fisheries."""
    given = {series.owner for series in values.inputs.tables if series.quantity == "landed"}
    return np.array([not given.isdisjoint(values.settings.fleets_of(name)) for name in values.settings.species])


def _per_fish_caught(values: Values, name: str, gear: schedules.Gear) -> tuple[np.ndarray, np.ndarray]:
    """(step, sex, age) kg that a fishery lands, and that it discards. One with no rows lands all."""
    fleet, steps, caught = values.settings.fleets[name], values.steps, schedules.activity(values, name, gear).weight
    landings, discards = (
        caught if label is None else steps.table("weight", fleet.species, label)
        for label in (fleet.landings_series, fleet.discards_series)
    )
    share = steps.table("landed", name, default=1.0)
    return share * landings, (1 - share) * discards


def landings_and_discards(
    values: Values, caught: np.ndarray, rates: Mapping[str, np.ndarray | float], held: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Each of PARTS as (year, species) [t], NaN for a species with no rows in the `landed` table.

    Parameters
    ----------
    caught : (step, group) fish that all fisheries take [thousands]
    rates : each fishery's multiplier, or (year, 1, 1) multipliers. Only their ratios within a species matter
    held : the (sex, age) selectivity of any that do not have their own
    """
    groups, count = values.plan.groups, values.steps.years
    total, weighed = np.zeros(caught.shape), np.zeros((len(PARTS), *caught.shape))
    for name, rate in rates.items():
        species, gear = values.settings.fleets[name].species, schedules.gear(values, name)
        even = values.full(rate * held.get(name, gear.selectivity), gear.selectivity.shape[1:])
        f = schedules.fishing_by_step(values, name, gear, even)
        total += groups.join({species: f}, count)
        weighed += [groups.join({species: f * weight}, count) for weight in _per_fish_caught(values, name, gear)]
    return {
        part: np.where(with_landings(values), values.plan.calendar.total(tonnes) @ groups.membership, np.nan)
        for part, tonnes in zip(PARTS, caught * safe_ratio(weighed, total), strict=True)
    }
