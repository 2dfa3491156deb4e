"""The sheets about species: weight, maturity, mortality, keys, bioenergetics and diet."""

from collections.abc import Callable, Iterable, Iterator
from itertools import dropwhile
from typing import Any

import numpy as np

from ceattle_py.ecosystem.grids import fill_gaps, series
from ceattle_py.ecosystem.schemas import SCHEMAS
from ceattle_py.errors import InputError, Problems, spans
from ceattle_py.io.rceattle import names
from ceattle_py.io.rceattle.columns import is_unheaded
from ceattle_py.io.rceattle.context import Context, Stock
from ceattle_py.io.rceattle.fleets import scoring
from ceattle_py.io.rceattle.sheets import Row

DIET_ORDER = ("Year", "Pred_sex", "Pred_age", "Prey", "Prey_sex", "Prey_age")


def covariates(context: Context) -> None:
    sheet = context.book.sheet("env_data")
    # Covariates are numbered by position, so a column with no heading keeps its place.
    headings = [name for name in dropwhile(is_unheaded, sheet.header) if name.lower() != "year"]
    context.covariates = ["" if is_unheaded(name) else name for name in headings]
    named = list(filter(None, context.covariates))
    for row in sheet:
        values = {name: row.number(name, np.nan) for name in named}
        context.draft.add("covariates", sheet.source, row.line, year=row.whole("Year"), **values)
    years = [row.whole("Year") for row in sheet]
    if named and np.setdiff1d(years, context.years).size:
        # Rceattle projects with the sheet's later rows, and beyond them with the mean of the whole sheet.
        ahead = np.arange(
            context.years[-1] + 1, context.draft.settings["projection"].get("end_year", context.years[-1] + 80) + 1
        )
        table = context.draft.tables()["covariates"]
        known = [name for name in named if not table.blank(name).all()]
        values = {name: fill_gaps(series(table, name, ahead), ahead, table, name, "mean", "") for name in known}
        context.draft.add("scenarios", sheet.source, scenario="env_data", year=ahead, **values)
        context.draft.settings["projection"] |= {"scenario": "env_data", "fill": "nearest"}


def read(context: Context) -> None:
    problems = Problems()
    for part in (_growth, _at_age, _ageing_error, _length_keys, _numbers, _selectivity):
        with problems.collect():
            part(context)
    problems.raise_any()


def _latest(
    context: Context, rows: Iterable[Row], owner: Callable[[Row], tuple[Any, Stock]]
) -> Iterator[tuple[Any, Stock, dict[str, Any], np.ndarray]]:
    """For each owner, sex and year, the last row that sets it. Year 0, or no year, means every year."""
    kept: dict[Any, dict[int, tuple[Stock, Row]]] = {}
    replaced: list[int] = []
    for row in rows:
        (key, stock), year = owner(row), row.whole("Year", 0)
        for sex in stock.sexes_of(row):
            earlier = kept.get((key, sex), {})
            for _, lost in (item for earlier_year, item in earlier.items() if year in (0, earlier_year)):
                old, new = lost.values(stock.ages.size), row.values(stock.ages.size)
                if not np.array_equal(old, new, equal_nan=True):
                    replaced.append(lost.line)
            if year == 0:
                kept[key, sex] = {}
            if year >= 0:
                kept.setdefault((key, sex), {})[year] = stock, row
    if replaced:
        context.draft.notes.append(
            f"{row.sheet.source}: rows {spans(replaced)} are not used, because later rows set the same years. As in "
            "Rceattle the last row wins, and Year 0 sets every year."
        )
    for (key, sex), by_year in kept.items():
        for year, (stock, row) in by_year.items():
            values = row.values(stock.ages.size)
            known = ~np.isnan(values)
            yield (
                key,
                stock,
                {"rows": row.line, "sex": sex, "year": year or np.nan, "age": stock.ages[known]},
                values[known],
            )


def _by_species(context: Context) -> Callable[[Row], tuple[Any, Stock]]:
    return lambda row: (context.stock(row).name, context.stock(row))


