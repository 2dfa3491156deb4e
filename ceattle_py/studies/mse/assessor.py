"""The estimation model of a closed loop: refitted as data arrive, always on the compilation of its last year."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ceattle_py.arrays import double_precision, safe_ratio
from ceattle_py.assessment import data as inputs
from ceattle_py.assessment.fitting import solve
from ceattle_py.assessment.guards import guards
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.ecosystem.options import HINDCAST_MEAN
from ceattle_py.errors import InputError
from ceattle_py.inference.parameters import FIXED
from ceattle_py.inference.tracking import GUESS, Track, follow
from ceattle_py.projection.future import Future
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.projector import Projector
from ceattle_py.studies.mse.monitor import Records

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
    """An estimation model over the whole study. `start` is its fit to the real data, and `ecosystem` runs on."""

    def __init__(self, start: Fit, ecosystem: Ecosystem, stomach_years: np.ndarray) -> None:
        self.start, self.ecosystem, self.stomach_years = start, ecosystem, stomach_years
        self.fitted = start.ecosystem.years.size
        self._stages: dict[int, Stage] = {}
        self._futures: dict[int, Future] = {}

    @cached_property
    def whole(self) -> Model:
        return Model(self.ecosystem, self.start.mode)

    @cached_property
    def first_track(self) -> Track:
        names = self.start.estimates.names
        curvature = self.start.curvature(names)
        return Track(names, self.start.estimates.free, GUESS * np.eye(len(names)) if curvature is None else curvature)

    def stage(self, year: int) -> Stage:
        if year not in self._stages:
            model = Model(self.ecosystem, self.start.mode, year, like=self.whole)
            if self.stomach_years.size and model.plan.predators:
                model = model.with_data(self._dated_diet(model))
            years = model.plan.settings.years
            recent = (years > year - RECENT_RECRUITS) & (years <= year)
            marked = [
                np.broadcast_to(recent[:, None, None] if name.endswith("recruitment.deviations") else False, x.shape)
                for name, x in model.parameters.split().items()
            ]
            mask = model.parameters.gather(np.concatenate([x.ravel() for x in marked])) > 0
            model.compiled  # noqa: B018  Copies with other data then share it.
            self._stages[year] = Stage(model, mask)
        return self._stages[year]

    def future(self, year: int) -> Future:
        """The years behind the reference points of the assessment whose data end in this year."""
        if year not in self._futures:
            scenario, passed = self.ecosystem.settings.projection.scenario, year - self.start.last_year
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

    def _dated_diet(self, model: Model) -> inputs.Data:
        """The diet by year, with the sampled years so far in the window of suitability."""
        years, size = model.plan.settings.years, model.plan.groups.size
        window = (model.data["window"] > 0) | (np.isin(years, self.stomach_years) & (years <= model.last_year))
        return {"diet": np.broadcast_to(model.data["diet"], (years.size, size, size)), "window": window / window.sum()}

    def known_inputs(self, truth: Projector) -> inputs.Data:
        """What an assessment takes as exact follows the truth: weights, given numbers and overlap."""
        data, found, groups = self.whole.data, {}, truth.groups
        growth = safe_ratio(truth.schedules.weight[0], truth.hindcast.life.weight[truth.reference].mean(axis=0))
        for key in (key for key in data if key[0] == "weight"):
            found[key] = data[key][truth.reference].mean(axis=0) * groups.of(growth, key[1])
        for key in (key for key in data if key[0] == "numbers" or key == "overlap"):
            found |= {key: truth.values[0].data[key]} if key in truth.values[0].data else {}
        return {key: _with_tail(data[key], self.fitted, ahead) for key, ahead in found.items()}

    def informed(self, year: int, known: inputs.Data, records: Records) -> Model:
        """The model of this year, with one replicate's data."""
        model, data = self.stage(year).model, dict(known)
        for key, values in records.items():
            data |= self._observed(model, key, values)
        return model.with_data(data)

    def _observed(self, model: Model, key: tuple[str, ...], values: np.ndarray) -> inputs.Data:
        data, settings = model.data, model.plan.settings

        def filled(name: str, ahead: np.ndarray) -> dict[Any, np.ndarray]:
            own = data[name, *key]
            return {(name, *key): _with_tail(own, len(own) - len(ahead), ahead)}

        if key == ("diet",) and model.plan.predators:
            diet, exact = data["diet"].copy(), data["diet"].sum(axis=(0, 2))[:, None] > 0
            diet[self.stomach_years - settings.first_year] = np.nan_to_num(values) * exact
            return {"diet": diet}
        if ("log_observed", *key) in data:
            found = filled("log_observed", np.log(np.where(values > 0, values, 1.0)))
            if key[0] != "weight_samples":
                found |= filled("scored", data["scored", *key][-len(values) :] * (values > 0))
            if key[0] == "catch":
                fished = np.bincount(data["year", *key], found["scored", *key] + 0.0, settings.years.size) > 0
                fished = fished | (np.arange(fished.size) < self.fitted) | (not data["scored", *key].any())
                found["open", key[1]] = data["open", key[1]] * fished
            return found
        if key[0] == "stomachs" and ("counts", *key) in data:
            rows = inputs.stomach_rows(model.ecosystem, key[1])
            stomach, prey = inputs.stomachs_of(rows)[1], rows.groups("prey", "prey_sex", "prey_age")[1]
            future = np.flatnonzero(rows["year"][inputs.stomachs_of(rows)[0]] > self.start.last_year)
            drawn = np.nan_to_num(values)[np.searchsorted(future, stomach).clip(max=future.size - 1), prey]
            proportion = np.where(rows["year"] > self.start.last_year, drawn, rows["proportion"])
            return inputs.stomach_inputs(settings, key[1], rows.with_columns(proportion=proportion), model.last_year)
        for found_samples in (own for own in model.samples if own.key == key):
            counts = _with_tail(found_samples.values, len(found_samples.values) - len(values), np.nan_to_num(values))
            return inputs.composition_inputs(settings, replace(found_samples, values=counts), data["scored", *key])
        return {}


