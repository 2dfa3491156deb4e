"""Project a fit over scenarios, recruitment draws and parameter draws."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from ceattle_py.advice import uncertainty
from ceattle_py.advice.rules import lagged_rules, read_rules, rule_harvest
from ceattle_py.advice.solved_points import References
from ceattle_py.advice.targets import solve_targets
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
from ceattle_py.projection.paths import cautions, check_draws, check_size, labelled, unsolved_years
from ceattle_py.projection.projector import Harvest, Projector
from ceattle_py.projection.result import Projection
from ceattle_py.projection.settling import open_ended, unsettled, until_settled
from ceattle_py.timeline.future import Future
from ceattle_py.timeline.parameters import Draw

B0_KINDS = ("naive", "scenario", "dynamic")
DRAWS_WITH_ERRORS = 256
"""How many are run at once, for their process errors take as much room as numbers at age."""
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
    """
    strategy = Strategy(f, catch, rule, cap)
    paths = project_each(fit, [strategy], forcing, scenarios, end_year, draws, parameter_draws, seed, b0, at_age)[0]
    drawn = {"draws": draws, "parameter_draws": parameter_draws}
    return Projection.of(with_origin(paths, fit, {**strategy._asdict(), **drawn, "end_year": end_year, "b0": b0}))


def project_each(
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
) -> list[xr.Dataset]:
    """`project` for several strategies, which share their draws and the work of setting each one up."""
    check_draws(draws, seed)
    sets, each = len(parameter_draws) if isinstance(parameter_draws, np.ndarray) else parameter_draws, max(draws, 1)
    limits.require_count("parameter_draws", sets, 0, limits.DRAWS)
    limits.require(limits.DRAWS, "Use fewer of either.", draws=each, parameter_draws=max(sets, 1))
    if b0 not in (None, *B0_KINDS):
        raise InputError(f"b0: there is no '{b0}'. {choices(b0, B0_KINDS)}")
    if any(strategy.cap is not None and not strategy.cap > 0 for strategy in strategies):
        raise InputError("cap: must be above 0. For no fishing, use f=0.")
    settings = fit.ecosystem.settings
    require_for_projection(settings)
    future = Future(fit.model, forcing, scenarios, end_year)
    check_size(future, each * max(sets, 1), len(strategies), at_age)
    references = References(Hindcast.of(fit))
    curves, cases = climate_curves(references.hindcast)[0], len(future.scenarios)
    horizon = Future(fit.model, forcing, future.scenarios) if b0 == "scenario" else None
    # The advice's B0 is read where the fished stocks have settled too.
    naive = references.targets.projector if b0 == "naive" and open_ended(references.projector) else None

    own_starts = bool(draws) and not sets and settings.has_states and settings.projection.draw_states
    starts = uncertainty.state_draws(fit, draws, seed) if own_starts and fit.covariance is not None else None

    parts, unfished = [], []
    for number, (hindcast, errors) in enumerate(uncertainty.hindcasts(fit, parameter_draws, seed)):
        if horizon:
            lasting = long_run(Projector(hindcast, horizon, curves, errors), staged=False)
        elif b0 == "naive":
            lasting = long_run(Projector(hindcast, (naive or references.projector).future, None, errors), staged=True)
        numbers = range(number * draws, (number + 1) * draws)
        for projector, noise in _members(Projector(hindcast, future, curves, errors), numbers, seed, starts):
            harvests = (_harvest(strategy, references, projector, noise) for strategy in strategies)
            parts.append([projector.run(harvest, noise, at_age) for harvest in harvests])
            if b0 == "dynamic":
                unfished.append(never_fished(projector, noise))
            elif b0 is not None:
                by_scenario = np.broadcast_to(lasting, (cases, lasting.shape[1]))
                unfished.append(np.repeat(by_scenario, 1 if noise is None else len(noise), axis=0))

    results, total = [], each * max(sets, 1) if draws or sets else 0
    not_settled = references.unsettled()
    if not not_settled and (b0 == "naive" or (horizon and horizon.scenarios == references.projector.future.scenarios)):
        no_fishing = [np.zeros(len(settings.species))]
        not_settled = list(unsettled(naive or until_settled(references.projector, no_fishing), no_fishing))
    for strategy, runs in zip(strategies, zip(*parts, strict=True), strict=True):
        paths = kernel.Paths._make(_by_scenario(field, cases) for field in zip(*runs, strict=True))
        result = labelled(projector, paths, total)
        if b0 is not None:
            like = result["ssb"] if b0 == "dynamic" else result["ssb"].isel(year=0, drop=True)
            values = np.moveaxis(_by_scenario(unfished, cases), -1, 1).reshape(like.shape)
            meaning = {"long_name": "unfished spawning biomass", "kind": b0}
            result["b0"] = like.copy(data=values).where(like.notnull()).assign_attrs(meaning)
        if sets:
            result = result.assign_coords(parameter_draw=("draw", np.arange(total) // each))
        failed = [*([] if fit.converged else [str(fit.verdict)]), *unsolved_years(projector, paths)]
        warnings = [*failed, *projector.failures(), *cautions(projector, paths)]
        warnings += [finding.text for finding in not_settled] + [UNDRAWN_STATES] * (own_starts and starts is None)
        if strategy.f is None or strategy.rule is not None:
            warnings += lagged_rules(settings, read_rules(settings, strategy.rule))
        result.attrs |= {"converged": int(not failed), "warnings": "\n".join(dict.fromkeys(warnings))}
        results.append(result.assign_attrs({"seed": seed} if total else {}))
    return results


def _members(
    projector: Projector, numbers: range, seed: int, starts: Iterable[Hindcast] | None
) -> Iterator[tuple[Projector, np.ndarray | None]]:
    """Projectors for the draws with these `numbers`, and their factors on recruitment.

    A draw has a projector to itself if it has its own start, or if a parameter wanders.
    """
    if not numbers:
        yield projector, None
        return
    years, draws = projector.years.size, [Draw(seed, number) for number in numbers]
    noise = recruits.multipliers(projector.recruits, years, numbers, seed)
    if starts is not None:
        for draw, factors, start in zip(draws, noise, starts, strict=True):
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