def _growth(context: Context) -> None:
    sheet, draft = context.book.sheet("weight"), context.draft
    for (name, index), stock, place, weight in _latest(
        context, sheet, lambda row: ((context.stock(row).name, row.whole("Wt_index")), context.stock(row))
    ):
        draft.add("weight", sheet.source, species=name, series=stock.weight_series(index), **place, weight=weight)
    for stock in context.stocks:
        control, settings = stock.control, draft.settings["species"][stock.name]
        if stock.grows:
            settings["growth"] = {
                "form": "length",
                "weight_alpha": control.number("alpha_wt_len", 1e-6),
                "weight_beta": control.number("beta_wt_len", 3.0),
            }
            draft.notes.append(
                f"{stock.name} has age-at-length data or selectivity by length, so its growth is estimated "
                "(growth_model 1)."
            )
        elif (spawners := stock.weight_series(control.whole("ssb_wt_index"))) != "stock":
            settings["growth"] = {"spawning_series": spawners}
        if stock.lengths.size > 1:
            settings["length_bins"] = stock.lengths


def _out_of_range(context: Context, rows: Iterable[Row], name: str) -> Iterator[str]:
    """Three sheets make one table, so their values are checked here, while each still has its own place."""
    column = SCHEMAS["biology"].columns[name]
    for row in rows:
        values = (row.values if name == "m1" else row.shares)(context.stock(row).ages.size)
        for place in np.flatnonzero((values < column.least) | (values > column.most))[:1]:
            field = row.sheet.header[row.sheet.value_places[place]]
            yield str(row.error(field, f"'{values[place]:g}' must be from {column.least:g} to {column.most:g}."))


def _at_age(context: Context) -> None:
    book, draft = context.book, context.draft
    maturity, ratio, mortality = (book.sheet(name) for name in ("maturity", "sex_ratio", "M1_base"))
    for sheet in (maturity, ratio):
        if len(sheet.rows) < len(context.stocks):
            raise InputError(
                f"{sheet.source}: has {len(sheet.rows)} rows, but needs one for each of the {len(context.stocks)} "
                "species."
            )
    problems = [
        *_out_of_range(context, maturity.rows[: len(context.stocks)], "maturity"),
        *_out_of_range(context, ratio.rows[: len(context.stocks)], "female_fraction"),
        *_out_of_range(context, mortality.rows, "m1"),
    ]
    if problems:
        raise InputError(*problems)
    m1 = {
        (name, place["sex"]): dict(zip(place["age"], rates, strict=True))
        for name, _, place, rates in _latest(context, mortality, _by_species(context))
    }
    for number, stock in enumerate(context.stocks):
        for row in (row for row in (maturity.rows[number], ratio.rows[number]) if context.stock(row) is not stock):
            raise row.error(
                "Species", f"must be {number + 1}, because Rceattle takes these rows by position. Sort them."
            )
        mature, female = (sheet.rows[number].shares(stock.ages.size) for sheet in (maturity, ratio))
        if stock.sexes == 2:  # Only the first age acts, by splitting the recruits.
            female = np.where(np.isnan(female), female[0], female)
        for sex in ("female", "male") if stock.sexes == 2 else ("both",):
            rates = [m1.get((stock.name, sex), {}).get(age, np.nan) for age in stock.ages]
            shared = (
                {"maturity": mature, "female_fraction": female}
                if sex != "male"
                else {"maturity": np.nan, "female_fraction": np.nan}
            )
            draft.add(
                "biology",
                f"{book.path}, sheets maturity, sex_ratio and M1_base",
                number + 2,
                species=stock.name,
                sex=sex,
                age=stock.ages,
                **shared,
                m1=rates,
            )


def _chances(row: Row, count: int) -> np.ndarray:
    values = np.nan_to_num(row.shares(count, of_sum=True))
    return values / values.sum() if values.sum() > 0 else values


