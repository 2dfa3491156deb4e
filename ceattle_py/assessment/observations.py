"""Predicted catch, indices, compositions and stomachs, and their likelihoods, on JAX or numpy arrays."""

from typing import Any, NamedTuple

import numpy as np

from ceattle_py.arrays import Array, namespace, safe_ratio, soft_floor
from ceattle_py.ecosystem.samples import pooling, scoring
from ceattle_py.ecosystem.settings import Composition
from ceattle_py.inference.densities import dirichlet_multinomial_kernel, multinomial_kernel, normal_nll
from ceattle_py.timeline.feeding import of_prey
from ceattle_py.timeline.plan import SampleSet
from ceattle_py.timeline.schedules import Gear
from ceattle_py.timeline.values import Values

TINY = 1e-30


class Stock(NamedTuple):
    """One species' (year, sex, age) state."""

    numbers: Array
    z: Array
    mean_numbers: Array


class Scored(NamedTuple):
    """A set of predictions, the objective's term for them, and for catch and indices the log sd and catchability."""

    predicted: Array
    nll: Array
    log_sd: Array = None
    catchability: Array = None


def _selected(values: Values, key: tuple[str, str], stock: Stock, gear: Gear, timing: str) -> Array:
    """(row, sex, age) numbers open to the gear: at each row's month, as the year's mean, or either by row."""
    year = values.data["year", *key]
    if timing == "mean":
        return (gear.selectivity * stock.mean_numbers)[year]
    xp, elapsed = namespace(stock.z), values.data["elapsed", *key][:, None, None]
    snapshot = (gear.selectivity * stock.numbers)[year] * xp.exp(-elapsed * stock.z[year])
    return (
        snapshot
        if timing == "month"
        else xp.where(elapsed < 0, (gear.selectivity * stock.mean_numbers)[year], snapshot)
    )


def _lognormal(values: Values, key: tuple[str, str], predicted: Array, sd: Any) -> tuple[Array, Array]:
    xp, data, options = namespace(predicted), values.data, values.settings.likelihood
    scored, residual = data["scored", *key], data["log_observed", *key] - xp.log(predicted + TINY)
    if sd is None:
        sd = data["log_sd", *key]
    elif sd == "analytical":
        sd = xp.sqrt(safe_ratio((scored * residual**2).sum(), scored.sum()) + 1e-12)
    else:
        sd = values.scalar(f"fleets.{key[1]}.{key[0]}_sd")
    nll = normal_nll(residual, -(sd**2) / 2 * options.bias_correction, sd, options.constants)
    return (scored * nll).sum(), sd * xp.ones_like(residual)


def _over_ages(values: Values, key: tuple[str, str], by_age: Array) -> Array:
    """The sum of a (row, age) array over each row's ages: all of them, or the one that it names."""
    return (by_age * values.data.get(("ages", *key), 1.0)).sum(axis=1)


def weights(values: Values, name: str, weight: Array) -> Scored:
    """Mean weights at age as lognormal data, whose variance falls with the number of fish weighed."""
    xp = namespace(weight, values.data["size", "weight_samples", name])
    size, observed = (values.data[key, "weight_samples", name] for key in ("size", "log_observed"))
    sd = values.scalar(f"species.{name}.weight_sd") / xp.sqrt(xp.where(size > 0, size, 1.0))
    return Scored(weight, ((size > 0) * normal_nll(observed, xp.log(weight + TINY), sd)).sum(), sd)


def catch(values: Values, name: str, stock: Stock, gear: Gear, rate: Array) -> Scored:
    """Catch in t or thousands of fish (Holsman and others 2021, Eq. T1.3)."""
    fleet, key = values.settings.fleets[name], ("catch", name)
    caught = gear.selectivity * stock.mean_numbers * (gear.weight if fleet.measure == "weight" else 1.0)
    predicted = _over_ages(values, key, (rate[:, None] * caught.sum(axis=1))[values.data["year", *key]])
    return Scored(predicted, *_lognormal(values, key, predicted, fleet.catch_sd))


def abundance(values: Values, name: str, stock: Stock, gear: Gear) -> Array:
    """What each row of a fleet's index would be with a catchability of 1."""
    fleet, key = values.settings.fleets[name], ("index", name)
    gear = gear._replace(selectivity=gear.selectivity * gear.weight) if fleet.measure == "weight" else gear
    timing = "month" if fleet.kind == "survey" else "either"
    return _over_ages(values, key, _selected(values, key, stock, gear, timing).sum(axis=1))


def index(values: Values, name: str, stock: Stock, gear: Gear) -> Scored:
    """An abundance index (Holsman and others 2021, Eq. T1.9)."""
    fleet, key, data = values.settings.fleets[name], ("index", name), values.data
    xp, year, selected = namespace(stock.z), data["year", *key], abundance(values, name, stock, gear)
    if fleet.catchability == "analytical":
        weight = data["scored", *key] / (data["log_sd", *key] ** 2 if fleet.index_sd is None else 1.0)
        q = xp.exp(safe_ratio((weight * (data["log_observed", *key] - xp.log(selected + TINY))).sum(), weight.sum()))
    else:
        q = values[f"fleets.{name}.catchability"]
    q = values.full(q, (1, 1)).ravel()
    predicted = q[year] * selected
    return Scored(predicted, *_lognormal(values, key, predicted, fleet.index_sd), q)


