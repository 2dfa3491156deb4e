"""Figures and tables of a Comparison."""

import pandas as pd
from matplotlib.figure import Figure

from ceattle_py.advice.summary import QUANTITIES
from ceattle_py.errors import InputError
from ceattle_py.report import layout
from ceattle_py.report.sheets import Sheet, side_by_side
from ceattle_py.report.sources import Names, chosen, fits_of, spawners_of, unique
from ceattle_py.report.tables import number
from ceattle_py.studies.compare import AVERAGE, OF_A_YEAR, Comparison

MEAN: layout.Style = {"color": layout.INK, "linewidth": 2, "zorder": 1.9}
IN_A_YEAR = {
    "abc": "ABC",
    "ofl": "Overfishing level (OFL)",
    "ssb": "Spawning biomass",
    "ssb_over_b0": "Spawning biomass over B0",
    "ssb_change": "Change in spawning biomass since the year before",
    "b3plus": "Biomass at ages 3 and up",
    "target_yield": "Yield at Ftarget",
    "f_abc": "F at the ABC",
    "f": "F",
    "catch": "Catch",
    "m_age1": "M1 + M2 at age 1",
}


def compared_series(comparison: Comparison, species: Names = None, quantity: str = "ssb") -> Figure:
    """Each model's `quantity` (ssb, biomass, recruitment or f), and their average with its 95% interval."""
    if not isinstance(comparison, Comparison):
        raise InputError(f"This needs the result of compare(), not a {type(comparison).__name__}.")
    (key,), fits = chosen(quantity, list(layout.SERIES), "quantity"), fits_of(comparison.advices)
    table = comparison.series[comparison.series["quantity"] == key]
    names, styles = chosen(species, unique(table["species"]), "species"), layout.styles(fits) | {AVERAGE: MEAN}
    average = layout.key({"Model average": MEAN}) * bool((table["model"] == AVERAGE).any())
    errors = layout.error_legend([table["se"][table["model"] == AVERAGE]], "95% (estimation error and model spread)")
    titles = [f"{name}, {spawners_of(fits, name)}" if key == "ssb" else name for name in names]
    figure, panels = layout.panels(titles, [*layout.fit_legend(fits), *average, *errors])
    for axes, name in zip(panels, names, strict=True):
        for label, rows in (
            table[table["species"] == name].sort_values("year", kind="stable").groupby("model", sort=False)
        ):
            year, value, se = rows[["year", "value", "se"]].to_numpy(float).T
            axes.plot(year, value, **styles[label])
            if label == AVERAGE:
                layout.band(axes, year, value, se, layout.GREY)
        layout.finish(axes, *layout.SERIES[key])
    return figure


def band_caption(comparison: Comparison) -> str:
    """What the figures of `compared_series` show besides each model."""
    if not (comparison.series["model"] == AVERAGE).any():
        return "Each model's estimates, over its own years. There is no average."
    return (
        "The band is the 95% interval of the model average, which holds each model's error and the spread between them."
    )


def advice_sheets(comparison: Comparison) -> list[Sheet]:
    """The advice with the models side by side, so that no row holds values of two calendar years."""
    by_year, advice = comparison.by_year, comparison.advice
    by_year = by_year.assign(meaning=by_year["quantity"].map(IN_A_YEAR))
    lasting = advice[~advice["quantity"].isin(OF_A_YEAR)]
    lasting = lasting.assign(
        model=[f"{row.model}, for {row.year}" for row in lasting.itertuples()],
        meaning=[QUANTITIES[key][1] for key in lasting["quantity"]],
    )
    errors = "± gives one standard error, where one was computed."
    return [
        side_by_side(
            "advice_by_year",
            "Advice by calendar year",
            "After a model's last year, its values are its projection, in which its ABC or planned catch is taken. A "
            f"dash means that the model gives no value for that year. {errors}",
            by_year,
            ["species", "meaning", "year", "unit"],
            _with_errors(by_year),
        ),
        side_by_side(
            "reference_points",
            "Reference points",
            f"Each column names the year of the advice that rests on these. {errors}",
            lasting,
            ["species", "meaning", "unit"],
            _with_errors(lasting),
        ),
    ]


def _with_errors(rows: pd.DataFrame) -> pd.Series:
    cells = []
    for row in rows.itertuples():
        if pd.isna(row.value):
            cells.append(f"missing: {row.reason or 'it could not be computed'}")
        elif row.quantity == "floor_binds":
            cells.append("floor" if row.value else "target")
        else:
            cells.append(number(row.value, row.unit) + (f" ± {number(row.se, row.unit)}" if row.se > 0 else ""))
    return pd.Series(cells)
