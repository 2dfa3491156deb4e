"""Checks that each row names a species, fleet, age, sex and length that the model has."""

from collections.abc import Iterator

from ceattle_py.ecosystem.checks.faulty_parts import Doubts, bins_of
from ceattle_py.ecosystem.settings import Settings, Species
from ceattle_py.ecosystem.table import Table
from ceattle_py.errors import spans

OWNERS = {"fleet": "", "species": "", "predator": "predator_", "prey": "prey_"}
"""The columns that say whose row it is, and the prefix of their columns of age and sex."""


def unknown_labels(settings: Settings, table: Table, doubts: Doubts) -> Iterator[str]:
    for column in (column for column in OWNERS if column in table.columns and len(table)):
        if column == "fleet":
            species_of = {name: fleet.species for name, fleet in settings.fleets.items()}
        else:
            species_of = {name: name for name in settings.species}
        yield from table.unknown(column, species_of, f"a {'fleet' if column == 'fleet' else 'species'} of this model")
        for owner, name in species_of.items():
            if name in settings.species and not doubts.touch(*bins_of(name)):
                yield from _unknown_bins(table.where(**{column: owner}), name, settings.species[name], OWNERS[column])


def _unknown_bins(rows: Table, name: str, species: Species, prefix: str) -> Iterator[str]:
    for column in (f"{prefix}age", "read_age"):
        if column in rows.columns:
            outside = (rows[column] < species.first_age) | (rows[column] > species.last_age)
            yield from rows.faults(outside, column, f"is not an age of {name}. Choose from {spans(species.ages)}.")
    if f"{prefix}sex" in rows.columns:
        yield from rows.unknown(
            f"{prefix}sex", dict.fromkeys(["both", *species.sex_labels]), f"a sex that {name} is modelled with"
        )
    if "length" in rows.columns:
        yield from rows.unknown("length", species.length_bins, f"among the length_bins of {name}")
