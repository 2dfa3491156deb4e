"""Sets the kernel up for one hindcast and a set of scenarios, and runs it."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from ceattle_py.arrays import double_precision, safe_ratio
from ceattle_py.assessment.data import BY_YEAR
from ceattle_py.assessment.simulate import stream
from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.options import CurveChoice
from ceattle_py.errors import InputError
from ceattle_py.inference.curvature import threads
from ceattle_py.processes.predation import MOST_M2
from ceattle_py.projection import kernel, recruits
from ceattle_py.projection.future import Future
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.timeline import feeding, schedules
from ceattle_py.timeline.values import Onward, Values

RUNS_PER_THREAD = 16
BOUNDLESS = "a stock-recruit curve has no density dependence"


class Harvest(NamedTuple):
    """How each species is fished. The arrays are those of `kernel.Controls`, or broadcast to them.

    `decide(year number, paths so far)` may give each year's (run, species) amounts as the projection goes, NaN
    where it has none. They are used in the cells that are not `preset`.
    """

    amount: Any
    kind: Any = kernel.GIVEN_F
    reference: Any = 1.0
    slope: Any = 0.0
    cap: Any = np.inf
    decide: Callable[[int, kernel.Paths], np.ndarray] | None = None
    preset: Any = False


def _dense(array: Any, *shape: int, dtype: type = float) -> np.ndarray:
    """A writable C-ordered array of this shape, so that the kernel always sees the same types."""
    dense: np.ndarray = np.empty(shape, dtype)
    dense[...] = array
    return dense


def both_ways(suitability: np.ndarray) -> np.ndarray:
    """Each (predator, prey) matrix beside its transpose, so that the kernel always reads along rows."""
    return np.ascontiguousarray(np.stack([suitability, suitability.swapaxes(-1, -2)], axis=-3))


class Projector:
    """Projections from one hindcast.

    Weight, foraging, selectivity and deviations keep their mean over `projection.reference_years`, unless a
    covariate or `projected_growth` moves them. Suitability stays as fitted. Unborn `cohorts` lie at a quantile of
    the deviations by cohort, by default the settings', or else are drawn with a (seed, draw).
    """

    def __init__(
        self,
        hindcast: Hindcast,
        future: Future,
        curves: Mapping[str, CurveChoice] | None = None,
        curve_errors: np.ndarray | None = None,
        cohorts: float | tuple[int, int] | None = None,
    ) -> None:
        self.hindcast, self.future, self.plan = hindcast, future, hindcast.model.plan
        self.settings, self.groups, self.years = self.plan.settings, self.plan.groups, future.years
        self._cohorts = self.settings.projection.cohort_quantile if cohorts is None else cohorts
        self._fitted_gears: dict[str, schedules.Gear] = {}
        self.reference = hindcast.window(self.settings.projection.reference_years, 1)
        with double_precision(), np.errstate(all="ignore"):
            self.values = values = [self._values(case) for case in range(len(future.scenarios))]
            self.recruits = {
                name: recruits.choose(
                    hindcast,
                    future,
                    values,
                    name,
                    (curves or {}).get(name),
                    None if curve_errors is None else curve_errors[i],
                )
                for i, name in enumerate(self.groups.names)
            }
            self.shares = self._fleet_shares()
            self.schedules = self._schedules(values)
        self.structure = self._structure()
        self.survivors, self.spawners = hindcast.survivors() * self.modelled[self.groups.species], hindcast.ssb
        """Where a run starts: numbers before the first recruits arrive, and (year, species) earlier SSB."""
        self.fished = self.schedules.selectivity.any(axis=(0, 1)) @ self.groups.membership > 0
        """(species,) whether any fishery can take it."""

    def _carry(self, series: np.ndarray) -> np.ndarray:
        return series if len(series) == 1 else series[self.reference].mean(axis=0, keepdims=True)

    def _cohort_z(self, series: str, shape: tuple[int, int]) -> np.ndarray:
        if isinstance(self._cohorts, tuple):
            return stream(self._cohorts, series).standard_normal(shape)
        return np.full(shape, ndtri(self._cohorts))

    def _values(self, case: int) -> Values:
        model, lead = self.hindcast.model, self.plan.lead
        data = {
            key: self._carry(array) if key[0] in BY_YEAR else array
            for key, array in model.data.items()
            if key[0] != "covariate"
        }
        for name, series in self.future.covariates.items():
            data["covariate", name] = series[case].copy()
            if name in self.settings.latent:
                data["covariate", name][:lead] = self.hindcast.values.latent(name)[len(self.hindcast.years) :][:lead]
        if self.future.overlap is not None:
            ahead = self.future.overlap[case]
            data["overlap"] = np.where(np.isnan(ahead), self._carry(data["overlap"]), ahead)
        for name, species in self.settings.species.items():
            if species.numbers == "given":
                later = grids.at_age(
                    model.ecosystem.tables["numbers"].where(species=name), "numbers", species, self.years
                )
                data["numbers", name] = np.where(np.isnan(later), data["numbers", name], later)
        return Values(
            self.plan,
            self.hindcast.blocks,
            data,
            self.years.size,
            Onward(self.hindcast.years.size, self._carry, self._cohort_z),
        )

    def _fleet_shares(self) -> dict[str, float]:
        """Each fishery's part of its species' F: as given, or else as in the reference years, or in all years."""
        shares = {}
        for name in (name for name, species in self.settings.species.items() if species.numbers == "estimated"):
            fleets = self.settings.fleets_of(name, "fishery")
            rates = np.array([schedules.fishing_rate(self.hindcast.values, fleet) for fleet in fleets]).reshape(
                len(fleets), self.settings.years.size
            )
            recent = rates[:, self.reference].sum(axis=1) if rates[:, self.reference].any() else rates.sum(axis=1)
            for (fleet, settled), share in zip(fleets.items(), safe_ratio(recent, recent.sum()), strict=True):
                shares[fleet] = float(share) if settled.projected_share is None else settled.projected_share
        return shares

    def gear(self, values: Values, weight: np.ndarray, name: str) -> schedules.Gear:
        """A fleet's projected gear in one scenario, where the stocks have this (year, group) weight."""
        if name not in self._fitted_gears:
            self._fitted_gears[name] = schedules.gear(self.hindcast.values, name)
        fleet, fitted = self.settings.fleets[name], self._fitted_gears[name]
        # A fleet's weights keep their ratio to the stock's, so they follow any change in growth.
        usual = self._carry(fitted.weight)
        ratio = safe_ratio(usual, self._carry(self.groups.of(self.hindcast.life.weight, fleet.species)))
        caught = np.where(ratio > 0, ratio * self.groups.of(weight, fleet.species), usual)
        linked = grids.covariate_lags(fleet.selectivity) or getattr(fleet.selectivity, "dimension", "") == "length"
        now = schedules.gear(values, name) if linked or fitted.length_key is not None else fitted
        species = self.settings.species[fleet.species]
        if species.growth.form == "cohort_length" and not (species.projected_growth or fleet.weight_series):
            caught = now.weight  # Which fish of an age are selected changes with their size, so no ratio holds.
        return now._replace(selectivity=now.selectivity if linked else self._carry(fitted.selectivity), weight=caught)

    def _fishing(self, values: Values, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(year, group) selectivity of all fisheries together, and the mean weight of what they catch."""
        selectivity: dict[str, Any] = {}
        landed: dict[str, Any] = {}
        for name, share in self.shares.items():
            species, gear = self.settings.fleets[name].species, self.gear(values, weight, name)
            selectivity[species] = selectivity.get(species, 0.0) + share * gear.selectivity
            landed[species] = landed.get(species, 0.0) + share * gear.selectivity * gear.weight
        total = self.groups.join(selectivity, self.years.size)
        return total, safe_ratio(self.groups.join(landed, self.years.size), total)

    def _schedules(self, values: list[Values]) -> kernel.Schedules:
        cases, suitabilities, size = [], [], self.groups.size
        for scenario, case in zip(self.future.scenarios, values, strict=True):
            life, suitability, other = schedules.life(case, projected=True), self.hindcast.suitability, 0.0
            if fault := schedules.fault(case, life, self.years):
                raise InputError(f"In scenario '{scenario}', {fault}")
            if self.plan.predators:
                suitability, other = feeding.effective_suitability(suitability, feeding.appetite(case, life))
            given = {
                n: case.data["numbers", n] * case[f"species.{n}.numbers_multiplier"]
                for n, s in self.settings.species.items()
                if s.numbers == "given"
            }
            fishing = self._fishing(case, life.weight)
            cases.append(
                (
                    life.weight,
                    life.spawning_weight,
                    life.m1,
                    life.ration,
                    life.other_food * other,
                    *fishing,
                    self.groups.join(given, case.years),
                )
            )
            suitabilities.append(suitability.reshape(-1, size, size))
        shape = len(values), self.years.size
        curve = [
            np.stack([_dense(getattr(own, key), *shape) for own in self.recruits.values()], axis=-1) for key in "ab"
        ]
        suitability = both_ways(np.array(suitabilities if len(suitabilities[0]) > 1 else suitabilities[:1]))
        return kernel.Schedules._make(
            [*(_dense(part, *shape, size) for part in zip(*cases, strict=True)), suitability, *curve]
        )

    def _structure(self) -> kernel.Structure:
        groups, members, data = self.groups, list(self.settings.species.values()), self.hindcast.model.data
        self.modelled = np.array([species.numbers == "estimated" for species in members])
        """(species,) whether its numbers follow from recruitment and survival."""
        own = self.modelled[groups.species]
        frozen = self.settings.projection.food == "frozen" and bool(self.plan.predators)
        return kernel.Structure(
            np.array([0, *(part.stop for part in groups.slices.values())]),
            (~groups.youngest & own) * 1.0,
            (groups.oldest & own) * 1.0,
            groups.join({name: data["recruit_share", name] for name in groups.names}, 1)[0] * (groups.youngest & own),
            np.array([species.spawning_month / 12 for species in members]),
            np.array([species.lag for species in members]),
            np.array([choice.code for choice in self.recruits.values()]),
            groups.species,
            bool(self.plan.predators),
            np.array(self.hindcast.food[-1] if frozen else [], dtype=float),
            self.settings.predation.response == "type_3",
            self.settings.projection.max_f,
            MOST_M2,
        )

    def failures(self) -> list[str]:
        """Reasons why the unfished stocks have no equilibrium."""
        return [reason for name, own in self.recruits.items() if own.curve and (reason := own.curve.failure(name))]

    @property
    def boundless(self) -> list[int]:
        """The species with no unfished equilibrium. Under predation, one such leaves none with one."""
        own = [i for i, (name, own) in enumerate(self.recruits.items()) if own.curve and own.curve.failure(name)]
        return list(range(len(self.recruits))) if own and self.plan.predators else own

    def last_conditions(self) -> kernel.Schedules:
        """The schedules of the first scenario's last year."""
        return kernel.Schedules._make(array[:1, -1:] for array in self.schedules)

    def held(self, conditions: kernel.Schedules, length: int, recruitment: np.ndarray | None = None) -> "Projector":
        """A projector of `length` years under each case of some one-year `conditions`, with any fixed `recruitment`.

        A user's recruitment function is held at the first scenario's last year.
        """

        def steady(function: Any, ssb: np.ndarray, *_: Any) -> np.ndarray:
            return function(ssb, np.zeros(ssb.size, dtype=int), self.years.size - 1)

        held = copy(self)
        held.years = self.years[0] + np.arange(length)
        held.schedules = kernel.Schedules._make(
            _dense(x, len(x), 1 if key == "suitability" else length, *x.shape[2:])
            for key, x in conditions._asdict().items()
        )
        held.recruits = {
            name: replace(own, function=partial(steady, own.function) if own.function else None)
            for name, own in self.recruits.items()
        }
        if recruitment is not None:
            held.schedules.curve_a[:] = recruitment
            held.structure = self.structure._replace(curve=np.full(recruitment.size, kernel.CONSTANT))
            held.recruits = dict.fromkeys(self.recruits, recruits.Recruits("the mean of the estimates"))
        return held

    def run(self, harvest: Harvest, multipliers: np.ndarray | None = None, at_age: bool = False) -> kernel.Paths:
        """One run for each scenario, or for each scenario and row of the (draw, year, species) `multipliers`."""
        years, species, cases = self.years.size, len(self.recruits), len(self.schedules.weight)
        draws = 1 if multipliers is None else len(multipliers)
        runs, past = cases * draws, max(1, int(self.structure.lag.max()))

        def by_run(array: Any, every: bool = False) -> np.ndarray:
            return _dense(array, runs if every or (np.ndim(array) == 3 and len(array) > 1) else 1, years, species)

        controls = kernel.Controls(
            np.repeat(np.arange(cases), draws),
            by_run(1.0 if multipliers is None else np.tile(multipliers, (cases, 1, 1))),
            _dense(harvest.kind, years, species, dtype=np.int64),
            by_run(harvest.amount, every=harvest.decide is not None),
            by_run(harvest.reference),
            _dense(harvest.slope, species, 4),
            _dense(harvest.cap, years),
        )
        ssb = np.zeros((runs, past + years, species))
        ssb[:, :past] = self.spawners[np.maximum(np.arange(-past, 0), -len(self.spawners))]
        start = _dense(self.survivors, runs, self.groups.size)
        paths = kernel.Paths._make(
            [
                start,
                ssb,
                *np.zeros((5, runs, years, species)),
                np.zeros((runs, years)),
                *np.zeros((2, runs * at_age, years, self.groups.size)),
            ]
        )
        if harvest.decide is None and kernel.SUPPLIED not in self.structure.curve:
            self._advance(controls, paths, (0, years))
        else:
            with double_precision():
                for year in range(years):
                    self._step(controls, paths, year, past, harvest)
        return paths._replace(ssb=ssb[:, past:])

    def _advance(self, controls: kernel.Controls, paths: kernel.Paths, years: tuple[int, int]) -> None:
        def part(runs: tuple[int, int]) -> None:
            scratch = kernel.Scratch._make(np.zeros((len(kernel.Scratch._fields), self.groups.size)))
            kernel.advance(self.structure, self.schedules, controls, paths, scratch, runs, years)

        runs = controls.case.size
        workers = min(threads(), runs // RUNS_PER_THREAD) if runs > RUNS_PER_THREAD else 1
        if workers < 2:
            return part((0, runs))
        part((0, 0))  # Compile on one thread.
        edges = np.linspace(0, runs, 4 * workers + 1).astype(int).tolist()
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(part, pairwise(edges)))

    def _step(self, controls: kernel.Controls, paths: kernel.Paths, year: int, past: int, harvest: Harvest) -> None:
        """One year, with users' functions called for all runs at once before the kernel."""
        if harvest.decide is not None:
            decided = harvest.decide(year, paths)
            kept = np.isnan(decided) | np.broadcast_to(harvest.preset, controls.kind.shape)[year]
            controls.amount[:, year] = np.where(kept, controls.amount[:, year], decided)
        supplied = [(i, own.function) for i, own in enumerate(self.recruits.values()) if own.function is not None]
        ages, survivors = self.structure.lag, paths.survivors.copy()
        paths.ssb[:, past + year] = paths.ssb[:, past + year - 1]
        # Recruits of age 0 come from this year's spawners, so the year is repeated until the two agree.
        for _ in range(50 if any(ages[i] == 0 for i, _ in supplied) else 1):
            assumed, paths.survivors[:] = paths.ssb[:, past + year].copy(), survivors
            for i, function in supplied:
                expected = function(paths.ssb[:, past + year - ages[i], i], controls.case, year)
                if not (expected >= 0).all():
                    raise InputError(
                        f"Your recruitment function for {self.groups.names[i]} gave a negative or undefined value in "
                        f"{self.years[year]}."
                    )
                paths.recruitment[:, year, i] = expected * controls.multiplier[:, year, i]
            self._advance(controls, paths, (year, year + 1))
            if np.allclose(assumed, paths.ssb[:, past + year], rtol=1e-12):
                break
