"""Starting values worked out from the data, so that a fit needs no tuning."""

from typing import NamedTuple

import numpy as np

from ceattle_py.assessment.data import Data
from ceattle_py.inference.parameters import FIXED, ParameterSet, to_working
from ceattle_py.processes.length import bin_midpoints
from ceattle_py.processes.mortality import survivorship
from ceattle_py.processes.recruitment import compensation
from ceattle_py.timeline import schedules
from ceattle_py.timeline.plan import Plan
from ceattle_py.timeline.values import Values

USUAL_F = 0.12
USUAL_STEEPNESS = 0.75


class _Demand(NamedTuple):
    """The years that a fleet observed, and each observation per recruit open to it."""

    year: np.ndarray
    ratio: np.ndarray


def start(plan: Plan, parameters: ParameterSet, data: Data, wanted: set[str]) -> ParameterSet:
    """Fill in the `wanted` blocks, and each year's F."""

    def placed(parameters: ParameterSet, guesses: dict[str, float]) -> ParameterSet:
        blocks = [parameters.blocks[name] for name in guesses if name in wanted and np.isfinite(guesses[name])]
        working = {
            block.name: np.clip(to_working(guesses[block.name], block.scale), block.lower, block.upper)
            for block in blocks
        }
        return parameters.with_values(working)

    values = Values(plan, parameters.split(), data.inputs)
    parameters = placed(
        parameters, {key: guess for name in plan.settings.fleets for key, guess in _limbs(values, data, name).items()}
    )
    values = Values(plan, parameters.split(), data.inputs)
    life = schedules.life(values)
    guesses: dict[str, float] = {}
    rates: dict[str, np.ndarray] = {}
    for name in plan.settings.species:
        levels, yearly = _levels(values, data, life, name, wanted)
        guesses |= levels
        rates |= yearly
    parameters = placed(parameters, guesses)
    for name, rate in rates.items():
        if (series := plan.nodes[name].deviations) is not None and plan.nodes[name].scale == "log":
            block = parameters.blocks[series]
            fleet = plan.settings.fleets[name.removeprefix("fleets.").removesuffix(".fishing_mortality")]
            # With years that are held, F is relative to theirs, and selectivity sets its level.
            spec = fleet.fishing_mortality.deviations
            relative = plan.settings.by_steps and spec is not None and bool(spec.fixed_years)
            if block.values.size == rate.size and not relative:
                deviations = np.log(rate).reshape(block.values.shape) - parameters.blocks[name].values
                parameters = parameters.with_values({series: np.where(block.ties == FIXED, block.values, deviations)})
    return parameters.at(parameters.free)


def _limbs(values: Values, data: Data, name: str) -> dict[str, float]:
    """Logistic limbs from where a fleet's compositions begin and end."""
    fleet = values.settings.fleets[name]
    species = values.settings.species[fleet.species]
    by_length = getattr(fleet.selectivity, "dimension", "") == "length"
    bins = bin_midpoints(species.length_bins) if by_length else species.ages * 1.0
    seen = np.zeros(bins.size)
    for batch in (batch for batch in values.plan.samples if batch.fleet == name and batch.kind != "age_at_length"):
        samples = data.compositions[batch]
        counts = (samples.scored @ samples.counts).reshape(1 + batch.joint, -1).sum(axis=0)
        if batch.kind == "length" and not by_length and samples.length_key is not None:
            chance = samples.length_key.mean(axis=0) * np.exp(-0.3 * np.arange(bins.size))[:, None]
            counts = chance / (chance.sum(axis=0) + 1e-12) @ counts if counts.size == chance.shape[1] else seen
        elif (batch.kind == "length") != by_length:
            continue
        seen = seen + counts if counts.size == bins.size else seen
    share = np.cumsum(seen if seen.sum() > 0 else np.ones(bins.size))
    low, high = np.interp([0.3, 0.97], share / share[-1], bins)
    slope = 12 / (bins[-1] - bins[0]) if by_length else 1.0
    guesses = {"inflection": low, "slope": slope, "descending_inflection": high, "descending_slope": slope}
    return {f"fleets.{name}.selectivity.{key}": float(value) for key, value in guesses.items()}


