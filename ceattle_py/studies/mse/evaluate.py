"""Run a closed-loop study: check it, fit each estimation model once, and hand out the replicates."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ceattle_py.advice import uncertainty
from ceattle_py.advice.rules import read_rules
from ceattle_py.advice.solved_points import References
from ceattle_py.assessment.fitting import Progress, fit, quiet, with_derived_mortality
from ceattle_py.assessment.held_suitability import holds_suitability
from ceattle_py.assessment.origin import origin
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem import limits
from ceattle_py.ecosystem.checks.contradictions import require_for_fit, require_for_projection
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.errors import InputError, Problems
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.settling import unsettled, until_settled
from ceattle_py.storage.files import PathLike
from ceattle_py.storage.record import as_attributes
from ceattle_py.studies.cluster import SchedulerLost
from ceattle_py.studies.mse.design import real_openings
from ceattle_py.studies.mse.loop import Study, replicate
from ceattle_py.studies.mse.manager import catch_limits
from ceattle_py.studies.mse.plan import Strategy, read_plan
from ceattle_py.studies.mse.result import StrategyEvaluation
from ceattle_py.studies.mse.store import Store, described
from ceattle_py.studies.runner import Runner
from ceattle_py.timeline.future import Future
from ceattle_py.timeline.tables import fitted_tables

SHAPE = ("first_age", "last_age", "sexes", "length_bins")


def mse(
    truth: Fit,
    strategies: Mapping[str, Mapping[str, Any]] | None = None,
    *,
    years: int = 30,
    replicates: int = 100,
    forcing: xr.Dataset | None = None,
    scenarios: Sequence[str] | None = None,
    sampling: Mapping[str, Any] | None = None,
    recruitment_noise: float = 1.0,
    parameter_draws: int | np.ndarray = 0,
    seed: int = 1,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress = quiet,
) -> StrategyEvaluation:
    """Step the `truth` forward while each strategy samples it, assesses it and sets its catches.

    Parameters
    ----------
    strategies : by name, the keys of `docs/mse.md`. By default, the ABC of each mode that the truth's input has
    forcing, scenarios : as in `project`
    sampling : how future data differ from those of the last years
    recruitment_noise : multiplies the sd of the true recruitment; 0 also stops process errors and all other deviations
    parameter_draws : as in `project`. Replicates take the sets in turn; with 0 the truth is the estimates
    out : a folder in which each replicate is saved as it ends. A later call with the same settings goes on from there
    workers, scheduler : local processes, by default one for each core; or a Dask client or its address
    """
    default = {mode: {"mode": mode} for mode in dict.fromkeys([truth.mode, "single"])}
    plan = read_plan(
        strategies=default if strategies is None else strategies,
        years=years,
        replicates=replicates,
        sampling=sampling or {},
        recruitment_noise=recruitment_noise,
        seed=seed,
    )
    require_for_projection(truth.ecosystem.settings)
    runner = Runner(workers, progress, scheduler)
    future = Future(truth.model, forcing, scenarios, truth.last_year + years)
    sizes = {"strategies": len(plan.strategies), "scenarios": len(future.scenarios), "replicates": replicates}
    limits.require(limits.RUN_YEARS, "Use fewer replicates, or run the strategies in parts.", **sizes, years=years)
    if not isinstance(parameter_draws, int | np.ndarray):
        raise InputError("parameter_draws: must be a count, or an array of draws.")
    if uncertainty.count(parameter_draws):
        next(uncertainty.parameter_draws(truth, parameter_draws, seed))
    settings = {"truth": truth, "forcing": forcing, "scenarios": future.scenarios, "parameter_draws": parameter_draws}
    store = None if out is None else Store(out, settings | {key: value for key, value in plan if key != "replicates"})
    tasks = {
        f"{case + 1}-{number + 1}": (name, number)
        for case, name in enumerate(future.scenarios)
        for number in range(replicates)
    }
    done = {label: saved for label in tasks if store and (saved := store.load(label)) is not None}
    unfished = [np.zeros(len(truth.ecosystem.species))]
    behind_b0 = until_settled(References(Hindcast.of(truth)).projector, unfished)
    lost, warnings = {}, [*future.notes, *(finding.text for finding in unsettled(behind_b0, unfished))]
    if left := {label: task for label, task in tasks.items() if label not in done}:
        study = Study(truth, plan, _starts(truth, plan.strategies, progress), forcing, parameter_draws)
        progress("compiling the estimation models")
        _try_out(study, next(iter(left.values()))[0])
        try:
            for outcome in runner.stream("replicates", replicate, study, left, warm=True):
                if outcome.error:
                    lost[outcome.label] = outcome.error
                    continue
                done[outcome.label] = outcome.result
                if store:
                    store.save(outcome.label, outcome.result)
        except SchedulerLost as error:
            progress_kept = (
                f"It will go on from the {len(done)} of {len(tasks)} replicates that are saved in {store.folder}."
                if store
                else "No replicate was saved. Give a folder as `out`, so that a study can go on where it stopped."
            )
            raise SchedulerLost(f"{error} {progress_kept}") from error
    reasons = tuple(
        f"Replicate {number + 1} of {scenario} was lost: {lost[label]}"
        for label, (scenario, number) in tasks.items()
        if label in lost
    )
    kept = sorted(set(range(replicates)) - {tasks[label][1] for label in lost})
    if not kept:
        raise InputError(*reasons[:3])
    parts = [[done[f"{case + 1}-{number + 1}"] for number in kept] for case in range(len(future.scenarios))]
    counts: Counter[str] = Counter()
    for scenario_parts in parts:
        for part in scenario_parts:
            counts.update(part.attrs["warnings"].splitlines())
    warnings += [f"{line} ({count} of {len(parts) * len(kept)} runs)" for line, count in counts.most_common(20)]
    paths = _joined(parts, {"scenario": future.scenarios, "replicate": np.array(kept) + 1})
    chosen = settings | dict(plan)
    arguments = described({key: value for key, value in chosen.items() if key not in ("truth", "seed")})
    about = as_attributes(origin(truth, arguments, seed))
    return StrategyEvaluation(truth, paths.assign_attrs(about), reasons, tuple(dict.fromkeys(warnings)))


def _joined(parts: Sequence[Sequence[xr.Dataset]], axes: Mapping[str, Any]) -> xr.Dataset:
    first = parts[0][0]
    variables = {}
    for name, like in first.data_vars.items():
        values = np.array([[part[name].values for part in scenario_parts] for scenario_parts in parts])
        variables[name] = (*axes, *like.dims), values, like.attrs
    return xr.Dataset(variables, {**first.coords, **axes}, first.attrs).transpose("strategy", ...)


def _starts(truth: Fit, strategies: Mapping[str, Strategy], progress: Progress) -> dict[str, Fit]:
    """Each strategy's estimation model, fitted to the real data. Strategies with the same model share one fit."""
    problems, inputs = Problems(), {}
    for name, strategy in strategies.items():
        with problems.collect(f"strategies.{name}: "):
            inputs[name] = _estimation_model(truth, strategy)
    problems.raise_any()
    given = [truth, *(strategy.model for strategy in strategies.values() if isinstance(strategy.model, Fit))]
    fits, starts = {_identity(fitted.ecosystem, fitted.mode): fitted for fitted in given}, {}
    for name, (ecosystem, mode) in inputs.items():
        if (key := _identity(ecosystem, mode)) not in fits:
            progress(f"fitting the estimation model of {name}")
            fits[key] = fit(ecosystem, mode)
        starts[name] = fits[key]
        if not fits[key].converged:
            problems.add(f"strategies.{name}: its model does not fit the real data. {fits[key].verdict}")
    problems.raise_any()
    return starts


