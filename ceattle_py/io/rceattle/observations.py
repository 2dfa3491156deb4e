"""The catch, index and composition sheets."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from ceattle_py.errors import InputError
from ceattle_py.io.rceattle import names
from ceattle_py.io.rceattle.context import Context, Stock
from ceattle_py.io.rceattle.sheets import Row, Sheet


def length_bins(context: Context) -> None:
    """Only age-at-length data name their bins. With them, or with selectivity by length, growth is estimated."""
    sheet = context.book.sheet("caal_data")
    for stock in context.stocks:
        rows = [row for row in sheet if context.stock(row) is stock]
        edges = np.unique([row.number("Length") for row in rows])
        if rows and edges.size != stock.lengths.size:
            raise InputError(
                f"{sheet.source}: {stock.name} has {edges.size} distinct lengths, but nlengths is "
                f"{stock.lengths.size}. Add the missing bins with Sample_size 0."
            )
        by_length = any(
            fleet_stock is stock and row.text("Selectivity_dimension").lower() == "length"
            for _, fleet_stock, row in context.fleets
        )
        stock.lengths = edges if rows else stock.lengths
        stock.grows = by_length or any(row.number("Sample_size") > 0 for row in rows)


def _dated(context: Context, sheet: Sheet) -> Iterator[tuple[Row, str, Stock, Row, dict[str, Any]]]:
    """Each row that has a year, with its fleet. A negative year is predicted but not fitted."""
    for row in sheet:
        name, stock, fleet = context.fleet(row)
        if row.cell("Species") is not None and context.stock(row) is not stock:
            raise row.error(
                "Species",
                f"{row.text('Species')} is not the species of fleet {row.text('Fleet_code')} in fleet_control.",
            )
        if year := row.whole("Year"):
            yield row, name, stock, fleet, {"rows": row.line, "fleet": name, "year": abs(year), "fit": float(year > 0)}


def read(context: Context) -> None:
    book, draft = context.book, context.draft
    samples: Counter[Any] = Counter()

    def number(*key: object) -> int:
        samples[key] += 1
        return samples[key]

    sheet = book.sheet("catch_data")
    for row, name, _, fleet, common in _dated(context, sheet):
        if fleet.code("Fleet_type", names.FLEET_TYPE) != 1:
            draft.notes.append(f"{name} is not a fishery, so its catch rows are left out.")
        elif (catch := row.number("Catch", None)) is not None:
            if book.newer and catch and common["year"] == context.years[0] - 1:
                draft.notes.append(
                    f"The catch of {name} in the year before styr is not read. Rceattle 5 fits it if the first year is "
                    "fished; see initial.fishing."
                )
            draft.add("catch", sheet.source, **common, catch=catch, log_sd=row.number("Log_sd", np.nan))
    sheet = book.sheet("index_data")
    for row, name, _, _, common in _dated(context, sheet):
        if (index := row.number("Observation", None)) is not None:
            month = row.number("Month")
            common |= {
                "fit": common["fit"] * (index > 0),
                "month": month,
                "sample": number("index", name, common["year"], month),
            }
            draft.add("index", sheet.source, **common, index=max(index, 0.0), log_sd=row.number("Log_sd", np.nan))
    for sheet in (book.sheet("comp_data"), book.sheet("caal_data")):
        conditional = "length" in sheet.fields
        for row, name, stock, fleet, common in _dated(context, sheet):
            by_length, size = not conditional and row.whole("Age0_Length1", least=0, most=1), row.number("Sample_size")
            if conditional and not size:
                continue
            joint = stock.sexes == 2 and row.whole("Sex", 0, 0, 3) == 3
            bins = np.tile(stock.lengths if by_length else stock.ages, 1 + joint)
            if bins.size < 2 * (1 + joint):
                raise row.error("Age0_Length1", f"is 1, but nlengths gives {stock.name} no length bins.")
            if any(row.cells[place] for place in sheet.value_places[bins.size :]):
                draft.notes.append(
                    f"{sheet.source}: {name} has values beyond its own bins. They are ignored; Rceattle 4 adds them to "
                    "the row's total."
                )
            month = fleet.number("Month", 0.0) if conditional or stock.grows else row.number("Month", 0.0)
            month = np.nan if fleet.code("Fleet_type", names.FLEET_TYPE) == 1 else month
            length = row.number("Length") if conditional else bins if by_length else np.nan
            draft.add(
                "compositions",
                sheet.source,
                **common,
                month=month,
                sample=number(name, common["year"], by_length, conditional and length),
                sex=np.repeat(["female", "male"], bins.size // 2) if joint else stock.sex(row),
                age=np.nan if by_length else bins,
                length=length,
                value=np.nan_to_num(row.shares(bins.size, of_sum=True)),
                sample_size=size,
            )
