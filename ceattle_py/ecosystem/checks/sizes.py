"""Checks that a model is small enough to build: its species, fleets, years, groups and length bins."""

from collections.abc import Iterator

import numpy as np

from ceattle_py.ecosystem import limits
from ceattle_py.ecosystem.grids import Tables
from ceattle_py.ecosystem.settings import Settings
from ceattle_py.processes.growth import IN_LENGTH


def oversize(settings: Settings, tables: Tables) -> Iterator[str]:
    """The limits that a model passes. No array may be built until there is none."""
    years = settings.years.size
    groups = sum(species.shape[0] * species.shape[1] for species in settings.species.values())
    yield from limits.excess(limits.SPECIES, "Model fewer together.", species=len(settings.species))
    yield from limits.excess(limits.FLEETS, "Pool some.", fleets=len(settings.fleets))
    yield from limits.excess(limits.YEARS, "Check first_year and last_year.", years=years)
    fewer = "A group is one species, sex and age. Lower last_age."
    yield from limits.excess(limits.GROUPS, fewer, groups=groups)
    stocks = [settings.species[name] for name in settings.with_process_error]
    walking = (fleet.species for fleet in settings.fleets.values() if fleet.selectivity.form == "f_at_age")
    states = sum(species.sexes * (species.ages.size - 1) for species in stocks)
    states += sum(settings.species[name].ages.size for name in walking if name in settings.species)
    remedy = "Each age under process_error or 'f_at_age' is a state. Lower last_age, or fit fewer years."
    yield from limits.excess(limits.PARAMETERS, remedy, years=years, states=states)
    scales = max(len(fleet.catch_scales) for fleet in settings.fleets.values())
    yield from limits.excess(limits.CELLS, "Join some.", catch_rows=len(tables["catch"]), catch_scales=scales)
    scenarios = np.unique(tables["scenarios"]["scenario"]).size
    yield from limits.excess(limits.SCENARIOS, "Split the scenarios table.", scenarios=scenarios)
    for name, species in settings.species.items():
        bins, remedy = len(species.length_bins), f"Widen species.{name}.length_bins."
        yield from limits.excess(limits.LENGTH_BINS, remedy, length_bins=bins)
        if species.growth.form in IN_LENGTH:
            species_groups = species.sexes * species.ages.size
            yield from limits.excess(limits.CELLS, remedy, years=years, groups=species_groups, bins=bins)
    by_size = any(species.suitability.form != "diet" for species in settings.species.values())
    if by_size or len(tables["overlap"]) or not tables["diet"].blank("year").all():
        remedy = f"Predation that varies by year needs that many values. {fewer}"
        yield from limits.excess(
            limits.CELLS, remedy, years=years * settings.seasons.count, predator_groups=groups, prey_groups=groups
        )
