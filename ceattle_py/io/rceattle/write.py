"""Any model as a workbook in the layout of Rceattle 4.0."""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from ceattle_py.arrays import double_precision
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.errors import InputError
from ceattle_py.io.rceattle import losses, write_biology, write_fleets, write_observations
from ceattle_py.io.rceattle.arguments import Call
from ceattle_py.io.rceattle.export import Export, Lines
from ceattle_py.io.rceattle.read import read_workbook
from ceattle_py.storage.files import PathLike, atomic


def save_workbook(ecosystem: Ecosystem, path: PathLike) -> list[str]:
    """Write a new .xlsx file that Rceattle 4.0 can read, for the ecosystem's default mode.

    Returns
    -------
    Lines of text. The first is the call of `fit_mod` that goes with the workbook. Each that starts with "Not kept:"
    names a key or table in which Rceattle's model will differ. Those that start with "Note:" are for information.
    """
    path = Path(path)
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"{path}: the name of a workbook must end in .xlsx.")
    if os.path.lexists(path):
        raise InputError(f"{path}: already exists. Name a new file, so that nothing is overwritten.")
    if refusals := list(_beyond_a_workbook(ecosystem)):
        raise InputError(*refusals)
    with double_precision(), atomic(path) as scratch:
        export = Export(ecosystem)
        _check_names(export)
        call = Call(export)
        _save(_sheets(export, call), scratch)
        try:
            draft = read_workbook(scratch)
            if draft.predation_problems:
                raise InputError(*draft.predation_problems)
            findings = losses.findings(export, Ecosystem(call.applied(draft.settings), draft.tables(), draft.source))
        except InputError as error:
            problems = (problem.replace(str(scratch), path.name) for problem in error.problems)
            raise InputError(
                f"{path}: is not written, because as a workbook the model is not valid.", *problems
            ) from None
    # The reader knows where Rceattle does not do what a workbook says.
    notes = [*call.notes, *(note.replace(str(scratch), path.name) for note in draft.notes if "Rceattle" in note)]
    return [
        f"In Rceattle: {call}",
        *(f"{kind}: {key}: {text}" for kind, key, text in sorted(findings, key=lambda item: item[0] != losses.LOST)),
        *(f"{losses.NOTE}: {note}" for note in dict.fromkeys(notes)),
    ]


def _beyond_a_workbook(ecosystem: Ecosystem) -> Iterator[str]:
    """What has no near form in a workbook, so that leaving it out would not leave a model like this one."""
    settings = ecosystem.settings
    for name in (name for name, species in settings.species.items() if species.maturity):
        yield f"species.{name}.maturity: a workbook has no maturity at length. Give it by age in biology."
    if settings.seasons.count > 1:
        yield f"seasons.count: is {settings.seasons.count}, but a workbook has one step a year. Save it as a project."
    for name in settings.with_process_error:
        yield f"species.{name}.process_error: a workbook has no process error in numbers. Remove it, or save a project."
    for name, fleet in settings.fleets.items():
        if fleet.selectivity.form == "f_at_age":
            yield f"fleets.{name}.selectivity: a workbook has no walk in F at age. Choose a curve, or save a project."
        if fleet.measure == "ssb":
            yield f"fleets.{name}.measure: a workbook has no index of spawning biomass. Remove it, or save a project."
    catch = ecosystem.tables["catch"]
    if catch.groups("fleet", "year")[0].size < len(catch) and not catch.blank("age").all():
        yield "catch table: a workbook has one catch for each fleet and year. Give totals, and ages as compositions."
    if len(ecosystem.tables["stomachs"]):
        yield "stomachs table: a workbook has no stomachs by length. Give them by age in diet, or save it as a project."


def _check_names(export: Export) -> None:
    for name in (*export.species, *export.fleets, *export.covariates):
        if not name or name != name.strip() or ILLEGAL_CHARACTERS_RE.search(name):
            raise InputError(
                f"The name {name!r} cannot be kept in a workbook. Remove outer spaces and control characters."
            )


def _sheets(export: Export, call: Call) -> dict[str, Lines]:
    about = {"Model": export.settings.name, "Description": export.settings.description, "Fit with": str(call)}
    about["Units"] = "Thousands of fish, kg per fish, tonnes, degrees Celsius, rates per year"
    return {
        "meta_data": [["Item", "Value"], *map(list, about.items())],
        "control": write_biology.control(export),
        "fleet_control": write_fleets.fleet_control(export),
        **write_observations.catch_and_index(export),
        **write_observations.compositions(export),
        **write_biology.sheets(export),
        "env_data": write_observations.covariates(export),
        "diet_data": write_observations.diet(export),
    }


def _save(sheets: dict[str, Lines], path: Path) -> None:
    book = Workbook()
    book.remove(book.active)
    for name, lines in sheets.items():
        sheet = book.create_sheet(name)
        for row, line in enumerate(lines, 1):
            for column, value in enumerate(line, 1):
                _put(sheet, row, column, value)
    book.save(path)


def _put(sheet: Any, row: int, column: int, value: Any) -> None:
    if isinstance(value, str):
        # openpyxl would otherwise store text that starts with = as a formula.
        sheet.cell(row, column, ILLEGAL_CHARACTERS_RE.sub(" ", value)).data_type = "s"
    elif value is not None and not math.isnan(value):
        sheet.cell(row, column, float(value))
