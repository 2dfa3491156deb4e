"""Cautions about input that is allowed, but is left unused or filled in."""

from collections.abc import Iterator

import numpy as np

from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.checks.combinations import needs_every_catch
from ceattle_py.ecosystem.checks.diets import predators
from ceattle_py.ecosystem.checks.observations import fleet_rows
from ceattle_py.ecosystem.grids import Tables
from ceattle_py.ecosystem.groups import suitability_window
from ceattle_py.ecosystem.options import HINDCAST_MEAN
from ceattle_py.ecosystem.schemas import SCHEMAS
from ceattle_py.ecosystem.settings import Settings, walk
from ceattle_py.errors import spans
from ceattle_py.processes.parameter import Parameter


def _unused(settings: Settings, tables: Tables) -> Iterator[str]:
    for name, fleet in settings.fleets.items():
        if name in tables["selectivity"]["fleet"] and fleet.selectivity.form != "given":
            yield f"{tables['selectivity'].source}: rows of {name} are not used, because its form is not 'given'."
    for name, species in settings.species.items():
        if name in tables["numbers"]["species"] and species.numbers != "given":
            yield f"{tables['numbers'].source}: rows of {name} are not used, because its numbers are estimated."
        shares = [fleet.projected_share for fleet in settings.fleets_of(name, "fishery").values()]
        if any(share is not None for share in shares) and abs(sum(share or 0 for share in shares) - 1) > 1e-6:
            yield f"The projected_share of {name}'s fisheries do not sum to 1, which rescales every F in its advice."
    known = {"", HINDCAST_MEAN, *grids.scenario_names(settings, tables)}
    for rows in (
        rows for table, rows in tables.items() if table != "scenarios" and "scenario" in SCHEMAS[table].columns
    ):
        for name in sorted(set(rows["scenario"]) - known):
            yield (
                f"{rows.source}: there is no scenario '{name}', so its rows are not used. Give its covariates in the "
                "scenarios table, or in a forcing."
            )
        if fitted := spans(rows["year"][~rows.blank("scenario") & (rows["year"] <= settings.last_year)]):
            yield f"{rows.source}: rows of a scenario for {fitted} are not used, because scenarios begin after the fit."
    for rows in (tables[table] for table in settings.projection.ignore_future_rows):
        if later := spans(rows["year"][rows.blank("scenario") & (rows["year"] > settings.last_year)]):
            yield (
                f"{rows.source}: rows for {later} are not used, because of projection.ignore_future_rows. Set that to "
                "[] to project with them."
            )
    for key, spec in walk(settings):
        if isinstance(spec, Parameter) and spec.prior and spec.estimate is False:
            yield f"{key} is fixed, so its prior only adds a constant to the objective."


def cautions(settings: Settings, tables: Tables) -> Iterator[str]:
    yield from _unused(settings, tables)
    yield from _missing_years(settings, tables)
    for table in ("catch", "index", "compositions"):
        outside = np.setdiff1d(tables[table]["year"], settings.years)
        if outside.size:
            yield f"{tables[table].source}: rows for {spans(outside)} lie outside the model's years and are not used."
    for name in predators(settings, tables):
        diet = tables["diet"].where(predator=name)
        if settings.species[name].suitability.form != "diet":
            continue
        if (diet.blank("predator_age") | diet.blank("prey_age")).any():
            yield (
                f"{diet.source}: rows of {name} that pool ages are not used, because its suitability comes from its "
                "diet."
            )
        unsampled = np.setdiff1d(settings.years[suitability_window(settings)], diet["year"])
        if unsampled.size and not diet.blank("year").any():
            yield (
                f"{diet.source}: {name} has no diet in {spans(unsampled)}. Those years count as no predation in its "
                "mean suitability; narrow predation.suitability_years to avoid that."
            )
    for name, lags in grids.covariate_lags(settings, fitted=True).items():
        years = np.unique([settings.years - lag for lag in lags])
        gaps = years[np.isnan(grids.series(tables["covariates"], name, years))]
        if gaps.size and name not in settings.latent and settings.covariates.fill != "error":
            yield (
                f"The covariate '{name}' takes its {settings.covariates.fill} value in {spans(gaps)} (covariates.fill)."
            )


def _missing_years(settings: Settings, tables: Tables) -> Iterator[str]:
    """Gaps that the model fills without being asked."""
    for name, fleet in settings.fleets.items():
        rows = fleet_rows(settings, tables["catch"], name)
        gaps = spans(np.setdiff1d(settings.years, rows["year"]))
        if gaps and len(rows) and not needs_every_catch(fleet):
            yield (
                f"{rows.source}: {name} has no catch in {gaps}, and the model still fishes there. Give each year's "
                "catch, with 0 for no fishing."
            )
    for name in settings.species:
        for series in grids.weight_series(settings, name):
            rows = tables["weight"].where(species=name, series=series, scenario="")
            gaps_at = np.setdiff1d(settings.years, rows["year"])
            inner = gaps_at[np.isin(gaps_at - 1, rows["year"]) & np.isin(gaps_at + 1, rows["year"])]
            if inner.size and gaps_at.size < settings.years.size / 10:
                yield (
                    f"{rows.source}: series '{series}' of {name} skips {spans(inner)}, so its rows with no year apply "
                    "there. Add the missing rows if that is not meant."
                )
