"""Stomachs by predator and prey length: their arrays, their prediction and their Dirichlet likelihood.

A sample's *categories* are other food and each prey species that it lists. Its prediction is conditional on the length
classes that it lists, and lengths are summed away before it is scored (Lewy and Vinther 2004).
"""

from typing import NamedTuple

import numpy as np

from ceattle_py.arrays import Array, namespace, pick, special
from ceattle_py.assessment.report import Scored
from ceattle_py.ecosystem import stomachs
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.ecosystem.groups import Groups
from ceattle_py.ecosystem.table import Table
from ceattle_py.processes.predation import other_food_at_size
from ceattle_py.timeline import feeding
from ceattle_py.timeline.values import Values

SCARCE, AS_IF = 1e-7, 1e-6
"""A predicted share under the first counts as the second."""


class LengthSamples(NamedTuple):
    """The samples of all predators, so that the compiled code does not grow with their number.

    Attributes
    ----------
    step, predator, predator_weight, size, scored : by sample. `predator` is its species' number
    concentration : by sample, or 0 where the predator's dispersion gives it
    sample, prey, log_observed : by category. `prey` is its species' number, or -1 for other food
    category, weight_ratio : by cell of fish. A flat preference has one cell for each category
    groups, key : (cell, age) the groups of the cell's prey, and the kg of it in the cell for each fish of the group
    """

    step: Array
    predator: Array
    predator_weight: Array
    size: Array
    concentration: Array
    scored: Array
    sample: Array
    prey: Array
    log_observed: Array
    category: Array
    weight_ratio: Array
    groups: Array
    key: Array


def all_cells(ecosystem: Ecosystem) -> Table:
    """The cells that are used, predator by predator."""
    settings, tables = ecosystem.settings, ecosystem.tables
    return Table.stack(
        [stomachs.used_cells(settings, tables, name) for name in stomachs.length_predators(settings, tables)]
    )


def categories_of(cells: Table) -> tuple[np.ndarray, np.ndarray]:
    """The first cell of each category, and each cell's category."""
    return cells.groups("predator", *stomachs.SAMPLE, "prey")


def observed_shares(ecosystem: Ecosystem, cells: Table) -> np.ndarray:
    """By category, as it is scored."""
    (first, category), settings = categories_of(cells), ecosystem.settings
    heads, shares = cells.take(first), np.bincount(category, cells["proportion"])
    least = np.array([settings.species[name].length_stomachs.least_share for name in heads["predator"]])
    scarce = heads.blank("prey") & ((shares < least) | (shares == 0))
    if settings.likelihood.stomach_shares == "as_given":
        return np.where(scarce, 1.0, shares)  # Its logarithm counts as 0.
    shares, sample = np.where(scarce, np.maximum(least, AS_IF), shares), heads.groups("predator", *stomachs.SAMPLE)[1]
    return shares / np.bincount(sample, shares)[sample]


def length_samples(ecosystem: Ecosystem, last_year: int, cells: Table | None = None) -> LengthSamples | None:
    """From the stomachs table, or from other `cells` of its design. None if there are none."""
    settings, names = ecosystem.settings, ecosystem.species
    if not len(cells := all_cells(ecosystem) if cells is None else cells):
        return None
    first, category = categories_of(cells)
    categories = cells.take(first)
    leading, sample = categories.groups("predator", *stomachs.SAMPLE)
    heads = categories.take(leading)
    given = [name for name in set(heads["predator"]) if stomachs.has_concentrations(heads.where(predator=name))]
    step = (heads["year"] - settings.first_year) * settings.seasons.count + np.nan_to_num(heads["season"] - 1)
    fish = ~cells.blank("prey")
    return LengthSamples(
        step.astype(int),
        np.array([names.index(name) for name in heads["predator"]]),
        heads["predator_weight"],
        np.nan_to_num(heads["sample_size"]),
        np.nan_to_num(heads["concentration"]) * np.isin(heads["predator"], given),
        heads["fit"] * (heads["year"] <= last_year),
        sample,
        np.array([names.index(name) if name else -1 for name in categories["prey"]]),
        np.log(observed_shares(ecosystem, cells)),
        *_fish(ecosystem, cells.take(fish), category[fish]),
    )


def _fish(ecosystem: Ecosystem, cells: Table, category: np.ndarray) -> tuple[np.ndarray, ...]:
    """The last four fields of LengthSamples."""
    settings, slices = ecosystem.settings, Groups(ecosystem.settings).slices
    eaten = [name for name in slices if name in cells["prey"]]
    width = max((slices[name].stop - slices[name].start for name in eaten), default=1)
    groups, key = np.zeros((len(cells), width), dtype=int), np.zeros((len(cells), width))
    for name in eaten:
        rows, members = cells["prey"] == name, np.arange(slices[name].start, slices[name].stop)
        by_age = np.nan_to_num(stomachs.length_keys(settings, ecosystem.tables, cells.take(rows), name))
        groups[rows, : members.size] = members
        key[rows, : members.size] = np.tile(by_age, settings.species[name].sexes) * cells["prey_weight"][rows, None]
    flat = np.isin(
        cells["predator"], [name for name, one in settings.species.items() if one.suitability.form == "flat"]
    )
    _, kept, merged = np.unique(
        np.where(flat, category, -1 - np.arange(len(cells))), return_index=True, return_inverse=True
    )
    summed = np.zeros((kept.size, width))
    np.add.at(summed, merged, key)
    return category[kept], (cells["predator_weight"] / cells["prey_weight"])[kept], groups[kept], summed


