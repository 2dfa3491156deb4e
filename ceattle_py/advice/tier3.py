"""The seven standard projections of the North Pacific Fishery Management Council."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ceattle_py.advice.catch_limits import maximum_abc, overfishing_level, own_tier3
from ceattle_py.advice.overfishing import overfishing
from ceattle_py.advice.rules import rule_harvest
from ceattle_py.advice.solved_points import References
from ceattle_py.arrays import safe_ratio
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.checks.contradictions import require_for_projection
from ceattle_py.ecosystem.harvest import ConstantF, Rule, Tier3
from ceattle_py.ecosystem.options import CurveChoice
from ceattle_py.errors import InputError
from ceattle_py.projection import recruits
from ceattle_py.projection.controls import planned_catch, with_given
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.paths import cautions, check_draws, labelled, unsolved_years
from ceattle_py.projection.projector import Harvest, Projector
from ceattle_py.projection.result import Projection
from ceattle_py.timeline.future import Future

YEARS, DRAWS, SEED = 14, 1000, 1
STATUS_COLUMNS = ["mode", "species", "test", "year", "result", "reason"]
CLEAR = 1.25
"""A multiple of B35% above which no mean of random draws would fall under it within two years."""


def tier3_scenarios(
    fit: Fit, *, fraction: float | None = None, catch: Any = None, draws: int = DRAWS, seed: int = SEED
) -> Projection:
    """Fourteen years of each scenario, on (harvest, draw, species, year), with recruits drawn about their mean.

    | `harvest` | Fishing |
    |---|---|
    | max_abc | the Tier 3 maximum, with the slope and cut-off of the stock's own Tier 3 rule |
    | author | that own rule, with this `fraction` and any `catch` in its years; by default as in the settings |
    | recent_f | the mean F of the five years before the last, or six if `harvest.recent_years` is above five |
    | f60 | the Tier 3 rule on F60% |
    | unfished | none |
    | ofl | the overfishing level |
    | abc_then_ofl | the maximum ABC for two years, then the overfishing level |

    Each rule reads the spawning biomass of the year that is fished, whatever `harvest.timing` is.

    With Y the last fitted year, a stock is `overfished` if its spawning biomass in Y is under half of B35%, or is under
    B35% both then and, as a mean under `ofl`, in Y + 10. `approaching_overfished` is the same under `abc_then_ofl`, in
    Y + 2 and Y + 12. `overfishing` says whether `overfishing_catch` exceeded `overfishing_ofl` in `overfishing_year`,
    the latest with a finished catch and an OFL in `harvest.ofl`. Without one it is NaN, and a warning says why.
    """
    if fraction is not None and not 0 <= fraction <= 1:
        raise InputError("fraction: must be from 0 to 1.")
    require_for_projection(fit.ecosystem.settings)
    check_draws(draws, seed)
    hindcast, names = Hindcast.of(fit), fit.ecosystem.species
    references = References(hindcast)
    projector = _about_the_mean(hindcast)
    noise = recruits.multipliers(projector.recruits, YEARS, range(draws), seed) if draws else None
    harvests = _harvests(references, projector, fraction, planned_catch(projector) if catch is None else catch)
    runs, failed, warnings = [], [] if fit.converged else [str(fit.verdict)], []
    for harvest in harvests.values():
        run = projector.run(harvest, noise)
        runs.append(labelled(projector, run, draws))
        failed += unsolved_years(projector, run)
        warnings += cautions(projector, run)
    paths = xr.concat(runs, xr.DataArray(list(harvests), dims="harvest", name="harvest")).squeeze("scenario")
    b35 = xr.DataArray(
        np.where(projector.modelled, 0.35 * references.b100, np.nan), dims="species", attrs={"units": "t"}
    )
    mean = (paths["ssb"].mean("draw") if draws else paths["ssb"]) / b35

    def status(scenario: str, years_on: int) -> xr.DataArray:
        return mean.sel(harvest=scenario, year=fit.last_year + years_on, drop=True)

    for test, now, later in (
        ("overfished", fit.ssb.isel(year=-1, drop=True) / b35, status("ofl", 10)),
        ("approaching_overfished", status("abc_then_ofl", 2), status("abc_then_ofl", 12)),
    ):
        verdict = _too_low(now, later).where(b35.notnull())
        paths[test] = "species", verdict.values, {"units": "1"}
    tests = {name: overfishing(fit, name) for name in names}
    paths["overfishing"] = "species", [test.occurred for test in tests.values()], {"units": "1"}
    for key, units in (("year", "1"), ("catch", "t"), ("ofl", "t")):
        paths[f"overfishing_{key}"] = (
            "species",
            [float(getattr(test, key)) for test in tests.values()],
            {"units": units},
        )
    warnings += [f"Overfishing of {name} was not tested: {test.reason}." for name, test in tests.items() if test.reason]
    return Projection.of(paths.assign(b35=b35)).assign_attrs(
        seed=seed, converged=int(not failed), warnings="\n".join(dict.fromkeys(failed + warnings))
    )


def status_table(fit: Fit, references: References) -> pd.DataFrame:
    """The three status tests of `tier3_scenarios`, with its default draws.

    Each `result` is 1 for yes, 0 for no, or NaN with a `reason`. `year` is the one that the test is about.
    """
    try:
        verdicts, failure = _low_stocks(references), ""
    except InputError as error:  # F35% was not found, or the scenario ends too soon.
        verdicts, failure = np.full((2, len(fit.ecosystem.species)), np.nan), str(error).rstrip(".")
    rows = []
    for species, name in enumerate(fit.ecosystem.species):
        past = overfishing(fit, name)
        rows.append((name, "overfishing", fit.last_year if past.reason else int(past.year), past.occurred, past.reason))
        reason = failure if references.projector.modelled[species] else "its numbers are given"
        for test, verdict in zip(("overfished", "approaching_overfished"), verdicts[:, species], strict=True):
            rows.append((name, test, fit.last_year, np.nan if reason else float(verdict), reason))
    return pd.DataFrame([(fit.mode, *row) for row in rows], columns=STATUS_COLUMNS)


def _low_stocks(references: References) -> np.ndarray:
    """(2, species) whether each is overfished, and approaching that. Recruits are drawn only where they could tell."""
    hindcast, b35 = references.hindcast, 0.35 * references.b100
    projector = _about_the_mean(hindcast)
    _, ofl, abc_then_ofl = _at_the_limits(references, projector)
    now = safe_ratio(hindcast.ssb[-1], b35)

    def mean_status(harvest: Harvest, noise: np.ndarray | None, years: int) -> np.ndarray:
        return safe_ratio(projector.run(harvest, noise, only=years).ssb.mean(axis=0), b35)

    if (np.minimum(now, mean_status(abc_then_ofl, None, 2)[1] / CLEAR) >= 1)[projector.modelled].all():
        return np.zeros((2, now.size))
    noise = recruits.multipliers(projector.recruits, YEARS, range(DRAWS), SEED)

    def too_low(status: np.ndarray, harvest: Harvest, years: int) -> np.ndarray:
        in_doubt = ((status >= 0.5) & (status < 1))[projector.modelled].any()  # Only then does the later status count.
        return _too_low(status, mean_status(harvest, noise, years)[-1] if in_doubt else status)

    return np.array([too_low(now, ofl, 10), too_low(mean_status(abc_then_ofl, noise, 2)[1], abc_then_ofl, 12)])


def _too_low(now: Any, ten_years_on: Any) -> Any:
    """The council's test, on spawning biomass over B35%."""
    return (now < 0.5) | ((now < 1) & (ten_years_on < 1))