def _identity(ecosystem: Ecosystem, mode: str) -> str:
    return json.dumps([described(ecosystem), mode], sort_keys=True)


def _estimation_model(truth: Fit, strategy: Strategy) -> tuple[Ecosystem, Any]:
    source = truth if strategy.model is None else strategy.model
    if not isinstance(source, Fit | Ecosystem):
        raise InputError("model: must be an Ecosystem or a Fit.")
    ecosystem, mode = (source.ecosystem, source.mode) if isinstance(source, Fit) else (source, source.default_mode)
    if isinstance(source, Fit) and (mode, strategy.mode) == ("multi", "single"):
        ecosystem = with_derived_mortality(source)
    ecosystem, true = ecosystem.set(strategy.set), truth.ecosystem.settings
    assumed = ecosystem.settings
    same_years = (assumed.first_year, assumed.last_year) == (true.first_year, truth.last_year)
    if not same_years or list(assumed.species) != list(true.species):
        raise InputError("its model needs the years and species of the operating model, in the same order.")
    for name, species in assumed.species.items():
        if changed := [key for key in SHAPE if getattr(species, key) != getattr(true.species[name], key)]:
            raise InputError(
                f"species.{name}.{changed[0]} must be as in the operating model. Pool ages or lengths instead."
            )
    for name, fleet in assumed.fleets.items():
        other = true.fleets.get(name, fleet)
        if (fleet.species, fleet.kind, fleet.measure) != (other.species, other.kind, other.measure):
            raise InputError(f"fleets.{name} needs the species, kind and measure that it has in the operating model.")
    fisheries = [
        {name for name, fleet in settings.fleets.items() if fleet.kind == "fishery"} for settings in (assumed, true)
    ]
    if fisheries[0] != fisheries[1]:
        raise InputError(f"its model needs the fisheries of the operating model: {', '.join(sorted(fisheries[1]))}.")
    _require_same_timing(ecosystem, truth.ecosystem)
    mode = strategy.mode or mode
    require_for_fit(assumed, feeding=mode == "multi")
    require_for_projection(assumed)
    read_rules(assumed, strategy.rule)
    return ecosystem, mode


