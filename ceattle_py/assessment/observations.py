"""Predicted catch, indices, compositions and stomachs, and their likelihoods, on JAX or numpy arrays."""

from typing import Literal, NamedTuple

import numpy as np

from ceattle_py.arrays import Array, namespace, pick, running_maximum, safe_ratio, soft_floor
from ceattle_py.assessment.data import Compositions, Stomachs, Totals, WeightSamples
from ceattle_py.assessment.report import Scored
from ceattle_py.assessment.timing import at_parts, seen_numbers
from ceattle_py.ecosystem.groups import Groups
from ceattle_py.ecosystem.samples import SampleSet, offsets, pooling, scoring
from ceattle_py.ecosystem.settings import Composition
from ceattle_py.inference.densities import HALF_LOG_TWO_PI, dirichlet_multinomial_kernel, multinomial_kernel, normal_nll
from ceattle_py.timeline.feeding import of_prey
from ceattle_py.timeline.schedules import FEMALES, Gear, activity, fishing_by_step
from ceattle_py.timeline.values import Values

TINY = 1e-30


class Stock(NamedTuple):
    """One species' (step, sex, age) state. `numbers` and `z` may have one more step, which opens the next year."""

    numbers: Array
    z: Array
    mean_numbers: Array
    ssb: Array = None
    """(year,) [t], which an index of spawning biomass needs."""

    @classmethod
    def of(cls, groups: Groups, name: str, numbers: Array, z: Array, mean_numbers: Array) -> "Stock":
        """From (step, group) arrays."""
        return cls(groups.of(numbers, name), groups.of(z, name), groups.of(mean_numbers, name))


def _over_parts(values: Values, name: str, rows: Totals | Compositions, stock: Stock, gear: Gear, kind: str) -> Array:
    """(row, sex, age) over each row's parts: the "catch" at an F of 1, or the fish "seen", by weight if so measured.

    Rows that each name an age have only that one.
    """
    assert rows.parts is not None
    calendar, fleet, parts = values.plan.calendar, values.settings.fleets[name], rows.parts
    age, active = getattr(rows, "age", None), activity(values, name, gear)
    weighed = isinstance(rows, Totals) and fleet.measure == "weight"
    if kind == "catch":
        caught = stock.mean_numbers * active.intensity * (active.weight if weighed else 1.0)
        amounts = (at_parts(caught, parts.step, age) * parts.length[:, :, None, None]).sum(axis=1)
    else:
        seen = seen_numbers(parts, age, stock.numbers, stock.z)
        if isinstance(rows, Totals) and (key := f"fleets.{name}.catchability_power") in values:
            power = at_parts(values.full(values[key], gear.selectivity.shape[1:]), rows.year[:, None], age)
            # The power is of the mean over the whole period, however many seasons that is cut into.
            xp, mean = namespace(seen, power), (seen * parts.share[:, :, None, None]).sum(axis=1, keepdims=True)
            seen = seen * xp.exp((power - 1) * xp.log(mean + TINY))
        if weighed:
            seen = seen * at_parts(
                active.weight, rows.year[:, None] * calendar.count + parts.step % calendar.count, age
            )
        amounts = (seen * parts.share[:, :, None, None]).sum(axis=1)
    return amounts * at_parts(gear.selectivity, rows.year[:, None], age)[:, 0]


def _total_over_parts(values: Values, name: str, rows: Totals, stock: Stock, gear: Gear, kind: str) -> Array:
    return _over_ages(rows, _over_parts(values, name, rows, stock, gear, kind).sum(axis=1))


def _at_rows(rows: Totals | Compositions, by_year: Array) -> Array:
    """(row, sex, age) from a (year, sex, age) array. Rows that each name one age have only that one."""
    return at_parts(by_year, rows.year[:, None], getattr(rows, "age", None))[:, 0]


def _selected(
    rows: Totals | Compositions, stock: Stock, selectivity: Array, timing: Literal["month", "mean", "either"]
) -> Array:
    """(row, sex, age) numbers open to the gear: at each row's month, as the year's mean, or either by row."""
    if timing == "mean" or rows.elapsed is None:
        return _at_rows(rows, selectivity * stock.mean_numbers)
    xp, elapsed = namespace(stock.z), rows.elapsed[:, None, None]
    opening = _at_rows(rows, selectivity * stock.numbers[: len(selectivity)])
    snapshot = opening * xp.exp(-elapsed * _at_rows(rows, stock.z))
    if timing == "month":
        return snapshot
    return xp.where(elapsed < 0, _at_rows(rows, selectivity * stock.mean_numbers), snapshot)


