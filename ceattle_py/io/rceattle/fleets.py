"""The fleet_control sheet: catchability, observation error and sharing."""

from typing import Any

import numpy as np

from ceattle_py.errors import Problems
from ceattle_py.io.rceattle import names, selectivity
from ceattle_py.io.rceattle.context import Context, Stock
from ceattle_py.io.rceattle.sheets import Row


def read(context: Context) -> None:
    problems, fleets = Problems(), context.draft.settings["fleets"]
    for name, stock, row in context.fleets:
        with problems.collect():
            row.refuse_unsupported()
            fleets[name] = _fleet(context, name, stock, row)
    problems.raise_any()
    for stock in context.stocks:
        fisheries = [
            (name, row)
            for name, fleet_stock, row in context.fleets
            if fleet_stock is stock and fleets[name]["kind"] == "fishery"
        ]
        if any(row.number("proj_F_prop", 0.0) for _, row in fisheries):
            for name, row in fisheries:
                fleets[name]["projected_share"] = row.number("proj_F_prop", 0.0)


def scoring(row: Row, likelihood: str, weight: str, default: int) -> dict[str, Any]:
    codes = names.COMPOSITION if likelihood == "Comp_loglike" else names.WITHOUT_DEVIANCE
    code, value = row.code(likelihood, codes, default), row.number(weight, 1.0)
    rule: dict[str, Any] = {"likelihood": names.LIKELIHOODS[code]}
    return rule | (
        {"dispersion": {"value": np.exp(min(value, 20))}} if code == 1 else {"weight": value} if value != 1 else {}
    )


def _group(context: Context, row: Row, column: str) -> list[tuple[str, Stock, Row]]:
    """The fleets that share parameters with this one, led by their owner. Fleets that are off come last."""
    label = row.cell(column)
    group = [
        fleet for fleet in context.fleets if fleet[2] is row or (label is not None and fleet[2].cell(column) == label)
    ]
    return sorted(group, key=lambda fleet: fleet[2].code("Fleet_type", names.FLEET_TYPE) == 0)


def _years_with(context: Context, table: str, name: str) -> set[int]:
    parts = (part for part in context.draft.parts.get(table, []) if part["fleet"][0] == name)
    return {int(part["year"][0]) for part in parts if context.years[0] <= part["year"][0] <= context.years[-1]}


def _blocks(context: Context, name: str, table: str) -> list[list[int]]:
    blocks: dict[int, dict[int, None]] = {}
    for row in context.book.sheet(f"{table}_data"):
        if context.fleet(row)[0] == name and abs(row.whole("Year")) in context.years:
            blocks.setdefault(row.whole("Selectivity_block", 1), {})[abs(row.whole("Year"))] = None
    return [list(years) for _, years in sorted(blocks.items())]


def _fleet(context: Context, name: str, stock: Stock, row: Row) -> dict[str, Any]:
    kind = row.code("Fleet_type", names.FLEET_TYPE)
    years = {table: _years_with(context, table, name) for table in ("catch", "index", "compositions")}
    if kind and context.book.newer and not any(years.values()):
        context.draft.notes.append(f"{name} has no observations, so it is off, as in Rceattle 5.")
        kind = 0
    fleet: dict[str, Any] = {"species": stock.name, "kind": "fishery" if kind == 1 else "survey"}
    if kind == 0:
        fleet["fit"] = False
    if row.code("Weight1_Numbers2", names.MEASURE, 1) == 2:
        fleet["measure"] = "numbers"
    if stock.grows:
        fleet["month"] = row.number("Month", 0.0)
        if fleet["month"] and not context.book.newer:
            context.draft.notes.append(f"The Month of {name} is used, as asked. Rceattle 4.0.1 resets it to 0.")
    elif (index := row.whole("Weight_index", None)) is not None and stock.weight_series(index) != "stock":
        fleet["weight_series"] = stock.weight_series(index)
    if row.cell("Age_transition_index") is not None:
        fleet["length_key"] = f"key_{row.whole('Age_transition_index')}"

    closed = sorted(
        int(part["year"][0])
        for part in context.draft.parts.get("catch", [])
        if part["fleet"][0] == name and part["catch"][0] == 0
    )
    timing = selectivity.Timing(
        lambda: _blocks(context, name, "catch" if kind == 1 else "index"), set.union(*years.values()), closed
    )
    leader = _group(context, row, "Selectivity_index")[0]
    fleet["selectivity"] = selectivity.read(context, stock, row, None if leader[2] is row else leader, timing)
    if years["compositions"]:
        fleet["compositions"] = scoring(row, "Comp_loglike", "Comp_weights", -1) | _pooling(context, stock, row)
        if stock.grows:
            fleet["age_at_length"] = scoring(row, "CAAL_loglike", "CAAL_weights", 0)
    if years["index"]:
        fleet["catchability"] = _catchability(context, name, stock, row, years["index"])
        if code := row.code("Estimate_index_sd", names.OBSERVATION_SD, 0):
            fleet["index_sd"] = "analytical" if code == 2 else {"value": row.number("Index_sd_prior")}
    if kind == 1 and row.code("Estimate_catch_sd", {"Fixed": 0, "Estimated": 1}, 0):
        fleet["catch_sd"] = {"value": row.number("Catch_sd_prior")}
    if stock.given:
        _hold(context, name, fleet)
    return fleet