def _about_the_mean(hindcast: Hindcast) -> Projector:
    settings = hindcast.model.plan.settings
    future = Future(hindcast.model, scenarios=[settings.projection.scenario], end_year=hindcast.model.last_year + YEARS)
    return Projector(hindcast, future, dict.fromkeys(settings.species, CurveChoice(form="mean")))


def _at_the_limits(references: References, projector: Projector) -> tuple[Harvest, Harvest, Harvest]:
    """The maximum ABC, the OFL, and the first for two years before the second."""
    maxima = {name: maximum_abc(rule) for name, rule in own_tier3(references.settings).items()}
    limits = {name: overfishing_level(rule) for name, rule in maxima.items()}
    abc, ofl = (rule_harvest(rules, references, projector, council=True) for rules in (maxima, limits))
    early = np.arange(YEARS)[:, None] < 2
    amount, slope = np.where(early, abc.amount, ofl.amount), np.where(early[..., None], abc.slope, ofl.slope)
    return abc, ofl, ofl._replace(amount=amount, slope=slope)


def _harvests(references: References, projector: Projector, fraction: float | None, catch: Any) -> dict[str, Harvest]:
    def under(rules: Mapping[str, Rule]) -> Harvest:
        return rule_harvest(rules, references, projector, council=True)

    authors = own_tier3(references.settings)
    if fraction is not None:
        authors = {name: rule.model_copy(update={"fraction": fraction}) for name, rule in authors.items()}
    abc, ofl, abc_then_ofl = _at_the_limits(references, projector)
    return {
        "max_abc": abc,
        "author": with_given(under(authors), projector, None, catch),
        "recent_f": under(dict.fromkeys(authors, ConstantF(f="recent"))),
        "f60": abc._replace(amount=under(dict.fromkeys(authors, Tier3(target=0.6))).amount),
        "unfished": under(dict.fromkeys(authors, ConstantF(f=0.0))),
        "ofl": ofl,
        "abc_then_ofl": abc_then_ofl,
    }