def age_links(values: Values, name: str, table: str, rows: Totals) -> tuple[Array, Array]:
    """For each row, the scored row of the next younger age in its sampling, and the correlation of their errors.

    That is the product over the gaps between the two ages, or 0 if there is no such row (Berg and Nielsen 2016).
    """
    assert rows.ages is not None and rows.occasion is not None
    by_gap = values.full(values[f"fleets.{name}.{table}_correlation"], (1, rows.ages.shape[1] - 1))[:, 0]
    xp, places = namespace(by_gap, rows.scored), np.arange(len(rows.year))
    latest = running_maximum(xp.where(rows.scored > 0, places, -1))
    before = xp.concatenate([np.array([-1]), latest[:-1]])
    linked = (before >= 0) & (rows.occasion[before] == rows.occasion)
    age, gaps = xp.asarray(rows.youngest), np.arange(by_gap.shape[1])
    between = (gaps >= age[before][:, None]) & (gaps < age[:, None])
    by_row = by_gap[:1] if len(values[f"fleets.{name}.{table}_correlation"]) == 1 else pick(by_gap, rows.year)
    return before, linked * xp.exp(xp.where(between, xp.log(by_row), 0.0).sum(axis=1))


def _lognormal(values: Values, name: str, table: str, rows: Totals, predicted: Array, sd: Array) -> Scored:
    """A fleet's catch or index, given the log sd of each row or of all."""
    xp, options, penalty = namespace(predicted), values.settings.likelihood, 0.0
    residual = rows.log_observed - xp.log(predicted + TINY)
    if rows.sd_groups is not None:
        sd, penalty = _centred_sd(rows, residual)
    centre = -(sd**2) / 2 * options.bias_correction
    if rows.occasion is None:
        nll = normal_nll(residual, centre, sd, options.constants)
    else:
        before, correlation = age_links(values, name, table, rows)
        given_younger = centre + sd * correlation * pick((residual - centre) / sd, before)
        nll = normal_nll(residual, given_younger, sd * xp.sqrt(1 - correlation**2), options.constants)
    nll = nll - HALF_LOG_TWO_PI if options.constants and not options.two_pi else nll
    weight = values.settings.fleets[name].likelihood_weight
    return Scored(predicted, weight * ((rows.scored * nll).sum() + penalty), sd * xp.ones_like(residual))


def _centred_sd(rows: Totals, residual: Array) -> tuple[Array, Array]:
    """Each row's sd as that of its group's residuals about their own mean, and a steep penalty near the least sd."""
    assert rows.sd_groups is not None and rows.least_sd is not None
    xp, members = namespace(residual), rows.sd_groups * rows.scored[:, None]
    count = members.sum(axis=0)
    variance = safe_ratio(residual**2 @ members, count) - safe_ratio(residual @ members, count) ** 2
    variance = xp.where(count > 0, xp.maximum(variance, TINY), 1.0)
    penalty = 1e12 * (xp.maximum(1.1 * rows.least_sd**2 - variance, 0.0) ** 3 * (count > 0)).sum()
    return xp.sqrt(rows.sd_groups @ variance), penalty


def log_sd(values: Values, name: str, table: str, rows: Totals) -> Array:
    """As the rows give it, unless the fleet has a parameter for it. That may be by year, season and age."""
    if (key := f"fleets.{name}.{table}_sd") not in values:
        return rows.log_sd
    # A row with no age or no season takes the first. If that matters, it is not fitted.
    sd, places = values[key], (rows.year, rows.season, rows.youngest)
    return pick(sd, *(0 if size == 1 or at is None else at for size, at in zip(sd.shape, places, strict=True)))


def _mean(by_row: Array, weight: Array) -> Array:
    return safe_ratio((weight * by_row).sum(), weight.sum())


def _catchability_and_sd(values: Values, name: str, rows: Totals, selected: Array) -> tuple[Array, Array]:
    """Of an index. An `analytical` one is the value at which the likelihood is greatest, given all else."""
    xp, fleet, options = namespace(selected), values.settings.fleets[name], values.settings.likelihood
    corrected = options.bias_correction and options.analytical == "exact"
    log_ratio, sd = rows.log_observed - xp.log(selected + TINY), log_sd(values, name, "index", rows)
    if fleet.catchability == "analytical":
        precision = rows.scored / (sd**2 if fleet.index_sd is None else 1.0)
        if fleet.index_sd == "analytical":
            sd = xp.sqrt(_mean((log_ratio - _mean(log_ratio, precision)) ** 2, rows.scored) + 1e-12)
        return values.yearly(xp.exp(_mean(log_ratio + corrected * sd**2 / 2, precision))), sd
    catchability = values.yearly(values[f"fleets.{name}.catchability"])
    if fleet.index_sd == "analytical":
        square = _mean((log_ratio - xp.log(pick(catchability, rows.year) + TINY)) ** 2, rows.scored) + 1e-12
        # With the correction the variance also shifts the mean, and solves v + v^2 / 4 = the mean square.
        sd = xp.sqrt(2 * square / (1 + xp.sqrt(1 + square)) if corrected else square)
    return catchability, sd


