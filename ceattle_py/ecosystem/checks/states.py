"""Checks of state-space settings: F at age as a walk, series that set their own level, and shared labels."""

from collections.abc import Iterator

import numpy as np

from ceattle_py.ecosystem.checks.diets import predators
from ceattle_py.ecosystem.checks.faulty_parts import Doubts, bins_of, sound_species
from ceattle_py.ecosystem.grids import Tables
from ceattle_py.ecosystem.settings import Fleet, Settings, Species, walk
from ceattle_py.errors import spans
from ceattle_py.processes.parameter import UNSET, Deviations, Parameter
from ceattle_py.processes.recruitment import MeanRecruitment
from ceattle_py.processes.selectivity import FAtAge

LEVEL = "start = 'free', or free random effects"
"""The two ways in which a series sets its own level."""


def state_rules(settings: Settings, doubts: Doubts) -> Iterator[tuple[str, str]]:
    """Each broken rule among the settings, after the key of the part that breaks it."""
    for name, species in settings.species.items():
        if not doubts.touch(key := f"species.{name}") and species.numbers == "estimated":
            yield from ((key, f"{key}.{message}") for message in (*_recruits(species), *_first_year(species)))
    for name, fleet in settings.fleets.items():
        key, needs = f"fleets.{name}", [*bins_of(fleet.species), f"species.{fleet.species}.fbar_ages"]
        if fleet.species in settings.species and not doubts.touch(key, *needs):
            yield from ((key, f"{key}.{message}") for message in _f_at_age(fleet, settings.species[fleet.species]))
    for name, latent in settings.latent.items():
        if latent.deviations.sets_level and not doubts.touch(key := f"latent.{name}"):
            yield key, f"{key}.deviations: cannot have {LEVEL}, because 'mean' sets the level. Remove that."
    parameters = {key: spec for key, spec in walk(settings) if isinstance(spec, Parameter) and not doubts.touch(key)}
    for key, parameter in parameters.items():
        if parameter.deviations is not None and parameter.deviations.sets_level:
            yield from ((key, message) for message in _held_base(key, parameter, key, parameter.deviations))
    yield from _labels(parameters)


def _held_base(key: str, base: Parameter, owner: str, series: Deviations) -> Iterator[str]:
    """Under a series that sets the level, the base is held at a value that need mean nothing."""
    for idle in (name for name in ("prior", "lower", "upper", "shared_as") if getattr(base, name) not in (None, ())):
        yield f"{key}.{idle}: does not act, because the deviations set the level ({LEVEL}). Remove it."
    if "cohort" in (series.by or ()):
        yield f"{owner}.deviations: by cohort cannot have {LEVEL}. Remove that, and estimate the value."
    if (series.years or series.fixed_years) and base.value is None and not base.by_season:
        yield (
            f"{owner}.deviations: set the level, so nothing estimates it in years that have none. Remove 'years' and "
            f"'fixed_years', or give {key} a value for those years."
        )


def _recruits(species: Species) -> Iterator[str]:
    process = species.recruitment
    if not process.deviations.sets_level:
        return
    if not isinstance(process, MeanRecruitment):
        yield (
            f"recruitment.deviations: with {LEVEL}, they would take the place of the {process.form} curve. Set "
            "recruitment.form to 'mean', and give the curve as recruitment.curve."
        )
        return
    if process.mean.estimate:
        yield "recruitment.mean: cannot be estimated, because the deviations set the level. Remove 'estimate'."
    yield from _held_base("recruitment.mean", process.mean, "recruitment", process.deviations)
    if species.initial.recruitment is not None:
        yield "initial.recruitment: does not go with recruitment deviations that set the level. Remove it."


def _first_year(species: Species) -> Iterator[str]:
    initial = species.initial
    if not initial.random_effects:
        return
    if initial.form != "free":
        yield (
            "initial.random_effects: acts only with form = 'free'. Deviations from the equilibrium are random effects "
            "whenever those of recruitment are."
        )
    elif initial.numbers is not None and initial.numbers.estimate is False:
        yield "initial.random_effects: does not act, because initial.numbers are fixed. Remove one."
    elif initial.numbers is not None and (initial.numbers.lower is not None or initial.numbers.upper is not None):
        yield "initial.numbers: random effects can have no bounds. Remove 'lower' and 'upper'."


def followed_series(curve: FAtAge, species: Species) -> np.ndarray:
    """For each age, the number of the walk that its F follows, or -1 if it is not fished."""
    with_coefficient, fished = curve.coefficient_bins(species.ages)
    states = curve.coefficients.deviations.age_states
    series = np.where(fished, states if len(states) == fished.size else np.cumsum(fished) - 1, -1)
    return series[np.minimum(np.arange(species.ages.size), with_coefficient.size - 1)]


def _by_age(curve: FAtAge, species: Species) -> bool:
    """Whether its bins are ages that exist. If they are not, another rule says so."""
    ends = [age for age in (curve.first_selected, curve.flat_from) if age is not None]
    return curve.dimension == "age" and bool(np.isin(ends, species.ages).all()) and ends == sorted(ends)


