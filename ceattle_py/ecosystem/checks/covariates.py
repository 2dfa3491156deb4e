"""Checks of the covariates and scenarios: those that are named exist, and temperatures are plausible."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.checks.faulty_parts import Doubts
from ceattle_py.ecosystem.grids import Tables
from ceattle_py.ecosystem.options import HINDCAST_MEAN
from ceattle_py.ecosystem.settings import Settings, Species, walk
from ceattle_py.ecosystem.table import Table
from ceattle_py.errors import Problems, choices
from ceattle_py.processes.parameter import Parameter
from ceattle_py.processes.process import Custom, Process
from ceattle_py.processes.ration import DomeRation

LIQUID_WATER = -50.0, 100.0
"""[deg C], with room below for anomalies."""


def _covariates(settings: Settings, tables: Tables, doubts: Doubts) -> list[str]:
    doubts.rely_on("latent", "covariates.fill")
    problems, rows = Problems(), tables["covariates"]
    fitted = tuple(species.model_copy(update={"projected_growth": None}) for species in settings.species.values())
    for name, lags in grids.covariate_lags((fitted, settings.fleets), fitted=True).items():
        with problems.collect():
            if name not in settings.latent:
                grids.covariate(settings, tables, name, np.unique([settings.years - lag for lag in lags]))
    searched, offered = settings.recruitment_search.covariates, list(rows.columns)[1:]
    curves = [species.climate_recruitment for species in settings.species.values() if species.climate_recruitment]
    named = {name for curve in curves for name in curve.covariates}.union(() if searched == "all" else searched)
    for name in sorted(named - set(offered)):
        problems.add(f"{rows.source} has no covariate '{name}' for recruitment. {choices(name, offered)}")
    for name, latent in settings.latent.items():
        if np.isnan(grids.series(rows, latent.observed, settings.years)).all():
            problems.add(
                f"latent.{name}.observed: no values of '{latent.observed}'. {choices(latent.observed, offered)}"
            )
    return problems.found


def _scenarios(settings: Settings, tables: Tables, doubts: Doubts) -> Iterator[str]:
    rows, chosen = tables["scenarios"], settings.projection.scenario
    yield from rows.faults(rows["scenario"] == HINDCAST_MEAN, "scenario", "is the name of a built-in one. Rename it.")
    if chosen not in (scenarios := [HINDCAST_MEAN, *grids.scenario_names(settings, tables)]):
        yield f"projection.scenario: there is no '{chosen}'. {choices(chosen, scenarios)}"


def temperature_columns(settings: Settings, rows: Table) -> list[str]:
    """The columns that a built-in process reads as deg C."""
    processes = (spec for _, spec in walk(settings) if isinstance(spec, Process) and not isinstance(spec, Custom))
    named = {process.covariate_inputs().get("temperature") for process in processes}
    return [column for column in rows.columns if column in named]


def _temperatures(table: str, settings: Settings, tables: Tables, doubts: Doubts) -> Iterator[str]:
    rows = tables[table].take(tables[table]["year"] >= settings.first_year)
    for column in temperature_columns(settings, rows):
        feeding = [
            (_warmest(species), name)
            for name, species in settings.species.items()
            if isinstance(species.ration, DomeRation) and species.ration.temperature == column
        ]
        # Every row that is too warm for one predator is so for the one with the lowest maximum.
        warmest, name = min(feeding, default=(np.inf, ""))
        if warmest <= LIQUID_WATER[1]:
            yield from too_warm(name, settings.species[name], rows)
        else:
            remedy = "is not a water temperature in deg C. If it is in kelvin, subtract 273.15."
            yield from rows.faults(rows[column] > LIQUID_WATER[1], column, remedy)
        remedy = "is not a water temperature in deg C. Leave a missing value blank."
        yield from rows.faults(rows[column] < LIQUID_WATER[0], column, remedy)


def given_values(parameter: Parameter) -> np.ndarray:
    """The values that a user gave a parameter, for every sex and age."""
    parts = parameter.value.values() if isinstance(parameter.value, dict) else [parameter.value]
    return np.concatenate([np.ravel(() if part is None else part) for part in parts] or [np.zeros(0)])


def _warmest(species: Species) -> float:
    """The temperature [deg C] at which the first of a predator's sexes and ages stops feeding."""
    ration = species.ration
    return given_values(ration.maximum).min(initial=np.inf) if isinstance(ration, DomeRation) else np.inf


def too_warm(name: str, species: Species, rows: Table) -> list[str]:
    """Messages for temperatures at which a predator's ration is undefined."""
    if not isinstance(species.ration, DomeRation) or (column := species.ration.temperature) not in rows.columns:
        return []
    remedy = (
        f"deg C is not below the {_warmest(species):g} at which {name} stops feeding. Convert kelvin or Fahrenheit to "
        "deg C, or check ration.maximum."
    )
    return rows.faults(rows[column] >= _warmest(species), column, remedy)


COVARIATE_CHECKS = _covariates, _scenarios, partial(_temperatures, "covariates"), partial(_temperatures, "scenarios")
