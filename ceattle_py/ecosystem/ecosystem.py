"""A whole model input: settings and data tables, checked against each other."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from ceattle_py.display import Shown
from ceattle_py.ecosystem import grids, keys
from ceattle_py.ecosystem.checks import diets
from ceattle_py.ecosystem.checks.units import slips
from ceattle_py.ecosystem.checks.unused import cautions, doubtful_catches, spare_covariates, spare_sds
from ceattle_py.ecosystem.checks.whole_input import review
from ceattle_py.ecosystem.forcing import forcing_table, with_forcing
from ceattle_py.ecosystem.options import Mode
from ceattle_py.ecosystem.schemas import SCHEMAS
from ceattle_py.ecosystem.settings import Settings
from ceattle_py.ecosystem.table import Table
from ceattle_py.errors import InputError, choices
from ceattle_py.findings import Finding, ranked


def _as_written(value: object) -> str:
    return f"[{', '.join(value)}]" if isinstance(value, tuple) else str(value).lower()


class Ecosystem(Shown):
    """Species, fleets, observations and options. It cannot change; `set` and `with_tables` return checked copies.

    Parameters
    ----------
    settings : the keys of `project.toml`, as nested dictionaries. A process object may stand for its table
    tables : pandas tables (or dictionaries of columns) by name, in thousands of fish, kg, tonnes and deg C
    source : what to call the settings in messages
    notes : what a reader had to assume or leave out
    checksums : the SHA-256 of each file that was read, by name
    """

    def __init__(
        self,
        settings: Mapping[str, Any],
        tables: Mapping[str, Any],
        source: str = "settings",
        notes: Iterable[str] = (),
        checksums: Mapping[str, str] | None = None,
    ) -> None:
        self._given = keys.plain(settings)
        self.source, self.notes = source, tuple(dict.fromkeys(notes))
        self.checksums: Mapping[str, str] = MappingProxyType(dict(checksums or {}))
        reviewed = review(self._given, tables, source)
        if reviewed.problems or reviewed.settings is None:
            raise InputError(*reviewed.problems)
        self.settings: Settings = reviewed.settings
        self.tables: Mapping[str, Table] = MappingProxyType(reviewed.tables)

    @cached_property
    def cautions(self) -> tuple[str, ...]:
        """Things in the input that are allowed but may be slips."""
        return (*self._slips, *cautions(self.settings, self.tables))

    @cached_property
    def _slips(self) -> tuple[str, ...]:
        return tuple(slips(self.settings, self.tables))

    def __reduce__(self) -> tuple[Any, ...]:
        return Ecosystem, (self._given, dict(self.tables), self.source, self.notes, dict(self.checksums))

    @property
    def given(self) -> dict[str, Any]:
        """A copy of the settings as the user gave them, without defaults or the preset's values."""
        return keys.plain(self._given)

    @property
    def species(self) -> list[str]:
        return list(self.settings.species)

    @property
    def years(self) -> np.ndarray:
        return self.settings.years

    @property
    def predators(self) -> list[str]:
        return diets.predators(self.settings, self.tables)

    @property
    def default_mode(self) -> Mode:
        return self.settings.mode or ("multi" if self.predators else "single")

    def spawners(self, name: str) -> str:
        """Whom a species' spawning biomass counts: "females", or "both sexes"."""
        if self.settings.species[name].sexes == 2:
            return "females"
        counted = grids.biology(self.settings, self.tables, name, "female_fraction")
        if self.settings.species[name].maturity is None:  # A maturity of 2 is one way to cancel a fraction of a half.
            counted = counted * max(grids.biology(self.settings, self.tables, name, "maturity").max(), 1.0)
        return "both sexes" if (counted > 0.99).all() else "females"

    def remarks(self) -> list[str]:
        """The legacy conventions that are on, what the reader assumed, and what in the input may be a slip."""
        listed = ", ".join(f"{key} = {_as_written(value)}" for key, value in self.settings.legacy_options().items())
        legacy = [f"Preset {self.settings.preset} keeps these legacy conventions: {listed}."] if listed else []
        spare = [*spare_covariates(self.settings, self.tables), *spare_sds(self.settings, self.tables)]
        return [*legacy, *self.notes, *self.cautions, *spare]

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """The remarks, graded. Those that would make the advice wrong if they are slips are warnings."""
        effect = " If that is a slip, the fit and all its advice are wrong."
        grave = {text: Finding("warning", text + effect, "Possible slip in the input") for text in self._slips}
        for text in doubtful_catches(self.settings, self.tables):
            grave[text] = Finding("warning", text, "Doubtful catch")
        return tuple(ranked(grave.get(text) or Finding("note", text) for text in self.remarks()))

    def table(self, name: str) -> Any:
        """A pandas copy of one data table."""
        if name not in SCHEMAS:
            raise InputError(f"There is no table '{name}'. {choices(name, SCHEMAS)}")
        return self.tables[name].frame(SCHEMAS[name])

    def set(self, changes: Mapping[str, Any]) -> "Ecosystem":
        """A copy with settings changed by dotted key, as in {"species.cod.growth": my_growth}."""
        if not changes:
            return self
        return Ecosystem(keys.assign(self._given, changes), self.tables, self.source, self.notes, self.checksums)

    def with_tables(self, **tables: Any) -> "Ecosystem":
        """A copy with these data tables replaced."""
        return Ecosystem(self._given, {**self.tables, **tables}, self.source, self.notes, self.checksums)

    def with_forcing(self, forcing: Any) -> "Ecosystem":
        """A copy with the scenarios of a forcing Dataset, and any covariates of its hindcast that this input lacks.

        Of the earlier scenarios only `projection.scenario` stays, so the reference points do not move.
        """
        settings = self.settings
        return self.with_tables(
            **with_forcing(self.tables, forcing_table(forcing), settings.last_year, settings.projection.scenario)
        )

    def __repr__(self) -> str:
        settings = self.settings
        lines = [f"{settings.name}: {settings.first_year}-{settings.last_year}, preset {settings.preset}"]
        for name, species in settings.species.items():
            traits = [f"ages {species.first_age}-{species.last_age}"]
            traits += ["two sexes"] * (species.sexes == 2) + ["predator"] * (name in self.predators)
            lines.append(f"  {name} ({', '.join(traits)}): {', '.join(settings.fleets_of(name)) or 'no fleets'}")
        rows = ", ".join(f"{name} {len(table)}" for name, table in self.tables.items() if len(table))
        return "\n".join([*lines, f"  rows: {rows}"])
