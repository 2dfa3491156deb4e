"""Checks of the shares of a catch that are landed, and of the weights that go with them."""

from collections.abc import Iterator

import numpy as np

from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.checks.faulty_parts import Doubts, sound_species
from ceattle_py.ecosystem.grids import Tables
from ceattle_py.ecosystem.settings import Settings


def landed_shares(name: str, settings: Settings, tables: Tables, doubts: Doubts) -> Iterator[str]:
    """A fishery with any rows needs them for every age, in each year in which it fishes."""
    doubts.rely_on(f"fleets.{name}.kind")
    fleet, rows = settings.fleets[name], tables["landed"].where(fleet=name)
    if fleet.kind == "survey":
        yield from rows.faults(np.ones(len(rows), bool), "fleet", "is a survey, and only a fishery has landings.")
    if fleet.kind == "survey" or not len(rows):
        for key in (key for key in ("landings_series", "discards_series") if getattr(fleet, key) is not None):
            remedy = f"Add rows for {name} to that table, or remove" if fleet.kind == "fishery" else "Remove"
            yield f"fleets.{name}.{key}: acts only on a fishery with rows in the landed table. {remedy} the key."
        return
    species = sound_species(fleet.species, settings, doubts)
    fished = ~np.isin(settings.years, grids.unfished_years(settings, tables, name))
    shares = grids.at_age(rows.where(scenario=""), "landed", species, settings.years)
    grids.complete(shares[fished], f"{rows.source}: the landed share of {name}", species, settings.years[fished])