def _one_ageing_error(context: Context, stock: Stock, rows: list[Row]) -> None:
    """Version 5.x numbers its matrices. That is harmless while all fleets of a species use its only one."""
    rows = [*rows, *(row for _, fleet_stock, row in context.fleets if fleet_stock is stock)]
    index = rows[0].whole("Ageing_error_index", context.stocks.index(stock) + 1)
    for row in (row for row in rows if row.whole("Ageing_error_index", index) != index):
        raise row.error("Ageing_error_index", f"must be {index}: {stock.name} can have only one matrix, its own.")


def _ageing_error(context: Context) -> None:
    draft, sheet = context.draft, context.book.sheet("age_error")
    for stock in context.stocks:
        listed = [row for row in sheet if context.stock(row) is stock]
        _one_ageing_error(context, stock, listed or [stock.control])
        rows = {row.whole("True_age"): row for row in listed}
        if not rows:
            draft.notes.append(f"{sheet.source}: {stock.name} has no rows, so its ages are taken to have no error.")
            continue
        matrix = np.array(
            [_chances(rows[age], stock.ages.size) if age in rows else 0.0 * stock.ages for age in stock.ages]
        )
        if lost := spans(stock.ages[matrix.sum(axis=1) == 0]):
            draft.notes.append(
                f"{sheet.source}: {stock.name} has no row for ages {lost}, so they drop out of every composition."
            )
        if (matrix != np.eye(len(matrix))).any():
            true, read = np.nonzero((matrix != 0) | np.eye(len(matrix), dtype=bool))
            draft.add(
                "ageing_error",
                sheet.source,
                species=stock.name,
                age=stock.ages[true],
                read_age=stock.ages[read],
                probability=matrix[true, read],
            )


def _length_keys(context: Context) -> None:
    draft, sheet, kept = context.draft, context.book.sheet("age_trans_matrix"), {}
    for row in sheet:
        stock = context.stock(row)
        if stock.lengths.size > 1 and row.whole("Age") in stock.ages:
            for sex in stock.sexes_of(row):
                kept[stock.name, row.whole("Age_transition_index"), sex, row.whole("Age")] = stock, row
    for (name, index, sex, age), (stock, row) in kept.items():
        chance = _chances(row, stock.lengths.size)
        listed = (chance != 0) | (stock.lengths == stock.lengths[0])
        draft.add(
            "age_length",
            sheet.source,
            row.line,
            species=name,
            key=f"key_{index}",
            sex=sex,
            age=age,
            length=stock.lengths[listed],
            probability=chance[listed],
        )


def _numbers(context: Context) -> None:
    if not any(stock.given for stock in context.stocks):
        return
    sheet = context.book.sheet("NByageFixed")
    rows = [row for row in sheet if context.stock(row).given and row.whole("Year") > 0]
    for name, _, place, numbers in _latest(context, rows, _by_species(context)):
        context.draft.add("numbers", sheet.source, species=name, **place, numbers=numbers)


def _selectivity(context: Context) -> None:
    """Rows are laid over each other cell by cell. A Year 0 row wins in every year but the first, wherever it stands."""
    if all(fleet.text("Selectivity").lower() not in ("0", "fixed") for _, _, fleet in context.fleets):
        return
    sheet, first = context.book.sheet("emp_sel"), context.years[0]
    layers: dict[tuple[str, str], list[tuple[int, Row]]] = {}
    for row in sheet:
        name, stock, fleet = context.fleet(row)
        if fleet.code("Selectivity", names.SELECTIVITY) == 0 and (year := row.whole("Year", 0)) >= 0:
            for sex in stock.sexes_of(row):
                layers.setdefault((name, sex), []).append((year, row))
    for (name, sex), rows in layers.items():
        ages = context.fleet(rows[0][1])[1].ages
        for year in dict.fromkeys(year for year, _ in rows):
            year_layers = [item for item in rows if item[0] in (0, year)]
            curve = np.zeros(ages.size)
            for _, row in year_layers if year == first else sorted(year_layers, key=lambda item: item[0] == 0):
                values = row.shares(ages.size)
                curve = np.where(np.isnan(values), curve, values)
            place = {"fleet": name, "sex": sex, "year": year or np.nan, "age": ages}
            context.draft.add("selectivity", sheet.source, row.line, **place, selectivity=curve)


