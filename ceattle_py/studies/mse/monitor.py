"""Observations of the true system, drawn as its years pass."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ceattle_py.arrays import double_precision
from ceattle_py.assessment import data as inputs
from ceattle_py.assessment import observations, simulate
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.observations import Stock
from ceattle_py.assessment.result import Fit
from ceattle_py.assessment.simulate import Seed, stream
from ceattle_py.ecosystem.settings import Composition
from ceattle_py.processes.mortality import mean_numbers
from ceattle_py.processes.predation import diet_shares
from ceattle_py.projection import kernel
from ceattle_py.projection.projector import Projector
from ceattle_py.studies.mse.plan import Sampling
from ceattle_py.timeline import feeding, schedules
from ceattle_py.timeline.values import Values

Records = dict[tuple[str, ...], np.ndarray]
"""By source, the values of its future rows in their order: NaN until their year has been drawn."""
OBSERVED = {"catch", "index", "stomachs", "weight_samples"}


class Monitor:
    """Samples one replicate under one strategy. `design` is the true model's input, run on with its future rows.

    Each row has a random stream of its own, so all strategies meet the same errors.
    """

    def __init__(self, fit: Fit, design: Model, projector: Projector, sampling: Sampling, seed: Seed) -> None:
        self.fit, self.design, self.projector, self.sampling, self.seed = fit, design, projector, sampling, seed
        self.records: Records = {}
        self.done = 0
        fitted, values = projector.hindcast.years.size, projector.values[0]
        sources = OBSERVED | set(design.plan.settings.fleets)
        data = {key: x for key, x in design.data.items() if key[0] == "ageing_error" or key[1] in sources}
        data = {key: x for key, x in data.items() if len(key) == 3 or key[0] == "ageing_error"}
        # The model's own equations then predict every row. Those of fitted years land on the first, and go unused.
        data |= {key: np.maximum(x - fitted, 0) for key, x in data.items() if key[0] == "year"}
        data |= {key: x[fitted:] for key, x in data.items() if key[1] == "weight_samples"}
        data |= {"window": np.full(values.years, 1 / values.years)}
        self.values = Values(values.plan, values.blocks, data | _schedule_inputs(values), values.years, values.onward)
        self.gears = {name: self._gear(name) for name in projector.settings.fleets}

    def _gear(self, name: str) -> schedules.Gear:
        projector = self.projector
        with double_precision():
            gear = projector.gear(projector.values[0], projector.schedules.weight[0], name)
        if projector.settings.fleets[name].kind == "survey" and ("selectivity", name) in self.design.data:
            return gear._replace(selectivity=self.design.data["selectivity", name][-projector.years.size :])
        return gear._replace(selectivity=self.values.full(gear.selectivity, gear.weight.shape[1:]))

    def observe(self, paths: kernel.Paths, years: int) -> Records:
        """The records, drawn as far as this many `years` of the true `paths`."""
        if years > self.done:
            with double_precision(), np.errstate(all="ignore"):
                for key, row_years, draw in self._sources(paths):
                    future = np.flatnonzero(row_years >= self.projector.years[0])
                    place = row_years[future] - self.projector.years[0]
                    for number in np.flatnonzero((place >= self.done) & (place < years)):
                        drawn = draw(future[number])
                        self.records.setdefault(key, np.full((future.size, *np.shape(drawn)), np.nan))[number] = drawn
            self.done = years
        return self.records

    def _sources(self, paths: kernel.Paths) -> Iterator[tuple[tuple[str, ...], np.ndarray, Any]]:
        """Each source's name, the year of each of its rows, and a function that draws one row."""
        x, groups, settings = self.projector.schedules, self.projector.groups, self.projector.settings
        z = x.m1[0] + paths.m2[0] + paths.f[0][:, groups.species] * x.selectivity[0]
        state = paths.numbers[0], z, mean_numbers(paths.numbers[0], z)
        stocks = {name: Stock(*(groups.of(array, name) for array in state)) for name in groups.names}
        for name, fleet in settings.fleets.items():
            rate = paths.f[0, :, groups.names.index(fleet.species)] * self.projector.shares.get(name, 0.0)
            for table in (table for table in ("catch", "index") if ("year", table, name) in self.design.data):
                yield self._lognormal(table, name, stocks[fleet.species], rate)
        for found, planned in zip(self.design.samples, self.design.plan.samples, strict=True):
            stock, gear = stocks[settings.fleets[found.fleet].species], self.gears[found.fleet]
            expected = observations.composition(self.values, planned, stock, gear).predicted
            yield found.key, found.heads["year"], simulate.composition_drawer(self.values, expected, found, self.seed)
        for name in (name for name in groups.names if ("size", "weight_samples", name) in self.design.data):
            scored = observations.weights(self.values, name, groups.of(x.weight[0], name))
            yield ("weight_samples", name), self.projector.years, self._weigher(name, scored)
        if self.projector.plan.predators:
            yield from self._stomachs(state[2])

    def _lognormal(self, table: str, name: str, stock: Stock, rate: np.ndarray) -> tuple[tuple[str, ...], Any, Any]:
        fleet, rows = self.projector.settings.fleets[name], inputs.fleet_rows(self.design.ecosystem, table, name)
        if table == "catch":
            expected, _, sd, _ = observations.catch(self.values, name, stock, self.gears[name], rate)
        elif fleet.catchability == "analytical":
            expected = observations.abundance(self.values, name, stock, self.gears[name])
            expected, sd = expected * self.fit.catchability.sel(fleet=name).values[-1], rows["log_sd"]
        else:
            expected, _, sd, _ = observations.index(self.values, name, stock, self.gears[name])
        if (spread := getattr(fleet, f"{table}_sd")) is not None:
            own = self.fit.fitted[table]
            fitted = own["log_sd"][own["fleet"] == name].iloc[-1]
            level = fitted if spread == "analytical" else self.values.scalar(f"fleets.{name}.{table}_sd")
            sd = np.full(len(rows), self.sampling.noise * level)
        else:
            sd = sd * (rows["log_sd"] > 0)
        draw = simulate.lognormal_drawer(self.values, expected, sd, rows, table, name, self.seed)
        return (table, name), rows["year"], draw

    def _weigher(self, name: str, scored: observations.Scored) -> Any:
        def draw(row: int) -> np.ndarray:
            z = stream(self.seed, "weight", name, self.projector.years[row]).standard_normal(scored.log_sd.shape[1:])
            return scored.predicted[row] * np.exp(scored.log_sd[row] * z)

        return draw

    def _stomachs(self, mean: np.ndarray) -> Iterator[tuple[tuple[str, ...], np.ndarray, Any]]:
        projector, x = self.projector, self.projector.schedules
        prey = feeding.prey_measure(projector.plan, mean, x.weight[0])
        suitability = x.suitability[0, :, 0]
        shares = diet_shares(suitability, prey, (suitability * prey[:, None]).sum(axis=-1) + x.other_food[0])
        for name, own in projector.groups.slices.items():
            if ("counts", "stomachs", name) in self.design.data:
                rows = inputs.stomach_rows(self.design.ecosystem, name)
                eaten = feeding.of_prey(self.values.plan, shares[:, own])
                expected = observations.stomachs(self.values, name, mean[:, own], eaten).predicted
                draw = simulate.stomach_drawer(self.values, expected, rows, name, self.seed)
                yield ("stomachs", name), rows["year"][inputs.stomachs_of(rows)[0]], draw
        if interval := self.sampling.stomach_interval:
            years, size = projector.years[::interval], self.sampling.stomach_size / self.sampling.noise**2

            def whole_diet(row: int) -> np.ndarray:
                rng, true = stream(self.seed, "diet", years[row]), shares[row * interval]
                with_other = np.column_stack([true, np.maximum(1 - true.sum(axis=1), 0)])
                return np.array(
                    [simulate.draw_proportions(rng, own, size, Composition(), 1.0)[:-1] for own in with_other]
                )

            yield ("diet",), years, whole_diet


def _schedule_inputs(values: Values) -> dict[Any, np.ndarray]:
    return {key: array for key, array in values.data.items() if key[0] in (*inputs.BY_YEAR, "covariate")}
