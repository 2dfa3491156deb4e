"""The seven standard projections of the North Pacific Fishery Management Council."""

from typing import Any

import numpy as np
import xarray as xr

from ceattle_py.advice.rules import rule_harvest
from ceattle_py.advice.solved_points import References
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.harvest import ConstantF, Rule, Tier3
from ceattle_py.ecosystem.options import CurveChoice
from ceattle_py.errors import InputError
from ceattle_py.projection import recruits
from ceattle_py.projection.controls import planned_catch, with_given
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.paths import cautions, check_draws, labelled, unsolved_years
from ceattle_py.projection.projector import Projector
from ceattle_py.timeline.future import Future

YEARS = 14


def tier3_scenarios(
    fit: Fit, *, fraction: float | None = None, catch: Any = None, draws: int = 1000, seed: int = 1
) -> xr.Dataset:
    """Fourteen years of each scenario, on (harvest, draw, species, year), with recruits drawn about their mean.

    | `harvest` | Fishing |
    |---|---|
    | max_abc | the Tier 3 maximum |
    | author | `fraction` of that F, with any `catch` in its years; by default as in `harvest` |
    | recent_f | the mean F of the last five years |
    | f60 | the Tier 3 rule on F60% |
    | unfished | none |
    | ofl | the overfishing level |
    | abc_then_ofl | the maximum ABC for two years, then the overfishing level |

    `overfished` and `approaching_overfished` are the status tests: mean spawning biomass under half of B35%, or under
    B35% both then and ten years later. The first uses `ofl` from next year, the second `abc_then_ofl` two years on.
    """
    fraction = getattr(fit.ecosystem.settings.harvest.rule, "fraction", 1.0) if fraction is None else fraction
    if not 0 <= fraction <= 1:
        raise InputError("fraction: must be from 0 to 1.")
    check_draws(draws, seed)
    hindcast, settings, names = Hindcast.of(fit), fit.ecosystem.settings, fit.ecosystem.species
    references, future = (
        References(hindcast),
        Future(fit.model, scenarios=[settings.projection.scenario], end_year=fit.last_year + YEARS),
    )
    projector = Projector(hindcast, future, dict.fromkeys(names, CurveChoice(form="mean")))
    noise = recruits.multipliers(projector.recruits, YEARS, range(draws), seed) if draws else None
    rules: dict[str, Rule] = {
        "max_abc": Tier3(),
        "author": Tier3(fraction=fraction),
        "recent_f": ConstantF(f="recent"),
        "f60": Tier3(target=0.6),
    }
    rules |= {"unfished": ConstantF(f=0.0), "ofl": Tier3(level="ofl")}
    harvests = {
        key: rule_harvest(dict.fromkeys(names, rule), references, projector)._replace(cap=np.inf)
        for key, rule in rules.items()
    }
    harvests["author"] = with_given(
        harvests["author"], projector, None, planned_catch(projector) if catch is None else catch
    )
    harvests["f60"] = harvests["f60"]._replace(reference=harvests["max_abc"].reference)
    switched = np.where(np.arange(YEARS)[:, None] < 2, harvests["max_abc"].amount, harvests["ofl"].amount)
    harvests["abc_then_ofl"] = harvests["ofl"]._replace(amount=switched)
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
    status = (paths["ssb"].mean("draw") if draws else paths["ssb"]) / b35
    for test, label, year in (("overfished", "ofl", 0), ("approaching_overfished", "abc_then_ofl", 2)):
        now, later = (status.sel(harvest=label, drop=True).isel(year=when, drop=True) for when in (year, year + 10))
        paths[test] = ((now < 0.5) | ((now < 1) & (later < 1))).where(b35.notnull()).assign_attrs(units="1")
    return paths.assign(b35=b35).assign_attrs(
        seed=seed, converged=int(not failed), warnings="\n".join(dict.fromkeys(failed + warnings))
    )
