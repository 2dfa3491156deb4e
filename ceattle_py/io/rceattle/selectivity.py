"""A fleet's selectivity codes as a form with parameters and deviations."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ceattle_py.io.rceattle import names
from ceattle_py.io.rceattle.context import Context, Stock
from ceattle_py.io.rceattle.sheets import Row

LIMBS = {1: ("",), 3: ("", "descending_"), 4: ("descending_",)}
STARTS = {"inflection": 0.0, "slope": np.exp(0.5), "descending_inflection": 10.0, "descending_slope": np.exp(0.5)}
"""Rceattle's starting values, with inflections as positions. They matter where it leaves a parameter fixed."""
STEADY = ("", "0", "off", "3", "block")
"""Values of Time_varying_sel that bring no penalty."""


class Timing(NamedTuple):
    """A fleet's blocks of years, the years in which it has data, and those in which it caught nothing."""

    blocks: Callable[[], list[list[int]]]
    observed: set[int]
    closed: list[int]


def time_varying(context: Context, row: Row, column: str) -> int:
    code = row.code(column, names.TIME_VARYING, 0)
    if code == 2 and context.book.newer:
        raise row.error(
            column, "2 (AR1) is not a form of Rceattle 5. Use 1, or set deviations.form = 'ar1' in a project."
        )
    return code


def parameter_keys(code: int) -> list[str]:
    return (
        [limb + key for limb in LIMBS[code] for key in ("inflection", "slope")] if code in LIMBS else ["coefficients"]
    )


def read(
    context: Context, stock: Stock, row: Row, leader: tuple[str, Stock, Row] | None, timing: Timing
) -> dict[str, Any]:
    code = row.code("Selectivity", names.SELECTIVITY)
    curve: dict[str, Any] = {"form": names.SELECTIVITY_FORMS[code]}
    if code == 0:
        return curve
    _require_usual_start(context, row, code)
    by_length = row.code("Selectivity_dimension", {"Age": 0, "Length": 1}, 0)
    bins = stock.lengths if by_length else stock.ages
    curve |= {"dimension": "length"} if by_length else {}
    first = _first_position(row, stock, bins)
    curve |= {"first_selected": bins[first - 1]} if first > 1 else {}
    curve |= _normalising(context, row, bins, by_length, code)
    if code in LIMBS:
        curve |= _limbs(context, stock, row, code, timing, 0 if by_length else stock.ages[0] - 1)
    else:
        if code >= 6 and row.cell("N_sel_bins") is None:
            raise row.error(
                "Selectivity",
                f"{code} is an AR1 form and needs N_sel_bins. For selectivity by length, set Selectivity_dimension "
                "instead.",
            )
        curve |= {"flat_from": bins[: row.whole("N_sel_bins", least=1)][-1]} | _coefficients(context, row, code)
    if stock.given:
        shift = 0 if by_length else stock.ages[0] - 1
        curve |= {key: STARTS.get(key, 0.0) + shift * key.endswith("inflection") for key in parameter_keys(code)} | {
            "walk_sd": None
        }
    elif leader is not None:
        lent = parameter_keys(other := leader[2].code("Selectivity", names.SELECTIVITY))
        if other == 0 or not set(parameter_keys(code)) <= set(lent):
            raise row.error(
                "Selectivity_index",
                f"is that of {leader[0]}, whose form has other parameters. Give this fleet its own index.",
            )
        if row.code("Fleet_type", names.FLEET_TYPE) and (
            code == 2 or row.text("Time_varying_sel").lower() not in STEADY
        ):
            context.draft.notes.append(
                f"{_name(context, row)} shares the selectivity of {leader[0]}, whose penalties count once. Rceattle 4 "
                "counts them for each fleet."
            )
        curve |= {key: {"same_as": f"fleets.{leader[0]}.selectivity.{key}"} for key in parameter_keys(code)} | {
            "walk_sd": None
        }
    return curve


def _require_usual_start(context: Context, row: Row, code: int) -> None:
    """Sel_start_year is the first year of a fleet's deviations. Here they always start with the model."""
    if (start := row.whole("Sel_start_year", None, 0)) is None:
        return
    varies = code >= 6 or row.text("Time_varying_sel").lower() not in ("", "0", "off")
    if varies and start > context.years[0] and row.code("Fleet_type", names.FLEET_TYPE):
        raise row.error(
            "Sel_start_year",
            f"{start} starts the deviations after styr, which is not supported. Leave it blank, and set "
            "deviations.years on the parameters of this selectivity.",
        )
    context.draft.notes.append(
        f"{row.sheet.source}: Sel_start_year changes nothing, because no deviations start after styr."
    )


def _first_position(row: Row, stock: Stock, bins: np.ndarray) -> int:
    """Version 3.3 names the first selected age, and later ones its position."""
    position, age = (
        row.whole("Bin_first_selected", None, 0, bins.size),
        row.whole("Age_first_selected", None, 0, stock.ages[-1]),
    )
    positions = {max(given, 1) for given in (position, age and age - stock.ages[0] + 1) if given is not None}
    if len(positions) > 1:
        raise row.error("Age_first_selected", "and Bin_first_selected are one field, but differ. Remove one.")
    return positions.pop() if positions else 1