def predators(context: Context) -> None:
    """The sheets that only predation uses."""
    book, draft = context.book, context.draft
    diet, sheet = book.sheet("diet_data"), book.sheet("ration_data")
    foraging = list(_latest(context, sheet, _by_species(context)))
    energetics = book.energetics.rows
    rows = [(context.stock(row, "Pred"), row) for row in diet if row.whole("Year", 0) >= 0]
    for number, stock in enumerate(context.stocks):
        diet_rows = [row for eater, row in rows if eater is stock]
        days = [item for item in foraging if item[1] is stock]
        if not any(row.number("Stomach_proportion_by_weight", 0.0) for row in diet_rows):
            continue
        if not days or number >= len(energetics):
            draft.notes.append(f"{stock.name} has diet rows but no ration, so it eats nothing and they are left out.")
            continue
        draft.settings["species"][stock.name] |= {
            "other_food": stock.control.number("other_food"),
            "ration": _ration(context, energetics[number]),
        }
        if (rule := scoring(energetics[number], "Diet_loglike", "Diet_comp_weights", 0)) != {
            "likelihood": "multinomial"
        }:
            draft.notes.append(
                f"If you fit a size preference for {stock.name}, its workbook asks for stomachs = {rule}."
            )
        for name, _, place, values in days:
            draft.add("foraging", sheet.source, species=name, **place, foraging=values)
        for sex in ("female", "male") if stock.sexes == 2 else ("both",):
            years = [place["year"] for *_, place, _ in days if place["sex"] == sex]
            if not np.isnan(years).any() and (fasting := np.setdiff1d(context.years, years)).size:
                draft.add(
                    "foraging",
                    sheet.source,
                    0,
                    species=stock.name,
                    sex=sex,
                    year=fasting[:, None],
                    age=stock.ages,
                    foraging=0.0,
                )
                draft.notes.append(
                    f"{sheet.source}: {stock.name} has no rows for {spans(fasting)}, so as in Rceattle it eats nothing "
                    "then."
                )
        # A stomach's sample size is that of its first row in this order.
        diet_rows.sort(key=lambda row: [row.whole(field, 0) for field in DIET_ORDER])
        records = [_diet_row(context, stock, row) for row in diet_rows]
        draft.add(
            "diet",
            diet.source,
            [row.line for row in diet_rows],
            **{key: [record[key] for record in records] for key in records[0]},
        )


def _ration(context: Context, row: Row) -> dict[str, Any]:
    form, fields = names.RATION_FORMS[row.whole("Ceq", least=1, most=4)]
    if form == "given":
        return {"form": form, "multiplier": row.number("Pvalue")}
    fields = {"intercept": "CA", "exponent": "CB"} | fields
    ration = {"form": form, "temperature": context.covariate(row, "Cindex", row.text("Cindex"))}
    return (
        ration
        | {key: row.number(field) for key, field in fields.items()}
        | {"multiplier": row.number("Pvalue") * row.number("fday")}
    )


def _diet_row(context: Context, predator: Stock, row: Row) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for role, prefix, stock in (("predator", "Pred", predator), ("prey", "Prey", context.stock(row, "Prey"))):
        age = row.whole(f"{prefix}_age")
        sex = stock.sex(row, f"{prefix}_sex") if stock.sexes == 2 else "both"
        record |= {role: stock.name, f"{role}_sex": sex, f"{role}_age": age if age >= stock.ages[0] else np.nan}
    plain = predator.ages[0] - 500 <= row.whole("Pred_age") < predator.ages[0]
    record |= {"year": row.whole("Year", 0) or np.nan, "average": "plain" if plain else "abundance"}
    return record | {
        "proportion": float(row.without_rounding(row.number("Stomach_proportion_by_weight"))),
        "sample_size": row.number("Sample_size", np.nan),
    }
