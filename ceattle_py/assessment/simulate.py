"""Draw data, and deviations, from a model at given parameter values.

Each observation has its own random stream, named by the seed, its source and its year. So adding or removing other
data never changes a draw.
"""

from collections.abc import Callable

import numpy as np

from ceattle_py.assessment.data import fleet_rows, stomach_cells, stomach_rows, stomachs_of, weight_cells
from ceattle_py.assessment.histories import about_curves, fishing_series, is_state_space, with_history
from ceattle_py.assessment.length_stomachs import all_cells, categories_of
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.report import Report, Scored
from ceattle_py.assessment.result import Fit
from ceattle_py.assessment.states import state_block
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.ecosystem.samples import Samples, scoring
from ceattle_py.ecosystem.schemas import SCHEMAS
from ceattle_py.ecosystem.settings import Composition
from ceattle_py.ecosystem.stomachs import SAMPLE
from ceattle_py.ecosystem.table import Table
from ceattle_py.errors import InputError
from ceattle_py.inference.parameters import FIXED, ParameterSet
from ceattle_py.inference.streams import Seed, stream
from ceattle_py.timeline.deviations import RULES, Correlations, drawn_innovations, marginal_variance
from ceattle_py.timeline.recruitment import Scatter
from ceattle_py.timeline.values import Values

Drawer = Callable[[int], np.ndarray]
"""Draws the observation with this number."""
TRACE = 1e-200
"""Stands for a share of a stomach that is too small to hold in a number."""


def simulate(
    fit: Fit, seed: Seed = 1, *, deviations: bool = False, fishing: bool = False, exact_diets: bool = False
) -> Ecosystem:
    """The fit's input with every observation drawn afresh from the estimates, with the same gaps and precision.

    With `deviations`, recruitment, process errors and other scored deviations are drawn afresh first. F is history,
    and joins them only with `fishing`. With `exact_diets`, diets that the model takes as exact are resampled too,
    about their own values and at their `sample_size`.
    """
    if fishing and not deviations:
        raise InputError("fishing: draws F along with the other deviations. Set deviations=True too.")
    parameters, fitted = fit.estimates, None
    if deviations:
        fitted = fit.model.report(parameters.full)
        parameters = _with_errors(fit.model, _with_series(fit.model, parameters, seed, fishing), seed)
    drawn = draw_data(fit.model, parameters.full, seed, fitted)
    return resample_diets(drawn, seed) if exact_diets else drawn


def resample_diets(ecosystem: Ecosystem, seed: Seed) -> Ecosystem:
    rows, species = ecosystem.tables["diet"], ecosystem.settings.species
    exact = np.isin(rows["predator"], [name for name in species if species[name].suitability.form == "diet"])
    if problems := rows.faults(
        exact & ~(rows["sample_size"] > 0), "sample_size", "must be above 0 to resample this diet."
    ):
        raise InputError(*problems)
    keys, shares = ("predator", "predator_sex", "predator_age", "year", "average"), rows["proportion"].copy()
    first, stomach = rows.groups(*keys)
    for number in np.flatnonzero(exact[first]):
        prey_rows = (stomach == number) & ~rows.blank("prey_age")
        rng = stream(seed, "stomach", *(rows[key][first[number]] for key in keys))
        expected = np.append(shares[prey_rows], max(1 - shares[prey_rows].sum(), 0))
        shares[prey_rows] = draw_proportions(rng, expected, rows["sample_size"][first[number]], Composition(), 1.0)[:-1]
    return ecosystem.with_tables(diet=rows.with_columns(proportion=shares))