def _sums(values: Array, places: Array, count: int) -> Array:
    xp = namespace(values)
    return np.bincount(places, values, count) if xp is np else xp.zeros(count).at[places].add(values)


def predicted_shares(steps: Values, samples: LengthSamples, preference: feeding.Preference, numbers: Array) -> Array:
    """By category, from the (step, group) `numbers` that predators meet [thousands]."""
    plan, species, xp = steps.plan, steps.settings.species, namespace(numbers, preference.strength, samples.key)
    names, step, predator = plan.groups.names, samples.step[samples.sample], samples.predator[samples.sample]
    supply = (numbers[step[samples.category, None], samples.groups] * samples.key).sum(axis=1)
    for name in (name for name in plan.length_predators if species[name].suitability.form != "flat"):
        parameters = steps.of(f"species.{name}.suitability", species[name].suitability)
        at_cells = {key: pick(steps.yearly(value), step[samples.category]) for key, value in parameters.items()}
        liking = species[name].suitability(weight_ratio=samples.weight_ratio, **at_cells)
        supply = xp.where(predator[samples.category] == names.index(name), supply * liking, supply)

    # No parameter of these predators varies by age, so the first group of each speaks for it.
    group = xp.asarray([part.start for part in plan.groups.slices.values()])[predator]
    eaten = feeding.chosen_species(plan)
    column = xp.asarray([eaten.index(name) if name in eaten else 0 for name in names])[samples.prey]
    fish = pick(preference.strength, step, group, column) * _sums(supply, samples.category, samples.prey.size)
    other = _other_food(steps, samples)[samples.sample] * pick(preference.other * (1 - preference.share), step, group)
    supply = xp.where(samples.prey < 0, other, fish)
    total = _sums(supply, samples.sample, samples.step.size)[samples.sample]
    shares = supply / xp.where(total > 0, total, 1.0)
    return xp.where(shares < SCARCE, AS_IF, shares)


def _by_species(steps: Values, key: str, default: float) -> Array:
    """(step, species) values of a parameter that the predators of these samples may have."""
    names = steps.plan.groups.names
    parts = [
        steps.get(f"species.{name}.{key}", None) if name in steps.plan.length_predators else None for name in names
    ]
    xp = namespace(*parts)
    parts = xp.broadcast_arrays(*(np.full(1, default) if part is None else part.ravel() for part in parts))
    return xp.broadcast_to(xp.stack(parts, axis=1), (steps.years, len(names)))


def _other_food(steps: Values, samples: LengthSamples) -> Array:
    """By sample [t], for a predator of its own weight."""
    at_samples = samples.step, samples.predator
    food, exponent = (pick(_by_species(steps, key, 0.0), *at_samples) for key in ("other_food", "other_food_exponent"))
    reference = np.array([one.other_food_weight for one in steps.settings.species.values()])
    return other_food_at_size(food, samples.predator_weight, pick(reference, samples.predator), exponent)


def concentrations(steps: Values, samples: LengthSamples) -> Array:
    """By sample. One that cannot be scored has 1."""
    estimated = pick(_by_species(steps, "length_stomachs.dispersion", 0.0)[0], samples.predator) * samples.size - 1
    xp = namespace(estimated)
    concentration = xp.where(samples.concentration > 0, samples.concentration, estimated)
    return xp.where((concentration > 0) | (samples.scored > 0), concentration, 1.0)


def scored_stomachs(steps: Values, samples: LengthSamples, preference: feeding.Preference, numbers: Array) -> Scored:
    """`predicted` is by category, `nll` by species, and `log_sd` holds each sample's concentration."""
    shares, concentration = predicted_shares(steps, samples, preference, numbers), concentrations(steps, samples)
    xp, alpha = namespace(shares), concentration[samples.sample] * shares
    log_gamma = special(alpha).gammaln(xp.concatenate([alpha, concentration]))
    by_category = log_gamma[: alpha.size] - (alpha - 1) * samples.log_observed
    by_sample = _sums(by_category, samples.sample, samples.step.size) - log_gamma[alpha.size :]
    weights = np.array([species.length_stomachs.weight for species in steps.settings.species.values()])
    return Scored(shares, weights * _sums(samples.scored * by_sample, samples.predator, weights.size), concentration)
