"""Numbers and F at age as states: where a search for them starts, and the states that given errors lead to."""

from typing import TYPE_CHECKING

import numpy as np

from ceattle_py.assessment.data import Data, Totals
from ceattle_py.inference.parameters import FIXED, ParameterSet, to_working
from ceattle_py.processes.cohorts import Guess, cohort_analysis
from ceattle_py.processes.mortality import catch_at_age, survivorship
from ceattle_py.processes.recruitment import MeanRecruitment
from ceattle_py.timeline import schedules
from ceattle_py.timeline.plan import Plan
from ceattle_py.timeline.values import Values

if TYPE_CHECKING:
    from ceattle_py.assessment.model import Model

USUAL_Z_OVER_M = 0.1
MOST_PASSES = 2000


def state_block(name: str) -> str:
    return f"species.{name}.process_error.numbers"


def with_numbers(plan: Plan, parameters: ParameterSet, numbers: np.ndarray) -> ParameterSet:
    """The parameters with their states at these (year, group) numbers."""
    log_numbers = np.log(np.maximum(numbers, 1e-30))
    names = plan.settings.with_process_error
    return parameters.with_values({state_block(name): plan.groups.of(log_numbers, name)[:, :, 1:] for name in names})


def with_errors(
    model: "Model", parameters: ParameterSet, errors: np.ndarray | float = 0.0, passes: int = MOST_PASSES
) -> ParameterSet:
    """The parameters with the states that have these (year, group) process errors.

    A year's expected numbers follow from the states before it, so each pass settles at least one more year.
    """
    plan = model.plan
    for _ in range(passes if plan.settings.with_process_error else 0):
        excess = model.report(parameters.full).process_errors - errors
        by_block = {
            state_block(name): plan.groups.of(excess, name)[1:, :, 1:] for name in plan.settings.with_process_error
        }
        if not max(np.abs(part).max() for part in by_block.values()) > 1e-12:
            break
        parameters = parameters.with_values(
            {
                key: parameters.blocks[key].values - np.pad(part, ((1, 0), (0, 0), (0, 0)))
                for key, part in by_block.items()
            }
        )
    return parameters


def _by_age(rows: Totals, years: int) -> np.ndarray:
    """(year, age) sums of a fleet's scored rows at age, and NaN where it has none."""
    assert rows.ages is not None
    sums = np.zeros((years, rows.ages.shape[1]))
    np.add.at(sums, (rows.year, rows.youngest), np.exp(rows.log_observed) * rows.scored)
    return np.where(sums > 0, sums, np.nan)


def _counted_at_age(plan: Plan, data: Data, table: str, name: str) -> dict[str, Totals]:
    """The rows of those of a species' fleets that count numbers at each age."""
    fleets = {fleet for fleet, one in plan.settings.fleets_of(name).items() if one.measure == "numbers"}
    return {
        fleet: rows
        for fleet, rows in data.totals(table).items()
        if fleet in fleets and rows.ages is not None and not rows.ages.all(axis=1).any() and rows.scored.any()
    }


def starts_from_catches(plan: Plan, data: Data, name: str) -> bool:
    """Whether a species' F at age walks, and its catches at age give a first guess at every state."""
    fisheries = plan.settings.fleets_of(name, "fishery")
    walking = all(fleet.selectivity.form == "f_at_age" for fleet in fisheries.values())
    modelled = plan.settings.species[name].numbers == "estimated"
    return (
        modelled
        and walking
        and bool(fisheries)
        and fisheries.keys() <= _counted_at_age(plan, data, "catch", name).keys()
    )


def _mean_of_known(array: np.ndarray, default: float) -> np.ndarray:
    """Over years."""
    known = np.isfinite(array).sum(axis=0)
    return np.where(known > 0, np.nansum(array, axis=0) / np.maximum(known, 1), default)


def _guess(catch: np.ndarray, m: np.ndarray, plus_group: bool) -> Guess:
    """(year, age) numbers that would give each catch under the (age,) F of a steady stock with the mean catch."""
    steady = cohort_analysis(_mean_of_known(catch, 0.0), m, plus_group)
    numbers = catch / catch_at_age(1.0, steady.f, steady.f + m)
    # A catch of young fish says as much about the fishery as about the stock, so it moves the guess only so far.
    shift = np.clip(np.log(numbers / steady.numbers), -3, 3)
    return Guess(steady.numbers * np.exp(np.nan_to_num(shift)), steady.f)


def start(plan: Plan, parameters: ParameterSet, data: Data, wanted: set[str]) -> ParameterSet:
    """Give the states starting values, and with them the `wanted` blocks and others that the user left open."""
    values = Values(plan, parameters.split(), data.inputs)
    life, guesses = schedules.life(values), dict[str, np.ndarray]()
    for name, species in plan.settings.species.items():
        m, shares = plan.groups.of(life.m1, name)[0], schedules.sex_shares(values, name)[0]
        if starts_from_catches(plan, data, name):
            guesses |= _from_catches(values, data, life, name, wanted)
        elif species.numbers == "estimated":
            prefix, level = f"species.{name}.recruitment", 1e5
            level = next(
                (values[key].mean() for key in (f"{prefix}.mean", f"{prefix}.unfished") if key in values), level
            )
            numbers = level * survivorship(m + USUAL_Z_OVER_M, species.plus_group)[None, :, 1:]
            guesses[state_block(name)] = np.log(shares * numbers)
            if (key := f"species.{name}.initial.numbers") in wanted:
                guesses[key] = np.log(numbers.mean(axis=1, keepdims=True))
    placed = {}
    for key in guesses.keys() & parameters.blocks.keys():
        block = parameters.blocks[key]
        pooled = tuple(axis for axis, size in enumerate(block.values.shape) if size == 1)
        guess = np.clip(
            np.mean(guesses[key] * np.ones((1, 1, 1)), axis=pooled, keepdims=True), block.lower, block.upper
        )
        movable = (block.ties != FIXED) | (key in wanted) | key.endswith(".process_error.numbers")
        placed[key] = np.where(movable & np.isfinite(guess), guess, block.values)
    started = parameters.with_values(placed)
    return started.at(started.free)