def _f_at_age(fleet: Fleet, species: Species) -> Iterator[str]:
    curve = fleet.selectivity
    if not isinstance(curve, FAtAge):
        return
    if fleet.kind != "fishery":
        yield "selectivity.form: 'f_at_age' is for a fishery. Give a survey the form 'at_age'."
        return
    idle = {"fishing_mortality": fleet.fishing_mortality != UNSET, "assumed_f": fleet.assumed_f is not None}
    idle |= {f"selectivity.{key}": getattr(curve, key) is not None for key in ("normalise", "normalise_scope")}
    for key in (key for key, is_set in idle.items() if is_set):
        yield f"{key}: does not go with the form 'f_at_age', whose walk gives F itself in every year. Remove it."
    rate, series = curve.coefficients, curve.coefficients.deviations
    if rate.same_as is not None or rate.scale not in (None, "log"):
        yield "selectivity.coefficients: ln F at age is this fishery's own walk. Remove 'same_as' and 'scale'."
    if not {"year", "age"} <= set(series.by or ("year",)):
        yield "selectivity.coefficients.deviations.by: must have 'year' and 'age'. To join ages, set age_states."
    if curve.dimension != "age":
        yield "selectivity.dimension: 'f_at_age' is by age. Remove it."
    if _by_age(curve, species):
        yield from _fished_ages(curve, species)


def _fished_ages(curve: FAtAge, species: Species) -> Iterator[str]:
    key, states = "selectivity.coefficients.deviations.age_states", curve.coefficients.deviations.age_states
    ages = curve.coefficient_bins(species.ages)[0]
    if states and len(states) != ages.size:
        until = "" if curve.flat_from is None else ", which is flat_from"
        yield f"{key}: needs {ages.size} numbers, for ages {ages[0]} to {ages[-1]}{until}."
        return
    if states and (too_young := spans(ages[(np.array(states) >= 0) & (ages < (curve.first_selected or 0))])):
        yield f"{key}: must be -1 at ages {too_young}, which are below first_selected."
    first, last = species.averaged_ages
    if not (followed_series(curve, species)[(species.ages >= first) & (species.ages <= last)] >= 0).any():
        yield (
            f"selectivity: takes none of the ages {first}-{last} behind Fbar, which is this fishery's F. Widen the "
            "species' fbar_ages."
        )


def _labels(parameters: dict[str, Parameter]) -> Iterator[tuple[str, str]]:
    """One estimate can start from only one value."""
    first_given: dict[str, tuple[str, float]] = {}
    for key, parameter in parameters.items():
        if not parameter.shared_as or parameter.value is None:
            continue
        for by_age in parameter.value.values() if isinstance(parameter.value, dict) else [parameter.value]:
            if 1 not in (np.size(by_age), len(parameter.shared_as)) and np.size(by_age) != len(parameter.shared_as):
                continue  # The declaration of parameters refuses a list of the wrong length.
            for label, value in np.broadcast(parameter.shared_as, by_age):
                other, start = first_given.setdefault(label, (key, value))
                if label and start != value:
                    elsewhere = "" if other == key else f" in {other}"
                    yield (
                        key,
                        f"{key}: the label '{label}' has the value {value:g}, and also {start:g}{elsewhere}. Give one "
                        "value, or use two labels.",
                    )


def walking_catch(name: str, settings: Settings, tables: Tables, doubts: Doubts) -> Iterator[str]:
    """A catch needs an F, and a walk with a free start needs data to give it a level."""
    doubts.rely_on(f"fleets.{name}")
    fleet = settings.fleets[name]
    curve, species = fleet.selectivity, sound_species(fleet.species, settings, doubts)
    if not (isinstance(curve, FAtAge) and fleet.kind == "fishery" and _by_age(curve, species)):
        return
    rows, series = tables["catch"].where(fleet=name), followed_series(curve, species)
    rows = rows.take((rows["fit"] == 1) & (rows["catch"] > 0) & np.isin(rows["year"], settings.years))
    ages = rows["age"][:, None]
    covered = np.isnan(ages) | (ages == species.ages) | ((ages == fleet.plus_age) & (ages < species.ages))
    remedy = f"is not fished, because of first_selected or age_states of fleets.{name}. Set 'fit' to false."
    yield from rows.faults(~(covered & (series >= 0)).any(axis=1) & fleet.fit, "age", remedy)
    if not curve.coefficients.deviations.sets_level or (not fleet.fit and curve.coefficients.value is not None):
        return
    met = series[covered.any(axis=0) & fleet.fit]
    if unmet := spans(species.ages[(series >= 0) & ~np.isin(series, met)]):
        yield (
            f"{rows.source}: {name} has no fitted catch at ages {unmet}, so nothing determines its F there. Give "
            f"catches, or in fleets.{name}.selectivity.coefficients.deviations.age_states give those ages -1 or the "
            "number of a neighbour."
        )


def state_cautions(settings: Settings, tables: Tables) -> Iterator[str]:
    for name, fleet in settings.fleets.items():
        rows = tables["catch"].where(fleet=name)
        if isinstance(fleet.selectivity, FAtAge) and (gaps := spans(np.setdiff1d(settings.years, rows["year"]))):
            yield f"{rows.source}: {name} has no catch in {gaps}, so its F there follows its walk and the other data."
    from_diets = any(settings.species[name].suitability.form == "diet" for name in predators(settings, tables))
    if "suitability_with_states" in settings.predation.model_fields_set and not (
        from_diets and settings.with_process_error
    ):
        yield (
            "predation.suitability_with_states is not used, because it acts only where a species has process_error "
            "and a predator's suitability comes from its diet."
        )