def _over_ages(rows: Totals, by_age: Array) -> Array:
    """The sum of a (row, age) array over the ages that each row covers."""
    return (by_age if rows.ages is None or rows.age is not None else by_age * rows.ages).sum(axis=1)


def weights(values: Values, name: str, samples: WeightSamples, weight: Array) -> Scored:
    """Mean weights at age as lognormal data, whose variance falls with the number of fish weighed."""
    xp, weighed = namespace(weight, samples.size), samples.size > 0
    sd = values.scalar(f"species.{name}.weight_sd") / xp.sqrt(xp.where(weighed, samples.size, 1.0))
    return Scored(weight, (weighed * normal_nll(samples.log_observed, xp.log(weight + TINY), sd)).sum(), sd)


def catch(values: Values, name: str, rows: Totals, stock: Stock, gear: Gear, rate: Array) -> Scored:
    """Reported catch in t or thousands of fish (Holsman and others 2021, Eq. T1.3)."""
    if rows.parts is not None:
        predicted = pick(rate, rows.year) * _total_over_parts(values, name, rows, stock, gear, "catch")
    else:
        by_weight = values.settings.fleets[name].measure == "weight"
        caught = fishing_by_step(values, name, gear, gear.selectivity) * stock.mean_numbers
        caught = (rate[:, None, None] * caught * (gear.weight if by_weight else 1.0)).sum(axis=1, keepdims=True)
        predicted = _over_ages(rows, _at_rows(rows, caught)[:, 0])
    if rows.scaled is not None:
        keys = [f"fleets.{name}.catch_scales.{label}.multiplier" for label in values.settings.fleets[name].catch_scales]
        multipliers = [values.scalar(key) for key in keys]
        xp = namespace(predicted, *multipliers)
        predicted = predicted * xp.exp(-rows.scaled @ xp.log(xp.stack(multipliers)))
    return _lognormal(values, name, "catch", rows, predicted, log_sd(values, name, "catch", rows))


def abundance(values: Values, name: str, rows: Totals, stock: Stock, gear: Gear) -> Array:
    """What each row of a fleet's index would be with a catchability of 1."""
    fleet = values.settings.fleets[name]
    if fleet.measure == "ssb":
        return pick(stock.ssb, rows.year)
    if rows.parts is not None:
        return _total_over_parts(values, name, rows, stock, gear, "seen")
    seen = gear.selectivity * gear.weight if fleet.measure == "weight" else gear.selectivity
    return _over_ages(rows, _selected(rows, stock, seen, "month" if fleet.kind == "survey" else "either").sum(axis=1))


def index(values: Values, name: str, rows: Totals, stock: Stock, gear: Gear) -> Scored:
    """An abundance index (Holsman and others 2021, Eq. T1.9)."""
    selected = abundance(values, name, rows, stock, gear)
    catchability, sd = _catchability_and_sd(values, name, rows, selected)
    scored = _lognormal(values, name, "index", rows, pick(catchability, rows.year) * selected, sd)
    return scored._replace(catchability=catchability)


def _counts_nll(
    values: Values,
    samples: Compositions | Stomachs,
    prefix: str,
    rule: Composition,
    expected: Array,
    listed: Array = 1.0,
) -> Array:
    """The term for rows of counts. Bins that are not `listed` have no counts, and must not enter a logarithm."""
    parameter = values.scalar(f"{prefix}.{rule.parameter}")
    if rule.likelihood == "dirichlet_multinomial":
        alpha = parameter * samples.size[:, None] * expected
        nll = dirichlet_multinomial_kernel(samples.counts, alpha + TINY * (1 - listed)) + samples.constant
    else:
        nll = parameter * (multinomial_kernel(samples.counts, expected + (1 - listed)) + samples.constant)
    return (samples.scored * nll).sum()


