"""A workbook as settings and tables."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ceattle_py.errors import InputError, Problems, choices
from ceattle_py.io.draft import Draft
from ceattle_py.io.rceattle import biology, fleets, names, observations
from ceattle_py.io.rceattle.columns import is_unheaded
from ceattle_py.io.rceattle.context import Context, Stock
from ceattle_py.io.rceattle.sheets import Row, Sheet, Workbook, canonical


def read_workbook(path: Path) -> Draft:
    book = Workbook(path)
    if not book.control.rows:
        raise InputError(f"{book.control.source}: has no column for a species. Add one.")
    first, draft = book.control.rows[0], Draft(str(path))
    start = first.whole("styr", least=0)
    context = Context(book, draft, np.arange(start, first.whole("endyr", least=start) + 1))
    draft.settings = {
        "name": f"Rceattle workbook {path.name}",
        "preset": "rceattle-4",
        "first_year": first.whole("styr"),
        "last_year": first.whole("endyr"),
    }
    draft.settings |= {"species": {}, "fleets": {}, "covariates": {"fill": "mean"}}
    _windows(first, draft)
    if book.newer:
        draft.settings |= {"recruitment": {"bias_correction": "mean"}, "likelihood": {"score_fixed_deviations": False}}
        draft.notes.append(
            "This workbook is from Rceattle 5, whose objective differs from 4.0's in small ways. See docs/migrating.md."
        )
    columns = book.control.rows[: first.whole("nspp", least=1, most=len(book.control.rows))]
    for name, row in zip(_distinct((row.label() for row in columns), "species"), columns, strict=True):
        context.stocks.append(_stock(context, name, row))
    labels = _distinct((row.label("" if book.fleets.transposed else "Fleet_name") for row in book.fleets), "fleet")
    for number, (name, row) in enumerate(zip(labels, book.fleets, strict=True), 1):
        if row.whole("Fleet_code") != number:
            raise row.error(
                "Fleet_code", f"must be {number}, the fleet's place in the sheet. Sort or renumber the fleets."
            )
        context.fleets.append((name, context.stock(row), row))

    problems = Problems()
    problems.add(*_unknown_fields(context, book.control, names.CONTROL_FIELDS))
    problems.add(*_unknown_fields(context, book.fleets, names.FLEET_FIELDS))
    for part in (biology.covariates, observations.length_bins, observations.read, biology.read, fleets.read):
        with problems.collect():
            part(context)
    feeding = Problems()
    with feeding.collect():
        feeding.add(*_unknown_fields(context, book.energetics, names.ENERGETICS_FIELDS))
        biology.predators(context)
    if problems.found:
        problems.add(*feeding.found)
    problems.raise_any()
    draft.predation_problems = feeding.found
    draft.notes += book.notes()
    return draft


def _unknown_fields(context: Context, sheet: Sheet, sheet_fields: tuple[str, ...]) -> Iterator[str]:
    """Rceattle 4 passes over fields that it does not know. In a later version they may be features, and are refused."""
    known = (*sheet_fields, *names.OTHER_FIELDS, *names.ADDED_FIELDS, *names.UNSUPPORTED_FIELDS, *names.RETIRED_FIELDS)
    # Any other value in these is refused with its row.
    if defaults := [field for field in names.UNSUPPORTED_FIELDS if sheet.is_filled(field)]:
        context.draft.notes.append(f"{sheet.source}: the defaults in {', '.join(defaults)} change nothing.")
    for field in sheet.header[sheet.transposed :]:
        if is_unheaded(field) or canonical(field) in map(str.lower, known) or not sheet.is_filled(field):
            continue
        if canonical(field) in map(str.lower, names.OUTPUT_FIELDS):
            context.draft.notes.append(f"{sheet.source}: {field} is the output of a fit, and is not read.")
        elif field.lower() in ("srr_hat_styr", "srr_hat_endyr"):
            context.draft.notes.append(f"{sheet.source}: {field} acts only on a curve. Set recruitment.curve_years.")
        elif context.book.newer:
            yield f"{sheet.source}: the field '{field}' is not supported. Remove it. {choices(field, sheet_fields)}"
        else:
            context.draft.notes.append(f"{sheet.source}: '{field}' is not a field of Rceattle 4, and is not read.")


def _windows(first: Row, draft: Draft) -> None:
    start, end = first.whole("styr"), first.whole("endyr")
    draft.settings["projection"] = {"end_year": first.whole("projyr")} if first.whole("projyr", end) > end + 1 else {}
    if not draft.settings["projection"]:
        draft.notes.append("projyr leaves too few years to project, so projection.end_year takes its default.")
    if first.cell("suit_styr") or first.cell("suit_endyr"):
        draft.settings["predation"] = {
            "suitability_years": [first.whole("suit_styr", start), first.whole("suit_endyr", end)]
        }
    if first.cell("srr_mse_switchyr"):
        draft.settings["projection"]["recruitment_years"] = [start, first.whole("srr_mse_switchyr")]


def _stock(context: Context, name: str, row: Row) -> Stock:
    row.refuse_unsupported()
    ages = row.whole("minage", least=0, most=300) + np.arange(row.whole("nages", least=2, most=300))
    lengths = np.arange(1.0, row.whole("nlengths", 0, 0, 2000) + 1)
    dynamics = row.code("estDynamics", names.DYNAMICS | ({} if context.book.newer else {"3": 3}), 0)
    stock = Stock(name, row, ages, row.whole("nsex", least=1, most=2), lengths, given=dynamics > 0)
    settings = {
        "first_age": ages[0],
        "last_age": ages[-1],
        "sexes": stock.sexes,
        "spawning_month": row.number("spawn_month", 0.0),
    }
    if stock.given:
        settings |= {"numbers": "given"} | ({"numbers_multiplier": {"estimate": True}} if dynamics > 1 else {})
    else:
        settings["recruitment"] = {"deviations": {"sd": {"value": row.number("sigma_rec_prior")}}}
    context.draft.settings["species"][name] = settings
    return stock


def _distinct(labels: Iterable[str], fallback: str) -> list[str]:
    """Names in a workbook are only labels, and may be blank or repeated. Here they identify things."""
    labels = [label or fallback for label in labels]
    return [label if labels.count(label) == 1 else f"{label}_{number}" for number, label in enumerate(labels, 1)]
