"""Observations of the true system, drawn as its years pass."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ceattle_py.arrays import double_precision
from ceattle_py.assessment import observations, simulate
from ceattle_py.assessment.data import fleet_rows, stomach_rows, stomachs_of
from ceattle_py.assessment.length_stomachs import all_cells, categories_of
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.observations import Stock
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.samples import SampleSet
from ceattle_py.ecosystem.settings import Composition
from ceattle_py.ecosystem.table import Table
from ceattle_py.errors import InputError
from ceattle_py.inference.streams import Seed, stream
from ceattle_py.processes.mortality import mean_numbers
from ceattle_py.projection import kernel
from ceattle_py.projection.projector import Projector
from ceattle_py.studies.mse.design import opening, real_openings
from ceattle_py.studies.mse.diets import TrueDiets
from ceattle_py.studies.mse.fisheries import realised_effort
from ceattle_py.studies.mse.plan import Sampling
from ceattle_py.timeline import schedules
from ceattle_py.timeline.values import TableSeries


@dataclass
class Records:
    """The values of each source's future rows, in their order. They are NaN until their year has been drawn.

    Attributes
    ----------
    exact : the samples of the "diets" that a model takes as exact
    length_stomachs : the cells that have been drawn so far
    effort : over the whole timeline
    """

    catch: dict[str, np.ndarray] = field(default_factory=dict)
    index: dict[str, np.ndarray] = field(default_factory=dict)
    compositions: dict[SampleSet, np.ndarray] = field(default_factory=dict)
    weight_samples: dict[str, np.ndarray] = field(default_factory=dict)
    stomachs: dict[str, np.ndarray] = field(default_factory=dict)
    exact: dict[str, np.ndarray] = field(default_factory=dict)
    length_stomachs: list[Table] = field(default_factory=list)
    effort: dict[TableSeries, np.ndarray] = field(default_factory=dict)

    def totals(self, table: str) -> dict[str, np.ndarray]:
        return self.catch if table == "catch" else self.index


class Source(NamedTuple):
    """Something that is sampled: where its records go, its name there, the year of each row, and what draws one.

    The `early` rows open their year, and are known as soon as the one before it has passed.
    """

    records: dict[Any, np.ndarray]
    name: str | SampleSet
    years: np.ndarray
    draw: simulate.Drawer
    early: np.ndarray | bool = False


class State(NamedTuple):
    """(step, group) over the whole timeline: numbers at the start of each step, its Z, and its mean numbers.

    `ssb` is (year, species).
    """

    numbers: np.ndarray
    z: np.ndarray
    mean: np.ndarray
    ssb: np.ndarray


class Monitor:
    """Samples one replicate under one strategy. `design` is the true model's input, run on with its future rows.

    The model's own equations predict every row, over the whole timeline. Each row has a random stream of its own, so
    all strategies meet the same errors.
    """

    def __init__(self, fit: Fit, design: Model, projector: Projector, sampling: Sampling, seed: Seed) -> None:
        self.fit, self.design, self.projector, self.sampling, self.seed = fit, design, projector, sampling, seed
        self.records, self.done = Records(), 0
        self.values = projector.timelines[0].whole
        self.diets = TrueDiets(self.values, projector.hindcast.suitability)
        with double_precision():
            self.gears = {name: schedules.gear(self.values, name) for name in projector.settings.fleets}

    def observe(self, paths: kernel.Paths, years: int) -> Records:
        """The records, drawn as far as this many `years` of the true `paths`."""
        if years > self.done:
            with double_precision(), np.errstate(all="ignore"):
                projector, state = self.projector, self._state(paths, years)
                rates = {
                    name: paths.f[0, :, projector.groups.names.index(fleet.species)] * projector.shares.get(name, 0.0)
                    for name, fleet in projector.settings.fleets.items()
                }
                for source in self._sources(state, rates):
                    self._draw(source, years)
                self._draw_length_stomachs(state, years)
                self.records.effort = realised_effort(self.values, rates, projector.hindcast.years.size)
            self.done = years
        return self.records

    def _draw(self, source: Source, years: int) -> None:
        future_rows = np.flatnonzero(source.years >= self.projector.years[0])
        place = np.maximum((source.years - source.early)[future_rows] - self.projector.years[0], 0)
        for number in np.flatnonzero((place >= self.done) & (place < years)):
            drawn = source.draw(future_rows[number])
            source.records.setdefault(source.name, np.full((future_rows.size, *np.shape(drawn)), np.nan))[number] = (
                drawn
            )

    def _whole(self, ahead: np.ndarray, seasons: int = 1) -> np.ndarray:
        """An array by year, or by step, over the whole timeline. The fitted years only hold a place."""
        return np.concatenate([np.zeros((self.projector.hindcast.years.size * seasons, *ahead.shape[1:])), ahead])

    def _state(self, paths: kernel.Paths, years: int) -> State:
        """It holds for this many `years`, and for the survivors that open the next."""
        projector, calendar = self.projector, self.projector.plan.calendar
        true, structure = projector.schedules, projector.structure
        if projector.seasonal:
            numbers, z = paths.by_season[0].swapaxes(0, 1).reshape(2, -1, projector.groups.size).copy()
        else:
            numbers = paths.numbers[0].copy()
            z = true.m1[0] + paths.m2[0] + paths.f[0][:, structure.species] * true.selectivity[0]
        if years < projector.years.size:
            step = years * calendar.count
            alive = numbers[step - 1] * np.exp(-z[step - 1] * calendar.length)
            aged = np.roll(alive, 1) * structure.moves_up + alive * structure.stays
            error = 0.0 if projector.process_errors is None else projector.process_errors[0, 0, years]
            numbers[step] = aged * np.exp(error) + true.given[0, years]
        mean = mean_numbers(numbers, z * calendar.length)
        numbers, z, mean = (self._whole(by_step, calendar.count) for by_step in (numbers, z, mean))
        return State(numbers, z, mean, self._whole(paths.ssb[0, -projector.years.size :]))

    def _abundance(self, state: State) -> np.ndarray:
        return state.numbers if self.projector.settings.predation.abundance == "start" else state.mean

    def _sources(self, state: State, rates: Mapping[str, np.ndarray]) -> Iterator[Source]:
        groups, settings, data = self.projector.groups, self.projector.settings, self.design.data
        by_species = {
            name: Stock.of(groups, name, state.numbers, state.z, state.mean)._replace(ssb=ssb)
            for name, ssb in zip(groups.names, state.ssb.T, strict=True)
        }
        stocks = {name: by_species[fleet.species] for name, fleet in settings.fleets.items()}
        for name in settings.fleets:
            for table in (table for table in ("catch", "index") if name in data.totals(table)):
                yield self._totals(table, name, stocks[name], self._whole(rates[name]))
        for samples in self.design.samples:
            key, seen = samples.key, (stocks[samples.fleet], self.gears[samples.fleet])
            expected = observations.composition(self.values, key, data.compositions[key], *seen).predicted
            draw = simulate.composition_drawer(self.values, expected, samples, self.seed)
            yield Source(self.records.compositions, key, samples.heads["year"], draw)
        for name in data.weight_samples:
            yield self._weighings(name, groups.of(self._whole(self.projector.schedules.weight[0]), name))
        if self.projector.plan.predators:
            yield from self._stomachs(self._abundance(state))

    def _totals(self, table: str, name: str, stock: Stock, rate: np.ndarray) -> Source:
        fleet, rows = self.projector.settings.fleets[name], fleet_rows(self.design.ecosystem, table, name)
        seen = self.values, name, self.design.data.totals(table)[name], stock, self.gears[name]
        if table == "catch":
            expected = observations.catch(*seen, rate).predicted
        elif fleet.catchability == "analytical":
            expected = observations.abundance(*seen) * self.fit.catchability.sel(fleet=name).values[-1]
        else:
            expected = observations.index(*seen).predicted
        sd = self._log_sd(table, name, rows)
        draw = simulate.lognormal_drawer(self.values, expected, sd, rows, table, name, self.seed)
        if table == "catch" or name not in real_openings(self.fit.ecosystem)["fleet"]:
            return Source(self.records.totals(table), name, rows["year"], draw)

        settings, first = self.projector.settings, self.projector.years[0]
        early = opening(settings, rows.with_columns(year=first), first - 1)
        real = early & (rows["year"] == first)
        return Source(
            self.records.index, name, rows["year"], lambda row: rows["index"][row] if real[row] else draw(row), early
        )

    def _log_sd(self, table: str, name: str, rows: Table) -> np.ndarray:
        """By row. One that the fit measures from its residuals is that of the latest real row of its season and age."""
        spread = getattr(self.projector.settings.fleets[name], f"{table}_sd")
        totals = self.design.data.totals(table)[name]
        if spread is None:
            return np.nan_to_num(rows["log_sd"])
        if spread != "analytical" and totals.sd_groups is None:
            return self.sampling.noise * observations.log_sd(self.values, name, table, totals) * np.ones(len(rows))
        fitted, real = self.fit.fitted[table], np.flatnonzero(rows["year"] < self.projector.years[0])
        measured, cell = fitted["log_sd"][fitted["fleet"] == name].to_numpy(), rows.groups("season", "age")[1]
        latest = np.zeros(len(rows), dtype=int)
        np.maximum.at(latest, cell[real], real)
        return self.sampling.noise * measured[latest[cell]]

    def _weighings(self, name: str, true_weight: np.ndarray) -> Source:
        years = self.design.ecosystem.years
        sd = observations.weights(self.values, name, self.design.data.weight_samples[name], true_weight).log_sd

        def draw(row: int) -> np.ndarray:
            z = stream(self.seed, "weight", name, years[row]).standard_normal(sd.shape[1:])
            return true_weight[row] * np.exp(sd[row] * z)

        return Source(self.records.weight_samples, name, years, draw)

    def _stomachs(self, abundance: np.ndarray) -> Iterator[Source]:
        """Those by age, from the (step, group) `abundance` that predation sees."""
        projector, fitted = self.projector, self.design.data.stomachs
        yearly, eaten = projector.plan.calendar.mean(abundance), self.diets.by_age(abundance) if fitted else None
        for name, samples in fitted.items():
            rows, no_mean = stomach_rows(self.design.ecosystem, name), np.zeros(self.values.years)
            scored = observations.stomachs(self.values, name, samples, no_mean, yearly, eaten)
            draw = simulate.stomach_drawer(self.values, scored.predicted, rows, name, self.seed)
            yield Source(self.records.stomachs, name, rows["year"][stomachs_of(rows)[0]], draw)
        if interval := self.sampling.stomach_interval:
            years, size = projector.years[::interval], self.sampling.stomach_size / self.sampling.noise**2
            shares = self.diets.exact(abundance)[projector.hindcast.years.size :]

            def whole_diet(row: int) -> np.ndarray:
                rng, diets = stream(self.seed, "diet", years[row]), shares[row * interval]
                with_other = np.column_stack([diets, np.maximum(1 - diets.sum(axis=1), 0)])
                return np.array(
                    [simulate.draw_proportions(rng, diet, size, Composition(), 1.0)[:-1] for diet in with_other]
                )

            yield Source(self.records.exact, "diets", years, whole_diet)

    def _draw_length_stomachs(self, state: State, years: int) -> None:
        samples, count = self.design.data.length_stomachs, self.projector.plan.calendar.count
        if samples is None:
            return
        place = samples.step // count - self.projector.hindcast.years.size
        if not (due := (place >= self.done) & (place < years)).any():
            return
        cells, scored = all_cells(self.design.ecosystem), self.diets.by_length(self._abundance(state), samples)
        for predator in samples.predator[due & (scored.log_sd <= 0)]:
            raise InputError(
                f"sampling.noise: leaves the stomachs of {self.projector.groups.names[predator]} with a dispersion "
                "times sample size of 1 or less, which no Dirichlet has. Lower it."
            )
        scored = scored._replace(predicted=scored.predicted[due[samples.sample]], log_sd=scored.log_sd[due])
        cells = cells.take(due[samples.sample[categories_of(cells)[1]]])
        self.records.length_stomachs.append(simulate.draw_cells(cells, scored, self.seed))
