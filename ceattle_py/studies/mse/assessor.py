"""The estimation model of a closed loop: refitted as data arrive, always on the compilation of its last year."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ceattle_py.arrays import double_precision
from ceattle_py.assessment.data import (
    Diets,
    Stomachs,
    Totals,
    fleet_rows,
    stomach_cells,
    stomach_data,
    stomach_rows,
    stomachs_of,
    with_counts,
)
from ceattle_py.assessment.fitting import solve
from ceattle_py.assessment.guards import guards
from ceattle_py.assessment.length_stomachs import LengthSamples, all_cells, observed_shares
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.simulate import TRACE, with_drawn_cells
from ceattle_py.assessment.timing import parts_of
from ceattle_py.ecosystem.keys import parameters_in
from ceattle_py.ecosystem.options import HINDCAST_MEAN
from ceattle_py.ecosystem.table import Table
from ceattle_py.errors import InputError
from ceattle_py.inference.parameters import FIXED
from ceattle_py.inference.tracking import GUESS, Track, follow
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.studies.mse.design import Design, opening, real_openings
from ceattle_py.studies.mse.monitor import Records
from ceattle_py.timeline.future import Future
from ceattle_py.timeline.values import TableSeries

LEAST_HORIZON = 30
"""Years of projection behind a reference point. That leaves room for the longest interval and lag."""
RECENT_RECRUITS = 3
"""A new year's data change the curvature most in this many years' recruits, so theirs is measured afresh."""


class Stage(NamedTuple):
    """The estimation model as it stands in one year, before that replicate's data are put in."""

    model: Model
    recent: np.ndarray
    """Marks the free parameters that are recent recruits."""


