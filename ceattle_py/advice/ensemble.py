"""Project a fit over scenarios, recruitment draws and parameter draws."""

import time
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from ceattle_py.advice import uncertainty
from ceattle_py.advice.ensemble_summary import Troubles, summarised
from ceattle_py.advice.outlook import require_share, risk
from ceattle_py.advice.percentiles import STEPS
from ceattle_py.advice.rules import lagged_rules, read_rules, rule_harvest
from ceattle_py.advice.solved_points import References
from ceattle_py.advice.targets import solve_targets
from ceattle_py.assessment.fitting import Progress, quiet
from ceattle_py.assessment.origin import with_origin
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem import limits
from ceattle_py.ecosystem.checks.contradictions import require_for_projection
from ceattle_py.ecosystem.harvest import ConstantF
from ceattle_py.errors import InputError, choices
from ceattle_py.projection import kernel, recruits
from ceattle_py.projection.climate_recruitment import climate_curves
from ceattle_py.projection.controls import planned_catch, with_given
from ceattle_py.projection.dynamic_b0 import never_fished
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.paths import check_draws, check_size, labelled
from ceattle_py.projection.projector import Harvest, Projector
from ceattle_py.projection.result import Projection
from ceattle_py.projection.settling import open_ended, unsettled, until_settled
from ceattle_py.timeline.future import Future
from ceattle_py.timeline.parameters import Draw

B0_KINDS = ("naive", "scenario", "dynamic")
DRAWS_WITH_ERRORS = 256
"""How many are run at once, for their process errors take as much room as numbers at age."""
RUNS_AT_ONCE, FEWEST_AT_ONCE = 4000, 50
"""When draws are not kept, a batch has this many paths, but no fewer draws than that."""
BETWEEN_COUNTS = 0.5
"""Seconds between reports of progress."""
UNDRAWN_STATES = (
    "The fit has no covariance, so every draw starts from the estimates of the last states, and the spread of the "
    "first years is too narrow. Fit again with standard errors."
)


class Strategy(NamedTuple):
    """The arguments of `project` that say how to fish."""

    f: Any = None
    catch: Any = None
    rule: Any = None
    cap: float | None = None


def project(
    fit: Fit,
    *,
    f: Any = None,
    catch: Any = None,
    rule: Any = None,
    cap: float | None = None,
    forcing: xr.Dataset | None = None,
    scenarios: Sequence[str] | None = None,
    end_year: int | None = None,
    draws: int = 0,
    parameter_draws: int | np.ndarray = 0,
    seed: int = 1,
    b0: Literal["naive", "scenario", "dynamic"] | None = None,
    at_age: bool = False,
    summary: bool = False,
    below: float = 0.2,
    progress: Progress = quiet,
) -> Projection:
    """Run a fit forward. The result is on (scenario, species, year), with a draw axis if anything is drawn.

    A catch holds where one is given, then an F, then the rule. With none of the three, stocks are fished at Ftarget.

    Parameters
    ----------
    f, catch : fishing rate [1/yr] and catch [t]. Each is a number, a DataArray on species or year, or a mapping from
        species to a number, a list by year or {year: number}
    rule : a harvest rule's name or table, your own function, or a mapping from species to those. Its reference points
        are those of the estimates, in every draw
    cap : on the total catch [t] of all species; by default `harvest.cap`
    forcing : covariates on (scenario, year), in place of the model's own scenarios
    scenarios : which to run; by default all of those. "hindcast_mean" may always be named
    draws : how many random futures for each set of parameters; 0 for no noise. Recruits are drawn, and so are
        process errors, deviations by cohort, random walks and correlated deviations. In a state-space model each
        draw also starts from last states of its own, unless `projection.draw_states` is false
    parameter_draws : how many sets of parameters to draw from the fit, or the (draw, parameter) values themselves.
        They include the states, which are then not drawn again
    b0 : also return B0: "naive" (the advice's), each "scenario"'s own, or "dynamic", by year and draw
    at_age : also return numbers and M2 at age
    summary : keep no draws, so that memory does not grow with them. Each series is then its median, beside NAME_mean
        and NAME_quantiles. Quantiles are exact for up to 4,000 paths, and within two percentiles for more
    below : the share of B0 for the `risk` that a summary holds, if `b0` is chosen
    progress : called now and then with the number of draws that have run
    """
    strategy = Strategy(f, catch, rule, cap)
    require_share("below", below)
    ensemble = Ensemble(fit, [strategy], forcing, scenarios, end_year, draws, parameter_draws, seed, b0, at_age)
    if summary and ensemble.total:
        ensemble.check_size(min(ensemble.total, max(ensemble.batch_size, STEPS)))
        paths = summarised((batch for (batch,) in ensemble.batches(ensemble.batch_size, progress)), below)
    else:
        ensemble.check_size(ensemble.total)
        [[paths]] = ensemble.batches(None, progress)
        if summary and b0 is not None:
            paths["risk"] = risk(paths, below)
    paths.attrs |= ensemble.verdicts()[0]
    arguments = {**strategy._asdict(), "draws": draws, "parameter_draws": parameter_draws, "end_year": end_year}
    arguments |= {"b0": b0} | ({"summary": True, "below": below} if summary else {})
    return Projection.of(with_origin(paths, fit, arguments))