def _levels(
    values: Values, data: Data, life: schedules.Life, name: str, wanted: set[str]
) -> tuple[dict[str, float], dict[str, np.ndarray]]:
    """Recruitment, catchability and F for an equilibrium stock of about the right size."""
    settings, groups = values.settings, values.plan.groups
    species, prefix = settings.species[name], f"species.{name}"
    m1, sex_shares = groups.of(life.m1, name)[0], schedules.sex_shares(values, name)[0]
    per_recruit = sex_shares * survivorship(m1 + USUAL_F / 2, species.plus_group)
    catch: dict[str, _Demand] = {}
    index: dict[str, _Demand] = {}
    implied = []
    for fleet, settled in settings.fleets_of(name).items():
        gear = schedules.gear(values, fleet)
        open_to = (gear.selectivity * per_recruit * (1.0 if settled.measure == "numbers" else gear.weight)).sum(axis=1)
        for table, demand in (("catch", catch), ("index", index)):
            if rows := data.totals(table).get(fleet):
                per_row = (open_to[rows.year] * (1.0 if rows.ages is None else rows.ages)).sum(axis=1)
                scored = rows.scored > 0
                if table == "catch" and rows.parts is not None:  # A year's rows say more together than any does alone.
                    years, per_row = np.unique(rows.year[scored]), per_row * rows.parts.length.sum(axis=1)
                    caught, each = (
                        np.bincount(rows.year, part * scored)[years] for part in (np.exp(rows.log_observed), per_row)
                    )
                    demand[fleet] = _Demand(years, caught / np.maximum(each, 1e-12))
                    continue
                ratio = np.exp(rows.log_observed) / np.maximum(per_row, 1e-12)
                demand[fleet] = _Demand(rows.year[scored], ratio[scored])
        catchability = f"fleets.{fleet}.catchability"
        indexed = fleet in index and index[fleet].year.size
        if indexed and catchability in values and values.plan.root(catchability) not in wanted:
            implied.append(np.median(index[fleet].ratio) / values[catchability].mean())
    fished = (
        sum((ratio / np.bincount(year)[year]).sum() for year, ratio in catch.values())
        / data.fitted_years.sum()
        / USUAL_F
    )
    # An index of known catchability gives the scale, unless that would make the catch implausible.
    level = float(
        np.clip(np.median(implied), fished / 3, fished * 10)
        if implied and fished
        else np.median(implied or [fished or 1e5])
    )
    levels = [f"{prefix}.recruitment.{key}" for key in ("mean", "unfished")]
    level = next((float(values[key].mean()) for key in levels if key in values and key not in wanted), level)
    if species.numbers == "given":
        given = groups.of(life.given_numbers, name).sum(axis=(1, 2))
        level = float(np.average(given, weights=data.fitted_years) / per_recruit.sum())

    guesses = dict.fromkeys([*levels, f"{prefix}.initial.recruitment"], level)
    phi = float((sex_shares * survivorship(m1, species.plus_group) * groups.of(life.spawning_weight, name)[0]).sum())
    for key, curve in (
        (f"{prefix}.recruitment", species.recruitment),
        (f"{prefix}.recruitment.curve", getattr(species.recruitment, "curve", None)),
    ):
        if curve is not None and curve.form in ("ricker", "beverton_holt") and phi > 0:
            ratio = compensation(curve.form, USUAL_STEEPNESS)
            guesses[f"{key}.alpha"] = ratio / phi
            guesses[f"{key}.beta"] = (np.log(ratio) if curve.form == "ricker" else ratio - 1) / (phi * level)
        elif curve is not None and curve.form == "constant":
            guesses[f"{key}.alpha"] = level
        elif curve is not None and curve.form == "hockey_stick" and phi > 0:
            guesses[f"{key}.beta"] = phi * level / 4 if f"{key}.beta" in wanted else float(values[f"{key}.beta"].mean())
            guesses[f"{key}.alpha"] = level / guesses[f"{key}.beta"]
    guesses |= {
        f"fleets.{fleet}.catchability": float(np.median(ratio)) / level
        for fleet, (year, ratio) in index.items()
        if year.size
    }
    rates = {}
    for fleet, (year, ratio) in catch.items():
        if not year.size:
            continue
        rate = np.full(values.years, min(np.median(ratio) / level, 1.0))
        rate[year] = np.minimum(ratio / level, 1.0)
        rates[f"fleets.{fleet}.fishing_mortality"] = rate
        guesses[f"fleets.{fleet}.fishing_mortality"] = float(np.exp(np.log(rate).mean()))
    return guesses, rates
