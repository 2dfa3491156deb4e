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
