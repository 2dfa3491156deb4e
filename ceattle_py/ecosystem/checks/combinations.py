"""Rules among the settings themselves: names must exist, and every option that is set must be able to act."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ceattle_py.ecosystem import limits
from ceattle_py.ecosystem.checks.faulty_parts import Doubts, bins_of
from ceattle_py.ecosystem.checks.observation_models import observation_rules
from ceattle_py.ecosystem.checks.seasons import season_rules
from ceattle_py.ecosystem.checks.states import state_rules
from ceattle_py.ecosystem.settings import Fleet, Settings, Species, walk
from ceattle_py.errors import choices
from ceattle_py.processes.growth import IN_LENGTH
from ceattle_py.processes.parameter import UNSET, Deviations, Parameter
from ceattle_py.processes.predation import SizePreference
from ceattle_py.processes.process import Custom
from ceattle_py.processes.selectivity import Nonparametric, Selecting

ROLE_INPUTS = {
    "growth": {"age"},
    "projected_growth": {"age"},
    "mortality": {"age", "weight"},
    "ration": {"age", "weight", "foraging"},
    "recruitment": {"ssb"},
    "selectivity": {"x"},
    "suitability": {"weight_ratio"},
}
OF_FISHERIES = ("fishing_mortality", "assumed_f", "projected_share", "catch_sd", "catch_correlation", "catch_scales")


def needs_every_catch(fleet: Fleet) -> bool:
    """Whether each year's F is free, so that only that year's catch can determine it."""
    rate = fleet.fishing_mortality
    free = rate == UNSET or (rate.deviations is not None and rate.deviations.form == "free")
    return free and fleet.selectivity.form != "f_at_age"


def broken_rules(
    settings: Settings, given: Mapping[str, Any], predators: list[str], doubts: Doubts
) -> Iterator[tuple[str, str]]:
    """Each broken rule, after the key of the species, fleet or section that breaks it. Parts in doubt are left out."""
    for key, name in _species_named(settings):
        if name not in settings.species and not doubts.touch(key):
            yield key, f"{key}: there is no species '{name}'. {choices(name, settings.species)}"
    for message in _option_rules(settings, given, doubts):
        yield message.partition(": ")[0].partition(" does not act")[0], message
    for name, species in settings.species.items():
        if not doubts.touch(key := f"species.{name}"):
            predator = name in predators or (None if doubts.touch("tables.diet", "tables.stomachs") else False)
            yield from ((key, f"{key}.{message}") for message in _species_rules(species, predator))
    for name, fleet in settings.fleets.items():
        key, needs = f"fleets.{name}", [*bins_of(fleet.species), f"species.{fleet.species}.growth"]
        if fleet.species in settings.species and not doubts.touch(key, *needs):
            yield from ((key, f"{key}.{message}") for message in _fleet_rules(fleet, settings.species[fleet.species]))
    if not doubts.touch("seasons"):
        yield from ((key, message) for key, message in season_rules(settings) if not doubts.touch(key))
    yield from state_rules(settings, doubts)
    yield from observation_rules(settings, doubts)
    for key, spec in walk(settings):
        if isinstance(spec, Custom) and callable(spec.function):
            yield from ((key, f"{key}: {message}") for message in _argument_rules(spec, key.rpartition(".")[2]))
        if isinstance(spec, Deviations) and not doubts.touch("first_year"):
            block_years = [year for block in spec.blocks for year in block]
            years = [*(spec.years or ()), *spec.fixed_years, *spec.block_starts, *block_years]
            if years and not any(settings.first_year <= year <= settings.last_year for year in years):
                yield key, f"{key}: none of its years is within {settings.first_year}-{settings.last_year}."


def _species_named(settings: Settings) -> Iterator[tuple[str, str]]:
    yield from ((f"fleets.{name}.species", fleet.species) for name, fleet in settings.fleets.items())
    yield from (("advice.stages", name) for stage in settings.advice.stages for name in stage)
    yield from (("harvest.catch", name) for name in settings.harvest.catch)
    for label, option in settings.advice.catch_options.items():
        if option.species is not None:
            yield f"advice.catch_options.{label}.species", option.species
    for key, spec in walk(settings):
        if isinstance(spec, SizePreference):
            yield from ((f"{key}.vulnerability", name) for name in spec.vulnerability)
            yield from ((f"{key}.overlap", name) for name in spec.overlap)
            yield from ((f"{key}.window", name) for name in (spec.window if isinstance(spec.window, Mapping) else ()))


def _argument_rules(process: Custom, role: str) -> Iterator[str]:
    declared = process.parameters.keys() | process.covariates.keys()
    offered = ROLE_INPUTS[role] | declared
    for name in set(process.required_arguments()) - offered:
        yield (
            f"nothing supplies the argument '{name}'. Add it to 'parameters' or 'covariates'. "
            f"{choices(name, sorted(offered))}"
        )
    for name in declared - set(process.arguments()):
        yield f"the function has no argument '{name}'. {choices(name, process.arguments())}"


def _option_rules(settings: Settings, given: Mapping[str, Any], doubts: Doubts) -> Iterator[str]:
    for key in ["scheme"] if settings.predation.passes == "converged" else ["tolerance", "max_passes"]:
        if not doubts.touch("predation.passes", f"predation.{key}") and key in given.get("predation", {}):
            yield f"predation.{key} does not act when predation.passes is {settings.predation.passes}. Remove it."
    for name in settings.species:
        goals = [f"{table}.{key}" for table in ("advice", f"species.{name}") for key in ("target", "floor")]
        if settings.goal(name)[1] > settings.goal(name)[0] and not doubts.touch(*goals):
            yield f"species.{name}.floor: its floor is above its target. Lower the floor, or set it to 0."
    search = settings.recruitment_search
    idle = not search.covariates and search.model_fields_set & {"max_covariates", "max_correlation"}
    if idle and not doubts.touch("recruitment_search"):
        yield "recruitment_search: does not act without covariates. Name some, or 'all'."
    ruled = settings.harvest.rule or all(
        species.harvest
        for name, species in settings.species.items()
        if settings.fleets_of(name, "fishery") and species.numbers == "estimated"
    )
    if settings.advice.abc == "harvest_rule" and not ruled and not doubts.touch("harvest.rule", "species"):
        yield "advice.abc: 'harvest_rule' needs harvest.rule, such as { form = 'tier3' }."
    for label, option in settings.advice.catch_options.items():
        species = settings.species.get(name := option.species or "")
        fished = species is None or (species.numbers == "estimated" and settings.fleets_of(name, "fishery"))
        if not fished and not doubts.touch("fleets", f"species.{name}"):
            yield f"advice.catch_options.{label}: {name} has no fishery that could change it. Remove the option."
    staged = [name for stage in settings.advice.stages for name in stage]
    if len(staged) != len(set(staged)):
        yield "advice.stages: a species may be in only one stage."
    if not doubts.touch("first_year"):
        yield from _year_rules(settings)


def _year_rules(settings: Settings) -> Iterator[str]:
    options = settings.options()
    for key in ("predation.suitability_years", "projection.reference_years", "projection.recruitment_years"):
        if options[key] and not settings.first_year <= options[key][0] <= options[key][1] <= settings.last_year:
            yield f"{key}: must be a first and a last year within {settings.first_year}-{settings.last_year}."
    end, most = settings.projection.end_year, settings.last_year + limits.PROJECTION_YEARS
    least = settings.last_year + max(2, settings.advice.b0_years, settings.advice.target_years)
    if end is not None and not least <= end <= most:
        yield f"projection.end_year: must be from {least} to {most}."


def _species_rules(species: Species, predator: bool | None) -> Iterator[str]:
    """`predator` is None if a fault in the diet table leaves that open."""
    if predator and species.ration is None:
        yield "ration: is needed, because the diet table has this species as a predator."
    if predator and species.other_food.value is None and species.other_food.same_as is None:
        yield "other_food: is needed, because the diet table has this species as a predator. Give it in tonnes."
    if predator is False and species.suitability.form != "diet":
        yield "suitability: cannot be fitted, because the diet table has no rows for this predator."
    if species.suitability.form == "diet" and species.stomachs.model_fields_set:
        yield "stomachs: does not act while suitability comes from the diet table. Choose a size preference."
    given = species.numbers == "given"
    for key in (
        (
            "recruitment",
            "initial",
            "process_error",
            "projected_recruitment",
            "climate_recruitment",
            "target",
            "floor",
            "harvest",
            "economics",
        )
        if given
        else ("numbers_multiplier",)
    ):
        if key in species.model_fields_set:
            yield f"{key}: does not act when numbers are {species.numbers}. Remove it."
    for key in ("growth", "projected_growth"):
        growth = getattr(species, key)
        if growth and growth.form in IN_LENGTH and not species.length_bins:
            yield f"{key}: growth in length needs length_bins."
        if growth and growth.form not in IN_LENGTH and species.maturity:
            yield f"maturity: is by length, so {key}.form must be 'length' or 'cohort_length'."
    recruitment = species.recruitment
    of_curve = "curve_years", "skipped_years", "curve_weight", "curve_sd", "early_spawners"
    for key in of_curve if recruitment.form == "mean" else ():
        if getattr(recruitment, "curve", None) is None and key in recruitment.model_fields_set:
            yield f"recruitment.{key}: does not act without recruitment.curve."
    if "other_food_weight" in species.model_fields_set and species.other_food_exponent is None:
        yield "other_food_weight: does not act without other_food_exponent."
    if recruitment.form == "mean" and recruitment.curve is not None:
        if "deviations" in recruitment.curve.model_fields_set:
            yield "recruitment.curve.deviations: does not act. The curve is scored with recruitment.deviations.sd."
        if recruitment.deviations.form in ("free", "blocks") and recruitment.curve_sd is None:
            yield (
                "recruitment.curve: is scored with the sd of the deviations, and this form has none. Choose another, "
                "or set recruitment.curve_sd."
            )
    for key in {"pool_ages", "pool_lengths", "total_offset", "normalise"} & species.stomachs.model_fields_set:
        yield f"stomachs.{key}: does not act on stomachs. Remove it."
    if species.initial.form == "free" and (
        species.initial.fishing or (species.initial.recruitment and not species.initial.numbers)
    ):
        yield "initial: free numbers leave nothing for 'fishing' or 'recruitment' to do. Remove them."
    if species.initial.numbers is not None and species.initial.form != "free":
        yield "initial.numbers: acts only with form = 'free'."
    if species.initial.fishing is None and "fishing_acts" in species.initial.model_fields_set:
        yield "initial.fishing_acts: does not act without initial.fishing."


def _fleet_rules(fleet: Fleet, species: Species) -> Iterator[str]:
    for key in OF_FISHERIES if fleet.kind == "survey" else ():
        if key in fleet.model_fields_set:
            yield f"{key}: does not act on a survey. Remove it."
    rate = fleet.fishing_mortality
    if rate != UNSET and rate.deviations is None and rate.estimate is None and rate.same_as is None:
        yield "fishing_mortality: needs 'deviations' for F to vary by year. For one constant F, set 'estimate'."
    if fleet.assumed_f is not None and rate != UNSET:
        yield "assumed_f: does not act with fishing_mortality, which gives F in years with no catch too. Remove one."
    if fleet.month and species.growth.form not in IN_LENGTH:
        yield "month: acts only with growth in length. The timing of a survey is the 'month' column of its data."
    for key in ("compositions", "age_at_length"):
        for name, bins in (("pool_ages", species.ages), ("pool_lengths", np.array(species.length_bins))):
            limits = getattr(getattr(fleet, key), name)
            if limits and ((bins >= limits[0]) & (bins <= limits[1])).sum() < 2:
                yield f"{key}.{name}: must span at least two bins."
    curve = fleet.selectivity
    if not isinstance(curve, Selecting):
        return
    if curve.dimension == "length" and species.growth.form not in IN_LENGTH:
        yield (
            f"selectivity.dimension: selectivity by length needs species.{fleet.species}.growth.form = 'length' or "
            "'cohort_length'."
        )
        return
    bins = np.array(species.length_bins) if curve.dimension == "length" else species.ages
    for key in ("first_selected", "flat_from", "normalise"):
        value = getattr(curve, key)
        if value is not None and value != "maximum" and not np.isin(value, bins).all():
            yield (
                f"selectivity.{key}: {value} is not among the {curve.dimension}s of {fleet.species}. "
                f"{choices('', bins)}"
            )
    first, flat = curve.first_selected, curve.flat_from
    # One coefficient for all selected ages has no shape, but by itself it can be their F or their catchability.
    if first is not None and flat is not None and (flat < first or (flat == first and "at_age" not in curve.form)):
        yield "selectivity.flat_from: must be above first_selected."
    if isinstance(curve, Nonparametric) and isinstance(curve.walk_sd, Parameter) and not curve.coefficients.deviations:
        yield "selectivity.walk_sd: acts only if the coefficients have deviations."
    if isinstance(curve, Nonparametric) and curve.walk_sd is not None and curve.walk_sd.estimate:
        # This walk scores more ages than it has free values, so its likelihood grows without limit as the sd shrinks.
        yield "selectivity.walk_sd: cannot be estimated. Give the coefficients random_walk deviations instead."
