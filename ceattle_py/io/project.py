"""Loading any input as an Ecosystem, and writing one as a project folder."""

from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.ecosystem.forcing import forcing_table, with_forcing
from ceattle_py.ecosystem.keys import assign
from ceattle_py.ecosystem.schemas import SCHEMAS
from ceattle_py.ecosystem.table import Table
from ceattle_py.errors import InputError, Problems, choices
from ceattle_py.files import PathLike, atomic, write_csv, write_text
from ceattle_py.io import units
from ceattle_py.io.admb import read_admb
from ceattle_py.io.draft import Draft
from ceattle_py.io.rceattle.read import read_workbook
from ceattle_py.io.text import read_table, read_toml
from ceattle_py.io.toml import project_text
from ceattle_py.sources import noting

READERS = {".xlsx": read_workbook, ".ctl": read_admb}


def load(path: PathLike, settings: Mapping[str, Any] | None = None, *, preset: str | None = None) -> Ecosystem:
    """Read and check a project folder, its project.toml, an Rceattle .xlsx or an ADMB .ctl.

    Parameters
    ----------
    settings : changes by dotted key, such as {"predation.passes": 20}
    preset : "standard", "admb" or "rceattle-4". Imported files default to their own
    """
    file = Path(path) / "project.toml" if Path(path).is_dir() else Path(path)
    changes = dict(settings or {}) | ({"preset": preset} if preset else {})
    if not file.is_file():
        raise InputError(f"{file}: there is no such file. Give a project folder, a .toml, an .xlsx or a .ctl file.")
    with noting() as checksums:
        if file.suffix.lower() == ".toml":
            return _load_project(file, changes, checksums)
        draft = _import(file)
        return _checked(assign(draft.settings, changes), draft.tables(), draft.source, draft.notes, Path(), checksums)


def _checked(
    settings: dict[str, Any],
    tables: dict[str, Table],
    source: str,
    notes: list[str],
    folder: Path,
    checksums: dict[str, str],
) -> Ecosystem:
    """The Ecosystem, with any forcing file merged in first, because it may supply covariates that the model needs."""
    forcing, last, projection = settings.pop("forcing", None), settings.get("last_year"), settings.get("projection")
    if forcing is not None and isinstance(last, int):
        from ceattle_py.climate.store import open_forcing

        if not isinstance(forcing, str | PurePath):
            raise InputError(f"{source}: 'forcing' must be a file name in quotes.")
        kept = projection.get("scenario") if isinstance(projection, dict) else None
        tables = tables | with_forcing(tables, forcing_table(open_forcing(folder / forcing)), last, kept)
    return Ecosystem(settings, tables, source, notes, checksums)


def _import(file: Path) -> Draft:
    if file.suffix.lower() not in READERS:
        raise InputError(
            f"{file}: is not a kind of input that can be read. Give a project folder, a .toml, an .xlsx or a .ctl file."
        )
    return READERS[file.suffix.lower()](file)


def _load_project(file: Path, changes: dict[str, Any], checksums: dict[str, str]) -> Ecosystem:
    own = read_toml(file)
    about_files = {key: changes.pop(key) for key in list(changes) if key.split(".")[0] in ("source", "tables", "units")}
    own = assign(own, about_files)
    origin, named, declared = own.pop("source", None), own.pop("tables", {}), own.pop("units", {})
    if (
        not isinstance(origin, str | None)
        or not isinstance(named, dict)
        or not all(isinstance(v, str) for v in named.values())
    ):
        raise InputError(f"{file}: 'source' and each entry of [tables] must be a file name in quotes.")
    draft = Draft(str(file)) if origin is None else _import(file.parent / origin)
    problems, tables = Problems(), {}
    problems.add(
        *(
            f"{file}: tables.{name}: there is no such table. {choices(name, SCHEMAS)}"
            for name in named
            if name not in SCHEMAS
        )
    )
    for name, schema in SCHEMAS.items():
        with problems.collect():
            if name in named or (file.parent / f"{name}.csv").exists():
                tables[name] = read_table(file.parent / named.get(name, f"{name}.csv"), schema)
    problems.raise_any()
    if origin is not None and declared != {key: units.OWN_UNITS.get(key) for key in declared}:
        raise InputError(
            f"{file}: units: a project that points at '{origin}' takes its units from there. Remove [units]."
        )
    settings = assign(_merged(draft.settings, own), changes)
    units.convert(declared, settings, tables, str(file))
    read = {f"{name}.csv" for name in SCHEMAS} | set(named.values())
    unread = [
        f"{other}: is not one of the model's tables, and is not read."
        for other in sorted(file.parent.glob("*.csv"))
        if other.name not in read
    ]
    folder = Path() if "forcing" in changes else file.parent
    return _checked(settings, draft.tables() | tables, str(file), [*draft.notes, *unread], folder, checksums)


def _merged(base: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Tables are merged key by key, unless the change names another form."""
    for key, value in changes.items():
        old = base.get(key)
        same_form = (
            isinstance(old, dict) and isinstance(value, dict) and value.get("form", old.get("form")) == old.get("form")
        )
        base[key] = _merged(base[key], value) if same_form else value
    return base


def save_project(ecosystem: Ecosystem, folder: PathLike) -> Path:
    """Write project.toml and its CSV tables into a new or empty folder."""
    folder = Path(folder)
    require_empty(folder)
    with atomic(folder) as scratch:
        write_text(scratch / "project.toml", project_text(ecosystem.given, units.OWN_UNITS, ecosystem.notes))
        for name, table in ecosystem.tables.items():
            if len(table):
                write_csv(scratch / f"{name}.csv", ecosystem.table(name).drop(columns=_idle_columns(name, table)))
    return folder


def require_empty(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(
            f"{folder}: already exists and is not empty. Name a new folder, so that nothing is overwritten."
        )


def _idle_columns(name: str, table: Table) -> list[str]:
    """Optional columns that hold only blanks or their default."""
    optional = {key: column for key, column in SCHEMAS[name].columns.items() if not column.required}
    return [key for key, column in optional.items() if np.all(table.blank(key) | (table[key] == column.default))]
