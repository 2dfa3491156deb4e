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
from ceattle_py.ecosystem.samples import offsets
from ceattle_py.ecosystem.schemas import SCHEMAS
from ceattle_py.ecosystem.settings import Composition, Settings, walk
from ceattle_py.errors import spans
from ceattle_py.processes.growth import IN_LENGTH
from ceattle_py.processes.parameter import Parameter
from ceattle_py.processes.process import Custom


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


def _unread_rows(settings: Settings, tables: Tables) -> Iterator[tuple[str, str, str]]:
    """The table, which of its rows, and why, for rows that are valid but that nothing in this model reads."""
    hunters = predators(settings, tables)
    for name, species in settings.species.items():
        for label in sorted(
            set(tables["weight"].where(species=name)["series"]) - {*grids.weight_series(settings, name)}
        ):
            yield "weight", f"series '{label}' of {name}", "no growth form or fleet names it"
        fleets = settings.fleets_of(name).values()
        weighing = {fleet.weight_series for fleet in fleets if (fleet.kind, fleet.measure) != ("survey", "numbers")}
        for label in sorted({*grids.weight_series(settings, name)} - weighing - {*grids.growth_series(species)}):
            yield "weight", f"series '{label}' of {name}", "its survey counts fish"
        if species.projected_growth is not None:
            replaced = {*grids.observed_series(species.growth)} - {*grids.observed_series(species.projected_growth)}
            for label in sorted(replaced - weighing):
                rows = tables["weight"].where(species=name, series=label)
                if ((rows["year"] > settings.last_year) | ~rows.blank("scenario")).any():
                    yield "weight", f"series '{label}' of {name} after the fit", "projected_growth takes their place"
        reads_foraging = name in hunters and species.ration is not None
        if isinstance(species.ration, Custom) and callable(species.ration.function):
            reads_foraging &= "foraging" in species.ration.arguments()
        if name in tables["foraging"]["species"] and not reads_foraging:
            yield "foraging", name, "it has no diet, or no ration that reads them"
        if species.maturity is not None and grids.has_biology(tables, name, "maturity"):
            yield "biology", f"the maturity of {name}", f"species.{name}.maturity gives it by length"
        if grids.has_biology(tables, name, "m1") and "m1" not in _mortality_columns(settings, tables, name):
            yield "biology", f"the m1 of {name}", f"m_single or species.{name}.mortality takes its place"
        sampled = {fleet: tables["compositions"].where(fleet=fleet) for fleet in settings.fleets_of(name)}
        keys = {settings.fleets[fleet].length_key for fleet, rows in sampled.items() if not rows.blank("length").all()}
        unread = set(tables["age_length"].where(species=name)["key"]) - (
            set() if species.growth.form in IN_LENGTH else keys
        )
        for key in sorted(unread):
            yield "age_length", f"key '{key}' of {name}", "no fleet's lengths need it"
        aged = settings.likelihood.ageing_error_on_lengths or any(
            not rows.blank("age").all() for rows in sampled.values()
        )
        if name in tables["ageing_error"]["species"] and not aged:
            yield "ageing_error", name, "it has no samples by age"
    overlap = tables["overlap"].take(tables["overlap"]["overlap"] != 1)
    for predator, prey in dict.fromkeys(zip(overlap["predator"], overlap["prey"], strict=True)):
        choices = getattr(settings.species[predator].suitability, "vulnerability", ())
        if prey not in choices and prey not in tables["diet"].where(predator=predator)["prey"]:
            yield "overlap", f"{predator} and {prey}", "the one does not eat the other"


def _mortality_columns(settings: Settings, tables: Tables, name: str) -> set[str | None]:
    return {grids.mortality_column(settings, tables, name, mode) for mode in (False, bool(predators(settings, tables)))}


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


def cautions(settings: Settings, tables: Tables) -> Iterator[str]:
    yield from _unused(settings, tables)
    for table, which, reason in _unread_rows(settings, tables):
        yield f"{tables[table].source}: rows of {which} are not used, because {reason}."
    yield from _missing_years(settings, tables)
    yield from _last_catches(settings, tables)
    yield from _survey_months(settings, tables)
    for table in ("catch", "index", "compositions", "weight_samples"):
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


def _last_catches(settings: Settings, tables: Tables) -> Iterator[str]:
    """Advice starts from the last year's survivors, so a catch that is guessed or left out there matters most."""
    for name, fleet in settings.fleets.items():
        rows = fleet_rows(settings, tables["catch"], name)
        fished = np.unique(rows["year"][rows["catch"] > 0])
        if guessed := spans(rows["year"][rows["assumed"] == 1]):
            yield f"{rows.source}: the catch of {name} in {guessed} is assumed, not observed."
        elif settings.last_year in grids.closed_years(rows) and settings.last_year - 1 in fished:
            yield (
                f"{rows.source}: the catch of {name} falls to 0 in {settings.last_year}, the last year, so the model "
                "takes it as closed. If that catch is only not known yet, a 0 raises the ABC: give the one that you "
                f"expect, with true in the 'assumed' column, or leave its row out and set fleets.{name}.assumed_f."
            )
        if years := spans(grids.assumed_years(settings, tables, name)):
            rate = "that of the year before" if fleet.assumed_f == "last" else f"{fleet.assumed_f:g}"
            yield f"F of {name} in {years} is assumed to be {rate} (fleets.{name}.assumed_f)."
        elif fleet.assumed_f is not None:
            yield f"fleets.{name}.assumed_f is not used, because every year has its catch."


def _survey_months(settings: Settings, tables: Tables) -> Iterator[str]:
    for name, month in grids.size_months(settings, tables, settings.last_year).items():
        fleet, months = settings.fleets[name], grids.sampling_months(settings, tables, name, settings.last_year)
        grows = fleet.kind == "survey" and settings.species[fleet.species].growth.form in IN_LENGTH
        if grows and (np.abs(months - month) >= 1).any():
            yield (
                f"{name} meets the sizes of month {month:g} in every year, though its rows say months "
                f"{months.min():g} to {months.max():g}. Set fleets.{name}.month, or make a fleet for each season."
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