def _require_same_timing(assumed: Ecosystem, true: Ecosystem) -> None:
    """Future data have the seasons, the effort and the opening surveys of the operating model."""
    if assumed.settings.seasons.count != true.settings.seasons.count:
        raise InputError(f"seasons.count must be {true.settings.seasons.count}, as in the operating model.")
    if unknown := set(real_openings(assumed)["fleet"]) - set(real_openings(true)["fleet"]):
        raise InputError(
            f"likelihood.opening_survey: {min(unknown)} opens the year after the last, but not in the operating model."
        )
    efforts, true_efforts = _efforts(assumed), _efforts(true)
    for name in (name for name in efforts if not np.array_equal(efforts[name], true_efforts.get(name, []))):
        raise InputError(f"fleets.{name} needs the effort that it has in the operating model, or none.")


def _efforts(ecosystem: Ecosystem) -> dict[str, np.ndarray]:
    tables = fitted_tables(ecosystem, ())
    return {series.owner: effort for series, effort in tables.items() if series.quantity == "effort"}


def _try_out(study: Study, scenario: str) -> None:
    """Find faults in the rules, and compile each model, before any worker starts."""
    setting, problems = study.setting(scenario), Problems()
    for name, strategy in study.plan.strategies.items():
        assessor = setting.assessors[name]
        with problems.collect(f"strategies.{name}: "):
            taken = np.zeros((0, len(study.truth.ecosystem.species)))
            catch_limits(assessor.future(assessor.start.last_year), Hindcast.of(assessor.start), strategy, taken)
            assessor.future(int(setting.future.years[-1]))
            model = assessor.stage(int(setting.future.years[0])).model
            if not holds_suitability(model, model.parameters):
                model.derivatives()
    problems.raise_any()