class Assessor:
    """An estimation model as it stands in each year of a study. Exact diets are sampled in the `stomach_years`."""

    def __init__(self, design: Design, stomach_years: np.ndarray) -> None:
        self.design, self.start, self.stomach_years = design, design.start, stomach_years
        self._stages: dict[int, Stage] = {}
        self._futures: dict[int, Future] = {}

    @cached_property
    def whole(self) -> Model:
        return self.design.model()

    @cached_property
    def first_track(self) -> Track:
        names = self.start.estimates.names
        curvature = self.start.curvature(names)
        return Track(names, self.start.estimates.free, GUESS * np.eye(len(names)) if curvature is None else curvature)

    def stage(self, year: int) -> Stage:
        if year not in self._stages:
            model = self.design.model(year, like=self.whole)
            if self.stomach_years.size and model.data.diets:
                model = model.with_data(diets=self._dated(model, model.data.diets))
            model = model.with_data(index=self._with_openings(model))
            model.parameters = model.parameters.with_values(self._held_bases(model))
            years = model.plan.settings.years
            recent = (years > year - RECENT_RECRUITS) & (years <= year)
            marked = []
            for name, block in model.parameters.split().items():
                marks = recent[:, None, None] if name.endswith("recruitment.deviations") else False
                marked.append(np.broadcast_to(marks, block.shape).ravel())
            mask = model.parameters.gather(np.concatenate(marked)) > 0
            model.compiled  # noqa: B018  Copies with other data then share it.
            self._stages[year] = Stage(model, mask)
        return self._stages[year]

    def _held_bases(self, model: Model) -> dict[str, np.ndarray]:
        """Where deviations set a level, the base is only a guess from the data. A warm start needs the same one."""
        settings, blocks = model.plan.settings, self.start.blocks
        series = {name: parameter.deviations for name, parameter in parameters_in(settings).items()}
        for name, species in settings.species.items():
            series[f"species.{name}.recruitment.mean"] = species.recruitment.deviations
        held = (name for name, deviations in series.items() if deviations and deviations.sets_level)
        return {name: blocks[name] for name in held if len(blocks.get(name, ())) == 1}

    def future(self, year: int) -> Future:
        """The years behind the reference points of the assessment whose data end in this year."""
        if year not in self._futures:
            scenario, passed = self.start.ecosystem.settings.projection.scenario, year - self.start.last_year
            # A named scenario has a last year. The mean climate has none, so its horizon moves with the assessment.
            end = int(Future(self.start.model, scenarios=[scenario]).years[-1]) + passed * (scenario == HINDCAST_MEAN)
            if scenario != HINDCAST_MEAN and end < year + LEAST_HORIZON:
                raise InputError(
                    f"projection.scenario must run to {year + LEAST_HORIZON}. Extend it, or run fewer years."
                )
            model = self.stage(year).model if passed else self.start.model
            self._futures[year] = Future(
                model, scenarios=[scenario], end_year=max(end, year + LEAST_HORIZON) if passed else end
            )
        return self._futures[year]

    def _with_openings(self, model: Model) -> dict[str, Totals]:
        """The indices, in which a survey that opened the year after the real data opens the year after these too."""
        index, settings = dict(model.data.index), model.plan.settings
        for name in index.keys() & set(real_openings(self.start.ecosystem)["fleet"]):
            rows = fleet_rows(model.ecosystem, "index", name)
            early = opening(settings, rows, model.last_year)
            scored = np.where(early, rows["fit"] * settings.fleets[name].fit * (rows["index"] > 0), index[name].scored)
            index[name] = index[name]._replace(
                year=index[name].year - early, scored=scored, parts=parts_of(settings, rows)
            )
        return index

    def _dated(self, model: Model, diets: Diets) -> Diets:
        """The diets by year, with the sampled years so far in the window of suitability."""
        years, size = model.plan.settings.years, model.plan.groups.size
        window = (diets.window > 0) | (np.isin(years, self.stomach_years) & (years <= model.last_year))
        return diets._replace(
            shares=np.broadcast_to(diets.shares, (years.size, size, size)), window=window / window.sum()
        )

    def informed(self, year: int, monitored: Mapping[TableSeries, np.ndarray], records: Records) -> Model:
        """The model of this year, with one replicate's `records`, and the inputs that it measures without error."""
        model = self.stage(year).model
        data, settings = model.data, model.plan.settings
        catch, index = (_with_totals(data.totals(table), records.totals(table)) for table in ("catch", "index"))
        active = dict(data.inputs.active)
        for name in (name for name in records.catch if data.catch[name].scored.any()):
            fished = np.bincount(catch[name].year, catch[name].scored, settings.years.size) > 0
            active[name] = active[name] * (fished | (settings.years <= self.start.last_year))

        compositions = dict(data.compositions)
        for samples in (samples for samples in model.samples if samples.key in records.compositions):
            drawn = replace(
                samples, values=_with_tail(samples.values, np.nan_to_num(records.compositions[samples.key]))
            )
            compositions[samples.key] = with_counts(settings, compositions[samples.key], drawn)
        weight_samples = dict(data.weight_samples)
        for name in weight_samples.keys() & records.weight_samples.keys():
            logs = _with_tail(weight_samples[name].log_observed, _logs(records.weight_samples[name]))
            weight_samples[name] = weight_samples[name]._replace(log_observed=logs)
        stomachs = {
            name: self._with_stomachs(model, name, records.stomachs[name]) if name in records.stomachs else samples
            for name, samples in data.stomachs.items()
        }
        diets = data.diets
        if diets is not None and "diets" in records.exact:
            shares, exact = diets.shares.copy(), diets.shares.sum(axis=(0, 2))[:, None] > 0
            shares[self.stomach_years - settings.first_year] = np.nan_to_num(records.exact["diets"]) * exact
            diets = diets._replace(shares=shares)
        effort = {series: records.effort[series] for series in data.inputs.tables if series in records.effort}
        return model.with_data(
            inputs=data.inputs._replace(tables={**data.inputs.tables, **monitored, **effort}, active=active),
            catch=catch,
            index=index,
            compositions=compositions,
            weight_samples=weight_samples,
            stomachs=stomachs,
            diets=diets,
            length_stomachs=self._with_length_stomachs(data.length_stomachs, records.length_stomachs),
        )

    @cached_property
    def _cells(self) -> Table:
        """Of the stomachs by length. A future one holds a trace, unless the true predator can eat prey of its size."""
        cells = all_cells(self.design.ecosystem)
        return cells.with_columns(proportion=np.where(cells["year"] > self.start.last_year, TRACE, cells["proportion"]))

    def _with_length_stomachs(self, planned: LengthSamples | None, drawn: list[Table]) -> LengthSamples | None:
        if planned is None or not drawn:
            return planned
        cells = with_drawn_cells(self._cells, Table.stack(drawn))
        return planned._replace(log_observed=np.log(observed_shares(self.design.ecosystem, cells)))

    def _with_stomachs(self, model: Model, predator: str, drawn: np.ndarray) -> Stomachs:
        rows = stomach_rows(model.ecosystem, predator)
        stomach, prey = stomach_cells(rows)
        future = np.flatnonzero(rows["year"][stomachs_of(rows)[0]] > self.start.last_year)
        by_row = np.nan_to_num(drawn)[np.searchsorted(future, stomach).clip(max=future.size - 1), prey]
        proportion = np.where(rows["year"] > self.start.last_year, by_row, rows["proportion"])
        return stomach_data(model.plan.settings, predator, rows.with_columns(proportion=proportion), model.last_year)