def _hold(context: Context, name: str, fleet: dict[str, Any]) -> None:
    """With given numbers a fleet's data are still scored, but its parameters stay at their starting values."""
    dispersions = [fleet.get(key, {}).get("dispersion") for key in ("compositions", "age_at_length")]
    for parameter in (fleet.get("index_sd"), fleet.get("catch_sd"), *dispersions):
        if isinstance(parameter, dict):
            parameter["estimate"] = False
    if fleet["kind"] == "fishery":
        fleet["fishing_mortality"] = 1.0
        context.draft.notes.append(
            f"As in Rceattle, {name} fishes at F = 1 because its stock's numbers are given. Set its fishing_mortality "
            "to change that."
        )


def _pooling(context: Context, stock: Stock, row: Row) -> dict[str, Any]:
    young, old = (row.whole(field, None, 0) for field in ("Comp_accum_young", "Comp_accum_old"))
    if 0 in (young, old):
        context.draft.notes.append(f"{row.sheet.source}: 0 in Comp_accum_young or Comp_accum_old means no pooling.")
    young, old = young or None, old or None
    if young is None and old is None:
        return {}
    ranges = {"pool_ages": stock.ages[(young or 1) - 1 : old], "pool_lengths": stock.lengths[(young or 1) - 1 : old]}
    if all(bins.size < 2 for bins in ranges.values()):
        raise row.error("Comp_accum_young", "with Comp_accum_old, must leave at least two bins.")
    return {key: [bins[0], bins[-1]] for key, bins in ranges.items() if bins.size > 1}


def _catchability(context: Context, name: str, stock: Stock, row: Row, years: set[int]) -> Any:
    code, group = row.code("Catchability", names.CATCHABILITY, 0), _group(context, row, "Q_index")
    if context.book.newer and code in (4, 6):
        raise row.error("Catchability", f"'{row.text('Catchability')}' is not a form of Rceattle 5. Choose another.")
    if code == 3:
        return "analytical"
    free = [fleet for fleet in group if fleet[2].code("Catchability", names.CATCHABILITY, 0) not in (0, 3)]
    if stock.given or not free or free[0] is not group[0]:
        return row.number("Q_prior")
    # The parameter needs a home among the fleets that have an index.
    owner = next((fleet[0] for fleet in free if _years_with(context, "index", fleet[0])), name)
    if owner != name:
        if code == 2 or row.text("Time_varying_q").lower() not in ("", "0", "off"):
            context.draft.notes.append(
                f"{name} shares the catchability of {owner}, whose prior and deviations count once. Rceattle 4 adds "
                f"those of {name} as well."
            )
        return {"same_as": f"fleets.{owner}.catchability"}
    if row.code("Fleet_type", names.FLEET_TYPE) == 1:
        context.draft.notes.append(
            f"The catchability of {name} is estimated, as asked. Rceattle 4 leaves a fishery's at Q_prior."
        )
    catchability: dict[str, Any] = {"value": row.number("Q_prior", None)}
    if code == 2:
        catchability["prior"] = {"form": "lognormal", "median": row.number("Q_prior"), "sd": row.number("Q_sd_prior")}
    if code == 5:
        catchability["links"] = [
            {"covariate": context.covariate(row, "Time_varying_q", column)}
            for column in row.text("Time_varying_q").split(",")
        ]
    if code == 6:
        hidden = {"form": "ar1", "random_effects": True, "sd": {"value": row.number("Time_varying_q_sd_prior")}}
        observed = context.covariate(row, "Time_varying_q", row.text("Time_varying_q"))
        latent = {
            "observed": observed,
            "mean": 0.0,
            "observation_sd": {"value": row.number("Q_sd_prior")},
            "deviations": hidden,
        }
        context.draft.settings.setdefault("latent", {})[f"{name}_q"] = latent
        catchability["links"] = [{"covariate": f"{name}_q", "coefficient": {"value": 0.1}}]
    varying = (
        selectivity.time_varying(context, row, "Time_varying_q")
        if code in (1, 2) and row.code("Fleet_type", names.FLEET_TYPE)
        else 0
    )
    if varying == 3:
        blocks = [
            kept
            for block in _blocks(context, name, "index")
            if (kept := [year for year in block if year != context.years[0]])
        ]
        # With a block in every surveyed year the mean is redundant, so the first block stands in for it.
        blocks = blocks if context.years[0] in years or code == 2 else blocks[1:]
        catchability |= {"deviations": {"form": "blocks", "blocks": blocks}} if blocks else {}
    elif varying == 5:
        raise row.error("Time_varying_q", "5 applies only to selectivity. Use 4 for a random walk.")
    elif varying:
        catchability["deviations"] = {
            "form": "random_walk" if varying == 4 else "independent",
            "sd": row.number("Time_varying_q_sd_prior"),
        }
    return catchability
