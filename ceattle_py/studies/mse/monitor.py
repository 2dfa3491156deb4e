"""Observations of the true system, drawn as its years pass."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ceattle_py.arrays import double_precision
from ceattle_py.assessment import observations, simulate
from ceattle_py.assessment.data import fleet_rows, stomach_rows, stomachs_of
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.observations import Stock
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.samples import SampleSet
from ceattle_py.ecosystem.settings import Composition
from ceattle_py.inference.streams import Seed, stream
from ceattle_py.processes.mortality import mean_numbers
from ceattle_py.processes.predation import diet_shares
from ceattle_py.projection import kernel
from ceattle_py.projection.projector import Projector
from ceattle_py.studies.mse.plan import Sampling
from ceattle_py.timeline import feeding, schedules


@dataclass
class Records:
    """The values of each source's future rows, in their order. They are NaN until their year has been drawn.

    `exact` holds the samples of the "diets" that a model takes as exact.
    """

    catch: dict[str, np.ndarray] = field(default_factory=dict)
    index: dict[str, np.ndarray] = field(default_factory=dict)
    compositions: dict[SampleSet, np.ndarray] = field(default_factory=dict)
    weight_samples: dict[str, np.ndarray] = field(default_factory=dict)
    stomachs: dict[str, np.ndarray] = field(default_factory=dict)
    exact: dict[str, np.ndarray] = field(default_factory=dict)

    def totals(self, table: str) -> dict[str, np.ndarray]:
        return self.catch if table == "catch" else self.index


class Source(NamedTuple):
    """Something that is sampled: where its records go, its name there, the year of each row, and what draws one."""

    records: dict[Any, np.ndarray]
    name: str | SampleSet
    years: np.ndarray
    draw: simulate.Drawer


class Monitor:
    """Samples one replicate under one strategy. `design` is the true model's input, run on with its future rows.

    The model's own equations predict every row, over the whole timeline. Each row has a random stream of its own, so
    all strategies meet the same errors.
    """

    def __init__(self, fit: Fit, design: Model, projector: Projector, sampling: Sampling, seed: Seed) -> None:
        self.fit, self.design, self.projector, self.sampling, self.seed = fit, design, projector, sampling, seed
        self.records, self.done = Records(), 0
        self.values = projector.timelines[0].whole
        with double_precision():
            self.gears = {name: schedules.gear(self.values, name) for name in projector.settings.fleets}

    def observe(self, paths: kernel.Paths, years: int) -> Records:
        """The records, drawn as far as this many `years` of the true `paths`."""
        if years > self.done:
            with double_precision(), np.errstate(all="ignore"):
                for source in self._sources(paths):
                    self._draw(source, years)
            self.done = years
        return self.records

    def _draw(self, source: Source, years: int) -> None:
        future_rows = np.flatnonzero(source.years >= self.projector.years[0])
        place = source.years[future_rows] - self.projector.years[0]
        for number in np.flatnonzero((place >= self.done) & (place < years)):
            drawn = source.draw(future_rows[number])
            source.records.setdefault(source.name, np.full((future_rows.size, *np.shape(drawn)), np.nan))[number] = (
                drawn
            )

    def _whole(self, ahead: np.ndarray) -> np.ndarray:
        """A (year, ...) array over the whole timeline. The fitted years only hold a place."""
        return np.concatenate([np.zeros((self.projector.hindcast.years.size, *ahead.shape[1:])), ahead])

    def _sources(self, paths: kernel.Paths) -> Iterator[Source]:
        true, groups, settings = self.projector.schedules, self.projector.groups, self.projector.settings
        data, z = self.design.data, true.m1[0] + paths.m2[0] + paths.f[0][:, groups.species] * true.selectivity[0]
        mean = mean_numbers(paths.numbers[0], z)
        state = self._whole(paths.numbers[0]), self._whole(z), self._whole(mean)
        stocks = {name: Stock.of(groups, fleet.species, *state) for name, fleet in settings.fleets.items()}
        for name, fleet in settings.fleets.items():
            rate = paths.f[0, :, groups.names.index(fleet.species)] * self.projector.shares.get(name, 0.0)
            for table in (table for table in ("catch", "index") if name in data.totals(table)):
                yield self._totals(table, name, stocks[name], self._whole(rate))
        for samples in self.design.samples:
            key, seen = samples.key, (stocks[samples.fleet], self.gears[samples.fleet])
            expected = observations.composition(self.values, key, data.compositions[key], *seen).predicted
            draw = simulate.composition_drawer(self.values, expected, samples, self.seed)
            yield Source(self.records.compositions, key, samples.heads["year"], draw)
        for name in data.weight_samples:
            yield self._weighings(name, groups.of(self._whole(true.weight[0]), name))
        if self.projector.plan.predators:
            yield from self._stomachs(mean)

    def _totals(self, table: str, name: str, stock: Stock, rate: np.ndarray) -> Source:
        fleet, rows = self.projector.settings.fleets[name], fleet_rows(self.design.ecosystem, table, name)
        seen = self.values, name, self.design.data.totals(table)[name], stock, self.gears[name]
        if table == "catch":
            expected = observations.catch(*seen, rate).predicted
        elif fleet.catchability == "analytical":
            expected = observations.abundance(*seen) * self.fit.catchability.sel(fleet=name).values[-1]
        else:
            expected = observations.index(*seen).predicted
        spread, sd = getattr(fleet, f"{table}_sd"), np.nan_to_num(rows["log_sd"])
        if spread == "analytical":
            fitted = self.fit.fitted[table]
            sd[:] = self.sampling.noise * fitted["log_sd"][fitted["fleet"] == name].iloc[-1]
        elif spread is not None:
            sd[:] = self.sampling.noise * self.values.scalar(f"fleets.{name}.{table}_sd")
        draw = simulate.lognormal_drawer(self.values, expected, sd, rows, table, name, self.seed)
        return Source(self.records.totals(table), name, rows["year"], draw)

    def _weighings(self, name: str, true_weight: np.ndarray) -> Source:
        years = self.design.ecosystem.years
        sd = observations.weights(self.values, name, self.design.data.weight_samples[name], true_weight).log_sd

        def draw(row: int) -> np.ndarray:
            z = stream(self.seed, "weight", name, years[row]).standard_normal(sd.shape[1:])
            return true_weight[row] * np.exp(sd[row] * z)

        return Source(self.records.weight_samples, name, years, draw)

    def _stomachs(self, mean: np.ndarray) -> Iterator[Source]:
        """`mean` holds the (year, group) mean numbers of the study's years."""
        projector, true = self.projector, self.projector.schedules
        prey, suitability = feeding.prey_measure(projector.plan, mean, true.weight[0]), true.suitability[0, :, 0]
        shares = diet_shares(suitability, prey, (suitability * prey[:, None]).sum(axis=-1) + true.other_food[0])
        eaten = self._whole(feeding.of_prey(self.values.plan, shares))
        for name, samples in self.design.data.stomachs.items():
            rows, no_mean = stomach_rows(self.design.ecosystem, name), np.zeros(self.values.years)
            scored = observations.stomachs(self.values, name, samples, no_mean, self._whole(mean), eaten)
            draw = simulate.stomach_drawer(self.values, scored.predicted, rows, name, self.seed)
            yield Source(self.records.stomachs, name, rows["year"][stomachs_of(rows)[0]], draw)
        if interval := self.sampling.stomach_interval:
            years, size = projector.years[::interval], self.sampling.stomach_size / self.sampling.noise**2

            def whole_diet(row: int) -> np.ndarray:
                rng, diets = stream(self.seed, "diet", years[row]), shares[row * interval]
                with_other = np.column_stack([diets, np.maximum(1 - diets.sum(axis=1), 0)])
                return np.array(
                    [simulate.draw_proportions(rng, diet, size, Composition(), 1.0)[:-1] for diet in with_other]
                )

            yield Source(self.records.exact, "diets", years, whole_diet)