def _with_tail(array: np.ndarray, start: int, tail: np.ndarray) -> np.ndarray:
    return np.concatenate([array[:start], np.broadcast_to(tail, array[start:].shape)])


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
        found = solve(model, parameters, start.x, start.hessian, errors=False)
        if not found.verdict.converged:
            return Assessed(before, None, "The fit did not converge.")
        track = Track(parameters.names, found.x, start.hessian if found.curvature is None else found.curvature)
    full = parameters.expand(track.x)
    hindcast = Hindcast.at(model, full, report := model.report(full))
    with double_precision():
        if any(guards(model, report, hindcast.values)):
            return Assessed(before, None, "Predation rests on a guard.")
    return Assessed(track, hindcast)


def _onward(model: Model, x: np.ndarray, new: np.ndarray) -> np.ndarray:
    """New years of a series that has a memory start at the year before, and F in proportion to the catch."""
    parameters, plan, data = model.parameters, model.plan, model.data
    blocks, fresh = parameters.split(parameters.expand(x)), parameters.split(np.append(new, False)[parameters.index])
    for name, block in blocks.items():
        fleet = name.removeprefix("fleets.").removesuffix(".fishing_mortality.deviations")
        by_catch = ("year", "catch", fleet) in data and len(block) == plan.settings.years.size
        if not (by_catch or name not in plan.series or plan.series[name].form == "random_walk"):
            continue
        level = np.zeros(len(block))
        if by_catch:
            catch = np.exp(data["log_observed", "catch", fleet]) * data["scored", "catch", fleet]
            level = np.log(np.bincount(data["year", "catch", fleet], catch, len(block)) + 1e-300)
        usable = (level > -600) & (parameters.blocks[name].ties != FIXED).any(axis=(1, 2))
        for year in np.flatnonzero(fresh[name].any(axis=(1, 2)) & usable):
            for earlier in np.flatnonzero(usable[:year])[-1:]:
                block[year] = np.where(fresh[name][year], block[earlier] + level[year] - level[earlier], block[year])
    return np.clip(
        parameters.gather(np.concatenate([b.ravel() for b in blocks.values()])), parameters.lower, parameters.upper
    )
