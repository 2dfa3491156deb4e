"""Standard errors of numbers and F at age, where those are states.

A year's value depends on only that year's row of a few blocks. So one change to a column of a block gives its slope in
all years at once, and the delta method needs only small parts of the covariance.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from ceattle_py.assessment.model import Model
from ceattle_py.assessment.states import state_block
from ceattle_py.inference.parameters import FIXED
from ceattle_py.timeline import schedules
from ceattle_py.timeline.values import Values

STEP = 1e-5


class Uncertain(NamedTuple):
    """A model's blocks at the estimates, each element's place in the free vector, and that vector's covariance."""

    model: Model
    blocks: Mapping[str, np.ndarray]
    places: Mapping[str, np.ndarray]
    covariance: np.ndarray

    def standard_error(self, quantity: Callable[[Values], np.ndarray], parameters: Iterable[str]) -> np.ndarray:
        """Of a (year, sex, age) quantity that follows from these parameters. NaN if it reaches into other years."""
        plan, years = self.model.plan, self.model.plan.settings.years.size
        parts = sorted({part for name in parameters for part in plan.parts(name)})
        nodes = [plan.nodes[part] for part in parts]
        hidden = any(link.covariate in plan.settings.latent for node in nodes for link in node.links)
        if hidden or any(node.cohort_ages for node in nodes):
            return np.array(np.nan)
        slopes, places = [], []
        for name in (*parts, *(node.deviations for node in nodes if node.deviations)):
            for sex, age in zip(*np.nonzero((self.places[name] != FIXED).any(axis=0)), strict=True):
                step = np.zeros(self.blocks[name].shape)
                step[:, sex, age] = STEP * (self.places[name][:, sex, age] != FIXED)
                ahead, behind = (
                    quantity(self.model.values({**self.blocks, name: self.blocks[name] + move}))
                    for move in (step, -step)
                )
                slopes.append((ahead - behind) / (2 * STEP))
                places.append(np.broadcast_to(self.places[name][:, sex, age], years))
        if not slopes:
            return np.array(np.nan)
        place = np.array(places)
        variance = np.einsum("kysa,kly,lysa->ysa", slopes, self.covariance[place[:, None], place], slopes)
        return np.sqrt(np.where(variance > 0, variance, np.nan))


def _f_of(values: Values, name: str) -> np.ndarray:
    """A species' (year, sex, age) F [1/yr]."""
    by_fishery = []
    for fleet in values.settings.fleets_of(name, "fishery"):
        gear = schedules.gear(values, fleet)
        even = schedules.fishing_rate(values, fleet)[:, None, None] * gear.selectivity
        by_fishery.append(values.plan.calendar.mean(schedules.fishing_by_step(values, fleet, gear, even)))
    return np.sum(by_fishery, axis=0)


def f_errors(estimates: Uncertain) -> np.ndarray | None:
    """(year, group) [1/yr], for each species whose F at age walks. None if there is no such species.

    One that is also fished by length has none, because its F then depends on its growth.
    """
    plan, errors = estimates.model.plan, {}
    for name in plan.settings.species:
        fisheries = plan.settings.fleets_of(name, "fishery")
        curves = [fleet.selectivity for fleet in fisheries.values()]
        by_length = any(getattr(curve, "dimension", "age") != "age" for curve in curves)
        if any(curve.form == "f_at_age" for curve in curves) and not by_length:
            keys = ("selectivity.", "fishing_mortality", "season_effects")
            acting = tuple(f"fleets.{fleet}.{key}" for fleet in fisheries for key in keys)
            parameters = [key for key in plan.nodes if key.startswith(acting) and ".deviations." not in key]
            errors[name] = estimates.standard_error(partial(_f_of, name=name), parameters)
    return _joined(estimates, errors)


def _first_numbers(values: Values, name: str) -> np.ndarray:
    """ln of a species' numbers above the first age in the first year, but for the sexes' shares. Later years are 0."""
    sexes, ages = values.settings.species[name].shape
    first = (np.arange(values.years) == 0)[:, None, None]
    return values.full(first * np.log(values[f"species.{name}.initial.numbers"]), (sexes, ages - 1))


def relative_number_errors(estimates: Uncertain, of_recruits: np.ndarray) -> np.ndarray | None:
    """(year, group) errors of ln numbers, for each species with process error. None if there is no such species.

    `of_recruits` is (year, species). The first year's older fish have errors only if `initial.numbers` gives them.
    """
    plan, errors = estimates.model.plan, {}
    variance = np.append(np.diag(estimates.covariance), np.nan)
    for name in plan.settings.with_process_error:
        older = np.sqrt(variance[estimates.places[state_block(name)]])
        if (key := f"species.{name}.initial.numbers") in plan.nodes:
            first = estimates.standard_error(partial(_first_numbers, name=name), [key])
            older[0] = np.broadcast_to(first, older.shape)[0]
        recruits = np.broadcast_to(of_recruits[:, plan.groups.names.index(name), None, None], (*older.shape[:2], 1))
        errors[name] = np.concatenate([recruits, older], axis=2)
    return _joined(estimates, errors)


def _joined(estimates: Uncertain, errors: Mapping[str, np.ndarray]) -> np.ndarray | None:
    plan = estimates.model.plan
    by_species = dict.fromkeys(plan.groups.names, np.array(np.nan)) | dict(errors)
    return plan.groups.join(by_species, plan.settings.years.size) if errors else None
