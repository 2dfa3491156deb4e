"""Cautions about input that is allowed, but is left unused or filled in."""

from collections.abc import Iterator

import numpy as np

from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.checks.combinations import needs_every_catch
from ceattle_py.ecosystem.checks.diets import predators
from ceattle_py.ecosystem.checks.observation_models import observation_cautions
from ceattle_py.ecosystem.checks.observations import fleet_rows
from ceattle_py.ecosystem.checks.states import state_cautions
from ceattle_py.ecosystem.checks.unread_rows import unread_rows
from ceattle_py.ecosystem.grids import Tables
from ceattle_py.ecosystem.groups import suitability_window
from ceattle_py.ecosystem.options import HINDCAST_MEAN
from ceattle_py.ecosystem.samples import offsets
from ceattle_py.ecosystem.schemas import SCHEMAS
from ceattle_py.ecosystem.settings import Composition, Settings, walk
from ceattle_py.errors import spans
from ceattle_py.processes.growth import IN_LENGTH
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
        if isinstance(spec, Composition) and "offset" in spec.model_fields_set and not offsets(settings, spec).observed:
            yield f"{key}.offset is not used, because it would move the dispersion of a Dirichlet-multinomial."
        if isinstance(spec, Parameter) and spec.prior and spec.estimate is False:
            yield f"{key} is fixed, so its prior only adds a constant to the objective."


def spare_covariates(settings: Settings, tables: Tables) -> Iterator[str]:
    """A remark and not a caution, because a table often holds more series than one model reads."""
    search, rows = settings.recruitment_search.covariates, tables["covariates"]
    curves = [species.climate_recruitment for species in settings.species.values() if species.climate_recruitment]
    read = {*grids.covariate_lags(settings), *search, *(name for curve in curves for name in curve.covariates)}
    read |= {latent.observed for latent in settings.latent.values()}
    columns = dict.fromkeys([*rows.columns, *tables["scenarios"].columns])
    if search != "all" and (spare := [name for name in columns if name not in {*read, "year", "scenario"}]):
        named = ", ".join(spare[:6]) + f" and {len(spare) - 6} more" * (len(spare) > 6)
        yield f"{rows.source}: these covariates are not used, because no process, link or curve names them: {named}."


def spare_sds(settings: Settings, tables: Tables) -> Iterator[str]:
    """A remark too, because a table often keeps the sampling errors that a fleet's own sd then replaces."""
    for name, fleet in settings.fleets.items():
        for table in ("catch", "index"):
            if getattr(fleet, f"{table}_sd") is not None and (tables[table].where(fleet=name)["log_sd"] > 0).any():
                yield f"{tables[table].source}: log_sd of {name} is not used, because of fleets.{name}.{table}_sd."


def cautions(settings: Settings, tables: Tables) -> Iterator[str]:
    yield from _unused(settings, tables)
    yield from unread_rows(settings, tables)
    yield from doubtful_catches(settings, tables)
    yield from _skipped_weights(settings, tables)
    yield from _assumed_catches(settings, tables)
    yield from _survey_months(settings, tables)
    yield from state_cautions(settings, tables)
    yield from observation_cautions(settings, tables)
    for table in ("catch", "index", "compositions", "weight_samples", "stomachs"):
        outside = np.unique(tables[table]["year"][~grids.observed_rows(settings, tables, table)])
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
        if unsampled.size and not diet.blank("year").any() and settings.predation.unsampled_years == "no_prey":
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


def doubtful_catches(settings: Settings, tables: Tables) -> Iterator[str]:
    """Advice starts from the last year's survivors, so a catch that is left out there matters most."""
    for name, fleet in settings.fleets.items():
        rows = fleet_rows(settings, tables["catch"], name)
        gaps = spans(np.setdiff1d(settings.years, rows["year"]))
        if gaps and len(rows) and not needs_every_catch(fleet) and fleet.selectivity.form != "f_at_age":
            yield (
                f"{rows.source}: {name} has no catch in {gaps}, and the model still fishes there. Give each year's "
                "catch, with 0 for no fishing."
            )
        closes = settings.last_year in grids.closed_years(rows) and not (rows["assumed"] == 1).any()
        if closes and settings.last_year - 1 in rows["year"][rows["catch"] > 0]:
            then = "" if fleet.selectivity.form == "f_at_age" else f" and set fleets.{name}.assumed_f"
            yield (
                f"{rows.source}: the catch of {name} falls to 0 in {settings.last_year}, the last year, so the model "
                "takes it as closed. If that catch is only not known yet, a 0 raises the ABC: give the one that you "
                f"expect, with true in the 'assumed' column, or leave its row out{then}."
            )


def _assumed_catches(settings: Settings, tables: Tables) -> Iterator[str]:
    for name, fleet in settings.fleets.items():
        rows = fleet_rows(settings, tables["catch"], name)
        if guessed := spans(rows["year"][rows["assumed"] == 1]):
            yield f"{rows.source}: the catch of {name} in {guessed} is assumed, not observed."
        if years := spans(grids.assumed_years(settings, tables, name)):
            rate = "that of the year before" if fleet.assumed_f == "last" else f"{fleet.assumed_f:g}"
            yield f"F of {name} in {years} is assumed to be {rate} (fleets.{name}.assumed_f)."
        elif fleet.assumed_f is not None:
            yield f"fleets.{name}.assumed_f is not used, because every year has its catch."


def _survey_months(settings: Settings, tables: Tables) -> Iterator[str]:
    for name, month in grids.size_months(settings, tables, settings.last_year).items():
        fleet, months = settings.fleets[name], grids.sampling_months(settings, tables, name, settings.last_year)
        grows = fleet.kind == "survey" and settings.species[fleet.species].growth.form in IN_LENGTH
        if grows and fleet.measure != "ssb" and (np.abs(months - month) >= 1).any():
            yield (
                f"{name} meets the sizes of month {month:g} in every year, though its rows say months "
                f"{months.min():g} to {months.max():g}. Set fleets.{name}.month, or make a fleet for each season."
            )


def _skipped_weights(settings: Settings, tables: Tables) -> Iterator[str]:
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