class Member(NamedTuple):
    """Some draws that were run together: the paths of each strategy, and any B0."""

    draws: int
    paths: list[kernel.Paths]
    unfished: np.ndarray | None


class Ensemble:
    """The runs of `project` for several strategies, which share their draws and the work of setting each one up.

    `total` is the number of draws, or 0 if nothing is drawn.
    """

    def __init__(
        self,
        fit: Fit,
        strategies: Sequence[Strategy],
        forcing: xr.Dataset | None,
        scenarios: Sequence[str] | None,
        end_year: int | None,
        draws: int,
        parameter_draws: int | np.ndarray,
        seed: int,
        b0: str | None = None,
        at_age: bool = False,
    ) -> None:
        check_draws(draws, seed)
        sets = len(parameter_draws) if isinstance(parameter_draws, np.ndarray) else parameter_draws
        limits.require_count("parameter_draws", sets, 0, limits.DRAWS)
        limits.require(limits.DRAWS, "Use fewer of either.", draws=max(draws, 1), parameter_draws=max(sets, 1))
        if b0 not in (None, *B0_KINDS):
            raise InputError(f"b0: there is no '{b0}'. {choices(b0, B0_KINDS)}")
        if any(strategy.cap is not None and not strategy.cap > 0 for strategy in strategies):
            raise InputError("cap: must be above 0. For no fishing, use f=0.")
        self.settings = settings = fit.ecosystem.settings
        require_for_projection(settings)
        self.fit, self.strategies, self.forcing, self.b0, self.at_age = fit, strategies, forcing, b0, at_age
        self.draws, self.parameter_draws, self.sets, self.seed = draws, parameter_draws, sets, seed
        self.future = Future(fit.model, forcing, scenarios, end_year)
        self.cases = len(self.future.scenarios)
        self.total = max(draws, 1) * max(sets, 1) if draws or sets else 0
        self.batch_size = max(RUNS_AT_ONCE // self.cases, FEWEST_AT_ONCE)
        self._own_starts = bool(draws) and not sets and settings.has_states and settings.projection.draw_states
        self._troubles = [Troubles(self.future.years.size, len(settings.species)) for _ in strategies]

    def check_size(self, held: int) -> None:
        """Refuse to hold more draws at once than would fit in memory."""
        check_size(self.future, max(held, 1), len(self.strategies), self.at_age)

    def batches(self, size: int | None, progress: Progress = quiet) -> Iterator[list[xr.Dataset]]:
        """Each strategy's paths, for up to `size` draws at a time or else for all. A draw is the same in any batch."""
        members, first, done, shown = list[Member](), 0, 0, time.perf_counter()
        for member in self._members(size):
            if size and done + member.draws - first > size:
                yield self._labelled(members, first, done)
                members, first = [], done
            members.append(member)
            done += member.draws
            if time.perf_counter() - shown > BETWEEN_COUNTS:
                progress(f"projecting: {done} of {max(self.total, 1)} draws")
                shown = time.perf_counter()
        yield self._labelled(members, first, done)

    def verdicts(self) -> list[dict[str, Any]]:
        """The attributes of each strategy's result that are known once all batches have run."""
        projector, references, horizon = self._projector, self._references, self._horizon
        not_settled = references.unsettled()
        same_future = horizon and horizon.scenarios == references.projector.future.scenarios
        if not not_settled and (self.b0 == "naive" or same_future):
            no_fishing = [np.zeros(len(self.settings.species))]
            not_settled = list(unsettled(self._naive or until_settled(references.projector, no_fishing), no_fishing))
        verdicts = []
        for strategy, troubles in zip(self.strategies, self._troubles, strict=True):
            failed = [*([] if self.fit.converged else [str(self.fit.verdict)]), *troubles.unsolved(projector)]
            warnings = [*failed, *projector.failures(), *troubles.cautions(projector)]
            warnings += [finding.text for finding in not_settled]
            warnings += [UNDRAWN_STATES] * (self._own_starts and self.fit.covariance is None)
            if strategy.f is None or strategy.rule is not None:
                warnings += lagged_rules(self.settings, read_rules(self.settings, strategy.rule))
            verdict = {"converged": int(not failed), "warnings": "\n".join(dict.fromkeys(warnings))}
            verdicts.append(verdict | ({"seed": self.seed} if self.total else {}))
        return verdicts

    @cached_property
    def _references(self) -> References:
        return References(Hindcast.of(self.fit))

    @cached_property
    def _horizon(self) -> Future | None:
        return Future(self.fit.model, self.forcing, self.future.scenarios) if self.b0 == "scenario" else None

    @cached_property
    def _naive(self) -> Projector | None:
        """The advice's B0 is read where the fished stocks have settled too."""
        references = self._references
        return references.targets.projector if self.b0 == "naive" and open_ended(references.projector) else None

    def _members(self, most: int | None) -> Iterator[Member]:
        references, draws, seed = self._references, self.draws, self.seed
        curves, horizon = climate_curves(references.hindcast)[0], self._horizon
        drawn_starts = self._own_starts and self.fit.covariance is not None
        starts = uncertainty.state_draws(self.fit, draws, seed) if drawn_starts else None
        for number, (hindcast, errors) in enumerate(uncertainty.hindcasts(self.fit, self.parameter_draws, seed)):
            if horizon:
                lasting = long_run(Projector(hindcast, horizon, curves, errors), staged=False)
            elif self.b0 == "naive":
                future = (self._naive or references.projector).future
                lasting = long_run(Projector(hindcast, future, None, errors), staged=True)
            shared = Projector(hindcast, self.future, curves, errors)
            for projector, noise in _drawn(shared, range(number * draws, (number + 1) * draws), most, seed, starts):
                self._projector, count, unfished = projector, 1 if noise is None else len(noise), None
                harvests = (_harvest(strategy, references, projector, noise) for strategy in self.strategies)
                paths = [projector.run(harvest, noise, self.at_age) for harvest in harvests]
                if self.b0 == "dynamic":
                    unfished = never_fished(projector, noise)
                elif self.b0 is not None:
                    unfished = np.repeat(np.broadcast_to(lasting, (self.cases, lasting.shape[1])), count, axis=0)
                yield Member(count, paths, unfished)

    def _labelled(self, members: Sequence[Member], first: int, end: int) -> list[xr.Dataset]:
        results, numbers = [], np.arange(first, end)
        unfished = [member.unfished for member in members if member.unfished is not None]
        for place, troubles in enumerate(self._troubles):
            fields = zip(*(member.paths[place] for member in members), strict=True)
            paths = kernel.Paths._make(_by_scenario(field, self.cases) for field in fields)
            troubles.add(paths)
            result = labelled(self._projector, paths, numbers.size if self.total else 0)
            if unfished:
                like = result["ssb"] if self.b0 == "dynamic" else result["ssb"].isel(year=0, drop=True)
                values = np.moveaxis(_by_scenario(unfished, self.cases), -1, 1).reshape(like.shape)
                meaning = {"long_name": "unfished spawning biomass", "kind": self.b0}
                result["b0"] = like.copy(data=values).where(like.notnull()).assign_attrs(meaning)
            if first:
                result = result.assign_coords(draw=numbers)
            if self.sets:
                result = result.assign_coords(parameter_draw=("draw", numbers // max(self.draws, 1)))
            results.append(result)
        return results


def _drawn(
    projector: Projector, numbers: range, most: int | None, seed: int, starts: Iterator[Hindcast] | None
) -> Iterator[tuple[Projector, np.ndarray | None]]:
    """Projectors for the draws with these `numbers`, up to `most` at a time, and their factors on recruitment."""
    if not numbers:
        yield projector, None
        return
    size = most or len(numbers)
    for first in range(0, len(numbers), size):
        yield from _together(projector, numbers[first : first + size], seed, starts)


def _together(
    projector: Projector, numbers: range, seed: int, starts: Iterator[Hindcast] | None
) -> Iterator[tuple[Projector, np.ndarray]]:
    """A draw has a projector to itself if it has its own start, or if a parameter wanders."""
    years, draws = projector.years.size, [Draw(seed, number) for number in numbers]
    noise = recruits.multipliers(projector.recruits, years, numbers, seed)
    if starts is not None:
        for draw, factors, start in zip(draws, noise, islice(starts, len(draws)), strict=True):
            remembered = recruits.carried_over(projector.recruits, projector.hindcast, start, years)
            yield projector.in_draw(draw, start), (factors * remembered)[None]
    elif projector.wandering:
        yield from ((projector.in_draw(draw), factors[None]) for draw, factors in zip(draws, noise, strict=True))
    else:
        size = DRAWS_WITH_ERRORS if projector.settings.with_process_error else len(draws)
        for first in range(0, len(draws), size):
            yield projector.with_errors_of(draws[first : first + size]), noise[first : first + size]


def _harvest(strategy: Strategy, references: References, projector: Projector, noise: np.ndarray | None) -> Harvest:
    rules, catch = read_rules(projector.settings, strategy.rule), strategy.catch
    if strategy.f is None and catch is None:
        rules, catch = {name: rule or ConstantF() for name, rule in rules.items()}, planned_catch(projector)
    harvest = with_given(rule_harvest(rules, references, projector, noise), projector, strategy.f, catch)
    return harvest._replace(cap=strategy.cap or harvest.cap)


def long_run(projector: Projector, staged: bool) -> np.ndarray:
    """(scenario, species) B0, NaN where a stock has no limit. With `staged`, earlier stages are fished as in advice."""
    years = projector.settings.advice.b0_years
    if staged and projector.settings.advice.stages:
        ssb = solve_targets(projector).unfished[None]
    else:
        ssb = until_settled(projector, [np.zeros(len(projector.recruits))]).run(Harvest(0.0)).ssb
    return np.where(np.isin(np.arange(ssb.shape[-1]), projector.boundless), np.nan, ssb[:, -years:].mean(axis=1))


def _by_scenario(parts: Sequence[np.ndarray], scenarios: int) -> np.ndarray:
    """Join arrays whose runs are ordered by scenario into one that is ordered so too."""
    if len(parts) == 1 or not parts[0].size:
        return parts[0]
    return np.concatenate([part.reshape(scenarios, -1, *part.shape[1:]) for part in parts], axis=1).reshape(
        -1, *parts[0].shape[1:]
    )
