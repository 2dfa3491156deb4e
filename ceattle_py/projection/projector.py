"""Sets the kernel up for one hindcast and a set of scenarios, and runs it."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ceattle_py.arrays import double_precision
from ceattle_py.ecosystem.options import CurveChoice
from ceattle_py.errors import InputError
from ceattle_py.inference.curvature import threads
from ceattle_py.processes.predation import MOST_M2
from ceattle_py.projection import cases, kernel, recruits
from ceattle_py.projection.cases import dense
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.reuse import Watched
from ceattle_py.projection.surroundings import Surroundings
from ceattle_py.timeline import fishing
from ceattle_py.timeline.future import Future
from ceattle_py.timeline.parameters import Draw, process_errors, wanders
from ceattle_py.timeline.past import reference_years
from ceattle_py.timeline.timeline import Timeline

RUNS_PER_THREAD = 16
BOUNDLESS = "a stock-recruit curve has no density dependence"


class Harvest(NamedTuple):
    """How each species is fished. The first five are the arrays of `kernel.Controls`, or broadcast to them.

    Attributes
    ----------
    decide : (year number, paths so far) -> that year's (run, species) amounts, NaN where it has none
    preset : the (year, species) cells that the user gave, in which nothing else decides
    recent : the species that are fished as in their recent years, in the cells that are not preset
    recent_years : the places of those years among the fitted ones
    """

    amount: Any
    kind: Any = kernel.GIVEN_F
    reference: Any = 1.0
    slope: Any = 0.0
    cap: Any = np.inf
    decide: Callable[[int, kernel.Paths], np.ndarray] | None = None
    preset: Any = False
    recent: Any = False
    recent_years: slice | None = None


class Projector:
    """Projections from one hindcast, under whatever the timeline of each scenario holds.

    `cohorts` is the quantile at which the deviations of unborn cohorts lie, by default the settings'. Or it is a
    (seed, draw), with which they are drawn, and so are process errors, walks and correlated deviations of parameters.
    A projector that is `like` another of the same future shares whichever schedules its parameters leave alone.

    Attributes
    ----------
    modelled : (species,) whether its numbers follow from recruitment and survival
    catchable : (species,) whether any fishery can take it
    fished : (species,) both, so that its F is a choice
    held_f : (species,) the F that goes on for one whose numbers are given. No catch can change those, so no rule acts
    survivors, spawners : where a run starts: numbers before the first recruits arrive, and (year, species) earlier SSB
    process_errors : in ln of the survivors that open each year. They broadcast to (scenario, draw, year, group), or
        are None for none
    """

    schedules: kernel.Schedules
    _start: Hindcast | None = None
    _setting: tuple[object, ...] | None

    def __init__(
        self,
        hindcast: Hindcast,
        future: Future,
        curves: Mapping[str, CurveChoice] | None = None,
        curve_errors: np.ndarray | None = None,
        cohorts: float | tuple[int, int] | None = None,
        like: "Projector | None" = None,
    ) -> None:
        self.hindcast, self.future, self.plan = hindcast, future, hindcast.model.plan
        self.settings, self.groups, self.years = self.plan.settings, self.plan.groups, future.years
        self.reference, self._choices = reference_years(hindcast.model), (curves, curve_errors, cohorts)
        chance = Draw(*cohorts) if isinstance(cohorts, tuple) else cohorts or self.settings.projection.cohort_quantile
        with double_precision(), np.errstate(all="ignore"):
            self.shares = fishing.fishery_shares(hindcast.model, hindcast.values)
        same_setting = like and like._setting == (hindcast.model, future, chance)
        self._set_up(hindcast.blocks, chance, shared=like.surroundings if like and same_setting else None)
        self.modelled = np.array([species.numbers == "estimated" for species in self.settings.species.values()])
        self.catchable = self.schedules.selectivity.any(axis=(0, 1)) @ self.groups.membership > 0
        self.fished = self.catchable & self.modelled
        self.held_f = hindcast.fishing_rate[self.reference].mean(axis=0) * ~self.modelled
        self.structure = self._structure()
        self.survivors, self.spawners = hindcast.survivors() * self.modelled[self.groups.species], hindcast.ssb

    def _set_up(
        self,
        blocks: Mapping[str, np.ndarray],
        chance: Draw | float,
        gear_only: bool = False,
        shared: Surroundings | None = None,
    ) -> None:
        """Take from the timeline all that depends on chance, or else renew only the gear, which is far less work."""
        hindcast, (curves, curve_errors, _) = self.hindcast, self._choices
        scenarios, watched = range(len(self.future.scenarios)), Watched(blocks)
        self._setting = None if isinstance(chance, Draw) else (hindcast.model, self.future, chance)
        with double_precision(), np.errstate(all="ignore"):
            self.timelines = [Timeline(hindcast.model, watched, self.future, case, chance) for case in scenarios]
            if gear_only:
                gears = [fishing.fishing(timeline.ahead, self.shares)[:2] for timeline in self.timelines]
                selectivity, catch_weight = np.stack(gears, axis=1)
                self.schedules = self.schedules._replace(selectivity=selectivity, catch_weight=catch_weight)
            else:
                if shared is not None and shared.serve(blocks):
                    self.surroundings = shared
                    schedules = shared.schedules_for(blocks, self.timelines, self.shares, hindcast.suitability)
                else:
                    self.surroundings = Surroundings(watched, self.timelines, self.shares, hindcast.suitability)
                    schedules = self.surroundings.schedules
                self.recruits = {}
                for place, name in enumerate(self.groups.names):
                    choice, error = (curves or {}).get(name), None if curve_errors is None else curve_errors[place]
                    self.recruits[name] = recruits.choose(hindcast, self.timelines, name, choice, error)
                self.schedules = self._with_curves(schedules)
            self.process_errors = self._drawn_errors([chance]) if isinstance(chance, Draw) else None

    def _drawn_errors(self, draws: Sequence[Draw]) -> np.ndarray | None:
        if not self.settings.with_process_error:
            return None
        with double_precision():
            return np.array([[process_errors(line.ahead, draw) for draw in draws] for line in self.timelines])

    @property
    def history(self) -> Hindcast:
        """The fitted years that a run goes on from: the `hindcast`, unless its last states were drawn."""
        return self._start or self.hindcast

    @cached_property
    def wandering(self) -> set[str]:
        """The parameters that differ from draw to draw."""
        return {name for name in self.future.parameters if wanders(self.plan, name)}

    @cached_property
    def _only_gear_wanders(self) -> bool:
        of_stocks = {part for name in self.plan.nodes if name.startswith("species.") for part in self.plan.parts(name)}
        return not self.seasonal and not self.wandering & of_stocks

    def with_errors_of(self, draws: Sequence[Draw]) -> "Projector":
        """A copy with the process errors of these draws, which share all else."""
        other = copy(self)
        other.process_errors = self._drawn_errors(draws)
        return other

    def in_draw(self, draw: Draw, start: Hindcast | None = None) -> "Projector":
        """A copy in one random future. It takes its stocks and its last F at age from any `start`, and no more."""
        other, blocks = copy(self), dict(self.hindcast.blocks)
        if start is not None:
            blocks |= {name: start.blocks[name] for name in fishing.walk_blocks(self.plan)}
        other._set_up(blocks, draw, self._only_gear_wanders)
        if start is not None:
            other._start, other.spawners = start, start.ssb
            other.survivors = start.survivors() * self.modelled[self.groups.species]
        return other

    def _with_curves(self, schedules: kernel.Schedules) -> kernel.Schedules:
        curve_a, curve_b = np.empty((2, *schedules.curve_a.shape))
        for place, choice in enumerate(self.recruits.values()):
            curve_a[..., place], curve_b[..., place] = choice.a, choice.b
        return schedules._replace(curve_a=curve_a, curve_b=curve_b)

    def _structure(self) -> kernel.Structure:
        groups, members = self.groups, list(self.settings.species.values())
        modelled = self.modelled[groups.species]
        frozen = self.settings.projection.food == "frozen" and bool(self.plan.predators)
        if frozen and self.seasonal:
            raise InputError(
                "projection.food: 'frozen' cannot go with seasons, M2 from opening numbers, 'inside' or m2_acts = "
                "false. Set it to 'recomputed'."
            )
        return kernel.Structure(
            bounds=np.array([0, *(part.stop for part in groups.slices.values())]),
            moves_up=(~groups.youngest & modelled) * 1.0,
            stays=(groups.keeps_survivors & modelled) * 1.0,
            spawning_time=np.array([species.spawning_month / 12 for species in members]),
            lag=np.array([species.lag for species in members]),
            curve=np.array([choice.code for choice in self.recruits.values()]),
            species=groups.species,
            predation=bool(self.plan.predators),
            prey=np.flatnonzero(self.plan.prey).astype(np.uint64),
            frozen_food=np.array(self.hindcast.food[-1] if frozen else [], dtype=float),
            type_3=self.settings.predation.response == "type_3",
            max_f=self.settings.projection.max_f,
            max_m2=MOST_M2,
        )

    def _failures(self) -> dict[str, str]:
        reasons = {name: choice.curve.failure(name) for name, choice in self.recruits.items() if choice.curve}
        return {name: reason for name, reason in reasons.items() if reason}

    @property
    def seasonal(self) -> bool:
        """Whether a year is more than its yearly schedules say."""
        return self.schedules.by_season.size > 0

    def failures(self) -> list[str]:
        """Reasons why the unfished stocks have no equilibrium."""
        return list(self._failures().values())

    @property
    def boundless(self) -> list[int]:
        """The species with no unfished equilibrium. Under predation, one such leaves none with one."""
        places = [self.groups.names.index(name) for name in self._failures()]
        return list(range(len(self.recruits))) if places and self.plan.predators else places

    def over(self, future: Future) -> "Projector":
        """The same stocks and recruitment in another future."""
        return self if future is self.future else Projector(self.hindcast, future, *self._choices)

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
        held.years, held.process_errors = self.years[0] + np.arange(length), None
        held.schedules = kernel.Schedules._make(
            dense(array, len(array), 1 if key.endswith("suitability") else length, *array.shape[2:])
            for key, array in conditions._asdict().items()
        )
        held.recruits = {
            name: replace(choice, function=partial(steady, choice.function) if choice.function else None)
            for name, choice in self.recruits.items()
        }
        if recruitment is not None:
            held.schedules.curve_a[:] = recruitment
            held.structure = self.structure._replace(curve=np.full(recruitment.size, kernel.CONSTANT))
            held.recruits = dict.fromkeys(self.recruits, recruits.Recruits("the mean of the estimates"))
        return held

    def run(
        self,
        harvest: Harvest,
        multipliers: np.ndarray | None = None,
        at_age: bool = False,
        errors: np.ndarray | None = None,
        *,
        only: int | None = None,
    ) -> kernel.Paths:
        """One run for each scenario, or for each scenario and row of the (draw, year, species) `multipliers`.

        `errors` are known process errors, to take the place of `process_errors`: (year, group), or with its other axes.
        With `only`, the runs end after so many years.
        """
        if harvest.recent is not False:
            as_of_late = self._fishing_as_of_late(harvest)
            return as_of_late.run(harvest._replace(recent=False), multipliers, at_age, errors, only=only)
        controls = self._controls(harvest, multipliers, self.process_errors if errors is None else errors)
        runs, years, species = controls.case.size, self.years.size, len(self.recruits)
        past = max(1, int(self.structure.lag.max()))
        ssb = np.zeros((runs, past + years, species))
        ssb[:, :past] = self.spawners[..., np.maximum(np.arange(-past, 0), -self.spawners.shape[-2]), :]
        paths = kernel.Paths._make(
            [
                dense(self.survivors, runs, self.groups.size),
                ssb,
                *np.zeros((5, runs, years, species)),
                np.zeros((runs, years)),
                *np.zeros((2, runs * at_age, years, self.groups.size)),
                np.zeros((runs * at_age, years, 2, self.schedules.by_season.shape[3], self.groups.size)),
            ]
        )
        end = min(only or years, years)
        if harvest.decide is None and kernel.SUPPLIED not in self.structure.curve.tolist():
            self._advance(controls, paths, (0, end))
        else:
            with double_precision():
                for year in range(end):
                    self._step(controls, paths, year, past, harvest)
        paths = paths._replace(ssb=ssb[:, past:])
        return paths if end == years else kernel.Paths(paths.survivors, *(series[:, :end] for series in paths[1:]))

    def selectivity(self, harvest: Harvest) -> np.ndarray:
        """(scenario, year, group) F at age for an F of 1, under these controls."""
        return (self if harvest.recent is False else self._fishing_as_of_late(harvest)).schedules.selectivity

    def _fishing_as_of_late(self, harvest: Harvest) -> "Projector":
        """A copy in which the `recent` species meet their recent F at age, wherever that is written as selectivity."""
        with double_precision():
            fitted, years = self.hindcast.values, harvest.recent_years or self.hindcast.recent()
            if not (recent := fishing.recent_selectivity(fitted, years)):
                return self
            shares = fishing.recent_shares(fitted, years, self.shares)
            selectivity, catch_weight = np.stack(
                [fishing.fishing(timeline.ahead, shares, recent)[:2] for timeline in self.timelines], axis=1
            )
        cells = np.logical_and(harvest.recent, np.logical_not(harvest.preset))[..., self.groups.species]
        other = copy(self)
        other.schedules = self.schedules._replace(
            selectivity=np.where(cells, selectivity, self.schedules.selectivity),
            catch_weight=np.where(cells, catch_weight, self.schedules.catch_weight),
        )
        return other

    def _controls(self, harvest: Harvest, multipliers: np.ndarray | None, errors: np.ndarray | None) -> kernel.Controls:
        years, species, scenarios = self.years.size, len(self.recruits), len(self.schedules.weight)
        draws = max(
            (array.shape[-3] for array in (multipliers, errors) if array is not None and array.ndim > 2), default=1
        )
        survival = np.zeros((1, years, 0))
        if errors is not None:
            survival = dense(np.exp(errors), scenarios, draws, years, self.groups.size).reshape(
                scenarios * draws, years, -1
            )

        def by_run(array: Any, every: bool = False) -> np.ndarray:
            varies = every or (np.ndim(array) == 3 and len(array) > 1)
            return dense(array, scenarios * draws if varies else 1, years, species)

        kind, amount = harvest.kind, harvest.amount
        if not self.modelled.all():
            held = np.logical_not(self.modelled | harvest.preset)
            kind, amount = np.where(held, kernel.HELD_F, kind), np.where(held, self.held_f, amount)
        return kernel.Controls(
            case=np.arange(scenarios).repeat(draws),
            multiplier=by_run(
                1.0
                if multipliers is None
                else dense(multipliers, scenarios, draws, years, species).reshape(-1, years, species)
            ),
            kind=dense(kind, years, species, dtype=np.int64),
            amount=by_run(amount, every=harvest.decide is not None),
            reference=by_run(harvest.reference),
            slope=dense(harvest.slope, years, species, 4),
            cap=dense(harvest.cap, years),
            survival=survival,
        )

    def _advance(self, controls: kernel.Controls, paths: kernel.Paths, years: tuple[int, int]) -> None:
        def part(runs: tuple[int, int]) -> None:
            scratch = kernel.Scratch._make(np.zeros((len(kernel.Scratch._fields), self.groups.size)))
            seasons = cases.seasons_of(self.hindcast.values)
            kernel.advance(self.structure, self.schedules, controls, paths, scratch, seasons, runs, years)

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
            kept = np.isnan(decided) | np.broadcast_to(harvest.preset, controls.kind.shape)[year] | ~self.modelled
            controls.amount[:, year] = np.where(kept, controls.amount[:, year], decided)
        supplied = {place: choice.function for place, choice in enumerate(self.recruits.values()) if choice.function}
        lags, survivors = self.structure.lag, paths.survivors.copy()
        paths.ssb[:, past + year] = paths.ssb[:, past + year - 1]
        # Recruits of age 0 come from this year's spawners, so the year is repeated until the two agree.
        for _ in range(50 if any(lags[place] == 0 for place in supplied) else 1):
            assumed, paths.survivors[:] = paths.ssb[:, past + year].copy(), survivors
            for place, function in supplied.items():
                expected = function(paths.ssb[:, past + year - lags[place], place], controls.case, year)
                if not (expected >= 0).all():
                    raise InputError(
                        f"Your recruitment function for {self.groups.names[place]} gave a negative or undefined value "
                        f"in {self.years[year]}."
                    )
                paths.recruitment[:, year, place] = expected * controls.multiplier[:, year, place]
            self._advance(controls, paths, (year, year + 1))
            if np.allclose(assumed, paths.ssb[:, past + year], rtol=1e-12, atol=0):
                break
