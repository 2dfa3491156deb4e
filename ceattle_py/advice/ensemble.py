"""Project a fit over scenarios, recruitment draws and parameter draws."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr

from ceattle_py.advice import kernel, projection, recruits, uncertainty
from ceattle_py.advice.climate_recruitment import climate_curves
from ceattle_py.advice.controls import planned_catch, with_given
from ceattle_py.advice.dynamic import never_fished
from ceattle_py.advice.future import Future
from ceattle_py.advice.hindcast import Hindcast
from ceattle_py.advice.projector import Harvest, Projector
from ceattle_py.advice.references import References
from ceattle_py.advice.rules import read_rules, rule_harvest
from ceattle_py.advice.targets import solve_targets
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.harvest import ConstantF
from ceattle_py.errors import InputError, choices

B0_KINDS = ("naive", "scenario", "dynamic")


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
) -> xr.Dataset:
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
    draws : how many random recruitment series, for each set of parameters. With 0, recruitment has no noise
    parameter_draws : how many sets of parameters to draw from the fit, or the (draw, parameter) values themselves
    b0 : also return B0: "naive" (the advice's), each "scenario"'s own, or "dynamic", by year and draw
    at_age : also return numbers and M2 at age
    """
    sets = parameter_draws if isinstance(parameter_draws, np.ndarray) else int(parameter_draws)
    count, each = sets if isinstance(sets, int) else len(sets), max(draws, 1)
    projection.check_draws(min(draws, count, 0) or each * max(count, 1), seed)
    if b0 not in (None, *B0_KINDS):
        raise InputError(f"b0: there is no '{b0}'. {choices(b0, B0_KINDS)}")
    if cap is not None and not cap > 0:
        raise InputError("cap: must be above 0. For no fishing, use f=0.")
    estimated, settings = Hindcast.of(fit), fit.ecosystem.settings
    future, references, curves = (
        Future(fit.model, forcing, scenarios, end_year),
        References(estimated),
        climate_curves(estimated)[0],
    )
    rules = read_rules(settings, rule)
    if f is None and catch is None:
        rules = {name: own or ConstantF() for name, own in rules.items()}
    horizon = Future(fit.model, forcing, future.scenarios) if b0 == "scenario" else None

    parts, unfished = [], []
    for number, (hindcast, errors) in enumerate(
        uncertainty.parameter_draws(fit, sets, seed) if count else [(estimated, None)]
    ):
        projector = Projector(hindcast, future, curves, errors)
        noise = (
            recruits.multipliers(
                projector.recruits, future.years.size, range(number * draws, (number + 1) * draws), seed
            )
            if draws
            else None
        )
        harvest = with_given(
            rule_harvest(rules, references, projector, noise),
            projector,
            f,
            planned_catch(projector) if f is None and catch is None else catch,
        )
        parts.append(projector.run(harvest._replace(cap=cap or harvest.cap), noise, at_age))
        if b0 == "dynamic":
            unfished.append(never_fished(projector, noise))
        elif b0 is not None:
            own = (
                Projector(hindcast, horizon, curves, errors)
                if horizon
                else References(hindcast, references.projector.future, None, errors).projector
            )
            unfished.append(
                np.repeat(
                    np.broadcast_to(_long_run(own, staged=b0 == "naive"), (len(future.scenarios), len(rules))),
                    each,
                    axis=0,
                )
            )

    total = each * len(parts) if draws or count else 0
    paths = kernel.Paths._make(_by_scenario(field, len(future.scenarios)) for field in zip(*parts, strict=True))
    result = projection.labelled(projector, paths, total)
    if b0 is not None:
        like = result["ssb"] if b0 == "dynamic" else result["ssb"].isel(year=0, drop=True)
        values = np.moveaxis(_by_scenario(unfished, len(future.scenarios)), -1, 1).reshape(like.shape)
        result["b0"] = (
            like.copy(data=values).where(like.notnull()).assign_attrs(long_name="unfished spawning biomass", kind=b0)
        )
    if count:
        result = result.assign_coords(parameter_draw=("draw", np.arange(total) // each))
    failed = [] if fit.converged else [str(fit.verdict)]
    failed += projection.unsolved_years(projector, paths)
    warnings = [*failed, *projector.failures(), *projection.cautions(projector, paths)]
    return result.assign_attrs(
        {"converged": int(not failed), "warnings": "\n".join(dict.fromkeys(warnings))}
        | ({"seed": seed} if total else {})
    )


def _long_run(projector: Projector, staged: bool) -> np.ndarray:
    """(scenario, species) B0, NaN where a stock has no limit. With `staged`, earlier stages are fished as in advice."""
    years = projector.settings.advice.b0_years
    if staged and projector.settings.advice.stages:
        ssb = solve_targets(projector).unfished[None]
    else:
        ssb = projector.run(Harvest(0.0)).ssb
    return np.where(np.isin(np.arange(ssb.shape[-1]), projector.boundless), np.nan, ssb[:, -years:].mean(axis=1))


def _by_scenario(parts: Sequence[np.ndarray], scenarios: int) -> np.ndarray:
    """Join arrays whose runs are ordered by scenario into one that is ordered so too."""
    if len(parts) == 1 or not parts[0].size:
        return parts[0]
    return np.concatenate([part.reshape(scenarios, -1, *part.shape[1:]) for part in parts], axis=1).reshape(
        -1, *parts[0].shape[1:]
    )
