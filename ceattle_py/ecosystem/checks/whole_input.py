"""Every problem of an input in one pass. A fault holds back only the checks that would repeat it."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.checks.biology import SPECIES_CHECKS
from ceattle_py.ecosystem.checks.combinations import broken_rules
from ceattle_py.ecosystem.checks.covariates import COVARIATE_CHECKS
from ceattle_py.ecosystem.checks.diets import DIET_CHECKS, predators
from ceattle_py.ecosystem.checks.faulty_parts import Doubted, Doubts, SoundTables
from ceattle_py.ecosystem.checks.labels import unknown_labels
from ceattle_py.ecosystem.checks.landings import landed_shares
from ceattle_py.ecosystem.checks.observation_models import observed_ages
from ceattle_py.ecosystem.checks.observations import FLEET_CHECKS
from ceattle_py.ecosystem.checks.seasons import SEASON_CHECKS, fishing_seasons
from ceattle_py.ecosystem.checks.setting_types import validate
from ceattle_py.ecosystem.checks.sizes import oversize
from ceattle_py.ecosystem.checks.states import walking_catch
from ceattle_py.ecosystem.checks.stomachs import STOMACH_CHECKS
from ceattle_py.ecosystem.schemas import SCHEMAS
from ceattle_py.ecosystem.settings import Settings
from ceattle_py.ecosystem.table import Column, Schema, Table, conform
from ceattle_py.errors import InputError, Problems, choices

Check = Callable[[Settings, grids.Tables, Doubts], Iterable[str]]
"""A check of the tables against the settings, which yields or raises its problems.

It ends at the first table or setting it needs that is in doubt, so a check reads as little as it can.
"""


@dataclass(frozen=True)
class Review:
    """With any `problems`, the parts named in `doubts` are stand-ins. `settings` is None if no model can be built."""

    settings: Settings | None
    tables: dict[str, Table]
    problems: tuple[str, ...]
    doubts: Doubts


def review(given: Mapping[str, Any], raw: Mapping[str, Any], source: str, doubted: Iterable[str] = ()) -> Review:
    """Check settings and tables. `doubted` has the keys of those whose faults the caller has found already."""
    problems, doubts = Problems(), Doubts(doubted)
    settings = validate(given, source, problems, doubts)
    problems.add(*(f"There is no table '{name}'. {choices(name, SCHEMAS)}" for name in raw if name not in SCHEMAS))
    tables = {name: _typed(name, raw.get(name, {}), problems, doubts) for name in SCHEMAS}
    if settings is not None and (excesses := list(oversize(settings, tables))):
        problems.add(*(f"{source}: {message}" for message in excesses))
        settings = None
    if settings is not None:
        read = [*grids.covariate_lags(settings), *(latent.observed for latent in settings.latent.values())]
        tables["covariates"] = tables["covariates"].spelt_as(read)
        tables["scenarios"] = tables["scenarios"].spelt_as([*read, *tables["covariates"].columns])
        broken = list(broken_rules(settings, given, predators(settings, tables), doubts))
        problems.add(*(f"{source}: {message}" for _, message in broken))
        for name in (name for name, schema in SCHEMAS.items() if not schema.open):
            if unknown := list(unknown_labels(settings, tables[name], doubts)):
                problems.add(*unknown)
                doubts.add(f"tables.{name}")
        # A broken rule leaves the bins of a species as they are, so the tables can still be held against them.
        doubts.add(*(key for key, _ in broken if key.startswith("predation.")))
        if not doubts.touch("first_year"):
            _cross_check(settings, tables, problems, doubts)
        doubts.add(*(key for key, _ in broken))
    return Review(settings, tables, tuple(dict.fromkeys(problems.found)), doubts)


def every_check(settings: Settings) -> Iterator[Check]:
    for name in settings.species:
        yield from (partial(check, name) for check in SPECIES_CHECKS)
    for name, fleet in settings.fleets.items():
        if fleet.species in settings.species:
            checks = (*FLEET_CHECKS, fishing_seasons, observed_ages, walking_catch, landed_shares)
            yield from (partial(check, name) for check in checks)
    yield from SEASON_CHECKS
    yield from DIET_CHECKS
    yield from STOMACH_CHECKS
    yield from COVARIATE_CHECKS


def _cross_check(settings: Settings, tables: Mapping[str, Table], problems: Problems, doubts: Doubts) -> None:
    for check in every_check(settings):
        with problems.collect(), suppress(Doubted):
            for message in check(settings, SoundTables(tables, doubts), doubts):
                problems.add(message)


def _typed(name: str, data: Any, problems: Problems, doubts: Doubts) -> Table:
    """The table in its schema's types. If it has faults, the columns that hold them are left blank."""
    raw, schema = Table.of(data, f"{name} table"), SCHEMAS[name]
    with problems.collect():
        return conform(raw, schema)
    doubts.add(f"tables.{name}")
    problems.add(*_percentages(raw, schema))
    optional = {key: replace(column, required=False) for key, column in schema.columns.items()}
    columns = {key: raw[key] for key, column in optional.items() if _alone(raw, key, column) is not None}
    return conform(Table(columns, raw.source, raw.rows if columns else ()), Schema(optional, ()))


def _alone(raw: Table, name: str, column: Column) -> np.ndarray | None:
    """One column in its type, or None if it is absent or has a fault."""
    with suppress(InputError):
        if name in raw.columns:
            return conform(Table({name: raw[name]}, raw.source, raw.rows), Schema({name: column}, ()))[name]
    return None


def _percentages(raw: Table, schema: Schema) -> Iterator[str]:
    for name, column in schema.columns.items():
        values = _alone(raw, name, Column("number", required=False, least=0, most=100)) if column.most < 3 else None
        if values is not None and (values > column.most).sum() > 1:
            yield f"{raw.source}, column {name}: looks like percentages. Divide them by 100."