def _with_totals(planned: Mapping[str, Totals], drawn: Mapping[str, np.ndarray]) -> dict[str, Totals]:
    """Each fleet's rows with their drawn values. A row of 0 is not scored."""
    filled = dict(planned)
    for name in filled.keys() & drawn.keys():
        rows, values = filled[name], drawn[name]
        scored = _with_tail(rows.scored, rows.scored[-len(values) :] * (values > 0))
        filled[name] = rows._replace(log_observed=_with_tail(rows.log_observed, _logs(values)), scored=scored)
    return filled


def _logs(values: np.ndarray) -> np.ndarray:
    return np.log(np.where(values > 0, values, 1.0))


def _with_tail(array: np.ndarray, tail: np.ndarray) -> np.ndarray:
    return np.concatenate([array[: len(array) - len(tail)], tail])


@dataclass(frozen=True)
class Assessed:
    """One assessment. `failure` says why it gives no catch limits, if it gives none."""

    track: Track
    hindcast: Hindcast | None
    failure: str = ""


def assess(assessor: Assessor, model: Model, before: Track) -> Assessed:
    """Refit from the last optimum and curvature. If that stalls, search as an ordinary fit does."""
    parameters = model.parameters
    start, new = before.extended(parameters.names, parameters.free)
    start = replace(start, x=_onward(model, start.x, new))
    random = parameters.has_role("random").any()
    track = (
        None if random else follow(model.objective(), parameters, start, new | assessor.stage(model.last_year).recent)
    )
    if track is None:
        estimate = solve(model, parameters, start.x, start.hessian, errors=False)
        if not estimate.verdict.converged:
            return Assessed(before, None, "The fit did not converge.")
        track = Track(parameters.names, estimate.x, start.hessian if estimate.curvature is None else estimate.curvature)
    full = parameters.expand(track.x)
    hindcast = Hindcast.at(model, full, report := model.report(full))
    with double_precision():
        if any(guards(model, report, model.values(hindcast.blocks))):
            return Assessed(before, None, "Predation could not be solved, or a prey all but died out.")
    return Assessed(track, hindcast)


def _onward(model: Model, x: np.ndarray, new: np.ndarray) -> np.ndarray:
    """New years of a series that has a memory start at the year before, and F in proportion to the catch.

    Where a fleet has effort, that moves F already.
    """
    parameters, plan, data = model.parameters, model.plan, model.data
    blocks, fresh = parameters.split(parameters.expand(x)), parameters.split(np.append(new, False)[parameters.index])
    for name, block in blocks.items():
        fleet = name.removeprefix("fleets.").removesuffix(".fishing_mortality.deviations")
        by_catch = fleet in data.catch and len(block) == plan.settings.years.size
        if not (by_catch or name not in plan.series or plan.series[name].form == "random_walk"):
            continue
        level = np.zeros(len(block))
        if by_catch:
            rows = data.catch[fleet]
            level = np.log(np.bincount(rows.year, np.exp(rows.log_observed) * rows.scored, len(block)) + 1e-300)
        usable = (level > -600) & (parameters.blocks[name].ties != FIXED).any(axis=(1, 2))
        level = level * (TableSeries("effort", fleet) not in data.inputs.tables)
        for year in np.flatnonzero(fresh[name].any(axis=(1, 2)) & usable):
            for earlier in np.flatnonzero(usable[:year])[-1:]:
                block[year] = np.where(fresh[name][year], block[earlier] + level[year] - level[earlier], block[year])
    full = np.concatenate([block.ravel() for block in blocks.values()])
    return np.clip(parameters.gather(full), parameters.lower, parameters.upper)
