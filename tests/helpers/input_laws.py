"""Laws 5 and 6."""

from itertools import product

import numpy as np
import pandas as pd
from by_hand import VALUE_COLUMNS, tables_within
from drawn_models import LAST, SCENARIOS
from known_truth import fit_at, without_gradient
from numpy.testing import assert_allclose
from toy import grid

import ceattle_py as ct
from ceattle_py.inference.trees import flatten
from ceattle_py.timeline import feeding, schedules
from ceattle_py.timeline.future import Future
from ceattle_py.timeline.timeline import Timeline

CHANGED = VALUE_COLUMNS | {
    "catch": ["catch", "log_sd"],
    "index": ["index", "log_sd", "duration"],
    "compositions": ["value"],
    "biology": ["maturity", "m1", "female_fraction", "inside", "f_before_spawning", "m_before_spawning"],
    "stomachs": ["proportion", "prey_weight"],
    "stomach_keys": ["probability"],
    "weight_samples": ["weight", "sample_size"],
    "diet": ["proportion"],
    "ageing_error": ["probability"],
    "age_length": ["probability"],
    "covariates": ["temperature", "ice"],
    "scenarios": ["temperature", "ice"],
}


def results(fit):
    """The fit, its projections, and what the surveys of a closed loop would meet."""
    future = Future(fit.model, None, ["hindcast_mean", *SCENARIOS], LAST + 4, sampled=True)
    paths = ct.project(fit, f=0.2, scenarios=future.scenarios, end_year=LAST + 4)
    arrays = [fit.objective, fit.ssb, fit.biomass, fit.catch, paths["ssb"], paths["biomass"], paths["catch"]]
    for dataset, name in ((fit.dataset, "m2_idle"), *product((fit.dataset, paths), ("landings", "discards"))):
        arrays.append(np.nan_to_num(dataset.get(name, 0.0)))
    for case in () if fit.model.plan.m2_acts.all() else range(3):  # A projection reports no M2 that does not act.
        steps = Timeline(fit.model, fit.blocks, future, case).ahead.steps
        arrays += flatten(feeding.appetite(steps, schedules.life(steps))).values()
    for case, name in product(range(3), fit.ecosystem.settings.fleets):
        ahead = Timeline(fit.model, fit.blocks, future, case).ahead
        arrays += [*schedules.gear(ahead, name)[:2], ahead.get(f"fleets.{name}.catchability", 0.0)]
    return np.concatenate([np.ravel(array) for array in arrays])


def with_a_column_changed(ecosystem, rng):
    """For one owner, in the fitted years or in the later ones."""
    cells = [(name, column) for name in CHANGED for column in CHANGED[name]]
    cells = [(name, column) for name, column in cells if ecosystem.table(name)[column].notna().any()]
    name, column = cells[rng.integers(len(cells))]
    rows = ecosystem.table(name)
    owners = rows.filter(["species", "fleet", "series", "key", "scenario"]).fillna("")
    owners["later"] = (rows["year"] > LAST).fillna(False) if "year" in rows else False
    chosen = (owners == owners.loc[rng.choice(rows.index[rows[column].notna()])]).all(axis=1)
    rows[column] *= np.where(chosen, rng.uniform(0.992, 0.999, len(rows)), 1.0)
    return ecosystem.with_tables(**{name: rows}), [column, name.replace("scenarios", "covariates")]


def with_a_value_changed(ecosystem, rng):
    settings = ecosystem.given
    parameters = [table for table in tables_within(settings) if np.size(table.get("value", ())) == 1]
    if not parameters:
        return with_a_column_changed(ecosystem, rng)
    parameter = parameters[rng.integers(len(parameters))]
    parameter["value"] *= 1.01
    return ct.Ecosystem(settings, ecosystem.tables), [str(parameter)]


def with_stray_rows(ecosystem, rng):
    """Rows that are valid, but that this model may have no use for."""
    ages = ecosystem.settings.species["prey"].ages
    name, rows = [
        ("weight", grid(species="prey", series="stray", age=ages, weight=1.0)),
        ("weight", grid(species="prey", series="stock", year=LAST + 3, age=ages, weight=1.0)),
        ("foraging", grid(species="prey", age=ages, foraging=100.0)),
        ("numbers", grid(species="prey", age=ages, numbers=100.0)),
        ("selectivity", grid(fleet="prey_fishery_1", year=LAST + 3, age=ages, selectivity=0.5)),
        ("overlap", grid(predator="prey", prey="prey", overlap=0.5)),
        ("biology", grid(species="prey", year=LAST + 3, age=ages, m1=0.6)),
        (
            "biology",
            grid(
                species="prey",
                year=LAST + 3,
                age=ages,
            ).assign(maturity=[0, 0.5, 0.5, 0.5]),
        ),
        ("age_length", grid(species="prey", key="stray", age=ages, length=8.0, probability=1.0)),
        ("weight_samples", grid(species="prey", year=LAST + 1, age=ages, weight=1.0)),
    ][rng.integers(10)]
    if name in ("weight_samples", "numbers") and ecosystem.settings.species["prey"].sexes == 2:
        rows["sex"] = "female"
    return ecosystem.with_tables(**{name: pd.concat([ecosystem.table(name), rows])}), [name]


def every_input_acts_or_is_named(fit, rng):
    before = results(fit)
    for change in (with_a_column_changed, with_a_column_changed, with_a_value_changed, with_stray_rows):
        try:
            ecosystem, words = change(fit.ecosystem, rng)
        except ct.InputError:
            continue  # A refusal names it too.
        unused = [line for line in ecosystem.remarks() if "not used" in line or "not act" in line]
        if any(all(word in line for word in words) for line in unused):
            continue
        estimated = fit.estimates.estimated_blocks
        other = fit_at(without_gradient(ecosystem), {name: fit.blocks[name] for name in estimated})
        assert (results(other) != before).any(), f"{change.__name__}: {words} changes nothing, and draws no caution"


def _eaten_by_year(fit):
    eaten = (fit.m2_by_predator.sel(predator="hunter") * fit.mean_numbers * fit.weight).sum(["sex", "age", "year"])
    return eaten.values, float((fit.ration * fit.mean_numbers).sel(species="hunter").sum())


def _eaten_by_step(fit):
    """In the terms in which M2 is worked out: the numbers that predation sees, inside, and whether or not it acts."""
    steps, life = fit.model.report(fit.estimates.full).by_step, schedules.life(fit.model.values(fit.blocks).steps)
    inside = steps.abundance * life.inside
    return (steps.m2 * inside * life.weight).sum(axis=0) @ fit.model.plan.groups.membership, (
        inside * life.ration
    ).sum()


def predators_eat_what_their_stomachs_show(fit, _):
    """The table of diets is what M2 by predator says, and a pair that parts from its stomachs has a warning."""
    if fit.mode != "multi":
        return
    table = fit.diet_table()
    pairs = table[["stomachs", "implied"]].mul(table["ration_share"], axis=0).groupby(table["prey"]).sum()
    eaten, ration = _eaten_by_step(fit) if "seasons" in fit.ecosystem.given else _eaten_by_year(fit)
    for prey, shares in pairs.iterrows():
        warned = any(f"{prey} is" in line and "stomachs" in line for line in fit.warnings)
        assert warned or abs(shares["implied"] - shares["stomachs"]) < max(0.25 * shares["stomachs"], 0.005)
        if fit.ecosystem.settings.species["hunter"].suitability.form == "diet":
            # The table is over the sampled years, and weighs them alike.
            assert_allclose(shares["implied"], eaten[fit.ecosystem.species.index(prey)] / ration, rtol=0.25)