def draw_data(model: Model, full: np.ndarray, seed: Seed, fitted: Report | None = None) -> Ecosystem:
    """New catch, indices, compositions, fitted stomachs and records of hidden covariates, at a full parameter vector.

    Diets that set suitability directly are exact in the model, so they stay as they are. An analytical or centred sd is
    measured from residuals. If the model's data do not belong to these parameters, give the `fitted` report for it.
    """
    report, values = model.report(full), model.values(model.parameters.split(full))
    tables = {}
    for table in ("catch", "index"):
        parts = []
        for name, rows in model.data.totals(table).items():
            scored, spread = report.totals(table)[name], getattr(values.settings.fleets[name], f"{table}_sd")
            if fitted is not None and (spread == "analytical" or rows.sd_groups is not None):
                scored = scored._replace(log_sd=fitted.totals(table)[name].log_sd)
            parts.append(_lognormal(model, values, scored, table, name, seed))
        tables[table] = Table.stack(parts)
    tables["compositions"] = Table.stack([_compositions(values, report, batch, seed) for batch in model.samples])
    if predators := list(model.data.stomachs):
        diet = model.ecosystem.tables["diet"]
        drawn = [_stomachs(model, values, report, name, seed) for name in predators]
        tables["diet"] = Table.stack([diet.take(~np.isin(diet["predator"], predators)), *drawn])
    if report.length_stomachs is not None:
        tables["stomachs"] = _length_stomachs(model, report.length_stomachs, seed)
    tables["weight_samples"] = Table.stack([_weights(model, report, name, seed) for name in model.data.weight_samples])
    if values.settings.latent:
        tables["covariates"] = _covariates(values, model.ecosystem.tables["covariates"], seed)
    return model.ecosystem.with_tables(**tables)


def lognormal_drawer(
    values: Values, expected: np.ndarray, sd: np.ndarray, rows: Table, table: str, name: str, seed: Seed
) -> Drawer:
    """Of a fleet's catch or index rows."""
    keys: list[str] = [key for key in ("year", "month", "sample") if key in rows.columns]
    keys += [key for key in ("age", "season") if not rows.blank(key).all()]

    def error(row: int, age: float) -> float:
        return stream(seed, table, name, *(age if key == "age" else rows[key][row] for key in keys)).standard_normal()

    ages, by_gap = values.settings.species[values.settings.fleets[name].species].ages, None
    if (key := f"fleets.{name}.{table}_correlation") in values:
        by_gap = values.full(values[key], (1, ages.size - 1))[:, 0]

    def draw(row: int) -> np.ndarray:
        if by_gap is None or np.isnan(rows["age"][row]):
            z = error(row, rows["age"][row])
        else:
            # The chain runs through every younger age, sampled or not, so that no draw depends on which rows there are.
            year = min(int(rows["year"][row]) - values.settings.first_year, len(by_gap) - 1)
            z = error(row, float(ages[0]))
            for age, correlation in zip(ages[1:][ages[1:] <= rows["age"][row]], by_gap[year], strict=False):
                z = correlation * z + np.sqrt(1 - correlation**2) * error(row, float(age))
        return expected[row] * np.exp(sd[row] * z - values.settings.likelihood.bias_correction * sd[row] ** 2 / 2)

    return draw


def _lognormal(model: Model, values: Values, scored: Scored, table: str, name: str, seed: Seed) -> Table:
    rows = fleet_rows(model.ecosystem, table, name)
    known = (rows["log_sd"] > 0) | (getattr(values.settings.fleets[name], f"{table}_sd") is not None)
    draw = lognormal_drawer(values, scored.predicted, scored.log_sd * known, rows, table, name, seed)
    drawn = list(map(draw, range(len(rows))))
    happened = np.minimum(rows["year"], values.settings.last_year) <= model.last_year
    return rows.with_columns(**{table: np.where((rows[table] > 0) & happened, drawn, rows[table])})


def _weights(model: Model, report: Report, name: str, seed: Seed) -> Table:
    rows, cells = weight_cells(model.ecosystem, name)
    predicted, sd = report.weight_samples[name].predicted, report.weight_samples[name].log_sd
    z = np.array([stream(seed, "weight", name, year).standard_normal(sd.shape[1:]) for year in model.ecosystem.years])
    least = SCHEMAS["weight_samples"].columns["weight"].least
    return rows.with_columns(weight=np.maximum(predicted * np.exp(sd * z), least)[cells])


