"""Loading any input as an Ecosystem, and writing one as a project folder."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from ceattle_py.ecosystem.checks.contradictions import FEEDING
from ceattle_py.ecosystem.checks.faulty_parts import Doubts
from ceattle_py.ecosystem.checks.setting_types import require_known_format, validate
from ceattle_py.ecosystem.checks.whole_input import review
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.ecosystem.forcing import forcing_table, with_forcing
from ceattle_py.ecosystem.keys import assign
from ceattle_py.ecosystem.options import Mode
from ceattle_py.ecosystem.schemas import SCHEMAS, YEAR
from ceattle_py.ecosystem.table import Table
from ceattle_py.errors import InputError, Problems, choices
from ceattle_py.io import units
from ceattle_py.io.draft import Draft
from ceattle_py.io.sam import folder as sam
from ceattle_py.io.text import file_in, read_table, read_toml
from ceattle_py.io.toml import project_text
from ceattle_py.storage.files import PathLike, atomic, write_csv, write_text
from ceattle_py.storage.sources import noting

KINDS = "Give a project folder, a .toml, an .xlsx, a .ctl file, an SMS control file, or SAM's folder or .cfg."
FILE_KEYS = ("source", "tables", "units")
PREDATION_TABLES = ("diet", "stomachs", "stomach_keys", "foraging", "overlap")
PREDATION_KEYS = (*FEEDING, "other_food_weight")
"""With those tables, what single-species mode does not use of a species."""


def load(
    path: PathLike, settings: Mapping[str, Any] | None = None, *, preset: str | None = None, mode: Mode | None = None
) -> Ecosystem:
    """Read and check a project folder, its project.toml, an Rceattle .xlsx, an ADMB .ctl, an SMS run or a SAM stock.

    Those two are given by their folder, or by SMS's control file or SAM's .cfg. No file is written.

    Parameters
    ----------
    settings : changes by dotted key, such as {"predation.passes": 20}
    preset : "standard", "admb", "rceattle-4", "sms" or "sam". Imported files default to their own
    mode : the mode that will be fitted, by default the `mode` setting. With "single", inputs of predation that have
        faults are left out with a note
    """
    file = main_file(Path(path))
    changes = dict(settings or {}) | ({"preset": preset} if preset else {})
    if not os.path.isfile(file):
        raise InputError(f"{file}: there is no such file. {KINDS}")
    with noting() as checksums:
        if file.suffix.lower() == ".toml":
            reading = _read_project(file, changes)
        else:
            draft = _import(file)
            reading = Reading(draft.source, draft.settings, draft.tables(), draft.notes)
            reading.doubt_predation(draft.predation_problems)
            reading.change(changes)
        reading.add_forcing(Path() if "forcing" in changes else file.parent)
    if str(mode or reading.settings.get("mode")).lower() == "single":
        return reading.checked_for_single_mode(checksums)
    return reading.checked(checksums)


def main_file(path: Path) -> Path:
    if not os.path.isdir(path):
        return path
    project = file_in(path, "project.toml")
    if os.path.isfile(project):
        return project
    from ceattle_py.io.sms.read import control_file_in

    return control_file_in(path) or sam.main_file_in(path) or project


@dataclass
class Reading:
    """An input on its way in. A fault is noted and its part put in doubt, so that the rest can still be checked."""

    source: str
    settings: dict[str, Any]
    tables: dict[str, Table] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    doubted: list[str] = field(default_factory=list)
    predation_problems: list[str] = field(default_factory=list)
    """Those of `problems` that lie in what only predation uses."""

    @contextmanager
    def trying(self, *keys: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.problems += error.problems
            self.doubted += keys
            if any(key == f"tables.{name}" for key in keys for name in PREDATION_TABLES):
                self.predation_problems += error.problems

    def doubt_predation(self, problems: list[str]) -> None:
        if problems:
            with self.trying(*(f"tables.{name}" for name in PREDATION_TABLES)):
                raise InputError(*problems)

    def change(self, changes: Mapping[str, Any]) -> None:
        for key, value in changes.items():
            with self.trying(str(key)):
                self.settings = assign(self.settings, {key: value})

    def add_forcing(self, folder: Path) -> None:
        """Merge in any forcing file. That comes before the checks, because it may supply covariates."""
        forcing, projection = self.settings.pop("forcing", None), self.settings.get("projection")
        if forcing is None:
            return
        from ceattle_py.climate.store import open_forcing

        with self.trying("tables.covariates", "tables.scenarios"):
            if not _is_file_name(forcing):
                raise InputError(f"{self.source}: 'forcing' must be a file name in quotes.")
            last = self.settings.get("last_year")
            if not isinstance(last, int | float) or not 0 <= last <= YEAR.most:
                raise InputError(f"{self.source}: 'forcing' needs last_year as a year, with no quotes.")
            kept = str(projection.get("scenario")) if isinstance(projection, dict) else None
            self.tables |= with_forcing(self.tables, forcing_table(open_forcing(folder / forcing)), int(last), kept)

    def checked(self, checksums: Mapping[str, str]) -> Ecosystem:
        if not self.problems:
            with suppress(InputError):
                return Ecosystem(self.settings, self.tables, self.source, self.notes, checksums)
        # The Ecosystem's own list would lack the faults in reading, and those in the parameters of its model.
        from ceattle_py.advice.readiness import parameter_problems

        reviewed = review(self.settings, self.tables, self.source, self.doubted)
        problems = [*self.problems, *reviewed.problems, *parameter_problems(reviewed, self.source)]
        raise InputError(*dict.fromkeys(problems))

    def checked_for_single_mode(self, checksums: Mapping[str, str]) -> Ecosystem:
        """The whole input if it is sound, or else all but what only predation uses."""
        try:
            return self.checked(checksums)
        except InputError as error:
            faults = error.problems
        misspelt = Problems()
        validate(self.settings, self.source, misspelt, Doubts())
        settings = self.settings
        if not misspelt.found:  # A setting that cannot be read is refused in any mode.
            settings = assign(settings, {f"species.*.{key}": None for key in PREDATION_KEYS})
        more = f" They have {len(faults) - 1} more." * (len(faults) > 1)
        note = f"Single mode does not use the inputs of predation, so they are left out for this fault: {faults[0]}"
        return Reading(
            self.source,
            settings,
            {name: table for name, table in self.tables.items() if name not in PREDATION_TABLES},
            [*self.notes, note + more],
            [problem for problem in self.problems if problem not in self.predation_problems],
            [*self.doubted, *(f"tables.{name}" for name in PREDATION_TABLES if misspelt.found)],
        ).checked(checksums)


def _is_file_name(name: object) -> bool:
    return isinstance(name, str | PurePath) and bool(str(name).strip()) and "\0" not in str(name)


def _import(file: Path) -> Draft:
    """Only the reader that is needed is loaded."""
    ending = file.suffix.lower()
    if sam.is_data_file(file) or ending == ".cfg":
        from ceattle_py.io.sam.read import read_sam

        return read_sam(file)
    if ending == ".xlsx":
        from ceattle_py.io.rceattle.read import read_workbook

        return read_workbook(file)
    if ending == ".ctl":
        from ceattle_py.io.admb.read import read_admb

        return read_admb(file)
    if ending == ".dat":
        from ceattle_py.io.sms.read import read_sms

        return read_sms(file)
    raise InputError(f"{file}: is not a kind of input that can be read. {KINDS}")


def _read_project(file: Path, changes: dict[str, Any]) -> Reading:
    project = read_toml(file)
    require_known_format(project, str(file))
    about_files = {key: value for key, value in changes.items() if str(key).split(".")[0] in FILE_KEYS}
    project = assign(project, about_files)
    origin, named, declared = project.pop("source", None), project.pop("tables", {}), project.pop("units", {})
    if not (
        (origin is None or _is_file_name(origin))
        and isinstance(named, dict)
        and all(map(_is_file_name, named.values()))
    ):
        raise InputError(f"{file}: 'source' and each entry of [tables] must be a file name in quotes.")
    draft = Draft(str(file)) if origin is None else _import(file.parent / origin)
    reading = Reading(str(file), _merged(draft.settings, project), notes=draft.notes)
    reading.change({key: value for key, value in changes.items() if key not in about_files})
    reading.doubt_predation(draft.predation_problems)
    _read_tables(reading, file, named)
    with reading.trying():
        if origin is not None and not units.are_own(declared):
            raise InputError(
                f"{file}: units: a project that points at '{origin}' takes its units from there. Remove [units]."
            )
        units.convert(declared, reading.settings, reading.tables, str(file))
    reading.tables = draft.tables() | reading.tables
    return reading


def _read_tables(reading: Reading, file: Path, named: Mapping[str, Any]) -> None:
    for name in (name for name in named if name not in SCHEMAS):
        reading.problems.append(f"{file}: tables.{name}: there is no such table. {choices(name, SCHEMAS)}")
        reading.doubted += [f"tables.{meant}" for meant in get_close_matches(name, SCHEMAS, n=1)]
    usual = {name: file_in(file.parent, f"{name}.csv") for name in SCHEMAS}
    for name, schema in SCHEMAS.items():
        with reading.trying(f"tables.{name}"):
            if name in named or usual[name].exists():
                path = file.parent / named[name] if name in named else usual[name]
                reading.tables[name] = read_table(path, schema, reading.notes)
    read = {path.name for path in usual.values()} | set(map(str, named.values()))
    reading.notes += [
        f"{other}: is not one of the model's tables, and is not read."
        for other in sorted(file.parent.glob("*.[cC][sS][vV]"))
        if other.name not in read
    ]


def _merged(base: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Tables are merged key by key, unless the change names another form."""
    for key, value in changes.items():
        old = base.get(key)
        same_form = (
            isinstance(old, dict)
            and isinstance(value, dict)
            and str(value.get("form", old.get("form"))).lower() == str(old.get("form")).lower()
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