def composition(values: Values, key: SampleSet, samples: Compositions, stock: Stock, gear: Gear) -> Scored:
    """Proportions in numbers (Holsman and others 2021, Eqs. T1.11-T1.13), by age, by length or by age at a length."""
    settings, fleet = values.settings, values.settings.fleets[key.fleet]
    species, (prefix, rule) = settings.species[fleet.species], scoring(settings, key.fleet, key.kind)
    if samples.parts is not None:
        numbers = _over_parts(values, key.fleet, samples, stock, gear, "seen" if fleet.kind == "survey" else "catch")
    else:
        selectivity = (
            gear.selectivity if fleet.kind == "survey" else fishing_by_step(values, key.fleet, gear, gear.selectivity)
        )
        numbers = _selected(samples, stock, selectivity, "month" if fleet.kind == "survey" else "mean")
    numbers = numbers * samples.sexes[:, :, None] if species.sexes == 2 else numbers
    total = numbers.sum(axis=(1, 2))[:, None]
    if key.kind != "age":
        numbers = _by_length(values, key, samples, numbers, gear)
    if samples.ageing_error is not None:
        numbers = numbers @ samples.ageing_error
    numbers = numbers.reshape(len(numbers), -1) if key.joint else numbers.sum(axis=1)
    if rule.normalise == "last" or key.kind == "age_at_length":
        total = numbers.sum(axis=1, keepdims=True)
    predicted = numbers / (total + TINY)

    bins, limits = (
        (np.array(species.length_bins), rule.pool_lengths) if key.kind == "length" else (species.ages, rule.pool_ages)
    )
    expected = predicted if limits is None else predicted @ pooling(bins, limits, key.joint)
    expected = expected + offsets(settings, rule).expected
    if settings.likelihood.renormalise:
        expected = expected / expected.sum(axis=1, keepdims=True)
    return Scored(predicted, fleet.likelihood_weight * _counts_nll(values, samples, prefix, rule, expected))


def _by_length(values: Values, key: SampleSet, samples: Compositions, numbers: Array, gear: Gear) -> Array:
    """(row, sex, length) numbers, or (row, sex, age) numbers within each row's own length bin."""
    xp, year = namespace(numbers), samples.year
    chance = gear.length_key if samples.length_key is None else samples.length_key[None]
    assert chance is not None
    chance = xp.broadcast_to(chance, (len(chance), *numbers.shape[1:], chance.shape[-1]))
    by_female_key = values.settings.likelihood.pooled_length_key == "female" and samples.length_key is not None
    if by_female_key and numbers.shape[1] == 2 and not key.joint:
        pooled = samples.sexes.min(axis=1)[:, None, None]
        numbers = xp.where(pooled > 0, numbers.sum(axis=1, keepdims=True) * FEMALES, numbers)
    selected = np.ones((1, 1, 1))
    if gear.at_length is not None:
        # Selection moves from ages to lengths here, where it costs the rows with data and not every year.
        numbers = safe_ratio(numbers, pick(gear.selectivity, year))
        selected = gear.at_length[year if len(gear.at_length) > 1 else slice(None), :, 0]
    if samples.length is None:
        chance, axes = (chance[0], "sal") if len(chance) == 1 else (chance[year], "rsal")
        return xp.einsum(f"rsa,{axes}->rsl", numbers, chance) * selected
    # Rows are many, so each takes its own bin and not a copy of its year's whole key.
    if len(chance) == 1:
        chance = xp.einsum("rl,sal->rsa", samples.length, chance[0])
    else:
        chance = chance[year, :, :, samples.length.argmax(axis=1)]
    return numbers * chance * (samples.length[:, None] * selected).sum(axis=2, keepdims=True)


def stomachs(values: Values, name: str, samples: Stomachs, window: Array, mean: Array, shares: Array) -> Scored:
    """One predator's (stomach, prey set) diet, from (year, group) mean numbers and (year, predator, prey) shares.

    Only the plan's prey are among those.
    `window` holds the (year,) weights of the mean that an undated stomach stands for.
    """
    xp, rule, members = namespace(mean), values.settings.species[name].stomachs, values.plan.groups.slices[name]
    weight = samples.predators * xp.where(samples.by_abundance[:, None] > 0, mean[:, None, members] + TINY, 1.0)
    yearly = (weight / weight.sum(axis=-1, keepdims=True)) @ (shares[:, members] @ of_prey(values.plan, samples.prey).T)
    yearly = xp.concatenate([yearly, xp.tensordot(window, yearly, 1)[None]])
    predicted = yearly[samples.year, samples.predator] * samples.listed[:, :-1]
    other = soft_floor(1 - predicted.sum(axis=1, keepdims=True), 1e-5)
    expected = (xp.concatenate([predicted, other], axis=1) + offsets(values.settings, rule).expected) * samples.listed
    expected = expected / expected.sum(axis=1, keepdims=True)
    return Scored(predicted, _counts_nll(values, samples, f"species.{name}.stomachs", rule, expected, samples.listed))