def _normalising(context: Context, row: Row, bins: np.ndarray, by_length: bool, code: int) -> dict[str, Any]:
    word = row.text("Sel_norm_bin1").lower()
    if word in ("", "off", "none"):
        return {}
    lower = -1 if word == "max" else row.whole("Sel_norm_bin1")
    # Ages are actual ages here, but length bins are still counted from 1.
    start = 1 if by_length else bins[0]
    ends = [] if lower < start else [lower]
    if ends and row.text("Sel_norm_bin2").lower() not in ("", "off", "none"):
        ends.append(row.whole("Sel_norm_bin2", least=lower))
    if ends and not context.book.newer and start <= bins.size < min(ends[-1], start + bins.size - 1):
        context.draft.notes.append(
            f"As in Rceattle 4, the normalising ages of {_name(context, row)} are capped at nages ({bins.size})."
        )
        ends = [min(end, bins.size) for end in ends]
    ends = [bins[min(end - start, bins.size - 1)] for end in ends]
    if code == 5:
        return {"normalise": ends[0]} if len(ends) == 1 else {}
    rule: dict[str, Any] = {"normalise": ends if len(ends) == 2 else ends[0] if ends else "maximum"}
    if context.book.newer:
        rule["normalise_scope"] = ("within_sex", "across_sexes")[
            row.code("Sel_norm_scope", {"WithinSex": 0, "AcrossSexes": 1}, 1)
        ]
    return rule


def _limbs(context: Context, stock: Stock, row: Row, code: int, timing: Timing, shift: int) -> dict[str, Any]:
    varying = time_varying(context, row, "Time_varying_sel") if row.code("Fleet_type", names.FLEET_TYPE) else 0
    if varying == 5 and code != 3:
        raise row.error("Time_varying_sel", "5 walks the rising limb of a double logistic. Use 4 with this form.")
    parameters: dict[str, Any] = {}
    blocks = timing.blocks() if varying == 3 else []
    for key in parameter_keys(code) if varying else ():
        if varying == 3 and timing.observed <= {year for block in blocks for year in block}:
            # Every year with data is in a block, so the base value can serve as the first block.
            parameters[key] = {"deviations": {"form": "blocks", "blocks": blocks[1:]}} if blocks[1:] else {}
        elif varying == 3:
            base = {"value": STARTS[key] + shift * key.endswith("inflection"), "estimate": False} if code == 1 else {}
            parameters[key] = base | ({"deviations": {"form": "blocks", "blocks": blocks}} if blocks else {})
        else:
            wide = key.endswith("slope") if varying < 4 else key in ("inflection", "descending_slope")
            series: dict[str, Any] = {
                "form": "independent" if varying < 4 else "random_walk",
                "sd": {"value": row.number("Time_varying_sel_sd_prior")},
            }
            if parameters:
                series["sd"] = {
                    "same_as": f"fleets.{_name(context, row)}.selectivity.{parameter_keys(code)[0]}.deviations.sd"
                }
            series |= ({"sd_multiplier": 4.0} if wide else {}) | (
                {"fixed_years": timing.closed} if timing.closed else {}
            )
            parameters[key] = {
                "deviations": series | ({"estimate": False} if varying == 5 and key.startswith("descending") else {})
            }
    return parameters


def _name(context: Context, row: Row) -> str:
    return context.fleet(row)[0]


def _coefficients(context: Context, row: Row, code: int) -> dict[str, Any]:
    first, second = row.number("Sel_curve_pen1", None), row.number("Sel_curve_pen2", None)
    spread, cell = row.number("Time_varying_sel_sd_prior", None), row.cell("Time_varying_sel")
    if code >= 6:
        start = np.tanh([first or 0.0, second or 0.0]) if code == 6 else [second or 0.0, first or 0.0]
        series = {"form": "ar1" if code == 6 else "cohort_ar1", "sd": {"value": spread}, "random_effects": True}
        return {
            "coefficients": {
                "deviations": series | {"year_correlation": {"value": start[0]}, "age_correlation": {"value": start[1]}}
            }
        }
    if (
        code == 2
        and isinstance(cell, float)
        and cell not in (0, 1)
        and not (context.book.newer and (first is not None or row.cell("Sel_shape_sd")))
    ):
        # Older workbooks keep the two weights in the columns for time variation.
        return {"decline_penalty": cell, "curvature_penalty": spread or 0.0}
    varying, walk = time_varying(context, row, "Time_varying_sel"), 4 if context.book.newer and code == 2 else 1
    if varying not in (0, 1, walk):
        raise row.error("Time_varying_sel", f"'{row.text('Time_varying_sel')}' does not act on this form. Use 0 or 1.")
    curve: dict[str, Any] = {}
    if code == 2:
        for key, weight, column in (
            ("decline_penalty", first, "Sel_shape_sd"),
            ("curvature_penalty", second, "Sel_curvature_sd"),
        ):
            curve[key] = weight if weight is not None else 0.5 / row.number(column) ** 2 if row.cell(column) else 0.0
    if varying == walk and code == 2:
        return curve | {
            "coefficients": {"estimate": False, "deviations": {"form": "free"}},
            "walk_sd": row.number("Time_varying_sel_sd_prior"),
        }
    return curve | (
        {"coefficients": {"deviations": {"sd": {"value": row.number("Time_varying_sel_sd_prior")}}}} if varying else {}
    )