def draw_proportions(
    rng: np.random.Generator, expected: np.ndarray, size: float, rule: Composition, parameter: float
) -> np.ndarray:
    """One sample's proportions, as noisy as its likelihood says: a weight scales the sample size."""
    expected = expected / expected.sum() if expected.sum() > 0 else np.full(expected.size, 1 / expected.size)
    if rule.likelihood == "dirichlet_multinomial":
        expected = rng.dirichlet(np.maximum(parameter * size * expected, 1e-12) if size else expected + 1)
    else:
        size *= parameter
    count = max(1, round(size))
    return rng.multinomial(count, expected) / count


def composition_drawer(values: Values, expected: np.ndarray, batch: Samples, seed: Seed) -> Drawer:
    """Of the proportions in each sample."""
    prefix, rule = scoring(values.settings, batch.fleet, batch.kind)
    heads, parameter = batch.heads, float(values.scalar(f"{prefix}.{rule.parameter}"))
    keys = ["year", "month", "sample", "length" if batch.kind == "age_at_length" else "year"]
    keys += ["season"] * (not heads.blank("season").all())

    def draw(row: int) -> np.ndarray:
        rng = stream(seed, batch.kind, batch.fleet, *(heads[key][row] for key in keys))
        return draw_proportions(rng, expected[row], heads["sample_size"][row], rule, parameter)

    return draw


def _compositions(values: Values, report: Report, batch: Samples, seed: Seed) -> Table:
    heads = batch.heads
    drawn = list(
        map(composition_drawer(values, report.compositions[batch.key].predicted, batch, seed), range(len(heads)))
    )
    count, width = batch.values.shape
    rows = heads.take(np.repeat(np.arange(count), width))
    columns = {"length" if batch.kind == "length" else "age": np.tile(batch.bins * 1.0, count * (1 + batch.joint))}
    columns |= {"sex": np.tile(np.repeat(["female", "male"], batch.bins.size), count)} if batch.joint else {}
    rows = rows.with_columns(**columns, value=(drawn * batch.values.sum(axis=1, keepdims=True)).ravel())
    return Table({name: column for name, column in rows.columns.items() if name != "kind"}, rows.source, rows.rows)


def stomach_drawer(values: Values, expected: np.ndarray, rows: Table, name: str, seed: Seed) -> Drawer:
    """Of the shares of each prey in each of a predator's stomachs, with other food last."""
    rule, heads = values.settings.species[name].stomachs, rows.take(stomachs_of(rows)[0])
    parameter = float(values.scalar(f"species.{name}.stomachs.{rule.parameter}"))

    def draw(row: int) -> np.ndarray:
        rng = stream(
            seed, "stomach", name, *(heads[key][row] for key in ("predator_sex", "predator_age", "year", "average"))
        )
        shares = np.append(expected[row], max(1 - expected[row].sum(), 0))
        return draw_proportions(rng, shares, heads["sample_size"][row], rule, parameter)

    return draw


def _stomachs(model: Model, values: Values, report: Report, name: str, seed: Seed) -> Table:
    rows, expected = stomach_rows(model.ecosystem, name), report.stomachs[name].predicted
    stomach, prey = stomach_cells(rows)
    drawn = np.array(list(map(stomach_drawer(values, expected, rows, name, seed), range(len(expected)))))
    return rows.with_columns(proportion=drawn[stomach, prey])


def draw_cells(cells: Table, scored: Scored, seed: Seed) -> Table:
    """Stomachs by length with each sample drawn from its Dirichlet. A category's length classes keep their shares."""
    first, category = categories_of(cells)
    heads = cells.take(first)
    leading, sample = heads.groups("predator", *SAMPLE)
    shares = np.empty(first.size)
    for number, row in enumerate(leading):
        rng = stream(seed, "stomach", *(heads[key][row] for key in ("predator", *SAMPLE)))
        shares[sample == number] = rng.dirichlet(scored.log_sd[number] * scored.predicted[sample == number])
    within = cells["proportion"] + TRACE
    return cells.with_columns(
        proportion=np.maximum(shares[category] * within / np.bincount(category, within)[category], TRACE)
    )