def _counts_nll(
    values: Values, key: tuple[str, str], prefix: str, rule: Composition, expected: Array, listed: Array = 1.0
) -> Array:
    """The term for rows of counts. Bins that are not `listed` have no counts, and must not enter a logarithm."""
    data, parameter = values.data, values.scalar(f"{prefix}.{rule.parameter}")
    counts = data["counts", *key]
    if rule.likelihood == "dirichlet_multinomial":
        alpha = parameter * data["size", *key][:, None] * expected
        nll = dirichlet_multinomial_kernel(counts, alpha + TINY * (1 - listed)) + data["constant", *key]
    else:
        nll = parameter * (multinomial_kernel(counts, expected + (1 - listed)) + data["constant", *key])
    return (data["scored", *key] * nll).sum()


def composition(values: Values, found: SampleSet, stock: Stock, gear: Gear) -> Scored:
    """Proportions in numbers (Holsman and others 2021, Eqs. T1.11-T1.13), by age, by length or by age at a length."""
    settings, data, key = values.settings, values.data, (found.fleet, found.label)
    fleet = settings.fleets[found.fleet]
    species = settings.species[fleet.species]
    prefix, rule = scoring(settings, found.fleet, found.kind)
    numbers = _selected(values, key, stock, gear, "month" if fleet.kind == "survey" else "mean")
    numbers = numbers * data["sexes", *key][:, :, None] if species.sexes == 2 else numbers
    total = numbers.sum(axis=(1, 2))[:, None]
    if found.kind != "age":
        numbers = _by_length(values, found, numbers, gear)
    if found.kind != "length" and ("ageing_error", fleet.species) in data:
        numbers = numbers @ data["ageing_error", fleet.species]
    numbers = numbers.reshape(len(numbers), -1) if found.joint else numbers.sum(axis=1)
    if rule.normalise == "last" or found.kind == "age_at_length":
        total = numbers.sum(axis=1, keepdims=True)
    predicted = numbers / (total + TINY)
    bins, limits = (
        (np.array(species.length_bins), rule.pool_lengths) if found.kind == "length" else (species.ages, rule.pool_ages)
    )
    expected = (predicted if limits is None else predicted @ pooling(bins, limits, found.joint)) + rule.offset
    if settings.likelihood.renormalise:
        expected = expected / expected.sum(axis=1, keepdims=True)
    return Scored(predicted, _counts_nll(values, key, prefix, rule, expected))


def _by_length(values: Values, found: SampleSet, numbers: Array, gear: Gear) -> Array:
    """(row, sex, length) numbers, or (row, sex, age) numbers within each row's own length bin."""
    xp, data, key = namespace(numbers), values.data, (found.fleet, found.label)
    chance = data["length_key", *key][None] if gear.length_key is None else gear.length_key
    chance = xp.broadcast_to(chance, (len(chance), *numbers.shape[1:], chance.shape[-1]))
    if (
        values.settings.likelihood.pooled_length_key == "female"
        and numbers.shape[1] == 2
        and not found.joint
        and gear.length_key is None
    ):
        pooled = data["sexes", *key].min(axis=1)[:, None, None]
        numbers = xp.where(pooled > 0, numbers.sum(axis=1, keepdims=True) * np.array([[1.0], [0.0]]), numbers)
    year, selected = data["year", *key], np.ones((1, 1, 1))
    if gear.at_length is not None:
        # Selection moves from ages to lengths here, where it costs the rows with data and not every year.
        numbers = safe_ratio(numbers, gear.selectivity[year])
        selected = gear.at_length[year if len(gear.at_length) > 1 else slice(None), :, 0]
    if found.kind == "length":
        chance, axes = (chance[0], "sal") if len(chance) == 1 else (chance[year], "rsal")
        return xp.einsum(f"rsa,{axes}->rsl", numbers, chance) * selected
    own = data["length", *key]
    # Rows are many, so each takes its own bin and not a copy of its year's whole key.
    chance = xp.einsum("rl,sal->rsa", own, chance[0]) if len(chance) == 1 else chance[year, :, :, own.argmax(axis=1)]
    return numbers * chance * (own[:, None] * selected).sum(axis=2, keepdims=True)


def stomachs(values: Values, name: str, mean: Array, shares: Array) -> Scored:
    """One predator's (stomach, prey set) diet, from its (year, group) mean numbers and (year, group, prey) shares."""
    xp = namespace(mean)
    data, key, rule = values.data, ("stomachs", name), values.settings.species[name].stomachs
    weight = data["predators", *key] * xp.where(data["by_abundance", *key][:, None] > 0, mean[:, None, :] + TINY, 1.0)
    yearly = (weight / weight.sum(axis=-1, keepdims=True)) @ (shares @ of_prey(values.plan, data["prey", *key]).T)
    yearly = xp.concatenate([yearly, xp.tensordot(data["window"], yearly, 1)[None]])
    listed = data["listed", *key]
    predicted = yearly[data["year", *key], data["predator", *key]] * listed[:, :-1]
    other = soft_floor(1 - predicted.sum(axis=1, keepdims=True), 1e-5)
    expected = (xp.concatenate([predicted, other], axis=1) + rule.offset) * listed
    expected = expected / expected.sum(axis=1, keepdims=True)
    return Scored(predicted, _counts_nll(values, key, f"species.{name}.stomachs", rule, expected, listed))
