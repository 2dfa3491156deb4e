"""How the fisheries of each species share one F after the fit, and what they then select and land."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ceattle_py.arrays import safe_ratio
from ceattle_py.timeline import schedules
from ceattle_py.timeline.future import Future
from ceattle_py.timeline.past import Past, reference_years
from ceattle_py.timeline.plan import Plan
from ceattle_py.timeline.timeline import Timeline
from ceattle_py.timeline.values import TableSeries, Values


class Fishing(NamedTuple):
    """(year, group) F per unit of its species' F, and the mean weight [kg] of the fish that are caught.

    `by_step` holds the same two by step.
    """

    selectivity: np.ndarray
    catch_weight: np.ndarray
    by_step: tuple[np.ndarray, np.ndarray]


def fishery_rates(fitted: Values) -> dict[str, np.ndarray]:
    """Each fishery's (year,) multiplier on its selectivity [1/yr]."""
    fisheries = [name for name, fleet in fitted.settings.fleets.items() if fleet.kind == "fishery"]
    return {name: schedules.fishing_rate(fitted, name) for name in fisheries}


def walk_blocks(plan: Plan) -> list[str]:
    """The blocks that hold F at age as a state."""
    fleets = [name for name, fleet in plan.settings.fleets.items() if fleet.selectivity.form == "f_at_age"]
    nodes = [plan.nodes[plan.root(f"fleets.{name}.selectivity.coefficients")] for name in fleets]
    return [node.deviations for node in nodes if node.deviations]


def fishery_shares(past: Past, fitted: Values) -> dict[str, float]:
    """Each fishery's part of its species' F: as given, or else as in the reference years, or in all years."""
    settings, rates, reference, shares = fitted.settings, fishery_rates(fitted), reference_years(past), {}
    for species in settings.species:
        fisheries = settings.fleets_of(species, "fishery")
        by_year = np.reshape([rates[name] for name in fisheries], (len(fisheries), fitted.years))
        totals = (by_year[:, reference] if by_year[:, reference].any() else by_year).sum(axis=1)
        for (name, fleet), share in zip(fisheries.items(), safe_ratio(totals, totals.sum()), strict=True):
            shares[name] = float(share) if fleet.projected_share is None else fleet.projected_share
    return shares


def fishing(values: Values, shares: Mapping[str, Any], held: Mapping[str, np.ndarray] | None = None) -> Fishing:
    """All fisheries together, each with its share: a number, or (year, 1, 1).

    `held` may give some of them another (sex, age) selectivity.
    """
    selected: dict[str, np.ndarray] = {}
    landed: dict[str, np.ndarray] = {}
    for name, share in shares.items():
        species, gear = values.settings.fleets[name].species, schedules.gear(values, name)
        even = values.full(share * (held or {}).get(name, gear.selectivity), gear.selectivity.shape[1:])
        selectivity = schedules.fishing_by_step(values, name, gear, even)
        weight = gear.weight if values is values.steps else schedules.activity(values, name, gear).weight
        selected[species] = selected.get(species, 0.0) + selectivity
        landed[species] = landed.get(species, 0.0) + selectivity * weight
    groups, mean = values.plan.groups, values.plan.calendar.mean
    total, weighed = (groups.join(by_species, values.steps.years) for by_species in (selected, landed))
    return Fishing(mean(total), safe_ratio(mean(weighed), mean(total)), (total, safe_ratio(weighed, total)))


def usual_fishing(past: Past, fitted: Values, shares: Mapping[str, float]) -> Fishing:
    """The fitted years, each with the selectivity that its fishery goes on with in the reference scenario."""
    future = Future(past, None, [fitted.settings.projection.scenario], past.last_year + 1)
    next_year = Timeline(past, fitted.blocks, future).ahead
    return fishing(fitted, shares, {name: schedules.gear(next_year, name).selectivity for name in shares})


def recent_selectivity(fitted: Values, years: slice) -> dict[str, np.ndarray]:
    """The (sex, age) selectivity over these years of each fishery whose changes in F are written as selectivity.

    Its multiplier is the same in all years, so only this mean, weighted by the years that were open, says how hard it
    has fished of late. Under `f_at_age` the weights are Fbar, so that this times the mean Fbar is the mean F at age.
    """
    by_fishery = {}
    for name, rate in fishery_rates(fitted).items():
        steady_rate = len(fitted[f"fleets.{name}.fishing_mortality"]) == 1
        if steady_rate and _selects_by_year(fitted, name) and rate[years].any():
            by_fishery[name] = np.average(schedules.gear(fitted, name).selectivity[years], axis=0, weights=rate[years])
    return by_fishery


def recent_shares(fitted: Values, years: slice, shares: Mapping[str, float]) -> dict[str, float]:
    """The `shares`, but those of these years for a stock all of whose fisheries have F at age as a state."""
    rates, recent = fishery_rates(fitted), dict(shares)
    for species in fitted.settings.species:
        fisheries = fitted.settings.fleets_of(species, "fishery")
        total = sum(rates[name][years].sum() for name in fisheries)
        walking = (
            fleet.selectivity.form == "f_at_age" and fleet.projected_share is None for fleet in fisheries.values()
        )
        if total > 0 and all(walking):
            recent |= {name: float(rates[name][years].sum() / total) for name in fisheries}
    return recent


def _selects_by_year(fitted: Values, name: str) -> bool:
    plan = fitted.plan
    parameters = [plan.root(key) for key in plan.nodes if key.startswith(f"fleets.{name}.selectivity.")]
    blocks = [block for key in parameters for block in (key, plan.nodes[key].deviations) if block]
    table = fitted.inputs.tables.get(TableSeries("selectivity", name), [0])
    return len(table) > 1 or any(len(fitted.blocks[block]) > 1 for block in blocks)