def with_drawn_cells(cells: Table, drawn: Table) -> Table:
    """Rows of the stomachs table, each with its drawn share if it has one."""
    both = Table.stack([drawn, cells])
    first, cell = both.groups(*SCHEMAS["stomachs"].key)
    return cells.with_columns(proportion=both["proportion"][first[cell[len(drawn) :]]])


def _length_stomachs(model: Model, scored: Scored, seed: Seed) -> Table:
    """Prey too large to be used stay as a trace, because the observed sizes depend on them."""
    rows, drawn = model.ecosystem.tables["stomachs"], draw_cells(all_cells(model.ecosystem), scored, seed)
    within = np.isin(rows["year"], model.ecosystem.years)
    return with_drawn_cells(rows.with_columns(proportion=np.where(within, TRACE, rows["proportion"])), drawn)


def _covariates(values: Values, rows: Table, seed: Seed) -> Table:
    place = rows["year"].astype(int) - values.settings.first_year + values.plan.lead
    for name, latent in values.settings.latent.items():
        truth, sd = values.latent(name), values.scalar(f"latent.{name}.observation_sd")
        z = np.array([stream(seed, "covariate", name, year).standard_normal() for year in rows["year"]])
        inside = (place >= 0) & (place < truth.size) & ~rows.blank(latent.observed)
        rows = rows.with_columns(
            **{latent.observed: np.where(inside, truth[place % truth.size] + sd * z, rows[latent.observed])}
        )
    return rows


def draw_deviations(model: Model, parameters: ParameterSet, seed: Seed, *, fishing: bool = False) -> ParameterSet:
    """The parameters with every scored series drawn from its own distribution, and any states to match.

    A walk with a free start keeps its first value. Fishing rates and F at age are history, and are drawn only with
    `fishing`.
    """
    drawn = _with_series(model, parameters, seed, fishing)
    return _with_errors(model, drawn, seed) if is_state_space(model.plan.settings) else drawn


def _with_series(model: Model, parameters: ParameterSet, seed: Seed, fishing: bool) -> ParameterSet:
    values, drawn, history = model.values(parameters.split()), {}, fishing_series(model.plan)
    for name, series in model.plan.series.items():
        block = parameters.blocks[name]
        if name in history and not fishing:
            continue
        correlations, start = Correlations.of(values, series), np.zeros(block.values.shape[1:])
        innovations = drawn_innovations(values, series, stream(seed, name).standard_normal(block.values.shape))
        if series.form == "random_walk":
            innovations *= (scored := model.data.scored_deviations[name])
            first = max(scored.any(axis=(1, 2)).argmax() - 1, 0)
            start = np.where(block.ties[first] == FIXED, 0.0, block.values[first])
        elif series.form == "ar1":
            innovations[0] /= np.sqrt(1 - correlations.year**2)  # The series starts from its stationary spread.
        path = RULES[series.form].onward(start, innovations, correlations)
        centre = series.bias * marginal_variance(values, series) / 2
        drawn[name] = np.where(block.ties == FIXED, block.values, path + centre)
    return parameters.with_values(drawn)


def _with_errors(model: Model, parameters: ParameterSet, seed: Seed) -> ParameterSet:
    """The parameters with numbers drawn about their survivors, and free recruits about the curve that scores them."""
    plan, values, in_numbers, in_recruits = model.plan, model.values(parameters.split()), {}, {}
    for name in plan.settings.with_process_error:
        z = stream(seed, state_block(name)).standard_normal(parameters.blocks[state_block(name)].values.shape)
        in_numbers[name] = np.pad(z * values[f"species.{name}.process_error.sd"], ((0, 0), (0, 0), (1, 0)))
    for name in about_curves(plan):
        z = stream(seed, f"species.{name}.recruitment.deviations").standard_normal((1, values.years))
        in_recruits[name] = Scatter.of(values, name).noise(z)[0]
    return with_history(model, parameters, plan.groups.join(in_numbers, values.years), in_recruits)