def _from_catches(
    values: Values, data: Data, life: schedules.Life, name: str, wanted: set[str]
) -> dict[str, np.ndarray]:
    """Working values by block, for a species whose catches are at age."""
    plan, species, prefix = values.plan, values.settings.species[name], f"species.{name}"
    catches = {fleet: _by_age(rows, values.years) for fleet, rows in _counted_at_age(plan, data, "catch", name).items()}
    total = np.nansum(list(catches.values()), axis=0)
    fitted, m = data.fitted_years > 0, plan.groups.of(life.m1, name).mean(axis=1)
    numbers, f = _guess(np.where(total > 0, total, np.nan), m[fitted].mean(axis=0), species.plus_group)
    by_sex = numbers[:, None, :] * schedules.sex_shares(values, name)
    guesses = {state_block(name): np.log(by_sex[:, :, 1:])}
    if f"{prefix}.initial.numbers" in wanted:
        guesses[f"{prefix}.initial.numbers"] = np.log(numbers[:1, None, 1:])
    ssb = (by_sex * plan.groups.of(life.spawning_weight, name)).sum(axis=(1, 2))
    guesses |= _recruitment(values, name, numbers[:, 0], np.exp(np.log(ssb[fitted] + 1e-30).mean()), fitted, wanted)

    for fleet, catch in catches.items():
        key = f"fleets.{fleet}.selectivity.coefficients"
        if (node := plan.nodes[key]).deviations is not None:
            rate = np.maximum(f * _mean_of_known(catch, 0.0) / np.maximum(_mean_of_known(total, 0.0), 1e-30), 1e-3)
            states = list(node.age_states or range(values.blocks[node.deviations].shape[2]))
            leading = [states.index(state) for state in range(max(states) + 1)]
            base = np.broadcast_to(values.blocks[key][0, 0], len(states))
            guesses[node.deviations] = to_working(rate[leading], node.scale) - base[leading]
    for fleet, rows in data.index.items():
        if values.settings.fleets[fleet].species == name and rows.scored.any():
            guesses |= _catchability(values, fleet, rows, numbers, ssb, wanted)
    return guesses


def _recruitment(
    values: Values, name: str, recruits: np.ndarray, ssb: float, fitted: np.ndarray, wanted: set[str]
) -> dict[str, np.ndarray]:
    """A curve goes through the usual recruits at the usual `ssb`, with its bend near there."""
    prefix, process = f"species.{name}.recruitment", values.settings.species[name].recruitment
    level = np.exp(np.log(recruits[fitted]).mean())
    natural = dict.fromkeys([f"{prefix}.mean", f"{prefix}.unfished", f"species.{name}.initial.recruitment"], level)
    for key, curve in ((prefix, process), (f"{prefix}.curve", getattr(process, "curve", None))):
        if curve is not None and curve.form in ("ricker", "beverton_holt"):
            natural[f"{key}.alpha"], natural[f"{key}.beta"] = (
                (np.e if curve.form == "ricker" else 2) * level / ssb,
                1 / ssb,
            )
    guesses = {key: to_working(natural[key], values.plan.nodes[key].scale) for key in natural.keys() & wanted}
    if isinstance(process, MeanRecruitment) and process.deviations.sets_level:
        mean = level if f"{prefix}.mean" in wanted else values[f"{prefix}.mean"]
        guesses[f"{prefix}.deviations"] = np.log(recruits[:, None, None] / mean)
    return guesses


def _catchability(
    values: Values, name: str, rows: Totals, numbers: np.ndarray, ssb: np.ndarray, wanted: set[str]
) -> dict[str, np.ndarray]:
    """Of an index, at which the guessed (year, age) numbers would give its usual size."""
    fleet, prefix, scored = values.settings.fleets[name], f"fleets.{name}", rows.scored > 0
    gear = schedules.gear(values, name)
    open_to = numbers * (gear.selectivity * (1.0 if fleet.measure == "numbers" else gear.weight)).mean(axis=1)
    seen = (open_to[rows.year] * (1.0 if rows.ages is None else rows.ages)).sum(axis=1)
    gap = rows.log_observed - np.log((ssb[rows.year] if fleet.measure == "ssb" else seen) + 1e-30)
    if (key := f"{prefix}.catchability") in wanted:
        return {key: to_working(np.exp(gap[scored].mean()), values.plan.nodes[key].scale)}
    curve, key = fleet.selectivity, f"{prefix}.selectivity.coefficients"
    if curve.form != "at_age" or curve.coefficients.value is not None or rows.ages is None or key not in values.blocks:
        return {}
    gap -= np.log(values.get(f"{prefix}.catchability", np.ones(1)).mean())
    marks = np.minimum(rows.youngest, values.blocks[key].shape[2] - 1)[:, None] == np.arange(
        values.blocks[key].shape[2]
    )
    by_age = _mean_of_known(np.where(marks & scored[:, None], gap[:, None], np.nan), gap[scored].mean())
    return {key: to_working(values[key][:1] * np.exp(by_age), values.plan.nodes[key].scale)}
